"""Integration over the factor, in panels that are halved until two nested rules agree."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations, pairwise
from typing import TypeVar

import numpy as np
from scipy.special import ndtr

from engines.arguments import FloatArray
from engines.loss.analytic.cumulants import Cumulants
from engines.loss.analytic.obligors import Obligors
from engines.loss.analytic.workers import Workers

Piece = TypeVar("Piece")

FIRST_EDGES = (0.0, 2.0, 4.0, 6.0)
NARROWEST = 1e-9
# Past these, panels are taken as they are, and their error is reported.
MOST_PANELS, MOST_PDS = 3000, 3e8
MOST_BREAKS, MOST_CROSSINGS = 400, 64
# A PD this steep in the factor can go from 0 to 1 between two nodes, unseen.
STEEP_SLOPE, STEP_WIDTHS = 20, 7


def _fejer_weights(parts: int) -> FloatArray:
    """Fejér's second rule on [−1, 1], whose nodes are the cosines of multiples of π/parts."""
    angles, odd = np.pi * np.arange(1, parts) / parts, np.arange(1, parts, 2)[:, None]
    return 4 / parts * np.sin(angles) * (np.sin(odd * angles) / odd).sum(axis=0)


NODES = -np.cos(np.pi * np.arange(1, 32) / 32)
RULES = np.zeros((2, NODES.size))
RULES[0], RULES[1, 1::2] = _fejer_weights(32), _fejer_weights(16)


@dataclass(frozen=True, eq=False)
class Panel:
    low: float
    high: float
    z: FloatArray
    rules: FloatArray  # [0]: the nodes' probabilities. [1]: those less the coarser rule's.

    @property
    def weight(self) -> FloatArray:
        return self.rules[0]

    @property
    def mass(self) -> float:
        return float(self.weight.sum())

    @property
    def width(self) -> float:
        return self.high - self.low


def integrate(
    cumulants: Cumulants, solve: Callable[[Panel, bool], Piece | None], workers: Workers
) -> list[Piece]:
    """`solve(panel, may_refuse)` for panels that cover the factor. A refused one is halved."""
    reach = cumulants.reach
    if not cumulants.obligors.slope.any():
        whole = Panel(-reach, reach, np.zeros(1), np.array([[1.0], [0.0]]))
        pending, most = [whole], 0.0
    else:
        edges = np.concatenate((FIRST_EDGES, np.arange(8, reach - 1, 2), [reach]))
        edges = np.concatenate((edges, -edges, _breaks(cumulants.obligors)))
        pending = [_panel(*ends) for ends in pairwise(np.unique(edges.clip(-reach, reach)))]
        steep_debts = np.diff(cumulants.obligors.first_debt)[cumulants.steep].sum()
        most = min(MOST_PANELS, MOST_PDS / (NODES.size * max(steep_debts, 1)))

    pieces, tried, progress_share = [], 0, 1 - workers.done
    while pending:
        tried += len(pending)
        may_refuse = tried + 2 * len(pending) <= most
        tasks = [(panel, may_refuse and panel.width > NARROWEST) for panel in pending]
        pending = []
        for (panel, _), piece in zip(tasks, workers.each(lambda t: solve(*t), tasks), strict=True):
            if piece is None:
                middle = (panel.low + panel.high) / 2
                pending += [_panel(panel.low, middle), _panel(middle, panel.high)]
            else:
                pieces.append(piece)
                workers.done += 0.99 * progress_share * panel.width / (2 * reach)
    return pieces


def _panel(low: float, high: float) -> Panel:
    z = (low + high) / 2 + (high - low) / 2 * NODES
    rules = RULES * np.exp((z[15] ** 2 - z**2) / 2)
    mass = ndtr(high) - ndtr(low) if low < 0 else ndtr(-low) - ndtr(-high)
    fine, coarse = rules * (mass / rules.sum(axis=1, keepdims=True))
    return Panel(float(low), float(high), z, np.array([fine, fine - coarse]))


def _breaks(obligors: Obligors) -> FloatArray:
    """Where the largest obligors' laws jump or have a corner. Halving would find these slowly."""
    intercept, slope = obligors.intercept, obligors.slope
    steep = np.flatnonzero(slope > STEEP_SLOPE)
    width = STEP_WIDTHS / slope[steep]
    sides = np.where(width > NARROWEST, width, 0)[:, None] * [-1, 1]
    steps = ((intercept[steep] / slope[steep])[:, None] + sides).ravel()
    steps = steps[np.sort(np.unique(steps, return_index=True)[1])[:MOST_BREAKS]]

    crossings = []
    for obligor in np.flatnonzero(np.diff(obligors.first_debt[: MOST_CROSSINGS + 1]) > 1):
        debts = range(*obligors.first_debt[obligor : obligor + 2])[:8]
        crossings += [
            (intercept[one] - intercept[other]) / (slope[one] - slope[other])
            for one, other in combinations(debts, 2)
            if slope[one] != slope[other]
        ]
    return np.concatenate((steps, [z for z in crossings if abs(z) < 7][:MOST_CROSSINGS]))
