"""Events with many queues, or with many different numbers of them."""

import attrs
import numpy as np
import pytest

import eventkit
from eventkit import Family, InputError, Model, Queue, Timed
from eventkit.couplings.event_chain import as_chain, events_of
from eventkit.kernel.space import Space
from eventkit.model.expressions import conditions
from eventkit.model.expressions.binding import Scope
from eventkit.model.expressions.terms import queues_in
from eventkit.model.factors import Factor
from eventkit.model.rate_bounds import rate_range
from eventkit.model.tracing.states import probes
from eventkit.structure.measuring.measures import Measures
from eventkit.support import costs
from eventkit_queues import JSQ, Arrival, Service
from harness import FALSE_ALARM

NODE = Family("node", 3, 40)


def factor(text):
    term = conditions.bind_condition(text, Scope({}, Space([NODE])))
    return Factor(term, queues_in(term))


@pytest.mark.parametrize(
    "text, inputs, bound",
    [
        ("0.1 + 0.3 * sum(node)", 1, 36.1),
        ("1 - 0.9 ** sum(node == 1)", 1, 1 - 0.9**40),
        ("node[3] / max(sum(node), 1)", 2, 1),
        ("max(node) - min(node[:30]) + sum(node[:20] > 1) + 3", 3, 26),
        ("abs(sum(node[:20]) - 2 * sum(node[20:] * node[20:]))", 2, 360),
    ],
)
def test_a_short_form_has_the_same_values_and_bounds_them(text, inputs, bound):
    short = factor(text)
    states = probes(short.capacities, 200)
    assert len(short.short.queues) == inputs
    assert np.array_equal(short.values(states), attrs.evolve(short, is_short=True).values(states))
    assert bound - 1e-9 <= rate_range(short, short.capacities, 1).bound <= 1.03 * bound


def test_a_fault_in_a_short_form_names_the_queues():
    wrong = factor("5 - sum(node)")
    with pytest.raises(InputError, match=r"negative .* node\[0\] = "):
        rate_range(wrong, wrong.capacities, 1)


@attrs.frozen
class Catch:
    node: Queue
    neighbours: tuple[Queue, ...]

    def rate_factor(self, x):
        return 0.1 + any(x[other] == 3 for other in self.neighbours) + max((x[o] for o in self.neighbours), default=0)

    def apply(self, x):
        x[self.node] = 3


def moves(model, state):
    _, targets, rates = as_chain(model).transitions(state[None])
    found = np.zeros(len(state))
    np.add.at(found, np.argmax(targets != state, axis=1), rates)
    return found


def test_events_of_many_degrees_share_their_code():
    i = np.arange(40)
    lists = [list(range(member + 1, 40)) for member in i]
    condition = "2 * sum(node[near[i]] > 0) >= len(near[i])"
    catching = Timed.each(Catch, 1, node=NODE[i], neighbours=NODE[lists], when=condition, indices={"i": i})
    joining = Timed.each(JSQ, 1, targets=NODE[lists[:-1]])
    models = [Model([NODE], [event], parameters={"near": lists}) for event in (catching, joining)]
    for x in probes([3] * 40, 6):
        acts = [x[k] < 3 and 2 * np.count_nonzero(x[own]) >= len(own) for k, own in enumerate(lists)]
        rates = [Catch(k, own).rate_factor(x) for k, own in enumerate(lists)]
        assert moves(models[0], x) == pytest.approx(np.multiply(acts, rates))
        joined = [min(own, key=x.__getitem__) for own in lists[:-1]]
        assert moves(models[1], x) == pytest.approx(np.bincount(joined, minlength=40) * (x < 3))
    for model in models:
        kinds = {update.routine.kind for update in events_of(model).updates if update.routine}
        assert 0 < len(kinds) <= 4 and not any(kind.problem for kind in kinds)
        assert not any(group.is_open for group in model.groups)


def test_an_event_may_read_every_queue():
    node = Family("node", 5, 1100)
    model = Model([node], [Timed(Arrival(node[0]), "1 / (1 + sum(node))", when="max(node) < 4")])
    state = np.arange(1100) % 4
    assert moves(model, state)[0] == pytest.approx(1 / 1651)
    assert not moves(model, state + 1).any()
    with pytest.raises(InputError, match="more than 1,024 queues"):
        events_of(model).on_boxes()


def test_costly_flows_are_tried_in_some_snapshots_without_bias(monkeypatch):
    monkeypatch.setattr(costs, "COSTLY_FLOWS", 0)
    node, i = Family("node", 1, 300), np.arange(300)
    model = Model([node], [Timed.each(Arrival, 1, target=node[i]), Timed.each(Service, 3, source=node[i])])
    assert Measures(as_chain(model)).flows_every > 1
    found = eventkit.estimate(model, n=32, seed=1, confidence=1 - FALSE_ALARM).queues["node"]["throughput"]
    assert 0.7 < found.low < 0.75 < found.high < 0.8
