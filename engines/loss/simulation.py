"""A simulation of the portfolio's loss, whole or in parts that other processes can compute."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from engines.arguments import FloatArray, numbers_between, whole_number
from engines.loss.contributions import loan_contributions
from engines.loss.model import LossModel
from engines.loss.plan import plan_simulation
from engines.loss.pool import Progress, run_aside, run_in_order
from engines.loss.portfolio import LossPortfolio
from engines.loss.replay import empty_attribution, replay_tail
from engines.loss.sample import LossSample
from engines.loss.sampling import Sampling, require_enough_scenarios
from engines.loss.stratified import sort_strata

# Some 5 to 10 s of one core.
MOST_STEPS_PER_PART = 1e9
MOST_PARTS = 64
SCENARIOS_PER_COPY = 2**18


class Simulation:
    """A run in two passes over its parts. The arguments are those of `simulate_losses`.

    `draw` each part and `gather` them for the distribution. For ES contributions, then
    `attribute` each part at the VaR found, and hand those to `contributions`. Each call may be
    made on another object built from the same arguments, and parts may be computed in any order
    and on any number of threads: no figure changes by a bit.
    """

    def __init__(
        self,
        portfolio: LossPortfolio,
        *,
        scenarios: int,
        seed: int,
        sampling: Sampling = "importance",
        confidence: float = 0.999,
        model: LossModel | None = None,
    ) -> None:
        require_enough_scenarios(scenarios, confidence, sampling)
        self._portfolio, self._sampling = portfolio, sampling
        self._seed, self._confidence = whole_number("seed", seed, 0), float(confidence)
        self._plan = plan_simulation(portfolio, int(scenarios), sampling, self._confidence, model)

    @property
    def work(self) -> float:
        """The steps of the first pass, as `expected_work` counts them."""
        return self._plan.work

    @property
    def parts(self) -> int:
        """From 1 to 64. Short of 64, each takes at most some 10 s of one core."""
        return min(math.ceil(self.work / MOST_STEPS_PER_PART), MOST_PARTS, self._plan.chunks)

    def draw(self, part: int, *, threads: int = 1, progress: Progress | None = None) -> FloatArray:
        """The losses of a part, in scenario order. Only plain ones are equally likely."""
        plan, chunks, scenarios = self._plan, self._chunks(part), self._scenarios(part)
        losses = np.empty(len(scenarios))

        def fill(chunk: int) -> None:
            start = plan.first_scenario(chunk) - scenarios.start
            losses[start : start + plan.chunk_size] = plan.simulate_chunk(chunk, self._seed)

        run_in_order([partial(fill, chunk) for chunk in chunks], threads, progress)
        return losses

    def gather(self, drawn: Sequence[ArrayLike]) -> LossSample:
        """The distribution, from what `draw` gave for each part, in the order of the parts."""
        self._require_all_parts("drawn", len(drawn))
        plan, strata = self._plan, self._plan.strata
        starts, losses = strata.starts(plan.scenarios), np.empty(plan.scenarios)
        for part, given in enumerate(drawn):
            scenarios, of_part = self._scenarios(part), self._losses(f"drawn[{part}]", part, given)
            if strata.count == 1:
                losses[scenarios.start : scenarios.stop] = of_part
                continue
            for start in range(0, of_part.size, SCENARIOS_PER_COPY):
                block = of_part[start : start + SCENARIOS_PER_COPY]
                number = scenarios.start + start + np.arange(block.size)
                turn, stratum = np.divmod(number, strata.count)
                losses[starts[stratum] + turn] = block
        largest = float(plan.book.obligor_loss.max(initial=0.0))
        return LossSample(self._sampling, sort_strata(losses, starts, strata.probability, largest))

    def attribute(
        self,
        part: int,
        var: float,
        drawn_part: ArrayLike,
        *,
        threads: int = 1,
        progress: Progress | None = None,
    ) -> FloatArray:
        """What `contributions` needs from a part: 16 bytes a loan and 32 kB a factor.

        Args:
            var: `sample.tail(confidence).var` of the gathered sample.
            drawn_part: what `draw` gave for this part.
        """
        var = float(numbers_between("var", var, 0, math.inf))
        losses = self._losses("drawn_part", part, drawn_part)
        chunks = self._chunks(part)
        return replay_tail(self._plan, self._seed, chunks, var, losses, threads, progress)

    def contributions(self, sample: LossSample, attributed: Iterable[ArrayLike]) -> FloatArray:
        """Each loan's mean loss in the tail, (loans,). They add up to `sample.tail(confidence).es`.

        Args:
            attributed: what `attribute` gave for each part, in the order of the parts. They are
                read one at a time.
        """
        arrays = self._attributions(attributed)
        return loan_contributions(
            self._portfolio, self._plan, sample._drawn, self._confidence, arrays
        )

    def _attributions(self, attributed: Iterable[ArrayLike]) -> Iterator[FloatArray]:
        empty, count = empty_attribution(self._plan), 0
        for given in attributed:
            array, count = np.asarray(given, dtype=np.float64), count + 1
            if array.shape != empty.shape or array[0, -1] != empty[0, -1]:
                raise ValueError("attributed must come from a simulation with the very same inputs")
            yield array
        self._require_all_parts("attributed", count)

    def _chunks(self, part: int) -> range:
        if whole_number("part", part, 0) >= self.parts:
            raise ValueError(f"part must be from 0 to {self.parts - 1}; got {part}")
        chunks = self._plan.chunks
        return range(chunks * part // self.parts, chunks * (part + 1) // self.parts)

    def _scenarios(self, part: int) -> range:
        chunks, first_scenario = self._chunks(part), self._plan.first_scenario
        return range(first_scenario(chunks.start), first_scenario(chunks.stop))

    def _losses(self, name: str, part: int, given: ArrayLike) -> FloatArray:
        losses, size = np.asarray(given), len(self._scenarios(part))
        if losses.shape != (size,) or losses.dtype != np.float64 or not losses.min() >= 0:
            raise ValueError(
                f"{name} must be the {size:,} losses that draw gave for part {part}; "
                f"got {losses.dtype} of shape {losses.shape}"
            )
        return losses

    def _require_all_parts(self, name: str, count: int) -> None:
        if count != self.parts:
            raise ValueError(
                f"{name} must hold an array for each of the {self.parts} parts; got {count}"
            )


def simulate_losses(
    portfolio: LossPortfolio,
    *,
    scenarios: int,
    seed: int,
    sampling: Sampling = "importance",
    confidence: float = 0.999,
    model: LossModel | None = None,
    threads: int = 1,
    progress: Progress | None = None,
) -> LossSample:
    """Simulate the portfolio's loss. Memory is 16 bytes a scenario, plus some for each loan.

    Args:
        scenarios: at least `minimum_scenarios(confidence, sampling)`.
        seed: 0 or more. The same seed gives the same figures, bit for bit, whatever the threads,
            the order of the rows and the obligors' codes.
        sampling: "importance" spends about half of the scenarios where the factors make the tail.
        confidence: the level that importance sampling aims at. The sample serves others too.
        model: sector factors, Student t or Beta LGD. Without it, one Gaussian factor and fixed LGD.
        progress: called from the calling thread, at least ten times a second, with the fraction
            done. An exception that it raises stops the simulation and propagates.
    """
    threads = whole_number("threads", threads, 1)
    report = progress or (lambda fraction: None)
    # Planning and sorting run aside too: on a large run they take a second.
    simulation = run_aside(
        lambda: Simulation(
            portfolio,
            scenarios=scenarios,
            seed=seed,
            sampling=sampling,
            confidence=confidence,
            model=model,
        ),
        lambda _: report(0.0),
    )

    def report_part(part: int, fraction: float) -> None:
        report(0.99 * (part + fraction) / simulation.parts)

    drawn = [
        simulation.draw(part, threads=threads, progress=partial(report_part, part))
        for part in range(simulation.parts)
    ]
    sample = run_aside(partial(simulation.gather, drawn), lambda _: report_part(len(drawn), 0))
    report(1.0)
    return sample
