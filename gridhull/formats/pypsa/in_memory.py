"""A `pypsa.Network` as the zipped CSV folder that would hold it, so that both are read alike."""

from typing import Any

from gridhull.formats.files.archives import pack
from gridhull.formats.files.findings import refusal
from gridhull.formats.pypsa.stored import COMPONENTS


def packed_network(network: Any) -> bytes:
    """PyPSA's own export needs a disk, and omits a series of defaults even where the static value differs."""
    import pandas

    if network.has_scenarios:
        raise refusal("", "the network has scenarios; read one of them, with `get_scenario`")
    about = pandas.DataFrame({"name": [network.name], "pypsa_version": [network.pypsa_version]})
    tables = {"network": about, "snapshots": network.snapshot_weightings}
    for component in (each for each in network.components.values() if each.list_name in COMPONENTS):
        kind = component.list_name
        tables[kind] = component.static
        tables |= {f"{kind}-{name}": table for name, table in component.dynamic.items()}
        tables |= {f"{kind}-{name}-pw": table for name, table in getattr(component, "piecewise", {}).items()}
    return pack(
        {f"{name}.csv": table.to_csv().encode() for name, table in tables.items() if len(table.columns)}
    )
