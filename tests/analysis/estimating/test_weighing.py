"""A method that costs far more than the precision needs is passed over, and the result says so."""

from functools import cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

import eventkit
from eventkit import Model, Queue, Timed
from eventkit_queues import Join, Rule
from harness import FALSE_ALARM

SURE = {"confidence": 1 - FALSE_ALARM, "seed": 1, "jobs": 1}
FULL = 300
LOW = 5
SUPPLY = 0.5


@cache
def stocks():
    """Two (s, S) stocks that are drawn down together. Two runs of them drift into step only very slowly."""
    queues = [Queue("a", FULL), Queue("b", FULL)]
    orders = [Timed(Rule(set={each: str(FULL)}), SUPPLY, when=f"{each.name} <= {LOW}") for each in queues]
    return Model(queues, [*orders, Timed(Join(queues), 1)], rewards={"stock": "a + b"})


@cache
def mean_stock():
    size = FULL + 1
    a, b = np.divmod(np.arange(size**2), size)
    moves = [(FULL, b, SUPPLY * (a <= LOW)), (a, FULL, SUPPLY * (b <= LOW)), (a - 1, b - 1, 1.0 * (a * b > 0))]
    rates = sum(
        sparse.csr_array((rate, (a * size + b, np.maximum(x * size + y, 0))), (size**2, size**2))
        for x, y, rate in moves
    )
    balance = (rates - sparse.diags_array(rates.sum(axis=1))).T.tocsc()
    law = np.append(spsolve(balance[:-1, :-1], -balance[:-1, [-1]].toarray()), 1)
    return law @ (a + b) / law.sum()


def codes(result):
    return [doubt.code for doubt in result.doubts]


def is_right(result):
    return result.estimates["stock"].low <= mean_stock() <= result.estimates["stock"].high


def test_a_warm_up_is_taken_where_pairs_meet_long_after_the_chain_has_relaxed():
    found = eventkit.estimate(stocks(), **SURE)
    assert (found.method, found.guarantee, found.reached) == ("warmup", "approximate", True)
    assert is_right(found)
    assert codes(found) == ["guarantee_given_up"]
    assert 'guarantee="unbiased"' in found.doubts[0].message
    reasons = {each.method: each.reason for each in found.plan.passed_over}
    assert reasons["pairs"] == "it would take over 10 times as long as warmup"


def test_the_guarantee_can_be_insisted_on_and_that_leaves_the_next_choice_as_it_was():
    before = eventkit.estimate(stocks(), **SURE)
    found = eventkit.estimate(stocks(), guarantee="unbiased", **SURE)
    assert (found.method, codes(found)) == ("pairs", [])
    assert is_right(found)
    assert found.steps > 10 * before.steps
    after = eventkit.estimate(stocks(), **SURE)
    assert (after.estimates, after.plan.passed_over) == (before.estimates, before.plan.passed_over)


def test_pairs_are_kept_for_a_precision_that_a_warm_up_would_not_reach_ten_times_sooner():
    """The run is cut short, since only the choice matters."""
    found = eventkit.estimate(stocks(), 2, precision=1e-6, **SURE)
    assert found.method == "pairs"
    assert "guarantee_given_up" not in codes(found)
