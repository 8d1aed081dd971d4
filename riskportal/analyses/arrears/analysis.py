"""The analysis `arrears`: portfolio at risk, arrears bands and coverage."""

from dataclasses import replace

import numpy as np
import pandas as pd
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses.arrears import board
from riskportal.analyses.book.booked import ASKED_BOOKED, BOOKED, BOOKED_FIGURE, booked_of
from riskportal.analyses.book.breakdown import BALANCE, LOANS, share
from riskportal.analyses.book.credit_book import BALANCE_WORKINGS
from riskportal.analyses.book.currencies import CURRENCY_PARAMETERS, in_one_currency, rates_of
from riskportal.analyses.book.defaults import (
    amounts_written_off,
    is_live,
    records_write_offs,
    written_off,
    written_off_whole,
)
from riskportal.analyses.book.grouping import BANDS, BLANK, Bands, Groups, days_of
from riskportal.analyses.core.blocks import together
from riskportal.analyses.core.declaration import AS_OF, Analysis, Case
from riskportal.analyses.core.inputs import Positions
from riskportal.analyses.core.layout import Chart, Cut, Figure, TableLayout, Words
from riskportal.analyses.core.month_end import Asked, Dates, KeyFigure, Limit, MonthEndPart
from riskportal.analyses.core.pointers import Columns, column_title
from riskportal.analyses.core.result import Findings, Result, Row
from riskportal.analyses.core.result_keys import ResultKeys, keys
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, problem

MOST_COLUMNS = 10


def at_risk(days: np.ndarray, exposure: np.ndarray) -> dict[str, np.ndarray]:
    """Each loan's balance in every measure of arrears. Exactly 30 days is not over 30."""
    return {
        "exposure": exposure,
        "exposure_known": exposure * ~np.isnan(days),
        "over30": exposure * (days > 30),
        "over90": exposure * (days > 90),
    }


def ratios(sums: Row) -> Row:
    known = sums["exposure_known"]
    found = {"par30": share(sums["over30"], known), "par90": share(sums["over90"], known)}
    if "rescheduled" in sums:
        found["par30_with_rescheduled"] = share(sums["over30_or_rescheduled"], known)
    if sums.get("booked") is not None:
        found |= {f"coverage{n}": share(sums["booked"], sums[f"over{n}"]) for n in (30, 90)}
    return sums | found


class _Loans:
    def __init__(self, case: Case) -> None:
        table = case.inputs["positions"]
        self.frame, self.days = table.frame, days_of(table.frame)
        self.currency, exposure, self.notes = in_one_currency(self.frame, case.parameters)
        self.booked = booked_of(case, self.currency)
        self.amounts = at_risk(self.days, exposure)
        if "rescheduled" in self.frame:
            is_rescheduled = self.frame["rescheduled"].to_numpy() == 1
            self.amounts["rescheduled"] = exposure * is_rescheduled
            either = is_rescheduled | (self.days > 30)
            self.amounts["over30_or_rescheduled"] = self.amounts["exposure_known"] * either
        self.counted = {"loans": is_live(self.frame)}
        if records_write_offs(self.frame):
            self.counted["written_off_loans"] = written_off(self.frame)
        if "written_off_amount" in self.frame:
            rates = rates_of(self.frame, self.currency, case.parameters)
            self.amounts["written_off_amount"] = amounts_written_off(self.frame) * rates
        if self.booked.by_loan is not None:
            self.amounts["booked"] = self.booked.by_loan
        self.by = case.parameters["by"] or ["product"] * ("product" in self.frame)
        if len(self.by) > MOST_COLUMNS:
            text = _("Choose at most %(most)s columns.")
            raise Refusal(problem("invalid_parameter", text, field="by", most=MOST_COLUMNS))
        values = {name: Groups([name], "by") for name in self.by}
        self.groups = {name: (each, each.codes(table)) for name, each in values.items()}

    def sums(self, codes: np.ndarray, size: int) -> list[Row]:
        columns = {
            name: np.bincount(codes[each], None, size) for name, each in self.counted.items()
        }
        columns |= {name: np.bincount(codes, each, size) for name, each in self.amounts.items()}
        return [{name: each[at].item() for name, each in columns.items()} for at in range(size)]

    def warnings(self) -> list[Problem]:
        rows, found = self.frame["row"].to_numpy(), [*self.notes, *self.booked.notes]
        live = self.counted["loans"]
        if (blank := np.isnan(self.days) & live).any():
            text = _("Loans with blank days past due are in neither side of the ratios.")
            found.append(problem("days_blank", text, field="days_past_due", rows=rows[blank]))
        if (gone := written_off_whole(self.frame) & live).any():
            text = _(
                "Some loans are written off but still have a balance, which was counted. If it is "
                "off your books, exclude them when loading the file."
            )
            about: Row = {"field": "written_off", "rows": rows[gone], "page": "upload"}
            found.append(problem("written_off_counted", text, **about))
        unstated = written_off(self.frame) & (amounts_written_off(self.frame) == 0)
        if "written_off_amount" in self.frame and unstated.any():
            text = _("Some loans are written off with no amount, so the total leaves them out.")
            field = "written_off_amount"
            found.append(problem("written_off_no_amount", text, field=field, rows=rows[unstated]))
        if "rescheduled" in self.frame and (blank := self.frame["rescheduled"].isna() & live).any():
            text = _("Loans that do not say if they were rescheduled were taken as not.")
            found.append(problem("rescheduled_blank", text, field="rescheduled", rows=rows[blank]))
        return found


def compute(case: Case) -> Findings:
    loans, bands = _Loans(case), Bands(case.parameters[BANDS])
    [whole] = loans.sums(np.zeros(loans.days.size, int), 1)
    unknown = dict.fromkeys(each.key for each in _WRITTEN_OFF)
    summary = ratios(unknown | whole | {"booked": loans.booked.total})
    codes = bands.codes(loans.days)
    about = [*bands.rows, {"band": BLANK, "days_from": None, "days_to": None}]
    by_band = [
        band | sums | {"share": share(sums["exposure"], whole["exposure"])}
        for band, sums in zip(about, loans.sums(codes, len(about)), strict=True)
        if any(sums.values()) or band["band"] != BLANK
    ]
    groups = []
    for name, (values, places) in loans.groups.items():
        sums = loans.sums(places, len(values.names))
        groups += [
            {"column": name, "value": values.names[at], **unknown, **ratios(sums[at])}
            for at in sorted(values.in_order, key=lambda at: -sums[at]["exposure"])
        ]
    named = ("row", "id", "product", "currency", "days_past_due")
    workings = loans.frame[[name for name in named if name in loans.frame]].assign(
        exposure_input=loans.frame["exposure"],
        band=pd.Categorical.from_codes(codes, pd.Index([each["band"] for each in about])),
        **loans.amounts,
    )
    if "written_off_loans" in loans.counted:
        workings["is_live"] = loans.counted["loans"]
    return Findings(
        currency=loans.currency,
        parameters={**case.parameters, "by": loans.by or None},
        summary=summary,
        tables={"bands": by_band, "groups": groups},
        warnings=tuple(loans.warnings()),
        workings=workings,
    )


def _as_one(groups: list[Row]) -> Row:
    amounts = ("exposure", "exposure_known", "over30", "over90", "booked", "written_off_amount")
    names = ("loans", *amounts, "rescheduled", "over30_or_rescheduled")
    return ratios(together(groups, [name for name in names if name in groups[0]], {}))


def charts(result: Result) -> list[Chart]:
    late = [row for row in result.tables.get("bands", []) if row["days_from"]]
    label = gettext("Share of balance")
    chart = Chart(
        kind="bars",
        title=gettext("Arrears bands"),
        x=[row["band"] for row in late],
        series={label: [row["share"] or 0 for row in late]},
        y_label=label,
        x_label=gettext("Days past due"),
    )
    return [chart] if late else []


BAND = Figure("band", _("Days past due"), formats.text)
PAR30 = Figure("par30", _("PAR30"), formats.percent, _("The share that is over 30 days late."))
PAR90 = Figure("par90", _("PAR90"), formats.percent, _("The share that is over 90 days late."))
COVERAGE = Figure(
    "coverage30",
    _("Coverage of PAR30"),
    formats.percent,
    _("Provisions booked over the balance that is over 30 days late."),
)
_OVER30, _OVER90 = Figure("over30", _("Over 30 days")), Figure("over90", _("Over 90 days"))
_RESCHEDULED = Figure("rescheduled", _("Rescheduled balance"))
_WITH = Figure("par30_with_rescheduled", _("PAR30 with rescheduled loans"), formats.percent)
_WRITTEN_OFF = (
    Figure(
        "written_off_loans",
        _("Loans written off"),
        formats.whole,
        _("In whole or in part. Those with no balance left are not counted among the loans."),
    ),
    Figure("written_off_amount", _("Written off to date"), help=_("Of the loans in the file.")),
)

BY = Columns(
    "by", _("Break down by"), _("Each column on its own. With none, by product."), makes_groups=True
)
ARREARS = Analysis(
    name="arrears",
    title=_("Arrears"),
    description=_("Portfolio at risk, arrears bands and coverage, by product, branch or officer."),
    inputs=(Positions(),),
    parameters=(
        BY,
        BANDS,
        BOOKED,
        replace(AS_OF, advanced=True),
        *CURRENCY_PARAMETERS,
    ),
    check=_Loans,
    compute=compute,
    figures=(
        *(LOANS, BALANCE, _OVER30, PAR30, _OVER90, PAR90, _RESCHEDULED, _WITH, BOOKED_FIGURE),
        *(COVERAGE, Figure("coverage90", _("Coverage of PAR90"), formats.percent)),
        *_WRITTEN_OFF,
    ),
    headline=("exposure", "par30", "par90", "coverage30"),
    lead="par30",
    tables=(
        TableLayout(
            "bands",
            _("Arrears bands"),
            (
                *(BAND, LOANS, BALANCE, Figure("share", _("Share of balance"), formats.percent)),
                *(_RESCHEDULED, BOOKED_FIGURE),
            ),
            totals=True,
        ),
        TableLayout(
            "groups",
            _("Arrears by group"),
            (
                Figure("column", _("Grouped by"), Words(column_title)),
                Figure("value", _("Group"), formats.text),
                *(LOANS, BALANCE, _OVER30, PAR30, PAR90, _WITH, COVERAGE, _WRITTEN_OFF[1]),
            ),
            cut=Cut(board.worst, _as_one),
        ),
    ),
    charts=charts,
    result_keys=ResultKeys(
        summary=keys(numbers="exposure_known over30_or_rescheduled"),
        tables={
            "bands": keys(
                counts="days_from days_to written_off_loans",
                numbers="exposure_known over30 over90 over30_or_rescheduled written_off_amount",
            ),
            "groups": keys(
                counts="written_off_loans",
                numbers="exposure_known over90 rescheduled over30_or_rescheduled booked coverage90",
            ),
        },
    ),
    workings={
        **BALANCE_WORKINGS,
        **{each.key: each for each in (_OVER30, _OVER90, _RESCHEDULED, BOOKED_FIGURE)},
        "band": replace(BAND, label=_("Arrears band")),
        "written_off_amount": _WRITTEN_OFF[1],
        "is_live": _("Counted as a loan"),
        "product": _("Product"),
        "days_past_due": _("Days past due"),
        "exposure_known": _("Balance with known days past due"),
        "over30_or_rescheduled": _("Over 30 days, or rescheduled"),
    },
    month_end=MonthEndPart(
        place=10,
        dates=Dates.COMPARED,
        asks=(ASKED_BOOKED, Asked(BY, "by", for_earlier_dates=False, is_tried_last_month=True)),
        key_figures=(
            KeyFigure(BALANCE, 10, is_headline=True),
            KeyFigure(LOANS, 20, is_technical=True),
            KeyFigure(
                PAR30,
                30,
                Limit("max_par30", _("Highest PAR30")),
                ratio=("over30", "exposure_known"),
                is_headline=True,
            ),
            KeyFigure(
                PAR90,
                40,
                Limit("max_par90", _("Highest PAR90")),
                ratio=("over90", "exposure_known"),
            ),
            KeyFigure(BOOKED_FIGURE, 60),
            KeyFigure(
                COVERAGE,
                80,
                Limit("min_coverage", _("Lowest coverage of PAR30"), is_ceiling=False, most=10),
                ratio=("booked", "over30"),
            ),
        ),
        findings=board.findings,
        blocks=board.blocks,
        decisive_warnings=("days_blank", "written_off_counted", "booked_differs"),
        tables=("bands", "groups"),
        charts=0,
    ),
)
