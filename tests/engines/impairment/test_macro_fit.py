import numpy as np
import pytest
import scipy
from scipy.special import ndtr, ndtri

from engines.impairment.macro import fit_macro


def persistent(random, periods, count, correlation):
    noise = random.normal(size=(periods + 100, count)) * np.sqrt(1 - correlation**2)
    return scipy.signal.lfilter([1], [1, -correlation], noise, axis=0)[100:]


def test_the_slopes_are_those_of_least_squares():
    random = np.random.default_rng(1)
    series = random.normal([3, 2000, -1], [2, 300, 0.1], (30, 3))
    rates = ndtr(-1.5 + series @ [-0.05, 1e-4, 0.2] + random.normal(0, 0.05, 30))
    design = np.column_stack([np.ones(30), series])
    expected, squares = np.linalg.lstsq(design, ndtri(rates))[:2]
    fit = fit_macro(rates, series)
    assert [fit.intercept, *fit.slopes] == pytest.approx(expected)
    assert fit.r_squared == pytest.approx(1 - squares[0] / (30 * ndtri(rates).var()))


def test_a_series_that_alternates_gets_the_ordinary_error():
    series = np.tile([1.0, -1.0], 15)
    probit = -1.5 + 0.1 * series + 0.05 * np.sin(np.arange(30) / 3)
    expected = scipy.stats.linregress(series, probit).stderr
    assert fit_macro(ndtr(probit), series[:, None]).errors == pytest.approx([expected])


@pytest.mark.parametrize(
    ("periods", "count", "of_series", "of_noise"), [(10, 1, 0.5, 0.3), (60, 3, 0.95, 0.9)]
)
def test_intervals_cover_about_as_often_as_stated(periods, count, of_series, of_noise):
    random, covered = np.random.default_rng(2), []
    for _trial in range(400):
        series = persistent(random, periods, count, of_series)
        noise = 0.08 * persistent(random, periods, 1, of_noise)[:, 0]
        fit = fit_macro(ndtr(-1.7 + 0.1 * series[:, 0] + noise), series)
        covered.append(abs(fit.slopes[0] - 0.1) < fit.margins(0.95)[0])
    assert 0.90 <= np.mean(covered) <= 0.99
