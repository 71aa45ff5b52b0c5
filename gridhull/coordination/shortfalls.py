"""Why a coordination has no solution: who falls short, and whether finer regions could help."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from gridhull.base.arrays import Floats, Indices
from gridhull.base.periods import Periods
from gridhull.base.schema import listed
from gridhull.coordination.clearing.master import ROUNDING_MW
from gridhull.coordination.markets import Market, market_of
from gridhull.coordination.networks.coupling import Grid, OpenNetwork, coupling_of
from gridhull.coordination.networks.network import Network
from gridhull.coordination.requests import CoordinationRequest
from gridhull.errors import GridhullError, Infeasible, RegionsTooCoarse
from gridhull.lp.program import Expression
from gridhull.lp.solver import Solution
from gridhull.models.problems.explanations import explain_infeasible
from gridhull.polytope.day.formats import AnyRegion

# The weight of a MW of the remedy that is not being looked for.
LAST_RESORT = 1000.0
# Decides between places where a MW would help equally.
NUDGE = 1e-3
HIGHEST_PRICE = 1e9
NAMED_IN_A_SENTENCE = 5

Entry = dict[str, Any]


def explain(
    request: CoordinationRequest,
    regions: Sequence[AnyRegion],
    transmission: Grid | None,
    periods: Periods | None,
) -> GridhullError:
    """The error for a request whose regions cannot balance."""
    error = _explain(request, regions, transmission, periods)
    if not (isinstance(error, Infeasible) and transmission and transmission.inexact_regions()):
        return error
    if (wider := transmission.relaxed()) and isinstance(
        proof := _explain(request, regions, wider, periods), Infeasible
    ):
        return proof
    names = list(transmission.inexact_regions())
    detail = (
        f"There is no joint dispatch within the inexact regions of the transmission model's own feeders "
        f"({listed(names)}), but there may be one. Project them with a smaller tolerance."
    )
    return RegionsTooCoarse(detail, **error.facts, subsystems=[], feeders=names)


def _explain(
    request: CoordinationRequest,
    regions: Sequence[AnyRegion],
    transmission: Grid | None,
    periods: Periods | None,
) -> GridhullError:
    coupling = coupling_of(request, transmission)
    opened = coupling.open_network([region.coordinates for region in regions], periods)
    market = market_of(regions, coupling, opened.network, periods)
    elastic = _Elastic(opened, market)
    try:
        network, inner = elastic.clear(tie_weight=LAST_RESORT)
    except Infeasible:
        assert transmission is not None
        return explain_infeasible(transmission.name, [opened.network.program])
    outer = market.relax(network, inner)
    is_proven = outer.objective > ROUNDING_MW
    remedy = elastic.read(outer if is_proven else inner.network)
    wording = _wording(remedy, periods)
    if opened.ties and not remedy["ties"]:
        other, cleared = elastic.clear(tie_weight=1 / LAST_RESORT)
        wider = elastic.read(market.relax(other, cleared) if is_proven else cleared.network)
        if wider["ties"] and not wider["shortfalls"]:
            wording, remedy["ties"] = f"{wording}. Put another way, {_wording(wider, periods)}", wider["ties"]
    if is_proven:
        return Infeasible(f"No joint dispatch exists, however fine the regions: {wording}.", **remedy)
    detail = (
        f"The regions' vertices admit no joint dispatch, although the subsystems themselves may: {wording}. "
        "Extend each region with its `prices` in `subsystems` as a price hint, and coordinate again."
    )
    return RegionsTooCoarse(
        detail, **remedy, subsystems=_hints(request, market, inner.prices, inner.network.objective)
    )


@dataclass(frozen=True)
class _Elastic:
    """A network whose exports may miss their ports, and whose ties may pass their limits, at a penalty."""

    opened: OpenNetwork
    market: Market[Any]

    def clear(self, tie_weight: float) -> tuple[Network, Any]:
        """The network with its slacks, and the least of them that the vertices leave."""
        opened = self.opened
        base, ports, ties = opened.network, np.array([*opened.places], dtype=np.int64), len(opened.ties)
        program = base.copy_program()
        misses = program.add_variables(np.zeros(2 * len(ports)), np.inf)
        overloads = program.add_variables(np.zeros(2 * ties), np.inf)
        if ties:
            columns = np.vstack([opened.flows, overloads.reshape(2, ties)])
            program.add_rows(np.arange(ties), columns, [[1.0], [-1.0], [1.0]], *opened.limits)
        signs = np.repeat([-1.0, 1.0], len(ports))
        extra = sparse.coo_array(
            (signs, (np.tile(ports, 2), np.arange(len(misses)))),
            (base.port_count, len(misses) + len(overloads)),
        )
        weights = np.concatenate([self._miss_weights(ports), np.full(2 * ties, tie_weight)]) / min(
            tie_weight, 1
        )
        penalty = Expression(np.concatenate([misses, overloads]), weights)
        network = Network(program, penalty, sparse.hstack([base.ports, extra], format="coo"), base.wiring)
        return network, self.market.clear(network, priced=False)

    def read(self, solution: Solution) -> dict[str, list[Entry]]:
        """The slacks that are in use, largest first."""
        places, ties = self.opened.places, self.opened.ties
        slacks, count = solution.values[self.opened.network.program.size :], len(places)
        return {
            "shortfalls": _in_use(list(places.values()), slacks[: 2 * count]),
            "ties": _in_use(ties, slacks[2 * count : 2 * count + 2 * len(ties)]),
        }

    def _miss_weights(self, ports: Indices) -> Floats:
        """Blame first those who cannot do without trade, and last a bus with no subsystem at it."""
        least, greatest = (side[ports] for side in self.market.extents())
        is_vacant = np.tile([not place["subsystems"] for place in self.opened.places.values()], 2)
        return 1 + NUDGE * is_vacant - NUDGE * np.concatenate([greatest < 0, least > 0])


def _in_use(entries: list[Entry], slacks: Floats) -> list[Entry]:
    up, down = slacks.reshape(2, len(entries))
    mw = up - down
    order = np.argsort(-np.abs(mw), kind="stable")
    return [entries[i] | {"mw": float(mw[i])} for i in order if abs(mw[i]) > ROUNDING_MW / 100]


def _wording(remedy: dict[str, list[Entry]], periods: Periods | None) -> str:
    said = [(entry, _shortfall_clause(entry)) for entry in remedy["shortfalls"]]
    said += [(tie, _overload_clause(tie)) for tie in remedy["ties"]]
    clauses = [f"{clause} in {periods.label(e['period'])}" if periods else clause for e, clause in said]
    hidden = len(clauses) - NAMED_IN_A_SENTENCE
    return "; ".join(clauses[:NAMED_IN_A_SENTENCE] + ([f"and {hidden} more"] if hidden > 0 else []))


def _shortfall_clause(entry: Entry) -> str:
    names = entry["subsystems"]
    who = listed(names) or "the transmission model"
    verb = "together fall" if len(names) > 1 else "falls"
    what = "supply" if entry["mw"] > 0 else "demand"
    return f"{who} {verb} {abs(entry['mw']):.6g} MW short of {what} at bus {entry['bus']!r}"


def _overload_clause(tie: Entry) -> str:
    limit = "above its max_mw" if tie["mw"] > 0 else "below its min_mw"
    return f"tie {tie['id']!r} would have to go {abs(tie['mw']):.6g} MW {limit}"


def _hints(request: CoordinationRequest, market: Market[Any], by_port: Floats, missed: float) -> list[Entry]:
    """The prices of the shortfall, raised until no saving in cost can outweigh closing it."""
    factor = min(max(1e3, 100 * market.cost_range() / max(missed, ROUNDING_MW)), HIGHEST_PRICE)
    hints = zip(request.subsystems, market.prices(by_port * factor), strict=True)
    return [{"name": subsystem.name, "prices": prices} for subsystem, prices in hints]
