"""Stored regions and results as files to download."""

import re
from dataclasses import dataclass
from urllib.parse import quote

from app.errors import Conflict
from app.jobs.encoding import decode_coordination, decode_dispatch, decode_schedule
from app.jobs.service import Caller
from app.jobs.status import get_job
from app.jobs.stored.regions import load_region
from app.records import Kind
from app.store.tables import EXAMPLES
from gridhull.base.schema import suggestion
from gridhull.errors import Fault, InvalidInput
from gridhull.formats.exports import regions as formats
from gridhull.formats.exports.tables import (
    Table,
    schedule_table,
    tables_of_coordination,
    tables_of_dispatch,
    write_csv,
)
from gridhull.formats.workbook.writing import XLSX, write_workbook
from gridhull.models.day.results import DayDispatchResult
from gridhull.models.problems.day.owner import RegionSchedule

_PARTICIPANTS_TABLES = ("subsystems", "setpoints")


@dataclass(frozen=True)
class Download:
    content: bytes
    media_type: str
    stem: str
    ending: str

    @property
    def headers(self) -> dict[str, str]:
        """The stem is a user's text, so only its letters and digits reach the header (RFC 6266)."""
        name = (re.sub(r"[^\w-]+", "_", self.stem[:60]).strip("_-") or "gridhull") + self.ending
        plain = re.sub(r"[^\x20-\x7e]", "_", name)
        exact = "" if plain == name else f"; filename*=UTF-8''{quote(name)}"
        return {"Content-Disposition": f'attachment; filename="{plain}"{exact}'}


def export_region(caller: Caller, region_id: str, format: str) -> Download:
    region = load_region(caller, region_id)
    content = formats.export_region(region, format)
    chosen = formats.REGION_FORMATS[format]
    return Download(content, chosen.media_type, region.name, chosen.ending)


def result_tables(caller: Caller, kind: Kind, job_id: str) -> dict[str, Table]:
    """A job's tables by name, the main one first."""
    job = get_job(caller, kind, job_id)
    if job.status != "succeeded" or job.result is None:
        raise Conflict(f"this {kind} has no result to export: its status is {job.status!r}")
    if kind == "dispatch":
        return tables_of_dispatch(decode_dispatch(job.result))
    if kind == "schedule":
        return _schedule_tables(decode_schedule(job.result))
    tables = tables_of_coordination(decode_coordination(job.result))
    if job.owner in (caller.organisation, EXAMPLES):
        return tables
    # The owner of a region sees its own subsystems alone.
    return {name: tables[name] for name in _PARTICIPANTS_TABLES}


def _schedule_tables(result: RegionSchedule | DayDispatchResult) -> dict[str, Table]:
    summary = Table(["cost", "net_cost", "peak_mw"], [[result.cost, result.net_cost, result.peak_mw]])
    if isinstance(result, DayDispatchResult):
        return tables_of_dispatch(result) | {"summary": summary}
    table = schedule_table(result.periods, result.setpoint, result.prices)
    return {"schedule": table, "summary": summary}


def export_result(
    caller: Caller, kind: Kind, job_id: str, table: str | None = None, format: str | None = None
) -> Download:
    """One table as CSV, by default the first. As `xlsx`, by default all."""
    tables = result_tables(caller, kind, job_id)
    if table and table not in tables:
        detail = f"this {kind} has the tables {', '.join(tables)}{suggestion(table, tables)}"
        raise InvalidInput([Fault("/table", detail)])
    if format == "xlsx":
        return Download(write_workbook({table: tables[table]} if table else tables), XLSX, kind, ".xlsx")
    table = table or next(iter(tables))
    return Download(write_csv(*tables[table]), formats.CSV, f"{kind}-{table}", ".csv")
