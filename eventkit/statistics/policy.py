"""The thresholds that bear on whether an answer is right, or on what it claims. `docs/methods.md` has the tests.

Figures that bear only on speed stay beside their code, or in `support/costs.py`. Some of those decide which guarantee
is tried, though never whether it holds:

- `CHEAP_SAMPLE`, `CHEAP_SAMPLE_PART` and `CHEAP_COMPILATION`: whether `auto` starts from exact samples.
- `MEETING` and `LONE_MEETING`: whether pairs of runs meet soon enough for an unbiased answer.
- `SETTLING`, `OVERLOADED` and `CEILING_SETTLING`: when a pilot gives up, and the model is refused.

Others set how far a search goes, and so what it can miss: `RECOVERY`, `LINGERING`, and the figures named `CEILING_`.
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
"""The chance that runs from overdispersed starts agree and are taken not to. That only doubles the warm-up."""
RUN_FALSE_ALARM = 1e-5
"""The chance that a sound run is doubted for drift or correlation. It is small, since a doubt of drift ends the run."""
FEWEST_STRETCHES = 16
"""Fewer stretches than this show no drift, as whole numbers are then too often all alike."""
BATCH_CORRELATION = 0.5
"""A correlation between a batch's two ends that spoils an interval, as batches are taken to be independent."""
RELAXATION_QUANTILE = 0.85
"""The quantile of the coupling times that is taken for the relaxation time, so that most couplings end within it."""
WARM_UP = 4
"""A warm-up, in relaxation times. The pilots' figure is only a guess, and each further one shrinks the bias again."""

# Growth, as a power of time: 1 for an overloaded queue, and 1/2 at a load of 1.

SOME_GROWTH = 0.23
"""Above this a queue is said to be rising. That is 1.6-fold in three doublings, which noise seldom gives."""
STEADY_GROWTH = 0.72
"""Above this the mean of runs from the initial state is called unstable. It parts overload from a load near 1."""
GROWTH_FROM_AFAR = 0.44
"""The threshold for one run from an overdispersed start. It is lower, since its first length hides some growth."""
FIRINGS_OF_EACH = 10
"""Firings of every event in a run before growth is taken to go on for ever, since a slow one might end it."""
NEAR = 100
"""Overdispersed starts show what the events do up to this length. If they change beyond it, a pilot must look there."""

# Slow events

SLOWER = 30
"""An event is slow if the fastest is this many times as fast, and an observation often goes without it."""
FEW_FIRINGS = 2
"""An observation often goes without an event that fires fewer times than this in it, on average."""
FAR_SLOWER = 1000
"""An event is slow in any case if the fastest is this many times as fast: its effect may be too brief to be seen."""
ENOUGH_OBSERVED_FIRINGS = 50
"""Observed firings of a slow event after which the observations' own spread accounts for it."""
COMMON_IN_SNAPSHOT = 0.25
"""The share of snapshots that show an event, from which it is no longer rare however few the observations."""
COMMON_IN_OBSERVATION = 2
"""Observed firings in one observation from which the same holds, since the fewest observations then see it enough."""
LEAST_ACTING = 1 / 32
"""An event that acts is taken to do so in at least this share of its firings, as the pilot cannot measure less."""
MEAN_COUPLING = 2
"""A bound on the mean coupling time in relaxation times, each of which ends most couplings that have not yet met."""
RANGE_MARGIN = 4
"""A range with no bound is taken as this many times what the pilot saw, as that fired each event only a little."""
WEIGHTY = 1e-6
"""The share of time from which recovery after a slow event is worth a longer warm-up. No precision comes near it."""
OUTWEIGHED = 0.01
"""A part of an event that is slower than this share of its average part is not seen along with the rest."""

# Regimes that are seldom entered

WEIGHTY_STAY = 4
"""A stay counts if it moves an average over a relaxation time by so many standard deviations of a usual one over a
quarter of that. The usual noise of the fewest replications hides several lesser ones."""
MEMORYLESS = 0.6
"""Stays are memoryless if their standard deviation is this share of their mean. Fewer than one in 100 sets of 32
exponential times have less, and a run that drifts back from where chance hardly takes it has far less."""
SHORTEST_STAY = 3
"""The fewest looks that a stay lasts on average, since the rounding to looks makes a shorter one seem memoryless."""
ENOUGH_STAYS = 100
"""Stays in a regime after which the observations' own spread accounts for it. Their sum then has a skewness of 0.2."""

# Intervals

FEWEST = 32
"""Observations before the first look at an interval, so that a lucky variance cannot stop a run."""
SURPLUS = 4
"""Where those would give far more than was asked, they still cover this many times what a pilot finds to be needed.

The first look then nearly always ends the run, so that stopping does not favour a lucky variance.
"""
COCHRAN = 25
"""Observations for each unit of squared skewness, in Cochran's rule."""
SKEW_ALLOWED = 4
"""Where all intervals allow for skewness, one over this of what Cochran's rule asks for will do."""
SUGDEN = 28
"""Observations that Student's interval needs even without skewness, in Sugden, Smith and Jones's rule."""
UNSEEN_TAIL = 0.75
"""Standard errors that the part of a law beyond a run's greatest draw may be worth. See `benchmarks/heavy_tails.py`."""
USUAL_DRAWS = 1e6
"""Times of one law that a run is taken to draw, where its tail is judged before the run. About 1% needs so many."""
FEWEST_DRAWS = 1e4
"""A shorter run is judged as one of this many draws, so that only a law's tail is doubted, and not the run's length."""
IMMATERIAL = 0.05
"""A matrix has many slow moves, so those below this share of a half-width, or of the weightiest, get no doubt."""
ATOM_SHARE = 1 / 16
FEWEST_ALIKE = 8
"""A time is an atom of its law if it has this share of its bin's customers, and so many. Others are interpolated."""
HEADROOM = 32
"""A limit on steps must be this many times those of a typical exact sample, or stopping the slow ones would bias them.

One relaxation time ends most couplings, and k of them fail with at most the k-th power of that chance. Doubling
reaches 16 within this many, so hardly one sample in 1e12 passes the limit.
"""
LONGEST_MEETING = 256
"""A pair that has not met in this many of the pilot's longest meeting times ends the run, as the pilot was misled."""

# Ceilings

BEYOND = 1e-12
"""The most chance of being above any ceiling. No run is long enough to tell a model so cut from the whole one."""
DISTRUST = 4
"""Once an alarm has gone off, ceilings are so many times as high as their alarms.

What chose them was wrong, so only the samples vouch for them. If none of 1,000 reaches a quarter of the way, a
geometric tail leaves about 1e-12 above the ceiling.
"""
PEAK_ALARM = 2
LEAST_SPREAD = 4
"""Under a timetable, a queue's spread is how far above its mean a pilot saw it, but at least the second of these.

Its alarm is so many further spreads up, and its ceiling one more. A pilot sees a chance of about 1e-3, so a geometric
tail leaves about 1e-12 above the ceiling.
"""
MOST_DOUBLINGS = 6
"""A queue that still comes near a ceiling that has doubled so often may have no bound, and is refused."""
AT_LIMIT = 1e-10
"""The chance of being at an encoding's ceiling above which that is raised. It is below the digits that are printed."""
VALLEY = math.log(1e-6)
"""A bound that falls, and then rises by one over this factor to what is not negligible, shows a second regime."""
NEW_MOVE = 4
"""A move is new at a length where it is this many times as frequent as at any shorter one. A ceiling lies above that.

A rate that grows as a power of the length does not leap so within a few percent, and the tail soon outweighs it.
"""
LOWERED_BY = 1 / 8
"""`solve` compares with ceilings this share of the way down to the means, which do far more harm than its own."""
RESOLVED = 0.1
"""A law shows the chance of some states if its error there is below this share of it, which gives one digit."""
BEYOND_MARGIN = 2
"""On the chance beyond a ceiling when it is counted as an error, since that is extrapolated."""

# The pilot that chooses ceilings

PILOT_ALARM = BEYOND / 10
"""The estimated chance of setting off an alarm, which is so small that an alarm shows the estimate to be wrong."""
PILOT_AIM = BEYOND / 100
"""The target for the chance of being above a ceiling. It is never reported, since no run shows that it is met."""
OUTLYING = 2
"""A member of a large family is judged alone if its mean is so many standard deviations up, lest the rest hide it."""
SEEN = 64
"""Snapshots show a level if so many reach it, which gives its chance to about an eighth."""
FITTED_LEVELS = 4
"""A tail is extrapolated from the last so many levels, since it may fall faster at the earlier ones."""
TAIL_CAUTION = 0.8
"""Beyond them it is taken to fall only this share as fast, in case it is still flattening."""
WINDOW_FIRINGS = 200
"""An event is slow if the runs would see it less often than this in a window, as the tail then owes much to luck."""
SELDOM_IN_RECOVERY = 0.05
"""An event that is likelier than this to come during the recovery from another is seen there without being fired."""
FIRST_RECOVERIES = 48
"""The most slow events that are followed from ordinary states. Each costs a pilot, and the rarest are left out."""
LATER_RECOVERIES = 12
"""The most that are then followed during the recoveries from others. If the last still matters, no ceiling is found."""
UNUSUAL = 1.5
"""Runs have not recovered while a mean is off by so many standard deviations, which is well above their noise."""
UNUSUAL_LENGTH = 0.25
"""Added to that, so that one run in a state that is hardly ever seen does not count."""
UNLIKELY = 1e-18
"""The rough chance at which the search for rare states stops. It is far below `BEYOND`, as it is only rough."""
DESCENT_SPACING = 1.5
"""The ratio between successive starts above a ceiling. A narrower second regime can be missed."""
DESCENT_PATIENCE = 32
"""Runs from there are given so many times the steps of a fall just below the ceiling, so that slow is not stalled."""
DESCENT_SLOWING = 8
"""The factor by which runs must slow their fall, in the last half of their steps, to count as stalled."""

# Control variates

CONTROL_SHARE = 0.9
"""The share of a fitted control that is used. Where the fit is nearly exact, what it leaves comes from something rare,
and the tenth that is kept then holds the interval open."""
CONTROL_ERRORS = 4
"""A control whose mean in the pilot is so many standard errors from the known one rests on something unseen."""
GENERATOR_ERRORS = 8
"""The same for a sum of controls from the generator. Its pilot may have only eight runs, and the test is a last guard
against a tail so heavy that a feature has no mean."""
CONTROL_LEFT = 0.9
"""A total keeps its controls from the generator only if they leave less than this share of its variance, in runs that
had no part in the fit."""
CONTROL_SKEWNESS = 1
"""A control that is more skewed than this in the pilot's windows is too seldom seen for its fit to be trusted."""

# Rare events

CONVINCING_RUNS = 20
"""The runs that must show something for the pilot to believe it, since a few lucky ones would overstate it."""
FALLS_SHORT = 3
"""A level whose trials give this many times less than another's usually do has missed something, as misses err low."""
SHORT_ERRORS = 2.5
"""The standard errors by which a level's trials may also fall short. A false alarm only passes over that level."""
OUTLASTS = 20
"""A window must be this many times as long as excursions are, for its second half to be taken as steady."""
MOST_AWAY = 0.005
"""A window stands for a horizon only if longer excursions take under this share of the time, which it omits."""
CHECK_REPETITIONS = 12
"""The fewest in the check of an answer by another level, so that its standard error means something."""
LOOSEST_CHECK = 0.15
"""The relative standard error that a check aims at however loose the answer is, so that it can show a factor of 2."""
USELESS_CHECK = 0.25
"""A check whose relative standard error is still above this confirms nothing, as it cannot be told from 0."""
CHECK_ERRORS = 3.5
"""Standard errors by which two answers may differ. Two right ones are further apart about once in 1,000 times."""
