"""A period whose rows are short, as a list of pieces that machine code takes many at a time.

Each leg of a piece has a Poisson number N of steps. Its N + 1 states last equally long on average, so one look at a
random one of them stands for the leg.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import attrs
import numpy as np

from eventkit.forward.observers import Legs
from eventkit.kernel import streams
from eventkit.kernel.timetable import Part
from eventkit.model.rota import Rota
from eventkit.structure.event_draws import first_step
from eventkit.support.arrays import Floats, Ints, Words
from eventkit.support.poisson import Poisson, certain, poisson

_LANES = 64


class Piece(NamedTuple):
    """Some `legs` of a period, each with a number of steps of `column` by `law`. They fill `part`, or take no time."""

    legs: slice
    column: int
    law: Poisson
    part: Part | None = None


@attrs.frozen(eq=False)
class Pieces:
    """All those of a period. Its legs have their steps down to `stops`, and need `room` step numbers between them."""

    all: Sequence[Piece]
    stops: Ints
    room: int

    @classmethod
    def of(cls, rota: Rota, rates: Floats, parts: Sequence[Part], steps: float) -> "Pieces":
        """The `parts`, in legs that have at most so many `steps` on average. `rates` are those of steps, by column."""
        pieces: list[Piece] = []

        def add(count: int, column: int, law: Poisson, part: Part | None = None) -> None:
            first = pieces[-1].legs.stop if pieces else 0
            pieces.append(Piece(slice(first, first + count), column, law, part))

        for part in parts:
            column = int(rota.kind_of[part.row])
            mean = float(rates[column]) * part.length
            count = max(1, math.ceil(mean / steps))
            add(count, column, poisson(mean / count), part)
            for burst in rota.after(part):
                add(1, burst.column, certain(burst.steps))
        counts = [piece.legs.stop - piece.legs.start for piece in pieces]
        rooms = np.repeat([2 ** piece.law.most.bit_length() for piece in pieces], counts)
        firsts = np.repeat([first_step(piece.column) for piece in pieces], counts)
        return cls(pieces, firsts + np.cumsum(rooms) - rooms, int(rooms.sum()))

    def __len__(self) -> int:
        return len(self.stops)

    def calls(self, periods: int, runs: int, most: int) -> Iterator[tuple[range, slice]]:
        """Periods and runs that have about `most` legs in all. The periods are the same for any number of runs."""
        together = int(np.clip(most // (len(self) * _LANES), 1, periods))
        width = _LANES * max(1, most // (len(self) * _LANES * together))
        for first in range(0, periods, together):
            for run in range(0, runs, width):
                yield range(first, min(first + together, periods)), slice(run, run + width)

    def drawn(self, keys: Words, periods: range, used: int, draws: int, looking: bool) -> Legs:
        """The legs of `periods`, which are counted from when so many step numbers and `draws` had been `used`."""
        numbers = np.array(periods)[:, None]
        counters = draws + 1 + 2 * (numbers * len(self) + np.arange(len(self)))[..., None]
        steps = np.empty((len(periods), len(self), len(keys)), np.int32)
        left = np.full_like(steps, -1)
        for legs, _, law, part in self.all:
            if part is None:
                steps[:, legs] = law.least
                continue
            uniforms = streams.uniforms(keys, streams.COUNT_BITS, counters[:, legs])
            steps[:, legs] = law.counts(uniforms.ravel()).reshape(uniforms.shape)
            if looking:
                left[:, legs] = streams.uniforms(keys, streams.COUNT_BITS, counters[:, legs] + 1) * (steps[:, legs] + 1)
        stops = self.stops + used + numbers * self.room
        return Legs(stops.ravel(), steps.reshape(-1, len(keys)), left.reshape(-1, len(keys)))
