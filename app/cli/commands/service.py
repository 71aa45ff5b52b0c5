"""The commands that run and administer the service."""

import errno
import os
import signal
import socket
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from gridhull.errors import GridhullError

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from app.store.database import Database

keys = typer.Typer(help="Create, list and revoke API keys.", no_args_is_help=True)


class QueueChoice(StrEnum):
    projections = "projections"
    quick = "quick"


def serve(
    host: Annotated[str, typer.Option(help="The address to listen on. Beyond loopback, keys are needed.")] = (
        "127.0.0.1"
    ),
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free port.")] = 8000,
) -> None:
    """Run the API and the pages, with embedded storage and workers unless the settings name others."""
    from app.settings import BadSetting, is_loopback, load_settings

    settings = load_settings()
    family, address = _resolve(host, port)
    if settings.auth == "open" and not is_loopback(address):
        raise BadSetting(
            f"open mode is for loopback only, so it cannot listen on {host}; "
            "unset GRIDHULL_AUTH and make a key with `gridhull keys create ORGANISATION`"
        )
    with _listen(family, address, port) as listener:
        # These take seconds, which a refusal need not wait for.
        import uvicorn

        from app.main import create_app, create_service

        with _outage_explained():
            service = create_service(settings, on_loopback=is_loopback(address))
        _refuse_wrong_schema(service.database)
        url = f"http://{f'[{address}]' if ':' in address else address}:{listener.getsockname()[1]}"
        mode = "open mode: no key needed" if service.is_open else "keys needed: see `gridhull keys create`"
        typer.echo(f"gridhull is at {url} ({mode}). The API is described at {url}/docs")
        config = uvicorn.Config(
            create_app(service), log_config=None, access_log=False, timeout_graceful_shutdown=10, ws="none"
        )
        server = uvicorn.Server(config)
        # uvicorn raises the signal again once it has stopped, and a clean stop should exit with 0.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        with suppress(KeyboardInterrupt):
            server.run([listener])
    if not server.started:
        raise typer.Exit(1)


def worker(
    queue: Annotated[
        QueueChoice | None,
        typer.Option(help="Serve only this queue. `quick` is coordinations and dispatches."),
    ] = None,
) -> None:
    """Run Celery workers for the service at GRIDHULL_DATABASE_URL and GRIDHULL_BROKER_URL."""
    if not hasattr(os, "fork"):
        raise GridhullError(
            "Celery's workers need fork, which this system lacks. Run `gridhull worker` on Linux, in WSL "
            "or in the Docker image. Or unset GRIDHULL_BROKER_URL: `gridhull serve` then runs its own workers"
        )
    from app.logs import configure_logs
    from app.settings import BadSetting, load_settings
    from app.store.jobs import QUEUES
    from workers.supervisor import run_workers

    settings = load_settings()
    if settings.broker_url is None:
        raise BadSetting("GRIDHULL_BROKER_URL is not set; without it `gridhull serve` runs its own workers")
    configure_logs(settings.log_level)
    with _database() as database:
        _refuse_wrong_schema(database)
    raise typer.Exit(run_workers([name for name in QUEUES if queue in (None, name)]))


def migrate() -> None:
    """Bring the database up to date. The embedded one does this by itself."""
    from app.store import migrate as schema

    with _database() as database:
        schema.migrate(database)
    typer.echo("The database is up to date.")


def prune(
    delete: Annotated[
        bool, typer.Option("--delete", help="Delete it. Without this, nothing changes.")
    ] = False,
) -> None:
    """Show what is older than the GRIDHULL_KEEP_ settings allow, and neither published, pinned nor in use."""
    from app.jobs.upkeep import retention
    from app.settings import load_settings
    from app.store.migrate import prepare

    settings = load_settings()
    if not retention.is_set(settings):
        names = "GRIDHULL_KEEP_JOBS_DAYS, GRIDHULL_KEEP_REGIONS_DAYS or GRIDHULL_KEEP_CYCLE_MODELS_DAYS"
        typer.echo(f"Everything is kept for ever. To change that, set {names}.")
        return
    with _database() as database:
        prepare(database)
        found = (retention.prune if delete else retention.foresee)(database, settings)
    for organisation, counts in sorted(found.items()):
        amounts = ", ".join(f"{noun}: {counts[noun]:,}" for noun in ("jobs", "regions", "models"))
        typer.echo(f"{'Deleted' if delete else 'Would delete'} from {organisation}: {amounts}")
    if not found:
        typer.echo("Nothing is due.")
    elif not delete:
        typer.echo("Nothing was changed. To delete these, run `gridhull prune --delete`.")


@keys.command("create")
def create_key(organisation: Annotated[str, typer.Argument(help="Made if it is new.")]) -> None:
    """Print a new key. It is stored hashed, and cannot be shown again."""
    from app.store import keys as stored

    with _transaction() as connection:
        key = stored.create_key(connection, organisation)
    typer.echo(key)


@keys.command("list")
def list_keys() -> None:
    """Print each key's id, organisation, time of creation and state."""
    from app.store import keys as stored

    with _transaction() as connection:
        found = stored.list_keys(connection)
    width = max((len(key.organisation) for key in found), default=0)
    for key in found:
        state = f"revoked {key.revoked_at:%Y-%m-%dT%H:%MZ}" if key.revoked_at else "active"
        typer.echo(f"{key.id}  {key.organisation:{width}}  {key.created_at:%Y-%m-%dT%H:%MZ}  {state}")


@keys.command("revoke")
def revoke_key(key: Annotated[str, typer.Argument(help="The key's id from `list`, or the key.")]) -> None:
    """Refuse a key from now on."""
    from app.store import keys as stored

    with _transaction() as connection:
        id_ = stored.revoke_key(connection, key)
    typer.echo(f"Revoked {id_}.")


@contextmanager
def _outage_explained() -> Iterator[None]:
    from app.errors import Outage

    try:
        yield
    except Outage as outage:
        raise GridhullError(f"cannot use the database: {outage.reason}") from None


@contextmanager
def _database() -> Iterator["Database"]:
    from app.settings import load_settings
    from app.store.database import Database

    with _outage_explained(), closing(Database(load_settings().resolved_database_url())) as database:
        yield database


@contextmanager
def _transaction() -> Iterator["Connection"]:
    from app.store.migrate import prepare

    with _database() as database:
        prepare(database)
        with database.writing() as connection:
            yield connection


def _refuse_wrong_schema(database: "Database") -> None:
    from app.errors import Unavailable
    from app.store.migrate import prepare

    # A database that is merely away is waited for.
    with suppress(Unavailable):
        prepare(database)


def _resolve(host: str, port: int) -> tuple[socket.AddressFamily, str]:
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise GridhullError(f"cannot listen on {host!r}: there is no such address") from None
    family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return family, str(address[0])


def _listen(family: socket.AddressFamily, address: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((address, port), family=family, backlog=2048)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise GridhullError(f"port {port} is already in use; choose another with --port") from None
        raise GridhullError(f"cannot listen on {address} port {port}: {error.strerror}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
