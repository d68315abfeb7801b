"""What tests share: the one statistical test, an independent exact law, and an exhaustive check of envelopes."""

import itertools
from pathlib import Path

import numpy as np
from scipy import stats

import eventkit
from eventkit.structure.envelopes.envelope import envelope_of
from eventkit.structure.updates import update_of

ROOT = Path(__file__).parent.parent
FALSE_ALARM = 1e-9
"""The chance that a statistical test fails a correct sampler, so that almost any seed would pass."""
Z = stats.norm.isf(FALSE_ALARM / 2)
"""The standard errors that a mean may be off by."""


def distinct_rows(samples):
    """Each row once, and how often it occurs: what `np.unique` gives along an axis, many times faster."""
    samples = np.asarray(samples)
    ordered = samples[np.lexsort(samples.T[::-1])]
    changes = (ordered[1:] != ordered[:-1]).any(axis=1)
    firsts = np.flatnonzero(np.r_[True, changes])
    return ordered[firsts], np.diff(firsts, append=len(samples))


def p_value(samples, states, probabilities):
    """Pearson's test of the rows of `samples` against a law on the rows of `states`, with rare states pooled."""
    index = {tuple(state): place for place, state in enumerate(np.asarray(states).tolist())}
    counts, expected = np.zeros(len(index)), len(samples) * np.asarray(probabilities)
    for row, count in zip(*distinct_rows(samples), strict=True):
        if tuple(row) not in index or expected[index[tuple(row)]] == 0:
            return 0.0
        counts[index[tuple(row)]] = count
    order = np.argsort(expected)
    pooled = max(np.count_nonzero(expected < 50), np.searchsorted(np.cumsum(expected[order]), 50) + 1)
    counts, expected = (np.array([x[order][:pooled].sum(), *x[order][pooled:]]) for x in (counts, expected))
    assert len(counts) > 1, "too few samples to test"
    return stats.chi2.sf(((counts - expected) ** 2 / expected).sum(), len(counts) - 1)


def follows_law(samples, model):
    """Whether `samples` pass for draws from the law that `solve` finds."""
    solution = eventkit.solve(model)
    return p_value(samples, solution.states, solution.probabilities) > FALSE_ALARM


def all_states(capacities):
    return list(itertools.product(*(range(capacity + 1) for capacity in capacities)))


def dense_law(model):
    """The states and their law from the events' own Python and a dense solver: no tracing, nothing sparse."""
    states = all_states(model.space.capacities)
    index, generator = {state: place for place, state in enumerate(states)}, np.zeros((len(states), len(states)))
    for group in model.groups:
        for columns, rate in zip(group.columns, group.rates, strict=True):
            for state in states:
                after = np.array(state)
                (share,) = group.shares(after[None, columns])
                after[columns] = group.shape.apply(after[columns].tolist())
                generator[index[state], index[tuple(after)]] += rate * share
    generator -= np.diag(generator.sum(axis=1))
    system = np.vstack([generator.T, np.ones(len(states))])
    return np.array(states), np.linalg.lstsq(system, np.eye(len(system))[-1], rcond=None)[0]


def envelopes(event, queues, when=None):
    """The envelope of each part of `event`, with its claims unchecked."""
    model = eventkit.Model(queues, [eventkit.Timed(event, 1, when=when)])
    return [envelope_of(update_of(group.shape)) for group in model.groups]


def assert_lawful(envelope, tight=False):
    """On every box: it holds every state's image, a point stays a point, and if `tight` nothing smaller would do."""
    shape = envelope.shape
    states = all_states(shape.capacities)
    images = np.array([shape.apply(state) for state in states])
    assert np.array_equal(envelope.images(np.array(states)), images)
    images = images.reshape(*(capacity + 1 for capacity in shape.capacities), -1)
    sides = [list(itertools.combinations_with_replacement(range(c + 1), 2)) for c in shape.capacities]
    boxes = [tuple(zip(*box, strict=True)) for box in itertools.product(*sides)]
    if envelope.box is None:
        found = np.array([envelope.bounds(*box) for box in boxes])
    else:
        found = envelope.box(np.array(boxes).reshape(len(boxes), -1)).reshape(len(boxes), 2, -1)
    for (lower, upper), (low, high) in zip(boxes, found, strict=True):
        inside = images[tuple(slice(a, b + 1) for a, b in zip(lower, upper, strict=True))].reshape(-1, len(lower))
        least, most = inside.min(axis=0), inside.max(axis=0)
        assert ((low >= 0) & (low <= least) & (most <= high) & (high <= shape.capacities)).all(), (lower, upper)
        if tight or lower == upper:
            assert (low.tolist(), high.tolist()) == (least.tolist(), most.tolist()), (lower, upper)
