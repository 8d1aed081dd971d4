"""Argument checks that let NaN through as a gap. Each error names the argument and what came."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

# Years. Anything longer is most likely days or months.
LONGEST_CURVE_TENOR = 100.0


def floats(name: str, values: ArrayLike) -> Floats:
    """A copy of `values` as floats, in row order."""
    try:
        if np.ma.is_masked(values) or np.asarray(values).dtype.kind not in "iufO":
            raise TypeError("text, dates, truth values, complex and masked cells are refused")
        return np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must hold numbers: {error}") from error


def refuse(name: str, values: Floats, wrong: Flags, allowed: str) -> Floats:
    """`values`, unless any is `wrong`."""
    if wrong.any():
        first = np.flatnonzero(wrong)[0]
        where = f" at index {first}" if values.ndim else ""
        raise ValueError(f"{name} must be {allowed}; got {values.flat[first]}{where}")
    return values


def finite(name: str, values: ArrayLike) -> Floats:
    numbers = floats(name, values)
    return refuse(name, numbers, np.isinf(numbers), "finite")


def positive(name: str, values: ArrayLike) -> Floats:
    numbers = finite(name, values)
    return refuse(name, numbers, numbers <= 0, "above 0")


def non_negative(name: str, values: ArrayLike) -> Floats:
    numbers = finite(name, values)
    return refuse(name, numbers, numbers < 0, "0 or more")


def probabilities(name: str, values: ArrayLike) -> Floats:
    numbers = floats(name, values)
    return refuse(name, numbers, (numbers < 0) | (numbers > 1), "from 0 to 1")


def recovery_rates(values: ArrayLike) -> Floats:
    numbers = floats("recovery", values)
    return refuse("recovery", numbers, (numbers < 0) | (numbers >= 1), "at least 0 and below 1")


def no_gaps(name: str, values: Floats) -> Floats:
    return refuse(name, values, np.isnan(values), "known")


def one_number(name: str, value: Floats) -> float:
    if value.ndim:
        raise ValueError(f"{name} must be one number; got shape {value.shape}")
    return float(no_gaps(name, value))


def distinct_times(name: str, times: Floats) -> Floats:
    """One dimension with no gap or repeat, in any order."""
    if times.ndim != 1:
        raise ValueError(f"{name} must have one dimension; got shape {times.shape}")
    ordered = np.sort(no_gaps(name, times))
    repeated = ordered[1:][np.diff(ordered) == 0]
    if repeated.size:
        raise ValueError(f"{name} must all differ; got {repeated[0]} twice")
    return times


def curve_tenors(tenors: Floats) -> Floats:
    if not tenors.size:
        raise ValueError("tenors must hold at least one tenor; got none")
    refuse("tenors", tenors, tenors > LONGEST_CURVE_TENOR, f"at most {LONGEST_CURVE_TENOR:g} years")
    return distinct_times("tenors", tenors)


def one_or_each(name: str, values: Floats, count: int) -> Floats:
    """Shape (count,), from that shape or from one number."""
    if values.shape not in ((), (count,)):
        raise ValueError(f"{name} must be one number or have shape ({count},); got {values.shape}")
    return np.full(count, values)


def broadcast(**arrays: Floats) -> tuple[Floats, ...]:
    try:
        return np.broadcast_arrays(*arrays.values())
    except ValueError as error:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise ValueError(f"shapes must broadcast together; got {shapes}") from error


def times_by_curve(t: ArrayLike, curves: int) -> tuple[Floats, tuple[int, ...]]:
    """Times as (curves, q), and the shape of the answer: (curves,) for one number."""
    times = non_negative("t", t)
    if times.ndim > 2 or (times.ndim == 2 and len(times) != curves):
        raise ValueError(
            f"t must be one number or have shape (q,) or ({curves}, q); got {times.shape}"
        )
    shape = (curves, *times.shape[-1:])
    return np.full(shape if times.ndim else (curves, 1), times), shape
