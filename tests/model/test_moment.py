"""A model keeps doing what its code did when it was built, whatever the program changes afterwards."""

import dataclasses
import functools
import math
import os
import pickle
import sys
import types
from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np
import pytest

import eventkit
from eventkit import InputError, Model, Queue, Timed
from eventkit.model.reach import Reach
from eventkit.structure.measuring.flows import declared_flag
from eventkit_queues import Service

LIMIT = RATE = 1
TABLE = {"limit": [2]}
ARRAY = np.array([2])
OPTIONS = types.SimpleNamespace(limit=2)
THIS = sys.modules[__name__]


def helper():
    return 2


def from_global():
    return LIMIT


def from_helper():
    return helper()


def closed():
    limit = 2

    def change(value):
        nonlocal limit
        limit = value

    return (lambda: limit), change


class Settings:
    limit = 2


@attrs.define
class Field:
    limit: int

    def __call__(self):
        return self.limit


@attrs.frozen
class Admit:
    queue: Queue
    limit: object

    def rate_factor(self, x):
        return RATE

    def apply(self, x):
        if not self.refused(x):
            x[self.queue] += 1

    def refused(self, x):
        return x[self.queue] >= self.limit()


def model_of(limit, capacity=10):
    queue = Queue("q", capacity)
    return Model([queue], [Timed(Admit(queue, limit), "r"), Timed(Service(queue), 1)], parameters={"r": 1})


def mean(limit, load=1):
    weights = float(load) ** np.arange(limit + 1)
    return pytest.approx(weights @ np.arange(limit + 1) / weights.sum())


@pytest.fixture(params=["global", "nested", "array", "namespace", "class", "helper", "closure", "field", "partial"])
def changing(request, monkeypatch):
    """A function that gives 2, and one that makes it give 6."""
    monkeypatch.setattr(THIS, "LIMIT", 2)
    monkeypatch.setattr(THIS, "TABLE", {"limit": [2]})
    monkeypatch.setattr(THIS, "ARRAY", np.array([2]))
    in_closure, change = closed()
    field = Field(2)
    return {
        "global": (from_global, lambda: monkeypatch.setattr(THIS, "LIMIT", 6)),
        "nested": (lambda: TABLE["limit"][-1], lambda: TABLE["limit"].append(6)),
        "array": (lambda: ARRAY[0], lambda: ARRAY.fill(6)),
        "namespace": (lambda: OPTIONS.limit, lambda: monkeypatch.setattr(OPTIONS, "limit", 6)),
        "class": (lambda: Settings.limit, lambda: monkeypatch.setattr(Settings, "limit", 6)),
        "helper": (from_helper, lambda: monkeypatch.setattr(THIS, "helper", lambda: 6)),
        "closure": (in_closure, lambda: change(6)),
        "field": (field, lambda: setattr(field, "limit", 6)),
        "partial": (functools.partial(from_global), lambda: monkeypatch.setattr(THIS, "LIMIT", 6)),
    }[request.param]


def test_a_change_after_building_reaches_only_later_models(changing, monkeypatch):
    limit, change = changing
    first = model_of(limit)
    change()
    monkeypatch.setattr(THIS, "RATE", 2)
    second = model_of(limit)
    assert eventkit.solve(first).mean["q"] == mean(2)
    assert eventkit.solve(second).mean["q"] == mean(6, 2)
    assert eventkit.solve(first.with_parameters({"r": 3})).mean["q"] == mean(2, 3)
    assert limit() == 6 and RATE == 2


def test_a_change_between_two_uses_reaches_no_measure_ceiling_or_engine(monkeypatch):
    monkeypatch.setattr(THIS, "LIMIT", 2)
    model, unbounded = model_of(from_global), model_of(from_global, math.inf)
    assert eventkit.check(model, seed=1).ok
    monkeypatch.setattr(THIS, "LIMIT", 6)
    assert eventkit.sample(model, 50, seed=1, engine="reference", strategy="doubling").states.max() == 2
    assert declared_flag(model.groups[0].shape, "refused")(np.arange(4)[None])[0].tolist() == [0, 0, 1, 1]
    assert eventkit.solve(unbounded.with_parameters({"r": 0.5})).mean["q"] == mean(2, 0.5)


def test_a_change_that_cannot_be_put_back_is_refused(monkeypatch):
    monkeypatch.setenv("LIMIT", "2")
    model = model_of(lambda: int(os.environ["LIMIT"]))
    assert eventkit.solve(model).mean["q"] == mean(2)
    monkeypatch.setenv("LIMIT", "6")
    with pytest.raises(InputError, match="has changed since the model was built"):
        eventkit.solve(model)


@pytest.mark.parametrize("record", [attrs.frozen, dataclasses.dataclass(frozen=True)])
def test_the_methods_that_a_library_writes_for_a_class_hide_nothing(record):
    @record
    class Empty:
        queue: Queue

        def apply(self, x):
            x[self.queue] = 0

    assert not Reach.of(Empty(Queue("a", 3))).shut


def test_threads_see_their_own_moments(monkeypatch):
    models = []
    for limit in range(1, 7):
        monkeypatch.setattr(THIS, "LIMIT", limit)
        models.append(model_of(from_global))
    with ThreadPoolExecutor(6) as pool:
        assert [each.mean["q"] for each in pool.map(eventkit.solve, models)] == list(map(mean, range(1, 7)))


def test_a_pickle_carries_the_moment(monkeypatch):
    monkeypatch.setattr(THIS, "LIMIT", 2)
    field = Field(2)
    models = model_of(from_global), model_of(field)
    before = pickle.dumps(models)
    monkeypatch.setattr(THIS, "LIMIT", 6)
    monkeypatch.setattr(THIS, "RATE", 2)
    field.limit = 6
    copies = [*pickle.loads(before), *pickle.loads(pickle.dumps(models))]
    assert [eventkit.solve(each).mean["q"] for each in copies] == [mean(2)] * 4


def test_a_pickle_that_cannot_carry_it_is_refused(monkeypatch):
    model = model_of(from_helper)
    monkeypatch.setattr(THIS, "helper", lambda: 6)
    with pytest.raises(InputError, match="has changed since it was built"):
        pickle.loads(pickle.dumps(model))
