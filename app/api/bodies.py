"""JSON and files out, as bytes."""

from typing import Any

import orjson
from fastapi import Response
from pydantic import BaseModel

from app.jobs.exports import Download


def json_response(content: Any, status: int = 200, location: str | None = None) -> Response:
    """`content` is encoded JSON, or anything made of dataclasses, documents and `orjson.Fragment`s."""
    if not isinstance(content, bytes):
        content = orjson.dumps(content, default=BaseModel.model_dump, option=orjson.OPT_UTC_Z)
    return Response(content, status, {"Location": location} if location else None, "application/json")


def file_response(download: Download) -> Response:
    return Response(download.content, headers=download.headers, media_type=download.media_type)
