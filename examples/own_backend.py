"""Two back ends for a desk at which every service takes exactly 1. Its mean length is 0.75, and its mean time 1.5.

`Work` is the least that a back end can be. It gives only snapshots, so its answers are approximate. `Departures` counts
for itself and goes in pairs, so it gives the mean time too, without bias. A follower takes up its leader's stream of
arrivals, which is stationary since it is Poisson.
"""

import math

import numpy as np

import eventkit
from eventkit.extension import Counters, Quotient, Space


class Desk:
    name = "M/D/1"
    space = Space([eventkit.Queue("line", math.inf)])
    parameters, rewards = {"rate": 0.5}, {}
    initial = np.zeros(1, int)


class Work:
    def obstacle(self, model, observer):
        if not isinstance(model, Desk):
            return "it runs only a desk"
        return None if observer.needs == "snapshots" else "it gives only snapshots"

    def build(self, model, observer):
        return WorkStepper(model.parameters["rate"])


class WorkStepper:
    cost = 20_000

    def __init__(self, rate):
        self.rate = rate

    def start(self, keys, states, budget):
        return WorkRuns(self.rate, keys, states, budget)


class WorkRuns:
    def __init__(self, rate, keys, states, budget):
        self.rate, self.budget = rate, budget
        self.random = [np.random.default_rng(key) for key in keys]
        self.work = states[:, 0].astype(float)

    def advance(self, rows, time):
        self.budget.charge(rows, round(self.rate * time) + 1)
        for row in rows:
            left = time
            while (gap := self.random[row].exponential(1 / self.rate)) < left:
                self.work[row] = max(self.work[row] - gap, 0) + 1
                left -= gap
            self.work[row] = max(self.work[row] - left, 0)

    def states(self, rows):
        return np.ceil(self.work[rows, None]).astype(int)


class CountedDesk(Desk):
    def counters(self, only):
        length, arrivals = [(1, 0)], [(1, 1)]
        measures = {
            ("queues", "line", "mean"): Quotient(length),
            ("queues", "line", "time"): Quotient(length, arrivals),
        }
        return Counters(2, measures)


class Departures(Work):
    def obstacle(self, model, observer):
        return None if observer.needs in ("snapshots", "events") else "it gives only counts"

    def build(self, model, observer):
        return DeparturesStepper(model.parameters["rate"])


class DeparturesStepper(WorkStepper):
    def start(self, keys, states, budget):
        return DeparturesRuns(self.rate, keys, budget)

    def start_pairs(self, keys, states, lag, budget):
        runs = self.start(np.vstack([keys, keys]), None, budget)
        runs.advance(np.arange(2 * len(keys)), lag)
        runs.due[len(keys) :] = [[] for _ in keys]  # the followers begin again, empty
        return runs


class DeparturesRuns:
    def __init__(self, rate, keys, budget):
        self.rate, self.budget = rate, budget
        self.random = [np.random.default_rng(key) for key in keys]
        self.now = np.zeros(len(keys))
        self.next = [each.exponential(1 / rate) for each in self.random]
        self.due = [[] for _ in keys]

    def count(self, rows, times, looks):  # the desk has no rewards, so it is never looked at
        gains = np.array([self._count(row, self.now[row] + time) for row, time in zip(rows, times, strict=True)])
        self.budget.charge(rows, gains[:, 1].astype(int))
        return gains, np.zeros((len(rows), 0, 1), int)

    def _count(self, row, end):
        due, came = self.due[row], [self.now[row]] * len(self.due[row])
        present = len(due)
        while self.next[row] <= end:
            came.append(self.next[row])
            due.append(max([self.next[row], *due[-1:]]) + 1)
            self.next[row] += self.random[row].exponential(1 / self.rate)
        self.now[row], self.due[row] = end, [time for time in due if time > end]
        return np.minimum(due, end).sum() - sum(came), len(due) - present

    def advance(self, rows, time):
        self.count(rows, np.full(len(rows), time), None)

    def states(self, rows):
        return np.array([[len(self.due[row])] for row in rows])

    def met(self, rows, others):
        return [self.due[row] == self.due[other] for row, other in zip(rows, others, strict=True)]


if __name__ == "__main__":
    print(eventkit.estimate(Desk(), 200, length=200, backend=Work(), seed=1))
    print(eventkit.estimate(CountedDesk(), 100, backend=Departures(), seed=1))
