"""Each group's write-offs and cost of risk over 12 months, from the portfolio's months."""

from collections.abc import Sequence

from django.utils.translation import gettext_lazy as _

from riskportal.analyses.core.result import Row
from riskportal.analyses.core.series import month_number
from riskportal.analyses.estimating.following import YEAR
from riskportal.analyses.estimating.write_offs import on_year, year_to
from riskportal.common.names import name_key
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.overview.filling import filled, month_of
from riskportal.overview.reading import Month
from riskportal.portfolios.models import Snapshot

_SUMS = ("exposure", "exposure_known", "over30", "booked", "written_off", "recovered")


def years_by(snapshot: Snapshot, column: str) -> tuple[list[Row], list[Problem]]:
    """The year's figures of each group of this snapshot, and what a reader must know of them."""
    months = _months_to(snapshot, column)
    now = months[-1]
    groups = now.by(column)
    if reason := now.unknown.get("written_off") or now.unknown.get("exposure"):
        raise Refusal(reason)
    each_month = [_Groups(each, column) for each in months]
    rows = [
        {"value": group["value"], **year_to([each.row(group["value"]) for each in each_month])}
        for group in groups
    ]
    if not rows[0]["write_off_months"]:
        text = _("It needs an earlier month of the last 12, with this column and in this currency.")
        raise Refusal(problem("too_few_months", text, page="upload"))
    return rows, list(on_year(rows[0]))


def _months_to(snapshot: Snapshot, column: str) -> Sequence[Month]:
    """Its month, after those of the year before that can be added to it."""
    months, number = [month_of(snapshot)], month_number(snapshot.as_of)
    for each in reversed(filled(snapshot.portfolio).months):
        if not 0 < number - month_number(each.as_of) <= YEAR:
            continue
        if each.currency != snapshot.currency or not each.has([column]):
            break
        if "exposure" in each.unknown:  # for want of an exchange rate
            break
        months.insert(0, each)
    return months


class _Groups:
    """A month's groups, as rows for `year_to`."""

    def __init__(self, month: Month, column: str) -> None:
        self._date, whole = month.as_of.isoformat(), month.figures()
        self._rows: dict[str, list[Row]] = {}
        for row in month.by(column):
            self._rows.setdefault(name_key(row["value"]), []).append(row)
        self._known = [key for key in _SUMS if whole[key] is not None]

    def row(self, group: str) -> Row:
        """A group that the month lacks has zeros, where the book's sums are known."""
        own = self._rows.get(name_key(group), [])
        row: Row = dict.fromkeys(_SUMS) | {k: sum(e[k] for e in own) for k in self._known}
        par30 = None if row["over30"] is None else row["over30"] / (row["exposure_known"] or 1)
        return row | {"date": self._date, "par30": par30, "left_late": 0}
