"""A file's positions and a run's parameters, as the engine takes them."""

from dataclasses import replace
from enum import IntEnum
from typing import Any

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from engines.basel import (
    AssetClass,
    BankGrade,
    Collateral,
    Counterparty,
    Exposures,
    Guarantee,
    Guarantor,
    NationalChoices,
    Pledge,
    Slot,
    Specialised,
    Undrawn,
)
from engines.basel.ratings import Rating, read_rating
from engines.basel.regimes import OWN_LGD_SALES_LIMIT, WHOLESALE
from riskportal.analyses.book.bond_risk import ratings_of
from riskportal.analyses.book.credit_book import Book
from riskportal.analyses.book.currencies import EXCHANGE_RATES, rates_of
from riskportal.analyses.book.thresholds import Thresholds
from riskportal.analyses.capital.doubts import Doubt
from riskportal.analyses.capital.maturities import find_maturities
from riskportal.analyses.capital.parameters import APPROACH, FROM_ISSUERS, HOME_RATING, RATING_SCALE
from riskportal.analyses.capital.ratings import read_ratings
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.market.reference import ALWAYS, Reference, day_of
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.intake import field_term
from riskportal.intake.option_terms import MAP
from riskportal.intake.schemas.capital_fields import COLLATERAL_FIELDS, GUARANTEE_FIELDS, SECOND

_CODES: dict[str, type[IntEnum]] = {
    "counterparty_type": Counterparty,
    "bank_grade": BankGrade,
    "undrawn_type": Undrawn,
    "collateral_type": Collateral,
    "specialised_lending": Specialised,
    "slot": Slot,
}
_NUMBERS = ("el_best_estimate", "ccf", "original_maturity", "collateral_maturity", "ltv")
_FLAGS = (
    "transactor",
    "revolving",
    "currency_mismatch",
    "collateral_mismatch",
    "income_producing",
    "hvcre",
    "own_currency",
)
_ABOVE_ANY_COUNTRY = (Guarantor.DEVELOPMENT_BANK, Guarantor.LISTED_DEVELOPMENT_BANK)
_OPTIONS = (
    "local_sovereign_weight",
    "granularity_limit",
    "loan_splitting",
    "provisioned_half_weight",
    "preferential_slotting",
    "foundation_own_maturity",
    "revaluation_days",
)


class Loans:
    """The positions as the engine's `exposures`, with the supervisor's `choices`.

    `doubts` are what the standardised approach must assume before any weight is looked up.
    """

    def __init__(self, case: Case) -> None:
        self.parameters = case.parameters
        self.book = book = _open(with_issuer_ratings(case))
        assert book.asset_class is not None
        self.doubts: list[Doubt] = []
        self.thresholds = Thresholds(book, self.parameters)
        self.exchange_rate = self._exchange_rate()
        self.maturities = find_maturities(book, case.as_of)
        self.in_local_currency = self._in_local_currency()
        written = self._as_written()
        standing = self._standing(book.asset_class, written.get("counterparty_type", np.int8(0)))
        self.exposures = Exposures(
            asset_class=book.asset_class,
            exposure=book.exposure,
            obligor=book.obligors,
            pd=book.pd,
            lgd=book.lgd,
            maturity=self.maturities.effective,
            remaining_maturity=self.maturities.remaining,
            sales=self._shared_sales(self._sales()),
            **written,
            **self._amounts(),
            **standing,
            other_collateral=self._other_collateral(),
            guarantees=self._guarantees(standing["sovereign_rating"] * standing["domestic"]),
        )
        self.choices = NationalChoices(
            retail_limit=self.thresholds.retail_limit,
            by_sovereign_rating=self.parameters["bank_option"] == "sovereign_rating",
            **{name: self.parameters[name] for name in _OPTIONS},
        )
        self._note_what_is_unused()
        self._note_contradictions()
        self._note_defaulted_obligors()

    def _as_written(self) -> dict[str, Any]:
        frame = self.book.frame
        found = {name: frame[name].to_numpy() for name in _NUMBERS if name in frame}
        found |= {name: frame[name].to_numpy() == 1 for name in _FLAGS if name in frame}
        for name, codes in _CODES.items():
            if name in frame:
                found[name] = self._codes(name, codes)
        if "property_eligible" in frame:
            found["property_eligible"] = frame["property_eligible"].to_numpy() != 0
        if "seniority" in frame:
            senior = dict.fromkeys(("senior_secured", "senior_unsecured"), True)
            found["senior"] = self._meaning("seniority", senior, False, bool)
            found["subordinated"] = ~found["senior"] & frame["seniority"].notna().to_numpy()
        return found

    def _codes(self, field: str, codes: type[IntEnum]) -> np.ndarray:
        if field not in self.book.frame:
            return np.zeros(self.book.rows.size, np.int8)
        return self._meaning(field, {each.name.lower(): each for each in codes}, 0, np.int8)

    def _converted(self, field: str) -> np.ndarray:
        values = self.book.numbers(field)
        return values if self.exchange_rate is None else values * self.exchange_rate

    def _other_collateral(self) -> tuple[Pledge, ...]:
        book, seconds = self.book, COLLATERAL_FIELDS[len(COLLATERAL_FIELDS) // 2 :]
        if not any(each.name in book.frame for each in seconds):
            return ()
        nobody, scale = np.zeros(book.rows.size, bool), self.parameters.get(RATING_SCALE)
        second = Pledge(
            kind=self._codes("collateral_type_2", Collateral),
            value=self._converted("collateral_value_2"),
            rating=self._ratings("collateral_rating_2", nobody, scale),
            maturity=book.numbers("collateral_maturity_2"),
            mismatch=book.numbers("collateral_mismatch_2") == 1,
        )
        return (second,)

    def _guarantees(self, country: np.ndarray) -> tuple[Guarantee, ...]:
        """The guarantees that the file has columns for. `country` rates the home of local loans."""
        book, scale = self.book, self.parameters.get(RATING_SCALE)
        given = [each.name for each in GUARANTEE_FIELDS if each.name in book.frame]
        if not given:
            return ()
        found, nobody = [], np.zeros(book.rows.size, bool)
        for end in ("", SECOND)[: 1 + given[-1].endswith(SECOND)]:
            kind = self._codes(f"guarantor_type{end}", Guarantor)
            abroad = np.isin(kind, _ABOVE_ANY_COUNTRY)
            guarantee = Guarantee(
                guarantor=kind,
                amount=self._converted(f"guaranteed_amount{end}"),
                share=book.numbers(f"guaranteed_share{end}"),
                rating=self._ratings(f"guarantor_rating{end}", nobody, scale, country * ~abroad),
                weight=book.numbers(f"guarantor_weight{end}"),
                pd=book.numbers(f"guarantor_pd{end}"),
                maturity=book.numbers(f"guarantee_maturity{end}"),
                mismatch=book.numbers(f"guarantee_mismatch{end}") == 1,
            )
            found.append(guarantee)
        return tuple(found)

    def _meaning(self, field: str, meanings: dict[str, Any], other: Any, kind: type) -> np.ndarray:
        column = self.book.frame[field].cat
        table = [*(meanings.get(each, other) for each in column.categories), other]
        return np.array(table, kind)[column.codes.to_numpy()]

    def _amounts(self) -> dict[str, np.ndarray]:
        found = {}
        text = _("Loans with a blank %(name)s were taken to have none.")
        for name in "undrawn", "provisions", "collateral_value":
            if (values := self.book.column(name)) is None:
                continue
            if name != "collateral_value" and (blank := np.isnan(values)).any():
                Doubt("amount_blank", text, name, blank).warn(self.book)
                values = np.where(blank, 0.0, values)
            found[name] = values if self.exchange_rate is None else values * self.exchange_rate
        return found

    def _sales(self) -> np.ndarray:
        book = self.book
        sales = book.numbers("sales") if book.sales is None else book.sales
        if (local := book.column("sales_local")) is None:
            return sales
        wanted = np.isnan(sales) & (local > 0)
        if euro_rate := self.thresholds.euro_rate:
            return np.where(wanted, (local / euro_rate / 1e6).round(9), sales)
        text = _("Sales in local currency were not used, since Basel's thresholds are in euros.")
        Doubt("euro_rate_missing", text, "euro_rate", wanted, _("Give %(euro_rate)s.")).warn(book)
        return sales

    def _highest_of_obligor(self, values: np.ndarray, among: np.ndarray) -> np.ndarray:
        """For each loan, the highest value of its obligor's loans `among`, or else 0."""
        obligor = self.book.obligors
        highest = np.zeros(obligor.max() + 2, values.dtype)
        np.maximum.at(highest, obligor[among], values[among])
        highest[-1] = 0  # where the loans with no obligor look
        return highest[obligor]

    def _shared_sales(self, sales: np.ndarray) -> np.ndarray:
        """Give a large group's sales to its loans that have none (CRE30.34)."""
        if "obligor" not in self.book.frame or not (large := sales > OWN_LGD_SALES_LIMIT).any():
            return sales
        known = self._highest_of_obligor(sales, large)
        blank = (
            np.isnan(sales) & (known > 0) & (self.book.asset_class == AssetClass.CORPORATE.value)
        )
        text = _("Loans with a blank %(name)s took that of another loan of their obligor.")
        Doubt("taken_from_obligor", text, "sales", blank).warn(self.book)
        return np.where(blank, known, sales)

    def _shared_rating(self, rating: np.ndarray, retail: np.ndarray) -> np.ndarray:
        """Give a borrower's low rating to its loans that have none (¶99; CRE21.12)."""
        if (
            "obligor" not in self.book.frame
            or not (low := (rating >= Rating.BB.value) & ~retail).any()
        ):
            return rating
        known = self._highest_of_obligor(rating, low)
        blank = (rating == 0) & (known > 0) & ~retail
        # An unrated bank goes by its grade, which may weigh more than a low rating does.
        blank &= (self.book.asset_class != AssetClass.BANK.value) | (known == Rating.BELOW_B.value)
        text = _("Loans with a blank %(name)s took that of another loan of their obligor.")
        self.doubts.append(Doubt("taken_from_obligor", text, "rating", blank))
        return np.where(blank, known, rating)

    def _standing(self, asset_class: np.ndarray, kind: np.ndarray) -> dict[str, np.ndarray]:
        """The ratings, and whether each loan is a domestic one. `kind` is the counterparty's."""
        book, scale = self.book, self.parameters.get(RATING_SCALE)
        retail, in_local = asset_class > max(WHOLESALE), self.in_local_currency
        at_home = book.numbers("foreign") != 1
        country = self._ratings("sovereign_rating", retail, "global")
        if home := self.parameters.get(HOME_RATING):
            country[at_home & (country == 0)] = read_rating(home)[0]
        multilateral = (kind == Counterparty.DEVELOPMENT_BANK.value) | (
            kind == Counterparty.LISTED_DEVELOPMENT_BANK.value
        )
        state = (asset_class == AssetClass.SOVEREIGN.value) & ~multilateral
        state &= kind != Counterparty.PUBLIC_SECTOR.value
        local = at_home & in_local & ~retail & ~multilateral
        rating = self._ratings("rating", retail, scale, country * local)
        of_issue = self._ratings("issue_rating", retail, scale, country * local)
        rating = np.where(of_issue > 0, of_issue, rating)  # ¶99; CRE21.12
        rating = self._shared_rating(rating, retail)
        # A state's rating is its country's, whatever scale the other ratings are on.
        borrowed = state & (rating == 0) & (country > 0)
        rating[borrowed] = country[borrowed]
        text = _("Sovereign loans with no global rating of their own took their country's.")
        cure = _(
            "It comes from %(home_rating)s, unless the row gives one. If another state owes them, "
            "give its rating, or mark them in the column %(foreign)s."
        )
        self.doubts.append(Doubt("sovereign_rating_used", text, "rating", borrowed, cure))
        found = {
            "rating": rating,
            "issue_rated": of_issue > 0,
            "sovereign_rating": country,
            "collateral_rating": self._ratings("collateral_rating", np.zeros_like(retail), scale),
        }
        text = _("Retail loans in foreign currency were taken as hedged.")
        cure = _(
            "Mark those whose borrower earns in another currency in the column %(name)s: they "
            "weigh half as much again."
        )
        unknown = retail & ~in_local & np.isnan(book.numbers("currency_mismatch"))
        self.doubts.append(Doubt("mismatch_unknown", text, "currency_mismatch", unknown, cure))
        return {**found, "domestic": at_home & in_local}

    def _ratings(
        self, field: str, spared: np.ndarray, scale: str | None, country: np.ndarray | None = None
    ) -> np.ndarray:
        bands, doubts = read_ratings(self.book.frame, field, spared, scale, country)
        self.doubts += doubts
        return bands

    def _in_local_currency(self) -> np.ndarray:
        local = self.thresholds.local_currency
        blank = self.book.currency in (None, local)
        if "currency" not in self.book.frame:
            return np.full(self.book.rows.size, blank)
        currency = self.book.frame["currency"]
        return ((currency == local) | (currency.isna() & blank)).to_numpy()

    def _exchange_rate(self) -> np.ndarray | None:
        """The rate of each loan's currency, or None when no loan was converted."""
        foreign = set(self.parameters.get(EXCHANGE_RATES) or ()) - {self.book.currency}
        if not foreign or "currency" not in self.book.frame:
            return None
        return rates_of(self.book.frame, self.book.currency, self.parameters)

    def _note_what_is_unused(self) -> None:
        loans, book = self.exposures, self.book
        if "booked_provisions" in book.frame and "provisions" not in book.frame:
            book.warnings.append(_booked_not_netted())
        text = _("The column %(name)s is for corporate loans, and was not used for others.")
        for name in "slot", "specialised_lending", "hvcre":
            if name in book.frame:
                stray = (getattr(loans, name) > 0) & ~loans.of_class(AssetClass.CORPORATE)
                Doubt("field_unused", text, name, stray).warn(book)
        text = _("Without %(name)s, %(unused)s was not used outside residential mortgages.")
        for name in "collateral_value", "ltv":
            if name in book.frame:
                untyped = (getattr(loans, name) > 0) & (loans.security == 0)
                named = {"unused": field_term(name)}
                Doubt("collateral_untyped", text, "collateral_type", untyped, "", named).warn(book)
        for pledge in loans.other_collateral:
            untyped = (pledge.value > 0) & (pledge.kind == 0)
            text = _("Collateral with no %(name)s was not counted.")
            Doubt("collateral_untyped", text, "collateral_type_2", untyped).warn(book)

    def _note_defaulted_obligors(self) -> None:
        """Replace the book's warning, which is for analyses that leave such loans performing."""
        book = self.book
        if "obligor" not in book.frame:
            return
        book.warnings[:] = [each for each in book.warnings if each.code != "obligor_in_default"]
        text = _(
            "Retail loans were taken as performing although their obligor has another loan in "
            "default, as Basel allows."
        )
        spared = self.exposures.obligor_default & self.exposures.is_retail
        book.warn("obligor_in_default", text, "obligor", spared)

    def _note_contradictions(self) -> None:
        loans, book = self.exposures, self.book
        stated = loans.counterparty_type == Counterparty.SME.value
        text = _("Loans marked as SMEs whose sales are over EUR 50 million were not taken as such.")
        book.warn("sme_too_large", text, "sales", stated & loans.has_large_sales & ~loans.is_retail)
        text = _(
            "Only individuals and SMEs can be retail. Loans to other borrowers kept the retail "
            "class that they were given, which may understate their weight: check it."
        )
        other = (loans.counterparty_type > Counterparty.SME.value) & ~loans.is_sme
        book.warn(
            "not_retail", text, "asset_class", loans.is_retail & (other | loans.has_large_sales)
        )

    def without_lgd(self) -> np.ndarray:
        """Retail loans whose whole class has no LGD, in their portfolio."""
        loans, portfolio = self.exposures, self.book.frame.get("portfolio")
        group = loans.asset_class.astype(np.intp)
        if portfolio is not None:
            group += len(AssetClass) * pd.factorize(portfolio)[0]
        has_lgd = np.zeros(group.max() + 1, bool)
        has_lgd[group[~np.isnan(loans.lgd)]] = True
        return loans.is_retail & ~has_lgd[group]


def _booked_not_netted() -> Problem:
    text = _("Provisions booked may include general ones, so they were not set against the loans.")
    cure = MAP.cure(
        _("If they are all specific, load them with the option %(option)s %(name)s=COLUMN."),
        _("If they are all specific, load the file again with that column as %(name)s."),
    )
    name = field_term("provisions")
    return problem("booked_not_netted", text, field=name.code, page="upload", name=name, **cure)


def with_issuer_ratings(case: Case) -> Case:
    """The case with its issuer's rating on each row that has none, if that was asked for."""
    positions = case.inputs["positions"]
    if not (FROM_ISSUERS.holds(case.parameters) and "issuers" in case.inputs):
        return case
    frame, day = positions.frame, day_of(case.as_of) if case.as_of else -ALWAYS
    own = frame.drop(columns="issue_rating", errors="ignore")
    ratings = pd.Series(ratings_of(own, Reference(case.frames), day), frame.index, "str")
    rated = replace(positions, frame=frame.assign(rating=ratings.mask(ratings == "")))
    return replace(case, inputs={**case.inputs, "positions": rated})


def _open(case: Case) -> Book:
    try:
        return Book(case, needs_classes=True, partial=True)
    except Refusal:
        if case.parameters[APPROACH] == "advanced":
            Book(case, needs_classes=True)  # raises too, and names any missing PD and LGD as well
        raise
