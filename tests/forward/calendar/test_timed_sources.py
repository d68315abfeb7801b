"""An event keeps its randomness when the model around it changes."""

import numpy as np
import pytest

from eventkit import Family, Model, Queue, Timed
from eventkit.kernel import streams
from eventkit.kernel.coupling import Budget, never_halt
from eventkit.model.labels import Labels
from eventkit_queues import Arrival, Route, Service
from timed_models import INF, LOGNORMAL, queue, start, stepper_of

TICKS = 1e-3
"""Models count time in different ticks, so their times agree only to within this."""


def visits(model, name="q", time=80, runs=None):
    """When each customer came to a queue and how long it stayed, in the order of their coming."""
    runs = runs or start(stepper_of(model, following=True))
    runs.advance(np.arange(1), time)
    found = runs.visits(np.arange(1))
    own = np.column_stack([found.came, found.times[:, 0]])[found.subjects == model.names.index(name)]
    return own[np.argsort(own[:, 0])]


def shop(grown=False):
    q, r, z = Queue("q", INF), Queue("r", INF), Queue("z", 3)
    events = [
        Timed(Arrival(q), 0.7),
        Timed(Route(source=q, targets=[r], probabilities=[0.5]), time=LOGNORMAL),
        Timed(Service(r), time=LOGNORMAL),
    ]
    if not grown:
        return Model([q, r], events)
    more = [Timed(Service(z), 2), Timed(Arrival(z), 1), Timed(Arrival(z), time=LOGNORMAL)]
    return Model([z, r, q], [*more, *reversed(events)])


def test_more_events_and_another_order_leave_the_others_as_they_were():
    small, grown = shop(), shop(grown=True)
    for name in "qr":
        assert len(before := visits(small, name)) > 15
        assert visits(grown, name) == pytest.approx(before, abs=TICKS)


def test_a_customer_has_the_same_service_whether_it_waits_or_others_are_lost():
    needs = visits(queue(0.9, LOGNORMAL, servers=30), time=120)
    left = 0
    single = visits(queue(0.9, LOGNORMAL))
    for (came, need), visit in zip(needs, single, strict=False):
        left = max(left, came) + need
        assert visit == pytest.approx([came, left - came], abs=TICKS)
    admitted = visits(queue(0.9, LOGNORMAL, capacity=1))
    assert 15 < len(admitted) < len(single)
    assert admitted == pytest.approx(needs[np.searchsorted(needs[:, 0], admitted[:, 0] - TICKS)], abs=TICKS)


def test_a_pair_that_has_met_stays_together_and_draws_as_a_single_run_does():
    model = queue(0.6, LOGNORMAL)
    stepper = stepper_of(model, following=True)
    pair = stepper.start_pairs(streams.keys(1, 0, 1), np.array([[4]]), 10, Budget.of(2, never_halt()))
    both = np.arange(2)
    pair.advance(both, 60)
    assert pair.met(both[:1], both[1:]).all()
    pair.advance(both, 60)
    assert pair.met(both[:1], both[1:]).all()
    led, single = (each[-10:] for each in (visits(model, time=0, runs=pair), visits(model, time=130)))
    assert np.add(led, [10, 0]) == pytest.approx(single, abs=TICKS)


def test_sources_that_look_alike_have_their_own_streams():
    nodes = Family("node", 5, 3)
    twice = [Timed(Arrival(nodes[0]), 1), Timed(Arrival(nodes[0]), 1, name="Arrival")] * 2
    model = Model([nodes], [*twice, *[Timed.each(Arrival, 1, target=nodes[np.array([0, 0, 1])])] * 2])
    assert len(set(Labels.of(model).sources.tolist())) == len(model.rates) == 10
