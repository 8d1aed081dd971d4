"""The cleanings of figures whose size says little or nothing of their unit."""

import re
from collections.abc import Sequence
from functools import partial

import numpy as np
from django.utils.translation import gettext_lazy as _

from riskportal.common import formats
from riskportal.common.problems import Problem
from riskportal.common.wording import ByPlace
from riskportal.intake.cleaning.column import Cleaned, Column, Context, Fault
from riskportal.intake.cleaning.quantities import LARGEST, Amount, Number, Rate
from riskportal.intake.cleaning.units import (
    PLACES,
    apart_from_restated,
    ask_unit,
    in_unit,
    unit_taken,
    units_named,
)
from riskportal.intake.option_terms import UNIT, UNIT_NAMES

ROUNDING = 1e-9  # a computed correlation may be off in its last digits
_MOST_AS_FRACTION, _LEAST_AS_PERCENT = 3, 5  # of a volatility or an LTV


def zero_faults(column: Column, zero: np.ndarray) -> list[Fault]:
    text = _("Column “%(column)s” needs values above zero but has “%(value)s”. Correct it.")
    return column.faults("out_of_range", text, zero)


class Positive(Number):
    def clean(self, column: Column, context: Context) -> Cleaned:
        cleaned = super().clean(column, context)
        cleaned.faults += zero_faults(column, cleaned.values == 0)
        return cleaned


class PositiveAmount(Positive, Amount):
    pass


class _WithAnyUnit(Number):
    takes_unit = True

    def _negative_faults(self, column: Column, context: Context, values: np.ndarray) -> list[Fault]:
        return []


class Indicator(Number):
    """Reads a figure of either sign as it is written, so 3.5% is 3.5. A column has one unit."""

    least = -LARGEST

    def clean(self, column: Column, context: Context) -> Cleaned:
        cleaned, signs = _WithAnyUnit().clean(column, context), column.numerals.each("unit")
        is_figure = np.abs(cleaned.values) > 0
        if is_figure.any():
            text = _(
                "Column “%(column)s” mixes units, as in “%(value)s”. Write all its values alike."
            )
            cleaned.faults += column.faults(
                "invalid_number", text, is_figure & (signs != signs[is_figure][0])
            )
        return cleaned


class Measure(Number):
    """Reads a figure of either sign whose unit must be told, and stores it in the unit `kept`."""

    takes_unit = True
    qualifiers = Rate.qualifiers
    kept = "fraction"
    # A median size outside these bounds, in the unit kept, hints at a wrong unit.
    usual = (0.0, np.inf)

    def clean(self, column: Column, context: Context) -> Cleaned:
        cleaned = self._read(column, context)
        written, signs = cleaned.values, column.numerals.each("unit")
        text = _("Column “%(column)s” has values too large to be real, such as “%(value)s”.")
        cleaned.faults += column.faults("out_of_range", text, np.abs(written) > LARGEST)
        written[np.abs(written) > LARGEST] = np.nan
        written, signs, restated = apart_from_restated(column, self.kept, written, signs)
        unit = context.options.unit.get(column.field) or self._told(column, context, written, signs)
        inferred = not unit
        unit = unit or self._infer(column, context, written)
        values = np.where(column.restated, restated, in_unit(self.kept, written, signs, unit))
        cleaned.values, cleaned.units = values, {column.field: unit}
        cleaned.faults += self._range_faults(column, values)
        if len(known := values[~np.isnan(values)]):
            cleaned.warnings += self._remarks(column, known, unit, inferred and not context.is_json)
        return cleaned

    def _told(self, column: Column, context: Context, values: np.ndarray, signs: np.ndarray) -> str:
        """The unit that the header or the cells' own signs give, if they give one."""
        known = ~np.isnan(values)
        bare = known & (signs == "") & (values != 0)
        signed = [unit for unit in PLACES if (known & (signs == unit)).any()]
        named = units_named(column.caption)
        if not bare.any():  # zero is zero in every unit
            return [*signed, *named, self.kept][0]
        if len({*named, *signed}) > 1 or (signed and not named and not context.is_json):
            raise ask_unit(column, bare)
        # Such a cell may hold 0.05 and show 5%.
        unseen = bare & column.cells.typed & context.hides_percent_formats
        if "percent" in named and unseen.any() and np.median(np.abs(values[unseen])) <= 1:
            raise ask_unit(column, unseen)
        return named[0] if named else ""

    def _infer(self, column: Column, context: Context, values: np.ndarray) -> str:
        if context.is_json and self.kept == "fraction":
            return "fraction"
        text = _("Nothing says the unit of column “%(column)s”, with values such as “%(value)s”.")
        raise ask_unit(column, ~np.isnan(values), text)

    def _range_faults(self, column: Column, values: np.ndarray) -> list[Fault]:
        return []

    def _remarks(self, column: Column, known: np.ndarray, unit: str, say: bool) -> list[Problem]:
        scale = 10 ** PLACES.get(self.kept, 0)
        remarks = []
        if say:
            remarks.append(unit_taken(column, unit, known.mean() / scale, is_guess=True))
        size = np.median(np.abs(known))
        if size and not self.usual[0] <= size <= self.usual[1]:
            text = _(
                "Read %(unit)s, column “%(column)s” has a typical value of %(typical)s, which "
                "is unusual. Check the unit."
            )
            typical = partial(formats.fine_percent, size / scale)
            name = UNIT_NAMES[unit]
            remarks.append(column.problem("unusual_size", text, unit=name, typical=typical))
        return remarks


class LoanToValue(Measure):
    """A rate that may pass 100%."""

    usual = (0.05, 1.5)

    def _infer(self, column: Column, context: Context, values: np.ndarray) -> str:
        known = values[values > 0]
        if context.is_json or not (known > _MOST_AS_FRACTION).any():
            return "fraction"
        if np.median(known) > _LEAST_AS_PERCENT and not (known <= 1).any():
            return "percent"
        raise ask_unit(column, values > 0)

    def _range_faults(self, column: Column, values: np.ndarray) -> list[Fault]:
        return column.negative_faults(values)


class InterestRate(Measure):
    """A loan's rate, which in microcredit may pass 100%."""

    usual = (0.005, 2.5)

    def suits(self, sample: Sequence[str]) -> bool:
        """Whether these are numbers, none negative, whose unit can be told without asking."""
        found = [re.fullmatch(r"\s*(\d+(?:[.,]\d+)?)\s*(%?)\s*", each) for each in sample]
        bare = [float(each[1].replace(",", ".")) for each in found if each and not each[2]]
        return all(found) and bool(self._evident_unit(np.array(bare)))

    @staticmethod
    def _evident_unit(values: np.ndarray) -> str:
        known = values[values > 0]
        if not known.size or (np.median(known) <= 1 and known.max() <= _MOST_AS_FRACTION):
            return "fraction"
        return "percent" if np.median(known) > _MOST_AS_FRACTION else ""

    def _infer(self, column: Column, context: Context, values: np.ndarray) -> str:
        if unit := "fraction" if context.is_json else self._evident_unit(values):
            return unit
        raise ask_unit(column, values > 1)

    def _range_faults(self, column: Column, values: np.ndarray) -> list[Fault]:
        return column.negative_faults(values)


class Yield(Measure):
    usual = (0.0, 1.0)


class Spread(Measure):
    kept = "bp"
    usual = (1.0, 10_000.0)


class AddedSpread(Spread):
    def _range_faults(self, column: Column, values: np.ndarray) -> list[Fault]:
        return column.negative_faults(values)


class RunningCoupon(AddedSpread):
    """The fixed coupon of a CDS. The standard ones say their own unit."""

    STANDARD_BP = (25, 100, 300, 500, 750, 1000)

    def suits(self, sample: Sequence[str]) -> bool:
        """Whether most are standard coupons, and so no bond's."""
        standard = rf"\s*({'|'.join(map(str, self.STANDARD_BP))})([.,]0+)?\s*"
        return 2 * sum(bool(re.fullmatch(standard, each)) for each in sample) > len(sample)

    def _infer(self, column: Column, context: Context, values: np.ndarray) -> str:
        if np.isin(values[~np.isnan(values)], self.STANDARD_BP).all():
            return "bp"
        return super()._infer(column, context, values)

    def _remarks(self, column: Column, known: np.ndarray, unit: str, say: bool) -> list[Problem]:
        return super()._remarks(column, known, unit, say=False)


class Upfront(Measure):
    """What the buyer of protection pays at the start, as a share of the notional."""

    def _range_faults(self, column: Column, values: np.ndarray) -> list[Fault]:
        text = _(
            "Column “%(column)s” has upfronts as large as the whole notional, such as "
            "“%(value)s”. Check the unit: points upfront are percent."
        )
        return column.faults("out_of_range", text, np.abs(values) >= 1)


class Volatility(Measure):
    usual = (0.02, _MOST_AS_FRACTION)

    def _infer(self, column: Column, context: Context, values: np.ndarray) -> str:
        bare = (column.numerals.each("unit") == "") & (values > 0)
        if (values[bare] <= _MOST_AS_FRACTION).all():
            return "fraction"
        if (values[bare] > _LEAST_AS_PERCENT).all():
            return "percent"
        raise ask_unit(column, bare & (values > _MOST_AS_FRACTION))

    def _range_faults(self, column: Column, values: np.ndarray) -> list[Fault]:
        return zero_faults(column, values <= 0)


class Correlation(Measure):
    def clean(self, column: Column, context: Context) -> Cleaned:
        cleaned = super().clean(column, context)
        barely_out = np.abs(cleaned.values) <= 1 + ROUNDING
        cleaned.values = np.where(barely_out, cleaned.values.clip(-1, 1), cleaned.values)
        return cleaned

    def _infer(self, column: Column, context: Context, values: np.ndarray) -> str:
        return "fraction"

    def _range_faults(self, column: Column, values: np.ndarray) -> list[Fault]:
        text = ByPlace(
            programs=_(
                "Column “%(column)s” has correlations outside -1 to 1, such as “%(value)s”."
            ),
            people=_(
                "Column “%(column)s” has correlations outside -100%% to 100%%, such as “%(value)s”."
            ),
        )
        cure = UNIT.cure(
            _("Correct them, or state their unit with the option %(option)s %(name)s=percent."),
            _("Correct them, or choose another %(option)s for %(name)s."),
        )
        return column.faults("out_of_range", text, np.abs(values) > 1 + ROUNDING, **cure)


class QuoteRecovery(Rate):
    """The recovery that a quote assumes. At 100% no spread implies a PD."""

    def clean(self, column: Column, context: Context) -> Cleaned:
        cleaned = super().clean(column, context)
        text = _("Column “%(column)s” has a recovery above 99%%, such as “%(value)s”. Correct it.")
        too_high = (cleaned.values > 0.99) & (cleaned.values <= 1)
        cleaned.faults += column.faults("out_of_range", text, too_high)
        return cleaned
