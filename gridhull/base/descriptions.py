"""The docstrings under a document's fields. pydantic would read them at import, which slows every command."""

import ast
import inspect
from functools import cache
from itertools import pairwise
from textwrap import dedent


@cache
def field_descriptions(document: type) -> dict[str, str]:
    """By field, inherited ones included."""
    found: dict[str, str] = {}
    for base in reversed(document.__mro__):
        if own := vars(base).get("__pydantic_fields__") and inspect.get_annotations(base):
            found = {name: text for name, text in found.items() if name not in own} | _written_in(base)
    return found


@cache
def _written_in(document: type) -> dict[str, str]:
    try:
        (definition,) = ast.parse(dedent(inspect.getsource(document))).body
    except (OSError, TypeError):  # It was made at run time.
        return {}
    found = {}
    for pair in pairwise(getattr(definition, "body", [])):
        match pair:
            case ast.AnnAssign(target=ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                found[name] = inspect.cleandoc(text)
    return found
