"""Addressed randomness, and the choice of events from it."""

import numpy as np
import pytest

from eventkit.kernel import streams
from eventkit.structure import event_draws as choice
from harness import FALSE_ALARM, p_value


def test_splitmix64_gives_its_published_answers():
    """The outputs for seed 1234567 that Rosetta Code lists for Vigna's reference implementation, and those for 0."""
    known = [6457827717110365317, 3203168211198807973, 9817491932198370423, 4593380528125082431, 16408922859458223821]
    assert streams.words(np.array([1234567, streams.GOLDEN], np.uint64), np.arange(1, 6)).tolist() == known
    assert streams.words(np.array([0, streams.GOLDEN], np.uint64), np.arange(1, 2)).tolist() == [0xE220A8397B1DCDAF]


def test_keys_are_addressed_distinct_and_odd():
    keys = streams.keys(7, 0, 50_000)
    assert np.array_equal(keys[40_000:40_010], streams.keys(7, 40_000, 10))
    others = np.vstack([keys, streams.keys(8, 0, 50_000), streams.keys(7, 0, 50_000, streams.PILOT)])
    assert len(np.unique(others)) == others.size and (others[:, 1] & 1).all()


@pytest.mark.parametrize("seed", range(30))
def test_an_alias_table_gives_each_event_exactly_its_mass(seed):
    random = np.random.default_rng(seed)
    size = [128, 65, 256][seed] if seed < 3 else random.integers(65, 600)
    rates = [np.ones(size), random.integers(1, 4, size) * 1.0, 10 ** random.uniform(-7, 7, size)][seed % 3]
    mass, table = choice.weights(rates), choice.chooser(rates)
    full, found = 2 ** (choice.BITS - table.bits), np.zeros(2**table.bits, np.int64)
    assert ((table.thresholds >= 0) & (table.thresholds < full)).all() and table.aliases.max() < size
    found += table.thresholds
    np.add.at(found, table.aliases, full - table.thresholds)
    assert found[:size].tolist() == mass.tolist() and not found[size:].any()
    assert np.allclose(mass / 2.0**choice.BITS, rates / rates.sum(), rtol=1e-13, atol=2.0**-choice.BITS)


@pytest.mark.parametrize("size", [5, 70])
def test_neighbouring_steps_and_samples_draw_independently(size):
    rates = np.linspace(1, 3, size)
    events = choice.chooser(rates).draw(streams.keys(1, 0, 1000)[:, None], np.arange(800))
    pairs, law = np.array(list(np.ndindex(size, size))), np.outer(rates, rates).ravel() / rates.sum() ** 2
    for drawn in (events, events.T):
        assert p_value(drawn.reshape(-1, 2), pairs, law) > FALSE_ALARM
