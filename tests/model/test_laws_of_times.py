"""The laws of times and their table, against scipy."""

import math
import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy import integrate, linalg, special, stats

from eventkit import InputError
from eventkit.extension import Folder, Law, draw_time, draw_time_in_python, heavy_tail, law_table, read_law, residual
from eventkit.model.loading.registry import Registry
from harness import FALSE_ALARM

TAILS = np.array([1e-12, 1e-9, 1e-6, 1e-3, 0.01, 0.1, 0.2499, 0.3, 0.4999])
SIGMA = math.sqrt(math.log(1 + (22 / 27) ** 2))
NAMED = [
    ({"rate": 4}, stats.expon(scale=0.25)),
    ({"mean": 2, "scv": "1/3"}, stats.gamma(3, scale=2 / 3)),
    ({"mean": 2, "scv": 0.001}, stats.gamma(1000, scale=0.002)),
    ({"law": "lognormal", "mean": 27, "sd": 22}, stats.lognorm(SIGMA, scale=27 * math.exp(-(SIGMA**2) / 2))),
    ({"law": "LogNormal", "mean": math.exp(4.5), "scv": math.expm1(9)}, stats.lognorm(3)),
    ({"law": "gamma", "mean": 6, "scv": 4}, stats.gamma(0.25, scale=24)),
    ({"law": "gamma", "mean": 5, "shape": 2.5}, stats.gamma(2.5, scale=2)),
    ({"law": "weibull", "mean": 6, "scv": 5}, stats.weibull_min(0.5, scale=3)),
    ({"law": "weibull", "mean": math.gamma(1.25), "shape": 4}, stats.weibull_min(4)),
    ({"law": "pareto", "mean": 3, "scv": "1/3"}, stats.pareto(3, scale=2)),
    ({"law": "pareto", "mean": 3, "shape": 1.5}, stats.pareto(1.5)),
    ({"law": "normal", "mean": 3, "sd": 2}, stats.truncnorm(-1.5, np.inf, 3, 2)),
    ({"law": "uniform", "low": 2, "high": 8}, stats.uniform(2, 6)),
    ({"law": "triangular", "low": 1, "mode": 2.1, "high": 8}, stats.triang(1.1 / 7, 1, 7)),
    ({"law": "triangular", "low": 0, "mode": 0, "high": 8}, stats.triang(0, 0, 8)),
    (stats.lomax(3.5, scale=2), stats.lomax(3.5, scale=2)),
    (stats.beta(2, 5, scale=10), stats.beta(2, 5, scale=10)),
]


def at(table, chances, law=0):
    """The draws whose words are these shares of all words."""
    return np.array([draw_time(table, law, np.uint64(int(chance * 2**53) << 11)) for chance in chances])


def centred(chances):
    """The middle of the step that each chance is in, which is what a word stands for."""
    return (np.floor(chances * 2**53) + 0.5) / 2**53


def from_above(table, chances):
    return np.array([draw_time(table, 0, ~np.uint64(int(chance * 2**53) << 11)) for chance in chances])


@pytest.mark.parametrize(("given", "exact"), NAMED)
def test_moments_quantiles_and_draws_are_those_of_scipy(given, exact):
    law = pickle.loads(pickle.dumps(read_law(given)))
    table = law_table([law])
    assert law.mean == pytest.approx(exact.mean(), rel=1e-10)
    assert law.scv == pytest.approx(exact.var() / exact.mean() ** 2, rel=1e-9)
    near = {"rtol": 3e-8, "atol": 1e-9 * exact.median()}
    np.testing.assert_allclose(law.quantile(TAILS), exact.ppf(TAILS), **near)
    np.testing.assert_allclose(at(table, TAILS), exact.ppf(centred(TAILS)), **near)
    if exact.dist.name == "truncnorm":  # scipy's own loses digits in the far tail
        tail = lambda chances: 3 + 2 * stats.norm.isf(chances * stats.norm.sf(-1.5))  # noqa: E731
    else:
        tail = exact.isf
    np.testing.assert_allclose(law.upper_quantile(TAILS), tail(TAILS), **near)
    np.testing.assert_allclose(from_above(table, TAILS), tail(centred(TAILS)), **near)


PHASES = [
    {"mean": 2, "scv": 0.3},
    {"mean": 2, "scv": 0.06},
    {"mean": 2, "scv": 40},
    {"law": "gamma", "mean": 2, "shape": 3},
    {"law": "phases", "start": [0.3, 0.7], "rates": [[-2, 1], [0, -5]]},
    {"law": "phases", "start": [1, 0, 0], "rates": [[-1000, 999, 0], [0, -1, 1], [0.01, 0, "-1/50"]]},
]


@pytest.mark.parametrize("given", PHASES)
def test_draws_follow_the_phases_that_a_chain_would_have(given):
    law = read_law(given)
    start, rates, exits = law.phase_type
    np.testing.assert_allclose(exits, -rates.sum(axis=1), atol=1e-12)
    remaining = -np.linalg.inv(rates)
    assert (start @ remaining).sum() == pytest.approx(law.mean)
    assert 2 * (start @ remaining @ remaining).sum() == pytest.approx(law.mean**2 * (1 + law.scv))
    table = law_table([law])
    lasting = [(start @ linalg.expm(rates * time)).sum() for time in from_above(table, TAILS)]
    np.testing.assert_allclose(lasting, centred(TAILS), rtol=1e-6)
    ended = [1 - (start @ linalg.expm(rates * time)).sum() for time in at(table, TAILS[2:])]
    np.testing.assert_allclose(ended, TAILS[2:], rtol=1e-6)


def test_atoms_come_out_exactly_and_as_often_as_they_should():
    laws = [
        {"constant": "0.1 + 0.2 * batch"},
        {"constant": 0},
        {"law": "empirical", "values": [0.7, 0, 0.1, 0.1]},
        {"law": "empirical", "values": [0.7, "batch", 0.1, 9], "weights": [1, 2, 5, 0]},
        {"law": "empirical", "values": "sizes"},
        stats.binom(2, 0.5),
    ]
    laws = [read_law(each, {"batch": 1.0, "sizes": (4.0, 2.0)}) for each in laws]
    table = law_table([*laws, read_law({"rate": 0}, may_never_end=True)])
    eighths = (np.arange(8) + 0.5) / 8
    assert [at(table, eighths, number).tolist() for number in range(7)] == [
        [0.1 + 0.2] * 8,
        [0] * 8,
        [0, 0, 0.1, 0.1, 0.1, 0.1, 0.7, 0.7],
        [0.1] * 5 + [0.7, 1, 1],
        [2] * 4 + [4] * 4,
        [0, 0, 1, 1, 1, 1, 2, 2],
        [math.inf] * 8,
    ]
    assert [law.may_be_zero for law in laws] == [False, True, True, False, False, True]
    assert all(law.has_atoms and law.phase_type is None for law in laws)
    assert (laws[3].mean, laws[5].scv) == pytest.approx((0.4, 0.5))


def test_python_gives_the_bits_of_compiled_code_and_times_rise_with_the_word():
    laws = [read_law(given) for given, _ in NAMED]
    laws += [read_law({"law": "empirical", "values": [1, 2, 3], "weights": w}) for w in ([1, 1e-9, 3], [1, 1, 1])]
    laws += [read_law({"law": "empirical", "values": [1, 2, 3]}), residual(laws[-1]), residual(laws[3])]
    table = law_table(laws)
    edges = np.array([0, 2**63 - 1, 2**63, 2**64 - 1], np.uint64)
    words = np.sort(np.append(np.random.default_rng(1).integers(0, 2**64, 100, np.uint64), edges))
    for number in range(len(laws)):
        times = np.array([draw_time(table, number, word) for word in words])
        assert times.tolist() == [draw_time_in_python(table, number, word) for word in words.tolist()]
        assert times[0] >= 0
        assert times[-1] < math.inf
        assert (np.diff(times) >= -1e-7 * times[1:]).all()


def test_random_words_give_the_law_and_not_a_near_one():
    given, exact = NAMED[3]
    table = law_table([read_law(given), read_law(given | {"law": "gamma"})])
    words = np.random.default_rng(2).integers(0, 2**64, 20_000, np.uint64)
    right, near = (stats.kstest([draw_time(table, law, word) for word in words], exact.cdf) for law in (0, 1))
    assert right.pvalue > FALSE_ALARM > near.pvalue


def test_laws_that_differ_only_in_scale_share_a_body():
    laws = [read_law({"law": "lognormal", "mean": mean, "scv": 2}) for mean in range(1, 101)]
    assert len(law_table(laws)) < 1.1 * len(law_table(laws[:1]))
    assert at(law_table(laws), [0.9], 99) == pytest.approx(laws[99].quantile(np.array([0.9])))


@pytest.mark.parametrize("number", [0, 3, 5, 10, 12])
def test_the_residual_has_the_tail_for_its_density(number):
    given, exact = NAMED[number]
    chances = [0.001, 0.2, 0.5, 0.9, 0.99]
    times = at(law_table([residual(read_law(given))]), chances)
    found = [integrate.quad(exact.sf, 0, time, points=[exact.support()[0]])[0] / exact.mean() for time in times]
    np.testing.assert_allclose(found, chances, atol=1e-5)


def test_the_residual_of_atoms_is_exact():
    table = law_table(
        [residual(read_law(each)) for each in ({"constant": 4}, {"law": "empirical", "values": [0, 1, 3]})]
    )
    np.testing.assert_allclose(at(table, [0.25, 0.5], 0), [1, 2])
    np.testing.assert_allclose(at(table, [0.25, 0.5, 0.75], 1), [0.5, 1, 2])


PLUGIN = '''
import attrs
import numpy as np

import eventkit


@attrs.frozen
class Cached:
    """A hit takes no time, and a miss takes 1 or more, with a heavy tail."""

    hits: float
    claim: float = 1
    scv = float("inf")

    def __attrs_post_init__(self):
        if self.hits > 1:
            raise ValueError("hits is a chance")

    @property
    def mean(self):
        return 3 * (1 - self.hits)

    def quantile(self, below):
        return np.where(below < self.hits, 0, ((1 - below) / (1 - self.hits)) ** (-1 / 1.5))


@eventkit.hookimpl
def eventkit_laws():
    return {"cached": Cached}
'''


def test_a_plugins_law_with_a_jump_is_tabulated_completed_and_listed(write, cli):
    plugin = write(PLUGIN, "cached.py")
    with Folder(registry=Registry([plugin])).entered():
        law = read_law({"law": "cached", "hits": "1 - misses"}, {"misses": 0.7})
        with pytest.raises(InputError, match="the law 'cached': hits is a chance"):
            read_law({"law": "cached", "hits": 2})
    assert (law.may_be_zero, law.has_atoms, law.moments, law.phase_type) == (True, True, 1.5, None)
    table = law_table([law])
    assert at(table, [1e-9, 0.3 - 1e-12]).tolist() == [0, 0]
    np.testing.assert_allclose(at(table, [0.3 + 1e-12, 0.6]), [1, (0.4 / 0.7) ** (-2 / 3)], rtol=1e-7)
    np.testing.assert_allclose(from_above(table, TAILS), (TAILS / 0.7) ** (-2 / 3), rtol=1e-3)
    listed = cli("list", "--json", "--plugin", plugin).json["laws"]
    assert (listed["cached"]["required"], listed["uniform"]["fields"]) == (["hits"], ["low", "high"])


class Own(Law):
    mean, scv = 0.5, 1 / 3

    def __init__(self, inverse):
        self.quantile = inverse


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (3, r"could be a mean or a rate; .* \{ constant = 3 \}"),
        ([1, 2], "expected a time"),
        ({}, "give either a mean or a rate"),
        ({"rate": 0}, "the rate must be positive"),
        ({"mean": 1, "scv": "inf"}, "scv"),
        ({"maen": 1}, "did you mean 'mean'"),
        ({"mean": 1, "sd": 2}, "'sd' needs a law: .*lognormal"),
        ({"constant": -1}, "at least 0, not -1"),
        ({"constant": 1, "mean": 1}, "unknown key 'mean'"),
        ({"constant": "x"}, "constant: .*'x'"),
        ({"constant": True}, "constant: "),
        ({"trace": "a.csv"}, "empirical"),
        ({"law": "lognorm", "mean": 1}, "did you mean 'lognormal'"),
        ({"law": "gamma", "sd": 1}, "the key 'mean' is missing"),
        ({"law": "gamma", "mean": 1}, "give one of sd, scv or shape"),
        ({"law": "normal", "mean": 1, "sd": 1, "scv": 1}, "not sd and scv"),
        ({"law": "lognormal", "mean": 2, "sd": 0}, "constant = 2"),
        ({"law": "lognormal", "mean": 0, "sd": 1}, "mean must be positive"),
        ({"law": "weibull", "mean": 1, "sd": 1e200}, "must be from"),
        ({"law": "pareto", "mean": 1, "shape": 1}, "there is no mean"),
        ({"law": "uniform", "low": 3, "high": 2}, "low must be at most high"),
        ({"law": "triangular", "low": 1, "mode": 4, "high": 2}, "in that order"),
        ({"law": "empirical"}, "give one of values or file"),
        ({"law": "empirical", "values": []}, "values: expected a list of one number or more"),
        ({"law": "empirical", "values": 3}, "values: expected a list"),
        ({"law": "empirical", "values": [1, -2]}, "number 2 is -2"),
        ({"law": "empirical", "values": [1, 2], "weights": [1]}, "weights: there must be one for each"),
        ({"law": "empirical", "values": [1], "weights": [0]}, "all 0"),
        ({"law": "empirical", "values": [1], "column": "a"}, "column goes with a file"),
        ({"law": "empirical", "file": 3}, "file: expected text"),
        ({"law": "empirical", "file": "nowhere.csv"}, "nowhere.csv: cannot read it"),
        ({"law": "phases", "start": [0.5], "rates": [[-1]]}, "start: the chances must sum to 1"),
        ({"law": "phases", "start": [1, 0], "rates": [[-1]]}, "rates: expected 2 rows of 2"),
        ({"law": "phases", "start": [1, 0], "rates": [[-1, 1], [1]]}, "rates: its rows"),
        ({"law": "phases", "start": [1, 0], "rates": [[-1, 2], [0, -1]]}, "row 1 sums to more than 0"),
        ({"law": "phases", "start": [1, 0], "rates": [[-1, 1], [1, -1]]}, "never ends"),
        ({"law": "phases", "start": [1], "rates": [[2]]}, "row 1 must have a negative number"),
        (stats.norm(5), "cannot be negative"),
        (stats.pareto(0.9), "finite mean"),
        (stats.gamma, "lacks its parameters"),
        (stats.gamma(-1), "out of its range"),
        (Own(lambda below: 1 - below), "fall as the chance rises"),
        (Own(lambda below: 2 * below), "its mean is 0.5, but its quantiles give 1"),
        (Own(lambda below: 2 * below - 0.5), "which is no time"),
    ],
)
def test_a_bad_time_is_refused_with_its_cause(given, message):
    with pytest.raises(InputError, match=message):
        law_table([read_law(given)])


@pytest.mark.parametrize(
    ("given", "waits", "draws", "said"),
    [
        ({"law": "pareto", "mean": 1, "shape": 1.8}, True, 1e6, "may be infinite"),
        ({"law": "pareto", "mean": 1, "shape": 1.8}, False, 1e12, "no finite variance"),
        ({"law": "pareto", "mean": 1, "shape": 3}, True, 1e12, "no finite variance"),
        (stats.lomax(3), True, 1e12, "no finite variance"),
        ({"law": "pareto", "mean": 1, "shape": 3}, False, 1e6, None),
        ({"law": "pareto", "mean": 1, "shape": 6}, True, 1e6, None),
        ({"law": "lognormal", "mean": 1, "scv": 1}, True, 100, None),
        ({"law": "lognormal", "mean": 1, "scv": 9}, True, 1e6, "It takes about"),
        ({"law": "lognormal", "mean": 1, "scv": 9}, True, 1e11, None),
        ({"law": "lognormal", "mean": 1, "scv": 9}, False, 1e6, None),
        (stats.lognorm(1), True, 1e6, None),
        ({"law": "empirical", "values": [1, 1e5], "weights": [1, 1e-7]}, False, 1e6, "It takes about"),
        ({"constant": 0}, True, 1e6, None),
        ({"mean": 1, "scv": 20}, True, 1e6, None),
    ],
)
def test_only_a_heavy_tail_is_doubted(given, waits, draws, said):
    doubts = heavy_tail({"service.desk": read_law(given)}, waits, draws)
    assert [(each.code, "service.desk" in each.message, said in each.message) for each in doubts] == (
        [("heavy_tail", True, True)] if said else []
    )


def test_the_unseen_part_of_a_lognormal_tail_is_that_of_its_formula():
    from eventkit.structure.heavy_tails import unseen_errors

    score, width = -special.ndtri(1e-6), 2 * math.sqrt(math.log(5))  # that of the logarithm of the square
    unseen = math.exp(width**2 / 2) * special.ndtr(width - score)
    error = math.sqrt(math.exp(2 * width**2) * special.ndtr(score - 2 * width) / 1e6)
    found = unseen_errors(read_law({"law": "lognormal", "mean": 7, "scv": 4}), 2, 1e6)
    assert found == pytest.approx(unseen / error, rel=0.01)


def test_common_laws_are_tabulated_without_scipy():
    code = (
        "import sys; from eventkit.model.laws.reading import read_law; from eventkit.model.laws.table import law_table;"
        "law_table(map(read_law, [dict(mean=1, scv=0.4), dict(law='lognormal', mean=1, sd=1)]));"
        "sys.exit('scipy.stats' in sys.modules or 'scipy.special' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
