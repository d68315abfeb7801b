"""Who leaves a plain queue: the built-in kinds against exact laws, and a note wherever the order is a guess."""

import attrs
import numpy as np
import pytest
from scipy import linalg

import eventkit
from eventkit import Family, InputError, Model, Queue, Timed
from eventkit.couplings.event_chain import as_chain
from eventkit.forward.customers.tracks import Tracks
from eventkit_queues import (
    JSQ,
    Abandon,
    Arrival,
    Breakdown,
    Catastrophe,
    Coxian,
    Erlang,
    Fork,
    Join,
    Negative,
    Overflow,
    Push,
    Route,
    Rule,
    Service,
    Station,
    Steal,
    Transfer,
)
from harness import FALSE_ALARM

a, b, c = Queue("a", 5), Queue("b", 1), Queue("c", 3)
LIMITS = (0.5, 2.5)


def shares_within(moves, start):
    """The exact share of customers who leave within each of `LIMITS`, from a chain of lists of customers.

    `moves(line, rest)` gives each rate with the next line and the next rest of the state. A customer is a pair of
    whether it is the one watched and whether it is blocked, and those who join are `NEW`.
    """

    def generator(starts, settled):
        states, edges = list(starts), []
        for number, state in enumerate(states):
            for rate, line, rest in moves(*state):
                after = settled(line, rest)
                if rate and after is not None and after not in states:
                    states.append(after)
                if rate:
                    edges.append((number, rate, line, rest, None if after is None else states.index(after)))
        rates = np.zeros((len(states), len(states)))
        for number, rate, *_, after in edges:
            rates[number, number] -= rate
            if after is not None:
                rates[number, after] += rate
        return rates, edges

    def unmarked(line, rest):
        return tuple(PLAIN if each == NEW else each for each in line), rest

    rates, edges = generator([((), start)], unmarked)
    law = linalg.null_space(rates.T)[:, 0]
    entries = {}
    for number, rate, line, rest, _ in edges:
        for place in (place for place, each in enumerate(line) if each == NEW):
            state = unmarked((*line[:place], (True, False), *line[place + 1 :]), rest)
            entries[state] = entries.get(state, 0) + rate * law[number]
    rates, _ = generator(entries, lambda line, rest: unmarked(line, rest) if any(w is True for w, _ in line) else None)
    weights = np.array(list(entries.values()))
    return [1 - weights @ linalg.expm(limit * rates)[: len(weights)].sum(axis=1) / weights.sum() for limit in LIMITS]


PLAIN, NEW = (False, False), ("new", False)


def without(line, place):
    return line[:place] + line[place + 1 :]


def joined(line, count=1):
    return line + (NEW,) * count if len(line) + count <= a.capacity else line


def assert_agrees(model, moves, start=0):
    keys = ("time_within", "time_within_2")
    asked = {"within": LIMITS, "only": [f"a.{key}" for key in keys], "length": 8000, "warmup": 50, "method": "warmup"}
    found = eventkit.estimate(model, 48, **asked, confidence=1 - FALSE_ALARM, seed=1, jobs=1)
    for key, share in zip(keys, shares_within(moves, start), strict=True):
        estimate = found.queues["a"][key]
        assert estimate.low <= share <= estimate.high and estimate.high - estimate.low < 0.04
    assert found.notes == ()


@pytest.mark.parametrize("servers", [3, "2 + b"])
def test_the_blocked_customer_of_a_station_is_the_one_who_moves_on(servers):
    held = Queue("held", 3)
    line = {"line": [a, b], "blocked": [held]}
    events = [
        Timed(Arrival(a), 1.5),
        Timed(Station(source=a, servers=servers, probability=0.5, **line), 5),
        Timed(Station(source=b, **line), 1),
    ]

    def moves(line, full):
        yield 1.5, joined(line), full
        blocked = [(order, place) for place, (_, order) in enumerate(line) if order]
        for place, (watched, order) in enumerate(line[: 3 if servers == 3 else 2 + full]):
            if not order:
                yield 2.5, without(line, place), full
                stays = (*line[:place], (watched, len(blocked) + 1), *line[place + 1 :])
                yield 2.5, stays if full else without(line, place), 1
        if blocked:
            yield 1, tuple((watched, max(order - 1, 0)) for watched, order in without(line, min(blocked)[1])), 1
        else:
            yield 1, line, 0

    assert_agrees(Model([a, b, held], events), moves)


def test_those_destroyed_and_stolen_are_the_last_and_a_batch_is_the_first():
    events = [
        Timed(Arrival(a, size=2), 1),
        Timed(Service(a, servers=3), 0.2),
        Timed(Negative(target=a, size=2), 0.3),
        Timed(Steal([a], b), 1),
        Timed(Transfer(a, b, size=2), 0.2),
        Timed(Service(b), 0.5),
        Timed(Catastrophe(a), 0.05),
    ]

    def moves(line, full):
        yield 1, joined(line, 2), full
        for place in range(min(len(line), 3)):
            yield 0.2, without(line, place), full
        yield 0.3, line[:-2], full
        if len(line) >= 2:
            yield 1 - full, line[:-1], 1
            yield 0.2, line[2:], full
        yield 0.5, line, 0
        yield 0.05, (), full

    assert_agrees(Model([a, b], events), moves)


def test_each_event_takes_one_of_those_at_its_own_servers():
    events = [
        Timed(Push(a, [], 9), 2),
        Timed(Route(source=a, targets=[a], probabilities=[0.5], servers=2), 0.4),
        Timed(Overflow(source=a, targets=[b], servers="4 - 3 * b", when_full="block"), 0.5),
        Timed(JSQ(source=a, targets=[b], servers="inf"), 0.1),
        Timed(Fork(source=a, targets=[b]), 0.4),
        Timed(Join([a, b]), 0.6),
        Timed(Service(b), 1),
    ]

    def moves(line, full):
        yield 2, joined(line), full
        for place in range(len(line)):
            others = without(line, place)
            yield 0.2 * (place < 2), others, full
            yield 0.2 * (place < 2), joined(others), full
            yield 0.5 * (place < 4) * (1 - full) + 0.1 + 0.4 * (place == 0), others, 1
        yield 0.6 * full * bool(line), line[1:], 0
        yield 1, line, 0

    assert_agrees(Model([a, b], events), moves)


def test_a_server_with_phases_keeps_to_the_order_of_arrival():
    events = [Timed(Arrival(a), 0.8), Timed(Coxian(source=a, phase=b, speeds=[3, 0.5], probabilities=[0.3]), 1)]

    def moves(line, phase):
        yield 0.8, joined(line), phase
        if line:
            yield 0.5 if phase else 2.1, line[1:], 0
            yield 0.9 * (1 - phase), line, 1

    assert_agrees(Model([a, b], events), moves)


@attrs.frozen
class Leaves:
    queue: Queue

    def apply(self, x):
        x[self.queue] = max(x[self.queue] - 1, 0)


@attrs.frozen
class Stack(Leaves):
    def who_leaves(self, x):
        return {self.queue: (x[self.queue] - 1, x[self.queue])}


@attrs.frozen
class Wrapped:
    queue: Queue

    def expand(self):
        yield 1, Service(self.queue, servers=2)


@attrs.frozen
class Hurried(Wrapped):
    def rate_factor(self, x):
        return x[self.queue]


@attrs.frozen
class Pooled(Service):
    def rate_factor(self, x):
        return x[self.source]


def test_a_plugin_says_who_leaves():
    def moves(line, rest):
        yield 1, joined(line), rest
        yield 1.2, line[:-1], rest

    assert_agrees(Model([a], [Timed(Arrival(a), 1), Timed(Stack(a), 1.2)]), moves)


held = Queue("held", 1)
LINE = {"line": [a, c], "blocked": [held]}
node = Family("node", 3, 3)
ORDERS = [
    ([Timed(Service(a), "min(a, 4)")], "servers = 4"),
    ([Timed(Transfer(a, c), "a / max(a + c, 1)")], "servers = 4"),
    ([Timed(Service(a), "min(3 - c, 2)")], "servers = 4"),
    ([Timed(Hurried(a), 1)], "servers = 4"),
    ([Timed(Pooled(a), 1)], "servers = 4"),
    ([Timed(Abandon(a), "a")], "servers = 4"),
    ([Timed(Service(a), 1), Timed(Service(a), 1, when="a >= 2")], "event 3 (service) may act only at some lengths"),
    ([Timed(Service(a), 1), Timed(Service(a), "a >= 2")], "servers = 2"),
    ([Timed.each(Service, 1, when="a > k", indices={"k": np.arange(3)}, source=a)], "servers = 2"),
    ([Timed(Leaves(a), 1)], "who_leaves"),
    ([Timed(Rule({a: -1}), 1)], "nothing says so for event 2 (rule)"),
    ([Timed(Service(a, servers="1.5 + b"), 1)], "whole numbers of servers"),
    ([Timed(Transfer(a, c, servers=2, size=2), 1)], "nothing says so"),
    ([Timed(Station(source=a, **LINE), 1), Timed(Service(a), 1)], "may take a customer who is blocked"),
    ([Timed(Station(source=a, **LINE), 1), Timed(Station(source=c, **LINE), 1), Timed(Abandon(a), 1)], None),
    ([Timed(Service(a, servers="inf"), "1 / max(a, 1)")], None),
    ([Timed(Service(a), "1 - b"), Timed(Transfer(a, c), 1, when="a > 0 and c < 2")], None),
    ([Timed(Service(a), 1, when="a >= c"), Timed(Abandon(a), 1)], None),
    ([Timed(Service(a, servers="3 - c"), 1), Timed(Breakdown(source=a, down=c), 1), Timed(Service(c), 1)], None),
    ([Timed(Erlang(source=a, phase=c, order=4), 1)], None),
    (
        [Timed(JSQ(source=a, targets=node, sample=2, servers=2), 1), Timed.each(Service, 1, source=node[np.arange(3)])],
        None,
    ),
    ([Timed(Wrapped(a), 1)], None),
    ([Timed(Leaves(b), "1 + a"), Timed(Rule(set={a: "0"}), "a")], None),
]


def tracks_of(events):
    return Tracks.of(as_chain(Model([a, b, c, held, node], [Timed(Arrival(a), 1), *events])).traced, ())


@pytest.mark.parametrize(("events", "words"), ORDERS)
def test_a_note_says_where_the_order_is_a_guess(events, words):
    tracks = tracks_of(events)
    notes = [doubt.message for doubt in tracks.doubts(tracks.pools)]
    assert [words in note and " at a " in note for note in notes] == [True] * bool(words)
    assert tracks.doubts([("queues", "c")]) == []


def test_a_condition_on_an_unbounded_queue_is_judged_below_its_ceiling():
    jobs = Queue("jobs", float("inf"))
    events = [Timed(Arrival(jobs), 1), Timed(Service(jobs), 1, when="jobs > 0"), Timed(Service(jobs), 1)]
    assert eventkit.estimate(Model([jobs], events), 32, percentiles=50, only="jobs.time_p50", seed=1).notes == ()


def test_the_command_gives_the_note_only_with_percentiles(cli, write):
    model = write("""
    queues = { jobs = 20 }
    events = [{ kind = "arrival", target = "jobs", rate = 2 }, { kind = "service", source = "jobs", rate = "jobs" }]
    """)
    options = ["-n", 64, "--only", "jobs.time", "--seed", 1, "--jobs", 1, "--json"]
    (note,) = cli("estimate", model, "--percentile", 99, "--only", "jobs.time_p99", "--length", 100, *options).json[
        "notes"
    ]
    assert "at jobs rest on a guess" in note and "event 2 (service)" in note
    assert cli("estimate", model, *options).json["notes"] == []


@pytest.mark.parametrize(
    ("method", "message"),
    [
        (lambda self, x: {self.queue: 1}, "must return {queue: \\(start, stop\\)}"),
        (lambda self, x: {self.queue: (0, 1)} if x[self.queue] else {}, "same queues in every state"),
        (lambda self, x: {self.queue: (0, x[c])}, "not a queue in one of its fields"),
    ],
)
def test_a_wrong_answer_to_who_leaves_is_refused(method, message):
    with pytest.raises(InputError, match=f"event 2 .*{message}"):
        tracks_of([Timed(type("Odd", (Leaves,), {"who_leaves": method})(a), 1)])
