"""Tables from workbooks, and results as one. XlsxWriter and calamine stand in for Excel."""

import csv
import datetime as dt
import io
import json
import zipfile
from contextlib import suppress
from pathlib import Path

import openpyxl
import pytest
import xlsxwriter
from python_calamine import CalamineWorkbook

import gridhull
from gridhull.formats.exports.tables import Table
from gridhull.formats.files.archives import pack, unpack
from gridhull.formats.workbook import cells, reading, writing
from gridhull.formats.workbook.writing import XLSX, write_workbook
from tests.servers import ROOT
from tests.web.visitors import visitor_of

pytestmark = pytest.mark.filterwarnings("ignore::gridhull.GridhullWarning")

SAMPLES = Path(__file__).with_name("samples")
KINDS = ["generators", "cost-points", "loads", "storage", "sessions", "profiles"]
FEEDER = SAMPLES / "feeder.m"


def workbook(sheets, is_calculated=True, corner=(0, 0)):
    """A cell is a value, or a value and its number format. A formula has its stored value third."""
    out = io.BytesIO()
    with xlsxwriter.Workbook(out, {"in_memory": True, "default_date_format": "dd/mm/yy hh:mm"}) as book:
        book.calc_on_load = not is_calculated
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name.removeprefix("hidden "))
            if name.startswith("hidden "):
                sheet.hide()
            for i, row in enumerate(rows, corner[0]):
                for j, cell in enumerate(row, corner[1]):
                    value, code, *stored = cell if isinstance(cell, tuple) else (cell, None)
                    sheet.write(i, j, value, code and book.add_format({"num_format": code}), *stored)
    return out.getvalue()


def typed(text):
    """As Excel takes a cell of a CSV file."""
    for type_ in (float, dt.datetime.fromisoformat):
        with suppress(ValueError):
            return type_(text)
    return text


def sample(kind):
    lines = (SAMPLES / f"{kind}.csv").read_text("utf-8").splitlines()
    return [[typed(cell) for cell in row] for row in csv.reader(lines)]


def sheets_of(content):
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


@pytest.fixture
def changed(tmp_path, monkeypatch):
    """Reads without a process for each of many small workbooks."""
    monkeypatch.setattr(reading, "read_isolated", lambda _, data: json.loads(json.dumps(cells.read(data))))
    monkeypatch.chdir(tmp_path)

    def read(content, **options):
        Path("book.xlsx").write_bytes(content if isinstance(content, bytes) else workbook(content))
        return gridhull.read(FEEDER, tables=["book.xlsx"], time_zone="UTC", **options).to_dict()

    return read


def test_a_workbook_gives_what_its_csv_files_give(tmp_path):
    sheets = {kind: [["Our feeder"], [], *sample(kind)] for kind in KINDS}
    (tmp_path / "book").write_bytes(
        workbook(sheets | {"# notes": [["By", "=A1"]], "Empty": []}, corner=(1, 1))
    )
    from_csv = gridhull.read(FEEDER, tables=[SAMPLES / f"{kind}.csv" for kind in KINDS], time_zone="UTC")
    from_book = gridhull.read(FEEDER, tables=[tmp_path / "book"], time_zone="UTC")
    assert from_book.to_dict() == from_csv.to_dict()
    assert len(from_book.to_dict()["storage"]) == 4


def test_cells_mean_what_they_store(changed):
    rows = [
        ["id", "bus", "max", "min", "Price (€/MWh)", "note"],
        ["", "", "MW", "kW", "", ""],
        [(7, "000"), 2, (1.234, "0.0"), "1.000,5", ("=2*6", None, 12), ('=""', None, "blank")],
    ]
    # Excel stores a formula's empty text, which XlsxWriter cannot.
    parts = {name: xml.replace(b"blank", b"") for name, xml in unpack(workbook({"DER": rows})).items()}
    unit = changed(pack(parts))["generators"][-1]
    assert (unit["id"], unit["max_mw"], unit["min_mw"]) == ("007", 1.234, 1.0005)
    assert unit["cost"]["polynomial"] == [0, 12]


@pytest.mark.parametrize("code", ['0.0"%"', r"0.0\ \%", '0.0" %"'])
def test_a_percent_sign_that_is_only_shown_counts_as_shown(changed, code):
    stores = [["id", "bus", "power_kw", "capacity_kwh", "soc"], ["cell", 2, 5, 1000, (0.5, code)]]
    assert changed({"stores": stores}, minutes=60)["storage"][0]["initial_mwh"] == 0.005


def test_a_number_that_is_merged_over_rows_does_not_leave_the_others_empty(changed):
    def merged(cells):
        book, out = openpyxl.Workbook(), io.BytesIO()
        for row in (["id", "bus", "max_mw", "cost_per_mwh", "note"], ["a", 2, 1, 50, 7], ["b", 2, 1, 60]):
            book.active.append(row)
        book.active.merge_cells(cells)
        book.save(out)
        return changed(out.getvalue())

    with pytest.raises(gridhull.InvalidInput, match="line 3, column 'cost_per_mwh': 'merged with D2' is not"):
        merged("D2:D3")
    assert merged("E2:E3")["generators"][-1]["cost"]["polynomial"] == [0, 60]


@pytest.mark.parametrize("heading", ["soc", "soc (%)"])
def test_a_percentage_is_the_same_under_either_heading(changed, heading):
    sheets = {
        "stores": [["id", "bus", "power_kw", "capacity_kwh", heading], ["cell", 2, 5, 1000, (0.35, "0%")]],
        "day": [
            ["time", "gen2 (%)"],
            [dt.datetime(2026, 6, 21), (0.5, "0%")],
            [dt.datetime(2026, 6, 22), 20],
        ],
    }
    day = changed(sheets)
    assert day["storage"][0]["initial_mwh"] == 0.35
    assert day["generators"][0]["max_mw"] == pytest.approx([0.75, 0.3])


@pytest.mark.parametrize(
    "when",
    [
        lambda k: [(46194 + k / 4 - 1e-9 * k, "m/d/yy h:mm")],
        lambda k: [(46194 + k // 4, "dd.mm.yyyy"), (k / 4 % 1, "h:mm")],
        lambda k: [(k / 4, "h:mm AM/PM")],
        lambda k: [(k / 4, "[h]:mm")] if k < 4 else [(k / 4 % 1, "[h]:mm")],
    ],
)
def test_times_are_read_in_any_format(changed, when):
    rows = [[*["date", "time"][-len(when(0)) :], "bus 2 (MW)"], *([*when(k), k] for k in range(8))]
    day = changed({"day": rows}, start="2026-06-21T00:00")
    assert day["periods"] == {"start": "2026-06-21T00:00:00Z", "minutes": 360, "count": 8}
    assert day["buses"][1]["load_mw"] == list(range(8))


def load(cell):
    return {"Loads": [["bus", "load_mw"], [2, cell]]}


def test_a_sheet_of_notes_is_passed_over_with_a_warning(changed):
    model = gridhull.read(changed({"Read me": [["Loads for the winter"], ["Version", 3]]} | load(0.25)))
    assert model.to_dict()["buses"][1]["load_mw"] == 0.25
    assert "These sheets hold no table, and are passed over: 'Read me'." in model.warnings


def by_openpyxl(rows):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(out)
    return out.getvalue()


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda: by_openpyxl(load("=1+1")["Loads"]), "the formula in B2 has no stored value"),
        (
            lambda: workbook(load("=1+1"), is_calculated=False),
            "'Loads': the formula in B2 has no stored value",
        ),
        (lambda: load(("=1/0", None, "#DIV/0!")), "'Loads': B2 holds the error #DIV/0!"),
        (
            lambda: load((0.5, "0%")),
            "book.xlsx, sheet 'Loads', line 2, column 'load_mw': '50%' is not a number",
        ),
        (lambda: load("1.250"), "'1.250' is ambiguous"),
        (lambda: load(1) | {"hidden Old": [["bus", "load_mw"], [2, 9]]}, "'Old': the sheet is hidden"),
        (
            lambda: load(1) | {"Other": [["Knoten", "Last"], [2, 1]]},
            "'Other': no header .* start its name with #",
        ),
        (lambda: {"Sheet1": []}, "book.xlsx: each sheet is empty"),
        (lambda: workbook(load(1))[:900], "book.xlsx: the zip archive is damaged"),
    ],
)
def test_a_workbook_that_could_be_misread_is_refused(changed, make, said):
    with pytest.raises(gridhull.InvalidInput, match=said):
        changed(make())


def test_a_workbook_that_expands_too_far_is_refused(changed, monkeypatch):
    monkeypatch.setattr(reading, "MAX_UNPACKED_MB", 1)
    out = io.BytesIO(workbook(load(1)))
    with zipfile.ZipFile(out, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/media/large", bytes(2**21))
    with pytest.raises(gridhull.InvalidInput, match="unpacks to more than 1 MB"):
        changed(out.getvalue())


def test_a_row_past_excels_last_is_refused():
    parts = {
        name: xml.replace(b'row r="2"', b'row r="9000000000"')
        for name, xml in unpack(workbook(load(1))).items()
    }
    with pytest.raises(ValueError, match="more than 1,048,576 rows"):
        cells.read(pack(parts))


def test_text_stays_text_and_numbers_keep_every_digit(monkeypatch):
    texts = ["=1+1", "@SUM(A1)", "#N/A", "007", " a\rb\x01 ", "_x0041_", "<&>"]
    table = Table(["=id", "mw"], [[text, 0.1 + 0.2] for text in texts])
    content = write_workbook({"units": table}, ["Mind this."])
    assert sheets_of(content) == {
        "units": [table.columns, *table.rows],
        "warnings": [["warning"], ["Mind this."]],
    }
    assert {row[0].data_type for row in openpyxl.load_workbook(io.BytesIO(content))["units"]} == {"s"}
    monkeypatch.setattr(writing, "MAX_ROWS", 5)
    assert [rows[1:] for rows in sheets_of(write_workbook({"units": table})).values()] == [
        table.rows[:4],
        table.rows[4:],
    ]


def test_prices_come_from_a_sheet_and_a_schedule_is_dispatched_from_its_workbook(changed):
    day = gridhull.read(changed({kind: sample(kind) for kind in ("storage", "profiles")}))
    prices = [["time", "price"], *([row[0], 20 * k] for k, row in enumerate(sample("profiles")[1:]))]
    Path("prices.xlsx").write_bytes(workbook({"stores": sample("storage"), "market": prices}))
    best = gridhull.schedule(day, prices="prices.xlsx")
    assert best.prices["export_mw"] == [0, 20, 40, 60]
    best.save("out/best.xlsx")
    assert gridhull.dispatch(day, "out/best.xlsx").cost == pytest.approx(best.cost)
    with pytest.raises(gridhull.InvalidInput, match="is there already"):
        best.save("prices.xlsx")


def test_a_study_is_one_workbook_with_the_tables_of_its_folder(tmp_path):
    study = gridhull.study(ROOT / "examples/transmission-distribution/study.toml")
    study.save(tmp_path / "study.xlsx")
    study.save(tmp_path / "folder")
    sheets = sheets_of((tmp_path / "study.xlsx").read_bytes())
    assert len(sheets.keys() - {"warnings"}) == len(list(tmp_path.rglob("*.csv")))
    for name, file in (("summary", "summary"), ("1 buses", "subsystem-1/buses")):
        rows = csv.reader((tmp_path / "folder" / f"{file}.csv").read_text().splitlines())
        assert [[typed(str(cell)) for cell in row] for row in sheets[name]] == [
            list(map(typed, r)) for r in rows
        ]


def test_the_service_takes_and_gives_workbooks(embedded_service):
    with visitor_of(embedded_service) as visitor:
        client, files = visitor.api, {"feeder.m": FEEDER.read_bytes(), "loads.xlsx": workbook(load(0.25))}
        model = visitor.post("/upload", files=files).id
        assert visitor.document(model)["buses"][1]["load_mw"] == 0.25
        url, content = f"/v1/models/{model}/variants", workbook({"units": sample("generators")})
        variant = client.post(url, content=content, headers={"Content-Type": XLSX}).json()
        request = {"model_id": variant["id"], "setpoint": {"export_mw": 0}}
        job = client.post("/v1/dispatches?wait=60", json=request).json()
        answer = client.get(f"/v1/dispatches/{job['id']}/export?format=xlsx")
        on_page = visitor.http.get(f"/dispatches/{job['id']}/download?format=xlsx")
        assert sheets_of(on_page.content) == sheets_of(answer.content)
        assert "not a model" in client.post("/v1/models/import", content=content).text
    assert answer.headers["content-type"] == XLSX
    rows = [[unit["id"], unit["mw"], unit["mvar"]] for unit in job["result"]["generators"]]
    assert sheets_of(answer.content)["generators"][1:] == rows
    assert rows[1][0] == "Mühle"
