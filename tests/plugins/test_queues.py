"""Each built-in kind: its meaning, its envelope and its law."""

import functools
import itertools
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest

import eventkit
import eventkit_queues
from eventkit import Family, InputError, Model, Queue, Timed
from eventkit.couplings.event_chain import as_chain
from eventkit.model.signatures import identify
from eventkit.model.tracing.states import probes
from eventkit.model.tracing.tracer import trace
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
    _exchange,
)  # fmt: skip
from harness import FALSE_ALARM, all_states, assert_lawful, dense_law, p_value

pytestmark = pytest.mark.filterwarnings("error::eventkit.ModelWarning")

a, b, c, d, e, f, none = QUEUES = list(map(Queue, "abcdefz", (3, 2, 2, 1, 1, 1, 0)))
LINE = {"line": (c, b, d), "blocked": (a, e)}

EVENTS = [
    Arrival(a), Arrival(a, size=2), Arrival(a, size=2, partial=True), Arrival(b, size=3), Arrival(none),
    Service(a), Service(a, servers=2), Service(a, servers="inf"), Service(a, servers=9), Service(none),
    Transfer(a, b), Transfer(a, b, when_full="block"), Transfer(a, b, servers="inf", size=2),
    Transfer(a, b, servers=2, size=2, when_full="block"), Transfer(a, a), Transfer(a, none),
    JSQ(targets=(a, b, c)), JSQ(targets=(a, b), weights=(0.1, 0.3)), JSQ(targets=(b, none, b, a), weights=(2, 1, 1, 1)),
    JSQ(source=a, targets=(b, d), servers=2), JSQ(source=a, targets=(b, d), when_full="block", servers="inf"),
    JSQ(source=b, targets=(a, b)), JSQ(source=b, targets=(b, d), when_full="block"),
    Negative(target=a), Negative(source=b, target=a, size=2), Negative(source=a, target=a),
    Route(targets=(a, b), probabilities=(0.25, 0.5)), Route(source=a, targets=(b, c), probabilities=(0, 1)),
    Route(source=a, targets=(a, b, b), probabilities=(0.2, 0.3, 0.4), servers="inf"),
    Route(source=a, targets=(b, c, d), probabilities=(0.33, 0.56, 0.11), servers=2, when_full="block"),
    Overflow(targets=(b, none, a, b)), Overflow(source=a, targets=(d, b), servers=2),
    Overflow(source=a, targets=(d, b), servers="inf", when_full="block"), Overflow(source=b, targets=(d, b, c)),
    Fork(targets=(a, b)), Fork(source=a, targets=(b, d)), Fork(source=a, targets=(b, d), when_full="block"),
    Fork(source=b, targets=(a, a, d)), Fork(source=a, targets=(a, d)), Fork(source=a, targets=(a, a, d)),
    Fork(source=a, targets=(a, a, d), when_full="block"), Fork(source=a, targets=(d, d)),
    Join((a, b)), Join((a, b), d), Join((a, b), d, when_full="block"), Join((a, a, b), c), Join((a, b), b),
    Join((d, d), a),
    Abandon(a), Abandon(a, servers=0), Abandon(a, servers=2), Abandon(a, servers=3), Abandon(a, servers="inf"),
    Catastrophe(a),
    Push(a, (b, d), threshold=2), Push(a, (b, a, b, none), threshold=1), Push(b, (a,), threshold=9),
    Push(a, (b,), threshold=0), Push(a, (), threshold=1),
    Steal((a, b), c), Steal((b, c, b, a), c, threshold=1), Steal((a,), none), Steal((b, a), d, threshold=3),
    Rule({a: -1, b: 2}), Rule({a: 2}), Rule({a: -2, b: 0, c: -1, d: 1}), Rule({a: 1, d: 2}),
    Erlang(source=a, phase=b, order=3), Erlang(target=a, phase=d, order=2), Erlang(source=a, phase=none, order=1),
    Erlang(source=a, target=b, phase=d, order=2, when_full="block"), Erlang(source=a, target=a, phase=d, order=2),
    Coxian(source=a, target=d, phase=b, speeds=(3, 1, 2), probabilities=(0.5, 0.75)),
    Coxian(source=a, target=e, phase=d, speeds=(3, 0.3), probabilities=(0.9,), when_full="block"),
    Coxian(target=a, phase=b, speeds=(1, 2, 3), probabilities=(1, 0)),
    Station(source=c, **LINE), Station(source=c, servers="inf", probability=0.25, **LINE),
    Station(source=b, line=(d, b, e), blocked=(f, c), servers=2, probability=0.5),
    Station(source=d, line=(b, e, d), blocked=(c, f)), Station(source=a, line=(a,), blocked=(), servers=2),
    Breakdown(down=d), Breakdown(source=a, down=b),
]  # fmt: skip
each_event = pytest.mark.parametrize("event", EVENTS, ids=lambda event: repr(event).replace(" ", ""))


def busy(event, x):
    """The multiple of the rate at which customers come."""
    if event.source is None:
        return 1
    servers = getattr(event, "servers", 1)
    return x[event.source] if servers == "inf" else min(x[event.source], servers)


def changed(x, takes=(), gives=()):
    """`x` with one less for each of `takes` and one more for each of `gives`; None if that leaves the range."""
    y = Counter(x)
    y.subtract(queue for queue in takes if queue)
    if min(y.values()) < 0:
        return None
    y.update(queue for queue in gives if queue)
    return dict(y) if all(y[queue] <= queue.capacity for queue in y) else None


def sent(event, x, takes, *choices):
    """The state after `takes` go to the first of `choices` where they fit, and whether they were refused."""
    left = changed(x, takes)
    if left is None:
        return x, False
    for gives in choices:
        if after := changed(left, gives=gives):
            return after, False
    return x if getattr(event, "when_full", "") == "block" else left, True


def meaning(event, x):
    """The manual's words, as triples of a multiple of the rate, the next state, and whether a customer is refused."""
    source, target = getattr(event, "source", None), getattr(event, "target", None)
    match event:
        case Arrival(size=size, partial=partial):
            after, refused = sent(event, x, [], [target] * size)
            yield 1, x | {target: target.capacity} if refused and partial else after, refused
        case Service():
            yield busy(event, x), changed(x, [source]), False
        case Transfer(size=size):
            yield busy(event, x), *sent(event, x, [source] * size, [target] * size)
        case JSQ(targets=targets, weights=weights):
            weights = [Fraction(str(weight)) for weight in weights or [1] * len(targets)]
            costs = [weight * (x[q] - (q == source) + 1) for q, weight in zip(targets, weights, strict=True)]
            yield busy(event, x), *sent(event, x, [source], *([targets[i]] for i in np.argsort(costs, kind="stable")))
        case Negative(size=size):
            if left := changed(x, [source]):
                yield 1, left | {target: max(left[target] - size, 0)}, False
        case Route(targets=targets, probabilities=chances):
            for queue, chance in [*zip(targets, chances, strict=True), (None, round(1 - sum(chances), 9))]:
                yield busy(event, x) * chance, *sent(event, x, [source], [queue])
        case Overflow(targets=targets):
            yield busy(event, x), *sent(event, x, [source], *([queue] for queue in targets))
        case Fork(targets=targets):
            yield 1, *sent(event, x, [source], targets)
        case Join(sources=sources):
            yield 1, *sent(event, x, sources, [target])
        case Abandon():
            yield x[source] - busy(event, x), changed(x, [source]), False
        case Catastrophe():
            yield 1, x | {target: 0}, False
        case Push(home=home, targets=targets, threshold=threshold):
            yield 1, *sent(event, x, [], *([queue] for queue in (home, *targets) if x[queue] < threshold), [home])
        case Steal(sources=sources, threshold=threshold):
            rich = [queue for queue in sources if x[queue] >= threshold]
            if rich and x[target] == 0:
                yield 1, changed(x, rich[:1], [target]) or x, False
        case Rule(change=change):
            takes, gives = (list(each.elements()) for each in (-Counter(change), +Counter(change)))
            yield 1, changed(x, takes, gives) or x, sent(event, x, takes, gives)[1]
        case Erlang(phase=phase, order=order):
            yield from phased(event, x, order, x[phase] < order - 1)
        case Coxian(phase=phase, speeds=speeds, probabilities=chances):
            yield from phased(event, x, speeds[x[phase]], (*chances, 0)[x[phase]])
        case Station():
            yield from blocking(event, x)
        case Breakdown(down=down):
            yield min(down.capacity - x[down], x[source] if source else np.inf), changed(x, gives=[down]), False


def phased(event, x, speed, onward):
    if busy(event, x):
        yield speed * onward, changed(x, gives=[event.phase]), False
        after, refused = sent(event, x, [event.source], [event.target])
        stays = refused and event.when_full == "block"
        yield speed * (1 - onward), x if stays else after | {event.phase: 0}, refused


def blocking(event, x):
    line, blocked, at = event.line, event.blocked, event.line.index(event.source)

    def vacated(y, at):
        y = changed(y, [line[at]])
        return vacated(changed(y, [blocked[at - 1]], [line[at]]), at - 1) if at and y[blocked[at - 1]] else y

    last = at == len(blocked)
    if working := busy(event, x) - (0 if last else x[blocked[at]]):
        yield working * (1 if last else 1 - event.probability), vacated(x, at), False
        if not last:
            moved = changed(x, gives=[line[at + 1]])
            yield working * event.probability, vacated(moved, at) if moved else changed(x, [], [blocked[at]]), not moved


def makes_sense(event, x):
    """False for a phase without a customer, and for blocked customers who are not there or have no cause."""
    if isinstance(event, Erlang | Coxian):
        return x[event.phase] == 0 or busy(event, x)
    if isinstance(event, Station):
        most = {queue: busy(event, x) if queue == event.source else x[queue] for queue in event.line}
        triples = zip(event.line, event.line[1:], event.blocked, strict=False)
        return all(x[count] <= most[here] * (x[there] == there.capacity) for here, there, count in triples)
    return True


@functools.cache
def alone(event, when=None):
    """A model of `event` alone, but for one that keeps a model from being empty."""
    spare = Queue("spare", 0)
    return Model([*QUEUES, spare], [Timed(event, 1, when=when), Timed(Catastrophe(spare), 1)])


def own_envelopes(model):
    return as_chain(model).traced.on_boxes().updates[:-1]


def queues_of(event):
    return [queue for queue in QUEUES if queue in identify(event, None)[1]]


def test_every_kind_is_covered():
    assert {type(event) for event in EVENTS} == set(eventkit_queues.eventkit_events().values())


@each_event
def test_it_does_what_the_manual_says_in_every_state(event):
    model, queues = alone(event), queues_of(event)
    for lengths in all_states(queue.capacity for queue in queues):
        x, expected, found = dict(zip(queues, lengths, strict=True)), Counter(), Counter()
        if not makes_sense(event, x):
            continue
        for rate, after, refused in meaning(event, x):
            if rate:
                expected.update({tuple(after[queue] for queue in queues): rate, "refused": rate * refused})
        for group in model.groups[:-1]:
            for columns, rate in zip(group.columns, group.rates, strict=True):
                slots, part = [QUEUES[column] for column in columns], group.shape.event
                before = [x[queue] for queue in slots]
                after = x | dict(zip(slots, group.shape.apply(before), strict=True))
                refused = hasattr(part, "refused") and part.refused(group.shape.state(before))
                (acting,) = rate * group.shares(np.array([before]))
                found.update({tuple(after.values()): acting, "refused": acting * refused})
        del expected[lengths], found[lengths]
        assert dict(+found) == pytest.approx(dict(+expected)), x


@each_event
def test_its_envelope_is_compiled_and_the_tightest_on_every_box(event):
    for envelope in own_envelopes(alone(event)):
        assert envelope.box is not None and envelope.origin != "table"
        assert_lawful(envelope, tight=True)


@each_event
def test_refused_can_be_traced(event):
    for shape in (group.shape for group in alone(event).groups if hasattr(group.shape.event, "refused")):
        refused, states = lambda x, shape=shape: [shape.event.refused(shape.state(x))], all_states(shape.capacities)
        assert trace(refused, shape.capacities)(np.array(states)).tolist() == [refused(x) for x in states]


@pytest.mark.parametrize("event", [e for e in EVENTS if isinstance(e, Fork | Join | Rule)], ids=repr)
def test_the_envelope_of_wide_forks_joins_and_rules_is_the_tightest(event, monkeypatch):
    monkeypatch.setattr(_exchange, "_NARROW", 0)
    (envelope,) = own_envelopes(alone.__wrapped__(event))
    assert envelope.origin == "own"
    assert_lawful(envelope, tight=True)


@pytest.mark.parametrize("event", [e for e in EVENTS if isinstance(e, JSQ | Overflow | Push | Steal)], ids=repr)
def test_the_claim_to_be_monotone_is_true(event):
    for shape in (group.shape for group in alone(event).groups[:-1]):
        images = np.array([shape.apply(state) for state in all_states(shape.capacities)])
        images = images.reshape(*(capacity + 1 for capacity in shape.capacities), -1)
        assert shape.event.monotone
        assert all((np.diff(images, axis=axis) >= 0).all() for axis in range(len(shape.queues)))


FIRSTS = {type(event): event for event in reversed(EVENTS)}


@pytest.mark.parametrize("event", FIRSTS.values(), ids=repr)
def test_its_envelope_holds_under_a_condition(event):
    for envelope in own_envelopes(alone(event, "b != 1 or d == 0")):
        assert_lawful(envelope)


NETWORKS = {
    "first five": [
        (Arrival(a, size=2, partial=True), 1), (Transfer(a, b, servers=2, when_full="block"), 1),
        (JSQ(source=a, targets=(b, c), weights=(1, 2)), 1), (Negative(source=b, target=c), 1), (Service(c, "inf"), 1),
    ],
    "route, overflow, abandon, catastrophe": [
        (Overflow(targets=(d, a)), 3), (Route(targets=(b, d), probabilities=(0.3, 0.3)), 1), (Abandon(a), 0.5),
        (Route(source=a, targets=(a, b), probabilities=(0.2, 0.7), servers=2, when_full="block"), 1),
        (Overflow(source=d, targets=(b, a)), 2), (Catastrophe(b), 0.7),
    ],
    "fork, join, rule": [
        (Fork(targets=(a, b)), 2), (Join((a, b), d, when_full="block"), 2), (Rule({a: -1, b: 2}), 0.5),
        (Fork(source=d, targets=(a, a)), 1), (Abandon(a, servers=0), 0.5), (Service(b), 0.5), (Service(d), 1),
    ],
    "push, steal": [
        (Push(a, (b, c), threshold=1), 3), (Push(b, (c, a), threshold=2), 1), (Steal((a, b), c), 2),
        (Service(a), 1), (Service(b), 1), (Service(c), 2),
    ],
    "erlang, coxian": [
        (Erlang(target=a, phase=d, order=2), 1), (Service(b), 1),
        (Coxian(source=a, target=b, phase=c, speeds=(3, 1, 2), probabilities=(0.5, 0.75), when_full="block"), 1),
    ],
    "station, breakdown": [
        (Arrival(b), 2), (Station(source=b, line=(b, d), blocked=(c,), servers=2, probability=0.7), 1), (Service(e), 1),
        (Station(source=d, line=(b, d), blocked=(c,)), 2, "e == 0"), (Breakdown(source=d, down=e), 0.5),
    ],
}  # fmt: skip


@functools.cache
def network(name):
    events = [Timed(event, rate, when=when[0] if when else None) for event, rate, *when in NETWORKS[name]]
    model = Model([queue for queue in QUEUES if any(queue in queues_of(each.event) for each in events)], events)
    return model, dense_law(model)


@pytest.mark.parametrize("strategy", ["doubling", "skipping"])
@pytest.mark.parametrize("name", NETWORKS)
def test_samples_follow_the_exact_law(name, strategy):
    """The law is solved over the whole box, so this also shows that states which make no sense are left for good."""
    model, (states, law) = network(name)
    samples = eventkit.sample(model, 10_000, seed=1, strategy=strategy, jobs=1).states
    assert p_value(samples, states, np.where(law > 1e-12, law, 0)) > FALSE_ALARM


def test_the_law_tells_blocking_from_loss():
    model, (states, law) = network("first five")
    lossy = Model(model.space.parts, [model.events[0], Timed(Transfer(a, b, servers=2), 1), *model.events[2:]])
    assert p_value(eventkit.sample(lossy, 10_000, seed=1, jobs=1).states, states, law) < FALSE_ALARM


node, held = Family("node", 3, 65), Family("held", 1, 64)
WIDE = [
    JSQ(source=node[0], targets=node[1:]), Overflow(source=node[0], targets=node[1:], when_full="block"),
    Fork(source=node[0], targets=node[1:]), Join(node[1:], node[0]), Steal(node[1:], node[0]),
    Push(node[0], node[1:], 2), Rule(dict(zip(node, itertools.cycle((1, -1))))),
    Route(source=node[0], targets=node[1:], probabilities=[0.01] * 64),
    Station(source=node[63], line=node[:], blocked=held[:]),
]  # fmt: skip


@pytest.mark.parametrize("when", [None, "node[0] + held[0] != 2"])
@pytest.mark.parametrize("event", WIDE, ids=lambda event: type(event).__name__)
def test_an_event_over_64_queues_has_a_short_program_that_encloses(event, when):
    model, random = Model([node, held], [Timed(event, 1, when=when)]), np.random.default_rng(1)
    for envelope in as_chain(model).traced.on_boxes().updates:
        top = np.array(envelope.shape.capacities)
        assert len(envelope.box.code) < 100 * len(top)
        states = np.vstack([probes(top.tolist(), 100), np.clip(random.integers(1, 3, (50, len(top))), 0, top)])
        lower, upper = (np.clip(states + sign * (random.random(states.shape) < 0.05), 0, top) for sign in (-1, 1))
        (low, high), images = np.hsplit(envelope.box(np.hstack([lower, upper])), 2), envelope.images(states)
        assert ((low <= images) & (images <= high)).all()


def test_a_repeated_target_of_a_family_means_what_it_does_alone():
    """Around a ring of three, the list of four targets holds the home and one neighbour twice."""
    ring, i = Family("ring", 2, 3), np.arange(3)
    family = Timed.each(Push, 1, home=ring[i], targets=[ring[(i + k) % 3] for k in range(1, 5)], threshold=1)
    plain = [Timed(Push(ring[j], (ring[(j + 1) % 3], ring[(j + 2) % 3]), 1), 1) for j in range(3)]
    service = Timed.each(Service, 1.0 + i, source=ring[i])
    laws = [eventkit.solve(Model([ring], [*pushes, service])).probabilities for pushes in ([family], plain)]
    assert laws[0] == pytest.approx(laws[1])


@pytest.mark.parametrize(
    ("event", "x", "replaced"),
    [
        (Transfer(a, a, size=2), {a: 2}, {a: 2}),
        (Transfer(a, b), {a: 2, b: 0}, {}),
        (JSQ(source=b, targets=(a, b)), {a: 1, b: 1}, {b: 1}),
        (JSQ(source=b, targets=(a, b)), {a: 0, b: 1}, {b: 0}),
        (Overflow(source=b, targets=(d, b)), {b: 2, d: 1}, {b: 1}),
        (Overflow(source=b, targets=(d, b)), {b: 0, d: 1}, {b: 0}),
        (Join((a, b), b), {a: 1, b: 2}, {b: 1}),
        (Fork(source=a, targets=(a, d)), {a: 1, d: 1}, {a: 0}),
        (Erlang(source=a, target=a, phase=none, order=1), {a: 1, none: 0}, {a: 1}),
        (Station(source=d, **LINE), {c: 2, b: 2, d: 1, a: 0, e: 1}, {d: 1, b: 0}),
    ],
)
def test_a_customer_who_takes_the_place_of_another_is_reported(event, x, replaced):
    assert [part.replaced(x) for weight, part in event.expand() if weight] == [replaced]


def test_a_route_shows_what_leaves_and_ignores_rounding():
    def parts(*chances):
        route = Route(source=a, targets=(b, c, d), probabilities=chances)
        return {type(part).__name__: weight for weight, part in route.expand()}

    assert parts(0.33, 0.33, 0.33)["Exit"] == pytest.approx(0.01)
    assert all("Exit" not in parts(*chances) for chances in [(0.33, 0.56, 0.11), (0.1, 0.2, 0.7), [0.3333333333] * 3])


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ('kind = "arrival", target = "a", size = 0', "size must be a whole number of at least 1"),
        ('kind = "transfer", source = "a", target = "b", when_full = "blok"', "did you mean 'block'"),
        ('kind = "jsq", targets = ["a", "b"], weights = [1]', "weights must be 2 positive numbers"),
        ('kind = "overflow", targets = []', "targets must list at least one queue"),
        ('kind = "overflow", targets = ["a"], servers = 2', "servers needs a source"),
        ('kind = "service", source = "a", servers = 0', "servers must be a whole number of at least 1"),
        ('kind = "abandon", source = "a", servers = -1', "servers must be a whole number of at least 0"),
        ('kind = "route", targets = ["a", "b"], probabilities = [0.5, 0.6]', "sum to at most 1, not 1.1"),
        ('kind = "route", targets = ["a", "b"], probabilities = [-0.5, 1]', "from 0 to 1, not -0.5"),
        ('kind = "route", targets = ["a", "b"], probabilities = [1]', "must be 2 numbers"),
        ('kind = "push", home = "a", targets = ["b"]', "'threshold' is missing"),
        ('kind = "steal", sources = ["a"], target = "b", threshold = 0', "at least 1"),
        ('kind = "rule", change = {}', "at least one queue"),
        ('kind = "rule", change = { a = 0.5 }', "whole number"),
        ('kind = "erlang", source = "a", phase = "b", order = 3', "its capacity must be 2, not 1"),
        ('kind = "erlang", phase = "b", order = 2', "needs a source, a target or both"),
        ('kind = "erlang", source = "b", phase = "b", order = 2', "a queue of its own"),
        ('kind = "coxian", source = "a", phase = "b", speeds = [1, 0], probabilities = [1]', "positive numbers"),
        ('kind = "coxian", source = "a", phase = "b", speeds = [1, 1], probabilities = []', "each phase but the last"),
        ('kind = "station", source = "a", line = ["b"], blocked = []', "line must include the source"),
        ('kind = "station", source = "a", line = ["a", "b"], blocked = []', "each station but the last"),
        ('kind = "station", source = "a", line = ["a", "b"], blocked = ["b"]', "stands twice"),
        ('kind = "station", source = "a", line = ["a", "c"], blocked = ["b"], servers = 2', "b needs a capacity of 2"),
        ('kind = "breakdown", source = "a", down = "a"', "a queue of its own"),
    ],
)
def test_a_wrong_field_is_refused_with_its_cause(fields, message, write):
    with pytest.raises(InputError, match=f"event 1 .*{message}"):
        eventkit.load(write(f"events = [{{ rate = 1, {fields} }}]\nqueues = {{ a = 3, b = 1, c = 1 }}"))
