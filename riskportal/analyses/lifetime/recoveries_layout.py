"""The figures, tables and charts of LGDs from recoveries."""

from collections import defaultdict
from collections.abc import Sequence

from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses.core.layout import Chart, Figure, Labels, Section, TableLayout, Workings
from riskportal.analyses.core.result import Result, Row
from riskportal.analyses.lifetime.labels import (
    GROUP,
    MOST_LINES,
    is_broad,
    month_columns,
    named,
)
from riskportal.analyses.tables.group_names import group_name
from riskportal.analyses.tables.selecting import group_keys
from riskportal.common import formats

SHOWN_MONTHS = (3, 6, 9, 12, 18, 24, 36, 60)
_BASES = {"observed": _("Observed"), "short": _("History too short"), "few": _("Few defaults")}
_SOURCES = {
    "recovered": _("Amounts recovered"),
    "balances": _("Falls in balance"),
    "both": _("Falls in balance, and amounts recovered after write-off"),
}
_OUTCOMES = {
    "open": _("Still in collection"),
    "cured": _("Cured"),
    "paid": _("Paid off"),
    "written_off": _("Written off"),
    "left": _("Left, reason unknown"),
}
LGD = Figure("lgd", _("LGD"), formats.percent, _("Weighted by the balance at default."))
_DEFAULTS = Figure("defaults", _("Defaults"), formats.whole)
_OPEN = Figure("open_cases", _("Still in collection"), formats.whole)
_EXPOSURE = Figure("exposure", _("Balance at default"))
_BOUNDS = (
    Figure("lgd_low", _("Lower bound"), formats.percent),
    Figure("lgd_high", _("Upper bound"), formats.percent),
)
_USED = Figure("lgd_used", _("LGD in use"), formats.percent, _("For these same defaults."))
_FOLLOWED = Figure("months_followed", _("Months followed"), formats.whole)
_BASIS = Figure("basis", _("Kind of figure"), Labels(_BASES))
FIGURES = (
    *(LGD, *_BOUNDS, _USED, _BASIS, _DEFAULTS, _OPEN, _EXPOSURE),
    Figure("lgd_closed", _("LGD of closed cases alone"), formats.percent),
    Figure("cure_rate", _("Cured or paid off so far"), formats.percent),
    Figure("cash_source", _("Cash is taken from"), Labels(_SOURCES)),
    Figure("months", _("Months"), formats.whole),
    Figure("first_date", _("First month"), formats.date),
    _FOLLOWED,
)


def _groups(result: Result) -> tuple[Sequence[Figure], list[Row]]:
    """Each group under the wider one that holds it, and the whole book last.

    A narrow group with few defaults is not shown: it takes the wider one's LGD.
    """
    rows = [row for row in result.tables["groups"] if is_broad(row) or row["basis"] != "few"]
    place = {row["value"]: at for at, row in enumerate(rows) if row["value"] and is_broad(row)}

    def under(row: Row) -> int:
        value = row["value"] or ""
        return next(
            (at for top, at in place.items() if f"{value} · ".startswith(f"{top} · ")), len(rows)
        )

    return (), named(sorted(rows, key=under))


def _lgds_in_default(result: Result, group: Row) -> list[float]:
    """A group's LGD in each month in default, up to the first in which nothing is expected."""
    rows = (r for r in result.tables["in_default"] if group_keys(r) == group_keys(group))
    spans = ((row["lgd"], row["month_from"], row["month_to"]) for row in rows)
    return [lgd for lgd, first, last in spans for _month in range(first, max(first, last or 0) + 1)]


def _in_default(result: Result) -> tuple[Sequence[Figure], list[Row]]:
    groups = [(row, own) for row in _groups(result)[1] if (own := _lgds_in_default(result, row))]
    longest = max((len(own) for _row, own in groups), default=0)
    months = [month for month in (0, 1, 2, *SHOWN_MONTHS) if month < longest]
    return month_columns(months), [
        {GROUP.key: row[GROUP.key]} | {f"by_{m}": own[min(m, len(own) - 1)] for m in months}
        for row, own in groups
    ]


def _curves(result: Result) -> dict[tuple[str | None, str | None], list[float]]:
    found = defaultdict(list)
    for row in result.tables.get("curves", []):
        found[row["column"], row["value"]].append(row["recovered"])
    return found


def _recovered(result: Result) -> tuple[Sequence[Figure], list[Row]]:
    curves = _curves(result)
    months = [month for month in SHOWN_MONTHS if month <= result.summary["months_followed"]]
    return month_columns(months), [
        row | {f"by_{m}": own[m] if m < len(own) else None for m in months}
        for row in _groups(result)[1]
        if (own := curves[row["column"], row["value"]])
        and (row["basis"] != "few" or not row["column"])
    ]


TABLES = (
    TableLayout(
        "groups",
        _("LGD by group"),
        (GROUP, _DEFAULTS, _OPEN, _EXPOSURE, LGD, *_BOUNDS, _USED, _BASIS),
        most_rows=60,
        derive=_groups,
    ),
    TableLayout("curves", _("Share recovered, discounted"), (GROUP,), derive=_recovered),
    TableLayout("in_default", _("LGD by months in default"), (GROUP,), derive=_in_default),
)
SECTIONS = (
    Section(key="curves", title=_("How the money comes back"), tables=("curves",)),
    Section(key="in_default", title=_("Loans already in default"), tables=("in_default",)),
)
WORKINGS: Workings = {
    "id": _("Identifier"),
    "value": _("Group"),
    "default_date": Figure("default_date", _("Date of default"), formats.date),
    "exposure": _EXPOSURE,
    "interest_rate": Figure("interest_rate", _("Interest rate"), formats.percent),
    "outcome": Figure("outcome", _("Outcome"), Labels(_OUTCOMES)),
    "months_followed": _FOLLOWED,
    "cash": Figure("cash", _("Recovered, less costs"), help=_("A cure counts its whole balance.")),
    "received": Figure("received", _("The same, discounted")),
    "expected": Figure("expected", _("Still expected, discounted")),
    "lgd": Figure("lgd", _("LGD"), formats.percent),
}


def charts(result: Result) -> list[Chart]:
    """The whole book and its broadest groups. One with few defaults would only be noise."""
    rows = [
        row
        for row in result.tables.get("groups", [])
        if is_broad(row) and (row["basis"] != "few" or row["column"] is None)
    ]
    rows = sorted(rows, key=lambda row: (row["column"] is not None, -row["exposure"]))[:MOST_LINES]
    curves, months = _curves(result), range(result.summary["months_followed"] + 1)
    recovered, later = dict[str, list[float | None]](), dict[str, list[float | None]]()
    for row in rows:
        own = curves[row["column"], row["value"]]
        recovered[group_name(row)] = [own[month] if month < len(own) else None for month in months]
        if lgds := _lgds_in_default(result, row):
            later[group_name(row)] = [*lgds]
    longest = max(map(len, later.values()), default=0)
    found = [
        Chart(
            kind="curves",
            title=gettext("Recovery curves"),
            x=list(months),
            series=recovered,
            x_label=gettext("Months in default"),
            y_label=gettext("Share recovered, discounted"),
            section="curves",
        ),
        Chart(
            kind="curves",
            title=gettext("LGD by months in default"),
            x=list(range(longest)),
            series={name: own + [None] * (longest - len(own)) for name, own in later.items()},
            x_label=gettext("Months in default"),
            y_label=gettext("LGD"),
            section="in_default",
        ),
    ]
    return [chart for chart in found if len(chart.x) > 1]
