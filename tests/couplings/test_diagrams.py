"""Decision diagrams: their sets are exact, so their samples are those of the other couplings by steps."""

import attrs
import numpy as np
import pytest

import eventkit
import marked
from eventkit import CoalescenceError, Family, Model, Queue, Timed
from eventkit.couplings.diagrams import Diagrams
from eventkit.couplings.engines.diagrams.allowance import Allowance, Room
from eventkit.couplings.engines.diagrams.moves import Moves
from eventkit.couplings.engines.diagrams.order import levels_of
from eventkit.couplings.engines.diagrams.reachable import ReachableDiagram
from eventkit.couplings.event_chain import as_chain
from eventkit.kernel import streams
from eventkit.kernel.coupling import Budget, never_halt
from eventkit.sampling.sampler import Sampler
from eventkit.structure.reachable import closed_classes, reachable
from eventkit_queues import Arrival, Service, Transfer
from harness import FALSE_ALARM, ROOT, Z, follows_law, p_value
from networks import Shift, cycle

KANBAN = ROOT / "examples/kanban.toml"
ERLANG_LINE = ROOT / "examples/field/erlang-line.toml"
TO_THE_END = "diagrams:states=1,schedule=doubling,start=64"
"""No set is listed before it is one state."""
a, b, c, d = (Queue(name, 3) for name in "abcd")


@attrs.frozen
class Scramble:
    """It has no zones, and each new length reads the other queue."""

    one: Queue
    other: Queue

    def apply(self, x):
        x[self.one], x[self.other] = x[self.other], (x[self.one] * x[self.other] + 1) % 4


def model(queues, events, **initial):
    return Model(queues, [Timed(each, 1 + 0.3 * place) for place, each in enumerate(events)], initial=initial)


BLOCKING = model([a, b, c], cycle(a, b, c, when_full="block"), a=3, b=2)
LOSING = model([a, b, c], cycle(a, b, c), a=3, b=2)
TWO_CLASSES = model([a, b, c, d], [Transfer(a, b), Transfer(a, d), *cycle(b, c)], a=1)
CUSTOM = model([a, b], [Arrival(a), Scramble(a, b), Service(b), Service(a)])


def reachable_set(net):
    allowance = Allowance(np.inf)
    return ReachableDiagram(Moves.of(as_chain(net).traced, allowance), Room(), allowance)


def test_saturation_and_closed_classes_on_random_nets():
    random = np.random.default_rng(0)
    seen = set()
    for _ in range(16):
        queues = tuple(Queue(name, int(random.integers(1, 5))) for name in "wxyz")
        changes = random.choice([-2, -1, -1, 0, 0, 0, 1, 1, 2], size=(random.integers(2, 7), 4)).tolist()
        shifts = [Shift(queues, tuple(each), random.random() < 0.5) for each in changes if any(each)]
        net = model(queues, shifts, **{q.name: int(random.integers(q.capacity + 1)) for q in queues})
        listed = reachable(as_chain(net), 1000)
        labels, closed = closed_classes(listed.rates)
        classes = [set(map(tuple, listed.states[labels == each].tolist())) for each in closed]
        found = reachable_set(net)
        ending = found.ending()
        (own,) = [each for each in classes if tuple(ending.member.tolist()) in each]
        assert found.states.count() == len(listed.states)
        assert found.absorbing().count() == sum(len(each) == 1 for each in classes)
        assert ending.states.count() == len(own)
        assert (ending.stranger is None) == (len(classes) == 1)
        seen.add((len(classes) > 1, len(own) > 1))
    assert len(seen) >= 3


@pytest.mark.parametrize(("cards", "states"), [(1, 160), (3, 58_400), (10, 1_005_927_208)])
def test_the_states_of_kanban(cards, states):
    assert reachable_set(eventkit.load(KANBAN, {"cards": cards})).states.count() == states


def test_the_levels_of_a_shuffled_line_follow_the_line():
    node = Family("node", 2, 20)
    line = np.random.default_rng(0).permutation(20)
    net = Model([node], [Timed.each(Transfer, 1, source=node[line[:-1]], target=node[line[1:]])])
    assert (abs(np.diff(levels_of(net, Allowance(np.inf))[line])) == 1).all()


@pytest.mark.parametrize("case", [marked.humped, marked.sharing, marked.plugin])
def test_with_marks_the_samples_are_those_of_doubling(case):
    net = case().model
    found, plain = (eventkit.sample(net, 30, seed=1, jobs=1, strategy=each) for each in (TO_THE_END, "doubling"))
    assert np.array_equal(found.states, plain.states)


@pytest.mark.parametrize("net", [BLOCKING, LOSING, CUSTOM], ids=["blocking", "losing", "custom"])
def test_the_samples_are_those_of_splitting(net):
    plain = eventkit.sample(net, 100, seed=1, jobs=1, strategy="splitting")
    for strategy in (TO_THE_END, "diagrams:states=4,schedule=doubling,start=1", "diagrams"):
        assert np.array_equal(eventkit.sample(net, 100, seed=1, jobs=1, strategy=strategy).states, plain.states)


def test_a_set_is_the_image_of_its_states_through_collections_of_garbage(monkeypatch):
    monkeypatch.setattr("eventkit.couplings.engines.diagrams.forest._LEAST_WORDS", 2**6)
    chain = as_chain(eventkit.load(KANBAN, {"cards": 2}))
    states = reachable(chain, 5000).states
    key, row, rows = streams.keys(1, 0, 1), np.arange(1), np.arange(len(states))
    paths = Diagrams(states=1).build(chain).start(key)
    paths.restart(row)
    paths.advance(row, 40, 0, Budget.of(1, never_halt()))
    each = chain.coupling().start(np.repeat(key, len(rows), axis=0))
    each.place(rows, states, states)
    each.advance(rows, 40, 0, Budget.of(len(rows), never_halt()))
    images = np.unique(each.box(rows)[0], axis=0)
    assert paths.large[0].count() == len(images) > 1
    assert np.array_equal(np.concatenate(paths.box(row)), [images.min(axis=0), images.max(axis=0)])


def test_the_contract():
    eventkit.check_coupling(Diagrams(states=2), LOSING, n=300, seed=1).assert_ok()


def test_the_law_and_a_control_that_stops_when_the_set_meets():
    assert follows_law(eventkit.sample(BLOCKING, 1500, seed=1, jobs=1, strategy=TO_THE_END).states, BLOCKING)
    paths = Diagrams().build(as_chain(BLOCKING)).start(streams.keys(1, 0, 1500))
    every = left = np.arange(1500)
    budget = Budget.of(len(every), never_halt())
    paths.restart(every)
    for time in range(1000, 0, -1):
        left = left[~paths.advance(left, time, time - 1, budget)]
        if not len(left):
            break
    solution = eventkit.solve(BLOCKING)
    assert not len(left) and p_value(paths.box(every)[0], solution.states, solution.probabilities) < FALSE_ALARM


def test_the_flow_balances_on_a_line_too_large_to_solve():
    """Parts leave the first phase of the first machine as often as the last phase of the last."""
    line = eventkit.load(ERLANG_LINE, {"n": 6})
    found = eventkit.sample(line, 200, seed=1, jobs=1, strategy="diagrams")
    m, phase = found.states[:, :6], found.states[:, 6:]
    gap = ((phase[:, 0] == 0) & (m[:, 0] > 0)).astype(int) - ((phase[:, 5] == 2) & (m[:, 5] > 0))
    assert abs(gap.mean()) < Z * gap.std() / np.sqrt(len(gap))


def test_auto_says_why_and_threads_change_nothing():
    net = eventkit.load(KANBAN, {"cards": 4})
    sampler = Sampler.prepare(net, seed=1, allowance=2e8)
    assert sampler.strategy.startswith("diagrams") and "narrowed did not coalesce" in sampler.plan.reason
    one, two = (eventkit.sample(net, 70, seed=1, jobs=jobs, strategy=sampler.strategy) for jobs in (1, 2))
    assert np.array_equal(one.states, two.states) and np.array_equal(one.steps, two.steps)


def test_a_run_stops_at_its_nodes():
    with pytest.raises(CoalescenceError, match=r"more than 5 nodes.*would bias the law"):
        eventkit.sample(BLOCKING, 5, seed=1, jobs=1, strategy="diagrams:nodes=5")


def test_a_run_stops_at_its_memory():
    node = Family("node", 36, 12)
    source, target = np.nonzero(~np.eye(12, dtype=bool))
    dense = Model([node], [Timed.each(Transfer, 1, source=node[source], target=node[target])], initial={"node": 3})
    with pytest.raises(CoalescenceError, match=r"more than 1 megabytes.*would bias the law"):
        eventkit.sample(dense, 1, seed=1, jobs=1, strategy="diagrams:megabytes=1")


def test_two_closed_classes_are_named():
    with pytest.raises(CoalescenceError, match=r"several closed classes.*neither leads to the other"):
        eventkit.sample(TWO_CLASSES, 1, seed=1, jobs=1, strategy="diagrams")


def test_check_counts_and_finds_deadlock_without_a_list():
    """Philosophers who each take the left fork first. Their states are the Pell-Lucas numbers."""
    count = 20
    fork, left, eating = ([Queue(f"{name}{i}", 1) for i in range(count)] for name in ("fork", "left", "eating"))
    events = []
    for i in range(count):
        queues = (fork[i], fork[i - 1], left[i], eating[i])
        events += [Shift(queues, change) for change in [(-1, 0, 1, 0), (0, -1, -1, 1), (1, 1, 0, -1)]]
    report = eventkit.check(model([*fork, *left, *eating], events, **{each.name: 1 for each in fork}), seed=1)
    assert report.states == round((1 + 2**0.5) ** count)
    assert any("deadlock" in warning and "left0 = 1" in warning for warning in report.warnings), report.warnings
