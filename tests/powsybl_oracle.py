"""pypowsybl's own networks as files, and its DC load flow as the judge of our imports."""

import io
import re
import zipfile

import numpy as np
import pypowsybl
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from gridhull.formats.files.archives import pack

CIM16 = "http://iec.ch/TC57/2013/CIM-schema-cim16#"


def shipped():
    """The names of the networks that come with pypowsybl."""
    pattern = r"create_((?:ieee|eurostag|four_sub|micro_grid|metrix|dc_detailed|ac_dc).*)"
    return [found[1] for name in dir(pypowsybl.network) if (found := re.fullmatch(pattern, name))]


def create(name):
    return getattr(pypowsybl.network, f"create_{name}")()


def exported(network, format_, version=""):
    """The files by name."""
    parameters = {"iidm.export.cgmes.cim-version": version} if version else {}
    with zipfile.ZipFile(network.save_to_binary_buffer(format_, parameters)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def loaded(files):
    return pypowsybl.network.load_from_binary_buffer(io.BytesIO(pack(files)))


def with_boundary_apart(network):
    """A micro grid's CGMES 2.4 profiles, and the boundary set that they need, which pypowsybl lacks."""
    files, lines = exported(network, "CGMES"), network.get_boundary_lines(all_attributes=True)
    equipment, topology = files["file_EQ.xml"].decode(), files["file_TP.xml"].decode()
    points, nodes = [_object("Line", "border", {"IdentifiedObject.name": "border"})], []
    for id_, name in zip(lines["CGMES.TopologicalNode_Boundary"], lines["pairing_key"], strict=True):
        node = re.search(rf'(?s)<cim:TopologicalNode rdf:ID="_{id_}">.*?</cim:TopologicalNode>', topology)[0]
        topology, named = topology.replace(node, ""), {"IdentifiedObject.name": name}
        base = {"TopologicalNode.BaseVoltage": re.search(r'BaseVoltage rdf:resource="(.*?)"', node)[1]}
        nodes.append(_object("TopologicalNode", id_, named | base | _on_border("TopologicalNode")))
        points.append(_object("ConnectivityNode", f"cn{id_}", named | _on_border("ConnectivityNode")))
        twin = _object("ConnectivityNode", f"cn{id_}", {"ConnectivityNode.TopologicalNode": f"#_{id_}"})
        nodes.append(twin.replace('rdf:ID="', 'rdf:about="#'))
    kv = network.get_voltage_levels().nominal_v
    levels = re.findall(r'(?s)<cim:VoltageLevel rdf:ID="_(.*?)".*?Voltage rdf:resource="#_(.*?)"', equipment)
    for base, level in {base: level for level, base in levels if f'ID="_{base}"' not in equipment}.items():
        points.append(_object("BaseVoltage", base, {"BaseVoltage.nominalVoltage": str(kv[level])}))
    boundary = {
        "file_EQ_BD.xml": _profile("EquipmentBoundaryOperation", 0, "".join(points)),
        "file_TP_BD.xml": _profile("TopologyBoundary", 1, "".join(nodes)),
    }
    return files | {"file_TP.xml": topology.encode()}, boundary


def _on_border(class_):
    return {f"{class_}.ConnectivityNodeContainer": "#_border", f"entsoe:{class_}.boundaryPoint": "true"}


def _object(class_, id_, properties):
    tags = {name if ":" in name else f"cim:{name}": value for name, value in properties.items()}
    body = (f'<{t} rdf:resource="{v}"/>' if v[0] == "#" else f"<{t}>{v}</{t}>" for t, v in tags.items())
    return f'<cim:{class_} rdf:ID="_{id_}">{"".join(body)}</cim:{class_}>'


def _profile(name, number, body):
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<rdf:RDF xmlns:cim="{CIM16}" '
        'xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" '
        'xmlns:entsoe="http://entsoe.eu/CIM/SchemaExtension/3/1#" '
        'xmlns:md="http://iec.ch/TC57/61970-552/ModelDescription/1#">'
        f'<md:FullModel rdf:about="urn:uuid:2399cbd{number}-9a39-11e0-aa80-0800200c9a66">'
        "<md:Model.created>2014-06-01T10:30:00</md:Model.created><md:Model.version>1</md:Model.version>"
        "<md:Model.scenarioTime>2014-06-01T10:30:00</md:Model.scenarioTime>"
        f"<md:Model.profile>http://entsoe.eu/CIM/{name}/3/1</md:Model.profile>"
        "<md:Model.modelingAuthoritySet>boundary</md:Model.modelingAuthoritySet>"
        f"</md:FullModel>{body}</rdf:RDF>"
    ).encode()


def their_flows(network):
    """MW into each branch at its first end, and the slack bus of each synchronous island."""
    parameters = pypowsybl.loadflow.Parameters(
        distributed_slack=False, component_mode=pypowsybl.loadflow.ComponentMode.ALL_CONNECTED
    )
    results = pypowsybl.loadflow.run_dc(network, parameters)
    halves, ties = network.get_boundary_lines(), network.get_tie_lines()
    windings = network.get_3_windings_transformers()
    flows = {**network.get_lines().p1, **network.get_2_windings_transformers().p1, **halves.p[~halves.paired]}
    flows |= {id_: halves.p[half] for id_, half in ties.boundary_line1_id.items()}
    flows |= {f"{id_}-w{k}": mw for k in "123" for id_, mw in windings[f"p{k}"].items()}
    solved = [result for result in results if result.status.name == "CONVERGED"]
    slacks = [slack.id for result in solved for slack in result.slack_bus_results]
    return {id_: mw for id_, mw in flows.items() if not np.isnan(mw)}, slacks


def our_flows(area, outputs, slacks):
    """By bus angles. `outputs` are MW by generator, and each of `slacks` takes its island's mismatch."""
    place = {each.id: k for k, bus in enumerate(area.buses) for each in (bus, *bus.joined)}
    injection = np.array([-bus.load_mw - (bus.exchange_mw or 0) for bus in area.buses])
    for unit in area.generators:
        injection[place[unit.bus]] += (
            unit.max_mw if unit.min_mw == unit.max_mw is not None else outputs[unit.id]
        )
    for shunt in area.shunts:
        injection[place[shunt.bus]] -= shunt.mw
    count, ends = len(area.branches), [place[bus] for b in area.branches for bus in (b.from_bus, b.to_bus)]
    shape = count, len(area.buses)
    incidence = sparse.csr_array(([1.0, -1.0] * count, (np.repeat(np.arange(count), 2), ends)), shape=shape)
    admittance = np.array([area.base_mva / b.x_pu for b in area.branches])
    shifts = np.radians([b.shift_deg for b in area.branches])
    matrix = (incidence.T @ sparse.diags_array(admittance) @ incidence).tocsc()
    island = connected_components(abs(incidence.T) @ abs(incidence))[1]
    held = {own: k for k, own in enumerate(island)} | {
        island[place[s]]: place[s] for s in slacks if s in place
    }
    free, angles = np.setdiff1d(np.arange(shape[1]), list(held.values())), np.zeros(shape[1])
    if len(free):
        angles[free] = spsolve(matrix[free][:, free], (injection + incidence.T @ (admittance * shifts))[free])
    return dict(zip((b.id for b in area.branches), admittance * (incidence @ angles - shifts), strict=True))


def largest_difference(area, network):
    """In MW, over all the branches that pypowsybl solves. One that we lack counts with its whole flow."""
    theirs, slacks = their_flows(network)
    names = list(slacks)
    for table in (network.get_bus_breaker_view_buses(), network.get_busbar_sections()):
        names += list(table.index[table.bus_id.isin(slacks)])
    levels = network.get_buses().voltage_level_id
    # A voltage level gives its id to a bus that has no other.
    ours = our_flows(area, network.get_generators().target_p, [*levels[levels.index.isin(slacks)], *names])
    assert theirs, "pypowsybl's load flow gives no flows"
    return max(abs(ours.get(id_, 0.0) - mw) for id_, mw in theirs.items())
