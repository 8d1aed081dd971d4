"""The spread formula and the bond-CDS basis, against Garita's table and plain arithmetic."""

import math

import numpy as np
import pytest

from engines.market import fit_basis, highest_recovery, spread_pd

HALF_LAST_DIGIT = 0.00005


def plain_annual_pd(spread, tenor, recovery=0.4):
    cumulative = np.minimum((1 - np.exp(-spread * tenor)) / (1 - recovery), 1)
    return 1 - (1 - cumulative) ** (1 / tenor)


def test_costa_rica_and_peru_reproduce():
    pds = spread_pd(np.array([[156.3, 262.5], [55.8, 144.5]]) / 10_000, [1, 5], 0.5)
    published = np.array([[0.0310, 0.2460], [0.0111, 0.1394]])
    assert pds.cumulative == pytest.approx(published, abs=HALF_LAST_DIGIT)
    assert pds.annual[:, 1] == pytest.approx([0.0549, 0.0296], abs=HALF_LAST_DIGIT)
    assert not pds.distressed.any()


def test_colombia_in_march_2020():
    annual = spread_pd([0.011369, 0.017482], 5, 0.4).annual
    assert 10_000_000 * (1 - 0.3669) * annual == pytest.approx([121_166, 187_403], abs=0.5)


def test_the_cap_starts_where_the_highest_recovery_meets_the_assumed_one():
    spreads = [0.1832, 0.1833, 0.693768]
    pds = spread_pd(spreads, 5, 0.4)
    assert pds.distressed.tolist() == [False, True, True]
    assert pds.cumulative[1:].tolist() == pds.annual[1:].tolist() == [1, 1]
    assert ((highest_recovery(spreads, 5) <= 0.4) == pds.distressed).all()
    assert highest_recovery(math.log(2) / 5, 5) == pytest.approx(0.5)


@pytest.mark.parametrize("tenor", [0.25, 1, 5, 30])
def test_pd_never_falls_as_the_spread_widens(tenor):
    annual = spread_pd(np.linspace(0, 5, 20_001), tenor, 0.4).annual
    assert annual[0] == 0
    assert (np.diff(annual) >= 0).all()


def test_a_tiny_spread_keeps_its_digits():
    assert spread_pd(1e-15, 5, 0.5).annual == pytest.approx(2e-15, rel=1e-12, abs=0)


def test_an_unusable_spread_gives_nan_in_its_own_row():
    pds = spread_pd([np.nan, -0.01, np.inf, 0.02], 5, 0.4)
    assert np.isnan(pds.annual[:3]).all()
    assert not pds.distressed.any()
    assert pds.annual[3] == pytest.approx(plain_annual_pd(0.02, 5))


@pytest.mark.parametrize("basis", [-0.004, 0, 0.0123])
def test_an_exact_basis_is_found(basis):
    bonds, tenors = np.linspace(0.005, 0.04, 260), np.linspace(6, 5, 260)
    fit = fit_basis(bonds, tenors, plain_annual_pd(bonds + basis, tenors), 0.4)
    assert (fit.spread, fit.error) == pytest.approx((basis, 0), abs=1e-10)
    assert fit.observations == 260


@pytest.mark.parametrize("seed", range(6))
def test_no_trial_basis_fits_better(seed):
    generator = np.random.default_rng(seed)
    bonds, tenors = generator.uniform(-0.001, 0.1, 30), generator.choice([0.5, 1, 5, 7], 30)
    cds = plain_annual_pd(abs(bonds + generator.normal(0.003, 0.008, 30)), tenors)
    trials = np.arange(-0.02, 0.02, 1e-6)
    errors = np.sqrt(((plain_annual_pd(bonds + trials[:, None], tenors) - cds) ** 2).mean(axis=1))
    fit = fit_basis(bonds, tenors, cds, 0.4)
    assert fit.spread == pytest.approx(trials[errors.argmin()], abs=1e-6)
    assert fit.error == pytest.approx(errors.min(), rel=1e-6)


def test_capped_and_unpaired_points_are_left_out():
    bonds = np.linspace(0.01, 0.03, 10)
    cds = plain_annual_pd(bonds + 0.01, 5)
    # Capped as quoted, capped by the basis, a capped CDS, and a gap on each side.
    fit = fit_basis(
        [*bonds, 0.5, 0.18, 0.02, np.nan, 0.02], 5, [*cds, 0.3, 0.3, 1, 0.1, np.nan], 0.4
    )
    assert (fit.spread, fit.observations) == (pytest.approx(0.01), 10)


def test_one_pair_gives_its_own_basis():
    assert fit_basis([0.02], 1, [plain_annual_pd(0.03, 1)], 0.4).spread == pytest.approx(0.01)


@pytest.mark.parametrize(("bonds", "cds"), [([], []), ([np.nan], [0.1]), ([0.9], [1.0])])
def test_no_usable_pair_gives_no_basis(bonds, cds):
    fit = fit_basis(bonds, 5, cds, 0.4)
    assert math.isnan(fit.spread)
    assert fit.observations == 0
