"""The analysis `ecl_backtest`: an earlier month's expected losses, beside those that followed."""

import datetime
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
import scipy
from django.utils.translation import gettext_lazy as _

from engines.impairment.recoveries import still_to_recover
from riskportal.analyses.book.credit_book import FILE_PARAMETERS
from riskportal.analyses.book.grouping import Groups
from riskportal.analyses.book.lookup import factorized
from riskportal.analyses.book.terms import TERM_PARAMETERS
from riskportal.analyses.core.declaration import AS_OF, Analysis, Case
from riskportal.analyses.core.inputs import Positions
from riskportal.analyses.core.month_end import Dates, MonthEndPart
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.result import Findings, Row
from riskportal.analyses.core.result_keys import ResultKeys, keys
from riskportal.analyses.core.series import month_number, months_of
from riskportal.analyses.ecl.analysis import ASSUMPTIONS, ECL
from riskportal.analyses.ecl.matrix import PROVISION_MATRIX
from riskportal.analyses.ecl.measuring import measure
from riskportal.analyses.ecl.options import EARLIER, WEIGHTED_SCENARIOS
from riskportal.analyses.ecl.policy import STAGING_POLICY
from riskportal.analyses.estimating.following import FOLLOWING, YEAR
from riskportal.analyses.lifetime import backtest_layout as layout, board
from riskportal.analyses.lifetime.cash import AMOUNTS_ARE, ASKED_OF_CASH, COST_SHARE, EXITS
from riskportal.analyses.lifetime.collecting import (
    Collected,
    Collector,
    borrowers_of,
    months_to_default,
)
from riskportal.analyses.lifetime.options import CONFIDENCE, FEWEST_DEFAULTS, HISTORY
from riskportal.analyses.lifetime.recoveries import measure_group
from riskportal.analyses.provisions.packs.related import LoanFile, LoanFiles
from riskportal.analyses.tables.filling import PARAMETER_SET
from riskportal.analyses.tables.parameter_set import RECOVERIES_RUN
from riskportal.analyses.tables.pd_curves import PD_CURVES
from riskportal.analyses.tables.segmentation import SEGMENTATION
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import joined
from riskportal.intake import Table


def _start(case: Case) -> datetime.date:
    """The date that is tested. Curves count twelve months of first misses, which default later."""
    dates = months_of(case).dates
    back = YEAR + (months_to_default(case.parameters) - 1 if case.chosen(PD_CURVES) else 0)
    month = month_number(dates[-1]) - back
    if start := next((day for day in dates if month_number(day) == month), None):
        return start
    text = _(
        "The history is too short for this test. It needs the snapshot of %(month)s, "
        "%(months)s months before this one."
    )
    named = partial(formats.month, datetime.date(month // YEAR, month % YEAR + 1, 1))
    about: Row = {"field": HISTORY.name, "page": "upload", "month": named, "months": back}
    raise Refusal(problem("too_few_months", text, **about))


def _collector(case: Case) -> Collector:
    return Collector(case, [["product"]] * ("product" in case.frames["positions"]))


def check(case: Case) -> None:
    _start(case)
    Collector(case, []).step(case.cut_off, case.inputs["positions"])


def _measured(case: Case, day: datetime.date, table: Table) -> tuple[pd.DataFrame, list[Problem]]:
    """That month's loans under this run's tables, at the cut-off's exchange rates."""
    earlier = [LoanFile("", e.as_of, e.load) for e in months_of(case).snapshots if e.as_of < day]
    then = Case(
        inputs={"positions": table},
        parameters=Values({**ECL.parse({}), **case.parameters, AS_OF.name: day.isoformat()}),
        saved={**case.saved, EARLIER.key: LoanFiles(earlier)},
    )
    allowance, frame = measure(then.filled(SEGMENTATION, PARAMETER_SET)), table.frame
    loans = {
        "id": frame["id"].astype("str"),
        "borrower": borrowers_of(frame),
        "stage": allowance.stage.astype(int),
        "exposure": allowance.loans.ead,
        "ecl": allowance.modelled,
        "expected": allowance.twelve_months,
    }
    return pd.DataFrame(loans), allowance.warnings


def _case_losses(found: Collected, case: Case, start: int) -> tuple[pd.DataFrame, bool]:
    """Each default's shortfall as seen from month `start`, and whether collection was cut short.

    `to_come` is what the loss was lowered by for recoveries that are only expected.
    """
    cases, workouts = found.cases, found.workouts
    book = measure_group(found, np.ones(len(cases), bool), {}, case.parameters)
    expected, is_short = book.expected.copy(), book.row["basis"] == "short"
    for code in cases["level_0"].unique() if "level_0" in cases else ():
        if (where := (cases["level_0"] == code).to_numpy()).sum() >= FEWEST_DEFAULTS:
            expected[where] = measure_group(found, where, {}, case.parameters).expected
    ahead, discount = cases["start"].to_numpy() - start, (1 + workouts.rate) ** (-1 / YEAR)
    waiting = (ahead - months_to_default(case.parameters)).clip(min=0)
    later = workouts.balance * discount**waiting - (book.received + expected) * discount**ahead
    age = (-ahead).clip(0, workouts.cash.shape[1] - 1)
    coming = still_to_recover(workouts, expected)[np.arange(len(cases)), age]
    losses = {
        "loan": cases["loan"],
        "is_later": ahead > 0,
        "loss": np.where(ahead > 0, later, -coming),  # an earlier one's balance is added to it
        "to_come": expected * discount**ahead,
    }
    return pd.DataFrame(losses), is_short


def _with_losses(loans: pd.DataFrame, losses: pd.DataFrame) -> pd.DataFrame:
    """Add to each loan the loss of the default that it was in, and of any that followed."""
    names = ["loss", "to_come"]
    later = losses[losses["is_later"]].assign(defaults=1).groupby("loan")[[*names, "defaults"]]
    after = later.sum().reindex(loans["loan"], fill_value=0).set_index(loans.index)
    own = losses[names].reindex(loans["case"], fill_value=0).set_index(loans.index)
    is_open = loans["case"] >= 0
    return loans.assign(
        loss=after["loss"] + own["loss"] + loans["balance"] * is_open,
        to_come=after["to_come"] + own["to_come"],
        defaults=after["defaults"] + is_open,
    )


def _variances(loans: pd.DataFrame) -> pd.Series:
    """Each loan's share of the variance of its borrower's loss, if the expected losses are right.

    A loss L on an exposure X has E[L²] = k E[L] X. The losses that followed give k, apart for
    loans in default. With few of them k is 1, as if a loan lost all or nothing.
    """
    variances = pd.Series(0.0, loans.index)
    for _in_default, own in loans.groupby(loans["case"] >= 0):
        sums = own.groupby(factorized(own["borrower"])[0])[["loss", "expected", "exposure"]]
        each, of_borrower = sums.sum(), sums.transform("sum")
        loss, severity = each["loss"].clip(lower=0), 1.0
        if (loss > 0).sum() >= FEWEST_DEFAULTS:
            severity = (loss**2).sum() / (loss * each["exposure"]).sum()
        spread = (severity * of_borrower["exposure"] - of_borrower["expected"]).clip(lower=0)
        variances[own.index] = own["expected"] * spread
    return variances


def _totals(loans: pd.DataFrame, confidence: float) -> Row:
    sums = {key: float(loans[key].sum()) for key in ("exposure", "ecl", "expected", "loss")}
    margin = float(scipy.special.ndtri((1 + confidence) / 2) * np.sqrt(loans["variance"].sum()))
    low, high = max(sums["expected"] - margin, 0.0), sums["expected"] + margin
    is_under = low > 0 and sums["loss"] < low
    return sums | {
        "loans": len(loans),
        "defaults": int(loans["defaults"].sum()),
        "to_come": float(loans["to_come"].sum()),
        "chance_low": low,
        "chance_high": high,
        "loss_ratio": sums["loss"] / sums["expected"] if sums["expected"] else None,
        "verdict": "above" if sums["loss"] > high else "below" if is_under else "within",
    }


def compute(case: Case) -> Findings:
    series, start, given = months_of(case), _start(case), case.parameters
    products, measured = Groups(["product"], ""), list[pd.DataFrame]()

    def measure_start(collector: Collector, as_of: datetime.date, table: Table) -> list[Problem]:
        loans, notes = _measured(case, as_of, table)
        code = products.codes(table) if collector.groups else 0
        measured.append(loans.assign(product=code, **collector.standing(month_number(as_of))))
        return notes

    afterwards = {start: measure_start}
    collector, notes = series.fold(_collector(case), case.memory, case.progress, afterwards)
    [loans] = measured
    loans = loans[loans["exposure"] > 0]
    undated, loans = loans[loans["is_undated"]], loans[~loans["is_undated"]]
    is_short = False
    if found := collector.collected(given):
        losses, is_short = _case_losses(found, case, month_number(start))
        loans, notes = _with_losses(loans, losses), [*found.notes, *notes]
    else:
        loans = loans.assign(loss=0.0, to_come=0.0, defaults=0)
    loans = loans.assign(variance=_variances(loans))
    totals = partial(_totals, confidence=given[CONFIDENCE])
    stages = [{"stage": stage} | totals(own) for stage, own in loans.groupby("stage")]
    by_code = dict(iter(loans.groupby("product")))
    by_product = [
        {"product": products.names[code]} | totals(by_code[code])
        for code in products.in_order
        if code in by_code
    ]
    return Findings(
        currency=collector.currency,
        parameters=dict(given),
        summary={"start": start.isoformat(), **totals(loans)},
        tables={"stages": stages, "products": by_product},
        warnings=(
            *_on_shortfalls(stages, by_product, products),
            *_on_evidence(case, start, undated, is_short),
            *notes,
        ),
        workings=loans[list(layout.WORKINGS)].reset_index(drop=True),
    )


def _on_shortfalls(stages: list[Row], products: list[Row], values: Groups) -> Iterator[Problem]:
    above = [partial(layout.STAGE.format, r["stage"]) for r in stages if r["verdict"] == "above"]
    names = [row["product"] for row in products if row["verdict"] == "above"]
    if above or names:
        text = _("Losses were above those expected, by more than chance explains, in: %(names)s.")
        listed = joined([*above, *([values.quoted(names)] if names else [])])
        yield problem("losses_above", text, names=listed)


def _on_evidence(
    case: Case, start: datetime.date, undated: pd.DataFrame, is_short: bool
) -> Iterator[Problem]:
    tables = filter(None, map(case.chosen, (PARAMETER_SET, PD_CURVES)))
    runs = (each.basis.get(key, {}) for each in tables for key in ("estimate", RECOVERIES_RUN))
    ends = [run.get("last_date") for run in runs]
    ends += [tree.definition["as_of"]] if (tree := case.chosen(SEGMENTATION)) else []
    if any(end > start.isoformat() for end in ends if end):
        text = _(
            "The PDs or LGDs were estimated on some of these very months, so the test flatters "
            "them."
        )
        yield problem("in_sample", text, field=PARAMETER_SET.name)
    if is_short:
        text = _("The history ends before collection does, so the losses are overstated.")
        yield problem("history_short", text, field=HISTORY.name)
    if len(undated):
        text = _(
            "Loans that were in default since before the history began are outside this test: "
            "%(count)s, with an allowance of %(amount)s."
        )
        amount = partial(formats.amount, float(undated["ecl"].sum()))
        yield problem("untested", text, field=HISTORY.name, count=len(undated), amount=amount)


assert ECL.month_end is not None
ECL_BACKTEST = Analysis(
    name="ecl_backtest",
    title=_("Backtest of IFRS 9 losses"),
    description=_("The losses expected about a year ago, beside those that the same loans had."),
    inputs=(Positions(),),
    parameters=(
        *(PARAMETER_SET, SEGMENTATION, PD_CURVES, STAGING_POLICY, WEIGHTED_SCENARIOS),
        *(PROVISION_MATRIX, HISTORY, *FOLLOWING, COST_SHARE, EXITS, AMOUNTS_ARE, CONFIDENCE),
        *(*TERM_PARAMETERS, *ASSUMPTIONS, *FILE_PARAMETERS),
    ),
    check=check,
    compute=compute,
    tally=_collector,
    figures=layout.FIGURES,
    headline=("loss", "expected", "loss_ratio", "defaults"),
    lead="loss_ratio",
    tables=layout.TABLES,
    charts=layout.charts,
    result_keys=ResultKeys(
        tables={
            "stages": keys(counts="stage loans", numbers="exposure to_come loss_ratio"),
            "products": keys(counts="loans", numbers="exposure to_come loss_ratio"),
        }
    ),
    workings=layout.WORKINGS,
    month_end=MonthEndPart(
        place=81,
        dates=Dates.WITH_LAST_YEAR,
        needs_one_of=ECL.month_end.needs_one_of,
        asks=(*(each for each in ECL.month_end.asks if each.key), *ASKED_OF_CASH),
        findings=board.backtest_findings,
        tables=("stages", "products"),
        charts=0,
    ),
)
