"""Intervals for combinations of estimates that share their observations."""

import numpy as np
import pytest
from scipy import stats

from eventkit.statistics.grouped import GROUPS, Grouped, combined, difference
from eventkit.statistics.intervals import Estimate
from eventkit.statistics.moments import Measure, Moments, ratios
from harness import FALSE_ALARM

FREE = Measure("", "x", "", 1, 0, -np.inf, np.inf, np.inf)
SHARE = Measure("", "x", "", 1, 0, 0, 1, 1)


def moments(above, below=None):
    below = np.ones(len(above)) if below is None else below
    return Moments.of(np.stack([above, below])[None], np.ones((1, len(above))), 0, 0, grouped=True)


def estimate(above, below=None, measure=FREE):
    return ratios(moments(above, below), [measure], 0.95).estimates()[0]


def test_groups_do_not_depend_on_how_observations_were_cut_into_blocks():
    values = np.random.default_rng(1).random(333)
    parts = moments(values[:5]) + moments(values[5:170]) + moments(values[170:])
    assert parts.groups == pytest.approx(moments(values).groups)
    assert parts.groups[0, 0, 7] == pytest.approx(values[7::GROUPS].sum())


def test_a_difference_of_few_observations_has_the_error_of_the_paired_t_test():
    rng = np.random.default_rng(2)
    shared = rng.normal(size=40)
    first, second = shared + 0.1 * rng.normal(size=40), shared + 0.1 * rng.normal(size=40)
    found = difference(estimate(second), estimate(first), 0.95)
    low, high = stats.ttest_rel(second, first).confidence_interval()
    assert found.error == pytest.approx(stats.sem(second - first))
    assert found.low <= low and high <= found.high and found.high - found.low < 1.15 * (high - low)


def holds(pairs, truth):
    found = [difference(second, first, 0.95) for first, second in pairs]
    return sum(each.low <= truth <= each.high for each in found)


def least_of(trials):
    return stats.binom(trials, 0.95).ppf(FALSE_ALARM)


def test_differences_of_ratios_cover():
    rng = np.random.default_rng(3)
    pairs = []
    for _ in range(500):
        came = rng.poisson(20, 150).astype(float)
        waits = rng.gamma(came, 1)
        pairs.append((estimate(waits, came), estimate(waits + rng.gamma(came / 10, 1), came)))
    assert holds(pairs, 0.1) >= least_of(500)


def test_designs_that_seldom_part_are_not_called_equal_although_students_interval_would_be():
    rng = np.random.default_rng(4)
    observations = [(rng.normal(size=64), rng.random(64) < 0.01) for _ in range(500)]
    pairs = [(estimate(shared), estimate(shared + parted)) for shared, parted in observations]
    assert holds(pairs, 0.01) >= least_of(500)
    assert sum(parted.any() for _, parted in observations) < least_of(500)  # without one, Student's has no width


def test_what_was_not_seen_does_not_cancel():
    never = estimate(np.zeros(100), measure=SHARE)
    found = difference(never, estimate(np.zeros(100), measure=SHARE), 0.95)
    assert (found.low, found.high) == pytest.approx((-never.high, never.high)) and never.high > 0.03

    noisy = estimate(np.random.default_rng(5).normal(size=64))
    widened = Grouped(noisy.value, noisy.low - 1, noisy.high + 1, noisy.deviations, noisy.n, noisy.error)
    assert difference(widened, noisy, 0.95).high >= 1


def test_the_bounds_of_solutions_add_up():
    found = combined(1, [(2, Estimate(3, 2, 3.5)), (-1, Estimate(5, 4.75, 6))], 1)
    assert found == Estimate(1, 1 - 2 - 1, 1 + 1 + 0.25)
