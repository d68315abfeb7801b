"""Compiling one function: it is emitted again and again, until the types of its variables hold still."""

import itertools
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from eventkit.runtime.compiler import calls, statements
from eventkit.runtime.compiler.datatypes import Types
from eventkit.runtime.compiler.emitter import Emitter
from eventkit.runtime.compiler.values import Const, Unreachable, Unsupported, Value

_MOST_PASSES = 40


def settled(types: Types, begin: Callable[[], tuple[Emitter, Callable[[], None]]]) -> Emitter:
    """The emitter of the last pass, with every path ended but that of giving up, where it now stands.

    `begin` gives a fresh emitter, and the function that emits the body.
    """
    types.items.clear()
    types.carried.clear()
    for done in itertools.count():
        types.widened = False
        emitter, body = begin()
        emitter.call = partial(_call, emitter)
        emitter.run = partial(statements.run, emitter)
        with suppress(Unreachable), emitter.giving_up():
            _emit(body, hopeless=done == _MOST_PASSES)
        if not types.widened:
            break
    for block in emitter.builder.function.blocks:
        if not block.is_terminated and block is not emitter.given_up:
            emitter.builder.position_at_end(block)
            emitter.builder.branch(emitter.given_up)
    emitter.builder.position_at_end(emitter.given_up)
    return emitter


def _emit(body: Callable[[], None], hopeless: bool) -> None:
    if hopeless:
        raise Unsupported("values whose types never settle")
    try:
        body()
    except RecursionError:
        raise Unsupported("calls or data that nest too deeply") from None


def _call(emitter: Emitter, function: Any, *arguments: Value) -> Value:
    return calls.call(emitter, Const(function), arguments, {})
