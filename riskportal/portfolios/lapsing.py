"""Says whether a snapshot's warning about a date, or about another snapshot, still holds.

A stored warning's `lasts` may have a date `before` or `from` which it holds, and `for_runs`. It may
cite a snapshot: `while_standing`, or `while_current` if a corrected file of that date ends it too.
"""

import datetime
from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

from django.utils import timezone

_SMALL_CORRECTION = 0.1


class _Book(Protocol):
    @property
    def source_hash(self) -> str: ...
    @property
    def rows_used(self) -> int: ...
    @property
    def balance(self) -> float: ...


class Cited(NamedTuple):
    """A standing snapshot that a warning cites, and the version that now counts for its date."""

    then: _Book
    now: _Book | None


def cited_id(warning: Mapping[str, Any]) -> str:
    lasts = warning.get("lasts", {})
    return lasts.get("while_standing") or lasts.get("while_current") or ""


def may_lapse_in_runs(warning: Mapping[str, Any]) -> bool:
    """Whether two runs of the same snapshot may differ in giving this warning."""
    lasts = warning.get("lasts", {})
    return bool(lasts.get("for_runs", True) and lasts.keys() - {"for_runs"})


def holds(warning: Mapping[str, Any], cited: Mapping[str, Cited], *, for_runs: bool) -> bool:
    lasts = warning.get("lasts", {})
    if for_runs and not lasts.get("for_runs", True):
        return False
    if day := lasts.get("before", lasts.get("from")):
        return (timezone.localdate() < datetime.date.fromisoformat(day)) == ("before" in lasts)
    if not cited_id(warning):
        return True
    if (found := cited.get(cited_id(warning))) is None or "while_standing" in lasts:
        return found is not None
    then, now = found
    if now is None:
        return False
    if lasts.get("or_alike"):  # a small correction of that date leaves the change as large
        sizes = (now.rows_used, then.rows_used), (now.balance, then.balance)
        return all(abs(new - old) <= _SMALL_CORRECTION * old for new, old in sizes)
    return now.source_hash == then.source_hash
