"""Substitution: the guaranteed part of a loan takes its guarantor's weight, if that is lower."""

from collections.abc import Sequence
from enum import IntFlag, auto
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from engines.basel import mitigation, supervisory
from engines.basel.categories import Counterparty, Guarantor
from engines.basel.exposures import Exposures, Guarantee, NationalChoices
from engines.basel.formulas import Floats
from engines.basel.irb import Codes, Flags, RuleLog
from engines.basel.regimes import AssetClass
from engines.basel.supervisory import Supervisory

# How a direct loan to each kind of guarantor is classed. Any other is a corporate.
_AS_BORROWER = {
    Guarantor.SOVEREIGN: (AssetClass.SOVEREIGN, 0),
    Guarantor.GUARANTEE_FUND: (AssetClass.BANK, Counterparty.PUBLIC_SECTOR),
    Guarantor.PUBLIC_SECTOR: (AssetClass.BANK, Counterparty.PUBLIC_SECTOR),
    Guarantor.DEVELOPMENT_BANK: (AssetClass.BANK, Counterparty.DEVELOPMENT_BANK),
    Guarantor.LISTED_DEVELOPMENT_BANK: (AssetClass.SOVEREIGN, Counterparty.LISTED_DEVELOPMENT_BANK),
    Guarantor.BANK: (AssetClass.BANK, 0),
}
_CLASS, _COUNTERPARTY = np.array(
    [_AS_BORROWER.get(code, (AssetClass.CORPORATE, 0)) for code in (0, *Guarantor)],  # type: ignore[arg-type]
    np.int8,
).T
# Between equal weights, the lower expected loss wins: a defaulted loan may weigh nothing.
_TIE_BREAK = 1e-12


class Protection(IntFlag):
    """What became of a loan's guarantees."""

    GUARANTEE = auto()
    GUARANTEE_INCOMPLETE = auto()
    GUARANTOR_INELIGIBLE = auto()
    GUARANTEE_NO_RELIEF = auto()
    GUARANTOR_WEIGHT_STATED = auto()
    GUARANTOR_UNRATED = auto()
    FUND_AS_PUBLIC_BODY = auto()
    GUARANTOR_OWN_STATE = auto()
    GUARANTOR_STANDARDISED = auto()
    GUARANTEE_CURRENCY = auto()
    GUARANTEE_SHORTER = auto()
    GUARANTEE_TERM_ASSUMED = auto()
    GUARANTEE_WITH_OWN_LGD = auto()


class Offer(NamedTuple):
    """What one guarantee offers the loans asked for."""

    weight: Floats  # NaN where the guarantor is not eligible
    loss_rate: Floats
    basis: Codes  # the guarantor's row of the standardised tables
    rules: NDArray[np.uint32]  # bits of Protection, which hold if the guarantee counts


class Substitution(NamedTuple):
    """The guaranteed loans. Arrays of two dimensions have a line for each guarantee or part."""

    rows: Codes  # the positions of those loans in the book
    borrower_weight: Floats  # with no guarantee
    recognised: Floats  # what the mismatches leave of each guarantee
    share: Floats  # of EAD, that each guarantee takes
    weight: Floats  # of each guarantor
    basis: Codes
    kept: Floats  # the share of EAD that stays in each of the borrower's parts
    kept_weight: Floats
    risk_weight: Floats
    loss_rate: Floats
    rules: NDArray[np.uint32]  # bits of Protection


def guaranteed_rows(loans: Exposures) -> Codes:
    """The positions of the loans that name any guarantee."""
    if not loans.guarantees:
        return np.empty(0, np.intp)
    return np.flatnonzero(np.logical_or.reduce([each.is_named for each in loans.guarantees]))


def as_borrowers(loans: Exposures, guarantee: Guarantee, rows: Codes) -> Exposures:
    """A direct senior loan to each guarantor, which is taken to be of the borrower's country.

    A state whose rating is not that country's is another state.
    """
    kind, rating, country = (
        guarantee.guarantor[rows],
        guarantee.rating[rows],
        loans.sovereign_rating,
    )
    own_state = (kind == Guarantor.SOVEREIGN.value) & ((rating == 0) | (rating == country[rows]))
    local = loans.domestic[rows] & ~guarantee.mismatch[rows]  # ¶201; CRE22.84
    return Exposures(
        asset_class=_CLASS[kind],
        counterparty_type=_COUNTERPARTY[kind],
        exposure=np.ones(rows.size),
        pd=np.nan_to_num(guarantee.pd[rows], nan=0.0),
        maturity=loans.maturity[rows],
        rating=np.where(own_state, country[rows], rating),
        sovereign_rating=country[rows],
        domestic=local & (own_state | (kind != Guarantor.SOVEREIGN.value)),
    )


def standardised_offer(
    guarantee: Guarantee, rows: Codes, weight: Floats, basis: Codes, values: Supervisory
) -> Offer:
    """Who is eligible (¶195; CRE22.76), given the `weight` of a direct loan to each guarantor.

    A stated weight replaces that one, and makes any guarantor eligible but a person.
    """
    kind, rating, stated = guarantee.guarantor[rows], guarantee.rating[rows], guarantee.weight[rows]
    rated = (rating > 0) & (rating <= values.worst_guarantor.value)
    eligible = (kind > 0) & (kind < Guarantor.COMPANY.value)
    eligible |= (kind == Guarantor.COMPANY.value) & rated
    is_stated = ~np.isnan(stated) & (kind < Guarantor.INDIVIDUAL.value)
    log, state = RuleLog(rows.size), kind == Guarantor.SOVEREIGN.value
    fund = kind == Guarantor.GUARANTEE_FUND.value
    by_rating = ~state & ~fund & (kind != Guarantor.LISTED_DEVELOPMENT_BANK.value)
    log.note(Protection.GUARANTOR_WEIGHT_STATED, is_stated)
    log.note(Protection.FUND_AS_PUBLIC_BODY, fund & ~is_stated)
    log.note(Protection.GUARANTOR_OWN_STATE, state & (rating == 0) & ~is_stated)
    log.note(Protection.GUARANTOR_UNRATED, by_rating & (rating == 0) & ~is_stated)
    weight = np.where(is_stated, stated, np.where(eligible, weight, np.nan))
    return Offer(weight, np.zeros(rows.size), basis, log.bits)


class Parts(NamedTuple):
    """The guaranteed loans with no guarantee: a line for each part with a weight of its own."""

    share: Floats  # of EAD
    weight: Floats
    loss_rate: Floats


def substitute(
    loans: Exposures,
    rows: Codes,
    parts: Parts,
    offers: Sequence[Offer],
    choices: NationalChoices,
    *,
    ead: Floats,
    whole: Floats,
) -> Substitution:
    """Share each loan between its borrower and its guarantors (¶196-206; CRE22.79-84, 32.24).

    `ead` is that of `rows`, and `whole` the same before collateral. A guarantee that gives a share
    takes it of every part, up to its amount. One that gives only an amount takes the heaviest
    parts first. Neither takes a part that weighs less than its guarantor (¶113; CRE22.3).
    """
    log, terms = RuleLog(rows.size), []
    for guarantee, offer in zip(loans.guarantees, offers, strict=True):
        left = _after_mismatches(loans, guarantee, rows, ~np.isnan(offer.weight), choices, log)
        amount, share = guarantee.amount[rows], guarantee.share[rows]
        in_share = np.fmin(share, _over(amount, whole)) * ~np.isnan(share)
        in_amount = _over(amount, ead) * np.isnan(share)
        terms.append((left, np.nan_to_num(in_share * left), np.nan_to_num(in_amount * left)))
    recognised, shares, amounts = np.array(terms).swapaxes(0, 1)
    weight, loss_rate, basis, _rules = (np.array(each) for each in zip(*offers, strict=True))
    cost = np.nan_to_num(weight + _TIE_BREAK * loss_rate, nan=np.inf)
    own_cost = parts.weight + _TIE_BREAK * parts.loss_rate
    kept, taken = _allot(parts.share, own_cost, shares, amounts, cost)

    for guarantee, offer, part in zip(loans.guarantees, offers, taken, strict=True):
        named, sized = guarantee.is_named[rows], guarantee.is_sized[rows]
        known = (guarantee.guarantor[rows] > 0) | ~np.isnan(offer.weight)
        eligible = sized & ~np.isnan(offer.weight)
        log.note(Protection.GUARANTEE, part > 0)
        log.note(Protection.GUARANTEE_INCOMPLETE, named & ~(sized & known))
        log.note(Protection.GUARANTOR_INELIGIBLE, sized & known & ~eligible)
        log.note(Protection.GUARANTEE_NO_RELIEF, eligible & (part == 0) & (ead > 0))
        log.bits |= offer.rules * eligible

    def mean(own: Floats, theirs: Floats) -> Floats:
        return np.asarray((kept * own).sum(axis=0) + np.nansum(taken * theirs, axis=0))

    return Substitution(
        rows=rows,
        borrower_weight=(parts.share * parts.weight).sum(axis=0),
        recognised=recognised,
        share=taken,
        weight=weight,
        basis=basis,
        kept=kept,
        kept_weight=parts.weight,
        risk_weight=mean(parts.weight, weight),
        loss_rate=mean(parts.loss_rate, loss_rate),
        rules=log.bits,
    )


def _over(amount: Floats, whole: Floats) -> Floats:
    return np.divide(amount, whole, out=np.zeros(amount.size), where=whole > 0)


def _after_mismatches(
    loans: Exposures,
    guarantee: Guarantee,
    rows: Codes,
    eligible: Flags,
    choices: NationalChoices,
    log: RuleLog,
) -> Floats:
    """The share of a guarantee that counts, or NaN for one that is not there or not eligible."""
    counts = eligible & guarantee.is_sized[rows]
    haircut = supervisory.CURRENCY_HAIRCUT / 100 * mitigation.holding(choices, lending=False)
    in_time = mitigation.maturity_share(loans, rows, guarantee.maturity[rows])
    shorter, other_currency = counts & (in_time < 1), counts & guarantee.mismatch[rows]
    log.note(Protection.GUARANTEE_CURRENCY, other_currency)
    log.note(Protection.GUARANTEE_SHORTER, shorter)
    log.note(Protection.GUARANTEE_TERM_ASSUMED, shorter & np.isnan(loans.years_left[rows]))
    return np.where(counts, (1 - min(haircut, 1) * other_currency) * in_time, np.nan)


def _allot(
    parts: Floats, own_cost: Floats, shares: Floats, amounts: Floats, cost: Floats
) -> tuple[Floats, Floats]:
    """What stays in each of the borrower's parts, and what each guarantee takes, best first.

    Shares go before amounts, and an amount may take over from a worse guarantor. In that order,
    more of any cover never raises the total.
    """
    own, loan = len(parts), np.arange(parts.shape[1])
    held, costs = np.vstack([parts, np.zeros(cost.shape)]), np.vstack([own_cost, cost])
    best_first, worst_first = np.argsort(cost, axis=0), np.argsort(-costs, axis=0)
    for which in best_first:
        taken = np.minimum(held[:own], parts * shares[which, loan]) * (own_cost > cost[which, loan])
        held[:own] -= taken
        held[own + which, loan] += taken.sum(axis=0)
    for which in best_first:
        heavier = (held * (costs > cost[which, loan]))[worst_first, loan]
        taken = np.clip(amounts[which, loan] - (heavier.cumsum(axis=0) - heavier), 0, heavier)
        held[worst_first, loan] -= taken
        held[own + which, loan] += taken.sum(axis=0)
    return held[:own], held[own:]
