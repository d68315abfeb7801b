"""Routers: choices of the next place that take no time."""

from collections.abc import Collection
from typing import Any

import attrs

from eventkit import InputError
from eventkit.extension import located
from eventkit_networks.description.fields import Parameters, count, name_list, require_distinct, required, table, word

RULES = ("shortest", "round-robin", "first-free", "fastest", "overflow")


@attrs.frozen
class Router:
    """A choice among the places `to`, by a `rule`.

    - "shortest" takes the station with the fewest present, and breaks ties at random. With `sample`, it looks at only
      that many, picked at random without replacement.
    - "round-robin" takes each place in turn, from the first. All classes share the turns, and a place may have
      several.
    - "first-free" takes the first station with fewer present than servers; failing that, the first that is not full;
      and failing that, the last.
    - "overflow" takes the first station that is not full; and failing that, the last.
    - "fastest" takes the station with the least mean service for the class, among the empty ones if there are any. It
      breaks ties at random.

    A customer who is leaving one of the stations no longer counts as present there.
    """

    name: str
    to: tuple[str, ...]
    rule: str
    sample: int | None = None

    @property
    def draws(self) -> bool:
        """Whether it may choose at random."""
        return self.rule in ("shortest", "fastest")


def read_router(
    name: str, value: Any, places: Collection[str], stations: Collection[str], parameters: Parameters
) -> Router:
    given = table(value, ("to", "rule", "sample"))
    rule = word(given, "rule", RULES)
    targets = required(given, "to", '["a", "b"]')
    with located("to"):
        to = name_list(targets, places)
        if rule != "round-robin":
            require_distinct(to)
            _require_stations(to, stations, rule)
    with located("sample"):
        sample = count(given["sample"], parameters) if "sample" in given else None
        if sample is not None and rule != "shortest":
            raise InputError(f'only the rule "shortest" takes a sample, and this is "{rule}"')
        if sample is not None and sample > len(to):
            raise InputError(f"it is {sample:,}, and there are only {len(to):,} to pick from")
    return Router(name, to, rule, None if sample == len(to) else sample)


def _require_stations(targets: Collection[str], stations: Collection[str], rule: str) -> None:
    for name in targets:
        if name not in stations:
            raise InputError(f'"{rule}" goes by the customers at each station, and {name!r} is not a station')
