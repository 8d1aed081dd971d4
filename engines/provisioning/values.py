"""How a pack's values are held. Each may be blank, and a blank spreads to all that depends on it.

A value is an array with one item a loan, or of no dimension where it is the same for all.

| Type | Held as | Blank |
|---|---|---|
| number, date (days from 1970), text (a number for each) | float64 | NaN |
| flag | int8: NO, YES | UNKNOWN, which lies between them, so `and` is a minimum |
| a list's code | int16: its place in the list | -1 |
| limits, of a parameter | one object: a tuple of rising numbers | None |
"""

import datetime
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

NUMBER, FLAG, LIMITS = "number", "flag", "limits"
NO, UNKNOWN, YES = np.int8(0), np.int8(1), np.int8(2)
# The kinds of number, with their limits. Any other kind is FLAG or the name of a list.
NUMBERS = {
    **dict.fromkeys(
        ("number", "amount", "whole", "percent", "date", "text"), (-math.inf, math.inf)
    ),
    "rate": (0.0, 1.0),
}
# Numbers this close, in proportion, are equal: 1% of 201,500 is 2,015, whatever binary makes of it.
CLOSE = 1e-12
PERCENT = re.compile(r"(?<![\w.])(\d{1,9}(?:\.\d{1,15})?)%")
EPOCH = datetime.date(1970, 1, 1)

Codes = Mapping[str, Sequence[str]]  # each list's codes, by its name


@dataclass(frozen=True)
class Flaw:
    """Something wrong in a pack: a code, where it is (`steps.rate.formula`), and what is meant."""

    code: str
    place: str
    detail: str = ""


class PackError(ValueError):
    def __init__(self, *flaws: Flaw) -> None:
        self.flaws = flaws
        super().__init__("; ".join(f"{e.place}: {e.code} {e.detail}".strip() for e in flaws))


def flaw(code: str, place: str, detail: object = "") -> PackError:
    return PackError(Flaw(code, place, str(detail)[:300]))


def type_of(kind: str) -> str:
    return NUMBER if kind in NUMBERS else kind


def blank_of(kind: str) -> np.ndarray:
    if kind in NUMBERS:
        return np.array(np.nan)
    if kind == LIMITS:
        return np.array(None)
    return np.array(UNKNOWN) if kind == FLAG else np.array(-1, np.int16)


def is_blank(value: np.ndarray) -> np.ndarray:
    if value.dtype == np.float64:
        return np.isnan(value)
    if value.dtype == object:
        return np.array(value.item() is None)
    return value == UNKNOWN if value.dtype == np.int8 else value < 0


def as_flag(holds: np.ndarray, unknown: np.ndarray | None = None) -> np.ndarray:
    flag = np.asarray(holds).astype(np.int8) * YES
    return np.asarray(
        flag if unknown is None or not unknown.any() else np.where(unknown, UNKNOWN, flag)
    )


def as_number(value: np.ndarray) -> np.ndarray:
    """A flag as 0 or 1, and a code as its place in the list, with NaN for a blank."""
    if value.dtype == np.float64:
        return value
    return np.where(is_blank(value), np.nan, value / 2 if value.dtype == np.int8 else value)


def from_number(number: np.ndarray, kind: str) -> np.ndarray:
    """The inverse of `as_number`."""
    number = np.asarray(number, float)
    if kind in NUMBERS:
        return number
    if kind == FLAG:
        return as_flag(number > 0, np.isnan(number))
    return np.where(np.isnan(number), -1, number).astype(np.int16)


def fraction(percent: str) -> float:
    """In decimal, so that 0.7% is the very float that 0.007 is."""
    return float(Decimal(percent).scaleb(-2))


def day_number(day: datetime.date) -> float:
    return float((day - EPOCH).days)


def literal(given: Any, kind: str, codes: Codes, place: str) -> np.ndarray:
    """A value as JSON writes it: null, a number, "2.5%", "2025-06-01", true or a code."""
    if given is None:
        return blank_of(kind)
    if kind == FLAG:
        if not isinstance(given, bool):
            raise flaw("not_a_flag", place, given)
        return as_flag(np.array(given))
    if kind == LIMITS:
        held = blank_of(LIMITS)
        held[()] = tuple(given)
        return held
    if kind not in NUMBERS:
        if given not in codes[kind]:
            raise flaw("unknown_code", place, given)
        return np.array(codes[kind].index(given), np.int16)
    if kind == "date":
        return np.array(day_number(date_of(given, place)))
    if isinstance(given, str) and (found := PERCENT.fullmatch(given.removeprefix("-"))):
        given = fraction(found[1]) * (-1 if given.startswith("-") else 1)
    if isinstance(given, bool) or not isinstance(given, int | float) or not abs(given) < 1e300:
        raise flaw("not_a_number", place, given)
    if not NUMBERS[kind][0] <= given <= NUMBERS[kind][1]:
        raise flaw("rate_out_of_range", place, given)
    if kind == "whole" and given != int(given):
        raise flaw("not_whole", place, given)
    return np.array(float(given))


def date_of(given: Any, place: str) -> datetime.date:
    try:
        if re.fullmatch(r"\d{4}-\d\d-\d\d", given):
            return datetime.date.fromisoformat(given)
    except (TypeError, ValueError):
        pass
    raise flaw("not_a_date", place, given)
