"""The values of one result, by measure: over its whole time, and in each interval."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import attrs

from eventkit.analysis.answers import Answers
from eventkit.analysis.exact.solution import Solution
from eventkit.analysis.exact.transient_solution import TransientSolution
from eventkit.analysis.exact_samples.samples import Drawn
from eventkit.analysis.intervals import Intervals
from eventkit.analysis.optimum import Optimum
from eventkit.analysis.properties import Properties
from eventkit.analysis.rare_events.rare import RareEvent
from eventkit.analysis.sensitivity.gradient import Gradient
from eventkit.analysis.transient.simulation import Simulation
from eventkit.statistics.intervals import Estimate, clopper_pearson
from eventkit.structure.measuring.views import leaves
from eventkit.ui.display.answers import through_time
from eventkit.ui.display.clock import duration
from eventkit.ui.display.marginals import CONFIDENCE
from eventkit.ui.display.pages import page_of
from eventkit.ui.display.pages.samples import SamplesPage
from eventkit.ui.reports.measures import ACCUMULATED, AT_THE_END, NamedMeasure, Namer, derivative, plain_measure

Values = Mapping[NamedMeasure, Estimate]

MISSING = Estimate.exact(math.nan)
_TELLING = 3
"""Subjects that agree in no more measures than this may do so by chance."""
_OF_HITS = ("probability", "hitting_time")


@attrs.frozen
class Reading:
    """What a result says.

    Attributes
    ----------
    values, leading
        Every value over the whole time, and the measures that say most, from the first down.
    intervals, by_interval
        Any intervals of time, and the values in each.
    guarantee, confidence
        What the values rest on. There is no `confidence` if they were solved for, or if the result does not say.
    end
        The end of the whole time, unless that is the long run.
    """

    values: Values
    leading: Sequence[NamedMeasure]
    guarantee: str
    confidence: float | None
    intervals: Intervals = attrs.field(factory=Intervals)
    by_interval: Sequence[Values] = ()
    end: float | None = None

    def through_time(self, measure: NamedMeasure) -> list[Estimate]:
        return [values.get(measure, MISSING) for values in self.by_interval]

    def is_timed(self, measure: NamedMeasure) -> bool:
        """Whether `measure` has a value in some interval."""
        return any(measure in values for values in self.by_interval)

    def place(self, moment: float) -> int:
        """That of the interval that holds `moment`."""
        return sum(each.start <= moment for each in self.intervals) - 1


def reading_of(result: Any) -> Reading:
    guarantee = guarantee_of(result)
    confidence = CONFIDENCE if isinstance(result, Drawn) else getattr(result, "confidence", None)
    if not isinstance(result, Answers | Solution | Simulation | Drawn):
        plain = _without_outline(result)
        return Reading(plain, list(plain), guarantee, confidence)
    namer = Namer(result.outline, getattr(getattr(result, "over_time", None) or result, "within", ()))
    values, leading = _values(result, namer)
    intervals = getattr(result, "intervals", Intervals())
    by_interval = [_tables(each, namer) for each in intervals]
    end = getattr(result, "time", intervals[-1].end if intervals else math.inf)
    return Reading(values, leading, guarantee, confidence, intervals, by_interval, end if end < math.inf else None)


def guarantee_of(result: Any) -> str:
    """Empty, if it has none. Forward runs are exact, and so is a search along slopes, which has no `answers`."""
    return "exact" if isinstance(result, Simulation | Optimum) else getattr(result, "guarantee", "")


def _values(result: Answers | Solution | Simulation | Drawn, namer: Namer) -> tuple[Values, list[NamedMeasure]]:
    """All the values, and the leading measures."""
    match result:
        case Simulation() | TransientSolution():
            return _of_runs(result, namer)
        case Drawn():
            law = _of_samples(result, namer)
            return law, _likeliest(law) if result.space.state_names else list(law)
        case Solution():
            tables, leading = _values(result.answers(), namer)
            law = {} if result.outline.only or result.tables else _law(result, namer)
            if result.space.state_names and law:
                rewards = {namer.reward(name): each for name, each in result.estimates.items()}
                own = {measure: each for measure, each in rewards.items() if measure not in law}
                return own | law, [*own, *_likeliest(law)]
            classes = {_closed_class(each.example): each for each in result.closed_classes}
            return {**tables, **law, **classes}, leading
    values = _tables(result, namer)
    repeated = repeats(values)
    by_key = {measure.key: repeated.get(measure, measure) for measure in values}
    leading = list(dict.fromkeys(by_key[key] for key in through_time([result]) if key in by_key))
    if result.outline.space.state_names and result.estimates:  # the number of a state tells nothing
        leading = [measure for measure in leading if measure.key in result.estimates] or leading
    if isinstance(result, Gradient):
        slopes = {derivative(measure, result.parameter): each for measure, each in values.items()}
        return slopes, [derivative(measure, result.parameter) for measure in leading]
    return values, leading


def repeats(values: Values) -> dict[NamedMeasure, NamedMeasure]:
    """Each measure of a subject that only repeats one of an earlier table, as a lone class does, with its original."""
    rows: dict[tuple[str, str], dict[str, NamedMeasure]] = {}
    for measure in values:
        rows.setdefault((measure.table, measure.subject), {})[measure.name] = measure
    found: dict[NamedMeasure, NamedMeasure] = {}
    originals: dict[tuple[str, str], dict[str, NamedMeasure]] = {}
    for (table, _), row in rows.items():
        texts = {name: str(values[measure]) for name, measure in row.items()}
        original = originals.setdefault(next(iter(texts.items())), row)
        earlier = {name: str(values[measure]) for name, measure in original.items() if measure.table != table}
        if len(row) > _TELLING and texts.items() <= earlier.items():
            found |= {measure: original[name] for name, measure in row.items()}
    return found


def _tables(answers: Answers, namer: Namer) -> dict[NamedMeasure, Estimate]:
    values = {namer.reward(name): each for name, each in answers.estimates.items()}
    values |= {namer.of_view(path): each for path, each in leaves(answers.tables)}
    values |= {namer.queue(*path): each for path, each in leaves(answers.queues)}
    return values | {namer.event(*path): each for path, each in leaves(answers.events)}


def _of_runs(result: Simulation | TransientSolution, namer: Namer) -> tuple[Values, list[NamedMeasure]]:
    """The values of `simulate`, or of `solve` for the same question."""
    of_hits = {key: getattr(result, key) for key in _OF_HITS} | getattr(result, "of_hits", {})
    hits = {namer.of_hits(key): each for key, each in of_hits.items() if each is not None}
    tables, leading = _values(result.over_time, namer) if result.over_time else ({}, [])
    rewards = {namer.reward(name, AT_THE_END): each for name, each in result.estimates.items()}
    totals = {namer.reward(name, ACCUMULATED): each for name, each in result.accumulated.items()}
    law = {} if result.outline.only else _law(result, namer, AT_THE_END)
    if result.space.state_names and not result.estimates:
        leading = _likeliest(law)
    return {**hits, **tables, **rewards, **totals, **law}, list(hits) or leading or list(rewards or law)


def _law(result: Solution | Simulation, namer: Namer, quantity: str = "") -> dict[NamedMeasure, Estimate]:
    """The probability of each state if they have names, and else what the law of each queue comes to."""
    if not result.space.state_names:
        laws = {name: law.estimates for name, law in result.marginals().items()}
        return {namer.queue(queue, measure, quantity): each for (queue, measure), each in leaves(laws)}
    if isinstance(result, Solution):
        return {namer.state(name, quantity): each for name, each in result.state_probabilities().items()}
    (law,) = result.marginals().values()
    runs = len(result.states)
    return {
        namer.state(name, quantity): clopper_pearson(round(share * runs), runs, result.confidence)
        for name, share in zip(law.labels or (), law.probabilities, strict=True)
    }


def _of_samples(samples: Any, namer: Namer) -> dict[NamedMeasure, Estimate]:
    if not len(samples):
        return {}
    summary = SamplesPage(samples).summary
    if samples.space.state_names:
        return {namer.state(name): each for name, each in summary.commonest(len(summary.frequencies)).items()}
    means = {namer.queue(line.name, "mean"): line.estimate for line in summary.lines}
    ends = {
        namer.queue(line.name, end): clopper_pearson(round(share * line.n), line.n, CONFIDENCE)
        if len(line.capacities) == 1
        else Estimate(share, math.nan, math.nan)  # the members of a family are not independent
        for line in summary.lines
        for end, share in (("empty", line.empty), ("full", line.full))
    }
    return means | ends


def _likeliest(law: Values) -> list[NamedMeasure]:
    return sorted(law, key=lambda state: -law[state].value)


def _closed_class(example: str) -> NamedMeasure:
    phrase = f"the chance of ending in the closed class of {example}"
    key = f"P(closed class of {example})"
    return NamedMeasure(key, table="Closed classes", subject=example, name="probability", phrase=phrase, is_share=True)


def _without_outline(result: Any) -> dict[NamedMeasure, Estimate]:
    if isinstance(result, Properties):
        return {_property(each.text, each.name): each for each in result.properties}
    if isinstance(result, RareEvent):
        return {_rare(name, result): each for name, each in result.estimates.items()}
    return {plain_measure(key): each for key, each in page_of(result).every().items()}


def _property(text: str, name: str | None) -> NamedMeasure:
    subject = f"{name}: {text}" if name else text
    return attrs.evolve(plain_measure(name or text, "Properties", f"the property {subject}"), subject=subject)


def _rare(reward: str, result: RareEvent) -> NamedMeasure:
    limits = [] if result.time is None else [f"by time {duration(result.time, result.time_unit)}"]
    limits += [] if result.before is None else [f"before “{result.before}”"]
    if not limits:
        return plain_measure(reward, phrase=f"the long-run mean of “{reward}”")
    when = " and ".join(limits)
    return plain_measure(reward, phrase=f"the chance that “{reward}” happens {when}", quantity=f"probability {when}")
