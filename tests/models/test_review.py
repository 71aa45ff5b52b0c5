"""What a projection says beside the region, on a line whose AC power flow has a closed form."""

import numpy as np
import pandapower
import pandapower.networks
import pytest

import gridhull
from gridhull.errors import InvalidInput
from gridhull.models.kinds import parse_model
from gridhull.models.problems.projection import project_model
from gridhull.models.problems.review import review
from gridhull.polytope.document import parse_region, region_to_json
from gridhull.projection.options import ProjectionOptions

PQ = ProjectionOptions(coordinates=["export_mw", "export_mvar"])


def line(power_flow="linear", r_pu=0.05, x_pu=0.0, mvar=0.0, **bus):
    unit = {"id": "g", "bus": "b", "min_mw": 0, "max_mw": 1, "min_mvar": -mvar, "max_mvar": mvar}
    return parse_model(
        {
            "kind": "feeder",
            "power_flow": power_flow,
            "base_mva": 1,
            "root": "a",
            "buses": [{"id": "a"}, {"id": "b", **bus}],
            "branches": [{"id": "ab", "from_bus": "a", "to_bus": "b", "r_pu": r_pu, "x_pu": x_pu}],
            "generators": [unit],
        }
    )


def reviewed(model, options=None):
    return review(model, project_model(model, options or ProjectionOptions()))


def test_the_miss_is_the_lines_loss():
    voltage = (1 + np.sqrt(1 + 4 * 0.05)) / 2
    loss = 0.05 / voltage**2
    (warning,) = reviewed(line()).warnings
    assert f"at 2 of its vertices, the export is missed by up to {loss:.3g} MW ({loss:.1%} of" in warning


def test_the_broken_limit_is_named():
    voltage = (1 + np.sqrt(1 - 4 * 0.05 * 0.975)) / 2
    (warning,) = reviewed(line(load_mw=1.5, min_v_pu=0.95)).warnings
    assert f"min_v_pu of bus 'b' ({voltage:.6g} against 0.95)" in warning


@pytest.mark.parametrize("model", [line(r_pu=1e-5), line("ac")])
def test_a_region_that_holds_has_no_warning(model):
    assert reviewed(model).warnings == []


def test_only_an_ac_document_names_its_power_flow():
    linear, ac = (project_model(line(each), ProjectionOptions()) for each in ("linear", "ac"))
    assert "power_flow" not in region_to_json(linear)
    assert parse_region(region_to_json(ac)).power_flow == "ac"
    assert project_model(line("ac"), ProjectionOptions(), ac).power_flow == "ac"
    with pytest.raises(InvalidInput, match="project afresh"):
        project_model(line(), ProjectionOptions(), ac)


@pytest.mark.parametrize("power_flow", ["linear", "ac"])
def test_each_edge_names_its_limit(power_flow):
    found = reviewed(line(power_flow, 0.02, 0.04, 1.0, max_v_pu=1.04), PQ).landmarks
    middles = {edge.limit: np.mean(edge.points, axis=0) for edge in found.edges}
    assert min(middles["Bus b: highest voltage"]) > 0.3
    assert middles["Generators: least Mvar"][1] < -0.95
    assert middles["Generators: most MW"][0] > 0.95
    assert found.operating_point is None


@pytest.mark.filterwarnings("ignore")
def test_the_operating_point_is_pandapowers():
    net = pandapower.networks.create_cigre_network_mv(with_der="all")
    net.trafo["max_loading_percent"] = net.line["max_loading_percent"] = 110.0
    model = gridhull.read(net, power_flow="ac", curtail=True, min_power_factor=0.9)
    region = gridhull.project(model, coordinates=PQ.coordinates)
    pandapower.runpp(net, numba=False)
    (dot,) = (trace for trace in region.plot().data if trace.name == "Operating point")
    expected = -net.res_ext_grid.loc[0, ["p_mw", "q_mvar"]].to_numpy()
    assert [*dot.x, *dot.y] == pytest.approx(expected, abs=1e-5)
    # Every unit runs flat out, so the point is on the area's edge, which chords cut by their tolerance.
    assert (region.facets.A @ expected - region.facets.b).max() < 2e-3
