"""The service, put together from its settings: `uvicorn app.main:app`."""

from fastapi import FastAPI

from app.api.application import build_api
from app.jobs.execution.waiters import Waiters
from app.jobs.service import Broker, Service
from app.logs import configure_logs
from app.settings import Settings, load_settings
from app.store import keys
from app.store.database import Database
from app.store.migrate import migrate
from app.web.application import add_pages


def create_service(settings: Settings, on_loopback: bool = False) -> Service:
    """`on_loopback` is for a caller that knows where it listens; only then can open mode be the default."""
    configure_logs(settings.log_level)
    database, waiters = Database(settings.resolved_database_url()), Waiters()
    if database.is_embedded:
        migrate(database)
    is_open = settings.auth == "open"
    if settings.auth is None and on_loopback and settings.database_url is None:
        with database.reading() as connection:
            is_open = not keys.any_key(connection)
    return Service(settings, database, _broker(settings, database, waiters), waiters, is_open)


def create_app(service: Service) -> FastAPI:
    app = build_api(service)
    add_pages(app)
    return app


def _broker(settings: Settings, database: Database, waiters: Waiters) -> Broker:
    if settings.broker_url is None:
        from workers.pool import EmbeddedPool

        return EmbeddedPool(settings, database, waiters.wake)
    from workers.celery_broker import CeleryBroker

    return CeleryBroker(settings)


def __getattr__(name: str) -> FastAPI:
    """`app` is made when a server asks for it, so that importing this module touches no database."""
    if name != "app":
        raise AttributeError(name)
    return globals().setdefault("app", create_app(create_service(load_settings())))
