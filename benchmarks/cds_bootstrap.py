"""The hazard bootstrap beside QuantLib's. Run: python -m benchmarks.cds_bootstrap

The contenders take turns and each keeps its best time, so a busy machine moves the ratio little.
"""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
import QuantLib as ql  # type: ignore[import-untyped]
from numpy.typing import NDArray

from engines.market import ZeroCurves, bootstrap_hazards

Floats = NDArray[np.float64]

CURVES = 1_000
HISTORY_CURVES = 1_300_000
ROUNDS = 3
RECOVERY = 0.4
TENORS = np.array([1.0, 2, 3, 5, 7, 10])
RATES = np.array([0.02, 0.025, 0.03, 0.035, 0.04, 0.042])
TODAY = ql.Date(15, 1, 2025)
# In 30/360 with no holidays, three months are 0.25 years exactly.
EVEN_QUARTERS = ql.Thirty360(ql.Thirty360.BondBasis)


def generated_spreads(curves: int, seed: int = 0) -> Floats:
    """Spreads of shape (curves, 6): 10 to 1,000 bp at one year, and inverted to steep."""
    generator = np.random.default_rng(seed)
    level = 10 ** generator.uniform(-3, -1, (curves, 1))
    widening = np.minimum(generator.uniform(-0.2, 1.5, (curves, 1)) * level, 0.01)
    return level + widening * np.log10(TENORS)


def date_after(years: float) -> ql.Date:
    return TODAY + ql.Period(round(12 * years), ql.Months)


def quantlib_discount(
    tenors: Floats, rates: Floats, clock: ql.DayCounter
) -> ql.YieldTermStructureHandle:
    ql.Settings.instance().evaluationDate = TODAY
    curve = ql.ZeroCurve([TODAY, *map(date_after, tenors)], [rates[0], *rates], clock)
    curve.enableExtrapolation()
    return ql.YieldTermStructureHandle(curve)


def quantlib_pds(
    tenors: Floats,
    spreads: Floats,
    recovery: float,
    rates: Floats,
    *,
    clock: ql.DayCounter = EVEN_QUARTERS,
    premium_day_count: ql.DayCounter = EVEN_QUARTERS,
) -> Floats:
    """The PD at each tenor. Contracts are built once and requoted, QuantLib's quickest way."""
    discount = quantlib_discount(tenors, rates, clock)
    quotes = [ql.SimpleQuote(0.01) for _ in tenors]
    contracts = [
        ql.SpreadCdsHelper(
            ql.QuoteHandle(quote),
            ql.Period(round(12 * tenor), ql.Months),
            0,
            ql.NullCalendar(),
            ql.Quarterly,
            ql.Unadjusted,
            ql.DateGeneration.Forward,
            premium_day_count,
            recovery,
            discount,
            True,  # The accrued premium is paid
            True,  # at default,
            TODAY,
            premium_day_count,
            False,  # and none is rebated at the start.
        )
        for quote, tenor in zip(quotes, tenors, strict=True)
    ]
    maturities = [date_after(tenor) for tenor in tenors]
    pds = []
    for row in spreads.tolist():
        for quote, spread in zip(quotes, row, strict=True):
            quote.setValue(spread)
        curve = ql.PiecewiseFlatHazardRate(TODAY, contracts, clock)
        pds.append([curve.defaultProbability(maturity) for maturity in maturities])
    return np.array(pds)


def engine_pds(tenors: Floats, spreads: Floats) -> Floats:
    curves = bootstrap_hazards(tenors, spreads, RECOVERY, ZeroCurves(TENORS, RATES))
    return curves.cumulative_pd(tenors)


def main() -> None:
    spreads = generated_spreads(CURVES)
    history = generated_spreads(HISTORY_CURVES)[:, TENORS == 5]
    contenders: dict[str, Callable[[], Floats]] = {
        "QuantLib": partial(quantlib_pds, TENORS, spreads, RECOVERY, RATES),
        "engine": partial(engine_pds, TENORS, spreads),
        "history": partial(engine_pds, np.array([5.0]), history),
    }
    seconds, pds = dict.fromkeys(contenders, float("inf")), {}
    for _ in range(ROUNDS):
        for name, run in contenders.items():
            start = time.perf_counter()
            pds[name] = run()
            seconds[name] = min(seconds[name], time.perf_counter() - start)

    print(f"{CURVES:,} curves of {TENORS.size} tenors, on one thread")
    print(f"  QuantLib {ql.__version__}: {seconds['QuantLib']:.3f} s")
    print(f"  engine: {seconds['engine']:.4f} s")
    print(f"  {seconds['QuantLib'] / seconds['engine']:,.0f} × QuantLib's speed")
    print(f"  Largest relative gap in PD: {abs(pds['engine'] / pds['QuantLib'] - 1).max():.3%}")
    print(f"{HISTORY_CURVES:,} five-year quotes, discounted: {seconds['history']:.2f} s")


if __name__ == "__main__":
    main()
