"""The matrices, vintage curves and trend as they are shown."""

from collections.abc import Sequence
from functools import partial

from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses.arrears.analysis import PAR30, PAR90
from riskportal.analyses.book.breakdown import BALANCE, LOANS
from riskportal.analyses.book.grouping import BLANK
from riskportal.analyses.book.probation import RESCHEDULED_LOANS
from riskportal.analyses.book.vintages import vintage_label
from riskportal.analyses.core.layout import (
    LINE_COLOURS,
    Chart,
    Figure,
    Labels,
    Section,
    TableLayout,
    Words,
    Workings,
)
from riskportal.analyses.core.result import Result, Row
from riskportal.analyses.estimating.vintages import curves
from riskportal.common import formats

STATES = Labels(
    {
        "default": _("In default"),
        "rescheduled": _("Rescheduled"),
        "repaid": _("Repaid"),
        "written_off": _("Written off"),
        "left": _("Left, reason unknown"),
        BLANK: _("(blank)"),
    }
)
AGES = (3, 6, 9, 12, 18, 24)
MOST_CURVES = len(LINE_COLOURS) - 2


def _matrix(measure: str, result: Result) -> tuple[Sequence[Figure], list[Row]]:
    rows: dict[str, Row] = {}
    cells = result.tables.get("transitions", [])
    for cell in cells:
        row = rows.setdefault(cell["from"], {"from": cell["from"], measure: 0})
        row[measure] += cell[measure]
        row[f"to:{cell['to']}"] = cell[f"share_of_{measure}"]
    ends = dict.fromkeys(cell["to"] for cell in cells)
    return [Figure(f"to:{end}", STATES(end), formats.percent) for end in ends], [*rows.values()]


def _by_age(result: Result) -> tuple[Sequence[Figure], list[Row]]:
    rows = [
        points[0] | {f"age:{each['age']}": each["share_of_amount"] for each in points}
        for points in curves(result.tables.get("vintages", [])).values()
    ]
    label = gettext("Month %(age)s")
    return [Figure(f"age:{age}", label % {"age": age}, formats.percent) for age in AGES], rows


_FROM, _BALANCE = Figure("from", _("From state"), STATES), Figure("balance", _("Balance"))
_FLOWS = Figure("written_off", _("Write-offs")), Figure("recovered", _("Amount recovered"))
FIGURES = (
    Figure("months", _("Months"), formats.whole),
    Figure("first_date", _("First month"), formats.date),
    Figure("periods", _("Pairs of snapshots"), formats.whole),
    Figure(
        "default_rate",
        _("Fell into default"),
        formats.percent,
        _("Of the performing loans, over the horizon."),
    ),
    Figure("cure_rate", _("Cured"), formats.percent, _("Of those in default, over the horizon.")),
    RESCHEDULED_LOANS,
    Figure(
        "rescheduling_rate",
        _("Left default by rescheduling"),
        formats.percent,
        _("Of those in default, over the horizon."),
    ),
    Figure(
        "rescheduled_default_rate",
        _("Rescheduled, and fell into default"),
        formats.percent,
        _("Of those on probation, over the horizon."),
    ),
    Figure("left_share", _("Left, reason unknown"), formats.percent, _("Never counted as a cure.")),
)
TABLES = (
    TableLayout(
        "by_count", _("Transitions by count"), (_FROM, LOANS), derive=partial(_matrix, "loans")
    ),
    TableLayout(
        "by_balance",
        _("Transitions by balance"),
        (_FROM, _BALANCE),
        derive=partial(_matrix, "balance"),
    ),
    TableLayout(
        "vintages",
        _("Share of each vintage's amount that has been late"),
        (
            Figure("vintage", _("Vintage"), Words(vintage_label)),
            LOANS,
            Figure("amount", _("Amount")),
        ),
        derive=_by_age,
    ),
    TableLayout(
        "months",
        _("The whole book"),
        (Figure("date", _("Cut-off date"), formats.text), LOANS, BALANCE, PAR30, PAR90, *_FLOWS),
    ),
)
SECTIONS = (
    Section(key="vintages", title=_("Vintages"), tables=("vintages",)),
    Section(key="months", title=_("Month by month"), tables=("months",)),
)
WORKINGS: Workings = {
    "from": _FROM,
    "to": Figure("to", _("To state"), STATES),
    "is_exit": _("Left the book"),
    "loans": _("Loans"),
    "balance": _("Balance"),
    "share_of_loans": Figure("share_of_loans", _("Share of loans"), formats.percent),
    "share_of_balance": Figure("share_of_balance", _("Share of balance"), formats.percent),
}


def charts(result: Result) -> list[Chart]:
    found, months = [], result.tables.get("months", [])
    if any(row["par30"] is not None for row in months):
        trend = Chart(
            kind="lines",
            title=gettext("Portfolio at risk"),
            x=[row["date"] for row in months],
            series={str(each.label): [row[each.key] for row in months] for each in (PAR30, PAR90)},
            y_label=gettext("Share of balance"),
            section="months",
        )
        found.append(trend)
    grown = [each for each in curves(result.tables.get("vintages", [])).items() if len(each[1]) > 1]
    if latest := dict(grown[-MOST_CURVES:]):
        ages = max(map(len, latest.values()))
        vintages = Chart(
            kind="curves",
            title=gettext("The latest vintages"),
            x=list(range(ages)),
            series={
                vintage_label(name): [
                    *(each["share_of_amount"] for each in points),
                    *[None] * (ages - len(points)),
                ]
                for name, points in latest.items()
            },
            x_label=gettext("Months on book"),
            y_label=gettext("Has been late"),
            section="vintages",
        )
        found.append(vintages)
    return found
