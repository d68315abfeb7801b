"""The status that a long command shows while it works, and the answers that it keeps for Ctrl-C."""

import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import typer

from eventkit.support.doubts import Doubt
from eventkit.ui.cli import answers, output

_FIRST_PAUSE = 5.0
"""Seconds before the first line, off a terminal. Each pause is twice the last."""
_LONGEST_PAUSE = 30.0
_SHOWN = 3
"""The most intervals in a line."""
_BAR_WIDTH = 12
_INTERRUPTED = 130
"""The exit status after Ctrl-C, as shells have it."""


class Status:
    """Within `with`, the stage and the intervals so far go to standard error: as a bar, or else as a line at times.

    Ctrl-C ends the block. The estimates so far then join the `results`; it is raised again only if there are none.
    """

    def __init__(self, only: bool) -> None:
        self.results: list[Any] = []
        self._only = only
        self._so_far: Any = None
        self._text = "preparing"
        self._interrupted = False
        self._update: Callable[..., None] = lambda **_: None
        self._display = ExitStack()

    def on_stage(self, stage: str, so_far: Any) -> None:
        self._so_far = so_far
        if so_far is not None:
            stage += self.figures(so_far)
        self._text = output.printable(stage)
        self._update(description=self._text)

    def figures(self, so_far: Any) -> str:
        """What follows the stage in a line."""
        shown = answers.leading(so_far, self._only, _SHOWN)
        return f", n = {so_far.n:,}: " + ", ".join(f"{key} {answers.cell(each)}" for key, each in shown.items())

    def interruption(self, so_far: Any) -> str:
        """The doubt about a result that Ctrl-C cut short."""
        return f"Interrupted after {so_far.n:,} observations, so the goal was not reached."

    def progress(self, share: float) -> None:
        self._update(completed=share)

    def add(self, result: Any) -> None:
        self._so_far = None
        self.results.append(result)

    def exit_if_interrupted(self) -> None:
        if self._interrupted:
            raise typer.Exit(_INTERRUPTED)

    def __enter__(self) -> "Status":
        if sys.stderr.isatty():
            self._start_bar()
        else:
            self._start_lines()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> bool:
        self._display.close()
        if kind is not KeyboardInterrupt:
            return False
        self._interrupted = True
        if self._so_far is not None:
            from eventkit.support.results import doubted

            note = self.interruption(self._so_far)
            self.add(doubted(self._so_far, Doubt("interrupted", note), *self._so_far.doubts))
        print("interrupted" if self.results else "interrupted before there was any estimate", file=sys.stderr)
        return bool(self.results)

    def _start_bar(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn
        from rich.table import Column

        text = TextColumn("{task.description}", markup=False, table_column=Column(overflow="fold"))
        columns = (BarColumn(bar_width=_BAR_WIDTH), text)
        bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
        task = bar.add_task(self._text, total=1)
        self._update = lambda **fields: bar.update(task, **fields)
        self._display.enter_context(bar)

    def _start_lines(self) -> None:
        began = time.monotonic()
        ended = threading.Event()

        def write() -> None:
            pause = _FIRST_PAUSE
            while not ended.wait(pause):
                print(f"{time.monotonic() - began:.0f} s: {self._text}", file=sys.stderr, flush=True)
                pause = min(2 * pause, _LONGEST_PAUSE)

        thread = threading.Thread(target=write, daemon=True)
        thread.start()
        self._display.callback(thread.join)
        self._display.callback(ended.set)
