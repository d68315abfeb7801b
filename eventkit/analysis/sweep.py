"""One question, asked at each of several values of a parameter."""

import inspect
import numbers
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any, Generic, TypeVar

import attrs

from eventkit.couplings.event_chain import as_chain
from eventkit.errors import InputError, listing, located
from eventkit.kernel import streams
from eventkit.kernel.chain import Chain
from eventkit.model.model import Model
from eventkit.model.time_units import is_time, time_for
from eventkit.support.doubts import Doubt
from eventkit.support.progress import shows_progress, tell_point
from eventkit.support.results import Result

_Answer = TypeVar("_Answer", bound=Result, covariant=True)


@attrs.frozen(eq=False)
class Sweep(Result, Generic[_Answer]):
    """The answers to one question along a parameter.

    Attributes
    ----------
    parameter, values
        The parameter's name, and its values in the order given.
    results
        The answer at each value.
    seed
        The seed that all share; None if the question takes none.
    """

    parameter: str
    values: tuple[float, ...]
    results: tuple[_Answer, ...]
    seed: int | None = None

    @property
    def doubts(self) -> list[Doubt]:
        """Each doubt of the results once, with the values at which it arose."""
        found = defaultdict(list)
        for value, result in zip(self.values, self.results, strict=True):
            for doubt in getattr(result, "doubts", ()):
                found[doubt.code, doubt.message].append(f"{value:g}")
        return [Doubt(code, f"At {self.parameter} = {listing(at)}: {message}") for (code, message), at in found.items()]

    @property
    def notes(self) -> tuple[str, ...]:
        """The messages of those doubts."""
        return tuple(each.message for each in self.doubts)

    def _report(self) -> dict[str, Any]:
        report: dict[str, Any] = {"parameter": self.parameter}
        if self.seed is not None:
            report["seed"] = self.seed
        points = [{"value": value, **each._report()} for value, each in zip(self.values, self.results, strict=True)]
        return report | self.results[0]._sweep_report(self.results, points)


@shows_progress
def sweep(
    question: Callable[..., _Answer],
    model: Model | Chain,
    parameter: str,
    values: Iterable[float | str],
    *,
    on_result: Callable[[float, _Answer], None] | None = None,
    progress: Callable[..., None] | bool | None = None,
    **options: Any,
) -> Sweep[_Answer]:
    """Ask `question` of `model` at each of the `values` of a parameter.

    Parameters
    ----------
    question
        `estimate`, `solve`, `compare`, or any function that takes a model first and gives a `Result`.
    model
        A model of events, or a chain that was loaded from a file.
    parameter, values
        The parameter's name, and at least one number or time. All are tried on the model before any work is done.
    on_result
        Called with each value and its result, as soon as that is known.
    progress
        True shows a line on standard error, with the value and the work at it. A function is passed to `question`.
    **options
        Passed to `question`. If it takes a `seed` and none is given, one is drawn for all the values.

    Returns
    -------
    Sweep
        The `results`, in the order of the `values`.

    Raises
    ------
    InputError
        If the parameter is unknown, or the model or an option is wrong at some value.
    RunError
        If `question` cannot be answered at some value, which the message names.
    """
    if not callable(question):
        raise InputError(f"sweep takes a function first, such as eventkit.estimate, not {question!r}")
    points = _numbers(model, values)
    taken = inspect.signature(question).parameters
    if callable(progress) or (progress and "progress" in taken):
        options["progress"] = progress
    seed = taken.get("seed")
    if seed is not None:
        default = None if seed.default is seed.empty else seed.default  # `functools.partial` may have set one
        options["seed"] = streams.resolve_seed(options.get("seed", default))
    chain = model if isinstance(model, Model) else as_chain(model)  # a model may be no chain
    variants = [chain.with_parameters({parameter: value}) for value in points]
    results = []
    for place, value in enumerate(points, 1):
        tell_point(f"{parameter} = {value:g} ({place} of {len(points)})")
        with located(f"at {parameter} = {value:g}"):
            result = question(variants.pop(0), **options)  # popped, to free what it compiles
        results.append(result)
        if on_result:
            on_result(value, result)
    return Sweep(parameter, points, tuple(results), options.get("seed"))


def _numbers(model: Model | Chain, values: Any) -> tuple[float, ...]:
    listed = list(values) if isinstance(values, Iterable) else []
    listed = [time_for(model, "--sweep", value) if is_time(value) else value for value in listed]
    if not listed or not all(isinstance(value, numbers.Real) for value in listed):
        raise InputError(f"expected a list of at least one number to sweep over, not {values!r}")
    return tuple(map(float, listed))
