"""How the result of `hotspots` is shown."""

from collections.abc import Sequence
from dataclasses import replace

from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses.book.breakdown import BALANCE, LOANS
from riskportal.analyses.book.credit_book import BALANCE_WORKINGS
from riskportal.analyses.book.grouping import BLANK
from riskportal.analyses.book.vintages import vintage_label
from riskportal.analyses.core.layout import Chart, Figure, TableLayout, Workings
from riskportal.analyses.core.pointers import column_title
from riskportal.analyses.core.result import Result, Row
from riskportal.analyses.hotspots.columns import VINTAGE
from riskportal.common import formats


def column_label(column: str) -> str:
    return gettext("Vintage") if column == VINTAGE else column_title(column)


def group_label(column: str, value: str) -> str:
    """A group in the reader's language, as “Agencia Piura” or “Cosecha 2026-T1”."""
    title = column_label(column)
    if value == BLANK:
        return gettext("The group with no value in “%(column)s”") % {"column": title}
    name = vintage_label(value) if column == VINTAGE else value
    return name if name.casefold().startswith(f"{title.casefold()} ") else f"{title} {name}"


def points(change: float | None) -> str:
    """A change in a share, in percentage points and with its sign."""
    if change is None:
        return formats.UNKNOWN
    return gettext("%(change)s pp") % {"change": formats.signed(100 * change)}


def signs_of(row: Row) -> str:
    signs = [gettext("worse than the rest")] * row["is_worse"]
    if row["is_by_clients"]:
        times = formats.number(row["late_ratio"], 1)
        signs = [gettext("its clients are late %(times)s times as often") % {"times": times}]
    elif row["is_worse"] and row["within_column"]:
        parent = group_label(row["within_column"], row["within_value"])
        signs = [gettext("worse than the rest of %(group)s") % {"group": parent}]
    signs += [gettext("getting worse")] * row["is_worsening"]
    signs += [gettext("writes off or reschedules more")] * bool(row["removed"])
    text = "; ".join(signs)
    return text[:1].upper() + text[1:]


def labelled(result: Result) -> list[Row]:
    return [
        {**row, "group": group_label(row["column"], row["value"]), "signs": signs_of(row)}
        for row in result.tables.get("hotspots", [])
    ]


def _explained(result: Result) -> tuple[Sequence[Figure], list[Row]]:
    return (), [
        row
        | {"group": group_label(row["column"], row["value"])}
        | {"cause": group_label(row["by_column"], row["by_value"])}
        for row in result.tables.get("explained", [])
    ]


def about(result: Result) -> Row:
    rows = labelled(result)
    first = rows and {
        "group": rows[0]["group"],
        "par30": formats.percent(rows[0]["par30"]),
        "expected": formats.percent(rows[0]["expected_par30"]),
    }
    return {"first": first, "columns": ", ".join(map(column_label, result.summary["columns"]))}


def charts(result: Result) -> list[Chart]:
    rows, series = result.tables.get("months", []), dict[str, list[float | None]]()
    for row in rows:
        name = group_label(row["column"], row["value"]) if row["column"] else gettext("Whole book")
        series.setdefault(name, []).append(row["par30"])
    dates = [row["date"] for row in rows if row["column"] is None]
    title = gettext("PAR30 of the main hotspots") if len(series) > 1 else gettext("PAR30")
    chart = Chart(kind="lines", title=title, x=dates, series=series, y_label=gettext("PAR30"))
    return [chart] if len(dates) > 1 else []


GROUP = Figure("group", _("Group"), formats.text)
PAR30 = Figure("par30", _("PAR30"), formats.percent, _("The share that is over 30 days late."))
EXPECTED = Figure("expected_par30", _("PAR30 of similar loans"), formats.percent)
CHANGE = Figure("change", _("Change in the month"), points)
EXCESS = Figure(
    "excess",
    _("Excess arrears"),
    help=_("The late balance beyond that of similar loans in the rest of the book."),
)
SIGNS = Figure("signs", _("Why it stands out"), formats.text)
_OVER30 = Figure("over30", _("Over 30 days"))

FIGURES = (
    Figure("hotspots", _("Hotspots"), formats.whole, _("Groups that chance does not explain.")),
    replace(EXCESS, key="largest_excess", label=_("Largest excess arrears")),
    *(LOANS, BALANCE, _OVER30, PAR30),
    Figure("share_of_exposure", _("Share of the balance in hotspots"), formats.percent),
    Figure("share_of_over30", _("Share of the arrears in hotspots"), formats.percent),
    Figure("groups_tested", _("Groups examined"), formats.whole),
    Figure(
        "groups_too_small",
        _("Groups too small to judge"),
        formats.whole,
        _("They have fewer than ten clients."),
    ),
    Figure("months_read", _("Months read"), formats.whole),
)
TABLES = (
    TableLayout(
        "hotspots",
        _("Hotspots, by the money at stake"),
        (
            *(GROUP, LOANS, BALANCE, PAR30, EXPECTED, CHANGE, EXCESS),
            Figure("removed", _("Of which written off or rescheduled")),
            SIGNS,
        ),
        derive=lambda result: ((), labelled(result)),
    ),
    TableLayout(
        "explained",
        _("Groups that look bad only because of a hotspot"),
        (GROUP, Figure("cause", _("Explained by"), formats.text), LOANS, BALANCE, PAR30, CHANGE),
        derive=_explained,
    ),
)
WORKINGS: Workings = {
    **BALANCE_WORKINGS,
    "product": _("Product"),
    "days_past_due": _("Days past due"),
    "over30": _OVER30,
    "hotspot": Figure(
        "hotspot", _("Hotspot"), formats.whole, _("The place of the first that has this loan.")
    ),
}
