"""Offers from a stored region. `request` has the API's fields, such as `baseline` and `prices`."""

from collections.abc import Mapping
from typing import Any

from gridhull_client.connection import Connection, path_of

Request = Mapping[str, Any] | None


class Offers:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def make(self, region_id: str, request: Request = None) -> dict[str, Any]:
        """The `baseline`, its cost and the `offers`. Up is more export."""
        return self._connection.json("POST", path_of("regions", region_id, "offers"), json=request or {})

    def export(self, region_id: str, request: Request = None, table: str = "offers") -> bytes:
        """The table `offers`, `baseline` or `rebounds`, as CSV."""
        path = path_of("regions", region_id, "offers")
        return self._connection.send("POST", path, {"table": table}, json=request or {}).content

    def flex_offer(self, region_id: str, request: Request = None, **uftp: Any) -> bytes:
        """As a UFTP FlexOffer. `uftp` has at least `sender`, `recipient` and `congestion_point`."""
        path = path_of("regions", region_id, "flex-offer")
        return self._connection.send("POST", path, json={"uftp": uftp, **(request or {})}).content

    def flex_order(self, region_id: str, request: Request, order: str | bytes) -> dict[str, Any]:
        """The `setpoint` to dispatch for a FlexOrder's XML, on the offers that this request gives."""
        text = order.decode("utf-8-sig") if isinstance(order, bytes) else order
        path = path_of("regions", region_id, "flex-order")
        return self._connection.json("POST", path, json={**(request or {}), "order": text})
