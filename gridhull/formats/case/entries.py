"""The entries of a model document that areas and feeders share."""

from typing import Any

from gridhull.formats.case.network import CaseBus, CaseGenerator, given
from gridhull.formats.options import ImportOptions


def bus_entry(bus: CaseBus, load_scale: float, reactive: bool) -> dict[str, Any]:
    def powers(load: complex) -> dict[str, float]:
        return given(load_mw=load.real * load_scale, load_mvar=load.imag * load_scale if reactive else None)

    joined = [given(id=id_, name=name) for id_, name in bus.joined.items()]
    loads = [given(id=load.id, name=load.name, bus=load.bus) | powers(load.power) for load in bus.loads]
    return given(id=bus.id, name=bus.name, joined=joined or None, loads=loads or None) | powers(bus.load)


def shunt_entries(buses: list[CaseBus], reactive: bool) -> dict[str, Any]:
    """The `shunts` of a model document, if there are any."""
    shunts = [
        given(id=id_, bus=bus.id, mw=drawn.real, mvar=drawn.imag if reactive else None)
        for bus in buses
        for id_, drawn in bus.all_shunts().items()
        if (drawn if reactive else drawn.real)
    ]
    return given(shunts=shunts or None)


def generator_entry(generator: CaseGenerator, options: ImportOptions) -> dict[str, Any]:
    cost = generator.cost
    if cost and "polynomial" in cost and options.cost_segments:
        cost = cost | {"segments": options.cost_segments}
    return given(
        id=generator.id,
        bus=generator.bus,
        min_mw=generator.min_mw,
        max_mw=generator.max_mw,
        cost=cost,
        name=generator.name,
        as_store=generator.as_store,
    )
