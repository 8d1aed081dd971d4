"""Log lines that can be followed by request or run, and that never quote a loan file."""

import datetime
import json
import logging
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_context: ContextVar[dict[str, str] | None] = ContextVar("log_context", default=None)
# Other libraries' arguments may be a path with a secret in it, or a value from a file.
_TRUSTED = ("riskportal", "celery.beat", "celery.worker.consumer")


@contextmanager
def log_context(**ids: object) -> Iterator[None]:
    """Every line logged inside has these."""
    token = _context.set({**(_context.get() or {}), **{k: str(v) for k, v in ids.items()}})
    try:
        yield
    finally:
        _context.reset(token)


def has_context() -> bool:
    return bool(_context.get())


def fields(**values: object) -> dict[str, Any]:
    """For `extra`."""
    return {"fields": values}


def _causes(error: BaseException | None) -> Iterator[dict[str, Any]]:
    """Types and places alone: an exception's message may quote a cell."""
    for _ in range(5):
        if error is None:
            return
        frames = traceback.extract_tb(error.__traceback__)
        stack = [f"{each.filename}:{each.lineno} in {each.name}" for each in frames]
        code = getattr(error, "errno", None) or getattr(error, "sqlstate", None)
        yield {"type": type(error).__name__, **({"code": code} if code else {}), "stack": stack}
        error = error.__cause__ or error.__context__


def _message(record: logging.LogRecord) -> str:
    is_server = record.name.startswith("gunicorn")
    if record.name.startswith(_TRUSTED) or (is_server and record.levelno <= logging.INFO):
        return record.getMessage()
    template = record.msg if isinstance(record.msg, str) else type(record.msg).__name__
    return template.partition(": ")[0] if is_server else template  # it quotes a bad request


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        moment = datetime.datetime.fromtimestamp(record.created, datetime.UTC)
        line = {
            "time": moment.isoformat(timespec="milliseconds"),
            "level": record.levelname,
            "logger": record.name,
            "message": _message(record),
            **(_context.get() or {}),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            line["errors"] = list(_causes(record.exc_info[1]))
        return json.dumps(line, default=str, ensure_ascii=False)
