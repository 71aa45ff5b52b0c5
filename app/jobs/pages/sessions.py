"""A browser's session: what the pages take in place of a key."""

from contextlib import suppress
from datetime import timedelta

from app.errors import Unauthorised
from app.jobs.service import Caller, Service
from app.store import keys


def start_session(service: Service, key: str) -> str:
    """The new session's secret, or `Unauthorised`."""
    service.authenticate(key)
    with service.database.writing() as connection:
        return keys.start_session(connection, key, timedelta(hours=service.settings.session_hours))


def caller_in_session(service: Service, secret: str | None) -> Caller:
    if service.is_open:
        with suppress(Unauthorised):  # Open mode has ended this moment.
            return service.authenticate(None)
    if secret:
        with service.database.reading() as connection:
            if organisation := keys.organisation_in_session(connection, secret):
                return Caller(service, organisation)
    raise Unauthorised("sign in with your key")


def end_session(service: Service, secret: str | None) -> None:
    if secret:
        with service.database.writing() as connection:
            keys.end_session(connection, secret)
