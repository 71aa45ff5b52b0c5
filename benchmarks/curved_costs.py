"""Chords against the true optimum of published cases: `python -m benchmarks.curved_costs`.

The true optimum is that of PYPOWER's DC OPF on the file's own polynomials.
"""

import sys

from benchmarks.import_sweep import case_files
from benchmarks.matpower_oracle import pypower_cost, read_tables
from gridhull.errors import Infeasible
from gridhull.formats.importing import import_model
from gridhull.formats.options import ImportOptions
from gridhull.models.area.model import Area
from gridhull.models.devices.chords import TOLERANCE
from gridhull.models.problems.dispatch import dispatch

MOST_BYTES = 700_000


def main() -> None:
    errors = []
    for path in case_files():
        if "case" not in path.stem or path.stat().st_size > MOST_BYTES or b"gencost" not in path.read_bytes():
            continue
        tables = read_tables(path)
        if not any(row[0] == 2 and row[4 : 2 + int(row[3])].any() for row in tables.get("gencost", [])):
            continue
        four, placed = (
            import_model(path.read_bytes(), ImportOptions(kind="area", cost_segments=count)).model
            for count in (4, None)
        )
        assert isinstance(four, Area) and isinstance(placed, Area)
        try:
            costs = [dispatch(model, {}).cost for model in (four, placed)]
        except Infeasible:
            continue
        if (true := pypower_cost(tables, as_chords=False)) is None:
            print(f"{path.stem:38} PYPOWER does not converge")
            continue
        errors.append([cost / true - 1 for cost in costs])
        shown = "four equal {:9.4%}, placed {:8.4%}".format(*errors[-1])
        print(
            f"{path.stem:38} {shown}, chords {four.cost_segments()} to {placed.cost_segments()}", flush=True
        )
    before, after = (max(map(abs, column)) for column in zip(*errors, strict=True))
    print(f"\n{len(errors)} cases. Worst error: {before:.3%} with four equal chords, {after:.3%} placed.")
    sys.exit(after > TOLERANCE)


if __name__ == "__main__":
    main()
