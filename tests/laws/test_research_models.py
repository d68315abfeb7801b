"""Research models in plain Python, beside those of the gallery, against their closed forms."""

import bisect
import itertools
import math

import attrs
import numpy as np
import pytest

import eventkit
from eventkit import Family, Model, Timed
from eventkit_queues import Service
from harness import FALSE_ALARM

pytestmark = pytest.mark.filterwarnings("error::eventkit.ModelWarning")


@attrs.frozen
class Come:
    places: tuple
    kind: int

    def apply(self, x):
        for place in self.places:
            if x[place] == 0:
                x[place] = self.kind
                break


@attrs.frozen
class Finish:
    places: tuple
    kinds: frozenset

    def apply(self, x):
        jobs = [x[place] for place in self.places if x[place]]
        mine = next((at for at, job in enumerate(jobs) if job in self.kinds), None)
        if mine is not None:
            del jobs[mine]
            for place, job in itertools.zip_longest(self.places, jobs, fillvalue=0):
                x[place] = job


def redundancy(servers=4, load=0.4):
    """Each job waits at two servers, and leaves both when either is done. The places hold jobs in order of arrival."""
    pairs = dict(enumerate(itertools.combinations(range(servers), 2), 1))
    place = Family("place", len(pairs), 30)
    events = [Timed(Come(place[:], kind), load * servers / len(pairs)) for kind in pairs]
    for server in range(servers):
        events.append(Timed(Finish(place[:], frozenset(kind for kind in pairs if server in pairs[kind])), 1))
    jobs = sum(load / ((servers - 1) / count - load) for count in range(1, servers))
    return Model([place], events, rewards={"r": "sum(place > 0)"}), jobs


@attrs.frozen
class Climb:
    slots: tuple
    cumulative: tuple

    def apply(self, x, draw):
        item = bisect.bisect(self.cumulative, draw.uniform())
        held = [x[slot] for slot in self.slots]
        try:
            at = held.index(item)
        except ValueError:
            x[self.slots[-1]] = item
        else:
            if at:
                x[self.slots[at - 1]], x[self.slots[at]] = item, held[at - 1]


def climbing_cache(items=12, size=4):
    """A hit moves its item up by one slot. The law has a product form."""
    p = np.arange(1, items + 1) ** -0.8
    p /= p.sum()
    slot = Family("slot", items - 1, size)
    held = p[list(itertools.permutations(range(items), size))]
    hits = np.average(held.sum(axis=1), weights=(held ** np.arange(size, 0, -1)).prod(axis=1))
    request = Timed(Climb(slot[:], tuple(np.cumsum(p)[:-1])), 1)
    given = {"initial": {"slot": list(range(size))}, "parameters": {"p": list(p)}, "rewards": {"r": "sum(p[slot])"}}
    return Model([slot], [request], **given), hits


@attrs.frozen
class Longest:
    queues: tuple
    rate: float

    def apply(self, x, draw):
        longest = self.queues[int(np.argmax(np.array([x[queue] for queue in self.queues])))]
        x[longest] = max(x[longest] - 1, 0)
        for queue in self.queues:
            x[queue] += draw.poisson(self.rate)


def longest_queue_first(size=5, load=0.6):
    """The total is that of an M/D/1 queue at the ends of slots."""
    line = Family("line", math.inf, size)
    model = Model([line], [Timed(Longest(line[:], load / size), 1)], discrete=True, rewards={"r": "sum(line)"})
    return model, load + load**2 / 2 / (1 - load)


@attrs.frozen
class Catch:
    own: eventkit.Queue
    others: tuple

    def rate_factor(self, x):
        return 0.1 + math.log1p(len([other for other in self.others if x[other]]))

    def apply(self, x):
        x[self.own] = 1


def contacts(size=20):
    """The number who are ill is a birth and death process."""
    ill = Family("ill", 1, size)
    events = [Timed(Catch(own, tuple(other for other in ill if other != own)), 1) for own in ill]
    model = Model([ill], [*events, *(Timed(Service(own), 2) for own in ill)], rewards={"r": "sum(ill)"})
    weights = np.cumprod([1, *((size - k) * (0.1 + math.log1p(k)) / (2 * k + 2) for k in range(size))])
    return model, np.average(range(size + 1), weights=weights)


@pytest.mark.parametrize("build", [redundancy, climbing_cache, longest_queue_first, contacts])
def test_pairs_give_the_closed_form(build):
    model, truth = build()
    result = eventkit.estimate(model, precision=0.05, confidence=1 - FALSE_ALARM, only=["r"], seed=1, jobs=1)
    found = result.estimates["r"]
    assert result.guarantee == "unbiased" and found.low <= truth <= found.high < 1.12 * truth
