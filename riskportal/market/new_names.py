"""Decides what a load's unknown names are: new issuers, or other spellings of known ones."""

from collections.abc import Mapping
from functools import cache

import pandas as pd
from django.utils.translation import gettext_lazy as _

from riskportal.common.names import name_key
from riskportal.common.problems import Refusal, problem
from riskportal.market.directory import Directory
from riskportal.market.resembling import Answers, Lookalikes

_SHARED_DATES = 3


def register(frame: pd.DataFrame, directory: Directory, answers: Answers) -> None:
    """Create the issuers of these rows, or give their names as aliases where `answers` say so."""
    firsts = frame.drop_duplicates("issuer")
    rows = dict(zip(firsts["issuer"], firsts["row"], strict=True))
    note_lookalikes(frame, directory)
    meant = {name_key(name): target for name, target in answers.items() if target}
    for name, row in rows.items():
        if not (directory.find(name) or name_key(name) in meant):
            directory.create(name, rows=[row])
    for name, row in rows.items():
        if not directory.find(name):
            directory.add_alias(_meant(name, meant, directory), name, [row])


def _meant(name: str, meant: Mapping[str, str], directory: Directory) -> str:
    target = name
    for _step in meant:  # the answer may itself be a new name with an answer
        target = meant.get(name_key(target), target)
        if found := directory.find(target):
            return found
    text = _("“%(name)s” was said to be “%(other)s”, but there is no such issuer.")
    raise Refusal(problem("unknown_issuer", text, name=name, other=meant[name_key(name)]))


def note_lookalikes(frame: pd.DataFrame, directory: Directory) -> None:
    """Note the new names that resemble a known one, or a more frequent new one."""
    index, seen = Lookalikes(), set()
    for spelling, issuer in directory.spellings():
        index.add(spelling, issuer)
    places = cache(lambda: frame.groupby("issuer").indices)

    def run_side_by_side(one: str, other: str) -> bool:
        if other not in places() or "date" not in frame:
            return False
        mine, theirs = (frame["date"].iloc[places()[each]].dropna() for each in (one, other))
        return bool(mine[mine.isin(theirs)].nunique() >= _SHARED_DATES)

    counts = frame["issuer"].value_counts(sort=False).sort_values(ascending=False, kind="stable")
    for name in counts.index:
        if name_key(name) not in seen:
            seen.add(name_key(name))
            if like := [each for each in index.of(name) if not run_side_by_side(name, each)]:
                directory.lookalikes[name] = like
            index.add(name, name)
