"""The line that a long call shows on standard error when it is given `progress=True`."""

import inspect
import shutil
import sys
import threading
import time
from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from eventkit.errors import InputError
from eventkit.support.figures import printable
from eventkit.support.pages import note_call

_Arguments = ParamSpec("_Arguments")
_Value = TypeVar("_Value")

_REDRAWN = 0.25
"""Seconds between updates, where a line can be written over."""
_FIRST_PAUSE = 5.0
_LONGEST_PAUSE = 30.0
"""Elsewhere each update is a new line, after a pause of twice the last."""
_NOTEBOOK_WIDTH = 110
_WATCHERS = ("progress", "on_result", "on_stage")
"""The arguments that only watch the work."""


class Meter:
    """Within `with`, a thread shows the time that has passed, the `point` of a sweep, the `stage` and its `share`."""

    def __init__(self, name: str) -> None:
        self.point = ""
        self.stage = ""
        self.share: float | None = None
        self._name = name
        self._began = time.monotonic()
        self._ended = threading.Event()
        self._stream = sys.stderr
        is_terminal = self._stream.isatty()
        self._overwrites = is_terminal or type(self._stream).__module__.startswith("ipykernel")
        self._width = shutil.get_terminal_size().columns - 1 if is_terminal else _NOTEBOOK_WIDTH
        self._thread = threading.Thread(target=self._tick, daemon=True)

    def __enter__(self) -> "Meter":
        self._show(self._text())
        self._thread.start()
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        self._ended.set()
        self._thread.join()
        self._show(f"{self._name}: {'stopped after' if kind else 'done in'} {time.monotonic() - self._began:.1f} s")
        if self._overwrites:
            print(file=self._stream, flush=True)

    def _tick(self) -> None:
        pause = _REDRAWN if self._overwrites else _FIRST_PAUSE
        while not self._ended.wait(pause):
            self._show(self._text())
            if not self._overwrites:
                pause = min(2 * pause, _LONGEST_PAUSE)

    def _text(self) -> str:
        share = "" if self.share is None else f"{min(self.share, 1):.0%}"
        parts = (f"{time.monotonic() - self._began:.0f} s", self.point, share, self.stage)
        return f"{self._name}: {', '.join(filter(None, parts))}"

    def _show(self, text: str) -> None:
        text = printable(text).replace("\n", " ")
        self._stream.write(f"\r{text[: self._width]:{self._width}}" if self._overwrites else f"{text}\n")
        self._stream.flush()


_current: ContextVar[Meter | None] = ContextVar("meter", default=None)


def shows_progress(question: Callable[_Arguments, _Value]) -> Callable[_Arguments, _Value]:
    """Run `question` under a `Meter` whenever its keyword `progress` is True. One within another shares that.

    The call is noted too, for the report of its result.
    """
    code = inspect.unwrap(question).__code__
    positional = code.co_varnames[: code.co_argcount]

    @wraps(question)
    def asked(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Value:
        result = watched(*arguments, **options)
        given = dict(zip(positional, arguments, strict=False)) | options
        note_call(result, question.__name__, {name: given[name] for name in given if name not in _WATCHERS})
        return result

    def watched(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Value:
        progress = options.get("progress")
        if not (progress is None or isinstance(progress, bool) or callable(progress)):
            raise InputError(f"progress must be True, False or a function, not {progress!r}")
        if progress is not True or _current.get():
            return question(*arguments, **options)
        with Meter(question.__name__) as meter:
            token = _current.set(meter)
            try:
                return question(*arguments, **options)
            finally:
                _current.reset(token)

    return asked


def listener(
    progress: Callable[..., None] | bool | None, share: Callable[..., float] = float
) -> Callable[..., None] | None:
    """The caller's own function, or for True one that gives the meter the `share` that its arguments amount to."""
    meter = _current.get()
    if progress is not True or meter is None:
        return progress if callable(progress) else None

    def hear(*amounts: Any) -> None:
        meter.share = share(*amounts)

    return hear


def tell(stage: str) -> None:
    """Say what is being done, if a meter is showing."""
    if meter := _current.get():
        meter.stage = stage


def tell_point(point: str) -> None:
    """Say that a sweep has come to a new point."""
    if meter := _current.get():
        meter.point = point
        meter.stage = ""
        meter.share = None
