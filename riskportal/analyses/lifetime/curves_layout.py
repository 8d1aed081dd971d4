"""The figures, tables and chart of lifetime PD curves."""

from collections import defaultdict
from collections.abc import Sequence

from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses.book.grouping import band_label
from riskportal.analyses.core.layout import Chart, Figure, Section, TableLayout, Workings
from riskportal.analyses.core.result import Result, Row
from riskportal.analyses.lifetime.labels import (
    GROUP,
    MOST_LINES,
    month_columns,
    named,
    span_name,
)
from riskportal.analyses.tables.group_names import group_name
from riskportal.analyses.tables.pd_curves import DRAWN_MONTHS
from riskportal.common import formats

SHOWN_MONTHS = (3, 6, 12, 24, 36, 60, 120)
LIFETIME_PD = Figure(
    "lifetime_pd",
    _("Lifetime PD"),
    formats.percent,
    _("Of today's loans that are not in default. Each loan counts the same."),
)
_YEAR = Figure(
    "pd_12m", _("12-month PD"), formats.percent, _("Or up to maturity, if that is sooner.")
)
_LOANS = Figure("loans", _("Loans not in default"), formats.whole)
_LEFT = Figure("months_left", _("Mean months left"), formats.whole)
_SAVED = Figure("saved_lifetime_pd", _("Lifetime PD by the saved curves"), formats.percent)
_DEFAULTS = Figure("defaults", _("Defaults"), formats.whole)
_DELAY = Figure("delay_pd", _("PD of the delay"), formats.percent)
_MOVED = Figure("rescheduling", _("Rescheduling"), formats.percent)
FIGURES = (
    *(LIFETIME_PD, _YEAR, _SAVED, _LOANS, _LEFT, _DEFAULTS),
    Figure("months", _("Months"), formats.whole),
    Figure("first_date", _("First month"), formats.date),
)


def _groups(result: Result) -> tuple[Sequence[Figure], list[Row]]:
    saved = [_SAVED] if result.summary[_SAVED.key] is not None else []
    return saved, named(result.tables["groups"])


def _fitted(result: Result, key: str) -> list[Row]:
    """Rows by name. Where rescheduled loans stand apart, the widest row is of all the others."""
    rows = named(result.tables[key])
    if any(row["column"] == "rescheduled" for row in rows):
        return [r if r["column"] else r | {GROUP.key: gettext("Not rescheduled")} for r in rows]
    return rows


def _hazards(result: Result) -> tuple[Sequence[Figure], list[Row]]:
    rows = _fitted(result, "hazards")
    last = Figure("last_pd", _("Last instalment's PD"), formats.fine_percent)
    further = [each for each in (_MOVED, last) if any(row[each.key] is not None for row in rows)]
    return further, [row | {"ages": span_name(row["age_from"], row["age_to"])} for row in rows]


def _delays(result: Result) -> tuple[Sequence[Figure], list[Row]]:
    """A row for each group, and a column for each band of days."""
    rows, columns = dict[str, Row](), dict[str, Figure]()
    for row in _fitted(result, "delays"):
        key, band = f"from_{row['days_from']}", band_label(row["days_from"], row["days_to"])
        columns[key] = Figure(key, gettext("%(band)s days") % {"band": band}, formats.percent)
        own = rows.setdefault(row[GROUP.key], {GROUP.key: row[GROUP.key], "loans": 0})
        own |= {key: row["delay_pd"], "loans": own["loans"] + row["loans"]}
    return list(columns.values()), list(rows.values())


def _curves(result: Result) -> dict[str, list[float]]:
    found = defaultdict(list)
    for row in result.tables["curves"]:
        found[group_name(row)].append(row["cumulative_pd"])
    return found


def _by_month(result: Result) -> tuple[Sequence[Figure], list[Row]]:
    curves = _curves(result)
    months = [month for month in SHOWN_MONTHS if any(month < len(c) for c in curves.values())]
    return month_columns(months), [
        {GROUP.key: name} | {f"by_{m}": own[m] if m < len(own) else None for m in months}
        for name, own in curves.items()
    ]


TABLES = (
    TableLayout(
        "groups",
        _("PDs of today's loans"),
        (GROUP, _LOANS, _LEFT, _YEAR, LIFETIME_PD),
        most_rows=60,
        derive=_groups,
    ),
    TableLayout(
        "curves", _("Cumulative PD of loans that are up to date"), (GROUP,), derive=_by_month
    ),
    TableLayout(
        "hazards",
        _("Monthly rates"),
        (
            GROUP,
            Figure("ages", _("Age in months"), formats.text),
            Figure("at_risk", _("Observations"), formats.whole),
            _DEFAULTS,
            Figure("monthly_pd", _("Monthly PD"), formats.fine_percent),
            Figure("monthly_pd_low", _("Lower bound"), formats.fine_percent),
            Figure("monthly_pd_high", _("Upper bound"), formats.fine_percent),
            Figure("prepayment", _("Prepayment"), formats.percent),
        ),
        most_rows=100,
        derive=_hazards,
    ),
    TableLayout(
        "delays",
        _("Chance that a delay ends in default"),
        (GROUP, Figure("loans", _("Observations"), formats.whole)),
        most_rows=60,
        derive=_delays,
    ),
)
SECTIONS = (
    Section(key="hazards", title=_("Loans that are up to date"), tables=("hazards",)),
    Section(key="delays", title=_("Loans that are already late"), tables=("delays",)),
)
WORKINGS: Workings = {
    "row": _("Row of the uploaded file"),
    "id": _("Identifier"),
    "days_past_due": _("Days past due"),
    "value": _("Group"),
    "months_left": _("Instalments left"),
    "delay_pd": _DELAY,
    "pd_12m": _YEAR,
    "lifetime_pd": Figure("lifetime_pd", _("Lifetime PD"), formats.percent),
}


def charts(result: Result) -> list[Chart]:
    curves = _curves(result)
    largest = sorted(named(result.tables["groups"]), key=lambda row: -row["loans"])
    names = [row[GROUP.key] for row in largest if row[GROUP.key] in curves][:MOST_LINES]
    months = min(max(map(len, curves.values()), default=0), DRAWN_MONTHS + 1)
    chart = Chart(
        kind="curves",
        title=gettext("Cumulative PD of loans that are up to date"),
        x=list(range(months)),
        series={name: [*curves[name], *[None] * months][:months] for name in names},
        x_label=gettext("Months from the cut-off date"),
        y_label=gettext("Cumulative PD"),
    )
    return [chart] if months > 1 else []
