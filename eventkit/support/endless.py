"""A guard that ends a call of an author's code once it has plainly run for ever.

A thread looks now and then at the calls in progress, and raises an exception within one that has lasted too long. So a
call costs next to nothing, and whatever traces Python, such as a debugger, is left alone.
"""

import ctypes
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

from eventkit.support import limits

Result = TypeVar("Result")

_PAUSE = 0.2
"""Seconds between two looks."""

_calls: dict[int, object] = {}
"""By thread, a token of the call that it is in."""
_guards: list[threading.Thread] = []


class Endless(Exception):
    """A call did not end. Its traceback shows where it was."""


class _Stop(BaseException):
    """What is raised within the call. No `except Exception` there can swallow it."""


def ending(function: Callable[..., Result], *arguments: Any) -> Result:
    """Call `function`. Raises `Endless` if that takes the processor for over `limits.FIRING_SECONDS`."""
    thread = threading.get_ident()
    if thread in _calls:
        return function(*arguments)
    _calls[thread] = object()
    try:
        if not (_guards and _guards[-1].is_alive()):
            _guards[:] = [guard := threading.Thread(target=_watch, name="eventkit-guard", daemon=True)]
            guard.start()
        return function(*arguments)
    except _Stop as stop:
        message = f"it had not ended after {limits.FIRING_SECONDS:g} seconds"
        raise Endless(message).with_traceback(stop.__traceback__) from None
    finally:
        del _calls[thread]


def _watch() -> None:
    """Look at the calls until there are none. A call's time counts only while the process is working."""
    lasted: dict[object, float] = {}
    while True:
        before = time.process_time()
        time.sleep(_PAUSE)
        worked = min(time.process_time() - before, _PAUSE)
        calls = _calls.copy()
        lasted = {token: lasted.get(token, -worked) + worked for token in calls.values()}
        for thread, token in calls.items():
            if lasted[token] > limits.FIRING_SECONDS and _calls.get(thread) is token:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), ctypes.py_object(_Stop))
        if not calls:
            _guards.clear()
            if not _calls or sys.is_finalizing():  # a call that began just now may have seen this guard
                return
            _guards[:] = [threading.current_thread()]
