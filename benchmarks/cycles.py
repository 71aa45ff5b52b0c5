"""Cycles in batches through HTTP, on both deployments. Client, API, workers and servers share the machine."""

import statistics
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import psutil
import pytest
from sqlalchemy import func, select

from app.store.database import Database
from app.store.tables import jobs, models, regions
from benchmarks.release import started_release
from benchmarks.service import STUDY_FEEDERS, started_deployment, study, warm_up
from benchmarks.table import Cell, Table
from gridhull.cases import Json, scaled, tdcod_study
from gridhull_client import Client
from tests.api.calls import EXPECTED
from tests.servers import Deployment

DEPLOYMENTS = {"embedded": "Embedded", "shared": "PostgreSQL and Celery"}
RUNS, LARGE = 3, 10_000
CYCLE_FEEDERS, REPORTED, KEPT_S = 5, (5, 50, 100, 150, 200), 5


@dataclass
class Spent:
    seconds: float = 0.0
    cpu_seconds: float = 0.0


def _processes(deployment: Deployment) -> list[psutil.Process]:
    heads = [psutil.Process(head.popen.pid) for head in (deployment.api, deployment.worker) if head]
    return [process for head in heads for process in (head, *head.children(recursive=True))]


@contextmanager
def spending(deployment: Deployment) -> Iterator[Spent]:
    """CPU time is that of the client, the API and the workers. PostgreSQL's and Redis's are left out."""
    processes = _processes(deployment)

    def cpu_seconds() -> float:
        return time.process_time() + sum(sum(process.cpu_times()[:2]) for process in processes)

    spent, used, started = Spent(), cpu_seconds(), time.perf_counter()
    yield spent
    spent.seconds, spent.cpu_seconds = time.perf_counter() - started, cpu_seconds() - used


def _warm(deployment: Deployment) -> None:
    with deployment.client("warm-up") as client:
        warm_up(client)


def _client(deployment: Deployment, organisation: str) -> Client:
    return Client(deployment.url, deployment.new_key(organisation), timeout=600)


def _coordinate(client: Client, grid_id: str, feeders: list[Json]) -> Json:
    request = {"kind": "tdcod", "transmission_model_id": grid_id, "feeders": feeders}
    return dict(client.coordinations.run(request)["result"])


def _project_new(
    client: Client, system: tuple[Json, dict[str, Json], dict[str, str]], **options: bool
) -> tuple[list, Json]:
    """The feeders' entries, and the result of their coordination."""
    transmission, feeders, buses = system
    entries = client.batches.project({"model": feeder, **options} for feeder in feeders.values())
    attached = [
        {"name": name, "region_id": entry["region_id"], "bus": buses[name]}
        for name, entry in zip(feeders, entries, strict=True)
    ]
    return entries, _coordinate(client, client.models.create(transmission)["id"], attached)


def _dispatch(client: Client, entries: list, result: Json) -> None:
    """Each feeder must meet its setpoint at the cost that its region promised."""
    parts = result["subsystems"]
    dispatched = client.batches.dispatch(
        {"model_id": entry["model_id"], "setpoint": part["setpoint"]}
        for entry, part in zip(entries, parts, strict=True)
    )
    costs = [entry["result"]["cost"] for entry in dispatched]
    assert costs == pytest.approx([part["cost"] for part in parts], rel=1e-5, abs=1e-4)


def _new_feeders(name: str) -> Iterator[list[Cell]]:
    """The three take turns, each time as a new organisation, so that no region is reused."""
    optimum = next(case["total_cost"] for case in EXPECTED["tdcod"] if case["feeders"] == STUDY_FEEDERS)
    system, old, tried, untried = tdcod_study(STUDY_FEEDERS), [], [], []
    with started_release(name) as release, started_deployment(name) as deployment:
        _warm(release), _warm(deployment)
        for run in range(RUNS):
            with release.client(f"run-{run}") as one_by_one, spending(release) as spent:
                seconds = study(one_by_one)
            old.append(Spent(seconds, spent.cpu_seconds))
            for ac_trial, runs in ((True, tried), (False, untried)):
                with _client(deployment, f"run-{run}-{len(tried)}") as client, spending(deployment) as spent:
                    _, result = _project_new(client, system, ac_trial=ac_trial)
                assert result["total_cost"] == pytest.approx(optimum, rel=1e-6)
                runs.append(spent)
    for clock, title in (("seconds", "wall"), ("cpu_seconds", "CPU")):
        before, *now = (statistics.median(getattr(s, clock) for s in runs) for runs in (old, tried, untried))
        yield [
            f"{DEPLOYMENTS[name]}, {title}",
            before,
            *(cell for each in now for cell in (each, before / each)),
        ]


def new_feeders() -> Table:
    headers = [
        "Deployment and clock",
        "1.0.0, s",
        "Batch, s",
        "Times faster",
        "No AC trial, s",
        "Times faster",
    ]
    return Table(headers, (row for name in DEPLOYMENTS for row in _new_feeders(name)))


def _large_cycle(name: str) -> list[Cell]:
    transmission, feeders, buses = tdcod_study(LARGE)
    # The grid grows with its feeders, as it could not carry them otherwise.
    system = _enlarged(transmission, LARGE / STUDY_FEEDERS), feeders, buses
    with started_deployment(name) as deployment, _client(deployment, "dso") as client:
        _warm(deployment)
        with spending(deployment) as first:
            entries, result = _project_new(client, system)
        with spending(deployment) as second:
            _dispatch(client, entries, result)
    total, cpu = first.seconds + second.seconds, first.cpu_seconds + second.cpu_seconds
    return [DEPLOYMENTS[name], first.seconds, second.seconds, total, cpu]


def _enlarged(area: Json, factor: float) -> Json:
    area = scaled(area, factor)
    for branch in area["branches"]:
        branch["rating_mw"] *= factor
    for unit in area["generators"]:
        unit["min_mw"], unit["max_mw"] = factor * unit["min_mw"], factor * unit["max_mw"]
        unit["cost"] = {"points": [[factor * mw, factor * cost] for mw, cost in unit["cost"]["points"]]}
    return area


def large_cycle() -> Table:
    headers = ["Deployment", "Upload, project and coordinate, s", "Dispatch, s", "In all, s", "CPU, s"]
    return Table(headers, map(_large_cycle, DEPLOYMENTS))


def _many_cycles(name: str) -> Iterator[list[Cell]]:
    kept = {f"keep_{noun}_days": KEPT_S / 86_400 for noun in ("jobs", "regions", "cycle_models")}
    transmission, feeders, buses = tdcod_study(CYCLE_FEEDERS)
    attached = [{"name": feeder, "published": feeder, "bus": bus} for feeder, bus in buses.items()]
    with started_deployment(name, **kept) as deployment, _client(deployment, "dso") as client:
        _warm(deployment)
        grid_id, times = client.models.create(transmission)["id"], []
        ids = {feeder: client.models.create(model)["id"] for feeder, model in feeders.items()}
        for cycle in range(1, REPORTED[-1] + 1):
            variant = {"load_scale": 0.8 + 0.2 * (cycle * 0.618034 % 1)}
            with spending(deployment) as spent:
                entries = client.batches.project(
                    {"model_id": id_, "variant": variant, "publish_as": feeder} for feeder, id_ in ids.items()
                )
                _dispatch(client, entries, _coordinate(client, grid_id, attached))
            times.append(spent)
            # Each time, as on PostgreSQL this also stands in for autovacuum.
            stored = _stored(deployment) if cycle % 5 == 0 else []
            if cycle in REPORTED:
                seconds = statistics.median(each.seconds for each in times[-4:])
                cpu = statistics.mean(each.cpu_seconds for each in times[-4:])
                memory = sum(process.memory_full_info().uss for process in _processes(deployment)) / 1e6
                yield [f"{DEPLOYMENTS[name]}, {cycle}", seconds, cpu, *stored, memory]


def _stored(deployment: Deployment) -> list[Cell]:
    """The number of jobs, regions and models, and the database's MB."""
    database = Database(deployment.database_url)
    with database.reading() as connection:
        rows = sum(connection.scalar(select(func.count()).select_from(t)) for t in (jobs, regions, models))
        if database.is_embedded:
            size = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
        else:
            connection.exec_driver_sql("VACUUM")
            size = "SELECT pg_database_size(current_database())"
        megabytes = connection.exec_driver_sql(size).scalar() / 1e6
    database.close()
    return [rows, megabytes]


def many_cycles() -> Table:
    headers = ["Deployment and cycle", "A cycle, s", "CPU, s", "Rows", "Database, MB", "Memory, MB"]
    return Table(headers, (row for name in DEPLOYMENTS for row in _many_cycles(name)))
