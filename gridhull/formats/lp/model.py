"""A linear program from an `.lp` or `.mps` file, as a linear model."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from gridhull.base.schema import suggestion
from gridhull.errors import Fault, InvalidInput, refuse
from gridhull.formats.case.network import given
from gridhull.formats.files.findings import Warnings, listed, located_model, printable, refusal
from gridhull.formats.options import ImportOptions
from gridhull.lp.program import COST
from gridhull.models.kinds import Model
from gridhull.models.quantities import EXPORT_MW

# Solvers take a bound of this size for none.
INFINITE = 1e20
PULP_CONSTANT = "PuLP does not write the objective's constant; if yours has one, `cost` lacks it"

# A name in an `.lp` file has no colon, so modelling tools write `export_mw(3)` or the like.
# PuLP turns both brackets of `export_mw[3]` into underscores.
_AT_BUS = re.compile(r"(export_mw|angle_deg)(?:_(.+)_|[:_](.+)|\((.+)\)|\[(.+)\])")
# linopy ends each name with its number.
_SERIAL = re.compile(r"#[0-9]++$")


@dataclass(slots=True)
class LpVariable:
    line: int
    min: float | None = None
    """None is the formats' default, 0."""
    max: float = math.inf


@dataclass(slots=True)
class LpRow:
    line: int
    name: str | None = None
    terms: dict[str, float] = field(default_factory=dict)
    min: float = -math.inf
    max: float = math.inf


@dataclass
class LpFile:
    name: str | None = None
    variables: dict[str, LpVariable] = field(default_factory=dict)
    rows: list[LpRow] = field(default_factory=list)
    objective: LpRow = field(default_factory=lambda: LpRow(1))
    constant: float = 0.0
    maximises: bool = False
    discrete: dict[str, int] = field(default_factory=dict)
    """The line that makes each variable integer, binary or semi-continuous."""
    warnings: Warnings = field(default_factory=Warnings)

    def variable(self, name: str, line: int) -> LpVariable:
        return self.variables.get(name) or self.variables.setdefault(name, LpVariable(line))


def lp_model(file: LpFile, options: ImportOptions, name: str) -> Model:
    _refuse_discrete(file)
    _refuse_negative_upper_bounds(file)
    coordinates = _coordinates(file, options.coordinates)
    sign = -1.0 if file.maximises else 1.0
    prices = {variable: sign * weight for variable, weight in file.objective.terms.items() if weight}
    is_own_cost = COST in file.variables and prices in ({}, {COST: 1.0}) and not file.constant
    names = _names(file, coordinates, is_own_cost)
    _warn(file, coordinates)
    taken: set[str | None] = set()
    constraints = []
    for row in file.rows:
        terms = {names[variable]: weight for variable, weight in row.terms.items() if weight}
        label = None if row.name in taken else row.name
        constraints.append(given(name=label, terms=terms, **_limits(row.min, row.max)))
        taken.add(row.name)
    cost = {"terms": {names[variable]: price for variable, price in prices.items()}}
    document = given(
        kind="linear",
        name=name,
        variables=[given(name=names[n], **_limits(v.min or 0.0, v.max)) for n, v in file.variables.items()],
        constraints=constraints,
        coordinates=[*coordinates, COST] if is_own_cost else list(coordinates),
        cost=None if is_own_cost else cost | {"constant": sign * file.constant + 0.0},
    )
    places = {
        "variables": [f"line {variable.line}" for variable in file.variables.values()],
        "constraints": [f"line {row.line}" for row in file.rows],
    }
    return located_model(document, places)


def _refuse_discrete(file: LpFile) -> None:
    if file.discrete:
        raise refusal(
            f"line {min(file.discrete.values())}",
            "a region needs a convex model, and these variables are integer, binary or semi-continuous: "
            f"{listed(file.discrete, 50)}; relax or fix them",
        )


def _refuse_negative_upper_bounds(file: LpFile) -> None:
    """Solvers differ: some keep the lower bound of 0, and some lift it."""
    for name, variable in file.variables.items():
        if variable.min is None and variable.max < 0:
            raise refusal(
                f"line {variable.line}",
                f"{printable(name)!r} has a negative upper bound, and no lower bound, which then is 0; "
                "give one, such as -inf (MI in an MPS file)",
            )


def _limits(least: float, most: float) -> dict[str, float | None]:
    return {"min": None if least <= -INFINITE else least, "max": None if most >= INFINITE else most}


def _spellings(variables: Iterable[str]) -> dict[str, list[str]]:
    """The variables that may be meant by each name such as `export_mw:3`."""
    meant: dict[str, list[str]] = {}
    for variable in variables:
        name = _SERIAL.sub("", variable)
        if found := _AT_BUS.fullmatch(name):
            name = f"{found[1]}:{found[found.lastindex or 0]}"
        meant.setdefault(name, []).append(variable)
    return meant


def _coordinates(file: LpFile, asked: list[str]) -> dict[str, str]:
    """The variable of each coordinate, `cost` aside. `NAME=VARIABLE` gives a variable a new name."""
    meant = _spellings(file.variables)
    at_buses = [name for name in meant if name.startswith(f"{EXPORT_MW}:")]
    asked = asked or ([EXPORT_MW] if EXPORT_MW in meant else at_buses)
    chosen: dict[str, str] = {}
    faults = []
    for entry in (entry for entry in asked if entry != COST):
        name, _, variable = (entry, "", entry) if entry in file.variables else entry.partition("=")
        variable, *others = (
            [variable] if variable in file.variables else meant.get(variable or name, [variable or name])
        )
        if others:
            faults.append(f"{name!r} may be any of {listed([variable, *others])}; choose with NAME=VARIABLE")
        elif variable not in file.variables:
            faults.append(
                f"the file has no variable {variable!r}{suggestion(variable, list(file.variables)[:5000])}"
            )
        elif name in chosen or variable in chosen.values():
            faults.append(f"{entry!r} is listed twice")
        elif name != variable and name in ("", COST, *file.variables):
            faults.append(f"{name!r} cannot be the new name of {variable!r}: it is empty or taken")
        chosen[name] = variable
    refuse([Fault("/coordinates", detail) for detail in faults])
    return chosen


def _names(file: LpFile, coordinates: dict[str, str], is_own_cost: bool) -> dict[str, str]:
    """Each variable's name in the model."""
    names = {name: name for name in file.variables} | {
        variable: name for name, variable in coordinates.items()
    }
    if is_own_cost and names[COST] != COST:
        raise InvalidInput(
            [Fault("/coordinates", "the variable `cost` is the model's cost, and keeps its name")]
        )
    if not is_own_cost and names.get(COST) == COST:
        names[COST] = "cost_variable"
        while names[COST] in file.variables or names[COST] in coordinates:
            names[COST] += "_"
    file.warnings.about(
        "Variables are renamed", (f"{old} to {new}" for old, new in names.items() if old != new)
    )
    return names


def _warn(file: LpFile, coordinates: dict[str, str]) -> None:
    warnings = file.warnings
    if file.maximises:
        warnings.add("The file maximises, so `cost` is the negative of its objective")
    if not coordinates:
        warnings.add("No variable is named like an export; choose those to project on with `coordinates`")
    warnings.about(
        "These coordinates cannot be negative, since a variable without a lower bound gets 0",
        (name for name, variable in coordinates.items() if file.variables[variable].min is None),
    )
    used = {variable for row in (file.objective, *file.rows) for variable in row.terms}
    unused = (printable(variable) for variable in file.variables if variable not in used)
    warnings.about("These variables are in no constraint and not in the objective", unused)
