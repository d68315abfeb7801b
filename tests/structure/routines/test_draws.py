"""Chance within an event: each draw has its law, whether it is drawn or listed, in Python and in machine code."""

import collections

import attrs
import numpy as np
import pytest
from scipy import stats

import eventkit
from eventkit import InputError, Model, Queue, Timed
from eventkit.model.draws import RandomDraw, ScriptedDraw, scripts
from eventkit.structure.routines.jobs import Job
from eventkit.structure.routines.routine import routines_of
from harness import FALSE_ALARM, p_value

N = 40_000
VALUES = np.arange(3001)
count = Queue("count", 3000)


@attrs.frozen
class Draws:
    queue: Queue
    how: object

    def apply(self, x, draw):
        x[self.queue] = self.how(draw)


def thirds(draw):
    u = draw.uniform()
    return 0 if u < 0.2 else 1 if 0.7 >= u else 2  # noqa: SIM300


LAWS = {
    "bernoulli": (lambda draw: draw.bernoulli(0.3), stats.bernoulli(0.3)),
    "integer": (lambda draw: draw.integer(7), stats.randint(0, 7)),
    "choice": (lambda draw: draw.choice([4, 5, 6]), stats.randint(4, 7)),
    "uniform": (thirds, stats.rv_discrete(values=([0, 1, 2], [0.2, 0.5, 0.3]))),
    "few trials": (lambda draw: draw.binomial(9, 0.8), stats.binom(9, 0.8)),
    "many trials": (lambda draw: draw.binomial(2000, 0.3), stats.binom(2000, 0.3)),
    "small mean": (lambda draw: draw.poisson(0.4), stats.poisson(0.4)),
    "large mean": (lambda draw: draw.poisson(900), stats.poisson(900)),
    "two in a row": (lambda draw: draw.bernoulli(0.5) + draw.bernoulli(0.5), stats.binom(2, 0.5)),
}


def routine_of(how):
    return routines_of(Model([count], [Timed(Draws(count, how), 1)]), [0])[0]


@pytest.mark.parametrize("name", LAWS)
def test_a_draw_has_its_law_and_lists_it_to_the_far_tail(name):
    how, law = LAWS[name]
    routine = routine_of(how)
    drawn = routine.run(Job.APPLY, np.zeros((N, 1), np.int64), strict=True).after
    assert p_value(drawn, VALUES[:, None], law.pmf(VALUES)) > FALSE_ALARM
    listed = routine.run(Job.LIST, np.zeros((1, 1), np.int64), strict=True)
    chances = np.bincount(listed.after[:, 0], listed.chances, len(VALUES))
    assert chances == pytest.approx(law.pmf(VALUES), rel=1e-9, abs=1e-38)
    assert not routine.kind.problem


def test_a_slightly_wrong_law_is_noticed():
    drawn = routine_of(lambda draw: draw.poisson(903)).run(Job.APPLY, np.zeros((N, 1), np.int64)).after
    assert p_value(drawn, VALUES[:, None], stats.poisson(900).pmf(VALUES)) < FALSE_ALARM


def test_the_ends_of_each_law():
    chances = collections.Counter()
    for script in scripts():
        for draw in (ScriptedDraw(script), RandomDraw(5)):
            sure = draw.binomial(0, 0.5), draw.binomial(4, 0), draw.binomial(4, 1), draw.poisson(0), draw.integer(1)
            chances[(*sure, draw.bernoulli(0), draw.bernoulli(1))] += 1
    assert chances == {(0, 0, 4, 0, 0, False, True): 2}


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        (lambda draw: int(draw.uniform() * 3), "computes with draw.uniform"),
        (lambda draw: draw.integer(2**30) % 2, "too many to list"),
    ],
)
def test_solve_refuses_outcomes_that_cannot_be_listed(how, cause):
    with pytest.raises(InputError, match=cause):
        eventkit.solve(Model([count], [Timed(Draws(count, how), 1)]))
