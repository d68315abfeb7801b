"""Derivatives in a parameter within a rate's factor, such as k in `a / (k + a)`, by pairs of runs.

Such a parameter changes what a mark does, which a word's likelihood ratio cannot see. But with r the events' rates,

    d E[h] = E[dh(X)] + the sum over events of E[dr(X) (g(event(X)) - g(X))],

where X is stationary and g(y) - g(x) is the integral over all time of the mean of h from y, less that from x
(Schweitzer, 1968). So each exact sample fires one event, drawn in proportion to the size of dr there. Runs from before
and after it get the same randomness, and the integral ends when they meet. Nothing is cut short, so there is no bias.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol

import attrs
import numpy as np

from eventkit.analysis.estimating.verdict import Judge
from eventkit.analysis.sensitivity.likelihood import WordSampler
from eventkit.analysis.sensitivity.slopes import derivatives, own_slopes
from eventkit.analysis.sensitivity.variants import Nudged
from eventkit.couplings.event_chain import events_of
from eventkit.errors import InputError, RunError
from eventkit.forward.backend import ChainBackend
from eventkit.kernel import streams
from eventkit.kernel.coupling import Exhausted, Halt
from eventkit.model.model import Model
from eventkit.pilots.bias_bound import Subjects
from eventkit.pilots.meeting import Coupled
from eventkit.pilots.pace import Pace
from eventkit.statistics.moments import Measure, MeasureIntervals, Moments
from eventkit.statistics.policy import ENOUGH_OBSERVED_FIRINGS
from eventkit.statistics.sequential import Goal
from eventkit.structure.changing import seeded_images
from eventkit.structure.influence import influences
from eventkit.structure.measuring.trials import listed
from eventkit.support.arrays import Flags, Floats, Ints, Words

_LOOKS = 16
"""The fewest looks at a pair of runs in a first horizon, unless every step is looked at."""
_CELLS = 2**19
"""Measures, or events' slots, times observations that are held at a time."""
_ROUNDING = 1e-13
"""A change below this share of a rate is only rounding."""
_TOUCHED = 10
"""The pairs in which a measure must have differed, for its derivative to have an interval."""
_PROBES = 64
"""Random states in which the size of the rates' derivatives is tried."""
_PROBE_LENGTH = 1000
"""The longest that a queue of capacity inf is in those."""
_FIRED, _DIFFERED = 1, 2
"""Rows of the totals: the samples that fired an event, and from there on those in which each measure differed."""


class MeanRatios(Protocol):
    """Ratios of the means of functions of the state, which may themselves depend on the parameter."""

    @property
    def all(self) -> Sequence[Measure]: ...

    @property
    def cost(self) -> float:
        """Nanoseconds for a state."""

    @property
    def chunk(self) -> int:
        """How many states to take at a time."""

    def sides(self, states: Ints, model: Model) -> Floats:
        """By measure, side of its ratio and row of `states`: the value in `model`."""


@attrs.frozen(eq=False)
class Perturbed:
    """An observation is the two sides of each ratio, and the unbiased estimates of their derivatives."""

    functions: MeanRatios
    words: WordSampler
    nudged: Nudged
    start: int = 0
    """The index of the sample that is its first observation."""

    def __attrs_post_init__(self) -> None:
        for group in self.nudged.middle.groups:
            if group.is_open:
                raise InputError(
                    f"{group.shape.label}: no bound is known on its rate, so only a parameter that multiplies whole "
                    "rates has a derivative here; --sweep takes any"
                )

    @property
    def cost(self) -> float:
        return 2 * self.words.cost + (3 + 2 * _LOOKS) * self.functions.cost

    @property
    def together(self) -> int:
        return self.words.sampler.plan.coupling.together

    @property
    def most(self) -> int:
        slots = sum(listed(group, False).columns.size for group in self.nudged.middle.groups)
        return max(1, min(self.words.most // 2, self.functions.chunk, _CELLS // max(len(self.functions.all), slots)))

    def observe(self, first: int, count: int, halt: Halt) -> Moments:
        first += self.start
        nudged = self.nudged
        seed = self.words.sampler.seed
        states, steps = self.words.sampler.draw(first, count, halt)
        below, values, above = (
            self.functions.sides(states, each) for each in (nudged.lower, nudged.middle, nudged.higher)
        )
        slopes = own_slopes(nudged, self.functions.all, below, values, above)

        choices = streams.keys(seed, first, count, streams.CENTRING)
        after, weights = self._fire(states, choices)
        fired = np.flatnonzero(weights)
        differences = np.zeros_like(values)
        if len(fired):
            keys = streams.keys(seed, first, count, streams.SENSITIVITY)[fired]
            offsets = streams.words(choices[fired], -1)
            differences[:, :, fired], more = self._integrals(states[fired], after[fired], keys, offsets, halt)
            steps = np.append(steps, more)
        observed = np.concatenate([values, slopes + weights * differences], axis=1)
        totals = np.vstack([np.ones(count), weights != 0, differences.any(axis=1)])
        return Moments.of(observed, totals, steps.sum(), count)

    def _fire(self, states: Ints, keys: Words, smooth: bool = True) -> tuple[Ints, Floats]:
        """Fire one event in each state. Gives the states after, and the sum of the sizes of dr with its sign.

        If they must be `smooth`, a rate with a jump or a corner is an error.
        """
        nudged = self.nudged
        after = states.copy()
        sizes = np.zeros(len(states))
        signs = np.zeros(len(states))
        every = np.arange(len(states))
        for place, update in enumerate(events_of(nudged.middle).updates):
            if not nudged.changed(place).any():
                continue
            groups = [listed(model.groups[place], False) for model in (nudged.lower, nudged.middle, nudged.higher)]
            group = groups[1]
            if group.picked:
                rows = np.flatnonzero(nudged.changed(place))
                columns = np.stack([group.sampled(rows, np.random.default_rng([place, *key])) for key in keys.tolist()])
            else:
                rows = np.arange(len(group.rates))
                columns = np.broadcast_to(group.columns, (len(states), *group.columns.shape))
            lengths = states[every[:, None, None], columns].astype(np.int64)
            flat = lengths.reshape(-1, lengths.shape[2])
            seed = int(streams.words(keys[:1], -2 - place)[0]) >> 2
            images = seeded_images(update, flat, seed).reshape(lengths.shape)
            acts = (images != lengths).any(axis=2)
            below, rates, above = (each.rates[rows] * each.shares(flat).reshape(acts.shape) * acts for each in groups)
            unit = np.where(rates > 0, rates, group.least_rates[rows])
            if smooth and nudged.bent(below / unit, rates / unit, above / unit).any():
                raise InputError(f"{group.shape.label}: its rate has a jump or a corner at this value of the parameter")
            slopes = np.where(np.abs(above - below) > _ROUNDING * rates, above - below, 0) / nudged.step

            # The draw falls among this group's events, or else past them, which keeps the event that was chosen before.
            totals = np.cumsum(np.abs(slopes), axis=1)
            sizes += totals[:, -1]
            heights = (streams.words(keys, place) >> np.uint64(11)) * 2.0**-53 * sizes
            taken = np.flatnonzero(heights < totals[:, -1])
            chosen = taken, np.argmax(heights[taken, None] < totals[taken], axis=1)
            signs[taken] = np.sign(slopes[chosen])
            after[taken] = states[taken]
            row, slot = np.nonzero(images[chosen] != lengths[chosen])
            after[taken[row], columns[chosen][row, slot]] = images[chosen][row, slot]
        return after, signs * sizes

    def _integrals(self, before: Ints, after: Ints, keys: Words, offsets: Words, halt: Halt) -> tuple[Floats, int]:
        """The integral over time of each function along a run from `after`, less that from `before`; and the steps.

        A pair is looked at every so many steps, from an offset that is uniform below that, so each step has one chance.
        """
        sampler = self.words.sampler
        steps = ChainBackend(sampled=True)  # even if samples skip some
        pace = Pace.of(sampler.chain, steps, self.words.pace.relaxation_time)
        pairs = Coupled.of(pace, keys, before, after, halt, sampler.max_steps)
        runs = pairs.runs
        every = runs.rows
        bits = max(1, self.words.horizon // _LOOKS).bit_length() - 1
        stride = 2**bits * pace.tick
        sides = partial(self.functions.sides, model=self.nudged.middle)
        totals = np.zeros((len(self.functions.all), 2, len(keys)))
        try:
            for bit in range(bits):
                runs.rows = np.flatnonzero(np.tile(offsets, 2) >> np.uint64(bit) & np.uint64(1))
                runs.advance(2**bit * pace.tick)
            runs.rows = every
            pairs.look()
            while len(pairs.apart):
                plain, fired = np.split(runs.states, 2)
                totals[:, :, pairs.apart] += sides(fired) - sides(plain)
                pairs.look(stride)
        except Exhausted:
            raise RunError(f"two runs did not meet within {sampler.max_steps:,} steps; raise --max-steps") from None
        return totals * stride, int(runs.budget.steps.sum())

    def judge(self, subjects: Subjects, watched: Sequence[int], goal: Goal) -> Judge:
        """The judge of the derivatives.

        A slow event counts for its share of the samples, times the most that the rates' derivatives were seen to come
        to in the time that a pair takes to meet.
        """
        model = self.nudged.middle
        bias_bound = self.words.bias_bound(subjects)
        if bias_bound.classes:
            tops = np.where(model.space.unbounded, _PROBE_LENGTH, model.space.capacities)
            count = min(_PROBES, self.most)
            fullness = np.linspace(0, 1, count)[:, None] ** 2
            probes = np.random.default_rng(0).binomial(tops, fullness)
            _, weights = self._fire(probes, streams.keys(0, 0, count, streams.PILOT), smooth=False)
            weight = np.abs(weights).max() * 2 * self.words.horizon / model.rate
            bias_bound = bias_bound.weighted(np.full(len(bias_bound.classes), weight or np.inf))
        changed = np.flatnonzero(np.concatenate([self.nudged.changed(place) for place in range(len(model.groups))]))
        (affected,) = influences(events_of(model), [changed], subjects.read())
        return Judge(model.space, self.functions.all, watched, goal, bias_bound, self._intervals(affected))

    def _intervals(self, affected: Flags) -> Callable[[Moments, Sequence[Measure], float], MeasureIntervals]:
        """Intervals, but none for a measure that may be `affected`, varies, and has hardly been seen to respond."""
        places = {measure: place for place, measure in enumerate(self.functions.all)}

        def intervals(moments: Moments, measures: Sequence[Measure], confidence: float) -> MeasureIntervals:
            found = derivatives(moments, measures, confidence)
            own = np.array([places[measure] for measure in measures], np.int64)
            varies = moments.products[:, 0, 0] > _ROUNDING * moments.n * moments.means[:, 0] ** 2
            seldom = (moments.totals[_FIRED] < ENOUGH_OBSERVED_FIRINGS) | (moments.totals[_DIFFERED + own] < _TOUCHED)
            half = np.where(affected[own] & varies & seldom, np.inf, found.high - found.value)
            return MeasureIntervals(
                found.value, found.value - half, found.value + half, found.variance, found.least, found.most
            )

        return intervals
