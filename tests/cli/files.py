import csv
import json
from pathlib import Path

VILLAGE = "village.m --table ders.csv"
AREAS = "examples/multi-area/study.toml"
FEEDERS = "examples/transmission-distribution/study.toml"


def write(name, content):
    Path(name).write_text(content if isinstance(content, str) else json.dumps(content), encoding="utf-8")
    return name


def read(name):
    return json.loads(Path(name).read_text(encoding="utf-8"))


def rows(name):
    return list(csv.DictReader(Path(name).read_text(encoding="utf-8-sig").splitlines()))


def edited(study, *swaps):
    """A copy of a study file at the top of the folder, with each (old, new) swapped once."""
    text = Path(study).read_text()
    for old, new in swaps:
        assert old in text
        text = text.replace(old, new, 1)
    return write("edited.toml", text)
