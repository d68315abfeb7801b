"""Ceilings from the tails that pilot runs see, in ordinary times and after what is too slow or too rare to be seen."""

from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import attrs
import numpy as np

from eventkit.ceilings.descents import require_descent
from eventkit.ceilings.extremes import extremes
from eventkit.ceilings.refusals import no_ceiling, unstable
from eventkit.ceilings.tails import Bundle
from eventkit.ceilings.watching import SNAPSHOTS, Watcher, Window
from eventkit.kernel.chain import FullChain
from eventkit.kernel.space import Space
from eventkit.pilots.pace import pilot_runs
from eventkit.statistics import policy
from eventkit.structure.events import Events
from eventkit.structure.slow_events import slower_than
from eventkit.structure.true_rates import entry_rates
from eventkit.support import costs
from eventkit.support.arrays import Flags, Floats, Ints

_RUNS = 16
_MOST_CELLS = 2**15
"""The most lengths in one snapshot of all runs, unless that leaves fewer than two runs."""
_FINE_SNAPSHOTS = 256
"""Of each run, in the window that shows the ordinary tail of a small model."""
_BUNDLES = 6
"""The most tails that are followed. More queues than that share ceilings."""
_TRIED_STATES = 128
"""The states in which the rates of events are worked out."""


class _Recovery(NamedTuple):
    """The recovery from the states that `starts` gives, such as are entered at the rate `flow`."""

    flow: float
    starts: Callable[[], Ints]


def from_pilot(chain: FullChain, events: Events, free: Flags, tied: Flags) -> tuple[Ints, Ints]:
    """A ceiling and an alarm for each of the columns that are `free` to grow, and zeros for the rest.

    Those that are `tied` by a law of conservation cannot be lengthened alone. Raises `Unstable` if a queue grows
    without bound, and `CoalescenceError` if the runs cannot tell.
    """
    watcher = Watcher.of(chain, events)
    ordinary = _ordinary(watcher)
    means = ordinary.flat.mean(axis=0)
    bundles = [Bundle(watcher, columns) for columns in _bundled(chain.space, free, means)]
    survey = _Survey(watcher, bundles, ordinary, *np.zeros((2, len(chain.space)), np.int64))
    survey.follow_all(~free)
    leaders = [bundle for bundle in bundles if not tied[bundle.columns[0]]]
    for bundle in leaders:
        first = bundle.columns[0]
        if not bundle.drains_from_afar(ordinary.flat, int(survey.heights[first]), ordinary.length):
            raise unstable(chain.space.names[first], "it is seldom long, but once it is very long it only gets longer")
    require_descent(
        watcher, ordinary.flat, survey.heights, [bundle.columns[~tied[bundle.columns]] for bundle in leaders]
    )
    return survey.heights, survey.alarms


def _ordinary(watcher: Watcher) -> Window:
    """A window of settled runs from the initial state, long enough to see the slower events if that is cheap."""
    chain = watcher.chain
    runs = pilot_runs(chain, 2, _RUNS, _MOST_CELLS)
    walks = watcher.start(watcher.plain, np.tile(chain.initial, (runs, 1)))
    cost = watcher.plain.stepper.cost
    first = _moment(watcher, walks.states)
    (window,) = deque(watcher.settle(walks, first, first, costs.CEILING_GLANCE / cost), maxlen=1)
    rates = entry_rates(watcher.events, _some(watcher, window.flat), watcher.random).max(axis=0)
    needed = policy.WINDOW_FIRINGS / runs / rates[rates > 0]
    affordable = walks.time * costs.CEILING_SLOW_EVENTS / cost / max(int(walks.budget.steps.sum()), 1)
    length = needed[needed <= affordable].max(initial=0)
    if length > window.length:
        (window,) = deque(watcher.settle(walks, length, length, 0), maxlen=1)
    snapshots = min(_FINE_SNAPSHOTS, _FINE_SNAPSHOTS * _MOST_CELLS // 8 // walks.states.size)
    return watcher.window(walks, window.length, snapshots) if snapshots > SNAPSHOTS else window


def _moment(watcher: Watcher, states: Ints) -> float:
    """A time in which a run from one of `states` takes about a step for each snapshot."""
    rate = entry_rates(watcher.events, states, watcher.random).sum(axis=1).max()
    return float(SNAPSHOTS / rate) if rate else 1.0


def _some(watcher: Watcher, states: Ints) -> Ints:
    count = int(np.clip(_MOST_CELLS * _RUNS // states.shape[1], 2, _TRIED_STATES))
    return states[watcher.random.choice(len(states), count)]


def _bundled(space: Space, free: Flags, means: Floats) -> list[Ints]:
    """The `free` columns in a few bundles, each with its longest first: alone, by family, or else by length."""
    columns = np.flatnonzero(free)
    if len(columns) <= _BUNDLES:
        return list(columns[:, None])
    every = np.arange(len(space))
    parts = [every[at][free[at]] for at in map(space.columns, space.parts) if free[at].any()]
    parts.sort(key=lambda part: means[part].max())
    shares = np.array_split(np.arange(len(parts)), min(_BUNDLES, len(parts)))
    bundles = [np.concatenate([parts[place] for place in share]) for share in shares]
    return [bundle[np.argsort(-means[bundle], kind="stable")] for bundle in bundles]


@attrs.define
class _Survey:
    """The `heights` and `alarms` that are called for by what has been seen so far."""

    watcher: Watcher
    bundles: list[Bundle]
    ordinary: Window
    heights: Ints
    alarms: Ints

    def follow_all(self, bounded: Flags) -> None:
        """Look at ordinary times, at rare states of the `bounded` columns, and at the recoveries of slow events."""
        watcher = self.watcher
        usual = self.ordinary.flat
        self._raise_for_settled(self.ordinary, self.bundles)
        for flow, states in extremes(watcher.chain, watcher.events, usual, bounded, self._runs, watcher.random):
            self._follow(_Recovery(flow, states.copy))
        waiting = []
        for recovery in sorted(self._slow(usual, 1, self._slow_rate), key=lambda recovery: -recovery.flow)[
            : policy.FIRST_RECOVERIES
        ]:
            waiting += self._follow(recovery)[1]
        for _ in range(policy.LATER_RECOVERIES):
            if not waiting:
                return
            recovery = waiting.pop(int(np.argmax([each.flow for each in waiting])))
            before = self.heights.copy()
            lasting, later = self._follow(recovery)
            waiting += later
        if lasting and (self.heights > before).any():
            name = self.watcher.chain.space.names[np.argmax(self.heights > before)]
            raise no_ceiling(name, "the events that lengthen it are too slow, beside the others, for pilot runs to see")

    @property
    def _runs(self) -> int:
        return self.ordinary.states.shape[1]

    @property
    def _slow_rate(self) -> float:
        return policy.WINDOW_FIRINGS / self._runs / self.ordinary.length

    def _slow(self, states: Ints, share: float, fastest: float) -> Iterator[_Recovery]:
        """The events that are slower than `fastest` in `states`, in which the model spends a `share` of the time."""
        random = self.watcher.random
        states = _some(self.watcher, states)
        for entry in slower_than(self.watcher.events, states, fastest, random):
            yield _Recovery(share * entry.rates.sum(), partial(entry.fired, states, self._runs, random))

    def _follow(self, recovery: _Recovery) -> tuple[bool, list[_Recovery]]:
        """Raise the ceilings for one recovery. Gives whether it outlasts the runs, and the recoveries within it."""
        watcher = self.watcher
        runs = self._runs
        starts = recovery.starts()
        if not len(starts):
            return False, []
        first = min(_moment(watcher, starts), self.ordinary.length)
        windows = list(watcher.settle(watcher.start(watcher.plain, starts), first, self.ordinary.length / 2, 0))
        states = np.concatenate([window.states for window in windows])
        strides = np.repeat([window.length / SNAPSHOTS for window in windows], SNAPSHOTS)
        usual = self.ordinary.flat
        tolerance = policy.UNUSUAL * usual.std(axis=0) + policy.UNUSUAL_LENGTH
        unusual = (np.abs(states.mean(axis=1) - usual.mean(axis=0)) > tolerance).any(axis=1)
        if unusual[-SNAPSHOTS:].all():  # it may last for most of the time
            self._raise_for_settled(windows[-1], self.bundles)
            return True, list(self._slow(windows[-1].flat, 1, self._slow_rate))
        longer = [each for each in self.bundles if states[..., each.columns].max() > usual[:, each.columns].max()]
        weights = np.repeat(recovery.flow * strides / runs, runs)
        self._raise(states.reshape(len(weights), -1), weights, float(strides.sum()), longer)
        duration = float(strides[unusual].sum())
        if recovery.flow * duration < policy.PILOT_AIM / policy.LATER_RECOVERIES:
            return False, []
        during = np.concatenate([starts, states[np.flatnonzero(unusual)[unusual.sum() // 2]]])
        fastest = min(self._slow_rate, policy.SELDOM_IN_RECOVERY / duration)
        return False, list(self._slow(during, min(recovery.flow * duration, 1), fastest))

    def _raise_for_settled(self, window: Window, bundles: list[Bundle]) -> None:
        states = window.flat
        self._raise(states, np.full(len(states), 1 / len(states)), window.length, bundles, states)

    def _raise(
        self, states: Ints, weights: Floats, span: float, bundles: list[Bundle], usual: Ints | None = None
    ) -> None:
        """Raise the ceilings of `bundles` for a part of the time. Excursions end among the `usual` states."""
        usual = self.ordinary.flat if usual is None else usual
        share = 1 / len(self.bundles)
        for bundle in bundles:
            columns = bundle.columns
            floor = int(np.median(usual[:, columns].max(axis=1)))
            tail = bundle.tail(states, weights, span, floor, policy.PILOT_AIM * share)
            self.heights[columns] = np.maximum(self.heights[columns], tail.level_of(policy.PILOT_AIM * share))
            self.alarms[columns] = np.maximum(self.alarms[columns], tail.level_of(policy.PILOT_ALARM * share))
