"""The ceilings that an encoding builds in, which its view lists as limits: watching them, and raising them."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import attrs

from eventkit.errors import InputError, RunError
from eventkit.forward.walks import Gauge
from eventkit.kernel.chain import FullChain
from eventkit.model.agreement import term_of
from eventkit.model.cut import RaisedModel
from eventkit.model.expressions.rewards import Reward
from eventkit.model.expressions.terms import Call
from eventkit.model.model import Model, cache_of, moment_of
from eventkit.model.reach import Reach
from eventkit.model.view import Limit
from eventkit.support.arrays import Floats, Ints


class AtLimit(RunError):
    """A run or a law reached the limit `name`. It is shown as an error only if that cannot be raised."""

    def __init__(self, name: str, height: int, advice: str) -> None:
        super().__init__(f"{name} reached its ceiling of {height:,}; {advice}")
        self.name = name
        self._fields = name, height, advice

    def __reduce__(self) -> tuple[Any, ...]:
        return AtLimit, self._fields

    @classmethod
    def of(cls, chain: FullChain, name: str) -> "AtLimit":
        limit = limits_of(chain)[name]
        return cls(name, limit.height, limit.advice)


def limits_of(chain: FullChain) -> Mapping[str, Limit]:
    """The limits of its view, if it has one."""
    view = chain.traced.model.view if chain.traced is not None else None
    return view.limits if view else {}


def reached(chain: FullChain) -> dict[str, Reward]:
    """For each limit, whether a state has reached it."""

    limits = limits_of(chain)

    def traced() -> dict[str, Reward]:
        found = {}
        for name, limit in limits.items():
            term = term_of(limit.reached, Reach.of(limit.reached), f"the limit {name}")
            if term is None:
                raise InputError(f"a function of the model's view cannot be traced: {limit.reached!r}")
            found[name] = Reward(name, term, chain.space)
        return found

    if chain.traced is None:
        return {}
    return chain.traced.cache.get(reached, partial(moment_of(chain.traced.model).run, traced))


def require_below_limits(chain: FullChain, states: Ints) -> None:
    """Raise `AtLimit` if one of `states`, one a row, has reached a limit."""
    for name, test in reached(chain).items():
        if test(states).any():
            raise AtLimit.of(chain, name)


@attrs.frozen(eq=False)
class _Guarded(Reward):
    """A reward that is infinite at a limit. Compiled loops stop there and call it, as for any that is not finite."""

    chain: FullChain

    def __call__(self, states: Ints) -> Floats:
        require_below_limits(self.chain, states)
        return super().__call__(states)


def guarded(chain: FullChain, gauge: Gauge) -> Gauge:
    """`gauge`, but that a run which watches it raises `AtLimit` as soon as it reaches a limit.

    Runs that never do are those of the model with no limits, however small the chance that they are to measure.
    """
    tests = tuple(test.term for test in reached(chain).values())
    if not tests:
        return gauge
    assert isinstance(gauge, Reward)
    any_reached = Call("!=", (Call("sum", (tests,)), 0.0))
    return _Guarded(gauge.text, Call("if", (any_reached, math.inf, gauge.term)), gauge.space, chain)


def with_limits(model: Model, heights: Mapping[str, int]) -> Model:
    """`model`, encoded again with its limits at `heights`. The result is kept."""
    first = model.first if isinstance(model, RaisedModel) else model
    assert first.view is not None
    if all(limit.height == heights[name] for name, limit in first.view.limits.items()):
        return first
    return cache_of(first).get((RaisedModel, *heights.items()), partial(RaisedModel, first, heights))


def doubled_limits(model: Model, alarm: AtLimit) -> Model:
    """`model` with all its limits twice as high, as far as they can be. Raises `alarm` if its own cannot be raised."""
    view = model.view
    assert view is not None
    heights = {name: max(min(2 * limit.height, limit.highest), limit.height) for name, limit in view.limits.items()}
    if view.with_limits is None or heights[alarm.name] == view.limits[alarm.name].height:
        raise alarm
    return with_limits(model, heights)
