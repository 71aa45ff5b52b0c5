"""One round of refinement of a stored coordination."""

from types import SimpleNamespace

import orjson
import pytest

from app.jobs.pages import refinement
from gridhull.cases import examples
from gridhull.coordination.refinement import HINTS_PER_COORDINATE
from gridhull.coordination.requests import parse_request


@pytest.fixture
def hints_after(monkeypatch):
    """The hints that go to one inexact region, whose feeders were too coarse at the given prices."""

    def run(prices, code="regions_too_coarse"):
        feeders = [{"name": f"f{k}", "region_id": "shared", "bus": "2"} for k in range(len(prices))]
        met = [{"name": f"f{k}", "prices": {"export_mw": price}} for k, price in enumerate(prices)]
        job = SimpleNamespace(
            result=None, error=orjson.dumps({"code": code, "detail": "", "subsystems": met})
        )
        request = parse_request(examples.TDCOD | {"feeders": feeders})
        region = SimpleNamespace(model_id="model", error_bound=0.1, periods=None)
        monkeypatch.setattr(refinement, "get_job", lambda *_: job)
        monkeypatch.setattr(refinement, "coordination_request", lambda *_: request)
        monkeypatch.setattr(refinement, "describe_region", lambda *_: region)
        monkeypatch.setattr(
            refinement, "submit_many", lambda _, __, bodies: [b["price_hints"] for b in bodies]
        )
        return [hint["export_mw"] for hint in refinement.extend_regions(None, "job").get("shared", [])]

    return run


def test_a_region_is_asked_about_the_prices_that_it_met_and_those_around_them(hints_after):
    hints = hints_after([20.0, 20.0, 35.0])
    assert hints[:2] == [20.0, 35.0]
    assert len(set(hints)) == len(hints) == 2 + 3 * HINTS_PER_COORDINATE


def test_past_the_limit_on_hints_every_price_that_was_met_is_kept(hints_after):
    prices = [float(k) for k in range(1, 2001)]
    hints = hints_after(prices)
    assert len(hints) == refinement.MAX_PRICE_HINTS
    assert hints[: len(prices)] == prices


def test_another_failure_extends_nothing(hints_after):
    assert hints_after([20.0], code="infeasible") == []
