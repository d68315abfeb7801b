"""Events that exclude each other share draws, and the chain stays the same."""

import numpy as np
import pytest

import eventkit
from eventkit import Model, Queue, Timed
from eventkit.couplings.event_chain import as_chain
from eventkit.forward.backend import ChainBackend
from eventkit.forward.observers import Snapshots
from eventkit.forward.points.shared_draws import Draws
from eventkit.forward.runs import Runs
from eventkit.kernel import streams
from eventkit.kernel.coupling import never_halt
from eventkit_queues import Arrival, Rule
from harness import FALSE_ALARM, all_states, p_value
from networks import tandem

SURE = {"confidence": 1 - FALSE_ALARM, "seed": 1, "jobs": 1}
PLACES = 12
STOPS = {0: 0.7, 5: 0.2}
"""The places at which the patrol serves a queue, with the rates of arrival there."""
ROOM = 2
STATES = np.array(all_states([PLACES - 1, ROOM, ROOM]))


def speed(place):
    return 20 + 3 * (place % 4)


def patrol():
    """A server goes round at uneven speeds. At a stop it serves one queue, at a rate that grows with the other."""
    place = Queue("place", PLACES - 1)
    queues = [Queue("a", ROOM), Queue("b", ROOM)]
    events = [
        Timed(Rule({place: 1 if at + 1 < PLACES else -at}), speed(at), when=f"place == {at}") for at in range(PLACES)
    ]
    for (at, rate), queue, other in zip(STOPS.items(), queues, "ba", strict=True):
        events.append(Timed(Arrival(queue), rate))
        events.append(Timed(Rule({queue: -1}), f"9.5 + 2.25 * {other}", when=f"place == {at}"))
    return Model([place, *queues], events)


def patrol_law():
    index = {tuple(state): row for row, state in enumerate(STATES.tolist())}
    rates = np.zeros((len(index), len(index)))
    for (at, a, b), row in index.items():
        rates[row, index[(at + 1) % PLACES, a, b]] += speed(at)
        rates[row, index[at, min(a + 1, ROOM), b]] += STOPS[0]
        rates[row, index[at, a, min(b + 1, ROOM)]] += STOPS[5]
        rates[row, index[at, max(a - 1, 0), b]] += (at == 0) * (9.5 + 2.25 * b)
        rates[row, index[at, a, max(b - 1, 0)]] += (at == 5) * (9.5 + 2.25 * a)
    balance = np.vstack([(rates - np.diag(rates.sum(axis=1))).T, np.ones(len(rates))])
    return np.linalg.lstsq(balance, np.eye(len(balance))[-1], rcond=None)[0]


def test_each_event_keeps_its_rate_and_no_two_that_share_a_draw_act_in_one_state():
    events = as_chain(patrol()).traced
    draws = Draws.shared(events)
    own, shared = np.split(draws.rates, [len(events)])
    assert own + shared @ draws.sharers == pytest.approx(events.model.rates, rel=1e-14)
    assert own.min() > 0
    assert draws.rate < events.model.rate / 5
    is_within = ((draws.low <= STATES[:, None]) & (STATES[:, None] <= draws.high)).all(axis=2)
    assert (is_within.astype(int) @ draws.sharers.T).max() == 1
    for event in range(len(events)):
        group, action, row = events.find(event)
        outside = STATES[~is_within[:, event]][:, group.columns[row]]
        assert all(action.update.shape.apply(state) == tuple(state) for state in outside.tolist())


def test_runs_on_shared_draws_have_the_law_of_the_chain():
    chain = as_chain(patrol())
    stepper = ChainBackend().build(chain, Snapshots())
    assert stepper.rate < chain.rate / 5
    runs = Runs(stepper, Snapshots(), streams.keys(1, 0, 20_000), chain.initial, never_halt())
    assert p_value(runs.advance(100), STATES, patrol_law()) > FALSE_ALARM


def test_a_state_machine_with_a_period_is_still_estimated_by_pairs():
    """Its runs could never meet if every step moved them both."""
    place = Queue("place", 9)
    events = [Timed(Rule({place: 1 if at < 9 else -9}), 1, when=f"place == {at}") for at in range(10)]
    found = eventkit.estimate(Model([place], events), method="pairs", rewards={"odd": "place % 2"}, **SURE)
    assert found.estimates["odd"].low <= 0.5 <= found.estimates["odd"].high


def test_a_chain_keeps_its_own_steps_where_they_are_asked_for_or_sharing_saves_little():
    chain = as_chain(patrol())
    assert ChainBackend("own steps").build(chain, Snapshots()).rate == chain.rate
    assert not len(Draws.shared(as_chain(tandem()).traced).sharers)
