"""Forks, which split a customer into pieces, and the joins at which those meet."""

import attrs


@attrs.frozen
class Fork:
    """A split into one piece for each place in `to`. The customer goes on from `join` when `need` have come there.

    Later pieces vanish at the join. A piece may fork again, and several forks may share a join. One who comes to a join
    that is not that of its latest fork passes straight through.
    """

    name: str
    to: tuple[str, ...]
    join: str
    need: int
