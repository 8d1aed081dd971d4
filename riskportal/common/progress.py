"""Lets a long loop, however deep in a call, tell a job how far it has come."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")

FEWEST_ROWS = 2000  # a shorter table is not the bulk of the work


@dataclass
class _Listener:
    report: Callable[[float], None]
    is_busy: bool = False  # with a loop, so those inside that one say nothing


_listener: ContextVar[_Listener | None] = ContextVar("progress", default=None)


@contextmanager
def reported_to(report: Callable[[float], None]) -> Iterator[None]:
    token = _listener.set(_Listener(report))
    try:
        yield
    finally:
        _listener.reset(token)


def counted(items: Iterable[T], total: int) -> Iterable[T]:
    """The same items. Taking them reports the share that was taken."""
    listener = _listener.get()
    return items if listener is None or listener.is_busy else _reporting(items, total, listener)


def counted_rows(rows: Iterable[T], total: int) -> Iterable[T]:
    return counted(rows, total) if total >= FEWEST_ROWS else rows


def _reporting(items: Iterable[T], total: int, listener: _Listener) -> Iterator[T]:
    listener.is_busy = True
    for done, item in enumerate(items):
        listener.report(done / total)
        yield item
    listener.is_busy = False
