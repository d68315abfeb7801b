"""Restart schedules for interruptible samplers (Huber, 2008, sections 2 to 4).

A sampler is interruptible if its output has the right law whatever time it took. Giving up on a run and starting
afresh then costs no bias, and tames the running time. Coupling from the past is not interruptible.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Generic, NamedTuple, TypeVar

import attrs
import numpy as np

from eventkit.couplings.strategies.blocks import length
from eventkit.couplings.strategies.parsing import parse, spell
from eventkit.errors import InputError, RunError, listing, located, whole
from eventkit.kernel import streams
from eventkit.kernel.hooks import hookimpl
from eventkit.kernel.strategy import Schedule
from eventkit.kernel.streams import resolve_seed
from eventkit.model.loading.registry import Registry
from eventkit.support.arrays import Flags, Ints
from eventkit.support.defaults import declares
from eventkit.support.results import Result

T = TypeVar("T")
Interruptible = Callable[[np.random.Generator, int], tuple[T, int] | None]
_MOST_STEPS = 2**62
"""The limit when there is none, which keeps counts of steps within 64 bits."""
_MOST_SAMPLES = 2**32
"""More than a list in memory could hold."""


@attrs.frozen
class Once:
    """One run of at most `limit` steps: the paper's TIMED_ALG. It may end without a value."""

    limit: float = attrs.field(validator=length)

    def blocks(self, unit: float = 1) -> Iterator[float]:
        yield self.limit


class _OnlyForRestarts:
    """Offers `once`, which is no strategy for coupling from the past: there, giving up would bias the law."""

    @hookimpl
    def eventkit_strategies(self) -> dict[str, type]:
        return {"once": Once}


@attrs.frozen(eq=False)
class Restarts(Result, Generic[T]):
    """Independent outputs of a sampler, and what they cost.

    Attributes
    ----------
    values : list
        One for each sample. It is None where `finished` is false.
    finished : ndarray of bool
        Whether each sample has a value. All do, unless the schedule ends, as `once` does.
    steps : ndarray of int
        The steps of all a sample's runs together, with a failed run counted at its limit.
    runs : ndarray of int
        How many runs each sample took.
    seed : int
        The seed that repeats these samples.
    schedule : str
        The schedule, as text.
    """

    values: list[T] = attrs.field(repr=False)
    finished: Flags
    steps: Ints
    runs: Ints
    seed: int
    schedule: str

    def __len__(self) -> int:
        return len(self.values)


def restart(
    sampler: Interruptible[T],
    n: int = 1000,
    *,
    schedule: Any = "doubling",
    seed: int | None = None,
    max_steps: int | None = None,
    plugins: Iterable[object] = (),
) -> Restarts[T]:
    """Draw `n` samples from an interruptible `sampler`, starting it afresh whenever it outlasts a block.

    Parameters
    ----------
    sampler
        `sampler(rng, limit)` gives `(value, steps)`, or None if it did not finish within `limit` steps. The
        value's law must not depend on `limit`, given that there is one; nothing here can check that.
    n
        The number of samples.
    schedule
        "doubling", "tripling", "gamma" or "fixed:block=N", with the options they have as strategies;
        "once:limit=N" for a single run; or any object whose `blocks()` gives the limits.
    seed
        Repeats the samples. If None, one is drawn and kept in the result.
    max_steps
        The most steps for one sample, past which the run raises `RunError`. By default there is no limit.
    plugins
        Where to look for the schedule's name, beside the installed plugins.

    Returns
    -------
    Restarts
        The `values`, with whether each sample `finished`, its `steps` and its `runs`; and the `seed` and `schedule`.

    Raises
    ------
    InputError
        If an argument is wrong, a block is not positive, or `sampler` breaks the form above or passes its limit.
    RunError
        If a sample has not finished within `max_steps`.
    """
    n = whole("the number of samples", n, 1, _MOST_SAMPLES)
    seed = resolve_seed(seed)
    most = _MOST_STEPS if max_steps is None else whole("max_steps", max_steps, 1, _MOST_STEPS)
    if not callable(sampler):
        raise InputError(f"expected a function sampler(rng, limit), not {sampler!r}")
    registry = Registry((*Registry(plugins).plugins, _OnlyForRestarts()))
    chosen = _schedule(schedule, registry)
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(streams.RESTART,)))
    samples = [_one(sampler, rng, chosen.blocks(), most) for _ in range(n)]
    return Restarts(
        values=[each.value for each in samples],
        finished=np.array([each.finished for each in samples]),
        steps=np.array([each.steps for each in samples]),
        runs=np.array([each.runs for each in samples]),
        seed=seed,
        schedule=spell(chosen, registry),
    )


def _schedule(given: Any, registry: Registry) -> Any:
    """The schedule that `given` is or names."""
    chosen = parse(given, registry) if isinstance(given, str) else given
    if not isinstance(chosen, Schedule) or isinstance(chosen, type):
        names = [name for name, kind in registry.classes("strategy").items() if declares(kind, "blocks")]
        raise InputError(f"{given!r} is not a schedule: expected {listing(names)}, or an object with blocks()")
    return chosen


class _Sample(NamedTuple):
    value: Any
    finished: bool
    steps: int
    runs: int


def _one(sampler: Interruptible[T], rng: np.random.Generator, blocks: Iterable[float], most: int) -> _Sample:
    """Run `sampler` for each of `blocks` in turn, until it finishes or they end."""
    spent = 0
    runs = 0
    for block in blocks:
        if not block > 0:
            raise InputError(f"a schedule's blocks must be positive, not {block!r}")
        if spent == most:
            raise RunError(
                f"a sample did not finish within {most:,} steps, in {runs:,} runs. "
                "Try a larger max_steps, or a schedule with longer blocks"
            )
        limit = math.ceil(min(block, most - spent))
        outcome = sampler(rng, limit)
        runs += 1
        if outcome is not None:
            value, steps = _checked(outcome, limit)
            return _Sample(value, True, spent + steps, runs)
        spent += limit
    return _Sample(None, False, spent, runs)


def _checked(outcome: Any, limit: int) -> tuple[Any, int]:
    """The value and the steps in what a sampler returned."""
    if not (isinstance(outcome, tuple) and len(outcome) == 2):
        raise InputError(f"a sampler must return (value, steps) or None, not {outcome!r}")
    value, steps = outcome
    if type(steps) is int and 0 <= steps <= limit:  # the usual case, which is spared the slower check
        return value, steps
    with located(f"the sampler, given a limit of {limit:,}"):
        return value, whole("its steps", steps, 0, limit)
