"""Pinning, which models, regions and jobs share."""

from gridhull_client.connection import Connection, path_of


class Pins:
    _connection: Connection
    _collection: str

    def pin(self, id: str) -> None:
        """Keep it, and what it was made from, however old it gets."""
        self._connection.send("PUT", path_of(self._collection, id, "pin"))

    def unpin(self, id: str) -> None:
        self._connection.send("DELETE", path_of(self._collection, id, "pin"))
