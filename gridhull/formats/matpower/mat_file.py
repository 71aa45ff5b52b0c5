"""The fields of a MATPOWER case in MATLAB's binary format."""

import numpy as np

from gridhull.formats.files.findings import refusal
from gridhull.formats.files.isolation import read_isolated
from gridhull.formats.matpower.matrices import Matrix
from gridhull.formats.matpower.script import Struct


def read_mat(data: bytes) -> Struct:
    if data.startswith(b"MATLAB 7.3"):
        raise refusal("", "MATLAB's format 7.3 is not read; write the file with save(…, '-v7')")
    fields = read_isolated("mat", data)
    for name, value in fields.items():
        if isinstance(value, list):
            fields[name] = Matrix(np.array(value, dtype=np.float64, ndmin=2))
        elif isinstance(value, dict):
            fields[name] = tuple(value["texts"])
    return Struct(None, fields)
