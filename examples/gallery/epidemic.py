"""An epidemic on a graph of 5,000 nodes, each of which falls ill the sooner, the more of its neighbours are.

The share that is ill is 0.0789 ± 0.0003, by `benchmarks/natural_baseline.c`.
"""

import attrs
import numpy as np

from eventkit import Family, Model, Queue, State, Timed, estimate
from eventkit_queues import Service


@attrs.frozen
class Infect:
    node: Queue
    neighbours: tuple[Queue, ...]

    def rate_factor(self, x: State) -> float:
        return 0.02 + 0.15 * sum(x[other] for other in self.neighbours)

    def apply(self, x: State) -> None:
        x[self.node] = 1


def model(n: int = 5000) -> Model:
    ill, i = Family("ill", 1, n), np.arange(n)
    sources = [[(node * 7 + k * k * 13 + 1) % n for k in range(1 + node % 11)] for node in range(n)]
    infections = Timed.each(Infect, 1, node=ill[i], neighbours=ill[sources])
    return Model([ill], [infections, Timed.each(Service, 1, source=ill[i])], rewards={"ill_share": f"sum(ill) / {n}"})


if __name__ == "__main__":
    print(estimate(model(), only=["ill_share"]))
