"""The reference engine: the definition, in plain Python, that the compiled engines must match."""

from functools import lru_cache

import numpy as np

from eventkit.couplings.engines.boxes import Advance, Stepping
from eventkit.kernel import streams
from eventkit.model.shapes import Lengths
from eventkit.structure.actions import Action
from eventkit.structure.conservation.laws import Laws
from eventkit.structure.envelopes.actions import BoxAction
from eventkit.structure.events import Events
from eventkit.support import costs
from eventkit.support.arrays import Flags, Ints, Words

MAX_STEPS = 500_000
"""The default limit on a sample's steps, which take some seconds in Python."""
_CACHED_EVENTS = 2**16
_CACHED_IMAGES = 2**17
"""The most images to keep, since the same few boxes recur. The limits are for memory's sake."""


def reference(events: Events, laws: Laws | None = None) -> Advance:
    """The way to advance boxes: draw the event of each step, apply its envelope, and narrow by any `laws` when due."""
    find = lru_cache(_CACHED_EVENTS)(events.find)

    @lru_cache(_CACHED_IMAGES)
    def image(action: Action, lower: Lengths, upper: Lengths, mark: int) -> tuple[Lengths, Lengths]:
        if lower == upper:
            state = action.image(lower, mark)
            return state, state
        assert isinstance(action, BoxAction)
        return action.bounds(lower, upper, mark)

    def fire(event: int, word: int, lower: list[int], upper: list[int]) -> None:
        group, action, row = find(event)
        columns = group.columns[row].tolist()
        written = len(columns)
        if group.picks is not None:
            columns = group.picks.drawn(columns, row, word)
            written = group.picks.own
        mark = 0 if group.thinning is None else streams.mark(word, group.thinning.marks)
        own_lower = tuple([lower[column] for column in columns])
        own_upper = tuple([upper[column] for column in columns])
        new_lower, new_upper = image(action, own_lower, own_upper, mark)
        for slot, column in enumerate(columns[:written]):
            lower[column] = new_lower[slot]
            upper[column] = new_upper[slot]

    def kernel(keys: Words, bounds: Ints, rows: Ints, _count: int, met: Flags, start: int, stop: int) -> None:
        steps = np.arange(start - 1, stop - 1, -1)  # numbered back from the present
        for place, row in enumerate(rows):
            lower, upper = bounds[row].T.tolist()
            drawn = events.chooser.draw(keys[row], steps).tolist()
            words = streams.words(keys[row], steps + streams.MARK_WORDS).tolist()
            for step, event, word in zip(steps.tolist(), drawn, words, strict=True):
                fire(event, word, lower, upper)
                if laws is not None and step % laws.period == 0:
                    laws.narrow(lower, upper)
            bounds[row, :, 0] = lower
            bounds[row, :, 1] = upper
            met[place] = lower == upper

    return Stepping(kernel, costs.PYTHON_STEP, compiled=False)
