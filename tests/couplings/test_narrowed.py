"""Narrowed boxes: their laws hold in every reachable state, and their samples are those of following each one."""

import itertools

import attrs
import numpy as np
import pytest

import eventkit
from eventkit import CoalescenceError, Family, Model, Queue, Timed
from eventkit.couplings.engines.selection import with_narrowing
from eventkit.couplings.event_chain import EventChain, as_chain
from eventkit.couplings.narrowed import Narrowed
from eventkit.couplings.sets import Sets
from eventkit.kernel import streams
from eventkit.kernel.coupling import Budget, never_halt
from eventkit.sampling.sampler import Sampler
from eventkit.structure.conservation.laws import Laws
from eventkit.structure.conservation.proofs import laws_of
from eventkit.structure.conservation.semiflows import narrow_invariants
from eventkit.structure.reachable import reachable
from eventkit_queues import JSQ, Arrival, Service, Transfer
from harness import ROOT, Z, all_states, follows_law
from networks import Shift, cycle

a, b, c, d = (Queue(name, 3) for name in "abcd")


@attrs.frozen
class Product:
    """Moves a customer on a condition that has no zones."""

    source: Queue
    target: Queue

    def apply(self, x):
        if x[self.source] * (x[self.target] + 1) % 4:
            x[self.source] -= 1
            x[self.target] = min(x[self.target] + 1, self.target.capacity)


def model(queues, events, **initial):
    timed = [each if isinstance(each, Timed) else Timed(each, 1 + 0.3 * place) for place, each in enumerate(events)]
    return Model(queues, timed, initial=initial)


def with_picks(jobs):
    pool = Family("pool", 3, 3)
    back = Timed.each(Transfer, np.array([1, 1.5, 2]), source=pool[np.arange(3)], target=a)
    return model([a, pool], [JSQ(source=a, targets=pool, sample=2, servers="inf"), back], a=3, pool=[jobs - 3, 0, 0])


def with_thinning(rate):
    """The thinning test alone may keep b from losing a customer."""
    return model([a, b], [Timed(Transfer(a, b), rate), Transfer(b, a, when_full="block")], a=3, b=2)


endless = [Queue(name, float("inf")) for name in "ab"]
fork_join = [Arrival(a), Shift((a, b, c), (-1, 1, 1)), Transfer(c, d, when_full="block"), Shift((b, d), (-1, -1))]
MODELS = {
    "never full": model([a, b, c], cycle(a, b, c), a=3),
    "blocking": model([a, b, c], cycle(a, b, c, when_full="block"), a=3, b=2),
    "losing": model([a, b, c], cycle(a, b, c), a=3, b=2),
    "two populations": model([a, b, c, d], [*cycle(a, b), Shift((b, c, d), (0, -1, 1)), Transfer(d, c)], a=3, c=2),
    "weighted": model([a, b, c], [Shift((a, b), (-2, 1)), Shift((a, b), (2, -1)), *cycle(b, c)], a=3, b=1),
    "signed": model([a, b, c, d], fork_join, b=1),
    "mixed": model([a, b, c], [*cycle(a, b), Arrival(c), Timed(Service(c), 3, when="a > 0")], a=2),
    "no zones": model([a, b], [Product(a, b), Transfer(b, a)], a=3),
    "picks": with_picks(3),
    "thinning": with_thinning("0.7 * (3 - b)"),
    "unbounded": model(endless, cycle(*endless), a=4),
}
LAWS = {
    "never full": {(1, 1, 1): (3, 3)},
    "blocking": {(1, 1, 1): (5, 5)},
    "losing": {(1, 1, 1): (3, 5)},
    "two populations": {(1, 1, 0, 0): (3, 3), (0, 0, 1, 1): (2, 2)},
    "weighted": {(1, 2, 2): (5, 5)},
    "signed": {(0, 1, -1, -1): (1, 1)},
    "mixed": {(1, 1, 0): (2, 2)},
    "no zones": {(1, 1): (3, 3)},
    "picks": {(1, 1, 1, 1): (3, 3)},
    "thinning": {(1, 1): (5, 5)},
    "unbounded": {(1, 1): (4, 4)},
}


def proved(net):
    laws = laws_of(as_chain(net).traced)
    columns = range(len(net.space))
    return {tuple(dict(total.terms).get(i, 0) for i in columns): (low, high) for total, low, high in laws.each}


def budget(count):
    return Budget.of(count, never_halt())


@pytest.mark.parametrize("name", MODELS)
def test_the_laws_that_are_proved(name):
    assert proved(MODELS[name]) == LAWS[name]


def test_a_law_that_some_pick_or_mark_breaks_is_widened():
    assert proved(with_thinning("0.7 * (4 - b)")) == {(1, 1): (3, 5)}
    assert proved(with_picks(4)) == {(1, 1, 1, 1): (3, 4)}


def test_every_reachable_state_of_a_random_net_is_lawful():
    random, found = np.random.default_rng(0), 0
    for _ in range(25):
        queues = tuple(Queue(name, int(random.integers(1, 5))) for name in "wxyz")
        changes = random.choice([-2, -1, -1, 0, 0, 0, 1, 1, 2], size=(random.integers(1, 3), 4))
        shifts = [
            Shift(queues, tuple(each), random.random() < 0.5) for each in [*changes.tolist(), *(-changes).tolist()]
        ]
        net = as_chain(model(queues, shifts, **{q.name: int(random.integers(q.capacity + 1)) for q in queues}))
        if laws := laws_of(net.traced):
            found += 1
            assert laws.hold(reachable(net, 1000).states).all(), shifts
            everything = np.array(all_states(net.space.capacities))
            assert np.array_equal(laws.states(1000), everything[laws.hold(everything)])
    assert found > 15


def test_the_basis_is_the_minimal_populations():
    """A fork into two branches of two queues each, from a basis with neither population in it."""
    found = narrow_invariants(np.array([[2, 1, 1, 1, 1], [0, 1, 1, -1, -1]]))
    assert sorted(found[:2].tolist()) == [[1, 0, 0, 1, 1], [1, 1, 1, 0, 0]]


@pytest.mark.parametrize("name", MODELS)
def test_a_sample_is_where_every_reachable_state_ends(name):
    net, count = MODELS[name], 50
    found = eventkit.sample(net, count, seed=1, jobs=1, strategy="doubling", engine="dispatch")
    states = eventkit.solve(net).states
    starts = np.tile(states, (count, 1))
    rows = np.arange(len(starts))
    paths = EventChain(net, "dispatch").coupling().start(np.repeat(streams.keys(1, 0, count), len(states), axis=0))
    paths.place(rows, starts, starts)
    paths.advance(rows, found.steps.max(), 0, budget(len(rows)))
    assert np.array_equal(paths.box(rows)[0], np.repeat(found.states, len(states), axis=0))


@pytest.mark.parametrize("name", ["weighted", "signed", "picks"])
def test_the_engines_move_the_same_boxes_however_the_past_is_cut(name):
    rows, boxes = np.arange(70), []
    for engine, times in [("reference", [37, 0]), ("lanes", [37, 32, 20, 0]), ("dispatch", [37, 17, 16, 0])]:
        paths = Narrowed().build(EventChain(MODELS[name], engine)).start(streams.keys(2, 0, len(rows)))
        paths.restart(rows)
        for start, stop in itertools.pairwise(times):
            paths.advance(rows, start + 480, stop + 480, budget(len(rows)))
        boxes.append(np.array(paths.box(rows)))
    assert (boxes[0][0] != boxes[0][1]).any()
    assert np.array_equal(boxes[0], boxes[1]) and np.array_equal(boxes[0], boxes[2])


def test_what_is_placed_is_not_narrowed():
    chain, rows = EventChain(MODELS["never full"], "dispatch"), np.arange(4)
    ends = []
    for coupling in (chain.coupling(), Narrowed().build(chain)):
        paths = coupling.start(streams.keys(3, 0, 4))
        paths.restart(rows)
        paths.place(rows[:2], np.array([[1, 0, 0], [0, 0, 0]]), np.array([[1, 0, 0], [3, 3, 3]]))
        paths.advance(rows, 64, 0, budget(4))
        ends.append(np.array(paths.box(rows[:2])))
    assert np.array_equal(*ends)


@pytest.mark.parametrize(("kind", "name"), [("narrowed", "losing"), ("sets", "blocking")])
def test_the_contract(kind, name):
    eventkit.check_coupling(kind, MODELS[name], n=500, seed=1).assert_ok()


def test_every_strategy_takes_a_closed_model():
    net = MODELS["never full"]
    found = eventkit.sample(net, 3000, seed=1, jobs=2)
    assert found.strategy.startswith("narrowed") and follows_law(found.states, net)
    for strategy in ("narrowed", "tripling", "fixed", "splitting", "splitting:states=9"):
        assert np.array_equal(eventkit.sample(net, 100, seed=1, jobs=1, strategy=strategy).states, found.states[:100])
    asleep, awake = (
        eventkit.sample(net, 1000, seed=1, jobs=1, strategy=f"skipping:sleep={x}") for x in ("true", "false")
    )
    assert follows_law(asleep.states, net) and np.array_equal(asleep.states, awake.states)


def test_a_law_that_ignores_the_losses_is_caught():
    """The biased control: it keeps the initial population, although a full queue loses customers."""

    class Hopeful(Narrowed):
        def build(self, chain):
            (law,) = laws_of(chain.traced).each
            wrong = Laws((law._replace(least=law.most),), chain.space.capacities)
            return with_narrowing(chain.traced.on_boxes(), chain.coupling(), wrong)

    net = MODELS["losing"]
    assert not eventkit.check_coupling(Hopeful(), net, n=500, seed=1).ok


@pytest.mark.parametrize("name", ["blocking", "losing", "two populations", "weighted"])
def test_the_law_and_the_samples_of_splitting(name):
    """The control stops when all states first meet going forward, which is the classic bias."""
    net, count = MODELS[name], 4000
    found = eventkit.sample(net, count, seed=1, jobs=1, strategy="doubling:start=64", engine="dispatch")
    split = eventkit.sample(net, 50, seed=1, jobs=1, strategy="splitting:schedule=doubling", engine="dispatch")
    assert follows_law(found.states, net) and np.array_equal(split.states, found.states[:50])

    paths = Sets().build(EventChain(net, "dispatch")).start(streams.keys(1, 0, count))
    rows = everyone = np.arange(count)
    paths.restart(rows)
    for time in itertools.count(10**6, -1):
        rows = rows[~paths.advance(rows, time, time - 1, budget(count))]
        if not len(rows):
            break
    assert not follows_law(paths.box(everyone)[0], net)


def test_two_closed_classes_are_refused():
    net = model([a, b, c, d], [Transfer(a, b), Transfer(a, d), *cycle(b, c)], a=1)
    with pytest.raises(CoalescenceError, match="several closed classes"):
        Sampler.prepare(net)
    for strategy in ("narrowed", "doubling", "splitting"):
        with pytest.raises(CoalescenceError, match=r"`eventkit\.estimate`"):
            eventkit.sample(net, 1, seed=1, jobs=1, strategy=strategy, max_steps=10**4)


def test_where_nothing_meets_nothing_tried_is_advised():
    bikes = eventkit.load(ROOT / "examples/field/bikes.toml")
    with pytest.raises(CoalescenceError, match=r"with narrowed; pilots with .*sets.* `eventkit.estimate`") as refused:
        Sampler.prepare(bikes, allowance=4e6)
    assert 'strategy="narrowed"' not in str(refused.value) and "splitting" not in str(refused.value)


def test_a_saved_run_resumes_only_with_its_own_population(tmp_path):
    net, out = MODELS["never full"], tmp_path / "run.npz"
    eventkit.sample(net, 100, seed=1, jobs=1, out=out)
    with pytest.raises(eventkit.InputError, match="the model has changed"):
        eventkit.sample(model([a, b, c], cycle(a, b, c), a=2), 300, out=out, resume=True)
    resumed = eventkit.sample(net, 300, jobs=2, out=out, resume=True)
    assert np.array_equal(resumed.states, eventkit.sample(net, 300, seed=1, jobs=1).states)


def test_samples_are_not_reweighted_to_another_population(tmp_path):
    path = tmp_path / "closed.toml"
    text = (ROOT / "examples/closed.toml").read_text()
    path.write_text(text.replace('capacity = "jobs"', "capacity = 3").replace("rate = 0.4", 'rate = "jobs"'))
    with pytest.raises(eventkit.InputError, match=r"also changes \[initial\]"):
        eventkit.reweight(eventkit.load(path), "jobs", [2, 3], n=100, seed=1)


def test_conwip_against_convolution():
    conwip = eventkit.load(ROOT / "examples/field/conwip.toml")
    constants = np.eye(31)[0]
    for rate in conwip.parameters["mu"]:
        constants = np.convolve(constants, float(rate) ** -np.arange(31.0))[:31]
    busy = constants[29] / constants[30]  # the chance that the station of rate 1 is
    states = eventkit.sample(conwip, 3000, seed=1, jobs=1).states
    assert busy == pytest.approx(0.885416, abs=1e-6) and (states.sum(axis=1) == 30).all()
    assert abs((states[:, 3] > 0).mean() - busy) < Z * np.sqrt(busy * (1 - busy) / len(states))
