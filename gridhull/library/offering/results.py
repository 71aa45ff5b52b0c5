"""Offers, and what can be done with them."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from pydantic import RootModel

from gridhull.base.schema import Number, parse
from gridhull.formats.exports.tables import Table
from gridhull.formats.files.disk import at, invalid
from gridhull.formats.files.writing import write_file
from gridhull.library.arguments import FilePath, as_path, given, plain
from gridhull.library.reporting import reporter
from gridhull.library.results import Result
from gridhull.offering.combinations import Combination, changed, combined
from gridhull.offering.document import OfferBook, Setpoint
from gridhull.offering.tables import offer_tables
from gridhull.offering.uftp.flex_offer import FlexOfferOptions, write_flex_offer

if TYPE_CHECKING:
    import plotly.graph_objects

    from gridhull.figures.style import Panel

Taken = Mapping[int, float] | Iterable[int]


class _Shares(RootModel[dict[int, Number]]):
    pass


class Offers(Result, OfferBook):
    """Steps and shifts against a `baseline`, with volumes (MW) and prices (per MWh). Up is more export.

    Those marked `together` can be taken in any combination. Each other one is a shift, which has a rebound
    and is taken alone. The tables are `offers`, `baseline`, and for a day `rebounds`.

    >>> found.to_frame(), gridhull.dispatch(model, found.setpoint([1, 2]))
    """

    def setpoint(self, taken: Taken) -> Setpoint:
        """The baseline with some offers, given as ids or as a share by id. Refuses what cannot be combined.

        >>> found.setpoint({3: 0.5, 4: 1})
        """
        return changed(self.baseline, self.coordinate, self._combined(taken).change, bool(self.periods))

    def cost_of(self, taken: Taken) -> float:
        """The most that the dispatch of that setpoint costs: `baseline_cost` and the offers' costs."""
        return self.baseline_cost + self._combined(taken).cost

    def plot(self) -> "plotly.graph_objects.Figure":
        """A Plotly figure of the offers, and for a day of the baseline and the rebounds.

        >>> found.plot().show()
        """
        from plotly.graph_objects import Figure

        from gridhull.library.day.plots import stacked

        panels = self._panels()
        if self.periods:
            return stacked(panels, with_caption=True)
        return Figure(panels[0].figure["data"], panels[0].figure["layout"])

    def to_uftp(self, path: FilePath | None = None, **message: Any) -> str:
        """The offers as a UFTP FlexOffer, which is also written to `path`. Needs the extra `uftp`.

        `message` has `sender`, `recipient` and `congestion_point`, and any of the API's other `uftp` fields.

        >>> found.to_uftp("offer.xml", sender="agr.example", recipient="dso.example", congestion_point=ean)
        """
        xml, warnings = write_flex_offer(self, parse(FlexOfferOptions, given(**message)))
        reporter().warn(warnings)
        if path is not None:
            write_file(as_path(path), xml)
        return xml.decode()

    def _combined(self, taken: Taken) -> Combination:
        with at("taken"):
            if not isinstance(taken, Iterable) or isinstance(taken, str):
                raise invalid("must be a list of ids, or a dict with a share for each")
            shares = taken if isinstance(taken, Mapping) else dict.fromkeys(taken, 1.0)
            return combined(self, parse(_Shares, {plain(k): plain(v) for k, v in shares.items()}).root)

    def _panels(self) -> "list[Panel]":
        from gridhull.figures.offers import offer_panels

        return offer_panels(self)

    def _tables(self) -> dict[str, Table]:
        return offer_tables(self)

    def _facts(self) -> dict[str, str]:
        from gridhull.figures.offers import offer_facts

        return offer_facts(self)
