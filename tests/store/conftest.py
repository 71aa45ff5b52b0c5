from contextlib import ExitStack, nullcontext

import pytest
from sqlalchemy import delete

from app.jobs.service import Caller
from app.store import keys
from app.store.tables import jobs
from tests.api.inline import InlineClient, inline_service
from tests.servers import postgres_database


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def inline(request, tmp_path_factory):
    """A service in this process, on each database in turn."""
    embedded = f"sqlite:///{tmp_path_factory.mktemp('store')}/db"
    source = nullcontext(embedded) if request.param == "sqlite" else postgres_database()
    with source as url, inline_service(url) as client:
        client.service.organisations = 0
        yield client.service


@pytest.fixture
def join(inline):
    """Makes clients of new organisations. Each has its `organisation` and its `caller`."""
    with ExitStack() as clients:

        def make():
            inline.organisations += 1
            client = clients.enter_context(InlineClient(inline))
            client.organisation = f"org-{inline.organisations}"
            client.caller = Caller(inline, client.organisation)
            with inline.database.writing() as connection:
                client.headers["Authorization"] = f"Bearer {keys.create_key(connection, client.organisation)}"
            return client

        yield make
    inline.broker.is_paused = False
    with inline.database.writing() as connection:
        connection.execute(delete(jobs).where(jobs.c.status == "queued"))
