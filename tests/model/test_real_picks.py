"""Code that tells picked queues apart gets the rates that real queues would give."""

import attrs
import numpy as np
import pytest

import eventkit
from eventkit import Family, InputError, Model, Queue, Timed, pick
from eventkit.couplings.event_chain import as_chain
from eventkit.model.model import servers_of
from eventkit_queues import Arrival, Service, Transfer

NODE = Family("node", 5, 4)
QUEUES = NODE[:]
SPECIAL = QUEUES[2]


@attrs.frozen
class Picks:
    """Gives `parts` the queues picked from each of `pools`."""

    parts: object
    pools: tuple

    def expand(self):
        return self.parts(*(queue for pool in self.pools for queue in pick(pool)))


def rates(parts, *pools, family=NODE):
    """From the state with two in each queue: the rate of each change, as the columns that fall and that rise."""
    model = Model([family], [Timed(Picks(parts, pools), 1)])
    _, targets, found = as_chain(model).transitions(np.full((1, len(family)), 2))
    total = {}
    for target, rate in zip(targets, found, strict=True):
        change = (*np.flatnonzero(target < 2).tolist(), *np.flatnonzero(target > 2).tolist())
        total[change] = total.get(change, 0) + rate
    return total


TESTS = {
    "in": lambda q: q in (SPECIAL,),
    "in a set": lambda q: q in {SPECIAL},
    "==": lambda q: q == SPECIAL,
    "!=": lambda q: (q != SPECIAL) - 1,
    "is": lambda q: q is SPECIAL,
    "name": lambda q: q.name == "node[2]",
    "text": lambda q: f"{q}".endswith("2]"),
    "index": lambda q: QUEUES.index(q) == 2,
    "dict": lambda q: {each: each == SPECIAL for each in QUEUES}[q],
    "get": lambda q: {SPECIAL: True}.get(q, False),
    "sorted": lambda q: sorted([q, QUEUES[1], QUEUES[3]], key=repr)[1] not in (QUEUES[1], QUEUES[3]),
    "in a family": lambda q: q in NODE and q == NODE[2],
}


@pytest.mark.parametrize("name", TESTS)
def test_a_special_queue_is_known_among_picks(name):
    found = rates(lambda q: [(3 if TESTS[name](q) else 1, Service(q))], QUEUES)
    assert found == pytest.approx({(0,): 0.25, (1,): 0.25, (2,): 0.75, (3,): 0.25})


@attrs.frozen
class Favours:
    queue: Queue

    def apply(self, x):
        x[self.queue] = max(x[self.queue] - (self.queue == SPECIAL), 0)


@attrs.frozen
class Hurries:
    queue: Queue

    def rate_factor(self, x):
        return x[self.queue] * {SPECIAL: 3}.get(self.queue, 1)

    def expand(self):
        yield 1, Service(self.queue)


def test_apply_and_rate_factor_know_their_picks():
    assert rates(lambda q: [(1, Favours(q))], NODE) == pytest.approx({(2,): 0.25})
    assert rates(lambda q: [(1, Hurries(q))], NODE) == pytest.approx({(0,): 0.5, (1,): 0.5, (2,): 1.5, (3,): 0.5})


def test_a_pick_that_would_repeat_a_queue_is_drawn_again():
    found = rates(lambda q: [(3 if q == SPECIAL else 1, Transfer(QUEUES[0], q))], QUEUES)
    assert found == pytest.approx({(0, 1): 1 / 3, (0, 2): 1, (0, 3): 1 / 3})


def test_a_queue_that_follows_from_the_pick_is_no_repeat():
    found = rates(lambda q: [(1, Transfer(q, QUEUES[QUEUES.index(q) - 1]))], QUEUES)
    assert found == pytest.approx({(0, 3): 0.25, (1, 0): 0.25, (2, 1): 0.25, (3, 2): 0.25})


def test_picks_from_overlapping_pools_may_be_equal():
    found = rates(lambda a, b: [(5 if a == b else 1, Service(a))], QUEUES[:2], QUEUES[1:3])
    assert found == pytest.approx({(0,): 0.5, (1,): 1.5})


@pytest.mark.parametrize("test", [lambda q, f: q == f[7777], lambda q, f: q in {f[7777]}])
def test_one_special_member_of_a_large_family_is_found(test):
    family = Family("node", 5, 10**6)
    with pytest.raises(InputError, match="too many choices"):
        Model([family], [Timed(Picks(lambda q: [(1 + test(q, family), Arrival(q))], (family,)), 1)])


@pytest.mark.parametrize("parts", [lambda a, b: [(a.capacity, Transfer(a, b))], lambda a, b: [(len({a}), Service(b))]])
def test_picks_that_are_treated_alike_stay_one_event(parts):
    family = Family("node", 5, 10**5)
    (group,) = Model([family], [Timed(Picks(parts, (family, family)), 1)]).groups
    assert group.picks is not None and len(group.rates) == 1


def test_the_servers_of_a_pick_stand_at_every_queue_of_its_pool():
    events = [Timed(Picks(lambda q: [(1, Service(q, servers=2))], (QUEUES[:2],)), 2)]
    model = Model([NODE], [*events, *(Timed(Arrival(q), 1) for q in QUEUES[:2])])
    assert servers_of(model).tolist() == [2, 2, 1, 1]
    weights = np.array([1, 1, 1 / 2, 1 / 4, 1 / 8, 1 / 16])  # M/M/2/5 at load 1
    assert eventkit.solve(model).mean["node[1]"] == pytest.approx(weights @ np.arange(6) / weights.sum())


def test_a_pick_made_outside_expand_may_not_be_compared():
    with pytest.raises(InputError, match="call pick in expand"):
        Model([NODE], [Timed(Favours(*pick(NODE)), 1)])
