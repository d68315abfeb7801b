"""An event's own `rate_factor`, as a term."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from eventkit.errors import InputError, ModelWarning, located
from eventkit.model.agreement import agrees, term_of
from eventkit.model.expressions import symbolic
from eventkit.model.expressions.terms import Term, queues_in
from eventkit.model.hidden_state import Snapshot, changed, shared_generators
from eventkit.model.reach import Reach
from eventkit.model.tracing.states import probes
from eventkit.support import limits
from eventkit.support.arrays import Floats, Ints
from eventkit.support.watch import Watch

_PROBES = 48
"""States on which Python must give the same when it is called again."""
_SUSPICIOUS_REPEATS = 200
"""Times that they are tried again, if the method mentions a source of chance or changes something."""
_CONFIRMATIONS = 8
"""Times that a generator must be seen to move with the method."""
_PURE = "a rate may depend only on the state and the event's fields"


def factor_of(method: Callable[[Any], Any]) -> Term:
    """The term that `method` computes from a state. Raises `InputError` if it fails, is impure or is too large."""
    with located("rate_factor"):
        try:
            return Watch().run(_pure_term, method)
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"it raises {type(error).__name__}: {error}") from error


def _pure_term(method: Callable[[Any], Any]) -> Term:
    """The term, once `method` is seen to depend on the state alone. It is not called again in a run."""
    reach = Reach.of(method)
    term = term_of(method, reach, "rate_factor")
    if term is not None and _is_plainly_pure(term, method, reach):
        return term
    tabulated = term is None
    if tabulated:
        term = symbolic.tabulated(method)
    before = Snapshot.of(method)  # any cache of its own has been filled by now
    first = _values(term, method)
    after = Snapshot.of(method)
    generator = changed(before.generators, after.generators)
    if generator and _draws(term, method, generator):
        raise InputError(f"it draws from `{generator}`, so it is not deterministic; {_PURE}")
    memory = changed(before.values, after.values)
    repeats = _SUSPICIOUS_REPEATS if memory or after.suspect else 1
    same = all(np.array_equal(first, _values(term, method), equal_nan=True) for _ in range(repeats))
    if not same or (tabulated and not agrees(term, method, Reach())):
        why = f", and it changes `{memory}`" if memory else ""
        raise InputError(f"it gives different results on different calls{why}; {_PURE}")
    if memory:
        message = f"rate_factor changes `{memory}` when it is called. No result was seen to depend on that"
        warnings.warn(f"{message}, and none may: samplers do not call it at each step", ModelWarning, stacklevel=1)
    return term


def _is_plainly_pure(term: Term, method: Callable[[Any], Any], reach: Reach) -> bool:
    """Whether calls of `method` agree, and change nothing that it can reach. If not, snapshots find the cause."""
    if reach.murky:
        return False
    generators = shared_generators()
    before = [(place, place.read()) for place in reach.places]
    symbolic.evaluated(method, {})  # a switch that flips on each call may be back in place after many
    if not all(place.holds(value) for place, value in before):
        return False
    same = np.array_equal(_values(term, method), _values(term, method), equal_nan=True)
    return same and all(place.holds(value) for place, value in before) and generators == shared_generators()


def _draws(term: Term, method: Callable[[Any], Any], generator: str) -> bool:
    """Whether `generator` moves each time that `method` is called. Another thread may have moved it once."""
    for _ in range(_CONFIRMATIONS):
        before = Snapshot.of(method).generators.get(generator)
        _values(term, method)
        if Snapshot.of(method).generators.get(generator) == before:
            return False
    return True


def _probes(term: Term) -> Ints:
    return probes([min(queue.capacity, limits.CAPACITY) for queue in queues_in(term)], _PROBES)


@np.errstate(all="ignore")
def _values(term: Term, method: Callable[[Any], Any]) -> Floats:
    """What Python gives on some states of the queues in `term`."""
    queues = queues_in(term)
    return np.array([symbolic.evaluated(method, dict(zip(queues, row, strict=True))) for row in _probes(term).tolist()])
