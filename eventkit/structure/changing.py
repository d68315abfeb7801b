"""What an event does to some states, where one outcome of its draws at random would mislead."""

from eventkit.errors import InputError
from eventkit.structure.routines.jobs import Job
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


def seeded_images(update: Update, states: Ints, seed: int) -> Ints:
    """The image of each of `states`, by draws that depend on nothing but `seed` and its row."""
    if update.routine is None:
        return update.images(states)
    return update.routine.run(Job.APPLY, states, seed=seed).after
