"""The interface that turns a column of text into values, and its cleanings of words."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.common.wording import quoted
from riskportal.intake.cleaning import currencies
from riskportal.intake.cleaning.column import Cleaned, Column, Context, cells_as_seen
from riskportal.intake.formats.sheet import Cells
from riskportal.intake.formats.texts import (
    TEXT,
    are_repeated,
    as_flags,
    distinct,
    edge_bytes,
    matches,
    may_have,
    stored_bytes,
)
from riskportal.intake.option_terms import MAP, VALUES
from riskportal.intake.words import as_seen, key, spellings

# 3.45E+71, or a long number whose digits past the fifteenth became zeros.
_DAMAGED_ID = r"^(\d([.,]\d+)?[eE]\+\d+|[1-9]\d{14}0+)$"
_MOST_EXAMPLES = 6


class Cleaning(ABC):
    is_numeric = False
    takes_unit = False
    # Words that a header may add to a spelling, as in `PD (%)`.
    qualifiers: frozenset[str] = frozenset()

    @abstractmethod
    def clean(self, column: Column, context: Context) -> Cleaned:
        """Convert a column. Bad cells become faults; a doubt about all of it raises Refusal."""

    def suits(self, sample: Sequence[str]) -> bool:
        """Whether these values confirm a header that could mean something else."""
        return True

    def reads(self, texts: Sequence[str]) -> np.ndarray:
        """Which of these texts may be read with no table of values. `clean` has the last word."""
        return np.ones(len(texts), bool)


def text_values(text: pa.Array, present: np.ndarray) -> pd.api.extensions.ExtensionArray:
    if not present.all():
        text = pc.if_else(as_flags(present), text, pa.scalar(None, TEXT))
    return pd.array(text, dtype="str")


def _one_spelling(text: pa.Array) -> pa.Array:
    """Normalise an identifier's accents and spaces. Any further change would part it from the
    same loan in stored months."""
    if stored_bytes(text).max(initial=0) < 128 or not matches(text, r"[\pM\xa0]").any():
        return text
    texts, which = distinct(text)
    plain = [unicodedata.normalize("NFC", each).replace("\xa0", " ") for each in texts]
    return pa.array(plain, TEXT).take(which)


def as_kept(cells: Cells) -> pd.api.extensions.ExtensionArray:
    """A kept column's text. Only an empty cell is missing, because NA may be a category."""
    cells = cells_as_seen(cells)
    return text_values(cells.text, cells.filled)


def _damaged(text: pa.Array) -> np.ndarray:
    long = pc.binary_length(text).to_numpy() > 15
    if may_have(text, "+"):
        return matches(text, _DAMAGED_ID)
    return matches(text, _DAMAGED_ID, long & (edge_bytes(text, last=True) == ord("0")))


class Text(Cleaning):
    def clean(self, column: Column, context: Context) -> Cleaned:
        return Cleaned(text_values(column.text, column.present))


class Identifier(Cleaning):
    def __init__(self, *, unique: bool = False) -> None:
        self.unique = unique

    def clean(self, column: Column, context: Context) -> Cleaned:
        text = _one_spelling(column.text)
        if may_have(text, "="):  # how exports shield leading zeros from Excel
            text = pc.replace_substring_regex(text, r'^="([^"]+)"$', r"\1")
        cleaned = Cleaned(text_values(text, column.present))
        cleaned.warnings += column.warnings(
            "damaged_ids",
            _(
                "Column “%(column)s” has identifiers, such as “%(value)s”, that a spreadsheet "
                "seems to have rounded. Export them again as text."
            ),
            _damaged(text),
        )
        if self.unique:
            # Every copy is bad: nothing says which one is right.
            cleaned.faults += column.faults(
                "duplicate_id",
                _("Column “%(column)s” repeats identifiers, such as “%(value)s”."),
                column.present & are_repeated(text),
                **MAP.cure(
                    _(
                        "Give each row its own, or name another column with the option %(option)s "
                        "%(name)s=COLUMN."
                    ),
                    _(
                        "Give each row its own, or choose another column for %(name)s under "
                        "%(option)s."
                    ),
                ),
            )
        return cleaned


def column_as_seen(column: Column, cleaning: Cleaning) -> Column:
    """The column without what cannot be seen in its cells, unless they are identifiers."""
    cells = column.cells if isinstance(cleaning, Identifier) else cells_as_seen(column.cells)
    return column if cells is column.cells else replace(column, cells=cells)


def _categorical(
    column: Column, meaning: Callable[[str], str | None], categories: Sequence[str] | None = None
) -> pd.Categorical:
    encoded = column.stated.encoded
    meanings = [meaning(text) for text in encoded.dictionary.to_pylist()]
    categories = categories or sorted({each for each in meanings if each})
    index = {category: position for position, category in enumerate(categories)}
    codes = np.array([index.get(each or "", -1) for each in meanings], np.int32)
    codes = codes.take(encoded.indices.to_numpy())
    return pd.Categorical.from_codes(codes, pd.Index(list(categories), dtype="str"))


class Choice(Cleaning):
    """Reads one of a few codes. `names` has other spellings of each, separated by commas."""

    def __init__(self, names: Mapping[str, str], labels: Mapping[str, StrOrPromise]) -> None:
        self.codes = list(names)
        self.labels = labels
        self._code_of = {
            key(name): code for code, others in names.items() for name in (code, *spellings(others))
        }

    def meaning(self, text: str) -> str | None:
        return self._code_of.get(key(text))

    def suits(self, sample: Sequence[str]) -> bool:
        return bool(self.reads(sample).any())

    def reads(self, texts: Sequence[str]) -> np.ndarray:
        return np.array([bool(self.meaning(as_seen(each))) for each in texts], bool)

    def clean(self, column: Column, context: Context) -> Cleaned:
        values = _categorical(column, self.meaning, self.codes)
        faults = column.faults(
            "unknown_value",
            _("Column “%(column)s” has values that are not understood, such as “%(value)s”."),
            column.present & values.isna(),
            allowed=", ".join(self.codes),
            examples=lambda: quoted(self._understood_labels()[:_MOST_EXAMPLES]),
            **VALUES.cure(
                _("Use one of these: %(allowed)s."),
                _("Write values such as %(examples)s, or fill in %(option)s."),
            ),
        )
        return Cleaned(values, faults)

    def _understood_labels(self) -> list[str]:
        return [str(each) for code, each in self.labels.items() if self.meaning(str(each)) == code]


class Flag(Choice):
    def __init__(self) -> None:
        super().__init__(
            {"0": "no, n, false, falso, f", "1": "yes, y, si, s, true, verdadero, t, v"},
            {"1": _("Yes"), "0": _("No")},
        )

    def meaning(self, text: str) -> str | None:
        # Keys drop punctuation, which would make 1 of -1.
        if number := re.fullmatch(r"([01])([.,]0+)?", text):
            return number[1]
        return super().meaning(text) if text.isalpha() else None

    def clean(self, column: Column, context: Context) -> Cleaned:
        cleaned = super().clean(column, context)
        cleaned.values = np.where(cleaned.values.isna(), np.nan, cleaned.values.codes).astype(float)
        return cleaned


class Currency(Cleaning):
    def reads(self, texts: Sequence[str]) -> np.ndarray:
        return np.array([bool(self._code(each)) for each in texts], bool)

    def clean(self, column: Column, context: Context) -> Cleaned:
        values = _categorical(column, self._code)
        text = _(
            "Column “%(column)s” has values that name no currency for certain, such as "
            "“%(value)s”. Use three-letter codes such as PEN or USD."
        )
        return Cleaned(
            values, column.faults("invalid_currency", text, column.present & values.isna())
        )

    @staticmethod
    def _code(text: str) -> str | None:
        name = text.upper()
        return currencies.CODE_OF_SIGN.get(name, name if re.fullmatch("[A-Z]{3}", name) else None)
