"""Maximum likelihood for each marginal family, on values above zero that vary.

Numerical searches work on standardised values, so that no fit depends on the unit of money.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy
from scipy import optimize, special

from engines.arguments import FloatArray

Estimate = Sequence[float]


def maximum_likelihood(family: str, x: FloatArray, upper: float) -> Estimate | None:
    """The family's parameters, or None if it cannot have produced these values."""
    mean, sd, logs = x.mean(), x.std(), np.log(x)
    z = (x - mean) / sd

    def placed(*fitted: float) -> Estimate:
        *shapes, location, scale = fitted
        return (*shapes, mean + sd * location, sd * scale)

    estimators: dict[str, Callable[[], Estimate | None]] = {
        "beta": lambda: _beta(x, upper),
        "cauchy": lambda: placed(*_student(z, 1, 1)[1:]),
        "chi_square": lambda: _chi_square(logs.mean()),
        "exponential": lambda: (mean,),
        "f": lambda: _f(logs),
        "gamma": lambda: scipy.stats.gamma.fit(x, floc=0)[::2],
        "gumbel": lambda: placed(*scipy.stats.gumbel_r.fit(z)),
        "logistic": lambda: placed(*scipy.stats.logistic.fit(z)),
        "lognormal": lambda: (logs.mean(), logs.std()),
        "normal": lambda: (mean, sd),
        "student_t": lambda: placed(*_student(z, 0.5, 200)),
        "triangular": lambda: _triangular(np.sort(x)),
        "uniform": lambda: (x.min(), x.max()),
        "weibull": lambda: _weibull(logs),
    }
    return estimators[family]()


def _climb(height: Callable[[Any], Any], starts: Any, bounds: Any) -> FloatArray:
    lows, highs = np.transpose(bounds)
    found = [
        optimize.minimize(
            lambda point: -height(point),
            np.clip(start, lows, highs),
            method="L-BFGS-B",
            jac="3-point",
            bounds=bounds,
            options={"ftol": 1e-13},
        )
        for start in starts
    ]
    return min(found, key=lambda each: each.fun).x


def _student(z: FloatArray, fewest: float, most: float) -> Estimate:
    def height(point: FloatArray) -> float:
        df, location, scale = np.exp(point[0]), point[1], np.exp(point[2])
        tails = (df + 1) / 2 * np.log1p(((z - location) / scale) ** 2 / df).mean()
        return -special.betaln(df / 2, 0.5) - np.log(df) / 2 - point[2] - tails

    starts = [(0.7, np.median(z), -1), (3, 0, 0)]
    df, location, scale = _climb(height, starts, [np.log([fewest, most]), (-50, 50), (-12, 3)])
    return np.exp(df), location, np.exp(scale)


def _f(logs: FloatArray) -> Estimate:
    centre, spread = logs.mean(), logs.std()

    def height(point: FloatArray) -> float:
        a, b = np.exp(point[:2]) / 2
        odds = logs - centre - spread * point[2] + np.log(a / b)
        return (a * odds - (a + b) * np.logaddexp(0, odds)).mean() - special.betaln(a, b)

    even = np.log(4 / spread**2)  # near the logarithm of both, if they are equal
    limits = (-2, max(even, 0) + 6)
    starts = [(even + 1, even - 0.5, 0), (even - 0.5, even + 1, 0)]
    one, two, shift = _climb(height, starts, [limits, limits, (-20, 20)])
    return np.exp(one), np.exp(two), np.exp(centre + spread * shift)


def _beta(x: FloatArray, upper: float) -> Estimate | None:
    """On [0, upper]. With no upper limit that is fitted too, and β ≥ 1 bounds the likelihood."""
    if x.max() >= upper:
        return None

    def shapes(scale: float) -> tuple[float, Estimate]:
        y = x / scale
        logs, mean = np.array([np.log(y).mean(), np.log1p(-y).mean()]), y.mean()
        least = -10 if np.isfinite(upper) else 0

        def both(point: FloatArray) -> FloatArray:  # β and the odds, which hardly interact
            return np.exp([point[0] + point[1], point[0]])

        def height(point: FloatArray) -> float:
            return (both(point) - 1) @ logs - special.betaln(*both(point)) - np.log(scale)

        size = mean * (1 - mean) / y.var() - 1
        start = np.log([size * (1 - mean), mean / (1 - mean)])
        point = _climb(height, [start], [(least, 35), (-35, 35)])
        return height(point), (*both(point), scale)

    if np.isfinite(upper):
        return shapes(upper)[1]

    def at(gap: float) -> tuple[float, Estimate]:
        return shapes(x.max() + x.std() * np.exp(gap))

    best = optimize.minimize_scalar(
        lambda gap: -at(gap)[0], bounds=(-9, 6), method="bounded", options={"xatol": 0.02}
    )
    return at(best.x)[1]


def _chi_square(mean_log: float) -> Estimate:
    half = optimize.brentq(lambda k: special.digamma(np.exp(k)) + np.log(2) - mean_log, -20, 80)
    return (2 * np.exp(half),)


def _weibull(logs: FloatArray) -> Estimate:
    """Minus the logarithm of a Weibull variable is a Gumbel one."""
    location, scale = scipy.stats.gumbel_r.fit((logs.mean() - logs) / logs.std())
    return 1 / (scale * logs.std()), np.exp(logs.mean() - location * logs.std())


def _triangular(x: FloatArray) -> Estimate:
    """The mode is one of the values, and each has a local maximum: so search grids, ever finer."""
    z, count = (x - x[0]) / np.ptp(x), x.size

    def side(distances: FloatArray) -> FloatArray:
        """Σ ln(distance of a value / distance of the mode), over the values before each mode."""
        logs = np.log(distances)
        return logs.cumsum(axis=1) - np.arange(1, count + 1) * logs

    grid = np.r_[-21, np.linspace(-9, 1, 50)]
    gaps, step = [grid, grid], 0.2
    for _ in range(6):
        below, above = np.exp(gaps)
        left, right = side(z + below[:, None]), side(1 - z[::-1] + above[:, None])[:, ::-1]
        heights = left[:, None] + right - count * np.log(1 + below[:, None] + above)[..., None]
        low, high, mode = np.unravel_index(heights.argmax(), heights.shape)
        around = np.linspace(-2 * step, 2 * step, 17)
        gaps, step = [gaps[0][low] + around, gaps[1][high] + around], step / 4
    return x[0] - np.ptp(x) * below[low], float(x[mode]), x[-1] + np.ptp(x) * above[high]
