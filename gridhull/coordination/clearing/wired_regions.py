"""Regions as the coordinator sees them: vertices to choose from, wired to a network's ports."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.coordination.clearing.block_diagonal import BlockDiagonal
from gridhull.coordination.networks.network import EXPORT_AT, Network
from gridhull.lp.program import COST
from gridhull.lp.solver import Solution
from gridhull.models.quantities import EXPORT_MW
from gridhull.polytope.region import Region

UNWIRED = -1


@dataclass(frozen=True)
class WiredRegions:
    """All subsystems' coordinates stand end to end in one vector, a *point*."""

    vertices: BlockDiagonal
    # For each coordinate, its port or UNWIRED.
    port: Indices
    # For each coordinate, 1 if it is a `cost`, or an export of MW, and else 0.
    is_cost: Floats
    is_export: Floats

    @classmethod
    def of(cls, regions: Sequence[Region], network: Network) -> "WiredRegions":
        pairs = zip(regions, network.wiring, strict=True)
        port = [ports.get(name, UNWIRED) for region, ports in pairs for name in region.coordinates]
        names = [name for region in regions for name in region.coordinates]
        is_cost = np.array([name == COST for name in names], dtype=np.float64)
        is_export = np.array(
            [name == EXPORT_MW or name.startswith(EXPORT_AT) for name in names], dtype=np.float64
        )
        vertices = BlockDiagonal.of([region.vertices for region in regions])
        return cls(vertices, np.array(port, dtype=np.int64), is_cost, is_export)

    @classmethod
    def of_curves(cls, vertices: BlockDiagonal, ports: Indices) -> "WiredRegions":
        """Subsystems whose coordinates are an export, at the given port, and then a cost."""
        port = np.column_stack([ports, np.full(len(ports), UNWIRED)]).ravel()
        return cls(vertices, port, np.tile([0.0, 1.0], len(ports)), np.tile([1.0, 0.0], len(ports)))

    def spread(self, by_port: Floats) -> Floats:
        """For each coordinate its port's value, or 0 if it has none."""
        return np.append(by_port, 0.0)[self.port]

    def gather(self, point: Floats, port_count: int) -> Floats:
        """For each port, the sum of its coordinates."""
        return np.bincount(self.port + 1, point, minlength=port_count + 1)[1:].astype(np.float64)

    def extents(self) -> Floats:
        """The least and the greatest value of each coordinate among the vertices (2 × coordinates)."""
        matrix = self.vertices.matrix
        least, greatest = np.full(len(self.port), np.inf), np.full(len(self.port), -np.inf)
        np.minimum.at(least, matrix.indices, matrix.data)
        np.maximum.at(greatest, matrix.indices, matrix.data)
        return np.array([least, greatest])


@dataclass(frozen=True)
class Clearing:
    """An optimum over the vertices."""

    # The share of each vertex: at least 0, and 1 in all for each subsystem.
    weights: Floats
    # By port.
    prices: Floats
    # Its objective is the network's own cost.
    network: Solution

    def point(self, wired: WiredRegions) -> Floats:
        return wired.vertices.mix(self.weights)

    def cost(self, wired: WiredRegions) -> float:
        return self.network.objective + float(self.point(wired) @ wired.is_cost)
