"""Finds the loans whose blanks would stop a usual analysis, to warn of them or leave them out."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _, ngettext_lazy

from riskportal.common.problems import Problem
from riskportal.intake.cleaning.column import Column, Columns, Fault
from riskportal.intake.layout.selection import EXCLUDED
from riskportal.intake.option_terms import BLANK_IS_CURRENT, EXCLUDE_BLANK, NEEDED_FIELDS
from riskportal.intake.options import ReadOptions

BLANK_NEEDED = "blank_needed"
_USUAL_DEFAULT_DAYS = 90
FROM_A_SET = EXCLUDE_BLANK.cure(
    _(
        "A parameter set can give that value to an analysis that needs it, or you can leave "
        "those loans out with the option %(option)s."
    ),
    _(
        "A parameter set can give that value to an analysis that needs it, or you can leave "
        "those loans out under %(option)s."
    ),
)
_CURES = {
    "pd": FROM_A_SET,
    "lgd": FROM_A_SET,
    "days_past_due": BLANK_IS_CURRENT,
    "asset_class": EXCLUDE_BLANK.cure(
        _(
            "Capital takes the class of the portfolio or the run, if there is one. Or fill it in, "
            "or leave those loans out with the option %(option)s."
        ),
        _(
            "Capital takes the class of the portfolio or the run, if there is one. Or fill it in, "
            "or leave those loans out under %(option)s."
        ),
    ),
}


def exclude_blanks(
    frame: pd.DataFrame, usable: np.ndarray, columns: Columns, options: ReadOptions
) -> list[Fault]:
    """Apply the option exclude_blank. A loan that lacks two values is left out for the first."""
    text = ngettext_lazy(
        "%(count)s loan with a blank in column “%(column)s” was excluded on request.",
        "%(count)s loans with a blank in column “%(column)s” were excluded on request.",
        "count",
    )
    faults = []
    for name, column, lacking in _lacking(frame, columns):
        if name in (options.exclude_blank or ()):
            faults += column.faults(EXCLUDED, text, lacking & usable)
            usable = usable & ~lacking
    return faults


def warn_of_blanks(frame: pd.DataFrame, used: np.ndarray, columns: Columns) -> list[Problem]:
    text = ngettext_lazy(
        "%(count)s loan has a blank in column “%(column)s”.",
        "%(count)s loans have a blank in column “%(column)s”.",
        "count",
    )
    return [
        replace(warning, field=name)
        for name, column, lacking in _lacking(frame, columns)
        for warning in column.warnings(BLANK_NEEDED, text, lacking & used, **_CURES[name])
    ]


def _lacking(frame: pd.DataFrame, columns: Columns) -> Iterator[tuple[str, Column, np.ndarray]]:
    """Each needed field that has blanks, with its column and the loans that need a value.

    A loan in default needs no PD, and one with no balance needs no days past due.
    """
    for name in NEEDED_FIELDS:
        if name not in frame or not (blank := frame[name].isna().to_numpy()).any():
            continue
        if name == "pd":
            blank = blank & ~_in_default(frame)
        elif name == "days_past_due":
            blank = blank & (frame["exposure"] > 0).to_numpy()
        yield name, columns[name if name in columns else "recovery"], blank


def _in_default(frame: pd.DataFrame) -> np.ndarray:
    """The loans that `analyses.book.defaults` finds in default, unless a run sets other days."""
    found = np.zeros(len(frame), bool)
    above = {"defaulted": 0, "written_off": 0, "written_off_amount": 0}
    for name, most in (above | {"days_past_due": _USUAL_DEFAULT_DAYS}).items():
        if name in frame:
            found |= frame[name].to_numpy() > most
    return found | (frame["slot"] == "default").to_numpy() if "slot" in frame else found
