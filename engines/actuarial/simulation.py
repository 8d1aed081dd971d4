"""The individual model by simulation: a check on the convolution that needs no loss unit."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy
from numba import njit
from numpy.typing import ArrayLike

from engines.actuarial.distribution import PROBABILITY_TOLERANCE, TailMeasures
from engines.actuarial.portfolio import ActuarialPortfolio, Events, events_of
from engines.actuarial.recovery import beta_shape
from engines.arguments import FloatArray, IntArray, numbers_between, whole_number
from engines.loss import minimum_scenarios

DEFAULTS_AT_A_TIME = 2**21
AMOUNT_TOLERANCE = 1e-11  # relative: in floats, 0.1 + 0.2 exceeds 0.3


@dataclass(frozen=True, eq=False)
class IndividualSample:
    losses: FloatArray  # (scenarios,) ascending

    def tail(self, confidence: float) -> TailMeasures:
        """Raises ValueError if the scenarios are too few for this level."""
        if self.losses.size < (needed := minimum_scenarios(confidence, "plain")):
            raise ValueError(f"{confidence} needs {needed} scenarios; got {self.losses.size}")
        rank = math.ceil(self.losses.size * (confidence - PROBABILITY_TOLERANCE))
        var = float(self.losses[rank - 1])
        excess = float((self.losses[rank:] - var).sum()) / self.losses.size
        return TailMeasures(float(confidence), var, var + excess / (1 - confidence))

    def var_interval(self, confidence: float) -> tuple[float, float]:
        """Two order statistics that hold the true VaR at least 95% of the time."""
        below, above = scipy.stats.binom.ppf([0.025, 0.975], self.losses.size, confidence).astype(
            int
        )
        low, high = self.losses.take([below - 1, above], mode="clip")
        return float(low), float(high)

    def exceedance(self, losses: ArrayLike) -> FloatArray:
        """P(L > x) for each x."""
        amounts = numbers_between("losses", losses, -np.inf, np.inf) * (1 + AMOUNT_TOLERANCE)
        return 1 - np.searchsorted(self.losses, amounts, "right") / self.losses.size


def simulate_individual(
    portfolio: ActuarialPortfolio,
    *,
    scenarios: int,
    seed: int,
    progress: Callable[[float], None] = lambda done: None,
) -> IndividualSample:
    """The cost follows the number of defaults drawn. Row order does not change the figures."""
    losses = np.full(whole_number("scenarios", scenarios, 1), portfolio.certain_loss)
    random = np.random.default_rng(whole_number("seed", seed, 0))
    events = events_of(portfolio)
    pd = events.by_obligor(events.probability)
    traits = [events.by_obligor(events.probability * each) for each in (events.std, events.mean)]
    order = np.lexsort([*(each.astype(np.float32) for each in traits), pd.astype(np.float32)])
    chances = portfolio.pd[events.loan]
    batch = (np.cumsum(pd[order]) * scenarios // DEFAULTS_AT_A_TIME).astype(np.int64)
    batches = np.split(order, np.flatnonzero(np.diff(batch)) + 1)
    for done, obligors in enumerate(batches):
        progress(done / len(batches))
        scenario, event = _defaults(random, obligors, events.starts, chances, scenarios)
        losses += np.bincount(scenario, _losses(random, events, event), scenarios)
    losses.sort()
    return IndividualSample(losses)


def _losses(random: np.random.Generator, events: Events, drawn: IntArray) -> FloatArray:
    losses = events.mean[drawn]
    if (is_beta := events.std[drawn] > 0).any():
        beta = drawn[is_beta]
        losses[is_beta] = events.exposure[beta] * random.beta(*beta_shape(events, beta))
    return losses


@njit(cache=True, nogil=True)
def _defaults(
    random: np.random.Generator,
    obligors: IntArray,
    starts: IntArray,
    chances: FloatArray,
    scenarios: int,
) -> tuple[IntArray, IntArray]:
    """The scenario and the event of each default. `chances` is each loan's own PD."""
    room = 1 << 16
    when, what, found = np.empty(room, np.int64), np.empty(room, np.int64), 0
    for obligor in obligors:
        first, end = starts[obligor], starts[obligor + 1]
        if found + scenarios > when.size:
            when = np.concatenate((when, np.empty(found + scenarios, np.int64)))
            what = np.concatenate((what, np.empty(found + scenarios, np.int64)))
        # The wait for an obligor's next default is geometric.
        log_survival, at = math.log1p(-chances[first]), -1.0
        while True:
            at += 1 + np.floor(math.log1p(-random.random()) / log_survival)
            if at >= scenarios:
                break
            event, luck = first, random.random() * chances[first]
            while event + 1 < end and luck < chances[event + 1]:
                event += 1
            when[found], what[found] = int(at), event
            found += 1
    return when[:found], what[:found]
