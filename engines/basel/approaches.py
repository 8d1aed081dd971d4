"""Foundation and advanced IRB for a whole book: each loan gets the treatment that it is allowed."""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np

from engines.basel import guarantees, mitigation, regimes, supervisory
from engines.basel.categories import Collateral, Counterparty, Guarantor, Slot, Undrawn
from engines.basel.exposures import Exposures, Guarantee, NationalChoices
from engines.basel.formulas import Floats
from engines.basel.guarantees import Offer, Parts, Protection, Substitution
from engines.basel.irb import (
    Codes,
    Flags,
    IrbLoans,
    IrbWorkings,
    Rule,
    RuleLog,
    by_class,
    irb_capital,
)
from engines.basel.mitigation import Cover, PledgeSteps
from engines.basel.regimes import AssetClass, Regime
from engines.basel.standardised import guarantor_offer, standardised_capital
from engines.basel.supervisory import SUPERVISORY, Supervisory


class Treatment(IntEnum):
    STANDARDISED = 0
    FOUNDATION = 1
    SLOTTING = 2
    ADVANCED = 3


@dataclass(frozen=True, kw_only=True)
class CapitalWorkings(IrbWorkings):
    """Each loan's steps under IRB. Only the weight, RWA and expected loss reflect guarantees.

    The formula's steps are NaN for a slotted or standardised loan, and so is the latter's EL.
    """

    treatment: Codes  # values of Treatment
    ccf: Floats
    ead: Floats
    haircut: Floats  # of the first collateral
    secured_share: Floats  # by all of them
    unsecured_lgd: Floats  # the supervisor's
    lgd_floor: Floats  # of a secured loan's own LGD
    risk_weight: Floats  # after scaling
    pledges: tuple[PledgeSteps, ...] = ()
    guaranteed: Substitution | None = None  # of the loans under IRB


def treatments(
    loans: Exposures,
    regime: Regime,
    approach: Treatment,
    *,
    floors: bool = True,
    exempt: Flags | None = None,
) -> Codes:
    """Each loan's treatment. Retail has no foundation approach; `exempt` loans are standardised.

    Basel III bars own LGDs for banks, other financials and large groups, unless `floors` is off.
    """
    if approach not in (Treatment.FOUNDATION, Treatment.ADVANCED):
        raise ValueError(f"approach must be FOUNDATION or ADVANCED; got {approach!r}")
    if approach == Treatment.FOUNDATION:
        founded = ~loans.is_retail
    else:
        founded = own_lgd_barred(loans, regime) & floors
    found = np.int8(Treatment.ADVANCED) + founded * np.int8(
        Treatment.FOUNDATION - Treatment.ADVANCED
    )
    found[loans.is_slotted] = Treatment.SLOTTING
    return found if exempt is None else found * ~exempt


def own_lgd_barred(loans: Exposures, regime: Regime) -> Flags:
    """The loans that may not use their own LGD (CRE30.34). No size bars specialised lending."""
    loans = loans.for_irb
    on_income = loans.income_producing & (loans.security != Collateral.UNSECURED.value)
    specialised = (loans.specialised_lending > 0) | loans.hvcre | on_income
    large = (loans.sales > regimes.OWN_LGD_SALES_LIMIT) & ~specialised
    barred = _is_financial(loans) | (large & loans.of_class(AssetClass.CORPORATE))
    return barred & ~loans.is_slotted & SUPERVISORY[regime.name].limits_own_estimates


def _is_financial(loans: Exposures) -> Flags:
    stated = loans.counterparty_type >= Counterparty.FINANCIAL.value
    return loans.of_class(AssetClass.BANK) | (stated & loans.of_class(AssetClass.CORPORATE))


def inputs_used(loans: Exposures, treatment: Codes, choices: NationalChoices) -> dict[str, Flags]:
    """For the PD, the LGD and the maturity: the loans whose own value is used."""
    advanced = treatment == Treatment.ADVANCED.value
    foundation = treatment == Treatment.FOUNDATION.value
    measured = advanced | (foundation & choices.foundation_own_maturity)
    return {
        "pd": (advanced | foundation) & ~loans.in_default,
        "lgd": advanced,
        "maturity": measured & ~loans.is_retail & ~loans.in_default,
    }


def regulatory_capital(
    loans: Exposures,
    regime: Regime,
    approach: Treatment,
    choices: NationalChoices | None = None,
    *,
    floors: bool = True,
    scaling: float | None = None,
    default_maturity: float = regimes.REFERENCE_MATURITY,
    exempt: Flags | None = None,
) -> CapitalWorkings:
    """`floors=False` takes the lender's own estimates as given. `scaling` replaces the regime's."""
    choices, values = choices or NationalChoices(), SUPERVISORY[regime.name]
    scaling = regime.scaling if scaling is None else scaling
    treatment = treatments(loans, regime, approach, floors=floors, exempt=exempt)
    used, log = inputs_used(loans, treatment, choices), RuleLog(loans.count)
    for name in "pd", "lgd":
        if (used[name] & np.isnan(getattr(loans, name))).any():
            raise ValueError(f"{name} is unknown for some loans that need it")
    foundation, advanced = treatment == Treatment.FOUNDATION.value, used["lgd"]
    if approach == Treatment.ADVANCED:
        log.note(Rule.FOUNDATION_REQUIRED, foundation)
    else:
        log.note(Rule.RETAIL_OWN_ESTIMATES, advanced)

    log.note(Rule.OBLIGOR_DEFAULT, loans.in_default & ~loans.own_default)
    given, loans = loans, loans.for_irb
    log.note(Rule.RECLASSED, loans.asset_class != given.asset_class)

    ccf, ead = _exposure_at_default(loans, treatment, values, floors, log)
    lgd, steps = _loss_given_default(loans, treatment, ead, regime, choices, floors, log)
    fixed = foundation & ~loans.in_default & ~used["maturity"]
    log.note(Rule.SUPERVISORY_MATURITY, fixed)
    pd = np.where(used["pd"], loans.pd, 1.0)  # what is not in the formula passes as a default
    formula = irb_capital(
        IrbLoans(
            asset_class=loans.asset_class,
            exposure=ead,
            pd=pd,
            lgd=lgd,
            maturity=np.where(fixed, regimes.REFERENCE_MATURITY, loans.maturity),
            sales=loans.sales,
            # The supervisor's LGD is all expected loss. ¶376; CRE35.3
            el_best_estimate=np.where(advanced, loans.el_best_estimate, lgd),
            transactor=loans.transactor,
            hvcre=loans.hvcre,
            financial=loans.counterparty_type >= Counterparty.LARGE_FINANCIAL.value,
            lgd_floor=np.where(advanced, steps["lgd_floor"], 0.0),
        ),
        regime,
        floors=floors,
        scaling=scaling,
        default_maturity=default_maturity,
    )
    result = CapitalWorkings(
        **vars(formula),
        **steps,
        treatment=treatment,
        ccf=ccf,
        ead=ead,
        risk_weight=formula.k * (scaling / regimes.MINIMUM_RATIO),
    )
    outside = np.flatnonzero(~(foundation | advanced))
    for each in result.pd, result.lgd, result.k, result.expected_loss:
        each[outside] = np.nan
    result.rules[outside] = loans.in_default[outside] * np.uint32(Rule.DEFAULTED)
    _slot(loans, result, choices, scaling, log)
    rows = guarantees.guaranteed_rows(loans)
    if (rows := rows[treatment[rows] != Treatment.STANDARDISED.value]).size:
        result = _substitute(
            loans, rows, result, regime, choices, floors, scaling, default_maturity
        )
    if exempt is not None and exempt.any():
        log.note(Rule.EXEMPT, exempt)
        standardised = standardised_capital(given, regime, choices)
        for name in "ccf", "ead", "risk_weight", "rwa":
            np.copyto(getattr(result, name), getattr(standardised, name), where=exempt)
    result.rules[:] |= log.bits
    return result


def _exposure_at_default(
    loans: Exposures, treatment: Codes, values: Supervisory, floors: bool, log: RuleLog
) -> tuple[Floats, Floats]:
    """The conversion factor and the EAD, which is before provisions (¶308; CRE32.29)."""
    rows = np.flatnonzero((loans.undrawn > 0) & (treatment != Treatment.STANDARDISED.value))
    local = RuleLog(rows.size)
    set_factor, own = (
        mitigation.conversion_factor(loans, rows, values.foundation_ccf),
        loans.ccf[rows],
    )
    advanced, given = treatment[rows] == Treatment.ADVANCED.value, ~np.isnan(own)
    allowed = advanced & (set_factor < 1)  # ¶316; CRE32.36
    floor = np.zeros(rows.size)
    if values.limits_own_estimates:
        allowed &= (loans.revolving | loans.of_class(AssetClass.QRRE))[rows]
        allowed &= loans.undrawn_type[rows] <= Undrawn.CANCELLABLE.value  # commitments alone
        floor = supervisory.OWN_CCF_FLOOR * set_factor * ~loans.of_class(AssetClass.SOVEREIGN)[rows]
    if not floors:
        allowed, floor = allowed | (advanced & given), np.zeros(rows.size)
    taken = allowed & given
    local.note(Rule.SUPERVISORY_CCF, ~taken)
    local.note(Rule.CCF_ASSUMED, allowed & ~given)
    local.note(Rule.CCF_NOT_ALLOWED, advanced & given & ~allowed)
    local.note(Rule.CCF_FLOOR, taken & (own < floor))
    local.note(Rule.COMMITMENT_ASSUMED, (loans.undrawn_type[rows] == 0) & (~taken | (own < floor)))
    local.note(Rule.LONG_TRADE_LETTER, loans.is_long_letter[rows] & (~taken | (own < floor)))
    log.bits[rows] |= local.bits
    ccf, ead = np.full(loans.count, np.nan), loans.exposure.astype(float)
    ccf[rows] = factor = np.where(taken, np.maximum(own, floor), set_factor)
    ead[rows] += factor * loans.undrawn[rows]
    return ccf, ead


def _loss_given_default(
    loans: Exposures,
    treatment: Codes,
    ead: Floats,
    regime: Regime,
    choices: NationalChoices,
    floors: bool,
    log: RuleLog,
) -> tuple[Floats, dict[str, Any]]:
    """The LGD and its steps. Collateral lowers the supervisor's LGD, or the floor of an own one."""
    values = SUPERVISORY[regime.name]
    names = "haircut", "secured_share", "unsecured_lgd", "lgd_floor"
    steps: dict[str, Any] = {name: np.full(loans.count, np.nan) for name in names}
    foundation, advanced = (
        treatment == each.value for each in (Treatment.FOUNDATION, Treatment.ADVANCED)
    )
    log.note(Rule.SUPERVISORY_LGD, foundation)
    log.note(Rule.SENIORITY_ASSUMED, foundation & ~loans.senior & ~loans.subordinated)
    lgd, rows = np.where(advanced, loans.lgd, 0.0), np.flatnonzero(foundation)
    corporate = (loans.of_class(AssetClass.CORPORATE) & ~_is_financial(loans))[rows]
    senior = np.where(corporate, values.corporate_lgd, supervisory.SENIOR_LGD)
    unsecured = np.where(loans.subordinated[rows], supervisory.SUBORDINATED_LGD, senior) / 100
    lgd[rows] = steps["unsecured_lgd"][rows] = unsecured

    # The floors of mortgages and of revolving retail are the same with any collateral. CRE32.58-59
    blends = loans.of_class(AssetClass.CORPORATE) | loans.of_class(AssetClass.OTHER_RETAIL)
    matters = foundation | (advanced & blends & (floors and values.limits_own_estimates))
    rows = np.flatnonzero(
        matters & np.logical_or.reduce([each.is_pledged for each in loans.pledges])
    )
    cover = mitigation.cover(loans, rows, ead[rows], values, choices)
    secured = np.minimum(cover.share.sum(axis=0), 1)
    steps["haircut"][rows], steps["secured_share"][rows] = cover.haircut[0], secured
    steps["pledges"] = tuple(
        PledgeSteps(rows, *each) for each in zip(cover.haircut, cover.in_time, strict=True)
    )
    _note_cover(loans, rows, cover, log)
    own, rest = advanced[rows], 1 - secured
    lgd[rows[~own]] = ((cover.share * cover.lgd).sum(axis=0) + rest * lgd[rows])[~own]
    unsecured_floor = by_class(regime.lgd_floor, loans.asset_class[rows])
    floor = (cover.share * cover.lgd_floor).sum(axis=0) + rest * unsecured_floor
    steps["lgd_floor"][rows[own]] = floor[own]
    return lgd, steps


def _note_cover(loans: Exposures, rows: Codes, cover: Cover, log: RuleLog) -> None:
    local, counts = RuleLog(rows.size), ~np.isnan(cover.haircut)
    local.note(Rule.COLLATERAL, np.logical_or.reduce(counts))
    local.note(Rule.COLLATERAL_IGNORED, np.logical_or.reduce(cover.pledged & ~counts))
    if (shorter := np.logical_or.reduce(cover.pledged & (cover.in_time < 1))).any():
        local.note(Rule.COLLATERAL_SHORTER, shorter)
        local.note(Rule.LOAN_TERM_ASSUMED, shorter & np.isnan(loans.years_left[rows]))
    log.bits[rows] |= local.bits


def _substitute(
    loans: Exposures,
    rows: Codes,
    result: CapitalWorkings,
    regime: Regime,
    choices: NationalChoices,
    floors: bool,
    scaling: float,
    default_maturity: float,
) -> CapitalWorkings:
    """Apply the guarantees of these rows, by the foundation method (¶302-307; CRE32.23-28).

    A guarantor with a PD weighs as a direct loan to it would. One with none takes its standardised
    weight, and has no expected loss.
    """
    values, ead = SUPERVISORY[regime.name], result.ead[rows]
    own_lgd = result.treatment[rows] == Treatment.ADVANCED.value

    def offer(guarantee: Guarantee) -> Offer:
        plain = guarantor_offer(loans, guarantee, rows, regime, choices)
        direct = regulatory_capital(
            guarantees.as_borrowers(loans, guarantee, rows),
            regime,
            Treatment.FOUNDATION,
            choices,
            floors=floors,
            scaling=scaling,
            default_maturity=default_maturity,
        )
        kind, pd = guarantee.guarantor[rows], guarantee.pd[rows]
        # A PD stands for a company's rating, except under Basel II's foundation approach.
        graded = (kind == Guarantor.COMPANY.value) & (own_lgd | values.limits_own_estimates)
        by_pd = ~np.isnan(pd) & (kind > 0) & (graded | ~np.isnan(plain.weight))
        # The formula falls again as a PD nears 1, which would favour the worst guarantors.
        sound = (pd < 1) & ~(pd > result.pd[rows])
        rules = np.where(by_pd, 0, plain.rules | np.uint32(Protection.GUARANTOR_STANDARDISED))
        return Offer(
            np.where(by_pd, np.where(sound, direct.risk_weight, np.nan), plain.weight),
            direct.expected_loss * by_pd,
            plain.basis,
            (rules | own_lgd * np.uint32(Protection.GUARANTEE_WITH_OWN_LGD)).astype(np.uint32),
        )

    parts, offers = _parts(loans, rows, result, values, choices), [*map(offer, loans.guarantees)]
    found = guarantees.substitute(loans, rows, parts, offers, choices, ead=ead, whole=ead)
    result.risk_weight[rows], result.rwa[rows] = found.risk_weight, found.risk_weight * ead
    result.expected_loss[rows] = found.loss_rate * ead
    return replace(result, guaranteed=found)


def _parts(
    loans: Exposures,
    rows: Codes,
    result: CapitalWorkings,
    values: Supervisory,
    choices: NationalChoices,
) -> Parts:
    """Divide each foundation loan into what each collateral secures and the rest (¶206; CRE22.8).

    Weight and expected loss are both in proportion to LGD. Any other loan is one part.
    """
    ead, lgd = result.ead[rows], result.lgd[rows]
    divided = (result.treatment[rows] == Treatment.FOUNDATION.value) & (lgd > 0)
    cover = mitigation.cover(loans, rows, ead, values, choices)
    secured = cover.share * divided
    share = np.vstack([secured, np.maximum(1 - secured.sum(axis=0), 0)])
    lgds = np.vstack([cover.lgd, result.unsecured_lgd[rows]])
    scale = np.divide(lgds, lgd, out=np.ones(share.shape), where=divided)
    loss_rate = np.divide(result.expected_loss[rows], ead, out=np.zeros(rows.size), where=ead > 0)
    return Parts(share, scale * result.risk_weight[rows], scale * loss_rate)


def _slot(
    loans: Exposures,
    result: CapitalWorkings,
    choices: NationalChoices,
    scaling: float,
    log: RuleLog,
) -> None:
    slotted = result.treatment == Treatment.SLOTTING.value
    log.note(Rule.SLOTTING, slotted)
    rows = np.flatnonzero(slotted)
    slot = np.where(loans.in_default[rows], Slot.DEFAULT.value, loans.slot[rows])
    soon = loans.remaining_maturity[rows] < supervisory.PREFERENTIAL_YEARS
    preferred = soon & (slot <= Slot.GOOD.value) & choices.preferential_slotting
    log.bits[rows[preferred]] |= np.uint32(Rule.PREFERENTIAL_SLOT)
    for (hvcre, preference), table in supervisory.SLOTTING.items():
        these = (loans.hvcre[rows] == hvcre) & (preferred == preference)
        weight, loss_rate = np.divide(table, 100)[:, slot[these] - 1]
        at = rows[these]
        result.risk_weight[at] = weight * scaling
        result.rwa[at] = weight * scaling * result.ead[at]
        result.expected_loss[at] = loss_rate * result.ead[at]
