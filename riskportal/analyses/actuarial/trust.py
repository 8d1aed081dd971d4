"""Where a method cannot be trusted on this book."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from django.utils.translation import gettext_lazy as _
from scipy.special import ndtri

from engines.actuarial import CollectiveModel, loss_moments
from riskportal.analyses.actuarial import options
from riskportal.analyses.actuarial.methods import Method
from riskportal.analyses.book.credit_book import Book
from riskportal.analyses.core.result import Row
from riskportal.common import formats
from riskportal.common.problems import Problem, problem
from riskportal.common.wording import ByPlace

MOST_SKEWNESS = 1.0  # for Normal Power
MOST_NORMAL_ERROR = 0.05  # what skewness may add to the Normal quantile, as a share of it
HIGH_PD = 0.10
MOST_LOSS_AT_HIGH_PDS = 0.05  # as a share of the performing loans' expected loss
MOST_EXCESS_STD = 0.01  # that repeated defaults may add
MOST_BANDING_ERROR = 0.01  # as a share of economic capital, or of σ if that is more

LIMITS = {
    "high_skewness": _("Too skewed"),
    "high_pds": _("High PDs"),
    "above_largest_loss": _("Above the largest loss"),
    "coarse_loss_unit": _("Coarse unit"),
    "independence_assumed": _("Independent obligors"),
    "sectors_independent": _("Independent sectors"),
}


def doubts(method: Method, book: Book, summary: Row) -> list[Problem]:
    """Warn of the method's limits on this book, with codes of LIMITS.

    A book with no uncertain loss raises none.
    """
    if not summary["std"]:
        return []
    checks: list[Callable[[Method, Book, Row], Iterator[Problem]]]
    checks = [_skewness, _high_pds, _largest_loss, _banding, _independence]
    return [doubt for check in checks for doubt in check(method, book, summary)]


def _skewness(method: Method, book: Book, summary: Row) -> Iterator[Problem]:
    skewness, z = summary["skewness"], float(ndtri(summary["confidence"]))
    is_high = abs(skewness) > MOST_SKEWNESS
    if method.name == "normal":
        is_high |= abs(skewness * (z * z - 1) / 6) > MOST_NORMAL_ERROR * max(z, 1)
    if is_high and method.name in options.APPROXIMATIONS:
        text = _(
            "The loss has a skewness of %(skewness)s, too much for the %(method)s approximation: "
            "do not rely on its VaR or ES. The individual model is exact."
        )
        shown = partial(formats.number, skewness)
        name = options.METHODS[method.name]
        yield problem("high_skewness", text, field="method", skewness=shown, method=name)


def _high_pds(method: Method, book: Book, summary: Row) -> Iterator[Problem]:
    if method.name not in options.COLLECTIVE:
        return
    expected = book.exposure * book.lgd * book.pd * (book.pd < 1)
    high = (book.pd > HIGH_PD) & (expected > 0)
    if (share := float(expected @ high / expected.sum())) <= MOST_LOSS_AT_HIGH_PDS:
        return
    own, poisson, once = (
        loss_moments(method.portfolio, model).std ** 2
        for model in (method.model, CollectiveModel(), None)
    )
    if (excess := (own / (own - poisson + once)) ** 0.5 - 1) > MOST_EXCESS_STD:
        text = _(
            "Loans with a PD above %(pd)s carry %(share)s of the performing loans' expected loss. "
            "%(method)s lets a loan default more than once, which overstates the standard "
            "deviation by %(excess)s, and the tail with it."
        )
        yield problem(
            "high_pds",
            text,
            field="pd",
            rows=book.rows[high],
            pd=partial(formats.short_percent, HIGH_PD),
            share=partial(formats.percent, share),
            method=options.METHODS[method.name],
            excess=partial(formats.percent, excess),
        )


def _largest_loss(method: Method, book: Book, summary: Row) -> Iterator[Problem]:
    loans = method.portfolio
    largest = float((loans.exposure * (loans.pd > 0)) @ np.where(loans.lgd_std > 0, 1, loans.lgd))
    if summary["es"] > largest * (1 + 1e-6) + 2 * summary.get("banding_var_error", 0):
        text = _(
            "%(method)s gives an ES above %(largest)s, the loss if every loan defaulted. "
            "Its tail is not that of this book."
        )
        name, shown = options.METHODS[method.name], partial(formats.amount, largest)
        yield problem("above_largest_loss", text, field="method", method=name, largest=shown)


def _banding(method: Method, book: Book, summary: Row) -> Iterator[Problem]:
    error = summary.get("banding_var_error", 0)
    # Rounding up to a huge unit inflates the summary's σ, which would then excuse any error.
    std = summary["std"] / max(1 + summary.get("banding_std_error", 0), 1)
    if error > MOST_BANDING_ERROR * max(summary["economic_capital"], std):
        text = _(
            "A loss unit of %(unit)s is coarse for this book: banding moves VaR by about %(error)s."
        )
        cure = _("Give a smaller value in %(name)s.")
        unit, moved = partial(formats.short, summary["loss_unit"]), partial(formats.amount, error)
        about: Row = {"cure": ByPlace(cure, cure, paper=""), "name": options.LOSS_UNIT}
        yield problem("coarse_loss_unit", text, field="loss_unit", unit=unit, error=moved, **about)


def _independence(method: Method, book: Book, summary: Row) -> Iterator[Problem]:
    loans = method.portfolio
    if method.sectors is None or not method.sectors.variances.any():
        volatility = options.PD_VOLATILITY.default
        alone = loss_moments(loans)
        shared = np.hypot(alone.std, volatility * (alone.mean - loans.certain_loss))
        text = _(
            "Taken as independent, obligors never have a bad year together, so the individual, "
            "Normal, Normal Power and Poisson models understate the tail. If all PDs moved "
            "together, with a volatility of %(volatility)s, the standard deviation would be "
            "%(times)s times as large."
        )
        yield problem(
            "independence_assumed",
            text,
            field="method",
            volatility=partial(formats.short_percent, volatility),
            times=partial(formats.number, shared / alone.std),
        )
        return
    expected = (loans.exposure * loans.lgd * loans.pd * (loans.pd < 1)) @ method.sectors.weights
    swings = (np.sqrt(method.sectors.variances) * expected)[expected > 0]
    if swings.size > 1:
        specific = loss_moments(loans, CollectiveModel()).std
        times = np.hypot(specific, swings.sum()) / np.hypot(specific, np.linalg.norm(swings))
        text = _(
            "CreditRisk+ takes its %(count)s sectors as independent, so more sectors give less "
            "risk. If they moved together, the standard deviation would be %(times)s times as "
            "large."
        )
        shown = partial(formats.number, float(times))
        yield problem("sectors_independent", text, field="sector", count=swings.size, times=shown)
