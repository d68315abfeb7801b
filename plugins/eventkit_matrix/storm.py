"""Storm's `.drn` files: a header of `@` sections, then each state with its labels, one action and its moves."""

import itertools
import re
import warnings
from array import array
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from eventkit import InputError, ModelWarning
from eventkit.extension import Source
from eventkit_matrix.entries import Line, counts, triples
from eventkit_matrix.functions import functions, initial_among, require_room
from eventkit_matrix.numerals import Numerals
from eventkit_matrix.prism import kind_of

_REWARDS = r"(?:\[([^\]]*)\])?"
_STATE = re.compile(rf"state\s+(\d{{1,18}})\b\s*(?:!\s*([^\s\[]+))?\s*{_REWARDS}(.*)")
_ACTION = re.compile(rf"action\b[^\[]*{_REWARDS}")
_MOVE = re.compile(r"(\d+)\s*:\s*(\S+)")
_LABEL = re.compile(r'"([^"]*)"|(\S+)')
_PRINTING_ERROR = 2e-5
"""How far apart an exit rate and the sum of the rates may be, relatively, if all were printed with six digits."""


def drn(source: Source) -> dict[str, Any]:
    """The matrix of a DTMC or a CTMC in a `.drn` file, with its kind, initial state, labels and rewards."""
    text = re.sub(r'("[^"\n]*")|//.*', r"\1", source.text)
    header, marker, body = text.partition("@model")
    model_type = re.search(r"@type:\s*([^\n]*\w)", header)
    size = re.search(r"@nr_states\s+(\S+)", header)
    if not (marker and model_type and size):
        raise InputError("expected Storm's DRN format, with the sections @type, @nr_states and @model")
    kind = kind_of(model_type[1])
    if re.search(r"@parameters\s+[^@\s]", header):
        raise InputError("the model is parametric; export it with a value for each parameter")
    (states,) = counts(Line(header.count("\n", 0, size.end()) + 1, [size[1]]), "states")
    declared = re.search(r"@reward_models([^@]*)", header)
    reader = _Reader()
    matrix = triples(reader.moves(body, header.count("\n") + 1), 0, states)
    if reader.listed != states:
        raise InputError(f"the header promises {states:,} states, but there are {reader.listed:,}")
    departures = np.bincount(matrix.row, matrix.data, states) if kind == "generator" else np.ones(states)
    if kind == "generator":
        _check_exit_rates(np.array(reader.exit_rates), departures, source)
    rewards = reader.rewards(declared[1] if declared else "", departures)
    _check_order(list(rewards), source)
    found = {"matrix": matrix, "kind": kind, "transposed": False} | functions(states, rewards, reader.labels, source)
    if "initial" not in source.parameters:
        found["initial"] = initial_among(reader.labels.get("init", []), source)
    return found


def _check_exit_rates(stated: Any, sums: Any, source: Source) -> None:
    """Warn if a `stated` exit rate is not the sum of its state's rates. It is NaN where none is stated."""
    wrong = np.abs(stated - sums) > _PRINTING_ERROR * sums
    if wrong.any():
        state = wrong.argmax()
        warnings.warn(
            f"{source.path}: the exit rate of state {state} is given as {stated[state]:.10g}, but its rates sum to "
            f"{sums[state]:.10g}. The rates are used as they stand, so the results may differ from Storm's",
            ModelWarning,
            stacklevel=1,
        )


def _check_order(names: list[str], source: Source) -> None:
    """Warn if PRISM may have sorted the `names` of the rewards, as it does without sorting their values."""
    if len(names) > 1 and source.text.startswith("// Exported by prism") and names == sorted(names, reverse=True):
        warnings.warn(
            f"{source.path}: some versions of PRISM sort the names of rewards but not their values, so the names "
            "may be mixed up unless the model declares them in alphabetical order; read the model itself to be sure",
            ModelWarning,
            stacklevel=1,
        )


def _reward_names(declared: str, width: int) -> list[str]:
    """The names of `width` reward models. One space follows each, so one with no name leaves only that space."""
    names = declared.split()
    if len(names) < width:
        line = next((line for line in declared.splitlines() if line.strip()), "")
        by_place = (re.split(r"[ \t]", line) + [""] * width)[:width]
        if list(filter(None, by_place)) != names:
            raise InputError(f"@reward_models has {len(names)} names for {width} rewards, and their places are unclear")
        names = by_place
    for name in filter(None, names):
        if names.count(name) > 1:
            raise InputError(f"two reward models are named {name!r}")
    if names == [""]:
        return ["reward"]
    spare = (f"reward_{number}" for number in itertools.count(1) if f"reward_{number}" not in names)
    return [name or next(spare) for name in names]


@attrs.define
class _Earnings:
    """The rewards that are written beside states, or beside actions: `width` values for each of `states`."""

    width: int = 0
    states: "array[int]" = attrs.Factory(lambda: array("q"))
    values: "array[float]" = attrs.Factory(lambda: array("d"))
    numerals: Numerals = attrs.Factory(Numerals)

    def add(self, state: int, written: str | None, line: int) -> None:
        if not written or written.isspace():
            return
        cells = [cell.strip() for cell in written.split(",")]
        self.width = self.width or len(cells)
        if len(cells) != self.width:
            raise InputError(f"line {line}: there are {len(cells)} rewards here, and {self.width} further up")
        self.states.append(state)
        self.values.extend(self.numerals(cell, line) for cell in cells)

    def by_state(self, width: int, size: int) -> Any:
        """A row for each of `width` reward structures."""
        if self.width not in (0, width):
            raise InputError(f"there are {width} reward models, but some lines give {self.width} rewards")
        table = np.zeros((size, width))
        table[np.array(self.states)] = np.array(self.values).reshape(len(self.states), width)
        return table.T


@attrs.define
class _Reader:
    """Reads the moves, and meanwhile counts the states and notes their labels, exit rates and rewards."""

    listed: int = 0
    labels: dict[str, list[int]] = attrs.Factory(dict)
    exit_rates: "array[float]" = attrs.Factory(lambda: array("d"))
    _numerals: Numerals = attrs.Factory(Numerals)
    _of_states: _Earnings = attrs.Factory(_Earnings)
    _of_actions: _Earnings = attrs.Factory(_Earnings)

    def moves(self, body: str, first_line: int) -> Iterator[Line]:
        """Each move as `from to value`."""
        acting = False
        for number, text in enumerate(map(str.strip, body.split("\n")), first_line):
            if acting and (move := _MOVE.fullmatch(text)):
                yield Line(number, [str(self.listed - 1), move[1], move[2]])
            elif (state := _STATE.fullmatch(text)) and int(state[1]) == self.listed:
                self.exit_rates.append(self._numerals(state[2], number) if state[2] else np.nan)
                self._of_states.add(self.listed, state[3], number)
                for quoted, bare in _LABEL.findall(state[4]):
                    self.labels.setdefault(quoted or bare, []).append(self.listed)
                self.listed += 1
                acting = False
            elif self.listed and not acting and (action := _ACTION.fullmatch(text)):
                self._of_actions.add(self.listed - 1, action[1], number)
                acting = True
            elif text:
                raise Line(number, text.split()).unexpected(f"'state {self.listed}', one action, or 'to : value'")

    def rewards(self, declared: str, departures: Any) -> dict[str, Any]:
        """Each state's reward in a unit of time, if it makes so many `departures`. An action earns once for each."""
        width = max(len(declared.split()), self._of_states.width, self._of_actions.width)
        require_room(width, self.listed)
        names = _reward_names(declared, width)
        staying, moving = (each.by_state(width, self.listed) for each in (self._of_states, self._of_actions))
        return dict(zip(names, staying + departures * moving, strict=True))
