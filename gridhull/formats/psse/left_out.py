"""Warnings about the sections of a PSS/E file that are not read."""

from collections.abc import Collection, Iterator

from gridhull.errors import InvalidInput
from gridhull.formats.case.network import Case
from gridhull.formats.psse.records import RawFile, Record

_CHANGES_FLOWS = "are in service, but are left out, which changes the flows"


def warn_of_unread(case: Case, file: RawFile, read: Collection[str]) -> None:
    """What changes the flows is named, apart from the sections that only describe the network."""
    live = {bus.id for bus in case.buses}
    naming = {
        "MULTI-TERMINAL DC": _multi_terminal_lines,
        "FACTS DEVICE": _facts_devices,
        "INDUCTION MACHINE": _induction_machines,
    }
    for name, records in file.sections.items():
        if not records or name in read:
            continue
        unnamed = f"The {name} data is left out, which changes the flows if any of it is in service"
        if name in naming:
            try:
                naming[name](case, records, live)
            except InvalidInput:
                case.warnings.add(unnamed)
        elif name == "GNE":
            case.warnings.add(unnamed)
        else:
            case.warnings.about("These sections have no place in the model, and are left out", [name])


def _multi_terminal_lines(case: Case, records: list[Record], _: Collection[str]) -> None:
    names = (line.key(1) for line in _first_records(records) if line.number(4))
    case.warnings.about(f"These multi-terminal DC lines {_CHANGES_FLOWS}", names)


def _first_records(records: list[Record]) -> Iterator[Record]:
    """Each says how many converters, DC buses and links follow it."""
    k = 0
    while k < len(records):
        yield records[k]
        k += 1 + sum(abs(int(records[k].number(place))) for place in (1, 2, 3))


def _facts_devices(case: Case, records: list[Record], live: Collection[str]) -> None:
    """One without a second bus gives only reactive power, which an area does not have."""
    for device in records:
        start, end = _bus(device, 1), _bus(device, 2)
        if device.number(3, default=1) and start in live:
            if end in live:
                case.warnings.about(f"These series FACTS devices {_CHANGES_FLOWS}", [device.key(1)])
            elif end == "0":
                said = "These shunt FACTS devices are in service, but their reactive power is left out"
                case.feeder_warnings.about(said, [device.key(1)])


def _induction_machines(case: Case, records: list[Record], live: Collection[str]) -> None:
    names = (unit.key(2) for unit in records if unit.number(2, default=1) and _bus(unit, 0) in live)
    case.warnings.about(f"These induction machines {_CHANGES_FLOWS}", names)


def _bus(record: Record, place: int) -> str:
    return str(abs(int(record.number(place))))
