"""CPU time to a 95% interval of 1% on the mean population: eventkit beside Ciw and SimPy, if they are installed.

    python benchmarks/simulators.py [SECONDS]

eventkit runs to the precision, on one thread. Ciw and SimPy make one long run after a warm-up. Theirs would take
minutes, so each runs for about SECONDS (10), and its time is scaled to the length that the interval needs. That
length comes from the variance of a long time average, which belongs to the model and not to the simulator.
"""

import importlib.util
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import NormalDist

import attrs
import numpy as np

import eventkit
from models import ARRIVAL, MODELS, as_toml

PRECISION, Z, SEEDS = 0.01, 1.96, 50
WARMUP = 100
"""In the model's time: several times what either model takes to forget its start."""


def stations(network):
    """For each queue, its arrival rate, its service rate, and where its customers go next."""
    capacities, events = network
    arrivals = {queues[0]: rate for kind, rate, queues in events if kind == ARRIVAL}
    served = {queues[0]: (rate, queues[1:]) for kind, rate, queues in events if kind != ARRIVAL}
    return [(arrivals.get(queue, 0), *served[queue]) for queue in range(len(capacities))]


def with_simpy(network, length):
    """The mean population over `length`. A customer is a process, and a server a resource."""
    import simpy

    capacities, nodes, env, draw = network[0], stations(network), simpy.Environment(), random.Random(1).expovariate
    servers, present, area = [simpy.Resource(env) for _ in nodes], [0] * len(nodes), 0.0

    def customer(queue):
        nonlocal area
        came = env.now
        while present[queue] < capacities[queue]:
            _, rate, targets = nodes[queue]
            present[queue] += 1
            with servers[queue].request() as turn:
                yield turn
                yield env.timeout(draw(rate))
            present[queue] -= 1
            if not targets:
                break
            queue = min(targets, key=present.__getitem__)
        if came > WARMUP:
            area += env.now - came

    def source(queue, rate):
        while True:
            yield env.timeout(draw(rate))
            env.process(customer(queue))

    for queue, (rate, _, _) in enumerate(nodes):
        if rate:
            env.process(source(queue, rate))
    env.run(WARMUP + length)
    return area / length


def with_ciw(network, length):
    """The same. Ciw would block at a full queue, so a router sends such customers to the exit."""
    import ciw

    capacities, nodes = network[0], stations(network)

    class ShortestOrLost(ciw.routing.NodeRouting):
        def __init__(self, targets):
            self.targets = targets

        def next_node(self, ind):
            every = self.simulation.nodes
            node = min((every[queue + 1] for queue in self.targets), key=lambda node: node.number_of_individuals)
            return node if node.number_of_individuals < node.node_capacity else every[-1]

    routers = [ShortestOrLost(targets) if targets else ciw.routing.Leave() for _, _, targets in nodes]
    built = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(rate) if rate else None for rate, _, _ in nodes],
        service_distributions=[ciw.dists.Exponential(rate) for _, rate, _ in nodes],
        number_of_servers=[1] * len(nodes),
        queue_capacities=[capacity - 1 for capacity in capacities],
        routing=ciw.routing.NetworkRouting(routers),
    )
    ciw.seed(1)
    simulation = ciw.Simulation(built, tracker=ciw.trackers.SystemPopulation())
    simulation.simulate_until_max_time(WARMUP + length)
    law = simulation.statetracker.state_probabilities(observation_period=(WARMUP, WARMUP + length))
    return sum(population * probability for population, probability in law.items())


def timed(function, *arguments, **options):
    began = time.process_time()
    return function(*arguments, **options), time.process_time() - began


def long_run(model):
    """The mean, and the variance of a time average multiplied by its length, from closely watched long runs."""
    length = 125_000 / model.rate
    runs = 4096
    found = eventkit.estimate(model, runs, method="forward", length=length, only="population", seed=1)
    mean = found.estimates["population"]
    error = (mean.high - mean.low) / 2 / NormalDist().inv_cdf(0.975)
    return mean.value, error**2 * runs * found.plan.length


def start_up(*code):
    """The CPU seconds of a fresh Python that runs `code`."""
    lines = [*code, "import time", "print(time.process_time())"]
    return float(subprocess.check_output([sys.executable, "-c", "\n".join(lines)]))


@attrs.frozen
class Row:
    tool: str
    mean: float
    half: float
    seconds: float
    start_up: float
    how: str


def compare(name, seconds, folder):
    network, path = MODELS[name](), Path(folder, f"{name}.toml")
    total = " + ".join(f"q{queue}" for queue in range(len(network[0])))
    path.write_text(f'{as_toml(network)}\n\n[rewards]\npopulation = "{total}"\n')
    model = eventkit.load(path)
    mean, variance = long_run(model)
    needed = variance * (Z / (PRECISION * mean)) ** 2
    first = start_up("import eventkit", f"eventkit.estimate(eventkit.load({str(path)!r}), 2, jobs=1)")
    rows = []
    for tool, only in (("eventkit", ["population"]), ("eventkit, all measures", [])):
        eventkit.estimate(model, 2, only=only)
        options = {"precision": PRECISION, "only": only, "jobs": 1}
        runs = [timed(eventkit.estimate, model, seed=seed, **options) for seed in range(SEEDS)]
        found, cost = runs[0][0].estimates["population"], np.mean([cost for _, cost in runs])
        rows.append(Row(tool, found.value, (found.high - found.low) / 2, cost, first, f"mean of {SEEDS} whole runs"))
    for tool, simulate in (("SimPy", with_simpy), ("Ciw", with_ciw)):
        if importlib.util.find_spec(tool.lower()) is None:
            print(f"{tool} is not installed; pip install 'eventkit-sampler[bench]'")
            continue
        simulate(network, 1)
        length = min(needed, seconds / timed(simulate, network, WARMUP)[1] * 2 * WARMUP)
        found, cost = timed(simulate, network, length)
        scale = (WARMUP + needed) / (WARMUP + length)
        how = f"extrapolated from {1 / scale:.0%} of the run" if length < needed else "a whole run"
        half, loading = Z * (variance / length) ** 0.5, start_up(f"import {tool.lower()}")
        rows.append(Row(tool, found, half, cost * scale, loading, how))
    print(f"\n{name}: mean population {mean:.2f}; one run needs {needed:,.0f} units of time")
    print(f"{'':23}{'found':>14}{'CPU s to 1%':>13}{'ratio':>8}{'start-up s':>12}")
    for row in rows:
        found, ratio = f"{row.mean:.2f} ± {row.half:.2f}", row.seconds / rows[0].seconds
        print(f"{row.tool:23}{found:>14}{row.seconds:13.4f}{ratio:8,.0f}{row.start_up:12.2f}  {row.how}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for model_name in ("tandem", "jsq8"):
            compare(model_name, float(sys.argv[1]) if len(sys.argv) > 1 else 10, scratch)
    print("\nStart-up is a fresh process's imports, and for eventkit the compiling and tuning that a model needs once.")
