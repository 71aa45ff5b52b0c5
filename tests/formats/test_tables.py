import pytest

from gridhull.errors import InvalidInput
from gridhull.formats.tables.variant import variant_from_tables
from gridhull.models.variants import apply_variant
from tests.formats.files import column, imported, sample

FEEDER = imported(sample("feeder.m")).model
AREA = imported(sample("areas.m")).model
GENERATORS = sample("generators.csv")


def changed(model, *tables):
    files = {f"{k}.csv": t.encode() if isinstance(t, str) else t for k, t in enumerate(tables, start=1)}
    return apply_variant(model, variant_from_tables(model, files))


def faults(model, *tables):
    with pytest.raises(InvalidInput) as caught:
        changed(model, *tables)
    return [fault.detail for fault in caught.value.faults]


def test_generators_loads_and_costs_change_a_model_together():
    feeder = changed(FEEDER, GENERATORS, sample("loads.csv"), sample("cost-points.csv"))
    assert [(g.id, g.bus, g.min_mw, g.max_mw, g.max_mvar) for g in feeder.generators] == [
        ("gen2", "3", 0, 1.5, 0.3),
        ("Mühle", "2", 0, 1.25, 0.5),
        ("heat pump", "3", -0.4, 0, 0),
    ]
    assert feeder.generators[0].cost.points == [[0, 0], [0.5, 10.5], [1.5, 52.5]]
    assert feeder.generators[2].cost.polynomial == [0, 1200.5]
    assert column(feeder.buses, "load_mw") == {"1": 0, "2": 1.2505, "3": 0.09}
    assert column(feeder.buses, "load_mvar") == {"1": 0, "2": 0.4, "3": 0.03025}


GERMAN = GENERATORS.replace(",", ";").replace(".", ",")
HEADER, _, ROWS = GENERATORS.partition("\n")
AS_SAVED = {
    "byte-order mark": GENERATORS.encode("utf-8-sig"),
    "Excel's Unicode text": GENERATORS.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "German Excel": GERMAN.replace("\n", "\r\n").encode("cp1252"),
    "thousands": GERMAN.replace("1200,5", "1.200,50 €"),
    "quoted thousands": GENERATORS.replace("1200.5", '"1,200.50"'),
    "separator hint": "sep=;\n" + GERMAN,
    "title": "Generators, as of May\n,,,,,,\n" + GENERATORS,
    "empty rows": GENERATORS.replace("\n", "\n\n,,,,,,\n"),
    "spaces": GENERATORS.replace(",", " , "),
    "trailing separators": GENERATORS.replace("\n", ",,\n"),
    "headings in words": "ID,Bus,Min (MW),MAX MW,Qmin [Mvar],Qmax [Mvar],Price (€/MWh)\n" + ROWS,
    "row numbers": "".join(f"{k or ''},{row}\n" for k, row in enumerate(GENERATORS.splitlines())),
    "buses as floats": GENERATORS.replace(",2,", ",2.0,"),
    "buses with exponents": GENERATORS.replace(",2,", ",2.00E+00,"),
    "a row of dashes": f"{HEADER}\n,-,-,-,-,-,-\n{ROWS}",
    "a row with only a currency": f"{HEADER}\n,-,-,-,-,-,$\n{ROWS}",
    "fenced": f"```csv\n{GENERATORS}```\n",
    "notes": GENERATORS.replace("\n", ",# x\n"),
    "decomposed accents": GENERATORS.replace("ü", "u\u0308"),
    "accounting": GENERATORS.replace("-0.5", "(0.5)").replace("-0.4", "0.4-"),
    "full-width digits": GENERATORS.replace("14.5", "\uff11\uff14.5"),
    "minus signs": GENERATORS.replace("-", "−"),
}


@pytest.mark.parametrize("way", AS_SAVED)
def test_every_way_of_saving_gives_the_same_model(way):
    assert changed(FEEDER, AS_SAVED[way]) == changed(FEEDER, GENERATORS)


def test_an_empty_cell_keeps_an_old_value_and_is_zero_in_a_new_generator():
    old, new = changed(FEEDER, "id,bus,min_kw,max_kw\ngen2,,100,\npv,2,,250\n").generators
    assert (old.min_mw, old.max_mw) == (0.1, 1.5)
    assert (new.min_mw, new.max_mw, new.min_mvar, new.max_mvar) == (0, 0.25, 0, 0)
    assert changed(FEEDER, "id,max_mw\ngen2,unlimited\n").generators[0].max_mw is None


def test_a_quadratic_cost():
    cost = changed(AREA, "id,c0,c1,c2,segments\ngen3,5,20,0.1,8\n").generators[2].cost
    assert (cost.polynomial, cost.segments) == ([5, 20, 0.1], 8)


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ("bus;load_kw\n2;1.250\n", "1.csv, line 2, column 'load_kw': '1.250' is ambiguous"),
        ("bus,load_mw\n2,1,5\n", "line 2: the row has 3 cells, but the header has 2; a number with a comma"),
        ("bus,load\n2,1\n", "column 'load': the heading needs a unit"),
        ("id,bus,max_wm\npv,2,1\n", "did you mean 'max_mw'"),
        ("id,cost (ct/kWh)\ngen2,4\n", "unknown column"),
        ("bus,load_mw\n9,1\n", "line 2, column 'bus': unknown bus '9'"),
        ("bus,load_mw\n2,1\n2,3\n", "line 3, column 'load_mw': the load_mw of '2' is already given"),
        ("bus,load_mw\n2,3 MW\n", "a unit belongs in the heading"),
        ("bus,load_mw\n2,=1+1\n", "'=1+1' is not a number"),
        ("id,cost_per_mwh\ngen7,4\n", "the model has no generator 'gen7'"),
        ("id,bus,min_mw,max_mw\npv,2,3,1\n", "1.csv, line 2"),
        ("id,mw,cost_per_hour\ngen2,0,0\ngen2,1,50\ngen2,1.5,51\n", "convex"),
        ('id,bus,max_mw\n"pv,2,1\nwind,3,1\n', "line 2: a quotation mark opens here"),
        (
            "id,bus,max_mw\npv,1,1\nwind,2,1\nTotal,3,2\n",
            "line 4, column 'id': this seems to be a row of totals",
        ),
        (
            "id,bus,max_mw\n变电站,1,1\n".encode("gbk"),
            "1.csv: the text at line 2, column 1 is in an unknown",
        ),
        ("bus,load_mw\n2,1\nTotal,1\n", "column 'bus': this seems to be a row of totals"),
        ("bus,load_mw\n2.000,1\n", "unknown bus '2.000'"),
        ("bus,load_mw\n", "no rows"),
        ("2,1\n3,1\n", "no header"),
        (b"PK\x03\x04", "the zip archive is damaged"),
    ],
)
def test_a_fault_names_its_cause_and_its_cell(table, said):
    assert said in faults(FEEDER, table)[0]


def test_every_fault_of_every_file_is_listed():
    found = faults(AREA, "bus,load_mw\n10,x\n11,1\n", "bus,load_mvar\n10,1\n")
    assert [fault.partition(", column")[0] for fault in found] == [
        "1.csv, line 2",
        "1.csv, line 3",
        "2.csv, line 1",
    ]
