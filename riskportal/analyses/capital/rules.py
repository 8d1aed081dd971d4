"""Each rule in words, with its paragraphs: for the warnings, the workings and a loan's page."""

from typing import NamedTuple

from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from engines.basel import Adjustment, Rule


class Cite(NamedTuple):
    basel2: str = ""
    basel3: str = ""
    retail: "Cite | None" = None

    def paragraph(self, regime: str, is_retail: bool) -> str:
        return str(getattr(self.retail if is_retail and self.retail else self, regime))


class Words(NamedTuple):
    """`step` is the column of the workings that the rule bears on.

    A rule with a `code` is also a warning about `field`. One that `assumes` does without it.
    """

    step: str
    cite: Cite
    text: StrOrPromise
    code: str = ""
    field: str = ""
    assumes: bool = False


FORMULA = Cite("¶272", "CRE31.5", Cite("¶328-330", "CRE31.14-16"))
DEFAULT = Cite("¶452-453", "CRE36.68-69")
_COMMITMENT = _(
    "An undrawn amount with no undrawn_type was taken as a commitment, and with no "
    "original_maturity as one of over a year."
)

IRB_RULES = {
    Rule.PD_FLOOR: Words(
        "pd",
        Cite("¶285", "CRE32.4", Cite("¶331", "CRE32.58")),
        _("Raised to the regulatory floor."),
        "pd_floored",
        "pd",
    ),
    Rule.LGD_FLOOR: Words(
        "lgd",
        Cite("¶266", "CRE32.16", Cite("¶266", "CRE32.58")),
        _("Raised to the regulatory floor."),
        "lgd_floored",
        "lgd",
    ),
    Rule.SME: Words(
        "correlation", Cite("¶273", "CRE31.8"), _("Lowered for sales under EUR 50 million.")
    ),
    Rule.MATURITY_ASSUMED: Words(
        "maturity",
        Cite(),
        _("The file gives none, so it is the run's maturity when unknown."),
        "maturity_assumed",
        "maturity",
        True,
    ),
    Rule.MATURITY_LIMITED: Words(
        "maturity",
        Cite("¶320", "CRE32.46"),
        _("Brought within the limits of 1 to 5 years."),
        "maturity_limited",
        "maturity",
    ),
    Rule.TINY_PD_GUARD: Words(
        "b",
        Cite(),
        _("Computed with a higher PD, where the formula holds. This guard is not Basel's."),
        "tiny_pd_guard",
        "pd",
    ),
    Rule.NEGATIVE_CAPITAL: Words(
        "k",
        Cite("¶272"),
        _("The formula gave a negative capital for some loans. It was set to zero."),
        "negative_capital",
        "pd",
    ),
    Rule.DEFAULTED: Words(
        "risk_weight",
        Cite("¶272", "CRE31.3", Cite("¶328-330", "CRE31.3")),
        _("The loan is in default."),
    ),
    Rule.BEST_ESTIMATE_ASSUMED: Words(
        "expected_loss",
        Cite(),
        _("With no best estimate of the loss, the LGD stands in."),
        "best_estimate_assumed",
        "el_best_estimate",
        True,
    ),
    Rule.HVCRE: Words(
        "correlation",
        Cite("¶283", "CRE31.11"),
        _("That of high-volatility commercial real estate."),
    ),
    Rule.FINANCIAL_MULTIPLIER: Words(
        "correlation",
        Cite("", "CRE31.7"),
        _("Times 1.25, for a large or unregulated financial institution."),
    ),
    Rule.FOUNDATION_REQUIRED: Words(
        "treatment",
        Cite("", "CRE30.34"),
        _(
            "Basel III does not allow the advanced approach for banks, "
            "other financial institutions, "
            "or groups with sales over EUR 500 million. The foundation approach was used for them."
        ),
        "approach_not_allowed",
        "approach",
    ),
    Rule.RETAIL_OWN_ESTIMATES: Words(
        "treatment",
        Cite("¶252", "CRE30.42"),
        _(
            "Retail has no foundation approach. Its own PD and LGD "
            "were used, as in the advanced one."
        ),
        "retail_own_estimates",
        "approach",
    ),
    Rule.EXEMPT: Words(
        "treatment",
        Cite("¶252", "CRE30.42"),
        _(
            "Retail has no foundation approach. For a retail class with no LGD the standardised "
            "approach was used, which has no expected loss."
        ),
        "retail_standardised",
        "lgd",
        True,
    ),
    Rule.SUPERVISORY_LGD: Words(
        "unsecured_lgd", Cite("¶287-288", "CRE32.6-7"), _("Set by Basel, by class and seniority.")
    ),
    Rule.SENIORITY_ASSUMED: Words(
        "unsecured_lgd",
        Cite(),
        _("A loan with no seniority took Basel's LGD for senior debt."),
        "seniority_assumed",
        "seniority",
        True,
    ),
    Rule.SUPERVISORY_MATURITY: Words("maturity", Cite("¶318", "CRE32.44"), _("Set by Basel.")),
    Rule.COLLATERAL: Words(
        "secured_share",
        Cite("¶291-295", "CRE32.10-11"),
        _(
            "The collateral's value less its haircut, over EAD. It takes "
            "the collateral's LGD, or floor."
        ),
    ),
    Rule.COLLATERAL_IGNORED: Words(
        "lgd",
        Cite("¶289-295", "CRE32.8-11"),
        _(
            "Collateral that has no value, is not eligible or covers too "
            "little was not counted under IRB."
        ),
        "collateral_ignored",
        "collateral_value",
    ),
    Rule.SUPERVISORY_CCF: Words("ccf", Cite("¶311-312", "CRE32.33"), _("Set by Basel.")),
    Rule.COMMITMENT_ASSUMED: Words(
        "ccf", Cite(), _COMMITMENT, "commitment_assumed", "undrawn_type", True
    ),
    Rule.CCF_ASSUMED: Words(
        "ccf",
        Cite(),
        _("An undrawn amount with no ccf of your own took Basel's."),
        "ccf_assumed",
        "ccf",
        True,
    ),
    Rule.CCF_NOT_ALLOWED: Words(
        "ccf",
        Cite("¶316", "CRE32.36", Cite("¶316", "CRE32.63")),
        _(
            "Your own conversion factor is not allowed where Basel's is "
            "100 percent, nor in Basel III "
            "for a loan not marked as revolving. Basel's was used."
        ),
        "ccf_not_allowed",
        "ccf",
    ),
    Rule.CCF_FLOOR: Words(
        "ccf",
        Cite("", "CRE32.36", Cite("", "CRE32.64")),
        _("A conversion factor under half of the standardised one was raised to that floor."),
        "ccf_floored",
        "ccf",
    ),
    Rule.SLOTTING: Words(
        "risk_weight",
        Cite("¶275-282", "CRE33"),
        _("The slot sets the weight and the expected loss."),
    ),
    Rule.PREFERENTIAL_SLOT: Words(
        "risk_weight",
        Cite("¶277, ¶282", "CRE33.4, 33.7"),
        _("Lower weights for strong and good loans with under 2.5 years left."),
    ),
}

_RETAIL = Cite("¶70", "CRE20.65")
_COLLATERAL = Cite("¶147-168", "CRE22.46-59")
STANDARDISED_RULES = {
    Adjustment.NET_OF_PROVISIONS: Words(
        "sa_net_exposure", Cite("¶52", "CRE20.1"), _("Specific provisions come off the exposure.")
    ),
    Adjustment.PROVISIONS_CAPPED: Words(
        "sa_net_exposure",
        Cite(),
        _(
            "Provisions above a loan's balance took its standardised "
            "exposure to zero, and no lower."
        ),
        "provisions_capped",
        "provisions",
    ),
    Adjustment.CONVERTED: Words("sa_ccf", Cite("¶83-85", "CRE20.95-100"), _("Set by Basel.")),
    Adjustment.COMMITMENT_ASSUMED: Words(
        "sa_ccf", Cite(), _COMMITMENT, "commitment_assumed", "undrawn_type", True
    ),
    Adjustment.COLLATERAL: Words(
        "sa_haircut",
        _COLLATERAL,
        _("The collateral's value less this haircut comes off the exposure."),
    ),
    Adjustment.COLLATERAL_IGNORED: Words(
        "sa_ead",
        _COLLATERAL,
        _("Financial collateral with no value, or with too low a rating or none, was not counted."),
        "financial_collateral_ignored",
        "collateral_value",
    ),
    Adjustment.GRADE_ASSUMED: Words(
        "sa_risk_weight",
        Cite(),
        _("A bank with no global rating and no bank_grade took the worst grade, C."),
        "bank_grade_missing",
        "bank_grade",
        True,
    ),
    Adjustment.SOVEREIGN_FLOOR: Words(
        "sa_risk_weight",
        Cite("¶60, ¶66", "CRE20.32"),
        _("Raised to the weight of the counterparty's country."),
    ),
    Adjustment.SOVEREIGN_UNKNOWN: Words(
        "sa_risk_weight",
        Cite(),
        _(
            "The rating of the counterparty's country may change its weight, and is unknown. Give "
            "sovereign_rating as a parameter or a column."
        ),
        "sovereign_rating_missing",
        "sovereign_rating",
        True,
    ),
    Adjustment.OVER_RETAIL_LIMIT: Words(
        "sa_obligor_exposure",
        _RETAIL,
        _("An obligor that owes more than the limit is not regulatory retail."),
        "over_retail_limit",
        "retail_limit",
    ),
    Adjustment.NOT_GRANULAR: Words(
        "sa_obligor_exposure",
        _RETAIL,
        _("An obligor above the granularity limit is not regulatory retail."),
        "not_granular",
        "granularity_limit",
    ),
    Adjustment.OVER_GRANULARITY_GUIDE: Words(
        "sa_obligor_exposure",
        _RETAIL,
        _(
            "An obligor with over 0.2 percent of the retail book was kept as regulatory retail. "
            "If your supervisor applies that test, set granularity_limit."
        ),
        "granularity_not_applied",
        "granularity_limit",
        True,
    ),
    Adjustment.LTV_UNKNOWN: Words(
        "sa_risk_weight",
        Cite(),
        _(
            "A loan on property needs ltv or collateral_value. With neither, it takes the higher "
            "weight of other loans on property in Basel III. In Basel II, a residential mortgage "
            "is taken as fully secured, and any other loan as unsecured."
        ),
        "ltv_missing",
        "ltv",
        True,
    ),
    Adjustment.PROPERTY_NOT_QUALIFYING: Words(
        "sa_risk_weight",
        Cite("¶72", "CRE20.71"),
        _(
            "A property that fails Basel's conditions, or in Basel II is worth less than the loan, "
            "gives no lower weight."
        ),
        "property_not_qualifying",
        "property_eligible",
    ),
    Adjustment.PROVISIONED: Words(
        "sa_risk_weight",
        Cite("¶75", "CRE20.106"),
        _("Lowered for the share of the loan that specific provisions cover."),
    ),
    Adjustment.CURRENCY_MISMATCH: Words(
        "sa_risk_weight",
        Cite("", "CRE20.92"),
        _("Times 1.5 for the currency mismatch, up to 150 percent."),
    ),
}
