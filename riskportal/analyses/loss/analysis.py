"""`loss`: the one-year loss distribution of a book."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from django.utils.translation import gettext, gettext_lazy as _

from engines.loss import LossPortfolio, Simulation
from riskportal.analyses.book import breakdown
from riskportal.analyses.book.breakdown import EXPECTED_LOSS, share
from riskportal.analyses.book.credit_book import (
    BOOK_INPUTS,
    BOOK_PARAMETERS,
    FROM_MARKET,
)
from riskportal.analyses.book.options import PD_SOURCE
from riskportal.analyses.core.declaration import Analysis, Case
from riskportal.analyses.core.layout import Figure
from riskportal.analyses.core.month_end import (
    EITHER_BOOK,
    Asked,
    Dates,
    KeyFigure,
    Limit,
    MonthEndPart,
)
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.result import Findings, Row
from riskportal.analyses.core.result_keys import LOSS_CHARTS, ResultKeys, keys
from riskportal.analyses.loss import layout, measuring, options
from riskportal.analyses.loss.concentration import concentration_of, contribution_tables
from riskportal.analyses.loss.exposures import Exposures
from riskportal.analyses.loss.factors import SOURCES, Factors, factors_of, sectors_of
from riskportal.analyses.loss.gap import gap_to, stressed_losses
from riskportal.analyses.loss.options import BY_ISSUER, BY_SECTOR
from riskportal.analyses.loss.recovery import lgd_std_of
from riskportal.analyses.market.reference import market_inputs
from riskportal.common import formats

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
    by_issuer = BY_ISSUER.holds(parameters)
    needs_classes = parameters.get(options.ASSET_CORRELATION) == "basel" and not by_issuer
    exposures = Exposures.of(case, needs_classes=needs_classes)
    portfolio = exposures.portfolio(1.0 if by_issuer else exposures.correlation(parameters))
    factors = factors_of(exposures, parameters) if parameters[options.FACTORS] in SOURCES else None
    lgd_std, simulation = lgd_std_of(exposures.book, parameters), None
    if options.SIMULATED.holds(parameters):
        simulation = measuring.plan_simulation(exposures, portfolio, factors, lgd_std, parameters)
    return Prepared(exposures, portfolio, factors, lgd_std, simulation)


def is_long(case: Case) -> bool:
    simulation = prepare(case).simulation if options.SIMULATED.holds(case.parameters) else None
    return simulation is not None and simulation.parts > 1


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
    exposures.warn_of_guarantees()
    summary |= tails[case.parameters[options.CONFIDENCE]] | measuring.shape_of(distribution)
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
        "correlation": None if BY_ISSUER.holds(case.parameters) else portfolio.correlation,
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
    """Sum up the factors, and list their pairs unless they are too many to read."""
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


def _over_exposure(key: str) -> Callable[[Row], float | None]:
    return lambda summary: share(summary[key], summary["exposure"])


def _footnote(values: Values) -> str:
    level = formats.short_percent(values[options.CONFIDENCE])
    return gettext("VaR is over one year, at %(level)s.") % {"level": level}


LOSS = Analysis(
    name="loss",
    title=_("Loss distribution"),
    description=_("Value at risk and expected shortfall of this very book, over one year."),
    inputs=(
        *BOOK_INPUTS,
        *market_inputs("issuers", when=(FROM_MARKET, BY_ISSUER, BY_SECTOR)),
        *market_inputs("correlations", when=(BY_ISSUER,)),
        *market_inputs("sector_correlations", when=(BY_SECTOR,)),
    ),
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
    is_long=is_long,
    compute=compute,
    figures=layout.FIGURES,
    headline=("expected_loss", "var", "es", "economic_capital"),
    lead="var",
    tables=layout.TABLES,
    sections=layout.SECTIONS,
    charts=layout.charts,
    result_keys=ResultKeys(
        summary=keys(numbers="average_pd average_lgd es_contribution cdf_error"),
        tables={"by_pd_band": keys(numbers="pd_from pd_to")},
        charts=LOSS_CHARTS,
    ),
    workings=layout.workings(
        Figure("issuer", _("Issuer"), formats.text),
        Figure("segment", _("Segment"), formats.text),
        Figure("sector", _("Sector"), formats.text),
        *(layout.LGD_STD, layout.ASSET_CORRELATION, layout.BASEL_VAR_PART, layout.ES_CONTRIBUTION),
        Figure(
            "obligor_es_contribution",
            _("Obligor's part of ES"),
            help=_("Its obligor's part of ES, repeated on each of its loans"),
        ),
    ),
    month_end=MonthEndPart(
        place=50,
        dates=Dates.COMPARED,
        books=EITHER_BOOK,
        for_bonds=lambda asked: {PD_SOURCE.name: "market"},
        asks=(Asked(options.CONFIDENCE, "confidence", is_folded=True, is_method=True),),
        key_figures=(
            KeyFigure(EXPECTED_LOSS, 90, is_better="lower"),
            KeyFigure(
                Figure("expected_loss_share", _("Expected loss over exposure"), formats.percent),
                100,
                Limit("max_expected_loss", _("Highest expected loss over exposure")),
                _over_exposure("expected_loss"),
                ratio=("expected_loss", "exposure"),
                is_technical=True,
            ),
            KeyFigure(Figure("var", _("VaR")), 110, is_technical=True),
            KeyFigure(
                Figure("var_share", _("VaR over exposure"), formats.percent),
                120,
                Limit("max_var", _("Highest VaR over exposure")),
                _over_exposure("var"),
                ratio=("var", "exposure"),
                is_technical=True,
            ),
        ),
        footnote=_footnote,
        tables=("quantiles",),
    ),
)
