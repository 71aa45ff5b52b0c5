"""Names, as people type and read them."""

import re

_BRACKETED = re.compile(r"\([^()]*\)|\[[^\[\]]*\]|\{[^{}]*\}")
_MAX_NESTING = 4


def split_names(text: str, separators: str = ",") -> list[str]:
    """The names between separators. One inside brackets is part of its name, as in `flow(a,b)`."""
    outside = text
    for _ in range(_MAX_NESTING):
        outside = _BRACKETED.sub(lambda found: "_" * len(found[0]), outside)
    entries = re.finditer(f"[^{re.escape(separators)}]+", outside)
    return [name for entry in entries if (name := text[entry.start() : entry.end()].strip())]


def name_and_id(name: str | None, id_: str) -> str:
    """An element for a reader, to whom a CGMES id alone says nothing."""
    return f"{name} ({id_})" if name else id_
