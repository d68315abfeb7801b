"""Events that have times, under a timetable."""

import numpy as np
import pytest
from scipy import integrate

import eventkit
from eventkit import InputError, Model, Queue, Timed
from eventkit_queues import Arrival, Service
from harness import FALSE_ALARM
from periodic import Periodic
from timed_models import constant, path, queue

SURE = {"confidence": 1 - FALSE_ALARM, "seed": 1, "jobs": 1}


def holds(estimate, value, share):
    """Whether it has the value in an interval that is narrower than that share of it."""
    return estimate.low - 1e-9 <= value <= estimate.high + 1e-9 and estimate.high - estimate.low <= share * value + 1e-9


@pytest.mark.filterwarnings("ignore:deadlock")
def test_work_in_hand_goes_on_at_the_new_speed():
    """A third is done by the time 1, a half more by 2, and the last sixth takes a half."""
    table = {"start": [0, 1, 2], "took": [3, 2, 3]}
    model = queue(0, constant("took"), initial={"q": 1}, timetable=table)
    assert path(model, 2.49999, 2.50001) == [[1], [0]]


@pytest.mark.filterwarnings("ignore:deadlock")
def test_a_row_starts_before_what_is_due_at_that_instant():
    model = queue(0, constant(1), "c", initial={"q": 1}, timetable={"start": [0, 1, 2], "c": [1, 0, 1]})
    assert [state[0] for state in path(model, 1.5, 2.9, 3)] == [1, 1, 0]


def test_infinitely_many_servers_under_any_law():
    """The mean at a time is the integral of the earlier rates, each times the chance of a service that long."""
    table = {"start": [0, 2, 5], "repeat": 6, "lam": [10, 0, 4]}
    model = queue("lam", {"law": "uniform", "low": 1, "high": 4}, "inf", timetable=table, rewards={"work": "lam * q"})
    ages = np.linspace(0, 4, 4001)[1:] - 0.0005

    def mean(time):
        rates = np.array(table["lam"])[np.searchsorted(table["start"], (time - ages) % 6, side="right") - 1]
        return rates @ np.minimum((4 - ages) / 3, 1) * 0.001

    found = eventkit.estimate(model, 200, **SURE)
    assert found.guarantee == "unbiased"
    for each, rate in zip(found.intervals, table["lam"], strict=True):
        times = np.linspace(each.start, each.end, 301)
        expected = integrate.trapezoid(list(map(mean, times)), times) / (each.end - each.start)
        assert holds(each.queues["q"]["mean"], expected, 0.08)
        assert holds(each.estimates["work"], rate * expected, 0.08) if rate else each.estimates["work"].value == 0


def _phase_moves(state, lam, mu, c):
    """Gaps and services of two phases each. A service that stops keeps its phase."""
    q, gap, phase = state
    arrival = (min(q + 1, 5), 0, phase) if gap else (q, 1, phase)
    service = (q - 1, gap, 0) if phase else (q, gap, 1)
    return [(2 * lam, arrival), (2 * mu * min(q, c), service)]


PHASES = Periodic(
    {"repeat": 4, "start": [0, 1, 2.5], "lam": [0, 1.5, 1], "mu": [5, 1.5, 3], "c": [1, 1, 0]}, (5, 1, 1), _phase_moves
)


def in_phases():
    q = Queue("q", 5)
    arrival = Timed(Arrival(q), time={"rate": "lam", "scv": 0.5})
    service = Timed(Service(q, "c"), time={"rate": "mu", "scv": 0.5}, resume=True)
    return Model([q], [arrival, service], timetable=PHASES.table)


def test_clocks_that_stretch_and_stop_are_phases_at_other_rates():
    model = in_phases()
    steady, first = eventkit.estimate(model, 200, **SURE), eventkit.simulate(model, 2000, time=8, **SURE)
    assert steady.guarantee == "unbiased"
    for found, from_empty in ((steady, False), (first, True)):
        for each in found.intervals:
            expected = PHASES.average(lambda state, **_: state[0], each.start, each.end, from_empty)
            assert holds(each.queues["q"]["mean"], expected, 0.3) if expected else not each.queues["q"]["mean"].value
    busy = PHASES.average(lambda state, c, **_: min(state[0], c), 0, 4)
    assert holds(steady.queues["q"]["utilisation"], busy / (2.5 / 4), 0.02)


def test_a_condition_follows_the_clock():
    """Customers come at 1, 2 and so on, and the limit falls below their number at 3.5."""
    model = queue(constant(1), constant(100), timetable={"start": [0, 3.5], "limit": [7.5, 1.5]})
    assert eventkit.simulate(model, 4, until="q > limit", seed=1, jobs=1).times.tolist() == [3.5] * 4


def test_only_the_mean_may_follow_the_clock():
    table = {"start": [0, 1], "repeat": 2, "v": [0.5, 1]}
    with pytest.raises(InputError, match=r"event 2 .*only its mean may follow the timetable, and its shape in row 2"):
        eventkit.estimate(queue(0.5, {"mean": 1, "scv": "v"}, timetable=table))


def test_a_period_that_is_overloaded_as_a_whole_is_refused_and_an_hour_is_not():
    def model(rush):
        return queue("lam", constant(1), "c", timetable={"start": [0, 2], "repeat": 8, "lam": [rush, 0], "c": [0, 2]})

    assert holds(eventkit.estimate(model(3), 64, **SURE).queues["q"]["throughput"], 6 / 8, 0.1)
    with pytest.raises(eventkit.RunError, match="unstable at q"):
        eventkit.estimate(model(8), seed=1, jobs=1, max_steps=30_000)
