"""The way in which each of a model's shapes runs: as a traced program if one is found soon, or else by a routine."""

import warnings
from collections import Counter

import attrs
import numpy as np

from eventkit.errors import ModelWarning
from eventkit.model.groups import Group
from eventkit.model.model import Model
from eventkit.model.shapes import Misfire, Shape
from eventkit.model.tracing.builder import Untraceable
from eventkit.model.tracing.states import every_state, probes
from eventkit.model.tracing.tracer import Effort, trace
from eventkit.structure import updates
from eventkit.structure.envelopes.contract.checks import verify_update
from eventkit.structure.routines.jobs import Job
from eventkit.structure.routines.routine import Routine, counts_departures, routines_of
from eventkit.structure.updates import Update, UpdateSearch
from eventkit.support import costs, limits

_TABLES = 4 * limits.TABULATED_STATES
"""The most states in the tables of one kind, past which its routine is the better."""
_IN_PYTHON = 4096
"""States for which Python fills a table sooner than a routine could be compiled."""


@attrs.define
class _Search:
    """The tracing of a model's shapes. For each class, it keeps the work that led to nothing, and the last reason."""

    wasted: Counter[type] = attrs.Factory(Counter)
    reasons: dict[type, str] = attrs.Factory(dict)
    misfires: dict[Shape, Misfire] = attrs.Factory(dict)

    def traced(self, group: Group) -> Update:
        """The update of `group` by tracing, which has no program if that is not quick."""
        shape = group.shape
        kind = type(shape.event)
        if group.is_open:
            return Update(shape, untraced="no bound is known on its rate")
        if self.wasted[kind] >= costs.TRACING:
            return Update(shape, untraced=self.reasons[kind])
        effort = Effort(np.inf if updates.asks_for_tracing(shape) else costs.TRACING - self.wasted[kind])
        update = effort.run(self._by_tracing, shape)
        if update.point is None and shape.size <= _IN_PYTHON and not (shape.draws or shape in self.misfires):
            effort.spent += shape.size * costs.PYTHON_STEP
            self.wasted[kind] += int(effort.spent)
            self.reasons[kind] = update.untraced
            return self._in_a_table(update)
        if update.point is None:
            self.wasted[kind] += int(effort.spent + costs.PYTHON_SLOT * updates.PROBES * len(shape.queues))
            self.reasons[kind] = update.untraced
        return update

    def _by_tracing(self, shape: Shape) -> Update:
        try:
            search = UpdateSearch.of(shape)
        except Misfire as misfire:
            if not shape.draws and _can_be_traced(shape):
                raise
            self.misfires[shape] = misfire
            self.wasted[type(shape.event)] += int(costs.TRACING)
            return Update(shape, untraced="it fails in some states")
        return Update(shape, untraced="it draws at random") if shape.draws else search.by_tracing()

    def _in_a_table(self, update: Update) -> Update:
        try:
            return updates.tabulated(update.shape, update.untraced)
        except Misfire as misfire:
            self.misfires[update.shape] = misfire
            return update


def _can_be_traced(shape: Shape) -> bool:
    try:
        trace(shape.image, shape.capacities)
    except Untraceable:
        return False
    return True


def updates_of(model: Model) -> list[Update]:
    """The update of each group, once it is checked. Raises `InputError` for an event that breaks its contract.

    An event that tracing cannot follow may rest on an invariant, so it need not work in states that no run reaches.
    """
    search = _Search()
    found = [search.traced(group) for group in model.groups]
    slotted = [
        each.point is not None and counts_departures(model, group)
        for each, group in zip(found, model.groups, strict=True)
    ]
    routines = routines_of(model, [at for at, each in enumerate(found) if each.point is None or slotted[at]])
    for number, routine in routines.items():
        update = found[number]
        if update.point is None:
            found[number] = _with_routine(update, routine, sound=not search.misfires)
        elif _replaces(routine):
            found[number] = Update(update.shape, routine=routine, untraced="customers come and go in one firing")
    for update in found:
        is_whole = update.routine is not None and update.routine.kind.is_whole(Job.STEP)
        if not is_whole and update.shape not in search.misfires:
            verify_update(attrs.evolve(update, routine=None), len(found))
    for misfire in list(search.misfires.values())[:1]:
        warnings.warn(f"{misfire}. A run that comes to such a state will stop", ModelWarning, stacklevel=1)
    return found


def _with_routine(update: Update, routine: Routine, sound: bool) -> Update:
    """`update` with a table that `routine` has filled, if that is small; and otherwise with the routine itself."""
    shape = update.shape
    group = routine.group
    if group.is_open:
        group.thinning.factor.values = routine.shares  # type: ignore[union-attr,method-assign]
    if shape.draws or group.is_open or not sound or _replaces(routine):
        return attrs.evolve(update, routine=routine)
    if not routine.kind.is_whole(Job.STEP):  # patience may yet save it from Python
        patient = updates.update_of(shape) if len(routine.kind.routines) == 1 or updates.is_small(shape) else update
        return patient if patient.point else attrs.evolve(update, routine=routine)
    if updates.is_small(shape) and shape.size * len(routine.kind.routines) <= _TABLES:
        outcomes = routine.run(Job.APPLY, every_state(shape.capacities))
        if not outcomes.failed.any():
            return updates.tabulated(shape, update.untraced, outcomes.after)
    return attrs.evolve(update, routine=routine)


def _replaces(routine: Routine) -> bool:
    """Whether the event is seen to let customers both into a queue and out of it, in one slot of time."""
    if not (routine.kind.counts_departures and routine.kind.is_whole(Job.TALLY)):
        return False
    return bool(routine.run(Job.TALLY, probes(routine.reachable, updates.PROBES)).replaced.any())
