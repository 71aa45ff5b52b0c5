"""A run of a batch's items as it is stored: the name of their collection and each one's JSON."""

import math
from collections.abc import Sequence
from typing import cast

from app.jobs.batches.requests import Collection
from app.store.batches import Chunk
from app.store.packing import packed

# A chunk costs about one small item in messages and transactions. A small batch still reaches every worker.
MOST_ITEMS, LEAST_CHUNKS = 50, 16
MOST_BYTES = 4 * 2**20
_BETWEEN = b"\0"


def first_size(count: int) -> int:
    """How many items a chunk gets while nothing is known of their speed."""
    return min(math.ceil(count / LEAST_CHUNKS), MOST_ITEMS)


def cut(collection: Collection, items: Sequence[bytes], size: int, first: int = 0) -> list[Chunk]:
    """`first` is the place of the first item in its batch."""
    chunks, start, held = [], 0, 0
    for stop, item in enumerate(items, 1):
        held += len(item)
        if stop - start == size or held > MOST_BYTES or stop == len(items):
            request = packed(_BETWEEN.join([collection.encode(), *items[start:stop]]))
            chunks.append(Chunk(first + start, stop - start, request))
            start, held = stop, 0
    return chunks


def opened(request: bytes) -> tuple[Collection, list[bytes]]:
    collection, *items = request.split(_BETWEEN)
    return cast(Collection, collection.decode()), items
