"""Routers: choices of the next place that take no time."""

import attrs

RULES = ("shortest", "round-robin", "first-free")


@attrs.frozen
class Router:
    """A choice among the places `to`, by a `rule`.

    - "shortest" takes the station with the fewest present, and breaks ties at random. With `sample`, it looks at only
      that many, picked at random without replacement.
    - "round-robin" takes each place in turn, from the first. All classes share the turns.
    - "first-free" takes the first station with fewer present than servers; failing that, the first that is not full;
      and failing that, the last.

    A customer who is leaving one of the stations no longer counts as present there.
    """

    name: str
    to: tuple[str, ...]
    rule: str
    sample: int | None = None
