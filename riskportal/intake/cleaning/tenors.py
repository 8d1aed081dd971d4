"""The cleaning of a curve's tenors, which are kept in years."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Refusal
from riskportal.intake.cleaning.column import Cleaned, Column, Context
from riskportal.intake.cleaning.quantities import Years, like_months
from riskportal.intake.formats.sheet import Cells
from riskportal.intake.formats.texts import TEXT, distinct
from riskportal.intake.words import key, words

_PERIODS = {
    1.0: "y yr yrs year years a ano anos anio anios",
    12.0: "m mo mos mth mths month months mes meses",
    365 / 7: "w wk wks week weeks semana semanas",
    365.0: "d day days dia dias",
}
_IN_A_YEAR = {word: count for count, names in _PERIODS.items() for word in names.split()}
_WITH_PERIOD = re.compile(r"(\d+(?:[.,]\d+)?|[.,]\d+)[\s_-]*([^\W\d_]+)\.?")
_OVERNIGHT = ("on", "o/n", "overnight")
_LONGEST, _LONGEST_USUAL = 100, 50


def split_tenor(text: str) -> tuple[str, float]:
    """The number in `6M`, and how many such periods make a year; NaN if it names no period."""
    if text.lower() in _OVERNIGHT:
        return "1", _IN_A_YEAR["day"]
    found = _WITH_PERIOD.fullmatch(text)
    if found and (period := key(found[2])) in _IN_A_YEAR:
        return found[1], _IN_A_YEAR[period]
    return text, np.nan


class Tenor(Years):
    qualifiers = frozenset(word for word in _IN_A_YEAR if len(word) > 1)

    def reads(self, texts: Sequence[str]) -> np.ndarray:
        return super().reads([split_tenor(text)[0] for text in texts])

    def clean(self, column: Column, context: Context) -> Cleaned:
        texts, which = distinct(column.text)
        parts = [split_tenor(text) for text in texts]
        numbers = pa.array([number for number, _count in parts], TEXT).take(which)
        in_a_year = np.array([count for _number, count in parts])[which]
        bare = np.isnan(in_a_year)
        named = {_IN_A_YEAR[word] for word in words(column.caption) if word in self.qualifiers}
        if len(named) > 1 and (bare & column.present).any():
            text = _("Column “%(column)s” names several periods. Write its tenors like 6M or 5Y.")
            raise Refusal(column.problem("ambiguous_unit", text, bare & column.present))
        cleaned = self._read(replace(column, cells=Cells(numbers, column.cells.typed)), context)
        of_header = np.where(column.restated, 1.0, max(named, default=1.0))
        years = cleaned.values / np.where(bare, of_header, in_a_year)
        text = _(
            "Column “%(column)s” has values that are not tenors, such as “%(value)s”. "
            "Write them in years, or like 6M or 5Y."
        )
        faults = column.faults("invalid_tenor", text, column.present & np.isnan(years))
        text = _(
            "Column “%(column)s” has tenors, such as “%(value)s”, that are not above 0 and up to "
            "100 years. Write months like 6M and days like 180D."
        )
        faults += column.faults("out_of_range", text, (years <= 0) | (years > _LONGEST))
        long = bare & (years > _LONGEST_USUAL)
        warnings = [each for each in cleaned.warnings if each.code != "numbers_as_text"]
        return Cleaned(years, faults, warnings + like_months(column, long))
