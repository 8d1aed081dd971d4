"""A search for the values of the factors that make the tail, on a rough copy of the book.

The tail can have several causes: a bad year in one sector or in its opposite, or a small χ². So
the search is population Monte Carlo (Cappé and others, 2004): it draws from a mixture of shifted
normals, and moves the shifts to where the last draws found the tail. Its seed is fixed. What it
finds only steers the effort: a poor search widens the intervals and biases nothing.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from engines.arguments import FloatArray, IntArray
from engines.loss.book import Book
from engines.loss.factors import Factors

ROUNDS = (1024, 1024, 1024, 8192)
SHIFTS = 48
SINGLE_FACTOR_SHIFTS = 32
GRADIENTS = 256
MOST_CELLS = 256
# Even at an R of 1 the rough loss needs a slope to follow.
HIGHEST_CORRELATION = 0.96
HIGHEST_CORRELATION_FOR_GRADIENT = 0.8
# Multiples of the tail's probability, and how much each counts. The deeper level serves ES. The
# shallower ones keep a margin of light scenarios round the tail, where the rough book may be wrong.
LEVELS = ((0.1, 0.25), (1, 1.0), (10, 0.05), (100, 0.003))


@dataclass(frozen=True, eq=False)
class Pilot:
    normals: FloatArray  # (points, normals)
    mass: FloatArray  # (points,) each point's share of the tail
    downhill: FloatArray  # (GRADIENTS, normals) unit directions in which the tail's loss falls
    single: FloatArray  # (some, normals) the directions of S and of the largest factors


@dataclass(frozen=True, eq=False)
class RoughBook:
    """Cells of claims with one factor and like PD and R. Given the factors, the loss is normal."""

    factors: Factors
    factor: IntArray  # (cells,)
    default_point: FloatArray
    correlation: FloatArray
    loss: FloatArray  # As a share of the book
    squares: FloatArray

    def moments(self, normals: FloatArray) -> tuple[FloatArray, FloatArray]:
        pd = ndtr(self._thresholds(normals, np.minimum(self.correlation, HIGHEST_CORRELATION)))
        variance = np.einsum("pc,pc,c->p", pd, 1 - pd, self.squares)
        return np.einsum("pc,c->p", pd, self.loss), np.sqrt(variance) + 1e-9

    def downhill(self, normals: FloatArray) -> FloatArray:
        """The unit direction in which the mean loss falls fastest, or 0 where it is flat."""
        correlation = np.minimum(self.correlation, HIGHEST_CORRELATION_FOR_GRADIENT)
        density = np.exp(-(self._thresholds(normals, correlation) ** 2) / 2)
        density *= self.loss / np.sqrt(1 - correlation)
        loadings = self.factors.loadings[:, self.factor] * np.sqrt(correlation)
        slope = np.einsum("pc,nc->pn", density, loadings)
        if self.factors.degrees_of_freedom is not None:
            growth = self.factors.values(normals)[0] * self.factors.log_scale(normals[:, -1], 1)
            by_scale = -np.einsum("pc,c->p", density, self.default_point)
            slope = np.column_stack((slope, by_scale * growth))
        return slope / (np.sqrt((slope**2).sum(axis=1, keepdims=True)) + 1e-150)

    def single_directions(self) -> FloatArray:
        largest = np.argsort(-np.bincount(self.factor, self.loss), kind="stable")
        directions = self.factors.loadings.T[largest[:SINGLE_FACTOR_SHIFTS]]
        if self.factors.degrees_of_freedom is not None:
            directions = np.pad(directions, ((1, 0), (0, 1)))
            directions[0, -1] = 1
        return directions

    def _thresholds(self, normals: FloatArray, correlation: FloatArray) -> FloatArray:
        scale, factor = self.factors.values(normals)
        systematic = factor.take(self.factor, axis=1) * np.sqrt(correlation)
        return (scale[:, None] * self.default_point - systematic) / np.sqrt(1 - correlation)


def rough_book(book: Book) -> RoughBook:
    point, loading = np.clip(ndtri(book.pd), -8, 8) + 8, np.sqrt(book.correlation)
    for steps in (4, 2, 1, 0.5):
        cell = (book.factor * 65 + (point * steps).astype(np.int64)) * 9
        cell += (loading * 2 * steps).astype(np.int64)
        used = np.flatnonzero(np.bincount(cell))
        if used.size <= MOST_CELLS:
            break
    share = np.maximum(book.loss / book.loss.sum(), 1e-100)
    loss = np.bincount(cell, share)[used].astype(float)

    def mean(values: FloatArray) -> FloatArray:
        return np.bincount(cell, share * values)[used] / loss

    return RoughBook(
        factors=book.factors,
        factor=used // (65 * 9),
        default_point=book.factors.default_point(np.clip(mean(book.pd), 1e-15, 1 - 1e-15)),
        correlation=mean(book.correlation),
        loss=loss,
        squares=loss * mean(book.for_each_claim(book.obligor_loss) / book.loss.sum()),
    )


def find_tail(book: Book, confidence: float) -> Pilot:
    rough, generator = rough_book(book), np.random.default_rng(0)
    beyond = min(1 - confidence, 0.5)
    single = rough.single_directions()
    origin = np.zeros((1, book.factors.normals))
    shifts = np.repeat(ndtri(beyond) * rough.downhill(origin), SHIFTS // 4, axis=0)
    for points in ROUNDS:
        # The single factors stay in every round, so that no cause of the tail is lost for good.
        centres = np.vstack((shifts, shifts[::4] / 2, ndtri(beyond) * single, *[origin] * 4))
        normals, weight = _draw_mixture(centres, points, generator)
        mean, std = rough.moments(normals)
        tail = _tail_mass(mean, std, weight, beyond)
        picked = normals[resample(tail, GRADIENTS)]
        downhill = rough.downhill(picked)
        # A point's other coordinates are noise, which in many dimensions would ruin the weights.
        shifts = (downhill * (picked * downhill).sum(axis=1, keepdims=True))[
            resample(np.ones(GRADIENTS), SHIFTS)
        ]
    mass = np.zeros(weight.size)
    for times, share in LEVELS:
        mass += share * _tail_mass(mean, std, weight, min(times * beyond, 0.9))
    return Pilot(normals, mass / mass.sum(), downhill, single)


def resample(mass: FloatArray, count: int) -> IntArray:
    """`count` places, evenly spaced in the running total of `mass`."""
    total = np.cumsum(mass)
    return np.searchsorted(total, (np.arange(count) + 0.5) / count * total[-1])


def _draw_mixture(
    centres: FloatArray, points: int, generator: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """Points round the centres, and the probability that each stands for."""
    normals = np.repeat(centres, -(-points // len(centres)), axis=0)
    normals += generator.standard_normal(normals.shape)
    log_ratio = np.einsum("pn,cn->pc", normals, centres) - (centres**2).sum(axis=1) / 2
    weight = 1 / np.exp(log_ratio).sum(axis=1)
    return normals, weight / weight.sum()


def _tail_mass(mean: FloatArray, std: FloatArray, weight: FloatArray, beyond: float) -> FloatArray:
    """Each point's share of the worst outcomes, which have probability `beyond`."""

    def mass(loss: float) -> FloatArray:
        return weight * ndtr((mean - loss) / std) / beyond

    reach = 10 * std.max()
    return mass(brentq(lambda loss: mass(loss).sum() - 1, -reach, mean.max() + reach))
