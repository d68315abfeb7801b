"""The way in which each of a model's shapes runs: as a traced program if one is found soon, or else by a routine."""

import math
import warnings
from collections import defaultdict

import attrs

from eventkit.errors import ModelWarning
from eventkit.model.groups import Group
from eventkit.model.model import Model
from eventkit.model.shapes import Misfire, Shape
from eventkit.model.tracing.builder import Untraceable
from eventkit.model.tracing.states import every_state
from eventkit.model.tracing.tracer import TracingEffort, trace
from eventkit.structure import updates
from eventkit.structure.envelopes.contract.checks import verify_update
from eventkit.structure.routines.jobs import Job
from eventkit.structure.routines.routine import Routine, counts_departures, routines_of
from eventkit.structure.updates import Update, UpdateSearch
from eventkit.structure.widths import too_wide
from eventkit.support import costs, limits

_TABLES = 4 * limits.TABULATED_STATES
"""The most states in the tables of one kind, past which its routine is the better."""
_IN_PYTHON = 4096
"""States for which Python fills a table sooner than a routine could be compiled."""
_LONGEST = costs.CHEAP_COMPILATION / costs.COMPILED_INSTRUCTION / 2
"""A program of more instructions is slower than a routine, and gives no cheap exact samples either."""
_TOO_SLOW = "it has too many paths to follow quickly"


@attrs.define
class Search:
    """The tracing of a model's shapes. Each class has one allowance for all its traces that are slow or that fail.

    Attributes
    ----------
    slow
        The shapes that were slow to trace.
    misfires
        For each shape that was seen to fail in some state, the error.
    """

    slow: set[Shape] = attrs.Factory(set)
    misfires: dict[Shape, Misfire] = attrs.Factory(dict)
    _spent: dict[type, float] = attrs.Factory(lambda: defaultdict(float))
    _reasons: dict[type, str] = attrs.Factory(dict)

    def has_given_up(self, shape: Shape) -> bool:
        return self._spent[type(shape.event)] >= costs.TRACING

    def update(self, group: Group) -> Update:
        """The update of `group` by tracing or from a tiny table. It has no program if neither is quick."""
        shape = group.shape
        kind = type(shape.event)
        if group.is_open:
            return Update(shape, untraced="no bound is known on its rate")
        if self.has_given_up(shape):
            return Update(shape, untraced=self._reasons.get(kind, _TOO_SLOW))
        is_patient = updates.asks_for_tracing(shape)
        effort = TracingEffort(math.inf if is_patient else costs.TRACING - self._spent[kind])
        try:
            update = effort.run(_by_tracing, shape)
            if update.point is None and not shape.draws and shape.size <= _IN_PYTHON:
                effort.spent += shape.size * costs.PYTHON_STEP
                update = updates.tabulated(shape, update.untraced)
        except Misfire as misfire:
            if not shape.draws and TracingEffort(costs.TRACING).run(_can_be_traced, shape):
                raise
            self.misfires[shape] = misfire
            update = Update(shape, untraced="it fails in some states")
            effort.spent = costs.TRACING
        if update.point is None:
            self._reasons[kind] = update.untraced
            self._spent[kind] += effort.spent + costs.QUICK_TRACE
        elif effort.spent > costs.QUICK_TRACE and not is_patient:
            self.slow.add(shape)
            self._spent[kind] += effort.spent
        return update

    def is_unwieldy(self, update: Update) -> bool:
        """Whether a routine would serve better than the program that was traced."""
        if update.point is None or update.table is not None or updates.asks_for_tracing(update.shape):
            return False
        return len(update.point.code) > _LONGEST or (update.shape in self.slow and self.has_given_up(update.shape))


def _by_tracing(shape: Shape) -> Update:
    search = UpdateSearch.of(shape)
    return Update(shape, untraced="it draws at random") if shape.draws else search.by_tracing()


def _can_be_traced(shape: Shape) -> bool:
    try:
        trace(shape.image, shape.capacities)
    except Untraceable:
        return False
    return True


def updates_of(model: Model) -> list[Update]:
    """The update of each group, once it is checked. Raises `InputError` for an event that breaks its contract.

    An event that is compiled as it is written may rest on an invariant, so it need not work in states that no run
    reaches.
    """
    search = Search()
    wide = too_wide(model.groups)
    found = [
        Update(group.shape, untraced=wide[group.shape]) if group.shape in wide else search.update(group)
        for group in model.groups
    ]
    wanted = [
        number
        for number, (group, update) in enumerate(zip(model.groups, found, strict=True))
        if update.point is None or search.is_unwieldy(update) or counts_departures(model, group)
    ]
    routines = routines_of(model, wanted) if wanted else {}
    replacing = {routine.kind for routine in routines.values() if _replaces(routine)}
    for number, routine in routines.items():
        update = found[number]
        if update.shape in search.misfires and not routine.kind.is_whole(Job.STEP):
            raise search.misfires[update.shape]
        if update.point is None:
            found[number] = _untraced(update, routine, may_go=not (search.misfires or routine.kind in replacing))
        elif routine.kind in replacing:
            found[number] = Update(update.shape, routine=routine, untraced="customers come and go in one firing")
        elif search.is_unwieldy(update) and routine.kind.is_whole(Job.STEP):
            found[number] = Update(update.shape, routine=routine, untraced=_TOO_SLOW)
    for update in found:
        is_whole = update.routine is not None and update.routine.kind.is_whole(Job.STEP)  # and so has no side effect
        if not is_whole:
            verify_update(attrs.evolve(update, routine=None), len(found))
    for misfire in list(search.misfires.values())[:1]:
        warnings.warn(f"{misfire}. A run that comes to such a state will stop", ModelWarning, stacklevel=1)
    return found


def _untraced(update: Update, routine: Routine, may_go: bool) -> Update:
    """`update` with a table that `routine` has filled, if that is small and it `may_go`; or else with `routine`."""
    shape = update.shape
    group = routine.group
    by_routine = attrs.evolve(update, routine=routine)
    if group.is_open:
        group.thinning.factor.values = routine.shares  # type: ignore[union-attr,method-assign]
    if shape.draws or group.is_open or not may_go:
        return by_routine
    if not routine.kind.is_whole(Job.STEP):  # patience may yet save it from Python
        is_worth_it = updates.is_small(shape) or update.untraced == _TOO_SLOW
        patient = updates.update_of(shape) if is_worth_it and not routine.kind.is_untraceable else update
        routine.kind.is_untraceable = patient.point is None
        return by_routine if patient.point is None else patient
    if updates.is_small(shape) and shape.size * len(routine.kind.routines) <= _TABLES:
        outcomes = routine.run(Job.APPLY, every_state(shape.capacities))
        if not outcomes.failed.any():
            return updates.tabulated(shape, update.untraced, outcomes.after)
    return by_routine


def _replaces(routine: Routine) -> bool:
    """Whether the event is seen to let customers both into a queue and out of it, in one slot of time."""
    if not (routine.kind.counts_departures and routine.kind.is_whole(Job.TALLY)):
        return False
    return bool(routine.trial.found.replaced.any())
