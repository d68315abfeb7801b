"""The tests of settling and of growth, on series whose laws are known."""

import math

import numpy as np
import pytest
from scipy import signal, stats

from eventkit.statistics import policy
from eventkit.statistics.trend import Changes, Trend, growth


def autoregressive(correlation, snapshots, runs):
    """A stationary series of variance 1, by snapshot, run and a single column."""
    noise = np.random.default_rng(0).normal(size=(snapshots, runs, 1))
    noise[1:] *= math.sqrt(1 - correlation**2)
    return signal.lfilter([1], [1, -correlation], noise, axis=0)


@pytest.mark.parametrize(("correlation", "drift", "unsettled"), [(0.1, 0.1, False), (0.3, 0, True), (0, 0.4, True)])
def test_runs_are_unsettled_if_they_drift_or_remember(correlation, drift, unsettled):
    before, after = autoregressive(correlation, 2, 20_000)
    tolerance = policy.Tolerance(drift=0.2, correlation=0.2)
    assert Changes.between(before, after + drift).unsettled(tolerance).tolist() == [unsettled]
    assert Trend.of(before, after + drift).unsettled(tolerance).tolist() == [unsettled]


def test_a_window_is_as_good_as_all_its_pairs_of_snapshots():
    window = autoregressive(0.8, 6, 5)
    changes = Changes.within(window)
    assert changes.variance == pytest.approx(np.mean((window[:, None] - window) ** 2))
    assert changes.unrelated == pytest.approx(np.mean((window.reshape(-1, 1) - window.ravel()) ** 2))
    assert changes.mean == pytest.approx(np.mean(window[3:] - window[:3]))


@pytest.mark.parametrize(("relaxation_times", "unsettled"), [(6, True), (60, False)])
def test_a_window_for_ceilings_must_span_many_relaxation_times(relaxation_times, unsettled):
    window = autoregressive(math.exp(-relaxation_times / 32), 32, 200)
    assert Changes.within(window).unsettled(policy.CEILING_WINDOW).tolist() == [unsettled]


def test_drift_in_a_run_is_found_at_the_level_of_students_test():
    changes = stats.zscore(np.random.default_rng(0).normal(size=(400, 1)), ddof=1)
    critical = stats.t.isf(policy.RUN_FALSE_ALARM / 2, 399) / 20
    found = [Trend.of(0 * changes, changes + share * critical).drifting()[0] for share in (0.99, 1.01)]
    assert found == [False, True]


def test_growth_is_the_power_of_time_of_what_never_falls():
    times = np.array([1, 2, 4, 8])
    means = np.stack([3 * times, np.sqrt(times), [1, 5, 4, 8], 0 * times], axis=1)
    assert growth(means, 8) == pytest.approx([1, 0.5, 0, 0])
