"""Measures count customers: flow balance, Little's law, and a simulator that follows them one by one."""

import math
from collections import Counter

import attrs
import numpy as np
import pytest
from scipy import stats

import eventkit
import eventkit_queues
from customers import follow, possible
from eventkit import Family, Model, Queue, Timed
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
from harness import FALSE_ALARM, ROOT

MODELS = ROOT / "tests" / "models"
a, b, c = Queue("a", 3), Queue("b", 2), Queue("c", 1)
two, three, held_a, held_b = Queue("two", 1), Queue("three", 2), Queue("held_a", 2), Queue("held_b", 1)
LINE = {"line": (a, b, c), "blocked": (held_a, held_b)}


def network(*events, also=(), served=(a, b, c)):
    everything = [Arrival(a), *events, *map(Service, served)]
    return Model([a, b, c, *also], [Timed(event, 1.7 - 0.1 * place) for place, event in enumerate(everything)])


NETWORKS = {
    "batches": network(Arrival(b, size=2), Arrival(a, size=2, partial=True), Transfer(a, b, size=2), Transfer(b, c)),
    "transfers": network(Transfer(a, b, servers=2), Transfer(b, c, when_full="block"), Transfer(a, a, servers="inf")),
    "routes": network(
        Route(source=a, targets=(a, b, c), probabilities=(0.25, 0.25, 0.25), servers=2),
        Route(source=b, targets=(c,), probabilities=(0.5,), when_full="block"),
        Route(targets=(b, c), probabilities=(0.25, 0.5)),
    ),
    "choices": network(JSQ(source=a, targets=(b, c), servers=2), JSQ(source=b, targets=(a, b)), JSQ(targets=(b, c))),
    "overflows": network(Overflow(source=a, targets=(c, b), when_full="block"), Overflow(source=b, targets=(c, b))),
    "forks": network(Fork(source=a, targets=(b, c)), Fork(source=b, targets=(b, a)), Join((a, b), c), Join((a, c), a)),
    "removals": network(
        Rule({a: -1, b: 2}), Negative(source=b, target=a, size=2), Abandon(a), Catastrophe(b), JSQ(targets=(c,))
    ),
    "sharing": network(Push(b, (c,), threshold=1), Steal((a, b), c), Breakdown(source=a, down=b)),
    "erlang": network(
        Erlang(source=a, target=b, phase=three, order=3),
        Erlang(target=c, phase=two, order=2),
        also=(two, three),
        served=(b, c),
    ),
    "coxian": network(
        Coxian(source=a, target=c, phase=three, speeds=(3, 1, 2), probabilities=(0.5, 0.75), when_full="block"),
        Coxian(target=b, phase=two, speeds=(2, 1), probabilities=(0.5,)),
        also=(two, three),
        served=(b, c),
    ),
    "line": network(
        Station(source=a, servers=2, probability=0.75, **LINE),
        Station(source=b, **LINE),
        Station(source=c, **LINE),
        also=(held_a, held_b),
        served=(),
    ),
}
each_network = pytest.mark.parametrize("model", NETWORKS.values(), ids=NETWORKS)


def values(row):
    return {name: each.value for name, each in row.items()}


def test_every_kind_is_among_the_networks():
    kinds = {timed.kind for model in NETWORKS.values() for timed in model.events}
    assert kinds == set(eventkit_queues.eventkit_events().values())


@each_network
def test_customers_enter_and_leave_at_the_throughput_and_each_meets_one_fate(model):
    solution, flows = eventkit.solve(model), Counter()
    for state, probability in zip(solution.states.tolist(), solution.probabilities, strict=True):
        for entry, rate, firing in possible(model, state):
            flows[firing.fate, entry] += probability * rate
            for key in [*(("out", queue) for queue in firing.takes), *(("in", queue) for queue in firing.gives)]:
                flows[key] += probability * rate
    for queue in model.space.parts:
        row = values(solution.queues[queue.name])
        assert [flows["in", queue], flows["out", queue]] == pytest.approx([row["throughput"]] * 2), queue
        assert row["time"] * row["throughput"] == pytest.approx(row["mean"])
    for entry, row in enumerate(map(values, solution.events.values())):
        carried, lost, away, held = (flows[fate, entry] for fate in ("carried", "lost", "turned away", "held"))
        assert (row["rate"], row["carried"]) == pytest.approx((carried + lost + held, carried + held)), entry
        assert row.get("loss", 0) == pytest.approx((lost + away + held) / (carried + lost + away + held)), entry


def disagreements(model, solved, batches=30, duration=150):
    """The measures of `solved` that are too far from what customers are seen to do in `model`."""
    counts = list(follow(model, batches + 1, duration, seed=1))[1:]
    solution, wrong = eventkit.solve(solved), []

    def compare(name, exact, seen):
        error = np.std(seen, ddof=1) / math.sqrt(batches)
        if abs(np.mean(seen) - exact) > stats.t.isf(FALSE_ALARM / 2, batches - 1) * error:
            wrong.append(name)

    for queue in model.space.parts:
        row = values(solution.queues[queue.name])
        compare(f"{queue}.throughput", row["throughput"], [each["left", queue] / duration for each in counts])
        compare(f"{queue}.time", 0, [each["stayed", queue] - row["time"] * each["left", queue] for each in counts])
    for entry, row in enumerate(map(values, solution.events.values())):
        through = [(each["carried", entry] + each["released", entry]) / duration for each in counts]
        compare(f"{entry}.carried", row["carried"], through)
    return wrong


@each_network
def test_stays_and_flows_are_those_of_customers_followed_one_by_one(model):
    assert disagreements(model, model) == []


@attrs.frozen
class Undeclared:
    """The parts of a kind, with only the two methods that say nothing of phases or of held customers."""

    kind: object

    def expand(self):
        return ((weight, Bare(part)) for weight, part in self.kind.expand())


@attrs.frozen
class Bare:
    part: object

    def apply(self, x):
        self.part.apply(x)

    def refused(self, x):
        return hasattr(self.part, "refused") and self.part.refused(x)


@pytest.mark.parametrize("name", ["erlang", "line"])
def test_the_simulator_rejects_a_kind_that_does_not_declare_its_phases_or_held_customers(name):
    model = NETWORKS[name]
    events = [attrs.evolve(x, event=Undeclared(x.event)) if x.kind in (Erlang, Station) else x for x in model.events]
    assert "1.carried" in disagreements(model, Model(model.space.parts, events))


@pytest.mark.parametrize("k", [1, 2, 7])
def test_erlang_arrivals_are_lost_as_in_the_renewal_formula(k):
    loss = (k / (k + 1)) ** k  # no service within one time between arrivals
    solution = eventkit.solve(eventkit.load(MODELS / "erlang-arrivals.toml", {"k": k}))
    assert values(solution.events["arrive"]) == pytest.approx({"rate": 1, "carried": 1 - loss, "loss": loss})


def test_a_held_customer_is_carried():
    solution = eventkit.solve(eventkit.load(MODELS / "blocked.toml"))
    assert [row["carried"].value for row in solution.events.values()] == pytest.approx([4 / 9] * 3)


def test_a_loss_in_a_narrow_band_of_an_unbounded_queue_is_found():
    fast = eventkit.estimate(
        eventkit.load(MODELS / "hidden-loss.toml"), method="batch", confidence=1 - FALSE_ALARM, precision=0.02, seed=1
    ).events["fast"]
    assert 0.1 < fast["loss"].low < 1 / 6 < fast["loss"].high < 0.25
    assert 0.3 < fast["carried"].low < 0.360108 < fast["carried"].high < 0.42


def utilisation(*events, queue=a):
    solution = eventkit.solve(Model([queue], [Timed(Arrival(queue), 2), *events]))
    return solution.queues[queue.name]["utilisation"].value, solution.queues[queue.name]["throughput"].value


@pytest.mark.parametrize("servers", [1, 2, 3, 5])
def test_utilisation_is_the_carried_load_over_the_servers_that_work(servers):
    idle = Timed(Service(a, servers=9), 0), Timed(Abandon(a, servers=4), 1)
    share, throughput = utilisation(Timed(Service(a, servers), 1.5), *idle)
    assert share == pytest.approx(throughput / 1.5 / servers)


@attrs.frozen
class Desk:
    line: Queue
    agents: int

    def servers_by_queue(self):
        return {self.line: self.agents}

    def expand(self):
        return Service(self.line, self.agents).expand()


@attrs.frozen
class Either:
    line: Queue

    def expand(self):
        return [(1, Service(self.line, 2)), (0, Service(self.line, 3))]


@pytest.mark.parametrize("event", [Desk(a, 2), Either(a)])
def test_a_plugin_declares_its_servers_under_any_names_or_through_its_parts(event):
    share, throughput = utilisation(Timed(event, 1))
    assert share == pytest.approx(throughput / 2)


def test_each_member_of_a_family_has_its_own_servers():
    node, i = Family("node", 3, 3), np.arange(3)
    desks = Timed.each(Desk, np.array([1, 1, 0]), line=node[i], agents=i + 1)
    events = [Timed.each(Arrival, 2, target=node[i]), desks, Timed(Service(node[2]), 1)]
    rows = [values(row) for row in eventkit.solve(Model([node], events)).queues.values()]
    assert [row["throughput"] / row["utilisation"] for row in rows] == pytest.approx([1, 2, 1])


def test_a_kind_written_for_the_first_release_keeps_its_servers_with_a_warning():
    @attrs.frozen
    class Old:
        source: Queue
        servers: int

        def expand(self):
            return Service(self.source, self.servers).expand()

    with pytest.warns(eventkit.ModelWarning, match="define servers_by_queue"):
        share, throughput = utilisation(Timed(Old(a, 2), 1))
    assert share == pytest.approx(throughput / 2)


@pytest.mark.parametrize(
    ("method", "result", "message"),
    [
        ("servers_by_queue", 2, "must return {queue: number of servers}"),
        ("servers_by_queue", {a: 0}, "must be at least 1"),
        ("moves_customer", None, "in moves_customer, at a = 0, it returns None"),
        ("holds_customer", "yes", "must return True or False"),
    ],
)
def test_a_wrong_declaration_is_named(method, result, message):
    kind = type("Wrong", (Arrival,), {method: lambda *_: result})
    with pytest.raises((eventkit.InputError, AssertionError), match=message):
        eventkit.check(kind(a), seed=1).assert_ok()
