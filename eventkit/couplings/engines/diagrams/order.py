"""The order of levels, which decides how large the diagrams are: each event's queues should be close.

FORCE (Aloul, Markov and Sakallah, 2003) improves a few first guesses. Each queue of the best is then moved to
wherever the events span the fewest levels in all, each counted in proportion to its size.
"""

from collections.abc import Iterator

import attrs
import numpy as np

from eventkit.couplings.engines.diagrams.allowance import Allowance
from eventkit.model.model import Model
from eventkit.support import costs
from eventkit.support.arrays import Floats, Ints

_FORCE_ROUNDS = 30
_SIFTING_ROUNDS = 6
_WHOLE = 2**20
"""Weights are whole parts of this, so that ties fall alike on every machine."""


@attrs.frozen(eq=False)
class _Supports:
    """The distinct sets of queues that events touch: their `columns` end to end, and where each set `starts`."""

    columns: Ints
    starts: Ints
    sizes: Ints
    queues: int

    def ends(self, levels: Ints) -> tuple[Ints, Ints]:
        """The first and the last level of each set, when each column is at its place in `levels`."""
        touched = levels[self.columns]
        return np.minimum.reduceat(touched, self.starts), np.maximum.reduceat(touched, self.starts)

    @property
    def weights(self) -> Ints:
        """The weight of a level of each set's span. Many long events must not push apart a short one's queues."""
        return _WHOLE // self.sizes

    def span(self, levels: Ints) -> int:
        first, last = self.ends(levels)
        return int((last - first) @ self.weights)


def levels_of(model: Model, allowance: Allowance) -> Ints:
    """The level of each column."""
    queues = len(model.space)
    rows = (row for group in model.groups for row in group.spelt_out.columns.tolist())
    sets = sorted(each for each in {tuple(sorted(set(row))) for row in rows} if len(each) > 1)
    if not sets:
        return np.arange(queues)
    sizes = np.array([len(each) for each in sets])
    supports = _Supports(np.concatenate(sets), np.cumsum(sizes) - sizes, sizes, queues)
    move = costs.DIAGRAM_MOVE + costs.DIAGRAM_MOVE_SLOT * len(supports.columns)

    tried = []
    for guess in _guesses(model, supports):
        allowance.spend(move * _FORCE_ROUNDS)
        tried.append(min(_forced(supports, guess), key=supports.span))
    levels = min(tried, key=supports.span)
    for _ in range(_SIFTING_ROUNDS):
        allowance.spend(move * queues)
        before = supports.span(levels)
        for column in range(queues):
            levels = _moved(supports, levels, column)
        if supports.span(levels) == before:
            break

    # Either end may come first. Saturation works best when events start late, so that each sees few levels.
    first, last = supports.ends(levels)
    return levels if first.sum() >= (queues - 1 - last).sum() else queues - 1 - levels


def _ranks(positions: Floats | Ints) -> Ints:
    return np.argsort(np.argsort(positions, kind="stable"))


def _guesses(model: Model, supports: _Supports) -> Iterator[Ints]:
    """The order of the file; its families dealt out side by side; and a walk along the events."""
    yield np.arange(supports.queues)
    counts = [len(range(supports.queues)[model.space.columns(part)]) for part in model.space.parts]
    yield _ranks(np.concatenate([(np.arange(count) + 0.5) / count for count in counts]))
    far_end = int(np.argmax(_walked(supports, 0)))
    yield _walked(supports, far_end)


def _walked(supports: _Supports, column: int) -> Ints:
    """The order of a walk from `column` that always takes the queue most tied to those that it has taken."""
    member = np.zeros((len(supports.sizes), supports.queues), bool)
    member[np.repeat(np.arange(len(supports.sizes)), supports.sizes), supports.columns] = True
    strengths = _WHOLE // supports.sizes**2
    ties = np.zeros(supports.queues, np.int64)
    levels = np.full(supports.queues, -1)
    for level in range(supports.queues):
        levels[column] = level
        ties += strengths[member[:, column]] @ member[member[:, column]]
        column = int(np.argmax(np.where(levels < 0, ties, -1)))
    return levels


def _forced(supports: _Supports, levels: Ints) -> Iterator[Ints]:
    """The orders as each queue is drawn to the centres of its events, again and again. Small events pull hardest."""
    pulls = np.repeat(1 / supports.sizes**2, supports.sizes)
    totals = np.bincount(supports.columns, pulls, supports.queues)
    for _ in range(_FORCE_ROUNDS):
        yield levels
        centres = np.add.reduceat(levels[supports.columns], supports.starts) / supports.sizes
        pulled = np.bincount(supports.columns, pulls * np.repeat(centres, supports.sizes), supports.queues)
        levels = _ranks(np.divide(pulled, totals, out=levels.astype(float), where=totals > 0))


def _moved(supports: _Supports, levels: Ints, column: int) -> Ints:
    """`levels` with `column` where the total span is least. It stays where it is unless that gains."""
    own = supports.columns == column
    without = levels - (levels > levels[column])
    touched = without[supports.columns]
    first = np.minimum.reduceat(np.where(own, supports.queues, touched), supports.starts)
    last = np.maximum.reduceat(np.where(own, -1, touched), supports.starts)
    holds = np.logical_or.reduceat(own, supports.starts)

    # Put before level p, it lengthens another event if first < p <= last, and one of its own by the way to it.
    weights = supports.weights
    places = np.arange(supports.queues)
    opened = np.bincount(first[~holds] + 1, weights[~holds], supports.queues)
    closed = np.bincount(last[~holds] + 1, weights[~holds], supports.queues)
    distances = np.maximum(first[holds, None] - places, places - 1 - last[holds, None]).clip(0)
    spans = np.cumsum(opened - closed) + weights[holds] @ distances
    best = int(np.argmin(spans))
    if spans[best] == spans[levels[column]]:
        return levels
    moved = without + (without >= best)
    moved[column] = best
    return moved
