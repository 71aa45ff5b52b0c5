"""Runs the benchmarks and prints their tables. With --write they also replace those in docs/benchmarks.md."""

import argparse
import os
import re
from importlib import import_module
from pathlib import Path

PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"
# Each table's name, which is also its function's, and the module that holds it.
TABLES = {
    "race": "race",
    "sizes": "projection",
    "startup": "startup",
    "cores": "projection",
    "time_limits": "projection",
    "many_ties": "many_ties",
    "areas": "coordination",
    "feeders": "coordination",
    "day_coordination": "day_coordination",
    "service": "service",
    "new_feeders": "cycles",
    "large_cycle": "cycles",
    "many_cycles": "cycles",
    "heavy_requests": "heavy_requests",
    "soak": "soak",
    "million_rows": "store",
    "cycle_sizes": "store",
    "imports": "importing",
    "cgmes_import": "powsybl",
    "powsybl_sweep": "powsybl",
    "distribution": "distribution_sweep",
    "ac_areas": "ac",
    "ac_growth": "ac",
    "ac_sweep": "ac_sweep",
    "day_reach": "day_reach",
    "day_peer": "days",
    "day_sizes": "days",
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("tables", nargs="*", help=f"any of {', '.join(TABLES)}; by default all")
    parser.add_argument("--write", action="store_true")
    asked = parser.parse_args()
    if unknown := [name for name in asked.tables if name not in TABLES]:
        parser.error(f"there is no table {unknown[0]!r}")
    # Before NumPy is imported: "one core" must hold for its BLAS too.
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    for name in asked.tables or TABLES:
        print(f"\n## {name}\n")
        lines = []
        for line in getattr(import_module(f"benchmarks.{TABLES[name]}"), name)().lines():
            print(line, flush=True)
            lines.append(line)
        if asked.write:
            _write(name, lines)


def _write(name: str, lines: list[str]) -> None:
    marker = f"<!-- {name} -->\n"
    table = marker + "".join(f"{line}\n" for line in lines)
    page, found = re.subn(rf"{marker}(\|.*\n)*", lambda _: table, PAGE.read_text(encoding="utf-8"))
    if not found:
        raise SystemExit(f"{PAGE} has no line {marker}")
    PAGE.write_text(page, encoding="utf-8")
    if name == "race":
        import_module("benchmarks.chart").draw_race(lines, PAGE.parent / "images" / "race.png")


if __name__ == "__main__":
    main()
