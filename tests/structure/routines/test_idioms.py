"""Compiled code gives what Python does, in every idiom. The comparison here is apart from the check before a run."""

import importlib.util
from pathlib import Path

import numpy as np
import pytest

import eventkit
from eventkit import Family, Model, Timed
from eventkit.model.draws import RandomDraw
from eventkit.model.tracing.states import probes
from eventkit.structure.routines import on_states
from eventkit.structure.routines.jobs import Job
from eventkit.structure.routines.routine import routines_of
from eventkit_queues import Arrival, Service

_spec = importlib.util.spec_from_file_location("idioms", Path(__file__).with_name("idioms.py"))
idioms = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(idioms)


def in_python(event, queues, state, word):
    x = type("State", (dict,), {})(zip(queues, state, strict=True))
    event.apply(x, *([RandomDraw(word)] if event.apply.__code__.co_argcount == 3 else []))
    return [int(x[queue]) for queue in queues]


@pytest.mark.parametrize("name", idioms.IDIOMS)
def test_one_routine_serves_few_queues_and_many(name):
    few, many = Family("few", 1000, 4), Family("many", 1000, 100)
    events = [idioms.IDIOMS[name](family[:]) for family in (few, many)]
    routines = routines_of(Model([few, many], [Timed(each, 1) for each in events]), [0, 1])
    assert routines[0].kind is routines[1].kind
    for event, routine in zip(events, routines.values(), strict=True):
        states = probes(routine.reachable, 24, seed=99)
        found = routine.call(Job.STEP, states, 0, 0, 2**30)
        assert not found.failed.any(), routine.kind.problem
        words = [on_states.word_of(0, row) for row in range(len(states))]
        expected = [in_python(event, event.queues, *each) for each in zip(states.tolist(), words, strict=True)]
        assert found.after.tolist() == expected


@pytest.mark.filterwarnings("error")
def test_a_routine_takes_the_steps_of_the_traced_event_that_it_equals():
    node = Family("node", 1000, 3)
    rest = [Timed(Service(each), 1) for each in node] + [Timed(Arrival(node[0]), 0.2)]

    class ByIndex(idioms.IDIOMS["min_with_key"]):
        def apply(self, x):
            lengths = np.array([x[queue] for queue in self.queues])
            idioms.add(x, self.queues[int(np.argmin(np.sqrt(lengths)))])

    found = []
    for kind in (idioms.IDIOMS["min_with_key"], ByIndex):
        model = Model([node], [Timed(kind(node[:]), 2), *rest], rewards={"all": "sum(node)"})
        found.append(eventkit.estimate(model, 32, method="warmup", warmup=50, length=50, seed=1))
    assert [each.plan.stepper for each in found] == ["points", "compiled"]
    traced, compiled = (each.estimates["all"] for each in found)
    assert abs(traced.value - compiled.value) < (traced.high - traced.low) / 4  # they differ only in their snapshots
