"""Closed populations are named, and a model that can coalesce is never refused."""

import subprocess
import sys

import attrs
import numpy as np
import pytest
from scipy import linalg, sparse
from scipy.sparse import csgraph

import networks
from eventkit import Family, Model, Queue, Timed
from eventkit.couplings import Boxes
from eventkit.couplings.event_chain import as_chain
from eventkit.sampling.sampler import require_couplable
from eventkit.structure.conservation.populations import populations
from eventkit_queues import JSQ, Arrival, Service, Transfer
from harness import ROOT, all_states

a, b, c, sink = Queue("a", 3), Queue("b", 3), Queue("c", 3), Queue("sink", 0)


@attrs.frozen
class Shift:
    """Adds `change` if it fits. If `lossy`, what is taken goes even when what is given does not fit."""

    queues: tuple[Queue, ...]
    change: tuple[int, ...]
    lossy: bool = False

    def apply(self, x):
        pairs = list(zip(self.queues, self.change, strict=True))
        if all(x[queue] + n >= 0 for queue, n in pairs):
            fits = all(x[queue] + n <= queue.capacity for queue, n in pairs)
            for queue, n in pairs:
                x[queue] += n * (fits or (self.lossy and n < 0))


def chain(queues, *events):
    return as_chain(Model(queues, [each if isinstance(each, Timed) else Timed(each, 1) for each in events]))


def events_of(queues, *events):
    return chain(queues, *events).traced


def cycle(*queues, when_full="block"):
    return [Transfer(x, y, when_full=when_full) for x, y in zip(queues, (*queues[1:], queues[0]), strict=True)]


@pytest.mark.parametrize(
    ("events", "words"),
    [
        (cycle(a, b, c), "a + b + c never changes."),
        (cycle(a, b, c, when_full="lose"), "a + b + c never changes, unless a full queue loses a customer."),
        ([*cycle(a, c), Arrival(b), Service(b)], "a + c never changes."),
        ([Arrival(a), Transfer(a, b), Service(b)], "c never changes."),
        ([Shift((a, b), (-2, 1)), Shift((a, b), (2, -1)), *cycle(b, c)], "a + 2 * b + 2 * c never changes."),
        ([Arrival(a), Shift((a, b, c), (-1, 1, 1), lossy=True), Shift((b, c), (-1, -1))], "b - c never changes."),
        ([*cycle(a, b, c), Timed(Arrival(a), 0), Timed(Service(b), 1, when="a > 3")], "a + b + c never changes."),
    ],
)
def test_the_population_is_named(events, words):
    assert f"closed: {words}" in Boxes().obstacle(chain([a, b, c, sink], *events))


@pytest.mark.parametrize(
    "events",
    [
        [*cycle(a, b, c), Service(c)],
        [*cycle(a, b, c), Arrival(a)],
        cycle(a, b, c, sink, when_full="lose"),
        [*cycle(a, b, c), Timed(Service(a), 1, when="a == 1 and b + c == 0"), Timed(Arrival(a), 1, when="a == 1")],
    ],
)
def test_an_open_network_passes(events):
    assert Boxes().obstacle(chain([a, b, c, sink], *events)) is None


def test_a_way_out_that_no_probe_saw_still_counts():
    @attrs.frozen
    class Rare:
        queues: tuple[Queue, ...]

        def apply(self, x):
            first, second = self.queues
            x[first] += (x[first] * x[second] == 0) & (x[first] + x[second] == 1)

    x, y = Queue("x", 10**4), Queue("y", 10**4)
    assert not list(populations(events_of([x, y], *cycle(x, y), Rare((x, y)))))


def test_families_and_wide_events():
    node, i = Family("node", 5, 50_000), np.random.default_rng(0).permutation(50_000)
    ring = Timed.each(Transfer, 1, source=node[i], target=node[np.roll(i, 1)], when_full="block")
    assert list(map(str, populations(events_of([node], ring)))) == ["sum(node) never changes"]
    assert Boxes().obstacle(chain([node], ring, Service(node[7]))) is None
    (most,) = populations(
        events_of([node], Timed.each(Transfer, 1, source=node[i[1:-1]], target=node[i[2:]]), Service(node[i[0]]))
    )
    assert most.formula.endswith("+ ... (49,999 queues in all)")
    pool = Family("pool", 5, 20)
    back = Timed.each(Transfer, 1, source=pool[np.arange(20)], target=a, when_full="block")
    (found,) = populations(events_of([a, pool], JSQ(source=a, targets=pool[:], when_full="block"), back))
    assert str(found) == "a + sum(pool) never changes"


def test_random_nets_are_refused_exactly_when_they_should_be():
    """Refused only with several closed classes; and always if the moves leave a direction unspanned."""
    random, refusals = np.random.default_rng(0), []
    for _ in range(120):
        queues = tuple(Queue(name, int(random.choice([0, 1, 2, 2, 3, 3]))) for name in "xyz")
        changes = random.choice([-2, -1, -1, 0, 0, 1, 1], size=(random.integers(1, 5), 3)).tolist()
        net = chain(queues, *(Shift(queues, tuple(change), random.random() < 0.4) for change in changes))
        states = np.array(all_states(net.space.capacities))
        rows, targets, _ = net.transitions(states)
        columns = np.ravel_multi_index(targets.T, net.space.capacities + 1)
        graph = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(len(states),) * 2)
        count, classes = csgraph.connected_components(graph, connection="strong")
        closed = count - len(set(classes[rows][classes[rows] != classes[columns]]))
        moves = np.vstack([targets - states[rows], np.diag(net.space.capacities == 0)])
        refusals.append(bool(list(populations(net.traced))))
        assert closed > 1 if refusals[-1] else linalg.null_space(moves).size == 0, (queues, net.traced.model.events)
    assert 20 < sum(refusals) < 100


def test_open_models_pass_without_scipy():
    for seed in range(5):
        require_couplable(as_chain(networks.random_network(seed)))
    script = (
        "import sys, eventkit; from eventkit.couplings import Boxes, event_chain; "
        "assert Boxes().obstacle(event_chain.as_chain(eventkit.load(sys.argv[1]))) is None; "
        "assert 'scipy' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script, ROOT / "examples/tandem.toml"], check=True)


def test_plain_boxes_refuse_a_closed_network_at_once(cli):
    refused = cli("sample", ROOT / "examples/closed.toml", "--strategy", "boxes")
    assert refused.status == 1 and "sum(node) never changes" in refused.err
