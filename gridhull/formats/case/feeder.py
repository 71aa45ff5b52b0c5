"""A case as a feeder: the network below one root."""

from dataclasses import replace
from typing import Any

from gridhull.errors import Fault, InvalidInput
from gridhull.formats.case.entries import bus_entry, generator_entry, shunt_entries
from gridhull.formats.case.network import Case, CaseBranch, CaseBus, given, upper_limit
from gridhull.formats.files.findings import listed
from gridhull.formats.options import ImportOptions
from gridhull.models.grid.warnings import TAPS_STAY
from gridhull.models.kinds import Model

MAX_ROOTS_LISTED = 100


def case_feeder(case: Case, options: ImportOptions, name: str) -> Model:
    root = _root(case, options)
    case.hold_dc_lines(case.dc_lines)
    case.hold_exchanges([root])
    _keep_below(case, root)
    grid_connection = next((g.id for g in case.generators if g.is_grid), None)
    _remove_grid(case, root)
    _move_uneven_charging(case)
    if options.power_flow != "ac":
        _merge_parallel_branches(case)
    _warn(case)
    root_v_pu = _root_voltage(case, root, options)
    generators = [
        generator_entry(g, options)
        | given(min_mvar=g.min_mvar, max_mvar=g.max_mvar, min_power_factor=g.min_power_factor)
        | (
            {}
            if g.scheduled is None
            else given(scheduled_mw=g.scheduled.real, scheduled_mvar=g.scheduled.imag)
        )
        for g in case.generators
    ]
    return case.model(
        {
            "kind": "feeder",
            "name": name,
            "base_mva": case.base_mva,
            "root": root,
            **given(power_flow=options.power_flow, grid_connection=grid_connection),
            "root_v_pu": root_v_pu,
            "buses": [_bus_entry(bus, options.load_scale) for bus in case.buses],
            "branches": [_branch_entry(branch, case.base_mva) for branch in case.branches],
            "generators": generators,
            **shunt_entries(case.buses, reactive=True),
        },
        options,
    )


def _root(case: Case, options: ImportOptions) -> str:
    if options.root is not None:
        return case.bus_named(options.root, "root")
    if len(case.references) == 1:
        return next(iter(case.references))
    detail = "the file marks no grid connection, so name the feeder's root bus"
    if case.references:
        roots = listed(case.references, MAX_ROOTS_LISTED)
        detail = f"the file has {len(case.references)} grid connections; choose one of the buses {roots}"
    raise InvalidInput([Fault("/root", detail)])


def joined_connections(root: str, others: list[str]) -> InvalidInput:
    detail = (
        f"a feeder has one grid connection, but bus {root} is joined to those at {listed(others)}; "
        "open a switch between them or take all but one out of service, "
        "or import an area with these buses as its `boundary`, which leaves out voltages"
    )
    return InvalidInput([Fault("/root", detail)])


def _keep_below(case: Case, root: str) -> None:
    """Below a root inside the network lies whatever reaches a grid connection only through it."""
    at_root = [b for b in case.branches if root in (b.from_bus, b.to_bus)]
    islands = case.islands(b for b in case.branches if root not in (b.from_bus, b.to_bus))
    attached = {islands[end] for branch in at_root for end in (branch.from_bus, branch.to_bus)}
    others = [bus for bus in case.references if bus != root and islands[bus] in attached]
    if others and root in case.references:
        raise joined_connections(root, others)
    below = attached - {islands[bus] for bus in others}
    kept = {bus for bus, island in islands.items() if island in below} | {root}
    if len(kept) == 1 and at_root:
        raise InvalidInput([Fault("/root", f"nothing is fed through bus {root} alone")])
    case.keep(kept, f"Buses that bus {root} does not feed")


def _remove_grid(case: Case, root: str) -> None:
    """The export takes its place, and the coordination sets its price."""
    case.warnings.about(
        "The grid connection's limits are left out, so only the network limits the export",
        (g.id for g in case.generators if g.is_grid and (g.min_mw, g.max_mw) != (None, None)),
    )
    case.generators = [generator for generator in case.generators if not generator.is_grid]
    case.warnings.about(
        "These generators at the root are taken to be the feeder's own",
        (generator.id for generator in case.generators if generator.bus == root),
        "present",
    )


def _move_uneven_charging(case: Case) -> None:
    """A feeder's branch has the same admittance at both ends, so the rest becomes shunts."""
    buses = {bus.id: bus for bus in case.buses}
    for branch in case.branches:
        if branch.charging_skew:
            buses[branch.from_bus].shunts[f"{branch.id}-from"] = branch.charging_skew / branch.tap_ratio**2
            buses[branch.to_bus].shunts[f"{branch.id}-to"] = -branch.charging_skew
            said = "The uneven part of these branches' charging is a shunt at each end, outside their loading"
            case.warnings.about(said, [branch.id])


def _merge_parallel_branches(case: Case) -> None:
    groups: dict[tuple[str, str, float, float], list[CaseBranch]] = {}
    for branch in case.branches:
        ends = branch.from_bus, branch.to_bus
        start, end = sorted(ends) if branch.tap_ratio == 1 and not branch.shift_deg else ends
        groups.setdefault((start, end, branch.tap_ratio, branch.shift_deg), []).append(branch)
    case.branches = [branch for group in groups.values() for branch in _in_parallel(case, group)]


def _in_parallel(case: Case, group: list[CaseBranch]) -> list[CaseBranch]:
    """One branch that is full when the first of them is. If flow cannot be shared, they stay a loop."""
    if len(group) == 1 or any(abs(branch.impedance) < 1e-12 for branch in group):
        return group
    admittance = sum(1 / branch.impedance for branch in group)
    if abs(admittance) < 1e-12:
        return group
    case.warnings.about("Parallel branches are merged into the first", [" + ".join(b.id for b in group)])
    merged = replace(group[0], impedance=1 / admittance, charging=sum(b.charging for b in group))
    merged.tap_changer = None
    said = f'{TAPS_STAY} where branches are merged; `power_flow="ac"` (--ac) keeps them apart'
    case.warnings.about(said, (b.id for b in group if b.tap_changer))
    rated = [(b, b.rating_mva * abs(b.impedance * admittance)) for b in group if b.rating_mva is not None]
    first_full, rating = min(rated, key=lambda each: each[1], default=(merged, None))
    merged.rating_mva, merged.rated_at_pu = upper_limit(rating), first_full.rated_at_pu
    if merged.rated_at_pu and first_full.from_bus != merged.from_bus:
        merged.rated_at_pu = merged.rated_at_pu[::-1]
    return [merged]


def _warn(case: Case) -> None:
    about = case.warnings.about
    about(
        "A feeder has no limits on angles, so those of these branches are left out",
        (b.id for b in case.branches if (b.min_angle_deg, b.max_angle_deg) != (None, None)),
    )
    about(
        "These flexible loads may have any power factor from the file's fixed one up to 1",
        (generator.id for generator in case.generators if generator.min_power_factor),
        "present",
    )
    about(
        "These generators hold a voltage in the file; here their reactive power is free within its limits, "
        "and a dispatch gives the voltage to set them to",
        (generator.id for generator in case.generators if generator.holds_voltage),
        "present",
    )
    about(
        "Generators hold no voltage, and these have no limit on their reactive power",
        (g.id for g in case.generators if g.min_mvar is None or g.max_mvar is None),
        "unlimited_mvar",
    )


def _root_voltage(case: Case, root: str, options: ImportOptions) -> float:
    voltage = options.root_v_pu or case.references.get(root)
    if voltage is None:
        voltage = 1.0
        case.warnings.add(f"The file sets no voltage at bus {root}, so it is 1 per unit; see `root_v_pu`")
    bus = next(bus for bus in case.buses if bus.id == root)
    if not (bus.min_v_pu or 0.0) <= voltage <= (bus.max_v_pu or voltage):
        bus.min_v_pu = bus.max_v_pu = None
        case.warnings.add(f"The root's voltage limits are left out: it is held beyond them, at {voltage:g}")
    return voltage


def _bus_entry(bus: CaseBus, load_scale: float) -> dict[str, Any]:
    return bus_entry(bus, load_scale, reactive=True) | given(min_v_pu=bus.min_v_pu, max_v_pu=bus.max_v_pu)


def _branch_entry(branch: CaseBranch, base_mva: float) -> dict[str, Any]:
    rated_at = branch.rated_at_pu if branch.rating_mva is not None else None
    return given(
        id=branch.id,
        name=branch.name,
        from_bus=branch.from_bus,
        to_bus=branch.to_bus,
        r_pu=branch.impedance.real,
        x_pu=branch.impedance.imag,
        rating_mva=branch.rating_mva,
        tap_ratio=None if branch.tap_ratio == 1 else branch.tap_ratio,
        shift_deg=branch.shift_deg or None,
        g_pu=branch.charging.real / base_mva or None,
        b_pu=-branch.charging.imag / base_mva or None,
        rated_at_pu=rated_at and list(rated_at),
        tap_changer=branch.tap_changer,
    )
