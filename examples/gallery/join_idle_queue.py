"""Join the idle queue: an arrival goes to the first idle server of 100, or else to one at random.

The mean length of a queue is 0.9661 ± 0.0008, by `benchmarks/natural_baseline.c`.
"""

import attrs

from eventkit import Family, Model, Queue, State, Timed, estimate
from eventkit_queues import Service


@attrs.frozen
class JoinIdle:
    queues: tuple[Queue, ...]
    fallback: Queue

    def apply(self, x: State) -> None:
        idle = [queue for queue in self.queues if x[queue] == 0]
        queue = idle[0] if idle else self.fallback
        x[queue] = min(x[queue] + 1, queue.capacity)


def model() -> Model:
    node = Family("node", 10, 100)
    arrivals = [Timed(JoinIdle(node[:], each), 0.9) for each in node]
    return Model(
        [node], [*arrivals, *(Timed(Service(each), 1) for each in node)], rewards={"length": "sum(node) / 100"}
    )


if __name__ == "__main__":
    print(estimate(model(), only=["length"]))
