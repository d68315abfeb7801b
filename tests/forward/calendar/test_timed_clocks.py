"""What clocks mean, on runs in which chance has no part."""

import attrs
import numpy as np
import pytest

import eventkit
from eventkit import InputError, Model, ModelWarning, Queue, RunError, Timed
from eventkit.forward.calendar.ticks import ticks_a_unit
from eventkit.model.laws.constant import Constant
from eventkit_queues import Abandon, Arrival, Rule, Service, Transfer
from timed_models import INF, constant, path, queue, start, stepper_of

A, B, C = (Queue(name, 9) for name in "abc")


def after(time, event, **options):
    return Timed(event, time=constant(time), **options)


@pytest.mark.parametrize(("first", "second", "whole"), [(0.1, 0.2, 0.3), (0.1, 0.7, 0.8), ("1/3", "1/7", "10/21")])
def test_clocks_that_run_out_together_fire_in_the_order_of_the_file(first, second, whole):
    in_two_legs = [after(first, Transfer(A, B)), after(second, Rule({C: 1}), when="b == 1 and c == 0")]
    at_once = [after(whole, Rule({C: 2}), when="c == 0")]
    for events, winner in [(in_two_legs + at_once, 1), (at_once + in_two_legs, 2)]:
        with pytest.warns(ModelWarning, match="deadlock"):
            assert path(Model([A, B, C], events, initial={"a": 1}), 1) == [[0, 1, winner]]


@pytest.mark.parametrize(
    "times", [(0.1, 0.2, 0.3), (1e12, 2e12, 3e12), (np.pi, 2 * np.pi, 3 * np.pi), (1e-9, 1, 1 + 1e-9)]
)
def test_sums_of_constant_times_are_exact_in_ticks(times):
    scale = ticks_a_unit([*map(Constant, times)], sum(1 / time for time in times), max(times))
    first, second, whole = (round(time * scale) for time in times)
    assert first + second == whole and first % 2 == second % 2 == 0


def test_a_tie_holds_after_a_million_sums():
    slot = Queue("slot", 1)
    for order, lost in [(1, 0), (-1, 0.5)]:
        events = [after("0.1 + 0.2", Service(slot)), after(0.3, Arrival(slot), name="come")][::order]
        runs = start(stepper := stepper_of(Model([slot], events)))
        (gains,), _ = runs.count(np.arange(1), np.array([300_000.0]), np.zeros((1, 0)))
        loss = stepper.form.counters(()).measures["events", "come", "loss"]
        assert sum(gains[at] for _, at in loss.above) == lost * 1_000_000


def test_a_source_runs_on_while_its_target_is_full_and_a_blocked_transfer_does_not():
    small = Queue("small", 1)
    serve = after(2.5, Service(small))
    assert path(Model([small], [after(1, Arrival(small)), serve]), 1, 3.9, 4) == [[1], [0], [1]]
    blocked = Model([A, small], [after(1, Transfer(A, small, when_full="block")), serve], initial={"a": 9})
    assert path(blocked, 1, 4.4, 4.5) == [[8, 1], [8, 0], [7, 1]]


@pytest.mark.parametrize(("resume", "ends"), [(False, [3, 6]), (True, [3, 4.5])])
def test_the_latest_clock_is_dropped_or_kept_when_the_servers_fall(resume, ends):
    """Services of 3 begin at 0 and 0.5. The second server goes at 2, so its customer waits until 3."""
    phase = Queue("phase", 2)
    events = [
        after(3, Service(A, servers="1 + (phase == 1)"), resume=resume),
        after(0.5, Rule({phase: 1}), when="phase == 0"),
        after(1.5, Rule({phase: 1}), when="phase == 1"),
        after(100, Arrival(A)),
    ]
    times = [time + nudge for time in ends for nudge in (-0.01, 0)]
    assert [a for a, _ in path(Model([A, phase], events, initial={"a": 2}), *times)] == [2, 1, 1, 0]


def test_patience_is_each_customers_own():
    """They come each 1, and are served in 3.25 or give up after waiting 2.5. The second is served just in time."""
    model = queue(constant(1), constant(3.25), more=lambda q: [after(2.5, Abandon(q))])
    runs = start(stepper_of(model, following=True))
    runs.advance(np.arange(1), 8)
    visits = runs.visits(np.arange(1))
    assert list(zip(visits.came, visits.times[:, 0], visits.fates, strict=True)) == [
        (1, 3.25, 0),
        (3, 2.5, 1),
        (4, 2.5, 1),
        (2, 5.5, 0),
    ]
    assert runs.earliest(np.arange(1)).tolist() == [[5]]


def test_giving_up_in_a_timed_service_is_warned_of():
    with pytest.warns(ModelWarning, match=r"event 3 \(abandon\) may take a customer who is in service at q"):
        stepper_of(queue(1, constant(1), more=lambda q: [Timed(Abandon(q, 0), 1)]))


def test_many_may_move_in_no_time_but_a_loop_may_not():
    many, done = Queue("many", INF), Queue("done", INF)
    drain = Model([many, done], [after(0, Transfer(many, done)), after(1, Service(done))], initial={"many": 200_000})
    assert path(drain, 0) == [[0, 200_000]]
    loop = [Timed(Arrival(A), 1), after(0, Transfer(A, B), name="there"), after(0, Transfer(B, A), name="back")]
    with pytest.raises(InputError, match=r"a loop takes no time: event 2 \(transfer 'there'\).* event 3 .*'back'"):
        eventkit.simulate(Model([A, B], [*loop, after(0, Service(B), when="b > 5")]), time=10)
    with pytest.raises(InputError, match=r"a loop takes no time: event 1 \(arrival\)"):
        path(Model([many], [after(0, Arrival(many))]), 1)


def test_a_deadlock_is_an_error_in_the_long_run():
    left, right = Queue("left", 2), Queue("right", 2)
    ring = [
        Timed(Arrival(left), 1),
        after(1, Transfer(left, right, when_full="block")),
        after(1, Transfer(right, left, when_full="block")),
    ]
    with pytest.raises(RunError, match=r"deadlock: .*left = 2, right = 2"):
        eventkit.estimate(Model([left, right], ring), seed=1)
    elsewhere = [Timed(Arrival(A), 1), Timed(Service(A), 2)]
    with pytest.raises(RunError, match=r"deadlock: left.* right may all be full"):
        eventkit.estimate(Model([left, right, A], ring + elsewhere), seed=1)
    with pytest.warns(ModelWarning, match="deadlock"):
        assert not eventkit.simulate(Model([left, right], ring), 4, until="left == 0 and right == 2", seed=1).hits.all()


def test_servers_must_be_whole():
    with pytest.raises(InputError, match=r"event 1 \(service\): in the state .* it has 1.5 busy servers"):
        path(Model([A, B], [after(1, Service(A, servers="b / 2"))], initial={"a": 2, "b": 3}), 1)


@attrs.frozen
class Fussy:
    """An event whose method for customers cannot be traced, though it can."""

    target: Queue

    def apply(self, x):
        x[self.target] = min(x[self.target] + 1, 3)

    def refused(self, x):
        return str(x[self.target]) == "3"


def test_python_is_called_for_what_is_not_traced():
    q = Queue("q", 3)
    assert path(Model([q], [after(1, Fussy(q)), after(3.5, Service(q))]), 4.5, 4.9, 5) == [[2], [2], [3]]
