"""The faults of a study file, all at once and each at its key."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from gridhull.base.schema import pointer
from gridhull.errors import Fault, InvalidInput

_IN_TOML_TERMS = {"unknown field": "unknown key", "must be an object": "must be a table"}


class Faults(list[Fault]):
    def add(self, detail: str, *path: str | int) -> None:
        self.append(Fault(pointer(*path), detail))

    @contextmanager
    def under(self, *path: str | int) -> Iterator[None]:
        """Collect a refusal and carry on."""
        try:
            yield
        except InvalidInput as error:
            self.extend(Fault(pointer(*path) + fault.pointer, fault.detail) for fault in error.faults)


def at_key(fault: Fault, document: Any) -> Fault:
    """/areas/1/model reads areas['south'].model, or areas[#2].model if the second area has no name."""
    key, value, detail = "", document, fault.detail
    for step in (s.replace("~1", "/").replace("~0", "~") for s in fault.pointer.split("/")[1:]):
        if isinstance(value, list) and step.isdecimal() and int(step) < len(value):
            value = value[int(step)]
            label = value.get("name", value.get("id")) if isinstance(value, dict) else None
            key += f"[{label!r}]" if isinstance(label, str | int) else f"[#{int(step) + 1}]"
        else:
            value = value.get(step) if isinstance(value, dict) else None
            key += f".{step}" if key else step
    for json_term, toml_term in _IN_TOML_TERMS.items():
        detail = toml_term + detail.removeprefix(json_term) if detail.startswith(json_term) else detail
    if detail == "must be a list" and isinstance(value, dict):
        detail += f"; head each entry with [[{key}]], in double brackets"
    if detail == "must be a table" and isinstance(value, list):
        detail += f"; head it with [{key}], in single brackets"
    return Fault("", f"{key}: {detail}" if key else detail)
