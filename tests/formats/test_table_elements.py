"""Which element of the user's file a row addresses, and what it leaves alone."""

import random

import pytest

from gridhull.errors import InvalidInput
from gridhull.formats.tables.variant import variants_from_tables
from gridhull.models.kinds import parse_model
from gridhull.models.problems.dispatch import dispatch
from gridhull.models.variants import Variant, apply_variant
from tests.formats.files import column, imported
from tests.formats.test_tables import FEEDER, changed, faults

# A switch joins the file's buses 2 and 3 to its bus 1.
COUPLED = parse_model(
    {
        "kind": "feeder",
        "base_mva": 1,
        "root": "0",
        "buses": [
            {"id": "0", "name": "Grid"},
            {
                "id": "1",
                "name": "Mill",
                "load_mw": 1.0,
                "joined": [{"id": "2", "name": "Farm"}, {"id": "3", "name": "0"}],
                "loads": [
                    {"id": "load0", "name": "saw", "load_mw": 0.3},
                    {"id": "load1", "name": "pump", "bus": "2", "load_mw": 0.5},
                    {"id": "load7", "name": "pump", "load_mw": 0.2},
                ],
            },
        ],
        "branches": [{"id": "line0", "from_bus": "0", "to_bus": "1", "r_pu": 0.001, "x_pu": 0.001}],
        "generators": [
            {"id": id_, "name": name, "bus": bus, "min_mw": 0, "max_mw": 2, "min_mvar": 0, "max_mvar": 0}
            for id_, name, bus in [("sgen0", "Roof", "1"), ("sgen1", "PV", "1"), ("sgen2", "PV", "0")]
        ],
    }
)
OTHER = parse_model({"kind": "feeder", "base_mva": 1, "root": "8", "buses": [{"id": "8"}]})
TWO_UNITS = parse_model(
    {
        "kind": "area",
        "buses": [{"id": "1", "load_mw": 150}],
        "generators": [
            {"id": id_, "bus": "1", "min_mw": 0, "max_mw": 100, "cost": {"polynomial": [0, price]}}
            for id_, price in [("gen1", 10), ("gen2", 50)]
        ],
    }
)


@pytest.mark.parametrize(
    ("tables", "total"),
    [
        (["bus,load_mw\n1,1"], 1.5),
        (["bus,load_mw\n2,1"], 1.5),
        (["bus,load_mw\n3,1"], 2),
        (["bus,load_mw\nMill,0.1\nFarm,0.2"], 0.3),
        (["bus_name,load_mw\n0,1"], 2),
        (["bus,load_mw\n0,1"], 1),
        (["load_id,load_mw\n1,0.8"], 1.3),
        (["id,load_mw\nload1,0.8\n7,0"], 1.1),
        (["name,load_kw\nsaw,100"], 0.8),
        (["name,bus,load_mw\nsaw,1,0.1"], 0.8),
        (["name,bus,load_mw\npump,2,0.1\npump,1,0"], 0.4),
        (["name,bus,load_mw\na label,1,0.1"], 0.6),
        (["bus,load_mw\n1,1", "id,load_mw\nsaw,0"], 0.9),
        (["id,load_mw\nsaw,9", "bus,load_mw\n1,1"], 1.5),
        (["bus,load_mw\n3,1", "bus,load_mw\n3,2"], 3),
    ],
)
def test_a_row_changes_its_own_load_and_no_other(tables, total):
    one_by_one = COUPLED
    for table in tables:
        one_by_one = changed(one_by_one, table)
    assert changed(COUPLED, *tables) == one_by_one
    assert one_by_one.buses[1].load_mw == pytest.approx(total)


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ("id,load_mw\n1,0.8", "'1' could mean bus '1' or load 'load1'"),
        ("name,load_mw\npump,1", "could mean load 'load1' or load 'load7'"),
        ("bus,load_mw\nMill,1\n0,1", "'0' could mean bus '0' or bus '3'"),
        ("bus,load_mw\nmill,1", "did you mean 'Mill'"),
        ("id,bus,load_mw\nload0,0,1", "load 'load0' is at bus '1', not '0'"),
        ("id,bus,load_mw\nSaw,1,1", "did you mean 'saw'"),
        ("id,load_mw\nsaw,1\nMill,2", "the load_mw of load 'load0' is already given"),
        ("id,load_mw\nsgen0,1", "give its min_mw and max_mw"),
        ("name,max_mw\nPV,1", "could mean generator 'sgen1' or generator 'sgen2'"),
        ("id,bus,max_mw\nSgen0,1,1", "may mean 'sgen0'"),
        ("id,bus,max_mw\nsgen 0,1,1", "may mean 'sgen0'"),
        ("id,bus,max_mw\n0,1,1", "may mean 'sgen0'"),
        ("id,bus,max_mw\nwind,1,1\nWind,1,1", "may mean 'wind'"),
        ("id,max_mw\n0,1", "or write 'sgen0'"),
        ("id,max_mw\nRoof,1\nsgen0,1", "already given"),
        ("id,bus,max_mw\nwind,9,1", "unknown bus '9'"),
        ("id;max_mw\n;kW\nRoof;1", "does not agree with the unit under it"),
        ("id;cost\n;ct/kWh\nRoof;1", "the unit 'ct/kWh' is not known"),
        ("bus,max_v_kv\n1,21", "in per unit"),
        ("bus,min_v_pu,max_v_pu\n1,1.1,0.9", "line 2"),
    ],
)
def test_what_is_ambiguous_gets_a_message(table, said):
    (fault,) = faults(COUPLED, table)
    assert said in fault


def test_units_are_found_by_name_and_added_at_joined_buses():
    feeder = changed(COUPLED, "name,bus,max_mw\nRoof,,1.5\nPV,Grid,0.5\nwind,Farm,3")
    assert column(feeder.generators, "max_mw") == {"sgen0": 1.5, "sgen1": 2, "sgen2": 0.5, "wind": 3}
    assert feeder.generators[-1].bus == "1"


def test_a_forecast_goes_over_a_list_of_units():
    wind = changed(COUPLED, "id,bus,max_mw,c1\nwind,1,3,5", "id,max_mw,c0,c1\nwind,1,2,").generators[-1]
    assert (wind.max_mw, wind.cost.polynomial) == (1, [2, 5])


def test_an_empty_cell_keeps_the_other_terms_of_a_cost():
    area = changed(TWO_UNITS, "id,cost_per_hour,cost_per_mwh\ngen2,100,")
    assert dispatch(area, {}).cost == pytest.approx(3600)
    curved = changed(TWO_UNITS, "id,c2,segments\ngen2,0.1,7", "id,c1\ngen2,40").generators[1].cost
    assert (curved.polynomial, curved.segments) == ([0, 40, 0.1], 7)
    points = "id,mw,cost_per_hour\ngen2,0,0\ngen2,100,900"
    assert "a list of points" in faults(TWO_UNITS, points, "id,c0\ngen2,100")[0]


@pytest.mark.parametrize(("limit", "most"), [("rating_mva\nRoof,1", 1), ("min_power_factor\nRoof,0.8", 1.5)])
def test_an_inverter_limit_frees_reactive_power_that_was_fixed(limit, most):
    feeder = changed(COUPLED, f"id,{limit}")
    assert dispatch(feeder, {"export_mw": 1, "export_mvar": most}).generators[0].mvar == pytest.approx(most)
    held = changed(COUPLED, "id,min_mvar,max_mvar\nRoof,0,0", f"id,{limit}").generators[0]
    assert (held.min_mvar, held.max_mvar) == (0, 0)


def test_joined_buses_keep_the_tightest_voltage_limits_of_the_last_table():
    limits = "bus,Vmin (%),max_v_pu\n1,90,1.05\n2,95,1.1"
    bus = changed(COUPLED, limits).buses[1]
    assert (bus.min_v_pu, bus.max_v_pu, bus.load_mw) == (0.95, 1.05, 1)
    assert changed(COUPLED, limits, "bus,max_v_pu\n2,1.08").buses[1].max_v_pu == 1.08
    assert "an area has no voltages" in faults(TWO_UNITS, limits)[0]


@pytest.mark.parametrize("units", [";;kW;kW;EUR/MWh", "-;-;[kW];(kW);€/MWh", "unit;;kW;kW;$/MWh"])
def test_a_second_row_may_give_the_units(units):
    pv = changed(COUPLED, f"id;bus;min;max;cost\n{units}\nsolar;2;0;500;3").generators[-1]
    assert (pv.max_mw, pv.cost.polynomial) == (0.5, [0, 3])


def test_a_row_goes_to_the_feeder_that_has_its_element():
    tables = {
        "costs": b"id,mw,cost_per_hour\nwind,0,0\nwind,3,6",
        "units": b"id,bus,max_mw\nwind,8,3\nRoof,,1",
        "loads": b"bus,load_mw\n8,4",
    }
    first, second = variants_from_tables([COUPLED, OTHER], tables)
    assert (first.buses, first.generators) == ([], [{"id": "sgen0", "max_mw": 1}])
    other = apply_variant(OTHER, second)
    assert (other.buses[0].load_mw, other.generators[0].cost.points) == (4, [[0, 0], [3, 6]])
    with pytest.raises(InvalidInput, match="in another feeder"):
        variants_from_tables([COUPLED, OTHER], {"units": b"id,bus\nRoof,8"})


def test_named_loads_add_up_to_their_bus_after_any_changes():
    rng, model = random.Random(0), COUPLED
    for _ in range(60):
        mw = rng.choice([0, 0.4, 1.5, -0.4])
        model = rng.choice(
            [
                changed(model, f"bus,load_mw,load_mvar\n{rng.choice('123')},{mw},{-mw}"),
                changed(model, f"load_id,load_mw\n{rng.choice('017')},{mw}"),
                apply_variant(model, Variant(load_scale=abs(mw))),
                apply_variant(model, Variant(buses=[{"id": "1", "load_mw": mw, "load_mvar": mw}])),
            ]
        )
        for bus in (model.buses[1], model.buses[1].scaled(0.3)):
            assert sum(complex(s.load_mw, s.load_mvar) for s in bus.loads) == pytest.approx(bus.load)


def test_a_row_for_the_grid_connection_says_what_became_of_it():
    assert "'gen1' is the grid connection" in faults(FEEDER, "id,max_mw\ngen1,2")[0]


def test_a_table_of_the_same_loads_leaves_a_capacitor_in_place():
    case = """function mpc = capacitor
        mpc.version = '2'; mpc.baseMVA = 10;
        mpc.bus = [1 3 0 0 0 0 1 1 0 20 1 1.05 0.95; 2 1 1 0.3 0 1.5 1 1 0 20 1 1.05 0.95];
        mpc.gen = [1 0 0 Inf -Inf 1 10 1 Inf -Inf; 2 0 0 0 0 1 10 1 5 0];
        mpc.branch = [1 2 0.1 0.3 0 0 0 0 0 0 1 -360 360];"""
    priced = "id,cost_per_mwh\ngen2,-1"

    def most_export(model):
        return dispatch(model, {"export_mw": None}).setpoint["export_mw"]

    feeder = changed(imported(case).model, priced)
    assert most_export(changed(feeder, "bus,load_mw,load_mvar\n2,1,0.3")) == pytest.approx(1.525)
    for low in (
        changed(imported(case, load_scale=0.2).model, priced),
        apply_variant(feeder, Variant(load_scale=0.2)),
        apply_variant(feeder, Variant(scenarios=[{"name": "low", "load_scale": 0.2}])).in_scenario("low"),
    ):
        assert most_export(low) == pytest.approx(0.805)


def test_the_cost_of_curtailment_counts_from_a_later_forecast():
    feeder = changed(COUPLED, "id,Curtail cost (€/kWh)\nRoof,0.05", "id,max_mw\nRoof,1.5")
    assert dispatch(feeder, {"export_mw": 0}).cost == pytest.approx(0.5 * 50)


@pytest.mark.parametrize("table", ["id,bus,load_mw\nload2,1,1", "id,load_mw\n2,1"])
def test_a_flexible_load_is_not_taken_for_a_label_or_a_bus(table):
    feeder = changed(COUPLED, "id,bus,min_mw\nload2,1,-1")
    assert "the flexible load 'load2'" in faults(feeder, table)[0]
