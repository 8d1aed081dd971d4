"""The declaration of `capital`, and the order of its work."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from django.utils.translation import gettext_lazy as _

from engines.basel import Basis, Rule
from engines.rounding import SAME_SUM
from riskportal.analyses.book.options import PD_SOURCE
from riskportal.analyses.capital import board, indifference, layout, notes, pillar3
from riskportal.analyses.capital.columns import WORKINGS
from riskportal.analyses.capital.comparison import compare
from riskportal.analyses.capital.loans import Loans
from riskportal.analyses.capital.minimum import at_own_minimum
from riskportal.analyses.capital.outcomes import Outcome
from riskportal.analyses.capital.parameters import (
    APPROACH,
    ASKED_METHOD,
    FROM_ISSUERS,
    INPUTS,
    MINIMUM,
    PARAMETERS,
    RATING_SOURCE,
)
from riskportal.analyses.capital.ratio import Ratio, check_funds
from riskportal.analyses.capital.totals import Totals
from riskportal.analyses.capital.workings import workings_of
from riskportal.analyses.core.declaration import Analysis, Case
from riskportal.analyses.core.layout import Figure
from riskportal.analyses.core.month_end import EITHER_BOOK, Dates, KeyFigure, Limit, MonthEndPart
from riskportal.analyses.core.result import Findings, Row
from riskportal.analyses.core.result_keys import ResultKeys, keys
from riskportal.common import formats
from riskportal.common.json_schema import INTEGER, TEXT, listed


def prepare(case: Case) -> Outcome:
    check_funds(case.parameters)
    return Outcome.chosen(Loans(case))


def compute(case: Case) -> Findings:
    outcome = prepare(case)
    book, totals = outcome.loans.book, Totals(outcome)
    ratio = Ratio(outcome, totals.by("treatment"), case.as_of)
    case.progress(0.3)
    if outcome.is_irb:
        notes.note_irb(outcome)
    # Under IRB, what the standardised weights assume is in `gaps`, unless total RWA rests on them.
    notes.note_standardised(outcome, outcome.exempt | bool(ratio.summary.get("floor_adjustment")))
    tables = {
        **totals.tables(outcome),
        **compare(outcome, lambda done: case.progress(0.3 + 0.6 * done)),
        **ratio.tables,
        **pillar3.tables(outcome, totals, ratio),
        "segments": _segments(outcome),
    }
    findings = Findings(
        currency=book.currency,
        parameters={
            **case.parameters,
            "scaling": outcome.scaling if outcome.is_irb else case.parameters["scaling"],
        },
        summary={**totals.summary, **_counts(outcome), **ratio.summary},
        tables=tables,
        warnings=(*book.warnings, *ratio.warnings),
        workings=workings_of(outcome),
    )
    return at_own_minimum(findings)


def _counts(outcome: Outcome) -> Row:
    loans = outcome.loans.exposures
    small = outcome.exempt & (outcome.standardised.basis == Basis.CORPORATE_SME.value)
    if outcome.is_irb:
        small |= outcome.irb.applied(Rule.SME)
    return {
        "defaulted_loans": int(np.count_nonzero(loans.in_default)),
        "defaulted_exposure": float(loans.exposure[loans.in_default].sum()),
        "sme_loans": int(np.count_nonzero(small)),
    }


def _segments(outcome: Outcome) -> list[Row]:
    if outcome.exempt.all():
        return []
    steps, loans = outcome.irb, outcome.loans
    used = steps.ead, steps.pd, steps.lgd, steps.maturity, steps.k
    return indifference.segments(loans.book.frame, loans.exposures.asset_class, *used)


def _total_beyond_the_loans(summary: Row) -> float | None:
    """Total RWA, if the output floor or other risks add to that of the loans."""
    total = summary.get("total_rwa")
    return total if total and total > summary["rwa"] * (1 + SAME_SUM) else None


def _net_of_shortfall(summary: Row, summaries: Mapping[str, Row]) -> float | None:
    """The capital ratio once the provisions that are required and not booked come off own funds."""
    surplus = summaries.get("provisions", {}).get("surplus")
    if summary.get("total_ratio") is None or surplus is None:
        return None
    if round(surplus, 2) >= 0:
        return float(summary["total_ratio"])
    return float((summary["own_funds"] + surplus) / summary["total_rwa"])


def _for_bonds(asked: Mapping[str, Any]) -> Row:
    """The standardised approach reads no PD, so an issuer with none does not stop it."""
    source = "file" if asked.get(APPROACH.name) == "standardised" else "market"
    return {PD_SOURCE.name: source, RATING_SOURCE.name: FROM_ISSUERS.value}


_LOWEST_RATIO = Limit(
    "min_capital_ratio", _("Own limit on the capital ratio"), is_ceiling=False, default=MINIMUM
)

CAPITAL = Analysis(
    name="capital",
    title=_("Basel capital"),
    description=_("Risk-weighted assets and capital, under the standardised and IRB approaches."),
    inputs=INPUTS,
    parameters=PARAMETERS,
    check=prepare,
    compute=compute,
    figures=layout.FIGURES,
    headline=("exposure", "expected_loss", "total_rwa", "required_capital"),
    lead="required_capital",
    tables=layout.TABLES,
    sections=layout.SECTIONS,
    charts=layout.charts,
    result_keys=ResultKeys(
        summary=keys(numbers="capital"),
        tables={
            **dict.fromkeys(
                ("by_portfolio", "by_class", "by_treatment"),
                keys(numbers="undrawn provisions capital"),
            ),
            "by_pd_band": keys(numbers="undrawn provisions capital pd_from pd_to"),
            "comparison": keys(
                numbers="standardised_exposure capital_at_minimum", flags="chosen available"
            ),
            "own_funds": keys(texts="level"),
            "segments": keys(numbers="average_maturity"),
            "gaps": {"rows": listed(INTEGER), "portfolios": listed(TEXT)},
            "ov1": keys(texts="item level", counts="line", numbers="rwa capital"),
            "cr4": keys(
                texts="exposure_class level",
                counts="loans",
                numbers="exposure on_balance off_balance on_balance_after off_balance_after "
                "ead rwa density",
            ),
            "cr5": keys(texts="exposure_class level", numbers="risk_weight ead rwa"),
            "cr6": keys(
                texts="treatment asset_class pd_band level",
                counts="obligors loans",
                numbers="on_balance off_balance average_ccf ead average_pd average_lgd "
                "average_maturity density rwa expected_loss provisions",
            ),
            "slotting": keys(
                texts="slot level",
                numbers="risk_weight ead rwa expected_loss exposure",
                flags="hvcre",
            ),
        },
    ),
    workings=WORKINGS,
    month_end=MonthEndPart(
        place=40,
        dates=Dates.COMPARED,
        books=EITHER_BOOK,
        for_bonds=_for_bonds,
        asks=ASKED_METHOD,
        key_figures=(
            KeyFigure(layout.LOANS_RWA, 130, is_technical=True),
            KeyFigure(layout.TOTAL_RWA, 135, read=_total_beyond_the_loans, is_technical=True),
            KeyFigure(
                Figure("total_ratio", _("Capital ratio"), formats.percent),
                140,
                _LOWEST_RATIO,
                ratio=("own_funds", "total_rwa"),
                needs_own_funds=True,
            ),
            KeyFigure(
                Figure(
                    "net_ratio", _("Capital ratio, net of the provision shortfall"), formats.percent
                ),
                141,
                _LOWEST_RATIO,
                ratio=("own_funds", "total_rwa"),
                needs_own_funds=True,
                corrects=("total_ratio", _net_of_shortfall),
            ),
        ),
        findings=board.findings,
        decisive_warnings=("operational_rwa_missing", "own_sovereign_assumed"),
        tables=("by_class", "capital_ratios"),
        charts=0,
    ),
)
