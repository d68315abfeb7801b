"""Whether an event may change some states, over all the outcomes of its draws."""

from eventkit.errors import InputError
from eventkit.structure.updates import Update
from eventkit.support.arrays import Ints


def may_change(update: Update, states: Ints) -> bool:
    """False only if no outcome of the event changes any of `states`."""
    if (update.images(states) != states).any():
        return True
    try:
        return update.shape.draws and any((update.moves(state[None])[1] != state).any() for state in states)
    except InputError:  # its outcomes cannot be listed, or one of them fails
        return True
