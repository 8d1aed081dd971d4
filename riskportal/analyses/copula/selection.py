"""The rows that a run is about: one lender's, of the chosen segments, within the dates."""

import re
from collections.abc import Iterable

import pandas as pd
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.analyses.copula.statements import require_known
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.market.notes import some
from riskportal.common.problems import Problem, Refusal, problem


def select(case: Case, name: str, empty: StrOrPromise) -> tuple[pd.DataFrame, list[Problem]]:
    frame = everything = case.frames.get(name, pd.DataFrame({"segment": []}))
    given = case.parameters
    lenders = frame.get("lender", pd.Series(index=frame.index)).astype(object).fillna("–")
    if given["lender"] and len(frame):
        require_known([given["lender"]], in_order(lenders), "lender")
        frame = frame[lenders == given["lender"]]
    elif lenders.nunique() > 1:
        text = _("The data holds several lenders. Set the parameter lender to one of: %(names)s.")
        names = some(in_order(lenders))
        raise Refusal(problem("several_lenders", text, field="lender", names=names))
    frame = frame.assign(segment=frame["segment"].astype(str))
    if given["segments"] and len(frame):
        wanted = [each.strip() for each in given["segments"].split("|")]
        require_known(wanted, in_order(frame["segment"]), "segments")
        frame = frame[frame["segment"].isin(wanted)]
    if "date" in frame:
        early = frame["date"] < pd.Timestamp(given.get("since"))
        frame = frame[~(early | (frame["date"] > pd.Timestamp(given["as_of"])))]
    if frame.empty:
        raise Refusal(problem(f"no_{name}", empty))
    text = _("The choice of lender, segments and dates uses %(used)s of %(rows_in)s rows.")
    note = problem("rows_selected", text, used=len(frame), rows_in=len(everything))
    return frame, [note] if len(frame) < len(everything) else []


def in_order(names: Iterable[str]) -> list[str]:
    """Segment 2 before segment 10, whatever the order of the rows."""
    return sorted(
        set(names), key=lambda name: (re.sub(r"\d+", lambda m: m[0].zfill(12), name), name)
    )
