"""IRB capital loan by loan, with every intermediate value and every rule that was applied."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from enum import IntFlag, auto
from typing import Self

import numpy as np
from numpy.typing import NDArray

from engines.basel import formulas, regimes
from engines.basel.formulas import Floats
from engines.basel.regimes import AssetClass, Regime

Flags = NDArray[np.bool_]
Codes = NDArray[np.integer]

# Loans at a time: the temporaries of a block stay in the processor's cache.
_BLOCK = 16_000
_LOWEST, _HIGHEST, _DECAY = np.array([regimes.CORRELATION[each] for each in AssetClass]).T
_SLOPE = (_LOWEST - _HIGHEST) / np.expm1(-_DECAY)
_CLASSES = tuple(AssetClass)
_LAST_WHOLESALE = max(regimes.WHOLESALE).value
_NAN_OR_ONE = np.array([np.nan, 1.0])


class Rule(IntFlag):
    PD_FLOOR = auto()
    LGD_FLOOR = auto()
    SME = auto()
    MATURITY_ASSUMED = auto()
    MATURITY_LIMITED = auto()
    TINY_PD_GUARD = auto()
    NEGATIVE_CAPITAL = auto()
    DEFAULTED = auto()
    BEST_ESTIMATE_ASSUMED = auto()
    HVCRE = auto()
    FINANCIAL_MULTIPLIER = auto()
    # The rest come from `regulatory_capital`.
    FOUNDATION_REQUIRED = auto()
    RETAIL_OWN_ESTIMATES = auto()
    EXEMPT = auto()
    SUPERVISORY_LGD = auto()
    SENIORITY_ASSUMED = auto()
    SUPERVISORY_MATURITY = auto()
    COLLATERAL = auto()
    COLLATERAL_IGNORED = auto()
    SUPERVISORY_CCF = auto()
    COMMITMENT_ASSUMED = auto()
    CCF_ASSUMED = auto()
    CCF_NOT_ALLOWED = auto()
    CCF_FLOOR = auto()
    SLOTTING = auto()
    PREFERENTIAL_SLOT = auto()
    OBLIGOR_DEFAULT = auto()
    RECLASSED = auto()
    COLLATERAL_SHORTER = auto()
    LOAN_TERM_ASSUMED = auto()
    LONG_TRADE_LETTER = auto()


@dataclass(frozen=True, kw_only=True)
class IrbLoans:
    """One value for each loan. Rates are fractions; NaN in an optional array means unknown."""

    asset_class: Codes  # values of AssetClass
    exposure: Floats
    pd: Floats  # 1 is a defaulted loan
    lgd: Floats
    maturity: Floats | None = None  # years
    sales: Floats | None = None  # EUR millions
    el_best_estimate: Floats | None = None  # of a defaulted loan; its floored LGD when unknown
    transactor: Flags | None = None  # a QRRE borrower who repays in full
    hvcre: Flags | None = None  # high-volatility commercial real estate, among corporates
    financial: Flags | None = None  # a large or unregulated financial institution
    lgd_floor: Floats | None = None  # replaces the regime's, as for a secured loan

    def validate(self) -> None:
        rates = dict.fromkeys(("pd", "lgd", "el_best_estimate", "lgd_floor"), 1)
        limits = {"asset_class": max(AssetClass), **rates}
        for name, values in vars(self).items():
            if values is None:
                continue
            if values.shape != (self.exposure.size,):
                raise ValueError(f"{name} needs one value for each loan; got shape {values.shape}")
            if values.dtype == bool:
                continue
            highest = limits.get(name, np.finfo(float).max)
            if name in ("asset_class", "exposure", "pd", "lgd"):
                valid = values.min(initial=0) >= 0 and values.max(initial=0) <= highest
            else:
                valid = not ((values < 0) | (values > highest)).any()
            if not valid:
                raise ValueError(f"{name} must be a number from 0 to {limits.get(name, 'any')}")

    def part(self, rows: slice) -> Self:
        return type(self)(**{k: v[rows] for k, v in vars(self).items() if v is not None})


@dataclass(frozen=True, kw_only=True)
class IrbWorkings:
    """One value for each loan, as used. NaN marks a step that does not apply to the loan."""

    pd: Floats
    lgd: Floats
    maturity: Floats
    correlation: Floats
    stressed_pd: Floats
    b: Floats
    maturity_factor: Floats
    k: Floats  # capital for each unit of exposure, before scaling
    expected_loss: Floats
    rwa: Floats  # after scaling
    rules: NDArray[np.uint32]  # bits of Rule

    def applied(self, rule: Rule) -> Flags:
        return (self.rules & np.uint32(rule)) != 0


def asset_correlation(asset_class: Codes, pd: Floats, sales: Floats | None = None) -> Floats:
    """Basel's R for each loan, less the SME relief of corporates with `sales` (EUR millions)."""
    code = asset_class.astype(np.intp)
    # lowest × w + highest × (1 − w), with w = (1 − e^(−decay × PD)) / (1 − e^(−decay))
    correlation = _HIGHEST[code] + _SLOPE[code] * (np.exp(-_DECAY[code] * pd) - 1)
    if sales is not None:
        correlation -= formulas.sme_relief(sales) * (code == AssetClass.CORPORATE.value)
    return correlation


def irb_capital(
    loans: IrbLoans,
    regime: Regime,
    *,
    floors: bool = True,
    scaling: float | None = None,
    default_maturity: float = regimes.REFERENCE_MATURITY,
) -> IrbWorkings:
    """Capital with the lender's own PD, LGD and maturity.

    `floors=False` takes PD, LGD and maturity as given. `scaling` replaces the regime's.
    """
    loans.validate()
    scaling = regime.scaling if scaling is None else scaling
    for name, value in ("scaling", scaling), ("default_maturity", default_maturity):
        if not 0 < value < np.inf:
            raise ValueError(f"{name} must be above 0; got {value}")
    count = loans.exposure.size
    workings = IrbWorkings(
        **{each.name: np.empty(count) for each in fields(IrbWorkings) if each.name != "rules"},
        rules=np.zeros(count, dtype=np.uint32),
    )
    for start in range(0, count, _BLOCK):
        rows = slice(start, start + _BLOCK)
        block = _work_out(loans.part(rows), regime, floors, scaling, default_maturity)
        for name, values in vars(block).items():
            getattr(workings, name)[rows] = values
    return workings


class RuleLog:
    def __init__(self, count: int) -> None:
        self.bits = np.zeros(count, dtype=np.uint32)

    def note(self, rule: IntFlag, where: Flags) -> None:
        if where.any():
            self.bits |= where * np.uint32(rule)


def _work_out(
    loans: IrbLoans, regime: Regime, floors: bool, scaling: float, default_maturity: float
) -> IrbWorkings:
    log = RuleLog(loans.exposure.size)
    pd, lgd = _floored(loans, regime, log) if floors else (loans.pd, loans.lgd)
    defaulted = pd == 1
    has_maturity = (loans.asset_class <= _LAST_WHOLESALE) & ~defaulted
    maturity = _maturity(loans, has_maturity, floors, default_maturity, log)

    correlation = _correlation(loans, pd, regime, log)
    stressed_pd = formulas.stressed_pd(pd, correlation)
    b = formulas.maturity_coefficient(np.maximum(pd, regimes.MATURITY_GUARD_PD))
    # Any b gives a factor of 1 at one year, which is how retail escapes the adjustment.
    factor = formulas.maturity_factor(b, 1 + (maturity - 1) * has_maturity)
    k = lgd * (stressed_pd - pd) * factor
    loss_rate = pd * lgd

    log.note(Rule.TINY_PD_GUARD, (pd < regimes.MATURITY_GUARD_PD) & has_maturity & (maturity != 1))
    log.note(Rule.NEGATIVE_CAPITAL, k < 0)

    if defaulted.any():  # ¶272; CRE31.3
        rows = np.flatnonzero(defaulted)
        loss_rate[rows] = _best_estimate(loans, lgd, defaulted, log)[rows]
        k[rows] = lgd[rows] - loss_rate[rows]
        correlation[rows] = stressed_pd[rows] = factor[rows] = np.nan
    k = np.maximum(k, 0)
    if not has_maturity.all():
        # Multiplying is several times quicker than choosing when classes alternate at random.
        one_or_nan = _NAN_OR_ONE.take(has_maturity.view(np.int8))
        maturity, b = maturity * one_or_nan, b * one_or_nan

    return IrbWorkings(
        pd=pd,
        lgd=lgd,
        maturity=maturity,
        correlation=correlation,
        stressed_pd=stressed_pd,
        b=b,
        maturity_factor=factor,
        k=k,
        expected_loss=loss_rate * loans.exposure,
        rwa=k * loans.exposure * (scaling / regimes.MINIMUM_RATIO),
        rules=log.bits,
    )


def _correlation(loans: IrbLoans, pd: Floats, regime: Regime, log: RuleLog) -> Floats:
    """The correlations of HVCRE and of financial institutions have no SME term."""
    correlation = asset_correlation(loans.asset_class, pd, loans.sales)
    performing = pd < 1
    ordinary = corporate = (loans.asset_class == AssetClass.CORPORATE.value) & performing
    if loans.hvcre is not None and (volatile := loans.hvcre & corporate).any():
        lowest, highest, decay = regimes.HVCRE_CORRELATION
        w = np.expm1(-decay * pd[volatile]) / np.expm1(-decay)
        correlation[volatile] = lowest * w + highest * (1 - w)
        log.note(Rule.HVCRE, volatile)
        ordinary = corporate & ~volatile
    if loans.financial is not None and regime.financial_multiplier != 1:
        bank = (loans.asset_class == AssetClass.BANK.value) & performing
        financial = loans.financial & (ordinary | bank)
        plain = asset_correlation(loans.asset_class[financial], pd[financial])
        correlation[financial] = regime.financial_multiplier * plain
        log.note(Rule.FINANCIAL_MULTIPLIER, financial)
        ordinary = ordinary & ~financial
    if loans.sales is not None:
        log.note(Rule.SME, ordinary & (loans.sales < regimes.SME_SALES[1]))
    return correlation


def _floored(loans: IrbLoans, regime: Regime, log: RuleLog) -> tuple[Floats, Floats]:
    code = loans.asset_class.astype(np.intp)
    pd_floor = by_class(regime.pd_floor, code)
    if loans.transactor is not None:
        pd_floor[loans.transactor & (loans.asset_class == AssetClass.QRRE.value)] = (
            regime.transactor_pd_floor
        )
    lgd_floor = by_class(regime.lgd_floor, code)
    if loans.lgd_floor is not None:
        lgd_floor = np.where(np.isnan(loans.lgd_floor), lgd_floor, loans.lgd_floor)
    log.note(Rule.PD_FLOOR, loans.pd < pd_floor)
    log.note(Rule.LGD_FLOOR, loans.lgd < lgd_floor)
    return np.maximum(loans.pd, pd_floor), np.maximum(loans.lgd, lgd_floor)


def by_class(table: Mapping[AssetClass, float], asset_class: Codes) -> Floats:
    return np.array([table.get(each, 0.0) for each in _CLASSES])[asset_class]


def _maturity(loans: IrbLoans, needed: Flags, limit: bool, default: float, log: RuleLog) -> Floats:
    given = np.full(needed.size, np.nan) if loans.maturity is None else loans.maturity
    unknown = np.isnan(given)
    log.note(Rule.MATURITY_ASSUMED, unknown & needed)
    maturity = np.where(unknown, default, given) if unknown.any() else given
    if not limit:
        return maturity
    limited = np.clip(maturity, *regimes.MATURITY_LIMITS)
    log.note(Rule.MATURITY_LIMITED, (limited != maturity) & needed)
    return limited


def _best_estimate(loans: IrbLoans, lgd: Floats, defaulted: Flags, log: RuleLog) -> Floats:
    log.note(Rule.DEFAULTED, defaulted)
    if loans.el_best_estimate is None:
        log.note(Rule.BEST_ESTIMATE_ASSUMED, defaulted)
        return lgd
    unknown = np.isnan(loans.el_best_estimate)
    log.note(Rule.BEST_ESTIMATE_ASSUMED, defaulted & unknown)
    return np.where(unknown, lgd, loans.el_best_estimate)
