"""A forecast as it is shown."""

from collections.abc import Sequence
from dataclasses import replace

from django.utils.translation import gettext, gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.analyses.arrears.analysis import PAR30, PAR90
from riskportal.analyses.book.breakdown import BALANCE
from riskportal.analyses.book.grouping import BLANK
from riskportal.analyses.core.layout import (
    LINE_COLOURS,
    Chart,
    Figure,
    Section,
    TableLayout,
    Workings,
)
from riskportal.analyses.core.result import Result, Row
from riskportal.analyses.provisions.analysis import REQUIRED
from riskportal.common import formats

MONTHS_DRAWN = 13  # of the past


def signed_percent(value: float | None) -> str:
    return ("+" if (value or 0) >= 0.0005 else "") + formats.percent(value, 1)


_DATE, _SEGMENT = (
    Figure("date", _("Month-end"), formats.text),
    Figure("segment", _("Segment"), formats.text),
)
_SCENARIO = Figure("scenario", _("Scenario"), formats.text)
_DISBURSED, _REPAID = Figure("disbursed", _("Disbursements")), Figure("repaid", _("Repayments"))
_WRITE_OFFS = Figure("write_offs", _("Write-offs"))
_CHARGE = Figure(
    "charge",
    _("Provision expense"),
    help=_("The rise in provisions required, plus the write-offs that they absorb."),
)
_MONTHLY = Figure("monthly_disbursements", _("Disbursements a month"))
_FINAL_BALANCE = Figure("final_exposure", _("Forecast balance"), help=_("In the last month."))
_FINAL_PAR30 = Figure("final_par30", _("Forecast PAR30"), formats.percent, _("In the last month."))
_FINAL_REQUIRED = Figure("final_required", _("Forecast provisions"), help=_("In the last month."))
_AT_THE_END = (
    replace(_FINAL_BALANCE, key="exposure"),
    replace(_FINAL_PAR30, key="par30"),
    _WRITE_OFFS,
    replace(_FINAL_REQUIRED, key="required"),
)
_ERROR = _("The forecast made six months ago, over what happened, less one.")

FIGURES = (
    Figure("final_date", _("Last month of the forecast"), formats.date),
    Figure("exposure", _("Balance today")),
    _FINAL_BALANCE,
    Figure("par30", _("PAR30 today"), formats.percent),
    _FINAL_PAR30,
    Figure("highest_par30", _("PAR30 in the worst scenario"), formats.percent),
    Figure("write_offs", _("Forecast write-offs"), help=_("Of all the months together.")),
    Figure("required", _("Provisions required today")),
    _FINAL_REQUIRED,
    _CHARGE,
    _MONTHLY,
    Figure("periods", _("Pairs of snapshots"), formats.whole),
    Figure("record_from", _("Forecast made as of"), formats.date),
    Figure("par30_error", _("Error in PAR30"), signed_percent, _ERROR),
    Figure("exposure_error", _("Error in the balance"), signed_percent, _ERROR),
    Figure("write_offs_error", _("Error in write-offs"), signed_percent, _ERROR),
)


def _scenarios(result: Result) -> tuple[Sequence[Figure], list[Row]]:
    if not (rows := result.tables.get("scenarios")):
        return (), []
    base = result.tables["forecast"][-1] | {k: result.summary[k] for k in ("write_offs", "charge")}
    weighted = [row | {"scenario": gettext("Weighted")} for row in result.tables["weighted"]]
    return (), [base | {"scenario": gettext("No shock")}, *rows, *weighted]


def _named(rows: list[Row]) -> list[Row]:
    """A book with no segments has one, which is not a blank value."""
    is_whole = [row["segment"] for row in rows] == [BLANK]
    return [rows[0] | {"segment": gettext("The whole book")}] if is_whole else rows


def _rate(key: str, label: StrOrPromise) -> Figure:
    return Figure(key, label, formats.percent)


TABLES = (
    TableLayout(
        "forecast",
        _("Month by month"),
        (_DATE, _DISBURSED, _REPAID, _WRITE_OFFS, BALANCE, PAR30, PAR90, REQUIRED, _CHARGE),
    ),
    TableLayout(
        "segments",
        _("By segment"),
        (
            _SEGMENT,
            Figure("opening", _("Balance today")),
            _MONTHLY,
            _rate("pd", _("One-year PD")),
            _rate("prepayment", _("Prepayment a month")),
            *_AT_THE_END,
        ),
        derive=lambda result: ((), _named(result.tables["segments"])),
    ),
    TableLayout(
        "scenarios",
        _("Scenarios"),
        (_SCENARIO, _rate("weight", _("Weight")), *_AT_THE_END, _CHARGE),
        derive=_scenarios,
    ),
    TableLayout(
        "scenario_months",
        _("Each scenario, month by month"),
        (_SCENARIO, _DATE, BALANCE, PAR30, _WRITE_OFFS, REQUIRED),
    ),
    TableLayout(
        "record",
        _("Forecast and outcome"),
        (
            _DATE,
            replace(_FINAL_PAR30, key="par30"),
            _rate("actual_par30", _("Actual PAR30")),
            replace(_FINAL_BALANCE, key="exposure"),
            Figure("actual_exposure", _("Actual balance")),
            Figure("write_offs", _("Forecast write-offs")),
            Figure("actual_write_offs", _("Actual write-offs")),
        ),
    ),
    TableLayout(
        "break_even",
        _("Rate charged and break-even rate"),
        (
            _SEGMENT,
            _rate("rate_charged", _("Rate charged")),
            _rate("break_even_rate", _("Break-even rate")),
            Figure("margin", _("Margin"), signed_percent),
            _rate("loss_rate", _("Expected loss")),
            _rate("funding_cost", _("Funding cost")),
            _rate("operating_cost", _("Operating cost")),
            _rate("capital_cost", _("Cost of capital")),
            _rate("total_cost", _("Total cost, before compounding")),
        ),
        derive=lambda result: ((), _named(result.tables["break_even"])),
    ),
)
SECTIONS = (
    Section(key="scenarios", title=_("Scenarios"), tables=("scenarios", "scenario_months")),
    Section(
        key="record",
        title=_("How it did in the past"),
        figures=("record_from", "par30_error", "exposure_error", "write_offs_error"),
        tables=("record",),
    ),
    Section(key="break_even", title=_("Break-even rate"), tables=("break_even",)),
)
WORKINGS: Workings = {
    **{e.key: e for e in (_SEGMENT, BALANCE, _DISBURSED, _REPAID, _WRITE_OFFS, REQUIRED, _CHARGE)},
    "date": _DATE.label,
    "over30": _("Balance over 30 days late"),
    "over90": _("Balance over 90 days late"),
}


def _paths(result: Result, key: str, past: list[Row]) -> dict[str, list[float | None]]:
    """Each forecast's line, which starts from today's value."""
    paths = {gettext("Forecast"): result.tables["forecast"]}
    for row in result.tables["scenario_months"]:
        paths.setdefault(gettext("Scenario: %(name)s") % {"name": row["scenario"]}, []).append(row)
    start = [*[None] * (len(past) - 1), result.summary[key]]
    lines = {name: [*start, *(row[key] for row in rows)] for name, rows in paths.items()}
    return dict(list(lines.items())[: len(LINE_COLOURS) - 1])


def charts(result: Result) -> list[Chart]:
    past, ahead = result.tables["past"][-MONTHS_DRAWN:], result.tables["forecast"]
    actual = [*(row["par30"] for row in past), *[None] * len(ahead)]
    arrears = Chart(
        kind="lines",
        title=gettext("PAR30: past and forecast"),
        x=[row["date"] for row in (*past, *ahead)],
        series=_paths(result, "par30", past) | ({gettext("Actual"): actual} if past[1:] else {}),
        y_label=gettext("Share of balance"),
    )
    if result.summary["required"] is None:
        return [arrears]
    provisions = Chart(
        kind="lines",
        title=gettext("Forecast provisions"),
        x=[row["date"] for row in (past[-1], *ahead)],
        series=_paths(result, "required", past[-1:]),
        y_label=result.currency or "",
        y_unit="number",
    )
    return [arrears, provisions]
