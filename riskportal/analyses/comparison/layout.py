"""The table and the chart of the comparison."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses.actuarial.layout import SKEWNESS, chances
from riskportal.analyses.actuarial.options import METHODS
from riskportal.analyses.actuarial.trust import LIMITS
from riskportal.analyses.book import breakdown
from riskportal.analyses.core.layout import Chart, Figure, Labels, Section, TableLayout
from riskportal.analyses.core.result import Result, Row
from riskportal.analyses.loss import layout as loss
from riskportal.common import formats

POINTS = 240
SMALLEST_CHANCE = 1e-5
# A Basel figure further out than this many widths of the chart would squeeze every curve.
FARTHEST_POINT = 1.6

MODELS = {
    "basel_unfloored": _("Basel without floors"),
    "basel3": _("Basel III"),
    "one_factor": _("One-factor model"),
    **METHODS,
    "poisson_log": _("Poisson, λ = −ln(1 − PD)"),
}
STEPS = {
    "one_year": _("The formula, over one year"),
    "maturity": _("With maturity: Basel without floors"),
    "pd_floor": _("With the PD floor and the limits on maturity"),
    "lgd_floor": _("With the LGD floor"),
    "other_rules": _("With its other rules: Basel III"),
}


class Limits(Labels):
    def __call__(self, codes: Any) -> str:
        return "; ".join(str(self.labels.get(code, code)) for code in codes)


_ECONOMIC = _("VaR less expected loss.")
CAPITALS = (
    Figure(
        "basel_unfloored_capital",
        _("Capital, Basel without floors"),
        help=_("With PD and LGD as given."),
    ),
    Figure(
        "basel_capital",
        _("Capital, Basel III"),
        help=_("8 percent of RWA, with the floors on PD and LGD and before the output floor."),
    ),
    Figure("one_factor_capital", _("Capital, one-factor model"), help=_ECONOMIC),
    Figure("creditriskplus_capital", _("Capital, CreditRisk+"), help=_ECONOMIC),
)
HEADLINE = loss.keys(CAPITALS)
REASONS = (
    Figure(
        "basel_one_year_ratio", _("Basel's formula over the one-factor capital"), formats.percent
    ),
    Figure("individual_ratio", _("Individual over the one-factor capital"), formats.percent),
    Figure(
        "two_largest_variance_share", _("Own risk of the two riskiest obligors"), formats.percent
    ),
    Figure("implied_pd_volatility", _("Volatility of PD in the one-factor model"), formats.percent),
    SKEWNESS,
)
FIGURES = (
    breakdown.LOANS,
    breakdown.EXPOSURE,
    breakdown.EXPECTED_LOSS,
    loss.CONFIDENCE,
    *CAPITALS,
    *REASONS,
)
TABLES = (
    TableLayout(
        "models",
        _("Every model on this book"),
        (
            Figure("model", _("Model"), Labels(MODELS)),
            *(breakdown.EXPECTED_LOSS, loss.STD, loss.VAR, loss.ES),
            Figure("capital", _("Capital")),
            Figure("capital_ratio", _("Times one-factor"), formats.number),
            Figure("limits", _("Limits here"), Limits(LIMITS)),
        ),
    ),
    TableLayout(
        "basel_steps",
        _("From the formula to Basel III"),
        (
            Figure("step", _("Step"), Labels(STEPS)),
            Figure("change", _("Change"), formats.signed),
            Figure("capital", _("Capital")),
            Figure("rwa", _("RWA")),
        ),
    ),
)
SECTIONS = (
    Section(key="reasons", title=_("Why the models differ"), figures=loss.keys(REASONS)),
    Section(key="floors", title=_("What regulation adds"), tables=("basel_steps",)),
)


def chart_data(
    distributions: Mapping[str, Any], rows: Mapping[str, Row]
) -> dict[str, dict[str, list[float]]]:
    alone = rows["individual"]
    left = max(0.0, alone["expected_loss"] - 2 * rows["one_factor"]["std"])
    reach = max(row["es"] for row in rows.values())
    if not alone["std"] or reach <= left:
        return {}
    right = reach + 0.15 * (reach - left)
    # Independent obligors' tails fall within a sliver of the chart, which gets points of its own.
    sliver = alone["expected_loss"] + alone["std"] * np.linspace(-3, 6, POINTS // 6)
    losses = np.union1d(np.linspace(left, right, POINTS), sliver.clip(left, right))
    curves = {
        name: chances(each.exceedance(losses), SMALLEST_CHANCE)
        for name, each in distributions.items()
    }
    return {"tails": {"loss": losses.tolist(), **curves}}


def charts(result: Result) -> list[Chart]:
    if not result.charts:
        return []
    tails, models = result.charts["tails"], result.tables.get("models", [])
    losses, beyond = tails["loss"], 1 - result.summary["confidence"]
    farthest = losses[0] + FARTHEST_POINT * (losses[-1] - losses[0])
    basel = {
        row["var"]: str(MODELS[row["model"]])
        for row in models
        if row["model"] not in tails and row["var"] <= farthest
    }
    if len(basel) == 2 and max(basel) - min(basel) < (losses[-1] - losses[0]) / 5:
        del basel[min(basel)]  # their labels would overlap
    return [
        Chart(
            kind="tail",
            title=gettext("The chance of losing more, in each model"),
            x=losses,
            # Stored JSON does not keep the order of its keys in every database.
            series={str(MODELS[row["model"]]): tails[row["model"]] for row in models[2:]},
            x_label=loss.in_currency(_("Loss in one year"), result),
            y_label=gettext("Probability"),
            points=[(label, var, beyond) for var, label in basel.items()],
        )
    ]
