"""Envelopes are derived, and claims tried, only for exact samples."""

import math
from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np
import pytest

import eventkit
import faulty
from eventkit import InputError, Model, Queue, Timed
from eventkit.couplings.clocks import Clocks, on_clocks
from eventkit.couplings.event_chain import EventChain, as_chain, forward_steps
from eventkit.kernel import streams
from eventkit.kernel.coupling import Budget, full_coupling, never_halt
from eventkit.kernel.forward import Forward
from eventkit.structure import events as events_module
from eventkit_queues import JSQ, Arrival, Catastrophe, Service, Transfer
from faulty import around, pair

SIGMAS = 6


@pytest.fixture
def derived(monkeypatch):
    """The updates whose envelope has been sought. Every box program and every trial of a claim starts from one."""
    seen, real = [], events_module.envelope_of
    monkeypatch.setattr(events_module, "envelope_of", lambda update: seen.append(update) or real(update))
    return seen


def mixed():
    """Events that are not monotone, one behind a whole thinning test and one behind a real one."""
    a, b, c = Queue("a", 6), Queue("b", 5), Queue("c", 4)
    events = [Timed(Arrival(a), 1), Timed(JSQ(source=a, targets=(b, c)), 2), Timed(Service(b), "min(b, 2)")]
    events += [Timed(Transfer(c, b, size=2), "1 + c / (b + 1)"), Timed(Catastrophe(c), 0.5, when="a > b")]
    return Model([a, b, c], events)


def tandem(capacity=8, rate=1):
    a, b = Queue("a", capacity), Queue("b", 8)
    return Model([a, b], [Timed(Arrival(a), rate), Timed(Transfer(a, b), 2 * rate), Timed(Service(b), 2)])


def estimating(method, **options):
    return lambda model: eventkit.estimate(model, 64, method=method, seed=1, jobs=1, **options)


FORWARD = {
    "simulate": lambda model: eventkit.simulate(model, 5, time=3, seed=1),
    "until": lambda model: eventkit.simulate(model, 5, until="a >= 3", method="uniformisation", seed=1),
    "rare": lambda model: eventkit.rare(model, "a >= 6", "a", time=2, n=4, seed=1),
    "solve": eventkit.solve,
    "draw": eventkit.draw,
    "percentiles": estimating("pairs", percentiles=50),
    **{method: estimating(method) for method in ("pairs", "warmup", "batch", "regeneration")},
}


@pytest.mark.parametrize("question", FORWARD)
def test_a_forward_question_derives_no_envelope(question, derived):
    FORWARD[question](tandem())
    assert not derived


@pytest.mark.parametrize("build", [mixed, lambda: tandem(math.inf), lambda: tandem(rate=1e4)])
def test_nor_do_pairs_with_thinning_unbounded_queues_or_clocks(build, derived):
    estimating("pairs")(build())
    assert not derived


def test_samples_derive_each_envelope_once_among_threads(derived):
    model = tandem()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda seed: eventkit.sample(model, 5, seed=seed, jobs=1), range(4)))
    assert derived == list(as_chain(model).traced.updates)


@pytest.mark.parametrize("engine", ["reference", "lanes", "dispatch", "clocks"])
def test_single_states_take_the_same_steps_without_envelopes(engine):
    chain = EventChain(mixed(), "auto" if engine == "clocks" else engine)
    couplings = forward_steps(chain), chain.coupling()
    if engine == "clocks":
        couplings = on_clocks(chain.traced), Clocks().build(chain)
    rows, paths = np.arange(20), []
    for coupling in map(full_coupling, couplings):
        runs = Forward(coupling, streams.keys(1, 0, len(rows)), Budget.of(len(rows), never_halt()))
        runs.place(np.random.default_rng(0).integers(5, size=(len(rows), 3)))
        paths.append([(runs.run(rows, 7 * coupling.unit).all(), runs.states(rows).tolist()) for _ in range(10)])
    assert paths[0] == paths[1] and paths[0][0] != paths[0][-1]


@pytest.mark.parametrize("kind", [faulty.FalseMonotone, faulty.Corners])
def test_a_false_claim_stops_exact_samples_and_nothing_else(kind):
    model = around(kind(*pair(4)), pair(4))
    assert eventkit.solve(model).mean["a"] > 0
    assert eventkit.simulate(model, 5, time=1, seed=1)
    for drawing in (
        lambda: eventkit.sample(model, 1, seed=1),
        lambda: eventkit.sample(model, 1, seed=1, strategy="skipping"),
        lambda: eventkit.simulate(model, 5, time=1, start="stationary", seed=1),
        lambda: eventkit.estimate(model, 64, seed=1),
    ):
        with pytest.raises(InputError, match=r"declared monotone|does not enclose"):
            drawing()


def test_a_forward_run_still_refuses_an_event_that_leaves_the_range():
    class Square(faulty.OnPair):
        monotone = True

        def apply(self, x):
            x[self.a] = eventkit.where(x[self.b] * x[self.b] == 517**2, -1, x[self.a])

    with pytest.raises(InputError, match="sets a to -1"):
        eventkit.simulate(around(Square(*pair(600)), pair(600)), 1, time=1, seed=1)


@attrs.frozen
class Level:
    a: Queue
    b: Queue

    def apply(self, x):
        while x[self.a] > x[self.b] + 1:
            x[self.a] -= 1
            x[self.b] += 1


@attrs.frozen
class Index:
    pointer: Queue
    queues: tuple[Queue, ...]

    def apply(self, x):
        queue = self.queues[x[self.pointer]]
        if x[queue] < queue.capacity:
            x[queue] += 1


def levelled(capacity):
    a, b = Queue("a", capacity), Queue("b", capacity)
    events = [Timed(Level(a, b), 1), Timed(Arrival(a), 1, when="a < 6"), Timed(Catastrophe(a), 1)]
    return Model([a, b], [*events, Timed(Catastrophe(b), 1)])


def indexed(capacity):
    pointer, queues = Queue("a", 7), tuple(Queue(f"q{i}", capacity) for i in range(8))
    events = [Timed(Index(pointer, queues), 1, when="q0 + q1 < 2"), Timed(Arrival(pointer), 1, when="a < 1")]
    return Model([pointer, *queues], [*events, *(Timed(Service(each), 1) for each in (pointer, *queues[:2]))])


@pytest.mark.parametrize(("build", "large", "small", "queue"), [(levelled, 600, 6, "b"), (indexed, 9, 2, "q1")])
def test_an_event_with_no_envelope_answers_forward_questions(build, large, small, queue, monkeypatch):
    """The large queues never hold more than the small ones can, whose events are traced or tabulated."""
    monkeypatch.setattr("eventkit.support.limits.ZONES", 8)  # so that tracing gives up sooner
    model, truth = build(large), eventkit.solve(build(small)).mean[queue]
    assert eventkit.solve(model).mean[queue] == pytest.approx(truth)
    ends = eventkit.simulate(model, 400, time=8, seed=1).states[:, model.space.names.index(queue)]
    assert abs(ends.mean() - truth) < SIGMAS * ends.std() / math.sqrt(len(ends))
    result = eventkit.estimate(model, 200, only=f"{queue}.mean", seed=1, jobs=1)
    assert result.method == "pairs" and "is not traced" in result.plan.passed_over[0].reason
    found = result.queues[queue]["mean"]
    assert abs(found.value - truth) < SIGMAS * (found.high - found.low) / 4
    drawn = eventkit.sample(model, 400, seed=1).states[:, model.space.names.index(queue)]  # by its recurrent states
    assert abs(drawn.mean() - truth) < SIGMAS * drawn.std() / math.sqrt(len(drawn))
