"""An event's own `rate_factor`, as a term."""

import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import partial
from typing import Any

import numpy as np

from eventkit.errors import InputError, located
from eventkit.kernel.space import Queue
from eventkit.model.agreement import agrees, telling_states, term_of
from eventkit.model.expressions import symbolic
from eventkit.model.expressions.terms import Term, queues_in
from eventkit.model.purity import require_pure
from eventkit.model.reach import Reach
from eventkit.model.signatures import identify
from eventkit.model.tracing.lines import place_in_code
from eventkit.support.arrays import Floats, Ints
from eventkit.support.endless import Endless, ending
from eventkit.support.watch import CodeWatch

_PURE = "a rate may depend only on the state and the event's fields"

_given_up: ContextVar[set[type] | None] = ContextVar("given_up", default=None)


@contextmanager
def sparingly(applies: bool) -> Iterator[None]:
    """A context for events of very many shapes, if it `applies`.

    No rate is then tabulated; and once that of one event cannot be traced, that of no other of its class is tried.
    """
    token = _given_up.set(set() if applies else None)
    try:
        yield
    finally:
        _given_up.reset(token)


def is_given_up(kind: type) -> bool:
    """Whether the `rate_factor` of `kind` is no longer to be traced."""
    return kind in (_given_up.get() or ())


def factor_of(method: Callable[[Any], Any]) -> Term | None:
    """The term that `method` computes from a state, or None if it must run as it is written.

    Raises `InputError` if it fails or is impure.
    """
    with located("rate_factor"):
        try:
            return CodeWatch().run(_pure_term, method)
        except InputError:
            raise
        except Endless as error:
            last = traceback.extract_tb(error.__traceback__)[-1]
            raise InputError(f"it never ends: {error}{place_in_code(last.filename, last.lineno)}") from None
        except Exception as error:
            raise InputError(f"it raises {type(error).__name__}: {error}") from error


def _pure_term(method: Callable[[Any], Any]) -> Term | None:
    """The term, once `method` is seen to depend on the state alone."""
    reach = Reach.of(method)
    guarded = partial(ending, method)
    kind = type(getattr(method, "__self__", None))
    term = None if is_given_up(kind) else term_of(guarded, reach, "rate_factor")
    same = True
    given_up = _given_up.get()
    if term is None and given_up is not None:
        given_up.add(kind)
    elif term is None:
        with suppress(symbolic.TooManyStates):
            term = symbolic.tabulated(guarded)
            same = agrees(guarded, term, Reach())
    queues = identify(getattr(method, "__self__", None)).queues if term is None else queues_in(term)
    require_state_alone(method, reach, queues, same)
    return term


def require_state_alone(
    method: Callable[[Any], Any], reach: Reach, queues: tuple[Queue, ...], same: bool = True
) -> None:
    """Raise `InputError` unless `method` depends only on the lengths of `queues`, as `require_pure` tells."""
    states = telling_states([queue.capacity for queue in queues], Reach())
    require_pure(method, reach, partial(_values, partial(ending, method), queues), states, "rate_factor", _PURE, same)


@np.errstate(all="ignore")
def _values(method: Callable[[Any], Any], queues: tuple[Queue, ...], states: Ints) -> Floats:
    return np.array([symbolic.evaluated(method, dict(zip(queues, row, strict=True))) for row in states.tolist()])
