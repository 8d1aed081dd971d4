"""Strata for several factors or Student t: boxes that are small where the tail is.

The coordinates of independent normals on orthonormal axes are independent, so a box has an exact
probability p. If it holds a share t of the tail and gets n scenarios, it adds about p·t/n to the
variance of the tail's probability. That is least with n ∝ √(p·t), so the cuts lower Σ √(p·t).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from engines.arguments import FloatArray, IntArray
from engines.loss.pilot import Pilot
from engines.loss.sampling import DEFENSIVE_SHARE, Strata

CUTS = np.linspace(-6, 6, 121)
EDGES = np.concatenate(([0.0], ndtr(CUTS), [1.0]))
PRINCIPAL_AXES = 5
SINGLE_FACTOR_AXES = 16
POWER_ITERATIONS = 12
STRATA_PER_BOX = 3
MOST_BOXES = 128
# A cut that rests on fewer points, or that gains less, would follow the pilot's noise.
FEWEST_POINTS = 30
LEAST_GAIN = 0.002


@dataclass(frozen=True, eq=False)
class Box:
    low: IntArray  # (axes,) places in EDGES
    high: IntArray
    points: IntArray  # The pilot's points inside
    cost: float  # √(p·t)
    gain: float = 0.0  # What the best cut takes off the cost
    axis: int = 0
    cut: int = 0

    @property
    def width(self) -> FloatArray:
        return EDGES[self.high] - EDGES[self.low]


def stratify_boxes(count: int, pilot: Pilot) -> Strata:
    """Takes the better of two sets of axes.

    The loss's main directions suit sectors that move together. The factors' own directions suit
    a tail that any one of several sectors can make alone.
    """
    most = min(count // STRATA_PER_BOX, MOST_BOXES)
    choices = [_principal_axes(pilot), _orthonormal(pilot.single, SINGLE_FACTOR_AXES)]
    axes, boxes = min(
        ((axes, _grow(axes, pilot, most)) for axes in choices),
        key=lambda choice: sum(box.cost for box in choice[1]),
    )
    slices = _allot(count, boxes)
    low = np.repeat([EDGES[box.low] for box in boxes], slices, axis=0)
    width = np.repeat([box.width for box in boxes], slices, axis=0)
    width[:, 0] /= np.repeat(slices, slices)
    low[:, 0] += width[:, 0] * np.concatenate([np.arange(parts) for parts in slices])
    was_cut = (width < 1).any(axis=0)
    return Strata(axes[was_cut], low.compress(was_cut, axis=1), width.compress(was_cut, axis=1))


def _principal_axes(pilot: Pilot) -> FloatArray:
    """The loss's main directions in the tail, by orthogonal iteration."""
    start = np.vstack((pilot.downhill.mean(axis=0), pilot.single))
    axes = _orthonormal(start, PRINCIPAL_AXES)
    for _ in range(POWER_ITERATIONS):
        along = np.einsum("an,gn->ag", axes, pilot.downhill)
        # A little of the old axes keeps those that the loss does not depend on.
        axes = _orthonormal(np.einsum("ag,gn->an", along, pilot.downhill) + axes, PRINCIPAL_AXES)
    return axes


def _orthonormal(directions: FloatArray, most: int) -> FloatArray:
    """Gram-Schmidt, leaving out a direction that adds nothing to the earlier ones."""
    axes = directions[:0]
    for direction in directions:
        for _ in range(2):  # The second time removes the rounding of the first.
            direction = direction - np.einsum("a,an->n", (axes * direction).sum(axis=1), axes)
        length = math.sqrt((direction**2).sum())
        if length > 1e-3 and len(axes) < most:
            axes = np.vstack((axes, direction / length))
    return axes


def _grow(axes: FloatArray, pilot: Pilot, most: int) -> list[Box]:
    """Makes the best cut of all boxes, again and again."""
    cells = np.searchsorted(CUTS, np.einsum("pn,an->pa", pilot.normals, axes))
    low, high = np.zeros(len(axes), dtype=np.int64), np.full(len(axes), EDGES.size - 1)
    boxes = [_box(low, high, np.arange(len(cells)), cells, pilot.mass)]
    while len(boxes) < most:
        best = max(boxes, key=lambda box: box.gain)
        if best.gain <= LEAST_GAIN * sum(box.cost for box in boxes):
            break
        boxes.remove(best)
        on_axis = np.arange(len(axes)) == best.axis
        below = cells[best.points, best.axis] < best.cut
        for low, high, inside in (
            (best.low, np.where(on_axis, best.cut, best.high), below),
            (np.where(on_axis, best.cut, best.low), best.high, ~below),
        ):
            boxes.append(_box(low, high, best.points[inside], cells, pilot.mass))
    return boxes


def _box(low: IntArray, high: IntArray, points: IntArray, cells: IntArray, mass: FloatArray) -> Box:
    width, mass = EDGES[high] - EDGES[low], mass[points]
    cost = math.sqrt(width.prod() * mass.sum())
    if mass.sum() ** 2 <= FEWEST_POINTS * (mass**2).sum() or cost < 1e-100:
        return Box(low, high, points, cost)
    # The shares of the box's tail and of its probability below each edge, (axes, edges).
    by_cell = [np.bincount(column + 1, mass, EDGES.size) for column in cells[points].T]
    tail = np.clip(np.cumsum(by_cell, axis=1) / mass.sum(), 0, 1)
    share = np.clip((EDGES - EDGES[low, None]) / width[:, None], 0, 1)
    left = np.sqrt(tail * share) + np.sqrt((1 - tail) * (1 - share))
    left[(share == 0) | (share == 1)] = 1
    axis, cut = np.unravel_index(left.argmin(), left.shape)
    return Box(low, high, points, cost, cost * (1 - left.min()), int(axis), int(cut))


def _allot(count: int, boxes: list[Box]) -> IntArray:
    """Strata for each box: its defensive share, and then each next one where it helps most."""
    probability = np.array([box.width.prod() for box in boxes])
    variance = np.array([box.cost for box in boxes]) ** 2
    slices = np.ceil(DEFENSIVE_SHARE * count * probability).astype(np.int64)
    for _ in range(count - slices.sum()):
        slices[np.argmax(variance / (slices * (slices + 1)))] += 1
    return slices
