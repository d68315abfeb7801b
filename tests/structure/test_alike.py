"""Functions that are worked out together have the values that each has by itself."""

import numpy as np
import pytest

from eventkit import Family, InputError, Model, Queue, Timed
from eventkit.model.expressions.rewards import Reward
from eventkit.structure.measuring.alike import ByPattern
from eventkit_queues import Arrival

FIRST = Queue("a", 9)
SPACE = Model([FIRST, Queue("b", 9), Family("c", 3, 9)], [Timed(Arrival(FIRST), 1)]).space


def alike(*texts):
    return ByPattern([Reward.parse(text, SPACE, {}) for text in texts])


def test_each_function_has_its_own_row():
    states = np.random.default_rng(0).integers(0, 10, (5, 40))
    a, b, *c = states
    expected = {
        "a - b": a - b,
        "2": 2 + 0 * a,
        "b - a": b - a,
        "sum(c)": sum(c),
        "c[2] - c[2]": 0 * a,
        "max(a - 1, 0)": np.maximum(a - 1, 0),
        "max(b - 2, 0)": np.maximum(b - 2, 0),
        "max(c)": np.max(c, axis=0),
        "b if a > 4 else c[1]": np.where(a > 4, b, c[1]),
        "a if c[0] > 4 else b": np.where(c[0] > 4, a, b),
    }
    assert np.array_equal(alike(*expected).values(states), list(expected.values()))


def test_a_value_that_is_no_number_names_its_function():
    with pytest.raises(InputError, match="'1 / b' is not a finite number"):
        alike("1 / a", "1 / b").values(np.array([[1], [0], [0], [0], [0]]))
