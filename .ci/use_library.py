"""The library as a user's script calls it, among the files of examples/transmission-distribution."""

import math
import sys

import gridhull

model = gridhull.read("village.m", tables=["ders.csv"])
region = gridhull.project(model, tolerance=0)
assert region.coordinates == ["export_mw", "cost"] and region.contains(region.vertices[0])
region.save("village.json")
assert region.plot().data

grid = gridhull.read("bundled:rts24", load_scale=0.77)
result = gridhull.coordinate(transmission=grid, feeders=[{"name": "village", "bus": "3", "region": region}])
setpoint = result.subsystems[0].setpoint
assert math.isclose(gridhull.dispatch(model, setpoint).cost, region.cost_at(setpoint), rel_tol=1e-6)

north = gridhull.project(gridhull.read("bundled:rts24", boundary=[1], boundary_limit_mw=300))
south = gridhull.project(gridhull.read("bundled:rts24", boundary=[3], boundary_limit_mw=300, load_scale=0.77))
tie = {"id": "link", "from_area": "north", "from_bus": 1, "to_area": "south", "to_bus": 3, "rating_mw": 100}
result = gridhull.coordinate(areas={"north": north, "south": south}, ties=[tie])
assert result.total_cost < north.cost_at(0) + south.cost_at(0)

assert gridhull.study("study.toml", compare_joint=True).above_joint < 1e-6

unwanted = {"app", "fastapi", "sqlalchemy", "celery", "typer", "pandas", "pandapower"}
assert not unwanted & set(sys.modules), unwanted & set(sys.modules)
