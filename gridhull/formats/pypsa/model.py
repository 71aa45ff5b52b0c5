"""A PyPSA network as an area, with the equations of PyPSA's linear optimal power flow."""

from typing import Any

from gridhull.errors import Fault, InvalidInput
from gridhull.formats.case.area import boundary_entries
from gridhull.formats.files.findings import Warnings, located_model, printable
from gridhull.formats.flexibility import apply_flexibility
from gridhull.formats.options import ImportOptions, check_options
from gridhull.formats.pypsa import branches, units
from gridhull.formats.pypsa.left_out import name_the_rest, refuse_unreadable
from gridhull.formats.pypsa.network import read_network
from gridhull.formats.pypsa.reservoirs import add_reservoirs
from gridhull.models.kinds import Model

_UNNAMED = ("", "Unnamed Network")


def pypsa_model(data: bytes, options: ImportOptions, stem: str | None, warnings: Warnings) -> Model:
    check_options(options, "area")
    network = read_network(data, options, warnings)
    refuse_unreadable(network)
    if unknown := [bus for bus in options.boundary if bus not in network["buses"].names]:
        raise InvalidInput([Fault("/boundary", f"the file has no bus {unknown[0]!r}")])
    own_name = network.attributes.get("name", "")
    document: dict[str, Any] = {
        "kind": "area",
        "name": options.name or (stem or "area" if own_name in _UNNAMED else printable(own_name)),
        "base_mva": branches.BASE_MVA,
        "buses": units.buses(network, options.load_scale),
        "branches": branches.branches(network),
        "generators": units.generators(network, options),
        "boundary": boundary_entries(options.boundary, options.boundary_limit_mw),
    }
    optional = {"storage": units.storage(network), "dc_lines": branches.dc_lines(network)}
    document |= {name: table for name, table in optional.items() if table}
    is_ramped = any("initial_mw" in unit for unit in document["generators"])
    if is_ramped or "storage" in document or not network.span.is_instant:
        document["periods"] = network.periods.model_dump()
    name_the_rest(network)
    apply_flexibility(document, options, warnings)
    sources = {
        "buses": ["buses"],
        "branches": ["lines", "transformers"],
        "generators": ["generators"],
        "storage": ["storage_units", "stores"],
        "dc_lines": ["links"],
    }
    places = {
        table: [at for kind in kinds for at in network[kind].places()] for table, kinds in sources.items()
    }
    add_reservoirs(network, document, places)
    return located_model(document, places)
