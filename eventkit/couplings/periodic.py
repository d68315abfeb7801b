"""Coupling from the past under a timetable that repeats.

Each row is uniformised by itself. The past is cut into *cells*, each within one row. A cell has a Poisson number of
steps at that row's rates, and the sample's key fixes both their number and the steps themselves. So the past is a
fixed sequence of maps, and the usual argument holds. It is in docs/exactness.md.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import attrs
import numpy as np

from eventkit.couplings.boxes import Boxes
from eventkit.couplings.engines.boxes import BoxCoupling
from eventkit.couplings.engines.narrowed import NarrowedCoupling
from eventkit.couplings.engines.sets import SetCoupling
from eventkit.couplings.narrowed import Narrowed
from eventkit.couplings.sets import Sets
from eventkit.errors import CoalescenceError
from eventkit.kernel import streams
from eventkit.kernel.chain import FullChain
from eventkit.kernel.coupling import Budget, Coupling, Exhausted, FullCoupling, Paths, full_coupling
from eventkit.kernel.pilot import Pilot
from eventkit.kernel.strategy import Plan
from eventkit.model.rota import Burst, Rota, rota_of
from eventkit.structure.event_draws import TABLE_BITS, first_step
from eventkit.support import costs
from eventkit.support.arrays import Flags, Ints, Words
from eventkit.support.poisson import Poisson, poisson

_KINDS = (Boxes, Narrowed, Sets)
"""The kinds of coupling that take the chain's own steps, as a cell needs."""
_CELL_STEPS = 1024
_CELL_STEPS_AN_EVENT = 8
"""A cell has at most the greater of these numbers of steps on average."""
_CALLS_A_CELL = 6
_ROW_IN_A_CALL = 10
"""Nanoseconds for each sample in a call, beside its steps."""


class _Piece(NamedTuple):
    """A stretch of the period in which one `row` holds. Its `cells` each have `steps` at the rates of a `column`.

    Each cell stands for a `length` of the coupling's time. The `bursts` come after the last.
    """

    row: int
    column: int
    cells: int
    steps: Poisson
    length: int
    bursts: list[Burst]


@attrs.frozen(eq=False)
class Past:
    """The period before a given time, as `pieces` from the latest back. Cells are numbered back from 0.

    `edges` and `firsts` are the coupling's time and the number of cells back to where each piece ends.
    """

    rota: Rota
    pieces: list[_Piece]
    edges: Ints
    firsts: Ints
    room: int
    """The step numbers that each cell has."""

    @classmethod
    def before(cls, chain: FullChain, time: float) -> "Past":
        rota = rota_of(chain.traced.model)
        assert rota is not None and rota.timetable.repeat
        most = max(_CELL_STEPS, _CELL_STEPS_AN_EVENT * len(chain.traced))
        pieces = []
        for part in reversed(rota.timetable.parts(np.array([time, time + rota.timetable.repeat]))):
            column = int(rota.kind_of[part.row])
            mean = float(chain.traced.totals[column]) * part.length
            cells = max(1, math.ceil(mean / most))
            bursts = rota.after(part)
            pieces.append(_Piece(part.row, column, cells, poisson(mean / cells), max(1, round(mean / cells)), bursts))
        edges = np.cumsum([0, *(each.cells * each.length for each in pieces)])
        firsts = np.cumsum([0, *(each.cells for each in pieces)])
        longest = max(each.steps.most for each in pieces)
        longest = max([longest, *(burst.steps for each in pieces for burst in each.bursts)])
        return cls(rota, pieces, edges, firsts, 2 ** longest.bit_length())

    def cells_within(self, time: float) -> int:
        """How many cells end less than `time` back."""
        periods, within = divmod(math.ceil(time), int(self.edges[-1]))
        place = int(np.searchsorted(self.edges, within, side="right")) - 1
        own = math.ceil((within - int(self.edges[place])) / self.pieces[place].length)
        return periods * int(self.firsts[-1]) + int(self.firsts[place]) + own

    def piece_of(self, cell: int) -> tuple[_Piece, bool]:
        """The piece that a cell is in, and whether the cell is its last."""
        within = cell % int(self.firsts[-1])
        place = int(np.searchsorted(self.firsts, within, side="right")) - 1
        return self.pieces[place], within == self.firsts[place]


@attrs.frozen(eq=False)
class PeriodicCoupling:
    """A `Coupling` that takes the steps of `inner` through `past`. Its time counts the steps that come on average."""

    inner: FullCoupling = attrs.field(converter=full_coupling)
    past: Past
    unit = 1

    @property
    def name(self) -> str:
        return self.inner.name

    @property
    def _cell_length(self) -> float:
        return float(self.past.edges[-1] / self.past.firsts[-1])

    @property
    def cost(self) -> float:
        return self.inner.cost + _CALLS_A_CELL * _ROW_IN_A_CALL / self._cell_length

    @property
    def max_steps(self) -> int:
        cells = costs.PATIENCE / (_CALLS_A_CELL * costs.PYTHON_TURN)
        return min(self.inner.max_steps, int(cells * self._cell_length))

    @property
    def batch_size(self) -> int:
        return self.inner.batch_size

    @property
    def together(self) -> int:
        return int(np.clip(_CALLS_A_CELL * costs.PYTHON_TURN / (self._cell_length * self.cost), 1, self.batch_size))

    @property
    def advice(self) -> str:
        return "or `eventkit estimate`, which has methods that need no exact samples"

    def start(self, keys: Words) -> "_PeriodicPaths":
        return _PeriodicPaths(self.past, self.inner.start(keys), keys, np.zeros(len(keys), bool))


@attrs.define
class _PeriodicPaths:
    """Paths whose sets are those of `inner`. The levels of one that is `fresh` have yet to be set."""

    past: Past
    inner: Paths
    keys: Words
    fresh: Flags
    nearest: float = math.inf
    farthest: int = 0

    def restart(self, rows: Ints) -> None:
        self.inner.restart(rows)
        self.fresh[rows] = True

    def place(self, rows: Ints, lower: Ints, upper: Ints) -> None:
        self.inner.place(rows, lower, upper)
        self.fresh[rows] = True

    def box(self, rows: Ints) -> tuple[Ints, Ints]:
        return self.inner.box(rows)

    def advance(self, rows: Ints, start: float, stop: float, budget: Budget) -> Flags:
        past = self.past
        cells = range(past.cells_within(start) - 1, past.cells_within(stop) - 1, -1)
        if not len(rows) or not cells:
            return self.inner.advance(rows, 0, 0, budget) & ~self.fresh[rows]
        self._require_room(rows, cells, budget)
        for column, steps in past.rota.setting(past.piece_of(cells[0])[0].row):
            self._take(rows[self.fresh[rows]], first_step(column), steps, budget)
        self.fresh[rows] = False
        for cell in cells:
            self._through(rows, cell, budget)
        return self.inner.advance(rows, 0, 0, budget)

    def _require_room(self, rows: Ints, cells: range, budget: Budget) -> None:
        """Each cell counts as a step, even one that has none. No two cells of one sample may share step numbers."""
        budget.charge(rows, min(len(cells), budget.limit + 1))
        self.nearest = min(self.nearest, cells[-1])
        self.farthest = max(self.farthest, cells[0])
        if (self.farthest - self.nearest + 1) * self.past.room > 2**TABLE_BITS:
            raise Exhausted(int(rows[0]), "in as many periods as can be told apart")

    def _through(self, rows: Ints, cell: int, budget: Budget) -> None:
        piece, is_last = self.past.piece_of(cell)
        offset = cell * self.past.room % 2**TABLE_BITS
        counts = piece.steps.counts(streams.uniforms(self.keys.take(rows, axis=0), streams.COUNT_BITS, cell))
        for taking, steps in in_binary(counts):
            self._take(rows[taking], first_step(piece.column) + offset + steps, steps, budget)
        for column, steps in piece.bursts if is_last else ():
            self._take(rows, first_step(column) + offset, steps, budget)

    def _take(self, rows: Ints, first: int, steps: int, budget: Budget) -> None:
        if len(rows):
            self.inner.advance(rows, first + steps, first, budget)


def in_binary(counts: Ints) -> Iterator[tuple[Flags, int]]:
    """Each power of two, with the counts that it is a part of. So few calls serve runs whose counts all differ."""
    for bit in range(int(counts.max(initial=0)).bit_length()):
        yield counts >> bit & 1 == 1, 2**bit


@attrs.frozen(eq=False, slots=False)
class _PeriodicPilot(Pilot):
    """A pilot that takes each coupling through `past`."""

    past: Past = attrs.field(kw_only=True)

    def using(self, coupling: Coupling) -> Pilot:
        return super().using(_through(self.past, coupling))


def periodic_plan(pilot: Pilot, strategy: Any, time: float) -> Plan:
    """The plan of `strategy` for samples at a `time` of the period, from a `pilot` on the chain's own steps."""
    past = Past.before(pilot.chain, time)
    fields = attrs.asdict(pilot, recurse=False)
    fields["coupling"] = _through(past, pilot.coupling)
    fields["kinds"] = {name: kind for name, kind in pilot.kinds.items() if kind in _KINDS}
    plan = _PeriodicPilot(**fields, past=past).plan(strategy)
    return attrs.evolve(plan, coupling=_through(past, plan.coupling))


def _through(past: Past, coupling: Any) -> PeriodicCoupling:
    """`coupling`, which takes the steps of a chain that has a timetable, as one that follows that."""
    if isinstance(coupling, PeriodicCoupling):
        return coupling
    if isinstance(coupling, SetCoupling) and isinstance(coupling.inner, PeriodicCoupling):
        steps = coupling.inner.inner
        coupling = steps if isinstance(steps, SetCoupling) else attrs.evolve(coupling, inner=steps)
    base = coupling.inner if isinstance(coupling, SetCoupling) else coupling
    if not isinstance(base, BoxCoupling | NarrowedCoupling) or full_coupling(base).continuous:
        raise CoalescenceError(
            f"the coupling {coupling.name} cannot follow a timetable", advice="Use --strategy auto, or splitting"
        )
    return PeriodicCoupling(coupling, past)
