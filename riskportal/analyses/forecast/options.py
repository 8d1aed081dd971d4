"""The parameters of a forecast."""

from dataclasses import dataclass, replace
from typing import Any

from django.utils.translation import gettext, gettext_lazy as _

from engines.impairment.roll_rates import DAYS_IN_A_STATE, STATES
from riskportal.analyses.book.defaults import DEFAULT_DAYS
from riskportal.analyses.core.parameters import Amount, Entry, Integer, Line, Number, Parameter
from riskportal.analyses.core.pointers import ColumnName
from riskportal.analyses.core.series import MONTHS
from riskportal.common import formats
from riskportal.intake.layout.header_names import loosely

LONGEST, MOST_SEGMENTS = 24, 60
_MOST_DAYS = DAYS_IN_A_STATE * (STATES - 2)


@dataclass(frozen=True, kw_only=True)
class BySegment(Parameter[dict[str, float]]):
    """A value for each of some segments. `each` reads and writes one."""

    each: Parameter[float]

    entry = Entry.NUMBERS

    @property
    def is_rate(self) -> bool:
        return self.each.is_rate

    @property
    def shows_fine_decimals(self) -> bool:
        return self.each.shows_fine_decimals

    @staticmethod
    def _pairs(text: str) -> list[list[str]]:
        return [pair.rsplit("=", 1) for pair in text.strip(" ;").split(";")]

    def _checked(self, pairs: list[Any]) -> dict[str, float]:
        found = {Line("", "", "").parse(name): self.each.parse(value) for name, value in pairs}
        if not 0 < len({*map(loosely, found)}) == len(pairs) <= MOST_SEGMENTS:
            raise ValueError(pairs)
        return found

    def parse(self, given: Any) -> dict[str, float]:
        if not isinstance(given, str | dict):
            raise ValueError(given)
        return self._checked(self._pairs(given) if isinstance(given, str) else [*given.items()])

    def from_text(self, text: str) -> dict[str, float]:
        pairs = self._pairs(text)
        return self._checked([(name, self.each.from_text(v.strip())) for name, v in pairs])

    def to_text(self, value: Any) -> str:
        return "; ".join(f"{name}={self.each.to_text(each)}" for name, each in value.items())

    def show(self, value: Any) -> str:
        return "; ".join(f"{name}: {self.each.show(each)}" for name, each in value.items())

    def _listed(self, value: str) -> str:
        text = gettext(
            "each segment once, with an equals sign and its value, and semicolons between: "
            "%(value)s"
        )
        return text % {"value": value}

    def allowed(self) -> str:
        return self._listed(self.each.allowed())

    def allowed_for_people(self) -> str:
        return self._listed(self.each.allowed_for_people())

    def schema(self) -> dict[str, Any]:
        sizes = {"minProperties": 1, "maxProperties": MOST_SEGMENTS}
        return {"type": "object", "additionalProperties": self.each.schema(), **sizes}


HORIZON = Integer(
    "months", _("Months ahead"), _("How far to forecast."), default=12, minimum=1, maximum=LONGEST
)
HISTORY_MONTHS = replace(MONTHS, name="history_months", advanced=True)
BY = ColumnName("by", _("Column of the segments"), _("With none, the product."))
DISBURSEMENTS = Amount(
    "disbursements",
    _("Planned disbursements a month"),
    _("In the reporting currency. Left blank, the average of the last twelve months."),
    of_one_date=False,
)
SEGMENT_DISBURSEMENTS = BySegment(
    "segment_disbursements",
    _("Planned disbursements a month, by segment"),
    _(
        "As in Consumer = 500000; Mortgage = 0. The other segments share the rest of the total, "
        "or with no total lend as they have been."
    ),
    each=DISBURSEMENTS,
)

_SHARE: dict[str, Any] = {"minimum": 0, "maximum": 1, "format": formats.short_percent}
_TYPED: dict[str, Any] = {"advanced": True, "group": _("Values in place of the history's")}
PD = Number(
    "pd",
    _("One-year PD of loans that are up to date"),
    _("Loans fall behind at the pace that gives it, in every segment."),
    minimum=0,
    maximum=0.99,
    format=formats.short_percent,
    **_TYPED,
)
PREPAYMENT = Number(
    "prepayment",
    _("Prepayment a month"),
    _("The share of the balance up to date that is repaid early."),
    **_SHARE,
    **_TYPED,
)
WRITE_OFF_DAYS = Integer(
    "write_off_days",
    _("Days past due for a write-off"),
    _("Every loan more days late than this is written off. It is rounded up to a multiple of 30."),
    minimum=DAYS_IN_A_STATE,
    maximum=_MOST_DAYS,
    **_TYPED,
)
TYPED = (PD, PREPAYMENT, WRITE_OFF_DAYS)

_PRICING: dict[str, Any] = {**_SHARE, "advanced": True, "group": _("Break-even rate")}
FUNDING_COST = Number(
    "funding_cost", _("Funding cost"), _("A year's interest paid, over the balance."), **_PRICING
)
OPERATING_COST = Number(
    "operating_cost",
    _("Operating cost"),
    _("A year's expenses less fees, over the balance."),
    **_PRICING,
)
SEGMENT_COSTS = BySegment(
    "segment_operating_costs",
    _("Operating cost, by segment"),
    _("For the segments whose cost differs, written like the disbursements by segment."),
    each=OPERATING_COST,
    advanced=True,
    group=_PRICING["group"],
)
CAPITAL_SHARE = Number(
    "capital_share", _("Capital held"), _("As a share of the balance."), **_PRICING
)
HURDLE_RATE = Number(
    "hurdle_rate",
    _("Return required on capital"),
    _("A year's, before tax and above the funding cost."),
    **_PRICING,
)
LGD = Number(
    "lgd",
    _("LGD for the break-even rate"),
    _("Left blank, that of the parameter set or the file, or else the history's write-offs."),
    **_PRICING,
)
COSTS = (FUNDING_COST, OPERATING_COST, CAPITAL_SHARE, HURDLE_RATE)
PRICING = (FUNDING_COST, OPERATING_COST, SEGMENT_COSTS, CAPITAL_SHARE, HURDLE_RATE, LGD)
DAYS_TO_DEFAULT = replace(DEFAULT_DAYS, maximum=_MOST_DAYS)
EXIT_DAYS = Integer(
    "exit_days",
    _("Days late for a doubtful exit"),
    _("A loan that leaves with no reason given when more days late than this was written off."),
    default=30,
    minimum=0,
    maximum=3650,
    advanced=True,
)
