"""The race as a picture, drawn from its table."""

import re
from pathlib import Path

# Okabe and Ito's colours, each with a marker of its own.
CONTESTANTS = {
    "gridhull": ("#0072B2", "o"),
    "benpy": ("#D55E00", "s"),
    "benpy, reduced LP": ("#E69F00", "D"),
    "pypoman": ("#009E73", "^"),
    "Fourier–Motzkin": ("#CC79A7", "v"),
}


def draw_race(lines: list[str], path: Path) -> None:
    from matplotlib.figure import Figure

    headers, _, *rows = ([cell.strip(" `") for cell in line.split("|")[1:-1]] for line in lines)
    figure = Figure(figsize=(8, 4.6), layout="constrained")
    axes = figure.subplots()
    for name, (colour, marker) in CONTESTANTS.items():
        axes.plot([], [], marker, color=colour, label=name)
        for place, row in enumerate(rows):
            if found := re.match(r"(over )?([\d.]+)( s| \(|$)", row[headers.index(name)]):
                fill = "none" if found[1] else colour
                axes.plot(float(found[2]), place, marker, color=colour, markerfacecolor=fill, markersize=7)
    axes.set_yticks(range(len(rows)), [row[0] for row in rows])
    axes.set(xscale="log", xlabel="Seconds for the exact region, on one core (hollow: stopped unfinished)")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.invert_yaxis()
    axes.grid(color="0.9")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=len(CONTESTANTS), frameon=False)
    figure.savefig(path, dpi=130, metadata={"Software": None})
