"""`expand` with real queues in place of its picks.

A stand-in equals no queue and has no real name. That is right only for code that treats all the queues of a pool
alike. So `expand` is run again on real queues, and if it then does anything else, every choice is listed.
"""

import itertools
import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np

from eventkit.errors import InputError, ModelWarning
from eventkit.kernel.space import Family, Queue, Selection
from eventkit.model.anonymity import Anonymity
from eventkit.model.behaviour import behaviour
from eventkit.model.expansion import Expansion, Order, PlainEvent
from eventkit.model.picks import Picked, Pool, picking
from eventkit.model.reach import Reach
from eventkit.model.shapes import Shape
from eventkit.model.signatures import identify, queue_objects
from eventkit.model.tracing.blind_spots import Blind
from eventkit.support import limits
from eventkit.support.watch import Questions, queue_is_taken, unwatched

_CHECKS = 2500
"""The most choices that are tried, for code that may tell its picks apart."""
_ORDINARY = 16
"""Queues of a large pool that are tried beside those that the code has met."""
_TOO_MANY = (
    "it treats the queues that it picks differently, and there are too many choices to list; pick from each set of "
    "like queues by itself"
)
_NOT_ALL = (
    "{} compares or looks up the queues that it picks, and has too many choices to try them all. Results are wrong "
    "if it treats a few combinations differently; give those an event of their own"
)

Expand = Callable[[], Expansion]


def expansion_of(event: Any, factor: Any = None) -> Expansion:
    """The expansion of `event`, whose rate has this `factor`. It has stand-ins only if they are seen to be right."""

    def expand() -> Expansion:
        return Expansion.of(event, factor)

    picks: list[tuple[Queue, ...]] = []
    questions = Questions()

    def stand_ins(offered: tuple[Picked, ...]) -> tuple[Queue, ...]:
        picks.append(offered)
        return offered

    try:
        expansion = questions.run(picking, stand_ins, expand)
    except InputError:
        if not picks:
            raise
        queue_is_taken()
        return unwatched(lambda: _listed(expand))
    if not picks:
        if questions.asked:
            raise InputError("it compares a queue that was picked outside `expand`; call pick in expand")
        return expansion
    if unwatched(_Trial(event, expand, expansion, picks, questions).passes):
        if questions.compared:
            queue_is_taken()  # another member of a family has other queues to compare with
        return attrs.evolve(expansion, tried=True)
    queue_is_taken()
    return unwatched(lambda: _listed(expand))


def _size(pool: Pool) -> int:
    return len(pool.indices if isinstance(pool, Selection) else pool)


def _member(pool: Pool, at: int) -> Queue:
    return pool.family[int(pool.indices[at])] if isinstance(pool, Selection) else pool[at]


class _Run(NamedTuple):
    """One run on real queues: for each pick its queue, its place among the `options` left, and their number."""

    queues: list[Queue]
    places: list[int]
    options: list[int]
    result: Expansion | InputError

    @classmethod
    def of(cls, expand: Expand, first: Sequence[int], copies: bool = False) -> "_Run":
        """The run whose picks are at the `first` places, and then at 0. With `copies`, `is` tells the picks."""
        queues: list[Queue] = []
        places: list[int] = []
        options: list[int] = []

        def choose(offered: tuple[Picked, ...]) -> tuple[Queue, ...]:
            pool = offered[0].pool
            taken: list[int] = []
            for _ in offered:
                options.append(_size(pool) - len(taken))
                places.append(first[len(places)] % options[-1] if len(places) < len(first) else 0)
                at = places[-1]
                for earlier in sorted(taken):
                    at += earlier <= at
                taken.append(at)
                queues.append(attrs.evolve(_member(pool, at)) if copies else _member(pool, at))
            return tuple(queues[-len(offered) :])

        try:
            return cls(queues, places, options, picking(choose, expand))
        except InputError as error:
            return cls(queues, places, options, error)


def _every_run(expand: Expand) -> Iterator[_Run]:
    """A run for each choice. A later pool may depend on an earlier pick."""
    places: list[int] = []
    while True:
        run = _Run.of(expand, places)
        yield run
        places = list(run.places)
        while places and places[-1] + 1 == run.options[len(places) - 1]:
            places.pop()
        if not places:
            return
        places[-1] += 1


@attrs.define
class _Trial:
    """The `expansion` of `event` on the stand-ins of each call of `pick`, tried against runs on real queues."""

    event: Any
    expand: Expand
    expansion: Expansion
    calls: list[tuple[Any, ...]]
    questions: Questions
    _anonymity: Anonymity = attrs.Factory(Anonymity)

    @property
    def picks(self) -> list[Picked]:
        return [each for call in self.calls for each in call]

    def passes(self) -> bool:
        """Whether the stand-ins are right: on one choice if nothing was asked of them, and else on all or on many."""
        staffed = [identify(each).queues for each in self.expansion.staffing]
        if any(type(queue) is Picked for queues in staffed for queue in queues):
            return False
        if not self._may_tell():
            return self._same(_Run.of(self.expand, ()), strict=False)
        if math.prod(_size(call[0].pool) - place for call in self.calls for place in range(len(call))) <= _CHECKS:
            return all(map(self._same, _every_run(self.expand)))
        return not self.questions.named and all(map(self._same, self._telling_runs()))

    def _may_tell(self) -> bool:
        if self.questions.asked or Reach.of(self.event).blind & (Blind.IDENTITY | Blind.NUMBER):
            return True
        return not all(self._is_anonymous(part.event) for part in self.expansion.parts)

    def _is_anonymous(self, event: Any) -> bool:
        signature = identify(event)
        return not signature.holds_a_family and not self._anonymity.doubt(signature.opaque)

    def _telling_runs(self) -> Iterator[_Run]:
        """Runs in which each pick is each queue that the code has met or can reach, beside others of those."""
        random = np.random.default_rng(0)
        parts = [part.event for part in self.expansion.parts]
        met = {*self.questions.queues, *Reach.of(self.event, *parts, whole=True).queues}
        candidates = [_candidates(call[0].pool, met, len(call), random) for call in self.calls]
        counts = [len(call) for call in self.calls]
        if math.prod(map(math.perm, map(len, candidates), counts)) <= _CHECKS:
            choices: Iterable[Any] = itertools.product(*map(itertools.permutations, candidates, counts))
        else:
            choices = _some_choices(candidates, counts, random)
            if self.questions.asked and len(self.picks) > 1:
                warnings.warn(_NOT_ALL.format(type(self.event).__name__), ModelWarning, stacklevel=1)
        for choice in choices:
            places = [at - sum(each < at for each in call[:place]) for call in choice for place, at in enumerate(call)]
            yield _Run.of(self.expand, places)

    def _same(self, run: _Run, strict: bool = True) -> bool:
        """Whether `run` gives the expansion with its queues in place of the picks.

        A choice that gives an event one queue twice is never made, so that event need only be of the same class.
        """
        real: dict[Queue, Queue] = dict(zip(self.picks, run.queues, strict=False))
        wanted = [[real.get(each, each) for each in identify(part[1:]).queues] for part in self.expansion.parts]
        twice = [len(set(queues)) < len(queues) for queues in wanted]
        if any(twice) and (not strict or isinstance(run.result, InputError)):
            return True
        if isinstance(run.result, InputError) or len(run.queues) != len(self.picks):
            return False
        if len(run.result.parts) != len(wanted):
            return False
        servers = {real.get(queue, queue): count for queue, count in self.expansion.servers.items()}
        if not any(twice) and len(servers) == len(self.expansion.servers) and servers != run.result.servers:
            return False
        parts = zip(self.expansion.parts, run.result.parts, wanted, twice, strict=True)
        return all(
            part.weight == other.weight
            and type(part.event) is type(other.event)
            and (is_twice or self._alike(part, other, queues))
            for part, other, queues, is_twice in parts
        )

    def _alike(self, part: PlainEvent, other: PlainEvent, queues: list[Queue]) -> bool:
        """Whether `other` does to `queues` what `part` does to its own."""
        own, found = (identify(each.event, each.factor, marks_picks=False) for each in (part, other))
        if own.constants != found.constants or list(found.queues) != queues:
            return False
        if own.key == found.key and self._is_anonymous(part.event):
            return True
        first, second = (behaviour(Shape(each.event, None, identify(each.event).queues, "")) for each in (part, other))
        return bool(first == second)


def _some_choices(candidates: list[list[int]], counts: list[int], random: np.random.Generator) -> Iterator[Any]:
    """For each call, some of its `candidates`. In each lap, every pick is every one of them."""
    lap = max(map(len, candidates))
    for turn in range(max(lap, _CHECKS)):
        if turn % lap == 0:
            candidates = [random.permutation(each).tolist() for each in candidates]
        calls = zip(candidates, counts, strict=True)
        yield [[each[(turn + place) % len(each)] for place in range(count)] for each, count in calls]


def _candidates(pool: Pool, met: set[Queue], count: int, random: np.random.Generator) -> list[int]:
    """The places in `pool` of the queues in `met`, and of a few others."""
    if isinstance(pool, tuple):
        return list(range(len(pool)))
    family = pool if isinstance(pool, Family) else pool.family
    indices = [int(queue.name.rpartition("[")[2][:-1]) for queue in met if queue in family]
    special = indices if isinstance(pool, Family) else np.flatnonzero(np.isin(pool.indices, indices))
    ordinary = random.choice(_size(pool), min(_size(pool), _ORDINARY + count), replace=False)
    return sorted({*map(int, special), *map(int, ordinary), 0, _size(pool) - 1})


def _listed(expand: Expand) -> Expansion:
    """The parts for every choice of real queues, each with its weight times the chance of that choice."""
    runs = []
    for run in _every_run(expand):
        runs.append(run)
        if max(len(runs), math.prod(run.options)) > limits.EVENT_PARTS:
            raise run.result if isinstance(run.result, InputError) else InputError(_TOO_MANY)
    results = [_succeeded(run) for run in runs]
    twice = [_given_twice(expand, run, result) for run, result in zip(runs, results, strict=True)]
    if any(twice) and len({len(result.parts) for result in results}) > 1:
        raise InputError(
            "a pick may equal another queue of its event, and the number of events depends on the picks; "
            "leave that queue out of those to pick from"
        )
    listed = Expansion()
    firsts: dict[Hashable, tuple[PlainEvent, Order | None]] = {}
    weights: dict[Hashable, float] = defaultdict(float)
    for number in range(max(len(result.parts) for result in results)):
        allowed = [(run, result) for run, result, bad in zip(runs, results, twice, strict=True) if number not in bad]
        for (_, result), chance in zip(allowed, _chances([run.places for run, _ in allowed]), strict=True):
            if number < len(result.parts):
                part, order = result.parts[number], result.orders[number]
                signature = identify(part.event, part.factor)
                key: Hashable = signature.key, signature.queues, order and id(order.kind)
                firsts.setdefault(key, (part, order))
                weights[key] += chance * part.weight
    for key, (part, order) in firsts.items():
        listed.parts.append(part._replace(weight=weights[key]))
        listed.orders.append(order)
    for result in results:
        for queue, count in result.servers.items():
            listed.servers[queue] = max(count, listed.servers.get(queue, 1))
    listed.rated = [each for result in results for each in result.rated]
    listed.staffing = list(dict.fromkeys(each for result in results for each in result.staffing))
    return listed


def _succeeded(run: _Run) -> Expansion:
    if isinstance(run.result, InputError):
        raise InputError(f"when it picks {', '.join(map(repr, run.queues))}: {run.result}") from run.result
    return run.result


def _given_twice(expand: Expand, run: _Run, result: Expansion) -> set[int]:
    """The numbers of the parts in which a pick equals another of the event's queues."""
    held = [queue_objects(part.event) for part in result.parts]
    suspects = [number for number, queues in enumerate(held) if any(queues.count(each) > 1 for each in run.queues)]
    if not suspects:
        return set()
    again = _Run.of(expand, run.places, copies=True)
    parts = _succeeded(again).parts
    if [queue_objects(part.event) for part in parts] != held:
        raise InputError("it compares a picked queue by `is`, and may give it to an event twice; compare with ==")

    def is_twice(queues: list[Queue]) -> bool:
        picks = [pick for pick in again.queues if any(pick is each for each in queues)]
        return any(pick == each and pick is not each for pick in picks for each in queues)

    return {number for number in suspects if is_twice(queue_objects(parts[number].event))}


def _chances(choices: Sequence[Sequence[int]]) -> list[float]:
    """The chance of each choice, where each pick is even among the places that lead on to one of `choices`."""
    following: dict[tuple[int, ...], set[int]] = defaultdict(set)
    for places in choices:
        for depth, place in enumerate(places):
            following[tuple(places[:depth])].add(place)
    return [1 / math.prod(len(following[tuple(each[:depth])]) for depth in range(len(each))) for each in choices]
