"""Caicedo, Claramunt and Casanovas (2011), recomputed, and the examples of CreditRisk+ (1997)."""

import numpy as np
import pandas as pd
import pytest

from engines.actuarial import (
    ActuarialPortfolio,
    CollectiveModel,
    choose_grid,
    grid_distribution,
    loss_moments,
    normal,
    normal_power,
    sector_variances,
    variance_contributions,
)
from tests.data import REFERENCE

FIRMS = pd.read_csv(REFERENCE / "colombia_25.csv")
COLOMBIA = {
    "own": ActuarialPortfolio(FIRMS.exposure, FIRMS.pd, 1 - FIRMS.recovery),
    "average": ActuarialPortfolio(FIRMS.exposure, 0.004115, 1 - 0.9469),
}
OBLIGORS = pd.read_csv(REFERENCE / "creditriskplus_obligors.csv")
PERCENTILES = pd.read_csv(REFERENCE / "creditriskplus_percentiles.csv")


@pytest.mark.parametrize(
    ("book", "expected"),
    [
        ("own", [0.5380, 5.856, 20.055, 18.63, 20.25, 185.97, 223.91]),
        ("average", [60.481, 702.09, 12.920, 2230.1, 2424.5, 15155.2, 18154.7]),
    ],
)
def test_colombian_moments_and_approximations(book, expected):
    moments = loss_moments(COLOMBIA[book])
    tails = [each(moments).tail(0.999) for each in (normal, normal_power)]
    found = [*vars(moments).values(), *(x for tail in tails for x in (tail.var, tail.es))]
    assert found == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("algorithm", ["fft", "panjer"])
@pytest.mark.parametrize(
    ("book", "largest_unit", "model", "var", "es"),
    [
        ("own", 0.05, None, 98.98, 107.18),
        ("own", 0.05, CollectiveModel(), 98.98, 107.65),
        ("own", 0.05, CollectiveModel(0.25), 98.98, 107.94),
        ("average", 1, None, 10053.3, 10132),
        ("average", 1, CollectiveModel(), 10053.3, 10217),
        ("average", 1, CollectiveModel(0.25), 10053.3, 10258),
    ],
)
def test_colombian_tails(book, largest_unit, model, var, es, algorithm):
    for unit in None, largest_unit:
        grid = choose_grid(COLOMBIA[book], model, loss_unit=unit, algorithm=algorithm)
        tail = grid_distribution(COLOMBIA[book], model, grid).tail(0.999)
        assert (tail.var, tail.es) == pytest.approx((var, es), rel=1e-3)


def example(name):
    loans = OBLIGORS[OBLIGORS.example == name]
    weights = loans[["w_general", "w_us", "w_japan", "w_europe"]].to_numpy()
    model = CollectiveModel(sector_variances(loans.pd_mean, loans.pd_sd, weights), weights)
    return loans, ActuarialPortfolio(loans.exposure, loans.pd_mean), model


@pytest.mark.parametrize("algorithm", ["fft", "panjer"])
@pytest.mark.parametrize("name", ["1A", "1B", "2", "3"])
def test_creditriskplus_percentiles_reproduce_to_one_currency_unit(name, algorithm):
    _loans, portfolio, model = example(name)
    mean, *rows = PERCENTILES[PERCENTILES.example == name].itertuples()
    grid = choose_grid(
        portfolio, model, loss_unit=mean.loss_unit, banding="round_up", algorithm=algorithm
    )
    distribution = grid_distribution(portfolio, model, grid)
    assert distribution.moments.mean == pytest.approx(mean.published_loss, abs=1)
    assert len(rows) == 8
    for row in rows:
        level = float(row.percentile) / 100
        assert distribution.interpolated_var(level) == pytest.approx(row.published_loss, abs=1)
        assert distribution.tail(level).var == row.recomputed_grid_quantile
    if name == "1A":
        assert distribution.moments.std == pytest.approx(12_668_742, abs=1)


@pytest.mark.parametrize("name", ["1A", "1B", "2", "3"])
def test_creditriskplus_contributions_follow_from_the_same_covariances(name):
    """The manual's spreadsheet rounds each exposure up here, but does not lower its PD."""
    loans, _portfolio, model = example(name)
    published = PERCENTILES[(PERCENTILES.example == name) & (PERCENTILES.percentile == "99.0")]
    unit, var = published.loss_unit.item(), published.published_loss.item()
    rounded, expected = np.ceil(loans.exposure / unit) * unit, loans.exposure * loans.pd_mean
    banded = ActuarialPortfolio(rounded, expected / rounded)
    covariance = variance_contributions(banded, model) * rounded / loans.exposure
    found = expected + (var - expected.sum()) * covariance / covariance.sum()
    assert list(found) == pytest.approx(list(loans.published_risk_contribution_99), abs=2)
