import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from engines.monitoring import Signal, find_events, split_change


def events(values, threshold, worse_by=1.1, first_step=0, **options):
    value = np.array(values, float)[:, None]
    level = np.broadcast_to(np.array(threshold, float).reshape(-1, 1), value.shape)
    found = find_events(Signal(value, level, value * worse_by, **options), first_step)
    return list(zip(found.step, found.previous, found.resolved, strict=True))


def test_raised_once_again_if_worse_and_anew_after_recovering():
    values = [90, 105, 110, 101, 120, np.nan, 100, 101]
    assert events(values, 100) == [(1, -1, 6), (4, 1, 6), (7, -1, -1)]


def test_a_move_is_resolved_at_its_first_threshold_and_repeats_only_past_its_peak():
    values = np.array([100, 200, 130, 190, 140, 210, 125])
    thresholds = [np.nan, *(1.25 * values[:-1])]
    assert events(values, thresholds, 1.25, is_a_move=True) == [(1, -1, 6), (5, 1, 6)]


def test_an_old_peak_does_not_hide_a_new_move():
    values = np.array([100, 600, 130, 130, 400])
    thresholds = [np.nan, *(1.25 * values[:-1])]
    assert events(values, thresholds, is_a_move=True, memory=3) == [(1, -1, 4), (4, -1, -1)]


def test_steps_before_the_first_are_not_watched():
    assert events([150, 90, 150], 100, first_step=1) == [(2, -1, -1)]


def split(before, after):
    def amounts(exposure, lgd, pd):
        return np.array([[exposure], [exposure * lgd], [exposure * lgd * pd]], float)

    found = split_change(*zip(amounts(*before), amounts(*after), strict=True))
    return found.exposure[0], found.recovery[0], found.pd[0]


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        ((100, 0.5, 0.1), (200, 0.6, 0.2), (5, 2, 12)),
        ((0, 0, 0), (100, 0.5, 0.1), (5, 0, 0)),
        ((100, 0.5, 0.1), (0, 0, 0), (-5, 0, 0)),
        ((100, 0, 0.1), (100, 0.5, 0.1), (0, 5, 0)),
    ],
)
def test_the_split_by_hand(before, after, expected):
    assert split(before, after) == pytest.approx(expected)


def hundredths(most):
    return st.integers(0, 100 * most).map(lambda count: count / 100)


STATE = st.tuples(hundredths(10**6), hundredths(1), hundredths(1))


@settings(derandomize=True, deadline=None)
@given(STATE, STATE)
def test_the_split_always_adds_up(before, after):
    assert sum(split(before, after)) == pytest.approx(np.prod(after) - np.prod(before), abs=1e-5)
