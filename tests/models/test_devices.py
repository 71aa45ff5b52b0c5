"""A device that the grids have never heard of needs its own class and one field."""

import numpy as np
import pytest

from gridhull.base.schema import Id
from gridhull.lp.program import Expression
from gridhull.models.area.model import Area
from gridhull.models.devices.device import Device, Injection
from gridhull.models.feeder.model import Feeder
from gridhull.models.problems.projection import project_model
from gridhull.projection.options import ProjectionOptions


class Boiler(Device):
    noun = "boiler"

    id: Id
    bus: Id
    max_mw: float

    @classmethod
    def add(cls, devices, context):
        most = np.array([boiler.max_mw for boiler in devices])
        heating = context.program.add_variables(0.0, most)
        buses, fixed = context.buses(boiler.bus for boiler in devices), np.zeros(len(context.place), complex)
        cost = Expression(heating, np.full(len(most), -10.0))
        return Injection(fixed, heating, buses, np.full(len(most), -1 + 0j), cost), lambda x: x[heating]


class AreaWithBoilers(Area):
    boilers: list[Boiler] = []


class FeederWithBoilers(Feeder):
    boilers: list[Boiler] = []


LINE = {"id": "line", "from_bus": "a", "to_bus": "b", "x_pu": 0.01}
COMMON = {
    "buses": [{"id": "a"}, {"id": "b", "load_mw": 1}],
    "boilers": [{"id": "tank", "bus": "b", "max_mw": 5}],
}
GRIDS = {
    AreaWithBoilers: {"kind": "area", "branches": [LINE | {"rating_mw": 3}], "boundary": [{"bus": "a"}]},
    FeederWithBoilers: {
        "kind": "feeder",
        "base_mva": 1,
        "root": "a",
        "branches": [LINE | {"r_pu": 0.01, "rating_mva": 3 / np.cos(np.pi / 12)}],
    },
}


@pytest.mark.parametrize("kind", GRIDS)
def test_a_new_device_is_held_by_the_network_and_priced(kind, either_path):
    region = project_model(kind.model_validate(GRIDS[kind] | COMMON), ProjectionOptions())
    assert sorted(region.vertices.round(9).tolist()) == [[-3, -20], [-3, 0], [-1, 0]]


@pytest.mark.parametrize("kind", GRIDS)
def test_a_new_device_is_checked(kind):
    document = GRIDS[kind] | COMMON | {"boilers": [{"id": "tank", "bus": "c", "max_mw": 5}]}
    assert [str(fault) for fault in kind.faults(document)] == ["/boilers/0/bus: unknown bus 'c'"]
