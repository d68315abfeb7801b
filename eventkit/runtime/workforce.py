"""The workers of a Dask cluster: how many tasks to give them, and how long to wait while there are none."""

import math
import os
import time
import warnings
from concurrent.futures import CancelledError
from typing import Any

from eventkit.errors import InputError, RunError

POLL_SECONDS = 0.2
"""The time between looks at the scheduler, and the longest that Ctrl-C goes unheard."""
_WAIT_VARIABLE = "EVENTKIT_WORKER_WAIT"
_WAIT_SECONDS = 600
"""The default wait for workers that are not known to be on their way."""
_NOTICE_SECONDS = 30
"""The wait after which the user is told why nothing happens."""
_TASKS_A_THREAD = 2
"""Tasks for each thread: one to run, and one that is ready when it ends."""
_GROWTH = 2
"""The factor by which a busy adaptive cluster is led to grow at a time, up to its own maximum."""


def chosen_wait() -> float | None:
    """The seconds that the user will wait for a worker, or None if the environment does not say."""
    text = os.environ.get(_WAIT_VARIABLE, "").strip()
    if not text:
        return None
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not seconds > 0:
        raise InputError(f"{_WAIT_VARIABLE} must be a positive number of seconds, or inf; not {text!r}")
    return seconds


class Workforce:
    """Counts the threads of a client's cluster now and then, and gives up on one that stays without any."""

    def __init__(self, client: Any, address: str) -> None:
        self._client = client
        self._address = address
        self._chosen_wait = chosen_wait()
        self._threads = 0
        self._counted_at = -math.inf
        self._empty_since = time.monotonic()
        self._ever_staffed = False
        self._noticed = False

    def threads(self) -> int:
        """The number of worker threads. Raises `RunError` once there have been none for too long."""
        now = time.monotonic()
        if now - self._counted_at <= POLL_SECONDS:
            return self._threads
        if self._client.status != "running":
            raise CancelledError
        threads = sum(self._client.nthreads().values())
        if threads or self._threads:
            self._empty_since = now
            self._ever_staffed = True
        self._threads = threads
        self._counted_at = now
        self._check_wait(now - self._empty_since)
        return threads

    def tasks_a_thread(self, task_seconds: float, probing: bool) -> int:
        """How many tasks of that length to have submitted for each thread: one while `probing` for the first result.

        An adaptive cluster takes the size at which it would finish the submitted work in its `target_duration`.
        With a short backlog it would never grow.
        """
        if probing:
            return 1
        target = getattr(self._adaptive, "target_duration", None)
        if not target or not task_seconds:
            return _TASKS_A_THREAD
        return max(_TASKS_A_THREAD, math.ceil(_GROWTH * target / task_seconds))

    @property
    def _adaptive(self) -> Any:
        """The cluster's running `Adaptive`, or None. Dask has no public name for it."""
        adaptive = getattr(self._client.cluster, "_adaptive", None)
        return adaptive if getattr(adaptive, "periodic_callback", None) else None

    def _longest_wait(self) -> float:
        if self._chosen_wait is not None:
            return self._chosen_wait
        # Jobs that have run out of time stay in the plan, so it promises workers only until the first has come.
        queued = not self._ever_staffed and getattr(self._client.cluster, "plan", None)
        return math.inf if queued or self._adaptive else _WAIT_SECONDS

    def _check_wait(self, waited: float) -> None:
        longest = self._longest_wait()
        if waited > longest:
            raise RunError(
                f"the scheduler at {self._address} has had no workers for {longest:g} s; start some with "
                f"`dask worker {self._address}`, or set {_WAIT_VARIABLE} to more seconds, or to inf"
            )
        if waited > _NOTICE_SECONDS and not self._noticed:
            self._noticed = True
            until = "until one comes" if math.isinf(longest) else f"for up to {longest:g} s"
            message = f"the scheduler at {self._address} has no workers; waiting {until} ({_WAIT_VARIABLE} sets this)"
            warnings.warn(message, stacklevel=1)
