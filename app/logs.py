"""One JSON object a line on standard error, with the ids of the request or job at hand."""

import json
import logging
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime
from types import MappingProxyType
from typing import Any

_context: ContextVar[Mapping[str, Any]] = ContextVar("log_context", default=MappingProxyType({}))
_logger = logging.getLogger("gridhull")


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **_context.get(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info and (error := record.exc_info[1]):
            line["exception"] = type(error).__name__
            frames = traceback.extract_tb(error.__traceback__)
            line["traceback"] = [f"{frame.filename}:{frame.lineno} in {frame.name}" for frame in frames]
            # An exception's text can quote a model.
            if _logger.isEnabledFor(logging.DEBUG):
                line["exception_text"] = str(error)
        return json.dumps(line, default=str)


def configure_logs(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    _logger.setLevel(level.upper())
    # Its warnings quote a body.
    logging.getLogger("python_multipart").setLevel(logging.CRITICAL)
    # The service writes its own line for each request, without the query string.
    logging.getLogger("uvicorn.access").disabled = True
    logging.getLogger("uvicorn").handlers.clear()
    logging.getLogger("uvicorn").propagate = True


@contextmanager
def log_context(**fields: Any) -> Iterator[None]:
    """Add `fields` to every line that is logged inside."""
    token = _context.set({**_context.get(), **fields})
    try:
        yield
    finally:
        _context.reset(token)


def log_fields() -> dict[str, Any]:
    """What `log_context` has added, for another process to go on with."""
    return dict(_context.get())


def log(message: str, level: int = logging.INFO, **fields: Any) -> None:
    _logger.log(level, message, extra={"fields": fields})


def log_failure(message: str) -> None:
    """Log the exception that is being handled."""
    _logger.exception(message)
