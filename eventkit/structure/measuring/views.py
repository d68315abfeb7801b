"""The measures of a `View`, as weighted sums of a few functions of the state."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from eventkit.errors import InputError
from eventkit.kernel.chain import FullChain
from eventkit.kernel.space import Space
from eventkit.model.agreement import term_of
from eventkit.model.expressions.bounds import reward_range
from eventkit.model.expressions.rewards import Reward
from eventkit.model.expressions.terms import Term
from eventkit.model.model import Model, cache_of, functions_of, moment_of
from eventkit.model.reach import Reach
from eventkit.model.view import Function, Limit, Path, Ratio, Terms, View
from eventkit.statistics import policy
from eventkit.statistics.intervals import Estimate
from eventkit.structure.measuring.alike import ByPattern
from eventkit.structure.measuring.traffic import add_rows
from eventkit.structure.truncation import truncation
from eventkit.support.arrays import Floats, Ints

LIMITS = "limits"
"""The section of the measures that watch a view's limits. They are never reported."""


@attrs.frozen(eq=False, slots=False)
class Sums:
    """Row `i` is the sum of `functions` with the `weights[i]`. `rows` gives those above and below each measure.

    `refusals`, `pending` and `held` give the rows of those further sums of each measure that has them.
    """

    functions: tuple[Reward, ...]
    weights: Floats
    rows: Mapping[Path, tuple[int, int | None]]
    ratios: Mapping[Path, Ratio]
    refusals: Mapping[Path, int]
    pending: Mapping[Path, int]
    held: Mapping[Path, int]

    @classmethod
    def of(cls, chain: FullChain) -> "Sums":
        if chain.traced is None:
            return _sums(chain.view, truncation(chain).limits, chain.space)
        return cls.of_model(chain.traced.model)

    @classmethod
    def of_model(cls, model: Model) -> "Sums":
        view = model.view
        assert view is not None
        return cache_of(model).get(Sums, lambda: moment_of(model).run(_sums, view, view.limits, model.space))

    def __len__(self) -> int:
        return len(self.weights)

    def values(self, states: Ints) -> Floats:
        """A row for each function, from `states` that have a row for each queue."""
        return self._alike.values(states)

    def of_values(self, values: Floats) -> Floats:
        """The sums, from a row of `values` for each function. Most of a long network's sums have only one term."""
        rows, functions = self._cells
        sums = np.zeros((len(self), values.shape[1]))
        add_rows(sums, rows, self.weights[rows, functions], values[functions])
        return sums

    @cached_property
    def _cells(self) -> tuple[Ints, ...]:
        return np.nonzero(self.weights)

    @cached_property
    def _alike(self) -> ByPattern:
        return ByPattern(self.functions)

    def ranges(self, space: Space) -> Floats:
        """A lower and an upper bound on each row."""
        upper = space.tops[None]
        ends = np.array([reward_range(each, np.full_like(upper, space.lowest), upper) for each in self.functions])
        rows, functions = np.nonzero(self.weights > 0)
        ranges = np.zeros((len(self), 2))
        np.add.at(ranges, rows, ends.reshape(-1, 2)[functions] * self.weights[rows, functions, None])
        return ranges


def _sums(view: View, limits: Mapping[str, Limit], space: Space) -> Sums:
    ratios = dict(view.measures)
    for name, limit in limits.items():
        ratios[LIMITS, name, "reached"] = Ratio([(1, limit.reached)], most=1, least=0)
    reach = Reach.of(*functions_of(view))
    place_of_term: dict[Term, int] = {}
    place_of: dict[int, int] = {}
    sums: list[Terms] = []

    def place(function: Function) -> int:
        if id(function) not in place_of:
            term = term_of(function, reach, "a function of the model's view")
            if term is None:
                raise InputError(f"a function of the model's view cannot be traced: {function!r}")
            place_of[id(function)] = place_of_term.setdefault(term, len(place_of_term))
        return place_of[id(function)]

    def row(terms: Terms) -> int:
        sums.append(terms)
        return len(sums) - 1

    rows = {path: (row(each.above), None if each.below is None else row(each.below)) for path, each in ratios.items()}
    refusals = {path: row(each.refused) for path, each in ratios.items() if each.refused is not None}
    pending = {path: row(each.pending) for path, each in ratios.items() if each.pending is not None}
    held = {path: row(each.held) for path, each in ratios.items() if each.held is not None}
    cells = [(at, place(function), weight) for at, terms in enumerate(sums) for weight, function in terms]
    weights = np.zeros((len(sums), len(place_of_term)))
    for at, column, weight in cells:
        weights[at, column] += weight
    functions = tuple(Reward("a measure", term, space) for term in place_of_term)
    return Sums(functions, weights, rows, ratios, refusals, pending, held)


def require_within_limits(chain: FullChain, name: str, reached: Estimate) -> None:
    """Raise `NearCeiling` if the limit `name` of the chain's view is `reached` with more than a negligible chance."""
    if abs(reached.value) > policy.AT_LIMIT:
        raise truncation(chain).alarm(name)


def put(sections: dict[str, Any], path: Path, estimate: Estimate) -> None:
    """Set what stands at `path` in nested tables, making those that are missing."""
    table = sections
    for step in path[:-1]:
        table = table.setdefault(step, {})
    table[path[-1]] = estimate


def leaves(table: Mapping[str, Any], path: Path = ()) -> Iterator[tuple[Path, Estimate]]:
    """Each estimate in nested tables, with its path."""
    for name, each in table.items():
        if isinstance(each, Mapping):
            yield from leaves(each, (*path, name))
        else:
            yield (*path, name), each
