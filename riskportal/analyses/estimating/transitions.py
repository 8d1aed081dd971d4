"""The analysis `transitions`: where loans went from each band or grade, vintages and the trend."""

import datetime
from dataclasses import replace

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from engines.estimation import transition_shares, transition_totals
from riskportal.analyses.arrears.analysis import at_risk, ratios
from riskportal.analyses.book.booked import booked_by_loan
from riskportal.analyses.book.breakdown import share
from riskportal.analyses.book.currencies import (
    CURRENCY_PARAMETERS,
    in_one_currency,
    one_currency,
    rates_of,
)
from riskportal.analyses.book.defaults import DEFAULT_DAYS, is_live
from riskportal.analyses.book.grouping import BANDS, BLANK, Bands, Groups, days_of
from riskportal.analyses.core.declaration import AS_OF, Analysis, Case
from riskportal.analyses.core.inputs import Positions
from riskportal.analyses.core.month_end import MONTHS_OF_HISTORY, Dates, KeyFigure, MonthEndPart
from riskportal.analyses.core.parameters import Choice, Integer
from riskportal.analyses.core.pointers import ColumnName
from riskportal.analyses.core.result import Findings, Row
from riskportal.analyses.core.result_keys import ResultKeys, keys, only_shown
from riskportal.analyses.core.series import MONTHS, Reads, months_of
from riskportal.analyses.estimating import board, transitions_layout as layout, write_offs
from riskportal.analyses.estimating.following import (
    FIELDS_FOLLOWED,
    FOLLOWING,
    Fate,
    Follower,
    Month,
)
from riskportal.analyses.estimating.vintages import Vintages
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.intake import Table

MOST_GRADES = 30
# The states come first, and these after them.
SIZE = MOST_GRADES + 6
RESCHEDULED, DEFAULT, UNKNOWN, *EXITS = range(MOST_GRADES, SIZE)


class _Tally:
    def __init__(self, case: Case) -> None:
        given = case.parameters
        self._given = given.only("horizon", *CURRENCY_PARAMETERS)
        amounts = "original_amount", "recovered", "booked_provisions", "provisions"
        self.reads: Reads | None = Reads((*FIELDS_FOLLOWED, *amounts), (given["by"],))
        self.follower, self.vintages = Follower(case), Vintages(case)
        self.bands = Bands.up_to(given[BANDS], given[DEFAULT_DAYS])
        self.grades = Groups([given["by"]], "by", MOST_GRADES) if given["by"] else None
        self.currency: str | None = None
        self.totals = np.zeros((2, SIZE, SIZE))  # by count, and by balance
        self.months: list[Row] = []
        self.pairs = 0
        self._last: write_offs.Valued | None = None
        self._started: dict[int, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}

    def step(self, as_of: datetime.date, table: Table) -> list[Problem]:
        month, notes = self.follower.step(as_of, table)
        currency, exposure, on_currency = in_one_currency(table.frame, self._given)
        self.currency = one_currency(self.currency, currency)
        self.vintages.step(month, currency)
        states, is_open = self._states(month), month.is_open
        if started := self._started.pop(month.number - self._given["horizon"], None):
            loans, before, balance = started
            fate = month.fate[loans]
            after = np.where(fate == Fate.OPEN, month.by_loan(states, 0)[loans], UNKNOWN + fate)
            self.totals += [
                transition_totals(before, after, (SIZE, SIZE), w) for w in (None, balance)
            ]
            self.pairs += 1
        self._started[month.number] = month.loan[is_open], states[is_open], exposure[is_open]
        sums = {name: float(each.sum()) for name, each in at_risk(month.days, exposure).items()}
        live = int(is_live(table.frame).sum())
        valued = write_offs.Valued(month, rates_of(table.frame, currency, self._given))
        booked = booked_by_loan(table.frame, valued.rates)
        row = ratios(sums | {"booked": None if booked is None else float(booked.sum())})
        flows, self._last = write_offs.flows_between(self._last, valued), valued
        self.months.append({"date": as_of.isoformat(), "loans": live, **row, **flows})
        return [*notes, *(each for each in on_currency if each.code != "rate_unused")]

    def _states(self, month: Month) -> np.ndarray:
        if self.grades:
            own = np.where(month.known, self.grades.codes(month.table), UNKNOWN)
        else:
            days = days_of(month.table.frame)
            own = np.where(np.isnan(days), UNKNOWN, self.bands.codes(days))
        return np.where(month.defaulted, DEFAULT, np.where(month.on_probation, RESCHEDULED, own))

    def names(self) -> dict[int, str]:
        """The names of the states and the exits, in the order of the matrix."""
        own = dict(enumerate(row["band"] for row in self.bands.rows[:-1]))
        if self.grades:
            own = {at: self.grades.names[at] for at in self.grades.in_order}
        was_unknown = self.totals[0, UNKNOWN].any() or self.totals[0, :, UNKNOWN].any()
        ends = {DEFAULT: "default"} | ({UNKNOWN: BLANK} if was_unknown else {})
        if self.follower.probation.loans:
            own[RESCHEDULED] = "rescheduled"
        return own | ends | {at: Fate(at - UNKNOWN).name.lower() for at in EXITS}


def check(case: Case) -> None:
    series = months_of(case)
    _Tally(case).step(series.dates[-1], case.inputs["positions"])


def compute(case: Case) -> Findings:
    series = months_of(case)
    tally, notes = series.fold(_Tally(case), case.memory, case.progress)
    if not tally.totals[0].any():
        text = _("No two snapshots are %(months)s months apart. Choose another horizon.")
        months = case.parameters["horizon"]
        raise Refusal(problem("too_few_months", text, field="horizon", months=months))
    (loans, balance), names = tally.totals, tally.names()
    by_count, by_balance = transition_shares(loans), transition_shares(balance)
    cells = [
        {
            **{"from": names[start], "to": names[end], "is_exit": end in EXITS},
            **{"loans": int(loans[start, end]), "balance": balance[start, end].item()},
            "share_of_loans": by_count[start, end].item(),
            "share_of_balance": by_balance[start, end].item(),
        }
        for start in names
        for end in names
        if loans[start].any()
    ]
    performing, failed = slice(RESCHEDULED), [DEFAULT, UNKNOWN + Fate.WRITTEN_OFF]
    rescheduled = tally.follower.probation.loans

    def rate(start: slice | list[int], end: slice | list[int]) -> float | None:
        return share(loans[start][:, end].sum().item(), loans[start].sum().item())

    if any(each.code == "currency_converted" for each in notes):
        text = _("Every month was converted at the same exchange rates, those of the last.")
        notes.append(problem("constant_rates", text, field="exchange_rates"))
    year, months = write_offs.year_to(tally.months), write_offs.with_years(tally.months)
    notes += write_offs.on_year(year)
    return Findings(
        currency=tally.currency,
        parameters=dict(case.parameters),
        summary={
            "months": len(series),
            "first_date": series.dates[0].isoformat(),
            "periods": tally.pairs,
            "default_rate": rate(performing, failed),
            "cure_rate": rate([DEFAULT], performing),
            "rescheduled_loans": rescheduled,
            "rescheduling_rate": rate([DEFAULT], [RESCHEDULED]) if rescheduled else None,
            "rescheduled_default_rate": rate([RESCHEDULED], failed),
            "left_share": share(loans[:, EXITS[-1]].sum().item(), loans.sum().item()),
            **year,
        },
        tables={"transitions": cells, "vintages": tally.vintages.rows(), "months": months},
        warnings=(*notes, *tally.follower.warnings(), *tally.vintages.warnings()),
        workings=pd.DataFrame(cells),
    )


TRANSITIONS = Analysis(
    name="transitions",
    title=_("Transitions and vintages"),
    description=_("Transition matrices, vintage curves and the trend of arrears."),
    inputs=(Positions(),),
    parameters=(
        ColumnName("by", _("Grade column"), _("With none, the states are the arrears bands.")),
        replace(BANDS, default=[0, 30, 60]),
        Integer(
            "horizon",
            _("Months to follow each loan"),
            _("Every pair of snapshots so far apart is counted."),
            default=1,
            minimum=1,
            maximum=12,
        ),
        replace(MONTHS, minimum=2),
        Choice(
            "vintage",
            _("Vintages by"),
            _("The period in which loans were granted."),
            default="quarter",
            choices={"month": _("Month"), "quarter": _("Quarter"), "year": _("Year")},
        ),
        Integer(
            "vintage_days",
            _("Days late for the vintage curves"),
            _("They count the loans that have ever been more days late than this."),
            default=30,
            minimum=0,
            maximum=3650,
        ),
        *FOLLOWING,
        replace(AS_OF, advanced=True),
        *CURRENCY_PARAMETERS,
    ),
    check=check,
    compute=compute,
    tally=_Tally,
    figures=(*layout.FIGURES, *write_offs.FIGURES),
    headline=("months", "default_rate", "cure_rate", "left_share"),
    lead="default_rate",
    tables=layout.TABLES,
    sections=layout.SECTIONS,
    charts=layout.charts,
    result_keys=ResultKeys(
        summary=keys(
            counts="write_off_months",
            numbers="gross_write_offs recoveries left_late_amount mean_exposure provision_expense",
        ),
        tables={
            "transitions": keys(
                texts="from to",
                counts="loans",
                numbers="balance share_of_loans share_of_balance",
                flags="is_exit",
            ),
            "vintages": keys(counts="age", numbers="share_of_loans share_of_amount"),
            "months": keys(
                dates="date",
                numbers="exposure_known over30 over90 booked coverage30 coverage90 "
                "left_late net_write_offs write_off_ratio cost_of_risk "
                "par30_with_write_offs",
            ),
            **only_shown("by_count by_balance"),
        },
    ),
    workings=layout.WORKINGS,
    month_end=MonthEndPart(
        place=70,
        dates=Dates.WITH_AN_EARLIER_MONTH,
        fixed={MONTHS.name: MONTHS_OF_HISTORY},
        key_figures=(
            KeyFigure(write_offs.WITH_WRITE_OFFS, 42, is_better="lower"),
            KeyFigure(write_offs.NET_WRITE_OFFS, 44, is_better="lower", is_headline=True),
            KeyFigure(
                write_offs.WRITE_OFF_RATIO,
                46,
                ratio=("net_write_offs", "mean_exposure"),
                is_better="lower",
            ),
            KeyFigure(
                write_offs.COST_OF_RISK,
                48,
                ratio=("provision_expense", "mean_exposure"),
                is_better="lower",
                is_headline=True,
            ),
        ),
        findings=board.history_findings,
        blocks=board.history_blocks,
        decisive_warnings=("part_of_a_year", "missing_months", "same_file"),
        history="months",
        tables=("by_balance", "vintages"),
        workbook_tables=("by_count", "months"),
        charts=2,
    ),
)
