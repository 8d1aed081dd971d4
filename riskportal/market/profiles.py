"""Completes issuer profiles that leave out their date or some of their fields."""

import datetime
from collections import defaultdict
from typing import Any

import pandas as pd
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Problem
from riskportal.market import frames
from riskportal.market.directory import Directory
from riskportal.market.loading import Load, found_in
from riskportal.market.models import Profile, Row
from riskportal.market.tables import PROFILES

Values = dict[str, Any]
_NAMES = [each.name for each in PROFILES.values]
_BLANK: Values = dict.fromkeys(_NAMES)


def preceding(row: Row) -> Profile | None:
    """The profile that was in effect on the day before this one."""
    assert isinstance(row, Profile)
    return row.issuer.profile_on(row.date - datetime.timedelta(days=1)) if row.date else None


def settle(
    load: Load, frame: pd.DataFrame, directory: Directory, warnings: list[Problem]
) -> pd.DataFrame:
    """Give each row its real date and all its fields, and drop those that say nothing."""
    stored: dict[str, dict[pd.Timestamp | None, Values]] = defaultdict(dict)
    for each in _records(frames.fetch(PROFILES.current(directory.institution), PROFILES.columns)):
        stored[each["issuer"]][each["date"]] = {name: each[name] for name in _NAMES}
    today = pd.Timestamp(timezone.localdate())
    with_history = set(frame["issuer"][frame["date"].notna()])
    settled, emptied = [], []
    for each in _records(frame):
        history, date = stored[each["issuer"]], each["date"]
        stated = {name: each[name] for name in _NAMES if name in load.given}
        since = max((day for day in history if day and day <= (date or today)), default=None)
        before = history.get(since, _BLANK)
        if date is None and history:
            first = history.get(None)
            if each["issuer"] in with_history and first and first | stated == first:
                before = first  # the opening row of a history that was loaded before
            elif before | stated != before:
                date = today
            else:
                date = since
        after = before | stated
        if date is None and after == _BLANK and None not in history:
            continue  # a bare name leaves room for a first profile that has always applied
        if any(after[name] is None and before[name] is not None for name in _NAMES):
            emptied.append(each["row"])
        settled.append({"row": each["row"], "issuer": each["issuer"], "date": date, **after})
    text = _(
        "Blank cells cleared values that these profiles had. The old ones stay in the history."
    )
    warnings += found_in(frame, frame["row"].isin(emptied), "values_cleared", text, "issuer")
    types = {"row": "int64"} | {each.name: frames.dtype(each) for each in PROFILES.columns}
    return pd.DataFrame(settled, columns=list(types)).astype(types)


def _records(frame: pd.DataFrame) -> list[Any]:
    return frame.astype(object).where(frame.notna(), None).to_dict("records")
