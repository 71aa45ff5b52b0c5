import codecs
import gzip
import json
import math
import random

import pytest

from gridhull.errors import InvalidInput
from gridhull.formats.files.text import MAX_DEPTH, decode, read_json

TEXT = '{\n "name": "Müller’s Straße – 5 €",\n "load_mw": 1.5\n}\n'


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_way_of_saving_reads_alike(encoding, line_end):
    data = TEXT.replace("\n", line_end).encode(encoding)
    assert decode(data) == TEXT
    assert read_json(data) == json.loads(TEXT)


def test_a_stray_byte_leaves_the_rest_of_a_utf8_file_alone():
    assert decode(TEXT.encode() + "Orléans".encode("cp1252")) == TEXT + "Orléans"


@pytest.mark.parametrize(
    ("name", "code_page"),
    [("Южная", "cp1251"), ("变电站", "gbk"), ("ソーラー", "cp932"), ("변전소", "cp949")],
)
def test_another_code_page_is_refused_instead_of_garbled(name, code_page):
    with pytest.raises(InvalidInput, match=r"line 2, column 1[13] .* save it as UTF-8"):
        read_json(f'{{\n "name": "{name}"}}'.encode(code_page))


def test_western_names_are_not_taken_for_another_code_page():
    names = "Conceição; Jyväskylä; Þýðing; Größe; Säätö; «\xa0Île\xa0»; „Süd“ – 5\xa0€"
    assert decode(names.encode("cp1252")) == names


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (random.Random(0).randbytes(2000), "binary data"),
        (bytes(100), "binary data"),
        (b"PK\x03\x04rest", "or a workbook"),
        (gzip.compress(b"{}"), "gzip"),
        (codecs.BOM_UTF16_LE + b"{\x00}", "damaged at byte 4"),
        (b" \n", "empty"),
        (b'{"a": 1,\r\n "b": }', "line 2, column 7"),
        (b'{"a": [1, 2', "ends before"),
        (b'{"a": 1,}', "comma"),
        (b"{'a': 1}", "double quotes"),
        (b'{"a": 1 // one\n}', "no comments"),
        (b"[" * 100_000, "levels deep"),
        (b"[" * (MAX_DEPTH + 1) + b"NaN" + b"]" * (MAX_DEPTH + 1), "levels deep"),
        (b"[" * (MAX_DEPTH + 2) + b"]" * (MAX_DEPTH + 2), "levels deep"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(data, cause):
    with pytest.raises(InvalidInput, match=cause):
        read_json(data)


@pytest.mark.parametrize("name", ["a:b", r"a\u003ab", r"\"[{"])
def test_a_repeated_key_is_refused_at_its_place(name):
    text = f'{{"name": "{name}", "buses": [{{}}, [1, 2], {{"id": 1,\n"i\\u0064": 2}}]}}'
    with pytest.raises(InvalidInput, match="line 2, column 1") as refusal:
        read_json(text.encode())
    assert [fault.pointer for fault in refusal.value.faults] == ["/buses/2/id"]


def test_numbers_that_are_not_finite_are_left_to_validation():
    first, *others = read_json(b"[NaN, -Infinity, 1e999, " + b"9" * 5000 + b", 7]")
    assert math.isnan(first)
    assert others == [-math.inf, math.inf, math.inf, 7]
