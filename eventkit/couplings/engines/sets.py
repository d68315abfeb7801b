"""Sets of states on top of any coupling of boxes: a box while it is large, then its states one by one."""

from collections.abc import Iterator
from functools import cached_property

import attrs
import numpy as np

from eventkit.couplings.engines.boxes import BoxCoupling
from eventkit.couplings.engines.narrowed import NarrowedCoupling, NarrowedPaths
from eventkit.kernel.coupling import Budget, Exhausted, FullCoupling, Paths, full_coupling
from eventkit.kernel.space import Space
from eventkit.support import costs
from eventkit.support.arrays import Flags, Ints, Words

_FIRST_STRETCH = 16
"""Steps before the first pause to split small boxes and merge equal states. Most merging happens early."""
_GROWTH = 2
"""Each stretch is this many times the last, so that the pauses are few."""
_BATCH_VALUES = 2**23
"""The most numbers in a batch if every sample is split, for memory's sake."""
_VALUES_PER_STATE = 8
"""Numbers kept for each state beside its lengths: its owner, its key, its budget and the like."""


@attrs.frozen(eq=False, slots=False)
class SetCoupling:
    """A `Coupling` that follows each state of a box of at most `most` states. Each counts its own steps.

    If some states are `listed`, its sets start as those, and `inner` need move only single states.
    """

    inner: FullCoupling = attrs.field(converter=full_coupling)
    space: Space
    most: int
    listed: Ints | None = None

    @property
    def name(self) -> str:
        return self.inner.name

    @property
    def unit(self) -> float:
        return self.inner.unit

    @property
    def cost(self) -> float:
        return self.inner.cost + costs.MERGING

    @property
    def max_steps(self) -> int:
        return self.inner.max_steps

    @property
    def batch_size(self) -> int:
        values_per_sample = self.most * (len(self.space) + _VALUES_PER_STATE)
        return max(1, min(self.inner.batch_size, _BATCH_VALUES // values_per_sample))

    @property
    def continuous(self) -> bool:
        return self.inner.continuous

    @property
    def shares_steps(self) -> bool:
        return self.inner.shares_steps and self.listed is None

    @property
    def scale(self) -> float | None:
        return None if self.listed is None else self.inner.scale

    @property
    def advice(self) -> str:
        if self.listed is not None:
            return "or `eventkit estimate`; states never meet if they differ in something that the events conserve"
        if isinstance(self.inner, BoxCoupling):
            return (
                "or splitting with more `states`; `eventkit check` looks for deadlock, and `eventkit estimate` has "
                "methods that need no exact samples"
            )
        return self.inner.advice

    @cached_property
    def first_states(self) -> Ints | None:
        """The lawful states of a closed model, if they are few enough to follow at once, however large their box."""
        if self.listed is not None:
            return self.listed
        return self.inner.laws.states(self.most) if isinstance(self.inner, NarrowedCoupling) else None

    def start(self, keys: Words) -> "SetPaths":
        no_owners = np.zeros(0, np.int64)
        no_states = np.zeros((0, len(self.space)), np.int64)
        return SetPaths(self, keys, self.inner.start(keys), no_owners, no_states)


@attrs.define
class SetPaths:
    """`Paths` whose sets are boxes while they are large, and then lists of states.

    `owners` gives the sample of each of `states`, in order. A sample that owns none is still just its box.
    """

    coupling: SetCoupling
    keys: Words
    boxes: Paths
    owners: Ints
    states: Ints

    def restart(self, rows: Ints) -> None:
        self._take(rows)
        self.boxes.restart(rows)
        states = self.coupling.first_states
        if states is not None:
            self.owners = np.concatenate([self.owners, np.repeat(rows, len(states))])
            self.states = np.concatenate([self.states, np.tile(states, (len(rows), 1))])
        if states is not None and self.coupling.listed is not None:
            self.boxes.place(rows, states.min(axis=0), states.max(axis=0))

    def place(self, rows: Ints, lower: Ints, upper: Ints) -> None:
        self._take(rows)
        self.boxes.place(rows, lower, upper)

    def box(self, rows: Ints) -> tuple[Ints, Ints]:
        return self.boxes.box(rows)

    def advance(self, rows: Ints, start: float, stop: float, budget: Budget) -> Flags:
        owners, states = self._take(rows)
        for begin, end in self._stretches(start, stop):
            owners, states = self._split_small_boxes(rows, owners, states)
            still_boxes = rows[~np.isin(rows, owners)]
            self.boxes.advance(still_boxes, begin, end, budget)
            if len(owners):
                for first, last in self._stretches(begin, end):  # states that were just split off merge fastest
                    states = self._follow(owners, states, first, last, budget)
                    owners, states = _distinct(owners, states)
                owners, states = self._enclose(owners, states)
        self.owners = np.concatenate([self.owners, owners])
        self.states = np.concatenate([self.states, states])
        lower, upper = self.boxes.box(rows)
        return (lower == upper).all(axis=1)

    def _split_small_boxes(self, rows: Ints, owners: Ints, states: Ints) -> tuple[Ints, Ints]:
        """`owners` and `states`, with the states of each of `rows` whose box has become small enough to list."""
        lower, upper = self.boxes.box(rows)
        with np.errstate(over="ignore"):  # an infinite size is as good as any large one
            sizes = np.prod(upper - lower + 1.0, axis=1)
        small = (sizes > 1) & (sizes <= self.coupling.most) & ~np.isin(rows, owners)
        boxes, new_states = _states_of_boxes(lower[small], upper[small])
        new_owners = rows[small][boxes]
        if isinstance(self.boxes, NarrowedPaths):
            possible = self.boxes.possible(new_owners, new_states)
            new_owners = new_owners[possible]
            new_states = new_states[possible]
        return np.concatenate([owners, new_owners]), np.concatenate([states, new_states])

    def _stretches(self, start: float, stop: float) -> Iterator[tuple[float, float]]:
        """The time from `start` to `stop`, cut into stretches of growing length."""
        length = _FIRST_STRETCH * self.coupling.unit
        while start > stop:
            end = max(start - length, stop)
            yield start, end
            start = end
            length *= _GROWTH

    def _take(self, rows: Ints) -> tuple[Ints, Ints]:
        """Remove the states of `rows`, and give their owners and them."""
        theirs = np.isin(self.owners, rows)
        taken = self.owners[theirs], self.states[theirs]
        self.owners = self.owners[~theirs]
        self.states = self.states[~theirs]
        return taken

    def _follow(self, owners: Ints, states: Ints, start: float, stop: float, budget: Budget) -> Ints:
        """Move each state through its owner's past. An owner's states share what is left of its budget."""
        rows, owner_of_state, counts = np.unique(owners, return_inverse=True, return_counts=True)
        allowed = (budget.limit - budget.steps[rows]) // counts
        # A budget has one limit for all, so each state starts as if it had used all but its share.
        used_before = budget.limit - allowed[owner_of_state]
        shares = Budget(used_before.copy(), budget.limit, budget.halt)

        paths = self.coupling.inner.start(self.keys[owners])
        each = np.arange(len(owners))
        paths.place(each, states, states)
        try:
            paths.advance(each, start, stop, shares)
        except Exhausted as exhausted:
            raise Exhausted(int(owners[exhausted.row]), exhausted.why) from None
        steps_by_owner = np.bincount(owner_of_state, shares.steps - used_before)
        budget.charge(rows, steps_by_owner.astype(np.int64))
        moved, _ = paths.box(each)
        return moved

    def _enclose(self, owners: Ints, states: Ints) -> tuple[Ints, Ints]:
        """Set each owner's box around its states, and keep only those of owners with several."""
        rows, firsts, counts = np.unique(owners, return_index=True, return_counts=True)
        lower = np.minimum.reduceat(states, firsts)
        upper = np.maximum.reduceat(states, firsts)
        self.boxes.place(rows, lower, upper)
        several = np.repeat(counts > 1, counts)
        return owners[several], states[several]


def _distinct(owners: Ints, states: Ints) -> tuple[Ints, Ints]:
    """Each owner's states without repeats, in order of owner."""
    narrow_owners = owners.astype(np.min_scalar_type(owners.max()))  # narrow integers sort faster
    order = np.lexsort((*states.T, narrow_owners))
    owners = owners[order]
    states = states[order]
    differs_from_last = (owners[1:] != owners[:-1]) | (states[1:] != states[:-1]).any(axis=1)
    kept = np.concatenate([[True], differs_from_last])
    return owners[kept], states[kept]


def _states_of_boxes(lower: Ints, upper: Ints) -> tuple[Ints, Ints]:
    """For every state of many boxes at once: the box that it is from, and the state."""
    sides = upper.astype(np.int64) - lower + 1
    sizes = sides.prod(axis=1)
    boxes = np.repeat(np.arange(len(sizes)), sizes)
    firsts = np.cumsum(sizes) - sizes
    # A state's number within its box, written with the box's sides as bases, gives its offsets from the corner.
    numbers = np.arange(len(boxes)) - firsts[boxes]
    states = lower[boxes]
    for column in np.flatnonzero((sides > 1).any(axis=0)):
        numbers, offsets = np.divmod(numbers, sides[boxes, column])
        states[:, column] += offsets.astype(states.dtype)
    return boxes, states
