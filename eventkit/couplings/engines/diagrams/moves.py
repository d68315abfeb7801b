"""The relations of a model's events, and which of them each step applies.

A step's word may pick queues, and its mark decides where it passes a thinning test. So there is a relation for each way
in which the picks can fall, and for each value of the thinning test's factor that a mark can lie below.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from functools import cache, partial

import attrs
import numpy as np

from eventkit.couplings.engines.diagrams.allowance import Allowance
from eventkit.couplings.engines.diagrams.functions import FALSE, TRUE, Function, Functions
from eventkit.couplings.engines.diagrams.order import levels_of
from eventkit.couplings.engines.diagrams.relations import IDENTITY, Packed, Relations
from eventkit.kernel import streams
from eventkit.model.groups import Group
from eventkit.model.thinning import ThinningTest
from eventkit.model.tracing.program import Program
from eventkit.structure.events import Events
from eventkit.support import costs
from eventkit.support.arrays import Ints, Words

MOST_LEVELS = 1000
"""Machine code recurses through the levels, on a thread's stack."""
MOST_CAPACITY = 10_000
"""A node may have a child for each length."""
MOST_SLOTS = 150
"""Python recurses through the queues of an event."""
MOST_EVENTS = 50_000
"""The most events. Each has its relations, and so has each way in which its picks can fall."""
_WORD_BITS = 64


def why_no_diagrams(events: Events) -> str | None:
    """Why the states of a model cannot be held as diagrams; or None if they can, given the room."""
    space = events.model.space
    if len(space) > MOST_LEVELS:
        return f"decision diagrams take at most {MOST_LEVELS:,} queues, and the model has {len(space):,}"
    if space.capacities.max() > MOST_CAPACITY:
        largest = space.queue(int(np.argmax(space.capacities)))
        return f"decision diagrams take capacities up to {MOST_CAPACITY:,}, and that of {largest.name} is greater"
    if events.widest > MOST_SLOTS:
        return f"decision diagrams take events of at most {MOST_SLOTS} queues, and one has {events.widest:,}"
    if sum(group.outcomes for group in events.model.groups) > MOST_EVENTS:
        return f"decision diagrams take at most {MOST_EVENTS:,} events, counting each way in which picks can fall"
    return events.only_in_python


@attrs.frozen(eq=False)
class _Variants:
    """The relation of one event for each word: `relations[i]`, where the word has reached i of the `limits`."""

    limits: list[int]
    relations: list[int]


@attrs.frozen(eq=False)
class Moves:
    """A model's events as `relations`, over the `levels` that its columns are given.

    An outcome is an event with one way in which its picks can fall. They are numbered through the groups.
    """

    events: Events
    levels: Ints
    relations: Relations
    packed: Packed
    _outcomes: Ints
    """The outcome of each event that has no picks, and -1 for the others."""
    _picked: list[dict[tuple[int, ...], int]]
    """For each group with picks, the outcome that has some columns. Outcomes with equal columns act alike."""
    _starts: Ints
    """Where the variants of each outcome start, and where the last end."""
    _least_words: Words
    _variants: Ints
    """For each variant, the least word that chooses it, and its relation."""

    @classmethod
    def of(cls, events: Events, allowance: Allowance) -> "Moves":
        """Raises `TooLarge` if they take more than the `allowance`."""
        return allowance.kept(events.cache, "moves of diagrams", partial(cls._derived, events))

    @classmethod
    def _derived(cls, events: Events, allowance: Allowance) -> "Moves":
        groups = events.model.groups
        allowance.spend(costs.DIAGRAM_ENTRY * sum(group.outcomes * group.columns.shape[1] for group in groups))
        levels = levels_of(events.model, allowance)
        widths = events.model.space.capacities[np.argsort(levels)] + 1
        relations = Relations(widths.tolist(), allowance)
        found: list[_Variants] = []
        outcomes: list[int] = []
        picked = []
        for group, update in zip(groups, events.updates, strict=True):
            assert update.point is not None
            count = len(group.rates)
            outcomes += range(len(found), len(found) + count) if group.picks is None else [-1] * count
            picked.append(_by_columns(group, len(found)))
            found += _of_group(group, update.point, levels, relations, allowance)
        starts = np.cumsum([0, *(len(each.relations) for each in found)])
        least_words = np.array([word for each in found for word in (0, *each.limits)], np.uint64)
        variants = np.concatenate([each.relations for each in found])
        packed = relations.packed()
        return cls(events, levels, relations, packed, np.array(outcomes), picked, starts, least_words, variants)

    @property
    def possible(self) -> list[int]:
        """Relations that make between them every move of the chain. Mark 0 passes a thinning test wherever any does."""
        return sorted(set(self._variants[self._starts[:-1]].tolist()) - {IDENTITY})

    def at(self, key: Words, steps: Ints) -> Ints:
        """The place of the relation that each of `steps` applies, as `engines.reference` defines a step."""
        drawn = self.events.chooser.draw(key, steps)
        if not self.events.marked:
            return self.packed.places[self._variants[drawn]]
        words = streams.words(key, steps + streams.MARK_WORDS)
        outcomes = self._outcomes[drawn]
        for place in np.flatnonzero(outcomes < 0):
            outcomes[place] = self._outcome(int(drawn[place]), int(words[place]))

        low = self._starts[outcomes]
        high = self._starts[outcomes + 1]
        while (high - low > 1).any():  # a bisection for each step
            middle = (low + high) // 2
            reached = words >= self._least_words[middle]
            low = np.where(reached, middle, low)
            high = np.where(reached, high, middle)
        return self.packed.places[self._variants[low]]

    def _outcome(self, event: int, word: int) -> int:
        """How the picks of an event fall on `word`."""
        number = bisect_right(self.events.starts, event) - 1
        group = self.events.model.groups[number]
        row = event - self.events.starts[number]
        assert group.picks is not None
        return self._picked[number][tuple(group.picks.drawn(group.columns[row].tolist(), row, word))]


def _by_columns(group: Group, first: int) -> dict[tuple[int, ...], int]:
    if group.picks is None:
        return {}
    return {tuple(columns): row for row, columns in enumerate(group.spelt_out.columns.tolist(), first)}


def _of_group(
    group: Group, point: Program, levels: Ints, relations: Relations, allowance: Allowance
) -> list[_Variants]:
    """The variants of each row. Rows whose slots lie in the same order are derived once, and copied."""

    @cache
    def derived(ranks: tuple[int, ...]) -> tuple[Relations, _Variants]:
        return _derive(group, point, ranks, allowance)

    found = []
    for columns in group.spelt_out.columns:
        touched, ranks = np.unique(levels[columns], return_inverse=True)
        pattern, variants = derived(tuple(ranks.tolist()))
        found.append(_Variants(variants.limits, relations.adopt(pattern, variants.relations, touched.tolist())))
    return found


def _derive(group: Group, point: Program, ranks: tuple[int, ...], allowance: Allowance) -> tuple[Relations, _Variants]:
    """The variants of an event over its own queues alone, with each slot at its rank among them."""
    capacities = dict(zip(ranks, group.shape.capacities, strict=True))
    widths = [capacities[rank] + 1 for rank in range(len(capacities))]
    functions = Functions(widths, allowance)
    before = [functions.variable(rank) for rank in ranks]
    after = functions.run(point, before)
    changes = [FALSE] * len(widths)
    for slot in range(len(ranks) if group.picks is None else group.picks.own):
        changes[ranks[slot]] = functions.plus(after[slot], before[slot], -1)

    limits, passing = ([], [TRUE]) if group.thinning is None else _passing(group.thinning, functions, before)
    pattern = Relations(widths, allowance)
    roots = []
    for passes in passing:
        roots.append(pattern.derive(functions, [functions.select(passes, change, FALSE) for change in changes]))
    return pattern, _Variants(limits, roots)


def _passing(thinning: ThinningTest, functions: Functions, before: list[Function]) -> tuple[list[int], list[Function]]:
    """The words at which `thinning` fails in more states; and where it passes, from word 0 and from each of those."""
    whole = thinning.factor.whole
    (factor,) = functions.run(whole or thinning.factor.program, [before[slot] for slot in thinning.slots])

    def shuts_at(value: int) -> int:
        """The least mark that fails the thinning test where the factor's program gives `value`."""
        functions.allowance.spend(costs.DIAGRAM_REAL)
        real = float(value) if whole else float(np.int64(value).view(float))
        return 0 if math.isnan(real) else bisect_left(range(thinning.marks), real, key=thinning.height)

    def opened_by(mark: int) -> Callable[[int], bool]:
        return lambda value: mark < shut[value]

    shut = {value: shuts_at(value) for value in functions.values(factor)}
    limits = sorted(set(shut.values()) - {0, thinning.marks})
    words = [-(-(mark << _WORD_BITS) // thinning.marks) for mark in limits]  # the least that give those marks
    return words, [functions.flag(opened_by(mark), factor) for mark in (0, *limits)]
