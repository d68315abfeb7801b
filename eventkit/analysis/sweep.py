"""One question, asked at each of several values of a parameter, or on the grid of several parameters."""

import inspect
import math
import numbers
import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any, Generic, TypeVar

import attrs

from eventkit.couplings.event_chain import as_chain
from eventkit.errors import InputError, ModelWarning, Overloaded, RunError, Unstable, how_many, listing, located
from eventkit.kernel import streams
from eventkit.kernel.chain import Chain
from eventkit.model.model import Model
from eventkit.model.time_units import is_time, time_for
from eventkit.support import limits
from eventkit.support.doubts import Doubt
from eventkit.support.progress import shows_progress, tell_point
from eventkit.support.results import Result

_Answer = TypeVar("_Answer", bound=Result, covariant=True)

Settings = Mapping[str, float]
"""One point of a sweep: the value of each parameter that is swept."""

_RANGE = re.compile(r"\s*([+-]?\d{1,15})\s*\.\.\s*([+-]?\d{1,15})\s*")


@attrs.frozen
class Unanswered:
    """The point at this `place` in a sweep, counted from 0, at whose `settings` the question ended in an `error`."""

    place: int
    settings: Settings
    error: Exception

    @property
    def unstable(self) -> bool:
        """Whether a queue grows without bound there."""
        return isinstance(self.error, Unstable | Overloaded)

    @property
    def reason(self) -> str:
        return str(self.error)

    def raise_error(self) -> None:
        with located(f"at {described(self.settings)}"):
            raise self.error


@attrs.frozen(eq=False)
class Sweep(Result, Generic[_Answer]):
    """The answers to one question along a parameter, or on a grid.

    Attributes
    ----------
    results
        The answer at each point that has one, in the order given. On a grid the last parameter changes fastest.
    settings
        For each of the `results`, the value of each parameter by name.
    parameter, values, others
        The same by parameter: the name of the first, its value for each result, and those of any others by name.
    unanswered
        The points that have no result. Each has its `settings`, whether it is `unstable`, and the `reason`.
    seed
        The seed that all share; None if the question takes none.
    """

    parameter: str
    values: tuple[float, ...]
    results: tuple[_Answer, ...]
    seed: int | None = None
    others: Mapping[str, tuple[float, ...]] = attrs.field(factory=dict, kw_only=True)
    unanswered: tuple[Unanswered, ...] = attrs.field(default=(), kw_only=True)

    @property
    def settings(self) -> tuple[Settings, ...]:
        columns = {self.parameter: self.values, **self.others}
        return tuple(dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))

    @property
    def doubts(self) -> list[Doubt]:
        """Each doubt of the results once, with the points at which it arose; and the points that have no result."""
        found = defaultdict(list)
        for settings, result in zip(self.settings, self.results, strict=True):
            for doubt in getattr(result, "doubts", ()):
                found[doubt.code, doubt.message].append(settings)
        own = [Doubt(code, f"At {_listed(points)}: {message}") for (code, message), points in found.items()]
        return [*_doubts_of(self.unanswered), *own]

    @property
    def notes(self) -> tuple[str, ...]:
        """The messages of those doubts."""
        return tuple(each.message for each in self.doubts)

    def _report(self) -> dict[str, Any]:
        report: dict[str, Any] = {"parameter": self.parameter}
        if self.others:
            report["parameters"] = [self.parameter, *self.others]
        if self.seed is not None:
            report["seed"] = self.seed
        answered = zip(self.settings, self.results, strict=True)
        points = [self._place_report(settings) | each._report() for settings, each in answered]
        report |= self.results[0]._sweep_report(self.results, points)
        if self.unanswered:
            report["unanswered"] = [
                self._place_report(each.settings) | {"unstable": each.unstable, "reason": each.reason}
                for each in self.unanswered
            ]
        return report

    def _place_report(self, settings: Settings) -> dict[str, Any]:
        return {"value": settings[self.parameter]} | ({"settings": settings} if self.others else {})


@shows_progress
def sweep(
    question: Callable[..., _Answer],
    model: Model | Chain,
    parameter: str | Mapping[str, Iterable[float | str]],
    values: Iterable[float | str] | None = None,
    *,
    on_result: Callable[[Any, _Answer], None] | None = None,
    progress: Callable[..., None] | bool | None = None,
    **options: Any,
) -> Sweep[_Answer]:
    """Ask `question` of `model` at each of the `values` of a parameter, or at every combination of those of several.

    Parameters
    ----------
    question
        `estimate`, `solve`, `compare`, or any function that takes a model first and gives a `Result`.
    model
        A model of events, or a chain that was loaded from a file.
    parameter, values
        The parameter's name, and at least one number, time or range such as "10..20". For a grid, `parameter` holds the
        values by name, as in `{"agents": range(10, 21), "lam": [8, 9]}`. All are tried before any work is done.
    on_result
        Called with each value and its result, as soon as that is known. For a grid it gets the values by name.
    progress
        True shows a line on standard error, with the value and the work at it. A function is passed to `question`.
    **options
        Passed to `question`. If it takes a `seed` and none is given, one is drawn for all the values.

    Returns
    -------
    Sweep
        The `results`, in the order of the `values`. A point at which the model is unstable has none. It is listed in
        `unanswered`, with a warning.

    Raises
    ------
    InputError
        If a parameter is unknown, or the model or an option is wrong at some value.
    RunError
        If `question` cannot be answered at some value for another cause, which the message names. If the model is
        unstable at every value, the error is that of the first.
    """
    if not callable(question):
        raise InputError(f"sweep takes a function first, such as eventkit.estimate, not {question!r}")
    if isinstance(parameter, Mapping) and (values is not None or not parameter):
        raise InputError("sweep takes a name and its values, or else the values of one or more parameters by name")
    axes = parameter if isinstance(parameter, Mapping) else {parameter: values}
    points = grid({name: _numbers(model, each) for name, each in axes.items()})
    taken = inspect.signature(question).parameters
    if callable(progress) or (progress and "progress" in taken):
        options["progress"] = progress
    seed = taken.get("seed")
    if seed is not None:
        default = None if seed.default is seed.empty else seed.default  # `functools.partial` may have set one
        options["seed"] = streams.resolve_seed(options.get("seed", default))
    found = []
    for place, outcome in enumerate(outcomes(lambda variant, _: question(variant, **options), model, points)):
        found.append(outcome)
        if isinstance(outcome, Unanswered):
            if not outcome.unstable:
                outcome.raise_error()
        elif on_result:
            on_result(points[place] if isinstance(parameter, Mapping) else points[place][parameter], outcome)
    curve = gathered(points, found, options.get("seed"))
    for doubt in _doubts_of(curve.unanswered):
        warnings.warn(doubt.message, ModelWarning, stacklevel=3)
    return curve


def grid(axes: Mapping[str, Sequence[float]]) -> list[Settings]:
    """Every combination of the values of some parameters."""
    count = math.prod(map(len, axes.values()))
    if len(axes) > 1 and count > limits.SWEPT_POINTS:
        raise InputError(f"a grid may have at most {limits.SWEPT_POINTS:,} points, not {how_many(count)}")
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def whole_numbers(text: str) -> range:
    """The numbers that `text` spells as A..B, with both ends."""
    ends = _RANGE.fullmatch(text)
    found = range(int(ends[1]), int(ends[2]) + 1) if ends else range(0)
    if not found:
        raise InputError(f"a range is two whole numbers with the lesser first, such as 10..20, not {text.strip()!r}")
    if len(found) > limits.SWEPT_POINTS:
        raise InputError(f"a range may have at most {limits.SWEPT_POINTS:,} values, not {how_many(len(found))}")
    return found


def outcomes(
    ask: Callable[[Any, Settings], _Answer],
    model: Model | Chain,
    points: Sequence[Settings],
    outside: Container[str] = (),
) -> Iterator[_Answer | Unanswered]:
    """What `ask` gives for the model and the settings of each point. Names `outside` are not the model's own."""
    chain = model if isinstance(model, Model) else as_chain(model)  # a model may be no chain
    changes = [{name: value for name, value in point.items() if name not in outside} for point in points]
    variants = [chain.with_parameters(each) if each else model for each in changes]
    for place, point in enumerate(points):
        tell_point(f"{described(point)} ({place + 1} of {len(points)})")
        outcome: _Answer | Unanswered
        with located(f"at {described(point)}"):
            try:
                outcome = ask(variants.pop(0), point)  # popped, to free what it compiles
            except (RunError, Overloaded) as error:
                outcome = Unanswered(place, point, error.with_traceback(None))
        yield outcome


def gathered(points: Sequence[Settings], found: Sequence[_Answer | Unanswered], seed: int | None) -> Sweep[_Answer]:
    """The sweep of what was `found` at the first of the `points`. If none has a result, raises the first's error."""
    unanswered = tuple(each for each in found if isinstance(each, Unanswered))
    answered = [(point, each) for point, each in zip(points, found, strict=False) if not isinstance(each, Unanswered)]
    if not answered:
        unanswered[0].raise_error()
    others = {name: tuple(point[name] for point, _ in answered) for name in points[0]}
    first = next(iter(others))
    values = others.pop(first)
    return Sweep(first, values, tuple(each for _, each in answered), seed, others=others, unanswered=unanswered)


def in_order(curve: Sweep[_Answer]) -> list[tuple[Settings, _Answer | Unanswered]]:
    """Every point that was asked, with what was found there."""
    points: list[tuple[Settings, _Answer | Unanswered]] = list(zip(curve.settings, curve.results, strict=True))
    for each in curve.unanswered:
        points.insert(each.place, (each.settings, each))
    return points


def described(settings: Settings) -> str:
    return ", ".join(f"{name} = {value:.12g}" for name, value in settings.items())


def _listed(points: Sequence[Settings]) -> str:
    name, *others = points[0]
    if others:
        return listing(f"({described(point)})" for point in points)
    return f"{name} = {listing(f'{point[name]:g}' for point in points)}"


def _doubts_of(unanswered: Sequence[Unanswered]) -> Iterator[Doubt]:
    unstable = [each for each in unanswered if each.unstable]
    if unstable:
        last = unstable[-1]
        cause = f"At {described(last.settings)}: {last.reason}" if len(unstable) > 1 else last.reason
        where = _listed([each.settings for each in unstable])
        yield Doubt("unstable_point", f"The model is unstable at {where}, so there is no result there. {cause}.")
    for each in unanswered:
        if not each.unstable:
            yield Doubt("unanswered_point", f"There is no result at {described(each.settings)}: {each.reason}.")


def _numbers(model: Model | Chain, values: Any) -> tuple[float, ...]:
    items = [values] if _is_range(values) else list(values) if isinstance(values, Iterable) else []
    listed: list[Any] = []
    for item in items:
        if _is_range(item):
            listed += whole_numbers(item)
        else:
            listed.append(time_for(model, "--sweep", item) if is_time(item) else item)
    if not listed or not all(isinstance(value, numbers.Real) for value in listed):
        raise InputError(f"expected a list of at least one number to sweep over, not {values!r}")
    return tuple(map(float, listed))


def _is_range(item: object) -> bool:
    return isinstance(item, str) and ".." in item
