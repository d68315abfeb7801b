"""From the appraisals of a search to its result."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import attrs

from eventkit.analysis.decisions.tables import ungrouped
from eventkit.analysis.decisions.versus import without_precision
from eventkit.analysis.optimum import InInterval, Optimum, Requirement, SearchRound
from eventkit.analysis.searching.bench import Bench
from eventkit.analysis.searching.brief import Appraisal, Slack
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

    def note(self, bench: Bench, appraisal: Appraisal) -> None:
        """Record the latest `appraisal` of a design that is the best for now."""
        self.rounds.pop(appraisal.point, None)
        self.rounds[appraisal.point] = self._round(bench, appraisal)

    def _round(self, bench: Bench, appraisal: Appraisal) -> SearchRound:
        estimates = tuple(_requirement(bench, appraisal, place, "", False).estimate for place in range(len(self.texts)))
        return SearchRound(
            bench.brief.space.settings(appraisal.point), _objective(bench, appraisal), appraisal.n, estimates
        )

    def so_far(self, bench: Bench, appraisal: Appraisal) -> Optimum:
        """The best design so far, by the runs that chose it."""
        return self._optimum(bench, appraisal, appraisal, math.inf, False, [])

    def result(self, bench: Bench, found: Confirmation, is_spent: bool) -> Optimum:
        """The result of a search that ended in `found`, and that may have spent all its rounds."""
        usual = found.usual
        self.note(bench, usual)
        own = without_precision(usual.result.doubts) if usual.result else []
        doubts = [] if found.is_confirmed else list(self._doubts(bench, found, is_spent))
        best = self._optimum(bench, usual, found.appraisal, found.gain, found.is_confirmed, [*doubts, *own])
        return attrs.evolve(best, tried=tuple(self._round(bench, each) for each in bench.tried if not each.fault))

    def _optimum(
        self, bench: Bench, usual: Appraisal, strict: Appraisal, gain: float, confirmed: bool, doubts: Sequence[Doubt]
    ) -> Optimum:
        space = bench.brief.space
        return Optimum(
            parameters=space.settings(usual.point),
            cost=_objective(bench, usual),
            gain=gain,
            confirmed=confirmed,
            needed=None,
            at_bounds=space.at_bounds(usual.point),
            rounds=tuple(self.rounds.values()),
            method="exact" if usual.result and not usual.n else "samples",
            seed=self.seed,
            confidence=bench.confidence,
            precision=self.precision,
            doubts=doubts,
            objective=self.objective,
            maximised=bench.brief.sign < 0,
            requirements=tuple(_requirement(bench, strict, *each) for each in enumerate(self.texts)),
            bounds={each.name: (each.low, each.high) for each in space.coordinates},
            answers=_answers(usual),
        )

    def _doubts(self, bench: Bench, found: Confirmation, is_spent: bool) -> Iterator[Doubt]:
        appraisal = found.appraisal
        name = bench.name(appraisal.point)
        if appraisal.fault:
            yield Doubt("infeasible", f"No design that was tried has an answer. With {name}: {appraisal.reason}")
        elif appraisal.is_broken:
            missed = self._texts([each for each in appraisal.slacks if each.is_broken])
            yield Doubt("infeasible", f"No design was found that meets the requirements. The nearest misses {missed}.")
        elif not appraisal.is_met:
            unsure = self._texts([each for each in appraisal.slacks if not each.is_met]) or "has a cost"
            yield Doubt("not_confirmed", f"It could not be decided whether {name} meets {unsure}. {_MORE_RUNS}")
        elif not is_sound(appraisal):
            yield Doubt("not_confirmed", "Not confirmed, since the intervals of the fresh runs may not hold.")
        if found.better:
            advice = "Allow more --rounds" if is_spent else "Search again from there, by --set"
            yield Doubt(
                "not_confirmed", f"The fresh runs found a better design, {bench.name(found.better.point)}. {advice}."
            )
        elif appraisal.is_met and found.gain == math.inf and not found.undecided:
            yield Doubt(
                "not_confirmed", "The search ended before it had tried all that may be better. Allow more --rounds."
            )
        for each in found.undecided[:_LISTED]:
            yield Doubt("not_confirmed", self._open_question(bench, each))
        if len(found.undecided) > _LISTED:
            yield Doubt(
                "not_confirmed", f"Nor could it be decided for {len(found.undecided) - _LISTED} more neighbours."
            )

    def _open_question(self, bench: Bench, neighbour: Appraisal) -> str:
        name = bench.name(neighbour.point)
        if neighbour.fault:
            return f"Nothing could be told of {name}, which may be better: {neighbour.reason}"
        if neighbour.is_met:
            return f"It could not be decided whether {name} is better by over {100 * self.precision:g}%. {_MORE_RUNS}"
        unsure = self._texts([each for each in neighbour.slacks if not each.is_met])
        return f"It could not be decided whether {name}, which may be better, meets {unsure}. {_MORE_RUNS}"

    def _texts(self, slacks: Sequence[Slack]) -> str:
        places = dict.fromkeys(each.clause.condition.requirement for each in slacks)
        return listing((f'"{self.texts[place]}"' for place in places), _LISTED)


def _objective(bench: Bench, appraisal: Appraisal) -> Estimate:
    loss = bench.unmeasured(appraisal.point).loss if appraisal.fault else appraisal.loss
    return bare(loss) if bench.brief.sign > 0 else Estimate(-loss.value, -loss.high, -loss.low)


def _answers(appraisal: Appraisal) -> Any:
    if not appraisal.n:
        return appraisal.result
    found = attrs.evolve(ungrouped(appraisal.result), precision=None, reached=None)
    return doubted(found, *without_precision(found.doubts))


def _requirement(bench: Bench, appraisal: Appraisal, place: int, text: str, by_interval: bool = True) -> Requirement:
    brief = bench.brief
    slacks = [each for each in appraisal.slacks if each.clause.condition.requirement == place]
    if not slacks:
        return Requirement(text, UNDEFINED, False)

    def worst(some: Sequence[Slack]) -> Slack:
        return min(some, key=lambda each: (each.is_met, not each.is_broken, each.estimate.low / each.scale))

    def sides(slack: Slack) -> tuple[Estimate, Estimate]:
        condition, interval = slack.clause
        numbers = brief.numbers(appraisal.parameters, interval)
        found = condition.bounded(brief.found(appraisal.result, interval), slack.scale, appraisal.confidence)
        subject, bound = (
            each.estimate(numbers, found, appraisal.confidence) for each in (condition.subject, condition.bound)
        )
        return bare(subject), bound

    intervals = []
    for span in brief.intervals if by_interval and slacks[0].clause.condition.is_of_each else ():
        assert brief.edges is not None
        own = worst([each for each in slacks if each.clause.interval == span])
        start, end = brief.edges[span : span + 2].tolist()
        intervals.append(InInterval(start, end, sides(own)[0], own.is_met))
    least = worst(slacks)
    estimate, bound = sides(least)
    return Requirement(text, estimate, least.is_met, least.clause.condition.subject.key, bound.value, tuple(intervals))
