"""The rates at which customers come and go, as functions of the state."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs

from eventkit import State, minimum
from eventkit_networks.markov.choices import Choice, chance_of

Function = Callable[[State], Any]
Terms = list[tuple[float, Function]]


@attrs.frozen
class Flows:
    """The rates at which the customers of a class at a station or a pool do things."""

    admitted: Terms = attrs.Factory(list)
    """Customers who enter from outside."""
    turned_away: Terms = attrs.Factory(list)
    """Customers who come from outside, and are lost."""
    lost: Terms = attrs.Factory(list)
    """Customers who come from another station, and are lost."""
    served: Terms = attrs.Factory(list)
    """Customers who leave after service, or who give back their place in a pool."""
    done: Terms = attrs.Factory(list)
    """Customers who are served, and whose route leads out of the network."""
    giving_up: Terms = attrs.Factory(list)


def always(x: State) -> int:
    return 1


def chosen(function: Function, choices: Sequence[Choice]) -> Function:
    return (lambda x: function(x) * chance_of(x, choices)) if choices else function


def fitting(function: Function, size: int, vacancies: Function) -> Function:
    """`function` times how many of `size` customers find one of the `vacancies`."""
    return lambda x: function(x) * minimum(vacancies(x), size)


def left_over(function: Function, size: int, vacancies: Function) -> Function:
    """`function` times how many of them find none."""
    return lambda x: function(x) * (size - minimum(vacancies(x), size))
