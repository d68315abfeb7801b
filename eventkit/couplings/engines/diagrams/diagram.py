"""A set of states at rest."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from eventkit.couplings.engines.diagrams.allowance import TooLarge
from eventkit.couplings.engines.diagrams.store_ir import EMPTY, END, HEADER
from eventkit.support.arrays import Ints


@attrs.frozen(eq=False)
class Diagram:
    """The set whose node is at `root` of `words`. They hold no other nodes, and each child comes before its parents.

    `lower` and `upper` bound its states. Here a state has its lengths in the order of the levels.
    """

    words: Ints
    root: int
    nodes: int
    lower: Ints
    upper: Ints

    @classmethod
    def box(cls, lower: Sequence[int], upper: Sequence[int]) -> "Diagram":
        """All the states from `lower` to `upper`."""
        words = [0] * HEADER
        root = END
        for low, high in zip(reversed(lower), reversed(upper), strict=True):
            child, root = root, len(words)
            words += [low, high + 1] + [child] * (high + 1 - low)
        return cls(np.array(words, np.int32), root, len(lower), np.array(lower), np.array(upper))

    def count(self) -> int:
        """The number of its states."""
        words = self.words.tolist()
        counts = {EMPTY: 0, END: 1}
        place = HEADER
        while place < len(words):
            after = place + HEADER + words[place + 1] - words[place]
            counts[place] = sum(counts[child] for child in words[place + HEADER : after])
            place = after
        return counts[self.root]

    def equals(self, other: "Diagram") -> bool:
        """Whether two diagrams that a forest gave hold the same states. It lays out equal sets alike."""
        return np.array_equal(self.words, other.words)

    def state(self, outside: "Diagram | None" = None, greatest: bool = False) -> list[int] | None:
        """The least or the `greatest` state that is not in `outside`, in lexical order; or None."""
        trail = [(self.root, EMPTY if outside is None else outside.root, -1)]
        searched = set()
        ways: list[Iterator[tuple[int, int, int]]] = []
        while trail:
            place, other, _ = trail[-1]
            if place == END and other == EMPTY:
                return [length for _, _, length in trail[1:]]
            if len(ways) < len(trail):
                ways.append(self._ways(place, outside, other, greatest))
            way = next((each for each in ways[-1] if each[:2] not in searched), None)
            if way is None:
                searched.add((place, other))
                trail.pop()
                ways.pop()
            else:
                trail.append(way)
        return None

    def branches(self, nodes: Ints, most: int) -> tuple[Ints, Ints, Ints]:
        """For each child of `nodes`: which of them it is under, its length, and itself. Raises past `most`."""
        lows = self.words[nodes].astype(np.int64)
        widths = self.words[nodes + 1] - lows
        if widths.sum() > most:
            raise TooLarge("a search of them is too wide")
        parents = np.repeat(np.arange(len(nodes)), widths)
        steps = np.arange(len(parents)) - (np.cumsum(widths) - widths)[parents]
        children = self.words[nodes[parents] + HEADER + steps]
        real = children != EMPTY
        return parents[real], (lows[parents] + steps)[real], children[real]

    def _ways(self, place: int, outside: "Diagram | None", other: int, falling: bool) -> Iterator[tuple[int, int, int]]:
        """Each child of a node, with that of `outside`'s node `other` at the same length, and the length."""
        others = {} if outside is None else outside._children(other)
        for length, child in sorted(self._children(place).items(), reverse=falling):
            yield child, others.get(length, EMPTY), length

    def _children(self, place: int) -> dict[int, int]:
        if place <= END:
            return {}
        low, high = self.words[place : place + HEADER].tolist()
        children = self.words[place + HEADER : place + HEADER + high - low].tolist()
        return {length: child for length, child in enumerate(children, low) if child != EMPTY}
