"""A chain that has no events, with a coupling of its own: the lazy Ehrenfest urn.

A step picks one of the balls, and tosses a coin for its side. That keeps the order of two states, so it is enough to
follow the least and the greatest.
"""

import math
from types import SimpleNamespace

import numpy as np

import eventkit
from eventkit.extension import Space, words


class Urn:
    name, parameters, rewards, initial = "urn", {}, {}, np.array([0])
    rate = None  # time is discrete

    def __init__(self, balls):
        self.balls = balls
        self.space = Space((eventkit.Queue("left", balls),))

    def transitions(self, states):
        rows, share = np.arange(len(states)), states[:, 0] / self.balls
        targets = np.clip(np.vstack([states - 1, states + 1]), 0, self.balls)
        return np.tile(rows, 2), targets, np.concatenate([share, 1 - share]) / 2

    def coupling(self):
        return SimpleNamespace(
            name="urn", unit=1, cost=100, max_steps=10**6, batch_size=1000, start=lambda keys: Bounds(self.balls, keys)
        )


class Bounds:
    def __init__(self, balls, keys):
        self.balls, self.keys = balls, keys
        self.lower, self.upper = np.zeros((2, len(keys), 1), dtype=np.int64)

    def restart(self, rows):
        self.place(rows, 0, self.balls)

    def place(self, rows, lower, upper):
        self.lower[rows], self.upper[rows] = lower, upper

    def box(self, rows):
        return self.lower[rows], self.upper[rows]

    def advance(self, rows, start, stop, budget):
        for step in range(math.ceil(start), math.ceil(stop), -1):
            budget.charge(rows, 1)
            ball, heads = np.divmod((words(self.keys[rows], step) % (2 * self.balls)).astype(np.int64), 2)
            for bound in (self.lower, self.upper):
                bound[rows, 0] += heads - (ball < bound[rows, 0])  # the balls on the left are numbered first
        return self.lower[rows, 0] == self.upper[rows, 0]


if __name__ == "__main__":
    eventkit.check_coupling("boxes", Urn(4), n=2000, seed=1).assert_ok()
    print(eventkit.sample(Urn(20), 1000, seed=1))
