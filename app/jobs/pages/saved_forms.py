"""Long addresses and the unseen rows of long forms, kept for the pages."""

from typing import Any

import orjson

from app.jobs.encoding import decode_stored
from app.jobs.service import Caller


def save(caller: Caller, content: Any) -> str:
    document = orjson.dumps(content)
    with caller.writing() as store:
        return store.saved_forms.save(document)


def load(caller: Caller, id_: str) -> Any:
    with caller.reading() as store:
        return decode_stored(store.saved_forms.get(id_))
