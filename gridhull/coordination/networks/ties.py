"""The network of a multi-area coordination: ties between boundary buses."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from gridhull.base.arrays import Floats, Indices
from gridhull.coordination.networks.network import ANGLE_AT, EXPORT_AT, Network
from gridhull.coordination.requests import CoordinationRequest, MacodRequest
from gridhull.coordination.results import TieResult
from gridhull.lp.program import Expression, Program, or_else
from gridhull.lp.solver import Solution, Solver
from gridhull.models.grid.graph import islands


@dataclass(frozen=True)
class TieNetwork(Network):
    request: MacodRequest
    # The column of each tie's flow.
    flows: Indices

    def read(self, solution: Solution) -> dict[str, Any]:
        """The fields of the coordination's result that describe the network."""
        return {"ties": self.tie_results(solution.values[: self.program.size], solution.reduced_costs)}

    def tie_results(self, values: Floats, reduced_costs: Floats) -> list[TieResult]:
        flows = self._least_flows(values)
        flows = np.clip(flows, *tie_limits(self.request)) + 0.0
        prices = np.abs(reduced_costs[self.flows])
        results = []
        for tie, flow, price in zip(self.request.ties, flows.tolist(), prices.tolist(), strict=True):
            least, most = tie.limits
            limit = most if flow > 0 or (flow == 0 and most) else least
            loading = abs(flow / limit) if limit else None
            results.append(TieResult(id=tie.id, flow_mw=flow, loading=loading, congestion_price=price))
        return results

    def _least_flows(self, values: Floats) -> Floats:
        """The same exports and angles, with no power sent round in circles by controllable ties."""
        controlled = self.flows[np.flatnonzero([not tie.x_pu for tie in self.request.ties])]
        if not len(controlled):
            return values[self.flows]
        program, count = self.copy_program(), len(controlled)
        taken = self.ports.tocsr() @ values
        program.add_rows(self.ports.row, self.ports.col, self.ports.data, taken, taken)
        directed = program.add_variables(np.zeros(2 * count), np.inf)
        columns = np.vstack([controlled, directed.reshape(2, count)])
        program.add_rows(np.arange(count), columns, [[1.0], [-1.0], [1.0]], np.zeros(count), 0.0)
        return (
            Solver(program, tolerance=1e-7)
            .minimise(Expression(directed, np.ones(2 * count)))
            .values[self.flows]
        )


def buses_with_angles(request: CoordinationRequest) -> dict[str, list[str]]:
    """By area, the boundary buses whose angles against each other decide the ties' flows."""
    ends: dict[str, dict[str, None]] = {}
    for tie in request.ties if request.tie_model == "physical" else []:
        if tie.x_pu:
            ends.setdefault(tie.from_area, {})[tie.from_bus] = None
            ends.setdefault(tie.to_area, {})[tie.to_bus] = None
    return {area: list(buses) for area, buses in ends.items() if len(buses) > 1}


def tie_limits(request: CoordinationRequest) -> tuple[Floats, Floats]:
    limits = [tie.limits for tie in request.ties]
    return or_else((least for least, _ in limits), -np.inf), or_else((most for _, most in limits), np.inf)


def tie_network(
    request: MacodRequest, coordinates: Sequence[Sequence[str]], limited: bool = True
) -> TieNetwork:
    """`coordinates` holds each area's, in the request's order."""
    program, ties = Program(), request.ties
    number = {area.name: k for k, area in enumerate(request.areas)}
    wiring, port_count = _wire(request, coordinates)
    flows = program.add_variables(
        *(tie_limits(request) if limited else (np.full(len(ties), -np.inf), np.inf))
    )
    angles = _add_area_angles(program, request, number)
    # A bus's angle against its area's is a free variable here, which its port holds to the region's.
    angle_ports = [port for ports in wiring for name, port in ports.items() if name.startswith(ANGLE_AT)]
    offsets = program.add_variables(np.full(len(angle_ports), -np.inf), np.inf)
    offset_of = dict(zip(angle_ports, offsets.tolist(), strict=True))

    # Angles are in base_mva × radians, so that x_pu × flow = from angle − to angle − shift.
    per_degree = request.base_mva * math.pi / 180
    port_terms = [(port, column, 1.0) for port, column in offset_of.items()]
    law_terms: list[tuple[int, int, float]] = []
    shifts: list[float] = []
    for tie, flow in zip(ties, flows.tolist(), strict=True):
        for area, bus, sign in ((tie.from_area, tie.from_bus, 1.0), (tie.to_area, tie.to_bus, -1.0)):
            ports = wiring[number[area]]
            port_terms.append((ports[EXPORT_AT + bus], flow, sign))
            if tie.x_pu:
                law_terms.append((len(shifts), angles[number[area]], sign))
                if ANGLE_AT + bus in ports:
                    law_terms.append((len(shifts), offset_of[ports[ANGLE_AT + bus]], sign * per_degree))
        if tie.x_pu:
            law_terms.append((len(shifts), flow, -tie.x_pu))
            shifts.append(tie.shift_deg * per_degree)

    program.add_rows(*_triplets(law_terms), shifts, shifts)
    rows, columns, weights = _triplets(port_terms)
    matrix = sparse.coo_array((weights, (rows, columns)), shape=(port_count, program.size))
    return TieNetwork(program, Expression(), matrix, wiring, request, flows)


def _wire(request: MacodRequest, coordinates: Sequence[Sequence[str]]) -> tuple[list[dict[str, int]], int]:
    """A port for every export, tied or not, and for each angle that matters. Also their number."""
    needed = buses_with_angles(request)
    wiring, count = [], 0
    for area, names in zip(request.areas, coordinates, strict=True):
        angles = {ANGLE_AT + bus for bus in needed.get(area.name, [])}
        wired = [name for name in names if name.startswith(EXPORT_AT) or name in angles]
        wiring.append({name: count + k for k, name in enumerate(wired)})
        count += len(wired)
    return wiring, count


def _add_area_angles(program: Program, request: MacodRequest, number: dict[str, int]) -> list[int]:
    """One angle for each area, of which the first in each synchronous island is 0."""
    ties = [tie for tie in request.ties if tie.x_pu]
    firsts = islands(len(number), (number[t.from_area] for t in ties), (number[t.to_area] for t in ties))
    reach = np.array([0.0 if first == k else np.inf for k, first in enumerate(firsts)])
    return program.add_variables(-reach, reach).tolist()


def _triplets(terms: list[tuple[int, int, float]]) -> tuple[Indices, Indices, Floats]:
    rows, columns, weights = np.array(terms, dtype=np.float64).reshape(-1, 3).T
    return rows.astype(np.int64), columns.astype(np.int64), weights
