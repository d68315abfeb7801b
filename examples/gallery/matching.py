"""Dynamic matching: an arrival of one of 20 kinds takes a partner from the longest line of another kind, or waits.

The mean number who wait is exactly 5/9.
"""

import math

import attrs

from eventkit import Family, Model, Queue, State, Timed, estimate


@attrs.frozen
class MatchLongest:
    own: Queue
    partners: tuple[Queue, ...]

    def apply(self, x: State) -> None:
        best = max(self.partners, key=lambda queue: x[queue])
        if x[best] > 0:
            x[best] -= 1
        elif x[self.own] < self.own.capacity:
            x[self.own] += 1


def model() -> Model:
    kind = Family("kind", math.inf, 20)
    events = [Timed(MatchLongest(own, tuple(other for other in kind if other != own)), 1) for own in kind]
    return Model([kind], events, rewards={"waiting": "sum(kind)"})


if __name__ == "__main__":
    print(estimate(model(), only=["waiting"]))
