"""The program that `isolation` runs: a file on standard input, and JSON on standard output.

It imports only the reader and the library that it needs, so that it starts quickly.
"""

import faulthandler
import io
import json
import sys
from pathlib import Path
from typing import Any

MAX_CELLS = 10_000_000
_MATPOWER_FIELDS = ("version", "baseMVA", "bus", "gen", "branch", "gencost", "dcline", "bus3p", "bus_name")
_PSSE_TABLES = ("buses", "loads", "shunts", "generators", "branches", "switches", "transformers_3w")


def read_mat(data: bytes) -> dict[str, Any]:
    """The fields of the file's one case: a table as rows, text as it is, names as `texts`, else null."""
    from scipy.io import loadmat

    variables = {name: value for name, value in loadmat(io.BytesIO(data)).items() if name[:2] != "__"}
    cases = [name for name, value in variables.items() if "bus" in (value.dtype.names or ())]
    if len(cases) > 1 or any(variables[name].size != 1 for name in cases):
        raise ValueError(f"it holds several cases, in {', '.join(cases)}; save one")
    if cases:
        struct = variables[cases[0]].flat[0]
        variables = {name: struct[name] for name in struct.dtype.names}
    if sum(variables[name].size for name in _MATPOWER_FIELDS if name in variables) > MAX_CELLS:
        raise ValueError(f"its tables have more than {MAX_CELLS} cells")
    return {name: _plain(value) if name in _MATPOWER_FIELDS else None for name, value in variables.items()}


def _plain(array: Any) -> Any:
    if array.dtype.kind == "U" and array.size == 1:
        return array.item()
    if array.dtype.kind == "O" and all(
        getattr(cell, "dtype", array.dtype).kind == "U" for cell in array.flat
    ):
        return {"texts": ["".join(cell.flat) for cell in array.flat]}
    if array.dtype.kind in "fiub" and array.ndim == 2 and hasattr(array, "tolist"):
        return array.astype(float).tolist() if array.size else []
    return None


def read_psse(data: bytes) -> dict[str, Any]:
    import powerio

    module = powerio.parse(data, format="psse")
    network = module.value
    tables = {name: getattr(network, name) for name in _PSSE_TABLES}
    return tables | {"base_mva": network.base_mva, "notes": [note.message for note in module.diagnostics]}


def read_pypsa(data: bytes) -> Any:
    from gridhull.formats.pypsa.stored import read

    return read(data)


def read_xlsx(data: bytes) -> Any:
    from gridhull.formats.workbook.cells import read

    return read(data)


def read_powsybl(data: bytes) -> dict[str, Any]:
    from gridhull.formats.powsybl.native import reader

    return reader.read_powsybl(data)


READERS = {
    "mat": read_mat,
    "psse": read_psse,
    "pypsa": read_pypsa,
    "xlsx": read_xlsx,
    "powsybl": read_powsybl,
}


def main() -> None:
    sys.path.append(str(Path(__file__).parents[3]))  # This gridhull, even where it is not installed.
    reader, seconds = sys.argv[1:]
    # pypowsybl imports pandapower if it finds it, which takes seconds and serves no reader.
    sys.modules["pandapower"] = None  # type: ignore[assignment]
    # Ends this process even if it hangs in native code and its parent has died.
    faulthandler.dump_traceback_later(float(seconds), exit=True)
    answer: dict[str, Any]
    try:
        answer = {"value": READERS[reader](sys.stdin.buffer.read())}
    except Exception as error:  # A damaged file can make these libraries raise anything.
        answer = {"error": str(error)[:500] or type(error).__name__}
    sys.stdout.write(json.dumps(answer))


if __name__ == "__main__":
    main()
