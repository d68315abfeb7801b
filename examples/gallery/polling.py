"""Exhaustive polling: one server empties each of 10 lines in turn, and takes time to move between them.

The mean number of customers is 3.453333, in closed form.
"""

import attrs

from eventkit import Family, Model, Queue, State, Timed, estimate
from eventkit_queues import Arrival


@attrs.frozen
class Serve:
    queues: tuple[Queue, ...]
    position: Queue
    moving: Queue

    def apply(self, x: State) -> None:
        queue = self.queues[x[self.position]]
        if not x[self.moving]:
            x[queue] = max(x[queue] - 1, 0)
            x[self.moving] = int(x[queue] == 0)


@attrs.frozen
class Move(Serve):
    def apply(self, x: State) -> None:
        if x[self.moving]:
            x[self.position] = (x[self.position] + 1) % len(self.queues)
            x[self.moving] = int(x[self.queues[x[self.position]]] == 0)


def model() -> Model:
    line, position, moving = Family("line", 60, 10), Queue("position", 9), Queue("moving", 1)
    events = [Timed(Serve(line[:], position, moving), 1), Timed(Move(line[:], position, moving), 10)]
    events += [Timed(Arrival(each), 0.07) for each in line]
    return Model([line, position, moving], events, initial={"moving": 1}, rewards={"customers": "sum(line)"})


if __name__ == "__main__":
    print(estimate(model(), only=["customers"]))
