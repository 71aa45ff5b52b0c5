"""A case as an area."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from gridhull.errors import Fault, InvalidInput
from gridhull.formats.case.entries import bus_entry, generator_entry, shunt_entries
from gridhull.formats.case.network import Case, CaseBranch, CaseBus, given
from gridhull.formats.options import ImportOptions
from gridhull.models.area.checks import MIN_REACTANCE_PU
from gridhull.models.kinds import Model

# Far below any line's, and far enough above 0 to keep the network well conditioned.
COUPLER_REACTANCE_PU = 1e-6


def case_area(case: Case, options: ImportOptions, name: str) -> Model:
    buses = [case.bus_named(bus, "boundary") for bus in options.boundary] or case.boundary_nodes
    case.hold_exchanges(buses)
    drop_dead_islands(case, buses)
    case.hold_dc_lines(case.dc_lines)
    # Beside a boundary, a grid connection with no price or limit would supply its exports for nothing.
    replaced = {
        g.id: g for g in case.generators if g.is_grid and g.max_mw is None and not g.cost and g.bus in buses
    }
    case.generators = [g for g in case.generators if g.id not in replaced]
    case.warnings.about("The boundary takes the place of these grid connections", replaced)
    prepare_dc(case)
    return area_of(case, options, name, boundary_entries(buses, options.boundary_limit_mw), list(replaced))


def boundary_entries(buses: list[str], limit_mw: float | None) -> list[dict[str, Any]]:
    if limit_mw is not None and not buses:
        raise InvalidInput([Fault("/boundary_limit_mw", "needs `boundary` to name the buses that it limits")])
    if twice := [bus for bus, count in Counter(buses).items() if count > 1]:
        raise InvalidInput([Fault("/boundary", f"bus {twice[0]!r} is listed twice")])
    limits = {} if limit_mw is None else {"min_mw": -limit_mw, "max_mw": limit_mw}
    return [{"bus": bus, **limits} for bus in buses]


def drop_dead_islands(case: Case, boundary: list[str]) -> None:
    """A part that is switched off from every source would make the whole area infeasible."""
    if case.references or case.boundary_nodes:
        islands = case.islands(case.branches)
        sources = [*case.references, *boundary, *(g.bus for g in case.generators if g.is_flexible)]
        sources += [end for line in case.dc_lines for end in (line.from_bus, line.to_bus)]
        live = {islands[bus] for bus in sources}
        case.keep({bus for bus, island in islands.items() if island in live}, "Buses that nothing supplies")


def prepare_dc(case: Case) -> None:
    """Fit the branches to DC power flow."""
    warnings = case.warnings
    for bus in case.buses if case.lossless_in_dc else ():
        lossy = [id_ for id_, drawn in bus.shunts.items() if drawn.real]
        warnings.about("DC power flow leaves out the losses of these compensators", lossy)
        bus.shunts = {}
    for branch in case.branches:
        if abs(reactance(branch)) < MIN_REACTANCE_PU:
            branch.impedance = 1j * COUPLER_REACTANCE_PU / branch.tap_ratio
            warnings.about(f"Branches without reactance get {COUPLER_REACTANCE_PU:g} per unit", [branch.id])
    islands = case.islands(case.branches)
    if (count := len(set(islands.values()))) > 1:
        warnings.add(f"The network has {count} islands, each of which must balance on its own")
    references = Counter(islands[bus] for bus in case.references)
    warnings.about(
        "These reference buses share an island, and the angles between them are left free",
        (bus for bus in case.references if references[islands[bus]] > 1),
    )


def reactance(branch: CaseBranch) -> float:
    return branch.impedance.imag * branch.tap_ratio


def area_of(
    case: Case,
    options: ImportOptions,
    name: str,
    boundary: list[dict[str, Any]],
    replaced: Sequence[str] = (),
) -> Model:
    """Of a case that `prepare_dc` has seen."""
    return case.model(
        {
            "kind": "area",
            "name": name,
            "base_mva": case.base_mva,
            "buses": [_bus_entry(bus, options.load_scale) for bus in case.buses],
            "branches": [_branch_entry(branch) for branch in case.branches],
            "generators": [generator_entry(generator, options) for generator in case.generators],
            **shunt_entries(case.buses, reactive=False),
            "boundary": boundary,
            **given(grid_connections=list(replaced) or None),
        },
        options,
    )


def _bus_entry(bus: CaseBus, load_scale: float) -> dict[str, Any]:
    node = {} if bus.exchange is None else {"exchange_mw": bus.exchange.real, "kv": bus.kv}
    return bus_entry(bus, load_scale, reactive=False) | node


def _branch_entry(branch: CaseBranch) -> dict[str, Any]:
    return given(
        id=branch.id,
        name=branch.name,
        from_bus=branch.from_bus,
        to_bus=branch.to_bus,
        x_pu=reactance(branch),
        rating_mw=branch.rating_mva,
        emergency_rating_mw=branch.emergency_rating_mva,
        shift_deg=branch.shift_deg or None,
        min_angle_deg=branch.min_angle_deg,
        max_angle_deg=branch.max_angle_deg,
    )
