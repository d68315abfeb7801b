"""The generator on `Polynomials`, as terms of a tally. `Polynomials.generated` defines what must come out."""

from collections import defaultdict
from functools import partial
from itertools import combinations_with_replacement

import numpy as np

from eventkit.forward.points.products import Products
from eventkit.forward.points.terms import WeightedTerms
from eventkit.model.groups import Group
from eventkit.model.tracing.builder import Form, Untraceable
from eventkit.structure.measuring.features import Polynomials
from eventkit.structure.measuring.measures import Measures
from eventkit.structure.measuring.trials import listed
from eventkit.structure.updates import Update

_FEW_CHANGES = 3


def add_drifts(terms: WeightedTerms, measures: Measures) -> None:
    """Add the rows of the controls. Raises `Untraceable` if they have no formulas."""
    features, events = measures.features, measures.chain.traced
    if not isinstance(features, Polynomials):
        raise Untraceable("its features are not polynomials")
    drifts = _Drifts(terms, features, measures.rows.controls.start)
    for group, update in zip(events.model.groups, events.updates, strict=True):
        group = listed(group, exact=False)
        if group.picks is not None or update.point is None:
            raise Untraceable("an event's moves cannot be listed")
        for row in range(len(group.rates)):
            drifts.add_event(group, update, row)
    drifts.add_products()


class _Drifts:
    """The rows of `features`, from the row `first` on."""

    def __init__(self, terms: WeightedTerms, features: Polynomials, first: int) -> None:
        self._terms = terms
        self._features = features
        self._first = first
        self._pairs = {tuple(pair): row for row, pair in enumerate(features.pairs.tolist(), first + features.columns)}
        self._caps = defaultdict(list)
        for row, (column, knot) in enumerate(features.caps.tolist(), first + features.columns + len(features.pairs)):
            self._caps[column].append((row, Form((), knot)))

    def add_event(self, group: Group, update: Update, row: int) -> None:
        """Add its rate times each change, each product of two changes, and each change below a knot."""
        assert update.point is not None
        formulas = self._terms.formulas
        columns = group.columns[row].tolist()
        before = [formulas.inputs[column] for column in columns]
        after = formulas.inline(update.point, before)
        add = partial(self._terms.add_at_rate, group, before, rate=group.rates[row])
        changes = {columns[slot]: after[slot].minus(before[slot]) for slot in update.written}
        for slot in update.written:
            add(self._first + columns[slot], count=changes[columns[slot]])
            for place, knot in self._caps[columns[slot]]:
                add(place, count=formulas.minimum(after[slot], knot).minus(formulas.minimum(before[slot], knot)))
        for pair in combinations_with_replacement(sorted(changes), 2):
            factors = changes[pair[0]], changes[pair[1]]
            if pair in self._pairs and len(changes) > _FEW_CHANGES and group.thinning is None:
                self._terms.add_crossed(self._pairs[pair], group.rates[row], *factors)
            elif pair in self._pairs:
                add(self._pairs[pair], count=formulas.product(*factors))

    def add_products(self) -> None:
        """Add each length of a pair times the other's drift."""
        terms, formulas, pairs = self._terms, self._terms.formulas, self._features.pairs
        if not len(pairs):
            return
        lengths = [formulas.register(formulas.real("of", length)) for length in formulas.inputs]
        drifts = [formulas.register(terms.value(self._first + column)) for column in range(len(lengths))]
        products = Products.of(lengths, drifts, pairs)
        for one, other in (pairs.T, pairs.T[::-1]):
            terms.add_products(products, np.array(list(self._pairs.values())), products.places(one, other))
