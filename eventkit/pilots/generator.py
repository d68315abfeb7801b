"""The pilot that fits control variates from a chain's generator, where a run is long enough to repay it.

A reward h plus Qf has the mean of h for any f, and hardly varies if f nearly solves Poisson's equation. Here f is a
sum of features. Its multiples are those that best explain the averages of h over short stretches of the pilot's runs.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np

from eventkit.errors import InputError
from eventkit.forward.observers import Grid
from eventkit.kernel import streams
from eventkit.kernel.chain import FullChain
from eventkit.kernel.coupling import Halt
from eventkit.model.draws import Unlisted
from eventkit.pilots.bias_bound import BiasBound
from eventkit.pilots.controls import Controls
from eventkit.pilots.glance import Glance, glance_at, noise_of
from eventkit.pilots.pace import Pace
from eventkit.statistics import policy
from eventkit.statistics.regression import held_out_fit
from eventkit.statistics.sequential import Goal
from eventkit.structure.measuring.census import Census
from eventkit.structure.measuring.features import Features, Polynomials
from eventkit.structure.measuring.measures import ONE_ROW, Measures
from eventkit.structure.structure import structure_of
from eventkit.support import costs
from eventkit.support.arrays import Floats, Ints

_STRETCHES_A_RELAXATION_TIME = 8
_STRETCHES_A_FEATURE = 8
_FEWEST_STRETCHES = 512
_LEAST_SHARE = 0.003
_PILOT_SHARE = 0.15
"""The least and the most that the fit takes, of what the question would take without controls."""
_SHARE_FOR_CODE = 0.5
_COPIES = 2
"""The most that compiling may take; and how often each event's instructions are in that code."""
_BEYOND_REACH = 10
_LEAST_GAIN = 1.3
"""Controls are taken if they seem to make the run this many times as quick."""
_WIDEST = 128
"""The most columns that each have features of their own."""
_MOST_FEATURES = 1400
_MOST_MOVES = 2**12
_KNOTS = (0.1, 0.35, 0.65, 0.9)
_MOST_CAPS = 160
_FEW_LENGTHS = 6
"""A quadratic does well enough on so few."""
_NEAR = 1.1
_HIGHEST_COUNT = 32


class Sizes(NamedTuple):
    """What a plan says of its observations without controls."""

    length: float
    stride: float
    cost: float
    bias_bound: BiasBound


class Fit(NamedTuple):
    """The `controls`, which need `measures` that have their features, and snapshots that are `stride` apart.

    The question then seems to need so much `time` of the model.
    """

    controls: Controls
    measures: Measures
    stride: float
    time: float


def fit_generator(
    pace: Pace, measures: Measures, sizes: Sizes, goal: Goal, keeps_stride: bool, halt: Halt
) -> Fit | None:
    """The fit, unless the question would be over before it paid, or no features help."""
    if goal.n is not None and goal.n * sizes.cost < costs.WORTH_CONTROLS:
        return None
    if _FEWEST_STRETCHES / _STRETCHES_A_RELAXATION_TIME * pace.relaxation_time * pace.cost > costs.GENERATOR_PILOT:
        return None
    glance = glance_at(pace, measures, sizes.stride, halt)
    needed = _needed(glance, goal, sizes)
    work = sizes.cost * needed.max(initial=0) / sizes.length
    if work < max(costs.WORTH_CONTROLS, _LEAST_GAIN**2 * policy.FEWEST * sizes.cost):
        return None
    trial = _Trial(pace, sizes, glance.ends, glance.noise, needed, keeps_stride, goal.precision is not None, halt)
    for features in _candidates(pace.chain, glance.states):
        wider = measures.with_features(features)
        if trial.cost(wider) <= min(_PILOT_SHARE * work, costs.GENERATOR_PILOT):
            compiling = _COPIES * structure_of(pace.chain).instructions * costs.COMPILED_INSTRUCTION
            is_worth_it = pace.stepper(wider).record_cost is None or compiling < _SHARE_FOR_CODE * work
            return trial.fitted(measures, wider) if is_worth_it else None
    return None


def _needed(glance: Glance, goal: Goal, sizes: Sizes) -> Floats:
    """About how much of the model's time each watched measure needs without controls."""
    most = sizes.length * (goal.n or _BEYOND_REACH * costs.OUT_OF_REACH / sizes.cost)
    if goal.precision is None:
        return np.full(len(glance.noise), most)
    return np.minimum(glance.needed(goal.precision, goal.confidence), most)


def _candidates(chain: FullChain, states: Ints) -> Iterator[Features]:
    """Sets of features for a chain that comes to these `states`, one a row. The richest is first."""
    structure = structure_of(chain)
    columns = len(chain.space)
    if columns > _WIDEST or structure.outcomes > _MOST_MOVES:
        census = Census.of(chain, int(np.clip(states.max(), 1, _HIGHEST_COUNT)))
        yield from [census] if census and len(census) <= _MOST_FEATURES else []
        return
    try:
        if len(chain.transitions(states[:1])[0]) > _MOST_MOVES:
            return
        rows, targets, _ = chain.transitions(states)
    except (Unlisted, InputError):
        return
    changed = (targets != states[rows]).astype(float)
    moves = max(structure.outcomes, len(rows) / len(states))
    caps = _caps(chain, states)
    for wanted in (np.ones((columns, columns)), changed.T @ changed, np.eye(columns), np.zeros((columns, columns))):
        features = Polynomials(columns, np.argwhere(np.triu(wanted)), caps, moves)
        if len(features) <= _MOST_FEATURES:
            yield features


def _caps(chain: FullChain, states: Ints) -> Ints:
    """Knots for each column that comes near its capacity, where a quadratic would be a poor fit; unless too many do."""
    caps = []
    for column, top in enumerate(chain.space.capacities.tolist()):
        lengths = states[:, column]
        knots = {1, top - 1, *np.quantile(lengths, _KNOTS).astype(int).tolist()}
        if _FEW_LENGTHS < top <= _NEAR * lengths.max():
            caps += [(column, knot) for knot in sorted(knots) if 0 < knot < top]
    return np.array(caps if len(caps) <= _MOST_CAPS else [], np.int64).reshape(-1, 2)


def _stretches(wider: Measures) -> int:
    return max(_STRETCHES_A_FEATURE * len(wider.features or ()), _FEWEST_STRETCHES)


@attrs.frozen(eq=False)
class _Trial:
    """The stretches of runs from `starts`, which have forgotten the initial state.

    Without controls, each watched measure has its `noise`, and would need the time in `needed`. If the run is not
    `to_precision`, none of them decides its length.
    """

    pace: Pace
    sizes: Sizes
    starts: Ints
    noise: Floats
    needed: Floats
    keeps_stride: bool
    to_precision: bool
    halt: Halt

    def _grid(self, wider: Measures) -> Grid:
        stride = self.sizes.stride if self.keeps_stride else self.pace.stride(wider)
        least = _LEAST_SHARE * self.needed.max() / _stretches(wider)
        return Grid(math.ceil(max(self.pace.relaxation_time / _STRETCHES_A_RELAXATION_TIME, least) / stride), stride)

    def _rounds(self, wider: Measures) -> int:
        """Enough stretches of each run for the fit, and to see each slow event in it."""
        grid, slow = self._grid(wider), self.sizes.bias_bound.observed_firings
        for_slow = policy.ENOUGH_OBSERVED_FIRINGS / max(slow.min(initial=math.inf), 1e-300) / grid.looks
        return math.ceil(max(_stretches(wider), for_slow) / len(self.starts))

    def cost(self, wider: Measures) -> float:
        grid = self._grid(wider)
        stretch = grid.looks * self.pace.snapshot_cost(wider, grid.stride) + costs.FITTED_CELL * wider.rows.size
        return (
            self._rounds(wider) * len(self.starts) * (stretch + costs.FITTED_PRODUCT * len(wider.features or ()) ** 2)
        )

    def fitted(self, plain: Measures, wider: Measures) -> Fit | None:
        assert wider.features is not None
        pace, grid, rounds = self.pace, self._grid(wider), self._rounds(wider)
        runs = pace.runs(streams.keys(10, 0, len(self.starts), streams.PILOT), self.starts, self.halt, measures=wider)
        totals = np.stack([runs.record(grid) for _ in range(rounds)], axis=-1)
        rows = np.arange(wider.rows.size)
        own = rows[wider.rows.controls]
        others = np.setdiff1d(rows, [ONE_ROW, *own])
        multiples, left = held_out_fit(totals[own], totals[others])
        helps = multiples.any(axis=1)
        covered = rounds * len(self.starts) * grid.looks * grid.stride
        used = policy.CONTROL_SHARE * multiples[helps]
        controls = Controls(wider.features.names, own, np.zeros(len(own)), others[helps], used, covered)

        shares = np.ones(len(rows))
        shares[others] = left + (1 - policy.CONTROL_SHARE) ** 2
        own_shares = shares[[wider.all[place].above for place in wider.watched]]
        controlled = controls.applied(totals.reshape(len(rows), -1))
        noise = noise_of(wider, controlled, grid)  # snapshots may now be further apart
        times = self.needed * np.maximum(own_shares, noise / np.where(self.noise > 0, self.noise, np.inf))
        time = float(times.max() if self.to_precision else np.exp(np.log(times).mean()))
        slower = pace.snapshot_cost(wider, grid.stride) / grid.stride
        slower /= pace.snapshot_cost(plain, self.sizes.stride) / self.sizes.stride
        return Fit(controls, wider, grid.stride, time) if time * slower * _LEAST_GAIN < self.needed.max() else None
