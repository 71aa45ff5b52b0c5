"""Damaged files for every reader: `python -m benchmarks.fuzz_parsers`.

A reader passes if it gives a model that can be stored, or a refusal that can be shown.
"""

import argparse
import csv
import io
import json
import random
import re
import sys
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from scipy.io import savemat

from benchmarks.matpower_oracle import read_tables
from gridhull.errors import InvalidInput
from gridhull.formats.cut import cut_by_area
from gridhull.formats.exports.tables import Table
from gridhull.formats.files.archives import is_zip, pack, unpack
from gridhull.formats.importing import import_model
from gridhull.formats.options import ImportOptions, TimeOptions
from gridhull.formats.tables.variant import variants_from_tables
from gridhull.formats.workbook.writing import write_workbook
from gridhull.models.kinds import Model, parse_model
from gridhull.models.variants import apply_variant

SAMPLES = Path(__file__).parents[1] / "tests" / "formats" / "samples"
LONGEST_MESSAGE = 2000
# These start a process for each file.
SLOW_SHARES = dict.fromkeys((".raw", ".mat", ".xlsx", ".pypsa"), 50) | {".uct": 250}
SLOW = tuple(SLOW_SHARES)

_WORD = re.compile(rb"-?[0-9.]+(?:e-?[0-9]+)?|\w+|\S")
_NUMBER = re.compile(rb"(?<![\w.])(?:-?[0-9][0-9.]*|null|true|false)")
_NUMBERS = b"0 -0 1 -1 2 3 4 0.5 -0.5 360 1e-320 1e-30 1e-9 1e9 -1e9 1e15 1e30 1e308 -1e308 1e999".split()
_NUMBERS += [*b"Inf -Inf NaN Infinity null true [] {} [1] 1,5".split(), rb"\"x\"", b"9" * 400, b"9" * 5000]
_SIGNS = [bytes([sign]) for sign in b"()[]{}'\"%\\/,;:=<>+-*^#.\n\r\t \x00\xff"]
_SIGNS += [b"...", b"[" * 3000, b"x" * 3000, rb"\ud800", rb"\u0000", "²٣\u2028".encode()]
_PYPSA = {
    "snapshots.csv": ",snapshot,objective,stores\n0,2026-06-21 00:00:00,1,1\n1,2026-06-21 01:00:00,1,1\n",
    "buses.csv": "name,v_nom\nnorth,380\nsouth,380\ntown,110\n",
    "lines.csv": "name,bus0,bus1,x,s_nom,s_max_pu\nline,north,south,20,500,0.7\n",
    "transformers.csv": "name,bus0,bus1,x,s_nom,tap_ratio,phase_shift\ntrafo,south,town,0.1,300,1.02,0\n",
    "links.csv": "name,bus0,bus1,p_nom,p_min_pu,efficiency\nlink,north,town,50,0,0.97\n",
    "loads.csv": "name,bus\ncity,town\n",
    "loads-p_set.csv": ",city\n0,120\n1,180\n",
    "generators.csv": "name,bus,p_nom,marginal_cost,ramp_limit_up,sign\ngas,north,400,60,0.5,1\n",
    "storage_units.csv": "name,bus,p_nom,max_hours,inflow,efficiency_dispatch\ndam,south,40,6,5,0.9\n",
    "stores.csv": "name,bus,e_nom,e_initial,standing_loss,e_cyclic\ntank,town,30,10,0.01,True\n",
}


@dataclass
class Tally:
    outcomes: Counter[str] = field(default_factory=Counter)
    failures: list[tuple[bytes, str]] = field(default_factory=list)
    """The file and the traceback."""
    slowest_s: float = 0.0


def samples() -> dict[str, bytes]:
    mat = io.BytesIO()
    savemat(mat, {"mpc": read_tables(SAMPLES / "areas.m")})
    files = {path.name: path.read_bytes() for path in sorted(SAMPLES.iterdir())}
    # The header of a .mat file has the time in it.
    files["areas.mat"] = b"MATLAB 5.0 MAT-file".ljust(116) + mat.getvalue()[116:]
    return files | {"model.json": _feeder().model_dump_json(indent=1).encode()}


def slow_samples() -> dict[str, bytes]:
    """The tests leave these out, as their readers take long to start."""
    tables = {}
    for name in ("generators", "loads", "profiles"):
        headings, *rows = csv.reader((SAMPLES / f"{name}.csv").read_text("utf-8").splitlines())
        cells = [[float(c) if re.fullmatch(r"-?[\d.]+", c) else c or None for c in row] for row in rows]
        tables[name] = Table(headings, cells)
    # Its other parts hold only styles and the time of writing.
    book = {
        name: xml for name, xml in unpack(write_workbook(tables)).items() if not name.startswith("docProps")
    }
    return {
        "book.xlsx": pack(book),
        "north.uct": (SAMPLES.with_name("powsybl") / "north.uct").read_bytes(),
        "folder.pypsa": pack({name: text.encode() for name, text in _PYPSA.items()}),
    }


def damaged_inside(data: bytes, rng: random.Random) -> bytes:
    """One of an archive's tables, as its checksums would stop any other damage at the door."""
    files = unpack(data)
    name = rng.choice([name for name in files if re.search(r"\.csv$|sheet\d|sharedStrings", name)])
    return pack(files | {name: damaged(files[name], rng)})


def damaged(data: bytes, rng: random.Random) -> bytes:
    """Most changes keep the syntax, so that they reach the code behind it."""
    for _ in range(rng.choice((1, 1, 2, 3, 6))):
        words, lines = list(_WORD.finditer(data)), data.splitlines(keepends=True)
        if not words:
            break
        word, at, line = rng.choice(words), rng.randrange(len(data)), rng.randrange(len(lines))
        number = rng.choice(list(_NUMBER.finditer(data)) or words)
        start = sum(map(len, lines[:line]))
        edits = [
            (12, *number.span(), rng.choice(_NUMBERS)),
            (2, *word.span(), rng.choice(words)[0]),
            (1, *word.span(), b""),
            (2, word.start(), rng.choice(word.span()), rng.choice(_SIGNS)),
            (1, start, start + len(lines[line]), b""),
            (1, start, start, rng.choice(lines)),
            (1, at, at + 1, rng.randbytes(1)),
            (0.5, at, len(data), b""),
        ]
        _, start, stop, new = rng.choices(edits, [edit[0] for edit in edits])[0]
        data = data[:start] + new + data[stop:]
    return data


def fuzz(name: str, data: bytes, count: int, seed: int) -> Tally:
    rng, tally = random.Random(f"{name} {seed}"), Tally()
    readers = list(_readers(name))
    for k in range(count):
        file, started = (damaged_inside if is_zip(data) else damaged)(data, rng), time.process_time()
        try:
            tally.outcomes[_outcome(readers[k % len(readers)], file)] += 1
        except Exception:
            tally.failures.append((file, traceback.format_exc()))
        tally.slowest_s = max(tally.slowest_s, time.process_time() - started)
    return tally


@cache
def _feeder() -> Model:
    return import_model((SAMPLES / "feeder.m").read_bytes()).model


def _readers(name: str) -> Iterator[Callable[[bytes], list[Model]]]:
    if name.endswith((".csv", ".xlsx")):
        # Without periods, each table of these would be refused at its header.
        day = TimeOptions(date="2026-06-21", minutes=360) if name in ("sessions.csv", "storage.csv") else None
        yield lambda data: [apply_variant(_feeder(), *variants_from_tables([_feeder()], {name: data}, day))]
        return
    yield lambda data: [import_model(data).model]
    if name in ("areas.m", "grid.raw", "town.json"):
        yield lambda data: list(cut_by_area(data).areas.values())
    if name in ("feeder.m", "town.json"):
        yield lambda data: [import_model(data, ImportOptions(root="3", load_scale=1.5)).model]


def _outcome(reader: Callable[[bytes], list[Model]], data: bytes) -> str:
    with warnings.catch_warnings(action="error"):
        try:
            models = reader(data)
        except InvalidInput as error:
            for fault in error.faults:
                if not 0 < len(fault.detail) < LONGEST_MESSAGE or b"\x00" in str(fault).encode():
                    raise ValueError(f"this message is not fit to show: {str(fault)[:200]!r}") from None
            return "refused"
    for model in models:
        if parse_model(json.loads(model.model_dump_json(exclude_unset=True))) != model:
            raise ValueError("the model changes when it is stored")
    return "read"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=5000, help="files made from each sample")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="a folder for the files that fail")
    options = parser.parse_args()
    total: Counter[str] = Counter()
    for name, data in (samples() | slow_samples()).items():
        count = options.count // SLOW_SHARES.get(Path(name).suffix, 1)
        tally = fuzz(name, data, count, options.seed)
        counts = tally.outcomes + Counter(failed=len(tally.failures))
        total += counts
        print(f"{name:16} {_summary(counts)}; the slowest took {tally.slowest_s:.2f} s", flush=True)
        by_place = {tuple(re.findall(r"File .*", trace)): (file, trace) for file, trace in tally.failures}
        for k, (file, trace) in enumerate(by_place.values()):
            print(trace)
            if options.keep:
                options.keep.mkdir(parents=True, exist_ok=True)
                (options.keep / f"{k}-{name}").write_bytes(file)
    print(f"{total.total()} files: {_summary(total)}")
    sys.exit(total["failed"] > 0)


def _summary(counts: Counter[str]) -> str:
    return ", ".join(f"{counts[outcome]} {outcome}" for outcome in ("read", "refused", "failed"))


if __name__ == "__main__":
    main()
