"""Holds a loan in its stage for some months after the last rule that it met."""

import datetime
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.book.lookup import places_among
from riskportal.analyses.book.matching import keyed
from riskportal.analyses.book.previous import PREVIOUS_DATE
from riskportal.analyses.book.status import require_ids
from riskportal.analyses.book.terms import numbers_in
from riskportal.analyses.core.declaration import AS_OF, Case
from riskportal.analyses.core.result import Row
from riskportal.analyses.core.series import month_number
from riskportal.analyses.ecl.options import EARLIER, PREVIOUS
from riskportal.analyses.ecl.policy import (
    DEFAULT_PROBATION,
    PD_MARGIN,
    PD_RATIO,
    PROBATION,
    months_back,
    policy_of,
)
from riskportal.analyses.ecl.staging import Staging
from riskportal.analyses.provisions.packs.related import LoanFiles
from riskportal.analyses.tables.filling import PARAMETER_SET
from riskportal.analyses.tables.segmentation import SEGMENTATION
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import ByPlace
from riskportal.intake import Table

Earlier = tuple[int, str, datetime.date | None, Callable[[], Table]]


def _earlier_files(case: Case) -> Iterator[Earlier]:
    """Each earlier file: the months since, its portfolio if the run has several, and its date."""
    months, seen = case.saved.get(EARLIER.key, LoanFiles([])), set()
    for file in months.files:
        seen.add(since := month_number(case.cut_off) - month_number(file.as_of))
        yield since, file.portfolio, file.as_of, partial(months.load, file)
    if (previous := case.inputs.get(PREVIOUS.key)) is not None:
        dated = case.parameters.setting(AS_OF, case.parameters.get(PREVIOUS_DATE))
        then = Case(inputs={"positions": previous}, parameters=dated).as_of
        since = month_number(case.as_of) - month_number(then) if then and case.as_of else 1
        if since not in seen:
            yield since, "", then, lambda: previous


def _stages_then(case: Case, table: Table, day: datetime.date | None) -> np.ndarray:
    dated = case.parameters.setting(AS_OF, day.isoformat() if day else None)
    then = replace(case, inputs={**case.inputs, "positions": table}, parameters=dated)
    policy = policy_of(case)
    try:
        require_ids(table)
        if any(policy.values[each.name] is not None for each in (PD_RATIO, PD_MARGIN)):
            then = then.filled(SEGMENTATION, PARAMETER_SET)
        return Staging(then, numbers_in(then.frames["positions"], "pd")).stage
    except Refusal as refusal:
        source = {"date": day.isoformat()} if day else {"is_previous": True}
        raise Refusal(*(each.about(**source) for each in refusal.problems)) from None


def hold(case: Case, staging: Staging) -> list[Problem]:
    """Add the rules of probation to `staging`, and warn of months that could not be read."""
    policy, frame = policy_of(case), case.frames["positions"]
    if not (back := months_back(policy)):
        return []
    require_ids(case.inputs["positions"])
    in_3, in_2 = policy.values[DEFAULT_PROBATION.name], policy.values[PROBATION.name]
    held, read = np.ones(len(frame), np.int8), set()
    for since, portfolio, day, load in _earlier_files(case):
        if not 1 <= since <= back:
            continue
        table = load()
        named = table.frame.assign(portfolio=portfolio) if "portfolio" in frame else table.frame
        places = places_among(keyed(frame), keyed(named))
        then = np.append(_stages_then(case, table, day), np.int8(1))[places]
        now_by_then = np.array([1, 1, 2 if since <= in_2 else 1, 3 if since <= in_3 else 2])
        held = np.maximum(held, now_by_then[then])
        read.add((since, portfolio))
    for code, stage, months in ("default_probation", 3, in_3), ("probation", 2, in_2):
        if months:
            staging.add(code, stage, (held == stage) & (staging.stage < stage), months=months)
    staging.spread_defaults()
    portfolios = frame["portfolio"].nunique() if "portfolio" in frame else 1
    if len(read) == back * portfolios:
        return []
    text = _(
        "Probation looks back over the files of earlier month-ends, and found %(found)s of "
        "%(wanted)s. Some loans may be in too low a stage."
    )
    cure = ByPlace(
        programs=_("Load the others, or on files give --with earlier_months=FOLDER."),
        people=_("Load the files of those months."),
        paper="",
    )
    counts: Row = {"found": len(read), "wanted": back * portfolios}
    return [problem("probation_short", text, field=EARLIER.key, cure=cure, **counts)]
