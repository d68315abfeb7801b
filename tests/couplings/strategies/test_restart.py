"""Restart schedules for interruptible samplers."""

import itertools
import math

import numpy as np
import pytest

import eventkit
from eventkit.couplings.strategies.doubling import Doubling
from eventkit.couplings.strategies.fixed import Fixed
from eventkit.couplings.strategies.gamma import Gamma
from eventkit.couplings.strategies.tripling import Tripling
from harness import FALSE_ALARM, Z, p_value


def limits(schedule, runs, **options):
    """The limits that a sampler is given if it finishes in its last run, and the result."""
    seen = []

    def sampler(rng, limit):
        seen.append(limit)
        return ("done", 1) if len(seen) == runs else None

    return seen, eventkit.restart(sampler, 1, schedule=schedule, **options)


class Squares:
    def blocks(self):
        return (k * k for k in itertools.count(1))


@pytest.mark.parametrize(
    ("schedule", "expected"),
    [
        ("once:limit=9", [9]),
        ("fixed:block=2.5", [3, 3, 3]),
        ("doubling", [1, 1, 2, 4, 8]),
        ("doubling:start=5", [5, 5, 10]),
        ("tripling", [1, 1, 1, 1, 1, 1, 3, 1, 1, 1, 1, 1, 1, 3, 9]),
        ("gamma:gamma=0.5", [1, 1, 2, 1, 1, 2, 8]),
        (Squares(), [1, 4, 9]),
    ],
)
def test_runs_follow_the_blocks_and_a_failed_one_costs_its_limit(schedule, expected):
    seen, result = limits(schedule, len(expected))
    assert seen == expected and all(type(limit) is int for limit in seen)
    assert (result.values, result.steps[0], result.runs[0]) == (["done"], sum(expected[:-1]) + 1, len(expected))


def test_a_plugins_schedule_goes_by_its_name():
    class Plugin:
        @eventkit.hookimpl
        def eventkit_strategies(self):
            return {"squares": Squares}

    seen, result = limits("squares", 3, plugins=[Plugin()])
    assert (seen, result.schedule) == ([1, 4, 9], "squares")


def test_a_single_run_may_end_without_a_value():
    _, result = limits("once:limit=9", 2)
    assert (result.values, result.finished.tolist(), result.steps.tolist()) == ([None], [False], [9])


def test_max_steps_cuts_the_last_run_short_and_then_stops():
    assert limits("doubling", 5, max_steps=11)[0] == [1, 1, 2, 4, 3]
    with pytest.raises(eventkit.RunError, match="within 11 steps, in 5 runs"):
        limits("doubling", 6, max_steps=11)
    with pytest.raises(eventkit.RunError, match="did not finish"):
        limits("doubling", 1000)


def heavy(rng, limit):
    """A fair die after T steps, where P(T > t) = 1 / (t + 1), so that T has no mean."""
    steps = math.floor(1 / (1 - rng.random()))
    return (int(6 * rng.random()), steps) if steps <= limit else None


def test_the_reported_seed_repeats_a_run_and_a_longer_one_begins_with_it():
    first = eventkit.restart(heavy, 50)
    again = eventkit.restart(heavy, 80, seed=first.seed)
    assert first.values == again.values[:50] and np.array_equal(first.steps, again.steps[:50])
    assert eventkit.restart(heavy, 50, seed=first.seed + 1).values != first.values


@pytest.mark.parametrize("schedule", [Fixed(3), Doubling(), Tripling(), Gamma(0.2)], ids=repr)
def test_a_sampler_with_no_mean_time_gets_a_finite_one(schedule):
    # A run of limit b fails with probability 1 / (b + 1), and its mean length is the harmonic number of b.
    mean, reached, blocks = 0, 1, schedule.blocks()
    while reached > 1e-15:
        block = next(blocks)
        mean, reached = mean + reached * sum(1 / t for t in range(1, block + 1)), reached / (block + 1)
    result = eventkit.restart(heavy, 10_000, schedule=schedule, seed=1)
    assert mean < 3 and abs(result.steps.mean() - mean) < Z * result.steps.std() / 100
    assert p_value(np.c_[result.values], np.c_[0:6], np.full(6, 1 / 6)) > FALSE_ALARM


def test_restarting_biases_a_sampler_that_is_not_interruptible():
    def geometric(rng, limit):
        steps = int(rng.geometric(0.3))
        return (steps, steps) if steps <= limit else None

    def p(schedule):
        values = eventkit.restart(geometric, 2000, schedule=schedule, seed=1).values
        return p_value(np.c_[values], np.c_[1:200], 0.3 * 0.7 ** np.arange(199))

    assert p("doubling") < FALSE_ALARM < p("once:limit=199")


@pytest.mark.parametrize(
    ("sampler", "options", "message"),
    [
        (heavy, {"schedule": "dubling"}, "did you mean 'doubling'"),
        (heavy, {"schedule": "skipping"}, "not a schedule: expected doubling, fixed"),
        (heavy, {"schedule": Doubling}, "not a schedule"),
        (heavy, {"schedule": "fixed"}, "needs block="),
        (heavy, {"schedule": "once:limit=0"}, "positive"),
        (heavy, {"max_steps": 0}, "at least 1"),
        (lambda rng, limit: 0.5, {}, r"\(value, steps\) or None"),
        (lambda rng, limit: (0.5, limit + 1), {}, "limit of 1: its steps must be at most 1"),
        (3, {}, "expected a function"),
    ],
)
def test_mistakes_are_explained(sampler, options, message):
    with pytest.raises(eventkit.InputError, match=message):
        eventkit.restart(sampler, 5, **options)
