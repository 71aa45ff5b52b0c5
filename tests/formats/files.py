"""The sample files, and short ways to import and change them."""

from pathlib import Path

import pytest

from gridhull.errors import InvalidInput
from gridhull.formats.importing import import_model
from gridhull.formats.options import ImportOptions

SAMPLES = Path(__file__).with_name("samples")


def sample(name, *replacements):
    """Its text, with each (old, new) pair replaced at the one place where it stands."""
    text = (SAMPLES / name).read_text(encoding="utf-8")
    for old, new in replacements:
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    return text


def imported(content, **options):
    return import_model(content.encode() if isinstance(content, str) else content, ImportOptions(**options))


def refusal(content, **options):
    """Every fault, one to a line."""
    with pytest.raises(InvalidInput) as caught:
        imported(content, **options)
    return "\n".join(map(str, caught.value.faults))


def column(entries, field):
    return {entry.id: getattr(entry, field) for entry in entries}


def warning(result, words):
    """The one warning that holds these words."""
    (found,) = [sentence for sentence in result.warnings if words in sentence]
    return found
