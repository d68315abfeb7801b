import itertools
import math

import numpy as np
import pytest
import scipy.sparse
from scipy.linalg import expm

import eventkit
from eventkit import Model, Queue, Timed
from eventkit.analysis.exact import spectrum
from eventkit.analysis.exact.distances import distances, distances_from
from eventkit.couplings.event_chain import as_chain
from eventkit.sampling.sampler import Sampler
from eventkit.structure.reachable import reachable
from eventkit.ui.cli.output import page, print_json
from eventkit.ui.display import save_plot
from eventkit.ui.display.pages.mixing import MixingPage
from eventkit_queues import Arrival, Service, Transfer
from harness import Z
from networks import batches, gnet, race, ring


@pytest.fixture(autouse=True)
def few_coupling_times(monkeypatch):
    monkeypatch.setattr("eventkit.analysis.exact.coupling_times.MOST", 400)
    monkeypatch.setattr("eventkit.analysis.exact.meeting_times.MOST", 400)


def independent(*queues):
    """M/M/1 queues side by side, each a capacity and two rates. The chain is reversible."""
    named = [Queue(f"q{place}", each[0]) for place, each in enumerate(queues)]
    pairs = zip(named, queues, strict=True)
    return Model(named, [x for q, (_, lam, mu) in pairs for x in (Timed(Arrival(q), lam), Timed(Service(q), mu))])


def distance(model, time):
    """From each state, by a matrix exponential."""
    rates = reachable(as_chain(model)).rates.toarray()
    laws = expm((rates - np.diag(rates.sum(axis=1))) * time)
    return np.abs(laws - eventkit.solve(model).probabilities).sum(axis=1) / 2


def assert_bounds_hold(result):
    for bound in result.bounds:
        value = result.mixing_time if bound.quantity == "mixing time" else result.spectral_gap
        assert (bound.low or 0) <= value * (1 + 1e-6) and value <= (bound.high or math.inf) * (1 + 1e-6), bound


@pytest.mark.parametrize("model", [gnet(), independent((20, 10, 10)), independent((1, 1, 3))])
def test_distances_and_times_are_those_of_the_matrix_exponential(model):
    result = eventkit.mixing(model, seed=1)
    for curve, pick in ((result.worst, max), (result.initial, lambda x: x[0])):
        assert curve.values[::4] == pytest.approx([pick(distance(model, x)) for x in curve.times[::4]], abs=1e-9)
        for tolerance in (0.25, 0.01):
            assert pick(distance(model, curve.within[tolerance])) == pytest.approx(tolerance, rel=1e-5)
    assert_bounds_hold(result)


@pytest.mark.parametrize(("capacity", "lam", "mu"), [(5, 1, 2), (20, 10, 10), (80, 1, 4)])
def test_a_single_queue_has_the_known_gap_and_every_bound(capacity, lam, mu):
    result = eventkit.mixing(independent((capacity, lam, mu)), seed=1)
    gap = lam + mu - 2 * math.sqrt(lam * mu) * math.cos(math.pi / (capacity + 1))
    assert (result.spectral_gap, result.relaxation_time) == pytest.approx((gap, 1 / gap))
    assert result.reversible and result.bottleneck_exact and not result.absent and len(result.bounds) == 6
    assert_bounds_hold(result)
    if lam == mu:
        assert result.bottleneck_ratio == pytest.approx(lam / (capacity // 2))


def test_a_larger_chain_has_the_distance_from_its_initial_state(monkeypatch):
    dense = eventkit.mixing(gnet(), max_steps=1).initial
    monkeypatch.setattr("eventkit.analysis.exact.mixing.MOST_STATES", 10)
    result = eventkit.mixing(gnet(), max_steps=1)
    assert result.initial.within == pytest.approx(dense.within, rel=1e-5) and result.worst is None
    assert result.initial.values[-1] == pytest.approx(distance(gnet(), result.initial.times[-1])[0])


def test_the_path_bound_is_the_sum_over_pairs():
    model = independent((6, 1, 2))
    law = eventkit.solve(model).probabilities
    loads = [
        sum(law[x] * law[y] * (y - x) for x, y in itertools.product(range(e + 1), range(e + 1, 7))) for e in range(6)
    ]
    (path,) = (bound for bound in eventkit.mixing(model).bounds if bound.name == "path")
    assert path.low == pytest.approx(min(law[:6] / loads))


def test_comparison_with_a_faster_copy_is_tight():
    result = eventkit.mixing(independent((6, 1, 2)), reference=independent((6, 3, 6)))
    assert [x.low for x in result.bounds if x.name == "comparison"] == pytest.approx([result.spectral_gap])
    with pytest.raises(eventkit.InputError, match="same states"):
        eventkit.mixing(independent((6, 1, 2)), reference=independent((5, 1, 2)))


def test_a_sweep_never_beats_all_subsets_and_finds_the_best_of_a_line(monkeypatch):
    for model, line in ((independent((12, 1, 1.2)), True), (independent((3, 1, 2), (3, 0.1, 0.1)), False)):
        chain = reachable(as_chain(model)).rates, eventkit.solve(model).probabilities
        best, _ = spectrum.bottleneck(*chain)
        with monkeypatch.context() as patch:
            patch.setattr(spectrum, "_SUBSET_STATES", 0)
            assert spectrum.bottleneck(*chain) == (pytest.approx(best), line)


def test_bounds_are_absent_with_a_reason():
    assert eventkit.mixing(gnet()).absent["path"] == "the chain is not reversible"
    wide = eventkit.mixing(independent((5, 1, 2), (5, 1, 1)))
    assert "lower cheeger" in wide.absent and not wide.bottleneck_exact
    assert_bounds_hold(wide)
    assert "did not coalesce" in eventkit.mixing(batches(), max_steps=5).absent["coupling"]
    a, b = Queue("a", 2), Queue("b", 2)
    with pytest.warns(eventkit.ModelWarning, match="deadlock"):
        drained = eventkit.mixing(Model([a, b], [Timed(Transfer(a, b), 2)], initial={"a": 1}), max_steps=100)
    assert drained.mixing_time == pytest.approx(math.log(4) / 2) and "left for ever" in drained.absent["path"]


def test_rates_far_apart_keep_their_digits():
    result = eventkit.mixing(independent((1, 1e-7, 1e-7), (1, 1e7, 1e7)), max_steps=100)
    assert result.mixing_time == pytest.approx(math.log(2) / 2e-7, rel=1e-5)
    assert result.spectral_gap is None and "floating point" in result.absent["relaxation"]


def test_a_deep_valley_leaves_out_the_gap_and_the_time_and_says_why():
    jobs = Queue("jobs", 200)
    services = [Timed(Service(jobs), 4, when="jobs <= 100"), Timed(Service(jobs), 0.25, when="jobs > 100")]
    result = eventkit.mixing(Model([jobs], [Timed(Arrival(jobs), 1), *services]), max_steps=100)
    assert result.mixing_time is None and result.spectral_gap is None and result.relaxation_time is None
    assert {"mixing time", "spectral gap", "relaxation"} <= set(result.absent)
    assert result.bottleneck_ratio == pytest.approx(0.75 / 4**100, rel=1e-9, abs=0)


def test_a_gap_that_rounding_moves_is_left_out():
    """The last six tosses of a coin, renewed at rate 1. The gap is 1, but its Jordan block has six rows."""
    size = 2**6
    moves = np.zeros((size, size))
    for state, toss in itertools.product(range(size), (0, 1)):
        moves[state, (2 * state + toss) % size] = 0.5
    np.fill_diagonal(moves, 0)
    assert spectrum.gaps(scipy.sparse.csr_array(moves), np.full(size, 1 / size), reversible=False)[0] is None


def test_discrete_time_counts_whole_steps_and_knows_periods():
    flips = scipy.sparse.csr_array([[0, 0.01], [0.01, 0]])
    (found,) = distances(flips, np.full(2, 0.5), True, [slice(None)], (0.25, 0.01))
    assert found.within == {each: math.ceil(math.log(2 * each) / math.log(0.98)) for each in (0.25, 0.01)}
    assert distances_from(flips, np.full(2, 0.5), True, 0, (0.25, 0.01)).within == found.within
    assert spectrum.period(flips) == 1 and spectrum.period(scipy.sparse.csr_array(np.roll(np.eye(3), 1, 0))) == 3


def test_the_coupling_bound_follows_sets_or_clocks_where_plain_envelopes_fail(monkeypatch):
    assert_bounds_hold(result := eventkit.mixing(batches(), seed=1))
    assert result.coupling.within[0.25] >= result.mixing_time
    fast = race()
    assert Sampler.prepare(fast).plan.coupling.name == "clocks"
    monkeypatch.setattr("eventkit.analysis.exact.coupling_times.MOST", 60)
    result = eventkit.mixing(fast, seed=1)
    assert result.mixing_time <= result.coupling.within[0.25] < 10 * result.mixing_time
    monkeypatch.setattr("eventkit.analysis.exact.mixing.SPARSE_STATES", 2)
    with pytest.raises(eventkit.RunError, match="raise `max_steps`") as refusal:
        eventkit.mixing(batches(), max_steps=5)
    assert "`strategy" not in str(refusal.value)


def test_coupling_times_have_the_known_mean_and_bound_large_models(capsys, tmp_path):
    times = eventkit.mixing(independent((10, 1, 1)), seed=1).coupling.times[1:]
    assert -Z < (times.mean() - 55 / 2) / times.std() * math.sqrt(len(times)) < Z + 1.5  # rounded up by 2% at most
    large, again = (eventkit.mixing(ring(7), seed=1, jobs=jobs) for jobs in (1, 2))
    assert large.states is None and large.mixing_time is None and large.coupling.within == again.coupling.within
    assert np.mean(large.coupling.times[1:] > large.coupling.within[0.25]) < 0.25
    for result in (large, eventkit.mixing(gnet())):
        page(MixingPage(result))
        print_json(result)
        save_plot(result, tmp_path / "mixing.png", "title")
    assert "more than 50,000 states" in capsys.readouterr().out
