"""What `capital` tells the reader about each rule that changed or completed a loan's figures."""

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _
from django.utils.translation import ngettext_lazy

from engines.basel import BASEL3, AssetClass, IrbWorkings, Regime, Rule
from engines.basel.regimes import MATURITY_GUARD_PD, MATURITY_LIMITS, OWN_LGD_SALES_LIMIT
from riskportal.analyses.book import Book
from riskportal.common import formats
from riskportal.common.problems import problem

RULE_NOTES = {
    Rule.PD_FLOOR: (
        "pd",
        ngettext_lazy(
            "The PD of %(count)s loan was raised to the regulatory floor (%(floors)s).",
            "The PD of %(count)s loans was raised to the regulatory floor (%(floors)s).",
            "count",
        ),
    ),
    Rule.LGD_FLOOR: (
        "lgd",
        ngettext_lazy(
            "The LGD of %(count)s loan was raised to the regulatory floor (%(floors)s). Outside "
            "mortgages, that is the floor for unsecured loans.",
            "The LGD of %(count)s loans was raised to the regulatory floor (%(floors)s). Outside "
            "mortgages, that is the floor for unsecured loans.",
            "count",
        ),
    ),
    Rule.MATURITY_ASSUMED: (
        "maturity",
        ngettext_lazy(
            "%(count)s loan has no maturity, so it was taken to be %(years)s (in years).",
            "%(count)s loans have no maturity, so it was taken to be %(years)s (in years).",
            "count",
        ),
    ),
    Rule.MATURITY_LIMITED: (
        "maturity",
        ngettext_lazy(
            "The maturity of %(count)s loan was brought within the limits of 1 to 5 years.",
            "The maturity of %(count)s loans was brought within the limits of 1 to 5 years.",
            "count",
        ),
    ),
    Rule.TINY_PD_GUARD: (
        "pd",
        _(
            "Basel's maturity adjustment breaks down for a PD under %(guard)s, so for such loans "
            "it was computed with a PD of %(guard)s. This guard is Riskportal's, not Basel's."
        ),
    ),
    Rule.NEGATIVE_CAPITAL: (
        "pd",
        _("The formula gave a negative capital for some loans. It was set to zero."),
    ),
    Rule.BEST_ESTIMATE_ASSUMED: (
        "el_best_estimate",
        ngettext_lazy(
            "%(count)s defaulted loan has no best estimate of its loss, so its LGD was taken: "
            "that loss counts as expected loss, not as capital.",
            "%(count)s defaulted loans have no best estimate of their loss, so their LGD was "
            "taken: that loss counts as expected loss, not as capital.",
            "count",
        ),
    ),
}
CODES = {Rule.PD_FLOOR: "pd_floored", Rule.LGD_FLOOR: "lgd_floored"}


def note_rules(book: Book, workings: IrbWorkings, default_maturity: float) -> None:
    seen = Rule(int(np.bitwise_or.reduce(workings.rules)))
    for rule, (field, text) in RULE_NOTES.items():
        if rule not in seen:
            continue
        where = workings.applied(rule)
        floors = (
            sorted(pd.unique(getattr(workings, field).compress(where))) if rule in CODES else []
        )
        book.warn(
            CODES.get(rule, str(rule.name).lower()),
            text,
            field,
            where,
            floors=lambda floors=floors: "; ".join(map(formats.short_percent, floors)),
            years=lambda: formats.short(default_maturity),
            guard=lambda: formats.short_percent(MATURITY_GUARD_PD),
        )


def note_departures(
    book: Book, workings: IrbWorkings, regime: Regime, floors: bool, scaling: float
) -> None:
    """Where the figure is not the one that the regime would give."""
    if not floors:
        text = _("Floors are off: PD, LGD and maturity were used as given, unlike in the regime.")
        book.warnings.append(problem("floors_off", text, field="floors"))
        shortest, longest = MATURITY_LIMITS
        outside = (workings.maturity < shortest) | (workings.maturity > longest)
        text = _("Maturities outside the limits of 1 to 5 years were used as given.")
        book.warn("maturity_unlimited", text, "maturity", outside)
    if scaling != regime.scaling:
        book.warnings.append(
            problem(
                "scaling_changed",
                _("RWA is scaled by %(used)s instead of the regime's %(own)s."),
                field="scaling",
                used=lambda: formats.short(scaling),
                own=lambda: formats.short(regime.scaling),
            )
        )
    if regime is BASEL3:
        classes = np.asarray(book.asset_class)
        barred = classes == AssetClass.BANK.value
        if (sales := book.column("sales")) is not None:
            barred |= (classes == AssetClass.CORPORATE.value) & (sales > OWN_LGD_SALES_LIMIT)
        text = _(
            "Basel III does not allow own LGD estimates for banks, nor for groups with sales over "
            "EUR 500 million (CRE30.34). The file's LGD was used for them all the same."
        )
        book.warn("approach_not_allowed", text, "approach", barred)
