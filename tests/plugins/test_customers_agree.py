"""The customer back end beside answers that share nothing with it. `benchmarks/customers_agree.py` tries many more."""

import pytest

import eventkit
from harness import Z
from replayed_networks import differences, naive_measures, own_measures, replayed
from solvable_networks import built, measures, scores, with_phases

SPLIT_BATCHES = (571, 757)
"""Networks in which a batch that leaves lets others in from a pool."""
STRAGGLERS = (307,)
"""One in which the pieces of lost customers crowd a station beyond the size of its pool."""


@pytest.mark.parametrize("seed", [*range(7, 25), *SPLIT_BATCHES, *STRAGGLERS])
def test_a_replayed_network_gives_the_totals_of_a_naive_simulation(seed):
    assert differences(*replayed(seed)) == {}


def test_the_naive_simulation_tells_another_order_of_service():
    tables, traces = replayed(274)
    own = own_measures(tables, traces)
    tables["stations"]["s0a"]["discipline"] = "fcfs"
    key = "classes.x.stations.s0a.mean"
    assert naive_measures(tables, traces)[key] != pytest.approx(own[key], rel=1e-3)


@pytest.mark.parametrize("seed", [46, 55])
def test_every_measure_is_that_of_the_chain_and_not_of_a_slower_one(seed):
    tables = with_phases(seed)
    exact = {key: (each.value, 0) for key, each in measures(eventkit.solve(built(tables))).items()}

    def worst():
        found = eventkit.estimate(built(tables), backend="customers", n=256, precision=1e-4, seed=1, jobs=1)
        return max(map(abs, scores(measures(found), exact).values()))

    assert worst() < Z
    tables["classes"]["x"]["service"]["a"]["mean"] *= 1.1
    assert worst() > Z
