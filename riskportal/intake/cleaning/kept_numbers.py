"""Reads a kept text column as numbers, by the reader's grammar, for an analysis."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Refusal
from riskportal.common.wording import ByPlace, Term
from riskportal.intake.cleaning.column import Column
from riskportal.intake.formats.sheet import Cells
from riskportal.intake.formats.texts import TEXT, matches

# Above this share of numbers, among so many different values, any other text is a slip.
_MOSTLY, _MANY = 0.9, 20


@dataclass(frozen=True, eq=False)
class KeptColumn:
    """A kept column as its different texts. `which` says which one each row has."""

    column: Column
    which: np.ndarray
    rows: np.ndarray

    @classmethod
    def of(cls, header: str, values: pd.Series, rows: np.ndarray) -> "KeptColumn":
        which, texts = values.fillna("").factorize()
        first_rows = np.zeros(len(texts), rows.dtype)
        first_rows[which[::-1]] = rows[::-1]
        text = pa.array(np.asarray(texts, object), TEXT)
        return cls(Column("predictors", header, Cells.of_text(text), first_rows), which, rows)

    @property
    def _is_number(self) -> np.ndarray:
        fits = self.column.numerals.fits
        return fits["."] | fits[","]

    @property
    def holds_numbers(self) -> bool:
        """Whether it holds numbers, and not codes such as 001."""
        present = self.column.present
        if not present.any() or matches(self.column.text, r"^0\d+$").any():
            return False
        share = self._is_number[present].mean()
        return bool(share == 1 or (share >= _MOSTLY and present.sum() >= _MANY))

    def numbers(self, usual: str | None) -> tuple[np.ndarray, str | None]:
        """Its numbers, NaN for blanks, and its separator: `usual` unless the cells prove one."""
        column, numerals = self.column, self.column.numerals
        proven = numerals.proven
        decimal = next(iter(proven)) if len(proven) == 1 else usual
        if decimal is None and (numerals.doubtful.any() or proven):
            text = _(
                "In column “%(column)s”, the separator in “%(value)s” could mark thousands or "
                "decimals."
            )
            cure = ByPlace(
                programs=_("State the decimal separator, “.” or “,”, with the parameter %(mark)s."),
                people=_("Choose the %(mark)s."),
                paper="",
            )
            mark = Term("parameter", "decimal", _("Decimal separator"))
            unclear = numerals.proving(",") if proven else numerals.doubtful
            raise Refusal(column.problem("ambiguous_decimal", text, unclear, cure=cure, mark=mark))
        values = numerals.values(decimal or ".")
        if (unread := (column.present | column.errors) & ~np.isfinite(values)).any():
            text = _(
                "Column “%(column)s” is read as numbers, but has values such as “%(value)s”. "
                "Correct them, or leave them blank."
            )
            rows = self.rows[unread[self.which]]
            raise Refusal(column.problem("invalid_number", text, unread, rows=rows))
        return values[self.which], decimal
