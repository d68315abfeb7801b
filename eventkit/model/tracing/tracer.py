"""Tracing: run a function on symbols, once for each way that its comparisons can come out."""

import sys
from collections import Counter
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from itertools import takewhile
from traceback import walk_stack, walk_tb
from types import FrameType
from typing import Any, NamedTuple, NoReturn, TypeVar

import attrs

from eventkit.model.tracing.builder import ONE, Builder, Form, Untraceable
from eventkit.model.tracing.lines import authors_place
from eventkit.model.tracing.program import Program
from eventkit.model.tracing.regions import Region
from eventkit.model.tracing.symbols import Real, Whole, form_of
from eventkit.support import costs, limits

Function = Callable[[list[Any]], Sequence[Any]]
"""A function from lengths to lengths, which works alike on numbers and on symbols."""

_COMPARISONS = 30_000
"""Over all paths together. This is what ends a loop that never would on symbols."""
_DEPTH = 4 * limits.TRACED_QUEUES
"""The most comparisons on one path: a few for each queue of the widest event."""


Result = TypeVar("Result")


@attrs.define
class TracingEffort:
    """The nominal nanoseconds that tracing may take, and those that it has."""

    allowed: float
    spent: float = 0

    def run(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Call `function`. Each trace within it is refused once the effort is spent."""
        token = _effort.set(self)
        try:
            return function(*arguments)
        finally:
            _effort.reset(token)


_effort: ContextVar[TracingEffort | None] = ContextVar("effort", default=None)


@attrs.frozen
class Zone:
    """Within `region`, the event sets each slot to an affine form of the slots.

    `tests` are the forms, each at most zero, that led there; they alone tell the zone from the others.
    """

    region: Region
    update: tuple[Form, ...]
    tests: tuple[Form, ...]


def trace_zones(
    function: Function, capacities: Sequence[int], most: int, splits_quotients: bool = False
) -> tuple[Program, tuple[Zone, ...]]:
    """`function` as a program, and as at most `most` zones that share the states out between them."""
    tracer = _Tracer(Builder(capacities), Region.whole(capacities), affine=True, splits_quotients=splits_quotients)
    program = tracer.explore(function, most)
    return program, tuple(tracer.zones)


def trace(function: Function, capacities: Sequence[int], most: int = limits.ZONES, eager: bool = False) -> Program:
    """`function` as a program. It need not be affine. Unless `eager`, it forks only where Python needs a truth."""
    tracer = _Tracer(Builder(capacities), Region.whole(capacities), affine=False, eager=eager)
    return tracer.explore(function, most)


class _Answer(NamedTuple):
    """How one comparison came out on the path that is being followed."""

    flag: Form
    value: bool
    region: Region
    """The states that take the path up to here."""
    untried: Region | None
    """The states that give the other answer, if there may be any and their paths are still to be followed."""
    forked: bool
    """Whether both answers are possible."""


@attrs.define
class _Tracer:
    """Runs a function once for each path. A run repeats the `_answers` so far, and adds any more that it needs."""

    builder: Builder
    whole: Region
    affine: bool
    eager: bool = False
    splits_quotients: bool = False
    zones: list[Zone] = attrs.Factory(list)
    _answers: list[_Answer] = attrs.Factory(list)
    _asked_in_run: int = 0
    _asked_in_all: int = 0
    _most_paths: int = 0
    _refusal: str = ""
    _forks: Counter[str] = attrs.Factory(Counter)
    """The forks at each place in the author's code."""

    def explore(self, function: Function, most: int) -> Program:
        """Walk the paths depth first, true before false, and merge each pair of branches on the way back."""
        self._most_paths = most
        true_branches: list[list[Form]] = []
        for _ in range(most):
            outputs = self._run(function)
            if self.affine:
                self.zones.append(Zone(self._region, tuple(outputs), self._tests_of_path()))
            outputs = self._back_up(outputs, true_branches)
            if not self._answers:
                return self.builder.finish(outputs)
            true_branches.append(outputs)
            fork = self._answers.pop()
            assert fork.untried is not None
            self._answers.append(_Answer(fork.flag, value=False, region=fork.untried, untried=None, forked=True))
        ((busiest, _),) = self._forks.most_common(1)
        raise Untraceable(f"it has more than {most} zones{busiest}")

    def _back_up(self, outputs: list[Form], true_branches: list[list[Form]]) -> list[Form]:
        """Go back to the last fork with an untried branch, merging the outputs of each finished fork on the way."""
        while self._answers and self._answers[-1].untried is None:
            answer = self._answers.pop()
            if answer.forked:
                pairs = zip(true_branches.pop(), outputs, strict=True)
                outputs = [self.builder.select(answer.flag, then, otherwise) for then, otherwise in pairs]
        return outputs

    def _tests_of_path(self) -> tuple[Form, ...]:
        """For each fork on this path, the form that is at most zero on the branch taken."""
        tests = []
        for answer in self._answers:
            if answer.forked:
                test = self._test(answer.flag if answer.value else ONE.minus(answer.flag))
                if test is not None:
                    tests.append(test)
        return tuple(tests)

    @property
    def _region(self) -> Region:
        """The states that take the path so far."""
        return self._answers[-1].region if self._answers else self.whole

    def _run(self, function: Function) -> list[Form]:
        """The outputs of `function` on one path."""
        self._asked_in_run = 0
        self._spend(costs.TRACED_SLOT * len(self.builder.inputs))
        symbols = [Whole(self, form) for form in self.builder.inputs]
        try:
            outputs = [self._output(value) for value in function(symbols)]
        except Untraceable as refusal:
            raise Untraceable(f"{refusal}{authors_place(walk_tb(refusal.__traceback__))}") from None
        except Exception as error:
            self.refuse(f"on symbols it raises {type(error).__name__}{authors_place(walk_tb(error.__traceback__))}")
        if self._refusal or self._asked_in_run < len(self._answers):
            self.refuse("it does not do the same each time")
        return outputs

    def _output(self, value: object) -> Form:
        """The form of a length that the function gave. A float will do if it is surely whole."""
        if type(value) is Real and value.exact and value.scale == 1:
            return value.form
        if type(value) is float and value.is_integer():
            value = int(value)
        form = form_of(value)
        if form is None:
            self.refuse("it stores something other than a whole number")
        return form

    def decide(self, flag: Form) -> bool:
        """The value of `flag` on this path: as on the last run, or else true if it can be."""
        self._asked_in_run += 1
        self._asked_in_all += 1
        self._spend(costs.TRACED_TEST)
        if self._asked_in_all > _COMPARISONS:
            self.refuse("it makes too many comparisons")
        if self._asked_in_run > len(self._answers):
            self._answers.append(self._first_answer(flag))
        answer = self._answers[self._asked_in_run - 1]
        if answer.flag != flag:
            self.refuse("it does not do the same each time")
        return answer.value

    def _first_answer(self, flag: Form) -> _Answer:
        """The answer to a comparison that this path has not reached before."""
        self._spend(costs.TRACED_CONSTRAINT * (1 + len(self._region.constraints)))
        forks = sum(answer.forked for answer in self._answers)
        if len(self._answers) > _DEPTH or forks > self._most_paths:
            self.refuse(f"it has more than {self._most_paths} zones")
        yes, no = self._split(flag)
        if yes is not None and no is not None:
            self._forks[authors_place(_calls_since_run())] += 1
        if yes is not None:
            return _Answer(flag, value=True, region=yes, untried=no, forked=no is not None)
        # If neither is possible then no state takes this path, and either answer will do.
        return _Answer(flag, value=False, region=no or self._region, untried=None, forked=False)

    def _split(self, flag: Form) -> tuple[Region | None, Region | None]:
        """Where `flag` is true, and where it is false, on the path so far. None is nowhere."""
        region = self._region
        opposite = ONE.minus(flag)
        for answer in self._answers:
            if answer.flag in (flag, opposite):
                is_true = answer.value if answer.flag == flag else not answer.value
                return (region, None) if is_true else (None, region)
        test = self._test(flag)
        if test is None:
            return region, region
        return region.where(test), region.where(ONE.minus(test))

    def _test(self, flag: Form) -> Form | None:
        """The form in the inputs that is at most zero where `flag` is true. When tracing zones there always is one."""
        if len(flag.terms) > 1:
            return None
        register, sign = flag.terms[0]
        test = self.builder.tests.get(register)
        if test is None:
            return None
        last_register, _ = test.terms[-1]  # terms are sorted, and the inputs come first
        if last_register >= len(self.builder.inputs):
            return None
        return test if sign > 0 else ONE.minus(test)

    def _spend(self, cost: float) -> None:
        if effort := _effort.get():
            effort.spent += cost
            if effort.spent > effort.allowed:
                self.refuse("it has too many paths to follow quickly")

    def refuse(self, reason: str) -> NoReturn:
        """Give up tracing. The first reason is kept, in case a bare `except` swallows the exception."""
        self._refusal = self._refusal or reason
        raise Untraceable(self._refusal)


def _calls_since_run() -> list[tuple[FrameType, int]]:
    """The frames below the run that is being traced, outermost first."""
    return list(takewhile(lambda each: each[0].f_code is not _Tracer._run.__code__, walk_stack(sys._getframe())))[::-1]
