"""Whether the tail of a time is too heavy for an interval to hold.

A time S adds about S to the totals of a run. Where others queue behind it, it adds about S squared to their waits and
the length of the line. Call that Y. An interval needs Y to have a variance. It also needs the run to have seen the
tail: of n draws, a run often has none in the last 1/n of the law, and then lacks that part of the mean of Y without
any sign of it in the variance. So the test is of that part, in standard errors of the rest.
"""

import math
from collections.abc import Mapping

import numpy as np

from eventkit.model.laws.fitted import Fitted
from eventkit.model.laws.law import Law
from eventkit.model.laws.slices import weighed_times
from eventkit.statistics import policy
from eventkit.statistics.sequential import roughly
from eventkit.support.doubts import Doubt

_LONGER = 10.0 ** np.arange(1, 7)
"""The multiples of a run among which one that would do is sought."""


def heavy_tail(laws: Mapping[str, Law], waits: bool, draws: float = policy.USUAL_DRAWS) -> list[Doubt]:
    """Doubt each law whose tail is too heavy for intervals to hold.

    Parameters
    ----------
    laws
        By the place of each in the model, as a message should name it.
    waits
        Whether a line without a limit can build up behind one of these times, and its mean length or wait is
        measured. It is false for gaps between arrivals, and for service that is shared, is without waiting, or is
        at a station of finite capacity.
    draws
        About how many of each are drawn in all the runs together. By default a million.

    Returns
    -------
    list of Doubt
        One with the code "heavy_tail" for each such law.
    """
    power = 2 if waits else 1
    doubts = []
    for place, law in laws.items():
        if cause := _cause(law, power, max(draws, policy.FEWEST_DRAWS)):
            doubts.append(Doubt("heavy_tail", f"The tail of {place} ({law.text}) is {cause}"))
    return doubts


def _cause(law: Law, power: int, draws: float) -> str | None:
    if law.scv == 0 or law.mean == math.inf or (isinstance(law, Fitted) and law.scv <= 1):
        return None
    measures = "mean waits and lengths" if power == 2 else "averages"
    if law.moments <= power:
        return "so heavy that the mean wait behind it may be infinite. The estimate then grows with the run."
    if law.moments <= 2 * power:
        return f"so heavy that {measures} have no finite variance. Their intervals may not hold, however long the run."
    if unseen_errors(law, power, draws) <= policy.UNSEEN_TAIL:
        return None
    enough = (draws * factor for factor in _LONGER if unseen_errors(law, power, draws * factor) <= policy.UNSEEN_TAIL)
    needed = next(enough, None)
    remedy = f"It takes about {roughly(needed)} such times to see enough of it." if needed else "No run sees enough."
    return f"so heavy that the intervals of {measures} may not hold. {remedy}"


def unseen_errors(law: Law, power: int, draws: float) -> float:
    """What the last `1 / draws` of the law adds to the mean of its `power`, in standard errors of the rest."""
    times, chances = weighed_times(law)
    sizes = (times / law.mean) ** power
    beyond = np.cumsum(chances[::-1])[::-1] - chances
    unseen = np.clip(1 / draws - beyond, 0, chances)
    error = math.sqrt((chances - unseen) @ sizes**2 / draws)
    return float(unseen @ sizes) / error if error else math.inf
