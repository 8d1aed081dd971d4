"""`comparison`: the same measures under every model, at Basel's confidence."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from django.utils.translation import gettext_lazy as _

from engines.actuarial import variance_contributions
from engines.loss import LossPortfolio, loss_distribution
from riskportal.analyses.actuarial import options, trust
from riskportal.analyses.actuarial.methods import Method, portfolio_of
from riskportal.analyses.book import breakdown
from riskportal.analyses.book.credit_book import (
    BOOK_INPUTS,
    BOOK_PARAMETERS,
)
from riskportal.analyses.capital import CAPITAL
from riskportal.analyses.comparison import layout
from riskportal.analyses.comparison.basel import basel_of, capital_case
from riskportal.analyses.core.declaration import Analysis, Case
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.result import Findings, Row
from riskportal.analyses.core.result_keys import ResultKeys, keys
from riskportal.analyses.core.stages import share_of
from riskportal.analyses.loss import layout as loss_layout
from riskportal.analyses.loss.exposures import Exposures
from riskportal.analyses.loss.gap import BASEL_CONFIDENCE
from riskportal.analyses.loss.options import CONFIDENCE, CORRELATION_PARAMETERS, LEVELS, threads_of
from riskportal.common.json_schema import TEXT, listed
from riskportal.common.problems import Problem, distinct

# Each row's method and default intensity.
VARIANTS = {
    **{name: (name, "pd") for name in ("individual", "normal", "normal_power", "poisson")},
    "poisson_log": ("poisson", "log"),
    **{name: (name, "pd") for name in options.WITH_FACTORS},
}
ONE_FACTOR_SHARE = 0.4  # of the time
# The comparison has no lgd_model to set, and its Basel III does count undrawn amounts.
MISLEADING_HERE = {"lgd_std_ignored", "undrawn_ignored"}


class Prepared(NamedTuple):
    exposures: Exposures
    one_factor: LossPortfolio
    methods: dict[str, Method]


def prepare(case: Case) -> Prepared:
    exposures = Exposures.of(case, needs_classes=True)
    CAPITAL.check(capital_case(case))
    shared = Values({**options.DEFAULTS, **case.parameters})
    shared = shared.setting(CONFIDENCE, BASEL_CONFIDENCE).setting(LEVELS, [BASEL_CONFIDENCE])
    portfolio, methods = portfolio_of(exposures, shared), {}
    for name, (method, intensity) in VARIANTS.items():
        own = shared.setting(options.METHOD, method).setting(options.INTENSITY, intensity)
        methods[name] = Method.of(exposures.book, portfolio, own)
    return Prepared(exposures, exposures.portfolio(exposures.correlation(shared)), methods)


def compute(case: Case) -> Findings:
    exposures, portfolio, methods = prepare(case)
    book, basel = exposures.book, basel_of(case, exposures.book)
    expected_loss = exposures.loss_given_default * book.pd
    summary, _tables = breakdown.break_down(
        book, book.pd, book.lgd, {"expected_loss": expected_loss}
    )
    mean = summary["expected_loss"]
    one_factor = loss_distribution(
        portfolio,
        confidence=BASEL_CONFIDENCE,
        threads=threads_of(case.parameters),
        progress=share_of(case.progress, 0, ONE_FACTOR_SHARE),
    )
    tail = one_factor.tail(BASEL_CONFIDENCE)
    figures = {"std": one_factor.std, "var": tail.var, "es": tail.es}
    rows = {"one_factor": _row("one_factor", mean, figures, [])}
    curves: dict[str, Any] = {"one_factor": one_factor}
    rest, doubts = share_of(case.progress, ONE_FACTOR_SHARE, 1), []
    for at, (name, method) in enumerate(methods.items()):
        measured = method.measure(share_of(rest, at, at + 1, len(methods)))
        own = trust.doubts(method, book, measured.summary)
        rows[name] = _row(name, mean, measured.summary, own)
        curves[name] = measured.distribution
        doubts += [] if name == "poisson_log" else own  # they would repeat Poisson's
        if name == "individual":
            summary["skewness"] = measured.summary["skewness"]
    summary |= basel.summary | _reasons(exposures, methods["individual"], rows, basel.summary)
    summary |= {
        "confidence": BASEL_CONFIDENCE,
        "one_factor_capital_low": tail.var_low - mean,
        "one_factor_capital_high": tail.var_high - mean,
    }
    models = [*basel.models, *rows.values()]
    for row in models:
        row["capital_ratio"] = _over_one_factor(row["capital"], rows)
    exposures.warn_of_defaults_and_placeholders()
    exposures.warn_of_guarantees()
    if (undrawn := book.column("undrawn")) is not None:
        text = _("Only Basel III counts undrawn amounts. Every other model takes what is drawn.")
        book.warn("undrawn_in_basel_alone", text, "undrawn", undrawn > 0)
    notes = [each for each in book.warnings if each.code not in MISLEADING_HERE]
    steps = {
        "pd": book.pd,
        "lgd": book.lgd,
        "correlation": portfolio.correlation,
        "loss_given_default": exposures.loss_given_default,
        "expected_loss": expected_loss,
    }
    return Findings(
        currency=book.currency,
        parameters=dict(case.parameters),
        summary=summary,
        tables={"models": models, "basel_steps": basel.steps},
        charts=layout.chart_data(curves, rows),
        warnings=tuple(distinct([*doubts, *basel.warnings, *notes])),
        workings=book.workings(steps),
    )


def _row(model: str, expected_loss: float, figures: Row, doubts: list[Problem]) -> Row:
    return {
        "model": model,
        "expected_loss": expected_loss,
        **{name: float(figures[name]) for name in ("std", "var", "es")},
        "capital": float(figures["var"] - expected_loss),
        "limits": [each.code for each in doubts],
    }


def _over_one_factor(capital: float, rows: dict[str, Row]) -> float | None:
    """A capital over that of the one-factor model, or None if that model asks for none."""
    own = rows["one_factor"]
    return capital / own["capital"] if own["capital"] > 1e-9 * own["var"] else None


def _reasons(exposures: Exposures, individual: Method, rows: dict[str, Row], basel: Row) -> Row:
    """The figures behind the sentences on why the models differ."""
    one_factor, alone = rows["one_factor"], rows["individual"]
    variances = exposures.by_obligor(variance_contributions(individual.portfolio))
    uncertain = alone["expected_loss"] - individual.portfolio.certain_loss
    # What correlation adds to the variance, read as a gamma factor would add it.
    systematic = math.sqrt(max(one_factor["std"] ** 2 - alone["std"] ** 2, 0))
    one_gamma, by_sector = (rows[name]["capital"] for name in options.WITH_FACTORS)
    return {
        "one_factor_var": one_factor["var"],
        **{
            f"{name}_capital": rows[name]["capital"]
            for name in ("one_factor", "individual", "normal", "creditriskplus")
        },
        "basel_one_year_ratio": _over_one_factor(basel["basel_one_year_capital"], rows),
        "individual_ratio": _over_one_factor(alone["capital"], rows),
        "sector_diversification": 1 - by_sector / one_gamma if one_gamma > 0 else None,
        "two_largest_variance_share": breakdown.share(
            float(np.sort(variances)[-2:].sum()), float(variances.sum())
        ),
        "implied_pd_volatility": systematic / uncertain if alone["std"] else None,
    }


COMPARISON = Analysis(
    name="comparison",
    title=_("Model comparison"),
    description=_("Basel, the one-factor model and every actuarial model, side by side."),
    inputs=BOOK_INPUTS,
    parameters=(
        *CORRELATION_PARAMETERS,
        options.PD_VOLATILITY,
        replace(options.SECTOR_WEIGHTS, advanced=True),
        *BOOK_PARAMETERS,
    ),
    check=prepare,
    compute=compute,
    figures=layout.FIGURES,
    headline=layout.HEADLINE,
    lead="one_factor_capital",
    tables=layout.TABLES,
    sections=layout.SECTIONS,
    charts=layout.charts,
    result_keys=ResultKeys(
        summary=keys(
            counts="pd_floored_loans lgd_floored_loans",
            numbers="average_pd average_lgd basel_one_year_capital basel_unfloored_rwa "
            "basel_rwa maturity_effect pd_floor_effect lgd_floor_effect "
            "other_rules_effect one_factor_var individual_capital "
            "normal_capital sector_diversification one_factor_capital_low "
            "one_factor_capital_high",
        ),
        tables={"models": {"limits": listed(TEXT)}},
        charts={
            "tails": "loss one_factor individual normal normal_power poisson poisson_log "
            "negative_binomial creditriskplus"
        },
    ),
    workings=loss_layout.workings(loss_layout.ASSET_CORRELATION),
)
