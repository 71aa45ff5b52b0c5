"""PyPSA's lines, transformers and links."""

import csv
import re
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from gridhull.base.arrays import Floats
from gridhull.formats.case.area import COUPLER_REACTANCE_PU
from gridhull.formats.files.findings import listed, needs_extra, refusal
from gridhull.formats.pypsa.network import Component, Network, entries, scaled
from gridhull.models.area.checks import MIN_REACTANCE_PU
from gridhull.models.grid.graph import islands

Entry = dict[str, Any]

BASE_MVA = 100.0
_LINE_TYPE = ("r_per_length", "x_per_length")
_TRANSFORMER_TYPE = ("s_nom", "vsc", "vscr", "phase_shift", "tap_neutral", "tap_step")


def branches(network: Network) -> list[Entry]:
    """The lines, and then the transformers."""
    lines, transformers, buses = network["lines"], network["transformers"], network["buses"]
    place = {name: i for i, name in enumerate(buses.names)}
    starts, ends = (
        [i for each in (lines, transformers) for i in _places(each, end, place)] for end in ("bus0", "bus1")
    )
    # In a network of DC buses, PyPSA shares the flows out by resistance.
    carriers, island = buses.texts("carrier", "AC"), islands(len(place), starts, ends)
    is_ac = np.array([carriers[island[start]] == "AC" for start in starts], dtype=bool)
    kv = buses.numbers("v_nom", 1)[starts[: len(lines.names)]]
    lines.refuse(~(kv > 0), "the `v_nom` of its `bus0` must be above 0")
    series, size, shift = _transformers(network)
    impedance = np.concatenate([_line_ohms(network) / kv**2, series]) * BASE_MVA
    x_pu = np.where(is_ac, impedance.imag, impedance.real)
    names = [*lines.names, *(f"transformer {n}" if n in set(lines.names) else n for n in transformers.names)]
    is_coupler = np.abs(x_pu) < MIN_REACTANCE_PU
    said = (
        f"Branches without reactance get {COUPLER_REACTANCE_PU:g} per unit, so a loop of them shares its flow"
    )
    network.warnings.about(said, (names[i] for i in np.flatnonzero(is_coupler)))
    ratings = [
        scaled(lines.series("s_max_pu", 1), network.capacity(lines, "s_nom")),
        scaled(transformers.series("s_max_pu", 1), size),
    ]
    angles = np.concatenate([_most_angle(network, each) for each in (lines, transformers)])
    return entries(
        names,
        {"shift_deg": 0},
        from_bus=[buses.names[i] for i in starts],
        to_bus=[buses.names[i] for i in ends],
        x_pu=np.where(is_coupler, COUPLER_REACTANCE_PU, x_pu),
        rating_mw=np.vstack(ratings),
        shift_deg=np.concatenate([np.zeros(len(kv)), shift]),
        min_angle_deg=-angles,
        max_angle_deg=angles,
    )


def _places(component: Component, end: str, place: dict[str, int]) -> list[int]:
    buses = component.texts(end)
    component.refuse(np.array([bus not in place for bus in buses]), f"`{end}` is not among the buses")
    return [place[bus] for bus in buses]


def _line_ohms(network: Network) -> Any:
    lines = network["lines"]
    r, x = _of_types(network, lines, "line_types", _LINE_TYPE)
    typed = (r + 1j * x) * lines.numbers("length", 0) / _parallel(lines)
    return np.where(np.isnan(x), lines.numbers("r", 0) + 1j * lines.numbers("x", 0), typed)


def _parallel(component: Component) -> Floats:
    """It counts only for a branch that has a `type`."""
    count = np.where(
        np.array(component.texts("type"), dtype=str) == "", 1, component.numbers("num_parallel", 1)
    )
    component.refuse(~(count > 0), "`num_parallel` must be above 0; take the branch out, or make it inactive")
    return count


def _transformers(network: Network) -> tuple[Any, Floats, Floats]:
    """The impedance per unit of 1 MVA, the size and the phase shift of each."""
    own = network["transformers"]
    mva, vsc, vscr, shift, neutral, step = _of_types(network, own, "transformer_types", _TRANSFORMER_TYPE)
    is_typed = ~np.isnan(mva)
    typed = (vscr + 1j * np.sqrt(np.maximum(vsc**2 - vscr**2, 0))) / 100 / _parallel(own)
    impedance = np.where(is_typed, typed, own.numbers("r", 0) + 1j * own.numbers("x", 0))
    tap = np.where(
        is_typed, 1 + (own.numbers("tap_position", 0) - neutral) * step / 100, own.numbers("tap_ratio", 1)
    )
    base = np.where(is_typed, mva, own.numbers("s_nom", 0))
    own.refuse(~((base > 0) & np.isfinite(base)), "`s_nom` is the base of its impedance, and must be above 0")
    shifts = own.series("phase_shift", 0)
    is_moving = (shifts != shifts[:, :1]).any(axis=1)
    own.refuse(is_moving & ~is_typed, "the network is the same in each period, so give one `phase_shift`")
    shift = np.where(is_typed, shift, shifts[:, 0])
    if _release(network) < (1, 3):
        network.warnings.about(
            "Phase shifts count, although PyPSA's optimiser ignored them before 1.3", own.among(shift != 0)
        )
    size = network.capacity(own, "s_nom")
    size = np.where(is_typed & (own.numbers("s_nom_extendable", 0) == 0), base, size)
    return impedance * tap / base, size, shift


def _most_angle(network: Network, component: Component) -> Floats:
    """As in PyPSA, it holds both ways."""
    most = component.numbers("v_ang_max", np.inf)
    if _release(network) < (1, 4):
        said = "`v_ang_max` limits these branches, although PyPSA's optimiser ignored it before 1.4"
        network.warnings.about(said, component.among(most < 360))
    return np.where(most < 360, most, np.inf)


def _release(network: Network) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d{1,9}", network.attributes.get("pypsa_version", ""))[:2]))


def _of_types(network: Network, component: Component, kind: str, attributes: tuple[str, ...]) -> Floats:
    """Attributes × branches, with NaN for a branch without a `type`."""
    own, types = network[kind], component.texts("type")
    known = dict(
        zip(own.names, np.array([own.numbers(name, 0) for name in attributes]).T.tolist(), strict=True)
    )
    known[""] = [np.nan] * len(attributes)
    if missing := sorted(set(types) - known.keys()):
        # A network is stored without the standard types, which are data files of the package.
        if not ((package := find_spec("pypsa")) and package.origin):
            raise refusal(
                component.kind, f"reading the standard types {listed(missing)} {needs_extra('pypsa')}"
            )
        text = (Path(package.origin).parent / "data" / "standard_types" / f"{kind}.csv").read_text("utf-8")
        rows = (row for row in csv.DictReader(text.splitlines()) if row["name"] in missing)
        known |= {row["name"]: [float(row[name]) for name in attributes] for row in rows}
    component.refuse(np.array([type_ not in known for type_ in types]), f"its `type` is not among the {kind}")
    return np.array([known[type_] for type_ in types]).reshape(-1, len(attributes)).T


def dc_lines(network: Network) -> list[Entry]:
    links = network["links"]
    for port in (name for name in links.attributes() if re.fullmatch(r"bus([2-9]|\d\d+)", name)):
        detail = f"a controllable line has two ends, but this has `{port}`; take that port or the link out"
        links.refuse(np.array(links.texts(port), dtype=str) != "", detail)
    links.refuse(links.numbers("delay", 0) != 0, "a line has no `delay`; set it to 0")
    least, most = power_range(network, links)
    links.refuse(~np.isfinite(least) | ~np.isfinite(most), "a controllable line needs a finite `p_nom`")
    efficiency = links.series("efficiency", 1)
    links.refuse(
        (efficiency != 1) & (least < 0),
        "a link with losses would make energy when it runs backwards; give each way a link of its own",
    )
    return entries(
        links.names,
        {"efficiency": 1, "cost_per_mwh": 0},
        from_bus=links.texts("bus0"),
        to_bus=links.texts("bus1"),
        min_mw=least,
        max_mw=most,
        efficiency=efficiency,
        cost_per_mwh=links.series("marginal_cost", 0),
    )


def power_range(network: Network, component: Component) -> tuple[Floats, Floats]:
    """Of generators or links, in each snapshot."""
    size, held, kind = network.capacity(component, "p_nom"), component.series("p_set"), component.kind
    least, most = scaled(component.series("p_min_pu", 0), size), scaled(component.series("p_max_pu", 1), size)
    network.warnings.about(
        f"There is no unit commitment: these committable {kind} stay on, at or above their `p_min_pu`",
        component.among(component.numbers("committable", 0) != 0),
    )
    is_held = ~np.isnan(held)
    network.warnings.about(f"These {kind} are held at their `p_set`, as in PyPSA", component.among(is_held))
    return np.where(is_held, held, least), np.where(is_held, held, most)
