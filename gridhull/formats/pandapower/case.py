"""A pandapower network as a case."""

from typing import Any

from gridhull.formats.case.network import Case
from gridhull.formats.files.findings import Warnings
from gridhull.formats.options import TimeOptions
from gridhull.formats.pandapower.branches import add_dc_lines, add_impedances, add_lines
from gridhull.formats.pandapower.buses import Buses
from gridhull.formats.pandapower.simbench import simbench_profiles
from gridhull.formats.pandapower.tables import Net
from gridhull.formats.pandapower.transformers import add_three_winding_transformers, add_transformers
from gridhull.formats.pandapower.units import add_fixed_elements, add_units

# Leaving out one of these would send active power along other paths.
_REFUSED = ("tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "bi_vsc")
# The defaults of those options of `runpp` that change the circuit.
_DEFAULT_OPTIONS = {
    "trafo_model": "t",
    "trafo_loading": "current",
    "trafo3w_losses": "hv",
    "switch_rx_ratio": 2,
    "consider_line_temperature": False,
    "tdpf": False,
    "neglect_open_switch_branches": False,
    "distributed_slack": False,
    "enforce_p_lims": False,
}


def pandapower_case(document: dict[str, Any], times: TimeOptions | None = None) -> Case:
    net = Net(document)
    case = Case(net.settings.text("name"), net.settings.positive("sn_mva", 1.0), Warnings())
    buses = Buses(net, case)
    for table in _REFUSED:
        for row in buses.in_service(table):
            raise row.fault("a model has no such element; take it out of service, or replace it")
    add_lines(buses)
    add_transformers(buses)
    add_three_winding_transformers(buses)
    add_impedances(buses)
    add_dc_lines(buses)
    add_units(buses)
    add_fixed_elements(buses)
    case.warnings.about(
        "The network is read with pandapower's defaults, not with these of its `user_pf_options`",
        (
            name
            for name, value in net.power_flow_options().items()
            if _DEFAULT_OPTIONS.get(name, value) != value
        ),
    )
    # Results and drawings say nothing about what the network can do.
    others = [name for name in net.unread() if not name.startswith("res_") and not name.endswith("geodata")]
    left = [name for name in others if net.rows(name)]
    if times and (times.date or times.start):
        case.profiles = simbench_profiles(net, times, case.warnings)
    if "profiles" in net.settings.cells and not case.profiles:
        case.warnings.add("The network's profiles are left out; `date` (--date) reads a day of SimBench's")
    case.warnings.about("These tables have no place in the model, and are left out", left)
    return case
