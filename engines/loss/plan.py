"""A simulation cut into fixed chunks, which can be computed in any order and in any place."""

import math
from dataclasses import dataclass

import numpy as np

from engines.arguments import FloatArray, confidence_level, whole_number
from engines.loss.book import Book, standard_book
from engines.loss.boxes import stratify_boxes
from engines.loss.buckets import Buckets, Typical, build_buckets
from engines.loss.factors import Factors
from engines.loss.kernel import Unsigned, draw_losses
from engines.loss.model import LossModel
from engines.loss.pilot import find_tail
from engines.loss.portfolio import LossPortfolio
from engines.loss.sampling import (
    FACTOR_GRID,
    Sampling,
    Strata,
    factor_shift,
    grid_shares,
    known_sampling,
    one_stratum,
    strata_for,
    stratify_line,
)

# A step is the time that the kernel takes to skip to one obligor. These cost about so many:
STEPS_PER_SCENARIO = 16  # Seeding it, and storing and sorting its loss
STEPS_PER_NORMAL = 4
STEPS_PER_AXIS = 8
STEPS_PER_SCALE = 20
STEPS_PER_PRODUCT = 0.03
STEPS_PER_PROJECTION = 0.2
# Some 10 ms: long beside the cost of starting a chunk, short for someone who cancels.
STEPS_PER_CHUNK = 2**22
TYPICAL_SCENARIOS = 512
NOTHING = np.empty(0)


@dataclass(frozen=True, eq=False)
class Plan:
    """All that a simulation needs but its seed."""

    scenarios: int
    book: Book
    strata: Strata
    buckets: Buckets
    steps_per_scenario: float

    @property
    def work(self) -> float:
        return self.scenarios * self.steps_per_scenario

    @property
    def chunk_size(self) -> int:
        return 2 ** max(0, math.floor(math.log2(STEPS_PER_CHUNK / self.steps_per_scenario)))

    @property
    def chunks(self) -> int:
        return -(-self.scenarios // self.chunk_size)

    def first_scenario(self, chunk: int) -> int:
        return min(chunk * self.chunk_size, self.scenarios)

    def draw_inputs(self, chunk: int, seed: int) -> tuple[FloatArray, Unsigned]:
        """Each scenario's normals, and a random stream of its own so that it can be replayed."""
        first = self.first_scenario(chunk)
        size = self.first_scenario(chunk + 1) - first
        bits = np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(chunk,)))
        normals = self.strata.draw_normals(first, size, np.random.Generator(bits))
        return normals, bits.random_raw(size)

    def simulate_chunk(self, chunk: int, seed: int) -> FloatArray:
        normals, streams = self.draw_inputs(chunk, seed)
        scale, factor = self.book.factors.values(normals)
        losses = draw_losses(self.buckets.layout, scale, factor, streams, NOTHING, NOTHING)
        return losses + self.book.certain_loss


def plan_simulation(
    portfolio: LossPortfolio,
    scenarios: int,
    sampling: Sampling,
    confidence: float,
    model: LossModel | None,
) -> Plan:
    book = standard_book(portfolio, model)
    factors = book.factors
    strata, shift = one_stratum(factors.normals), 0.0
    if sampling == "importance" and factors.is_one_gaussian:
        shift = factor_shift(book, confidence)
        strata = stratify_line(strata_for(scenarios), shift)
    elif sampling == "importance" and book.loss.size:
        strata = stratify_boxes(strata_for(scenarios), find_tail(book, confidence))

    if factors.is_one_gaussian:
        typical = Typical(np.ones(FACTOR_GRID.size), FACTOR_GRID[:, None], grid_shares(shift))
    else:
        points = strata.count * -(-TYPICAL_SCENARIOS // strata.count)
        normals = strata.draw_normals(0, points, np.random.default_rng(0))
        typical = Typical(*factors.values(normals), np.full(points, 1 / points))
    buckets = build_buckets(book, typical)
    return Plan(scenarios, book, strata, buckets, _factor_steps(factors, strata) + buckets.steps)


def expected_work(
    portfolio: LossPortfolio,
    scenarios: int,
    sampling: Sampling = "importance",
    *,
    confidence: float = 0.999,
    model: LossModel | None = None,
) -> float:
    """Roughly how many steps `simulate_losses` takes. A step is the time to find one default."""
    scenarios = whole_number("scenarios", scenarios, 1)
    sampling, confidence = known_sampling(sampling), confidence_level(confidence)
    return plan_simulation(portfolio, scenarios, sampling, confidence, model).work


def _factor_steps(factors: Factors, strata: Strata) -> float:
    """The steps of a scenario outside the kernel."""
    rank = len(factors.loadings)
    return (
        STEPS_PER_SCENARIO
        + STEPS_PER_NORMAL * max(factors.normals, factors.count)
        + STEPS_PER_AXIS * len(strata.axes)
        + STEPS_PER_PROJECTION * strata.axes.size
        + STEPS_PER_SCALE * (factors.degrees_of_freedom is not None)
        + STEPS_PER_PRODUCT * rank * (factors.count - rank / 2)
    )
