"""Which row of the standardised tables each loan belongs to. A later rule overrides an earlier."""

from enum import IntFlag, auto

import numpy as np

from engines.basel import weights
from engines.basel.categories import Collateral, Counterparty, Specialised
from engines.basel.exposures import Exposures, NationalChoices
from engines.basel.formulas import Floats
from engines.basel.irb import Codes, Flags, RuleLog
from engines.basel.regimes import AssetClass
from engines.basel.weights import Basis, Weights

# A sum of amounts may pass a limit that it equals, by its last binary digit.
_ROUNDING = 1 + 1e-12


class Adjustment(IntFlag):
    NET_OF_PROVISIONS = auto()
    PROVISIONS_CAPPED = auto()
    CONVERTED = auto()
    COMMITMENT_ASSUMED = auto()
    COLLATERAL = auto()
    COLLATERAL_IGNORED = auto()
    GRADE_ASSUMED = auto()
    SOVEREIGN_FLOOR = auto()
    SOVEREIGN_UNKNOWN = auto()
    OVER_RETAIL_LIMIT = auto()
    NOT_GRANULAR = auto()
    OVER_GRANULARITY_GUIDE = auto()  # no limit was chosen, so the weight stands
    LTV_UNKNOWN = auto()
    PROPERTY_NOT_QUALIFYING = auto()
    PROVISIONED = auto()
    CURRENCY_MISMATCH = auto()
    OBLIGOR_DEFAULT = auto()
    COLLATERAL_SHORTER = auto()
    LOAN_TERM_ASSUMED = auto()
    LONG_TRADE_LETTER = auto()
    ISSUER_RATING_UNUSED = auto()
    UNSECURED_IS_LOWER = auto()


class _Bases:
    def __init__(self, codes: Codes, table: Weights) -> None:
        self.codes, self._table = codes, table

    def put(self, basis: Basis, where: Flags) -> None:
        """Only if the regime has it."""
        if basis in self._table and where.any():
            # Arithmetic is several times quicker than a mask when loans alternate at random.
            self.codes += where * (np.int8(basis) - self.codes)


def classify(
    loans: Exposures, gross: Floats, table: Weights, choices: NationalChoices, log: RuleLog
) -> tuple[Codes, Codes, Floats]:
    """The basis of each loan's counterparty, that of the loan, and its obligor's retail total."""
    bases = _Bases(np.full(loans.count, Basis.CORPORATE, np.int8), table)
    _by_counterparty(loans, bases, choices)
    counterparty = bases.codes.copy()
    corporate = counterparty == Basis.CORPORATE.value
    corporate |= counterparty == Basis.CORPORATE_SME.value
    kind = loans.specialised_lending * loans.of_class(AssetClass.CORPORATE)
    financed = (kind > 0) & (kind < Specialised.LAND_DEVELOPMENT.value)
    bases.put(Basis.SPECIALISED, corporate & financed & ~(loans.issue_rated & (loans.rating > 0)))

    junior = loans.subordinated & ~loans.is_retail & ~loans.of_class(AssetClass.SOVEREIGN)
    private = (corporate | loans.is_retail) & ~junior
    if table.by_ltv:
        private &= kind == 0  # a property does not change the class of specialised lending
    home, on_property = _by_property(loans, private, bases, table, choices, log)
    bases.put(Basis.LAND_DEVELOPMENT, kind >= Specialised.LAND_DEVELOPMENT.value)
    homes = kind == Specialised.RESIDENTIAL_DEVELOPMENT.value
    bases.put(Basis.RESIDENTIAL_DEVELOPMENT, homes & loans.property_eligible)
    bases.put(Basis.SUBORDINATED, junior)
    totals = _test_retail(loans, loans.is_retail & ~on_property, gross, bases, choices, log)
    bases.put(Basis.DEFAULTED, loans.in_default)
    bases.put(Basis.DEFAULTED_HOME, loans.in_default & home)
    log.note(Adjustment.OBLIGOR_DEFAULT, loans.in_default & ~loans.own_default)
    specialised = bases.codes == Basis.SPECIALISED.value
    log.note(Adjustment.ISSUER_RATING_UNUSED, specialised & (loans.rating > 0))  # CRE20.50
    return counterparty, bases.codes, totals


def _by_counterparty(loans: Exposures, bases: _Bases, choices: NationalChoices) -> None:
    unrated, bank = loans.rating == 0, loans.of_class(AssetClass.BANK)
    short = loans.runs_up_to(weights.SHORT_TERM, bank)
    sovereign = loans.of_class(AssetClass.SOVEREIGN)
    bases.put(Basis.RETAIL, loans.is_retail)
    small = loans.is_sme & (loans.is_retail | unrated)
    bases.put(Basis.CORPORATE_SME, small)
    bases.put(Basis.SOVEREIGN, sovereign)
    if choices.local_sovereign_weight is not None:
        bases.put(Basis.LOCAL_SOVEREIGN, sovereign & loans.domestic)
    bases.put(Basis.BANK, bank)
    bases.put(Basis.SHORT_BANK, short)
    bases.put(Basis.GRADED_BANK, bank & unrated)
    bases.put(Basis.SHORT_GRADED_BANK, short & unrated)
    kind = loans.counterparty_type * ~loans.is_retail
    public = kind == Counterparty.PUBLIC_SECTOR.value
    if choices.by_sovereign_rating:
        bases.put(Basis.BANK_BY_SOVEREIGN, bank)
        bases.put(Basis.PUBLIC_SECTOR_BY_SOVEREIGN, public)
    else:
        bases.put(Basis.PUBLIC_SECTOR, public)
    bases.put(Basis.DEVELOPMENT_BANK, kind == Counterparty.DEVELOPMENT_BANK.value)
    bases.put(Basis.LISTED_DEVELOPMENT_BANK, kind == Counterparty.LISTED_DEVELOPMENT_BANK.value)


def _by_property(
    loans: Exposures,
    private: Flags,
    bases: _Bases,
    table: Weights,
    choices: NationalChoices,
    log: RuleLog,
) -> tuple[Flags, Flags]:
    """The loans that would be home loans in default, and all those weighted as property."""
    residential = private & loans.is_residential
    commercial = private & ~residential & (loans.security == Collateral.COMMERCIAL_PROPERTY.value)
    secured, unknown = residential | commercial, np.isnan(loans.loan_to_value)
    fit, income = loans.property_eligible, loans.repaid_by_collateral
    performing = secured & ~loans.in_default
    log.note(Adjustment.LTV_UNKNOWN, performing & fit & unknown)
    if not table.by_ltv:  # Basel II asks only that the loan be fully secured, as its class says
        mortgage = loans.of_class(AssetClass.RESIDENTIAL_MORTGAGE)
        qualifies = fit & ((loans.loan_to_value <= 1) | (unknown & mortgage))
        log.note(
            Adjustment.PROPERTY_NOT_QUALIFYING, performing & (~fit | (loans.loan_to_value > 1))
        )
        bases.put(Basis.RESIDENTIAL, residential & qualifies)
        # Retail never weighs more than commercial property does, so it stays retail. ¶113
        log.note(
            Adjustment.UNSECURED_IS_LOWER, commercial & qualifies & performing & loans.is_retail
        )
        commercial &= ~loans.is_retail
        bases.put(Basis.COMMERCIAL, commercial & qualifies)
        return residential & qualifies, (residential | commercial) & qualifies
    log.note(Adjustment.PROPERTY_NOT_QUALIFYING, performing & ~fit)
    split = choices.loan_splitting
    bases.put(Basis.RESIDENTIAL_SPLIT if split else Basis.RESIDENTIAL, residential)
    bases.put(Basis.COMMERCIAL_SPLIT if split else Basis.COMMERCIAL, commercial)
    bases.put(Basis.RESIDENTIAL_INCOME, residential & income)
    bases.put(Basis.COMMERCIAL_INCOME, commercial & income)
    other = secured & (unknown | ~fit)
    bases.put(Basis.OTHER_PROPERTY, other)
    bases.put(Basis.OTHER_PROPERTY_INCOME, other & income)
    return residential & ~income, secured


def _test_retail(
    loans: Exposures,
    retail: Flags,
    gross: Floats,
    bases: _Bases,
    choices: NationalChoices,
    log: RuleLog,
) -> Floats:
    """The tests of size and granularity, on each obligor's retail loans (¶70; CRE20.65)."""
    rows = np.flatnonzero(retail)
    amounts, obligor = gross[rows], loans.obligor[rows]
    sums = np.bincount(obligor + 1, amounts)
    totals = np.full(loans.count, np.nan)
    totals[rows] = np.where(obligor < 0, amounts, sums[obligor + 1])
    limit = np.inf if choices.retail_limit is None else choices.retail_limit
    performing = retail & ~loans.in_default
    large = performing & (totals > limit * _ROUNDING)
    share = choices.granularity_limit
    pool = amounts[(performing & ~large)[rows]].sum()
    most = (weights.GRANULARITY if share is None else share) * pool
    lumpy = performing & ~large & (totals > most * _ROUNDING)
    log.note(Adjustment.OVER_RETAIL_LIMIT, large)
    log.note(Adjustment.OVER_GRANULARITY_GUIDE if share is None else Adjustment.NOT_GRANULAR, lumpy)
    failed = large if share is None else large | lumpy
    bases.put(Basis.RETAIL, retail)
    bases.put(Basis.TRANSACTOR, retail & loans.transactor)
    bases.put(Basis.OTHER_INDIVIDUAL, failed)
    bases.put(Basis.CORPORATE, failed & loans.is_sme)
    bases.put(Basis.CORPORATE_SME, failed & loans.is_sme & (loans.rating == 0))
    return totals
