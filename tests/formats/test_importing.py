import gzip
import json
import pickle

import pytest

from benchmarks.fuzz_parsers import SLOW, fuzz, samples
from gridhull.cases import load_case
from gridhull.formats.importing import import_model
from gridhull.models.kinds import parse_model
from tests.formats.files import imported, refusal, sample

FORMATS = {
    "areas.m": "matpower",
    "town.json": "pandapower",
    "grid.raw": "psse",
    "depot.lp": "lp",
    "depot.mps": "mps",
}
FUZZED = samples()


@pytest.mark.parametrize("name", FORMATS)
def test_every_text_file_reads_the_same_however_it_was_saved(name):
    text = sample(name).replace("diesel", "éolien").replace(r"\\u00fc", "ü")
    clean = imported(text)
    assert clean.format == FORMATS[name]
    for encoding in ("utf-8-sig", "utf-16", "cp1252"):
        assert imported(text.replace("\n", "\r\n").encode(encoding)) == clean


def test_comments_in_a_grid_file_may_be_in_any_code_page():
    text = sample("feeder.m")
    assert imported(f"% Южная\n{text}".encode("cp1251")) == imported(text)


def test_a_model_document_takes_the_same_options():
    document = load_case("rts24")
    assert imported(json.dumps(document)).model == parse_model(document)
    area = imported(json.dumps(document), boundary=["7"], boundary_limit_mw=20, load_scale=0.5).model
    assert [(entry.bus, entry.max_mw) for entry in area.boundary] == [("7", 20)]
    assert area.buses[0].load_mw == document["buses"][0]["load_mw"] / 2


def test_the_file_name_names_only_a_model_without_one():
    assert import_model(sample("depot.lp").encode(), filename="a/north.m").model.name == "north"
    assert import_model(sample("depot.mps").encode(), filename="north.m").model.name == "depot"


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b"", "empty"),
        (gzip.compress(b"x"), "gzip"),
        (pickle.dumps({}), "pickle"),
        (sample("loads.csv"), "CSV table"),
        ('{"vertices": []}', "a region, not a model"),
        ("[1]", "a list"),
        ('// north\n{"kind": "area",\n"buses": [],\n}', "JSON has no comments"),
        ('```json\n{"kind": "area"}\n```', "take out the ``` lines"),
        ("H-representation\nbegin", "cddlib"),
        ("max: 3x + 2y;", "lp_solve"),
        ("cases/north 2030.m", "put @ before the name"),
        (sample("feeder.m").replace("\n", ""), "use --data-binary"),
        ("Dear colleague", "format is not known"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_another_kind_of_file_is_told_what_it_is(content, said):
    assert said in refusal(content)


@pytest.mark.parametrize("name", FUZZED)
def test_a_damaged_file_gives_a_model_or_a_refusal(name):
    tally = fuzz(name, FUZZED[name], 3 if name.endswith(SLOW) else 150, seed=1)
    assert tally.failures == []
    assert tally.outcomes["refused"]
