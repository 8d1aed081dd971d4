"""`loss`: the one-year loss distribution of a book."""

from typing import NamedTuple

import numpy as np
from django.utils.translation import gettext_lazy as _

from engines.loss import LossPortfolio, Simulation
from riskportal.analyses.book import breakdown
from riskportal.analyses.book.credit_book import (
    BOOK_INPUTS,
    BOOK_PARAMETERS,
    BOOK_WORKINGS,
    uses_market,
)
from riskportal.analyses.core.declaration import Analysis, Case
from riskportal.analyses.core.result import Findings, Row
from riskportal.analyses.loss import layout, measuring, options
from riskportal.analyses.loss.concentration import concentration_of, contribution_tables
from riskportal.analyses.loss.exposures import Exposures
from riskportal.analyses.loss.factors import SOURCES, Factors, factors_of, sectors_of
from riskportal.analyses.loss.gap import gap_to, stressed_losses
from riskportal.analyses.loss.recovery import lgd_std_of
from riskportal.intake import CORRELATIONS, SECTOR_CORRELATIONS

MOST_FACTORS_LISTED = 11


class Prepared(NamedTuple):
    exposures: Exposures
    portfolio: LossPortfolio
    factors: Factors | None
    lgd_std: np.ndarray | float
    simulation: Simulation | None


def prepare(case: Case) -> Prepared:
    parameters = case.parameters
    options.require_fitting_method(parameters)
    # An issuer's factor is all of its fortune: the matrix alone says how issuers move together.
    by_issuer = parameters["factors"] == "issuers"
    needs_classes = parameters["asset_correlation"] == "basel" and not by_issuer
    exposures = Exposures.of(case, needs_classes=needs_classes)
    portfolio = exposures.portfolio(1.0 if by_issuer else exposures.correlation(parameters))
    factors = factors_of(exposures, parameters) if parameters["factors"] in SOURCES else None
    lgd_std, simulation = lgd_std_of(exposures.book, parameters), None
    if parameters["method"] == "simulation":
        simulation = measuring.plan_simulation(exposures, portfolio, factors, lgd_std, parameters)
    return Prepared(exposures, portfolio, factors, lgd_std, simulation)


def compute(case: Case) -> Findings:
    exposures, portfolio, factors, lgd_std, simulation = prepare(case)
    book = exposures.book
    distribution, contributions = (
        measuring.simulate(case, simulation) if simulation else measuring.convolve(case, portfolio)
    )
    amounts = {
        "expected_loss": exposures.loss_given_default * book.pd,
        "es_contribution": contributions,
    }
    summary, tables = breakdown.break_down(book, book.pd, book.lgd, amounts)
    tails = {
        level: measuring.tail_row(distribution, level, summary["expected_loss"])
        for level in options.levels_of(case.parameters)
    }
    exposures.warn_of_defaults_and_placeholders()
    summary |= tails[case.parameters["confidence"]] | measuring.shape_of(distribution)
    summary |= concentration_of(exposures)
    basel_losses = None if book.asset_class is None else stressed_losses(exposures)
    if basel_losses is not None:
        summary |= gap_to(distribution, float(basel_losses.sum()))
    tables["quantiles"] = list(tails.values())
    tables |= contribution_tables(exposures, {"exposure": book.exposure, **amounts})
    if factors:
        figures, tables["factor_correlations"] = _about(factors)
        summary |= figures
    steps = {
        "issuer": exposures.issuers,
        "segment": book.frame.get("segment"),
        "sector": sectors_of(exposures),
        "pd": book.pd,
        "lgd": book.lgd,
        "lgd_std": lgd_std if np.any(lgd_std) else None,
        "correlation": None if case.parameters["factors"] == "issuers" else portfolio.correlation,
        "loss_given_default": exposures.loss_given_default,
        **amounts,
        "obligor_es_contribution": exposures.by_obligor(contributions)[exposures.obligor],
        "basel_var": basel_losses,
    }
    parameters, unused = options.as_used(case.parameters)
    return Findings(
        currency=book.currency,
        parameters=parameters,
        summary=summary,
        tables=tables,
        charts=layout.chart_data(distribution, summary),
        warnings=(*unused, *book.warnings),
        workings=book.workings(steps),
    )


def _about(factors: Factors) -> tuple[Row, list[Row]]:
    """Figures, and the pairs as they were used, unless they are too many to read."""
    names = factors.names
    ends = np.triu_indices(len(names), 1)
    values = factors.correlation[ends]
    mean = float(values.mean()) if values.size else None
    pairs = [
        {"factor": names[one], "other": names[other], "correlation": float(value)}
        for one, other, value in zip(*ends, values, strict=True)
        if len(names) <= MOST_FACTORS_LISTED
    ]
    return {"factor_count": len(names), "mean_factor_correlation": mean}, pairs


LOAN_WORKINGS = {
    **BOOK_WORKINGS,
    "pd": _("PD used"),
    "lgd": _("LGD used"),
    "correlation": _("Asset correlation R"),
    "loss_given_default": _("Amount lost if the loan defaults"),
    "expected_loss": _("Expected loss"),
    "basel_var": _("The loan's part of Basel's VaR"),
}

LOSS = Analysis(
    name="loss",
    title=_("Loss distribution"),
    description=_("Value at risk and expected shortfall of this very book, over one year."),
    inputs={**BOOK_INPUTS, **{kind.name: kind for kind in (CORRELATIONS, SECTOR_CORRELATIONS)}},
    uses_further_inputs=uses_market,
    inputs_on_demand={
        "issuers": ("pd_source=market", "factors=issuers", "factors=sectors"),
        "correlations": ("factors=issuers",),
        "sector_correlations": ("factors=sectors",),
    },
    parameters=(
        options.METHOD,
        options.CONFIDENCE,
        *options.CORRELATION_PARAMETERS,
        options.LEVELS,
        *options.SIMULATION_PARAMETERS,
        options.THREADS,
        *BOOK_PARAMETERS,
    ),
    check=prepare,
    compute=compute,
    figures=layout.FIGURES,
    headline=("expected_loss", "var", "es", "economic_capital"),
    lead="var",
    tables=layout.TABLES,
    sections=layout.SECTIONS,
    charts=layout.charts,
    workings={
        **LOAN_WORKINGS,
        "issuer": _("Issuer"),
        "segment": _("Segment"),
        "sector": _("Sector"),
        "lgd_std": _("Standard deviation of LGD or recovery"),
        "es_contribution": _("The loan's part of ES"),
        "obligor_es_contribution": _("Its obligor's part of ES, repeated on each of its loans"),
    },
)
