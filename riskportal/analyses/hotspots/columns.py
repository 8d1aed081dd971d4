"""Chooses the columns whose groups are examined, and numbers their values alike in every month."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from engines.monitoring.hotspots import UNKNOWN
from riskportal.analyses.book.columns import as_text, column_name, find_column
from riskportal.analyses.book.grouping import BLANK, Groups
from riskportal.analyses.book.identifying import PLACES, STAFF, names_people
from riskportal.analyses.core.pointers import Columns
from riskportal.common.problems import Problem, Refusal, Severity, problem
from riskportal.common.wording import ByPlace
from riskportal.intake import KEPT, Table
from riskportal.intake.layout.header_names import header_words
from riskportal.intake.words import spellings

VINTAGE = "vintage"  # as a `column` of the result
LATE_DAYS = 30
MOST_VALUES = 20_000
MIX_FIELDS = ("product", "segment", "asset_class")  # the first that a file has says what was sold
GROUP_FIELDS = ("sector", "segment", "currency")
_STATUS = spellings(
    "calificacion, clasificacion, categoria, estado, situacion, mora, morosidad, atraso, tramo, "
    "etapa, vencido, status, category, classification, grade, bucket, stage, arrears"
)

BY = Columns(
    "by",
    _("Columns to examine"),
    _("With none, every column that can be used. Vintages and products are always examined."),
    makes_groups=True,
    derived=(VINTAGE,),
)


class Column:
    """A column of the positions. `names` are its values, by their codes."""

    def __init__(self, name: str, latest: Table) -> None:
        self.name, self._groups = name, Groups([name], BY.name, most=None)
        self.codes(latest)  # so that values are spelt as in the latest file

    @property
    def names(self) -> list[str]:
        return self._groups.names

    def key_in(self, table: Table) -> str | None:
        try:
            return find_column(table, self.name, BY.name)
        except Refusal:
            return None

    def codes(self, table: Table) -> np.ndarray:
        """Each loan's group. A blank is a group, but a column that is all blank says nothing."""
        key = self.key_in(table)
        if key is None or not table.frame[key].count():
            return np.full(len(table.frame), UNKNOWN, np.int32)
        which, found = pd.factorize(table.frame[key], use_na_sentinel=False)
        return self._groups.of(as_text(pd.Series(found)).fillna(BLANK)).astype(np.int32)[which]


def _restates_arrears(table: Table, key: str) -> bool:
    """Whether the column is a status, such as a category, which would explain every late loan."""
    words = set(header_words(key.removeprefix(KEPT)))
    is_late = table.frame["days_past_due"].to_numpy() > LATE_DAYS
    if not is_late.any() or words & (STAFF | PLACES):
        return False
    codes = pd.factorize(table.frame[key], use_na_sentinel=False)[0]
    late, loans = np.bincount(codes, is_late), np.bincount(codes)
    usual = min(4 * is_late.mean(), 0.5) if words & _STATUS else 0.6
    return bool(late[late > usual * loans].sum() > late.sum() / 2)


def _objection(table: Table, key: str) -> tuple[str, StrOrPromise] | None:
    if names_people(table, key):
        return "names_borrowers", _("Column “%(name)s” identifies loans or borrowers.")
    if table.frame[key].nunique() > MOST_VALUES:
        return "too_many_segments", _("Column “%(name)s” has too many values to make groups.")
    return None


def _chosen(table: Table, names: Sequence[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for name in names:
        if name == VINTAGE and KEPT + name not in table.frame:
            continue
        if (key := find_column(table, name, BY.name)) == "origination_date":
            continue
        if objection := _objection(table, key):
            cure = _("Choose another column.")
            raise Refusal(problem(*objection, field=BY.name, cure=cure, name=column_name(name)))
        found[key] = key.removeprefix(KEPT)
    return found


def _usable(table: Table) -> tuple[dict[str, str], list[Problem]]:
    read = {header for field, header in table.columns.items() if field in table.frame}
    kept = [str(key) for key in table.frame if str(key).startswith(KEPT)]
    kept = [key for key in kept if key.removeprefix(KEPT) not in read]
    found, notes = {}, []
    for key in (*kept, *(each for each in GROUP_FIELDS if each in table.frame)):
        name, objection = key.removeprefix(KEPT), _objection(table, key)
        if not objection and _restates_arrears(table, key):
            objection = "restates_arrears", _("Column “%(name)s” only says which loans are late.")
        if objection:
            cure, info = _("It was not examined."), Severity.INFO
            notes.append(problem(*objection, severity=info, cure=cure, name=column_name(name)))
        else:
            found[key] = name
    if not kept:
        text = _("No column such as the branch or the officer was kept, so none was examined.")
        again = _("Load the file again, and keep those columns.")
        told = ByPlace(again, again, terminal=_("Name them with --keep."), paper="")
        notes.append(problem("no_kept_columns", text, field=BY.name, cure=told, page="upload"))
    return found, notes


def columns_of(table: Table, by: Sequence[str] | None) -> tuple[list[Column], list[Problem]]:
    """The column of the product mix, and then the others to examine."""
    found, notes = (_chosen(table, by), []) if by else _usable(table)
    asked = found if by else ()
    fields = (each for each in MIX_FIELDS[1:] if each in table.frame and each not in asked)
    mix = "product" if "product" in table.frame else next(fields, "product")
    names = [mix, *(name for key, name in found.items() if key != mix)]
    return [Column(name, table) for name in names], notes
