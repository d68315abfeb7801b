"""The communicating classes of a matrix, which tell whether it has a single stationary law."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from eventkit import InputError
from eventkit_matrix.checks import Namer

_CLASSES_SHOWN = 5
_STATES_SHOWN = 4
_FORWARD = (
    "`simulate` and `rare --before` need no stationary law, and `solve` gives the long run from a start that is named "
    "by initial=STATE"
)


@attrs.frozen(eq=False)
class Classes:
    """The number of classes, the class of each state, and the classes that no move leaves."""

    count: int
    of_state: NDArray[Any]
    closed: NDArray[Any]

    @classmethod
    def of(cls, moves: Any) -> "Classes":
        from scipy.sparse import csgraph

        count, of_state = csgraph.connected_components(moves, connection="strong")
        entries = moves.tocoo()
        sources = of_state[entries.row]
        targets = of_state[entries.col]
        return cls(count, of_state, np.setdiff1d(np.arange(count), sources[sources != targets]))

    def require_single_law(self, transient: bool, name: Namer) -> None:
        """Refuse several closed classes, and, unless `transient`, any state outside the one closed class."""
        if len(self.closed) > 1:
            shown = [_some(self.of_state == each, name) for each in self.closed[:_CLASSES_SHOWN]]
            if len(self.closed) > _CLASSES_SHOWN:
                shown.append("...")
            raise InputError(
                "the chain is reducible, and has no single stationary law: it never leaves any of "
                f"{len(self.closed):,} closed classes, {', '.join(shown)}. {_FORWARD}"
            )
        if self.count > 1 and not transient:
            inside = self.of_state == self.closed[0]
            ending = "absorbing state" if inside.sum() == 1 else "closed class"
            raise InputError(
                f"the chain is reducible: it ends in the {ending} {_some(inside, name)}, and never returns to "
                f"{_some(~inside, name)}. If that is meant, set transient=true. {_FORWARD}"
            )


def _some(among: NDArray[np.bool_], name: Namer) -> str:
    """A set of states in words, cut short."""
    states = np.flatnonzero(among)
    text = ", ".join(map(name, states[:_STATES_SHOWN]))
    if len(states) > _STATES_SHOWN:
        text += f" and {len(states) - _STATES_SHOWN:,} more"
    return "{" + text + "}"
