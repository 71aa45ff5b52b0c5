"""What a PyPSA network holds and a model cannot. All of it is refused or named."""

import math
import re

import numpy as np

from gridhull.formats.files.findings import listed, refusal
from gridhull.formats.pypsa.network import Component, Network

_NO_VALUE = math.nan
_STORE_LIMITS = {"marginal_cost_quadratic": 0, "marginal_cost_storage": 0, "p_set": _NO_VALUE}
# Attributes that change PyPSA's optimum, each with the value at which it does not.
_LEFT_OUT: dict[str, dict[str, float]] = {
    "generators": {"e_sum_min": -math.inf, "e_sum_max": math.inf, "maintainable": 0},
    "links": {"marginal_cost_quadratic": 0.0, "stand_by_cost": 0, "maintainable": 0}
    | dict.fromkeys(("ramp_limit_up", "ramp_limit_down"), _NO_VALUE),
    "storage_units": _STORE_LIMITS | dict.fromkeys(("p_dispatch_set", "p_store_set"), _NO_VALUE),
    "stores": _STORE_LIMITS | {"marginal_cost": 0},
    "transformers": {"phase_shift_min": 0, "phase_shift_max": 0},
    "shunt_impedances": {"g": 0},
}
_OF_NO_ACCOUNT = re.compile(
    # Labels and places.
    r"carrier|type|unit|location|country|[xy]|length|terrain_factor|bus|sign"
    # What only AC power flow needs.
    r"|control|generator|model|tap_side|weight|[bg]|q_set|v_nom|v_mag_pu.*|v_ang_min|num_parallel"
    # Results.
    r"|[pqe]\d*|p_dispatch|p_store|state_of_charge|spill|status|start_up|shut_down|maintenance(_start)?|loss"
    r"|v_ang|marginal_price|mu_.*|.*_opt|[rxgb]_pu(_eff)?|sub_network"
    # What belongs to expansion, commitment, spill, delays and further ports, which are seen to as a whole.
    r"|._nom_(min|max|mod|set)|(capital|overnight|fom|start_up|shut_down|spill)_cost|discount_rate|build_year"
    r"|lifetime|.*_per_period|min_(up|down)_time|(up|down)_time_before|ramp_limit_(start_up|shut_down)|p_init"
    r"|maintenance_.*|efficiency\d*|(cyclic_)?delay\d*"
)
_PIECEWISE = re.compile(r"(?!.*capital_cost).*[-_]pw[-_.].*")


def refuse_unreadable(network: Network) -> None:
    """Without these the network would be another one."""
    if not network["buses"].names:
        raise refusal("", "the network has no buses")
    if names := network["processes"].names:
        raise refusal(f"processes {listed(names)}", "a model has no processes; write each as a link")
    if curves := [name for name in network.others if _PIECEWISE.fullmatch(name)]:
        raise refusal(listed(curves), "piecewise curves are not read; give a cost's points in a table")


def name_the_rest(network: Network) -> None:
    """Once all else has been read."""
    warnings, buses = network.warnings, network["buses"]
    warnings.about("These global constraints are left out", network["global_constraints"].names)
    warnings.about("Carriers are left out, with their emissions and their limits", network["carriers"].names)
    warnings.about(
        "The buses of these carriers are read as buses of the grid, with their power in MW",
        (carrier for carrier in buses.texts("carrier", "AC") if carrier not in ("AC", "DC")),
    )
    for kind, defaults in _LEFT_OUT.items():
        for attribute, default in defaults.items():
            values = network[kind].series(attribute)
            is_set = ~np.isnan(values) & (values != default)
            warnings.about(f"The `{attribute}` of these {kind} is left out", network[kind].among(is_set))
    for kind in ("buses", "loads", "lines", *_LEFT_OUT):
        warnings.about(
            f"These columns of the {kind} are not known, and are left out", _unknown(network[kind])
        )
    warnings.about("These parts of the file are not known, and are left out", network.others)


def _unknown(component: Component) -> list[str]:
    names = component.attributes() if component.names else []
    return [name for name in names if name not in component.read and not _OF_NO_ACCOUNT.fullmatch(name)]
