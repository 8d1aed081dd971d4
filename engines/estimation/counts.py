"""The check that every function of default counts makes of them."""

from numpy.typing import ArrayLike

from engines.arguments import FloatArray, numbers_between

MOST = 1e15


def checked_counts(obligors: ArrayLike, defaults: ArrayLike) -> tuple[FloatArray, FloatArray]:
    total = numbers_between("obligors", obligors, 0, MOST)
    failed = numbers_between("defaults", defaults, 0, MOST)
    if total.shape != failed.shape:
        raise ValueError(f"obligors has shape {total.shape}, but defaults has {failed.shape}")
    if (failed > total).any():
        raise ValueError("defaults must not exceed obligors")
    return total, failed
