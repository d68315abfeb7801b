"""The laws that hold in every state that a model can reach from its initial one.

Moves that are seen on a few states suggest totals, each at its initial value. They are proved together, by induction:
if all hold before a step, all hold after it. So a loss at a full queue does no harm if the laws show that no customer
ever finds it full. Where a step may change a total, its law is widened to all that such a step can give, and the
proof starts again. What is left may be one-sided, or say nothing.
"""

import math
from collections.abc import Iterator
from functools import cache, partial
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from eventkit.model.groups import Group
from eventkit.model.tracing.builder import Form
from eventkit.model.tracing.regions import Region
from eventkit.structure.actions import Action
from eventkit.structure.conservation.changes import escapes
from eventkit.structure.conservation.laws import ConservationLaw, Laws, reach
from eventkit.structure.conservation.populations import candidates
from eventkit.structure.conservation.semiflows import narrow_invariants
from eventkit.structure.events import Events
from eventkit.support.arrays import Ints

# Past one of these bounds a law is missed, never invented.
_MOST_TOTALS = 1024
_MOST_WEIGHTS = 2**21
"""The most totals in a basis, and the most weights in all of them."""
_MOST_CASES = 2**15
"""The most ways in which the events of one group may differ in how the laws bear on their queues."""
_ROUNDS = 32
"""The most times that the proof starts."""
_REACH = 2**60
"""The widest range of a total, so that sums of a few fit 64 bits."""


def laws_of(events: Events) -> Laws | None:
    """The laws that are proved of every reachable state, or None if there are none."""
    return events.cache.get(laws_of, partial(_proved, events))


def _proved(events: Events) -> Laws | None:
    capacities = events.model.space.capacities
    totals = [total for total in _totals(events) if reach(total, capacities) < _REACH]
    if not totals:
        return None
    initial = events.model.initial.tolist()
    each = [ConservationLaw(total, total.at(initial), total.at(initial)) for total in totals]
    escapes_of = cache(escapes)
    for _ in range(_ROUNDS):
        bearing = _Bearing(Laws(tuple(each), capacities))
        widened = each.copy()
        for group, action in zip(events.model.groups, events.actions, strict=True):
            cases = list(islice(bearing.cases(group, action), _MOST_CASES + 1))
            if len(cases) > _MOST_CASES:
                return None
            for case in cases:
                region, parts = bearing.locally(case, group)
                for place, part in parts.items():
                    least, most = escapes_of(action, region, part)
                    widened[place] = bearing.widened(place, widened[place], part, group, least, most)
        if widened == each:
            telling = [law for law, whole in zip(each, bearing.whole, strict=True) if (law.least, law.most) != whole]
            return Laws(tuple(telling), capacities) if telling else None
        each = widened
    return None


def _totals(events: Events) -> list[Form]:
    """Totals that may be conserved: if no customer is ever lost, and if every loss can happen."""
    most = min(_MOST_TOTALS, _MOST_WEIGHTS // len(events.model.space))
    totals: dict[Form, None] = {}
    bases: list[Ints] = []
    for with_losses in (False, True):
        basis = np.array(list(islice(candidates(events, with_losses), most)))
        if not len(basis) or (bases and len(basis) == len(bases[0]) < most):  # the second space lies within the first
            break
        bases.append(basis)
        for weights in narrow_invariants(basis):
            columns = np.flatnonzero(weights)
            signed = weights[columns] * np.sign(weights[columns[0]])
            totals[Form(tuple(zip(columns.tolist(), signed.tolist(), strict=True)))] = None
    return list(totals)


class _Role(NamedTuple):
    """How the laws bear on a queue: its weight in each, by the law's place; and its bounds."""

    weights: tuple[tuple[int, int], ...]
    lower: int
    upper: float


class _Bearing:
    """The bearing of some laws on one event's queues. Queues of one role are alike, so one proof serves many."""

    def __init__(self, laws: Laws) -> None:
        self._laws = laws.each
        lower, upper = laws.box
        self._ranges = [law.range(lower, upper) for law in laws.each]
        empty, full = [0] * len(lower), laws.capacities.tolist()
        self.whole = [law.range(empty, full) for law in laws.each]
        """The range of each total over all states."""
        weights: dict[int, list[tuple[int, int]]] = {}
        for place, law in enumerate(laws.each):
            for column, weight in law.total.terms:
                weights.setdefault(column, []).append((place, weight))
        numbers = {_Role((), 0, math.inf): 0}
        self._role_of = np.zeros(len(lower), np.int32)
        for column, own in weights.items():
            self._role_of[column] = numbers.setdefault(_Role(tuple(own), lower[column], upper[column]), len(numbers))
        self._roles = list(numbers)

    def cases(self, group: Group, action: Action) -> Iterator[tuple[int, ...]]:
        """The roles that the slots of a group's events can have together, however any picks fall."""
        roles = self._role_of[group.columns]
        picks = group.picks
        if picks is None:
            may_break_a_law = roles[:, list(action.update.written)].any(axis=1)
            yield from map(tuple, np.unique(roles[may_break_a_law], axis=0).tolist())
            return

        @cache
        def offered(start: int, size: int) -> list[int]:
            return np.unique(self._role_of[picks.pools[start : start + size]]).tolist()

        roles[:, list(picks.slots)] = picks.starts
        for row in np.unique(roles, axis=0).tolist():
            options = [[role] for role in row]
            for slot, size in zip(picks.slots, picks.sizes, strict=True):
                options[slot] = offered(row[slot], size)
            yield from product(*options)

    def locally(self, case: tuple[int, ...], group: Group) -> tuple[Region, dict[int, Form]]:
        """The lengths that the laws allow in slots of these roles; and the slots' part of each total, by its place."""
        roles = [self._roles[role] for role in case]
        lower = tuple(role.lower for role in roles)
        upper = tuple(int(min(role.upper, most)) for role, most in zip(roles, group.shape.capacities, strict=True))
        # A slot that is not the event's own is only read, and may hold a picked queue once more: it must not count.
        own = roles if group.picks is None else roles[: group.picks.own]
        terms: dict[int, list[tuple[int, int]]] = {}
        for slot, role in enumerate(own):
            for place, weight in role.weights:
                terms.setdefault(place, []).append((slot, weight))
        parts = {place: Form(tuple(each)) for place, each in terms.items()}
        constraints: set[Form] = set()
        for place, part in parts.items():
            law = self._laws[place]
            rest_least, rest_most = _rest(self._ranges[place], part, lower, upper)
            constraints.update(ConservationLaw(part, law.least - rest_most, law.most - rest_least).constraints)
        return Region(lower, upper, tuple(sorted(constraints))), parts

    def widened(
        self, place: int, law: ConservationLaw, part: Form, group: Group, least: int | None, most: int | None
    ) -> ConservationLaw:
        """The `law` at `place`, widened for steps that take its `part` down to `least` or up to `most`."""
        capacities = group.shape.capacities
        whole_least, whole_most = self.whole[place]
        rest_least, rest_most = _rest(self.whole[place], part, (0,) * len(capacities), capacities)
        if least is not None:
            law = law._replace(least=min(law.least, max(least + rest_least, whole_least)))
        if most is not None:
            law = law._replace(most=max(law.most, min(most + rest_most, whole_most)))
        return law


def _rest(total: tuple[int, int], part: Form, lower: tuple[int, ...], upper: tuple[int, ...]) -> tuple[int, int]:
    """From the range of a total on a box, that of the total without a `part`, whose slots have these bounds."""
    least, most = ConservationLaw(part, 0, 0).range(lower, upper)
    return total[0] - least, total[1] - most
