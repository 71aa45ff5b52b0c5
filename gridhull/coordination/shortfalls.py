"""Why a coordination has no solution: who falls short, and whether finer regions could help."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from gridhull.base.arrays import Floats, Indices
from gridhull.base.schema import listed
from gridhull.coordination.clearing.master import ROUNDING_MW
from gridhull.coordination.clearing.offers import Clearing, Offers
from gridhull.coordination.lower_bound.relaxation import relax
from gridhull.coordination.networks.coupling import Coupling, coupling_of
from gridhull.coordination.networks.network import Network
from gridhull.coordination.networks.ties import tie_limits
from gridhull.coordination.requests import CoordinationRequest
from gridhull.errors import GridhullError, Infeasible, RegionsTooCoarse
from gridhull.lp.program import COST, Expression
from gridhull.lp.solver import Solution
from gridhull.models.area.model import Area
from gridhull.models.devices.feeder_region import is_exact
from gridhull.models.problems.explanations import explain_infeasible
from gridhull.polytope.region import Region

# The weight of a MW of the remedy that is not being looked for.
LAST_RESORT = 1000.0
# Decides between places where a MW would help equally.
NUDGE = 1e-3
HIGHEST_PRICE = 1e9
NAMED_IN_A_SENTENCE = 5

Entry = dict[str, Any]


def explain(
    request: CoordinationRequest, regions: Sequence[Region], transmission: Area | None
) -> GridhullError:
    """The error for a request whose regions cannot balance."""
    error = _explain(request, regions, transmission)
    if not (isinstance(error, Infeasible) and transmission and transmission.inexact_regions()):
        return error
    if (wider := transmission.relaxed()) and isinstance(
        proof := _explain(request, regions, wider), Infeasible
    ):
        return proof
    names = [feeder.name for feeder in transmission.feeders if feeder.region and not is_exact(feeder.region)]
    detail = (
        f"There is no joint dispatch within the inexact regions of the transmission model's own feeders "
        f"({listed(names)}), but there may be one. Project them with a smaller tolerance."
    )
    return RegionsTooCoarse(detail, **error.facts, subsystems=[], feeders=names)


def _explain(
    request: CoordinationRequest, regions: Sequence[Region], transmission: Area | None
) -> GridhullError:
    coupling = coupling_of(request, transmission)
    opened = coupling.open_network([region.coordinates for region in regions])
    offers = Offers.of(regions, opened.network)
    elastic = _Elastic(request, coupling, opened.network, offers, opened.places, opened.flows)
    try:
        network, inner = elastic.clear(tie_weight=LAST_RESORT)
    except Infeasible:
        assert transmission is not None
        return explain_infeasible(transmission.name, [elastic.network.program])
    outer = relax(network, elastic.offers, regions, inner)
    is_proven = outer.objective > ROUNDING_MW
    remedy = elastic.read(outer if is_proven else inner.network)
    wording = _wording(remedy)
    if len(elastic.flows) and not remedy["ties"]:
        other, cleared = elastic.clear(tie_weight=1 / LAST_RESORT)
        wider = elastic.read(relax(other, elastic.offers, regions, cleared) if is_proven else cleared.network)
        if wider["ties"] and not wider["shortfalls"]:
            wording, remedy["ties"] = f"{wording}. Put another way, {_wording(wider)}", wider["ties"]
    if is_proven:
        return Infeasible(f"No joint dispatch exists, however fine the regions: {wording}.", **remedy)
    detail = (
        f"The regions' vertices admit no joint dispatch, although the subsystems themselves may: {wording}. "
        "Extend each region with its `prices` in `subsystems` as a price hint, and coordinate again."
    )
    return RegionsTooCoarse(detail, **remedy, subsystems=_hints(request, regions, network, inner))


@dataclass(frozen=True)
class _Elastic:
    """A network whose exports may miss their ports, and whose ties may pass their limits, at a penalty."""

    request: CoordinationRequest
    coupling: Coupling
    network: Network
    offers: Offers
    # For each port that carries MW: the subsystems at it, and its bus.
    places: dict[int, Entry]
    flows: Indices

    def clear(self, tie_weight: float) -> tuple[Network, Clearing]:
        """The network with its slacks, and the least of them that the vertices leave."""
        base, ports, ties = self.network, np.array([*self.places], dtype=np.int64), len(self.flows)
        program = base.copy_program()
        misses = program.add_variables(np.zeros(2 * len(ports)), np.inf)
        overloads = program.add_variables(np.zeros(2 * ties), np.inf)
        if ties:
            columns = np.vstack([self.flows, overloads.reshape(2, ties)])
            program.add_rows(np.arange(ties), columns, [[1.0], [-1.0], [1.0]], *tie_limits(self.request))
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
        return network, self.coupling.clear(network, self.offers, priced=False)

    def read(self, solution: Solution) -> dict[str, list[Entry]]:
        """The slacks that are in use, largest first."""
        slacks, count = solution.values[self.network.program.size :], len(self.places)
        ties = [{"id": tie.id} for tie in self.request.ties]
        return {
            "shortfalls": _in_use(list(self.places.values()), slacks[: 2 * count]),
            "ties": _in_use(ties, slacks[2 * count : 2 * count + 2 * len(ties)]),
        }

    def _miss_weights(self, ports: Indices) -> Floats:
        """Blame first those who cannot do without trade, and last a bus with no subsystem at it."""
        least, greatest = (
            self.offers.gather(side, self.network.port_count)[ports] for side in self.offers.extents()
        )
        is_vacant = np.tile([not place["subsystems"] for place in self.places.values()], 2)
        return 1 + NUDGE * is_vacant - NUDGE * np.concatenate([greatest < 0, least > 0])


def _in_use(entries: list[Entry], slacks: Floats) -> list[Entry]:
    up, down = slacks.reshape(2, len(entries))
    mw = up - down
    order = np.argsort(-np.abs(mw), kind="stable")
    return [entries[i] | {"mw": float(mw[i])} for i in order if abs(mw[i]) > ROUNDING_MW / 100]


def _wording(remedy: dict[str, list[Entry]]) -> str:
    clauses = [_shortfall_clause(entry) for entry in remedy["shortfalls"]] + [
        f"tie {tie['id']!r} would have to go {abs(tie['mw']):.6g} MW "
        + ("above its max_mw" if tie["mw"] > 0 else "below its min_mw")
        for tie in remedy["ties"]
    ]
    hidden = len(clauses) - NAMED_IN_A_SENTENCE
    return "; ".join(clauses[:NAMED_IN_A_SENTENCE] + ([f"and {hidden} more"] if hidden > 0 else []))


def _shortfall_clause(entry: Entry) -> str:
    names = entry["subsystems"]
    who = listed(names) or "the transmission model"
    verb = "together fall" if len(names) > 1 else "falls"
    what = "supply" if entry["mw"] > 0 else "demand"
    return f"{who} {verb} {abs(entry['mw']):.6g} MW short of {what} at bus {entry['bus']!r}"


def _hints(
    request: CoordinationRequest, regions: Sequence[Region], network: Network, inner: Clearing
) -> list[Entry]:
    """The prices of the shortfall, raised until no saving in cost can outweigh closing it."""
    at_stake = sum(float(region.error.scale[region.coordinates.index(COST)]) for region in regions)
    factor = min(max(1e3, 100 * at_stake / max(inner.network.objective, ROUNDING_MW)), HIGHEST_PRICE)
    prices = (inner.prices * factor + 0.0).tolist()
    return [
        {
            "name": subsystem.name,
            "prices": {n: prices[ports[n]] if n in ports else 0.0 for n in region.coordinates if n != COST},
        }
        for subsystem, region, ports in zip(request.subsystems, regions, network.wiring, strict=True)
    ]
