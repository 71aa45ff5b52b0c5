"""Names under which regions are published."""

from collections.abc import Iterator

from gridhull_client.connection import Connection, path_of
from gridhull_client.documents import Publication


class Publications:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def publish(self, name: str, region_id: str) -> Publication:
        """Make one of your regions the latest of this name. A projection's `publish_as` does the same."""
        return self._connection.json("PUT", path_of("publications", name), json={"region_id": region_id})

    def get(self, name: str, *, owner: str | None = None, max_age_s: float | None = None) -> Publication:
        """`owner` is the organisation that shared it with you, if another did. A stale one is refused."""
        return self._connection.json(
            "GET", path_of("publications", name), {"owner": owner, "max_age_s": max_age_s}
        )

    def withdraw(self, name: str) -> None:
        self._connection.send("DELETE", path_of("publications", name))

    def share(self, name: str, organisation: str) -> None:
        """Let another organisation read and coordinate every region that is published under this name."""
        self._connection.send("PUT", path_of("publications", name, "readers", organisation))

    def unshare(self, name: str, organisation: str) -> None:
        self._connection.send("DELETE", path_of("publications", name, "readers", organisation))

    def readers(self, name: str) -> list[str]:
        page = self._connection.json("GET", path_of("publications", name, "readers"))
        return [reader["organisation"] for reader in page["items"]]

    def list(self, *, q: str | None = None) -> Iterator[Publication]:
        return self._connection.items(path_of("publications"), q=q)
