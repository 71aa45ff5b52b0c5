"""Does each public distribution network give a region with `curtail`, or say why not?

`python -m benchmarks.distribution_sweep` prints every message. It fails if an end is not confirmed, a message
has no way out that works, or under 90% of the networks with generators give a region.
"""

import argparse
import json
import logging
import sys
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import pandapower
from pypower import idx_bus, idx_gen

import gridhull
from benchmarks.distribution_networks import NETWORKS
from benchmarks.matpower_oracle import read_tables
from benchmarks.region_ends import End, checked_ends
from benchmarks.table import Cell, Table, text
from gridhull.models.problems.advice import single_point_advice

Options = dict[str, Any]
VOLTAGE_LIMITS = {"min_v_pu": 0.9, "max_v_pu": 1.1}
LEAST_SHARE = 0.9
# A network counts as the last of these that any of its feeders is.
OUTCOMES = POINT, REGION, INFEASIBLE, AREA, REFUSED, UNCONFIRMED, FAILED = (
    "A single point, and why",
    "A region whose ends are confirmed",
    "Infeasible, with remedies that work",
    "Read as an area, with a warning",
    "Refused, with a way out",
    "A region whose ends are not confirmed",
    "No way out",
)


@dataclass
class NetworkCheck:
    has_generators: bool
    outcomes: list[str] = field(default_factory=list)
    ends: list[End] = field(default_factory=list)
    messages: list[str] = field(default_factory=list)

    @property
    def outcome(self) -> str:
        return max(self.outcomes, key=OUTCOMES.index)

    def add(self, outcome: str, message: str) -> None:
        self.outcomes.append(outcome)
        self.messages.append(message)


def check_network(path: Path, extra: Options) -> NetworkCheck:
    check, options = NetworkCheck(_has_generators(path)), {"curtail": True} | extra
    with warnings.catch_warnings(action="ignore"):
        try:
            models = gridhull.read_all(path, **options)
            if all(map(_lacks_voltage_limits, models)):
                models = gridhull.read_all(path, **(options := VOLTAGE_LIMITS | options))
        except gridhull.InvalidInput as error:
            check.add(REFUSED if "`" in error.detail else FAILED, error.detail)
            return check
        check.messages += dict.fromkeys(f"warning: {each}" for model in models for each in model.warnings)
        for model in models:
            _check_model(check, path, model, options)
    return check


def _check_model(check: NetworkCheck, path: Path, model: gridhull.Model, options: Options) -> None:
    if model.kind != "feeder":
        told = any("feeder" in warning and "`" in warning for warning in model.warnings)
        return check.add(AREA if told else FAILED, f"{model.name} is an area")
    try:
        region = gridhull.project(model)
        if advice := single_point_advice(model._document, region._region):
            return check.add(POINT, advice.text)
        check.ends += (ends := checked_ends(path, model, region))
    except (gridhull.GridhullError, pandapower.LoadflowNotConverged) as error:
        remedies = getattr(error, "facts", {}).get("remedies")
        mended = remedies and all(_works(path, options | {"root": model.root}, each) for each in remedies)
        return check.add(INFEASIBLE if mended else FAILED, str(error))
    exports = region.vertices[:, 0]
    found = "; ".join(", ".join(f"{k} {v:.2g}" for k, v in vars(end.found).items()) for end in ends)
    outcome = REGION if all(end.confirmed for end in ends) else UNCONFIRMED
    return check.add(outcome, f"{model.name}: {exports.min():.4g} to {exports.max():.4g} MW ({found})")


def _works(path: Path, options: Options, remedy: Options) -> bool:
    keys = {name: value for name, value in remedy.items() if name != "branches"}
    if "load_scale" in keys:
        keys["load_scale"] *= options.get("load_scale", 1)
    with suppress(gridhull.GridhullError):
        variant = {"branches": remedy.get("branches", [])}
        return bool(gridhull.project(gridhull.read(path, variant=variant, **options | keys)))
    return False


def _lacks_voltage_limits(model: gridhull.Model) -> bool:
    buses = [bus for bus in model.to_dict()["buses"] if bus["id"] != model.root]
    return model.kind == "feeder" and not any(bus.get("min_v_pu") or bus.get("max_v_pu") for bus in buses)


def _has_generators(path: Path) -> bool:
    """As the file has it, whatever the import makes of them."""
    if path.suffix == ".m":
        case = read_tables(path)
        roots = case["bus"][case["bus"][:, idx_bus.BUS_TYPE] == idx_bus.REF, idx_bus.BUS_I]
        return any(row[idx_gen.GEN_STATUS] > 0 and row[idx_gen.GEN_BUS] not in roots for row in case["gen"])
    tables = json.loads(path.read_bytes())["_object"]
    return any(json.loads(tables[name]["_object"])["index"] for name in ("gen", "sgen"))


def summary(checks: list[NetworkCheck]) -> Table:
    def rows() -> Iterator[list[Cell]]:
        for outcome in OUTCOMES:
            if alike := [check for check in checks if check.outcome == outcome]:
                counts = Counter(check.has_generators for check in alike)
                ends = [end for check in alike for end in check.ends]
                figures = [[*vars(end.found).values(), end.losses] for end in ends]
                worst = [max(0.0, *column) for column in zip(*figures, strict=True)] or [None] * 4
                yield [outcome, counts[True], counts[False], *worst]

    errors = ["Export error", "Voltage excess, pu", "Loading excess", "Losses left out"]
    return Table(["Outcome", "With generators", "Without", *errors], rows())


def distribution() -> Table:
    return summary([check_network(file(), {}) for file in NETWORKS.values()])


def _option(word: str) -> tuple[str, Any]:
    name, _, value = word.partition("=")
    with suppress(ValueError):
        return name, json.loads(value)
    return name, value


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("patterns", nargs="*", default=["*"], help="networks to keep, such as 'MV-*'")
    parser.add_argument("--option", type=_option, action="append", default=[], metavar="NAME=VALUE")
    asked, checks = parser.parse_args(), []
    logging.getLogger("pandapower").setLevel(logging.ERROR)
    for (source, name), file in NETWORKS.items():
        if any(fnmatch(name, pattern) for pattern in asked.patterns):
            checks.append(check := check_network(file(), dict(asked.option)))
            print(f"{source} {name}: {check.outcome}", *check.messages, sep="\n    ", flush=True)
    print("", *summary(checks).lines(), sep="\n")
    outcomes = [check.outcome for check in checks if check.has_generators]
    share = outcomes.count(REGION) / len(outcomes) if outcomes else 1.0
    print(f"\n{text(100 * share)}% of the {len(outcomes)} networks with generators give a confirmed region.")
    sys.exit(not checks or share < LEAST_SHARE or any(c.outcome in (UNCONFIRMED, FAILED) for c in checks))


if __name__ == "__main__":
    main()
