"""The few facts of a CGMES model that pypowsybl passes over, and what it would drop without a word."""

import io
import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Any
from urllib.parse import unquote_plus
from xml.etree.ElementTree import ParseError, iterparse

_RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"
_NODES = ("Terminal.TopologicalNode", "Terminal.ConnectivityNode")
_LIMITS = {
    "CurrentLimit": "CURRENT",
    "ApparentPowerLimit": "APPARENT_POWER",
    "ActivePowerLimit": "ACTIVE_POWER",
}
# Where the steady state hypothesis (SSH) has the power of each class of loads and units.
_POWER_OF = (
    dict.fromkeys(("EnergyConsumer", "ConformLoad", "NonConformLoad", "StationSupply"), "EnergyConsumer.p")
    | dict.fromkeys(("SynchronousMachine", "AsynchronousMachine"), "RotatingMachine.p")
    | {class_: f"{class_}.p" for class_ in ("EquivalentInjection", "ExternalNetworkInjection")}
    | {"EnergySource": "EnergySource.activePower"}
)
_DC_OWNERS = ("DCTerminal.DCConductingEquipment", "ACDCConverterDCTerminal.DCConductingEquipment")
_DC_NODES = ("DCBaseTerminal.DCNode", "DCBaseTerminal.DCTopologicalNode")
_OPEN = ("DCSwitch.open", "Switch.open")
_CONVERTER_LOSSES = ("ACDCConverter.idleLoss", "ACDCConverter.switchingLoss", "ACDCConverter.resistiveLoss")
_FALSE = ("false", "0")
_WANTED = {
    *_NODES,
    *_DC_OWNERS,
    *_DC_NODES,
    *_OPEN,
    *_CONVERTER_LOSSES,
    *("ACDCTerminal.connected", "DCSeriesDevice.resistance"),
    *_POWER_OF.values(),
    *("IdentifiedObject.name", "Equipment.inService", "Terminal.ConductingEquipment"),
    *("VoltageLevel.BaseVoltage", "ConnectivityNode.TopologicalNode", "EnergyConsumer.LoadResponse"),
    *("OperationalLimitSet.Terminal", "OperationalLimit.OperationalLimitSet"),
    *("OperationalLimit.OperationalLimitType", "OperationalLimitType.acceptableDuration"),
    *("OperationalLimitType.limitType", "OperationalLimitType.kind"),
    *(f"{limit}.{value}" for limit in _LIMITS for value in ("value", "normalValue")),
}
_CARRY_NOTHING = ("BusbarSection", "Junction", "Ground", "GroundingImpedance", "PetersenCoil")
# pypowsybl skips inverters, but reads an EnergySource, whose powers have the same signs.
_AS_SOURCE = {
    b":PowerElectronicsConnection.p>": b":EnergySource.activePower>",
    b":PowerElectronicsConnection.q>": b":EnergySource.reactivePower>",
    b":PowerElectronicsConnection ": b":EnergySource ",
    b":PowerElectronicsConnection>": b":EnergySource>",
}
# It also skips a smoothing reactor, and so loses the HVDC link, which a closed switch keeps whole.
_AS_SWITCH = {b":DCSeriesDevice ": b":DCSwitch ", b":DCSeriesDevice>": b":DCSwitch>"}
_STAND_INS = {b":PowerElectronicsConnection": _AS_SOURCE, b":DCSeriesDevice": _AS_SWITCH}


class Refusal(Exception):
    """Its words are for the user as they stand."""


def with_stand_ins(content: bytes) -> bytes:
    for class_, changes in _STAND_INS.items():
        for old, new in changes.items() if class_ in content else ():
            content = content.replace(old, new)
    return content


class Objects:
    """By id, each with its `class`, and the properties that are `_WANTED`."""

    def __init__(self, files: Mapping[str, bytes]) -> None:
        self._all: dict[str, dict[str, str]] = defaultdict(dict)
        self._on_boundary: set[str] = set()
        self._equipment: set[str] = set()
        for name, content in files.items():
            profiles = name.removesuffix(".xml").split("_")[2:]
            try:
                ids = [] if profiles == ["SV"] else self._read(content)
            except ParseError as error:
                raise Refusal(f"the {' '.join(profiles)} profile is not valid XML: {error}") from None
            self._on_boundary.update(ids if "boundary" in profiles else ())
            self._equipment.update(ids if "EQ" in profiles else ())
        self._all = dict(self._all)

    def _read(self, content: bytes) -> list[str]:
        ids = []
        for _, element in iterparse(io.BytesIO(content)):
            if (id_ := element.get(_RDF + "ID") or element.get(_RDF + "about")) is not None:
                ids.append(_plain(id_))
                own = self._all[ids[-1]]
                # Another profile may call it just Equipment.
                if own.get("class", "Equipment") == "Equipment":
                    own["class"] = element.tag.rpartition("}")[2]
                for child in element:
                    if (name := child.tag.rpartition("}")[2]) in _WANTED:
                        target = child.get(_RDF + "resource")
                        own[name] = (child.text or "").strip() if target is None else _plain(target)
                element.clear()
        return ids

    def _having(self, name: str) -> dict[str, dict[str, str]]:
        return {id_: own for id_, own in self._all.items() if name in own}

    def _is(self, id_: str, class_: str) -> bool:
        return self._all.get(id_, {}).get("class") == class_

    def idle(self) -> set[str]:
        """What CGMES 3 marks as out of service, whatever its terminals say."""
        return {id_ for id_, own in self._all.items() if own.get("Equipment.inService") in _FALSE}

    def _dc_terminals(self, idle: Collection[str]) -> list[tuple[str, str, bool]]:
        """The equipment, the node, and whether it conducts. A DC switch's state is in its terminals."""
        found = []
        for owner in _DC_OWNERS:
            for id_, terminal in self._having(owner).items():
                equipment = self._all.get(terminal[owner], {})
                is_open = any(equipment.get(name) in ("true", "1") for name in _OPEN)
                is_off = (
                    is_open or terminal[owner] in idle or terminal.get("ACDCTerminal.connected") in _FALSE
                )
                node = next((terminal[name] for name in _DC_NODES if name in terminal), id_)
                found.append((terminal[owner], node, not is_off))
                if self._is(terminal[owner], "DCGround"):
                    found.append((terminal[owner], "the earth", not is_off))
        return found

    def _with_any(self, *names: str) -> list[str]:
        """Those for which one of these numbers is not 0."""
        return [id_ for name in names for id_, own in self._having(name).items() if float(own[name] or 0)]

    def has_converters(self) -> bool:
        return any(own["class"] in ("CsConverter", "VsConverter") for own in self._all.values())

    def check(self) -> None:
        """Without its nodes, pypowsybl leaves equipment out."""
        terminals = self._having("Terminal.ConductingEquipment").values()
        if not any(node in terminal for terminal in terminals for node in _NODES):
            raise Refusal("this CGMES model lacks its topology (TP) profile; add it to the zip or folder")
        if (powered := self._powered()) and not any(powered.values()):
            raise Refusal(
                "this CGMES model's steady state hypothesis (SSH) is of another model: it has the power of "
                "none of its loads and units. Give the profiles that were exported together"
            )
        names = (*_NODES, "VoltageLevel.BaseVoltage")
        absent = sorted({own[n] for own in self._all.values() for n in names if n in own} - self._all.keys())
        if absent:
            which = "another version of its" if self._on_boundary else "its"
            raise Refusal(
                f"this CGMES model needs {which} boundary set (EQ_BD, and in CGMES 2.4 TP_BD): no file "
                f"defines {len(absent)} of its nodes and base voltages, such as {absent[0][:60]}. "
                "Give that as `boundary_set` (--boundary-set), or together with the model's files"
            )

    def _powered(self) -> dict[str, bool]:
        """For each load and unit in service, whether the SSH has its power."""
        idle = self.idle()
        return {
            id_: _POWER_OF[own["class"]] in own
            for id_, own in self._all.items()
            if id_ in self._equipment and own["class"] in _POWER_OF and id_ not in idle
        }

    def facts(self, converted: Collection[str], far_ends: Mapping[str, str]) -> dict[str, Any]:
        """`converted` are the ids that the network has, and `far_ends` its boundary lines by terminal."""
        idle, twins = self.idle(), self._having("ConnectivityNode.TopologicalNode")
        dc_terminals = self._dc_terminals(idle)
        return {
            "idle": sorted(idle),
            "dropped": self._dropped({*converted, *idle}),
            "without_power": [id_ for id_, is_stated in self._powered().items() if not is_stated],
            "dc_terminals": dc_terminals,
            "open_dc_lines": sorted(
                {id_ for id_, _, conducts in dc_terminals if not conducts and self._is(id_, "DCLineSegment")}
            ),
            "lossy_converters": self._with_any(*_CONVERTER_LOSSES),
            "lossy_reactors": self._with_any("DCSeriesDevice.resistance"),
            "far_limits": self._limits(far_ends),
            "vary_with_voltage": list(self._having("EnergyConsumer.LoadResponse")),
            "topological_nodes": {
                id_: twins[id_]["ConnectivityNode.TopologicalNode"]
                for id_ in self._on_boundary & twins.keys()
            },
        }

    def _dropped(self, known: Collection[str]) -> list[str]:
        nodes: dict[str, set[str]] = defaultdict(set)
        for terminal in self._having("Terminal.ConductingEquipment").values():
            if (id_ := terminal["Terminal.ConductingEquipment"]) not in known:
                nodes[id_].add(terminal.get(_NODES[1]) or terminal.get(_NODES[0], ""))
        found = []
        for id_, own in nodes.items():
            equipment = self._all.get(id_, {})
            class_ = equipment.get("class", "Equipment")
            # An injection at a boundary node is its exchange, and a switch within one node does nothing.
            is_exchange = class_ == "EquivalentInjection" and own <= self._on_boundary
            is_inside = len(own) == 1 and class_.endswith(("Switch", "Breaker", "Disconnector", "Fuse"))
            if not (is_exchange or is_inside or class_ in _CARRY_NOTHING):
                found.append(f"{class_} {equipment.get('IdentifiedObject.name', '')[:20]} ({id_})")
        return found

    def _limits(self, lines: Mapping[str, str]) -> list[tuple[str, str, bool, float]]:
        """The line, the quantity, whether it is permanent, and the value."""
        found = []
        for limit in self._having("OperationalLimit.OperationalLimitSet").values() if lines else ():
            terminal = self._all.get(limit["OperationalLimit.OperationalLimitSet"], {})
            line, class_ = lines.get(terminal.get("OperationalLimitSet.Terminal", "")), limit["class"]
            type_ = self._all.get(limit.get("OperationalLimit.OperationalLimitType", ""), {})
            kind = type_.get("OperationalLimitType.limitType") or type_.get("OperationalLimitType.kind", "")
            kind = (kind.rpartition(".")[2] or type_.get("IdentifiedObject.name", "")).lower()
            if line and class_ in _LIMITS and kind in ("patl", "tatl"):
                value = limit.get(f"{class_}.value") or limit.get(f"{class_}.normalValue") or math.nan
                found.append((line, _LIMITS[class_], kind == "patl", float(value)))
        return found


def _plain(id_: str) -> str:
    """As pypowsybl gives it."""
    id_ = id_.rpartition("#")[2].removeprefix("urn:uuid:").removeprefix("_")
    return unquote_plus(id_)
