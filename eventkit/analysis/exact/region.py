"""The states that a question about a finite time or a hit needs, with ceilings that are raised until they suffice.

A state above a ceiling is listed, but not left. The chance of entering one is then just the chance that the whole model
ever passes a ceiling, and it bounds the harm to any probability (Munsky and Khammash, 2006). No long run is needed.
"""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, Protocol, TypeVar

import attrs
import numpy as np

from eventkit.analysis.exact.cut_law import beyond_ceilings
from eventkit.analysis.exact.law import BoundedLaw, is_vague
from eventkit.analysis.exact.passage import Passage
from eventkit.analysis.exact.rows import RowChains
from eventkit.errors import RunError, located
from eventkit.kernel.chain import FullChain
from eventkit.statistics.intervals import Estimate
from eventkit.statistics.policy import BEYOND, LOWERED_BY
from eventkit.structure.reachable import Moves, Reachable, reachable, with_moves
from eventkit.structure.truncation import truncation
from eventkit.support.arrays import Flags, Floats, Ints
from eventkit.support.progress import tell
from eventkit.support.results import Basis

Test = Callable[[Ints], Flags]
"""Whether something holds in each of some states."""

_FIRST_ROOM = 4
"""The first ceilings are so far above the initial state."""
_GROWTH = (1.2, 2)
"""The least and the greatest factor by which the room under a ceiling grows."""
_AIM = BEYOND / 100
_CHEAP_STATES = 50_000
_NEVER = 1e-140
"""A smaller chance of passing a ceiling may be no more than an allowance for underflow."""


class _Answer(Protocol):
    @property
    def beyond(self) -> float | None: ...

    def _asked(self) -> Iterable[Estimate]: ...


Answer = TypeVar("Answer", bound=_Answer)


class _TooLow(Exception):
    """The ceilings need this `room` above the initial state. Under the present ones, so much has `escaped`."""

    def __init__(self, room: Ints, escaped: float) -> None:
        self.room = room
        self.escaped = escaped


@attrs.frozen(eq=False)
class StateRegion:
    """The states `found` with unbounded queues up to `room` above their initial lengths, and those just `outside`.

    They are joined by the moves of all the `rows`, but none leaves a state where `ends` holds. In a `deep` region,
    tiny probabilities keep their digits.
    """

    rows: RowChains
    ends: Test
    found: Reachable
    room: Ints
    outside: Flags
    deep: bool

    @property
    def chain(self) -> FullChain:
        return self.rows.whole

    @property
    def states(self) -> Ints:
        return self.found.states

    @property
    def start(self) -> BoundedLaw:
        return BoundedLaw.certain(self.found.initial, len(self.states))

    @property
    def heights(self) -> Ints:
        return _heights(self.chain, self.room)

    def in_row(self, row: int) -> "StateRegion":
        """The same states, with the moves of one row."""
        return attrs.evolve(self, found=self._with(partial(self.rows.in_row, row))) if self.chain.timetable else self

    def entering(self, row: int) -> Any:
        """The chances of the moves from state to state as a row starts."""
        return self._with(partial(self.rows.entering, row)).rates

    def _with(self, moves_of: Moves) -> Reachable:
        return with_moves(self.chain, self.found, partial(_not_leaving, self.ends, moves_of))

    def passage(self, rates: Any) -> Passage:
        return Passage(rates, self.found.row_roundings, self.chain.rate is None, self.deep)

    def lowered(self) -> "StateRegion":
        """The same states, of which more are outside."""
        room = self.room - np.ceil(LOWERED_BY * self.room).astype(np.int64)
        return attrs.evolve(self, room=room, outside=_outside(self.chain, room, self.states))

    def cut(self, escaped: BoundedLaw) -> "RegionCut":
        """The harm done by the ceilings, from the law of the outside states that were entered.

        If that is too great, the work is begun again.
        """
        if not escaped.errors.any():
            return RegionCut(self, 0.0)
        under = truncation(self.chain)
        for name, reached in under.reached.items():
            if escaped.probabilities @ reached(self.states) > BEYOND:
                raise under.alarm(name)
        rows = np.flatnonzero(escaped.errors)
        chances = escaped.probabilities[rows] @ (self.states[rows] > self.heights)
        if chances.sum() > BEYOND:
            raise _TooLow(_raised(self.room, chances), chances.sum())
        return RegionCut(self, float(escaped.probabilities.sum()) + escaped.error)


@attrs.frozen(eq=False)
class RegionCut:
    """A `region`, and a bound on the chance of going `beyond` it."""

    region: StateRegion
    beyond: float
    basis: Basis = "proved"

    @property
    def guarantee(self) -> dict[str, Any]:
        """The fields of a `Guaranteed` result."""
        if not self.beyond:
            return {"guarantee": "exact"}
        space = self.region.chain.space
        ceilings = {space.names[column]: int(self.region.heights[column]) for column in np.flatnonzero(space.unbounded)}
        ceilings |= {name: limit.height for name, limit in truncation(self.region.chain).limits.items()}
        return {"guarantee": "truncated", "ceilings": ceilings, "beyond": self.beyond, "beyond_basis": self.basis}

    def widened(self, law: BoundedLaw) -> BoundedLaw:
        """`law`, for the whole model. What went beyond the ceilings is missing from one place and is in another."""
        return attrs.evolve(law, astray=law.astray + 2 * self.beyond)

    def chance(self, law: BoundedLaw, states: Flags) -> Estimate:
        found = law.mean(states.astype(float))
        return Estimate(found.value, max(found.low - self.beyond, 0), min(found.high + self.beyond, 1))

    def mean(self, law: BoundedLaw, reward: Any, values: Floats) -> Estimate:
        """The mean of `values`, which are those of `reward` or zero, allowing for what it is beyond the ceilings."""
        return self.allowed_for(law.mean(values), reward, values[law.errors > 0])

    def allowed_for(self, mean: Estimate, reward: Any, values: Floats) -> Estimate:
        """The same from the `mean` under the ceilings, and the least and the greatest of the `values` there."""
        if not self.beyond:
            return mean
        harm = self.beyond * np.ptp(values)
        wider = Estimate(*np.clip([mean.value, mean.low - harm, mean.high + harm], values.min(), values.max()))
        tops = self.region.chain.space.tops
        return beyond_ceilings(wider, reward, values, self.region.heights.astype(float), tops, self.beyond)


def compared(found: Estimate, lowered: Estimate) -> Estimate:
    """A mean that has no bound beyond the ceilings, widened by how far it is from that under `lowered` ones."""
    harm = abs(found.value - lowered.value)
    if not math.isfinite(harm):
        return Estimate(found.value, -math.inf, math.inf)
    return Estimate(found.value, found.low - harm, found.high + harm)


def values_of(name: str, reward: Any, states: Ints, needed: Flags) -> Floats:
    """The value of a reward in the `states` where it is `needed`, and 0 in the others, where it may have none."""
    values = np.zeros(len(states))
    if needed.any():
        with located(f"reward {name!r}"):
            values[needed] = reward(states if needed.all() else states[needed])
    return values


def under_ceilings(
    rows: RowChains,
    work: Callable[[StateRegion], Answer],
    stops: Test | None = None,
    first: Ints | None = None,
    cheap: int = _CHEAP_STATES,
) -> Answer:
    """`work` on a region whose ceilings suffice. The states where `stops` holds need not be left.

    It begins under any `first` ceilings. Up to `cheap` states, it is done again to give a small value more digits.
    Raises `NearCeiling` for a limit of the model's encoding.
    """
    chain = rows.whole
    room = np.full(len(chain.space), _FIRST_ROOM)
    if first is not None:
        room = np.maximum(room, first - chain.initial) * chain.space.unbounded
    answer = None
    advice = ""
    while True:
        tell("listing states")
        try:
            region = _region(rows, room, stops, deep=answer is not None)
            tell(f"solving on {len(region.states):,} states")
            answer = work(region)
        except _TooLow as alarm:
            room = alarm.room
            advice = (
                f". Under lower ceilings, the chance of passing one was {alarm.escaped:.2g}. A shorter --time needs "
                "fewer states, and so does a hit whose --before stops long queues"
            )
            continue
        except RunError as error:
            if answer is not None:
                return answer
            if advice and type(error) is RunError:
                raise RunError(f"{error}{advice}") from None
            raise
        rises = (answer.beyond or 0) > _NEVER
        next_size = len(region.states) * 2.0 ** (rises * chain.space.unbounded.sum())
        is_last = next_size > cheap or (region.deep and not (rises and chain.space.unbounded.any()))
        if is_last or not any(map(is_vague, answer._asked())):
            return answer
        room = room * 2**rises


def _not_leaving(ends: Test, transitions: Moves, states: Ints) -> tuple[Ints, Ints, Floats]:
    """The `transitions` of those `states` in which `ends` does not hold."""
    going = np.flatnonzero(~ends(states))
    if len(going) == len(states):
        return transitions(states)
    if not len(going):
        return going, states[:0], np.zeros(0)
    rows, targets, rates = transitions(states[going])
    return going[rows], targets, rates


def _region(rows: RowChains, room: Ints, stops: Test | None, deep: bool) -> StateRegion:
    outside = partial(_outside, rows.whole, room)

    def ends(states: Ints) -> Flags:
        return outside(states) if stops is None else outside(states) | stops(states)

    found = reachable(rows.whole, moves_of=partial(_not_leaving, ends, rows.in_any_row))
    return StateRegion(rows, ends, found, room, outside(found.states), deep)


def _heights(chain: FullChain, room: Ints) -> Ints:
    return np.where(chain.space.unbounded, np.asarray(chain.initial) + room, chain.space.capacities)


def _outside(chain: FullChain, room: Ints, states: Ints) -> Flags:
    unbounded = chain.space.unbounded
    outside = np.asarray((states[:, unbounded] > _heights(chain, room)[unbounded]).any(axis=1))
    for reached in truncation(chain).reached.values():
        outside |= reached(states) != 0
    return outside


def _raised(room: Ints, chances: Floats) -> Ints:
    """The room that each queue needs, if its tail falls geometrically. Any that is not negligible gets more."""
    aim = _AIM / np.count_nonzero(chances)
    growth = math.log(aim) / np.log(np.clip(chances, aim, 1 / 2))
    return np.where(chances > aim, np.ceil(room * np.clip(growth, *_GROWTH)), room).astype(np.int64)
