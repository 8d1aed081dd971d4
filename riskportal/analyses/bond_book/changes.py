"""What changed in a bond book between two results: its ratings, and why a figure moved."""

import datetime
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from engines.basel.ratings import notch, read_rating
from riskportal.analyses.book.terms import months_until
from riskportal.analyses.core.result import Result, Row
from riskportal.common.names import name_key

CAUSES = ("purchases", "sales", "maturities", "left", "prices", "exchange_rate", "unvalued")
Key = tuple[str | None, ...]


class Held(NamedTuple):
    """A holding: its face value in its own currency and in the report's, and a figure of it."""

    face: float = 0.0
    converted: float = 0.0
    figure: float | None = 0.0
    years: float | None = None
    amortises: bool = False


def _has_ids(book: Result) -> bool:
    return all(each.code != "ids_from_rows" for each in book.warnings)


def issuer_key(row: Row) -> str:
    """What an issuer's name has in common from one month's file to the next."""
    return name_key(row["issuer"] or "")


def _key_of(row: Row, keys: tuple[str, ...]) -> Key:
    return tuple(issuer_key(row) if name == "issuer" else row[name] for name in keys)


def _keys(before: Result, now: Result) -> tuple[str, ...]:
    """What makes a holding the same one. Without identifiers, an issuer's are taken together."""
    return ("id",) * (_has_ids(before) and _has_ids(now)) + ("issuer", "currency")


def _held(
    book: Result, figures: Mapping[str, float | None], keys: tuple[str, ...]
) -> dict[Key, Held]:
    found: dict[Key, Held] = {}
    for row in book.tables["by_holding"]:  # by maturity, so the first is the soonest
        key, figure = _key_of(row, keys), figures.get(row["id"])
        same = found.get(key, Held(years=row["years"], amortises=row["amortises"]))
        found[key] = same._replace(
            face=same.face + row["face_value_input"],
            converted=same.converted + row["face_value"],
            figure=None if figure is None or same.figure is None else same.figure + figure,
        )
    return {key: each for key, each in found.items() if each.face}


def _years_between(before: datetime.date | None, now: datetime.date | None) -> float:
    if not (before and now):
        return 0.0
    return float(months_until(np.array([now], "datetime64[D]"), before)[0]) / 12


def _why_less(held: Held, elapsed: float, is_gone: bool) -> str:
    if held.years is None:
        return "left"
    is_due = held.years <= elapsed + 1e-6
    return "maturities" if is_due or (held.amortises and not is_gone) else "sales"


def causes_of(
    before: Result,
    now: Result,
    figures_before: Mapping[str, float | None],
    figures_now: Mapping[str, float | None],
) -> dict[str, float]:
    """Split the change in a figure, given by holding's identifier at two results of `bond-book`.

    A figure is face value × exchange rate × figure for each unit. What was bought is at today's
    unit figure, and what left at the earlier one. Of what stayed, the unit figure moves first, and
    then the exchange rate. The causes add up to the change.
    """
    keys, elapsed = _keys(before, now), _years_between(before.as_of, now.as_of)
    earlier, later = _held(before, figures_before, keys), _held(now, figures_now, keys)
    causes = dict.fromkeys(CAUSES, 0.0)
    for key in earlier | later:
        old, new = earlier.get(key, Held()), later.get(key, Held())
        if old.figure is None or new.figure is None:
            causes["unvalued"] += (new.figure or 0) - (old.figure or 0)
            continue
        kept = min(old.face, new.face)
        if new.face > kept:
            causes["purchases"] += new.figure * (1 - kept / new.face)
        if old.face > kept:
            causes[_why_less(old, elapsed, not new.face)] -= old.figure * (1 - kept / old.face)
        if kept:
            at_old_rate = new.figure / new.converted * old.converted / old.face
            has_matured = new.years is not None and new.years <= 0
            causes["maturities" if has_matured else "prices"] += kept * (
                at_old_rate - old.figure / old.face
            )
            causes["exchange_rate"] += kept * (new.figure / new.face - at_old_rate)
    return causes


def rating_changes(before: Result, now: Result) -> list[Row]:
    """The ratings that changed, of what is still held, with the worst downgrade first.

    `notches` is negative for a downgrade, and None if the two are not on one scale.
    """
    keys = _keys(before, now)
    earlier: dict[Key, set[str | None]] = defaultdict(set)
    for row in before.tables["by_holding"]:
        earlier[_key_of(row, keys)].add(row["rating"])
    moved: dict[Key, float] = defaultdict(float)
    for row in now.tables["by_holding"]:
        had = earlier.get(_key_of(row, keys), set())
        if len(had) == 1 and row["rating"] not in had:
            moved[row["issuer"], *had, row["rating"]] += row["face_value"]
    rows: list[Row] = [
        {
            "issuer": name,
            "before": old,
            "rating": new,
            "face_value": face,
            "notches": _notches(old, new),
        }
        for (name, old, new), face in moved.items()
    ]
    changed = (row for row in rows if row["notches"] != 0)
    return sorted(changed, key=lambda row: (row["notches"] or 0, -row["face_value"]))


def _notches(old: str | None, new: str | None) -> int | None:
    if not (old and new) or read_rating(old)[1] is not read_rating(new)[1]:
        return None
    before, after = notch(old), notch(new)
    return before - after if before and after else None
