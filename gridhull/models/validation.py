"""From decoded JSON to a model that can be solved, or to every fault that it has."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from pydantic import ValidationError

from gridhull.base.schema import Path, as_id, collector_paused, listed, located_faults, pointer, suggestion
from gridhull.errors import Fault, InvalidInput, refuse
from gridhull.lp.program import COST
from gridhull.models.area.dc_network import DcNetwork
from gridhull.models.documents import KINDS, Area, Feeder, Model
from gridhull.models.feeder.tree import Tree
from gridhull.models.grid.checks import Entry, Table, generator_faults
from gridhull.models.grid.graph import Components, bridges
from gridhull.polytope.document import parse_region

MIN_REACTANCE_PU = 1e-9


@collector_paused()
def parse_model(data: Any) -> Model:
    """A model document, or `InvalidInput` with every fault."""
    kind = _kind_of(data)
    try:
        model, wrong = KINDS[kind].model_validate(data), {}
    except ValidationError as error:
        model, wrong = None, located_faults(error.errors(include_url=False), KINDS[kind])
    faults = [Fault(pointer(*path), detail) for path, detail in wrong.items()]
    said = {fault.pointer for fault in faults}
    check = {"area": _area_faults, "feeder": _feeder_faults, "linear": _linear_faults}[kind]
    if () not in wrong:
        faults += [fault for fault in check(_without(data, list(wrong))) if fault.pointer not in said]
    refuse(faults)
    assert model is not None
    # Building the network refuses one that is singular, or whose taps multiply out of range.
    if isinstance(model, Area) and any(branch.x_pu < 0 for branch in model.branches):
        DcNetwork(model)
    if isinstance(model, Feeder) and any(branch.tap_ratio != 1 for branch in model.branches):
        Tree(model)
    return model


def _kind_of(data: Any) -> str:
    if not isinstance(data, dict):
        raise InvalidInput([Fault("", "a model must be a JSON object")])
    kind = data.get("kind")
    if not isinstance(kind, str) or kind not in KINDS:
        hint = suggestion(kind, KINDS) if isinstance(kind, str) else ""
        raise InvalidInput([Fault("/kind", f"must be 'area', 'feeder' or 'linear'{hint}")])
    return kind


def _without(data: Any, paths: list[Path]) -> Any:
    """A copy with null at each path. A cost or a region with any fault inside goes as a whole."""
    if not paths:
        return data
    if () in paths or not isinstance(data, dict | list):
        return None
    below: dict[Any, list[Path]] = {}
    for step, *rest in paths:
        below.setdefault(step, []).append(tuple(rest))
    copy = data.copy()
    for step, rests in below.items():
        as_a_whole = step == "region" or (step == "cost" and "kind" not in data)
        there = isinstance(data, list) or step in data
        copy[step] = _without(data[step], rests) if there and not as_a_whole else None
    return copy


def _grid_faults(model: Entry, buses: Table, branches: Table) -> Iterator[Fault]:
    """What areas and feeders have in common."""
    generators = Table(model, "generators", "generator")
    for table in (buses, branches, generators):
        yield from table.duplicates()
    yield from branches.unknown("from_bus", buses)
    yield from branches.unknown("to_bus", buses)
    for i, (start, end) in enumerate(
        zip(branches.column("from_bus"), branches.column("to_bus"), strict=True)
    ):
        if start == end and start is not None:
            yield branches.fault(i, "to_bus", f"{branches.label(i)} is a loop from bus {end!r} to itself")
    yield from generators.unknown("bus", buses)
    yield from generators.crossed("min_mw", "max_mw")
    if model["kind"] == "feeder":
        yield from generators.crossed("min_mvar", "max_mvar")
    for i, generator in enumerate(generators.entries):
        for path, detail in generator_faults(generators.label(i), generator):
            yield generators.fault(i, path, detail)
    scenarios = Table(model, "scenarios", "scenario", "name")
    yield from scenarios.duplicates()
    for i, scenario in enumerate(scenarios.entries):
        yield from _scenario_faults(scenario, ("scenarios", i), buses, generators)


def _scenario_faults(scenario: Entry, path: Path, buses: Table, generators: Table) -> Iterator[Fault]:
    loads = Table(scenario, "buses", "bus", within=path)
    changes = Table(scenario, "generators", "generator", within=path)
    for table, among in ((loads, buses), (changes, generators)):
        yield from table.duplicates()
        yield from table.unknown("id", among)
    for i, id_ in enumerate(changes.ids):
        if id_ in generators.places:
            given = {field: value for field, value in changes.entries[i].items() if value is not None}
            changes.entries[i] = {**generators.entries[generators.places[id_]], **given}
            if set(given) & {"min_mw", "max_mw"}:
                for _, detail in generator_faults(changes.label(i), changes.entries[i]):
                    yield changes.fault(i, (), f"in this scenario {detail}")
    yield from changes.crossed("min_mw", "max_mw")


def _ends(buses: Table, branches: Table) -> Iterator[tuple[int, int, int]]:
    """The number and the two bus numbers of each branch that joins two known buses."""
    for i, ends in enumerate(zip(branches.column("from_bus"), branches.column("to_bus"), strict=True)):
        start, end = buses.places.get(ends[0]), buses.places.get(ends[1])
        if start is not None and end is not None and start != end:
            yield i, start, end


def _area_faults(area: Entry) -> Iterator[Fault]:
    buses, branches = Table(area, "buses", "bus"), Table(area, "branches", "branch")
    yield from _grid_faults(area, buses, branches)
    yield from branches.crossed("min_angle_deg", "max_angle_deg")
    for i, branch in enumerate(branches.entries):
        if branch.get("x_pu") is not None and abs(branch["x_pu"]) < MIN_REACTANCE_PU:
            detail = f"has zero reactance (below {MIN_REACTANCE_PU:g}); give it one, or merge its two buses"
            yield branches.fault(i, "x_pu", f"{branches.label(i)} {detail}")
    boundary = Table(area, "boundary", "boundary bus", "bus")
    yield from boundary.duplicates()
    yield from boundary.unknown("bus", buses)
    yield from boundary.crossed("min_mw", "max_mw")
    if isinstance(outages := area.get("outages"), list) and outages:
        yield from _outage_faults([as_id(id_) for id_ in outages], buses, branches)
    feeders = Table(area, "feeders", "feeder", "name")
    yield from feeders.duplicates()
    yield from feeders.unknown("bus", buses)
    for i, feeder in enumerate(feeders.entries):
        place = pointer("feeders", i)
        yield from (Fault(place + fault.pointer, fault.detail) for fault in _feeder_region_faults(feeder))


def _outage_faults(outages: list[str | None], buses: Table, branches: Table) -> Iterator[Fault]:
    joined = list(_ends(buses, branches))
    splitting = set()
    if len(joined) == len(branches.ids):
        starts, ends = [start for _, start, _ in joined], [end for _, _, end in joined]
        splitting = {branches.ids[i] for i in bridges(len(buses.ids), starts, ends)} - {None}
    known = listed([id_ for id_ in branches.ids if id_ is not None])
    for i, id_ in enumerate(outages):
        if branches.lacks(id_):
            yield Fault(pointer("outages", i), f"unknown branch {id_!r}; there are {known}")
        elif id_ in splitting:
            detail = (
                f"losing branch {id_!r} splits the network, so it cannot be secured; take it off the list"
            )
            yield Fault(pointer("outages", i), detail)


def _feeder_region_faults(feeder: Entry) -> Iterator[Fault]:
    if feeder.get("region") is None:
        if feeder.get("region_id") is not None:
            yield Fault(
                "/region_id", "only the service can look up a region by its id; give `region` instead"
            )
        elif feeder and "region" not in feeder:
            yield Fault("/region", "a feeder needs either `region` or `region_id`")
        return
    try:
        names = set(parse_region(feeder["region"]).coordinates)
    except InvalidInput as error:
        yield from (Fault("/region" + fault.pointer, fault.detail) for fault in error.faults)
        return
    if names - {"export_mvar"} != {"export_mw", COST}:
        detail = "a feeder's region must have `export_mw` and `cost`, and besides at most `export_mvar`"
        yield Fault("/region/coordinates", detail)


def _feeder_faults(feeder: Entry) -> Iterator[Fault]:
    buses, branches = Table(feeder, "buses", "bus"), Table(feeder, "branches", "branch")
    yield from _grid_faults(feeder, buses, branches)
    yield from buses.crossed("min_v_pu", "max_v_pu")
    root = as_id(feeder.get("root"))
    if buses.lacks(root):
        yield Fault("/root", f"unknown bus {root!r}")
    components = Components(len(buses.ids))
    for i, start, end in _ends(buses, branches):
        if not components.join(start, end):
            ends = f"buses {buses.ids[start]!r} and {buses.ids[end]!r} are already connected"
            yield branches.fault(i, (), f"{branches.label(i)} closes a loop: {ends}, and a feeder is radial")
    if root in buses.places and not branches.unreadable:
        sizes = Counter(components.of(i) for i in buses.places.values())
        del sizes[components.of(buses.places[root])]
        for first, size in sorted(sizes.items()):
            others = f", nor can the {size - 1} connected to it" if size > 1 else ""
            yield buses.fault(first, (), f"{buses.label(first)} cannot be reached from the root{others}")


def _linear_faults(model: Entry) -> Iterator[Fault]:
    variables = Table(model, "variables", "variable", "name")
    constraints = Table(model, "constraints", "constraint", "name")
    for table in (variables, constraints):
        yield from table.duplicates()
        yield from table.crossed("min", "max")
    cost = model.get("cost")
    sums: list[tuple[Path, Entry]] = [(("constraints", i), row) for i, row in enumerate(constraints.entries)]
    for path, owner in [*sums, (("cost",), cost or {})]:
        for name in owner.get("terms") or {}:
            if variables.lacks(as_id(name)):
                yield Fault(pointer(*path, "terms", name), f"unknown variable {name!r}")
    if cost is not None and COST in variables.places:
        yield variables.fault(variables.places[COST], "name", "the name `cost` is taken by the model's cost")
    seen = {None}
    for i, name in enumerate(map(as_id, model.get("coordinates") or [])):
        if variables.lacks(name) and not (name == COST and "cost" in model):
            yield Fault(pointer("coordinates", i), f"unknown variable {name!r}")
        elif name is not None and name in seen:
            yield Fault(pointer("coordinates", i), f"the coordinate {name!r} is listed twice")
        seen.add(name)
