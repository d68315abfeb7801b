"""What `optimize` is asked, and how the answers about one design stand against that."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal, NamedTuple

import attrs
import numpy as np

from eventkit.analysis.decisions.tables import by_any_key
from eventkit.analysis.estimating.by_interval.keys import Keys
from eventkit.analysis.searching.conditions import Condition
from eventkit.analysis.searching.coordinates import DesignSpace, Point
from eventkit.analysis.searching.quantities import UNDEFINED, Quantity, Vocabulary
from eventkit.statistics.grouped import Grouped, combined
from eventkit.statistics.intervals import Estimate, student
from eventkit.support.arrays import Floats

Fault = Literal["invalid", "unstable", "unknown"]
"""Why a design has no answers: it is no model, it has no long run, or nothing can be told of it."""


class ConditionIn(NamedTuple):
    """A `condition` over the whole time, or in the `interval` of this number."""

    condition: Condition
    interval: int | None


class Slack(NamedTuple):
    """How a design stands on a `clause`: the `estimate` of its slack, and the `scale` of that."""

    clause: ConditionIn
    estimate: Estimate
    scale: float

    @property
    def is_met(self) -> bool:
        return self.estimate.low >= 0

    def likely_low(self, confidence: float) -> float:
        """Its lower end with no allowance for what was not seen. That may steer a search, but confirms nothing."""
        estimate = self.estimate
        noise = student(confidence, estimate.n - 1) * estimate.error if isinstance(estimate, Grouped) else 0
        return max(estimate.low, estimate.value - noise)

    @property
    def is_broken(self) -> bool:
        return self.estimate.high < 0 or math.isnan(self.estimate.value)


@attrs.frozen(eq=False)
class Appraisal:
    """What is known of the design at `point`, from `n` observations; or exactly, and then `n` is 0.

    Attributes
    ----------
    parameters, result
        Those of the design, and the answers about it. Without a result, only what reads no measure is known.
    loss
        What is minimised: the cost, or minus what is maximised.
    fault, reason
        Why it can have no result, if that is so.
    """

    point: Point
    parameters: Mapping[str, Any]
    loss: Estimate
    slacks: Sequence[Slack]
    confidence: float
    result: Any = None
    n: int = 0
    fault: Fault | None = None
    reason: str = ""

    @property
    def is_met(self) -> bool:
        """Whether it surely meets every requirement."""
        return not (self.fault or math.isnan(self.loss.value)) and all(each.is_met for each in self.slacks)

    @property
    def is_likely(self) -> bool:
        """Whether it surely meets every requirement, or would if its runs have missed nothing."""
        if self.fault or math.isnan(self.loss.value) or not self.n:
            return self.is_met
        return all(each.likely_low(self.confidence) >= 0 for each in self.slacks)

    @property
    def is_broken(self) -> bool:
        """Whether it surely breaks one."""
        return self.fault in ("invalid", "unstable") or any(each.is_broken for each in self.slacks)

    @property
    def shortfall(self) -> Estimate:
        """The sum of the shares by which it misses the requirements that it does not surely meet."""
        terms = [(-1 / each.scale, each.estimate) for each in self.slacks if not each.is_met]
        total = sum(weight * each.value for weight, each in terms)
        return Estimate.exact(math.inf) if self.fault or math.isnan(total) else combined(total, terms, self.confidence)

    @property
    def tightest(self) -> Estimate | None:
        """The least slack of a measure, as a share of its scale."""
        measured = [each for each in self.slacks if each.clause.condition.is_measured and each.estimate.low < math.inf]
        least = min(measured, key=lambda each: each.estimate.value / each.scale, default=None)
        if least is None:
            return None
        return combined(least.estimate.value / least.scale, [(1 / least.scale, least.estimate)], self.confidence)


@attrs.frozen(eq=False, slots=False)
class Brief:
    """The best design of `model` in a `space` is wanted: that with the least `objective` times its `sign`.

    It must meet the `conditions`. Any `edges` are those of the intervals of time.
    """

    model: Any
    space: DesignSpace
    vocabulary: Vocabulary
    objective: Quantity
    sign: int
    conditions: Sequence[Condition]
    edges: Floats | None

    @property
    def is_noisy(self) -> bool:
        """Whether the objective reads a measure."""
        return bool(self.objective.keys)

    @property
    def intervals(self) -> range:
        return range(0 if self.edges is None else len(self.edges) - 1)

    @cached_property
    def clauses(self) -> list[ConditionIn]:
        return [
            ConditionIn(each, span)
            for each in self.conditions
            for span in (self.intervals if each.is_of_each else [None])
        ]

    @cached_property
    def parameters(self) -> frozenset[str]:
        """The parameters that it reads."""
        return self.objective.parameters.union(*(each.difference.parameters for each in self.conditions))

    @cached_property
    def asked(self) -> list[str]:
        """The keys for `only`. One with a time makes sure that customers are followed in every interval."""
        by_interval = [each.difference for each in self.conditions if each.is_of_each]
        names = [self._places[key][0] for each in by_interval for key in each.keys.values()]
        return [*self.vocabulary.keys, *(f"{name}@0" for name in dict.fromkeys(names))]

    @cached_property
    def overlaps(self) -> Floats:
        """By interval and by row of the timetable, the time that the two have in common."""
        timetable = self.model.timetable
        assert self.edges is not None
        found = np.zeros((len(self.intervals), len(timetable)))
        for interval, span in enumerate(pairwise(self.edges.tolist())):
            for start, end, row in timetable.shifts(*span):
                found[interval, row] += end - start
        return found

    def unmeasured(self, point: Point, parameters: Mapping[str, Any]) -> Appraisal:
        """The appraisal of a design from its `parameters` alone, with only the conditions that read no measure."""
        loss = UNDEFINED if self.is_noisy else self.loss(parameters, None, None, 1)
        clauses = [each for each in self.clauses if not each.condition.is_measured]
        return Appraisal(point, parameters, loss, list(self.slacks(clauses, parameters, None, 1)), 1)

    def appraisal(
        self, point: Point, parameters: Mapping[str, Any], result: Any, n: int, confidence: float
    ) -> Appraisal:
        """The appraisal of a design that has this `result`."""
        loss = self.loss(parameters, result, None, confidence)
        slacks = list(self.slacks(self.clauses, parameters, result, confidence))
        return Appraisal(point, parameters, loss, slacks, confidence, result, n)

    def loss(self, parameters: Mapping[str, Any], result: Any, interval: int | None, confidence: float) -> Estimate:
        found = self.objective.estimate(self.numbers(parameters, interval), self.found(result, interval), confidence)
        return combined(self.sign * found.value, [(self.sign, found)], confidence)

    def slacks(
        self, clauses: Sequence[ConditionIn], parameters: Mapping[str, Any], result: Any, confidence: float
    ) -> Iterator[Slack]:
        for clause in clauses:
            condition, interval = clause
            numbers, found = self.numbers(parameters, interval), self.found(result, interval)
            scale = condition.scale(numbers, found, confidence)
            found = condition.bounded(found, scale, confidence)
            if interval is not None and self._had_nobody(result, found):
                yield Slack(clause, Estimate.exact(math.inf), scale)
            else:
                yield Slack(clause, condition.slack(numbers, found, confidence), scale)

    def numbers(self, parameters: Mapping[str, Any], interval: int | None) -> dict[str, Any]:
        """The values of `parameters` over the whole time, or over an `interval`."""
        read = {name: parameters[name] for name in self.parameters}
        if getattr(self.model, "timetable", None) is None:
            return read
        times = self.overlaps.sum(axis=0) if interval is None else self.overlaps[interval]
        return self.vocabulary.numbers(read, times / times.sum())

    def found(self, result: Any, interval: int | None) -> dict[str, Estimate]:
        """The estimate of each measure by key, over the whole time or in an `interval`. A key may name its own."""
        if result is None:
            return {}
        spans = {key: span or (0 if interval is None else interval + 1) for key, (_, span) in self._places.items()}
        tables = {span: by_any_key(result.intervals[span - 1] if span else result) for span in set(spans.values())}
        return {key: tables[spans[key]].get(name, UNDEFINED) for key, (name, _) in self._places.items()}

    @cached_property
    def _places(self) -> dict[str, tuple[str, int]]:
        """For each key, the name of its measure, and the number from 1 of any interval that it names."""
        found = {}
        for key in self.vocabulary.keys:
            keys = Keys.of(self.model, [key])
            keys.require_intervals(self.edges is not None)
            (name,) = keys.names
            found[key] = name, 0 if self.edges is None else keys.spans(self.edges)[name][0]
        return found

    @staticmethod
    def _had_nobody(result: Any, found: Mapping[str, Estimate]) -> bool:
        """Whether these measures of an interval are of customers, and none came in it."""
        if not any(math.isnan(each.value) and each is not UNDEFINED for each in found.values()):
            return False
        return all(each.code != "not_followed" for each in result.doubts)
