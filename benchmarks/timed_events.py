"""The time for a firing on the calendar, in large models beside small ones: `python benchmarks/timed_events.py`."""

import math
import time

import numpy as np
from measure import ROUNDS, header, row

from eventkit import Family, Model, Queue, Timed
from eventkit.forward.calendar.backend import CalendarBackend
from eventkit.forward.calendar.form import TimedForm
from eventkit.forward.observers import Snapshots
from eventkit.kernel import streams
from eventkit.kernel.coupling import Budget, never_halt
from eventkit_queues import Abandon, Arrival, Service, Transfer

LOGNORMAL = {"law": "lognormal", "mean": 1, "sd": 1}
FIRINGS = 500_000
QUEUE = Queue("queue", math.inf)


def tandem(size: int) -> Model:
    queues, i = Family("queue", math.inf, size), np.arange(size - 1)
    events = [
        Timed(Arrival(queues[0]), 0.8),
        Timed.each(Transfer, time=LOGNORMAL, source=queues[i], target=queues[i + 1]),
        Timed(Service(queues[size - 1]), time=LOGNORMAL),
    ]
    return Model([queues], events, initial={"queue": 4})


def servers(size: int, law: dict) -> Model:
    return Model([QUEUE], [Timed(Arrival(QUEUE), size), Timed(Service(QUEUE, "inf"), time=law)])


def patience(size: int) -> Model:
    events = [Timed(Arrival(QUEUE), 2 * size), Timed(Service(QUEUE), size), Timed(Abandon(QUEUE), time=LOGNORMAL)]
    return Model([QUEUE], events)


def nanoseconds(models: list[Model]) -> list[tuple[float, int]]:
    """For each model, the least time for a firing over some rounds taken in turn; and the clocks that then run."""
    rows, runs, best = np.arange(1), [], [math.inf] * len(models)
    for model in models:
        stepper = CalendarBackend().build(TimedForm(model), Snapshots())
        budget = Budget.of(1, never_halt())
        runs.append((stepper.start(streams.keys(1, 0, 1), model.initial[None], budget), budget, FIRINGS / stepper.rate))
        runs[-1][0].advance(rows, FIRINGS / stepper.rate)
    for _ in range(2 * ROUNDS):
        for place, (state, budget, length) in enumerate(runs):
            began, steps = time.process_time(), budget.steps[0]
            state.advance(rows, length)
            best[place] = min(best[place], (time.process_time() - began) / (budget.steps[0] - steps) * 1e9)
    return [(each, int(state.memory.runs["clocks"][0])) for each, (state, _, _) in zip(best, runs, strict=True)]


if __name__ == "__main__":
    header("model of events", "small, ns a firing", "large, ns a firing", "ratio", "clocks in the large")
    sizes = (10, 100_000)
    kinds = {
        "5 and 1,000 queues in tandem": [tandem(5), tandem(1000)],
        "lognormal services side by side": [servers(size, LOGNORMAL) for size in sizes],
        "constant services side by side": [servers(size, {"constant": 1}) for size in sizes],
        "lognormal patience": [patience(size) for size in sizes],
    }
    for name, models in kinds.items():
        (small, _), (large, clocks) = nanoseconds(models)
        row(name, f"{small:.0f}", f"{large:.0f}", f"{large / small:.1f}", f"{clocks:,}")
