"""The cleanings of a bond's price, rates, frequency and day count."""

import re
from collections.abc import Sequence

import numpy as np
from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Refusal
from riskportal.intake.cleaning.base import Choice, Cleaning
from riskportal.intake.cleaning.column import Cleaned, Column, Context, Fault
from riskportal.intake.cleaning.measures import Measure
from riskportal.intake.cleaning.quantities import Number
from riskportal.intake.cleaning.units import ask_unit, in_unit
from riskportal.intake.formats.texts import distinct
from riskportal.intake.option_terms import UNIT
from riskportal.intake.words import as_seen, key, spellings

# Per 100. A price outside these is more likely in another unit than real.
_LOWEST_USUAL_PRICE, _HIGHEST_USUAL_PRICE, _HIGHEST_PRICE = 2.5, 250, 500
# A bare rate up to this is a fraction, and one over 1 a percentage.
_HIGHEST_FRACTION, _LOWEST_FRACTION, _HIGHEST_COUPON = 0.25, -0.02, 2
FREQUENCIES = (0, 1, 2, 3, 4, 6, 12)
_FREQUENCY_NAMES = {
    0: "at maturity, zero, zero coupon, al vencimiento, cero cupón, cupón cero, pago único",
    1: "annual, annually, yearly, anual, año vencido, av",
    2: "semiannual, semiannually, half yearly, semestral, semestre vencido, sv",
    3: "cuatrimestral",
    4: "quarterly, trimestral, trimestre vencido, tv",
    6: "bimestral",
    12: "monthly, mensual, mes vencido, mv",
}
_FREQUENCY_OF = {key(n): f for f, names in _FREQUENCY_NAMES.items() for n in spellings(names)}
_FREQUENCY_OF |= {str(each): each for each in FREQUENCIES}


class Price(Number):
    """Reads a clean price, and keeps it per 100 of face value."""

    takes_unit = takes_currency = True
    qualifiers = frozenset({"%", "pct", "percent", "porcentaje"})

    def suits(self, sample: Sequence[str]) -> bool:
        return bool(self.reads(sample).any())

    def clean(self, column: Column, context: Context) -> Cleaned:
        cleaned = self._read(column, context)
        signs, stated = column.numerals.each("unit"), context.options.unit.get(column.field)
        values = in_unit("percent", cleaned.values, signs, stated or "percent")
        if not stated:
            self._ask_about(column, np.where(signs == "", values, np.nan))
        text = _(
            "Column “%(column)s” has prices over %(most)s per 100 of face value, such as "
            "“%(value)s”. Correct them."
        )
        cleaned.faults += column.negative_faults(values)
        cleaned.faults += column.faults(
            "out_of_range", text, values > _HIGHEST_PRICE, most=_HIGHEST_PRICE
        )
        cleaned.values, cleaned.units = values, {column.field: stated} if stated else {}
        return cleaned

    @staticmethod
    def _ask_about(column: Column, values: np.ndarray) -> None:
        low, high = (values > 0) & (values < _LOWEST_USUAL_PRICE), values > _HIGHEST_USUAL_PRICE
        if low.any() and low.sum() == (values > 0).sum():
            text = _(
                "Every price in column “%(column)s” is like “%(value)s”, so they may be fractions "
                "of face value, and not prices per 100."
            )
            raise ask_unit(column, low, text)
        if (low | high).any():
            text = _(
                "Prices are per 100 of face value, and column “%(column)s” has “%(value)s” in "
                "row %(row)s. If that is a slip, correct the file."
            )
            cure = UNIT.cure(
                _(
                    "If it is the real price, confirm it with the option %(option)s "
                    "%(name)s=percent."
                ),
                _("If it is the real price, choose percent as the %(option)s."),
            )
            row = str(column.rows[(low | high).argmax()])
            raise Refusal(column.problem("ambiguous_unit", text, low | high, row=row, **cure))


class BondYield(Measure):
    """Reads a yield. Bare figures must be plainly all fractions, or plainly all percentages."""

    usual = (0.0, 1.0)

    def suits(self, sample: Sequence[str]) -> bool:
        return bool(self.reads(sample).any())

    def _told(self, column: Column, context: Context, values: np.ndarray, signs: np.ndarray) -> str:
        told = super()._told(column, context, values, signs)
        small = (signs == "") & (values != 0) & (np.abs(values) <= _HIGHEST_FRACTION)
        if told == "percent" and small.any():
            raise ask_unit(column, small)
        return told

    def _infer(self, column: Column, context: Context, values: np.ndarray) -> str:
        known = ~np.isnan(values) & (values != 0)
        small = known & (values >= _LOWEST_FRACTION) & (values <= _HIGHEST_FRACTION)
        if context.is_json:
            small = known & (np.abs(values) <= 1)
        if (small == known).all():
            return "fraction"
        if not (small.any() or context.is_json) and np.median(values[known]) >= 1:
            return "percent"
        fewer = small if 0 < 2 * small.sum() <= known.sum() else known & ~small
        raise ask_unit(column, fewer)


class Coupon(BondYield):
    def _range_faults(self, column: Column, values: np.ndarray) -> list[Fault]:
        text = _(
            "Column “%(column)s” has coupons over 200%% a year, such as “%(value)s”. Correct them, "
            "or their unit."
        )
        too_high = column.faults("out_of_range", text, values > _HIGHEST_COUPON)
        return [*column.negative_faults(values), *too_high]


class Frequency(Cleaning):
    """Reads the number of coupons a year, or a word for it."""

    @staticmethod
    def _meaning(text: str) -> float:
        whole = re.sub(r"[.,]0+$", "", as_seen(text).strip())
        is_word = not re.search(r"\d", whole)
        return _FREQUENCY_OF.get(key(whole) if is_word else whole, np.nan)

    def reads(self, texts: Sequence[str]) -> np.ndarray:
        return ~np.isnan(np.array([self._meaning(each) for each in texts], float))

    def suits(self, sample: Sequence[str]) -> bool:
        return bool(self.reads(sample).any())

    def clean(self, column: Column, context: Context) -> Cleaned:
        texts, which = distinct(column.text)
        values = np.array([self._meaning(each) for each in texts], float)[which]
        text = _(
            "Column “%(column)s” has values that are no number of coupons a year, such as "
            "“%(value)s”. Write 1, 2, 3, 4, 6 or 12, or 0 for one payment at maturity."
        )
        return Cleaned(
            values, column.faults("unknown_value", text, column.present & np.isnan(values))
        )


class DayCounts(Choice):
    """Reads a day count. Excel's codes from 0 to 4 are not taken: systems number them apart."""

    def meaning(self, text: str) -> str | None:
        return super().meaning(re.sub(r"(?i)^\s*(actual|real|a)(?=\s*[/\d])", "act", text))
