"""Every law tried on one shape, in the author's Python and through its programs, and its envelope described."""

import math
from collections.abc import Iterable, Iterator
from itertools import chain

import attrs
import numpy as np

from eventkit.analysis.checking.counts import counts
from eventkit.analysis.checking.report import EventPart
from eventkit.errors import InputError
from eventkit.model.agreement import MISTRACED
from eventkit.model.groups import Group
from eventkit.model.shapes import Shape
from eventkit.model.tracing.states import every_state
from eventkit.structure.envelopes.contract.checks import Examination, as_claimed
from eventkit.structure.envelopes.contract.faults import Failure, without_label
from eventkit.structure.envelopes.contract.trials import BoxTrial, Effort, LawVerdict
from eventkit.structure.envelopes.envelope import Envelope, envelope_of
from eventkit.structure.envelopes.plain import PlainCase
from eventkit.structure.monotonicity import is_monotone
from eventkit.structure.updates import Update, update_of
from eventkit.support.arrays import Ints

METHODS = ("failed", "unreached", "random", "proved", "exhaustive")
"""From the weakest assurance to the strongest."""

_THOROUGH = Effort(calls=20_000, work=10_000_000, zones=256)
"""The effort on each law: several times what is spent before a run."""
_COUNTED = 2000
"""States, shared between a model's shapes, on which what they say about customers is tried."""
_FEWEST_CASES = 16
"""States or boxes that a shape gets, however small its share."""
_SIDES = 3
"""Where not every box can be tried, tightness is measured on boxes that are wide in at most this many slots."""
_WIDTH = 4
"""The most lengths on each such side, so that every state of the box can be listed."""
_ROWS_PER_BOX = 4 * _WIDTH**_SIDES
"""The charge for each such box, so that listing their states takes a quarter of the effort on a law."""


@attrs.frozen(eq=False)
class Audit:
    """The findings on one shape.

    Any `envelopes` are those of its `plain` events. `acts` says whether the event was seen to change a state.
    """

    part: EventPart
    plain: tuple[PlainCase, ...] = ()
    envelopes: tuple[Envelope, ...] = ()
    failure: Failure | None = None
    doubts: tuple[str, ...] = ()
    acts: bool = True


def audit(group: Group, shapes: int, seed: int, update: Update | None = None) -> Audit:
    """Examine the shape of `group`, whose `update` may be known. A model's `shapes` share a few seconds."""
    shape = group.shape
    examination = Examination(shape, _THOROUGH.shared(shapes), seed)
    name = type(shape.event).__name__
    try:
        update = update or update_of(shape)
        envelope = envelope_of(update)
    except InputError as refusal:
        # The search gives a smaller counter-example than the one that tracing stumbled on.
        failure = _first_failure(_without_envelope(examination))
        if failure is None:
            law = "traced" if MISTRACED in str(refusal) else "envelope"
            failure = Failure(shape.label, law, without_label(shape, refusal))
        return Audit(EventPart(name, checks={failure.law: "failed"}), failure=failure)

    trial = examination.box_trial(envelope)
    checks: dict[str, str] = {}
    for verdict in _verdicts(examination, update, trial, shapes):
        if verdict.failure:
            checks[verdict.law] = "failed"
            return Audit(EventPart(name, checks=checks), failure=verdict.failure)
        strongest_so_far = checks.get(verdict.law, "random")
        checks[verdict.law] = max(verdict.method, strongest_so_far, key=METHODS.index)
    if envelope.origin == "monotone":  # both laws follow from the claim
        checks = dict.fromkeys(("encloses", "points"), checks["monotone"]) | checks

    part = EventPart(
        name,
        envelope=envelope.origin,
        zones=len(envelope.zones) or None,
        monotone=is_monotone(trial, group, "monotone" in checks),
        tightness=_tightness(trial),
        compiled=envelope.box is not None,
        reason=envelope.untraced,
        checks=checks,
        runs="compiled",
        exact=True,
    )
    states, images = trial.sample
    doubts = tuple(dict.fromkeys(examination.doubts))
    acts = (states != images).any(axis=1)
    if len(states) == shape.size:  # a sample could miss the few states in which a rate is not 0
        acts &= group.shares(states) > 0
    return Audit(part, (PlainCase(1, update),), (envelope,), doubts=doubts, acts=bool(acts.any()))


def python_failure(shape: Shape, shapes: int, seed: int) -> Failure | None:
    """The first law that the Python of `shape` is seen to break, of those that need no envelope."""
    examination = Examination(shape, _THOROUGH.shared(shapes), seed)
    return _first_failure(examination.repeatable(Update(shape), examination.calls))


def _first_failure(verdicts: Iterable[LawVerdict]) -> Failure | None:
    for verdict in verdicts:
        if verdict.failure:
            return verdict.failure
    return None


def _without_envelope(examination: Examination) -> Iterator[LawVerdict]:
    """The verdicts that can be had on an event for which no envelope was found."""
    yield from examination.repeatable(Update(examination.shape), examination.calls)
    verdict = examination.trial(as_claimed(examination.shape)).range()
    if verdict.law == "range":
        yield verdict


def _verdicts(examination: Examination, update: Update, trial: BoxTrial, shapes: int) -> Iterator[LawVerdict]:
    """The verdicts on every law, the most basic first. A law may be tried in several ways."""
    envelope = trial.envelope
    yield from examination.repeatable(envelope, examination.calls)
    yield trial.range()
    yield from examination.claims(envelope)
    yield from examination.claims(envelope, python=True)
    if envelope.origin != "own" or envelope.shape.when is not None:
        yield from _of_built_envelope(trial)
    # What passes here is then never refused by a sampler.
    of_states = Examination.before_a_run(update.shape, update.point, shapes).quick(update)
    of_boxes = Examination.before_a_run(update.shape, envelope.box, shapes).claims(envelope)
    for verdict in chain(of_states, of_boxes):
        if verdict.failure:
            yield verdict
    states, _ = trial.sample
    yield from counts(envelope.shape, states, max(_FEWEST_CASES, _COUNTED // shapes))


def _of_built_envelope(trial: BoxTrial) -> Iterator[LawVerdict]:
    """The verdicts on an envelope that the kernel built, whether from nothing or upon the author's claim."""
    derived = trial.envelope.origin not in ("own", "monotone")
    for verdict in (trial.encloses(), trial.points()):
        if verdict.method != "random":
            yield verdict
        elif derived:  # the construction is sound, so a random search is only a second opinion of it
            yield attrs.evolve(verdict, method="proved")
        elif verdict.failure:
            yield verdict


def _tightness(trial: BoxTrial) -> float:
    """The share of boxes, other than points, whose image is the smallest that holds the images of their states."""
    boxes, tightest, found = trial.every_box or _narrow_boxes(trial)
    wide = (boxes[:, : trial.slots] != boxes[:, trial.slots :]).any(axis=1)
    if not wide.any():
        return 1.0
    tight = (found == tightest).all(axis=1)
    return float(tight[wide].mean())


def _narrow_boxes(trial: BoxTrial) -> tuple[Ints, Ints, Ints]:
    """Some narrow boxes, the tightest box around the image of each, and what the envelope gives."""
    sides = min(trial.slots, _SIDES)
    count = max(_FEWEST_CASES, trial.rows(trial.envelope.point) // _ROWS_PER_BOX)
    lower = trial.random.permutation(trial.sample[0])[:count]
    wide_slots = trial.random.random(lower.shape).argsort(axis=1)[:, :sides]
    reach = trial.random.integers(_WIDTH, size=(len(lower), 1, sides))

    # The axes are: box, state within it (some repeated), and side or slot.
    offsets = np.minimum(every_state([_WIDTH - 1] * sides), reach)
    side_to_slot = wide_slots[:, :, None] == np.arange(trial.slots)
    states = np.minimum(lower[:, None] + offsets @ side_to_slot, trial.capacities)
    images = trial.images(states.reshape(-1, trial.slots)).reshape(states.shape)
    boxes = _hulls(states)
    return boxes, _hulls(images), trial.bounds(boxes)


def _hulls(sets: Ints) -> Ints:
    """The smallest box around each set of states, as lower bounds and then upper."""
    return np.hstack([sets.min(axis=1), sets.max(axis=1)])


def merged(alike: list[EventPart]) -> EventPart:
    """One part for several, with the weakest of each finding."""
    checks: dict[str, str] = {}
    for part in alike:
        for law, method in part.checks.items():
            checks[law] = min(method, checks.get(law, method), key=METHODS.index)
    weakest_first = (False, None, True)
    return attrs.evolve(
        min(alike, key=lambda part: (part.compiled, part.exact)),  # one that does not compile, if any, gives its reason
        count=sum(part.count for part in alike),
        share=math.fsum(part.share for part in alike),
        zones=max(part.zones or 0 for part in alike) or None,
        monotone=min((part.monotone for part in alike), key=weakest_first.index),
        tightness=min((part.tightness for part in alike if part.tightness is not None), default=None),
        checks=checks,
        rate_bound=max((part.rate_bound for part in alike if part.rate_bound is not None), default=None),
        picks=max(part.picks for part in alike),
        outcomes=max(part.outcomes for part in alike),
    )
