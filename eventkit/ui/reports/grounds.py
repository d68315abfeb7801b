"""What an answer rests on and what is in doubt, for a reader who knows nothing of the methods."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from eventkit.analysis.exact.solution import Solution, Solved, SolvedInterval
from eventkit.analysis.optimum import Optimum
from eventkit.analysis.properties import Properties
from eventkit.errors import listing
from eventkit.support.doubts import Code, distinct
from eventkit.support.results import Guaranteed, weakest
from eventkit.ui.reports.readings import guarantee_of

_EXACT = Guaranteed(guarantee="exact")
_START = "A simulation has to start somewhere, often with nobody present, and that start can distort what it measures."
_SIMULATED = {
    "exact": "These runs have no such distortion: they start from the state that the question names, or from one that "
    "is drawn exactly as the system would be found after running for ever.",
    "unbiased": "Here that distortion is cancelled, by comparing pairs of runs until they agree. A rare way of "
    "behaving that no run met could still be missed.",
    "approximate": "Here the first part of each run was left out, for as long as trials suggested that the start "
    "matters. That is a judgement and no proof, so some distortion may remain, which the ranges do not cover.",
}
_SOLVED = (
    "The numbers were calculated from the model's equations, so chance plays no part in them. Only digits that are "
    "certain are shown, but for rounding in the last."
)
_OF_THE_MODEL = "All of this is about the model. It holds for the real system only as far as the model is true to it."
_DOUBTS: dict[Code, str] = {
    "precision_not_reached": "Some ranges are wider than was asked for. They still hold.",
    "interrupted": "The work was stopped early, so these are the results so far.",
    "still_drifting": "A queue was still growing or shrinking, so the numbers may not be those of the long run.",
    "correlated_batches": "The observations depend on each other, so the ranges are too narrow.",
    "slow_event_unseen": "Something that seldom happens was seen too few times to judge its effect well.",
    "regime_unseen": "The system can fall into a second way of behaving, which the runs seldom or never saw.",
    "skewed": "A few extreme observations outweigh the rest, so a range may miss the true value.",
    "never_seen": "Something never or hardly ever happened in the runs, so little is known but that it is rare.",
    "no_customers": "No customer came to some place, so there are no times for it.",
    "not_followed": "Some of the customers' times could not be measured.",
    "uneven_weights": "Some values were inferred from runs at settings too far away, and cannot be trusted.",
    "not_confirmed": "The search could not confirm its choice.",
    "order_guessed": "The model does not say which customer leaves first, and some times depend on that.",
    "replacement_guessed": "Some customers may have gone uncounted, so throughputs and times may be off.",
    "levels_disagree": "A second, independent estimate disagrees, so the answer may be too low.",
    "window_unsteady": "The answer was scaled up from a shorter time, which may not stand for the whole.",
    "heavy_tail": "Some times are now and then so long that runs see too few of them. Means may be too low.",
    "several_closed_classes": "The system can settle in several ways. The numbers average over those.",
    "property_refused": "One of the properties could not be answered. The others hold.",
    "unstable_point": "At some settings, work comes faster than it can be done, and a queue grows for ever.",
    "unanswered_point": "At one of the settings the work could not be finished. The others hold.",
    "guarantee_given_up": "A method with a stronger guarantee was passed over, since it would take far longer.",
    "not_compared": "The designs divide time differently, so they are compared only as a whole.",
    "infeasible": "No design that was tried meets every requirement.",
}


class Caution(NamedTuple):
    """A kind of doubt: its `code`, its `meaning` in plain words, and the `messages` that give the details."""

    code: str
    meaning: str
    messages: Sequence[str]


class Grounds(NamedTuple):
    guarantee: str
    paragraphs: Sequence[str]
    cautions: Sequence[Caution]


def grounds_of(results: Sequence[Any], doubted: Sequence[Any], confidence: float | None) -> Grounds:
    """The grounds of some `results`, which are as weak as the weakest, and the doubts of those `doubted`."""
    bases = [each if isinstance(each, Guaranteed) else _EXACT for each in results if guarantee_of(each)]
    messages: dict[Any, list[str]] = {}
    for doubt in distinct(doubt for each in doubted for doubt in getattr(each, "doubts", ())):
        messages.setdefault(doubt.code, []).append(doubt.message)
    cautions = [Caution(code, _DOUBTS.get(code, found[0]), found) for code, found in messages.items()]
    if not bases:
        return Grounds("", [_OF_THE_MODEL], cautions)
    basis = weakest(bases)
    is_solved = isinstance(results[0], Solution | Solved | SolvedInterval | Properties | Optimum)
    return Grounds(basis.guarantee, [*_paragraphs(basis, confidence, is_solved), _OF_THE_MODEL], cautions)


def _paragraphs(basis: Guaranteed, confidence: float | None, is_solved: bool) -> Iterator[str]:
    if confidence is None and is_solved:
        yield _SOLVED
    if confidence is not None:
        yield (
            "The numbers come from simulation, so each has a margin of error, which is shown as ± or as a range. Such "
            f"a range holds the true value about {100 * confidence:g} times in 100. Among many ranges, expect a few "
            "to miss."
        )
        yield f"{_START} {_SIMULATED.get(basis.guarantee, _SIMULATED['exact'])}"
    if basis.ceilings:
        limits = listing(f"{ceiling:,} for {queue}" for queue, ceiling in basis.ceilings.items())
        text = f"A queue that has no limit in the model was given one, far above its usual length: {limits}."
        if basis.beyond is not None:
            how = "proved to be at most" if basis.beyond_basis == "proved" else "estimated at"
            text += f" The chance of a longer queue is {how} {_odds(basis.beyond)}."
        yield text


def _odds(chance: float) -> str:
    """A chance, and if it is small, what that comes to in words."""
    for count, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"), (1e3, "thousand")):
        if chance * count <= 1:
            return f"{chance:.1g}, which is less than one in a {word}"
    return f"{chance:.1g}"
