"""What a month-end found, as data, and the choice of those findings that open the report."""

import datetime
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from enum import IntEnum, StrEnum
from functools import partial
from typing import Any, Self

from django.utils.translation import gettext as _, gettext_lazy, pgettext
from django_stubs_ext import StrOrPromise

from riskportal.analyses.core.result import Result, Row
from riskportal.analyses.core.series import month_number
from riskportal.common import formats
from riskportal.common.problems import Problem, problem

FORMAT_VERSION = 1
THOUSAND, MILLION = 1_000, 1_000_000
LEADING = 5  # topics that open the report
MOST_IN_A_TOPIC = 3  # findings
MOST_KINDS = 6  # of the topic WHERE, which has the worst group of each column
MOST_FURTHER = 6  # printed after the five places
WHERE = "hotspots"  # bad news of this topic has a place whatever else competes
TOPICS = {
    "limits": gettext_lazy("Limits"),
    "provisions": gettext_lazy("Provisions"),
    "allowance": gettext_lazy("IFRS 9 allowance"),
    "arrears": gettext_lazy("Arrears"),
    "write_offs": gettext_lazy("Write-offs"),
    WHERE: gettext_lazy("Where the risk is"),
    "drift": gettext_lazy("Early warning"),
    "capital": gettext_lazy("Capital"),
    "concentration": gettext_lazy("Concentration"),
    "expected_loss": gettext_lazy("Expected loss"),
    "outlook": gettext_lazy("Forecast"),
    "scenarios": gettext_lazy("Scenarios"),
    "models": gettext_lazy("Models"),
    "alerts": gettext_lazy("Alerts"),
    "returns": gettext_lazy("Returns"),
    "bond_gaps": gettext_lazy("Missing data"),
    "ratings": gettext_lazy("Ratings"),
    "bond_loss": gettext_lazy("Expected loss of the bonds"),
    "bond_value": gettext_lazy("Value of the bonds"),
    "maturities": gettext_lazy("Maturities"),
    "rates": gettext_lazy("Interest rate risk"),
}
_unit: ContextVar[int | None] = ContextVar("unit", default=None)


class Tone(StrEnum):
    """In the order of the report."""

    BAD = "bad"
    GOOD = "good"
    NEUTRAL = "neutral"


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
    amount: float | None  # the money at stake
    sentence: Problem
    topic: str  # the findings of a topic take one of page one's five places together
    kind: str = ""  # within its topic. The first of each kind comes before the second of any
    breach: Problem | None = None  # the name of the limit that is broken, for a mail's subject
    currency: str | None = None  # of its amount, which the report fills in
    stake_is: Problem | None = None  # what its amount is, in two or three words
    ending: Problem | None = None  # a last sentence that only gives its amount
    unit: int | None = None  # of its amount in words, which the report fills in and never stores

    @property
    def code(self) -> str:
        return self.sentence.code

    @property
    def message(self) -> str:
        return " ".join(each.message for each in (self.sentence, self.ending) if each)

    @property
    def beside_stake(self) -> str:
        """Its message where its amount is printed next to it."""
        return self.sentence.message if self.stake else self.message

    @property
    def is_bad_news(self) -> bool:
        return self.tone is Tone.BAD and self.gravity > Gravity.MINOR

    @property
    def mark(self) -> str:
        """The name of its style."""
        if self.is_bad_news:
            return self.gravity.name.lower()
        return "sound" if self.tone is Tone.GOOD else "plain"

    @property
    def label(self) -> str:
        """Its topic, if that has a title, and what it asks of the reader."""
        asked = {
            "critical": pgettext("a finding", "In breach"),
            "serious": pgettext("a finding", "Needs a decision"),
            "notable": pgettext("a finding", "To watch"),
            "sound": pgettext("a finding", "In order"),
            "plain": pgettext("a finding", "For information"),
        }[self.mark]
        return f"{TOPICS[self.topic]} · {asked}" if self.topic in TOPICS else asked

    @property
    def stake(self) -> str:
        """The money at stake in words, if it is bad news."""
        if not (self.amount and self.is_bad_news):
            return ""
        return money(self.amount, self.currency, self.unit)()

    @property
    def stake_label(self) -> str:
        return self.stake_is.message if self.stake_is else _("At stake")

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
            "currency": self.currency,
            "message": self.message,
        }

    def to_stored(self) -> dict[str, Any]:
        return {
            **{name: value for name, value in vars(self).items() if name != "unit"},
            "format_version": FORMAT_VERSION,
            "tone": self.tone.value,
            "gravity": self.gravity.value,
            "sentence": self.sentence.to_stored(),
            "breach": self.breach and self.breach.to_stored(),
            "stake_is": self.stake_is and self.stake_is.to_stored(),
            "ending": self.ending and self.ending.to_stored(),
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
            stored.get("currency"),
            Problem.from_stored(stored["stake_is"]) if stored.get("stake_is") else None,
            Problem.from_stored(stored["ending"]) if stored.get("ending") else None,
        )


def finding(
    code: str,
    text: StrOrPromise,
    /,
    *,
    tone: Tone = Tone.BAD,
    gravity: Gravity = Gravity.NOTABLE,
    at_stake: float | None = None,
    stake_is: StrOrPromise | None = None,
    ending: StrOrPromise | None = None,
    topic: str = "",
    kind: str = "",
    breach: Any = None,
    **values: Any,
) -> Finding:
    """Make a finding from a lazily translated `text`, whose `values` are as those of `problem`.

    They fill its `ending` too.
    """
    name = None if breach is None else problem(code, "%(name)s", name=breach)
    amount = None if at_stake is None else float(at_stake)
    return Finding(
        tone,
        gravity,
        amount,
        problem(code, text, **values),
        topic or code,
        kind,
        name,
        stake_is=None if stake_is is None else problem(code, stake_is),
        ending=None if ending is None else problem(code, ending, **values),
    )


@contextmanager
def amounts_in(unit: int) -> Iterator[None]:
    """Make every `money` inside count in ones, thousands or millions. An outer call prevails."""
    token = _unit.set(_unit.get() or unit)
    try:
        yield
    finally:
        _unit.reset(token)


def money(amount: float, currency: str | None, unit: int | None = None) -> Callable[[], str]:
    """An amount as a value for a sentence: “PEN 845 thousand”, “PEN 12.4 million”.

    With a `unit`, or inside `amounts_in`, it has the digits that a table in that unit gives it,
    and decimals if it is under ten. One too small for the unit is written in full.
    """
    size = abs(amount)
    if unit := unit or _unit.get():
        decimals = 0 if size >= 9.95 * unit else 1 if size >= 0.995 * unit else 2
        unit = unit if size >= max(THOUSAND, unit / 100) else 1
    elif size >= 999_500:
        unit, decimals = MILLION, 2 if size < 9_995_000 else 1 if size < 999_950_000 else 0
    else:
        unit, decimals = THOUSAND if size >= 9_999.5 else 1, 0

    def in_words() -> str:
        text = formats.whole(amount)
        if unit > 1:
            words = _("%(amount)s million") if unit == MILLION else _("%(amount)s thousand")
            text = words % {"amount": formats.number(amount / unit, decimals)}
        return f"{currency or ''} {text}".strip().replace(" ", "\N{NO-BREAK SPACE}")

    return in_words


def share(value: float | None, decimals: int = 1) -> Callable[[], str]:
    """A fraction as a value for a sentence, in percent."""
    return partial(formats.percent, value, decimals)


def months_before(history: Sequence[Row], months: int) -> Row | None:
    """The row so many months before the last, among rows with a `date`."""
    numbers = [month_number(datetime.date.fromisoformat(row["date"])) for row in history]
    return dict(zip(numbers, history, strict=True)).get(numbers[-1] - months) if history else None


@dataclass(frozen=True)
class Results:
    """What a part of the month-end is judged by. An earlier result is None if it was not run."""

    now: Result
    last_month: Result | None = None
    last_year: Result | None = None
    others: Mapping[str, Result] = field(default_factory=dict)  # at the cut-off, by analysis
    others_last_month: Mapping[str, Result] = field(default_factory=dict)
    limits: Mapping[str, float] = field(default_factory=dict)  # on the whole book, by key figure
    figures: Mapping[str, float] = field(default_factory=dict)  # the key figures that are known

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
    def has_several_stakes(self) -> bool:
        return sum(bool(each.stake) for place in self.leading for each in place) > 1

    @property
    def all_further_bad_news(self) -> list[Finding]:
        return [each for each in self.further if each.is_bad_news]

    @property
    def further_bad_news(self) -> list[Finding]:
        """What did not fit the five places, as far as there is room. Topics take turns.

        Every topic that has no place is among them.
        """
        waiting, turns = self.all_further_bad_news, []
        said = Counter(place[0].topic for place in self.leading if place[0].is_bad_news)
        for each in waiting:
            turns.append(said[each.topic])
            said[each.topic] += 1
        chosen = sorted(range(len(waiting)), key=turns.__getitem__)
        return [waiting[at] for at in sorted(chosen[: max(MOST_FURTHER, turns.count(0))])]

    @property
    def unprinted(self) -> int:
        """How much bad news is only in the annex."""
        return len(self.all_further_bad_news) - len(self.further_bad_news)

    def to_json(self) -> list[dict[str, Any]]:
        placed = [(at, each) for at, place in enumerate(self.leading, 1) for each in place]
        every = *placed, *((None, each) for each in self.further)
        return [{"place": at, **each.to_json()} for at, each in every]

    @property
    def is_sound(self) -> bool:
        return bool(self.leading) and not any(each.is_bad_news for each in self.every)

    @property
    def breaches(self) -> list[str]:
        """The names of what is broken, the gravest first."""
        worst = sorted(self.every, key=lambda each: each.rank)
        return list(dict.fromkeys(each.breach.message for each in worst if each.breach))


def ranked(findings: Iterable[Finding]) -> Ranking:
    """Give the five places to the topics with the worst findings."""
    ordered = sorted(findings, key=lambda each: each.rank)
    topics: dict[str, list[Finding]] = {}
    for each in ordered:
        topics.setdefault(each.topic, []).append(each)
    chosen = list(topics)[:LEADING]
    if WHERE in topics and WHERE not in chosen and topics[WHERE][0].is_bad_news:
        chosen[-1] = WHERE
    alike = ([f for f in topics[name] if f.tone is topics[name][0].tone] for name in chosen)
    leading = [_for_one_place(each) for each in alike]
    placed = {id(each) for place in leading for each in place}
    return Ranking(leading, [each for each in ordered if id(each) not in placed])


def _for_one_place(ordered: Sequence[Finding]) -> list[Finding]:
    """The first finding of each kind, and then others while there is room."""
    firsts: dict[str, int] = {}
    for at, each in enumerate(ordered):
        firsts.setdefault(each.kind, at)
    chosen = list(firsts.values())[: MOST_KINDS if ordered[0].topic == WHERE else MOST_IN_A_TOPIC]
    others = [at for at in range(len(ordered)) if at not in chosen]
    chosen += others[: max(MOST_IN_A_TOPIC - len(chosen), 0)]
    return [ordered[at] for at in sorted(chosen)]
