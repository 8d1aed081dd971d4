"""Argument checks. Each error names the argument, what is allowed and what came."""

from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]


def numbers_between(name: str, values: ArrayLike, low: float, high: float) -> FloatArray:
    """A copy of `values` as floats, each from `low` to `high`. NaN is refused."""
    try:
        if np.ma.is_masked(values) or np.asarray(values).dtype.kind not in "iufO":
            raise TypeError("text, truth values, complex numbers and masked cells are refused")
        numbers = np.array(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must hold numbers from {low:g} to {high:g}: {error}") from error
    outside = np.flatnonzero(~((numbers >= low) & (numbers <= high)))
    if outside.size:
        where = f" at index {outside[0]}" if numbers.ndim else ""
        raise ValueError(
            f"{name} must be from {low:g} to {high:g}; got {numbers.flat[outside[0]]}{where}"
        )
    numbers += 0.0  # Turns -0.0 into 0.0, so that equal numbers have equal bits.
    return numbers


def whole_number(name: str, value: int, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}; got {value!r}")
    return int(value)


def confidence_level(confidence: float) -> float:
    if not isinstance(confidence, Real) or not 0 < float(confidence) < 1:
        raise ValueError(f"confidence must be above 0 and below 1; got {confidence!r}")
    return float(confidence)
