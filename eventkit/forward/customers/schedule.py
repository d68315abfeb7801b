"""A timetable as the loop that follows customers reads it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from eventkit.couplings.engines.event_draws_ir import BLOCK
from eventkit.model.rota import Rota, rota_of
from eventkit.structure.event_draws import first_step
from eventkit.structure.events import Events
from eventkit.support.arrays import Floats, Ints


class StageTable(NamedTuple):
    """The stages of one period, of which there are none without a timetable. Time is counted in mean steps.

    A stage has the step numbers from its entry in `firsts` on. It is a row, which lasts until its entry in `ends` and
    whose steps take `spans` on average; or else so many steps as `bursts` has for it, which take no time.
    """

    ends: Floats
    firsts: Ints
    spans: Floats
    bursts: Ints

    @classmethod
    def of(cls, events: Events) -> "StageTable":
        rota = rota_of(events.model)
        stages = [] if rota is None else list(_stages(rota, events))
        ends, firsts, spans, bursts = np.array(stages, float).reshape(-1, len(cls._fields)).T.copy()
        return cls(ends, firsts.astype(np.int64), spans, bursts.astype(np.int64))

    def steps_in(self, time: float) -> int:
        """About the most steps in a `time`, counting the bursts, and one for each stage."""
        periods = time / self.ends[-1] + 1 if len(self.ends) else 0
        rows = self.bursts == 0
        lengths = np.diff(np.minimum(self.ends[rows], time), prepend=0)
        return int(time + (lengths / self.spans[rows]).sum() + periods * (len(self.ends) + self.bursts.sum()))


def _stages(rota: Rota, events: Events) -> Iterator[tuple[float, int, float, int]]:
    rate = events.model.rate
    for row, end in enumerate((rota.timetable.ends * rate).tolist()):
        kind = int(rota.kind_of[row])
        total = events.totals[kind]
        yield end, first_step(kind), rate / total if total else np.inf, 0
        for column, steps in rota.entry((row + 1) % len(rota.timetable)):
            for done in range(0, steps, BLOCK):
                yield end, first_step(column), 0, min(steps - done, BLOCK)
