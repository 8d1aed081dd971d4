"""What the reader must know about the chosen models."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy
from django.utils.translation import gettext_lazy as _

from engines.copulas.families import STRONGEST
from riskportal.analyses.copula.marginals import ChosenMarginal
from riskportal.analyses.copula.measuring import Measured, Segment
from riskportal.analyses.core.result import Row
from riskportal.analyses.market.notes import naming
from riskportal.common import formats
from riskportal.common.problems import Problem, problem

SIGNIFICANCE = 0.05
NOTICEABLE = 0.001  # a share of draws moved into range; the table shows smaller ones too
FAR = 3  # times the largest value seen
APART = 0.2  # of the historical mean loss
IMPROBABLE = 0.1  # so that one period of 66 beyond the VaR at 99.9% is told
TIED = 0.25  # of the periods, on one value
VARIABLES = {"default_rate": _("Default rate"), "exposure": _("Exposure")}


def _reaches_far(each: ChosenMarginal) -> bool:
    if each.observed is None:
        return False
    return bool(each.marginal.quantile(0.999) > FAR * each.observed.max())


def _is_tied(each: ChosenMarginal) -> bool:
    if each.observed is None:
        return False
    counts = np.unique(each.observed, return_counts=True)[1]
    return bool(counts.size > 1 and counts.max() > TIED * counts.sum())


def _wrong_sign(row: Row) -> bool:
    """Whether the analyst's copula has no dependence of the sign that the history shows."""
    observed = row.get("observed_kendall_tau", 0)
    is_clear = row.get("independence_p", 1) < SIGNIFICANCE
    return is_clear and row["source"] != "automatic" and observed * row["kendall_tau"] < 1e-4


_ON_MARGINALS: list[tuple[str, Callable[[ChosenMarginal], object], Any]] = [
    (
        "moved_into_range",
        lambda each: each.marginal.outside >= NOTICEABLE,
        _(
            "%(variable)s: some draws fell outside the possible range and were moved to its "
            "limit, for %(names)s. The table of marginals gives their share."
        ),
    ),
    (
        "marginal_rejected",
        lambda each: each.fit and each.fit.uniformity_p < SIGNIFICANCE,
        _(
            "%(variable)s: the test of uniform margins rejects the marginal of %(names)s. Look at "
            "its Q-Q plot, and consider another family or a shorter period."
        ),
    ),
    (
        "marginal_not_fitted",
        lambda each: each.marginal.family == "empirical" and each.source == "automatic",
        _(
            "%(variable)s: too few distinct values to fit a family for %(names)s. The observed "
            "months are drawn instead, so nothing worse than the past can occur."
        ),
    ),
    (
        "bounded_marginal",
        lambda each: (
            each.source == "automatic" and each.marginal.family in ("uniform", "triangular")
        ),
        _(
            "%(variable)s: the best marginal of %(names)s ends at or near the highest value seen, "
            "and may understate the tail. Try an unbounded family too."
        ),
    ),
    (
        "no_variance",
        lambda each: each.variable == "exposure" and each.marginal.moments <= 2,
        _(
            "%(variable)s: the marginal of %(names)s has no variance, so expected loss and ES are "
            "less sure than their errors say."
        ),
    ),
    (
        "heavy_tail",
        lambda each: each.variable == "default_rate" and each.marginal.moments <= 2,
        _(
            "%(variable)s: the tail of the marginal of %(names)s is so heavy that ES rests on "
            "rates far above any that were seen. Try another family too."
        ),
    ),
    (
        "tied_months",
        _is_tied,
        _(
            "%(variable)s: over a quarter of the months of %(names)s share one value, such as "
            "zero. Ties blur the ranks, so the fitted dependence may be too weak."
        ),
    ),
    (
        "far_tail",
        _reaches_far,
        _(
            "%(variable)s: in one month of a thousand, the marginal of %(names)s gives over three "
            "times the highest value seen. Check that this could happen."
        ),
    ),
]
_ON_COPULAS: list[tuple[str, Callable[[Row], object], Any]] = [
    (
        "too_close_to_call",
        lambda row: row.get("too_close_to_call"),
        _(
            "The ranking of copula families is too close to call for %(names)s. The comparison "
            "of models shows how much the choice matters."
        ),
    ),
    (
        "copula_rejected",
        lambda row: (row.get("fit_p") or 1) <= SIGNIFICANCE,
        _("At %(level)s, the test of fit rejects the copula of %(names)s."),
    ),
    (
        "independence_not_rejected",
        lambda row: row.get("independence_p", 0) >= SIGNIFICANCE,
        _("At %(level)s, default rate and exposure could be independent for %(names)s."),
    ),
    (
        "copula_against_data",
        _wrong_sign,
        _("Your copula lacks the sign of the dependence that the history shows for %(names)s."),
    ),
    (
        "strongest_dependence",
        lambda row: abs(row.get("observed_kendall_tau", 0)) > STRONGEST,
        _(
            "Default rate and exposure move as one for %(names)s. The copula stops just short of "
            "that, at its strongest parameter."
        ),
    ),
]


def against_history(measured: Measured, totals: np.ndarray) -> list[Problem]:
    """Warn where the model's losses are far from those observed.

    `totals` are the book's observed losses, with NaN where a segment has a gap.
    """
    text = _(
        "The model's expected loss differs from the historical mean by over %(share)s for "
        "%(names)s. Check the extreme months, the marginals and the units of what you stated."
    )
    names = [
        row["segment"]
        for row in measured.tables["segments"]
        if abs(row["expected_loss"] - row["history_expected_loss"])
        > APART * row["history_expected_loss"]
    ]
    found = naming("far_from_history", text, "segments", _marked(names), share=_percent(APART))
    summary, periods = measured.summary, int((~np.isnan(totals)).sum())
    worse = int((totals > summary["var"] * (1 + 1e-9)).sum())
    if scipy.stats.binom.sf(worse - 1, periods, 1 - summary["confidence"]) < IMPROBABLE:
        text = _(
            "The book lost more than this VaR in %(worse)s of the %(periods)s observed periods, "
            "which is unlikely at this confidence. The model may understate the tail."
        )
        found.append(problem("var_exceeded", text, worse=worse, periods=periods))
    return found


def _marked(names: Sequence[str]) -> list[str]:
    """Put # before a name that is a number, which would read as a count of segments."""
    return [f"#{name}" if name.isdigit() else name for name in names]


def _percent(share: float) -> Callable[[], str]:
    return lambda: formats.short_percent(share)


def model_warnings(segments: Sequence[Segment]) -> list[Problem]:
    found = []
    marginals = [each for segment in segments for each in (segment.rate, segment.exposure)]
    for code, applies, text in _ON_MARGINALS:
        for variable, label in VARIABLES.items():
            names = [m.segment for m in marginals if m.variable == variable and applies(m)]
            found += naming(code, text, f"{variable}_marginal", _marked(names), variable=label)
    rows = [each.pair.row() for each in segments]
    for code, holds, text in _ON_COPULAS:
        names = [row["segment"] for row in rows if holds(row)]
        found += naming(code, text, "copula", _marked(names), level=_percent(SIGNIFICANCE))
    return found
