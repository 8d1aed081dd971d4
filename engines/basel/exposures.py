"""What is known of each loan, and what the supervisor has chosen. A code of 0 means not given."""

# ruff: noqa: RUF009  (_all returns a field with a default_factory)

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from engines.basel import regimes
from engines.basel.categories import (
    BankGrade,
    Collateral,
    Counterparty,
    Guarantor,
    Slot,
    Specialised,
    Undrawn,
)
from engines.basel.formulas import Floats
from engines.basel.irb import Codes, Flags
from engines.basel.ratings import Rating
from engines.basel.regimes import AssetClass

_CODES = {
    "asset_class": AssetClass,
    "counterparty_type": Counterparty,
    "bank_grade": BankGrade,
    "undrawn_type": Undrawn,
    "collateral_type": Collateral,
    "kind": Collateral,
    "guarantor": Guarantor,
    "specialised_lending": Specialised,
    "slot": Slot,
    **dict.fromkeys(("rating", "sovereign_rating", "collateral_rating"), Rating),
}
_RATES = ("pd", "lgd", "el_best_estimate", "ccf", "share")
_NEVER_UNKNOWN = ("exposure", "undrawn", "provisions")
# A quotient is rounded before it meets the edge of a band: 0.56 / 0.7 is not 0.8 in binary.
_DECIMALS = 12


def _all(value: Any, kind: type = float) -> Any:
    return field(default_factory=lambda: np.array(value, kind))


def quotient(part: Floats, whole: Floats) -> Floats:
    """NaN where `whole` is zero or unknown."""
    found = np.divide(part, whole, out=np.full(part.size, np.nan), where=whole > 0)
    return found.round(_DECIMALS, out=found)


@dataclass(frozen=True, kw_only=True)
class Pledge:
    """One collateral of each loan. The fields are those of `Exposures` that start `collateral_`."""

    kind: Codes  # values of Collateral
    value: Floats = _all(np.nan)
    rating: Codes = _all(0, np.int8)
    maturity: Floats = _all(np.nan)
    mismatch: Flags = _all(False, bool)

    def __post_init__(self) -> None:
        _widen(self, self.kind.size)

    @cached_property
    def is_financial(self) -> Flags:
        return (self.kind > 0) & (self.kind <= Collateral.OTHER_DEBT.value)

    @cached_property
    def is_property(self) -> Flags:
        return _is_property(self.kind)

    @cached_property
    def is_pledged(self) -> Flags:
        return (self.kind > 0) & (self.kind != Collateral.UNSECURED.value)


@dataclass(frozen=True, kw_only=True)
class Guarantee:
    """One guarantee of each loan. It needs an `amount` or a `share`; with both, the less counts."""

    guarantor: Codes  # values of Guarantor
    amount: Floats = _all(np.nan)
    share: Floats = _all(np.nan)  # of the loan, with losses shared in proportion
    rating: Codes = _all(0, np.int8)
    weight: Floats = _all(np.nan)  # replaces the guarantor's standardised weight
    pd: Floats = _all(np.nan)  # of the guarantor, for IRB
    maturity: Floats = _all(np.nan)  # years left; unknown is as long as the loan
    mismatch: Flags = _all(False, bool)  # not in the currency of the loan

    def __post_init__(self) -> None:
        _widen(self, self.guarantor.size)

    @cached_property
    def is_sized(self) -> Flags:
        return np.fmin(self.amount, self.share) > 0

    @cached_property
    def is_named(self) -> Flags:
        """Whether the loan claims this guarantee, even with too little said to count it."""
        typed = (self.guarantor > 0) & (self.guarantor != Guarantor.NO_GUARANTOR.value)
        return typed | (self.amount > 0) | (self.share > 0)


def _is_property(kind: Codes) -> Flags:
    residential = kind == Collateral.RESIDENTIAL_PROPERTY.value
    return np.asarray(residential | (kind == Collateral.COMMERCIAL_PROPERTY.value))


@dataclass(frozen=True, kw_only=True)
class Exposures:
    """One value for each loan. Amounts share one currency, rates are fractions, NaN is unknown."""

    asset_class: Codes
    exposure: Floats  # drawn, before provisions
    undrawn: Floats = _all(0.0)
    provisions: Floats = _all(0.0)  # specific
    obligor: Codes = _all(-1, np.intp)  # numbered from 0; -1 stands alone
    defaulted: Flags = _all(False, bool)  # so is a loan with PD 1, or in the slot of that name
    pd: Floats = _all(np.nan)
    lgd: Floats = _all(np.nan)
    el_best_estimate: Floats = _all(np.nan)
    ccf: Floats = _all(np.nan)  # the lender's own
    maturity: Floats = _all(np.nan)  # effective, in years
    remaining_maturity: Floats = _all(np.nan)  # years until the last payment
    original_maturity: Floats = _all(np.nan)
    sales: Floats = _all(np.nan)  # EUR millions
    counterparty_type: Codes = _all(0, np.int8)
    rating: Codes = _all(0, np.int8)
    issue_rated: Flags = _all(False, bool)  # `rating` is the loan's own, not its borrower's
    sovereign_rating: Codes = _all(0, np.int8)  # of the counterparty's country
    bank_grade: Codes = _all(0, np.int8)
    domestic: Flags = _all(True, bool)  # a local counterparty, in local currency
    own_currency: Flags = _all(False, bool)  # a counterparty abroad, in its country's currency
    senior: Flags = _all(False, bool)  # a loan that is neither is taken as senior, and marked
    subordinated: Flags = _all(False, bool)
    transactor: Flags = _all(False, bool)
    revolving: Flags = _all(False, bool)
    currency_mismatch: Flags = _all(False, bool)  # with the borrower's income, unhedged
    undrawn_type: Codes = _all(0, np.int8)
    collateral_type: Codes = _all(0, np.int8)
    collateral_value: Floats = _all(np.nan)
    collateral_rating: Codes = _all(0, np.int8)
    collateral_maturity: Floats = _all(np.nan)  # years left of the security, or of the pledge
    collateral_mismatch: Flags = _all(False, bool)  # not in the currency of the loan
    ltv: Floats = _all(np.nan)  # wins over the collateral's value
    income_producing: Flags = _all(False, bool)
    property_eligible: Flags = _all(True, bool)
    specialised_lending: Codes = _all(0, np.int8)
    slot: Codes = _all(0, np.int8)
    hvcre: Flags = _all(False, bool)
    other_collateral: tuple[Pledge, ...] = ()
    guarantees: tuple[Guarantee, ...] = ()

    def __post_init__(self) -> None:
        _widen(self, self.count)
        sizes = [each.kind.size for each in self.other_collateral]
        if {*sizes, *(each.guarantor.size for each in self.guarantees)} - {self.count}:
            raise ValueError("other_collateral and guarantees need one value for each loan")

    @property
    def count(self) -> int:
        return self.exposure.size

    def of_class(self, asset_class: AssetClass) -> Flags:
        return self.asset_class == asset_class.value

    @cached_property
    def is_retail(self) -> Flags:
        return self.asset_class > max(regimes.WHOLESALE).value

    @cached_property
    def is_slotted(self) -> Flags:
        return (self.slot > 0) & self.of_class(AssetClass.CORPORATE)

    @cached_property
    def own_default(self) -> Flags:
        slotted = self.is_slotted & (self.slot == Slot.DEFAULT.value)
        return self.defaulted | (self.pd == 1) | slotted

    @cached_property
    def obligor_default(self) -> Flags:
        """The loans that perform, of an obligor that has another in default."""
        failed = np.zeros(self.obligor.max(initial=0) + 2, bool)
        failed[self.obligor[self.own_default]] = True
        failed[-1] = False  # where the loans with no obligor look
        return failed[self.obligor] & ~self.own_default

    @cached_property
    def in_default(self) -> Flags:
        """Default is the obligor's, except in retail (¶452-455; CRE20.104-105, 36.68, 36.71)."""
        return self.own_default | (self.obligor_default & ~self.is_retail)

    @cached_property
    def years_left(self) -> Floats:
        """The longest that the loan may still run, or NaN if nothing says."""
        known = np.fmax(self.remaining_maturity, self.maturity)
        return np.where(np.isnan(known), self.original_maturity, known)

    def runs_up_to(self, years: float, among: Flags) -> Flags:
        """The loans `among` whose original term is no longer, unless more than that is left."""
        found = among & (self.original_maturity <= years)
        rows = np.flatnonzero(found)
        found[rows] = ~(np.fmax(self.remaining_maturity[rows], self.maturity[rows]) > years)
        return found

    @cached_property
    def repaid_by_collateral(self) -> Flags:
        """Specialised lending, and any other loan that a property's income repays (CRE30.7)."""
        specialised = (self.specialised_lending > 0) | self.hvcre | self.is_slotted
        return self.income_producing | (specialised & self.of_class(AssetClass.CORPORATE))

    @cached_property
    def is_long_letter(self) -> Flags:
        """Trade letters of a year or more, which have no preference (¶85; CRE20.99)."""
        found = self.undrawn_type == Undrawn.TRADE_LETTER.value
        rows = np.flatnonzero(found)
        terms = self.original_maturity, self.remaining_maturity, self.maturity
        found[rows] = np.fmax.reduce([each[rows] for each in terms]) >= 1
        return found & (self.undrawn > 0)

    @cached_property
    def _reclassed(self) -> Self | None:
        kind = self.counterparty_type * ~(self.is_retail | self.is_slotted)
        bank = (kind == Counterparty.PUBLIC_SECTOR.value) | (
            kind == Counterparty.DEVELOPMENT_BANK.value
        )
        listed = kind == Counterparty.LISTED_DEVELOPMENT_BANK.value
        if not (bank | listed).any():
            return None
        found = self.asset_class.copy()
        found[bank], found[listed] = AssetClass.BANK, AssetClass.SOVEREIGN
        return replace(self, asset_class=found)

    @property
    def for_irb(self) -> Self:
        """The loans in their IRB classes (¶229-230; CRE30.17-18).

        Public bodies and development banks are banks, and listed development banks sovereigns.
        """
        return self._reclassed or self

    @cached_property
    def has_large_sales(self) -> Flags:
        return self.sales > regimes.SME_SALES[1]

    @cached_property
    def is_sme(self) -> Flags:
        """Sales above the threshold win over the lender's own label (CRE20.47)."""
        stated = (self.counterparty_type == Counterparty.SME.value) & ~self.has_large_sales
        unstated = self.counterparty_type != Counterparty.INDIVIDUAL.value
        return stated | (unstated & (self.sales <= regimes.SME_SALES[1]))

    @cached_property
    def _first_kind(self) -> Codes:
        """A residential mortgage that names no collateral has the home."""
        home = self.of_class(AssetClass.RESIDENTIAL_MORTGAGE) & (self.collateral_type == 0)
        return self.collateral_type + home * np.int8(Collateral.RESIDENTIAL_PROPERTY)

    @cached_property
    def security(self) -> Codes:
        """The type of the loan's first property, or else of its first collateral."""
        found = self._first_kind
        for each in self.other_collateral:
            # A residential mortgage has its home, even if it names only other collateral.
            housed = self.of_class(AssetClass.RESIDENTIAL_MORTGAGE)
            housed &= (found != Collateral.UNSECURED.value) & (
                each.kind != Collateral.RESIDENTIAL_PROPERTY.value
            )
            found = np.where(each.is_property & ~_is_property(found) & ~housed, each.kind, found)
        return found

    @cached_property
    def has_property(self) -> Flags:
        return _is_property(self.security)

    @cached_property
    def is_residential(self) -> Flags:
        home = self.security == Collateral.RESIDENTIAL_PROPERTY.value
        secured = ~self.has_property & (self.security != Collateral.UNSECURED.value)
        return home | (secured & self.of_class(AssetClass.RESIDENTIAL_MORTGAGE))

    @cached_property
    def loan_to_value(self) -> Floats:
        """As given, or drawn and undrawn over the property's value (CRE20.75). Zero is unknown."""
        found = np.where(self.ltv > 0, self.ltv, np.nan)
        rows = np.flatnonzero(self.has_property & ~(self.ltv > 0))
        lent = self.exposure[rows] + self.undrawn[rows]
        first = np.nan_to_num(self.collateral_value[rows]) * _is_property(self._first_kind[rows])
        found[rows] = quotient(lent, first + self._other_property(rows))
        return found

    def _other_property(self, rows: Codes) -> Floats:
        """The value of the other collateral that is property of the same type as the first."""
        found = np.zeros(rows.size)
        for each in self.other_collateral:
            found += np.nan_to_num(each.value[rows]) * (each.kind[rows] == self.security[rows])
        return found

    @cached_property
    def security_value(self) -> Floats:
        """The first collateral's value; for a property with none, the one that its LTV implies."""
        unvalued = _is_property(self._first_kind) & np.isnan(self.collateral_value)
        rows = np.flatnonzero(unvalued & (self.ltv > 0))
        values = self.collateral_value.copy()
        implied = (self.exposure[rows] + self.undrawn[rows]) / self.ltv[rows]
        values[rows] = np.maximum(implied - self._other_property(rows), 0)
        return values

    @cached_property
    def pledges(self) -> tuple[Pledge, ...]:
        """Every collateral, the first included."""
        first = Pledge(
            kind=self._first_kind,
            value=self.security_value,
            rating=self.collateral_rating,
            maturity=self.collateral_maturity,
            mismatch=self.collateral_mismatch,
        )
        return first, *self.other_collateral


def _widen(record: Any, count: int) -> None:
    """Check each array of a record, and give every loan a value that was given once."""
    for each in fields(record):
        values = getattr(record, each.name)
        if isinstance(values, tuple):
            continue
        _validate(each.name, values, count)
        if values.ndim == 0:
            # Operations on a broadcast flag or code miss NumPy's vectorised loops.
            wide = np.broadcast_to(values, count)
            object.__setattr__(record, each.name, wide.copy() if values.itemsize == 1 else wide)


def _validate(name: str, values: np.ndarray, count: int) -> None:
    if values.shape not in ((), (count,)):
        raise ValueError(f"{name} needs one value for each loan; got shape {values.shape}")
    if values.dtype == bool or name == "obligor":
        return
    highest = max(_CODES[name]) if name in _CODES else 1 if name in _RATES else np.finfo(float).max
    unknown = name in _NEVER_UNKNOWN and np.isnan(values).any()
    if unknown or (values < 0).any() or (values > highest).any():
        limit = int(highest) if name in _CODES or name in _RATES else "any"
        raise ValueError(f"{name} must be a number from 0 to {limit}")


@dataclass(frozen=True, kw_only=True)
class NationalChoices:
    """What Basel leaves to each supervisor. None leaves a rule unapplied."""

    local_sovereign_weight: float | None = None  # ¶54; CRE20.8
    by_sovereign_rating: bool = False  # option 1 for public bodies, and in Basel II for banks
    retail_limit: float | None = None  # for one obligor, in the currency of the amounts
    granularity_limit: float | None = None  # an obligor's share of regulatory retail
    loan_splitting: bool = False  # CRE20.83, 20.86
    provisioned_half_weight: bool = False  # ¶75; CRE20.106
    preferential_slotting: bool = False  # ¶277; CRE33.4
    foundation_own_maturity: bool = False  # ¶318; CRE32.44
    revaluation_days: int = 1  # business days between valuations of financial collateral

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None and not 0 <= value < np.inf:
                raise ValueError(f"{name} must be a number from 0; got {value}")
