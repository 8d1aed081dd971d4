"""The operators and the functions of numbers that a formula may use."""

import ast
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from engines.provisioning.values import CLOSE, as_flag, is_blank

Array = np.ndarray


class Function(NamedTuple):
    arguments: int
    apply: Callable[..., Array]


def _rounded(number: Array, decimals: Array) -> Array:
    """Halves go away from zero, as an accountant rounds."""
    scale = 10.0**decimals
    return np.sign(number) * np.floor(np.abs(number) * scale * (1 + 1e-15) + 0.5) / scale


def _calendar(date: Array) -> tuple[Array, Array]:
    """The month, counted from January 1970, and the day of that month from 0."""
    known = np.abs(date) < 1e6
    days = np.where(known, date, 0).astype("int64").astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    month, day = months.astype("int64"), (days - months).astype("int64")
    return np.where(known, month, np.nan), np.where(known, day, np.nan)


def _first_day(month: Array) -> Array:
    known = np.abs(month) < 1e5
    months = np.where(known, month, 0).astype("int64").astype("datetime64[M]")
    return np.where(known, months.astype("datetime64[D]").astype("int64"), np.nan)


def _add_months(date: Array, months: Array) -> Array:
    """The same day of another month, or that month's last if it is shorter."""
    month, day = _calendar(date)
    return np.minimum(_first_day(month + months) + day, _first_day(month + months + 1) - 1)


def _months_between(start: Array, end: Array) -> Array:
    """The whole months from one date to the other."""
    months = _calendar(end)[0] - _calendar(start)[0]
    return months - (_add_months(start, months) > end)


def _power(base: Array, exponent: Array) -> Array:
    # NumPy makes 1 of a blank to the power of 0.
    return np.where(np.isnan(base) | np.isnan(exponent), np.nan, np.power(base, exponent))


def limits_passed(number: Array, limits: Array) -> Array:
    """How many of the rising limits the number is over."""
    if is_blank(limits):
        return np.array(np.nan)
    return np.where(np.isnan(number), np.nan, np.searchsorted(limits.item(), number))


FUNCTIONS = {
    "abs": Function(1, np.abs),
    "exp": Function(1, np.exp),
    "ln": Function(1, np.log),
    "sqrt": Function(1, np.sqrt),
    "logistic": Function(1, lambda score: scipy.special.expit(score)),
    "floor": Function(1, lambda number: np.floor(number + np.abs(number) * CLOSE)),
    "ceil": Function(1, lambda number: np.ceil(number - np.abs(number) * CLOSE)),
    "round": Function(2, _rounded),
    "year": Function(1, lambda date: _calendar(date)[0] // 12 + 1970),
    "month": Function(1, lambda date: _calendar(date)[0] % 12 + 1),
    "day": Function(1, lambda date: _calendar(date)[1] + 1),
    "add_months": Function(2, _add_months),
    "months_between": Function(2, _months_between),
}
ARITHMETIC: dict[type[ast.operator], Callable[..., Array]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: _power,
}
_COMPARISONS: dict[type[ast.cmpop], Callable[[Array, Array, Array], Array]] = {
    ast.Lt: lambda value, low, high: value < low,
    ast.LtE: lambda value, low, high: value <= high,
    ast.Gt: lambda value, low, high: value > high,
    ast.GtE: lambda value, low, high: value >= low,
    ast.Eq: lambda value, low, high: (value >= low) & (value <= high),
    ast.NotEq: lambda value, low, high: (value < low) | (value > high),
}


def comparison(operator: ast.cmpop) -> Callable[[Array, Array], Array] | None:
    if (holds := _COMPARISONS.get(type(operator))) is None:
        return None

    def compare(one: Array, other: Array) -> Array:
        margin = np.abs(other) * CLOSE if other.dtype == np.float64 else 0
        unknown = is_blank(one) | is_blank(other)
        return as_flag(holds(one, other - margin, other + margin), unknown)

    return compare


def finite(apply: Callable[..., Array]) -> Callable[..., Array]:
    """The same function, with a blank in place of an infinity, as from a division by zero."""

    def guarded(*numbers: Array) -> Array:
        found = np.asarray(apply(*numbers), float)
        return np.where(endless, np.nan, found) if (endless := np.isinf(found)).any() else found

    return guarded
