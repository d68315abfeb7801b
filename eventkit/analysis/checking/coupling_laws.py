"""The laws of a coupling. Each is a function of a trial, which raises `Broken` with a counter-example."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import attrs
import numpy as np

from eventkit.analysis.checking.coupling_trial import (
    CouplingTrial,
    TrialRecord,
    TrialStarts,
    box_of,
    fresh_budget,
    record,
)
from eventkit.kernel import streams
from eventkit.kernel.coupling import Budget, Exhausted, Halted, full_coupling, never_halt
from eventkit.support.arrays import Flags, Ints, Words

FALSE_ALARM = 1e-9
"""The most chance that the one statistical law, `stationary`, fails a correct coupling."""
_FEW = 24
"""The runs that are repeated alone, in another order, or on a budget."""
_STRAY = 0.37
"""A share of a stretch at which it is cut again, so that cuts also fall between whole steps."""


@attrs.define
class Broken(Exception):
    """A broken law, with the key and the starting state that show it. No state stands for the restarted set."""

    what: str
    key: Words | None = None
    state: Ints | None = None


def _broken(what: str, starts: TrialStarts, run: int) -> Broken:
    return Broken(what, starts.keys[run], None if starts.lower is None else starts.lower[run])


def _set(trial: CouplingTrial, lower: Ints, upper: Ints) -> str:
    """A box in words."""
    describe = trial.chain.space.describe
    return describe(lower) if (lower == upper).all() else f"the box from {describe(lower)} to {describe(upper)}"


def _span(times: Sequence[float], look: int = -1) -> str:
    return f"from time {-times[0]:g} to {0 - times[look]:g}"


def _few(trial: CouplingTrial) -> list[TrialStarts]:
    """Some single states and some restarted sets, few enough for one batch."""
    count = min(_FEW, trial.coupling.batch_size, len(trial.keys))
    states = trial.states[np.random.default_rng(trial.seed).integers(len(trial.states), size=count)]
    return [TrialStarts(trial.keys[:count], states, states), TrialStarts(trial.keys[:count])]


def _end(run: TrialRecord) -> Ints:
    """The last bounds of a run, as `box_of` gives them."""
    return np.stack([run.lower[-1], run.upper[-1]])


def _require_same(trial: CouplingTrial, starts: TrialStarts, expected: Ints, found: Ints, how: str) -> None:
    """The runs end in the same boxes, although those `found` were made as `how` says."""
    differs = (expected != found).any(axis=(0, 2))
    if differs.any():
        run = int(np.argmax(differs))
        what = f"it goes to {_set(trial, *expected[:, run])}, but to {_set(trial, *found[:, run])} {how}"
        raise _broken(f"{_span(trial.times)} {what}", starts, run)


def restart(trial: CouplingTrial) -> None:
    """The restarted set holds every recurrent state."""
    states = trial.states[trial.recurrent]
    for key, lower, upper in zip(trial.keys, trial.sets.lower[0], trial.sets.upper[0], strict=True):
        outside = ((states < lower) | (states > upper)).any(axis=1)
        if outside.any():
            raise Broken(f"it recurs, but restart gives {_set(trial, lower, upper)}", key, states[np.argmax(outside)])


def single(trial: CouplingTrial) -> None:
    """A single state is placed as it is, and stays single."""
    lower, upper, _ = trial.singles
    wrong = (lower != upper).any(axis=2)
    wrong[0] |= (lower[0] != trial.each_state.lower).any(axis=1)
    if wrong.any():
        look, run = np.argwhere(wrong)[0]
        when = _span(trial.times, look) if look else "as soon as it is placed"
        raise _broken(f"{when} it becomes {_set(trial, lower[look, run], upper[look, run])}", trial.each_state, run)


def flags(trial: CouplingTrial) -> None:
    """`advance` says that a set is single just when its box is a point, even after a stretch of no length."""
    runs = [(trial.each_state, trial.singles, trial.times), (TrialStarts(trial.keys), trial.sets, trial.times)]
    no_time = [trial.times[0]] * 2
    runs += [(starts, record(trial.coupling, starts, no_time), no_time) for starts in _few(trial)]
    for starts, (lower, upper, met), times in runs:
        if met.dtype != bool or met.shape != lower[1:].shape[:2]:
            raise _broken("advance must return an array of booleans, one for each row", starts, 0)
        wrong = met != (lower[1:] == upper[1:]).all(axis=2)
        if wrong.any():
            stretch, run = np.argwhere(wrong)[0]
            reached = _set(trial, lower[stretch + 1, run], upper[stretch + 1, run])
            what = f"it goes to {reached}, yet advance returns {met[stretch, run]}"
            raise _broken(f"{_span(times, stretch + 1)} {what}", starts, run)


def batch(trial: CouplingTrial) -> None:
    """A sample moves in the same way whatever else is in its batch."""
    for starts in _few(trial):
        together = _end(record(trial.coupling, starts, trial.one_stretch))
        each = np.arange(len(starts.keys))[:, None]
        alone = [_end(record(trial.coupling, starts.take(run), trial.one_stretch)) for run in each]
        _require_same(trial, starts, together, np.concatenate(alone, axis=1), "in a batch of its own")


def order(trial: CouplingTrial) -> None:
    """Rows may be given in any order and a part at a time, and those not given stay as they are."""
    for starts in _few(trial):
        expected = _end(record(trial.coupling, starts, trial.one_stretch))
        shuffled = np.random.default_rng(trial.seed).permutation(len(starts.keys))
        paths = trial.coupling.start(starts.keys)
        budget = fresh_budget(len(shuffled))
        parts = [rows for rows in np.array_split(shuffled, 2) if len(rows)]
        for rows in parts:
            starts.begin(paths, rows)
        for rows in parts:
            met = paths.advance(rows, trial.times[0], 0, budget)
            lower, upper = paths.box(rows)
            wrong = met != (lower == upper).all(axis=1)
            if wrong.any():
                raise _broken("advance does not answer in the order of its rows", starts, rows[np.argmax(wrong)])
        found = box_of(paths, shuffled)[:, np.argsort(shuffled)]
        _require_same(trial, starts, expected, found, "when the rows are shuffled, and advanced half at a time")


def cuts(trial: CouplingTrial) -> None:
    """Check that the move at a time depends neither on how the past is cut, nor on what was run before."""
    starts = trial.each_state
    times = trial.times
    expected = _end(trial.singles)
    strays = [stop + _STRAY * (start - stop) for start, stop in pairwise(times)]
    for other, how in ((trial.one_stretch, "in one stretch"), ([times[0], *strays, 0], "when cut between steps")):
        _require_same(trial, starts, expected, _end(record(trial.coupling, starts, other)), how)

    middle = len(times) // 2
    resumed = TrialStarts(starts.keys, trial.singles.lower[middle], trial.singles.lower[middle])
    found = _end(record(trial.coupling, resumed, [times[middle], 0]))
    _require_same(trial, starts, expected, found, f"when placed afresh where it stands at time {-times[middle]:g}")

    for few in _few(trial):
        rows = np.arange(len(few.keys))
        paths = trial.coupling.start(few.keys)
        paths.restart(rows)
        paths.advance(rows, times[0], times[middle], fresh_budget(len(rows)))
        few.begin(paths, rows)
        paths.advance(rows, times[0], 0, fresh_budget(len(rows)))
        expected = _end(record(trial.coupling, few, trial.one_stretch))
        _require_same(trial, few, expected, box_of(paths, rows), "on paths that have been used before")


def enclosure(trial: CouplingTrial) -> None:
    """A set holds the image of each of its states, whether it was restarted or placed."""
    count = len(trial.keys)
    images = trial.singles.lower.reshape(len(trial.times), count, *trial.states.shape)
    recurrent = np.tile(trial.recurrent, (count, 1))
    _require_enclosed(trial, images, recurrent, trial.sets, trial.times, "the restarted set")
    uncut = record(trial.coupling, TrialStarts(trial.keys), trial.one_stretch)
    _require_enclosed(trial, images[[0, -1]], recurrent, uncut, trial.one_stretch, "the restarted set")

    # Both corners are reachable states. So in a closed network, where none lies above another, these are points.
    random = np.random.default_rng(trial.seed)
    lower = trial.states[random.integers(len(trial.states), size=count)]
    above = np.asarray((trial.states >= lower[:, None]).all(axis=2))
    upper = trial.states[[random.choice(np.flatnonzero(each)) for each in above]]
    inside = above & (trial.states <= upper[:, None]).all(axis=2)
    placed = record(trial.coupling, TrialStarts(trial.keys, lower, upper), trial.times)
    _require_enclosed(trial, images, inside, placed, trial.times, "a set that was placed around it")


def _require_enclosed(
    trial: CouplingTrial, images: Ints, members: Flags, sets: TrialRecord, times: Sequence[float], name: str
) -> None:
    """The `images`, by time, key and state, stay in each key's set if the state is among its `members`."""
    outside = ((images < sets.lower[:, :, None]) | (images > sets.upper[:, :, None])).any(axis=3) & members
    if outside.any():
        look, key, state = np.argwhere(outside)[0]
        image = trial.chain.space.describe(images[look, key, state])
        bounds = _set(trial, sets.lower[look, key], sets.upper[look, key])
        what = f"{_span(times, look)} it goes to {image}, but {name} goes to {bounds}"
        raise Broken(what, trial.keys[key], trial.states[state])


def _spend(trial: CouplingTrial, starts: TrialStarts, rows: Ints, budget: Budget) -> None:
    paths = trial.coupling.start(starts.keys)
    starts.begin(paths, np.arange(len(starts.keys)))
    paths.advance(rows, trial.times[0], 0, budget)


def budget(trial: CouplingTrial) -> None:
    """Steps are charged to the samples that take them, and one that would pass the limit raises `Exhausted`."""
    for starts in _few(trial):
        count = len(starts.keys)
        rows = np.arange(count // 2, count)
        spent = fresh_budget(count)
        _spend(trial, starts, rows, spent)
        if spent.steps[: rows[0]].any():
            raise _broken("it is charged for steps without being advanced", starts, int(np.argmax(spent.steps != 0)))
        most = int(spent.steps.max())
        if most == 0:
            if trial.recurrent.sum() == 1:  # where nothing can happen, a coupling may have nothing to do
                continue
            raise _broken(f"{_span(trial.times)} no step is charged to the budget", starts, rows[0])
        limit = most // 2
        try:
            _spend(trial, starts, rows, Budget.of(count, never_halt(), limit))
        except Exhausted as exhausted:
            if exhausted.row not in rows:
                raise _broken(f"Exhausted names row {exhausted.row}, which was not advanced", starts, rows[0]) from None
        else:
            what = f"it takes {most:,} steps, yet a limit of {limit:,} does not raise Exhausted"
            raise _broken(what, starts, int(np.argmax(spent.steps)))


def halt(trial: CouplingTrial) -> None:
    """`advance` raises `Halted` once the budget's flag is set."""
    for starts in _few(trial):
        count = len(starts.keys)
        try:
            _spend(trial, starts, np.arange(count), Budget.of(count, np.ones(1, np.uint8)))
        except Halted:
            continue
        raise _broken("advance goes on although the budget's halt is set", starts, 0)


def shares_steps(trial: CouplingTrial) -> None:
    """If it claims to, each state moves just as under the chain's own coupling."""
    if trial.coupling.shares_steps or trial.kind.is_own:
        own = record(trial.chain.coupling(), trial.each_state, trial.times)
        _require_same(trial, trial.each_state, _end(trial.singles), _end(own), "under the chain's own coupling")
        differs = (own.lower != trial.singles.lower).any(axis=2)
        if differs.any():  # two different walks may well end alike
            look, run = np.argwhere(differs)[0]
            what = f"{_span(trial.times, look)} it moves otherwise than under the chain's own coupling"
            raise _broken(what, trial.each_state, run)


def rebuild(trial: CouplingTrial) -> None:
    """Building it again gives the same coupling."""
    again = full_coupling(trial.kind.build(trial.chain))
    for member in ("name", "unit", "cost", "max_steps", "batch_size", "continuous", "shares_steps", "scale"):
        first, second = getattr(trial.coupling, member), getattr(again, member)
        if first != second:
            raise Broken(f"its {member} is {first!r}, but {second!r} when it is built again")
    for starts in _few(trial):
        expected = _end(record(trial.coupling, starts, trial.one_stretch))
        _require_same(trial, starts, expected, _end(record(again, starts, trial.one_stretch)), "when it is built again")


def stationary(trial: CouplingTrial) -> None:
    """States that are drawn from the chain's stationary law keep that law as they move.

    The count of each state, and of each column's being at most each value, is then binomial at every time. The
    tails are exact, and share `FALSE_ALARM` between them.
    """
    from scipy.stats import binom

    space = trial.chain.space
    law = trial.probabilities / trial.probabilities.sum()
    drawn = trial.states[np.random.default_rng(trial.seed).choice(len(law), trial.n, p=law)]
    starts = TrialStarts(streams.keys(trial.seed, len(trial.keys), trial.n), drawn, drawn)
    times = [trial.times[0], *trial.times[1:-1:4], 0]
    moved = record(trial.coupling, starts, times).lower

    tails = [(column, value) for column, values in enumerate(trial.states.T) for value in np.unique(values)[:-1]]
    in_tail = np.array([trial.states[:, column] <= value for column, value in tails]).reshape(len(tails), len(law))
    chances = np.minimum(np.concatenate([law, in_tail @ law]), 1)
    threshold = FALSE_ALARM / (2 * len(chances) * len(times))
    places = {tuple(state): place for place, state in enumerate(trial.states.tolist()) if trial.recurrent[place]}
    for look in range(1, len(times)):
        reached = np.array([places.get(state, -1) for state in map(tuple, moved[look].tolist())])
        if (reached < 0).any():
            run = int(np.argmin(reached))
            what = f"it goes to {space.describe(moved[look, run])}, which the chain cannot reach from there"
            raise _broken(f"{_span(times, look)} {what}", starts, run)
        counts = np.bincount(reached, minlength=len(law))
        counts = np.concatenate([counts, in_tail @ counts])
        p_values = np.minimum(binom.cdf(counts, trial.n, chances), binom.sf(counts - 1, trial.n, chances))
        worst = int(np.argmin(p_values))
        if p_values[worst] < threshold:
            if worst < len(law):
                where = f"are in {space.describe(trial.states[worst])}"
            else:
                column, value = tails[worst - len(law)]
                where = f"have {space.queue(column).name} <= {value}"
            raise Broken(
                f"of {trial.n:,} states drawn from the stationary law and moved {_span(times, look)}, "
                f"{counts[worst]:,} {where}, where about {trial.n * chances[worst]:,.1f} should"
            )


LAWS: tuple[Callable[[CouplingTrial], None], ...] = (
    restart, single, flags, batch, order, cuts, enclosure, budget, halt, rebuild, shares_steps, stationary,
)  # fmt: skip
"""In the order of judging. A fault often breaks later laws too, so only the first that fails is reported."""
