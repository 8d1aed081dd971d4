"""Completes a load: finds or creates its issuers, and fills in what profiles leave out."""

import datetime
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import pandas as pd
from django.utils import timezone
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.common import formats
from riskportal.common.names import name_key
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.intake import field_term
from riskportal.market import frames
from riskportal.market.directory import Directory, split_aliases
from riskportal.market.loading import Load, found_in
from riskportal.market.models import Profile, Row
from riskportal.market.new_names import register
from riskportal.market.resembling import Answers
from riskportal.market.tables import PROFILES

_NAMES_IN_MESSAGE = 50
Values = dict[str, Any]
_NAMES = [each.name for each in PROFILES.values]
_BLANK: Values = dict.fromkeys(_NAMES)


def with_issuer_ids(load: Load, directory: Directory, warnings: list[Problem]) -> pd.DataFrame:
    table, frame = load.table, load.frame.copy()
    if table is PROFILES:
        _register(frame, directory, load.same_as)
    problems = []
    for name in table.issuer_names:
        ids = directory.resolve(frame[name])
        if "label" in frame:
            ids = directory.resolve(frame["label"]).fillna(ids)
        unknown = frame[name].notna() & ids.isna()
        if table.observed and unknown.any():
            warnings += _create(frame[unknown], directory, load.same_as)
            ids = ids.fillna(directory.resolve(frame[name]))
        elif unknown.any():
            text = _("Unknown issuers: %(names)s. Add them first, or add these names as aliases.")
            names = frame[name][unknown].unique().tolist()
            problems += found_in(frame, unknown, "unknown_issuer", text, name, names=named(names))
        frame[name] = ids
    for name in table.issuer_names[1:]:
        text = _("The field %(name)s must name another issuer, not the same one.")
        same = frame[name] == frame["issuer"]
        term = field_term(name, table.kind)
        problems += found_in(frame, same, "same_issuer", text, name, name=term)
    if problems:
        raise Refusal(*problems)
    return in_order(frame, table.key_names[0]) if table.kind.may_be_matrix else frame


def in_order(pairs: pd.DataFrame, first: str = "issuer") -> pd.DataFrame:
    one, other = pairs[first], pairs["other"]
    lower, higher = one.where(one < other, other), other.where(one < other, one)
    return pairs.assign(**{first: lower, "other": higher})


def named(names: Sequence[str]) -> object:
    """List names as a value for `problem`, shortening a long list."""

    def write() -> str:
        shown = [each[:80] for each in names[:_NAMES_IN_MESSAGE]]
        if more := len(names) - len(shown):
            shown.append(gettext("%(count)s more") % {"count": formats.whole(more)})
        return formats.listing(shown)

    return write


def _create(frame: pd.DataFrame, directory: Directory, answers: Answers) -> list[Problem]:
    register(frame[["row", "issuer", "date"]], directory, answers)
    text = _(
        "New issuers were created: %(names)s. If one is another spelling of an issuer that you "
        "already had, merge it into that issuer."
    )
    names = [directory.names[each] for each in directory.created]
    return [problem("issuers_created", text, field="issuer", names=named(names))] if names else []


def _register(frame: pd.DataFrame, directory: Directory, answers: Answers) -> None:
    """Create every issuer and alias of a file first, since a proxy may be further down."""
    cells = frame["aliases"] if "aliases" in frame else [None] * len(frame)
    # A name that another row gives as its alias is no new issuer.
    aliased = {name_key(alias) for cell in cells for alias in split_aliases(cell)}
    is_new = directory.resolve(frame["issuer"]).isna() & ~frame["issuer"].map(name_key).isin(
        aliased
    )
    if is_new.any():
        register(frame.loc[is_new, ["row", "issuer"]], directory, answers)
    for row, name, aliases in zip(frame["row"], frame["issuer"], cells, strict=True):
        issuer = directory.find(name) or directory.create(name, rows=[row])
        directory.stated.append(name)
        for alias in split_aliases(aliases):
            directory.add_alias(issuer, alias, [row])


def preceding_profile(row: Row) -> Profile | None:
    """The profile that was in effect on the day before this one."""
    assert isinstance(row, Profile)
    return row.issuer.profile_on(row.date - datetime.timedelta(days=1)) if row.date else None


def settle_profiles(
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
