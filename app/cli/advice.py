"""The library's advice as commands: the user's own, with the flags changed."""

import json
import shlex
import sys
from collections.abc import Mapping
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any
from urllib.parse import quote

from app.cli import terminal
from app.cli.model_flags import ModelFlags
from app.cli.options import flag_of
from gridhull import DayRegion, GridhullError, Model, Region
from gridhull.models.day.model import Day
from gridhull.models.grid.model import Grid
from gridhull.models.grid.warnings import curtailable
from gridhull.models.problems.advice import Remedy, is_feasible, single_point_advice

_FREE = "To free the generators"


class CommandsToTry:
    """Each is read and checked before it is offered, since a table or a variant goes over a flag."""

    def __init__(self, source: ModelFlags, several: bool) -> None:
        self._source, self._several = source, several
        # By heading, in the order found.
        self._commands: dict[str, list[str]] = {}

    def add(
        self,
        model: Model,
        region: Region | DayRegion | None,
        error: GridhullError | None,
        paths: Mapping[Path, Path],
    ) -> None:
        """`paths` has the model's own file for each output that was asked for."""
        if error:
            # A limit is eased only for the feeder that needs it.
            alone = {"root": model.root, "name": model.name} if self._several else {}
            changes = [self._flags(remedy) | alone for remedy in error.facts.get("remedies", [])]
            heading = f"To get a region{f' of {model.name}' * self._several}"
            # A second variant would take the place of the user's own.
            usable = [each for each in changes if not ("branches" in each and self._source.variant)]
            self._offer(heading, model, usable, paths)
        elif isinstance(region, Region) and not self._commands.get(_FREE):
            advice = single_point_advice(model._document, region._region)
            self._offer(_FREE, model, advice.remedies if advice else [], {})

    def tell(self) -> None:
        for heading, commands in self._commands.items():
            if not commands:
                terminal.tell(f"{heading}, change your table or variant: it goes over that flag.")
                continue
            terminal.tell(f"{heading}, run{' one of these' * (len(commands) > 1)}:")
            for command in commands:
                terminal.tell(f"  {command}", "bold")

    def _flags(self, remedy: Remedy) -> dict[str, Any]:
        if "load_scale" not in remedy:
            return remedy
        return remedy | {"load_scale": round(remedy["load_scale"] * (self._source.load_scale or 1), 12)}

    def _offer(
        self, heading: str, model: Model, changes: list[dict[str, Any]], paths: Mapping[Path, Path]
    ) -> None:
        if changes:
            working = (change for change in changes if self._works(model, change))
            self._commands[heading] = [_command(change, paths) for change in working]

    def _works(self, model: Model, change: dict[str, Any]) -> bool:
        keys = {name: value for name, value in change.items() if name != "branches"}
        if "branches" in change:
            keys["variant"] = {"branches": change["branches"]}
        try:
            with terminal.reporting(lambda _: None):
                models = replace(self._source, **keys).read_all()
            changed = next(each for each in models if each.root == model.root)._document
            assert isinstance(changed, Grid | Day)
            frees = len(_curtailable(changed)) < len(_curtailable(model._document))
            return (frees or "curtail" not in change) and is_feasible(changed)
        except GridhullError:
            return False


def _curtailable(model: object) -> list[str]:
    return list(curtailable(model)) if isinstance(model, Grid) else []


def _command(change: dict[str, Any], paths: Mapping[Path, Path]) -> str:
    """Ratings have no flag, so the command first writes them as a variant, to a new file."""
    if "branches" not in change:
        return _edited(sys.argv[1:], change, paths)
    stem = "-".join(filter(None, ["ratings", quote(change.get("root", ""), safe="")]))
    file = next(name for k in count() if not Path(name := f"{stem}{f'-{k}' * bool(k)}.json").exists())
    flags = {name: value for name, value in change.items() if name != "branches"} | {"variant": file}
    variant = shlex.quote(json.dumps({"branches": change["branches"]}))
    return f"printf %s {variant} > {file} && {_edited(sys.argv[1:], flags, paths)}"


def _edited(arguments: list[str], change: Mapping[str, Any], paths: Mapping[Path, Path]) -> str:
    """The command with these flags in place of any that it had, and these output files, for a shell."""
    end = arguments.index("--") if "--" in arguments else len(arguments)
    flags, kept = {flag_of(option): value for option, value in change.items()}, []
    words = iter(arguments[:end])
    for word in words:
        flag, joined, value = word.partition("=")
        if word.startswith("-o") and word != "-o":
            flag, joined, value = "-o", "=", word[2:]
        if flag in ("-o", "--output", "--plot"):
            path = value if joined else next(words)
            kept += [flag, str(paths.get(Path(path), path))]
        elif flag not in flags:
            kept.append(word)
        elif flags[flag] is not True and not joined:
            next(words)
    for flag, value in flags.items():
        kept += [flag] if value is True else [flag, str(value)]
    return shlex.join(["gridhull", *kept, *arguments[end:]])
