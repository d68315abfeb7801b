"""Checks of an event against its contract: quick ones before every run, and thorough ones for `check`."""

import warnings
from collections.abc import Iterator
from contextlib import suppress

import attrs
import numpy as np

from eventkit.errors import InputError, ModelWarning
from eventkit.kernel.event import declared
from eventkit.model.agreement import program_of
from eventkit.model.hidden_state import Snapshot, changed
from eventkit.model.shapes import Shape
from eventkit.model.tracing.builder import Untraceable
from eventkit.model.tracing.program import Program
from eventkit.model.tracing.tracer import Function
from eventkit.structure.envelopes.contract import cases
from eventkit.structure.envelopes.contract.faults import CHANCE, Failure
from eventkit.structure.envelopes.contract.trials import BoxTrial, Effort, LawVerdict, Trial
from eventkit.structure.envelopes.envelope import Envelope
from eventkit.structure.updates import Update, claim, is_bare, unguarded, whole_claim
from eventkit.support.arrays import Ints

_REPEATS = 16
"""States on which Python is called twice before a run."""
_TABLE_REPEATS = 512
"""Repeated states for an event that was tabulated, where no trace has shown that it is a function of the state."""
_SUSPICIOUS_REPEATS = 10_000
"""Repeated states for an event that mentions a source of chance, or changes something when it is called."""
_CONFIRMATIONS = 8
"""Times that a generator must be seen to move with the event, and to stand still without it."""
_COMPILED_EFFORT = Effort(calls=4000, work=2_500_000, zones=64)
_PYTHON_EFFORT = Effort(calls=60_000, work=2_500_000, zones=64)
"""A run in Python is slow anyway, and has only these calls for a guard."""


def verify_update(update: Update, shapes: int = 1) -> None:
    """Raise `InputError` if a cheap search shows that the event is no function from states to states.

    The search is the same every time, and shorter the more `shapes` the model has.
    """
    examination = Examination.before_a_run(update.shape, update.point, shapes)
    examination.require(examination.quick(update))


def verify_claims(envelope: Envelope, shapes: int = 1) -> None:
    """Verify what only exact samples take on trust: the event's own envelope, and its claim to be monotone."""
    if claim(envelope.shape.event):
        examination = Examination.before_a_run(envelope.shape, envelope.box, shapes)
        examination.require(examination.claims(envelope))


@attrs.define(eq=False)
class Examination:
    """The trials of one shape. Each series of verdicts may be left at its first failure."""

    shape: Shape
    effort: Effort
    seed: int = 0
    doubts: list[str] = attrs.Factory(list)
    """Findings that are no failures, but may be mistakes."""
    _start: Snapshot = attrs.field(init=False, default=attrs.Factory(lambda x: _snapshot(x.shape), True))

    @classmethod
    def before_a_run(cls, shape: Shape, program: Program | None, shapes: int) -> "Examination":
        effort = _COMPILED_EFFORT if program else _PYTHON_EFFORT
        return cls(shape, effort.shared(shapes))

    def require(self, verdicts: Iterator[LawVerdict]) -> None:
        """Raise `InputError` at the first failure, and else warn of any doubt."""
        for verdict in verdicts:
            if verdict.failure:
                raise InputError(str(verdict.failure))
        for doubt in self.doubts:
            warnings.warn(doubt, ModelWarning, stacklevel=1)

    @property
    def calls(self) -> int:
        """How many states to try in Python: all if the effort allows, and else a part of what it allows."""
        most = self._in_python().rows(None)
        return most if self.shape.size <= most else most // 8

    def trial(self, update: Update) -> Trial:
        numbers = frozenset(self._start.numbers)  # they vary the seed, so that 500 servers try 500 sets of cases
        return Trial(update, self.effort, np.random.default_rng([self.seed, abs(sum(numbers))]), numbers)

    def box_trial(self, envelope: Envelope) -> BoxTrial:
        trial = self.trial(envelope)
        return BoxTrial(envelope, trial.effort, trial.random, trial.numbers, envelope)

    def _in_python(self) -> Trial:
        return self.trial(Update(self.shape))

    def quick(self, update: Update) -> Iterator[LawVerdict]:
        """The verdicts that come before every run. Zones or a table prove the range, and Python checks each step's."""
        yield from self.repeatable(update, _REPEATS if update.table is None else _TABLE_REPEATS)
        if update.point is not None and not update.zones and update.table is None:
            yield self.trial(update).range()

    def repeatable(self, update: Update, count: int) -> Iterator[LawVerdict]:
        """On `count` states, Python gives the same on a second call, and the same as the `update`'s program."""
        python = self._in_python()
        traced = self.trial(update)
        if self._start.suspect:
            count = max(count, _SUSPICIOUS_REPEATS)
        states = traced.states(count)
        exhaustive = len(states) == self.shape.size
        images = python.images(states)  # which also fills any cache: only what changes after this is memory
        failure = self._called_again(python, states, images)
        yield LawVerdict("deterministic", "exhaustive" if exhaustive else "random", failure)
        failed = (images < 0).any(axis=1)
        yield python.settle("range", exhaustive, states[failed, None])
        if update.point is not None:
            mistraced = (traced.images(states) != images).any(axis=1)
            yield traced.settle("traced", exhaustive, states[mistraced, None])

    def _called_again(self, python: Trial, states: Ints, images: Ints) -> Failure | None:
        """Call the event again in the opposite order, and look for other results, for memory and for chance."""
        before = _snapshot(self.shape)
        python.images(states[:1])
        after_one = _snapshot(self.shape)  # a switch that flips on each call may be back in place after many
        rows = np.arange(len(states))[::-1]
        again = python.images(states[rows])
        after = _snapshot(self.shape)
        memory = changed(before.values, after_one.values) or changed(before.values, after.values)
        if memory or after.suspect:
            more = python.random.integers(len(states), size=_SUSPICIOUS_REPEATS)
            rows = np.concatenate([rows, more])
            again = np.vstack([again, python.images(states[more])])

        generator = changed(before.generators, after.generators)
        if generator and (failure := self._draw(generator, states)):
            return failure
        differ = (again != images[rows]).any(axis=1)
        if differ.any():
            case = cases.smallest(states[rows[differ], None])
            why = f", and it changes `{memory}`" if memory else ""
            message = f"from {self.shape.describe(case[0])} it gives different results on different calls{why}"
            return Failure.of(self.shape, "deterministic", f"{message}; {CHANCE}", case)
        if memory:
            self.doubts.append(
                f"{self.shape.label}: apply changes `{memory}` when it is called. No result was seen to depend on "
                "that, and none may: samplers do not call apply at each step"
            )
        return None

    def _draw(self, generator: str, states: Ints) -> Failure | None:
        """The smallest state from which the event moves `generator`. Another thread may have moved it instead."""
        python = self._in_python()

        def draws(states: Ints) -> bool:
            before = _snapshot(self.shape).generators.get(generator)
            python.images(states)
            return _snapshot(self.shape).generators.get(generator) != before

        states = states[np.argsort(states.sum(axis=1), kind="stable")]
        while len(states) > 1:
            low, high = np.array_split(states, 2)
            states = low if draws(low) else high
        if not all(draws(states) for _ in range(_CONFIRMATIONS)):
            return None
        if all(draws(states[:0]) for _ in range(_CONFIRMATIONS)):
            return None
        case = cases.shrink(states, draws)
        message = f"from {self.shape.describe(case[0])} it draws from `{generator}`, so it is not deterministic"
        return Failure.of(self.shape, "deterministic", f"{message}; {CHANCE}", case)

    def claims(self, envelope: Envelope, python: bool = False) -> Iterator[LawVerdict]:
        """The author's claims, whether or not `envelope` rests on them. They are about the event without its `when`."""
        event = self.shape.event
        bare = is_bare(self.shape)
        own = claim(event) == "own"
        monotone = declared(event).monotone is True
        if monotone and bare and envelope.monotone and envelope.origin != "monotone":
            yield LawVerdict("monotone", "proved")  # by the zones or the table
            monotone = False
        if not own and not monotone:
            return
        shape = self.shape if bare else unguarded(self.shape)
        trial = self.box_trial(
            Envelope(shape, origin="own") if python else as_claimed(shape, envelope if bare else envelope.inner)
        )
        laws = [trial.range]
        if monotone:
            laws.append(trial.monotone)
        if own:
            laws += [trial.encloses, trial.points]
        relied_on = envelope.origin in ("own", "monotone")
        for law in laws:
            verdict = law()
            if relied_on or verdict.law not in ("range", "traced"):
                yield verdict
            elif verdict.failure:  # the derived envelope stands, and `when` may be what keeps the event in range
                return


def _snapshot(shape: Shape) -> Snapshot:
    return shape.moment.run(Snapshot.of, shape.event)


def as_claimed(shape: Shape, envelope: Envelope | None = None) -> Envelope:
    """The event as its author wrote it, traced where possible but unchecked. `envelope` saves tracing it again."""
    slots, box = len(shape.queues), None
    if envelope is not None and envelope.origin in ("own", "monotone"):
        return envelope
    if whole_claim(shape) == "own":
        box = _traced(shape, lambda x: shape.own_envelope(x[:slots], x[slots:]), copies=2)
    if envelope is None:
        return Envelope(shape, _traced(shape, shape.image), origin="own", box=box)
    return attrs.evolve(envelope, origin="own", box=box)


def _traced(shape: Shape, function: Function, copies: int = 1) -> Program | None:
    with suppress(Untraceable):
        return program_of(shape, function, copies=copies)
    return None
