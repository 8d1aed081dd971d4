"""Log lines that can be followed by request or run, and that never quote a loan file."""

import datetime
import json
import logging
import re
import signal
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from numbers import Number
from typing import Any

_context: ContextVar[dict[str, str] | None] = ContextVar("log_context", default=None)
# Other libraries' arguments may be a path with a secret in it, or a value from a file.
_TRUSTED = ("riskportal", "celery.beat", "celery.worker.consumer")
_SAFE_KEYS = ("id", "name", "hostname", "description")  # of Celery's lines about a task
_PLACEHOLDER = re.compile(r"%%|%(?:\((\w+)\))?([-+ #0]*\d*(?:\.\d+)?[a-zA-Z])")
ELIDED = "…"


@contextmanager
def log_context(**ids: object) -> Iterator[None]:
    """Adds these ids to every line that is logged inside."""
    token = _context.set({**(_context.get() or {}), **{k: str(v) for k, v in ids.items()}})
    try:
        yield
    finally:
        _context.reset(token)


def has_context() -> bool:
    return bool(_context.get())


def fields(**values: object) -> dict[str, Any]:
    """Returns the `extra` argument that adds these values to one line."""
    return {"fields": values}


def _causes(error: BaseException | None) -> Iterator[dict[str, Any]]:
    """Yields the type and stack of an error and its causes. A message could quote a cell."""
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
    text = _safely_filled(record) if isinstance(record.msg, str) else type(record.msg).__name__
    return text.partition(": ")[0] if is_server else text  # it quotes a bad request


def _safely_filled(record: logging.LogRecord) -> str:
    """Fills a library's message with numbers, signals and tasks' names, and elides the rest."""
    named = record.args if isinstance(record.args, Mapping) else {}
    in_turn = iter(record.args if isinstance(record.args, tuple) else ())

    def filled(place: re.Match[str]) -> str:
        if place[0] == "%%":
            return "%"
        value = named.get(place[1]) if place[1] else next(in_turn, None)
        is_signal = isinstance(value, str) and value in signal.Signals.__members__
        is_about_a_task = record.name.startswith("celery") and place[1] in _SAFE_KEYS
        if isinstance(value, Number) or is_signal or is_about_a_task:
            with suppress(TypeError, ValueError):
                return f"%{place[2]}" % value
        return ELIDED

    return _PLACEHOLDER.sub(filled, record.msg) if record.args else str(record.msg)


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
