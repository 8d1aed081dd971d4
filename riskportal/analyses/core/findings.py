"""What a month-end found, as data, and the choice of those findings that open the report."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum, StrEnum
from functools import partial
from typing import Any, Self

from django.utils.translation import gettext as _
from django_stubs_ext import StrOrPromise

from riskportal.analyses.core.result import Result
from riskportal.common import formats
from riskportal.common.problems import Problem, problem

FORMAT_VERSION = 1
LEADING = 5  # topics that open the report
MOST_IN_A_TOPIC = 3  # findings, unless it has more kinds than that
MOST_KINDS = 5


class Tone(StrEnum):
    BAD = "bad"
    NEUTRAL = "neutral"
    GOOD = "good"


class Gravity(IntEnum):
    """How much a finding matters. It ranks before the money at stake."""

    MINOR = 1  # printed only if page one has room
    NOTABLE = 2  # worth watching, such as an amber limit
    SERIOUS = 3  # needs a decision
    CRITICAL = 4  # a limit or a legal requirement is broken today


@dataclass(frozen=True)
class Finding:
    """One thing that the board should know. Make one with `finding`."""

    tone: Tone
    gravity: Gravity
    amount: float | None  # the money at stake, in the report's currency
    sentence: Problem
    topic: str  # the findings of a topic take one of page one's five places together
    kind: str = ""  # within its topic. The first of each kind comes before the second of any
    breach: Problem | None = None  # the name of the limit that is broken, for a mail's subject

    @property
    def code(self) -> str:
        return self.sentence.code

    @property
    def message(self) -> str:
        return self.sentence.message

    @property
    def rank(self) -> tuple[int, int, float]:
        """Sorts bad news first, then the gravest, then the most money."""
        return list(Tone).index(self.tone), -self.gravity, -abs(self.amount or 0)

    def to_json(self) -> dict[str, Any]:
        return {
            "code": self.code,
            "topic": self.topic,
            "tone": self.tone.value,
            "gravity": self.gravity.name.lower(),
            "amount": self.amount,
            "message": self.message,
        }

    def to_stored(self) -> dict[str, Any]:
        return {
            **vars(self),
            "format_version": FORMAT_VERSION,
            "tone": self.tone.value,
            "gravity": self.gravity.value,
            "sentence": self.sentence.to_stored(),
            "breach": self.breach and self.breach.to_stored(),
        }

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> Self:
        if stored["format_version"] != FORMAT_VERSION:
            raise ValueError("This finding needs a later release of Riskportal.")
        return cls(
            Tone(stored["tone"]),
            Gravity(stored["gravity"]),
            stored["amount"],
            Problem.from_stored(stored["sentence"]),
            stored["topic"],
            stored["kind"],
            stored["breach"] and Problem.from_stored(stored["breach"]),
        )


def finding(
    code: str,
    text: StrOrPromise,
    /,
    *,
    tone: Tone = Tone.BAD,
    gravity: Gravity = Gravity.NOTABLE,
    at_stake: float | None = None,
    topic: str = "",
    kind: str = "",
    breach: Any = None,
    **values: Any,
) -> Finding:
    """Make a finding from a lazily translated `text`, whose `values` are as those of `problem`."""
    name = None if breach is None else problem(code, "%(name)s", name=breach)
    amount = None if at_stake is None else float(at_stake)
    return Finding(tone, gravity, amount, problem(code, text, **values), topic or code, kind, name)


def money(amount: float, currency: str | None) -> Callable[[], str]:
    """An amount as a value for a sentence: “PEN 845 thousand”, “PEN 12.4 million”."""

    def in_words() -> str:
        size = abs(amount)
        if size >= 999_500:
            decimals = 2 if size < 9_995_000 else 1 if size < 999_950_000 else 0
            text = _("%(amount)s million") % {"amount": formats.number(amount / 1e6, decimals)}
        elif size >= 9_999.5:
            text = _("%(amount)s thousand") % {"amount": formats.whole(amount / 1e3)}
        else:
            text = formats.whole(amount)
        return f"{currency or ''} {text}".strip().replace(" ", "\N{NO-BREAK SPACE}")

    return in_words


def share(value: float | None, decimals: int = 1) -> Callable[[], str]:
    """A fraction as a value for a sentence, in percent."""
    return partial(formats.percent, value, decimals)


@dataclass(frozen=True)
class Results:
    """What a part of the month-end is judged by. An earlier result is None if it was not run."""

    now: Result
    last_month: Result | None = None
    last_year: Result | None = None
    others: Mapping[str, Result] = field(default_factory=dict)  # at the cut-off, by analysis
    others_last_month: Mapping[str, Result] = field(default_factory=dict)
    limits: Mapping[str, float] = field(default_factory=dict)  # on the whole book, by key figure

    def money(self, amount: float) -> Callable[[], str]:
        return money(amount, self.now.currency)


@dataclass(frozen=True)
class Ranking:
    """Findings in the order of the report."""

    leading: list[list[Finding]]  # page one's places, each with the findings of one topic
    further: list[Finding]

    @property
    def every(self) -> list[Finding]:
        return [*(each for place in self.leading for each in place), *self.further]

    @property
    def further_bad_news(self) -> list[Finding]:
        """What did not fit the five places, and must still be printed."""
        return [f for f in self.further if f.tone is Tone.BAD and f.gravity > Gravity.MINOR]


def ranked(findings: Iterable[Finding]) -> Ranking:
    """Give the five places to the topics with the worst findings."""
    ordered = sorted(findings, key=lambda each: each.rank)
    topics: dict[str, list[Finding]] = {}
    for each in ordered:
        topics.setdefault(each.topic, []).append(each)
    leading = [_for_one_place(each) for each in list(topics.values())[:LEADING]]
    placed = {id(each) for place in leading for each in place}
    return Ranking(leading, [each for each in ordered if id(each) not in placed])


def _for_one_place(ordered: Sequence[Finding]) -> list[Finding]:
    """The first finding of each kind, and then others while there is room, all of one tone."""
    alike = [each for each in ordered if each.tone is ordered[0].tone]
    firsts: dict[str, int] = {}
    for at, each in enumerate(alike):
        firsts.setdefault(each.kind, at)
    chosen = list(firsts.values())[:MOST_KINDS]
    others = [at for at in range(len(alike)) if at not in chosen]
    chosen += others[: max(MOST_IN_A_TOPIC - len(chosen), 0)]
    return [alike[at] for at in sorted(chosen)]
