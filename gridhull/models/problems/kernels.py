"""The compiled code that projections and dispatches need."""

from gridhull.base.compiled import use_machine_code
from gridhull.models.kinds import parse_model
from gridhull.models.problems.dispatch import dispatch
from gridhull.models.problems.projection import project_model
from gridhull.projection.options import ProjectionOptions
from gridhull.projection.project import warm_up_projection


def warm_up() -> None:
    """Run every kernel as machine code, so that no job pays for loading it. This also fills the cache."""
    use_machine_code()
    warm_up_projection()
    feeder = {
        "kind": "feeder",
        "power_flow": "ac",
        "base_mva": 1,
        "root": "0",
        "buses": [{"id": "0"}, {"id": "1", "load_mw": 1}, {"id": "2"}],
        "branches": [{"id": bus, "from_bus": "0", "to_bus": bus, "r_pu": 0.01, "x_pu": 0.01} for bus in "12"],
    }
    dispatch(parse_model(feeder), {"export_mw": None})
    store = {"id": "store", "bus": "1", "max_charge_mw": 1, "max_discharge_mw": 1, "initial_mwh": 0}
    day: dict[str, object] = {"power_flow": "linear", "storage": [store]}
    day |= {"periods": {"start": "2026-01-01T00:00:00Z", "minutes": 60, "count": 1}}
    unit = {"id": "unit", "bus": "2", "min_mw": 0, "max_mw": 1, "min_mvar": 0, "max_mvar": 0}
    model = parse_model(feeder | day | {"generators": [unit]})
    project_model(model, ProjectionOptions(max_vertices=1, time_limit_s=600))
    project_model(
        model, ProjectionOptions(coordinates=["export_mw", "export_mvar", "cost"], time_limit_s=600)
    )
