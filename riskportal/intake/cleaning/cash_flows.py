"""Reads a loan's payments from one cell: `0.5:100|1:1100` in years, or with dates."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from django.utils.translation import gettext_lazy as _

from riskportal.intake.cleaning.base import Cleaning, text_values
from riskportal.intake.cleaning.column import Cleaned, Column, Context
from riskportal.intake.formats.texts import TEXT, mask, matches

_NUMBER = r"\d{1,18}([.,]\d+)?"
_PAYMENT = rf"(\d{{4}}-\d\d-\d\d|{_NUMBER}) *[:=] *{_NUMBER}"
_SCHEDULE = rf"^{_PAYMENT}( *[|;] *{_PAYMENT})* *[|;]?$"
_MAYBE_THOUSANDS = r"[:=] *[1-9]\d{0,2}[.,]\d{3}(\D|$)"
_MOST_YEARS = 100


class Payments(NamedTuple):
    """The payments of many loans, as arrays. Each has either years or a date."""

    loan: np.ndarray  # the position of its cell
    years: np.ndarray
    dates: np.ndarray
    amounts: np.ndarray


def payments_of(cells: pd.Series | pd.api.extensions.ExtensionArray) -> Payments:
    """Parse the payments of cells, which must be blank or well formed."""
    text = pa.chunked_array([pa.array(cells, TEXT)]).combine_chunks()
    for old, new in (" ", ""), (",", "."), (";", "|"), ("=", "|"), (":", "|"):
        text = pc.replace_substring(text, old, new)
    lists = pc.split_pattern(pc.utf8_rtrim(text, "|"), "|")
    parts = pc.list_flatten(lists)
    when, amounts = (parts.take(np.arange(start, len(parts), 2)) for start in (0, 1))
    dated = mask(pc.match_substring(when, "-"))
    years, dates = np.full(dated.size, np.nan), np.full(dated.size, "NaT", "datetime64[D]")
    years[~dated] = when.filter(~dated).cast(pa.float64()).to_numpy()
    written = when.filter(dated).to_pandas()
    dates[dated] = pd.to_datetime(written, format="%Y-%m-%d", errors="coerce").to_numpy()
    loan = pc.list_parent_indices(lists).to_numpy()[::2]
    return Payments(loan, years, dates, amounts.cast(pa.float64()).to_numpy())


class CashFlows(Cleaning):
    """Checks payments and keeps them as text, since dated ones need the cut-off date."""

    def clean(self, column: Column, context: Context) -> Cleaned:
        good = matches(column.text, _SCHEDULE) & ~matches(column.text, _MAYBE_THOUSANDS)
        loan, years, dates, amounts = payments_of(text_values(column.text, good))
        good[loan[np.isnat(dates) & ~(years <= _MOST_YEARS)]] = False
        good &= np.bincount(loan, amounts, good.size) > 0
        text = _(
            "Column “%(column)s” has payments that are not understood, such as “%(value)s”. Write "
            "the years left or the date, then the amount with no thousands separator and not "
            "three decimals, as in 0.5:100|1:1100 or 2030-06-30:100|2030-12-31:1100."
        )
        faults = column.faults("invalid_cash_flows", text, column.present & ~good)
        return Cleaned(text_values(column.text, good), faults)

    def suits(self, sample: Sequence[str]) -> bool:
        return any(":" in each or "=" in each for each in sample)
