"""A day as one-period models, which share every entry that does not change."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, Generic, TypeVar

from gridhull.base.schema import Document
from gridhull.models.area.model import Area
from gridhull.models.day.checks import without_idle_cost
from gridhull.models.day.series import Series, at_period, series_in
from gridhull.models.devices.day_feeder import FeederInPeriod
from gridhull.models.devices.ramps import RAMP_FIELDS
from gridhull.models.devices.storage import REACTIVE_FIELDS, FeederStorePower, StorePower
from gridhull.models.feeder.model import Feeder
from gridhull.models.grid.model import Grid

G = TypeVar("G", bound=Grid)


class AreaPeriod(Area):
    """One period of an area's day."""

    storage: list[StorePower] = []
    # Those with a day's region. `feeders` has the others.
    day_feeders: list[FeederInPeriod] = []


class FeederPeriod(Feeder):
    """One period of a feeder's day."""

    storage: list[FeederStorePower] = []

    def is_flexible(self) -> bool:
        return bool(self.storage) or super().is_flexible()


class Slices(Generic[G]):
    def __init__(self, day: Document, one_period: type[G]) -> None:
        document = day.model_dump(exclude_unset=True, exclude={"periods", "feeders"})
        document["generators"] = [
            {name: value for name, value in without_idle_cost(generator).items() if name not in RAMP_FIELDS}
            for generator in document.get("generators", [])
        ]
        fields = one_period.device_tables()["storage"].model_fields
        document["storage"] = [_power_of(store, fields) for store in document.get("storage", [])]
        series = series_in(document, type(day))
        self.first = one_period.model_validate(at_period(document, series, 0))
        self._own = [(str(path[0]), values) for path, values in series if len(path) == 1]
        # By table and place: the entries that change, and their lists.
        self._document = document
        self._changing: dict[Any, dict[Any, list[Series]]] = defaultdict(lambda: defaultdict(list))
        for path, values in series:
            if len(path) > 1:
                self._changing[path[0]][path[1]].append((path[2:], values))
        self._changing = {table: dict(entries) for table, entries in self._changing.items()}

    def at(self, period: int, **tables: Sequence[Document]) -> G:
        """`tables` are further fields of the model."""
        update: dict[str, Any] = {name: values[period] for name, values in self._own}
        for table, changing in self._changing.items():
            entries = update[table] = list(getattr(self.first, table))
            given, validate = self._document[table], type(entries[0]).__pydantic_validator__.validate_python
            for place, series in changing.items():
                entries[place] = validate(at_period(given[place], series, period))
        return self.first.changed(update | tables)


def _power_of(store: Mapping[str, Any], fields: Mapping[str, Any]) -> dict[str, Any]:
    power = {name: value for name, value in store.items() if name in fields}
    if "min_mvar" in fields and all(store.get(name) is None for name in REACTIVE_FIELDS):
        power |= {"min_mvar": 0.0, "max_mvar": 0.0}
    return power
