"""The thresholds that bear on whether an answer is right, or on what it claims. `docs/heuristics.md` has the tests.

Figures that bear only on speed stay beside their code, or in `support/costs.py`. Some of those decide which guarantee
is tried, though never whether it holds:

- `CHEAP_SAMPLE`, `CHEAP_SAMPLE_PART` and `CHEAP_COMPILATION`: whether `auto` starts from exact samples.
- `MEETING` and `LONE_MEETING`: whether pairs of runs meet soon enough for an unbiased answer.
- `SETTLING`, `OVERLOADED` and `CEILING_SETTLING`: when a pilot gives up, and the model is refused.

Others set how far a search goes, and so what it can miss: `AFTERMATH`, and the other figures named `CEILING_`.
"""

import math
from typing import NamedTuple


class Tolerance(NamedTuple):
    """The most that a settled series may drift, in standard deviations of its change, and have its ends correlate."""

    drift: float = math.inf
    correlation: float = 1


# Settling

SETTLING_ERRORS = 3.3
"""Standard errors that a settled average passes in one test of a thousand. A false alarm only doubles the pilot."""
EACH_QUEUE = Tolerance(correlation=0.82)
"""For one queue among many, over a 16th of a round: loose, since thousands must pass. At load 1 it is near 0.95."""
ROOMY = 32
"""A queue with no more room than this is not followed by itself, since it cannot grow for long."""
CEILING_WINDOW = Tolerance(drift=0.21, correlation=0.15)
"""For a window whose tail chooses a ceiling. It must span a dozen relaxation times, or the tail is that of a few."""
AGREEMENT_FALSE_ALARM = 1e-3
"""The chance that runs from scattered starts agree and are taken not to. That only doubles the warm-up."""
RUN_FALSE_ALARM = 1e-5
"""The chance that a sound run is doubted for drift or correlation. It is small, since a doubt of drift ends the run."""
FEWEST_STRETCHES = 16
"""Fewer stretches than this show no drift, as whole numbers are then too often all alike."""
BATCH_CORRELATION = 0.5
"""A correlation between a batch's two ends that spoils an interval, as batches are taken to be independent."""
WARM_UP = 4
"""A warm-up, in relaxation times. The pilots' figure is only a guess, and each further one shrinks the bias again."""

# Growth, as a power of time: 1 for an overloaded queue, and 1/2 at a load of 1.

SOME_GROWTH = 0.23
"""Above this a queue is said to be rising. That is 1.6-fold in three doublings, which noise seldom gives."""
STEADY_GROWTH = 0.72
"""Above this the mean of runs from the initial state is called unstable. It parts overload from a load near 1."""
GROWTH_FROM_AFAR = 0.44
"""The same for one run from a scattered start. It is lower, since the length at the start hides some of the growth."""
NEAR = 100
"""Scattered starts show what the events do up to this length. If they change beyond it, a pilot must look there."""

# Slow events

OUTWEIGHED = 0.01
"""A part of an event that is slower than this share of its average part is not seen along with the rest."""
