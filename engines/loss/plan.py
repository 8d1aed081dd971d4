"""A simulation cut into fixed chunks, which can be computed in any order and in any place."""

import math
from dataclasses import dataclass

import numpy as np

from engines.loss.arguments import FloatArray, IntArray, confidence_level, whole_number
from engines.loss.book import standard_book
from engines.loss.buckets import Buckets, Staircase, build_buckets, build_staircase
from engines.loss.kernel import draw_losses
from engines.loss.portfolio import LossPortfolio
from engines.loss.sampling import (
    Sampling,
    Strata,
    factor_shift,
    grid_shares,
    known_sampling,
    stratify,
)

# Drawing Z, and storing and sorting the loss, cost about as much as this many kernel steps.
STEPS_PER_SCENARIO = 16
# Some 10 ms: long beside the cost of starting a chunk, short for someone who cancels.
STEPS_PER_CHUNK = 2**22


@dataclass(frozen=True, eq=False)
class Plan:
    """All that a simulation needs but its seed."""

    scenarios: int
    strata: Strata
    buckets: Buckets
    staircase: Staircase
    certain_loss: float
    largest_obligor_loss: float
    steps_per_scenario: float

    @property
    def chunk_size(self) -> int:
        return 2 ** max(0, math.floor(math.log2(STEPS_PER_CHUNK / self.steps_per_scenario)))

    @property
    def chunks(self) -> int:
        return -(-self.scenarios // self.chunk_size)

    def simulate_chunk(self, chunk: int, seed: int) -> tuple[IntArray, FloatArray]:
        """The places of the chunk's scenarios in an array ordered by stratum, and their losses."""
        first = chunk * self.chunk_size
        scenario = np.arange(first, min(first + self.chunk_size, self.scenarios))
        stream = np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(chunk,)))
        factor = self.strata.draw_factor(scenario, np.random.Generator(stream))
        losses = draw_losses(
            factor,
            self.buckets.claims,
            self.buckets.first_claim,
            self.buckets.first_obligor,
            self.buckets.bounds,
            stream.state["state"]["state"],
        )
        losses += self.staircase.loss(factor) + self.certain_loss
        return self.strata.position(scenario), losses


def plan_simulation(
    portfolio: LossPortfolio, scenarios: int, sampling: Sampling, confidence: float
) -> Plan:
    book = standard_book(portfolio)
    shift = factor_shift(book, confidence) if sampling == "importance" else 0.0
    shares = grid_shares(shift)
    buckets = build_buckets(book, shares)
    return Plan(
        scenarios=scenarios,
        strata=stratify(scenarios, sampling, shift),
        buckets=buckets,
        staircase=build_staircase(book),
        certain_loss=book.certain_loss,
        largest_obligor_loss=float(book.obligor_loss.max(initial=0.0)),
        steps_per_scenario=STEPS_PER_SCENARIO + buckets.steps(shares),
    )


def expected_work(
    portfolio: LossPortfolio, scenarios: int, sampling: Sampling, *, confidence: float = 0.999
) -> float:
    """Roughly how many kernel steps `simulate_losses` takes. A step looks at one loan."""
    scenarios = whole_number("scenarios", scenarios, 1)
    # A plan for one scenario has the same buckets, and cannot overflow on an absurd number.
    plan = plan_simulation(portfolio, 1, known_sampling(sampling), confidence_level(confidence))
    return scenarios * plan.steps_per_scenario
