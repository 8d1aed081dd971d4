"""What the reader must know about the chosen models."""

from collections.abc import Callable, Sequence
from typing import Any

from django.utils.translation import gettext_lazy as _

from engines.copulas.families import STRONGEST
from riskportal.analyses.copula.marginals import ChosenMarginal
from riskportal.analyses.copula.measuring import Segment
from riskportal.analyses.copula.selection import naming
from riskportal.analyses.result import Row
from riskportal.common import formats
from riskportal.common.problems import Problem

SIGNIFICANCE = 0.05
NOTICEABLE = 0.001  # a share of draws moved into range; the table shows smaller ones too
FAR = 3  # times the largest exposure seen
VARIABLES = {"default_rate": _("Default rate"), "exposure": _("Exposure")}


def _reaches_far(each: ChosenMarginal) -> bool:
    if each.variable != "exposure" or each.observed is None:
        return False
    return bool(each.marginal.quantile(0.999) > FAR * each.observed.max())


def _wrong_sign(row: Row) -> bool:
    """Or none at all, as when a rotation of the other sign is fitted."""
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
        "far_tail",
        _reaches_far,
        _(
            "%(variable)s: in one month of 1,000, the marginal of %(names)s gives over three times "
            "the highest value seen. Check that this could happen."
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


def model_warnings(segments: Sequence[Segment]) -> list[Problem]:
    found = []
    marginals = [each for segment in segments for each in (segment.rate, segment.exposure)]
    for code, applies, text in _ON_MARGINALS:
        for variable, label in VARIABLES.items():
            names = [m.segment for m in marginals if m.variable == variable and applies(m)]
            found += naming(code, text, f"{variable}_marginal", names, variable=label)
    rows = [each.pair.row() for each in segments]
    for code, holds, text in _ON_COPULAS:
        names = [row["segment"] for row in rows if holds(row)]
        level = lambda: formats.short_percent(SIGNIFICANCE)  # noqa: E731
        found += naming(code, text, "copula", names, level=level)
    return found
