"""Weighted runs that wait to go on, and resampling them without bias."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from eventkit.forward.splitting.excursions import Places
from eventkit.support.arrays import Flags, Floats, Ints

STRATA = 16
"""Equal parts of a horizon, each of which gets the same effort. The few early runs have the best chance."""
_NO_TIME = 1e-12
"""The share of a horizon that a run at its very end is taken to have left, so that it has a logarithm."""


@attrs.frozen(eq=False)
class Particles:
    """Runs, one a row. What a run goes on to earn counts in proportion to its weight."""

    places: Places
    weights: Floats
    levels: Floats

    def __len__(self) -> int:
        return len(self.weights)

    def take(self, rows: Ints | Flags) -> "Particles":
        return Particles(self.places.take(rows), self.weights[rows], self.levels[rows])

    @classmethod
    def join(cls, groups: Sequence["Particles"]) -> "Particles":
        """The runs of all `groups`, of which there must be at least one."""
        if len(groups) == 1:
            return groups[0]
        places = Places.join([group.places for group in groups])
        weights = np.concatenate([group.weights for group in groups])
        return cls(places, weights, np.concatenate([group.levels for group in groups]))

    def resampled(
        self, random: np.random.Generator, effort: float, least: float, horizon: float, remaining_levels: int = 0
    ) -> "Particles":
        """About `effort` copies, whose expected weight at each place is the weight that is there now.

        No copy weighs less than `least`, so light runs are thinned (Russian roulette). The resampling is
        systematic: each run gets its due number of copies, rounded up or down at random. `remaining_levels` is about
        how many more steps must be crammed in before the `horizon`, if time is short.
        """
        shares = (
            self.weights / self.weights.sum() if horizon == math.inf else self._timely_shares(horizon, remaining_levels)
        )
        due = np.minimum(effort * shares, self.weights / least) if least else effort * shares
        copies = np.diff(np.floor(np.cumsum(due) + random.random()), prepend=0).astype(np.int64)
        chosen = np.repeat(np.arange(len(self)), copies)
        return Particles(self.places.take(chosen), self.weights[chosen] / due[chosen], self.levels[chosen])

    def _timely_shares(self, horizon: float, remaining_levels: int) -> Floats:
        """Each run's share of the effort, from a mixture of guesses at how much an early run is worth.

        The chance of k steps in a short time grows as its k-th power. Equal strata guard against a wrong k.
        """
        spent = self.places.times / horizon
        strata = np.minimum(spent * STRATA, STRATA - 1).astype(np.int64)
        guesses = [self.weights / np.bincount(strata, self.weights)[strata]]
        if remaining_levels:
            time_left = np.log(np.maximum(1 - spent, _NO_TIME))
            for power in (remaining_levels, remaining_levels / 2):
                worth = np.log(self.weights) + power * time_left
                guesses.append(np.exp(worth - worth.max()))
        return np.mean([guess / guess.sum() for guess in guesses], axis=0)
