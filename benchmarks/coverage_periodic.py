"""The questions of the coverage study that have a timetable. With a server for everyone, each has a closed form."""

import math
from functools import partial

from scipy import integrate, stats

import eventkit
from eventkit_networks import Network
from eventkit_queues import Arrival, Service

BUSY, QUIET = 6, 1
ROW = 2
TABLE = {"repeat": 2 * ROW, "start": [0, ROW], "lam": [BUSY, QUIET]}
OLDEST = 60


def present(law):
    """The mean number in service over the busy row: those who came at each earlier time, and have not yet left."""

    def arrivals(age):
        overlap = abs(age % (2 * ROW) - ROW) / ROW
        return overlap * BUSY + (1 - overlap) * QUIET

    return integrate.quad(lambda age: arrivals(age) * law.sf(age), 0, OLDEST, points=range(0, OLDEST, ROW), limit=200)[
        0
    ]


def questions():
    """The label, the question and the exact answers of each."""
    queue = eventkit.Queue("desk", 40)
    events = [eventkit.Timed(Arrival(queue), "lam"), eventkit.Timed(Service(queue, servers=40), 1)]
    model = eventkit.Model([queue], events, timetable=TABLE)
    row = ("intervals", 0, "queues", "desk")
    values = {(*row, "mean"): present(stats.expon()), (*row, "time"): 1, ("queues", "desk", "mean"): (BUSY + QUIET) / 2}
    for method in ("forward", "pairs", "warmup"):
        only = ["desk.mean@1", "desk.time@1"]
        yield f"Mt/M/inf, {method}", partial(eventkit.estimate, model, 64, method=method, only=only, length=8), values

    law = stats.lognorm(0.5, scale=math.exp(-0.125))
    job = {"arrivals": {"desk": {"rate": "lam"}}, "service": {"desk": law}}
    network = Network({"desk": {"servers": "inf"}}, {"job": job}, timetable=TABLE)
    row = ("intervals", 0, "stations", "desk")
    values = {
        (*row, "mean"): present(law),
        (*row, "response"): 1,
        ("stations", "desk", "response_within"): law.cdf(1.5),
    }
    only = ["desk.mean@1", "desk.response@1", "desk.response_within"]
    yield "Mt/LN/inf", partial(eventkit.estimate, network, 64, within=1.5, only=only, length=40), values
