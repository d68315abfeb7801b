"""A cache of 50 slots that evicts the least recently used of 1,000 items, whose popularity follows a power law.

The chance of a hit is 0.26166 ± 0.00007, by `benchmarks/natural_baseline.c`.
"""

import attrs
import numpy as np

from eventkit import Family, Model, Queue, State, Timed, estimate


@attrs.frozen
class Request:
    slots: tuple[Queue, ...]
    item: int

    def apply(self, x: State) -> None:
        items = [x[slot] for slot in self.slots]
        if self.item in items:
            items.remove(self.item)
        else:
            items.pop()
        for slot, item in zip(self.slots, [self.item, *items], strict=True):
            x[slot] = item


def model() -> Model:
    p = np.arange(1, 1001) ** -0.8
    p /= p.sum()
    slot = Family("slot", 999, 50)
    events = [Timed(Request(slot[:], item), p[item]) for item in range(1000)]
    hit = " + ".join(f"p[slot[{place}]]" for place in range(50))
    return Model([slot], events, parameters={"p": list(p)}, initial={"slot": list(range(50))}, rewards={"hit": hit})


if __name__ == "__main__":
    print(estimate(model(), only=["hit"]))
