"""Cutting a batch's body into items, against Python's own JSON reader."""

import json
import random

import pytest

from app.jobs.batches import splitting
from app.jobs.batches.chunks import cut, opened
from app.jobs.batches.splitting import split_body
from app.store.packing import Packed
from gridhull.errors import InvalidInput


def random_json(rng, depth=0):
    def text():
        return "".join(rng.choices('\\\\"",[]{}: aé\n', k=rng.randrange(6)))

    if depth > 3 or rng.random() < 0.3:
        return rng.choice([text(), text(), 1.5, None])
    values = [random_json(rng, depth + 1) for _ in range(rng.randrange(4))]
    return values if rng.random() < 0.5 else {text(): value for value in values}


@pytest.mark.parametrize("block", [1, 7, 2**18])
def test_the_items_are_those_that_a_json_reader_finds(monkeypatch, block):
    monkeypatch.setattr(splitting, "_BLOCK_BYTES", block)
    rng = random.Random(block)
    for _ in range(20 if block == 1 else 150):
        items = [random_json(rng) for _ in range(rng.randrange(1, 5))]
        body = {"dispatches": items} | rng.choice([{}, {"projections": None}])
        text = json.dumps(body, indent=rng.choice([None, 1]), ensure_ascii=rng.random() < 0.5)
        encoded = text.replace("\n", "\r\n").encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
        collection, found = split_body(encoded, len(items))
        assert (collection, [json.loads(item) for item in found]) == ("dispatches", items)


@pytest.mark.parametrize(
    ("body", "said"),
    [
        (b"", "it is empty"),
        (b"[{}]", "must be an object"),
        (b"{}", 'must be {"projections"'),
        (b'{"projections": []}', "/projections: must not be empty"),
        (b'{"projections": {"a": 1}}', "/projections: must be a list"),
        (b'{"projection": [{}]}', "did you mean 'projections'"),
        (b'{"projections": [{}], "dispatches": [{}]}', 'must be {"projections"'),
        (b'{"projections": [{}], "projections": [{}]}', 'must be {"projections"'),
        (b'{"projections": [{}], "projections": null}', 'must be {"projections"'),
        (b'{"projections": [{},\n]}', "not valid JSON"),
        (b'{"projections": [{}, {"a', "not valid JSON"),
        (b'{"projections": [{}]} x', "column 23"),
        (b'{"projections": [{"a": "\0"}]}', "not valid JSON"),
        (b'{"projections": [' + b"{}," * 10 + b"{}]}", "at most 10 items"),
        pytest.param(b'{"projections": [{"a": "' + b"x" * 2**21, "cut off", id="large"),
    ],
)
def test_a_body_that_is_no_batch_is_refused(body, said):
    with pytest.raises(InvalidInput) as refusal:
        split_body(body, 10)
    assert said in refusal.value.detail


def test_chunks_hold_every_item_once_and_large_items_apart():
    items = [b"%d" % k for k in range(7)] + [b"7" * 2**23, b"8"]
    chunks = cut("projections", items, 3, first=10)
    assert [(chunk.first_item, chunk.item_count) for chunk in chunks] == [(10, 3), (13, 3), (16, 2), (18, 1)]
    read = [opened(Packed().process_result_value(chunk.request, None))[1] for chunk in chunks]
    assert [item for some in read for item in some] == items
