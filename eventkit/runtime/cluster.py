"""Work over a Dask cluster, cut into ranges of sample indices and handed back in order.

A task is a pure function of its range, so when a worker dies the scheduler runs it elsewhere and nothing changes.
"""

import pickle
import re
import threading
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from eventkit.errors import InputError, RunError
from eventkit.kernel.coupling import Halt
from eventkit.runtime.threads import CLOCK_TICK, next_count, next_size
from eventkit.runtime.workforce import POLL_SECONDS, Workforce, chosen_wait
from eventkit.support.packing import packed
from eventkit.version import __version__

T = TypeVar("T")
TASK_SECONDS = 0.5
"""The length that tasks grow to, so that the scheduler's overhead is small beside it."""
_TASK_BYTES = 2**24
"""The size that a task's results may grow to, which bounds the memory for those that wait their turn."""
_CONNECT_SECONDS = 10
"""The wait for a scheduler to answer."""
_CLOSE_SECONDS = 0.5
"""The wait for a client to close, which is short because its scheduler may be gone."""
_ADDRESS = re.compile(r"((tcp|tls)://)?([\w.-]+|\[[\w:.%]+\]):(?P<port>\d{1,5})/?")
_PORTS = range(1, 2**16)


@contextmanager
def connected(cluster: Any) -> Iterator[Any]:
    """A client for `cluster`: a scheduler's address, a Dask cluster, or a client, which stays open. None for None."""
    if cluster is None:
        yield None
        return
    chosen_wait()  # a bad setting is refused before any work
    if hasattr(cluster, "submit"):
        yield cluster
        return
    client = _client_for(cluster)
    import logging

    log = logging.getLogger("distributed.client")
    level = log.level
    log.setLevel(logging.CRITICAL)  # Dask logs tracebacks for a lost scheduler, which we report in a line
    try:
        yield client
    finally:
        with suppress(OSError):
            client.close(timeout=_CLOSE_SECONDS)
        log.setLevel(level)


def _client_for(cluster: Any) -> Any:
    """A new client for a Dask cluster, with its credentials, or for an address, with those that Dask is set up with."""
    address = getattr(cluster, "scheduler_address", None)
    if address is not None:
        client = _connect(address, getattr(cluster, "security", None))
        if hasattr(cluster, "status"):  # which a client reads of its cluster
            client.cluster = cluster  # it knows whether workers are on their way
        return client
    found = _ADDRESS.fullmatch(cluster) if isinstance(cluster, str) else None
    if not found or int(found["port"]) not in _PORTS:
        raise InputError(f"a cluster is a scheduler's address, tcp://HOST:PORT, or a Dask client; not {cluster!r}")
    return _connect(cluster, None)


def _connect(address: str, security: Any) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a cluster needs Dask: pip install 'eventkit-sampler[cluster]'") from None
    outcome: list[Any] = []

    def attempt() -> None:
        try:
            outcome.append(Client(address, security=security, timeout=_CONNECT_SECONDS, set_as_default=False))
        except Exception as error:
            outcome.append(RunError(f"no Dask scheduler answers at {address}: {str(error) or type(error).__name__}"))

    # In a thread that Ctrl-C can leave behind, since a client that is interrupted while connecting hangs on exit.
    thread = threading.Thread(target=attempt, daemon=True)
    thread.start()
    while thread.is_alive():
        thread.join(POLL_SECONDS)
    if isinstance(outcome[0], RunError):
        raise outcome[0]
    return outcome[0]


def on_cluster(
    work: Callable[[int, int, Halt], T], first: int, stop: int, cluster: Any, most: int, least: int
) -> Generator[T, None, None]:
    """Do `work` as `threads.in_order` does, but on a cluster. A task is as many ranges as fill `TASK_SECONDS`."""
    if first >= stop:
        return
    with connected(cluster) as client, _answering(client) as address:
        name = f"eventkit-{uuid.uuid4().hex}"
        task = _task()
        workforce = Workforce(client, address)
        with warnings.catch_warnings(action="ignore"):  # Dask frowns on a large model
            # Sent once. As a task's result, unlike scattered data, it outlives the workers that hold it.
            shipped = client.submit(bytes, packed(work), key=f"{name}-work")
        pending: deque[tuple[Any, int]] = deque()
        size = 1
        grain = 1
        probing = True
        try:
            while first < stop or pending:
                threads = max(1, workforce.threads())
                backlog = threads * workforce.tasks_a_thread(TASK_SECONDS, probing)
                while first < stop and len(pending) < backlog:
                    count = next_count(size, stop - first, threads, grain)
                    arguments = (__version__, shipped, first, count, most)
                    future = client.submit(task, *arguments, key=(name, first), priority=-first)
                    pending.append((future, count))
                    first += count
                while not _done(pending[0][0]):
                    workforce.threads()
                future, count = pending.popleft()
                results, seconds = _opened(*future.result())
                room = min(TASK_SECONDS / (seconds + CLOCK_TICK), _TASK_BYTES / len(results))
                size = next_size(size, count * room)
                grain = least
                probing = False
                yield from pickle.loads(results)
        finally:
            # Releasing waits for nothing; workers notice, and halt.
            shipped.release()
            for future, _ in pending:
                future.release()


def _task() -> Callable[..., tuple[str, Any]]:
    """A function that travels whole, so that the scheduler needs no eventkit and a worker can say it has none."""

    def task(release: str, *arguments: Any) -> tuple[str, Any]:
        from distributed import get_worker

        try:
            from eventkit.version import __version__ as found
        except ImportError:
            found = ""
        if found != release:
            has = f"eventkit {found}" if found else "no eventkit"
            return "unfit", (get_worker().address, f"it has {has}, and this is {release}; install the same release")
        from eventkit.runtime.worker import perform

        return perform(*arguments)

    return task


def _opened(outcome: str, value: Any) -> tuple[bytes, float]:
    """The pickled results of a task and the seconds that it took. A task that failed raises its error here."""
    if outcome == "unfit":
        worker, cause = value
        raise RunError(f"the worker at {worker} cannot take part: {cause}")
    if outcome == "failed":
        raise pickle.loads(value)
    return value


def _done(future: Any) -> bool:
    """Whether `future` is done, after a short wait for it."""
    if not future.done():
        with suppress(TimeoutError):
            future.exception(POLL_SECONDS)  # unlike `result`, this only waits, so a slow download cannot time out
    return future.done()


@contextmanager
def _answering(client: Any) -> Iterator[str]:
    """A context that gives the scheduler's address, and turns its failures into `RunError`s."""
    from distributed import KilledWorker

    if client.status != "running" or client.asynchronous:
        raise RunError("the Dask client must be open, and not asynchronous")
    address = client.scheduler.address
    try:
        yield address
    except KilledWorker:
        raise RunError("one range of samples killed several workers in turn; they may lack memory") from None
    except Exception as error:
        if client.status == "running" and not isinstance(error, OSError | CancelledError):
            raise
        raise RunError(f"the scheduler at {address} was lost, or cancelled the work ({type(error).__name__})") from None
