"""The work of a Dask worker on a range of indices."""

import pickle
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import numpy as np
from distributed import Reschedule, get_worker

from eventkit.errors import InputError, RunError
from eventkit.kernel.coupling import Halt, Halted
from eventkit.support.packing import packed

_WATCH_SECONDS = 0.2
"""The time between looks at whether a task is still wanted."""
_unpacking = threading.Lock()
_unpacked = lru_cache(maxsize=4)(pickle.loads)


def perform(shipped: bytes, first: int, count: int, most: int) -> tuple[str, Any]:
    """Do the pickled work for `count` indices from `first`, in ranges of at most `most`.

    The outcome is "done", with the pickled results and the seconds that they took; "failed", with the pickled
    error; or "unfit", with this worker's address and why it cannot take part.
    """
    worker = get_worker()
    stop = first + count
    try:
        with _unpacking:  # one thread compiles for this processor, and the others then find it done
            work = _unpacked(shipped)
    except (InputError, ImportError, AttributeError) as error:
        advice = "Install the same plugins on every worker, or give a plugin's file with --plugin, which sends it"
        return "unfit", (worker.address, f"{str(error).rstrip('.')}. {advice}")
    began = time.perf_counter()
    try:
        with _halting(worker) as halt:
            results = [work(at, min(most, stop - at), halt) for at in range(first, stop, most)]
    except (InputError, RunError) as error:
        return "failed", packed(error)
    except Halted:  # should the scheduler want the range after all, it starts again
        raise Reschedule from None
    return "done", (packed(results), time.perf_counter() - began)


@contextmanager
def _halting(worker: Any) -> Iterator[Halt]:
    """A flag that is set once nobody wants the current task, even if that is because its client was killed."""
    halt = np.zeros(1, np.uint8)
    over = threading.Event()
    task = worker.state.tasks.get(worker.get_current_task())

    def watch() -> None:
        while not over.wait(_WATCH_SECONDS):
            if task is None or task.state == "cancelled":
                halt[0] = 1

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield halt
    finally:
        over.set()
