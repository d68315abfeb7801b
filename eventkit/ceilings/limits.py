"""The ceilings that an encoding builds in, which its view lists as limits: watching them, and raising them."""

import math
from collections.abc import Mapping
from functools import partial

import attrs

from eventkit.forward.integrals import Observable
from eventkit.kernel.chain import FullChain
from eventkit.model.cut import RaisedModel
from eventkit.model.expressions.rewards import Reward
from eventkit.model.expressions.terms import Call
from eventkit.model.model import Model, cache_of
from eventkit.structure.truncation import NearCeiling, truncation
from eventkit.support.arrays import Floats, Ints


@attrs.frozen(eq=False)
class _Guarded(Reward):
    """A reward that is infinite at a limit. Compiled loops stop there and call it, as for any that is not finite."""

    chain: FullChain

    def __call__(self, states: Ints) -> Floats:
        truncation(self.chain).require_clear(states)
        return super().__call__(states)


def guarded(chain: FullChain, observable: Observable) -> Observable:
    """`observable`, but that a run which watches it raises `NearCeiling` as soon as it reaches a limit.

    Runs that never do are those of the model with no limits, however small the chance that they are to measure.
    """
    tests = tuple(test.term for test in truncation(chain).reached.values())
    if not tests:
        return observable
    assert isinstance(observable, Reward)
    any_reached = Call("!=", (Call("sum", (tests,)), 0.0))
    return _Guarded(observable.text, Call("if", (any_reached, math.inf, observable.term)), observable.space, chain)


def with_limits(model: Model, heights: Mapping[str, int]) -> Model:
    """`model`, encoded again with its limits at `heights`. The result is kept."""
    first = model.first if isinstance(model, RaisedModel) else model
    assert first.view is not None
    if all(limit.height == heights[name] for name, limit in first.view.limits.items()):
        return first
    return cache_of(first).get((RaisedModel, *heights.items()), partial(RaisedModel, first, heights))


def doubled_limits(model: Model, alarm: NearCeiling) -> Model:
    """`model` with all its limits twice as high, as far as they can be. Raises `alarm` if its own cannot be raised."""
    view = model.view
    assert view is not None
    heights = {name: max(min(2 * limit.height, limit.highest), limit.height) for name, limit in view.limits.items()}
    if view.with_limits is None or heights[alarm.name] == view.limits[alarm.name].height:
        raise alarm
    return with_limits(model, heights)
