"""Where a chain is cut, and the alarms that a run raises on coming near a ceiling."""

from collections.abc import Mapping
from functools import partial
from typing import Any, cast

import numpy as np

from eventkit.errors import InputError, RunError
from eventkit.kernel.chain import FullChain
from eventkit.model.agreement import term_of
from eventkit.model.cut import CutModel
from eventkit.model.expressions.rewards import Reward
from eventkit.model.model import moment_of
from eventkit.model.reach import Reach
from eventkit.model.view import Limit
from eventkit.support.arrays import Ints


class NearCeiling(RunError):
    """A stationary state came near the ceiling of `queue`, so the work must start again.

    If it is `measured`, the whole law showed that, and will show whether the next ceilings do.
    """

    def __init__(self, queue: str, measured: bool = False) -> None:
        super().__init__(f"{queue} came near its ceiling")
        self.queue = queue
        self.measured = measured

    def __reduce__(self) -> tuple[Any, ...]:
        return NearCeiling, (self.queue, self.measured)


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
    limits = chain.view.limits if chain.view else {}
    if limits and chain.traced is None:
        raise InputError("only the view of a Model can have limits, as no other runs are watched for them")
    return limits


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


def has_limits(chain: FullChain) -> bool:
    """Whether its view cuts anything."""
    return bool(limits_of(chain))


def cut_model(chain: FullChain) -> CutModel | None:
    """The model of a chain that is cut, with its `ceilings` and the `uncut` model; None for any other chain."""
    if chain.space.ceilings is None or chain.traced is None:
        return None
    model = chain.traced.model
    return model if isinstance(model, CutModel) else None


def require_clear(chain: FullChain, states: Ints) -> None:
    """Raise `NearCeiling` if `chain` is cut, and one of these stationary `states`, one a row, is near a ceiling."""
    model = cut_model(chain)
    if model is not None and len(states):
        near = states.max(axis=0) >= model.ceilings.alarms
        if near.any():
            raise NearCeiling(chain.space.names[np.argmax(near)])


def uncut(chain: FullChain) -> FullChain:
    """The chain that `chain` was cut from, or itself."""
    model = cut_model(chain)
    return chain if model is None else cast(Any, chain).with_model(model.uncut)


def require_stable(chain: FullChain) -> None:
    """Refuse a question about the long run of a model of events that is known to have none."""
    if chain.view:
        chain.require_single_law()
