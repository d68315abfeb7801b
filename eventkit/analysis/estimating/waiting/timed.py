"""The measures that only following customers can give: which are wanted, and their estimates from the counts."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, cast

import attrs

from eventkit.analysis.estimating.waiting.request import Request, Statistic
from eventkit.errors import InputError, listing
from eventkit.forward.customers.follower import Follower
from eventkit.forward.customers.sojourns import Sojourns
from eventkit.forward.customers.timesheet import Layout
from eventkit.forward.runs import BUILT_IN, find_backend, stepper_for
from eventkit.kernel.chain import FullChain
from eventkit.model.view import Path
from eventkit.statistics.intervals import Estimate
from eventkit.statistics.sequential import Finding, Goal
from eventkit.statistics.tails import Counts, Tail, TimeLaw
from eventkit.structure.measuring.measures import keys_of, unknown_measure
from eventkit.support.doubts import Doubt

Pool = tuple[int, ...]

_UNBOUNDED_FACTOR = 8.0
"""How much longer a run is made while a percentile has no upper bound."""
_LISTED = 4


@attrs.frozen(eq=False)
class Followed:
    """The customers that a back end follows for `observer`: the subjects of each table, and the `kinds` of their times.

    `doubts` gives those about the times of some tables.
    """

    observer: Sojourns
    pools: Mapping[Path, Pool]
    kinds: tuple[str, ...]
    doubts: Callable[[Iterable[Path]], list[Doubt]]

    @classmethod
    def of(cls, chain: FullChain, backend: str, only: Sequence[str]) -> "Followed":
        """`only` may single out members of families. Raises `InputError` if the back end follows no customers."""
        singled = tuple(key[: key.rindex(".time")] + ".time" for key in only if ".time" in key)
        observer = Sojourns(singled)
        if chain.counters and (counters := chain.counters(singled)).subjects:
            pools = {path: tuple(subjects) for path, subjects in counters.subjects.items()}
            return cls(observer, pools, counters.kinds, lambda _: [])
        if backend != BUILT_IN:
            raise InputError(f"the back end {backend} follows no customers, as percentiles and limits need")
        follower = cast(Follower, stepper_for(chain, observer, find_backend(chain, observer, backend)[1]))
        return cls(observer, follower.tracks.pools, follower.kinds, follower.tracks.doubts)


class Wanted(NamedTuple):
    """A measure: where it stands, the pool and the kind of its time, and what is asked of that."""

    path: Path
    pool: Pool
    kind: int
    statistic: Statistic

    @property
    def keys(self) -> tuple[str, ...]:
        """The first is the one to show."""
        return (".".join(self.path[1:]),) if self.path[0] == "queues" else keys_of(self.path)

    def estimate(self, law: TimeLaw) -> Estimate:
        _, percent, limit = self.statistic
        return law.within(limit) if percent is None else law.percentile(percent)


class TimedMeasures:
    """The measures that `request` asks of the customers who are `followed`, or of those the ones whose keys are `only`.

    Attributes
    ----------
    wanted, unvisited
        Those of tables that customers come to; and the estimates of the others, by path.
    """

    def __init__(self, followed: Followed, request: Request, only: Sequence[str]) -> None:
        self.followed = followed
        self.request = request
        chosen = _chosen(list(self._every()), only)
        self.wanted = [each for each in chosen if each.pool]
        self.unvisited = {each.path: _of_nobody(each.statistic) for each in chosen if not each.pool}

    def _every(self) -> Iterator[Wanted]:
        for table, pool in self.followed.pools.items():
            for statistic in self.request.statistics():
                for kind, name in enumerate(self.followed.kinds):
                    yield Wanted((*table, f"{name}_{statistic.suffix}"), pool, kind, statistic)

    def laws(
        self, counts: Counts, layout: Layout, burst: float, confidence: float, period: int | None = None
    ) -> list[TimeLaw]:
        """The law of each that is wanted, over the whole time or in a `period`. `burst` is as for `Counts.law`."""
        rows = [layout.row(layout.places[each.pool], each.kind, period) for each in self.wanted]
        laws = {row: counts.law(row, layout.unit or 1, burst, confidence) for row in dict.fromkeys(rows)}
        return [laws[row] for row in rows]

    def estimates(self, laws: Sequence[TimeLaw]) -> dict[Path, Estimate]:
        return {each.path: each.estimate(law) for each, law in zip(self.wanted, laws, strict=True)} | self.unvisited

    def tails(self, laws: Sequence[TimeLaw]) -> dict[str, Tail]:
        """By the key of each time's mean."""
        keys = (each.keys[0].removesuffix(each.path[-1]) + self.followed.kinds[each.kind] for each in self.wanted)
        return {key: law.tail() for key, law in zip(keys, laws, strict=True)}


def needs_of_times(found: Mapping[str, Estimate], goal: Goal) -> tuple[dict[str, float], list[Finding]]:
    """The `needs` of a `Standing` for estimates of times, by key; and the finding that some had no customers.

    A limit may be below the least time that there can be, so a lenient goal does not wait for a share of 0.
    """
    has_target = goal.precision is not None
    nobody = [key for key, each in found.items() if math.isnan(each.value)]
    doubt = Doubt("no_customers", f"No customer was seen for {listing(nobody, _LISTED)}.") if nobody else None
    needs = {
        key: _UNBOUNDED_FACTOR if each.high == math.inf else goal.shortfall(each)
        for key, each in found.items()
        if has_target and key not in nobody and not (goal.lenient and "_within" in key and each.value == 0)
    }
    return needs, [Finding(doubt, math.inf if has_target else 0)] if doubt else []


def _chosen(every: list[Wanted], only: Sequence[str]) -> list[Wanted]:
    known: dict[str, Wanted] = {}
    for each in every:
        for key in each.keys:
            known.setdefault(key, each)
    for key in only:
        if key not in known:
            raise unknown_measure("measure", key, known)
    return list(dict.fromkeys(known[key] for key in only)) or every


def _of_nobody(statistic: Statistic) -> Estimate:
    """Where no customer comes, every time is 0, and so within any limit."""
    _, percent, _ = statistic
    return Estimate.exact(1 if percent is None else 0)
