"""The checks of a model, or of one event."""

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import attrs
import numpy as np

from eventkit.analysis.checking.audit import Audit, merged
from eventkit.analysis.checking.report import Entry, EventPart, Report
from eventkit.analysis.checking.written import Audits, audits_of, failure_in_a_run
from eventkit.ceilings.cutting import cut
from eventkit.ceilings.timed_loads import require_light_loads
from eventkit.couplings.event_chain import EventChain, as_chain, origin
from eventkit.couplings.listed import listing_of
from eventkit.errors import InputError, RunError, Unstable, listing
from eventkit.forward.calendar.backend import CalendarBackend
from eventkit.forward.calendar.form import TimedForm
from eventkit.forward.observers import Snapshots
from eventkit.forward.points.stepper import PointStepper
from eventkit.forward.runs import stepper_for
from eventkit.kernel.chain import Chain, FullChain, full_chain
from eventkit.kernel.event import Event, Mixture
from eventkit.kernel.streams import resolve_seed
from eventkit.model.assembly import entry_label
from eventkit.model.draws import Unlisted
from eventkit.model.expansion import Expansion
from eventkit.model.groups import Group
from eventkit.model.model import Model, cache_of, recalled, with_mean_rates
from eventkit.model.picks import Picked
from eventkit.model.rota import rota_of
from eventkit.model.signatures import identify
from eventkit.model.timed import Members, Timed
from eventkit.model.tracing.lines import place_named
from eventkit.statistics.summary import lines
from eventkit.structure.envelopes.contract.faults import Failure
from eventkit.structure.events import BoxEvents, Events
from eventkit.structure.measuring.guesses import stated
from eventkit.structure.measuring.replacements import hidden_replacements
from eventkit.structure.routines.on_states import listing_within
from eventkit.structure.structure import structure_of
from eventkit.support import costs
from eventkit.support.arrays import Ints
from eventkit.support.defaults import declares

if TYPE_CHECKING:
    from eventkit.structure.reachable import Reachable

_LISTED = 12
"""An event's parts are listed one by one if they act on at most this many sets of queues, and else by class."""
_STATES = 50_000
"""The most reachable states that are visited, so that a check takes seconds."""
_MOVES = 2_000_000
"""The most moves out of them, for the same reason."""
_SLOTS_A_MOVE = 8
_ENDLESS_MOVES = 1000
_ROUNDING = 1e-6
"""How far the probabilities out of a state may sum above one."""


def check(subject: Model | Chain | Event | Mixture | Timed, *, seed: int | None = None) -> Report:
    """Check each event against its contract, say how it runs and can be sampled, and warn of deadlock.

    An event must stay in range and be deterministic but for its draws. It need have no envelope; if it has, that must
    enclose, and keep a point a point; and a claim to be monotone must be true. A failure does not raise: the report
    holds its smallest counter-example.

    Parameters
    ----------
    subject
        A model, or one event on queues of its own. A lone event also fails if it never changes the state, which
        would pass every other check. Of a chain that is not made of events, the transitions are checked.
    seed
        Repeats the random boxes that are tried where there are too many to try all. If None, one is drawn.

    Returns
    -------
    Report
        The findings on each event, the failures and the warnings. It is true only if nothing failed.

    Raises
    ------
    InputError
        If `seed` is not a whole number from zero up, or `subject` cannot be checked: it is a class, an event with
        no queue, or an event that has a meaning only within its model.
    """
    seed = resolve_seed(seed)
    if isinstance(subject, type):
        raise InputError(f"check needs an event, not its class: give {subject.__name__} some queues")
    if isinstance(subject, Timed):
        return _check_alone(subject, seed)
    if declares(subject, "apply") or declares(subject, "expand"):
        return _check_alone(Timed(cast("Event | Mixture", subject), 1), seed)
    if hasattr(subject, "unencoded"):
        return _check_encoded(subject, seed)
    if form := CalendarBackend().form(subject):
        return _check_timed(form, seed)
    if isinstance(subject, Model):
        return _check_model(subject, seed)
    return _check_transitions(as_chain(cast(Chain, subject)), seed)


def _out_of_lanes(entry: Entry) -> Entry:
    parts = (attrs.evolve(part, runs="compiled") if part.runs == "lanes" else part for part in entry.parts)
    return attrs.evolve(entry, parts=tuple(parts))


def _check_encoded(model: Any, seed: int) -> Report:
    """The report on a model that has an `unencoded` form, such as a network, and on its chain if it can have one."""
    unencoded = model.unencoded
    if model.chain_obstacle:
        report = Report(model.name, seed, (), (), unencoded.warnings, no_chain=model.chain_obstacle)
    else:
        report = _check_model(model, seed)
    refusals = [f"it has no long run: {unencoded.view.instability}"] if unencoded.view.instability else []
    return attrs.evolve(report, warnings=(*report.warnings, *refusals))


def _check_timed(form: TimedForm, seed: int) -> Report:
    """The report on a model whose events have times. Its states are explored as if any of them could come first."""
    report = _check_model(with_mean_rates(form.model), seed)
    report = attrs.evolve(report, states=None, no_chain=form.model.chain_obstacle, sampled_by=None)
    report = attrs.evolve(report, events=tuple(map(_out_of_lanes, report.events)))
    try:
        if report.ok:
            stepper_for(full_chain(form), Snapshots())  # which makes a short run
            require_light_loads(full_chain(form))
    except Unstable as error:
        return attrs.evolve(report, warnings=(*report.warnings, f"it has no long run: {error}"))
    except InputError as error:
        return attrs.evolve(report, failures=(Failure(report.name or "the model", "clocks", str(error)),))
    return report


def _check_alone(timed: Timed, seed: int) -> Report:
    """The report on one event, which must also be seen to act."""
    model = _model_of(timed)
    report, audits, idle = _audited(model, seed, alone=True)
    if report.ok and audits.events is not None:
        report = _with_guesses(report, audits.events)
    if not idle:
        return report
    failure = Failure(idle[0], "acts", "it never changes the state; are its queues large enough?")
    return attrs.evolve(report, failures=(*report.failures, failure))


def _check_model(model: Model, seed: int) -> Report:
    """The report on a model's events and, if they all pass, on where they lead."""
    report, audits, idle = _audited(model, seed)
    if idle:
        warning = f"no state was found that is changed by {listing(idle)}"
        report = attrs.evolve(report, warnings=(*report.warnings, warning))
    if not report.ok or audits.events is None:
        return report
    # These updates and envelopes have passed more than the checks before a run, so the chain need not find its own.
    events = audits.events
    is_kept = cache_of(model).get(Events, lambda: events) is events
    on_boxes = None
    if all(each.envelopes for each in audits.each):
        events.plain([each.plain for each in audits.each])
        on_boxes = events.on_boxes([envelope for each in audits.each for envelope in each.envelopes])
    elif is_kept:
        parts = ((entry.label, part) for entry in report.events for part in entry.parts)
        events.refuse_envelopes(next(f"{label}: {part.obstacle}" for label, part in parts if part.obstacle))
    try:
        report = _with_traps(_with_guesses(report, events), events, on_boxes)
        if rota := rota_of(model):  # its levels, and the events that change them, are none of the author's
            report = attrs.evolve(
                report, events=report.events[: len(report.events) - 2 * len(rota.levels)], states=None
            )
        return attrs.evolve(report, sampled_by="envelopes" if on_boxes else _sampled_by(model))
    except InputError as error:
        return attrs.evolve(report, failures=(failure_in_a_run(error, origin(model)),))


def _sampled_by(model: Model) -> str | None:
    """What exact samples would follow, though some event has no envelope. Under ceilings it may have one."""
    try:
        chain = cut(as_chain(model))
    except RunError:
        return None
    if listing_of(chain).states is not None:
        return "states"
    return None if structure_of(chain).lacks_envelopes else "envelopes"


def _with_guesses(report: Report, events: Events) -> Report:
    """`report`, with a warning of each event that may hide a replacement."""
    shown = dict(lines(events.model.space))
    doubts = stated(hidden_replacements(events), events.model, shown)
    return attrs.evolve(report, warnings=(*report.warnings, *(each.message for each in doubts)))


def _check_transitions(chain: FullChain, seed: int) -> Report:
    """The report on a chain that is not made of events."""
    from eventkit.analysis.checking.deadlock import endings  # which loads scipy

    report = Report(chain.name, seed, (), (), ())
    failure = _bad_move(chain, np.asarray(chain.initial)[None])
    if failure:
        return attrs.evolve(report, failures=(failure,))
    found, _ = _explore(chain, moves=len(chain.space))
    if found is None:
        return report
    failure = _bad_move(chain, found.states)
    if failure:
        return attrs.evolve(report, failures=(failure,))
    warnings = tuple(endings(chain.space, found, name_stuck_queues=False))
    return attrs.evolve(report, warnings=warnings, states=len(found.states))


def _audited(model: Model, seed: int, alone: bool = False) -> tuple[Report, Audits, list[str]]:
    """The report on the events alone, the audit of each group, and the labels of events never seen to act."""
    recalled(model)
    audits = audits_of(model, seed, alone)
    in_lanes = audits.events is not None and _runs_in_lanes(audits.events)
    entries, idle = _entries(model, [_finished(each, in_lanes) for each in audits.each])
    doubts = dict.fromkeys([*(doubt for each in audits.each for doubt in each.doubts), *audits.doubts])
    return Report(model.name, seed, entries, _distinct_failures(audits.each), tuple(doubts)), audits, idle


def _runs_in_lanes(events: Events) -> bool:
    return not events.why_not_uniform and PointStepper.of(events, Snapshots()) is not None


def _finished(found: Audit, in_lanes: bool) -> Audit:
    """`found`, with how its event runs in this model, and with its line."""
    part = found.part
    line = place_named(part.reason) if part.runs == "python" else None
    runs = "lanes" if in_lanes and part.runs else part.runs
    return attrs.evolve(found, part=attrs.evolve(part, runs=runs, line=line or place_named(part.obstacle)))


def _distinct_failures(audits: Sequence[Audit]) -> tuple[Failure, ...]:
    """The failures, with only the first where many parts of one class fail alike, as 500 servers would."""
    first: dict[tuple[str, ...], Failure] = {}
    for each in audits:
        if each.failure:
            first.setdefault((each.failure.event, each.part.name, each.failure.law), each.failure)
    return tuple(first.values())


def _model_of(timed: Timed) -> Model:
    """A model of one event, on the queues in its fields."""
    if isinstance(timed.event, Members) or timed.when is not None or isinstance(timed.rate, str):
        raise InputError("a family of events, or an event with an expression, can be checked only within its Model")
    parts = Expansion.of(timed.event).parts
    queues = [queue for part in parts for queue in identify(part.event, part.factor).queues]
    if any(isinstance(queue, Picked) for queue in queues):
        raise InputError("an event that picks queues can be checked only within its Model")
    if not queues:
        raise InputError(f"{timed.event!r} has no Queue in its fields")
    return Model(dict.fromkeys(queues), [timed], name=timed.kind.__name__)


def _explore(chain: FullChain, moves: int) -> tuple["Reachable | None", int]:
    """The reachable states, or None if they are too many; and how many are allowed, at `moves` out of each."""
    from eventkit.structure.reachable import reachable  # which loads scipy

    most = min(_STATES, _MOVES // moves)
    if moves * len(chain.space) >= _MOVES:  # even one state's successors are too large to hold
        return None, most
    try:
        with listing_within(costs.LISTED_DRAWS):
            return reachable(chain, most, 2 * _MOVES), most
    except (RunError, Unlisted):
        return None, most


def _with_traps(report: Report, events: Events, on_boxes: BoxEvents | None) -> Report:
    """`report`, with the number of reachable states and the warnings about where the model ends up."""
    from eventkit.analysis.checking.deadlock import traps  # which loads scipy

    chain = EventChain(events.model).in_any_row()
    found, most = _explore(chain, _moves(events))
    events = on_boxes or events
    if found is None:
        from eventkit.analysis.checking.unlisted import survey

        states, endings, complete = survey(events)
        warnings = (*report.warnings, *traps(chain, events, None, most, surveyed=complete), *endings)
        return attrs.evolve(report, warnings=tuple(dict.fromkeys(warnings)), states=states)
    return attrs.evolve(
        report, warnings=(*report.warnings, *traps(chain, events, found, most)), states=len(found.states)
    )


def _moves(events: Events) -> int:
    """The work on one state, in moves. A routine counts for more if it is wide, or if its states may never end."""
    moves = 0
    for group, update in zip(events.model.groups, events.updates, strict=True):
        moves += group.outcomes * (max(1, group.columns.shape[1] // _SLOTS_A_MOVE) if update.routine else 1)
    return max(moves, _ENDLESS_MOVES) if events.placed and events.model.space.unbounded.any() else moves


def _bad_move(chain: FullChain, states: Ints) -> Failure | None:
    """The first move out of `states` that leaves the space, or that has an impossible rate or probability."""
    space = chain.space
    if len(space) ** 2 > _MOVES:
        return None
    rows, targets, weights = chain.transitions(states)

    def failure(law: str, move: int, what: str) -> Failure:
        state = states[rows[move]]
        example = {"state": dict(zip(space.names, state.tolist(), strict=True))}
        return Failure(chain.name or "the chain", law, f"from {space.describe(state)} it moves {what}", example)

    outside = ((targets < space.lowest) | (targets > space.capacities)).any(axis=1)
    if outside.any():
        move = int(np.argmax(outside))
        return failure("range", move, f"to {targets[move].tolist()}, out of range")
    impossible = ~np.isfinite(weights) | (weights < 0)
    if chain.rate is None:  # in discrete time the weights are probabilities
        totals = np.bincount(rows, np.nan_to_num(weights))
        impossible |= totals[rows] > 1 + _ROUNDING
    if impossible.any():
        return failure("rates", int(np.argmax(impossible)), "with an impossible weight")
    return None


class _Piece(NamedTuple):
    """The `rows` of a group that come from one of the model's events."""

    group: Group
    audit: Audit
    rows: Ints


def _entries(model: Model, audits: Sequence[Audit]) -> tuple[tuple[Entry, ...], list[str]]:
    """An entry for each of the model's events, and the labels of those that were never seen to act."""
    pieces_by_event: dict[int, list[_Piece]] = defaultdict(list)
    for group, found in zip(model.groups, audits, strict=True):
        new_event_at = np.flatnonzero(np.diff(group.entries)) + 1
        for rows in np.split(np.arange(len(group.entries)), new_event_at):
            number = int(group.entries[rows[0]])
            pieces_by_event[number].append(_Piece(group, found, rows))

    entries = []
    idle = []
    for number, timed in enumerate(model.events):
        label = entry_label(number, timed.kind.__name__.lower(), timed.name)
        pieces = pieces_by_event[number]
        members = _count_members(pieces)
        entries.append(Entry(label, members, _parts(model, pieces, members)))
        if pieces and not any(piece.audit.acts for piece in pieces):
            idle.append(label)
    return tuple(entries), idle


def _count_members(pieces: list[_Piece]) -> int:
    """How many members of a family the pieces come from."""
    if not pieces:
        return 0
    members = np.concatenate([piece.group.members[piece.rows] for piece in pieces])
    return len(np.unique(members))


def _count_sets_of_queues(pieces: list[_Piece]) -> int:
    return len({columns.tobytes() for piece in pieces for columns in piece.group.columns[piece.rows]})


def _parts(model: Model, pieces: list[_Piece], members: int) -> tuple[EventPart, ...]:
    """A part for each class, with those that failed apart; and for each set of queues too, if those are few."""
    one_by_one = members == 1 and _count_sets_of_queues(pieces) <= _LISTED
    total_rate = sum(float(group.rates[rows].sum()) for group, _, rows in pieces)
    parts = []
    for group, found, rows in pieces:
        for some in rows[:, None] if one_by_one else [rows]:
            part = attrs.evolve(
                found.part,
                queues=_queue_names(model, group, some[0]) if one_by_one else (),
                count=len(some),
                share=float(group.rates[some].sum()) / total_rate,
                rate_bound=group.rate_bound(some),
                picks=len(group.picked),
            )
            parts.append(part)

    alike: dict[tuple[str, tuple[str, ...], str | None], list[EventPart]] = defaultdict(list)
    for part in parts:
        alike[part.name, part.queues, part.envelope].append(part)
    return tuple(merged(each) for each in alike.values())


def _queue_names(model: Model, group: Group, row: int) -> tuple[str, ...]:
    columns = enumerate(group.columns[row])
    return tuple("?" if slot in group.picked else model.space.queue(column).name for slot, column in columns)
