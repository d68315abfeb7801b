"""The proof that a model has no second regime, for Jackson (1963) networks whose service never slows as a queue grows.

The stationary law of such a network, if it has one, is a product of laws that each rise to one peak and then fall.
"""

import numpy as np

from eventkit.statistics import policy
from eventkit.structure.conservation.totals import reachable_zones
from eventkit.structure.events import Events
from eventkit.structure.growth import changes_far_out
from eventkit.structure.jumps import changes_within
from eventkit.structure.updates import Update

_LENGTHS = np.arange(1, policy.NEAR + 1)


def has_one_regime(events: Events) -> bool:
    """Whether `events` are those of such a network. False proves nothing."""
    model = events.model
    if events.scales is not None or model.discrete or not model.space.unbounded.all() or changes_far_out(events):
        return False
    speeds: dict[int, bytes] = {}
    for group, update in zip(model.groups, events.updates, strict=True):
        sources = None if group.picks else _sources(update)
        if sources is None or not set(group.rate_slots) <= set(sources):
            return False
        for source in sources:
            states = np.zeros((len(_LENGTHS), group.columns.shape[1]), np.int64)
            states[:, source] = _LENGTHS
            speed = group.shares(states)
            if (np.diff(speed) < 0).any():
                return False
            for column in group.columns[:, source].tolist():  # routing may not depend on the length
                if speeds.setdefault(column, speed.tobytes()) != speed.tobytes():
                    return False
    return True


def _sources(update: Update) -> list[int] | None:
    """The one slot from which an event takes a customer whenever it has one, or no slot for an arrival.

    None unless that is all it does, but for adding one to some slot.
    """
    zones = [(zone, tuple(changes_within(zone))) for zone in reachable_zones(update.zones)]
    acting = {changes for _, changes in zones if np.any(changes)}
    if len(acting) != 1:
        return None
    least, most = np.array(acting.pop(), np.int64).T
    sources = np.flatnonzero(least < 0).tolist()
    if (least != most).any() or np.abs(least).max() > 1 or len(sources) > 1 or np.count_nonzero(least > 0) > 1:
        return None
    idle = [zone.region for zone, changes in zones if not np.any(changes)]
    is_eager = all(sources and region.high[sources[0]] == 0 for region in idle)
    return sources if is_eager else None
