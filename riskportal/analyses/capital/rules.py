"""Each rule in words, with its paragraphs: for the warnings, the workings and a loan's page."""

from typing import NamedTuple

from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from engines.basel import Adjustment, Protection, Rule
from riskportal.analyses.capital.decimals import with_decimal_mark
from riskportal.analyses.capital.doubts import TERMS
from riskportal.common.wording import Phrase, active_place, said


class Cite(NamedTuple):
    """A paragraph in each regime, with another pair where retail has its own."""

    basel2: str = ""
    basel3: str = ""
    retail: "Cite | None" = None

    def paragraph(self, regime: str, is_retail: bool) -> str:
        return str(getattr(self.retail if is_retail and self.retail else self, regime))


class RuleText(NamedTuple):
    """One rule in words, with its paragraphs and the `step` of the workings that it bears on.

    A rule with a `code` is also a warning about `field`. One that `assumes` applies because that
    field is missing. `text` and `cure` may use TERMS.
    """

    step: str
    cite: Cite
    text: StrOrPromise
    code: str = ""
    field: str = ""
    assumes: bool = False
    cure: StrOrPromise = ""

    @property
    def note(self) -> str:
        """Its text for a loan's page, worded for the active place."""
        return said(Phrase(self.text, TERMS).parts(active_place()), active_place())


FORMULA = Cite("¶272", "CRE31.5", Cite("¶328-330", "CRE31.14-16"))
DEFAULT = Cite("¶452-453", "CRE36.68-69")
_COMMITMENT = _(
    "An undrawn amount with no %(undrawn_type)s was taken as a commitment, and with no "
    "%(original_maturity)s as one of over a year."
)

_MISMATCH = Cite("¶202-205", "CRE22.10-14")
# The rules that both approaches have. Each gives them its own step.
_OBLIGOR_DEFAULT = RuleText(
    "",
    Cite("¶452", "CRE36.68"),
    _("Outside retail, a loan is in default when any other loan of its obligor is."),
    "defaulted_by_obligor",
    "obligor",
)
_COLLATERAL_SHORTER = RuleText(
    "",
    _MISMATCH,
    _(
        "Collateral that ends before its loan counts only in part, and not at all in its last "
        "three months. It was taken to have been pledged for a year or more."
    ),
    "collateral_shorter",
    "collateral_maturity",
)
_LOAN_TERM_ASSUMED = RuleText(
    "",
    _MISMATCH,
    _("A loan with no maturity was taken to run for five years, against the term of its cover."),
    "loan_term_assumed",
    "maturity",
    True,
    _("Fill in the column %(maturity)s or %(maturity_date)s."),
)
_LONG_TRADE_LETTER = RuleText(
    "",
    Cite("¶84-85", "CRE20.97, 20.99"),
    _("A trade letter of a year or more took the factor of a performance bond."),
    "trade_letter_long",
    "undrawn_type",
)

IRB_RULES = {
    Rule.PD_FLOOR: RuleText(
        "pd",
        Cite("¶285", "CRE32.4", Cite("¶331", "CRE32.58")),
        _("Raised to the regulatory floor."),
        "pd_floored",
        "pd",
    ),
    Rule.LGD_FLOOR: RuleText(
        "lgd",
        Cite("¶266", "CRE32.16", Cite("¶266", "CRE32.58")),
        _("Raised to the regulatory floor."),
        "lgd_floored",
        "lgd",
    ),
    Rule.SME: RuleText(
        "correlation", Cite("¶273", "CRE31.8"), _("Lowered for sales under EUR 50 million.")
    ),
    Rule.MATURITY_ASSUMED: RuleText(
        "maturity",
        Cite(),
        _("The file gives none, so it is the run's maturity when unknown."),
        "maturity_assumed",
        "maturity",
        True,
    ),
    Rule.MATURITY_LIMITED: RuleText(
        "maturity",
        Cite("¶320", "CRE32.46"),
        _("Brought within the limits of 1 to 5 years."),
        "maturity_limited",
        "maturity",
    ),
    Rule.TINY_PD_GUARD: RuleText(
        "b",
        Cite(),
        _("Computed with a higher PD, where the formula holds. This guard is not Basel's."),
        "tiny_pd_guard",
        "pd",
    ),
    Rule.NEGATIVE_CAPITAL: RuleText(
        "k",
        Cite("¶272"),
        _("The formula gave a negative capital for some loans. It was set to zero."),
        "negative_capital",
        "pd",
    ),
    Rule.DEFAULTED: RuleText(
        "risk_weight",
        Cite("¶272", "CRE31.3", Cite("¶328-330", "CRE31.3")),
        _("The loan is in default."),
    ),
    Rule.BEST_ESTIMATE_ASSUMED: RuleText(
        "expected_loss",
        Cite(),
        _("With no best estimate of the loss, the LGD stands in."),
        "best_estimate_assumed",
        "el_best_estimate",
        True,
    ),
    Rule.HVCRE: RuleText(
        "correlation",
        Cite("¶283", "CRE31.11"),
        _("That of high-volatility commercial real estate."),
    ),
    Rule.FINANCIAL_MULTIPLIER: RuleText(
        "correlation",
        Cite("", "CRE31.7"),
        with_decimal_mark(_("Times 1.25, for a large or unregulated financial institution.")),
    ),
    Rule.FOUNDATION_REQUIRED: RuleText(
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
    Rule.RETAIL_OWN_ESTIMATES: RuleText(
        "treatment",
        Cite("¶252", "CRE30.42"),
        _(
            "Retail has no foundation approach. Its own PD and LGD "
            "were used, as in the advanced one."
        ),
        "retail_own_estimates",
        "approach",
    ),
    Rule.EXEMPT: RuleText(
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
    Rule.SUPERVISORY_LGD: RuleText(
        "unsecured_lgd", Cite("¶287-288", "CRE32.6-7"), _("Set by Basel, by class and seniority.")
    ),
    Rule.SENIORITY_ASSUMED: RuleText(
        "unsecured_lgd",
        Cite(),
        _("A loan with no seniority took Basel's LGD for senior debt."),
        "seniority_assumed",
        "seniority",
        True,
    ),
    Rule.SUPERVISORY_MATURITY: RuleText("maturity", Cite("¶318", "CRE32.44"), _("Set by Basel.")),
    Rule.COLLATERAL: RuleText(
        "secured_share",
        Cite("¶291-295", "CRE32.10-11"),
        _(
            "The collateral's value less its haircut, over EAD. It takes "
            "the collateral's LGD, or floor."
        ),
    ),
    Rule.COLLATERAL_IGNORED: RuleText(
        "lgd",
        Cite("¶289-295, ¶507", "CRE32.8-11, 36.129-144"),
        _(
            "Collateral that has no value, is not eligible or covers too "
            "little was not counted under IRB."
        ),
        "collateral_ignored",
        "collateral_value",
    ),
    Rule.SUPERVISORY_CCF: RuleText("ccf", Cite("¶311-312", "CRE32.33"), _("Set by Basel.")),
    Rule.COMMITMENT_ASSUMED: RuleText(
        "ccf", Cite(), _COMMITMENT, "commitment_assumed", "undrawn_type", True
    ),
    Rule.CCF_ASSUMED: RuleText(
        "ccf",
        Cite(),
        _("An undrawn amount with no %(ccf)s took Basel's."),
        "ccf_assumed",
        "ccf",
        True,
    ),
    Rule.CCF_NOT_ALLOWED: RuleText(
        "ccf",
        Cite("¶316", "CRE32.36", Cite("¶316", "CRE32.63")),
        _(
            "Your own conversion factor is not allowed where Basel's is "
            "100 percent, nor in Basel III "
            "for anything but a commitment marked as revolving. Basel's was used."
        ),
        "ccf_not_allowed",
        "ccf",
    ),
    Rule.CCF_FLOOR: RuleText(
        "ccf",
        Cite("", "CRE32.36", Cite("", "CRE32.64")),
        _("A conversion factor under half of the standardised one was raised to that floor."),
        "ccf_floored",
        "ccf",
    ),
    Rule.SLOTTING: RuleText(
        "risk_weight",
        Cite("¶275-282", "CRE33"),
        _("The slot sets the weight and the expected loss."),
    ),
    Rule.PREFERENTIAL_SLOT: RuleText(
        "risk_weight",
        Cite("¶277, ¶282", "CRE33.4, 33.7"),
        with_decimal_mark(_("Lower weights for strong and good loans with under 2.5 years left.")),
    ),
    Rule.OBLIGOR_DEFAULT: _OBLIGOR_DEFAULT._replace(step="risk_weight"),
    Rule.RECLASSED: RuleText(
        "treatment",
        Cite("¶229-230", "CRE30.17-18"),
        _(
            "Under IRB, public bodies and development banks were weighed as banks, and listed "
            "development banks as sovereigns, whatever their asset class."
        ),
        "class_by_counterparty",
        "counterparty_type",
    ),
    Rule.COLLATERAL_SHORTER: _COLLATERAL_SHORTER._replace(step="secured_share"),
    Rule.LOAN_TERM_ASSUMED: _LOAN_TERM_ASSUMED._replace(step="secured_share"),
    Rule.LONG_TRADE_LETTER: _LONG_TRADE_LETTER._replace(step="ccf"),
}

_RETAIL = Cite("¶70", "CRE20.65")
_COLLATERAL = Cite("¶147-168", "CRE22.46-59")
STANDARDISED_RULES = {
    Adjustment.NET_OF_PROVISIONS: RuleText(
        "sa_net_exposure", Cite("¶52", "CRE20.1"), _("Specific provisions come off the exposure.")
    ),
    Adjustment.PROVISIONS_CAPPED: RuleText(
        "sa_net_exposure",
        Cite(),
        _(
            "Provisions above a loan's balance took its standardised "
            "exposure to zero, and no lower."
        ),
        "provisions_capped",
        "provisions",
    ),
    Adjustment.CONVERTED: RuleText("sa_ccf", Cite("¶83-85", "CRE20.95-100"), _("Set by Basel.")),
    Adjustment.COMMITMENT_ASSUMED: RuleText(
        "sa_ccf", Cite(), _COMMITMENT, "commitment_assumed", "undrawn_type", True
    ),
    Adjustment.COLLATERAL: RuleText(
        "sa_ead",
        _COLLATERAL,
        _("The collateral's value less its haircut comes off the exposure."),
    ),
    Adjustment.COLLATERAL_IGNORED: RuleText(
        "sa_ead",
        _COLLATERAL,
        _("Financial collateral with no value, or with too low a rating or none, was not counted."),
        "financial_collateral_ignored",
        "collateral_value",
    ),
    Adjustment.GRADE_ASSUMED: RuleText(
        "sa_risk_weight",
        Cite(),
        _("A bank with no global rating and no %(bank_grade)s took the worst grade, C."),
        "bank_grade_missing",
        "bank_grade",
        True,
    ),
    Adjustment.SOVEREIGN_FLOOR: RuleText(
        "sa_risk_weight",
        Cite("¶60, ¶66", "CRE20.32"),
        _("Raised to the weight of the counterparty's country."),
    ),
    Adjustment.SOVEREIGN_UNKNOWN: RuleText(
        "sa_risk_weight",
        Cite(),
        _("The rating of the counterparty's country may change its weight, and is unknown."),
        "sovereign_rating_missing",
        "sovereign_rating",
        True,
        _("Give %(home_rating)s, or add the column %(sovereign_rating)s."),
    ),
    Adjustment.OVER_RETAIL_LIMIT: RuleText(
        "sa_obligor_exposure",
        _RETAIL,
        _("An obligor that owes more than the limit is not regulatory retail."),
        "over_retail_limit",
        "retail_limit",
    ),
    Adjustment.NOT_GRANULAR: RuleText(
        "sa_obligor_exposure",
        _RETAIL,
        _("An obligor above the granularity limit is not regulatory retail."),
        "not_granular",
        "granularity_limit",
    ),
    Adjustment.OVER_GRANULARITY_GUIDE: RuleText(
        "sa_obligor_exposure",
        _RETAIL,
        with_decimal_mark(
            _("An obligor with over 0.2 percent of the retail book was kept as regulatory retail.")
        ),
        "granularity_not_applied",
        "granularity_limit",
        True,
        _("If your supervisor applies that test, give %(granularity_limit)s."),
    ),
    Adjustment.LTV_UNKNOWN: RuleText(
        "sa_risk_weight",
        Cite(),
        _(
            "A loan on property needs %(ltv)s or %(collateral_value)s. With neither, it takes the "
            "higher weight of other loans on property in Basel III. In Basel II, a residential "
            "mortgage is taken as fully secured, and any other loan as unsecured."
        ),
        "ltv_missing",
        "ltv",
        True,
    ),
    Adjustment.PROPERTY_NOT_QUALIFYING: RuleText(
        "sa_risk_weight",
        Cite("¶72", "CRE20.71, 20.89"),
        _(
            "A property that fails Basel's conditions, or in Basel II is worth less than the loan, "
            "gives no lower weight."
        ),
        "property_not_qualifying",
        "property_eligible",
    ),
    Adjustment.PROVISIONED: RuleText(
        "sa_risk_weight",
        Cite("¶75", "CRE20.106"),
        _("Lowered for the share of the loan that specific provisions cover."),
    ),
    Adjustment.CURRENCY_MISMATCH: RuleText(
        "sa_risk_weight",
        Cite("", "CRE20.92"),
        with_decimal_mark(_("Times 1.5 for the currency mismatch, up to 150 percent.")),
    ),
    Adjustment.OBLIGOR_DEFAULT: _OBLIGOR_DEFAULT._replace(
        step="sa_basis", cite=Cite("¶452", "CRE20.104")
    ),
    Adjustment.COLLATERAL_SHORTER: _COLLATERAL_SHORTER._replace(step="sa_ead"),
    Adjustment.LOAN_TERM_ASSUMED: _LOAN_TERM_ASSUMED._replace(step="sa_ead"),
    Adjustment.LONG_TRADE_LETTER: _LONG_TRADE_LETTER._replace(step="sa_ccf"),
    Adjustment.ISSUER_RATING_UNUSED: RuleText(
        "sa_risk_weight",
        Cite("", "CRE20.50"),
        _("Specialised lending goes by the rating of the issue, so its borrower's was not used."),
        "issuer_rating_unused",
        "issue_rating",
        cure=_("If the rating is the loan's own, put it in the column %(issue_rating)s."),
    ),
    Adjustment.UNSECURED_IS_LOWER: RuleText(
        "sa_risk_weight",
        Cite("¶113"),
        _("The loan weighs as if unsecured, since a mortgage never raises a weight."),
    ),
}

# These follow the IRB rules and the standardised ones alike, on the step of the final weight.
GUARANTEE_RULES = {
    Protection.GUARANTEE: RuleText(
        "",
        Cite("¶196, ¶303", "CRE22.79, 32.24"),
        _("The guaranteed part takes its guarantor's weight, and the rest keeps the borrower's."),
    ),
    Protection.GUARANTEE_INCOMPLETE: RuleText(
        "",
        Cite(),
        _(
            "A guarantee needs %(guarantor_type)s, and %(guaranteed_amount)s or "
            "%(guaranteed_share)s. Without them it was not counted."
        ),
        "guarantee_incomplete",
        "guarantor_type",
        True,
    ),
    Protection.GUARANTOR_INELIGIBLE: RuleText(
        "",
        Cite("¶195, ¶302", "CRE22.76, 32.23"),
        _(
            "A guarantee was not counted if it comes from a person, from a company without the "
            "rating that Basel asks for or, under IRB, from someone with a higher PD than the "
            "borrower's."
        ),
        "guarantor_ineligible",
        "guarantor_type",
    ),
    Protection.GUARANTEE_NO_RELIEF: RuleText(
        "",
        Cite("¶113, ¶301", "CRE22.3, 32.22"),
        _("A guarantee that would not lower the weight of any part of its loan was not counted."),
        "guarantee_no_relief",
        "guarantor_rating",
        cure=_("Check %(guarantor_rating)s, or give %(guarantor_weight)s."),
    ),
    Protection.GUARANTOR_WEIGHT_STATED: RuleText(
        "",
        Cite(),
        _("The guarantor's weight is the one in the file, and not one from Basel's tables."),
        "guarantor_weight_stated",
        "guarantor_weight",
    ),
    Protection.GUARANTOR_UNRATED: RuleText(
        "",
        Cite(),
        _("A guarantor with no global rating was weighed as a borrower with none would be."),
        "guarantor_unrated",
        "guarantor_rating",
        True,
    ),
    Protection.FUND_AS_PUBLIC_BODY: RuleText(
        "",
        Cite("¶57, ¶201", "CRE20.11, 22.84"),
        _("A public guarantee fund was weighed as a public body, and not as the state."),
        "fund_as_public_body",
        "guarantor_weight",
        True,
        _(
            "If the state backs it in full, mark it as %(state)s. If your supervisor sets its "
            "weight, give it in the column %(guarantor_weight)s."
        ),
    ),
    Protection.GUARANTOR_OWN_STATE: RuleText(
        "",
        Cite("¶201", "CRE22.84"),
        _(
            "A state with no rating was taken to be the borrower's own. If that country has no "
            "rating either, its guarantee weighs as an unrated sovereign."
        ),
        "guarantor_own_state",
        "guarantor_rating",
        True,
        _("Its weight comes from %(home_rating)s and %(local_sovereign_weight)s."),
    ),
    Protection.GUARANTOR_STANDARDISED: RuleText(
        "",
        Cite("", "CRE32.24, 32.60"),
        _(
            "Under IRB, a guarantor with no %(guarantor_pd)s took its standardised weight, and "
            "its part has no expected loss."
        ),
        "guarantor_standardised",
        "guarantor_pd",
        True,
    ),
    Protection.GUARANTEE_CURRENCY: RuleText(
        "",
        Cite("¶200", "CRE22.82-83"),
        _("A guarantee in another currency loses a haircut."),
    ),
    Protection.GUARANTEE_SHORTER: RuleText(
        "",
        _MISMATCH,
        _(
            "A guarantee that ends before its loan counts only in part, and not at all in its "
            "last three months. It was taken to have been given for a year or more."
        ),
        "guarantee_shorter",
        "guarantee_maturity",
    ),
    Protection.GUARANTEE_TERM_ASSUMED: _LOAN_TERM_ASSUMED._replace(code="guaranteed_term_assumed"),
    Protection.GUARANTEE_WITH_OWN_LGD: RuleText(
        "",
        Cite("¶480", "CRE32.27-28"),
        _(
            "Your own PD and LGD were taken not to reflect the guarantee. If they do, it counts "
            "twice."
        ),
        "guarantee_with_own_lgd",
        "lgd",
    ),
}
