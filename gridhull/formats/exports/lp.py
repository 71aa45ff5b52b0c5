"""A region as a linear program in CPLEX LP format, for the user's own optimiser."""

import re
import unicodedata
from collections.abc import Iterable, Iterator

import numpy as np

from gridhull.lp.program import COST
from gridhull.polytope.region import Halfspaces, Region

# Some readers stop at 255 characters in a line.
_TERMS_PER_LINE, _LONGEST_NAME = 2, 60
# Names that a reader would take for a keyword, a number or a vertex's weight.
_RESERVED = re.compile(
    r"(min|max)(imi[sz]e|imum)?$|(st|subject|such|bounds?|free|end|sos[12]?|semis?|gen|generals?|integers?"
    r"|int|bin|binary|binaries|e)$|inf|nan|e\d|weight_\d|[\d_]|$",
    re.IGNORECASE,
)


def write_lp(region: Region) -> bytes:
    """Minimises `cost` over the facets or, where there are none, over mixtures of the vertices."""
    names = _variable_names(region.coordinates)
    lines = [f"\\ The gridhull region {region.name!a:.200}"]
    lines += [
        f"\\ {name} is {coordinate!a:.100}" + (f" in {unit!a:.60}" if unit else "")
        for name, coordinate, unit in zip(names, region.coordinates, region.units, strict=True)
    ]
    # Readers number the variables as they meet them, so the objective lists every coordinate in order.
    objective = [(float(c == COST), name) for c, name in zip(region.coordinates, names, strict=True)]
    lines += ["Minimize", f" objective: {_sum(objective)}", "Subject To"]
    if region.facets and len(region.facets.b):
        lines += _facet_rows(region, region.facets, names)
    else:
        lines += _mixture_rows(region, names)
    lines += ["Bounds", *(f" {name} free" for name in names), "End", ""]
    return "\n".join(lines).encode("ascii")


def _variable_names(coordinates: list[str]) -> list[str]:
    names: list[str] = []
    for coordinate in coordinates:
        plain = "".join(c for c in unicodedata.normalize("NFKD", coordinate) if not unicodedata.combining(c))
        name = re.sub(r"[^A-Za-z0-9]", "_", plain)[:_LONGEST_NAME]
        name = f"x_{name}" if _RESERVED.match(name) else name
        while name in names or (name != coordinate and name in coordinates):
            name += "_"
        names.append(name)
    return names


def _facet_rows(region: Region, facets: Halfspaces, names: list[str]) -> Iterator[str]:
    size = np.maximum(np.abs(region.vertices).max(axis=0), region.error.scale)
    for i, (row, limit) in enumerate(zip(facets.A, facets.b, strict=True), start=1):
        # Solvers drop small coefficients, so rounding noise goes and the largest of the rest becomes 1.
        row = np.where(np.abs(row) * size > 1e-14 * (np.abs(row) @ size), row, 0.0)
        if largest := np.abs(row).max():
            yield _row(f"facet_{i}", zip(row / largest, names, strict=True), "<=", limit / largest)


def _mixture_rows(region: Region, names: list[str]) -> Iterator[str]:
    """Weights are at least 0, which is the format's default bound."""
    weights = [f"weight_{k}" for k in range(1, len(region.vertices) + 1)]
    yield _row("weights", ((1.0, weight) for weight in weights), "=", 1.0)
    for name, values in zip(names, region.vertices.T, strict=True):
        values = np.where(np.abs(values) > 1e-14 * np.abs(values).max(), values, 0.0)
        yield _row(f"mix_{name}", [(-1.0, name), *zip(values, weights, strict=True)], "=", 0.0)


def _row(label: str, terms: Iterable[tuple[float, str]], sense: str, limit: float) -> str:
    return f" {label}: {_sum(term for term in terms if term[0])} {sense} {float(limit) + 0.0!r}"


def _sum(terms: Iterable[tuple[float, str]]) -> str:
    written = [f"{'-' if c < 0 else '+'} {abs(float(c))!r} {name}" for c, name in terms]
    lines = (" ".join(written[k : k + _TERMS_PER_LINE]) for k in range(0, len(written), _TERMS_PER_LINE))
    return "\n   ".join(lines)
