"""The real API and job runner in one process, which is quicker to start than a deployment."""

from contextlib import closing, contextmanager

import anyio
import httpx

from app.api.application import build_api
from app.jobs.execution.runner import Runner
from app.jobs.execution.waiters import Waiters
from app.jobs.service import Service
from app.jobs.upkeep.examples import store_examples
from app.settings import Settings
from app.store.migrate import migrate


class InlineBroker:
    """Runs each job as it is announced, unless paused."""

    def __init__(self, runner):
        self.runner, self.waiters, self.is_paused = runner, Waiters(), False

    def announce(self, queue):
        while not self.is_paused and (job_id := self.runner.run_next(queue)):
            self.waiters.wake(job_id)


class InlineClient(httpx.Client):
    def __init__(self, service):
        api = build_api(service)
        self.service, self.processes = service, api.state.turns.processes
        self._api = httpx.ASGITransport(api)
        transport = httpx.MockTransport(lambda request: anyio.run(self._answer, request))
        super().__init__(base_url="http://127.0.0.1", transport=transport, trust_env=False)

    async def _answer(self, request):
        response = await self._api.handle_async_request(request)
        return httpx.Response(response.status_code, headers=response.headers, content=await response.aread())


@contextmanager
def inline_service(database_url):
    """A client of a service that needs keys."""
    # The limit on a worker's memory would count everything else in this process.
    settings = Settings(database_url=database_url, max_job_memory_mb=2**30)
    runner = Runner(settings)
    with closing(runner.database) as database:
        migrate(database)
        store_examples(database)
        broker = InlineBroker(runner)
        yield InlineClient(Service(settings, database, broker, broker.waiters))
