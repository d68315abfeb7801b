"""The check that a rate or a reward in Python depends on the state alone. It is not called at each step of a run."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

from eventkit.errors import InputError, ModelWarning
from eventkit.model.hidden_state import Snapshot, changed, shared_generators
from eventkit.model.reach import Reach
from eventkit.support.arrays import Floats, Ints

_SUSPICIOUS_REPEATS = 200
"""Times that the states are tried again, if the code mentions a source of chance or changes something."""
_CONFIRMATIONS = 8
"""Times that a generator must be seen to move with the code."""


def require_pure(
    code: object, reach: Reach, values: Callable[[Ints], Floats], states: Ints, what: str, rule: str, same: bool = True
) -> None:
    """Raise `InputError`, ending with `rule`, unless `code` always gives the same `values` on `states`.

    `what` is its name in a warning. `same` is false if earlier calls have been seen to differ.
    """
    if same and _is_plainly_pure(reach, values, states):
        return
    before = Snapshot.of(code)  # any cache of its own has been filled by now
    first = values(states)
    after = Snapshot.of(code)
    generator = changed(before.generators, after.generators)
    if generator and _draws(code, partial(values, states), generator):
        raise InputError(f"it draws from `{generator}`, so it is not deterministic; {rule}")
    memory = changed(before.values, after.values)
    repeats = _SUSPICIOUS_REPEATS if memory or after.suspect else 1
    if not (same and all(np.array_equal(first, values(states), equal_nan=True) for _ in range(repeats))):
        why = f", and it changes `{memory}`" if memory else ""
        raise InputError(f"it gives different results on different calls{why}; {rule}")
    if memory:
        message = f"{what} changes `{memory}` when it is called. No result was seen to depend on that"
        warnings.warn(f"{message}, and none may: samplers do not call it at each step", ModelWarning, stacklevel=1)


def _is_plainly_pure(reach: Reach, values: Callable[[Ints], Floats], states: Ints) -> bool:
    """Whether calls agree, and change nothing that the code can reach. If not, snapshots find the cause."""
    if reach.murky:
        return False
    generators = shared_generators()
    before = [(place, place.read()) for place in reach.places]
    values(states[:1])  # a switch that flips on each call may be back in place after many
    if not all(place.holds(value) for place, value in before):
        return False
    same = np.array_equal(values(states), values(states), equal_nan=True)
    return same and all(place.holds(value) for place, value in before) and generators == shared_generators()


def _draws(code: object, call: Callable[[], object], generator: str) -> bool:
    """Whether `generator` moves at each `call` of `code`. Another thread may have moved it once."""
    for _ in range(_CONFIRMATIONS):
        before = Snapshot.of(code).generators.get(generator)
        call()
        if Snapshot.of(code).generators.get(generator) == before:
            return False
    return True
