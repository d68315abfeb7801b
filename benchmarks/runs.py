"""Peak memory of a long saved run, and what a task on a cluster costs.

    python benchmarks/runs.py [SAMPLES]

The saved runs need about 3 GB in the temporary folder. Peak memory is read from the system, on Linux and macOS.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from distributed import Client, LocalCluster

import eventkit
from eventkit.runtime import cluster
from eventkit.runtime.parallel import spread

TANDEM = Path(__file__).parent.parent / "examples" / "tandem.toml"
TASKS = 1000


def measured(*arguments: object) -> tuple[float, float]:
    """The seconds and the peak megabytes of one command."""
    began = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-m", "eventkit", *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"eventkit {arguments} failed")
    return time.perf_counter() - began, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def saving(n: int) -> None:
    print(f"{n:,} samples of a tandem with capacities 3\n{'--out':<10}{'seconds':>9}{'peak MB':>9}{'file MB':>9}")
    for suffix in ("", ".csv", ".npz", ".parquet"):
        with tempfile.TemporaryDirectory() as folder:
            model, out = Path(folder, "model.toml"), Path(folder, f"run{suffix}")
            model.write_text(TANDEM.read_text().replace("20", "3"))  # cheap samples, so that saving is what shows
            seconds, peak = measured("sample", model, "-n", n, "--seed", 1, *(["--out", out] if suffix else []))
            print(f"{suffix or 'none':<10}{seconds:>9.1f}{peak:>9.0f}{out.stat().st_size / 1e6 if suffix else 0:>9.0f}")


def overhead(client: Client) -> float:
    """Seconds a task when tasks do nothing, so that the client and the scheduler set the pace."""
    aim, cluster.TASK_SECONDS = cluster.TASK_SECONDS, 0  # one index a task
    began = time.perf_counter()
    for _ in spread(lambda first, count, halt: None, 0, TASKS, most=1, jobs=None, cluster=client):
        pass
    cluster.TASK_SECONDS = aim
    return (time.perf_counter() - began) / TASKS


def feeding() -> None:
    model, n = eventkit.load(TANDEM), 5_000_000
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", scheduler_kwargs=quiet) as workers:
        client = Client(workers, set_as_default=False)
        eventkit.sample(model, 100_000, cluster=client)
        used = time.process_time()
        task, used = overhead(client), (time.process_time() - used) / TASKS
        print(f"\nA task costs {task * 1e3:.1f} ms ({used * 1e3:.1f} ms of CPU in the client and the scheduler).")
        print(
            f"Tasks last {cluster.TASK_SECONDS} s, so a run can feed {cluster.TASK_SECONDS / task:.0f} worker threads."
        )
        print(f"{'tandem on':<12}{'samples/s':>12}{'client µs a sample':>20}")
        for name, where in (("2 threads", {"jobs": 2}), ("2 workers", {"cluster": client})):
            began, used = time.perf_counter(), time.process_time()
            eventkit.sample(model, n, seed=1, **where)
            seconds, used = time.perf_counter() - began, time.process_time() - used
            print(f"{name:<12}{n / seconds:>12,.0f}{used / n * 1e6:>20.3f}")
        # The scheduler runs in the client's process here, so its work is counted too.
        print(f"With every sample sent back, a run of this model can feed {2 * seconds / used:.0f} worker threads.")
        client.close()


if __name__ == "__main__":
    saving(int(sys.argv[1]) if len(sys.argv) > 1 else 100_000_000)
    feeding()
