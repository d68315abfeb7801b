"""`solve` is right or refuses: its bounds hold answers that were found in rational or 60-digit arithmetic."""

import decimal
import functools
import itertools
import math
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sparse

import eventkit
from eventkit import Model, Queue, Timed
from eventkit.analysis.exact import banded, multifrontal, stationary
from eventkit.analysis.exact.aggregation import aggregate
from eventkit.analysis.exact.dissection import dissect
from eventkit.analysis.exact.iteration import Balance, iterate
from eventkit.couplings.event_chain import as_chain
from eventkit.statistics.intervals import Estimate
from eventkit.structure.reachable import reachable
from eventkit.ui.cli.answers import certain, flat
from eventkit_matrix import MatrixChain
from eventkit_queues import Arrival, Service, Transfer
from harness import ROOT, dense_law
from networks import gnet, random_network, ring, tandem

MODELS = ROOT / "tests" / "models"
DIGITS = decimal.Context(prec=60, Emin=-(10**9), Emax=10**9)
ROUTES = ("band", "fronts", "iteration")


def single(capacity, load):
    queue = Queue("queue", capacity)
    return Model([queue], [Timed(Arrival(queue), load), Timed(Service(queue), 1)])


def force(route, monkeypatch):
    if route != "band":
        monkeypatch.setattr(banded, "_MOST_WORK", 0)
    if route == "iteration":
        monkeypatch.setattr(stationary, "_MOST_WORK", 0)


def by_fronts(rates):
    return multifrontal.eliminate(rates, dissect(rates, 10**4))


def precise_law(rates):
    """The law to 60 digits, with exponents that cannot underflow, by plain elimination on dictionaries."""
    with decimal.localcontext(DIGITS):
        size = rates.shape[0]
        rows = [{} for _ in range(size)]
        moves = rates.tocoo()
        for source, target, rate in zip(moves.row.tolist(), moves.col.tolist(), moves.data.tolist(), strict=True):
            rows[source][target] = decimal.Decimal(rate)
        shares = [{} for _ in range(size)]
        for last in range(size - 1, 0, -1):
            leaving = sum(rows[last].values())
            for source in range(last):
                if last in rows[source]:
                    shares[last][source] = share = rows[source].pop(last) / leaving
                    for target, rate in rows[last].items():
                        if target != source:
                            rows[source][target] = rows[source].get(target, 0) + share * rate
        weights = [decimal.Decimal(1)]
        for state in range(1, size):
            weights.append(sum(weights[source] * share for source, share in shares[state].items()))
        total = sum(weights)
        return [weight / total for weight in weights]


def line(ups, downs):
    """A birth-and-death chain."""
    return sparse.diags_array([np.array(ups, float), np.array(downs, float)], offsets=[1, -1]).tocsr()


def product(*parts):
    """The rates and the law of independent chains side by side."""
    rates = sparse.csr_array(functools.reduce(lambda a, b: sparse.kronsum(b, a), parts))
    rates.eliminate_zeros()
    with decimal.localcontext(DIGITS):
        return rates, [math.prod(each) for each in itertools.product(*map(precise_law, parts))]


def two_regimes(seed, steepness):
    """A strip with random rates and one-way diagonals, which drifts to both ends by a factor of about `steepness`."""
    random = np.random.default_rng(seed)
    length = 2 * int(random.integers(10, 20))
    width = int(random.integers(2, 6))
    rates = sparse.lil_array((length * width, length * width))
    for x, y in itertools.product(range(length), range(width)):
        for dx, dy in ((1, 0), (-1, 0), (0, 1), (0, -1), (1, -1)):
            if 0 <= x + dx < length and 0 <= y + dy < width:
                uphill = dx == (1 if x < length / 2 else -1)
                rate = random.uniform(0.5, 2) / (steepness if uphill else 1)
                rates[x * width + y, (x + dx) * width + y + dy] = rate
    return rates.tocsr()


def encloses(law, truth):
    pairs = zip(law.probabilities.tolist(), law.errors.tolist(), truth, strict=True)
    return all(abs(decimal.Decimal(value) - true) <= error for value, error, true in pairs)


def keeps_every_digit(law):
    return (law.errors <= 1e-7 * law.probabilities + 1e-305).all()


def holds(estimate, truth, width=1e-6):
    """Whether the bounds hold a rational `truth`, and are within a relative `width`."""
    return estimate.low <= truth <= estimate.high and estimate.high - estimate.low <= width * abs(truth)


def geometric(load, capacity):
    weights = [Fraction(load) ** length for length in range(capacity + 1)]
    total = sum(weights)
    return [weight / total for weight in weights]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("steepness", [1.5, 30, 1e6, 1e40, 1e300])
def test_each_method_encloses_a_random_chain_with_two_regimes_or_declines(seed, steepness):
    rates = two_regimes(seed, steepness)
    truth = precise_law(rates)
    for law in (by_fronts(rates), stationary.stationary(rates)):
        assert encloses(law, truth) and keeps_every_digit(law)
    for law in (banded.eliminate_in_band(rates), iterate(rates), aggregate(rates, stationary.stationary)):
        assert law is None or encloses(law, truth)
    if steepness < 2:
        assert iterate(rates).error < 1e-8


@pytest.mark.parametrize("steepness", [2, 1e30])
@pytest.mark.parametrize("least_product", [0, math.inf], ids=["blas", "loops"])
def test_a_product_with_a_valley_is_eliminated_in_several_panels(steepness, least_product, monkeypatch):
    monkeypatch.setattr(multifrontal, "_LEAST_PRODUCT", least_product)
    monkeypatch.setattr(multifrontal, "_PANEL", 16)
    monkeypatch.setattr(multifrontal, "_ROWS", 16)
    valley = line([1] * 15 + [steepness] * 15, [steepness] * 15 + [1.1] * 15)
    cycle = sparse.csr_array(np.roll(np.diag(np.arange(1.0, 10)), 1, axis=1))
    rates, truth = product(valley, cycle, line([0.3] * 9, [1] * 9))
    law = by_fronts(rates)
    assert encloses(law, truth) and keeps_every_digit(law)


def test_graphs_that_are_not_grids_are_eliminated():
    random = np.random.default_rng(1)
    resets = line([1] * 299, [1e-3] * 299).tolil()
    resets[2:, 0] = 0.5
    star = sparse.lil_array((200, 200))
    star[0, 1:] = random.random(199)
    star[1:, 0] = 2
    complete = 10 ** random.uniform(-300, 300, (40, 40)) * (1 - np.eye(40))
    scattered = sparse.random_array((90, 90), density=0.03, rng=random).toarray() + np.roll(np.eye(90), 1, axis=1)
    for matrix in (resets, star, complete, scattered * (1 - np.eye(90))):
        rates = sparse.csr_array(matrix)
        law = by_fronts(rates)
        assert encloses(law, precise_law(rates)) and keeps_every_digit(law)


def test_a_small_residual_with_a_wrong_answer_is_rejected():
    rates, truth = product(line([1e-15], [3e-15]), line([0.5] * 20, [1] * 20))
    right = np.array(truth, float)
    wrong = right * np.repeat([2 / 3, 2], 21)
    balance = Balance(rates)
    assert np.abs(balance.net_outflow(wrong)[0]).sum() < 1e-14 and np.abs(wrong - right).sum() > 0.4
    with np.errstate(all="ignore"):
        assert balance.certify(wrong) is None


def test_iteration_solves_queues_whose_rates_are_far_apart():
    rates, truth = product(line([9000] * 19, [10_000] * 19), line([0.9] * 19, [1] * 19), line([2] * 19, [1] * 19))
    law = iterate(rates)
    assert encloses(law, truth) and law.error < 1e-6


def test_the_proof_covers_a_rough_guess_without_being_far_too_wide():
    rates, truth = product(line([0.9] * 9, [1] * 9), line([1] * 5, [2] * 5))
    right = np.array(truth, float)
    guess = right * (1 + 1e-7 * np.linspace(-1, 1, len(right)))
    law = Balance(rates).certify(guess)
    assert encloses(law, truth) and law.error < 1000 * np.abs(guess - right).sum()


@pytest.mark.parametrize("slow", [1e-7, 1e-14, 1e-100])
def test_slow_switches_that_depend_on_the_state_are_aggregated(slow):
    blocks = [product(line([load] * 5, [1] * 5), line([1] * 3, [2] * 3))[0] for load in (0.3, 1, 2)]
    switches = sparse.random_array((72, 72), density=0.05, rng=np.random.default_rng(2)).toarray() * (1 - np.eye(72))
    rates = sparse.csr_array(sparse.block_diag(blocks).toarray() + slow * (switches + (switches > 0)))
    law = aggregate(rates, stationary.stationary)
    assert encloses(law, precise_law(rates)) and law.error < max(1e4 * slow, 1e-10)


def test_without_elimination_a_slow_switch_is_aggregated_and_a_valley_is_refused(monkeypatch):
    monkeypatch.setattr(banded, "_MOST_WORK", 1e5)
    monkeypatch.setattr(stationary, "_MOST_WORK", 0)
    solution = eventkit.solve(eventkit.load(MODELS / "slow-switch.toml").with_parameters({"top": 8}))
    assert solution.method == "aggregation" and holds(solution.queues["on"]["mean"], Fraction(1, 4))
    with pytest.raises(eventkit.RunError, match=r"cannot be found reliably.*Try smaller capacities"):
        eventkit.solve(eventkit.load(MODELS / "two-regimes.toml").with_parameters({"room": 3}))


def test_elimination_follows_an_iteration_that_misses_a_tiny_value(monkeypatch):
    force("fronts", monkeypatch)
    monkeypatch.setattr(stationary, "_QUICK_WORK", 0)
    monkeypatch.setattr(stationary, "_QUICK_WORK_PER_STATE", 0)
    assert eventkit.solve(single(20, 0.9)).method == "iteration"
    assert eventkit.solve(single(100, 0.5)).method == "elimination"


@pytest.mark.parametrize(("threshold", "top", "room", "printed"), [(70, 130, 900, "1.12488"), (1100, 2400, 0, "2399")])
def test_two_regimes(threshold, top, room, printed):
    model = eventkit.load(MODELS / "two-regimes.toml")
    mean = eventkit.solve(model.with_parameters({"threshold": threshold, "top": top, "room": room})).queues["jobs"]
    weights = [2 ** abs(threshold - jobs) for jobs in range(top + 1)]
    truth = Fraction(sum(jobs * weight for jobs, weight in enumerate(weights)), sum(weights))
    assert holds(mean["mean"], truth) and certain(mean["mean"]) == printed


def test_a_slow_switch():
    assert holds(eventkit.solve(eventkit.load(MODELS / "slow-switch.toml")).queues["on"]["mean"], Fraction(1, 4))


def test_tiny_rewards_are_enclosed_in_json(cli):
    found = cli("solve", MODELS / "tiny.toml", "--json").json["estimates"]
    full = geometric("1/5", 30)[-1]
    assert holds(Estimate(**found["full"]), full) and holds(Estimate(**found["all_full"]), full**3)


@pytest.mark.parametrize("route", ROUTES[:2])
@pytest.mark.parametrize("e", [1e-8, 1e-15])
def test_a_nearly_reducible_matrix_is_uniform(route, e, monkeypatch):
    force(route, monkeypatch)
    chain = MatrixChain([[0.5 - e, 0.5, e], [0.5, 0.5 - e, e], [e, e, 1 - 2 * e]], "abc")
    estimates = eventkit.solve(chain).estimates
    assert all(holds(estimates[f"P({name})"], Fraction(1, 3), 1e-12) for name in "abc")


@pytest.mark.parametrize("route", ROUTES)
def test_rewards_measures_and_marginals_are_enclosed(route, monkeypatch):
    force(route, monkeypatch)
    a = Queue("a", 12)
    b = Queue("b", 40)
    events = [Timed(Arrival(a), 0.9, name="in"), Timed(Service(a), 1), Timed(Arrival(b), 0.1), Timed(Service(b), 1)]
    rewards = {"signed": "b - a", "rare": "b == 40", "never": "a > 12", "constant": "7"}
    solution = eventkit.solve(Model([a, b], events, rewards=rewards))
    law = geometric("9/10", 12)
    other = geometric("1/10", 40)
    mean, other_mean = (sum(length * mass for length, mass in enumerate(each)) for each in (law, other))
    flow = 1 - law[0]
    truths = {
        "signed": other_mean - mean,
        "a.mean": mean,
        "a.utilisation": flow,
        "a.throughput": flow,
        "a.time": mean / flow,
        "in.carried": flow,
        "in.loss": law[-1],
    }
    found = dict(flat(solution))
    assert [key for key, truth in truths.items() if not holds(found[key], truth, 1e-8)] == []
    assert found["never"] == Estimate.exact(0) and found["constant"] == Estimate.exact(7)
    marginal = solution.marginals()["b"]
    for rare in (found["rare"], found["arrival(b).loss"], marginal.estimates["full"]):
        assert holds(rare, other[-1], math.inf if route == "iteration" else 1e-8)
        assert certain(rare).startswith("< " if route == "iteration" else "9e-41")
    assert all(abs(Fraction(x) - y) <= error for x, error, y in zip(marginal.law, marginal.errors, other, strict=True))
    assert holds(solution._mean_of(solution.states[:, 0] == 0), law[0])


def test_a_probability_below_the_range_of_doubles_is_not_called_zero():
    loss = eventkit.solve(single(1500, 0.5)).events["arrival(queue)"]["loss"]
    assert loss.low == 0 < loss.high < 1e-300 and certain(loss).startswith("< ")


@pytest.mark.parametrize(
    ("low", "high", "text"),
    [
        (0.24999999, 0.25000001, "0.25"),
        (1.12481, 1.12484, "1.1248"),
        (0.24996, 0.25004, "0.2500"),
        (123456701, 123456799, "1.23457e+08"),
        (0, 2.91e-13, "< 3e-13"),
        (-2.01e-13, 1e-13, "0 ± 2.1e-13"),
        (0.149, 0.171, "0.14 to 0.18"),
        (5.55, math.inf, "> 5.5"),
        (math.nan, math.nan, "-"),
        (0, 0, "0"),
    ],
)
def test_only_digits_that_hold_are_printed(low, high, text):
    assert certain(Estimate(low, low, high)) == text


def test_a_long_thin_chain_is_listed_in_few_calls_and_solved(monkeypatch):
    lines = 10_000
    load = 9900
    chain = MatrixChain(line([load] * lines, range(1, lines + 1)), kind="generator", initial=5000)
    calls = []
    transitions = chain.transitions
    monkeypatch.setattr(chain, "transitions", lambda states: calls.append(1) or transitions(states))
    assert len(reachable(as_chain(chain)).states) == lines + 1 and len(calls) < 30
    with decimal.localcontext(DIGITS):
        blocked = decimal.Decimal(1)
        for servers in range(1, lines + 1):  # Erlang's recursion
            blocked = load * blocked / (servers + load * blocked)
    solution = eventkit.solve(chain)
    assert holds(solution._mean_of(solution.states[:, 0] == lines), Fraction(blocked))


@pytest.mark.parametrize("model", [gnet(), ring(3, 3), *map(random_network, range(6))])
@pytest.mark.parametrize("route", ROUTES)
def test_each_method_agrees_with_a_dense_solver(model, route, monkeypatch):
    force(route, monkeypatch)
    states, law = dense_law(model)
    solution = eventkit.solve(model)
    places = np.ravel_multi_index(solution.states.T, model.space.capacities + 1)
    assert np.array_equal(states[places], solution.states) and law[places].sum() == pytest.approx(1)
    assert solution.probabilities == pytest.approx(law[places], abs=1e-11) and solution.error < 1e-9


def test_tiny_probabilities_keep_their_digits():
    assert eventkit.solve(single(500, 0.5)).probabilities[-1] == pytest.approx(0.5**501, rel=1e-11, abs=0)
    assert eventkit.solve(single(20_000, 2)).probabilities[-3:] == pytest.approx([1 / 8, 1 / 4, 1 / 2])


def test_only_reachable_states_count():
    queues = [Queue(f"q{i}", 10**9) for i in range(4)]
    moves = [Timed(Transfer(a, b), 1) for a, b in zip(queues, queues[1:] + queues[:1], strict=True)]
    assert eventkit.solve(Model(queues, moves, initial={"q0": 2})).probabilities == pytest.approx([0.1] * 10)


@pytest.mark.parametrize("model", [tandem(5000), ring(3000)])
def test_too_many_states_are_refused(model):
    with pytest.raises(eventkit.RunError, match="too many to solve"):
        eventkit.solve(model)


def test_picks_that_fall_in_too_many_ways_are_refused_before_they_are_listed():
    with pytest.raises(eventkit.RunError, match="moves may leave a state, too many to solve"):
        eventkit.solve(eventkit.load(Path(__file__).parents[3] / "examples/field/supermarket.toml"))


def test_deadlock_is_named_by_solve_and_by_sample():
    a, b = Queue("a", 2), Queue("b", 1)
    events = [Timed(Arrival(a), 1), Timed(Transfer(a, b, when_full="block"), 1), Timed(Service(b), 1, when="a < 2")]
    for run in (eventkit.solve, eventkit.sample):
        with pytest.warns(eventkit.ModelWarning, match=r"deadlock.*\(a = 2, b = 1\)"):
            run(Model([a, b], events))


def test_several_closed_classes_are_weighed():
    a, b = Queue("a", 1), Queue("b", 1)
    found = eventkit.solve(Model([a, b], [Timed(Arrival(a), 1, when="b == 0"), Timed(Arrival(b), 3, when="a == 0")]))
    chances = {each.example: each.value for each in found.closed_classes}
    assert chances == pytest.approx({"(a = 1, b = 0)": 1 / 4, "(a = 0, b = 1)": 3 / 4})
    assert found.mean == pytest.approx({"a": 1 / 4, "b": 3 / 4})
