"""Files in a multipart/form-data body."""

from dataclasses import dataclass, field

from python_multipart.multipart import Field, File, FormParser, parse_options_header

from gridhull.errors import Fault, InvalidInput

FORM = "multipart/form-data"
MAX_PARTS = 100


@dataclass
class Form:
    files: dict[str, bytes] = field(default_factory=dict)
    """By file name, whichever field each came in."""
    fields: dict[str, str] = field(default_factory=dict)
    tables: list[str] = field(default_factory=list)
    """The names of the files that came in the field `tables`."""


def media_type(content_type: str) -> str:
    return content_type.partition(";")[0].strip().lower()


def form_boundary(content_type: str) -> bytes | None:
    is_form = media_type(content_type) == FORM
    return parse_options_header(content_type)[1].get(b"boundary") if is_form else None


def decode_form(content_type: str, body: bytes) -> Form:
    parts: list[Field | File] = []
    ended: list[bool] = []
    boundary = form_boundary(content_type)
    if boundary and body.count(b"\n--" + boundary) > MAX_PARTS:
        raise InvalidInput([Fault("", f"the form is over the limit of {MAX_PARTS} parts")])
    try:
        parser = FormParser(
            FORM,
            parts.append,
            parts.append,
            on_end=lambda: ended.append(True),
            boundary=boundary,
            config={"MAX_MEMORY_FILE_SIZE": len(body) + 1},
        )
        parser.write(body)
    except ValueError:
        ended.clear()
    if not ended:
        raise InvalidInput([Fault("", f"the body is not valid {FORM}, or it is cut short")])
    form = Form()
    for part in parts:
        if isinstance(part, Field):
            form.fields[_text(part.field_name)] = _text(part.value)
        # A browser sends a file input that was left empty as a file with no name.
        elif part.file_name or part.size:
            name = _text(part.file_name) or "file"
            part.file_object.seek(0)
            unique = f"{name} ({len(form.files) + 1})" if name in form.files else name
            form.files[unique] = part.file_object.read()
            form.tables += [unique] * (part.field_name == b"tables")
    return form


def _text(value: bytes | None) -> str:
    return (value or b"").decode(errors="replace")
