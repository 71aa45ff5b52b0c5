"""How long large grid files take to import, from their bytes to a checked model."""

from collections.abc import Iterator
from functools import partial

from benchmarks.isolated import fastest, timed
from benchmarks.systems import public_file
from benchmarks.table import Cell, Table
from gridhull.formats.importing import import_model

FILES = ("case_ACTIVSg2000", "case_ACTIVSg10k", "case_ACTIVSg70k")


def imports() -> Table:
    def rows() -> Iterator[list[Cell]]:
        for name in FILES:
            data = public_file(name)
            seconds, imported = fastest(partial(timed, partial(import_model, data)))
            yield [f"`{name}.m`", len(imported.model.buses), len(data) / 1e6, seconds]

    return Table(["File", "Buses", "MB", "Seconds"], rows())
