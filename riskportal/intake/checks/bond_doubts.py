"""Doubts about a bond's own columns, which wait for the analyses that need those columns.

Most analyses need no price or coupon, so where nobody can be asked, the file loads whole. The
doubtful cells are left unread with a warning, and the column UNREAD lists each row's such fields.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Problem, problem
from riskportal.intake.cleaning.column import Cleaned, CleanedFields
from riskportal.intake.options import ReadOptions
from riskportal.intake.schemas.fields import TableKind

UNREAD = "unread_fields"


def may_wait(kind: TableKind, options: ReadOptions) -> set[str]:
    """The bond fields, but for those given a unit or values, which are plainly meant to be read."""
    named = {*options.unit, *options.values, *options.constant}
    return {each.name for each in kind.fields if each.is_of_bonds} - named


def defer_doubts(
    fields: Collection[str], cleaned: CleanedFields, questions: list[Problem], rows: int
) -> tuple[np.ndarray, list[Problem]]:
    """Take these fields' faults and questions away. Return the column UNREAD, and the warnings."""
    unread, doubts = np.full(rows, "", object), [e for e in questions if e.field in fields]
    questions[:] = [each for each in questions if each.field not in fields]
    for name in sorted(fields):
        if any(each.field == name for each in doubts):
            cleaned.pop(name, None)
            unread += f" {name}"
        elif name in cleaned and (faults := cleaned[name].faults):
            bad = np.any([each.bad for each in faults], axis=0)
            values = pd.Series(cleaned[name].values).mask(bad).array
            cleaned[name] = Cleaned(values, [], cleaned[name].warnings, cleaned[name].units)
            unread[bad] += f" {name}"
            doubts += [each.problem for each in faults]
    return unread, [_deferred(each) for each in doubts]


def _deferred(doubt: Problem) -> Problem:
    text = _("%(doubt)s Until then it is left unread, and the analyses that need it cannot run.")
    stated = problem(doubt.code, text, field=doubt.field, page="upload", doubt=doubt)
    return replace(stated, rows=doubt.rows, row_count=doubt.row_count, names_rows=False)


def are_unread(frame: pd.DataFrame, *fields: str) -> np.ndarray:
    """Mark the rows in which any of these fields was left unread."""
    if UNREAD not in frame:
        return np.zeros(len(frame), bool)
    listed = frame[UNREAD].astype("str").fillna("")
    return np.array([not set(fields).isdisjoint(each.split()) for each in listed], bool)
