"""A model, and the ways to read one."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from gridhull.base.periods import Periods
from gridhull.base.schema import parse
from gridhull.formats.files.disk import invalid
from gridhull.formats.files.writing import write_file
from gridhull.formats.options import TimeOptions
from gridhull.formats.pypsa.in_memory import packed_network
from gridhull.formats.sources import IN_MEMORY, Source, read_source, root_of
from gridhull.library.arguments import FilePath, as_path, given, is_from, needed, plain
from gridhull.library.day.series import time_index
from gridhull.library.display import summary
from gridhull.library.region import placed_regions
from gridhull.library.reporting import reporter
from gridhull.models import kinds
from gridhull.models.variants import Variant, apply_variant

if TYPE_CHECKING:
    import pandas


class Model:
    """One subsystem: an area, a feeder or a linear model. `read` makes it, and it never changes.

    >>> model = gridhull.read("bundled:ieee13")
    >>> evening = model.variant(load_scale=1.1)
    """

    def __init__(
        self, document: kinds.Model, coordinates: Sequence[str] = (), times: TimeOptions | None = None
    ) -> None:
        self._document, self._coordinates = document, list(coordinates)
        # Its tables of prices and setpoints are read on the clock of its own.
        self._times = TimeOptions(time_zone=times and times.time_zone, date_order=times and times.date_order)

    @property
    def name(self) -> str:
        """What the model and its regions are called."""
        return self._document.name

    @property
    def kind(self) -> str:
        """`area`, `feeder` or `linear`."""
        return self._document.kind

    @property
    def root(self) -> str | None:
        """The bus at which a feeder meets the grid above it. None for another kind."""
        return root_of(self._document)

    @property
    def periods(self) -> Periods | None:
        """A day's `start`, the `minutes` of each period and their `count`. None for one period."""
        return self._document.periods

    @property
    def times(self) -> "pandas.DatetimeIndex":
        """When each of its `periods` begins, as an index for prices and setpoints."""
        if self.periods is None:
            raise invalid(f"{self.name!r} has no `periods`")
        return time_index(self.periods)

    @property
    def warnings(self) -> list[str]:
        """What its file holds that the model leaves out or changes, and what looks like a slip."""
        return self._document.warnings()

    def variant(self, **changes: Any) -> "Model":
        """A copy with the changes that the API's variants take, in MW, Mvar and per unit.

        `feeders=[{"name": ..., "bus": ..., "region": region}]` hangs feeders' regions on an area.

        >>> model.variant(load_scale=1.1, generators=[{"id": "solar", "max_mw": 0.9}])
        """
        if changes.get("feeders") is not None:
            placed = placed_regions(changes["feeders"], "feeders")
            changes["feeders"] = [entry | {"region": region} for entry, region in placed]
        changed = apply_variant(self._document, parse(Variant, plain(changes)))
        known = self.warnings
        reporter().warn(warning for warning in changed.warnings() if warning not in known)
        return Model(changed, [] if "coordinates" in changes else self._coordinates, self._times)

    def to_dict(self) -> dict[str, Any]:
        """The model's document, as `read` and the API take it. Power is in MW and Mvar."""
        return self._document.model_dump(mode="json", exclude_unset=True) | {"kind": self.kind}

    def save(self, path: FilePath) -> None:
        """Write the model's document as JSON, for `read`, the commands or the API."""
        if (target := as_path(path)).suffix.lower() != ".json":
            raise invalid(f"{target} must end in .json", "/path")
        write_file(target, json.dumps(self.to_dict(), indent=1).encode())

    def _counts(self) -> dict[str, int]:
        counts = {name: len(value) for name, value in self._document if isinstance(value, list) and value}
        return ({"periods": self.periods.count} if self.periods else {}) | counts

    def __repr__(self) -> str:
        counts = "".join(f", {name}: {count:,}" for name, count in self._counts().items())
        return f"<Model {self.name!r}: {self.kind}{counts}>"

    def _repr_html_(self) -> str:
        return summary(f"Model {self.name}", {"kind": self.kind, **self._counts()}, {}, self.warnings)


def read(model: FilePath | Mapping[str, Any], *, tables: Any = None, **options: Any) -> Model:
    """A model from a grid file, `"bundled:NAME"`, a dict, or a pandapower, PyPSA or pypowsybl network.

    `tables` lists CSV files, workbooks or DataFrames of units, costs or loads, in MW, Mvar and cost per MWh.
    A profile table among them, or the `date` of a SimBench network, makes the model a day.
    `options` are the API's import options, such as `power_flow="ac"`, `curtail`, `min_v_pu`, `root` and
    `boundary`, and a study file's `polygon_sides`, `variant`, `outages`, `scenarios` and CGMES
    `boundary_set`. Any `coordinates` are those that `project` keeps by default.
    A file with several grid connections needs `root`, or `read_all`.
    Each of the model's `warnings` is shown once, as a `GridhullWarning`. Raises `InvalidInput`.

    >>> model = gridhull.read("village.m", tables=["ders.csv"], load_scale=1.1)
    >>> model = gridhull.read(net, power_flow="ac", curtail=True, min_v_pu=0.9, max_v_pu=1.1)
    >>> day = gridhull.read(net, tables=["profiles.csv", "batteries.csv"], time_zone="Europe/Berlin")
    """
    return _read(model, tables, options, each_connection=False)[0]


def read_all(model: FilePath | Mapping[str, Any], *, tables: Any = None, **options: Any) -> list[Model]:
    """As `read`, but gives a list, with a feeder named NAME-ROOT for each of several grid connections.

    Each row of the `tables` (MW, Mvar, cost per MWh) goes to the feeder that has its bus or unit.

    >>> regions = {feeder.root: gridhull.project(feeder) for feeder in gridhull.read_all(net, curtail=True)}
    """
    return _read(model, tables, options, each_connection=True)


def _read(model: Any, tables: Any, options: Mapping[str, Any], each_connection: bool) -> list[Model]:
    names, in_memory = named_tables(tables)
    if not isinstance(model, str | os.PathLike):
        in_memory[IN_MEMORY], model = content_of(model), IN_MEMORY
    source = parse(Source, given(**options, model=model, tables=names or None))
    with reporter().waiting("Reading"):
        documents = read_source(source, Path(), in_memory=in_memory, each_connection=each_connection)
    reporter().warn(_warnings_of(documents))
    return [Model(document, source.coordinates, source) for document in documents]


def named_tables(tables: Any) -> tuple[list[object], dict[str, bytes]]:
    """The name of each, and the DataFrames as CSV by their names."""
    names: list[object] = []
    in_memory: dict[str, bytes] = {}
    for table in tables if isinstance(tables, list | tuple) else [] if tables is None else [tables]:
        if is_from("pandas", "DataFrame", table):
            keeps_index = any(table.index.names) or is_from("pandas", "DatetimeIndex", table.index)
            content, table = table.to_csv(index=keeps_index), f"DataFrame {len(names) + 1}"
            in_memory[table] = content.encode()
        names.append(table)
    return names, in_memory


def _warnings_of(documents: Sequence[kinds.Model]) -> list[str]:
    """What holds for all of them is said once, and the rest after the name of its feeder."""
    each = [(document.name, document.warnings()) for document in documents]
    shared = [warning for warning in each[0][1] if all(warning in own for _, own in each)]
    return shared + [f"{name}: {warning}" for name, own in each for warning in own if warning not in shared]


def content_of(model: object) -> bytes:
    """What is in memory, as the file that would hold it, so that both are read alike."""
    if is_from("pandapower", "pandapowerNet", model):
        return needed("pandapower").to_json(model).encode()
    if is_from("pypowsybl.network", "Network", model):
        return cast(Any, model).save_to_string("XIIDM").encode()
    if is_from("pypsa", "Network", model):
        return packed_network(model)
    if not isinstance(model, Mapping):
        wanted = "a path, a dict, a pandapower net, or a PyPSA or pypowsybl network"
        raise invalid(f"must be {wanted}, not a {type(model).__name__}", "/model")
    try:
        return json.dumps(plain(model)).encode()
    except (TypeError, RecursionError) as error:
        raise invalid(f"the document must hold only what JSON can: {error}") from None
