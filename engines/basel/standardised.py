"""The standardised approach loan by loan, with the row of the tables that each one took."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from engines.basel import mitigation, weights
from engines.basel.classifying import Adjustment, classify
from engines.basel.exposures import Exposures, NationalChoices, quotient
from engines.basel.formulas import Floats
from engines.basel.irb import Codes, Flags, RuleLog
from engines.basel.ratings import Rating
from engines.basel.regimes import Regime
from engines.basel.supervisory import SUPERVISORY, Supervisory
from engines.basel.weights import WEIGHTS, Basis, Weights


@dataclass(frozen=True, kw_only=True)
class StandardisedWorkings:
    """One value for each loan. NaN marks a step that does not apply to the loan."""

    basis: Codes  # values of Basis
    net_exposure: Floats  # drawn, less specific provisions
    ccf: Floats
    haircut: Floats  # of financial collateral, with that for a currency mismatch
    on_balance: Floats  # the drawn part of `ead`; collateral goes to it first
    ead: Floats  # after provisions, conversion and collateral
    obligor_exposure: Floats  # what the tests of regulatory retail look at
    ltv: Floats
    counterparty_weight: Floats  # of a loan on property
    split_share: Floats  # under loan splitting, the share that takes `split_weight`
    split_weight: Floats
    rest_weight: Floats  # and the weight of the rest
    risk_weight: Floats
    rwa: Floats
    rules: NDArray[np.uint32]  # bits of Adjustment

    def applied(self, rule: Adjustment) -> Flags:
        return (self.rules & np.uint32(rule)) != 0


def standardised_capital(
    loans: Exposures, regime: Regime, choices: NationalChoices | None = None
) -> StandardisedWorkings:
    choices = choices or NationalChoices()
    table, log = WEIGHTS[regime.name], RuleLog(loans.count)
    amounts, gross = _amounts(loans, SUPERVISORY[regime.name], choices, log)
    counterparty, basis, obligor_exposure = classify(loans, gross, table, choices, log)
    weight = _look_up(loans, basis, table)
    _follow_the_sovereign(loans, basis, weight, table, choices, log)
    steps = _weigh_property(loans, counterparty, basis, weight, table)
    _weigh_defaults(loans, basis, weight, choices, log)
    if Basis.OTHER_PROPERTY in table:
        _raise_mismatches(loans, basis, weight, steps, log)
    rows = np.flatnonzero(_among(basis, Basis.RESIDENTIAL_SPLIT, Basis.COMMERCIAL_SPLIT))
    share, low, high = (
        steps[name][rows] for name in ("split_share", "split_weight", "rest_weight")
    )
    weight[rows] = share * low + (1 - share) * high
    return StandardisedWorkings(
        **amounts,
        **steps,
        basis=basis,
        obligor_exposure=obligor_exposure,
        risk_weight=weight,
        rwa=weight * amounts["ead"],
        rules=log.bits,
    )


def _among(basis: Codes, *wanted: Basis) -> Flags:
    found = basis == wanted[0].value
    for each in wanted[1:]:
        found |= basis == each.value
    return found


def _amounts(
    loans: Exposures, values: Supervisory, choices: NationalChoices, log: RuleLog
) -> tuple[dict[str, Floats], Floats]:
    """The steps to EAD, and the exposure before provisions and collateral."""
    log.note(Adjustment.NET_OF_PROVISIONS, loans.provisions > 0)
    log.note(Adjustment.PROVISIONS_CAPPED, loans.provisions > loans.exposure)
    net = np.maximum(loans.exposure - loans.provisions, 0)

    undrawn = loans.undrawn > 0
    log.note(Adjustment.CONVERTED, undrawn)
    log.note(Adjustment.COMMITMENT_ASSUMED, undrawn & (loans.undrawn_type == 0))
    rows = np.flatnonzero(undrawn)
    ccf, converted = np.full(loans.count, np.nan), np.zeros(loans.count)
    ccf[rows] = factors = mitigation.conversion_factor(loans, rows, values.standardised_ccf)
    converted[rows] = factors * loans.undrawn[rows]

    financial = mitigation.is_financial(loans)
    rows = np.flatnonzero(financial & (loans.collateral_value > 0))
    haircut = np.full(loans.count, np.nan)
    haircut[rows] = mitigation.financial_haircut(loans, rows, values, choices)
    counts = ~np.isnan(haircut)
    log.note(Adjustment.COLLATERAL, counts)
    log.note(Adjustment.COLLATERAL_IGNORED, financial & ~counts)
    rows = np.flatnonzero(counts)
    worth = loans.collateral_value[rows] * (1 - haircut[rows])
    on_balance, ead = net.copy(), net + converted
    on_balance[rows], ead[rows] = np.maximum(net[rows] - worth, 0), np.maximum(ead[rows] - worth, 0)
    steps = {"net_exposure": net, "ccf": ccf, "haircut": haircut, "on_balance": on_balance}
    return {**steps, "ead": ead}, loans.exposure + converted


def _look_up(
    loans: Exposures, basis: Codes, table: Weights, rows: Codes | slice = slice(None)
) -> Floats:
    """`basis` is that of `rows`."""
    grid = np.full((len(Basis), len(Rating)), np.nan)
    by_field: dict[str, list[Basis]] = {}
    for each, line in table.lines.items():
        grid[each, : len(line.percent)] = np.divide(line.percent, 100)
        if line.by:
            by_field.setdefault(line.by, []).append(each)
    cell = basis.astype(np.int16) * len(Rating)
    for name, bases in by_field.items():
        cell += getattr(loans, name)[rows] * _among(basis, *bases)
    return grid.ravel().take(cell)


def _follow_the_sovereign(
    loans: Exposures,
    basis: Codes,
    weight: Floats,
    table: Weights,
    choices: NationalChoices,
    log: RuleLog,
) -> None:
    if choices.local_sovereign_weight is not None:
        local = basis == Basis.LOCAL_SOVEREIGN.value
        weight[local] = np.minimum(weight[local], choices.local_sovereign_weight)
    if Basis.GRADED_BANK in table:  # CRE20.32
        graded = _among(basis, Basis.GRADED_BANK, Basis.SHORT_GRADED_BANK)
        log.note(Adjustment.GRADE_ASSUMED, graded & (loans.bank_grade == 0))
        floored = graded & ~loans.domestic
    else:  # ¶60, ¶66
        floored = _among(basis, Basis.BANK, Basis.SHORT_BANK, Basis.CORPORATE) & (loans.rating == 0)
    following = _among(basis, Basis.BANK_BY_SOVEREIGN, Basis.PUBLIC_SECTOR_BY_SOVEREIGN)
    known = loans.sovereign_rating > 0
    log.note(Adjustment.SOVEREIGN_UNKNOWN, (floored | following) & ~known)
    rows = np.flatnonzero(floored & known)
    floor = np.divide(table.lines[Basis.SOVEREIGN].percent, 100)[loans.sovereign_rating[rows]]
    raised = floor > weight[rows]
    weight[rows[raised]] = floor[raised]
    log.bits[rows[raised]] |= np.uint32(Adjustment.SOVEREIGN_FLOOR)


def _weigh_property(
    loans: Exposures, counterparty: Codes, basis: Codes, weight: Floats, table: Weights
) -> dict[str, Floats]:
    names = "ltv", "counterparty_weight", "split_share", "split_weight", "rest_weight"
    steps = {name: np.full(loans.count, np.nan) for name in names}
    on_property = (basis >= Basis.RESIDENTIAL.value) & (basis <= Basis.OTHER_PROPERTY_INCOME.value)
    rows = np.flatnonzero(on_property)
    steps["ltv"][rows] = ltv = loans.loan_to_value[rows]
    if not table.by_ltv:
        return steps
    kind, found = basis[rows], weight[rows]
    own = _look_up(loans, counterparty[rows], table, rows)
    for each, bands in table.by_ltv.items():
        these = kind == each.value
        found[these] = np.divide(bands.percent, 100)[np.searchsorted(bands.bounds, ltv[these])]
    # fmin passes over the NaN that stands for the counterparty's weight.
    capped = _among(kind, Basis.COMMERCIAL, Basis.COMMERCIAL_SPLIT, Basis.OTHER_PROPERTY)
    found[capped] = np.fmin(found[capped], own[capped])
    weight[rows] = found
    split = _among(kind, Basis.RESIDENTIAL_SPLIT, Basis.COMMERCIAL_SPLIT)
    steps["counterparty_weight"][rows[capped | split]] = own[capped | split]
    steps["split_share"][rows[split]] = weights.SPLIT_LTV / np.maximum(
        ltv[split], weights.SPLIT_LTV
    )
    steps["split_weight"][rows[split]] = found[split]
    steps["rest_weight"][rows[split]] = own[split]
    return steps


def _weigh_defaults(
    loans: Exposures, basis: Codes, weight: Floats, choices: NationalChoices, log: RuleLog
) -> None:
    rows = np.flatnonzero(basis == Basis.DEFAULTED.value)
    provisioned = quotient(loans.provisions[rows], loans.exposure[rows])
    levels = [weights.PROVISIONED, weights.HALF_PROVISIONED][: 1 + choices.provisioned_half_weight]
    for least, lower in levels:
        weight[rows[provisioned >= least]] = lower
        log.bits[rows[provisioned >= least]] |= np.uint32(Adjustment.PROVISIONED)


def _raise_mismatches(
    loans: Exposures, basis: Codes, weight: Floats, steps: dict[str, Floats], log: RuleLog
) -> None:
    """Retail and home loans to individuals (CRE20.92)."""
    retail = _among(basis, Basis.RETAIL, Basis.TRANSACTOR, Basis.OTHER_INDIVIDUAL)
    home = loans.is_residential & (basis >= Basis.RESIDENTIAL.value) & ~loans.in_default
    raised = loans.currency_mismatch & loans.is_retail & ~loans.is_sme & (retail | home)
    log.note(Adjustment.CURRENCY_MISMATCH, raised)
    rows = np.flatnonzero(raised)
    for each in weight, steps["split_weight"], steps["rest_weight"]:
        # Rounded, so that equal weights fall in one column of a report.
        higher = (each[rows] * weights.MISMATCH_MULTIPLIER).round(12)
        each[rows] = np.minimum(higher, weights.MISMATCH_CAP)
