"""Merton's model against Hull's example, and against firms priced from known assets."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.stats import norm

from engines.market import equity_volatility, merton, merton_from_prices
from tests.data import REFERENCE


def priced(assets, vol, debt, rate, horizon):
    """Equity, its volatility and d₂, by Black and Scholes."""
    d1 = (np.log(assets / debt) + (rate + vol**2 / 2) * horizon) / (vol * np.sqrt(horizon))
    d2 = d1 - vol * np.sqrt(horizon)
    equity = assets * norm.cdf(d1) - debt * np.exp(-rate * horizon) * norm.cdf(d2)
    return equity, vol * assets * norm.cdf(d1) / equity, d2


def asset_path(vol, dates=260, seed=1):
    """Uneven steps, scaled so that the realised volatility is `vol` exactly."""
    generator = np.random.default_rng(seed)
    steps = generator.choice([1, 1, 1, 3, 7], dates - 1) / 365
    returns = generator.standard_normal(dates - 1) * np.sqrt(steps)
    returns -= steps * returns.sum() / steps.sum()
    returns *= vol * math.sqrt((steps.sum() - steps @ steps / steps.sum()) / (returns @ returns))
    return 100 * np.exp(np.cumsum([0, *returns])), np.cumsum([0, *steps])


def test_hulls_example():
    hull = np.genfromtxt(REFERENCE / "merton_hull.csv", delimiter=",", names=True)
    firm = merton(*(hull[name] for name in hull.dtype.names[:5]))
    assert firm.converged
    assert firm.asset_value == pytest.approx(hull["published_asset_value"], abs=0.005)
    assert firm.asset_vol == pytest.approx(hull["published_asset_vol"], abs=0.00005)
    assert firm.distance_to_default == pytest.approx(hull["recomputed_d2"], abs=5e-9)
    assert firm.pd == pytest.approx(hull["recomputed_pd"], abs=5e-9)
    assert firm.recovery == pytest.approx(0.9032, abs=0.00005)


def test_the_currency_unit_does_not_matter():
    unit = np.array([1, 1e9, 1e-9, 1e15])
    firms = merton(85.2937 * unit, 0.68691, 120 * unit, 0.04, 1)
    assert_allclose(firms.pd, 0.04589, rtol=0, atol=0.000005)
    assert_allclose(firms.asset_value / unit, firms.asset_value[0], rtol=1e-12)


def test_known_assets_come_back_at_any_leverage():
    vol, horizon, d2 = np.meshgrid(
        [1e-5, 0.001, 0.02, 0.3, 1.5], [0.1, 1, 10], [-5, -2, 0, 1, 4, 9, 30]
    )
    debt = 100 * np.exp((0.03 - vol**2 / 2) * horizon - d2 * vol * np.sqrt(horizon))
    equity, equity_vol, _ = priced(100, vol, debt, 0.03, horizon)
    firms = merton(equity, equity_vol, debt, 0.03, horizon)
    assert_allclose(firms.asset_value, 100, rtol=1e-6)
    assert_allclose(firms.asset_vol, vol, rtol=1e-4)
    assert_allclose(firms.pd, norm.sf(d2), rtol=1e-6)


def test_every_extreme_firm_converges():
    equity, vol = np.meshgrid(np.geomspace(1e-12, 1e12, 60), np.geomspace(1e-3, 10, 40))
    firms = merton(equity, vol, 1, 0.03, 1)
    assert firms.converged.all()
    assert ((firms.recovery >= 0) & (firms.recovery <= 1)).all()


@pytest.mark.parametrize(("vol", "debt"), [(0.3, 130), (0.2, 60), (0.05, 5), (1e-6, 10)])
def test_recovery_is_the_mean_of_assets_in_default_even_where_the_pd_underflows(vol, debt):
    equity, equity_vol, d2 = priced(100, vol, debt, 0.03, 1)
    scale = max(d2, 1)

    def tail(loss_per_unit):
        def density(x):
            return math.exp(-(d2 + loss_per_unit) * x / scale - (x / scale) ** 2 / 2)

        return quad(density, 0, np.inf)[0]

    firm = merton(equity, equity_vol, debt, 0.03, 1)
    assert firm.recovery == pytest.approx(tail(vol) / tail(0), rel=1e-8)


def test_bad_firms_give_nan_and_harm_no_other():
    firms = merton(
        [np.nan, 0, 3, 3, np.inf, 3], [0.8, 0.8, 0, 0.8, 0.8, 0.8], [10, 10, 10, -1, 10, 10], 0.05
    )
    assert firms.converged.tolist() == [False] * 5 + [True]
    assert_allclose(firms.pd, [*[np.nan] * 5, 0.12697124], rtol=1e-7)


def test_a_firm_with_no_debt_cannot_default():
    firm = merton(3, 0.8, 0, 0.05)
    assert (firm.asset_value, firm.asset_vol, firm.pd, firm.converged) == (3, 0.8, 0, True)


def test_even_steps_give_the_sample_volatility():
    values = np.array([100, 103, 99, 104, 101.5])
    expected = np.diff(np.log(values)).std(ddof=1) * math.sqrt(252)
    assert equity_volatility(values, np.arange(5) / 252) == pytest.approx(expected)


def test_variance_is_unbiased_with_uneven_steps():
    times, generator = np.array([0, 0.01, 0.02, 0.3, 0.35, 0.5]), np.random.default_rng(1)
    steps = np.diff(times, prepend=0)
    paths = np.exp(np.cumsum(generator.normal(steps, 0.3 * np.sqrt(steps), (4000, 6)), axis=1))
    variances = np.array([equity_volatility(path, times) ** 2 for path in paths])
    assert variances.mean() == pytest.approx(0.09, abs=4 * variances.std() / math.sqrt(4000))


def test_weekends_do_not_inflate_volatility():
    days = np.array([day for day in range(7 * 520) if day % 7 < 5])
    values = np.exp(0.01 * (np.arange(days.size) % 2))
    expected = 0.01 * math.sqrt(365 * 5 / 7)
    assert equity_volatility(values, days / 365) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("vol", "debt"), [(0.25, 10), (0.25, 80), (0.02, 97), (0.4, 160)])
@pytest.mark.parametrize("unit", [1, 1e12])
def test_prices_give_back_the_assets_behind_them(vol, debt, unit):
    assets, times = asset_path(vol)
    equity, _, d2 = priced(assets, vol, debt, 0.03, 2)
    firm = merton_from_prices(equity * unit, times, debt * unit, 0.03, 2)
    assert firm.converged
    assert firm.asset_vol == pytest.approx(vol, rel=1e-6)
    assert firm.asset_value == pytest.approx(assets[-1] * unit, rel=1e-6)
    assert firm.distance_to_default == pytest.approx(d2[-1], abs=1e-5)


def test_new_borrowing_is_no_return_on_assets():
    assets, times = asset_path(0.05)
    equity = priced(assets, 0.05, 80, 0, 1)[0]
    borrowed = brentq(lambda value: priced(value, 0.05, 120, 0, 1)[0] - equity[-1], 110, 200)
    firm = merton_from_prices(equity, times, [*[80] * 259, 120], 0)
    assert (firm.asset_vol, firm.asset_value) == pytest.approx((0.05, borrowed), rel=1e-6)


def test_gaps_and_the_order_of_dates_change_nothing():
    equity, times = asset_path(0.5)
    shuffled = [np.nan, *equity[::-1]], [0.0001, *times[::-1]]
    assert (
        merton_from_prices(*shuffled, 300, 0.03).pd
        == merton_from_prices(equity, times, 300, 0.03).pd
    )
    assert equity_volatility(*shuffled) == pytest.approx(0.5)


@pytest.mark.parametrize(
    "equity", [[], [5, 6], [5, 5, 5, 5], [5, 0, 6, 5], [5, 6, 4, np.nan], [np.nan] * 4]
)
def test_short_frozen_or_broken_series_give_no_pd(equity):
    firm = merton_from_prices(equity, np.arange(len(equity)) / 252, 10, 0.03)
    assert not firm.converged
    assert np.isnan(firm.pd)
