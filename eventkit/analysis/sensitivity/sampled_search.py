"""The search for the least cost that draws samples in each round, and minimises their stochastic counterpart.

Rounds are small while the way down is plain, and grow as noise begins to hide it. A point that a full round has
found is then tried on fresh samples, which either confirm it or move it again.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial

import attrs
import numpy as np

from eventkit.analysis.optimum import SearchRound
from eventkit.analysis.sensitivity.likelihood import WordSampler
from eventkit.analysis.sensitivity.reweighted_cost import Counterpart, Improvement, Problem, SearchOutcome
from eventkit.errors import ModelWarning
from eventkit.kernel import streams
from eventkit.model.model import Model
from eventkit.runtime.parallel import spread
from eventkit.statistics.sequential import Goal
from eventkit.support import costs
from eventkit.support.arrays import Floats

_STALLS = 3
"""Rounds of the largest size whose move may be mere noise, before the search gives up."""
_NEGLIGIBLE = 1e-4
"""A move is not worth making for this share of the cost's size."""
_ERRORS = 3
"""Nor for this many standard errors of its gain."""
_GROWTH = 4
"""A round that must be larger is this many times the last."""
_FEWEST = 100
"""Samples in any round."""
_FEWEST_IN_FULL = 2000
"""Samples in a full round, unless `n` is given."""
_CELLS = 2**26
"""The most lengths and counts that a round holds."""
_SPARE = 1.1
"""A margin on a round's size: on the time left for another, and on the samples that slow events need."""


@attrs.define
class _Sizes:
    """The sizes of rounds, as shares of a full one.

    Attributes
    ----------
    largest
        The greatest share.
    stalls
        How many rounds of that share have found nothing but noise.
    candidate
        Whether the present point is the optimum of a full round, and so is worth confirming.
    """

    largest: float
    share: float = 1 / _GROWTH**2
    stalls: int = 0
    candidate: bool = False

    def note(self, settled: bool) -> None:
        """Count a stall, if this round `settled` and can grow no more."""
        if settled and self.share == self.largest:
            self.stalls += 1

    def advance(self, move: Improvement, settled: bool) -> None:
        """Size the round that follows `move`, which is `settled` if it may be mere noise."""
        full = self.share >= 1
        if settled and (move.held or self.candidate):  # only more samples can tell the way
            self.share = min(self.largest, _GROWTH * self.share)
        elif not move.held and not full:  # the optimum is near, so work up to a full round
            self.share = min(1, _GROWTH * self.share)
        self.candidate = full and (settled or not move.held)


@attrs.frozen(eq=False)
class SampledSearch:
    """A search by samples. `probes` are the model at points across the bounds."""

    problem: Problem
    probes: Sequence[Model]
    goal: Goal
    seed: int
    jobs: int | None
    max_steps: int | None

    def run(self, point: Floats, rounds: int, visit: Callable[[int, Floats], Model]) -> SearchOutcome:
        """Descend from `point` for at most `rounds`. `visit` gives the model at a point, for a round's number."""
        n = self.goal.n
        sizes = _Sizes(largest=1 if n else _GROWTH**2)
        time_left = math.inf if n else costs.SEARCH
        for_slow_events = 0.0
        history: list[SearchRound] = []
        while True:
            words = WordSampler.prepare(visit(len(history) + 1, point), self.probes, self.seed, self.max_steps)
            each = words.cost + costs.WEIGHING
            room = _CELLS // (len(self.problem.model.space) + len(words.firsts))
            if n and n > room and not history:
                warnings.warn(f"a round can hold only {room:,} samples of this model", ModelWarning, stacklevel=3)
            wanted = max(sizes.share * (n or max(_FEWEST_IN_FULL, costs.SEARCH_ROUND / each)), for_slow_events)
            size = max(_FEWEST, int(min(wanted, room, time_left / 2 / each)))
            near = self._counterpart(point, words, len(history), size)
            time_left -= size * each + costs.NEW_POINT
            verdict = near.verdict(self.goal.confidence)
            history.append(SearchRound(self.problem.parameters(point), verdict.estimates[0], size))

            move = near.minimum()
            settled = move.gain <= _ERRORS * move.error or (not move.held and move.gain <= _NEGLIGIBLE * near.scale)
            sizes.note(settled)
            last = len(history) == rounds or sizes.stalls == _STALLS or time_left < _SPARE * size * each
            if last or (sizes.candidate and settled):
                confidence = 1 - (1 - self.goal.confidence) / _STALLS  # there may be several tries
                allowed = (self.goal.precision or 0) * near.scale
                hidden, shortfall = near.hidden_gain(self.probes, confidence)
                gain = near.most_gain(move.point, confidence) + hidden
                if hidden > allowed:
                    for_slow_events = _SPARE * shortfall * size
                out_of_reach = hidden > allowed and for_slow_events > min(n or room, time_left / 2 / each)
                if last or out_of_reach or gain <= allowed:
                    return SearchOutcome(history, gain, near.scale, verdict.doubts)
            sizes.advance(move, settled)
            point = move.point

    def _counterpart(self, point: Floats, words: WordSampler, round_index: int, size: int) -> Counterpart:
        """The counterpart of `size` samples that no other round draws."""
        first = round_index << 32
        work = partial(words.draw, streams.OPTIMIZE)
        with closing(spread(work, first, first + size, most=words.most, jobs=self.jobs)) as parts:
            states, counts, _ = map(np.concatenate, zip(*parts, strict=True))
        return Counterpart(self.problem, point, words, states, counts)
