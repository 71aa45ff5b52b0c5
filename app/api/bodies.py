"""JSON and files out, as bytes."""

from typing import Any

import orjson
from fastapi import Response
from pydantic import BaseModel

from app.jobs.exports import Download


def encode_json(content: Any) -> bytes:
    """Anything made of dataclasses, documents and `orjson.Fragment`s."""
    return orjson.dumps(content, default=BaseModel.model_dump, option=orjson.OPT_UTC_Z)


def json_response(content: Any, status: int = 200, location: str | None = None) -> Response:
    """`content` is encoded JSON, or what `encode_json` takes."""
    body = content if isinstance(content, bytes) else encode_json(content)
    return Response(body, status, {"Location": location} if location else None, "application/json")


def file_response(download: Download) -> Response:
    return Response(download.content, headers=download.headers, media_type=download.media_type)
