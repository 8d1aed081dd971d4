"""The change in a sum over loans of a product, such as balance × PD × LGD × exchange rate."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Movement:
    """One value a loan: those of the later date in their order, and then those that left.

    `causes` has "new", "left" and each factor. Added to `opening`, they give `closing`.
    """

    opening: Floats
    closing: Floats
    causes: dict[str, Floats]
    left: NDArray[np.intp]  # places at the earlier date


def split_movement(
    before: Mapping[str, ArrayLike], after: Mapping[str, ArrayLike], place_before: ArrayLike
) -> Movement:
    """`before` and `after` give each factor, loan by loan; they move in the order of `before`.

    `place_before` is where each later loan stood at the earlier date, or −1 for a new one.
    """
    old = {name: np.asarray(values, float) for name, values in before.items()}
    new = {name: np.asarray(after[name], float) for name in before}
    place = np.asarray(place_before, np.intp)
    stays = place >= 0
    earlier, closing = np.prod([*old.values()], axis=0), np.prod([*new.values()], axis=0)
    seen = np.bincount(place[stays], minlength=earlier.size)
    if seen.size > earlier.size or seen.max(initial=0) > 1 or place.shape != closing.shape:
        raise ValueError("place_before must give each later loan its own earlier place, or -1")
    left = np.flatnonzero(seen == 0)

    def of_staying(amounts: Floats) -> Floats:
        whole = np.zeros(place.size + left.size)
        whole[: place.size][stays] = amounts
        return whole

    gone = np.concatenate([np.zeros(place.size), earlier[left]])
    causes = {"new": np.pad(np.where(stays, 0.0, closing), (0, left.size)), "left": 0.0 - gone}
    moving = {name: values[place[stays]] for name, values in old.items()}
    reached = earlier[place[stays]]
    opening = of_staying(reached) + gone
    for name in moving:
        moving[name] = new[name][stays]
        last, reached = reached, np.prod([*moving.values()], axis=0)
        causes[name] = of_staying(reached - last)
    return Movement(opening, np.pad(closing, (0, left.size)), causes, left)
