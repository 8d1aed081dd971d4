"""Lets a piece of work that writes nothing look each thing up once, however often it asks."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

T = TypeVar("T")
_found: ContextVar[dict[Hashable, Any] | None] = ContextVar("lookups", default=None)


@contextmanager
def remembering() -> Iterator[None]:
    """Inside another, it shares that one's findings."""
    token = _found.set({} if (outer := _found.get()) is None else outer)
    try:
        yield
    finally:
        _found.reset(token)


def once(key: Hashable, look_up: Callable[[], T]) -> T:
    """Inside `remembering`, what was first found under this key. Do not change it."""
    if (found := _found.get()) is None:
        return look_up()
    if key not in found:
        found[key] = look_up()
    return found[key]
