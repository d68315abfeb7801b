"""A 4 by 4 packet switch in slotted time, which serves the heaviest matching of inputs to outputs.

The mean backlog is 11.591 ± 0.016, by `benchmarks/natural_baseline.c`.
"""

import itertools

import attrs

from eventkit import Draw, Family, Model, Queue, State, Timed, estimate


@attrs.frozen
class Slot:
    """One slot of a 4 by 4 switch: serve the first heaviest matching, then packets arrive."""

    queues: tuple[Queue, ...]
    chance: float

    def apply(self, x: State, draw: Draw) -> None:
        best = max(
            itertools.permutations(range(4)), key=lambda to: sum(x[self.queues[4 * i + to[i]]] for i in range(4))
        )
        for i, j in enumerate(best):
            queue = self.queues[4 * i + j]
            x[queue] = max(x[queue] - 1, 0)
        for queue in self.queues:
            x[queue] = min(x[queue] + draw.bernoulli(self.chance), queue.capacity)


def model() -> Model:
    voq = Family("voq", 30, 16)
    return Model([voq], [Timed(Slot(voq[:], 0.2), 1)], rewards={"backlog": "sum(voq)"}, discrete=True)


if __name__ == "__main__":
    print(estimate(model(), only=["backlog"]))
