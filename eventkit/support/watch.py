"""A watch on an event's own code, which notices when it reads a queue's name or misuses the state.

One event is studied on behalf of all events of its shape, whose queues have other names. So `apply` and its like may
not read a name at all. A constructor or `expand` may, and then each member of a family is built by itself. The
same goes for code that takes a queue from a `Family`, since it may compare that queue with its own.
"""

from collections.abc import Callable
from contextvars import Context, ContextVar
from typing import Any, NoReturn, TypeVar

import attrs

from eventkit.errors import InputError

Result = TypeVar("Result")


@attrs.define
class CodeWatch:
    """A record of what the code that ran under it has done."""

    allows_names: bool = False
    read_a_name: bool = False
    took_a_queue: bool = False
    """Whether it indexed a `Family`, here or under a watch within this one."""
    fault: str = ""

    def run(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Call `function`. A fault is raised even if the function swallowed it."""
        token = _current.set(self)
        try:
            result = function(*arguments)
        finally:
            _current.reset(token)
            if self.took_a_queue:
                queue_is_taken()
        if self.fault:
            raise InputError(self.fault)
        return result


@attrs.define
class Questions:
    """The questions that watched code has asked of picked queues, which a stand-in may have answered falsely."""

    asked: bool = False
    compared: bool = False
    named: bool = False
    queues: list[Any] = attrs.Factory(list)
    """The real queues that it compared them with, or took from a family."""

    def run(self, function: Callable[..., Result], *arguments: Any) -> Result:
        token = _questions.set(self)
        try:
            return function(*arguments)
        finally:
            _questions.reset(token)


_questions: ContextVar[Questions | None] = ContextVar("questions", default=None)
_current: ContextVar[CodeWatch | None] = ContextVar("watch", default=None)


def name_is_read() -> None:
    """Tell the watch, if there is one, that a queue's name is being read."""
    watch = _current.get()
    if watch is None:
        return
    watch.read_a_name = True
    if not watch.allows_names:
        forbid("it reads a queue's name; an event may depend only on its fields and on capacities")


def queue_is_taken() -> None:
    """Tell the watch, if there is one, that a queue is being taken from a family."""
    if watch := _current.get():
        watch.took_a_queue = True


def pick_is_asked(compared: bool = False, named: bool = False) -> None:
    """Note, if anything is listening, that a picked queue is being hashed, compared or named."""
    if questions := _questions.get():
        questions.asked = True
        questions.compared |= compared
        questions.named |= named


def queue_is_met(queue: object) -> None:
    """Note, if anything is listening, a queue that a pick may be told apart by."""
    if questions := _questions.get():
        questions.queues.append(queue)


def unwatched(function: Callable[[], Result]) -> Result:
    """Call `function` where no watch sees it."""
    return Context().run(function)


def forbid(fault: str) -> NoReturn:
    """Raise `InputError` in a way that the watched code cannot hide."""
    watch = _current.get()
    if watch is not None and not watch.fault:
        watch.fault = fault
    raise InputError(fault)


def shown(value: object) -> str:
    """The `repr` of `value` for a message, which may name queues even under a watch."""
    return CodeWatch(allows_names=True).run(repr, value)
