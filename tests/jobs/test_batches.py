"""A batch on real workers, embedded and on Celery. The rest is in tests/store/test_batches.py."""

import pytest

from gridhull.cases import examples, load_case
from tests.api.calls import created, once_running, result_of, run


def test_results_keep_their_order_over_many_chunks(client):
    scales = [k / 20 for k in range(40)]
    items = [examples.PROJECTION | {"variant": {"load_scale": scale}} for scale in scales]
    projected = result_of(client, "batches", {"projections": items})["items"]
    requests = [{"model_id": entry["model_id"], "setpoint": {"export_mw": 1}} for entry in projected]
    dispatched = result_of(client, "batches", {"dispatches": requests})["items"]
    # The one generator covers the load and the export, at 20 per MWh.
    assert [entry["result"]["cost"] for entry in dispatched] == pytest.approx([20 * (1 + s) for s in scales])


def test_cancelling_stops_an_item_that_is_being_solved(client):
    endless = {"model": load_case("rts24", ties=6), "tolerance": 0, "time_limit_s": 3000}
    path = f"/v1/batches/{created(client.post('/v1/batches', json={'projections': [endless] * 9}))['id']}"
    once_running(client, path)
    entries = client.post(f"{path}/cancel").json()["result"]["items"]
    assert [entry["error"]["code"] for entry in entries] == ["cancelled"] * 9
    assert run(client, "batches", {"projections": [examples.PROJECTION]})["progress"]["failed"] == 0
