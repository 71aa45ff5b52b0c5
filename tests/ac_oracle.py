"""A nodal AC power flow over plain model documents, which shares no code with the product."""

from types import SimpleNamespace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve


def branch_admittances(branch, position=None):
    """MATPOWER's model, with a tap changer's move as a further ideal transformer at its own side."""
    series = 1 / (complex(branch["r_pu"], branch["x_pu"]) or 1e-7j)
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


def power_flow(model, outputs, taps=None, root_v_pu=None):
    """Newton in polar form. `outputs` are MW + j·Mvar by generator, and `taps` positions by branch."""
    place = {bus["id"]: i for i, bus in enumerate(model["buses"])}
    base, root, branches = model["base_mva"], place[model["root"]], model.get("branches", [])
    ends = np.array([[place[b["from_bus"]], place[b["to_bus"]]] for b in branches])
    blocks = np.array([branch_admittances(b, (taps or {}).get(b["id"])) for b in branches])
    ground = np.zeros(len(place), complex)
    for shunt in model.get("shunts", []):
        ground[place[shunt["bus"]]] += complex(shunt.get("mw", 0), -shunt.get("mvar", 0)) / base
    at = ends[:, [0, 0, 1, 1]].ravel(), ends[:, [0, 1, 0, 1]].ravel()
    y = (sparse.coo_array((blocks.ravel(), at), (len(place),) * 2) + sparse.diags_array(ground)).tocsr()
    power = np.array([-complex(b.get("load_mw", 0), b.get("load_mvar", 0)) for b in model["buses"]]) / base
    for generator in model.get("generators", []):
        power[place[generator["bus"]]] += outputs[generator["id"]] / base
    rest = np.delete(np.arange(len(place)), root)
    v = np.full(len(place), complex(root_v_pu or model.get("root_v_pu", 1.0)))
    v[rest] = spsolve(y[rest][:, rest].tocsc(), -y[rest][:, [root]].toarray()[:, 0] * v[root])
    for _ in range(30):
        current, diag = y @ v, sparse.diags_array
        by_angle = (1j * diag(v) @ (diag(current) - y @ diag(v)).conj()).tocsr()[rest][:, rest]
        by_size = (diag(v) @ (y @ diag(v / abs(v))).conj() + diag(current.conj() * v / abs(v))).tocsr()[rest][
            :, rest
        ]
        jacobian = sparse.block_array(
            [[by_angle.real, by_size.real], [by_angle.imag, by_size.imag]], format="csc"
        )
        mismatch = (v * current.conj() - power)[rest]
        angle, size = spsolve(jacobian, -np.concatenate([mismatch.real, mismatch.imag])).reshape(2, -1)
        v[rest] = (abs(v[rest]) + size) * np.exp(1j * (np.angle(v[rest]) + angle))
        if max(abs(angle).max(), abs(size).max()) < 1e-8:
            break
    else:
        raise AssertionError("the oracle's power flow does not converge")
    currents = abs(np.einsum("bij,bj->bi", blocks, v[ends])) * base
    held_at = np.array([b.get("rated_at_pu") or abs(v[pair]) for b, pair in zip(branches, ends, strict=True)])
    ratings = np.array([b.get("rating_mva") or np.inf for b in branches])
    lowest, highest = (
        [b.get(f) or none for b in model["buses"]] for f, none in (("min_v_pu", 0), ("max_v_pu", 9))
    )
    return SimpleNamespace(
        export=(power[root] - v[root] * (y @ v)[root].conj()) * base,
        v_pu=abs(v),
        voltage_room=np.concatenate([abs(v) - lowest, highest - abs(v)]),
        loadings=currents * held_at / ratings[:, None],
    )


def flow_of(model, result):
    """The power flow at a dispatch's result."""
    outputs = {generator.id: complex(generator.mw, generator.mvar) for generator in result.generators}
    root_v_pu = next(bus.v_pu for bus in result.buses if bus.id == model["root"])
    taps = {tap.id: tap.position for tap in result.taps or []}
    return power_flow(model, outputs, taps, model.get("root_v_pu", 1.0) or root_v_pu)
