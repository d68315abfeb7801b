"""Clocks side by side take the very steps of clocks for one box."""

import numpy as np
import pytest

import marked
from eventkit import Model, Queue, Timed
from eventkit.couplings.engines.clocks import coupling, many_boxes
from eventkit.couplings.event_chain import as_chain
from eventkit.kernel import streams
from eventkit.kernel.coupling import Budget, Exhausted, never_halt
from eventkit_queues import JSQ, Arrival, Service, Transfer
from networks import gnet

ROWS = np.arange(41)[::-1]


def stiff():
    a, b, c = (Queue(name, 200) for name in "abc")
    events = [(Arrival(a), 1e12), (JSQ(source=a, targets=(b, c)), 3), (Service(b, 5), 0.4), (Transfer(c, b), 1e-3)]
    return Model([a, b, c], [Timed(*each) for each in events])


def shared():
    return marked.sharing().model


def boxes_and_steps(clocks, side_by_side, monkeypatch, limit=10**6):
    monkeypatch.setattr(coupling, "_FEWEST_SIDE_BY_SIDE", 1 if side_by_side else 100)
    paths = clocks.start(streams.keys(3, 0, len(ROWS)))
    paths.restart(ROWS)
    budget = Budget.of(len(ROWS), never_halt(), limit)
    for start, stop in ((9.0, 8.3), (8.3, 8.3), (8.3, 0.0)):
        paths.advance(ROWS, start, stop, budget)
    return paths.bounds, budget.steps


@pytest.mark.parametrize(("build", "sleep"), [(stiff, True), (shared, True), (gnet, True), (gnet, False)])
def test_both_kernels_take_the_same_steps(build, sleep, monkeypatch):
    monkeypatch.setattr(coupling, "_LEAST_VECTOR_BYTES", 0)
    events = as_chain(build()).traced.on_boxes()
    assert many_boxes.fits(events)
    clocks = coupling.clocks(events, sleep)
    bounds, steps = boxes_and_steps(clocks, False, monkeypatch)
    other_bounds, other_steps = boxes_and_steps(clocks, True, monkeypatch)
    assert np.array_equal(bounds, other_bounds) and np.array_equal(steps, other_steps)
    assert len(np.unique(steps)) > 5

    limit = int(np.median(steps))
    for side_by_side in (False, True):
        with pytest.raises(Exhausted) as stopped:
            boxes_and_steps(clocks, side_by_side, monkeypatch, limit)
        assert stopped.value.row == ROWS[steps[ROWS] > limit][0]
