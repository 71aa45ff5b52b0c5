"""HVDC links and converters inside an area, whose flow is chosen as a generator's output is."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field

from gridhull.base.arrays import Floats
from gridhull.base.schema import Id, Number
from gridhull.errors import Fault
from gridhull.lp.program import Expression, bound_of
from gridhull.models.checks import Table
from gridhull.models.devices.device import Device, DeviceContext, Injection, Outputs
from gridhull.models.quantities import Power, Price
from gridhull.models.results import loadings, records

Conversion = Annotated[Number, Field(ge=0.001, le=1000)]


class DcLine(Device):
    """A controllable line. Its flow is what it takes from `from_bus`."""

    noun = "DC line"

    id: Id
    from_bus: Id
    to_bus: Id
    min_mw: Power
    """Negative if it can also run towards `from_bus`."""
    max_mw: Power
    efficiency: Conversion = 1.0
    """What reaches `to_bus` of each MW. Only a line that runs one way may have another than 1."""
    cost_per_mwh: Price = 0.0
    """Times the flow, so a flow towards `from_bus` earns it."""

    @classmethod
    def faults(cls, table: Table, buses: Table) -> Iterator[Fault]:
        yield from table.duplicates()
        yield from table.unknown("from_bus", buses)
        yield from table.unknown("to_bus", buses)
        yield from table.crossed("min_mw", "max_mw")
        for i, line in enumerate(table.entries):
            if line.get("efficiency") not in (None, 1) and (line.get("min_mw") or 0) < 0:
                detail = "can run backwards, where its loss would be a gain; give each way a line of its own"
                yield table.fault(i, "efficiency", f"{table.label(i)} {detail}")

    @classmethod
    def add(cls, devices: Sequence[Self], context: DeviceContext) -> tuple[Injection, Outputs]:
        program, count = context.program, len(devices)
        least, most, efficiency, price = np.array(
            [(line.min_mw, line.max_mw, line.efficiency, line.cost_per_mwh) for line in devices]
        ).T
        name = context.naming(lambda i, side: bound_of("dc_line", devices[i].id, devices[i], "_mw", side))
        sent = program.add_variables(least, most, name)
        # A variable injects at one bus. These bounds are wider than the flow's, so that only those bind.
        received = program.add_variables(efficiency * least - 1, efficiency * most + 1)
        weights = [efficiency, -np.ones(count)]
        program.add_rows(np.arange(count), [sent, received], weights, np.zeros(count), 0.0)
        injection = Injection(
            np.zeros(len(context.place), dtype=np.complex128),
            np.append(sent, received),
            context.buses([*(line.from_bus for line in devices), *(line.to_bus for line in devices)]),
            np.repeat([-1 + 0j, 1 + 0j], count),
            Expression(sent, price),
            lambda _: float(np.maximum(price * least, price * most).sum()),
        )
        return injection, lambda values: values[sent][None]

    @classmethod
    def results(cls, devices: Sequence[Self], outputs: Floats, prices: Mapping[str, float]) -> Any:
        (flows,) = outputs
        least, most = np.array([(line.min_mw, line.max_mw) for line in devices]).T
        loading = loadings(flows, np.where(flows < 0, -least, most))
        return records(id=(line.id for line in devices), flow_mw=flows, loading=loading)
