"""The pilot that waits for runs from overdispersed starts to agree, and says what each regime gave if they do not."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from statistics import NormalDist

import attrs
import numpy as np

from eventkit.errors import RunError, Unstable
from eventkit.forward.observers import Grid
from eventkit.kernel import streams
from eventkit.kernel.coupling import Exhausted, Halt
from eventkit.kernel.stepper import FullBackend
from eventkit.pilots.meeting import Meeting, first_look, overdispersed_limit, overdispersed_starts
from eventkit.pilots.pace import Pace, identity
from eventkit.pilots.run_length import from_forgetting
from eventkit.statistics import policy
from eventkit.statistics.moments import Measure
from eventkit.statistics.trend import growth
from eventkit.structure.growth import named
from eventkit.structure.measuring.added_rewards import added, bare
from eventkit.structure.measuring.measures import Measures
from eventkit.structure.structure import remembered
from eventkit.support.arrays import Floats, Ints

_FEWEST_RUNS = 8
_BLOCKS = 8
"""A window of each run is cut into this many blocks, whose spread shows the noise."""
_SNAPSHOTS = 16
"""In a block."""
_FIRST_SHARE = 1024
"""The first window takes one over this of the steps that are allowed."""
_MOST_WINDOWS = 26
"""Runs that have stopped take no steps, so their windows are counted too."""
_ROUNDING = 1e-9
"""A difference below this share of a mean is only rounding."""
_SHOWN_REGIMES = 4
_SHOWN_MEASURES = 3


def find_agreement(measures: Measures, backend: FullBackend, max_steps: int | None, halt: Halt) -> Meeting:
    """Overdispersed starts, and a pace whose relaxation time is the time after which runs from them look alike.

    That is a heuristic. It raises `Unstable` if a queue grows without bound, and `RunError` if the runs do not
    come to agree. `measures` only says what that error should tell of.
    """
    key = (find_agreement, identity(backend), max_steps, added(measures.chain))  # added rewards are compared too
    return remembered(bare(measures.chain), key, partial(_pilot, measures, backend, max_steps, halt))


def _pilot(asked: Measures, backend: FullBackend, max_steps: int | None, halt: Halt) -> Meeting:
    pace = Pace.first(asked.chain, backend, halt, aperiodic=True)
    starts = overdispersed_starts(pace, halt)
    if len(starts) < _FEWEST_RUNS:  # the back end knows of no other start
        starts = np.resize(starts, (_FEWEST_RUNS, starts.shape[1]))
    limit = max_steps or overdispersed_limit(pace, len(starts))
    measures = Measures(asked.chain, alarmed=False)  # the starts may be at the ceilings
    runs = pace.runs(streams.keys(4, 0, len(starts), streams.PILOT), starts, halt, limit, measures)
    first = limit / _FIRST_SHARE / pace.stepper().rate if pace.tick else first_look(pace)
    looks = 1 if pace.period else _SNAPSHOTS  # a period is averaged over as it is
    stride = pace.rounded(first / _BLOCKS / looks)
    window = None
    with suppress(Exhausted):
        for _ in range(_MOST_WINDOWS):
            stride = pace.odd(stride + pace.tick)
            window = _Window(np.stack([runs.record(Grid(looks, stride)) for _ in range(_BLOCKS)]))
            if window.agrees:
                settled, _ = from_forgetting(pace, max_steps, halt)  # which follows each queue, and for longer
                relaxation_time = max(settled.relaxation_time, _BLOCKS * looks * stride)
                return Meeting(starts, attrs.evolve(settled, relaxation_time=relaxation_time))
            stride *= 2
    if window is None:
        raise RunError(f"{limit:,} steps are too few to compare runs from overdispersed starts; raise --max-steps")
    _refuse_growth(measures, window, pace, max_steps, halt)
    raise _disagreement(measures, asked, window, limit)


@attrs.frozen(eq=False)
class _Window:
    """The `totals` of some measures, averaged by block, row and run."""

    totals: Floats

    @property
    def threshold(self) -> float:
        """The standard errors that any row of any run passes only as a false alarm."""
        return -NormalDist().inv_cdf(policy.AGREEMENT_FALSE_ALARM / 2 / self.totals[0].size)

    @property
    def means(self) -> Floats:
        return self.totals.mean(axis=0)

    @property
    def errors(self) -> Floats:
        """The standard error of each mean: by the run's own blocks, or by those of all runs if that is more."""
        own = self.totals.var(axis=0, ddof=1)
        variance = np.maximum(own, own.mean(axis=1, keepdims=True)) / _BLOCKS
        return np.sqrt(variance) + _ROUNDING * np.abs(self.means).max(axis=1, keepdims=True) + np.finfo(float).tiny

    @property
    def discrepancies(self) -> Floats:
        """For each row, the most standard errors by which a run is off the middle one, or all of them drift."""
        means = self.means
        errors = self.errors
        apart = np.abs(means - np.median(means, axis=1, keepdims=True)) / errors
        early, late = (half.mean(axis=(0, 2)) for half in np.split(self.totals, 2))
        drift = np.abs(late - early) / (2 * errors.mean(axis=1) / np.sqrt(means.shape[1]))
        return np.maximum(apart.max(axis=1), drift)

    @property
    def agrees(self) -> bool:
        return bool(self.discrepancies.max() <= self.threshold)

    def groups(self, row: int) -> list[Ints]:
        """The runs, parted wherever their means in `row` leave a gap that is more than noise. The largest is first."""
        order = np.argsort(self.means[row], kind="stable")
        errors = self.errors[row][order]
        gaps = np.diff(self.means[row][order]) > self.threshold * np.maximum(errors[1:], errors[:-1])
        return sorted(np.split(order, np.flatnonzero(gaps) + 1), key=len, reverse=True)

    @np.errstate(all="ignore")
    def value(self, measure: Measure, runs: Ints) -> float:
        means = self.means
        return float(means[measure.above, runs].sum() / means[measure.below, runs].sum())


def _refuse_growth(measures: Measures, window: _Window, pace: Pace, max_steps: int | None, halt: Halt) -> None:
    """Raise `Unstable` if an unbounded queue rose throughout the window in some runs, or is plainly overloaded."""
    space = measures.chain.space
    if not space.unbounded.any():
        return
    lengths = window.totals[:, measures.first_column :]
    span = (2 * _BLOCKS - 0.5) / (_BLOCKS + 0.5)  # between the middles of the end blocks, as a window is half the run
    growing = growth(lengths, span) > policy.GROWTH_FROM_AFAR
    growing &= space.unbounded[:, None] & (lengths[-1] > _BLOCKS * _SNAPSHOTS)
    if growing.any():
        columns = np.flatnonzero(growing.any(axis=1))
        columns = columns[np.argsort(-lengths[-1, columns].max(axis=1), kind="stable")]
        runs = growing[columns[0]]
        before, after = lengths[[0, -1], columns[0]][:, runs].mean(axis=1)
        raise Unstable(
            f"the model is unstable at {named(space, columns)}, so there is no stationary law. In {runs.sum()} of "
            f"{len(runs)} runs from overdispersed starts {space.names[columns[0]]} never stopped growing, and "
            f"last went from {before:,.0f} to {after:,.0f}; if that is to end, give --max-steps"
        )
    try:
        from_forgetting(pace, max_steps, halt)
    except Unstable:
        raise
    except RunError:  # it says less than the runs from overdispersed starts can
        pass


def _disagreement(measures: Measures, asked: Measures, window: _Window, limit: int) -> RunError:
    """The error for runs that still differ, in the measure that tells them apart best and in those asked for."""
    plain = [each for each in measures.all if each.name in ("", "mean")] or measures.all
    discrepancies = window.discrepancies
    telling = max(plain, key=lambda each: discrepancies[each.above], default=None)
    if telling is None or discrepancies[telling.above] <= window.threshold:
        column = int(np.argmax(discrepancies[measures.first_column :]))
        name = measures.chain.space.names[column]
        telling = Measure("queues", name, "mean", measures.first_column + column, 0, -np.inf, np.inf, np.inf)
    by_key = {each.key: each for each in measures.all}
    keys = [asked.all[place].key for place in asked.watched]
    shown = list(dict.fromkeys([*[by_key[key] for key in keys if key in by_key][:_SHOWN_MEASURES], telling]))
    groups = window.groups(telling.above)
    if len(groups) > 1:
        return _several_regimes(window, groups, shown, limit)
    means = window.means[telling.above]
    return RunError(
        f"after {limit:,} steps, runs from overdispersed starts had not settled: {telling.key} was from "
        f"{means.min():,.4g} to {means.max():,.4g}. The model may be unstable, or have several regimes; if it is only "
        "slow, raise --max-steps"
    )


def _several_regimes(window: _Window, groups: Sequence[Ints], shown: Sequence[Measure], limit: int) -> RunError:
    count = window.totals.shape[2]
    from_initial_first = sorted(groups, key=lambda runs: 0 not in runs)
    lines = []
    for runs in from_initial_first[:_SHOWN_REGIMES]:
        values = ", ".join(f"{each.key} = {window.value(each, runs):,.4g}" for each in shown)
        origin = ", with that from the initial state" if 0 in runs else ""
        lines.append(f"\n  {values} in {len(runs)} of {count} runs{origin}")
    if len(groups) > _SHOWN_REGIMES:
        lines.append(f"\n  other values in {sum(map(len, from_initial_first[_SHOWN_REGIMES:]))} of {count} runs")
    return RunError(
        f"the model has several regimes: after {limit:,} steps, runs from overdispersed starts "
        f"still gave{''.join(lines)}\n"
        "Those counts are not the regimes' shares of the long run, so there is no interval. If the model only switches "
        "slowly, raise --max-steps, or use `solve` if it is small. If it stays in one regime for good, it has no "
        "single long-run law, but `solve` weighs the regimes from the initial state, and `simulate --until CONDITION` "
        "gives the chance of each"
    )
