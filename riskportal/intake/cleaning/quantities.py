"""The cleanings of numbers. The separator and the unit are decided for a column, never a cell."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pyarrow as pa
from django.utils.translation import gettext_lazy as _, ngettext_lazy

from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal
from riskportal.common.wording import ByPlace
from riskportal.intake.cleaning import currencies
from riskportal.intake.cleaning.base import Cleaning
from riskportal.intake.cleaning.column import Cleaned, Column, Context, Fault
from riskportal.intake.cleaning.dates import Date
from riskportal.intake.cleaning.numerals import (
    is_accounting_zero,
    other_separator,
    read_numerals,
)
from riskportal.intake.cleaning.separators import choose_decimal, proven_elsewhere
from riskportal.intake.cleaning.units import (
    UNIT_OF_WORD,
    apart_from_restated,
    choose_unit,
    in_unit,
    multiples_named,
    unit_taken,
    units_named,
)
from riskportal.intake.formats.sheet import Cells
from riskportal.intake.formats.texts import TEXT, distinct
from riskportal.intake.option_terms import CURRENT_IF, UNIT, UNIT_NAMES, VALUES
from riskportal.intake.words import key, words

_SHORT_TERMS = frozenset({"mes", "meses", "month", "months", "dias", "days", "semanas", "weeks"})
_LONGEST_USUAL_YEARS = 40
LARGEST = 1e18

_MANY_LOANS = 20


class Number(Cleaning):
    """Reads a number from zero to `most`."""

    is_numeric = True
    takes_currency = False
    least: float = 0

    def __init__(self, *, most: float = LARGEST, whole: bool = False) -> None:
        self.most = most
        self.whole = whole

    def reads(self, texts: Sequence[str]) -> np.ndarray:
        fits = read_numerals(Cells.of_text(pa.array(texts, TEXT))).fits
        return fits["."] | fits[","]

    def clean(self, column: Column, context: Context) -> Cleaned:
        cleaned = self._read(column, context)
        values = cleaned.values
        cleaned.faults += self._negative_faults(column, context, values)
        text = _(
            "Column “%(column)s” has values above the limit of %(most)s, such as “%(value)s”. "
            "Correct them."
        )
        most = partial(formats.whole, self.most)
        cleaned.faults += column.faults("out_of_range", text, values > self.most, most=most)
        values[np.abs(values) > LARGEST] = np.nan  # or sums of rejected rows would overflow
        if self.whole:
            text = _("Column “%(column)s” needs whole numbers but has “%(value)s”. Correct it.")
            cleaned.faults += column.faults("not_whole", text, values > np.floor(values))
        return cleaned

    def _negative_faults(self, column: Column, context: Context, values: np.ndarray) -> list[Fault]:
        return column.negative_faults(values)

    def _unread_faults(
        self, column: Column, context: Context, unread: np.ndarray, decimal: str
    ) -> list[Fault]:
        text = _(
            "Column “%(column)s” has values that are not numbers, such as “%(value)s”. "
            "Write them like %(model)s."
        )
        if self.whole:
            text = _(
                "Column “%(column)s” has values that are not numbers, such as “%(value)s”. "
                "Write them as whole numbers, like 12."
            )
        is_open = unread.any() and not (context.options.decimal or column.numerals.proven)
        if is_open and proven_elsewhere(column, context) == {","}:
            decimal = ","
        return column.faults("invalid_number", text, unread, model=f"12{decimal}5")

    def _read(self, column: Column, context: Context) -> Cleaned:
        decimal, warnings = choose_decimal(column, context)
        numerals = column.numerals
        values = numerals.values(decimal)
        if not self.takes_unit:
            values[numerals.with_any("unit")] = np.nan
        if not self.takes_currency:
            values[numerals.with_any("currency")] = np.nan
        zeros: np.ndarray | np.bool_ = np.False_
        # Only in a loan's own amounts. For a firm's sales, debt or price, a dash is a lack of data.
        if self.takes_currency and column.field in currencies.AMOUNTS:
            zeros = _accounting_zeros(column, np.isnan(values))
            values[zeros] = 0
            text = _("In column “%(column)s”, dashes such as “%(value)s” were read as zero.")
            warnings += column.warnings("dash_as_zero", text, zeros)
        faults = self._unread_faults(column, context, column.present & np.isnan(values), decimal)
        if (numerals.typed & ~column.restated).any() and not context.is_json:
            text = _(
                "Column “%(column)s” mixes numeric cells with numbers stored as text, such as "
                "“%(value)s”. Check that the spreadsheet did not misread the numeric ones."
            )
            separated = numerals.having(decimal) | numerals.having(other_separator(decimal))
            as_text = separated & ~numerals.typed & ~np.isnan(values)
            warnings += column.warnings("numbers_as_text", text, as_text)
        return Cleaned(values, faults, warnings, decimal=decimal, zeros=zeros)


def _accounting_zeros(column: Column, unread: np.ndarray) -> np.ndarray:
    found = unread & column.cells.filled
    if found.any():
        texts, which = distinct(column.cells.text.filter(found))
        found[found] = np.array(list(map(is_accounting_zero, texts)), bool)[which]
    return found


class DaysPastDue(Number):
    """Reads whole days. With the option current_if, blank or negative ones are 0."""

    def __init__(self) -> None:
        super().__init__(most=36_500, whole=True)

    def clean(self, column: Column, context: Context) -> Cleaned:
        cleaned = super().clean(column, context)
        stated, days = context.options.current_if or (), cleaned.values
        if "blank" in stated and len(days) >= _MANY_LOANS and not column.present.any():
            # The option is saved, and must not turn a failed export into a book with no arrears.
            empty = _(
                "Column “%(column)s” is blank for every loan. Export it again or, if no loan is "
                "late, write 0 in one of its cells."
            )
            cleaned.faults += column.faults("blank_value", empty, ~column.present)
        elif "blank" in stated:
            text = ngettext_lazy(
                "%(count)s loan with a blank in column “%(column)s” was taken as up to date.",
                "%(count)s loans with a blank in column “%(column)s” were taken as up to date.",
                "count",
            )
            blank = ~column.present & ~column.errors
            cleaned.warnings += column.warnings("blank_as_current", text, blank)
            days[blank] = 0
        if "negative" in stated:
            text = ngettext_lazy(
                "%(count)s loan with negative days in column “%(column)s” was taken as up to date.",
                "%(count)s loans with negative days in column “%(column)s” were taken as up to "
                "date.",
                "count",
            )
            early = (days < 0) & (days >= -self.most)
            cleaned.warnings += column.warnings("negative_as_current", text, early)
            days[early] = 0
        return cleaned

    def _negative_faults(self, column: Column, context: Context, values: np.ndarray) -> list[Fault]:
        if "negative" in (context.options.current_if or ()):
            return column.negative_faults(values + self.most)  # no due date is a century away
        cure = CURRENT_IF.cure(
            _("If they are days until a due date, give the option %(option)s the value negative."),
            _("If they are days until a due date, say so under %(option)s."),
        )
        return column.negative_faults(values, **cure)


class Amount(Number):
    takes_currency = True
    qualifiers = frozenset(filter(None, map(key, currencies.CODE_OF_SIGN)))

    def reads(self, texts: Sequence[str]) -> np.ndarray:
        return super().reads(texts) | np.array(list(map(is_accounting_zero, texts)), bool)

    def clean(self, column: Column, context: Context) -> Cleaned:
        cleaned = super().clean(column, context)
        if multiples_named(column.header):
            text = _(
                "Column “%(column)s” seems to be in thousands or millions. Its amounts were "
                "taken as written, so the results are on that scale too."
            )
            cleaned.warnings.append(column.problem("scaled_amounts", text))
        return cleaned


class Years(Number):
    qualifiers = frozenset({"years", "year", "yrs", "anos", "anios"})

    def __init__(self) -> None:
        super().__init__(most=100)

    def suits(self, sample: Sequence[str]) -> bool:
        return not Date().suits(sample)

    def clean(self, column: Column, context: Context) -> Cleaned:
        if _SHORT_TERMS.intersection(words(column.header)) and not column.replaced:
            text = _(
                "Column “%(column)s” is not in years, as the field %(name)s must be. "
                "Convert it, or use a column of dates."
            )
            raise Refusal(column.problem("wrong_unit", text))
        cleaned = super().clean(column, context)
        cleaned.warnings += like_months(column, cleaned.values > _LONGEST_USUAL_YEARS)
        return cleaned


def like_months(column: Column, long: np.ndarray) -> list[Problem]:
    text = _(
        "Column “%(column)s” was read as years, but values such as “%(value)s” look like "
        "months. If they are, convert the whole column."
    )
    return column.warnings("long_maturity", text, long)


class Rate(Number):
    """A share of a whole, kept as a fraction."""

    takes_unit = True
    qualifiers = frozenset({*UNIT_OF_WORD, "puntos", "points"})

    def clean(self, column: Column, context: Context) -> Cleaned:
        cleaned = self._read(column, context)
        written, signs = cleaned.values, column.numerals.each("unit")
        stated = context.options.unit.get(column.field)
        if column.replaced:
            if stated not in (None, "fraction"):
                clash = ByPlace(
                    programs=_(
                        "Rates in the option %(values)s are fractions, or have a %% sign. Drop the "
                        "option %(unit)s for %(name)s."
                    ),
                    people=_(
                        "The rates under %(values)s carry their own unit. Leave the %(unit)s of "
                        "%(name)s automatic."
                    ),
                )
                raise Refusal(column.problem("invalid_option", clash, values=VALUES, unit=UNIT))
            stated = "fraction"
        written, signs, restated = apart_from_restated(column, "fraction", written, signs)
        unit = stated or choose_unit(column, context, written, signs)
        values = np.where(column.restated, restated, in_unit("fraction", written, signs, unit))
        text = _(
            "Column “%(column)s”, read %(unit)s, has rates outside 0 to 100%%, such as “%(value)s”."
        )
        cure = UNIT.cure(
            _("Correct them, or state another unit with the option %(option)s."),
            _("Correct them, or choose another %(option)s for %(name)s."),
        )
        outside = (values < 0) | (values > 1)
        cleaned.faults += column.faults(
            "out_of_range", text, outside, unit=UNIT_NAMES[unit], **cure
        )
        usable = values[~outside & ~np.isnan(values)]
        evident = stated or (context.is_json and unit == "fraction")
        if not (stated or context.is_json or units_named(column.header) or (signs != "").any()):
            cleaned.guessed_unit = unit
        if len(usable) and not evident:
            is_guess = cleaned.guessed_unit is not None
            cleaned.warnings.append(unit_taken(column, unit, usable.mean(), is_guess=is_guess))
        if cleaned.guessed_unit == "percent":
            text = _(
                "Column “%(column)s” was read as percentages, including values of 1 or less "
                "such as “%(value)s”."
            )
            cure = UNIT.cure(
                _(
                    "If those are fractions, correct them; if not, confirm it with the option "
                    "%(option)s %(name)s=percent."
                ),
                _(
                    "If those are fractions, correct them; if not, choose the %(option)s of "
                    "%(name)s in the reading options."
                ),
            )
            small = (written > 0) & (written <= 1)
            cleaned.warnings += column.warnings("small_percentages", text, small, **cure)
        cleaned.values, cleaned.units = values, {column.field: unit}
        return cleaned
