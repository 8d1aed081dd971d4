"""Decides whether a column is in fractions, percent or basis points, and converts it."""

from functools import partial

import numpy as np
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, Severity
from riskportal.intake.cleaning.column import Column, Context
from riskportal.intake.cleaning.numerals import (
    shift_point,
)
from riskportal.intake.option_terms import STATE_UNIT
from riskportal.intake.words import words

PLACES = {"percent": 2, "bp": 4}
UNIT_OF_WORD = {
    **dict.fromkeys(("%", "pct", "percent", "percentage", "porcentaje", "porc"), "percent"),
    **dict.fromkeys(("bp", "bps", "pb", "pbs", "basicos", "basis"), "bp"),
    **dict.fromkeys(("fraction", "fraccion"), "fraction"),
}
_MULTIPLES = {
    **dict.fromkeys(("miles", "thousands", "000", "k"), 3),
    **dict.fromkeys(("millones", "millions", "mm"), 6),
}


def units_named(header: str) -> list[str]:
    return [UNIT_OF_WORD[word] for word in words(header) if word in UNIT_OF_WORD]


def multiples_named(header: str) -> int:
    """The zeros that a header such as `Deuda (millones)` leaves off its amounts."""
    return sum(_MULTIPLES.get(word, 0) for word in words(header))


def in_unit(wanted: str, written: np.ndarray, signs: np.ndarray, unit: str) -> np.ndarray:
    """Convert figures from the unit of their own sign, as in 5%, or else from the column's."""

    def converted(figures: np.ndarray, name: str) -> np.ndarray:
        places = PLACES.get(name, 0) - PLACES.get(wanted, 0)
        return shift_point(figures, places) if places else figures.copy()

    values = converted(written, unit)
    if (signs != "").any():
        for name in PLACES.keys() - {unit}:
            chosen = signs == name
            values[chosen] = converted(written[chosen], name)
    return values


def apart_from_restated(
    column: Column, unit: str, written: np.ndarray, signs: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The file's own figures and signs, and in `unit` those that the option values gave.

    The second kind neither take the column's unit nor help to decide it.
    """
    if not column.restated.any():
        return written, signs, written
    own = np.where(column.restated, np.nan, written), np.where(column.restated, "", signs)
    return *own, in_unit(unit, written, signs, unit)


_TAKEN = {
    "fraction": _("Column “%(column)s” was read as fractions. Its simple mean is %(mean)s."),
    "percent": _("Column “%(column)s” was read as percentages. Its simple mean is %(mean)s."),
    "bp": _("Column “%(column)s” was read as basis points. Its simple mean is %(mean)s."),
}


def unit_taken(column: Column, unit: str, mean: float, *, is_guess: bool) -> Problem:
    """Say in which unit a column was read. That is routine, unless it was scaled on a guess."""
    severity = Severity.WARNING if is_guess and unit != "fraction" else Severity.INFO
    written = partial(formats.fine_percent, mean)
    return column.problem(f"read_as_{unit}", _TAKEN[unit], mean=written, severity=severity)


def choose_unit(column: Column, context: Context, values: np.ndarray, signs: np.ndarray) -> str:
    known = ~np.isnan(values)
    bare = known & (signs == "")
    above_one = bare & (values > 1)
    mostly_above_one = 2 * above_one.sum() >= bare.sum()
    signed = [unit for unit in PLACES if (known & (signs == unit)).any()]
    named = units_named(column.header)
    if signed and not values[bare].any():
        return signed[0]
    if context.is_json:
        return named[0] if named else "fraction"
    if signed:
        if len({*signed, *named}) > 1 or not mostly_above_one:
            raise ask_unit(column, bare & (values != 0))
        return signed[0]
    if named:
        # Such a cell may hold 0.05 and show 5%.
        unseen = bare & column.cells.typed & (values != 0)
        in_doubt = context.hides_percent_formats and named[0] == "percent" and unseen.any()
        if in_doubt and not mostly_above_one:
            raise ask_unit(column, unseen)
        return named[0]
    if not above_one.any():
        return "fraction"
    if not mostly_above_one:
        raise ask_unit(column, above_one)
    if 2 * (above_100 := bare & (values > 100)).sum() > bare.sum():
        raise ask_unit(column, above_100)
    return "percent"


_UNIT_IN_DOUBT = _(
    "The unit of column “%(column)s” is in doubt because of values such as “%(value)s”."
)


def ask_unit(column: Column, where: np.ndarray, text: StrOrPromise = _UNIT_IN_DOUBT) -> Refusal:
    return Refusal(column.problem("ambiguous_unit", text, where, **STATE_UNIT))
