import csv
import io
import json
from dataclasses import replace
from fractions import Fraction

import highspy
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from gridhull.cases import load_case
from gridhull.errors import InvalidInput
from gridhull.formats.exports.regions import export_region
from gridhull.formats.exports.tables import tables_of_coordination, tables_of_dispatch, write_csv
from gridhull.models.kinds import parse_model
from gridhull.models.problems.dispatch import dispatch
from gridhull.polytope.document import parse_region
from tests import oracle
from tests.coordination.studies import bundled_macod, bundled_tdcod, uploaded
from tests.formats.files import imported, sample
from tests.models.systems import region_of

FEEDER, AREA = load_case("ieee13"), load_case("rts24", ties=2)


@pytest.fixture(scope="module", params=[FEEDER, AREA], ids=["feeder", "area"])
def region(request):
    return region_of(request.param)


def as_csv(tables):
    return {name: write_csv(*each) for name, each in tables.items()}


def table(data):
    return pd.read_csv(io.BytesIO(data), float_precision="round_trip", dtype={"id": str})


def directions(region):
    return np.random.default_rng(0).normal(size=(10, len(region.coordinates))) / region.error.scale


def cdd_matrix(data, representation, numbers="real"):
    words = " ".join(line for line in data.decode("ascii").splitlines() if line[0] != "*").split()
    assert [*words[:2], words[4], words[-1]] == [representation, "begin", numbers, "end"]
    return np.array([float(Fraction(word)) for word in words[5:-1]]).reshape(int(words[2]), int(words[3]))


def highs_with(data, folder):
    (folder / "region.lp").write_bytes(data)
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("threads", 1)  # The first run fixes this for the whole process.
    assert highs.readModel(str(folder / "region.lp")) == highspy.HighsStatus.kOk
    return highs


def test_vertices_keep_every_digit(region):
    assert json.loads(export_region(region, "json"))["vertices"] == region.vertices.tolist()
    assert parse_region(json.loads(export_region(region, "json"))).coordinates == region.coordinates
    vertices = table(export_region(region, "csv"))
    assert (list(vertices), vertices.to_numpy().tolist()) == (region.coordinates, region.vertices.tolist())
    generators = cdd_matrix(export_region(region, "ext"), "V-representation")
    assert generators.tolist() == [[1, *vertex] for vertex in region.vertices.tolist()]


def test_the_inequalities_reach_as_far_as_the_vertices(region):
    rows = cdd_matrix(export_region(region, "ine"), "H-representation")
    for direction in directions(region):
        reach = -linprog(-direction, -rows[:, 1:], rows[:, 0], bounds=(None, None)).fun
        assert reach == pytest.approx((region.vertices @ direction).max(), abs=1e-6)


@pytest.mark.parametrize(("format_", "representation"), [("ine", "H"), ("ext", "V")])
def test_the_rational_files_hold_the_same_numbers_as_fractions(region, format_, representation):
    data, heading = export_region(region, f"rational_{format_}"), f"{representation}-representation"
    expected = cdd_matrix(export_region(region, format_), heading)
    assert cdd_matrix(data, heading, "rational") == pytest.approx(expected, rel=0, abs=1e-18)
    words = data.decode().partition("rational")[2].replace("/", " ").split()[:-1]
    assert max(abs(int(word)) for word in words) < 2**63


@pytest.mark.parametrize("has_facets", [True, False])
def test_highs_finds_the_region_in_the_lp_file(region, has_facets, tmp_path):
    highs = highs_with(export_region(region if has_facets else replace(region, facets=None), "lp"), tmp_path)
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(region.vertices[:, -1].min(), abs=1e-6)
    columns = [highs.getLp().col_names_.index(name.replace(":", "_")) for name in region.coordinates]
    for direction in directions(region):
        highs.changeColsCost(len(columns), np.array(columns), -direction * 1e4)
        highs.run()
        assert -highs.getObjectiveValue() / 1e4 == pytest.approx(
            (region.vertices @ direction).max(), abs=1e-6
        )


def test_the_lp_file_imports_as_a_model_with_the_same_costs(region):
    model = imported(export_region(region, "lp")).model
    assert model.coordinates == region.coordinates
    setpoint = dict(zip(region.coordinates[:-1], region.vertices.mean(axis=0).tolist(), strict=False))
    expected = oracle.least_cost(FEEDER if region.name == FEEDER["name"] else AREA, setpoint)
    assert dispatch(model, setpoint).cost == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("names", [["end", "1st"], ["a b", "a_b"], ["x\nEnd\n", "é"], ["inf", "e1"]])
def test_any_name_stays_a_name(names, tmp_path):
    region = replace(uploaded(names, [[0, 0], [1, 0], [0, 2]]), name="end\nbegin\nlinearity 1 1")
    variables = highs_with(export_region(region, "lp"), tmp_path).getLp().col_names_
    assert len([name for name in variables if not name.startswith("weight_")]) == 2
    assert cdd_matrix(export_region(region, "ext"), "V-representation").shape == (3, 3)


def test_a_bid_curve_is_the_feeders_least_cost():
    bids = table(export_region(region_of(FEEDER), "bids"))
    assert bids.price_per_mwh.diff()[1:].min() > 0
    assert bids.from_mw[1:].tolist() == bids.to_mw[:-1].tolist()
    assert bids.from_mw[0] == pytest.approx(-oracle.support(FEEDER, {"export_mw": -1}))
    assert bids.to_mw.max() == pytest.approx(oracle.support(FEEDER, {"export_mw": 1}))
    for bid in bids.itertuples():
        expected = oracle.least_cost(FEEDER, {"export_mw": bid.from_mw + bid.quantity_mw / 3})
        assert bid.from_cost_per_hour + bid.price_per_mwh * bid.quantity_mw / 3 == pytest.approx(expected)


def test_a_feeder_that_cannot_move_bids_no_quantity():
    (bid,) = table(export_region(uploaded(["export_mw", "cost"], [[-2, 5], [-2, 9]]), "bids")).itertuples()
    assert (bid.from_mw, bid.quantity_mw, bid.to_cost_per_hour) == (-2, 0, 5)


@pytest.mark.parametrize(
    ("format_", "said"), [("bids", "one `export_mw`"), ("ine", "no facets"), ("cvs", "csv")]
)
def test_a_format_that_cannot_hold_the_region_is_refused(format_, said):
    with pytest.raises(InvalidInput, match=said):
        export_region(replace(uploaded(["a", "b"], [[0, 0], [1, 0], [0, 2]]), facets=None), format_)


def assert_holds(data, entries):
    found = table(data).replace({np.nan: None})
    assert found.to_dict("records") == [{name: getattr(e, name) for name in found} for e in entries]


@pytest.mark.parametrize(
    ("make", "tables"),
    [(lambda: bundled_macod("rts24", 2, 2), ["ties"]), (lambda: bundled_tdcod(2), ["generators", "buses"])],
    ids=["macod", "tdcod"],
)
def test_a_coordination_as_tables(make, tables):
    result = make().project().coordinate()
    files = as_csv(tables_of_coordination(result))
    assert_holds(files["summary"], [result])
    assert_holds(files["subsystems"], result.subsystems)
    for name in tables:
        assert_holds(files[name], getattr(result.transmission or result, name))
    rows = [[s.name, name, mw, s.prices[name]] for s in result.subsystems for name, mw in s.setpoint.items()]
    assert table(files["setpoints"]).to_numpy().tolist() == rows


def test_a_dispatch_as_tables():
    result = dispatch(parse_model(FEEDER), {"export_mw": 0})
    files = as_csv(tables_of_dispatch(result))
    for name in ("generators", "branches", "buses", "binding"):
        assert_holds(files[name], getattr(result, name))
    assert_holds(files["ac_buses"], result.ac_check.buses)
    assert list(table(files["generators"])) == ["id", "mw", "mvar"]
    linear = dispatch(imported(sample("depot.lp")).model, {"export_mw": 1})
    assert dict(table(as_csv(tables_of_dispatch(linear))["values"]).to_numpy().tolist()) == linear.values


@pytest.mark.parametrize("text", ["=1+1", "+1", "-A1", "@SUM(1)", " =1", "\t=1", "a;=1", "a\n=1", 'a;"=1'])
@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_cell_is_a_formula_whichever_separator_a_spreadsheet_expects(text, delimiter):
    rows = csv.reader(io.StringIO(write_csv([text, "b"], [["id", text]]).decode()), delimiter=delimiter)
    cells = [cell.strip() for row in rows for cell in row]
    assert not [cell for cell in cells if cell.startswith(tuple("=+-@"))]
    assert "".join(cells).count("1") == 2 * text.count("1")


def test_numbers_and_plain_text_stay_as_they_are():
    data = write_csv(["id", "mw"], [["-7", -1.5], ['Süd, "alt"', -0.0], ["a-b", None]])
    assert data == '\ufeffid,mw\r\n-7,-1.5\r\n"Süd, ""alt""",0.0\r\na-b,\r\n'.encode()
