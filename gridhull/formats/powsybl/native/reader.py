"""A zip of a network's files, as the tables that pypowsybl makes of it."""

import io
import logging
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gridhull.formats.powsybl.native.cim import Objects, Refusal, with_stand_ins

_TABLES = (
    *("substations", "voltage_levels", "buses", "bus_breaker_view_buses", "busbar_sections", "switches"),
    *(
        "lines",
        "2_windings_transformers",
        "3_windings_transformers",
        "ratio_tap_changers",
        "phase_tap_changers",
    ),
    *(
        "ratio_tap_changer_steps",
        "boundary_lines",
        "tie_lines",
        "boundary_lines_generation",
        "generators",
        "batteries",
    ),
    *(
        "reactive_capability_curve_points",
        "loads",
        "shunt_compensators",
        "static_var_compensators",
        "grounds",
    ),
    *("hvdc_lines", "vsc_converter_stations", "lcc_converter_stations", "dc_nodes", "voltage_angle_limits"),
    *("areas", "areas_voltage_levels", "overload_management_systems"),
)
_EXTENSIONS = (
    *("slackTerminal", "referencePriorities"),
    *("hvdcAngleDroopActivePowerControl", "hvdcOperatorActivePowerRange"),
)
_PROPERTIES = ("CGMES.originalClass", "CGMES.TopologicalNode_Boundary", "CGMES.ConnectivityNode_Boundary")
MOST_LOGGED = 10_000


def read_powsybl(data: bytes) -> dict[str, Any]:
    """Each of the `tables` by column, in Ω, S, kV, A and MW. Or else a `refusal`."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        files = {name: with_stand_ins(archive.read(name)) for name in archive.namelist()}
    try:
        objects = Objects(files) if all(name.endswith(".xml") for name in files) else None
        if objects:
            objects.check()
        with _logged() as log:
            network = _load(files, has_converters=bool(objects and objects.has_converters()))
    except Refusal as refusal:
        return {"refusal": str(refusal)}
    if objects and (idle := sorted(objects.idle().intersection(network.get_switches().index))):
        network.update_switches(id=idle, open=[True] * len(idle))
    # Of the columns that are deprecated, none is used.
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        frames = {name: getattr(network, f"get_{name}")(all_attributes=True) for name in _TABLES}
    frames |= {name: network.get_extensions(name) for name in _EXTENSIONS}
    frames["limits"] = network.get_loading_limits(all_attributes=True, show_inactive_sets=True)
    answer = {"tables": {name: _columns(frame) for name, frame in frames.items()}, "log": log, "cim": {}}
    if objects:
        far_ends = frames["boundary_lines"].get("CGMES.Terminal_Boundary", {})
        converted = {*network.get_identifiables().index, *network.get_aliases()["alias"]}
        answer["cim"] = objects.facts(converted, {terminal: id_ for id_, terminal in far_ends.items()})
    return answer


def _load(files: dict[str, bytes], has_converters: bool) -> Any:
    import pypowsybl

    # A configuration on this machine could change the import, or name scripts to run after it.
    pypowsybl.set_config_read(False)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        while files:
            archive.writestr(*files.popitem())
    try:
        return pypowsybl.network.load_from_binary_buffer(buffer)
    except pypowsybl.PyPowsyblError as error:
        cause = str(error)[:300]
    if cause.startswith("Stack trace is imprecise"):
        cause = "it stops with an internal error" + ", perhaps at its HVDC converters" * has_converters
    if "SubstationImpl already exist in merged network" in cause:
        cause = (
            "it cannot merge models that share a substation, such as one in the boundary set; "
            "give each country's model apart, and join them in a study"
        )
    raise Refusal(f"this file cannot be read by pypowsybl: {cause}")


@contextmanager
def _logged() -> Iterator[list[str]]:
    """pypowsybl tells only its log what it corrects."""
    messages: list[str] = []

    def keep(record: logging.LogRecord) -> bool:
        messages.extend([record.getMessage()[:300]] * (len(messages) < MOST_LOGGED))
        return False

    logger = logging.getLogger("powsybl")
    level = logger.level
    logger.setLevel(logging.WARNING)
    logger.addFilter(keep)
    try:
        yield messages
    finally:
        logger.removeFilter(keep)
        logger.setLevel(level)


def _columns(frame: Any) -> dict[str, list[Any]]:
    frame = frame.reset_index()
    return {name: frame[name].tolist() for name in frame if name in _PROPERTIES or "CGMES." not in name}
