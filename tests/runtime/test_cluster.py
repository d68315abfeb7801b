"""A real Dask cluster on loopback gives what one thread gives."""

import os
import pathlib
import pickle
import shutil
import signal
import socket
import subprocess
import sys
import time
import types

import attrs
import numpy as np
import pytest
from distributed import Client, LocalCluster, Security

import desks
import eventkit
import unbounded
from eventkit.couplings.event_chain import events_of
from eventkit.runtime import cluster, threads, workforce
from eventkit.runtime.parallel import spread
from eventkit.sampling.sampler import Sampler
from eventkit.support.packing import packed
from harness import ROOT
from networks import gnet, tandem
from periodic import desk

TANDEM = ROOT / "examples" / "tandem.toml"
FLUSHED = TANDEM.read_text() + '[[events]]\nkind = "flush"\ntarget = "back"\nrate = 1\n'
PLUGIN = """
import attrs, eventkit

@attrs.frozen
class Flush:
    target: eventkit.Queue

    def apply(self, x):
        x[self.target] = 0

@attrs.frozen
class Far:
    def run(self, batch):
        assert batch.couple(range(batch.size), 20_000).all()

@eventkit.hookimpl
def eventkit_events():
    return {"flush": Flush}

@eventkit.hookimpl
def eventkit_strategies():
    return {"far": Far}
"""


def local(workers, **options):
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    return LocalCluster(n_workers=workers, threads_per_worker=1, host="127.0.0.1", scheduler_kwargs=quiet, **options)


def in_process(workers, **options):
    """A cluster that starts quickly, since its workers are threads."""
    options = {"protocol": "tcp://", "worker_dashboard_address": "127.0.0.1:0"} | options
    return local(workers, processes=False, **options)


@pytest.fixture(scope="module")
def client():
    with local(2) as workers, Client(workers, set_as_default=False) as connection:
        yield connection


def assert_as_one_thread(model, n, where, **options):
    there = eventkit.sample(model, n, seed=1, cluster=where, **options)
    here = eventkit.sample(model, n, seed=1, jobs=1, strategy=options.get("strategy", "auto"))
    assert np.array_equal(there.states, here.states) and np.array_equal(there.steps, here.steps)


@pytest.mark.parametrize("strategy", ["skipping", "splitting:schedule=tripling"])
def test_a_pickled_sampler_draws_the_same(strategy):
    sampler, halt = Sampler.prepare(gnet(), 1, strategy), np.zeros(1, np.uint8)
    copy = pickle.loads(pickle.dumps(sampler))
    assert copy.chain is not sampler.chain and copy.chain is pickle.loads(pickle.dumps(sampler)).chain
    assert all(map(np.array_equal, copy.draw(5, 50, halt), sampler.draw(5, 50, halt)))


def test_a_model_loaded_on_windows_can_be_unpickled_elsewhere():
    class OnWindows(pathlib.PureWindowsPath):
        def __reduce__(self):
            return pathlib.WindowsPath, self.parts

    source = attrs.evolve(eventkit.load(TANDEM, {"lam": 7}).source, path=OnWindows(r"C:\models\tandem.toml"))
    sent = cluster.packed(Sampler.prepare(source.build(), 1))
    assert b"pathlib" not in sent and b"pathlib" in cluster.packed(source.path)
    model = pickle.loads(sent).chain.traced.model
    assert model.source.path.name == "tandem.toml" and model.parameters["lam"] == 7


def test_workers_get_the_ceilings_and_can_have_them_raised(client, monkeypatch):
    unbounded.set_first_ceilings(monkeypatch, 12)
    assert_as_one_thread(unbounded.single(0.8), 500, client)


def test_ranges_come_back_in_order_and_within_their_limit(client):
    ranges = list(spread(lambda first, count, _: range(first, first + count), 3, 900, most=7, jobs=1, cluster=client))
    assert [index for each in ranges for index in each] == list(range(3, 900)) and max(map(len, ranges)) == 7


@pytest.mark.parametrize("remote", [False, True])
def test_slow_work_still_fills_its_lanes(client, monkeypatch, remote):
    monkeypatch.setattr(threads, "_SECONDS", 1e-9)
    monkeypatch.setattr(cluster, "TASK_SECONDS", 0)
    where = client if remote else None
    counts = list(spread(lambda _first, count, _: count, 0, 300, most=999, least=64, jobs=2, cluster=where))
    assert counts == [1, 1, 64, 64, 64, 64, 42]


def test_a_closed_network_travels_with_its_population(client):
    assert_as_one_thread(eventkit.load(ROOT / "examples" / "closed.toml", {"jobs": 5}), 300, client)


def test_a_model_built_in_python_travels_with_its_classes(client):
    @attrs.frozen
    class Flush:
        target: eventkit.Queue

        def apply(self, x):
            x[self.target] = 0

    base = gnet()
    model = eventkit.Model(base.space.parts, [*base.events, eventkit.Timed(Flush(base.space.queue(1)), 0.1)])
    assert_as_one_thread(model, 100_000, client)
    assert client.status == "running"


SCRIPT = """
import attrs, eventkit, eventkit_queues

def drawn(x, queues, draw):
    return queues[(x[queues[0]] + draw.integer(2)) % len(queues)]

@attrs.frozen
class Join:
    queues: tuple

    def apply(self, x, draw):
        queue = drawn(x, self.queues, draw)
        x[queue] = min(x[queue] + 1, queue.capacity)

node = eventkit.Family("node", 1000, 3)
services = [eventkit.Timed(eventkit_queues.Service(each), 2) for each in node]
model = eventkit.Model([node], [eventkit.Timed(Join(node[:]), 1), *services])
"""


def test_workers_compile_an_event_of_a_script_that_they_cannot_read(client, write):
    path = write(SCRIPT, "script.py")
    script = {"__name__": "__main__"}
    exec(compile(SCRIPT, path, "exec"), script)
    model = script["model"]
    here = eventkit.estimate(model, 64, length=100, seed=1, jobs=1)
    path.unlink()
    there = eventkit.estimate(model, 64, length=100, seed=1, cluster=client)
    assert here.plan.stepper == "compiled" and there.queues == here.queues

    def problem(shipped):
        return events_of(pickle.loads(shipped)).updates[0].routine.kind.problem

    assert client.submit(problem, packed(model)).result() == ""


@pytest.mark.filterwarnings("ignore:the reward .* cannot be traced")
def test_rewards_that_are_lambdas_reach_the_workers(client):
    rewards = {"traced": lambda x: x["front"] > 2, "called": lambda x: bin(x["back"]).count("1")}
    options = {"n": 200, "rewards": rewards, "method": "samples", "seed": 1}
    there = eventkit.estimate(eventkit.load(TANDEM), cluster=client, **options)
    assert there.estimates == eventkit.estimate(eventkit.load(TANDEM), jobs=1, **options).estimates


def test_a_timetable_reaches_the_workers(client):
    model = desk()
    here, there = (eventkit.sample(model, 500, at=9, seed=1, cluster=cluster) for cluster in (None, client))
    assert np.array_equal(here.states, there.states)
    for question in (eventkit.estimate, eventkit.simulate):
        here, there = (question(model, 64, within=1, seed=1, cluster=cluster) for cluster in (None, client))
        assert repr(here.to_dict()) == repr(there.to_dict())


def test_a_plugin_file_reaches_workers_that_cannot_read_it(client, write):
    path, plugin = write(FLUSHED), write(PLUGIN, "flush.py")
    model = eventkit.load(path, {"lam": 7}, [plugin])
    path.unlink()
    plugin.unlink()
    assert_as_one_thread(model, 300, client.cluster, strategy="far")


def test_a_run_on_diagrams_resumes_on_a_cluster(client, cli, tmp_path):
    command = ("sample", ROOT / "examples/kanban.toml", "--set", "cards=2", "--strategy", "diagrams", "--seed", 1)
    cli(*command, "--out", tmp_path / "there.npz", "-n", 30)
    cli(*command, "--out", tmp_path / "there.npz", "-n", 100, "--resume", "--cluster", client.scheduler.address)
    cli(*command, "--out", tmp_path / "here.npz", "-n", 100, "--jobs", 1)
    assert (tmp_path / "there.npz").read_bytes() == (tmp_path / "here.npz").read_bytes()


def test_the_command_saves_the_same_bytes_and_can_move_a_run_to_a_cluster(client, cli, tmp_path):
    command = ("sample", TANDEM, "--seed", 1, "--json", "--out")
    cli(*command, tmp_path / "there.npz", "-n", 500)
    there = cli(*command, tmp_path / "there.npz", "-n", 20_000, "--resume", "--cluster", client.scheduler.address).json
    here = cli(*command, tmp_path / "here.npz", "-n", 20_000, "--jobs", 1).json
    assert there | {"seconds": 0} == here | {"seconds": 0}
    assert (tmp_path / "there.npz").read_bytes() == (tmp_path / "here.npz").read_bytes()


@pytest.mark.parametrize("method", ["auto", "pairs"])
def test_estimates_equal_one_threads(client, cli, method):
    command = ("estimate", TANDEM, "--method", method, "--seed", 1, "--precision", 0.05, "--json")
    there, here = cli(*command, "--cluster", client.scheduler.address).json, cli(*command, "--jobs", 1).json
    assert there["estimates"] == here["estimates"]


def test_designs_are_compared_and_searched_as_on_one_thread(client):
    versus = {"versus": {"agents": 6}, "only": ["desk.wait", "desk.wait_p90"], "percentiles": 90, "seed": 1}
    there, here = (
        eventkit.estimate(desks.desk(), 32, **versus, **where) for where in ({"cluster": client}, {"jobs": 1})
    )
    assert there.to_dict() == here.to_dict()
    search = {"cost": "agents + 5 * desk.waiting", "vary": {"agents": range(6, 9)}, "n": 64, "seed": 1}
    there, here = (eventkit.optimize(desks.desk(), **search, **where) for where in ({"cluster": client}, {"jobs": 1}))
    assert there.to_dict() == here.to_dict() and there.parameters == {"agents": 7}


def test_a_slow_sample_stops_the_run(client):
    with pytest.raises(eventkit.CoalescenceError, match="within 5 steps"):
        eventkit.sample(tandem(), 100, seed=1, strategy="doubling", max_steps=5, cluster=client)


def test_workers_halt_when_the_caller_stops(client, tmp_path):
    def work(first, _count, halt):
        if first:
            (tmp_path / "began").touch()
            while not halt[0]:
                time.sleep(0.01)
            (tmp_path / "halted").touch()

    def wait_for(name):
        for _ in range(6000):
            if (tmp_path / name).exists():
                return True
            time.sleep(0.01)
        return False

    parts = spread(work, 0, 2, most=1, jobs=1, cluster=client)
    next(parts)
    assert wait_for("began")
    parts.close()
    assert wait_for("halted")


def test_a_missing_or_different_plugin_is_named(client, write, tmp_path, monkeypatch):
    write(PLUGIN, "only_here.py")
    monkeypatch.syspath_prepend(tmp_path)
    model = eventkit.load(write(FLUSHED), plugins=["only_here"])
    with pytest.raises(eventkit.RunError, match=r"worker at tcp://127\.0\.0\.1.*only_here.*Install the same plugins"):
        eventkit.sample(model, 10, cluster=client)
    (tmp_path / "there").mkdir()
    write(PLUGIN.replace("= 0", "= 1"), "there/only_here.py")
    client.run(lambda folder: sys.path.append(folder), str(tmp_path / "there"))
    with pytest.raises(eventkit.RunError, match=r"the code of only_here\.Flush is not the same"):
        eventkit.sample(model, 10, cluster=client)


def test_a_different_release_is_refused(client, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "__version__", "99.0")
    outcome = cli("sample", TANDEM, "--cluster", client.scheduler.address, "--out", tmp_path / "run.csv")
    assert outcome.status == 1 and f"it has eventkit {eventkit.__version__}, and this is 99.0" in outcome.err
    assert not list(tmp_path.iterdir())


def test_a_worker_killed_mid_run_changes_nothing(client, monkeypatch):
    monkeypatch.setattr(cluster, "TASK_SECONDS", 0.02)
    victims, killed_at = list(client.run(os.getpid).values())[:1], []

    def progress(done):
        if done > 20_000 and victims:
            os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))
            killed_at.append(done)

    assert_as_one_thread(eventkit.load(TANDEM), 400_000, client, progress=progress)
    assert killed_at[0] < 200_000


def test_a_cluster_without_workers_is_an_error(monkeypatch):
    monkeypatch.setenv("EVENTKIT_WORKER_WAIT", "0.3")
    with local(0) as empty, pytest.raises(eventkit.RunError, match=r"no workers for 0\.3 s.*EVENTKIT_WORKER_WAIT"):
        eventkit.sample(tandem(), 10, cluster=empty.scheduler_address)


@pytest.mark.parametrize("wait", ["soon", "0", "-1", "nan"])
def test_a_bad_wait_is_bad_input(client, cli, monkeypatch, wait):
    monkeypatch.setenv("EVENTKIT_WORKER_WAIT", wait)
    outcome = cli("sample", TANDEM, "--cluster", client.scheduler.address)
    assert outcome.status == 2 and "EVENTKIT_WORKER_WAIT must be" in outcome.err


QUEUED = types.SimpleNamespace(plan={"job"})
ADAPTIVE = types.SimpleNamespace(plan=set(), _adaptive=types.SimpleNamespace(periodic_callback=object()))


@pytest.mark.parametrize(
    ("manager", "had_workers", "setting", "minutes"),
    [
        (None, False, "", 11),
        (None, False, "3600", 61),
        (None, False, "inf", None),
        (QUEUED, False, "", None),
        (QUEUED, False, "120", 3),
        (QUEUED, True, "", 12),  # its jobs have run out of time
        (ADAPTIVE, True, "", None),
    ],
)
def test_the_wait_for_workers_suits_the_cluster(monkeypatch, manager, had_workers, setting, minutes):
    """The scheduler is asked once a minute for a day, on a clock of our own."""
    minute = 0
    monkeypatch.setenv("EVENTKIT_WORKER_WAIT", setting)
    monkeypatch.setattr(workforce, "time", types.SimpleNamespace(monotonic=lambda: 60 * minute))

    def nthreads():
        return {"worker": 1} if had_workers and minute == 0 else {}

    watched = workforce.Workforce(types.SimpleNamespace(status="running", cluster=manager, nthreads=nthreads), "head")
    gave_up = None
    with pytest.warns(UserWarning, match="no workers; waiting") as notices:
        try:
            while minute < 24 * 60:
                watched.threads()
                minute += 1
        except eventkit.RunError:
            gave_up = minute
    assert gave_up == minutes and len(notices) == 1


def test_an_adaptive_cluster_starts_from_nothing_and_grows(monkeypatch):
    monkeypatch.setattr(workforce, "_WAIT_SECONDS", 0)
    monkeypatch.setattr(cluster, "TASK_SECONDS", 0.05)

    def work(_first, count, _halt):
        time.sleep(0.01 * count)

    with in_process(0) as elastic:
        elastic.adapt(minimum=0, maximum=3, interval="50ms", target_duration="500ms")
        sizes = (len(elastic.scheduler.workers) for _ in spread(work, 0, 5000, most=5, jobs=1, cluster=elastic))
        assert 3 in sizes
        sizes.close()


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl, to make a certificate")
def test_a_cluster_lends_its_tls_credentials(tmp_path):
    key, certificate = str(tmp_path / "key.pem"), str(tmp_path / "certificate.pem")
    request = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-days", "1", "-subj", "/CN=test"]
    subprocess.run([*request, "-keyout", key, "-out", certificate], check=True, capture_output=True)
    files = {"tls_ca_file": certificate}
    for role in ("client", "scheduler", "worker"):
        files |= {f"tls_{role}_cert": certificate, f"tls_{role}_key": key}
    with in_process(1, protocol="tls://", security=Security(require_encryption=True, **files)) as secure:
        assert secure.scheduler_address.startswith("tls://127.0.0.1")
        assert_as_one_thread(tandem(), 100, secure)
        assert_as_one_thread(tandem(), 100, secure)  # the cluster stays open


def test_a_lost_scheduler_is_an_error(monkeypatch):
    with local(0) as doomed:
        monkeypatch.setattr(cluster, "_done", lambda _: doomed.close() and False)  # while the first task waits
        with pytest.raises(eventkit.RunError, match="was lost"):
            eventkit.sample(tandem(), 10, cluster=doomed.scheduler_address)


def test_an_unreachable_scheduler_is_an_error(cli, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        outcome = cli("sample", TANDEM, "--cluster", f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert outcome.status == 1 and "no Dask scheduler answers at tcp://127.0.0.1" in outcome.err


def test_a_bad_address_or_a_missing_extra_is_bad_input(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)  # so nothing can connect
    for address in ("", "8786", "tcp://127.0.0.1", "tcp://127.0.0.1:99999", "http://127.0.0.1:8787"):
        outcome = cli("sample", TANDEM, "--cluster", address)
        assert outcome.status == 2 and "tcp://HOST:PORT" in outcome.err
    outcome = cli("sample", TANDEM, "--cluster", "tcp://127.0.0.1:8786")
    assert outcome.status == 2 and "eventkit-sampler[cluster]" in outcome.err
