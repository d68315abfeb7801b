"""All the ceilings of a chain in one record, with the check against them and the alarm that it raises."""

from collections.abc import Mapping
from functools import partial
from typing import Any, cast

import attrs
import numpy as np

from eventkit.errors import InputError, RunError
from eventkit.kernel.chain import FullChain
from eventkit.model.agreement import term_of
from eventkit.model.cut import ColumnCeilings, CutModel
from eventkit.model.expressions.rewards import Reward
from eventkit.model.model import Model, cache_of, moment_of
from eventkit.model.reach import Reach
from eventkit.model.timetables.refusing import require_repeat
from eventkit.model.view import Limit
from eventkit.structure.events import Events
from eventkit.support.arrays import Ints
from eventkit.support.results import Basis


class NearCeiling(RunError):
    """A run or a law came near the ceiling `name`, so the work must start again under a higher one.

    Parameters
    ----------
    measured
        Whether the whole law showed that, and so will show whether the next ceilings do.
    refusal
        For a ceiling that an encoding builds in, the error to show if it cannot be raised. None for a queue's.
    """

    def __init__(self, name: str, measured: bool = False, refusal: str | None = None) -> None:
        super().__init__(refusal or f"{name} came near its ceiling")
        self.name = name
        self.measured = measured
        self.refusal = refusal

    def __reduce__(self) -> tuple[Any, ...]:
        return NearCeiling, (self.name, self.measured, self.refusal)


@attrs.frozen(eq=False)
class Truncation:
    """The ceilings of `chain`: those at which its unbounded `queues` are cut, and the `limits` of its encoding."""

    chain: FullChain
    queues: ColumnCeilings | None = None
    limits: Mapping[str, Limit] = attrs.Factory(dict)
    _model: Model | None = None

    def __bool__(self) -> bool:
        return self.queues is not None or bool(self.limits)

    @property
    def model(self) -> Model:
        """The model with its queues uncut. Only a model of events has ceilings."""
        assert self._model is not None
        return self._model

    def reported(self, estimated: float | None = None) -> tuple[dict[str, int], float | None, Basis | None]:
        """The heights by name, the chance beyond them and its basis, as a `Guaranteed` result holds them.

        An `estimated` chance beyond the ceilings of the queues stands in for a proved one.
        """
        heights = {name: limit.height for name, limit in self.limits.items()}
        chances = [limit.beyond for limit in self.limits.values()]
        is_proved = not self.limits
        if self.queues is not None:
            heights = self.queues.by_queue(self.model.space) | heights
            proved = self.queues.beyond
            chances.append(estimated if proved is None else proved)
            is_proved &= proved is not None
        if None in chances:
            return heights, None, None
        return heights, sum(filter(None, chances), 0.0), "proved" if is_proved else "estimated"

    @property
    def reached(self) -> dict[str, Reward]:
        """For each of the `limits`, whether a state has reached it."""
        if not self.limits:
            return {}
        return cache_of(self.model).get(Truncation, partial(moment_of(self.model).run, self._tests))

    def _tests(self) -> dict[str, Reward]:
        found = {}
        for name, limit in self.limits.items():
            term = term_of(limit.reached, Reach.of(limit.reached), f"the limit {name}")
            if term is None:
                raise InputError(f"a function of the model's view cannot be traced: {limit.reached!r}")
            found[name] = Reward(name, term, self.model.space)
        return found

    def alarm(self, name: str) -> NearCeiling:
        """The alarm for one of the `limits`."""
        limit = self.limits[name]
        return NearCeiling(name, refusal=f"{name} reached its ceiling of {limit.height:,}; {limit.advice}")

    def require_clear(self, states: Ints, limits: bool = True) -> None:
        """Raise `NearCeiling` if one of `states`, one a row, is near a ceiling. The `limits` can be left out."""
        if self.queues is not None and len(states):
            near = states.max(axis=0) >= self.queues.alarms
            if near.any():
                raise NearCeiling(self.chain.space.names[np.argmax(near)])
        for name, test in self.reached.items() if limits else ():
            if test(states).any():
                raise self.alarm(name)


def truncation(chain: FullChain) -> Truncation:
    """The ceilings that `chain` has. The record is false if there are none."""
    limits = chain.view.limits if chain.view else {}
    if chain.traced is None:
        if limits:
            raise InputError("only the view of a Model can have limits, as no other runs are watched for them")
        return Truncation(chain)
    model = chain.traced.model
    if isinstance(model, CutModel):
        return Truncation(chain, model.ceilings, limits, model.uncut)
    return Truncation(chain, None, limits, model)


def uncut(chain: FullChain) -> FullChain:
    """The chain that `chain` was cut from, or itself."""
    found = truncation(chain)
    return chain if found.queues is None else cast(Any, chain).with_model(found.model)


def unbounded_events(chain: FullChain) -> Events | None:
    """The events of a chain whose unbounded queues have yet to be cut; None if it has nothing that can be."""
    return chain.traced if chain.space.unbounded.any() else None


def require_stable(chain: FullChain) -> None:
    """Refuse a question about the long run of a model of events that is known to have none."""
    require_repeat(chain)
    if chain.view or chain.counters:
        chain.require_single_law()
