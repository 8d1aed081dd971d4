"""Each month's write-offs and recoveries, and the ratios of the year that they make."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from django.utils.translation import gettext_lazy as _, ngettext_lazy

from riskportal.analyses.book.breakdown import share
from riskportal.analyses.book.defaults import records_write_offs, written_off
from riskportal.analyses.book.events import Events, recoveries_of
from riskportal.analyses.book.matching import Matched
from riskportal.analyses.core.layout import Figure
from riskportal.analyses.core.result import Row
from riskportal.analyses.core.series import month_number
from riskportal.analyses.estimating.following import YEAR, Month
from riskportal.common import formats
from riskportal.common.problems import Problem, problem

NET_WRITE_OFFS = Figure(
    "net_write_offs",
    _("Net write-offs, 12 months"),
    help=_("Written off, less the cash recovered on loans already written off."),
)
WRITE_OFF_RATIO = Figure(
    "write_off_ratio",
    _("Net write-offs over mean balance"),
    formats.percent,
    _("The mean is that of the year's month-end balances."),
)
COST_OF_RISK = Figure(
    "cost_of_risk",
    _("Cost of risk"),
    formats.percent,
    _("The year's net write-offs and its rise in provisions booked, over the mean balance."),
)
WITH_WRITE_OFFS = Figure(
    "par30_with_write_offs",
    _("PAR30 with write-offs added back"),
    formats.percent,
    _("The year's write-offs are added to the balance over 30 days late, and to the whole."),
)
FIGURES = (NET_WRITE_OFFS, WRITE_OFF_RATIO, COST_OF_RISK, WITH_WRITE_OFFS)
_FLOWS = ("written_off", "recovered", "left_late")
_OF_THE_YEAR = (
    *(each.key for each in FIGURES),
    *("write_off_months", "gross_write_offs", "recoveries", "left_late_amount"),
    *("mean_exposure", "provision_expense"),
)


@dataclass(frozen=True)
class Valued:
    """A month, and what a unit of each row's currency is worth."""

    month: Month
    rates: np.ndarray

    def factors(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        balance = self.month.table.frame["exposure"].to_numpy()[rows]
        defaulted = self.month.defaulted[rows].astype(float)
        return {"balance": balance, "exchange_rate": self.rates[rows], "pd": defaulted}


def flows_between(before: Valued | None, after: Valued) -> Row:
    """What was written off, recovered, and left late with no reason given. None is unknown."""
    found: Row = dict.fromkeys(_FLOWS)
    if before is None:
        return found
    both = before.month, after.month
    then, now = (each.table.frame for each in both)
    has_left = after.month.left_late[before.month.loan]
    found["left_late"] = float((then["exposure"].to_numpy() * before.rates)[has_left].sum())
    if not (records_write_offs(then) and records_write_offs(now)):
        return found
    # Only the few loans that either file marks are matched.
    is_marked = np.zeros(after.month.fate.size, bool)
    for each in both:
        is_marked[each.loan[written_off(each.table.frame)]] = True
    earlier, later = (np.flatnonzero(is_marked[each.loan]) for each in both)
    matched = Matched(then.iloc[earlier], now.iloc[later])
    events = Events(matched, before.factors(earlier), after.factors(later))
    found["written_off"] = float(events.amount_written_off.sum())
    if "recovered" in then and "recovered" in now:
        found["recovered"] = float(recoveries_of(matched)[0][: later.size] @ after.rates[later])
    return found


def year_to(months: Sequence[Row]) -> Row:
    """The figures of the 12 months up to the last row, or of as many as record write-offs.

    The ratios of a shorter period are scaled to a year. Its amounts are not.
    """
    numbers = [month_number(datetime.date.fromisoformat(row["date"])) for row in months]
    first = len(months) - 1
    while first and months[first]["written_off"] is not None:
        if numbers[-1] - numbers[first - 1] > YEAR:
            break
        first -= 1
    if not (span := numbers[-1] - numbers[first]):
        return dict.fromkeys(_OF_THE_YEAR)
    opening, *period = months[first:]
    gross = sum(row["written_off"] for row in period)
    cash = [row["recovered"] for row in period if row["recovered"] is not None]
    net, closing = gross - sum(cash), period[-1]
    mean = sum(row["exposure"] for row in months[first:]) / (len(period) + 1)
    is_booked = None not in (opening["booked"], closing["booked"])
    expense = closing["booked"] - opening["booked"] + net if is_booked else None
    return {
        NET_WRITE_OFFS.key: net,
        WRITE_OFF_RATIO.key: share(net * YEAR / span, mean),
        COST_OF_RISK.key: None if expense is None else share(expense * YEAR / span, mean),
        WITH_WRITE_OFFS.key: None
        if closing["par30"] is None
        else share(closing["over30"] + gross, closing["exposure_known"] + gross),
        "write_off_months": span,
        "gross_write_offs": gross,
        "recoveries": sum(cash) if cash else None,
        "left_late_amount": sum(row["left_late"] for row in period),
        "mean_exposure": mean,
        "provision_expense": expense,
    }


def with_years(months: Sequence[Row]) -> list[Row]:
    """Each month with the figures of its year. A part of a year would not compare, and is blank."""
    years = (year_to(months[: at + 1]) for at in range(len(months)))
    return [
        row | {f.key: year[f.key] if year["write_off_months"] == YEAR else None for f in FIGURES}
        for row, year in zip(months, years, strict=True)
    ]


def on_year(year: Row) -> Iterator[Problem]:
    if (months := year["write_off_months"]) and months < YEAR:
        text = ngettext_lazy(
            "Write-offs are known for %(count)s month, not 12. Their amounts are of that month "
            "alone. Their ratio and the cost of risk are scaled to a year.",
            "Write-offs are known for %(count)s months, not 12. Their amounts are of those months "
            "alone. Their ratio and the cost of risk are scaled to a year.",
            "count",
        )
        yield problem("part_of_a_year", text, page="upload", count=months)
