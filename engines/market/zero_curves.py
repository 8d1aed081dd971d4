"""Risk-free curves."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from engines.late import LateModule
from engines.market.arguments import (
    Floats,
    broadcast,
    curve_tenors,
    finite,
    floats,
    non_negative,
    refuse,
    times_by_curve,
)

kernel = LateModule("engines.market.kernel")


@dataclass(frozen=True, eq=False, init=False)
class ZeroCurves:
    """Continuously compounded zero rates: the discount factor is e^(−rate(t)·t).

    Args:
        tenors: shape (m,), years, in any order. They are kept sorted, and the rates with them.
        rates: shape (m,) for one curve or (n, m) for n. NaN marks a tenor that a curve lacks.
    """

    tenors: Floats
    rates: Floats

    def __init__(self, tenors: ArrayLike, rates: ArrayLike) -> None:
        tenors, rates = curve_tenors(non_negative("tenors", tenors)), finite("rates", rates)
        if rates.ndim not in (1, 2) or rates.shape[-1] != tenors.size:
            raise ValueError(
                f"rates must have shape ({tenors.size},) or (n, {tenors.size}); got {rates.shape}"
            )
        order = np.argsort(tenors)
        object.__setattr__(self, "tenors", tenors[order])
        object.__setattr__(self, "rates", rates.take(order, axis=-1))

    def rate(self, t: ArrayLike) -> Floats:
        """The zero rate: linear between a curve's known tenors, flat beyond them, NaN with none.

        One curve answers in the shape of `t`. For n curves, one number gives (n,), and times of
        shape (q,) or (n, q) give (n, q); so a time for each curve goes in as (n, 1).
        """
        if self.rates.ndim == 1:
            times = non_negative("t", t)
            rates = kernel.zero_rates(self.tenors, self.rates[None], times.reshape(1, -1))
            return rates.reshape(times.shape)
        times, shape = times_by_curve(t, len(self.rates))
        return kernel.zero_rates(self.tenors, self.rates, times).reshape(shape)


def rates_for(discount: ZeroCurves | None, curves: int) -> tuple[Floats, Floats]:
    """The tenors, and rates of 1 or `curves` rows, with which to discount. None means zero."""
    if discount is None:
        discount = ZeroCurves([0.0], [0.0])
    if not isinstance(discount, ZeroCurves):
        raise ValueError(f"discount must be ZeroCurves or None; got {type(discount).__name__}")
    rates = np.atleast_2d(discount.rates)
    if len(rates) not in (1, curves):
        raise ValueError(f"discount must hold one curve or {curves}; got {len(rates)}")
    return discount.tenors, rates


def continuous_rate(rate: ArrayLike, times_a_year: ArrayLike) -> Floats:
    """m·ln(1 + rate/m), for a rate compounded m times a year. An infinite m changes nothing.

    Simple interest over T years has m = 1/T. A rate that loses everything gives NaN.
    """
    rate, times = broadcast(rate=finite("rate", rate), times=floats("times_a_year", times_a_year))
    refuse("times_a_year", times, times <= 0, "above 0")
    with np.errstate(invalid="ignore", divide="ignore"):
        converted = np.where(rate > -times, times * np.log1p(rate / times), np.nan)
    return np.where(np.isinf(times), rate, converted)
