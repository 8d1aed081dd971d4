"""The parameters of the disclosure."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses.book.currencies import EXCHANGE_RATES, PREVIOUS_RATES
from riskportal.analyses.book.previous import THEN
from riskportal.analyses.core.month_end import Reported
from riskportal.analyses.core.parameters import Amount, Choice, Entry, Flag, Parameter
from riskportal.analyses.core.pointers import ColumnName
from riskportal.analyses.core.result import Row
from riskportal.analyses.ecl.assessments import ASSESSMENTS
from riskportal.analyses.ecl.overlays import OVERLAYS
from riskportal.analyses.tables.definition import NONE, DefinitionName

_ONE = Amount("", "", "")


@dataclass(frozen=True)
class StageAmounts(Parameter[list[float]]):
    """An amount for each of the three stages."""

    of_one_date: bool = True

    entry = Entry.NUMBERS

    def parse(self, given: Any) -> list[float]:
        items = given.split(";") if isinstance(given, str) else given
        if not (isinstance(items, list) and len(items) == 3):
            raise ValueError(given)
        return [_ONE.parse(each.strip() if isinstance(each, str) else each) for each in items]

    def from_text(self, text: str) -> list[float]:
        return self.parse([_ONE.from_text(each.strip()) for each in text.split(";")])

    def to_text(self, value: Any) -> str:
        return "; ".join(map(_ONE.to_text, value))

    def allowed(self) -> str:
        return gettext("three amounts, for stages 1, 2 and 3, separated by semicolons")

    def schema(self) -> dict[str, Any]:
        return {"type": "array", "items": _ONE.schema(), "minItems": 3, "maxItems": 3}

    def show(self, value: Any) -> str:
        return "; ".join(map(_ONE.show, value))

    @property
    def shows_fine_decimals(self) -> bool:
        return False


@dataclass(frozen=True, kw_only=True)
class EarlierVersion(DefinitionName):
    """A dated table at the previous cut-off: by default, the version of `of` then in force."""

    of: DefinitionName


_STARTS_FROM_IT = _(
    "Of stages 1, 2 and 3, separated by semicolons. The roll-forward then starts from it."
)
REPORTED_ECL = StageAmounts(
    "reported_ecl", _("Allowance as it was reported"), _STARTS_FROM_IT, group=THEN
)
REPORTED_GROSS = StageAmounts(
    "reported_gross", _("Gross amount as it was reported"), _STARTS_FROM_IT, group=THEN
)
EARLIER_VERSIONS = tuple(
    EarlierVersion(
        f"previous_{table.name}",
        label,
        _("Left blank, the version in force at the previous cut-off date."),
        kind=table.kind,
        of=table,
        group=THEN,
        blank=_("Those in force then"),
        of_one_date=True,
    )
    for table, label in (
        (OVERLAYS, _("Previous overlays")),
        (ASSESSMENTS, _("Previous individual assessments")),
    )
)
_DISCLOSURE = _("Disclosure")
GRADE_COLUMN = ColumnName(
    "grade_column",
    _("Column of the credit grade"),
    _("For the table of credit quality. With none, the rating if the file has it."),
    advanced=True,
    group=_DISCLOSURE,
)
EXITS = Choice(
    "exits",
    _("A defaulted loan that leaves with no reason given"),
    _("For the roll-forward and the journal entry, if your files drop what is written off."),
    default="unexplained",
    choices={
        "unexplained": _("Is shown apart"),
        "lost": _("Was written off"),
        "repaid": _("Was repaid"),
    },
    advanced=True,
    group=_DISCLOSURE,
)
ALLOWANCE_ONLY = Flag(
    "allowance_only",
    _("Leave out the disclosure"),
    _("It is quicker: no roll-forward, credit quality or comparison."),
    default=False,
    advanced=True,
    group=_DISCLOSURE,
)


def as_reported(runs: Mapping[str, Reported]) -> Row:
    """The parameters that start a roll-forward from last month's approved allowance."""
    if (last := runs.get("ecl")) is None:
        return {}
    stages = last.tables["stages"]
    return {
        REPORTED_ECL.name: [row["ecl"] for row in stages],
        REPORTED_GROSS.name: [row["gross"] for row in stages],
        PREVIOUS_RATES.name: last.parameters.get(EXCHANGE_RATES),
        **{each.name: last.parameters.get(each.of) or NONE for each in EARLIER_VERSIONS},
    }
