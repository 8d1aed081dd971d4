"""The rows that a run is about: one lender's, of the chosen segments, within the dates."""

import re
from collections.abc import Iterable

import pandas as pd
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.analyses.copula.options import LENDER, SEGMENTS
from riskportal.analyses.copula.statements import require_known
from riskportal.analyses.core.declaration import AS_OF, Case
from riskportal.analyses.market.notes import some
from riskportal.common.problems import Problem, Refusal, problem


def select(case: Case, name: str, empty: StrOrPromise) -> tuple[pd.DataFrame, list[Problem]]:
    frame = everything = case.frames.get(name, pd.DataFrame({"segment": []}))
    given = case.parameters
    lenders = frame.get("lender", pd.Series(index=frame.index)).astype(object).fillna("–")
    if given["lender"] and len(frame):
        require_known([given["lender"]], in_order(lenders), LENDER)
        frame = frame[lenders == given["lender"]]
    elif lenders.nunique() > 1:
        text = _("The data holds several lenders. Set %(name)s to one of: %(names)s.")
        names = some(in_order(lenders))
        raise Refusal(problem("several_lenders", text, field="lender", name=LENDER, names=names))
    frame = frame.assign(segment=frame["segment"].astype(str))
    if given["segments"] and len(frame):
        wanted = [each.strip() for each in given["segments"].split("|")]
        require_known(wanted, in_order(frame["segment"]), SEGMENTS)
        frame = frame[frame["segment"].isin(wanted)]
    if "date" in frame:
        early = frame["date"] < pd.Timestamp(given.get("since"))
        frame = frame[~(early | (frame["date"] > pd.Timestamp(given.get(AS_OF) or "NaT")))]
    if frame.empty:
        raise Refusal(problem(f"no_{name}", empty))
    text = _("The choice of lender, segments and dates uses %(used)s of %(rows_in)s rows.")
    note = problem("rows_selected", text, used=len(frame), rows_in=len(everything))
    return frame, [note] if len(frame) < len(everything) else []


def in_order(names: Iterable[str]) -> list[str]:
    """Sort names so that segment 2 comes before segment 10."""
    return sorted(
        set(names), key=lambda name: (re.sub(r"\d+", lambda m: m[0].zfill(12), name), name)
    )
