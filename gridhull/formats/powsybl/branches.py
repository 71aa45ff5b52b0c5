"""Lines and transformers, from ohms and siemens to per unit."""

from gridhull.formats.case.network import Case, CaseBranch, CaseBus
from gridhull.formats.flexibility import STAR
from gridhull.formats.powsybl.buses import Buses
from gridhull.formats.powsybl.limits import Limits, Rating, rate
from gridhull.formats.powsybl.tables import BASE_MVA, Row, Tables, finite, label, name_of, stated
from gridhull.formats.powsybl.taps import Taps

SIDES = {"1": "ONE", "2": "TWO", "3": "THREE"}


def branch_between(
    row: Row,
    start: CaseBus,
    end: CaseBus,
    ohms: complex,
    siemens: tuple[complex, complex],
    turns: float = 1.0,
) -> CaseBranch:
    """`turns` takes the start's voltage to the end's, at which `ohms` and both ends' `siemens` are given."""
    first, second = (each.conjugate() * end.kv**2 for each in siemens)
    branch = CaseBranch(row["id"], label(row), start.id, end.id, ohms * BASE_MVA / end.kv**2, first + second)
    branch.name, branch.tap_ratio = name_of(row), end.kv / start.kv / turns if turns else 0.0
    branch.charging_skew = (first - second) / 2 if abs(first - second) > 1e-9 else 0j
    return branch


class Branches:
    def __init__(self, tables: Tables, case: Case, buses: Buses, limits: Limits) -> None:
        self._tables, self._case, self._buses, self._limits = tables, case, buses, limits
        self._taps = Taps(tables, case)

    def add_lines(self) -> None:
        for row in self._tables["lines"]:
            r, x, g1, b1, g2, b2 = stated(row, "r", "x", "g1", "b1", "g2", "b2")
            if ends := self._ends(row, is_charged=any((g1, b1, g2, b2))):
                branch = branch_between(row, *ends, complex(r, x), (complex(g1, b1), complex(g2, b2)))
                rate(branch, self._rating(row, "1"), self._rating(row, "2"))
                self._case.branches.append(branch)

    def add_transformers(self) -> None:
        for row in self._tables["2_windings_transformers"]:
            if ends := self._ends(row, is_charged=bool(row["g"] or row["b"])):
                self._add_winding(row, "", *ends, self._rating(row, "1"), self._rating(row, "2"))
        for row in self._tables["3_windings_transformers"]:
            live = {side: bus for side in SIDES if (bus := self._buses.at(row, side))}
            if not live:
                self._buses.leave_out(row)
                continue
            star = self._buses.add(row["id"] + STAR, label(row), row["rated_u0"], None)
            for side in SIDES:
                if side in live:
                    self._add_winding(row, side, live[side], star, self._rating(row, side), Rating())
                else:
                    self._buses.leave_out(row | {"id": f"{row['id']}-w{side}"})

    def _add_winding(self, row: Row, side: str, start: CaseBus, end: CaseBus, *ratings: Rating) -> None:
        """`side` is the number of a winding of three."""
        columns = [f"{quantity}{side}_at_current_tap" for quantity in "rxgb"]
        r, x, g, b, turns, degrees = stated(row, *columns, f"rho{side}", f"alpha{side}")
        branch = branch_between(row, start, end, complex(r, x), (complex(g, b), 0j), turns)
        branch.id += f"-w{side}" if side else ""
        branch.shift_deg = -degrees
        rate(branch, *ratings)
        if branch.rating_mva is None and (rated_mva := finite(row[f"rated_s{side}"])):
            branch.rating_mva = rated_mva
            self._case.warnings.about(
                "Transformers without limits are held to their rated power", [branch.id]
            )
        self._taps.add(branch, row["id"], SIDES.get(side, ""))
        self._case.branches.append(branch)

    def _rating(self, row: Row, side: str) -> Rating:
        return self._limits.at(row["id"], SIDES[side], self._buses.nominal_kv(row, side))

    def _ends(self, row: Row, is_charged: bool) -> tuple[CaseBus, CaseBus] | None:
        """A cable that is open at one end still draws its charging at the other."""
        start, end = self._buses.at(row, "1"), self._buses.at(row, "2")
        if start is end and start is not None:
            self._case.warnings.about("Branches with both ends at one bus are left out", [label(row)])
            return None
        if start and end:
            return start, end
        if not (is_charged and (start or end)):
            self._buses.leave_out(row)
            return None
        kv = self._buses.nominal_kv(row, "2" if start else "1")
        open_end = self._buses.add(f"{row['id']}-open", label(row), kv, None)
        self._case.warnings.about("These branches are open at one end", [row["id"]])
        return start or open_end, end or open_end
