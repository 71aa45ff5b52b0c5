"""What a network becomes, against pypowsybl's load flows and figures worked out from the files."""

import math
from pathlib import Path

import pandas as pd
import pypowsybl
import pytest
from pytest import approx

import gridhull
from gridhull.formats.files.archives import pack
from tests.formats.files import column, imported, refusal, sample, warning
from tests.powsybl_oracle import create, exported, largest_difference, loaded

pytestmark = pytest.mark.filterwarnings("ignore::gridhull.GridhullWarning", "ignore:Column")
NORTH = Path(__file__).with_name("north.uct")


def named(entries):
    return {entry.name: entry for entry in entries}


def xiidm(network):
    return network.save_to_string("XIIDM")


@pytest.mark.parametrize(
    ("name", "format_", "version"),
    [
        ("micro_grid_be_network", "XIIDM", ""),
        ("four_substations_node_breaker_network", "CGMES", "16"),
        ("metrix_tutorial_six_buses_network", "CGMES", "100"),
        ("metrix_tutorial_six_buses_network", "XIIDM", ""),
        ("eurostag_tutorial_example1_with_tie_lines_and_areas", "XIIDM", ""),
        ("ieee57", "JIIDM", ""),
    ],
)
def test_dc_flows_meet_pypowsybls(name, format_, version):
    files = exported(create(name), format_, version)
    result = imported(pack(files), kind="area")
    assert result.format == ("cgmes" if format_ == "CGMES" else "xiidm")
    assert largest_difference(result.model, loaded(files)) < 1e-6


def test_an_hvdc_link_that_emulates_an_ac_line_carries_what_it_does_in_pypowsybl():
    network = create("metrix_tutorial_six_buses_network")
    network.remove_extensions("hvdcAngleDroopActivePowerControl", list(network.get_hvdc_lines().index))
    network.create_extensions(
        "hvdcAngleDroopActivePowerControl", id="HVDC1", droop=40.0, p0=15.0, enabled=True
    )
    result = imported(xiidm(network), kind="area")
    assert "HVDC1" in warning(result, "emulate an AC line")
    assert largest_difference(result.model, network) < 1e-6


def test_a_ucte_file_has_its_x_nodes_as_boundary():
    result = imported(sample(NORTH))
    area, branches = result.model, named(result.model.branches)
    assert (result.format, [entry.bus for entry in area.boundary]) == ("ucte", ["XDE_FR11", "XDE_PL11"])
    assert column(area.buses, "exchange_mw")["XDE_PL11"] == 50
    assert column(area.buses, "name")["DNORD_21"] == "Altstadt"
    assert branches["Nord-Mitte"].x_pu == approx(14.44 * 100 / 380**2)
    assert branches["Rheinleitung"].rating_mw == approx(math.sqrt(3) * 380 * 0.4)
    assert branches["Trafo 1"].rating_mw == approx(math.sqrt(3) * 220 * 1.5)
    assert largest_difference(area, loaded({"grid.uct": sample(NORTH).encode()})) < 1e-6


def test_a_node_that_is_left_off_the_boundary_keeps_its_exchange():
    area = gridhull.read(imported(sample(NORTH), boundary=["XDE_FR11"], curtail=True).model.model_dump())
    outputs = column(gridhull.dispatch(area, {"export_mw:XDE_FR11": 10}).generators, "mw")
    assert outputs == approx({"DNORD_11_generator": 300 + 50 + 10, "XDE_PL11-exchange": -50})
    edited = gridhull.read(imported(sample(NORTH)).model.model_dump(), boundary=["XDE_FR11"])
    assert any("does not flow: XDE_PL11" in each for each in edited.warnings)


def test_a_cgmes_model_keeps_its_ids_names_limits_and_windings(micro):
    result = imported(pack(micro["be"] | micro["be-boundary"]))
    area = result.model
    assert len(area.boundary) == 5
    assert largest_difference(area, loaded(micro["be"] | micro["be-boundary"])) < 1e-6
    assert named(area.generators)["BE-G1"].id == "3a3b27be-b18b-4385-b557-6735d733baf0"
    assert named(area.buses)["BE-Busbar_4"].id == "a81d08ed-f51d-4538-8d1e-fb2d0dbd128e"
    line = named(area.branches)["BE-Line_2"]
    assert line.rating_mw == approx(math.sqrt(3) * 225 * 1.443)
    assert line.emergency_rating_mw == approx(math.sqrt(3) * 225 * 1.574)
    assert [b.id[-3:] for b in area.branches if b.name == "BE-TR3_1"] == ["-w1", "-w2", "-w3"]
    assert "BE-TR2_1 (a708c3bc" in warning(result, "Phase shifters stay")


def test_a_limit_at_the_boundary_end_of_a_line_counts(micro):
    """pypowsybl itself drops it."""
    lines = create("micro_grid_be_network").get_boundary_lines(all_attributes=True).set_index("name")
    own, far = (lines[end]["BE-Line_1"] for end in ("CGMES.Terminal", "CGMES.Terminal_Boundary"))
    files, before = micro["be"] | micro["be-boundary"], f'Set.Terminal rdf:resource="#_{own}"'.encode()
    assert before in files["file_EQ.xml"]
    moved = files | {
        "file_EQ.xml": files["file_EQ.xml"].replace(before, before.replace(own.encode(), far.encode()))
    }
    first, second = (named(imported(pack(each)).model.branches)["BE-Line_1"] for each in (files, moved))
    assert first.rating_mw and first == second


def test_a_node_breaker_bus_goes_by_its_busbars_and_follows_the_switches():
    network = create("four_substations_node_breaker_network")
    result = imported(xiidm(network))
    joined = column(result.model.buses, "joined")
    assert [each.id for each in joined["S1VL2_BBS1"]] == ["S1VL2_BBS2"]
    outputs = column(result.model.generators, "max_mw")
    # 1.1% is lost in each converter, and I²R in 1 Ω at 400 kV.
    assert (outputs["dcline-HVDC2-from"], outputs["dcline-HVDC2-to"]) == approx(
        (-80, (79.12 - (79.12 / 400) ** 2) * 0.989)
    )
    network.open_switch("S1VL2_COUPLER")
    network.open_switch("S1VL2_GH1_BREAKER")
    result = imported(xiidm(network))
    assert {"S1VL2_BBS1", "S1VL2_BBS2"} <= {bus.id for bus in result.model.buses}
    assert "GH1" in warning(result, "Out of service")


def test_a_detailed_dc_grid_is_refused():
    assert "a DC grid of its own nodes" in refusal(xiidm(create("ac_dc_monopolar_network")))


def distribution_grid(tap=2):
    """110/20 kV with a tap changer, two cables and a third that is open at its far end."""
    network = pypowsybl.network.create_empty("town")
    network.create_substations(id=["S", "A", "B"], country=["DE"] * 3)
    levels, kv = ["hv", "mv", "a", "b"], [110.0, 20.0, 20.0, 20.0]
    network.create_voltage_levels(
        id=levels,
        substation_id=["S", "S", "A", "B"],
        topology_kind=["BUS_BREAKER"] * 4,
        nominal_v=kv,
        low_voltage_limit=[0.9 * v for v in kv],
        high_voltage_limit=[1.1 * v for v in kv],
    )
    network.create_buses(id=[f"bus-{level}" for level in levels], voltage_level_id=levels)

    def at(level, side=""):
        return {f"voltage_level{side}_id": level, f"bus{side}_id": f"bus-{level}"}

    ohms = {"r": 0.05, "x": 1.9, "g": 2e-5, "b": -5e-5, "rated_u1": 110.0, "rated_u2": 20.5, "rated_s": 25.0}
    network.create_2_windings_transformers(id="T", **at("hv", 1), **at("mv", 2), **ohms)
    network.create_ratio_tap_changers(
        pd.DataFrame(
            {
                "id": ["T"],
                "oltc": True,
                "low_tap": 0,
                "tap": tap,
                "regulating": False,
                "target_v": 20.0,
                "target_deadband": 0.1,
                "regulated_side": "TWO",
            }
        ).set_index("id"),
        pd.DataFrame(
            [{"id": "T", "rho": 1 / (1 + 0.02 * k), **dict.fromkeys("rxgb", 0.0)} for k in range(-1, 4)]
        ).set_index("id"),
    )
    for id_, start, end in (("L1", "mv", "a"), ("L2", "a", "b"), ("spare", "mv", "b")):
        network.create_lines(
            id=id_, **at(start, 1), **at(end, 2), r=1.2, x=0.9, b1=2e-4, b2=2e-4, g1=0.0, g2=0.0
        )
    network.update_lines(id="spare", connected2=False)
    network.create_loads(id="homes", **at("a"), p0=4.0, q0=1.0)
    unit = {"min_p": 0.0, "max_p": 8.0, "target_p": 6.0, "target_q": 0.5, "voltage_regulator_on": False}
    network.create_generators(id="pv", name="Solar park", energy_source="SOLAR", **at("b"), **unit)
    grid = {
        "min_p": -9999.0,
        "max_p": 9999.0,
        "target_p": 0.0,
        "target_v": 112.2,
        "voltage_regulator_on": True,
    }
    network.create_generators(id="grid", **at("hv"), **grid)
    network.create_extensions("slackTerminal", voltage_level_id="hv", element_id="grid")
    return network


def their_ac_flow(network):
    exact = {"newtonRaphsonConvEpsPerEq": "1e-10"}
    pypowsybl.loadflow.run_ac(
        network, pypowsybl.loadflow.Parameters(distributed_slack=False, provider_parameters=exact)
    )
    buses = network.get_bus_breaker_view_buses()
    voltages = buses.v_mag / buses.voltage_level_id.map(network.get_voltage_levels().nominal_v)
    return voltages.to_dict(), -network.get_2_windings_transformers().loc["T", ["p1", "q1"]].to_numpy(float)


@pytest.mark.parametrize("format_", ["XIIDM", "CGMES"])
def test_a_distribution_grid_is_a_feeder_with_pypowsybls_ac_voltages(format_):
    data = pack(exported(distribution_grid(), format_))
    assert imported(data).model.kind == "feeder"
    feeder = imported(data, power_flow="ac").model
    check = gridhull.dispatch(gridhull.read(feeder.model_dump()), {"export_mw": None}).ac_check
    voltages, exports = their_ac_flow(distribution_grid())
    assert {id_: column(check.buses, "v_pu")[id_] for id_ in voltages} == approx(voltages, abs=1e-7)
    assert [check.export_mw, check.export_mvar] == approx(exports, abs=1e-6)


def test_a_freed_tap_changer_moves_as_the_files_table_does():
    feeder = gridhull.read(distribution_grid(), power_flow="ac", free_taps=True, max_v_pu=1.025)
    result = gridhull.dispatch(feeder, {"export_mw": None})
    (tap,) = result.taps
    voltages, _ = their_ac_flow(distribution_grid(tap.position))
    assert tap.position > 2
    assert {id_: column(result.buses, "v_pu")[id_] for id_ in voltages} == approx(voltages, abs=1e-5)


def test_solar_output_is_held_until_it_is_curtailed():
    assert "pv" in warning(imported(xiidm(distribution_grid())), "the weather may allow no more")
    (unit,) = imported(xiidm(distribution_grid()), curtail=True).model.generators
    assert (unit.name, unit.min_mw, unit.max_mw) == ("Solar park", 0, 6)


def as_class(files, old, new, *changes):
    text = {name: content.decode().replace(f"cim:{old} ", f"cim:{new} ") for name, content in files.items()}
    for before, after in ((f"cim:{old}>", f"cim:{new}>"), *changes):
        text = {name: content.replace(before, after) for name, content in text.items()}
    return pack({name: content.encode() for name, content in text.items()})


def test_an_inverter_is_read_and_what_pypowsybl_drops_is_named():
    files = exported(distribution_grid(), "CGMES", "100")
    inverter = "PowerElectronicsConnection"
    powers = [(f"EnergyConsumer.{each}>", f"{inverter}.{each}>") for each in "pq"]
    feeder = imported(as_class(files, "EnergyConsumer", inverter, *powers)).model
    assert column(feeder.generators, "max_mw")["homes"] == -4
    result = imported(as_class(files, "EnergyConsumer", "FrequencyConverter"))
    assert "FrequencyConverter homes" in warning(result, "cannot convert this equipment")


def test_equipment_that_cgmes_3_puts_out_of_service_is_left_out():
    files = exported(distribution_grid(), "CGMES", "100")
    homes, state = b'about="#_homes">', b"<cim:Equipment.inService>false</cim:Equipment.inService>"
    files["file_SSH.xml"] = files["file_SSH.xml"].replace(homes, homes + state)
    result = imported(pack(files))
    assert "homes" in warning(result, "Out of service")
    assert not any(bus.load_mw for bus in result.model.buses)


def test_a_switch_that_is_out_of_service_is_open():
    files = exported(create("four_substations_node_breaker_network"), "CGMES", "100")
    coupler, state = b'about="#_S1VL2_COUPLER">', b"<cim:Equipment.inService>false</cim:Equipment.inService>"
    files["file_SSH.xml"] = files["file_SSH.xml"].replace(coupler, coupler + state)
    assert {"S1VL2_BBS1", "S1VL2_BBS2"} <= {bus.id for bus in imported(pack(files)).model.buses}
