"""Events on a graph, with a row for each edge in place of a shape for each degree.

An event whose rate is a sum has the law of one copy for each summand, at that rate. If it reads its neighbours only
for that sum, every copy touches just a few queues, whatever the degree, and a weight is no more than a copy's rate.
This is Harris's graphical construction. Any other event on a graph keeps all its queues.
"""

import ast
from collections import defaultdict
from collections.abc import Hashable, Iterator

import attrs
import numpy as np

from eventkit.kernel.space import Selection, Selections, Space
from eventkit.model.anonymity import Anonymity
from eventkit.model.cohorts import leaves_of
from eventkit.model.expressions.binding import Scope
from eventkit.model.expressions.syntax import parse
from eventkit.model.expressions.terms import is_matrix
from eventkit.model.families import Subfamily
from eventkit.model.graphs.lifting import lifted
from eventkit.model.graphs.summands import NARROW, Summand, end_to_end, form, is_narrow, is_rate, summands
from eventkit.model.timed import Members
from eventkit.support.defaults import declares

_TABULATED_QUEUES = 12


def is_on_a_graph(family: Members, rate: object, scope: Scope) -> bool:
    """Whether a field of `family` holds lists of queues, or its `rate` indexes something by the row of a matrix."""
    if family.written or leaves_of(family.fields, Selections):
        return True
    for node in ast.walk(parse(rate)) if isinstance(rate, str) and rate not in scope.numbers else ():
        match node:
            case ast.Subscript(_, ast.Subscript(ast.Name(name), _)) if is_matrix(scope.named(name)):
                return True
    return False


def has_hubs(part: Subfamily) -> bool:
    """Whether its events have so many queues that a table of a rate over all their states would be large."""
    return len(leaves_of(part.fields, Selection)) > _TABULATED_QUEUES


def edgewise(part: Subfamily, space: Space, anonymity: Anonymity) -> Iterator[Subfamily]:
    """Events with the same law as `part`: one for each summand of a rate wherever that makes them narrow."""
    pairs = lifted(part, space, anonymity) if declares(part.kind, "rate_factor") else [(part, part)]
    for given, plain in pairs:
        yield from _by_summand(plain, space) or [given if plain.factor is None else plain]


def _by_summand(part: Subfamily, space: Space) -> list[Subfamily] | None:
    """A subfamily for each form of summand, or None unless each is a rate by itself and is narrow."""
    if part.factor is None or len(leaves_of((part.fields, part.when), Selection)) > NARROW:
        return None
    by_form: dict[Hashable, list[Summand]] = defaultdict(list)
    for summand in summands(part.factor):
        if summand.factor is not None and not is_narrow(summand.factor):
            return None
        by_form[form(summand.factor)].append(summand)
    size = len(part.members)
    found = []
    for alike in by_form.values():
        constants = np.concatenate([np.broadcast_to(each.constant, size) for each in alike])
        factor = end_to_end([each.factor for each in alike])
        if not np.all((constants >= 0) & (constants < np.inf)) or not (factor is None or is_rate(factor, space)):
            return None
        copies = attrs.evolve(part, factor=None).only(np.tile(np.arange(size), len(alike)))
        if constants.any():
            found.append(attrs.evolve(copies, factor=factor, rates=copies.rates * constants))
    return found
