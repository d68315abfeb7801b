"""The checks of events that run as they are written: how they run, and whether they can be given envelopes."""

import warnings
from collections import Counter
from typing import NamedTuple

import attrs

from eventkit.analysis.checking.audit import Audit, audit, merged, python_failure
from eventkit.analysis.checking.report import EventPart
from eventkit.couplings.trial_run import checked_events
from eventkit.errors import InputError, ModelWarning
from eventkit.model.groups import Group
from eventkit.model.model import Model
from eventkit.model.tracing.states import probes
from eventkit.structure.envelopes.contract.faults import Failure, without_label
from eventkit.structure.envelopes.plain import PlainSearch, group_of
from eventkit.structure.envelopes.refusals import NoEnvelope
from eventkit.structure.events import Events
from eventkit.structure.finding import Search
from eventkit.structure.routines.jobs import Job
from eventkit.structure.routines.routine import Kind
from eventkit.structure.updates import Update

_EXAMINED = 4
"""The shapes of one kind that are also tried in Python."""
_PROBES = 4096
"""States, shared between the shapes of one kind, on which its machine code is tried."""
_FEWEST_PROBES = 16
_UNREACHED = "A run that comes to such a state will stop"
_SAID_BY_AUDITS = (_UNREACHED, "so Python runs it, slowly")


class Audits(NamedTuple):
    """The audit of `each` group; and the `events` as a run would have them, unless one fails."""

    each: list[Audit]
    events: Events | None
    doubts: list[str]


def audits_of(model: Model, seed: int, alone: bool) -> Audits:
    """An event that is `alone` has no invariant to rest on, so it must work in every state."""
    shapes = len(model.groups)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ModelWarning)
        try:
            events = checked_events(model)
        except InputError as error:
            return Audits(_of_faulty(model, seed, error), None, [])
        written = _Written(shapes, seed, alone)
        pairs = zip(model.groups, events.updates, strict=True)
        each = [
            written.audit(update) if update.routine else audit(group, shapes, seed, update) for group, update in pairs
        ]
    said = [str(each.message) for each in caught if each.category is ModelWarning]
    return Audits(each, events, [text for text in said if not text.endswith(_SAID_BY_AUDITS)])


def _of_faulty(model: Model, seed: int, error: InputError) -> list[Audit]:
    """The audits of a model that no command would run, for this `error`."""
    search = Search()
    shapes = len(model.groups)
    found = []
    for group in model.groups:
        is_blamed = str(error).startswith(group.shape.label)
        if _is_traced(search, group):
            found.append(audit(group, shapes, seed))
        elif is_blamed and (failure := python_failure(group.shape, shapes, seed)):
            found.append(_failed(group, failure))
        else:
            found.append(Audit(EventPart(type(group.shape.event).__name__)))
    if not any(each.failure for each in found):
        at = next((at for at, group in enumerate(model.groups) if str(error).startswith(group.shape.label)), 0)
        found[at] = _failed(model.groups[at], failure_in_a_run(error))
    return found


def _is_traced(search: Search, group: Group) -> bool:
    try:
        return search.update(group).point is not None
    except InputError:  # which only a thorough audit can explain
        return not group.shape.draws


def failure_in_a_run(error: InputError, file: str = "") -> Failure:
    """The failure of an event in a state that runs reach."""
    label, _, message = str(error).removeprefix(f"{file}: ").partition(": ")
    return Failure(label, "range", message)


def _failed(group: Group, failure: Failure) -> Audit:
    return Audit(EventPart(type(group.shape.event).__name__, checks={failure.law: "failed"}), failure=failure)


@attrs.define
class _Written:
    """The audits of a model's routines. Once one of a kind has no envelope, the rest are not tried."""

    shapes: int
    seed: int
    alone: bool
    search: PlainSearch = attrs.Factory(PlainSearch)
    examined: Counter[Kind] = attrs.Factory(Counter)
    obstacles: dict[Kind, str] = attrs.Factory(dict)
    failing: set[Kind] = attrs.Factory(set)

    def audit(self, update: Update) -> Audit:
        routine = update.routine
        assert routine is not None
        group, kind, shape = routine.group, routine.kind, update.shape
        self.examined[kind] += 1
        sharing = min(len(kind.routines), _EXAMINED) * _EXAMINED
        failure = python_failure(shape, sharing, self.seed) if self.examined[kind] <= _EXAMINED else None
        states = probes(routine.reachable, max(_FEWEST_PROBES, _PROBES // len(kind.routines)), self.seed)
        outcomes = routine.run(Job.STEP, states)
        if failure is None and outcomes.failed.any() and kind not in self.failing:
            try:
                routine.run(Job.STEP, states, strict=True)
            except InputError as error:
                failure = Failure(shape.label, "range", without_label(shape, error))
        if failure and (self.alone or failure.law != "range"):
            return _failed(group, failure)
        doubts = (f"{failure}. {_UNREACHED}",) if failure and kind not in self.failing else ()
        if failure:
            self.failing.add(kind)

        found = self._with_envelopes(update) if kind not in self.obstacles else None
        if found is None:
            checks = {"deterministic": "random", "range": "unreached" if kind in self.failing else "random"}
            part = EventPart(type(shape.event).__name__, checks=checks, obstacle=self.obstacles[kind])
            acts = bool((outcomes.after != states).any()) or len(kind.routines) > 1 or shape.size > len(states)
            found = Audit(part, acts=acts or group.marked)
        is_compiled = kind.is_whole(Job.STEP) or not routine.gives_up(states)
        reason = update.untraced if is_compiled else kind.problem
        part = attrs.evolve(
            found.part, compiled=is_compiled, runs="compiled" if is_compiled else "python", reason=reason
        )
        return attrs.evolve(found, part=part, doubts=(*found.doubts, *doubts))

    def _with_envelopes(self, update: Update) -> Audit | None:
        assert update.routine is not None
        try:
            plain = self.search.of(update)
        except NoEnvelope as refusal:
            self.obstacles[update.routine.kind] = without_label(update.shape, refusal)
            return None
        group = update.routine.group
        each = [audit(group_of(group, one), self.shapes * len(plain), self.seed, one.update) for one in plain]
        failed = next((one for one in each if one.failure), None)
        return failed or Audit(
            attrs.evolve(merged([one.part for one in each]), outcomes=len(plain)),
            plain=tuple(plain),
            envelopes=tuple(envelope for one in each for envelope in one.envelopes),
            doubts=tuple(doubt for one in each for doubt in one.doubts),
            acts=any(one.acts for one in each),
        )
