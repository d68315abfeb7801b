"""Fields of the type `Expression`, from Python and from a file."""

from typing import Literal

import attrs
import numpy as np
import pytest

from eventkit import Expression, Family, InputError, Model, Queue, Timed
from eventkit.kernel.space import Space
from eventkit.model.expressions.binding import Scope
from eventkit.model.fields import convert

Level = int | Literal["inf"] | Expression
A = Queue("a", 5)
NODE = Family("node", 5, 4)


@attrs.frozen
class Fill:
    target: Queue
    level: Level

    def apply(self, x):
        x[self.target] = self.level.value(x)


def test_only_text_that_reads_the_state_becomes_an_expression():
    scope = Scope({"c": 2.0}, Space((A,)))
    assert [convert(each, Level, scope) for each in (3, "c + 1", "inf")] == [3, 3, "inf"]
    assert convert("max(c - a, 0)", Level, scope).value({A: 1}) == 1
    assert convert(3, Expression, scope).value({}) == 3
    with pytest.raises(InputError, match="whole"):
        convert("c / 4", Level, scope)
    with pytest.raises(InputError, match="unknown name 'b'"):
        convert("a + b", Level, scope)


def test_events_that_differ_only_in_their_queues_share_a_shape():
    i = np.arange(3)
    family = Timed.each(Fill, 1, indices={"i": i}, target=NODE[i], level="max(c - node[i + 1], 0)")
    single = Timed(Fill(NODE[3], "max(c-a, 0)"), 1)
    model = Model([NODE, A], [family, single], parameters={"c": 2})
    (group,) = model.groups
    assert group.columns.tolist() == [[0, 1], [1, 2], [2, 3], [3, 4]]
    assert group.shape.apply([5, 1]) == (1, 1)
    assert model.with_parameters({"c": 4}).groups[0].shape.apply([5, 1]) == (3, 1)


def test_members_whose_queues_coincide_or_whose_numbers_differ_stay_apart():
    i = np.arange(4)
    for level, shapes in (("5 - node[0]", 2), ("min(a, i)", 4)):
        model = Model([NODE, A], [Timed.each(Fill, 1, indices={"i": i}, target=NODE[i], level=level)])
        assert len(model.groups) == shapes


def test_an_argument_that_is_not_kept_is_not_replaced_by_its_default():
    @attrs.frozen
    class Hidden(Fill):
        _extra: int = 0

    with pytest.raises(InputError, match="must keep 'extra'"):
        Model([A], [Timed(Hidden(A, "5 - a", 3), 1)])
