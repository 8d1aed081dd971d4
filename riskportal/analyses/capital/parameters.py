"""The parameters of `capital`: the method, the supervisor's choices, and own funds."""

from dataclasses import replace
from typing import Any

from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from engines.basel import BASEL2, BASEL3
from engines.basel.regimes import MINIMUM_RATIO, REFERENCE_MATURITY
from riskportal.analyses.book.credit_book import BOOK_INPUTS, BOOK_PARAMETERS
from riskportal.analyses.book.defaults import DEFAULT_DAYS
from riskportal.analyses.book.thresholds import THRESHOLD_PARAMETERS
from riskportal.analyses.capital.decimals import with_decimal_mark
from riskportal.analyses.core.inputs import When
from riskportal.analyses.core.month_end import Asked
from riskportal.analyses.core.parameters import Amount, Choice, Flag, Integer, Number, Parameter
from riskportal.common import formats

REGIMES = {regime.name: regime for regime in (BASEL3, BASEL2)}
REGIME_NAMES = {"basel3": _("Basel III"), "basel2": _("Basel II")}
APPROACH_NAMES = {
    "advanced": _("Advanced IRB"),
    "foundation": _("Foundation IRB"),
    "standardised": _("Standardised"),
}
_NOTCHES = [
    "AAA",
    *(f"{band}{sign}" for band in ("AA", "A", "BBB", "BB", "B", "CCC") for sign in ("+", "", "-")),
    "CC",
    "C",
    "D",
]

REGIME = Choice(
    "regime",
    _("Regime"),
    _("The IRB formulas are the same in both. They differ in weights, floors and scaling."),
    default="basel3",
    choices=REGIME_NAMES,
    is_assumption=True,
)
APPROACH = Choice(
    "approach",
    _("Approach"),
    _("Standardised needs no PD or LGD. Foundation needs your PD, and advanced your LGD too."),
    default="advanced",
    choices=APPROACH_NAMES,
    is_assumption=True,
)
FLOORS = Flag(
    "floors",
    _("Regulatory floors"),
    _("Raise PD and LGD to the regime's floors, and keep maturity within 1 to 5 years."),
    default=True,
    is_assumption=True,
)
RATING_SCALE = Choice(
    "rating_scale",
    _("Scale of the ratings"),
    _("Only an agency's global scale sets a standardised weight. Other grades count as unrated."),
    choices={"global": _("Global scale"), "local": _("National scale or own grades")},
    advanced=True,
)
RATING_SOURCE = Choice(
    "rating_source",
    _("Source of the ratings"),
    _("For the standardised approach. A rating in the file always comes first."),
    default="file",
    choices={"file": _("Only the file"), "issuers": _("The file, or else the issuer's")},
    advanced=True,
)
FROM_ISSUERS = When(RATING_SOURCE, "issuers")
_METHOD = (
    REGIME,
    APPROACH,
    FLOORS,
    Number(
        "scaling",
        _("Scaling factor"),
        with_decimal_mark(
            _(
                "Multiplies IRB RWA."
                " Left empty, it is the regime's: 1.06 in Basel II, 1 in Basel III."
            )
        ),
        minimum=0.1,
        maximum=10,
        advanced=True,
        is_assumption=True,
    ),
    Number(
        "default_maturity",
        _("Maturity when unknown (years)"),
        _("For corporate, sovereign and bank loans that have none. Retail needs no maturity."),
        default=REFERENCE_MATURITY,
        minimum=1,
        maximum=5,
        advanced=True,
        is_assumption=True,
    ),
    RATING_SCALE,
)


def _share(
    name: str, label: StrOrPromise, help: StrOrPromise, most: float = 0.5, **more: Any
) -> Number:
    help = with_decimal_mark(help)
    return Number(name, label, help, minimum=0, maximum=most, format=formats.short_percent, **more)


def _option(name: str, label: StrOrPromise, help: StrOrPromise) -> Flag:
    return Flag(name, label, with_decimal_mark(help), default=False)


def _under(heading: StrOrPromise, *parameters: Parameter) -> tuple[Parameter, ...]:
    return tuple(replace(each, advanced=True, group=heading) for each in parameters)


MINIMUM = _share(
    "minimum_ratio",
    _("Minimum capital ratio"),
    _("Own funds over total RWA, before any buffer."),
    default=MINIMUM_RATIO,
)
OUTPUT_FLOOR_YEAR = Integer(
    "output_floor_year",
    _("Year of the output floor"),
    with_decimal_mark(
        _(
            "The year of Basel's calendar that applies: 50 percent in "
            "2023, rising to 72.5 in 2028, "
            "and no floor before. Left empty, the year of the cut-off date."
        )
    ),
    minimum=2000,
    maximum=2100,
    format=formats.text,
)
GRANULARITY_LIMIT = _share(
    "granularity_limit",
    _("Granularity limit of regulatory retail"),
    _(
        "An obligor's greatest share. Left empty, loans above "
        "Basel's 0.2 percent are only pointed out."
    ),
    1,
)
HOME_RATING = Choice(
    "sovereign_rating",
    _("Rating of your country"),
    _("On the global scale, for counterparties whose row gives none and that are not abroad."),
    choices={notch: notch for notch in _NOTCHES},
)
_NATIONAL = _under(
    _("National choices"),
    MINIMUM,
    _share(
        "minimum_tier1_ratio",
        _("Minimum Tier 1 ratio"),
        _("Left empty, 6 percent in Basel III and 4 in Basel II."),
    ),
    _share(
        "minimum_cet1_ratio",
        _("Minimum CET1 ratio"),
        _("Left empty, 4.5 percent in Basel III and none in Basel II."),
    ),
    _share(
        "conservation_buffer",
        _("Conservation buffer"),
        _("Left empty, 2.5 percent in Basel III and none in Basel II."),
        0.2,
    ),
    _share(
        "countercyclical_buffer",
        _("Countercyclical buffer"),
        _("A share of total RWA, to be held in CET1."),
        0.2,
    ),
    _share(
        "systemic_buffer",
        _("Systemic buffer"),
        _("A share of total RWA, to be held in CET1."),
        0.2,
    ),
    OUTPUT_FLOOR_YEAR,
    _option(
        "output_floor_cap",
        _("Transitional cap on the output floor"),
        _("The floor adds at most 25 percent to RWA."),
    ),
    *THRESHOLD_PARAMETERS,
    GRANULARITY_LIMIT,
    HOME_RATING,
    _share(
        "local_sovereign_weight",
        _("Weight of your sovereign in local currency"),
        _("If your supervisor lowers it. Left empty, the rating decides."),
        1.5,
    ),
    Choice(
        "bank_option",
        _("Weight of banks and public bodies"),
        _("In Basel III, a bank always goes by its own rating."),
        default="own_rating",
        choices={
            "own_rating": _("By their own rating"),
            "sovereign_rating": _("By their country's rating"),
        },
    ),
    _option(
        "loan_splitting",
        _("Loan splitting"),
        _("Basel III: the part up to 55 percent of a property's value takes a low weight."),
    ),
    _option(
        "provisioned_half_weight",
        _("Lower weight for well provisioned defaults"),
        _("50 percent, when specific provisions cover half of the loan."),
    ),
    _option(
        "preferential_slotting",
        _("Preferential slotting"),
        _("Lower weights for strong and good loans with under 2.5 years left."),
    ),
    _option(
        "foundation_own_maturity",
        _("Own maturity under foundation IRB"),
        _("Each loan's own, in place of 2.5 years."),
    ),
    Integer(
        "revaluation_days",
        _("Days between valuations of collateral"),
        _("Business days. The haircuts of financial collateral grow with them."),
        default=1,
        minimum=1,
        maximum=260,
    ),
)
NATIONAL_PARAMETERS = (DEFAULT_DAYS, *_NATIONAL)

_FUNDS = _("In the reporting currency, after deductions and without provisions.")
_OTHER_RISK = with_decimal_mark(_("In the reporting currency: 12.5 times the capital charge."))
CET1 = Amount(
    "cet1",
    _("Common equity Tier 1 (CET1)"),
    _("In the reporting currency, after every deduction but that of expected loss."),
)
GENERAL_PROVISIONS = Amount(
    "general_provisions",
    _("General provisions"),
    _("In the reporting currency. Specific ones go in the file, loan by loan."),
)
OPERATIONAL_RWA = Amount("operational_rwa", _("RWA for operational risk"), _OTHER_RISK)
OWN_FUNDS_PARAMETERS = _under(
    _("Own funds and other risks"),
    CET1,
    Amount("additional_tier1", _("Additional Tier 1"), _FUNDS),
    Amount("tier2", _("Tier 2"), _FUNDS),
    GENERAL_PROVISIONS,
    Amount("market_rwa", _("RWA for market risk"), _OTHER_RISK),
    Amount(
        "market_rwa_standardised",
        _("Standardised RWA for market risk"),
        _("For the output floor, if you use an internal model for market risk."),
    ),
    OPERATIONAL_RWA,
    Amount(
        "other_rwa",
        _("Other RWA"),
        _("In the reporting currency: assets outside this run, such as equity and premises."),
    ),
)

RWA_PARAMETERS = (*_METHOD, *BOOK_PARAMETERS, *_NATIONAL)
PARAMETERS = (*_METHOD, RATING_SOURCE, *BOOK_PARAMETERS, *_NATIONAL, *OWN_FUNDS_PARAMETERS)
INPUTS = tuple(
    replace(each, when=(*each.when, FROM_ISSUERS)) if each.key == "issuers" else each
    for each in BOOK_INPUTS
)
# What a month-end asks once, for every analysis that computes RWA.
ASKED_METHOD = (
    Asked(REGIME, "regime", is_folded=True, is_method=True),
    Asked(APPROACH, "approach", default="standardised", is_method=True),
)
