"""A matrix as a `Chain`."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from numpy.typing import NDArray

from eventkit import InputError, Queue
from eventkit.extension import Displayed, Source, Space, located, parse_rewards, tabulated, unknown
from eventkit_matrix import checks, names
from eventkit_matrix.classes import Classes

if TYPE_CHECKING:
    from eventkit_matrix.coupling import MatrixCoupling

_LISTED = 40
"""Up to this many states, the probability of each is a reward unless others are given."""


class MatrixChain(Displayed):
    """The chain of a stochastic matrix or a generator.

    A state is one column, `state`. Arrays of states hold its row in the matrix, counted from 0. So does `state` in
    expressions and in means, unless the states are named by numbers: then it is that number.

    A reducible matrix can be run forward. Whatever needs its stationary law refuses it, naming the classes; but
    if `initial` is given, `solve` gives the long run from there.

    Parameters
    ----------
    matrix
        A square numpy array, scipy.sparse matrix or list of rows. Row `i` holds the moves out of state `i`.
    states
        A name for each state.
    rewards
        By name, an expression of `state`, a function of one state `x` that reads `x["state"]`, or a number for each.
    definitions
        By name, a number for each state, which expressions may use: a variable, say, or a label.
    reported
        The definitions that join the usual rewards, if no `rewards` are given. By default, all.
    initial
        Where forward runs start: a state's name or number. By default, the first state.
    kind
        "stochastic" or "generator", which then needs no diagonal. By default, the entries tell.
    transposed
        True if a column holds the moves out of a state. By default, a matrix that looks so is refused.
    transient
        Give the stationary law although the chain leaves some states for good. It must have one closed class.
    name
        What reports call the chain.

    Raises
    ------
    InputError
        If the matrix is neither stochastic nor a generator, or an argument does not fit it.
    """

    def __init__(
        self,
        matrix: Any,
        states: Iterable[object] | None = None,
        *,
        rewards: Mapping[str, Any] | None = None,
        definitions: Mapping[str, Any] | None = None,
        reported: Iterable[str] | None = None,
        initial: float | str | None = None,
        kind: str | None = None,
        transposed: bool | None = None,
        transient: bool = False,
        name: str = "matrix",
    ) -> None:
        if kind is not None and kind not in checks.KINDS:
            raise unknown("kind", kind, checks.KINDS)
        matrix = checks.square(matrix)
        self.name = name
        self._size = matrix.shape[0]
        self._transient = transient
        self._has_start = initial is not None
        self.space = Space((Queue("state", self._size - 1),), labels=names.labels(states, self._size))
        self._moves, self.kind = checks.moves(matrix, kind, transposed, self._called)
        with located("initial"):
            self.initial = np.array([0 if initial is None else names.row_of(self.space, initial)])
        defined = {key: self._definition(key, values) for key, values in (definitions or {}).items()}
        self.definitions = {key: each.term for key, each in defined.items()}
        given = self._usual_rewards() if rewards is None else rewards
        self.rewards = {key: self._reward(key, value) for key, value in given.items()}
        if rewards is None:
            shown = defined if reported is None else reported
            self.rewards = {key: defined[key] for key in shown} | self.rewards
        self.parameters: Mapping[str, Any] = {}
        self.source: Source | None = None

    @property
    def rate(self) -> float | None:
        """The rate at which a generator is uniformised."""
        return self._fastest.scale if self.kind == "generator" else None

    def require_single_law(self) -> None:
        """Raise `InputError` if there are several closed classes, or transient states that were not accepted."""
        with located(str(self.source.path) if self.source else ""):
            self._classes.require_single_law(self._transient, self._called)

    def require_long_run(self) -> None:
        """A start that was named has a long run, whatever the classes."""
        if not self._has_start:
            self.require_single_law()

    def coupling(self) -> "MatrixCoupling":
        """The chain, slowed or hastened evenly so that its states meet soon. The stationary law is the same."""
        self.require_single_law()
        return self._fastest

    def forward(self) -> "MatrixCoupling":
        """The chain's own steps."""
        return self._fastest if self.kind == "generator" else self._own

    def far_states(self, count: int, random: np.random.Generator) -> NDArray[Any]:
        """The first state, the last, and others at random."""
        return np.append([0, self._size - 1], random.integers(self._size, size=count))[:count, None]

    def transitions(self, states: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any], NDArray[np.float64]]:
        """The moves out of each row of `states`: the row, the next state, and its rate or probability."""
        found = self._moves[states[:, 0]].tocoo()
        return found.row.astype(np.int64), found.col[:, None].astype(np.int64), found.data

    def __repr__(self) -> str:
        return f"<MatrixChain {self.name!r}: {self.kind}, {self._size:,} states>"

    @cached_property
    def _classes(self) -> Classes:
        return Classes.of(self._moves)

    @cached_property
    def _fastest(self) -> "MatrixCoupling":
        from eventkit_matrix.coupling import fastest

        return fastest(self._moves)

    @cached_property
    def _own(self) -> "MatrixCoupling":
        from eventkit_matrix.coupling import MatrixCoupling

        return MatrixCoupling.of(self._moves, 1)

    def _called(self, state: int) -> str:
        return repr(self.space.labels[state]) if self.space.labels else f"state {state}"

    def _usual_rewards(self) -> dict[str, str]:
        labels = self.space.labels
        has_mean = self.space.values is None or not np.isnan(self.space.values).any()
        if self._size > _LISTED and has_mean:
            return {"state": "state"}
        if labels:
            return {f"P({label})": f"state == {label!r}" for label in labels[:_LISTED]}
        return {"state": "state"} | {f"P({row})": f"state == {row}" for row in range(self._size)}

    def _reward(self, name: str, given: Any) -> Any:
        if isinstance(given, str) or callable(given):
            return parse_rewards({name: given}, self.space, self.definitions)[name]
        return _Values(self._numbers(given, f"reward {name!r}: expected an expression, or"))

    def _definition(self, name: str, given: Any) -> Any:
        if name == "state" or name in (self.space.labels or ()):
            raise InputError(f"definition {name!r}: that is the name of the column, or of a state")
        return tabulated(name, self._numbers(given, f"definition {name!r}: expected"), self.space)

    def _numbers(self, given: Any, expected: str) -> NDArray[np.float64]:
        wrong = InputError(f"{expected} {self._size:,} finite numbers")
        try:
            values = np.array(given, float)
        except (TypeError, ValueError):
            raise wrong from None
        if values.shape != (self._size,) or not np.isfinite(values).all():
            raise wrong
        return values


@attrs.frozen(eq=False)
class _Values:
    """A reward with a number for each state."""

    values: NDArray[np.float64]

    def __call__(self, states: NDArray[Any]) -> NDArray[np.float64]:
        return self.values[states[:, 0]]
