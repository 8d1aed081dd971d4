"""A pack once it is read: a country's rule as inputs, tables and steps, each with its article."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from engines.provisioning.expressions import Node, Op

FORMAT_VERSION = 1
LANGUAGES = ("en", "es")
# A: the regulator's text. B: two secondary sources. C: one. own: the choice of the pack's author.
GRADES = ("A", "B", "C", "own")
# What a step is for. A pack takes them in whatever order its rule does.
STAGES = (
    "exposure",
    "category",
    "floors",
    "debtor",
    "cover",
    "rate",
    "adjustments",
    "grade",
    "reporting",
)
# What every pack may read besides its own inputs, with the kinds.
GIVEN = {
    "as_of": "date",
    "national_unit": "number",  # one unit of the pack's currency, in the reporting currency
    "months_of_history": "whole",  # earlier months that were read
    "other_portfolios": "whole",  # whose loans count for debtors, and are not provided for here
    "booked": "amount",  # the provisions booked, in all
}

Text = Mapping[str, str]  # by language


@dataclass(frozen=True)
class Citation:
    article: str
    source: str
    grade: str


@dataclass(frozen=True)
class Source:
    title: str
    date: datetime.date | None  # of the text that was read
    grade: str
    found_at: str


@dataclass(frozen=True)
class CodeList:
    """Codes in order: for categories, from the best. `also` are other names that files use."""

    label: Text
    labels: Mapping[str, Text]
    also: Mapping[str, Sequence[str]]

    @property
    def codes(self) -> list[str]:
        return list(self.labels)


@dataclass(frozen=True, eq=False, kw_only=True)
class Value:
    """Anything that a formula can name."""

    name: str
    kind: str
    label: Text
    cite: Citation | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Input(Value):
    """A column. With no default, a blank is refused wherever the result depends on it."""

    column: str
    default: np.ndarray | None
    required: bool  # of every loan
    absent: Text | None  # what is skipped without the column
    matters: Node | None  # the loans to warn of


@dataclass(frozen=True, eq=False, kw_only=True)
class Parameter(Value):
    help: Text
    default: np.ndarray
    of_one_date: bool
    count: int = 0  # how many limits, if that is its kind


@dataclass(frozen=True, eq=False, kw_only=True)
class Constant(Value):
    dated: Sequence[tuple[datetime.date, np.ndarray]]  # each holds until the next


@dataclass(frozen=True, eq=False, kw_only=True)
class Table(Value):
    """A table as it is written. `across` are the cells of the last key, if it heads columns."""

    keys: Sequence[tuple[str, Text]]  # the kind and label of each
    across: Sequence[Any]
    rows: Sequence[Sequence[Any]]


@dataclass(frozen=True, eq=False)
class Case:
    """One way in which a step is worked out. The last has no condition."""

    condition: Node | None
    value: Node
    when: str
    formula: str
    label: Text | None = None
    article: str = ""


@dataclass(frozen=True, eq=False)
class Recall:
    """A figure from monthly history: what to `take` of a formula over so many `months`."""

    of: Node
    formula: str
    take: str
    months: int
    by_debtor: bool
    earlier_only: bool  # the months are those before this one


@dataclass(frozen=True, eq=False, kw_only=True)
class Step(Value):
    """A value worked out for each loan, by its cases or from history."""

    stage: str
    node: Node | None = None
    cases: Sequence[Case] = ()
    recall: Recall | None = None
    may_be_blank: bool = False
    shown_with: str = ""  # an explanation leaves it out where that value is blank, zero or false

    @property
    def reads(self) -> list[str]:
        """The names that it reads of the same month."""
        if self.recall:
            return [] if self.recall.earlier_only else self.recall.of.names
        return self.node.names if self.node else []


@dataclass(frozen=True, eq=False)
class Check:
    """Loans to refuse, warn of or note. A condition that is the same for all names no loan."""

    code: str
    level: str
    condition: Node
    text: Text
    about: str  # an input or a parameter, or blank


@dataclass(frozen=True, eq=False, kw_only=True)
class Pack:
    name: str
    version: str
    title: Text
    currency: str
    in_force_from: datetime.date
    sources: Mapping[str, Source]
    leaves_out: Sequence[Text]
    readings: Sequence[Text]  # choices made where the rule is silent
    lists: Mapping[str, CodeList]
    inputs: Mapping[str, Input]
    parameters: Mapping[str, Parameter]
    constants: Mapping[str, Constant]
    tables: Mapping[str, Table]
    steps: Mapping[str, Step]
    figures: Mapping[str, Step]  # of the whole book
    checks: Sequence[Check]
    breakdowns: Sequence[str]  # values by whose codes the results are added up

    @cached_property
    def values(self) -> dict[str, Value]:
        return {**self.inputs, **self.parameters, **self.constants, **self.steps, **self.figures}

    @cached_property
    def recalls(self) -> dict[str, Recall]:
        return {name: each.recall for name, each in self.steps.items() if each.recall}

    @property
    def months_back(self) -> int:
        """How many earlier months it can use."""
        return max((e.months - (not e.earlier_only) for e in self.recalls.values()), default=0)

    def behind(self, names: Iterable[str]) -> set[str]:
        """These names, and all that they are worked out from."""
        found = set(names)
        for name, step in reversed(list(self.steps.items())):
            found.update(step.reads if name in found else ())
        return found

    @cached_property
    def remembered(self) -> set[str]:
        """What must be worked out for an earlier month."""
        return self.behind(name for each in self.recalls.values() for name in each.of.names)

    @cached_property
    def across_debtors(self) -> set[str]:
        """What one loan can pass on to another of its debtor."""
        nodes = (node for each in self.steps.values() if each.node for node in each.node.walk())
        names = [name for node in nodes if node.op is Op.BY_DEBTOR for name in node.names]
        names += [n for each in self.recalls.values() if each.by_debtor for n in each.of.names]
        return self.behind(names)

    @cached_property
    def grade(self) -> str:
        """The weakest grade of the sources that its steps, tables and constants rest on."""
        cited = (each.cite for each in (*self.values.values(), *self.tables.values()))
        return max((each.grade for each in cited if each and each.grade != "own"), default="own")
