"""Models of events that have times, and the means to run them on the calendar by hand."""

import math

import attrs
import numpy as np

from eventkit import Model, Queue, Timed
from eventkit.forward.calendar.backend import CalendarBackend
from eventkit.forward.calendar.form import TimedForm
from eventkit.forward.customers.sojourns import Sojourns
from eventkit.forward.observers import Snapshots
from eventkit.kernel import streams
from eventkit.kernel.coupling import Budget, never_halt
from eventkit_queues import Arrival, Service
from harness import Z

INF = math.inf
LOGNORMAL = {"law": "lognormal", "mean": 1, "sd": 1}
DISGUISED = {"law": "weibull", "mean": 1, "scv": 1 + 1e-7}
"""An exponential in all but name, which has to run on clocks."""


def constant(time):
    return {"constant": time}


def queue(arrivals, service, servers=1, capacity=INF, more=lambda _: (), **options):
    """One queue `q`. Each of its times is a law, or else a rate."""
    q = Queue("q", capacity)
    events = [
        Timed(event, **({"rate": time} if np.isscalar(time) else {"time": time}), name=name)
        for event, time, name in [(Arrival(q), arrivals, "come"), (Service(q, servers), service, "serve")]
    ]
    return Model([q], [*events, *more(q)], **options)


def stepper_of(model, following=False):
    return CalendarBackend().build(TimedForm(model), Sojourns(()) if following else Snapshots())


def start(stepper, count=1, seed=1):
    states = np.tile(stepper.form.initial, (count, 1))
    return stepper.start(streams.keys(seed, 0, count), states, Budget.of(count, never_halt()))


def path(model, *times):
    """The states of one run at these rising times."""
    runs = start(stepper_of(model))
    return runs.count(np.arange(1), np.array([times[-1]], float), np.array([times], float))[1][0].tolist()


def long_run(model, time, count=64):
    """By key, the mean of each measure over `time`, after as long a warm-up; and its standard error."""
    stepper = stepper_of(model)
    runs, rows = start(stepper, count), np.arange(count)
    runs.advance(rows, time / 4)
    gains, _ = runs.count(rows, np.full(count, float(time)), np.zeros((count, 0)))
    found = {}
    for (_, subject, name), (above, below, *_) in stepper.form.counters(()).measures.items():
        top = sum((weight * gains[:, at] for weight, at in above), np.zeros(count))
        bottom = np.full(count, time) if below is None else sum(weight * gains[:, at] for weight, at in below)
        if bottom.any():
            ratio = top.mean() / bottom.mean()
            found[f"{subject}.{name}"] = ratio, (top - ratio * bottom).std(ddof=1) / bottom.mean() / count**0.5
    return found


def agrees(found, exact):
    """Whether a mean with its standard error, or an `Estimate` at 95%, passes for `exact`."""
    value, error = found if isinstance(found, tuple) else (found.value, (found.high - found.low) / 2 / 1.96)
    return abs(value - exact) <= Z * error + 1e-9


@attrs.frozen
class Sweep:
    """A loop that tracing cannot follow: every queue that is not empty loses a customer."""

    queues: tuple[Queue, ...]

    def apply(self, x):
        left = [queue for queue in self.queues if x[queue] > 0]
        while left:
            x[left.pop()] -= 1


@attrs.frozen
class Retry:
    """A service after which the customer stays with the chance `again`."""

    source: Queue
    again: float

    def apply(self, x, draw):
        if x[self.source] > 0 and not draw.bernoulli(self.again):
            x[self.source] -= 1
