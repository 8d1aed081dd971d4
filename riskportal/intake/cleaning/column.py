"""A column of a file's text, and the faults and warnings found while cleaning it."""

import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from django.utils.functional import cached_property
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.common.problems import Problem, problem
from riskportal.common.wording import ByPlace, Term, cell, shown
from riskportal.intake.checks.personal import masked
from riskportal.intake.cleaning.numerals import Numerals, read_numerals
from riskportal.intake.formats.sheet import Cells
from riskportal.intake.formats.texts import (
    TEXT,
    as_flags,
    distinct,
    mask,
    matches,
    may_have,
    stored_bytes,
)
from riskportal.intake.options import ReadOptions
from riskportal.intake.words import as_seen, spellings

_MISSING = spellings(
    "na, n/a, n.a., n.a, nd, n/d, n.d., n.d, s/d, s/i, nan, nat, null, (null), nulo, none, <na>, "
    "\\n, -, --, ---, –, —, ., ?, #n/a, #n/d, #n/a n/a, sin dato, sin datos, no aplica, "
    "no disponible, missing, (blank), (en blanco), −, \u2010, \u2011, \u2012, ―, -??"
)
_MISSING_INITIALS = "".join(word[0] + word[0].upper() for word in _MISSING)
_SPREADSHEET_ERROR = r"^(#[¡¿]?[\pL_/0]+[!?]|#{3,}|Err:\d+)$"


def is_missing_word(text: str) -> bool:
    return text.lower() in _MISSING


def cells_as_seen(cells: Cells) -> Cells:
    """Apply `words.as_seen` to a column. The same cells come back if it changes nothing."""
    text, raw = cells.text, stored_bytes(cells.text)
    # Spanish letters all start with the byte C3, and need no closer look.
    if (highest := raw.max(initial=0)) < 0xC2 or (highest < 0xC4 and not (raw == 0xC2).any()):
        return cells
    found = _unusual_characters(raw)
    for character in found:
        if (seen := as_seen(character)) != character:
            text = pc.replace_substring(text, character, seen)
    if any(map(unicodedata.combining, found)):
        texts, which = distinct(text)
        text = pa.array(list(map(as_seen, texts)), TEXT).take(which)
    return cells if text is cells.text else Cells(Cells.of_text(text).text, cells.typed)


def _unusual_characters(raw: np.ndarray) -> set[str]:
    """The characters of two or three bytes in UTF-8 text, but for the usual accented letters."""
    starts = np.flatnonzero((raw >= 0xC4) | (raw == 0xC2))
    first, second, third = (raw.take(starts + at, mode="clip").astype(np.int64) for at in range(3))
    codes = pd.unique(first << 16 | second << 8 | np.where(first >= 0xE0, third, 0))
    return set(b"".join(int(code).to_bytes(3) for code in codes).decode(errors="ignore"))


@dataclass(frozen=True)
class Fault:
    """Rows that cannot be used, for one reason."""

    column: "Column"
    bad: np.ndarray
    problem: Problem


@dataclass(frozen=True)
class Column:
    """The cells of one field, with the means to word a problem about them.

    `origins` has each cell's own header, where the cells come from several columns. `unfiltered`
    has the text of the rows that were left out as gaps too. `unit` is what the headings say, where
    `header` is no guide: an issuer may be called BP.
    """

    field: str
    header: str
    cells: Cells
    rows: np.ndarray
    origins: pa.Array | None = None
    unfiltered: pa.Array | None = None
    unit: str | None = None
    replaced: bool = False  # all its values come from the option values
    restated: np.ndarray | np.bool_ = np.False_  # or these do, and the rest are the file's
    label: StrOrPromise = ""  # of its field
    has_header: bool = True  # false where `header` is only the field's key, which people never see

    @property
    def caption(self) -> str:
        """The text in which to look for a unit."""
        return self.header if self.unit is None else self.unit

    @property
    def term(self) -> Term:
        """How a message names its field."""
        return Term("field", self.field, self.label)

    @property
    def title(self) -> ByPlace:
        """How a message names the column itself."""
        header = shown(self.header)
        return ByPlace(programs=header, people=header if self.has_header else self.label)

    def only(self, keep: np.ndarray) -> Self:
        return replace(
            self,
            cells=self.cells.only(keep),
            rows=self.rows[keep],
            origins=None if self.origins is None else self.origins.filter(keep),
            unfiltered=self.cells.text,
        )

    @cached_property
    def missing_words(self) -> np.ndarray:
        found = self.cells.starting_with(_MISSING_INITIALS)
        if found.any():
            lower = pc.ascii_lower(self.cells.text.filter(as_flags(found)))
            found[found] = mask(pc.is_in(lower, pa.array(list(_MISSING), TEXT)))
        return found

    @cached_property
    def errors(self) -> np.ndarray:
        possible = self.cells.starting_with("#")
        if may_have(self.cells.text, ":"):
            possible |= self.cells.starting_with("E")
        return matches(self.cells.text, _SPREADSHEET_ERROR, possible)

    @cached_property
    def present(self) -> np.ndarray:
        """Which cells are not blank, an error or a word for missing."""
        return self.cells.filled & ~self.missing_words & ~self.errors

    @cached_property
    def stated(self) -> Cells:
        """The cells, blank wherever no value is present."""
        if not (self.missing_words.any() or self.errors.any()):
            return self.cells
        text = pc.if_else(as_flags(self.present), self.cells.text, pa.scalar("", TEXT))
        return Cells(text, self.cells.typed)

    @property
    def text(self) -> pa.Array:
        return self.stated.text

    @cached_property
    def numerals(self) -> Numerals:
        return read_numerals(self.stated)

    def example(self, where: np.ndarray) -> Term:
        return cell(masked(self.cells.at(where.argmax()), self.field))

    def problem(
        self,
        code: str,
        text: StrOrPromise | ByPlace,
        where: np.ndarray | None = None,
        **values: Any,
    ) -> Problem:
        """Make a problem about this column.

        `text` may use the places column, name (the field) and, with `where`, value (a cell).
        """
        if where is not None:
            values = {"value": self.example(where), "rows": pd.unique(self.rows[where]), **values}
            if self.origins is not None:
                values.setdefault("column", shown(self.origins[int(where.argmax())].as_py()))
        values = {"column": self.title, "name": self.term, **values}
        return problem(code, text, field=self.field, **values)

    def faults(
        self, code: str, text: StrOrPromise | ByPlace, bad: np.ndarray, **values: Any
    ) -> list[Fault]:
        return [Fault(self, bad, self.problem(code, text, bad, **values))] if bad.any() else []

    def warnings(
        self, code: str, text: StrOrPromise | ByPlace, where: np.ndarray, **values: Any
    ) -> list[Problem]:
        return [self.problem(code, text, where, **values)] if where.any() else []

    def blank_faults(self, needed: np.ndarray | np.bool_ | bool = True) -> list[Fault]:
        text = _("Column “%(column)s” needs a value in every row. Fill in those that have none.")
        return self.faults("blank_value", text, ~self.present & ~self.errors & needed)

    def negative_faults(self, values: np.ndarray, **cure: Any) -> list[Fault]:
        text = _("Column “%(column)s” has negative values, such as “%(value)s”. Correct them.")
        return self.faults("negative_value", text, values < 0, **cure)

    def error_faults(self) -> list[Fault]:
        text = _(
            "Column “%(column)s” has an error or a formula with no result, such as “%(value)s”. "
            "Put a value in the cell, or recalculate the workbook and save it again."
        )
        return self.faults("cell_error", text, self.errors)


@dataclass(frozen=True)
class Context:
    """What the rest of the file and the user say. `decimals` are the separators that each
    numeric field proves."""

    options: ReadOptions
    decimals: dict[str, set[str]]
    is_json: bool
    hides_percent_formats: bool


@dataclass
class Cleaned:
    values: Any  # a NumPy or pandas array
    faults: list[Fault] = field(default_factory=list)
    warnings: list[Problem] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)
    decimal: str | None = None
    date_order: str | None = None  # if any date depends on it
    guessed_unit: str | None = None  # taken from the size of the values alone
    needless: np.ndarray | None = None  # rows that say nothing, and are not counted
    zeros: np.ndarray | np.bool_ = np.False_  # dashes that were read as 0, and so are not blank


# Both are by the name of the field.
Columns = Mapping[str, Column]
CleanedFields = dict[str, Cleaned]
