"""SimBench's grids, read quickly: its own reader parses every grid and a year of profiles."""

from pathlib import Path

import simbench


def simbench_net(code, folder, subnet):
    """With the profiles of 21 June alone. Of the long tables, only the rows that name `subnet` are read."""
    for file in Path(simbench.complete_data_path(int(code.split("-")[-2]))).iterdir():
        with file.open("rb") as source:
            head, *lines = source
        if "Profile" in file.name:
            lines = [line for line in lines if line.startswith(b"21.06.")]
        elif len(lines) > 2000:
            lines = [line for line in lines if subnet.encode() in line]
        (folder / file.name).write_bytes(b"".join([head, *lines]))
    return simbench.get_simbench_net(code, input_path=str(folder))
