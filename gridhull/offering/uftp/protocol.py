"""The protocol's library, and its clock: ISPs of 15 minutes, numbered from 1 at local midnight."""

from datetime import UTC, date, datetime, time, timedelta, tzinfo
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

from gridhull.base.arrays import Floats, Indices
from gridhull.base.periods import Periods
from gridhull.errors import MissingPackage
from gridhull.formats.files.disk import invalid
from gridhull.formats.files.findings import needs_extra

ISP_MINUTES = 15
ISP = timedelta(minutes=ISP_MINUTES)
ISP_DURATION = "PT15M"
# UFTP counts watts towards the customer, and gridhull MW towards the grid.
WATTS_PER_EXPORTED_MW = -1e6


def library(module: str) -> Any:
    """A module of shapeshifter-uftp, or of xsdata, which comes with it."""
    if find_spec("shapeshifter_uftp") is None:
        raise MissingPackage(f"a UFTP message {needs_extra('uftp')}")
    return import_module(module)


def isp_starts(day: date, zone: tzinfo) -> list[datetime]:
    """In UTC. There are 96, or 92 or 100 where the clock changes."""
    first, end = (datetime.combine(day + timedelta(n), time(), zone).astimezone(UTC) for n in (0, 1))
    return [first + k * ISP for k in range((end - first) // ISP)]


def periods_of_isps(periods: Periods, day: date, zone: tzinfo) -> Indices:
    """For each ISP of the day, the period that holds it, or -1."""
    starts, first = isp_starts(day, zone), periods.time(0)
    if periods.minutes % ISP_MINUTES or (first - starts[0]) % ISP:
        raise invalid(f"UFTP needs periods of whole quarter hours that begin on one, not {periods}")
    places = np.array([(start - first) // timedelta(minutes=periods.minutes) for start in starts])
    return np.where((places >= 0) & (places < periods.count), places, -1)


def whole_watts(change: Floats) -> Indices:
    """A change of the export as UFTP's power, rounded towards the baseline. A milliwatt is only noise."""
    return np.trunc((change * WATTS_PER_EXPORTED_MW).round(3)).astype(np.int64)
