"""A sample of the behaviour of a model's events, by which a change that no `Moment` can put back is seen."""

from collections.abc import Sequence

import attrs
import numpy as np

from eventkit.model.groups import Group
from eventkit.model.shapes import FLAGS, Shape
from eventkit.model.tracing.landmarks import some_states
from eventkit.support import limits
from eventkit.support.arrays import Floats, Ints
from eventkit.support.defaults import declares

_STATES = 256


@attrs.frozen(eq=False)
class Signs:
    """Some `states` of each group; and the `results` there, beside the group's total rate."""

    states: list[Ints]
    results: list[Floats]

    @classmethod
    def of(cls, groups: Sequence[Group]) -> "Signs":
        states = list(map(_states, groups))
        return cls(states, list(map(_results, groups, states)))

    def hold_for(self, groups: Sequence[Group]) -> bool:
        """Whether `groups` show the same signs."""
        if [len(group.shape.queues) for group in groups] != [states.shape[1] for states in self.states]:
            return False
        return all(map(_close, map(_results, groups, self.states), self.results))


def watched(groups: Sequence[Group]) -> list[tuple[Group, Signs]]:
    """The groups whose code reads something shut, with their signs. One that is not repeatable is refused later."""
    signed = [(group, Signs.of([group])) for group in groups if group.shape.reach.shut]
    return [(group, signs) for group, signs in signed if signs.hold_for([group])]


def _states(group: Group) -> Ints:
    capacities = [min(capacity, limits.CAPACITY) for capacity in group.shape.capacities]
    if not capacities:
        return np.zeros((1, 0), np.int64)
    return some_states(capacities, _STATES, list(group.shape.reach.numbers), np.random.default_rng(0))


def _results(group: Group, states: Ints) -> Floats:
    found = [number for state in states.tolist() for number in _results_at(group.shape, state)]
    return np.concatenate([found, group.shares(states), [group.rates.sum()]])


def _results_at(shape: Shape, state: list[int]) -> list[float]:
    try:
        flags = [shape.flag(method, state)[0] for method in FLAGS if declares(shape.event, method)]
        return [*map(float, (*shape.image(state), *flags, *(shape.replaced(state) if shape.renewed else ())))]
    except Exception:  # it is reported when the shape is studied
        return [np.nan]


def _close(found: Floats, expected: Floats) -> bool:
    return found.shape == expected.shape and bool(np.allclose(found, expected, rtol=1e-12, atol=0, equal_nan=True))
