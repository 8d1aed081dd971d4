"""`loss`: the one-year loss distribution of a book under the one-factor model."""

import os
from collections.abc import Mapping
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _
from django.utils.translation import ngettext_lazy

from engines.basel import asset_correlation, stressed_pd
from engines.loss import (
    LossPortfolio,
    LossSample,
    expected_work,
    minimum_scenarios,
    simulate_losses,
)
from riskportal.analyses import breakdown, loss_layout
from riskportal.analyses.book import BOOK_INPUTS, BOOK_PARAMETERS, BOOK_WORKINGS, Book, uses_market
from riskportal.analyses.declaration import Analysis, Case
from riskportal.analyses.parameters import Choice, Integer, Number, NumberOrWord, Numbers
from riskportal.analyses.result import Findings, Row
from riskportal.analyses.sampling import SEED, require_scenarios
from riskportal.common import formats
from riskportal.common.problems import Refusal, problem

USUAL_LEVELS = (0.95, 0.99, 0.995)
MAX_WORK = 5e10  # kernel steps: well within a job's time limit on one core
MAX_THREADS = 64
LARGE_OBLIGOR = 0.05


def prepare(case: Case) -> tuple[Book, np.ndarray, LossPortfolio]:
    parameters = case.parameters
    _check_scenarios(parameters)
    book = Book(case, needs_classes=parameters["asset_correlation"] == "basel")
    if parameters["asset_correlation"] == "basel":
        correlation = _basel_correlation(book)
    elif parameters["factor_loading"] is not None:
        correlation = np.full(book.pd.size, parameters["factor_loading"] ** 2)
    else:
        correlation = np.full(book.pd.size, parameters["asset_correlation"])
    portfolio = LossPortfolio(book.exposure * book.lgd, book.pd, correlation, _obligors(book))
    _check_work(portfolio, parameters)
    return book, correlation, portfolio


def _basel_correlation(book: Book) -> np.ndarray:
    assert book.asset_class is not None
    return asset_correlation(book.asset_class, book.pd, book.sales)


def _obligors(book: Book) -> np.ndarray | None:
    """A loan's obligor, or else its issuer; a loan with neither stands alone."""
    named = [book.frame[name] for name in ("obligor", "issuer") if name in book.frame]
    if not named:
        return None
    codes, names = pd.factorize(named[0].fillna(named[-1]))
    return np.where(codes < 0, len(names) + np.arange(codes.size), codes)


def _levels(parameters: Mapping[str, Any]) -> list[float]:
    confidence = parameters["confidence"]
    others = parameters["levels"] or [level for level in USUAL_LEVELS if level < confidence]
    return sorted({*others, confidence})


def _check_scenarios(parameters: Mapping[str, Any]) -> None:
    for level in reversed(_levels(parameters)):
        needed = minimum_scenarios(level, parameters["sampling"])
        require_scenarios(parameters["scenarios"], needed, level)


def _check_work(portfolio: LossPortfolio, parameters: Mapping[str, Any]) -> None:
    work = expected_work(
        portfolio,
        parameters["scenarios"],
        parameters["sampling"],
        confidence=parameters["confidence"],
    )
    if work > MAX_WORK:
        text = _("So many scenarios would take too long on this book. Use at most %(most)s.")
        most = int(parameters["scenarios"] * MAX_WORK / work * 0.99)
        raise Refusal(problem("too_much_work", text, field="scenarios", most=str(most)))


def compute(case: Case) -> Findings:
    book, correlation, portfolio = prepare(case)
    parameters = case.parameters
    sample = simulate_losses(
        portfolio,
        scenarios=parameters["scenarios"],
        seed=parameters["seed"],
        sampling=parameters["sampling"],
        confidence=parameters["confidence"],
        threads=parameters["threads"] or min(os.cpu_count() or 1, 8),
        progress=case.progress,
    )
    loss_given_default = book.exposure * book.lgd
    expected_loss = loss_given_default * book.pd
    summary, tables = breakdown.break_down(
        book, book.pd, book.lgd, {"expected_loss": expected_loss}
    )
    tails = {level: _tail(sample, level, summary["expected_loss"]) for level in _levels(parameters)}
    tables["quantiles"] = list(tails.values())
    summary |= tails[parameters["confidence"]]
    summary |= {
        "std": float(sample.std),
        "simulated_mean": float(sample.mean),
        "simulated_mean_error": float(sample.mean_error),
    }
    basel_loss = None
    if book.asset_class is not None:
        basel_loss = loss_given_default * stressed_pd(book.pd, _basel_correlation(book))
        basel_var = float(basel_loss.sum())
        summary |= {"basel_var": basel_var, "basel_confidence": float(sample.cdf(basel_var))}
    text = ngettext_lazy(
        "%(count)s loan is in default. Its LGD counts as a certain loss.",
        "%(count)s loans are in default. Their LGD counts as a certain loss.",
        "count",
    )
    book.warn("certain_loss", text, "defaulted", book.pd == 1)
    if (estimate := book.column("el_best_estimate")) is not None:
        text = _("The loss of a defaulted loan is its LGD here: its best estimate is not used.")
        differs = (book.pd == 1) & (abs(estimate - book.lgd) > 0)
        book.warn("best_estimate_ignored", text, "el_best_estimate", differs)
    summary |= _concentration(book)
    steps = {
        "pd": book.pd,
        "lgd": book.lgd,
        "correlation": correlation,
        "loss_given_default": loss_given_default,
        "expected_loss": expected_loss,
        "basel_var": basel_loss,
    }
    return Findings(
        currency=book.currency,
        parameters=dict(parameters),
        summary=summary,
        tables=tables,
        charts=loss_layout.chart_data(sample, summary),
        warnings=tuple(book.warnings),
        workings=book.workings(steps),
    )


def _concentration(book: Book) -> Row:
    """A placeholder in the obligor column would multiply VaR, so a large group is pointed out."""
    obligors = _obligors(book)
    obligors = np.arange(book.pd.size) if obligors is None else obligors
    exposure = np.bincount(obligors, book.exposure)
    share = breakdown.share(float(exposure.max()), float(exposure.sum()))
    largest = obligors == exposure.argmax()
    if share and share >= LARGE_OBLIGOR and largest.sum() > 1:
        field = "obligor" if "obligor" in book.frame else "issuer"
        text = _(
            "%(count)s loans share one %(name)s, so they default together, and they hold "
            "%(share)s of the exposure. Check that it is a real borrower, not a placeholder."
        )
        shown = partial(formats.percent, share)
        book.warn("large_obligor", text, field, largest, name=field, share=shown)
    return {"obligors": int(exposure.size), "largest_obligor_share": share}


def _tail(sample: LossSample, level: float, expected_loss: float) -> Row:
    row = {name: float(value) for name, value in asdict(sample.tail(level)).items()}
    return row | {"economic_capital": row["var"] - expected_loss}


LOSS = Analysis(
    name="loss",
    title=_("Loss distribution"),
    description=_("Value at risk and expected shortfall of this very book, over one year."),
    inputs=BOOK_INPUTS,
    uses_further_inputs=uses_market,
    parameters=(
        Choice(
            "method",
            _("Method"),
            _("Simulation draws many possible years, and reports its own sampling error."),
            required=True,
            choices={"simulation": _("Simulation")},
            advanced=True,
        ),
        Choice(
            "sampling",
            _("Sampling"),
            _("Importance sampling draws more bad years and weighs them back, for a surer tail."),
            required=True,
            choices={"importance": _("Importance sampling"), "plain": _("Plain sampling")},
            advanced=True,
        ),
        Number(
            "confidence",
            _("Confidence"),
            _("As a fraction: 0.999 gives the loss exceeded in one year of a thousand."),
            default=0.999,
            minimum=0.5,
            maximum=0.99999,
            format=formats.short_percent,
        ),
        NumberOrWord(
            "asset_correlation",
            _("Asset correlation"),
            _("R as a fraction, for every loan. Left empty, each loan takes Basel's."),
            default="basel",
            word="basel",
            word_label=_("Basel's, loan by loan"),
            minimum=0,
            maximum=1,
            format=formats.short_percent,
        ),
        Number(
            "factor_loading",
            _("Factor loading"),
            _("Instead of the asset correlation: its square root."),
            replaces="asset_correlation",
            minimum=0,
            maximum=1,
            advanced=True,
        ),
        Integer(
            "scenarios",
            _("Scenarios"),
            _("Four times as many halve the sampling error."),
            default=100_000,
            minimum=100,
            maximum=20_000_000,
        ),
        SEED,
        Numbers(
            "levels",
            _("Other confidence levels"),
            _("For the table of quantiles, as in 0.95;0.99."),
            minimum=0.5,
            maximum=0.99999,
            most=12,
            format=formats.short_percent,
            advanced=True,
        ),
        Integer(
            "threads",
            _("Threads"),
            _("Changes the speed, never the figures. Left empty, one for each core, up to 8."),
            minimum=1,
            maximum=MAX_THREADS,
            advanced=True,
        ),
        *BOOK_PARAMETERS,
    ),
    check=prepare,
    compute=compute,
    figures=loss_layout.FIGURES,
    headline=("expected_loss", "var", "es", "economic_capital"),
    lead="var",
    tables=(loss_layout.QUANTILES, *breakdown.layouts()),
    charts=loss_layout.charts,
    workings={
        **BOOK_WORKINGS,
        "pd": _("PD used"),
        "lgd": _("LGD used"),
        "correlation": _("Asset correlation R"),
        "loss_given_default": _("Amount lost if the loan defaults"),
        "expected_loss": _("Expected loss"),
        "basel_var": _("The loan's part of Basel's VaR"),
    },
)
