"""Each loan's share of ES: its mean loss in the worst 1 − α of outcomes (Tasche, 2002).

Counting a claim's defaults in the tail is unbiased, but a small claim has few. Its conditional PD
in the same scenarios has almost no noise, and misses only the claim's own push on the total. The
two are blended by credibility (Bühlmann and Straub, 1970): the count takes over as scenarios are
added, and sooner for a large claim. The total of each factor stays as counted.
"""

import math
from collections.abc import Iterable

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit, ndtr

from engines.arguments import FloatArray, IntArray
from engines.loss.book import Book
from engines.loss.buckets import by_factor
from engines.loss.plan import Plan
from engines.loss.portfolio import LossPortfolio
from engines.loss.replay import unpack
from engines.loss.stratified import StratifiedLosses

# How far the smooth estimate is trusted, in log odds: a floor, and a share of the claim's push.
LEAST_DOUBT = 0.02
DOUBT_OF_PUSH = 0.3
# Tail scenarios this close in Y and in ln S count as one.
NODE_SPACING = 0.2
PUSH_SIZES = 48
TOTAL_TOLERANCE = 1e-9


def loan_contributions(
    portfolio: LossPortfolio,
    plan: Plan,
    drawn: StratifiedLosses,
    confidence: float,
    attributed: Iterable[FloatArray],
) -> FloatArray:
    book, beyond = plan.book, 1 - confidence
    var = drawn.loss_exceeded_with(beyond)
    mass, squares = drawn.tail_weights(var)
    # The scenarios at VaR fill what those beyond it leave of the tail.
    side_weight = np.array([1, max(beyond - mass[0], 0) / mass[1]]) / beyond

    counted, kept = np.zeros(book.loss.size), []
    for attribution in attributed:
        totals, scenarios = unpack(plan, attribution)
        counted[plan.buckets.book_claim] += side_weight[0] * totals[0] + side_weight[1] * totals[1]
        scenarios = scenarios.copy()
        scenarios[:, :, 0] *= side_weight[:, None]
        kept.append(scenarios[scenarios[:, :, 0] > 0])
    es = var + drawn.mean_excess(var)[0] / beyond
    if not math.isclose(counted.sum() + book.certain_loss, es, rel_tol=TOTAL_TOLERANCE):
        raise ValueError("attributed must hold what attribute gave for each part, at this VaR")

    # Equal claims of equal obligors have the same contribution, so one stands for all.
    _, claims, which, copies = np.unique(
        book.kind, return_index=True, return_inverse=True, return_counts=True
    )
    estimate = np.bincount(which, counted) / copies
    tail, push = np.concatenate(kept), _push(book, drawn, var, beyond)
    effective = 1 / (side_weight**2 * squares).sum()
    # At an R of 1 the count is the conditional PD already.
    smoothable = np.flatnonzero(book.correlation[claims] < 1)
    highest = book.highest_loss
    for factor, places in enumerate(by_factor(book, book.factor[claims[smoothable]])):
        if places.size > 1:
            kinds = smoothable[places]
            pool = claims[kinds]
            pd = _tail_pd(book, pool, tail[:, 0], tail[:, 1], tail[:, 2 + factor])
            pd = expit(logit(pd) + push[pool])
            doubt = LEAST_DOUBT + DOUBT_OF_PUSH * push[pool]
            noise = 1 / (1 + effective * copies[kinds] * pd * (1 - pd) * doubt**2)
            smooth = _balanced(
                pd * book.loss[pool], estimate[kinds], highest[pool], noise * copies[kinds]
            )
            estimate[kinds] += noise * (smooth - estimate[kinds])

    loss, at_risk = portfolio.loss_given_default, book.claim_of_loan >= 0
    contributions = np.where(portfolio.pd == 1, loss, 0.0)
    share_lost = estimate[which] / book.loss
    contributions[at_risk] = loss[at_risk] * share_lost[book.claim_of_loan[at_risk]]
    return contributions


def _push(book: Book, drawn: StratifiedLosses, var: float, beyond: float) -> FloatArray:
    """For each claim, the log of how much likelier the tail is once its obligor's loss is added."""
    size = book.for_each_claim(book.obligor_loss)
    if size.size == 0:
        return size
    sizes = np.geomspace(size.min(), size.max(), PUSH_SIZES)
    likelier = [max(drawn.exceedance(var - amount) / beyond, 1) for amount in sizes]
    return np.interp(size, sizes, np.log(likelier))


def _tail_pd(
    book: Book, claims: IntArray, weight: FloatArray, scale: FloatArray, y: FloatArray
) -> FloatArray:
    """The mean conditional PD of claims of one factor in the tail scenarios."""
    cell = np.floor(y / NODE_SPACING) * 1000 + np.floor(np.log(scale) / NODE_SPACING)
    node = np.unique(cell, return_inverse=True)[1]
    mass = np.bincount(node, weight)
    scales, ys = (np.bincount(node, weight * values) / mass for values in (scale, y))
    own = np.sqrt(1 - book.correlation[claims])
    intercept, slope = book.default_point[claims] / own, np.sqrt(book.correlation[claims]) / own
    pd = np.zeros(claims.size)
    for share, node_scale, node_y in zip(mass / mass.sum(), scales, ys, strict=True):
        pd += share * ndtr(intercept * node_scale - slope * node_y)
    return np.minimum(pd, 1)


def _balanced(
    smooth: FloatArray, counted: FloatArray, highest: FloatArray, weight: FloatArray
) -> FloatArray:
    """`smooth`, moved to the weighted total of `counted`: by its odds, to stay below `highest`."""
    share = np.clip(smooth / highest, 1e-30, 1 - 1e-15)
    most, total = weight * highest, (weight * counted).sum()

    def moved(shift: float) -> FloatArray:
        return share / (share + (1 - share) * math.exp(-shift))

    def excess(shift: float) -> float:
        return float((most * moved(shift)).sum() - total)

    if not excess(-120) < 0 < excess(120):
        return counted
    near = excess(-1) < 0 < excess(1)
    return highest * moved(brentq(excess, *((-1, 1) if near else (-120, 120)), xtol=1e-14))
