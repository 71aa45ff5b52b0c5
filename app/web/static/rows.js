// Tables of inputs: adding, removing and pasting rows, and suggesting what fits a cell.
"use strict";

const cell = (row, column) => row.querySelector(`[name$=".${column}"]`);
const cellsOf = (row) => [...row.querySelectorAll("select, input:not([type=hidden])")];

function addRow(rows) {
  const row = rows.querySelector("template").content.firstElementChild.cloneNode(true);
  return rows.querySelector("tbody").appendChild(row);
}

// A long table comes with one choice in each list, as hundreds of full lists would be slow to load.
function fillChoices(select) {
  if (!("short" in (select.dataset ?? {}))) return;
  const { value } = select;
  const full = select.closest(".rows").querySelector("template").content.querySelector("select");
  select.replaceChildren(...full.cloneNode(true).children);
  select.value = value;
  delete select.dataset.short;
}

function nameAfterRegion(select) {
  const input = cell(select.closest("tr"), "name");
  const wanted = select.selectedOptions[0]?.dataset.name;
  if (!wanted || (input.value && input.value !== input.dataset.given)) return;
  const taken = new Set([...document.getElementsByName(input.name)].filter((i) => i !== input).map((i) => i.value));
  let name = wanted;
  for (let count = 2; taken.has(name); count++) name = `${wanted} (${count})`;
  input.value = input.dataset.given = name;
}

function suggestTieEnd(input) {
  const [, end, what] = input.name.match(/^ties\.(from|to)_(area|bus)$/) ?? [];
  if (!end) return;
  const areas = [...document.querySelectorAll("[data-rows=areas] tbody tr")];
  let values = areas.map((row) => cell(row, "name").value);
  if (what === "bus") {
    const area = areas[values.indexOf(cell(input.closest("tr"), `${end}_area`).value)];
    values = JSON.parse((area && cell(area, "region_id").selectedOptions[0].dataset.buses) || "[]");
  }
  input.list.replaceChildren(...values.filter(Boolean).map((value) => new Option("", value)));
}

async function suggestBuses(select) {
  const response = select.value && (await fetch(`/models/${select.value}/buses`));
  document.getElementById("buses").innerHTML = response.ok && !response.redirected ? await response.text() : "";
}

document.addEventListener("click", ({ target }) => {
  const rows = target.closest(".rows");
  if (target.matches("[data-add]")) cellsOf(addRow(rows))[0].focus();
  if (target.matches("[data-remove]")) {
    target.closest("tr").remove();
    rows.querySelector("[data-add]").focus();
  }
});

document.addEventListener("paste", (event) => {
  const text = event.clipboardData.getData("text").replace(/[\r\n]+$/, "");
  const rows = event.target.closest?.(".rows");
  if (!rows || !/[\t\n]/.test(text)) return;
  event.preventDefault();
  let row = event.target.closest("tr");
  const first = cellsOf(row).indexOf(event.target);
  const lines = text.split(/\r?\n/);
  if ("part" in rows.dataset && row.sectionRowIndex + lines.length > row.parentElement.rows.length) {
    event.target.setCustomValidity("These are more rows than are shown here. Show all, or paste a page at a time.");
    event.target.reportValidity();
    return event.target.addEventListener("blur", () => event.target.setCustomValidity(""), { once: true });
  }
  for (const line of lines) {
    row ??= rows.querySelector("template") && addRow(rows);
    if (!row) break;
    const cells = cellsOf(row).slice(first);
    line.split("\t").slice(0, cells.length).forEach((value, k) => (cells[k].value = value.trim()));
    row = row.nextElementSibling;
  }
});

// Enter in a search must not send the whole form off.
document.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || event.target.type !== "search") return;
  event.preventDefault();
  event.target.nextElementSibling.click();
});

document.addEventListener("pointerdown", ({ target }) => fillChoices(target));
document.addEventListener("focusin", ({ target }) => {
  fillChoices(target);
  if (target.list) suggestTieEnd(target);
});
document.addEventListener("change", ({ target }) => {
  if (target.name?.endsWith(".region_id")) nameAfterRegion(target);
  if (target.name === "transmission_model_id") suggestBuses(target);
});
document.getElementsByName("transmission_model_id").forEach(suggestBuses);
