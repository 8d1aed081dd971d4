"""Finds a column of the positions by its field or header, and turns its values into categories."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from engines.segmentation import BLANK, bin_codes, bin_edges
from engines.segmentation.tree import MOST_CATEGORIES
from riskportal.analyses.core.pointers import column_title
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import ByPlace, Part, Phrase, listed, quoted, shown
from riskportal.intake import KEPT, Table, field_term
from riskportal.intake.cleaning.kept_numbers import KeptColumn
from riskportal.intake.layout.header_names import among
from riskportal.intake.option_terms import MAP

UNSEEN = -2
NO_PREDICTORS = ("row", "id", "obligor", "date", "maturity_date", "defaulted")
# Release 0.1.0 read these only as kept columns, and the tables saved since name the file's values.
_KEPT_FIRST = ("repayment", "watch_list")


def column_name(name: str) -> Callable[[], ByPlace]:
    """A column as a value for a sentence: its name for programs, and its title for people."""
    return lambda: ByPlace(shown(name), shown(column_title(name)))


def missing_column(
    field: str,
    text: StrOrPromise = _("This analysis needs the column %(name)s, and the file has none."),
    code: str = "missing_column",
    **about: Any,
) -> Problem:
    """The problem of a field that was not read from the file, with how to have it read."""
    cure = MAP.cure(
        _("Add it, or name the column that holds it with the option %(option)s %(name)s=COLUMN."),
        _("Load the file again, and pick the column that holds it under %(option)s."),
    )
    return problem(code, text, field=field, page="upload", name=field_term(field), **cure | about)


def offered(columns: Iterable[Any]) -> list[str]:
    """The names of the columns that could be predictors."""
    names = [str(name).removeprefix(KEPT) for name in columns if name not in NO_PREDICTORS]
    return list(dict.fromkeys(names))


def find_column(table: Table, name: str, parameter: str) -> str:
    """The key in the frame of the column that a parameter names.

    A field comes before a kept copy of it, which is only text.
    """
    fields = [str(each) for each in table.frame if not str(each).startswith(KEPT)]
    if name in fields:
        return name
    keys = {str(k).removeprefix(KEPT): str(k) for k in table.frame if str(k).startswith(KEPT)}
    keys |= {
        header: field
        for field, header in table.columns.items()
        if field in fields and not (field in _KEPT_FIRST and header in keys)
    }
    if len(found := among(name, list(keys))) == 1:
        return list(keys.values())[found[0]]
    text = _(
        "The positions have no column “%(name)s”. They have %(names)s. To use another, load the "
        "file again and keep that column."
    )
    names = listed(Phrase(_("“%(text)s”"), {"text": column_name(n)}) for n in offered(table.frame))
    about: dict[str, Any] = {"name": column_name(name), "names": names}
    raise Refusal(problem("missing_column", text, field=parameter, page="upload", **about))


def kept_column(table: Table, header: str) -> str | None:
    """The key of the kept column with this header, even if it was also read as a field."""
    keys = [str(key) for key in table.frame if str(key).startswith(KEPT)]
    found = among(header, [key.removeprefix(KEPT) for key in keys])
    return keys[found[0]] if len(found) == 1 else None


def on_blanks(name: str, values: pd.Series) -> list[Problem]:
    """Warn of a predictor that is blank for every loan.

    Blanks are a category, so a column lost in an export would otherwise pass unseen.
    """
    text = _("The predictor “%(name)s” is blank for every loan. Check the file.")
    if values.count():
        return []
    return [problem("blank_predictor", text, field=name, name=column_name(name))]


def as_text(values: pd.Series) -> pd.Series:
    if not pd.api.types.is_numeric_dtype(values):
        return values.astype("str")
    words = {each: np.format_float_positional(each, trim="-") for each in values.dropna().unique()}
    return values.map(words).astype("str")


def as_numbers(
    name: str, values: pd.Series, rows: np.ndarray, decimal: str | None
) -> tuple[np.ndarray, str | None]:
    if pd.api.types.is_numeric_dtype(values):
        return values.to_numpy(float), decimal
    return KeptColumn.of(name, values.astype("str"), rows).numbers(decimal)


@dataclass(frozen=True, kw_only=True)
class Coding:
    """How a column's values become categories: by `edges` if it holds numbers, else by name."""

    name: str
    field: str | None  # None for a kept column
    kind: Literal["nominal", "ordinal", "binned"]
    categories: Sequence[str] | None = None
    edges: Sequence[float] | None = None
    lowest: float | None = None
    highest: float | None = None
    decimal: str | None = None

    @property
    def is_ordered(self) -> bool:
        return self.kind != "nominal"

    @property
    def size(self) -> int:
        return len(self.categories or ()) if self.edges is None else len(self.edges) + 1

    def read(self, values: pd.Series, rows: np.ndarray, decimal: str | None) -> pd.Series:
        if self.edges is None:
            return as_text(values)
        return pd.Series(as_numbers(self.name, values, rows, decimal or self.decimal)[0])

    def codes(self, read: pd.Series) -> np.ndarray:
        if self.edges is not None:
            return bin_codes(read, self.edges)
        which, texts = read.factorize()
        known = pd.Index(list(self.categories or ()), dtype="str").get_indexer(pd.Index(texts))
        return np.append(np.where(known < 0, UNSEEN, known), BLANK)[which]

    def fitted(self, read: pd.Series, bins: int, mark: Callable[[str], Part]) -> "Coding":
        """A copy with the categories or bins of these loans. Messages `mark` their values."""
        present = read.dropna()
        if self.edges is None:
            found = sorted(present.unique())
            self._check_size(len(found))
            ordered = self._in_order(found, mark) if self.categories else found
            return replace(self, categories=ordered)
        different = present.nunique()
        if self.kind == "ordinal":
            self._check_size(different)
        most = MOST_CATEGORIES if self.kind == "ordinal" else bins
        return replace(
            self,
            kind="binned" if different > most else "ordinal",
            edges=bin_edges(present, most).tolist(),
            lowest=float(present.min()) if different else None,
            highest=float(present.max()) if different else None,
        )

    def _in_order(self, found: list[str], mark: Callable[[str], Part]) -> Sequence[str]:
        stated = self.categories or ()
        if unlisted := [each for each in found if each not in stated]:
            text = _("The order of “%(name)s” leaves out %(values)s. Give every value its place.")
            name, values = column_name(self.name), quoted(unlisted, mark)
            raise Refusal(
                problem("invalid_parameter", text, field="order", name=name, values=values)
            )
        return stated

    def _check_size(self, categories: int) -> None:
        if categories > MOST_CATEGORIES:
            text = _(
                "Column “%(name)s” has %(count)s different values, and a predictor may have "
                "%(most)s. Group them in the file, or leave the column out."
            )
            sizes: dict[str, Any] = {"count": categories, "most": MOST_CATEGORIES}
            sizes["name"] = column_name(self.name)
            raise Refusal(problem("too_many_categories", text, field="predictors", **sizes))
