"""Warnings of what a file shows that Basel cares about, and that no rule here can settle."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from engines.basel import AssetClass, Collateral, Counterparty, Exposures, Rating, Undrawn
from engines.basel.exposures import quotient
from engines.basel.regimes import DEFAULT_DAYS as BASEL_DEFAULT_DAYS, QRRE_LIMIT
from engines.basel.weights import RETAIL_LIMIT, SHORT_TERM
from riskportal.analyses.book.defaults import DEFAULT_DAYS, amounts_written_off, is_marked
from riskportal.analyses.capital.doubts import Doubt
from riskportal.analyses.capital.loans import Loans
from riskportal.analyses.capital.outcomes import Outcome
from riskportal.common.problems import Problem, Severity, problem
from riskportal.common.wording import joined
from riskportal.intake import field_term
from riskportal.intake.schemas.capital_fields import COLLATERAL_FIELDS

_ONLY_STANDARDISED = "foreign own_currency bank_grade currency_mismatch issue_rating"
_ONLY_IRB = "ccf revolving guarantor_pd guarantor_pd_2"
_COLLATERAL = " ".join(each.name for each in COLLATERAL_FIELDS)
# The fields that a regime and approach have no use for. For the rest, _ONLY_STANDARDISED.
_NO_USE = {
    ("basel3", "standardised"): _ONLY_IRB,
    ("basel2", "standardised"): f"{_ONLY_IRB} own_currency bank_grade currency_mismatch "
    "sales_local income_producing specialised_lending hvcre",
    ("basel2", "advanced"): f"{_ONLY_STANDARDISED} {_COLLATERAL} ltv income_producing "
    "property_eligible specialised_lending",
}
_HEAVILY_PROVISIONED = 0.5  # ours: Basel names no share
_TOLERANCE = 1.05  # of two figures that should agree


def columns_of_no_use(outcome: Outcome) -> Iterator[Problem]:
    """A routine note of the file's columns that the chosen regime and approach do not weigh."""
    names = _NO_USE.get((outcome.regime.name, outcome.approach), _ONLY_STANDARDISED).split()
    if outcome.is_irb and outcome.exempt.any():
        names.remove("currency_mismatch")
    if given := [field_term(name) for name in names if name in outcome.loans.book.frame]:
        text = _("These columns do not enter the weights of the chosen approach: %(names)s.")
        yield problem("columns_of_no_use", text, severity=Severity.INFO, names=joined(given))


def for_any_approach(outcome: Outcome) -> Iterator[Doubt]:
    yield from _signs_of_default(outcome.loans)
    yield from _on_classes(outcome.loans.exposures)
    yield from _on_collateral(outcome.loans)


def _signs_of_default(source: Loans) -> Iterator[Doubt]:
    """CRE20.104, 36.68-69."""
    loans, book = source.exposures, source.book
    performing = ~loans.in_default
    text = _(
        "Loans were taken as performing, although by the column %(name)s Basel may count them as "
        "in default."
    )
    cure = _("Mark those in default in the column %(defaulted)s.")
    signs = {
        "rescheduled": is_marked(book.frame, "rescheduled"),
        "provisions": loans.provisions > _HEAVILY_PROVISIONED * (loans.exposure + loans.undrawn),
        "maturity_date": source.maturities.long_overdue & np.isnan(book.numbers("days_past_due")),
    }
    if "rating" in book.frame and loans.rating.any():
        rows = np.flatnonzero((loans.rating == Rating.BELOW_B.value) & ~loans.is_retail)
        signs["rating"] = np.zeros(loans.count, bool)
        signs["rating"][rows] = book.frame["rating"].iloc[rows].str.upper().isin(("D", "SD", "RD"))
    for name, where in signs.items():
        yield Doubt("default_suspected", text, name, where & performing, cure)
    if source.parameters[DEFAULT_DAYS] > BASEL_DEFAULT_DAYS:
        text = _(
            "Loans over 90 days past due were taken as performing. Basel allows that only under "
            "IRB, for retail and public bodies, if the supervisor agrees."
        )
        late = book.numbers("days_past_due") > BASEL_DEFAULT_DAYS
        yield Doubt("default_days_exceeded", text, "days_past_due", late & performing)


def _on_classes(loans: Exposures) -> Iterator[Doubt]:
    kind = loans.counterparty_type
    if kind.any():
        text = _(
            "Some loans kept an asset class that their %(name)s contradicts, which may understate "
            "their weight: check it."
        )
        private = (kind > 0) & (kind <= Counterparty.COMPANY.value)
        unregulated = kind == Counterparty.UNREGULATED_FINANCIAL.value
        found = loans.of_class(AssetClass.SOVEREIGN) & (
            private | (kind >= Counterparty.FINANCIAL.value)
        )
        found |= loans.of_class(AssetClass.BANK) & (private | unregulated)
        found |= loans.of_class(AssetClass.CORPORATE) & (kind == Counterparty.INDIVIDUAL.value)
        yield Doubt("class_contradicted", text, "counterparty_type", found)
    text = _(
        "Residential mortgages whose collateral is not a home kept their class, which may "
        "understate their weight: check it."
    )
    homeless = (loans.security > 0) & (loans.security != Collateral.RESIDENTIAL_PROPERTY.value)
    homeless &= loans.of_class(AssetClass.RESIDENTIAL_MORTGAGE)
    yield Doubt("mortgage_without_home", text, "collateral_type", homeless)


def _on_collateral(source: Loans) -> Iterator[Doubt]:
    loans, book = source.exposures, source.book
    if "obligor" in book.frame and "collateral_value" in book.frame:
        text = _(
            "Loans of one obligor repeat the same collateral value, and each counted all of it. "
            "If they share one collateral, their weight is too low."
        )
        cure = _("Give each loan its own part of the value.")
        rows = np.flatnonzero((loans.collateral_value > 0) & (loans.obligor >= 0))
        rows = rows[np.bincount(loans.obligor[rows])[loans.obligor[rows]] > 1]
        keys = loans.obligor, loans.security, loans.collateral_value
        shared = np.zeros(loans.count, bool)
        shared[rows] = pd.DataFrame(dict(enumerate(k[rows] for k in keys))).duplicated(keep=False)
        yield Doubt("collateral_repeated", text, "collateral_value", shared, cure)
    if "ltv" in book.frame and "collateral_value" in book.frame:
        text = _("The file's %(ltv)s is lower than %(collateral_value)s implies, and was used.")
        implied = quotient(loans.exposure + loans.undrawn, loans.collateral_value)
        first = loans.pledges[0].is_property & (loans.ltv > 0)
        yield Doubt("ltv_contradicted", text, "ltv", first & (implied > _TOLERANCE * loans.ltv))
    text = _(
        "Subordinated loans on property were weighed as if no other lender had a prior lien, "
        "which may understate their weight."
    )
    yield Doubt("prior_lien_ignored", text, "seniority", loans.subordinated & loans.has_property)
    if source.in_local_currency.all():
        return
    text = _("The cover of loans in foreign currency was taken to be in that same currency.")
    cure = _("Mark any that is not in the column %(name)s.")
    for end, pledge in zip(("", "_2"), loans.pledges, strict=False):
        name = f"collateral_mismatch{end}"
        unsaid = pledge.is_financial & ~source.in_local_currency & np.isnan(book.numbers(name))
        yield Doubt("cover_currency_assumed", text, name, unsaid, cure)
    for end, guarantee in zip(("", "_2"), loans.guarantees, strict=False):
        name = f"guarantee_mismatch{end}"
        unsaid = guarantee.is_sized & ~source.in_local_currency & np.isnan(book.numbers(name))
        yield Doubt("cover_currency_assumed", text, name, unsaid, cure)


def for_standardised(outcome: Outcome) -> Iterator[Doubt]:
    loans, book = outcome.loans.exposures, outcome.loans.book
    performing = ~loans.in_default
    if outcome.regime.name == "basel3":
        text = _(
            "The column %(name)s marks specialised lending, but with no %(specialised_lending)s "
            "or property those loans were weighed as ordinary corporates, which may be too low."
        )
        plain = loans.of_class(AssetClass.CORPORATE) & performing & ~loans.has_property
        plain &= loans.specialised_lending == 0
        for name in "slot", "hvcre", "income_producing":
            yield Doubt("specialised_unknown", text, name, plain & (getattr(loans, name) > 0))
        text = _(
            "Loans to banks and public borrowers kept their borrower's weight, although they are "
            "repaid from a property's income, which may weigh more."
        )
        public = ~loans.is_retail & ~loans.for_irb.of_class(AssetClass.CORPORATE)
        on_income = public & performing & loans.income_producing
        yield Doubt("property_income_unused", text, "income_producing", on_income)
        text = _(
            "Loans that are past due or do not revolve kept the weight of a transactor, who "
            "repays a revolving line in full: check them."
        )
        doubtful = (book.numbers("days_past_due") > 0) | (book.numbers("revolving") == 0)
        marked = loans.transactor & loans.is_retail & performing
        yield Doubt("transactor_doubtful", text, "transactor", marked & doubtful)
    text = _("Loans with more time left than their %(name)s were not taken as short.")
    longer = np.zeros(loans.count, bool)
    lines = (loans.undrawn > 0) & (outcome.regime.name == "basel2")
    for years, among in (SHORT_TERM, loans.of_class(AssetClass.BANK)), (1, lines):
        longer |= among & (loans.original_maturity <= years) & ~loans.runs_up_to(years, among)
    yield Doubt("term_contradicted", text, "original_maturity", longer)
    text = _("A property's %(name)s does not change its standardised weight, and was not used.")
    for end, pledge in zip(("", "_2"), loans.pledges, strict=False):
        if (rows := np.flatnonzero(pledge.is_property & (pledge.maturity >= 0))).size:
            shorter = np.zeros(loans.count, bool)
            shorter[rows] = ~(pledge.maturity[rows] >= loans.years_left[rows])
            yield Doubt("lien_shorter", text, f"collateral_maturity{end}", shorter)
    text = _(
        "The standardised weight rests on one type of property, so a second property of another "
        "type was not counted."
    )
    cure = _("Give first the property that should set the weight.")
    for pledge in loans.other_collateral:
        unused = pledge.is_property & (pledge.kind != loans.security)
        yield Doubt("second_property_unused", text, "collateral_type_2", unused, cure)
    if outcome.loans.choices.revaluation_days == 1:
        text = _("Haircuts assume that securities held as collateral are valued every day.")
        cure = _("If they are valued less often, give %(revaluation_days)s.")
        priced = outcome.standardised.haircut > 0
        yield Doubt("daily_valuation_assumed", text, "collateral_value", priced, cure)


def for_irb(outcome: Outcome) -> Iterator[Doubt]:
    source, under_irb = outcome.loans, ~outcome.exempt
    loans, book = source.exposures, source.book
    yield from _on_retail_classes(source, under_irb)
    if outcome.regime.name == "basel3":
        text = _(
            "Companies with no sales were taken to sell under EUR 500 million, and kept their own "
            "LGD."
        )
        cure = _("Fill in the column %(sales)s or %(sales_local)s.")
        company = (loans.counterparty_type == Counterparty.COMPANY.value) & ~loans.is_retail
        unsized = company & outcome.used["lgd"] & np.isnan(loans.sales)
        yield Doubt("company_size_assumed", text, "sales", unsized, cure)
    text = _(
        "Under IRB, Basel takes EAD before partial write-offs and counts them as provisions. "
        "These loans were weighed on their balance alone."
    )
    cure = _("Add what was written off to both %(exposure)s and %(provisions)s.")
    partial = under_irb & (amounts_written_off(book.frame) > 0) & (loans.exposure > 0)
    yield Doubt("write_off_not_in_ead", text, "written_off_amount", partial, cure)
    text = _("Sovereign loans with a PD of zero have no floor, and need no capital.")
    state = loans.for_irb.of_class(AssetClass.SOVEREIGN)
    yield Doubt("pd_zero", text, "pd", state & (outcome.irb.pd == 0))
    if (found := outcome.irb.guaranteed) is not None:
        text = _(
            "Some guarantors have a PD of zero: check it. Where no floor raises it, as for a "
            "sovereign, the guaranteed part needs no capital."
        )
        for end, guarantee, share in zip(("", "_2"), loans.guarantees, found.share, strict=False):
            riskless = (guarantee.pd == 0) & (guarantee.guarantor > 0)
            counted = np.zeros(loans.count, bool)
            counted[found.rows] = share > 0
            yield Doubt("guarantor_pd_zero", text, f"guarantor_pd{end}", riskless & counted)
    text = _(
        "Some cash flows add up to less than the balance, and the effective maturity taken from "
        "them may be too short."
    )
    short = _TOLERANCE * source.maturities.scheduled < book.numbers("exposure")
    yield Doubt("cash_flows_short", text, "cash_flows", short & outcome.used["maturity"])
    text = _(
        "Development loans with a blank %(name)s were taken as not being of high volatility, "
        "which would weigh more."
    )
    if "specialised_lending" in book.frame:
        land = (book.frame["specialised_lending"] == "land_development").to_numpy()
        yield Doubt("hvcre_unknown", text, "hvcre", land & np.isnan(book.numbers("hvcre")))


def _on_retail_classes(source: Loans, under_irb: np.ndarray) -> Iterator[Doubt]:
    """¶231-234; CRE30.20, 30.24."""
    loans, limit = source.exposures, source.choices.retail_limit
    if (small := loans.is_retail & loans.is_sme & under_irb).any():
        if limit is None:
            why = source.thresholds.no_retail_limit("retail_limit_missing")
            yield Doubt("sme_limit_untested", "%(why)s", str(why.field), small, values={"why": why})
        else:
            text = _(
                "An SME that owes more than the retail limit is a corporate under IRB. These loans "
                "kept the retail class that they were given, which may understate their weight: "
                "check it."
            )
            over = small & (_by_obligor(loans, loans.exposure + loans.undrawn) > limit)
            yield Doubt("sme_over_retail_limit", text, "asset_class", over)
    if (revolving := loans.of_class(AssetClass.QRRE) & under_irb).any():
        text = _(
            "Qualifying revolving retail is unsecured, uncommitted and owed by individuals, up to "
            "EUR 100 thousand each. Loans that fail these tests kept that class, which may "
            "understate their weight: check it."
        )
        unfit = loans.is_sme | loans.pledges[0].is_pledged
        unfit |= source.book.numbers("revolving") == 0
        unfit |= loans.undrawn_type == Undrawn.COMMITMENT.value
        if limit is not None and source.parameters["retail_limit"] is None:
            owed = _by_obligor(loans, (loans.exposure + loans.undrawn) * revolving)
            unfit |= owed > limit * QRRE_LIMIT / RETAIL_LIMIT
        yield Doubt("not_qrre", text, "asset_class", revolving & unfit)


def _by_obligor(loans: Exposures, amounts: np.ndarray) -> np.ndarray:
    """For each loan, its obligor's total."""
    sums = np.bincount(loans.obligor + 1, amounts)
    return np.where(loans.obligor < 0, amounts, sums[loans.obligor + 1])
