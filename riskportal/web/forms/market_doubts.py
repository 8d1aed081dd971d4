"""The questions that market data's previews and forms ask before they store anything."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from django.utils.translation import gettext as _

from riskportal.common.problems import Problem
from riskportal.market.resembling import Answers

MOST_NAMES = 200  # asked on one page; the rest follow once those are answered
_NEW = "|"  # which no name contains


class NameQuestion(NamedTuple):
    name: str
    input: str
    choices: list[tuple[str, str, bool]]  # value, label, and whether it is chosen


class Doubt(NamedTuple):
    problem: Problem
    input: str
    is_accepted: bool


def _input(prefix: str, about: object) -> str:
    """An input's name for this very question, so that its answer is never taken for another's."""
    return f"{prefix}-{hashlib.sha256(repr(about).encode()).hexdigest()[:12]}"


@dataclass
class Doubts:
    """Questions with the answers that `data` gives. `portal/market/doubts.html` shows them."""

    data: Mapping[str, Any]
    lookalikes: Mapping[str, Sequence[str]] = field(default_factory=dict)
    problems: Sequence[Problem] = ()
    earlier: Answers = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.lookalikes or self.problems)

    @property
    def same_as(self) -> dict[str, str | None]:
        answers = dict(self.earlier)
        for name, like in self.lookalikes.items():
            if (given := self.data.get(_input("same", name))) in (*like, _NEW):
                answers[name] = None if given == _NEW else given
        return answers

    @property
    def names(self) -> list[NameQuestion]:
        answers, found = self.same_as, []
        for name in sorted(self.lookalikes, key=lambda each: each in self.earlier)[:MOST_NAMES]:
            choices = [
                (each, _("It is “%(name)s”") % {"name": each}, answers.get(name) == each)
                for each in self.lookalikes[name]
            ]
            choices.append((_NEW, _("It is a new issuer"), answers.get(name, "") is None))
            found.append(NameQuestion(name, _input("same", name), choices))
        return found

    @property
    def others(self) -> list[Doubt]:
        inputs = ((each, _input("accept", each.fact)) for each in self.problems)
        return [Doubt(each, name, name in self.data) for each, name in inputs]

    @property
    def accepted(self) -> set[str]:
        """The codes of which every question was ticked."""
        open_codes = {each.problem.code for each in self.others if not each.is_accepted}
        return {each.code for each in self.problems} - open_codes

    @property
    def are_settled(self) -> bool:
        are_named = set(self.lookalikes) <= set(self.same_as)
        return are_named and all(each.is_accepted for each in self.others)
