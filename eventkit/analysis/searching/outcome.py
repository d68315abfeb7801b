"""From the readings of a search to its result."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import attrs

from eventkit.analysis.decisions.tables import ungrouped
from eventkit.analysis.decisions.versus import without_precision
from eventkit.analysis.optimum import InInterval, Optimum, Requirement, SearchRound
from eventkit.analysis.searching.bench import Bench
from eventkit.analysis.searching.brief import Reading, Slack
from eventkit.analysis.searching.confirming import Confirmation, is_sound
from eventkit.analysis.searching.coordinates import Point
from eventkit.analysis.searching.quantities import UNDEFINED
from eventkit.errors import listing
from eventkit.statistics.grouped import bare
from eventkit.statistics.intervals import Estimate
from eventkit.support.doubts import Doubt
from eventkit.support.results import doubted

_LISTED = 4
_MORE_RUNS = "A larger -n may tell, unless it lies on the boundary."


@attrs.define
class Recorder:
    """Keeps the rounds of a search for the `objective` under the requirements `texts`, and makes its result."""

    objective: str
    texts: Sequence[str]
    seed: int
    precision: float
    most_rounds: int
    rounds: dict[Point, SearchRound] = attrs.Factory(dict)

    def note(self, bench: Bench, reading: Reading) -> None:
        """Record the latest `reading` of a design that is the best for now."""
        self.rounds.pop(reading.point, None)
        self.rounds[reading.point] = self._round(bench, reading)

    def _round(self, bench: Bench, reading: Reading) -> SearchRound:
        estimates = tuple(_requirement(bench, reading, place, "", False).estimate for place in range(len(self.texts)))
        return SearchRound(bench.brief.region.settings(reading.point), _objective(bench, reading), reading.n, estimates)

    def so_far(self, bench: Bench, reading: Reading) -> Optimum:
        """The best design so far, by the runs that chose it."""
        return self._optimum(bench, reading, reading, math.inf, False, [])

    def result(self, bench: Bench, found: Confirmation, is_spent: bool) -> Optimum:
        """The result of a search that ended in `found`, and that may have spent all its rounds."""
        usual = found.usual
        self.note(bench, usual)
        own = without_precision(usual.result.doubts) if usual.result else []
        doubts = [] if found.is_confirmed else list(self._doubts(bench, found, is_spent))
        best = self._optimum(bench, usual, found.reading, found.gain, found.is_confirmed, [*doubts, *own])
        return attrs.evolve(best, tried=tuple(self._round(bench, each) for each in bench.tried if not each.fault))

    def _optimum(
        self, bench: Bench, usual: Reading, strict: Reading, gain: float, confirmed: bool, doubts: Sequence[Doubt]
    ) -> Optimum:
        region = bench.brief.region
        return Optimum(
            parameters=region.settings(usual.point),
            cost=_objective(bench, usual),
            gain=gain,
            confirmed=confirmed,
            needed=None,
            at_bounds=region.at_bounds(usual.point),
            rounds=tuple(self.rounds.values()),
            method="exact" if usual.result and not usual.n else "samples",
            seed=self.seed,
            confidence=bench.confidence,
            precision=self.precision,
            doubts=doubts,
            objective=self.objective,
            maximised=bench.brief.sign < 0,
            requirements=tuple(_requirement(bench, strict, *each) for each in enumerate(self.texts)),
            bounds={each.name: (each.low, each.high) for each in region.coordinates},
            answers=_answers(usual),
        )

    def _doubts(self, bench: Bench, found: Confirmation, is_spent: bool) -> Iterator[Doubt]:
        reading = found.reading
        name = bench.name(reading.point)
        if reading.fault:
            yield Doubt("infeasible", f"No design that was tried has an answer. With {name}: {reading.reason}")
        elif reading.is_broken:
            missed = self._texts([each for each in reading.slacks if each.is_broken])
            yield Doubt("infeasible", f"No design was found that meets the requirements. The nearest misses {missed}.")
        elif not reading.is_met:
            unsure = self._texts([each for each in reading.slacks if not each.is_met]) or "has a cost"
            yield Doubt("not_confirmed", f"It could not be decided whether {name} meets {unsure}. {_MORE_RUNS}")
        elif not is_sound(reading):
            yield Doubt("not_confirmed", "Not confirmed, since the intervals of the fresh runs may not hold.")
        if found.better:
            advice = "Allow more --rounds" if is_spent else "Search again from there, by --set"
            yield Doubt(
                "not_confirmed", f"The fresh runs found a better design, {bench.name(found.better.point)}. {advice}."
            )
        elif reading.is_met and found.gain == math.inf and not found.undecided:
            yield Doubt("not_confirmed", "The search ended before its neighbours were tried. Allow more --rounds.")
        for each in found.undecided[:_LISTED]:
            yield Doubt("not_confirmed", self._open_question(bench, each))
        if len(found.undecided) > _LISTED:
            yield Doubt(
                "not_confirmed", f"Nor could it be decided for {len(found.undecided) - _LISTED} more neighbours."
            )

    def _open_question(self, bench: Bench, neighbour: Reading) -> str:
        name = bench.name(neighbour.point)
        if neighbour.fault:
            return f"Nothing could be told of {name}, which may be better: {neighbour.reason}"
        if neighbour.is_met:
            return f"It could not be decided whether {name} is better by over {100 * self.precision:g}%. {_MORE_RUNS}"
        unsure = self._texts([each for each in neighbour.slacks if not each.is_met])
        return f"It could not be decided whether {name}, which may be better, meets {unsure}. {_MORE_RUNS}"

    def _texts(self, slacks: Sequence[Slack]) -> str:
        places = dict.fromkeys(each.check.condition.requirement for each in slacks)
        return listing((f'"{self.texts[place]}"' for place in places), _LISTED)


def _objective(bench: Bench, reading: Reading) -> Estimate:
    loss = bench.unmeasured(reading.point).loss if reading.fault else reading.loss
    return bare(loss) if bench.brief.sign > 0 else Estimate(-loss.value, -loss.high, -loss.low)


def _answers(reading: Reading) -> Any:
    if not reading.n:
        return reading.result
    found = attrs.evolve(ungrouped(reading.result), precision=None, reached=None)
    doubts = without_precision(found.doubts)
    return doubted(found, *doubts) if "notes" in attrs.fields_dict(type(found)) else attrs.evolve(found, doubts=doubts)


def _requirement(bench: Bench, reading: Reading, place: int, text: str, by_interval: bool = True) -> Requirement:
    brief = bench.brief
    slacks = [each for each in reading.slacks if each.check.condition.requirement == place]
    if not slacks:
        return Requirement(text, UNDEFINED, False)

    def worst(some: Sequence[Slack]) -> Slack:
        return min(some, key=lambda each: (each.is_met, not each.is_broken, each.estimate.low / each.scale))

    def sides(slack: Slack) -> tuple[Estimate, Estimate]:
        condition, interval = slack.check
        numbers = brief.numbers(reading.parameters, interval)
        found = condition.bounded(brief.found(reading.result, interval), slack.scale, reading.confidence)
        subject, bound = (
            each.estimate(numbers, found, reading.confidence) for each in (condition.subject, condition.bound)
        )
        return bare(subject), bound

    intervals = []
    for span in brief.intervals if by_interval and slacks[0].check.condition.is_of_each else ():
        assert brief.edges is not None
        own = worst([each for each in slacks if each.check.interval == span])
        intervals.append(InInterval(*brief.edges[span : span + 2].tolist(), estimate=sides(own)[0], met=own.is_met))
    least = worst(slacks)
    estimate, bound = sides(least)
    return Requirement(text, estimate, least.is_met, least.check.condition.subject.key, bound.value, tuple(intervals))
