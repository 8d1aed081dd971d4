"""What following loans through time needs of each file: identifiers and a known status."""

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.analyses.book.columns import missing_column
from riskportal.analyses.book.defaults import find_defaults
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import ByPlace
from riskportal.intake import Table, field_term

STATUS = ("defaulted", "days_past_due")


def status_of(frame: pd.DataFrame, days: int) -> tuple[np.ndarray, np.ndarray, list[Problem]]:
    """Which loans are in default, and of which that is known. A blank is no proof of payment."""
    columns = [name for name in STATUS if name in frame]
    if not columns:
        text = _("This analysis needs the column %(name)s or %(days)s, and the file has neither.")
        raise Refusal(missing_column("defaulted", text, days=field_term("days_past_due")))
    defaulted, _notes = find_defaults(frame, days)
    known = defaulted | frame[columns].notna().any(axis=1).to_numpy()
    text = _("Loans that say neither their days past due nor if they defaulted were not counted.")
    rows = frame["row"].to_numpy()[~known]
    notes = [problem("status_unknown", text, field=columns[0], rows=rows)] if rows.size else []
    return defaulted, known, notes


def has_ids(table: Table) -> bool:
    return not any(each.code == "ids_from_rows" for each in table.warnings)


def require_ids(table: Table) -> None:
    if not has_ids(table):
        text = _("Following loans through time needs the column %(name)s, and this file has none.")
        raise Refusal(missing_column("id", text))


def left_unexplained(code: str, text: StrOrPromise, count: int) -> Problem:
    """The problem of loans that left with no reason given, with how to mark write-offs."""
    name = field_term("written_off")
    mark = _("If some were written off, mark them in a column %(name)s.")
    cure = ByPlace(programs=mark, people=mark, paper="")
    return problem(code, text, field=name.code, cure=cure, page="upload", count=count, name=name)
