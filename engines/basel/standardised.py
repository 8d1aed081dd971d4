"""The standardised approach loan by loan, with the row of the tables that each one took."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from engines.basel import guarantees, mitigation, weights
from engines.basel.categories import Undrawn
from engines.basel.classifying import Adjustment, classify
from engines.basel.exposures import Exposures, Guarantee, NationalChoices, quotient
from engines.basel.formulas import Floats
from engines.basel.guarantees import Offer, Parts, Substitution
from engines.basel.irb import Codes, Flags, RuleLog
from engines.basel.mitigation import PledgeSteps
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
    haircut: Floats  # of the first collateral if financial, with that for a currency mismatch
    on_balance: Floats  # the drawn part of `ead`; collateral goes to it first
    ead: Floats  # after provisions, conversion and collateral
    obligor_exposure: Floats  # what the tests of regulatory retail look at
    ltv: Floats
    counterparty_weight: Floats  # of a loan on property
    split_share: Floats  # under loan splitting, the share that takes `split_weight`
    split_weight: Floats
    rest_weight: Floats  # and the weight of the rest
    risk_weight: Floats  # after guarantees
    rwa: Floats
    rules: NDArray[np.uint32]  # bits of Adjustment
    pledges: tuple[PledgeSteps, ...] = ()  # for each collateral, where it is financial
    guaranteed: Substitution | None = None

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
    steps: dict[str, Any] = _weigh_property(loans, counterparty, basis, weight, table, log)
    _weigh_defaults(loans, basis, weight, table, choices, log)
    if Basis.OTHER_PROPERTY in table:
        _raise_mismatches(loans, basis, weight, steps, log)
    rows = np.flatnonzero(_among(basis, Basis.RESIDENTIAL_SPLIT, Basis.COMMERCIAL_SPLIT))
    share, low, high = (
        steps[name][rows] for name in ("split_share", "split_weight", "rest_weight")
    )
    weight[rows] = share * low + (1 - share) * high
    guaranteed = None
    if (backed := guarantees.guaranteed_rows(loans)).size:
        offers = [
            guarantor_offer(loans, each, backed, regime, choices) for each in loans.guarantees
        ]
        whole = (gross - loans.exposure + amounts["net_exposure"])[backed]
        parts, ead = _parts(backed, weight, steps), amounts["ead"][backed]
        guaranteed = guarantees.substitute(
            loans, backed, parts, offers, choices, ead=ead, whole=whole
        )
        weight[backed] = guaranteed.risk_weight
    return StandardisedWorkings(
        **amounts,
        **steps,
        basis=basis,
        obligor_exposure=obligor_exposure,
        risk_weight=weight,
        rwa=weight * amounts["ead"],
        rules=log.bits,
        guaranteed=guaranteed,
    )


def guarantor_offer(
    loans: Exposures, guarantee: Guarantee, rows: Codes, regime: Regime, choices: NationalChoices
) -> Offer:
    """The standardised weight of each guarantor of these rows."""
    direct = standardised_capital(guarantees.as_borrowers(loans, guarantee, rows), regime, choices)
    values = SUPERVISORY[regime.name]
    return guarantees.standardised_offer(guarantee, rows, direct.risk_weight, direct.basis, values)


def _parts(rows: Codes, weight: Floats, steps: dict[str, Floats]) -> Parts:
    """Two parts for each loan. The first is empty unless the loan is split."""
    split, low = ~np.isnan(steps["split_share"][rows]), np.nan_to_num(steps["split_share"][rows])
    each = [
        np.where(split, steps[name][rows], weight[rows]) for name in ("split_weight", "rest_weight")
    ]
    return Parts(np.array([low, 1 - low]), np.array(each), np.zeros((2, rows.size)))


def _among(basis: Codes, *wanted: Basis) -> Flags:
    found = basis == wanted[0].value
    for each in wanted[1:]:
        found |= basis == each.value
    return found


def _amounts(
    loans: Exposures, values: Supervisory, choices: NationalChoices, log: RuleLog
) -> tuple[dict[str, Any], Floats]:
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

    log.note(Adjustment.LONG_TRADE_LETTER, loans.is_long_letter)

    on_balance, ead, pledges = net.copy(), net + converted, []
    for pledge in loans.pledges:
        rows = np.flatnonzero(pledge.is_financial)
        haircut = mitigation.financial_haircut(pledge, rows, values, choices)
        counts = ~np.isnan(haircut) & (pledge.value[rows] > 0)
        log.bits[rows[~counts]] |= np.uint32(Adjustment.COLLATERAL_IGNORED)
        rows, haircut = rows[counts], haircut[counts]
        log.bits[rows] |= np.uint32(Adjustment.COLLATERAL)
        in_time = mitigation.maturity_share(loans, rows, pledge.maturity[rows])
        if (shorter := rows[in_time < 1]).size:
            log.bits[shorter] |= np.uint32(Adjustment.COLLATERAL_SHORTER)
            undated = shorter[np.isnan(loans.years_left[shorter])]
            log.bits[undated] |= np.uint32(Adjustment.LOAN_TERM_ASSUMED)
        worth = pledge.value[rows] * (1 - haircut) * in_time
        for each in on_balance, ead:
            each[rows] = np.maximum(each[rows] - worth, 0)
        pledges.append(PledgeSteps(rows, haircut, in_time))
    haircut = np.full(loans.count, np.nan)
    haircut[pledges[0].rows] = pledges[0].haircut
    steps = {"net_exposure": net, "ccf": ccf, "haircut": haircut, "on_balance": on_balance}
    return {**steps, "ead": ead, "pledges": tuple(pledges)}, loans.exposure + converted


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
        letter = (loans.undrawn_type == Undrawn.TRADE_LETTER.value) & ~loans.is_long_letter
        floored = graded & ~loans.domestic & ~loans.own_currency & ~(letter & (loans.exposure == 0))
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
    loans: Exposures,
    counterparty: Codes,
    basis: Codes,
    weight: Floats,
    table: Weights,
    log: RuleLog,
) -> dict[str, Floats]:
    names = "ltv", "counterparty_weight", "split_share", "split_weight", "rest_weight"
    steps = {name: np.full(loans.count, np.nan) for name in names}
    on_property = (basis >= Basis.RESIDENTIAL.value) & (basis <= Basis.OTHER_PROPERTY_INCOME.value)
    rows = np.flatnonzero(on_property)
    steps["ltv"][rows] = ltv = loans.loan_to_value[rows]
    kind, found = basis[rows], weight[rows]
    own = _look_up(loans, counterparty[rows], table, rows)
    if not table.by_ltv:  # a mortgage never raises a weight. ¶113
        lower = rows[own < found]
        weight[lower] = steps["counterparty_weight"][lower] = own[own < found]
        log.bits[lower] |= np.uint32(Adjustment.UNSECURED_IS_LOWER)
        return steps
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
    loans: Exposures,
    basis: Codes,
    weight: Floats,
    table: Weights,
    choices: NationalChoices,
    log: RuleLog,
) -> None:
    # In Basel II a home never raises the weight of a loan in default. ¶78, ¶113
    kinds = (Basis.DEFAULTED,) if table.by_ltv else (Basis.DEFAULTED, Basis.DEFAULTED_HOME)
    rows = np.flatnonzero(_among(basis, *kinds))
    provisioned = quotient(loans.provisions[rows], loans.exposure[rows])
    levels = [weights.PROVISIONED, weights.HALF_PROVISIONED][: 1 + choices.provisioned_half_weight]
    for least, lower in levels:
        lowered = rows[(provisioned >= least) & (weight[rows] > lower)]
        weight[lowered] = lower
        log.bits[lowered] |= np.uint32(Adjustment.PROVISIONED)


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
