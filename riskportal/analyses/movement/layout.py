"""The figures, tables and chart of a movement."""

from collections.abc import Sequence
from functools import partial

from django.utils.text import format_lazy
from django.utils.translation import gettext, gettext_lazy as _, pgettext_lazy

from riskportal.analyses.core.layout import Chart, Figure, Labels, TableLayout, Workings
from riskportal.analyses.core.result import Result, Row
from riskportal.common import formats

CAUSES = Labels(
    {
        "opening": _("Opening"),
        "new": _("New loans"),
        "left": _("Loans that left"),
        "balance": _("Balance"),
        "pd": _("PD"),
        "lgd": _("LGD"),
        "risk_weight": _("Risk weight"),
        "exchange_rate": _("Exchange rate"),
        "written_off": _("Write-offs"),
        "rescheduled": _("Rescheduled loans"),
        "asset_size": _("Asset size"),
        "asset_quality": _("Asset quality"),
        "model_updates": _("New parameters"),
        "methodology": _("Method, policy or corrected data"),
        "closing": _("Closing"),
    }
)


def to_the_cent(amounts: Sequence[float], total: float) -> list[float]:
    """Round amounts so that they add up to the rounded total. The largest takes the odd cents."""
    cents = [round(100 * each) for each in amounts]
    largest = max(range(len(cents)), key=lambda at: abs(amounts[at]))
    cents[largest] += round(100 * round(total, 2)) - sum(cents)
    return [each / 100 for each in cents]


def _bridge(key: str, suffix: str, result: Result) -> tuple[Sequence[Figure], list[Row]]:
    if not (rows := result.tables.get(key)):
        return (), []
    opening, closing = (round(result.summary[name + suffix], 2) for name in ("opening", "closing"))
    amounts = to_the_cent([row["amount"] for row in rows], closing - opening)
    causes = [{**row, "amount": amount} for row, amount in zip(rows, amounts, strict=True)]
    ends = {"cause": "opening", "level": opening}, {"cause": "closing", "level": closing}
    return (), [ends[0], *causes, ends[1]]


def _blank_or(format: formats.Format, value: float | None) -> str:
    return "" if value is None else format(value)


_COLUMNS = (
    Figure("cause", _("Cause"), CAUSES),
    Figure("amount", pgettext_lazy("difference", "Change"), partial(_blank_or, formats.signed)),
    Figure("level", _("Amount"), partial(_blank_or, formats.amount)),
)
TABLES = tuple(
    TableLayout(key, title, _COLUMNS, derive=partial(_bridge, key, suffix))
    for key, title, suffix in (
        ("movement", _("Why expected loss moved"), ""),
        ("rwa_movement", _("Why RWA moved, modelled on CR8"), "_rwa"),
    )
)
_WRITTEN_OFF = Figure("written_off_amount", _("Written off in the period"))
FIGURES = (
    Figure("previous_as_of", _("Previous cut-off date"), formats.date),
    Figure("opening", _("Expected loss before")),
    Figure("closing", _("Expected loss now")),
    Figure("change", _("Change in expected loss"), formats.signed),
    Figure("opening_rwa", _("RWA before")),
    Figure("closing_rwa", _("RWA now")),
    Figure("change_rwa", _("Change in RWA"), formats.signed),
    Figure("new_loans", _("New loans"), formats.whole),
    Figure("loans_left", _("Loans that left"), formats.whole),
    Figure("written_off_loans", _("Loans written off"), formats.whole),
    _WRITTEN_OFF,
    Figure("written_off_loss", _("Expected loss written off")),
    Figure("change_before_write_offs", _("Change before write-offs"), formats.signed),
    Figure("rescheduled_loans", _("Rescheduled loans"), formats.whole),
    Figure("rescheduled_relief", _("Expected loss removed by rescheduling")),
    Figure("left_in_default", _("Left in default, reason unknown"), formats.whole),
    Figure("left_in_default_loss", _("Expected loss of those that left in default")),
)
_STATUSES = {"new": _("New loan"), "stayed": _("In both cut-offs"), "left": _("Left the book")}
_FACTORS: dict[str, formats.Format] = {
    "balance": formats.amount,
    "pd": formats.fine_percent,
    "lgd": formats.percent,
    "exchange_rate": formats.short,
}
_WORKED = (
    _WRITTEN_OFF,
    Figure("status", _("Status"), Labels(_STATUSES)),
    *(
        Figure(f"{name}_{when}", format_lazy("{}: {}", CAUSES.labels[name], label), format)
        for name, format in _FACTORS.items()
        for when, label in (("before", _("Previous cut-off")), ("after", _("Current cut-off")))
    ),
    *(
        Figure(prefix + name, format_lazy("{}: {}", measure, label))
        for prefix, measure in (("", _("Expected loss")), ("rwa_", _("RWA")))
        for name, label in CAUSES.labels.items()
    ),
)
WORKINGS: Workings = {
    "id": _("Loan identifier"),
    "product": _("Product"),
    "currency": _("Currency of the loan"),
    **{each.key: each for each in _WORKED},
}


def charts(result: Result) -> list[Chart]:
    rows, label = result.tables.get("movement", []), gettext("Change in expected loss")
    rows = [row for row in rows if row["amount"]] or rows  # fewer bars leave room for their names
    chart = Chart(
        kind="bars",
        title=label,
        x=[CAUSES(row["cause"]) for row in rows],
        series={label: [row["amount"] for row in rows]},
        y_label=result.currency or "",
        y_unit="number",
    )
    return [chart] if rows else []
