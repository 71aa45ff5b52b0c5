// What makes the pages livelier. Each of them works without it, but for the figures.
"use strict";

const parse = (html) => new DOMParser().parseFromString(html, "text/html");

// A part of a page that is marked data-live follows its job. With "reload", the job's end is a new page.
async function follow(pause = 200) {
  const live = document.querySelector("[data-live]");
  if (!live) return;
  await new Promise((wake) => setTimeout(wake, pause));
  try {
    const response = await fetch(location.href);
    const fresh = parse(await response.text()).getElementById(live.id);
    if (response.status < 500) {
      if (!fresh || (live.dataset.live === "reload" && !("live" in fresh.dataset))) return location.reload();
      // What is being typed into a search must not be replaced.
      if (!live.querySelector("input:focus")) replaceInPlace(live, fresh);
    }
  } catch {
    // The service may be restarting; its jobs outlive that.
  }
  follow(Math.min(1.5 * pause, 1500));
}

// The reader keeps their place: the focus, and how far a table is scrolled.
function replaceInPlace(old, fresh) {
  const stops = (part) => [...part.querySelectorAll("a, button, [tabindex]")];
  const focused = stops(old).indexOf(document.activeElement);
  const scrolled = old.querySelector(".scroll")?.scrollTop;
  old.replaceWith(fresh);
  stops(fresh)[focused]?.focus({ preventScroll: true });
  fresh.querySelector(".scroll")?.scrollTo({ top: scrolled });
}

// A browser empties a file input when a page loads, so an upload is sent from here and keeps its files.
async function upload(form) {
  const files = form.elements.files.files;
  const request = { method: "POST", body: new FormData(form), headers: { Accept: "text/html" } };
  const response = await fetch(form.action, request).catch(() => null);
  if (!response) return complain(form, "The upload broke off. If a file has changed since you chose it, choose it again.");
  if (response.redirected) return location.assign(response.url);
  // A body that is too large is refused before any page sees it.
  if (response.headers.get("Content-Type")?.includes("json")) return complain(form, (await response.json()).detail);
  const page = parse(await response.text());
  if (!page.querySelector("main")) return complain(form, `The upload was refused with status ${response.status}.`);
  document.title = page.title;
  document.querySelector("main").replaceWith(page.querySelector("main"));
  const input = document.querySelector(`form[action="${form.getAttribute("action")}"] [type=file]`);
  if (input && !response.ok) input.files = files;
  scrollTo(0, 0);
  arrive();
}

function complain(form, text) {
  form.ariaBusy = null;
  form.querySelector(".drop + .faults")?.remove();
  const fault = Object.assign(document.createElement("p"), { className: "faults", role: "alert", textContent: text });
  form.querySelector(".drop").after(fault);
}

function arrive() {
  const { address } = document.querySelector("main").dataset;
  if (address && address !== location.pathname) history.replaceState(null, "", address);
  document.querySelector("[aria-invalid]")?.focus();
  document.querySelectorAll("form:has([data-chosen])").forEach(countChosen);
}

function countChosen(form) {
  const chosen = [...form.querySelectorAll("tbody :checked")].map((box) => JSON.parse(box.dataset.uses));
  const count = chosen.length;
  const note = form.querySelector("[data-chosen]");
  note.dataset.chosen ||= note.textContent;
  note.textContent = count ? `${count.toLocaleString("en")} chosen` : note.dataset.chosen;
  // A button with data-use also needs the ticked rows to have something in common under that key.
  const share = (use) => chosen[0][use].some((entry) => chosen.every((uses) => uses[use].includes(entry)));
  for (const button of form.querySelectorAll("[data-needs]")) {
    const { needs, use } = button.dataset;
    button.disabled = count < needs || Boolean(use && !share(use));
  }
}

document.addEventListener("submit", (event) => {
  const form = event.target;
  if (form.ariaBusy || (form.dataset.confirm && !confirm(form.dataset.confirm))) return event.preventDefault();
  // A download leaves the page as it is, so nothing would end the form's wait.
  if (form.method !== "post" || event.submitter?.hasAttribute("data-download")) return;
  form.ariaBusy = "true";
  if (form.enctype === "multipart/form-data") {
    event.preventDefault();
    upload(form);
  }
});

// The Back button can bring a page back just as it was left.
addEventListener("pageshow", () => document.querySelectorAll("[aria-busy]").forEach((form) => (form.ariaBusy = null)));

document.addEventListener("change", ({ target }) => {
  if (!target.form?.querySelector("[data-chosen]")) return;
  if ("all" in target.dataset) {
    for (const box of target.form.querySelectorAll("tbody [type=checkbox]")) box.checked = target.checked;
  }
  countChosen(target.form);
});

for (const type of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(type, (event) => {
    const zone = event.target.closest?.(".drop") ?? [...document.querySelectorAll(".drop")].at(-1);
    if (!zone || !event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    for (const each of document.querySelectorAll(".drop")) each.classList.toggle("over", each === zone && type === "dragover");
    if (type === "drop") zone.querySelector("input").files = event.dataTransfer.files;
  });
}

document.addEventListener("click", ({ target }) => {
  for (const menu of document.querySelectorAll(".menu[open]")) menu.open = menu.firstElementChild === target;
});

document.addEventListener("keydown", ({ key }) => {
  const menu = document.querySelector(".menu[open]");
  if (key !== "Escape" || !menu) return;
  menu.open = false;
  menu.firstElementChild.focus();
});

arrive();
follow();
