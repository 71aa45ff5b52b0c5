"""A nodal AC power flow and optimum over plain model documents, which share no code with the product."""

from functools import lru_cache
from types import SimpleNamespace

import numpy as np
from scipy import sparse
from scipy.optimize import minimize
from scipy.sparse.linalg import splu


def branch_admittances(branch, position=None):
    """MATPOWER's model, with a tap changer's move as a further ideal transformer at its own side."""
    series = 1 / (complex(branch["r_pu"], branch["x_pu"]) or 1e-8j)
    own = series + complex(branch.get("g_pu", 0), branch.get("b_pu", 0)) / 2
    ratio = {
        "from": branch.get("tap_ratio", 1) * np.exp(1j * np.radians(branch.get("shift_deg", 0))),
        "to": 1,
    }
    if position is not None:
        tap = branch["tap_changer"]
        ratio[tap.get("side", "from")] *= 1 + tap["step"] * (position - tap.get("position", 0))
    high, low = ratio["from"], ratio["to"]
    return [[own / abs(high) ** 2, -series / (np.conj(high) * low)], [-series / (high * low), own / low**2]]


def network(model, taps=None):
    """Its power flow, as a function of the generators' MW + j·Mvar (cases × generators) and root voltages."""
    buses, branches = model["buses"], model.get("branches", [])
    place = {bus["id"]: i for i, bus in enumerate(buses)}
    base, root = model["base_mva"], place[model["root"]]
    ends = np.array([[place[b["from_bus"]], place[b["to_bus"]]] for b in branches], int).reshape(-1, 2)
    blocks = np.reshape([branch_admittances(b, (taps or {}).get(b["id"])) for b in branches], (-1, 2, 2))
    ground = np.zeros(len(place), complex)
    for shunt in model.get("shunts", []):
        ground[place[shunt["bus"]]] += complex(shunt.get("mw", 0), -shunt.get("mvar", 0)) / base
    at = ends[:, [0, 0, 1, 1]].ravel(), ends[:, [0, 1, 0, 1]].ravel()
    y = (sparse.coo_array((blocks.ravel(), at), (len(place),) * 2) + sparse.diags_array(ground)).tolil()
    at_root = y[[root]].toarray()[0]
    y[root] = np.eye(1, len(place), root)
    solve = splu(y.tocsc()).solve
    loads = np.array([complex(bus.get("load_mw", 0), bus.get("load_mvar", 0)) for bus in buses])
    sites = [place[generator["bus"]] for generator in model.get("generators", [])]
    rated_at = np.reshape([b.get("rated_at_pu") or [np.nan] * 2 for b in branches], (-1, 2))
    ratings = np.array([b.get("rating_mva") or np.inf for b in branches])[:, None]
    lowest, highest = (
        [b.get(f) or none for b in buses] for f, none in (("min_v_pu", 0.7), ("max_v_pu", 1.3))
    )

    last = solve(np.eye(1, len(place), root, complex)[0])

    def flow(outputs, root_v_pu):
        power = np.tile(-loads, (len(outputs), 1))
        np.add.at(power.T, sites, outputs.T)
        v, change = np.tile(last, (len(outputs), 1)), np.inf
        for _ in range(300):
            currents = (power / base / v).conj()
            currents[:, root] = root_v_pu
            before, v, earlier = v, solve(currents.T).T, change
            # Beside a branch without impedance, rounding ends the progress early.
            if (change := abs(v - before).max()) < 1e-12 or earlier <= change < 1e-8:
                last[:] = v[0]
                break
        flows = abs(np.einsum("bij,cbj->cbi", blocks, v[:, ends])) * base
        return SimpleNamespace(
            converged=abs(v - before).max(axis=1) < 1e-8,
            export=power[:, root] - v[:, root] * (v @ at_root).conj() * base,
            v_pu=abs(v),
            voltage_room=np.hstack([abs(v) - lowest, highest - abs(v)]),
            loadings=flows * np.where(np.isnan(rated_at), abs(v[:, ends]), rated_at) / ratings,
        )

    return flow


def power_flow(model, outputs, taps=None, root_v_pu=None):
    """`outputs` are MW + j·Mvar by generator, and `taps` positions by branch."""
    given = np.array([[outputs[generator["id"]] for generator in model.get("generators", [])]], complex)
    found = network(model, taps)(given, root_v_pu or model.get("root_v_pu", 1.0))
    assert found.converged.all(), "the oracle's power flow does not converge"
    return SimpleNamespace(**{name: values[0] for name, values in vars(found).items()})


def cost_of(generator, mw):
    """For a cost given by points. Beyond its points a cost goes on straight."""
    cost = generator.get("cost") or {}
    total = (generator.get("curtail_cost_per_mwh") or 0) * ((generator.get("max_mw") or 0) - mw)
    if len(points := np.array(cost.get("points") or [[0, 0]], float)) == 1:
        return total + points[0, 1]
    slopes = np.diff(points[:, 1]) / np.diff(points[:, 0])
    return total + (points[:-1, 1] + slopes * (np.asarray(mw)[..., None] - points[:-1, 0])).max(axis=-1)


class Optimum:
    """SLSQP over each generator's cost segments and reactive power, and a free root's voltage."""

    def __init__(self, model, taps=None):
        self.model, self.flow, units = model, network(model, taps), model["generators"]
        columns, self.least, self.fixed_cost = [], np.zeros(len(units), complex), 0.0
        for i, unit in enumerate(units):
            most = unit.get("rating_mva") or abs(unit.get("max_mw") or 0) * 3 or 10
            low, high, under, over = (
                sign * most if unit.get(field) is None else unit[field]
                for field, sign in (("min_mw", -1), ("max_mw", 1), ("min_mvar", -1), ("max_mvar", 1))
            )
            kinks = [mw for mw, _ in (unit.get("cost") or {}).get("points") or [] if low < mw < high]
            mws = np.unique([low, *kinks, high])
            columns += [(i, *each) for each in zip(np.diff(mws), np.diff(cost_of(unit, mws)), strict=True)]
            columns += [(i, 1j * (over - under), 0.0)] * (over > under)
            self.least[i], self.fixed_cost = complex(low, under), self.fixed_cost + cost_of(unit, low)
        self.spans = np.zeros((len(columns) + 1, len(units)), complex)
        for k, (i, span, _) in enumerate(columns):
            self.spans[k, i] = span
        self.prices, self.size = np.array([cost for *_, cost in columns] + [0]), abs(self.spans).sum()
        self.ratings = np.array([unit.get("rating_mva") or np.inf for unit in units])
        self.factors = np.array([unit.get("min_power_factor") or 0 for unit in units])

    def farthest(self, direction, starts=(0.5,)):
        """The export, MW + j·Mvar, that goes farthest in a direction of that plane."""
        found = self._best(lambda export, _: -(export * np.conj(direction)).real / self.size, None, starts)
        return found and found[0]

    def mvar_range(self, export_mw, starts=(0.5,)):
        ends = [
            self._best(lambda e, _, s=sign: s * e.imag / self.size, export_mw, starts) for sign in (1, -1)
        ]
        return None if None in ends else (ends[1][0] - ends[0][0]).imag

    def least_cost(self, export_mw, starts=(0.5,)):
        found = self._best(lambda _, cost: cost / abs(self.prices).sum(), export_mw, starts)
        return found and found[1]

    def best_trade(self, price):
        """The least of the cost less the earnings at a price, and the export that gives it."""
        export, cost = self._best(lambda e, cost: (cost - price * e.real) / price / self.size, None, (0.5,))
        return cost - price * export.real, export.real

    def _measure(self, shares):
        outputs = self.least + shares @ self.spans
        flow = self.flow(outputs, self.model.get("root_v_pu", 1.0) or 0.8 + 0.4 * shares[:, -1])
        lean = np.sqrt(1 - self.factors**2) * abs(outputs.real)
        rooms = [10 * flow.voltage_room, 1 - flow.loadings.reshape(len(shares), -1) ** 2]
        rooms.append(1 - abs(outputs / self.ratings) ** 2)
        for sign in (1, -1):
            room = (lean + sign * self.factors * outputs.imag) / (abs(self.spans).sum(axis=0) + 1e-9)
            rooms.append(room[:, self.factors > 0])
        return flow.export, self.fixed_cost + shares @ self.prices, np.hstack(rooms)

    def _best(self, objective, export_mw, starts):
        count, nudge = len(self.prices), 1e-6
        # A limit that stays far away at every corner tried only slows SLSQP down.
        kinds = np.column_stack([self.spans.real.any(axis=1), self.spans.imag.any(axis=1)])
        corners = (
            np.array([[0, 0], [0, 1], [1, 0], [1, 1]]) @ kinds.T + ~kinds.any(axis=1) * np.c_[[0, 0, 1, 1]]
        )
        near = ~(self._measure(corners.astype(float))[2].min(axis=0) > 0.3)

        @lru_cache(maxsize=2)
        def values(key, nudged):
            shares = np.frombuffer(key) + nudge * np.eye(1 + count * nudged, count, -1)
            export, cost, rooms = self._measure(shares)
            missed = (export.real - (export_mw or 0)) / self.size
            table = np.column_stack([objective(export, cost), missed, rooms[:, near], np.ones(len(shares))])
            return ((table[1:] - table[0]) / nudge).T if nudged else table[0]

        def part(rows):
            return {
                "fun": lambda x: values(x.tobytes(), 0)[rows],
                "jac": lambda x: values(x.tobytes(), 1)[rows].copy(),
            }

        rows = [{"type": "ineq", **part(slice(2, None))}] + [{"type": "eq", **part(1)}] * (
            export_mw is not None
        )
        found = []
        for start in starts:
            x = minimize(
                x0=np.broadcast_to(start, count),
                method="SLSQP",
                bounds=[(0, 1)] * count,
                constraints=rows,
                options={"maxiter": 80, "ftol": 1e-8},
                **part(0),
            ).x
            (export,), (cost,), rooms = self._measure(x[None])
            if rooms.min() > -1e-5 and (export_mw is None or abs(export.real - export_mw) < 1e-6 * self.size):
                found.append((export, cost))
        return min(found, key=lambda each: objective(*each), default=None)


def flow_of(model, result):
    """The power flow at a dispatch's result."""
    outputs = {generator.id: complex(generator.mw, generator.mvar) for generator in result.generators}
    root_v_pu = next(bus.v_pu for bus in result.buses if bus.id == model["root"])
    taps = {tap.id: tap.position for tap in result.taps or []}
    return power_flow(model, outputs, taps, model.get("root_v_pu", 1.0) or root_v_pu)
