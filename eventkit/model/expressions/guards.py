"""The guards of `if`, `and` and `or`: a part of an expression needs no value where Python would not compute it."""

from collections.abc import Callable

import attrs
import numpy as np

from eventkit.errors import InputError
from eventkit.model.expressions import terms
from eventkit.model.expressions.terms import Call, Term, is_constant, width
from eventkit.support import limits
from eventkit.support.ragged import Uneven


@attrs.frozen
class Guards:
    """The `conditions` that all hold wherever some part of an expression is needed, outermost first."""

    conditions: tuple[Term, ...] = ()

    def given(self, condition: Term, holds: bool = True) -> "Guards":
        """The guards of a part that is needed only where `condition` has the truth `holds` as well."""
        if width(condition) is not None:
            return self
        if isinstance(condition, Call) and condition.name == ("and" if holds else "or"):
            first, second = condition.arguments
            return self.given(first, holds).given(second, holds)
        return Guards((*self.conditions, condition if holds else terms.call("not", condition)))

    def apply(self, operation: Callable[..., Term], arguments: list[Term], harmless: float) -> Term:
        """`operation(*arguments)`. If that is refused, each argument becomes `harmless` wherever it is not needed."""
        try:
            return operation(*arguments)
        except Uneven:
            raise
        except InputError:
            conditions = list(self.conditions)
            if all(map(is_constant, arguments)):  # they must stay constant
                conditions = list(filter(is_constant, conditions))
            if not conditions:
                raise
            needed = terms.fold("and", conditions)
            operands, depth = terms.extent(needed)
            too_large = operands > limits.EXPRESSION_OPERANDS or depth > limits.EXPRESSION_DEPTH
            never_needed = is_constant(needed) and not np.any(needed)
            if never_needed and all(width(argument) == 0 for argument in arguments):  # as for `max` of no neighbours
                return harmless
            if too_large or any(isinstance(argument, tuple) for argument in arguments):
                raise
        return operation(*(terms.call("if", needed, argument, harmless) for argument in arguments))
