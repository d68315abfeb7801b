"""Only a Jackson network whose service never slows is spared the starts that are far out."""

from math import inf

import pytest

import unbounded
from eventkit import Model, Queue, Timed
from eventkit.couplings.event_chain import as_chain
from eventkit.forward.overdispersed import overdispersed
from eventkit.kernel.coupling import never_halt
from eventkit.structure.one_regime import has_one_regime
from eventkit_networks import Network
from eventkit_queues import JSQ, Arrival, Catastrophe, Service, Transfer

A, B = Queue("a", inf), Queue("b", inf)
FED = Timed(Arrival(A), 0.5)
SERVED = Timed(Service(B), 1)
JOB = {"arrivals": {"a": {"rate": 0.5}}, "service": {"a": {"rate": 1}, "b": {"rate": 1}}, "routing": {"a": {"b": 1}}}


def line(*events):
    return Model([A, B], [FED, *events, SERVED])


PROVED = {
    "feedback": unbounded.feedback,
    "several servers": lambda: unbounded.single(2, servers=3),
    "a network": lambda: Network({"a": {}, "b": {}}, {"job": JOB}),
}
UNPROVED = {
    "slower when long": lambda: line(Timed(Transfer(A, B), "1 if a < 20 else 0.6")),
    "slower far out": lambda: line(Timed(Transfer(A, B), "1 if a < 500 else 0.6")),
    "a rate that reads another queue": lambda: line(Timed(Transfer(A, B), "1 if b < 5 else 0.6")),
    "arrivals that read a queue": lambda: line(Timed(Transfer(A, B), 2), Timed(Arrival(A), "0.1 if a < 9 else 1")),
    "held back by another queue": lambda: line(Timed(Transfer(A, B), 1, when="b < 5")),
    "idle when long": lambda: line(Timed(Transfer(A, B), 1, when="a < 50"), Timed(Service(A), 0.6)),
    "a route that depends on the length": lambda: line(Timed(Transfer(A, B), "min(a, 3)"), Timed(Service(A), 1)),
    "a choice": lambda: line(Timed(JSQ(targets=[A, B]), 0.1), Timed(Service(A), 1)),
    "many at once": lambda: line(Timed(Transfer(A, B), 1), Timed(Catastrophe(A), 0.1)),
    "finite": lambda: unbounded.single(top=10),
    "phases": unbounded.erlang_service,
}


@pytest.mark.parametrize("name", PROVED)
def test_a_jackson_network_starts_near(name):
    chain = as_chain(PROVED[name]())
    assert has_one_regime(chain.traced)
    assert 100 < overdispersed(chain, never_halt()).max() < 300


@pytest.mark.parametrize("name", UNPROVED)
def test_nothing_is_proved_of_other_models(name):
    assert not has_one_regime(as_chain(UNPROVED[name]()).traced)


def test_other_models_start_far_out():
    assert overdispersed(as_chain(UNPROVED["slower when long"]()), never_halt()).max() > 1000
