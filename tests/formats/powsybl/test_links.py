"""Boundary nodes that pypowsybl pairs wrongly or not at all, and HVDC links that it misreads."""

import re

import pypowsybl
import pytest
from pytest import approx

from gridhull.formats.files.archives import pack
from gridhull.formats.powsybl.dc_circuits import DcCircuits
from tests.formats.files import column, imported, warning
from tests.powsybl_oracle import create, exported, our_flows


def meeting(countries, paired):
    """A half line from each country to one node, which each knows by another name. BE and FR share a line."""
    network = pypowsybl.network.create_empty()
    for id_, ohms in zip(countries, (10.0, 20.0, 30.0), strict=False):
        network.create_substations(id=f"{id_}-station", country=id_)
        level = {"substation_id": f"{id_}-station", "topology_kind": "BUS_BREAKER", "nominal_v": 400.0}
        network.create_voltage_levels(id=f"{id_}-level", **level)
        network.create_buses(id=id_, voltage_level_id=f"{id_}-level")
        at = {"voltage_level_id": f"{id_}-level", "bus_id": id_}
        network.create_loads(id=f"{id_}-load", **at, p0=0.0 if id_ == "BE" else 60.0, q0=0.0)
        half = {"p0": 25.0, "q0": 0.0, "r": 0.0, "x": ohms, "g": 0.0, "b": 0.0}
        name = "node" if id_ in paired else f"node-{id_}"
        network.create_boundary_lines(id=f"{id_}-half", **at, **half, pairing_key=name)
        network.add_elements_properties(id=f"{id_}-half", **{"CGMES.TopologicalNode_Boundary": "the-node"})
    ends = {
        "voltage_level1_id": "BE-level",
        "bus1_id": "BE",
        "voltage_level2_id": "FR-level",
        "bus2_id": "FR",
    }
    network.create_lines(id="direct", **ends, x=30.0, **dict.fromkeys(("r", "g1", "b1", "g2", "b2"), 0.0))
    if paired:
        network.create_tie_lines(id="tie", boundary_line1_id="BE-half", boundary_line2_id="FR-half")
    return network


def test_halves_that_know_their_node_by_different_names_are_one_line():
    area = imported(meeting(["BE", "FR"], []).save_to_string(), kind="area").model
    assert not area.boundary
    assert our_flows(area, {}, ["BE"]) == approx({"direct": 30, "BE-half + FR-half": 30})


def test_a_half_whose_neighbour_is_switched_off_is_no_boundary():
    network = meeting(["BE", "FR"], [])
    network.update_boundary_lines(id="FR-half", connected=False)
    result = imported(network.save_to_string(), kind="area")
    assert not result.model.boundary
    assert warning(result, "Out of service").endswith("FR-half, BE-half.")


def test_a_third_half_meets_the_two_that_pypowsybl_pairs():
    area = imported(meeting(["BE", "FR", "NL"], ["BE", "FR"]).save_to_string(), kind="area").model
    assert not area.boundary
    # The loop has 60 Ω. Half of FR's 60 MW take the direct line, and a sixth of NL's.
    assert our_flows(area, {}, ["BE"]) == approx(
        {"direct": 40, "BE-half": 80, "FR-half": -20, "NL-half": -60}
    )


@pytest.fixture(scope="module")
def files():
    """HVDC1 takes 10 MW, and HVDC2 80 MW. Each converter loses 1.1%."""
    found = exported(create("four_substations_node_breaker_network"), "CGMES", "100")
    return {name[5:-4]: content.decode() for name, content in found.items()}


def read(files, **changed):
    texts = {f"{name}.xml": text.encode() for name, text in (files | changed).items() if text}
    result = imported(pack(texts), kind="area")
    return result, {
        id_[7:]: mw for id_, mw in column(result.model.generators, "max_mw").items() if "dcl" in id_
    }


def added(text, *objects):
    return text.replace("</rdf:RDF>", "".join(objects) + "</rdf:RDF>")


def with_device(equipment, class_, id_, body=""):
    """Between HVDC1's first converter and its line."""
    node = '<cim:DCBaseTerminal.DCNode rdf:resource="#_{}"/>'
    old, new = node.format("HVDC1_DCLS_DCNODE_1"), node.format("between")
    terminals = [
        f'<cim:DCTerminal rdf:ID="_{id_}{k}">{at}'
        f'<cim:DCTerminal.DCConductingEquipment rdf:resource="#_{id_}"/>'
        f"<cim:ACDCTerminal.sequenceNumber>{k}</cim:ACDCTerminal.sequenceNumber></cim:DCTerminal>"
        for k, at in ((1, old), (2, new))
    ]
    device = (
        f'<cim:DCNode rdf:ID="_between"/><cim:{class_} rdf:ID="_{id_}">'
        f"<cim:IdentifiedObject.name>{id_}</cim:IdentifiedObject.name>{body}</cim:{class_}>"
    )
    return added(equipment.replace(old, new, 1), device, *terminals)


def switched_off(id_):
    state = "<cim:Equipment.inService>false</cim:Equipment.inService>"
    return f'<cim:Equipment rdf:about="#_{id_}">{state}</cim:Equipment>'


def test_a_link_with_a_smoothing_reactor_carries_its_power(files):
    ohms = "<cim:DCSeriesDevice.resistance>0.1</cim:DCSeriesDevice.resistance>"
    result, ends = read(files, EQ=with_device(files["EQ"], "DCSeriesDevice", "coil", ohms))
    assert (ends["HVDC1-from"], ends["HVDC1-to"]) == approx((-10, 10 * 0.989**2), abs=0.01)
    assert warning(result, "DC reactors").endswith("coil.")


def test_an_open_dc_breaker_cuts_its_link(files):
    state = "<cim:ACDCTerminal.connected>false</cim:ACDCTerminal.connected>"
    opened = added(files["SSH"], f'<cim:DCTerminal rdf:about="#_breaker1">{state}</cim:DCTerminal>')
    result, ends = read(files, EQ=with_device(files["EQ"], "DCBreaker", "breaker"), SSH=opened)
    assert list(ends) == ["HVDC2-from", "HVDC2-to"]
    assert warning(result, "cuts these HVDC links").endswith("HVDC1.")


# Each part with its nodes. A and B are the positive pole's converters, and C and D the negative one's.
BIPOLE = {"A": "am", "B": "bn", "C": "cm", "D": "dn", "plus": "ab", "minus": "cd", "neutral": "mn"}
ONE_LINE = {"A": "am", "B": "bn", "plus": "ab", "bypass": "am"}


@pytest.mark.parametrize(
    ("parts", "opened", "is_cut"),
    [
        (BIPOLE, ["plus"], True),
        (BIPOLE, ["minus"], False),
        (BIPOLE, ["neutral"], False),
        (BIPOLE, ["minus", "neutral"], True),
        (ONE_LINE, ["bypass"], False),
        (ONE_LINE, ["plus"], True),
    ],
)
def test_a_pole_needs_the_way_back_that_the_file_draws(parts, opened, is_cut):
    terminals = [(part, node, part not in opened) for part, nodes in parts.items() for node in nodes]
    assert DcCircuits(terminals).is_cut("A", "B") == is_cut


@pytest.mark.parametrize("part", ["HVDC1", "HVDC1_DCLS_T_2", "VSC1_DCCS_ACDCCDCT_1", "HVDC1_DCLS_DCG_1G"])
def test_a_link_that_is_off_on_its_dc_side_carries_nothing(files, part):
    opened, count = re.subn(
        rf'(about="#_{part}">\s*<cim:ACDCTerminal.connected>)true', r"\1false", files["SSH"]
    )
    result, ends = read(files, SSH=opened if count else added(opened, switched_off(part)))
    assert list(ends) == ["HVDC2-from", "HVDC2-to"]
    assert "HVDC1" in warning(result, "cuts these HVDC links")


def test_converter_losses_that_only_the_equipment_profile_gives_are_named(files):
    lossy = files["EQ"].replace("idleLoss>0<", "idleLoss>0.1<")
    assert "VSC1" in warning(read(files, EQ=lossy, SV="")[0], "lossless here")
    assert "lossless here" not in " ".join(read(files, EQ=lossy)[0].warnings)
