import numpy as np
import pytest
import scipy

from engines.monitoring import drift as engine, find_rises, weigh_drift
from tests.engines.monitoring.drift_study import first_alerts
from tests.engines.monitoring.drifting_books import Setting, simulate

RULE = {"odds": 10, "share": 0.25, "points": 0.003}
SHARED = Setting(cycle=0.07, season=0.07)


def rises(percent, months=None, loans=40_000, **rule):
    rates = np.array(percent) / 100
    months = np.arange(rates.size) if months is None else months
    drift = weigh_drift(months, rates, np.full(rates.size, loans))
    return find_rises(months, rates, drift, **RULE | rule)


def test_the_odds_are_the_integral_that_defines_them(monkeypatch):
    """With one kind of noise, by quadrature over the level and the size of the rise."""
    for name, size in {"CYCLES": 0.07, "SEASONS": 0.05, "FLUTTERS": 0.04}.items():
        monkeypatch.setattr(engine, name, {size: 1.0})
    monkeypatch.setattr(engine, "SAMPLING_PERSISTENCE", (0.0,))
    months, rates = np.array([0, 1, 3, 4]), np.array([0.022, 0.021, 0.026, 0.03])
    apart = abs(np.subtract.outer(months, months))
    matern = (1 + apart / 2.5) * np.exp(-apart / 2.5)
    yearly = np.exp(np.cos(2 * np.pi * apart / 12) - 1)
    noise = scipy.stats.multivariate_normal(
        cov=0.07**2 * matern + 0.05**2 * yearly + 0.04**2 * np.eye(4)
    )
    levels, sizes = np.linspace(-5.5, -2.5, 151), np.linspace(0, 2, 201)

    def likelihood(path):
        return noise.pdf(np.log(rates) - levels[:, None] - path).sum()

    def with_a_rise(start):
        ramp = np.maximum(months - start, 0) / (4 - start)
        weighed = [likelihood(e * ramp) for e in sizes] * scipy.stats.halfnorm(0, 0.4).pdf(sizes)
        return scipy.integrate.simpson(weighed, x=sizes)

    expected = sum(map(with_a_rise, months[:-1])) / 12 / likelihood(0)
    assert weigh_drift(months, rates, np.full(4, 1e12)).odds[-1] == pytest.approx(expected, 1e-4)


def test_later_months_never_change_what_an_earlier_one_said():
    rates = np.random.default_rng(1).uniform(0.02, 0.04, 40)
    whole = weigh_drift(np.arange(40), rates, np.full(40, 1e4))
    part = weigh_drift(np.arange(35), rates[:35], np.full(35, 1e4))
    np.testing.assert_array_equal(whole.odds[:35], part.odds)
    assert np.isnan(whole.odds[:2]).all()
    assert np.isfinite(whole.odds[2:]).all()


def test_a_rise_is_raised_again_when_it_grows_and_recovers_when_it_is_undone():
    first, second = rises([2.2] * 12 + [2.5, 2.8, 3.1, 3.6, 3.4, 2.6, 2.4])
    assert (first.step, first.start, first.end, first.ending) == (13, 11, 15, "worsened")
    assert first.threshold == pytest.approx(1.25 * 0.022)
    assert (second.opened, second.start, second.end, second.ending) == (13, 11, 18, "recovered")
    assert second.threshold == pytest.approx(1.25 * 0.028)


def test_a_year_at_the_new_level_settles_it():
    (rise,) = rises([2.2] * 12 + [3.2] * 20)
    assert (rise.step, rise.end, rise.ending) == (12, 24, "settled")


@pytest.mark.parametrize(
    ("percent", "loans"),
    [
        ([2.2] * 12 + [2.3, 2.4, 2.5, 2.6, 2.7], 1e7),  # certain, but under a quarter
        ([0.1] * 12 + [0.15, 0.2, 0.25, 0.3], 1e7),  # tripled, but under 0.3 points
        ([2.2] * 12 + [2.5, 2.8, 3.1], 300),  # three more loans
        ([2.2, 2.2, 2.3, 1.5, 2.2, 2.3, 2.2], 40_000),  # back from one good month
        ([0] * 8, 40_000),
        ([2, 9], 40_000),
    ],
)
def test_what_is_small_or_may_be_chance_raises_nothing(percent, loans):
    assert rises(percent, loans=loans) == []


def test_the_number_of_loans_shows_what_a_few_large_ones_blur():
    months, rates = np.arange(10), np.array([5] * 7 + [6, 7.5, 9]) / 100
    few, many = np.full(10, 300), np.full(10, 5000)
    by_balance, by_number = (weigh_drift(months, rates, each).odds[-1] for each in (few, many))
    both = weigh_drift(months, rates, few, by_number=(rates, many)).odds[-1]
    assert by_balance < 10 < both
    assert both == pytest.approx((by_balance + by_number) / 2)


def test_skipping_the_months_that_are_not_up_changes_no_alert():
    months, loans = np.arange(40), np.full(40, 1e4)
    rates = 0.02 * np.exp(np.random.default_rng(3).normal(0.02, 0.08, 40).cumsum())
    whole, quick = (weigh_drift(months, rates, loans, least_share=each) for each in (None, 0.25))
    assert np.isnan(quick.odds).sum() > np.isnan(whole.odds).sum()
    assert (
        find_rises(months, rates, quick, **RULE) == find_rises(months, rates, whole, **RULE) != []
    )


def test_a_season_that_has_been_seen_is_no_news():
    year = [2.2, 2.2, 2.2, 2.2, 2.2, 2.2, 2.45, 2.7, 2.9, 2.7, 2.45, 2.2]
    assert [each.step for each in rises(year[:6] + year * 3) if each.step >= 18] == []
    assert [each.step for each in rises([2.2] * 30 + year)] == [38]


def test_an_unknown_month_is_a_missing_one():
    percent = [2.2] * 10 + [2.5, np.nan, 3.1, 3.2]
    (with_gap,), (without,) = rises(percent), rises(np.delete(percent, 11), np.r_[:11, 12, 13])
    assert (with_gap.step, without.step) == (12, 11)


@pytest.mark.parametrize(
    ("months", "rates"), [([0, 0], [0.1, 0.1]), ([0, 1], [0.1, 2]), ([0, 1], [0.1])]
)
def test_bad_input_is_refused(months, rates):
    with pytest.raises(ValueError, match="must"):
        weigh_drift(months, rates, [10, 10])


@pytest.mark.parametrize("redrawn", [False, True])
def test_the_synthetic_books_go_from_2_2_to_3_4_percent(redrawn):
    _months, series = simulate(Setting(redrawn=redrawn), 50, 1, 9, True, 1)
    assert series["par30"][0][[0, -1]].mean(axis=1) == pytest.approx([0.022, 0.034], rel=0.02)


def test_few_stable_books_raise_any_alert_and_most_worsening_ones_do():
    stable, rising = (first_alerts(SHARED, 30, 6, each, 7) for each in (False, True))
    assert np.isfinite(np.min([*stable.values()], axis=0)).mean() <= 0.1
    assert np.isfinite(np.min([*rising.values()], axis=0)).mean() > 0.5


def test_roll_rates_show_a_rise_that_write_offs_hide():
    found = first_alerts(Setting(hidden=True), 5, 6, True, 7)
    assert np.isinf(found["par30"]).all()
    assert np.isfinite(found["roll_rate"]).all()
