"""Confirming a design on runs that had no part in choosing it.

It must surely meet every requirement. Each neighbour must surely break one, or surely be no better by more than the
precision. Runs go on only for what is still open. The chance of error is shared out among all the statements, all the
looks at the runs and all the attempts, so neither looking again nor trying again can flatter the result.
"""

import math
from collections.abc import Sequence
from itertools import count

import attrs

from eventkit.analysis.decisions.versus import FAULTS
from eventkit.analysis.searching.bench import Bench
from eventkit.analysis.searching.brief import Appraisal
from eventkit.analysis.searching.contests import allows, gain_of, is_too_near
from eventkit.analysis.searching.coordinates import Point

_LATE = 1 / 5
"""After this share of the runs that are allowed, a design is given up if the rest could not confirm it."""


@attrs.frozen(eq=False)
class Confirmation:
    """What fresh runs showed of a design and of its neighbours.

    Attributes
    ----------
    appraisal, usual
        Its appraisal with intervals that hold together, and the same at the user's own confidence.
    better, undecided
        A neighbour that surely meets the requirements and gains over the precision; and those that may.
    gain
        The most that any neighbour could gain, unless it surely breaks a requirement.
    """

    appraisal: Appraisal
    usual: Appraisal
    better: Appraisal | None = None
    undecided: Sequence[Appraisal] = ()
    gain: float = math.inf

    @property
    def is_confirmed(self) -> bool:
        return (
            self.appraisal.is_met
            and is_sound(self.appraisal)
            and self.gain < math.inf
            and not (self.better or self.undecided)
        )


def is_sound(appraisal: Appraisal) -> bool:
    """Whether no diagnostic found that its intervals may not hold."""
    return appraisal.result is None or all(each.code not in FAULTS for each in appraisal.result.doubts)


def confirm(bench: Bench, point: Point, neighbours: Sequence[Point], precision: float, attempt: int) -> Confirmation:
    """Try the design at `point` on a fresh `bench`. `attempt` counts from 1."""
    is_noisy = bench.brief.is_noisy
    alive = [each for each in dict.fromkeys(neighbours) if each != point and allows(bench.unmeasured(each))]
    gains: dict[Point, float] = {}
    if not is_noisy:
        own = bench.unmeasured(point)
        gains = {each: gain_of(bench.unmeasured(each), own).value for each in alive}
        alive = [each for each in alive if gains[each] > precision * abs(own.loss.value)]
    is_open = True
    unknown: list[Appraisal] = []
    n = bench.first
    for look in count(1):
        confidence = _level(bench, attempt, look)
        if is_open:
            (appraisal,) = bench.read([point], n, confidence)
            (usual,) = bench.read([point], n)
            limit = bench.limit([point])
            if appraisal.fault or appraisal.is_broken or (n >= _LATE * limit and is_too_near(appraisal, limit)):
                return Confirmation(appraisal, usual)
        allowed = precision * abs(appraisal.loss.value)
        undecided: list[Appraisal] = []
        for each in bench.read(alive, n, confidence):
            gain = gain_of(each if is_noisy else bench.unmeasured(each.point), appraisal)
            gains[each.point] = 0 if each.is_broken else math.inf if math.isnan(gain.high) else gain.high
            if appraisal.is_met and each.is_met and gain.low > 0 and gain.value > allowed:
                return Confirmation(appraisal, usual, each, gain=gain.high)
            if gains[each.point] > allowed:
                undecided.append(each)
        unknown += [each for each in undecided if each.fault]
        undecided = [each for each in undecided if not each.fault]
        alive = [each.point for each in undecided]
        is_open = not (appraisal.is_met and is_sound(appraisal)) or (is_noisy and bool(alive))
        n = bench.following(n, [point, *alive] if is_open else alive)
        if not n:
            break
    return Confirmation(appraisal, usual, None, [*undecided, *unknown], max([0, *gains.values()]))


def _level(bench: Bench, attempt: int, look: int) -> float:
    """The confidence of the two-sided intervals at one look, of which each statement uses one end.

    Half of the error is for the design's own requirements. The other half is for any one neighbour that is better,
    since all of them must be dismissed. The shares 1 / (k (k + 1)) of the attempts and of the looks sum to 1.
    """
    statements = 1 + sum(each.condition.is_measured for each in bench.brief.clauses)
    return 1 - (1 - bench.confidence) / statements / (attempt * (attempt + 1)) / (look * (look + 1))
