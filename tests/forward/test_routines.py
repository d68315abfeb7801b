"""Models whose events run as they are written, against generators that are built here by hand."""

import importlib.util
import itertools
import math
import pickle

import attrs
import numpy as np
import pytest
from scipy import linalg, stats

import eventkit
from eventkit import Family, Model, Queue, Timed
from eventkit.couplings.engines.routines import RoutineEngine
from eventkit.couplings.event_chain import as_chain, events_of
from eventkit.structure.routines.placed import Placed
from eventkit.support import limits
from eventkit_queues import Arrival, Service
from harness import FALSE_ALARM, ROOT, Z

pytestmark = pytest.mark.filterwarnings("error::eventkit.ModelWarning")
SURE = 1 - FALSE_ALARM
CAPACITY = 4
node = Family("node", CAPACITY, 3)


@pytest.fixture(autouse=True)
def no_tables(monkeypatch):
    """Small models stand in for large ones, so their events and rates may not be tabulated."""
    monkeypatch.setattr(limits, "TABULATED_STATES", 0)
    monkeypatch.setattr("eventkit.structure.finding._IN_PYTHON", 0)


@attrs.frozen
class Batch:
    """A binomial number come to the queue that the first one's length names. All are lost unless all fit."""

    queues: Family

    def sizes(self, x, draw):
        return self.queues[x[self.queues[0]] % 3], draw.binomial(2, 0.6)

    def apply(self, x, draw):
        queue, size = self.sizes(x, draw)
        if x[queue] + size <= queue.capacity:
            x[queue] += size


@attrs.frozen
class Loses:
    queues: tuple

    def refused(self, x, draw):
        queue, size = Batch.sizes(self, x, draw)
        return x[queue] + size > queue.capacity

    def apply(self, x, draw):
        Batch.apply(self, x, draw)

    sizes = Batch.sizes


@attrs.frozen
class Drain:
    """The longest queue loses one, at a rate that only Python can work out."""

    queues: tuple

    def rate_factor(self, x):
        return math.exp(sorted(x[queue] for queue in self.queues)[1] / 2)

    def apply(self, x):
        queue = self.queues[max(range(3), key=lambda at: math.sqrt(x[self.queues[at]]))]
        x[queue] = max(x[queue] - 1, 0)


class SteadyDrain(Drain):
    rate_factor = None


@attrs.frozen
class Swap:
    a: Queue
    b: Queue

    def apply(self, x, draw):
        if draw.bernoulli(x[self.a] / CAPACITY):
            x[self.a], x[self.b] = x[self.b], x[self.a]


@attrs.frozen
class SwapAny:
    queues: Family

    def expand(self):
        yield 1, Swap(*eventkit.pick(self.queues, 2))


def model_of(is_open):
    drain = Timed(Drain(node[:]), 1.5) if is_open else Timed(SteadyDrain(node[:]), "1.5 * (1 + node[1] / 3)")
    events = [Timed(Loses(node[:]), 2, name="batch", when="node[2] < 4"), drain]
    events += [Timed(SwapAny(node), 0.6), Timed(Service(node[1]), 0.5), Timed(Arrival(node[2]), 0.2)]
    return Model([node], events, rewards={"all": "sum(node)", "full": f"sum(node) >= {3 * CAPACITY - 1}"})


def by_hand(is_open):
    """The states and the generator; and in each state, the rates at which batches are refused and are taken in."""
    states = list(itertools.product(range(CAPACITY + 1), repeat=3))
    generator = np.zeros((len(states),) * 2)
    refused, taken = np.zeros((2, len(states)))
    for row, state in enumerate(states):

        def move(rate, changes, row=row, state=state):
            generator[row, states.index(tuple(changes.get(at, old) for at, old in enumerate(state)))] += rate

        target = state[0] % 3
        for size in (1, 2) if state[2] < 4 else ():
            rate = 2 * stats.binom.pmf(size, 2, 0.6)
            fits = state[target] + size <= CAPACITY
            (taken if fits else refused)[row] += rate
            move(rate * fits, {target: state[target] + size * fits})
        longest = state.index(max(state))
        move(1.5 * (math.exp(sorted(state)[1] / 2) if is_open else 1 + state[1] / 3), {longest: max(max(state) - 1, 0)})
        for a, b in itertools.permutations(range(3), 2):
            move(0.1 * state[a] / CAPACITY, {a: state[b], b: state[a]})
        move(0.5, {1: max(state[1] - 1, 0)})
        move(0.2, {2: min(state[2] + 1, CAPACITY)})
    return np.array(states), generator - np.diag(generator.sum(axis=1)), refused, taken


@pytest.fixture(scope="module", params=[False, True], ids=["bounded", "open"])
def case(request):
    states, generator, refused, taken = by_hand(request.param)
    law = linalg.null_space(generator.T)[:, 0]
    law /= law.sum()
    rises = (states[None, :, 0] - states[:, None, 0]).clip(0)
    truth = {
        "all": law @ states.sum(axis=1),
        "full": law @ (states.sum(axis=1) >= 3 * CAPACITY - 1),
        "node[0].mean": law @ states[:, 0],
        "node[0].utilisation": law @ (states[:, 0] > 0),
        "node[0].throughput": law @ (generator * rises).sum(axis=1),
        "batch.loss": law @ refused / (law @ (refused + taken)),
        "batch.carried": law @ taken,
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(limits, "TABULATED_STATES", 0)
        patch.setattr("eventkit.structure.finding._IN_PYTHON", 0)
        model = model_of(request.param)
        assert sum(update.routine is not None for update in events_of(model).updates) == 3
    return model, truth, states, generator


def found(answers, key):
    subject, _, name = key.rpartition(".")
    return (answers.queues | answers.events)[subject][name] if subject else answers.estimates[key]


def test_solve_is_exact(case):
    model, truth, _, _ = case
    solution = eventkit.solve(model)
    assert {key: found(solution, key).value for key in truth} == pytest.approx(truth, rel=1e-9)


@pytest.mark.parametrize("only", [(), ("node[0].mean", "node[0].utilisation"), ("batch.loss", "node[0].throughput")])
def test_pairs_give_every_measure(case, only):
    model, truth, _, _ = case
    result = eventkit.estimate(model, precision=0.02, confidence=SURE, method="pairs", only=only, seed=1)
    assert result.guarantee == "unbiased"
    for key in only or truth:
        assert found(result, key).low <= truth[key] <= found(result, key).high, key
    watched = only[0] if only else "all"
    assert not found(result, watched).low <= 1.05 * truth[watched] <= found(result, watched).high


def test_simulate_has_the_law_at_a_time(case):
    model, _, states, generator = case
    ends = eventkit.runs(model, 20_000, seed=1).advance(1.5).sum(axis=1)
    expected = linalg.expm(1.5 * generator)[0] @ states.sum(axis=1)
    assert abs(ends.mean() - expected) < Z * ends.std() / math.sqrt(len(ends))


def test_rare_finds_a_small_chance(case):
    model, truth, _, _ = case
    result = eventkit.rare(model, "full", level="sum(node)", precision=0.3, confidence=SURE, seed=1)
    assert result.estimates["full"].low <= truth["full"] <= result.estimates["full"].high


def test_a_seed_gives_the_same_on_threads_and_from_a_pickle(case):
    model, *_ = case
    alone = eventkit.estimate(model, 256, method="pairs", seed=1, jobs=1)
    shared = eventkit.estimate(pickle.loads(pickle.dumps(model)), 256, method="pairs", seed=1, jobs=2)
    assert (alone.estimates, alone.queues, alone.events) == (shared.estimates, shared.queues, shared.events)


@pytest.mark.parametrize("burst", [1, 40], ids=["never strays", "strays midway"])
def test_hasty_steps_give_what_careful_ones_do(burst, monkeypatch):
    @attrs.frozen
    class Overshoots:
        queues: tuple

        def apply(self, x, draw):
            queue = self.queues[x[self.queues[0]] % len(self.queues)]
            x[queue] += burst if x[queue] == 10 else draw.bernoulli(0.1 * (x[queue] < 10))
            x[queue] = min(x[queue], 10)

    def estimated():
        line = Family("line", 11, 7)
        events = [Timed(Overshoots(line[:]), 8), *(Timed(Service(each), 0.2) for each in line)]
        model = Model([line], events, rewards={"r": "sum(line) + 0.5 * line[1] + line[2]"})
        only = ["r", *(f"{each.name}.mean" for each in line)]
        result = eventkit.estimate(model, 32, method="warmup", warmup=1, length=400, only=only, seed=1)
        means = [result.queues[each.name]["mean"].value for each in line]
        assert result.estimates["r"].value == pytest.approx(sum(means) + 0.5 * means[1] + means[2])
        return result.queues, as_chain(model).traced

    hasty, events = estimated()
    assert events.placed.may_hurry and RoutineEngine.of(events)._has_stumbled == (burst > 1)
    monkeypatch.setattr(Placed, "may_hurry", False)
    assert estimated()[0] == hasty


def test_an_event_may_use_the_members_of_a_family_that_it_holds():
    services = [Timed(Service(each), 1) for each in node]
    means = [eventkit.solve(Model([node], [Timed(kind, 2), *services])).mean for kind in (Batch(node), Batch(node[:]))]
    assert means[0] == pytest.approx(means[1]) and means[0]["node[0]"] > 0


def test_a_rate_with_no_bound_over_a_wide_neighbourhood():
    @attrs.frozen
    class Turn:
        own: Queue
        others: tuple
        side: int

        def rate_factor(self, x):
            agreeing = len([other for other in self.others if x[other] == self.side])
            return math.exp(coupling * agreeing)

        def apply(self, x):
            x[self.own] = self.side

    size, coupling = 24, 0.05
    spin = Family("spin", 1, size)
    events = [
        Timed(Turn(own, tuple(other for other in spin if other != own), side), 1) for own in spin for side in (0, 1)
    ]
    model = Model([spin], events, rewards={"order": f"(2 * sum(spin) - {size}) ** 2"})
    up = np.arange(size + 1)
    law = stats.binom.pmf(up, size, 0.5) * np.exp(-coupling * up * (size - up))  # the Curie-Weiss model
    result = eventkit.estimate(model, precision=0.15, confidence=SURE, only=["order"], seed=1)
    assert (result.method, result.plan.stepper) == ("pairs", "next times")
    assert result.estimates["order"].low <= law @ (2 * up - size) ** 2 / law.sum() <= result.estimates["order"].high


@pytest.mark.parametrize(("capacity", "stepper"), [(1000, "next times"), (5, "points")])
def test_a_loose_bound_gives_way_to_the_true_rates(capacity, stepper):
    line = Family("line", capacity, 2)
    events = [Timed(Arrival(each), 2) for each in line] + [Timed(Service(each), f"{each} ** 2") for each in line]
    model = Model([line], events, rewards={"r": "sum(line)"})
    weights = np.cumprod([1, *(2 / length**2 for length in range(1, min(capacity, 30) + 1))])
    truth = 2 * np.average(range(len(weights)), weights=weights)
    result = eventkit.estimate(model, precision=0.03, confidence=SURE, method="pairs", seed=1)
    assert result.plan.stepper == stepper and result.estimates["r"].low <= truth <= result.estimates["r"].high


KNOWN = {
    "join_idle_queue": (0.9661, 0.0008),
    "matching": (5 / 9, 0),
    "polling": (3.453333, 0),
    "lru_cache": (0.26166, 0.00007),
    "max_weight": (11.591, 0.016),
    "epidemic": (0.0789, 0.0003),
}


@pytest.mark.parametrize("name", KNOWN)
def test_the_gallery_gives_its_known_answers(name, monkeypatch):
    monkeypatch.undo()
    spec = importlib.util.spec_from_file_location(name, ROOT / "examples" / "gallery" / f"{name}.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    model = module.model()
    (result,) = eventkit.estimate(model, precision=0.04, confidence=SURE, seed=1).estimates.values()
    value, half = KNOWN[name]
    assert result.low - half <= value <= result.high + half
    assert result.high - result.low < 0.1 * value
