"""What joins the subsystems. The same network serves regions, outer regions and whole models."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gridhull.base.arrays import Floats, Indices
from gridhull.lp.program import Expression, Program
from gridhull.models.quantities import ANGLE_DEG, EXPORT_MW

EXPORT_AT, ANGLE_AT = f"{EXPORT_MW}:", f"{ANGLE_DEG}:"


@dataclass(frozen=True)
class Network:
    """At each port, the coordinates wired to it add up to what the network's variables make of it."""

    program: Program
    cost: Expression
    # Ports × the program's variables.
    ports: sparse.coo_array
    # For each subsystem, the port of each coordinate that the network cares about.
    wiring: Sequence[Mapping[str, int]]

    @property
    def port_count(self) -> int:
        return self.ports.shape[0]

    def copy_program(self) -> Program:
        """A program that starts with the network's variables and rows, in their own places."""
        program = Program()
        program.include(self.program)
        return program

    def link(
        self, program: Program, terms: tuple[Indices, Indices, Floats], lower: Floats, upper: Floats
    ) -> Indices:
        """A row for each port: lower ≤ its terms (port, column, weight) − the network's side ≤ upper.

        The row's dual is the port's price.
        """
        own = (self.ports.row, self.ports.col, -self.ports.data)
        ports, columns, weights = (np.concatenate(pair) for pair in zip(terms, own, strict=True))
        return program.add_rows(ports, columns, weights, lower, upper)


def boundary_buses(coordinates: Sequence[str]) -> list[str]:
    return [name.removeprefix(EXPORT_AT) for name in coordinates if name.startswith(EXPORT_AT)]
