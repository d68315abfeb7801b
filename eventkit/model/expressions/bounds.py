"""The range of a reward over boxes of states."""

from typing import Any

import numpy as np

from eventkit.kernel.space import Queue
from eventkit.model.expressions.ranges import ANYTHING, Range, term_range
from eventkit.model.expressions.rewards import Reward, columns_of
from eventkit.model.expressions.terms import Span
from eventkit.model.expressions.varying import Varying
from eventkit.support.arrays import Floats


def reward_range(reward: Any, lower: Any, upper: Any) -> tuple[Floats, Floats]:
    """Bounds on `reward` over each box, one a row. They are infinite for a reward that is not an expression."""

    if isinstance(reward, Varying):
        lows, highs = zip(*(reward_range(each, lower, upper) for each in reward.kinds), strict=True)
        return np.min(lows, axis=0), np.max(highs, axis=0)

    def lengths(queues: Queue | Span) -> Range:
        columns = columns_of(queues, reward.space)
        return Range(lower[:, columns].astype(float), upper[:, columns].astype(float))

    found = term_range(reward.term, lengths, reward.space.lowest) if isinstance(reward, Reward) else ANYTHING
    shape = (len(lower), 1)
    return np.broadcast_to(found.low, shape)[:, 0], np.broadcast_to(found.high, shape)[:, 0]
