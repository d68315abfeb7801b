"""The Ising model as a `Chain`."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from eventkit import Family, InputError, RunError
from eventkit.extension import Displayed, Source, Space, overridden, parse_rewards, resolve_parameters, unknown
from eventkit_ising.graphs import Graph

if TYPE_CHECKING:
    from eventkit_ising.coupling import SpinCoupling

Spins = NDArray[Any]
Floats = NDArray[np.float64]
RULES = ("single", "simultaneous")
_LARGEST = 1e100
"""Products of larger numbers could overflow."""
_MOST_SOLVED = 11
"""The most spins whose full matrix, of 4 to that power entries, is built."""
_CELLS = 2**22
"""The most spins and edges whose energy is worked out at once."""


class Ising(Displayed):
    """Spins `spin[0]`, `spin[1]`, ... of -1 or +1, with energy E = -Σ J s s' over edges - Σ h s over spins.

    An update sets a spin to +1 with probability 1 / (1 + exp(β Δ)), where Δ is the energy with it at +1 less that
    with it at -1. The rewards `energy` and `magnetisation`, both per spin, are always there.

    Parameters
    ----------
    grid, periodic
        The sides of a grid, and whether they wrap around.
    edges, spins
        In place of a grid, pairs of spins; and how many spins there are, if the last has no edge.
    beta
        The inverse temperature.
    coupling, field
        J and h: one number, or one for each edge and for each spin. Either may be negative.
    rule, probability
        "single" updates one spin a step, chosen at random, and has the Gibbs law, proportional to exp(-β E).
        "simultaneous" updates each spin with `probability`, all from the same state, and has a law of its own.
    rewards, parameters
        Expressions of `spin` by name, and numbers that they may use beside `beta`.
    name
        What reports call the model.

    Raises
    ------
    InputError
        If the graph is malformed, or a number is out of range or does not fit the graph.
    """

    def __init__(
        self,
        *,
        beta: float,
        grid: Any = None,
        periodic: bool = True,
        edges: Iterable[Any] | None = None,
        spins: int | None = None,
        coupling: Any = 1,
        field: Any = 0,
        rule: str = "single",
        probability: float = 1,
        rewards: Mapping[str, Any] | None = None,
        parameters: Mapping[str, Any] | None = None,
        name: str = "Ising model",
    ) -> None:
        if rule not in RULES:
            raise unknown("rule", rule, RULES)
        graph = _graph(grid, periodic, edges, spins)
        self.name = name
        self.rule = rule
        self._graph = graph
        self._beta = float(_numbers("beta", beta))
        self._probability = float(_numbers("probability", probability))
        if self._beta < 0:
            raise InputError(f"beta must not be negative, not {beta:g}; for an antiferromagnet, set coupling=-1")
        if not 0 < self._probability <= 1:
            raise InputError(f"probability must be above 0 and at most 1, not {probability:g}")
        if self._probability < 1 and rule != "simultaneous":
            raise InputError('probability is for rule = "simultaneous"')
        self._couplings = _numbers("coupling", coupling, (len(graph.edges),), "edges")
        flat = np.ravel(field) if graph.shape and _shape(field) == graph.shape else field
        self._fields = _numbers("field", flat, (graph.size,), "spins")
        self._settings = {"beta": beta, "coupling": coupling, "field": field, "probability": probability}
        scalars = {key: float(value) for key, value in self._settings.items() if np.ndim(value) == 0}
        self.parameters = resolve_parameters({**scalars, **(parameters or {})})
        self.space = Space((Family("spin", 1, graph.size),), lowest=-1)
        own = parse_rewards(rewards or {}, self.space, self.parameters)
        self.rewards: dict[str, Any] = {"energy": self._energy, "magnetisation": _magnetisation, **own}
        given = {name: reward.given for name, reward in own.items()}
        self._rest: dict[str, Any] = {"rule": rule, "rewards": given, "name": name, "periodic": periodic}
        self.initial = np.full(graph.size, -1)
        self.rate = None
        self.source: Source | None = None

    def with_parameters(self, changes: Mapping[str, Any]) -> "Ising":
        """The same model with other values for some parameters.

        Parameters
        ----------
        changes
            The new values, by name.

        Returns
        -------
        Ising
            A new model; this one is left as it is.

        Raises
        ------
        InputError
            If a name is not that of a parameter, or a value is out of range.
        """
        if self.source is not None:
            return self.source.build(changes)
        values = overridden({**self.parameters, **self._settings}, changes)
        graph = self._graph
        where = {"grid": graph.shape} if graph.shape else {"edges": graph.edges, "spins": graph.size}
        settings = {key: values.pop(key) for key in self._settings}
        return Ising(**where, **settings, **self._rest, parameters=values)

    def coupling(self) -> "SpinCoupling":
        """The coupling for exact samples. Under the single rule a step is a sweep: the same law, reached sooner."""
        return self._sweeps if self.rule == "single" else self._own

    def forward(self) -> "SpinCoupling":
        """The chain's own steps."""
        return self._own

    def far_states(self, count: int, random: np.random.Generator) -> Spins:
        """Spins that are set at random, with a chance of +1 that goes from 1 in the first row down to 0."""
        chances = np.linspace(1, 0, count)[:, None]
        return np.where(random.random((count, self._graph.size)) < chances, 1, -1)

    def transitions(self, states: Spins) -> tuple[Spins, Spins, Floats]:
        """The moves out of each row of `states`: the row, the next state, and its probability."""
        from scipy.special import expit

        size = self._graph.size
        if self.rule == "simultaneous" and size > _MOST_SOLVED:
            raise RunError(f"the simultaneous rule has a full matrix, so at most {_MOST_SOLVED} spins can be solved")
        odds = states * ((self._weights @ states.T).T + self._biases)  # the log odds that an update changes nothing
        if self.rule == "single":
            flips = np.eye(size, dtype=bool)
            chances = expit(-odds) / size
        else:
            staying = 1 - self._probability + self._probability * expit(odds)
            flips, chances = _every_subset(staying, flipping=self._probability * expit(-odds))
        targets = np.where(flips, -states[:, None], states[:, None]).reshape(-1, size)
        return np.repeat(np.arange(len(states)), len(flips)), targets, chances.ravel()

    def __repr__(self) -> str:
        return f"<Ising {self.name!r}: {self._graph.size:,} spins, beta = {self._beta:g}>"

    @cached_property
    def _weights(self) -> Any:
        """The symmetric matrix for which the log odds of +1 at an update are `weights @ spins + biases`."""
        from scipy import sparse

        graph = self._graph
        half = sparse.csr_array((2 * self._beta * self._couplings, graph.edges.T), shape=(graph.size, graph.size))
        return half + half.T

    @property
    def _biases(self) -> Floats:
        return 2 * self._beta * self._fields

    @cached_property
    def _sweeps(self) -> "SpinCoupling":
        from eventkit_ising import coupling

        return coupling.sweeps(self._graph, self._weights, self._biases)

    @cached_property
    def _own(self) -> "SpinCoupling":
        from eventkit_ising import coupling

        return coupling.on_graph(self.rule, self._graph, self._weights, self._biases, self._probability)

    def _energy(self, states: Spins) -> Floats:
        first, second = self._graph.edges.T
        found = np.empty(len(states))
        block = _CELLS // (len(first) + self._graph.size) + 1
        for at in range(0, len(states), block):
            spins = states[at : at + block].astype(np.int8)
            bonds = spins.take(first, axis=1) * spins.take(second, axis=1)
            found[at : at + block] = (bonds * self._couplings).sum(axis=1) + (spins * self._fields).sum(axis=1)
        return -found / self._graph.size


def _graph(grid: Any, periodic: bool, edges: Iterable[Any] | None, spins: int | None) -> Graph:
    has_grid = grid is not None
    has_list = edges is not None or spins is not None
    if has_grid == has_list:
        raise InputError("give either grid, such as [64, 64], or edges, such as [[0, 1], [1, 2]]")
    if periodic not in (0, 1):
        raise InputError(f"periodic must be true or false, not {periodic!r}")
    if has_grid:
        return Graph.grid(grid, bool(periodic))
    return Graph.listed(() if edges is None else edges, spins)


def _every_subset(staying: Floats, flipping: Floats) -> tuple[NDArray[np.bool_], Floats]:
    """Each set of spins, one a row, and for each state the chance that just those flip, all independently."""
    states, size = staying.shape
    bits = (np.arange(2**size)[:, None] >> np.arange(size)) & 1
    chances = np.ones((states, 1))
    for spin in range(size):
        chances = np.hstack([chances * staying[:, spin, None], chances * flipping[:, spin, None]])
    return bits == 1, chances


def _magnetisation(states: Spins) -> Floats:
    return states.mean(axis=1)


def _shape(value: Any) -> tuple[int, ...] | None:
    """The shape of `value` as an array, or None if it is ragged."""
    try:
        return np.shape(value)
    except ValueError:
        return None


def _numbers(what: str, value: Any, shape: tuple[int, ...] = (), items: str = "") -> Floats:
    """`value` as floats of this shape, if it has that shape or is one number."""
    if _shape(value) not in ((), shape) or np.asarray(value).dtype.kind not in "iuf":
        each = f", or one for each of the {shape[0]:,} {items}" if shape else ""
        raise InputError(f"{what} must be a number{each}")
    values = np.array(value, float)
    if not (np.abs(values) <= _LARGEST).all():
        raise InputError(f"{what} must be finite, and at most {_LARGEST:g} in size")
    return np.broadcast_to(values, shape)
