"""Short ways to read tables into a day."""

from pathlib import Path

import pytest

from gridhull.base.schema import parse
from gridhull.errors import InvalidInput
from gridhull.formats.sources import Source, read_source
from tests.formats.files import sample

FEEDER = sample("feeder.m")


def days(*tables, model=FEEDER, **options):
    files = {f"{k}.csv": text.encode() for k, text in enumerate(tables, 1)}
    source = parse(Source, {"model": "model", "tables": list(files), **options})
    return read_source(source, Path(), in_memory=files | {"model": model.encode()}, each_connection=True)


def day(*tables, **options):
    (only,) = days(*tables, **options)
    return only


def faults(*tables, **options):
    """Every fault, one to a line."""
    with pytest.raises(InvalidInput) as caught:
        days(*tables, **options)
    return "\n".join(map(str, caught.value.faults))


def by_id(entries):
    return {entry.id: entry for entry in entries}


def said(model, words):
    return [warning for warning in model.warnings() if words in warning]
