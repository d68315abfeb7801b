"""The features of a model that has very many queues: how many members of each family hold at least so many."""

import itertools

import attrs
import numpy as np

from eventkit.kernel.chain import FullChain
from eventkit.model.groups import Group
from eventkit.structure.events import Events
from eventkit.structure.measuring.flows import Effect, effect_of
from eventkit.structure.measuring.trials import Trials, tries_of
from eventkit.support.arrays import Floats, Ints

_MOST_TUPLES = 4096
"""If the lengths that an event picks can fall in no more ways, all are tried. Otherwise a few picks are, at random."""
_CELLS_A_SLOT = 4


@attrs.frozen(eq=False)
class Census:
    """For each part of the space, how many of its columns are at least each of 1 to `top`.

    Attributes
    ----------
    part_of
        The part of each column.
    """

    part_of: Ints
    top: int
    cells: float

    @classmethod
    def of(cls, chain: FullChain, top: int) -> "Census | None":
        """The census, if the chain has events and all are traced."""
        events = chain.traced
        if events is None or events.placed:
            return None
        space = events.model.space
        part_of = np.repeat(
            np.arange(len(space.parts)), [len(range(len(space))[space.columns(at)]) for at in space.parts]
        )
        slots = sum(group.columns.size * tries_of(group) for group in events.model.groups)
        return cls(part_of, top, len(space) + _CELLS_A_SLOT * slots)

    def __len__(self) -> int:
        return self._parts * self.top

    @property
    def _parts(self) -> int:
        return int(self.part_of[-1]) + 1

    @property
    def names(self) -> tuple[str, ...]:
        return (f"the drift of {len(self):,} counts of queues by length",)

    def generated(self, chain: FullChain, states: Ints) -> Floats:
        events: Events = chain.traced
        effects = events.cache.get(Census, lambda: [effect_of(update) for update in events.updates])
        flows = np.zeros((self._parts, self.top + 1, states.shape[1]))
        for group, effect in zip(events.model.groups, effects, strict=True):
            pool = self._one_pool(group)
            values = 0 if pool is None else int(states[pool].max()) + 1
            if pool is not None and values ** group.columns.shape[1] <= _MOST_TUPLES:
                flows[self.part_of[pool[0]]] += self._by_lengths(group, effect, states[pool], values)
            else:
                flows += self._by_trials(group, effect, states)
        return np.cumsum(flows[:, :0:-1], axis=1)[:, ::-1].reshape(len(self), -1)

    def _one_pool(self, group: Group) -> Ints | None:
        """The columns of one part among which `group` is as likely to take any as any other, if that is so."""
        picks, slots = group.picks, group.columns.shape[1]
        if picks is None:
            pool = group.columns[:, 0] if slots == 1 and np.ptp(group.rates) == 0 else None
        elif len(picks.slots) == picks.own == slots and np.ptp(picks.starts) == np.ptp(picks.sizes) == 0:
            pool = picks.pools[picks.starts[0, 0] :][: picks.sizes[0]]
        else:
            pool = None
        return pool if pool is not None and np.ptp(self.part_of[pool]) == 0 else None

    def _by_lengths(self, group: Group, effect: Effect, pool: Ints, values: int) -> Floats:
        """The net rate at which queues of a `pool` come to each length, by every way in which its picks can fall."""
        size, count = pool.shape
        census = np.bincount((pool + values * np.arange(count)).ravel(), minlength=values * count)
        census = census.reshape(count, values).T
        before = np.array(list(itertools.product(range(values), repeat=group.columns.shape[1]))).T
        chances = np.ones((before.shape[1], count))
        for slot, lengths in enumerate(before):
            taken = np.count_nonzero(before[:slot] == lengths, axis=0)
            chances *= np.maximum(census[lengths] - taken[:, None], 0) / (size - slot)
        after = effect.after(before)
        changes = np.zeros((self.top + 1, before.shape[1]))
        for slot in effect.written:
            changes += np.arange(self.top + 1)[:, None] == np.minimum(after[slot], self.top)
            changes -= np.arange(self.top + 1)[:, None] == np.minimum(before[slot], self.top)
        return (changes * group.shares(before.T) * group.rates.sum()) @ chances

    def _by_trials(self, group: Group, effect: Effect, states: Ints) -> Floats:
        """The same for each part, from each of the group's events."""
        trials = Trials.of(group, states, lambda counts: counts)
        after = effect.after(trials.before)
        count = states.shape[1]
        rates = trials.weights
        flows = np.zeros(self._parts * (self.top + 1) * count)
        for slot in effect.written:
            firsts = self.part_of[trials.columns[slot]] * (self.top + 1)
            for sign, lengths in ((1, after[slot]), (-1, trials.before[slot])):
                places = (firsts + np.minimum(lengths, self.top)) * count + np.arange(count)
                flows += sign * np.bincount(places.ravel(), rates.ravel(), len(flows))
        return flows.reshape(self._parts, self.top + 1, count)
