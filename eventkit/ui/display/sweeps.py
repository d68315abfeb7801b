"""The points of a sweep, as the rows of a table and as the curves of a plot."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from eventkit.analysis.sweep import Sweep, Unanswered, described, in_order
from eventkit.ui.display.tables import LongTable


class Curves(NamedTuple):
    """The parameter that curves run `along`, and the `points` of each by its label, which is empty if it is alone.

    A point is a value, and the place of its result; or None if it has none. `unstable` values have none on any curve.
    """

    along: str
    points: Mapping[str, Sequence[tuple[float, int | None]]]
    unstable: Sequence[float] = ()


def curves_of(sweep: Sweep[Any]) -> Curves:
    """Curves along the parameter with the most values, one for each combination of the others."""
    asked = [settings for settings, _ in in_order(sweep)]
    along = max(asked[0], key=lambda name: len({settings[name] for settings in asked}))
    places = iter(range(len(sweep.results)))
    points: dict[str, list[tuple[float, int | None]]] = {}
    for settings, found in in_order(sweep):
        label = described({name: value for name, value in settings.items() if name != along})
        points.setdefault(label, []).append((settings[along], None if isinstance(found, Unanswered) else next(places)))
    unstable = {each.settings[along] for each in sweep.unanswered if each.unstable}
    unstable -= {settings[along] for settings in sweep.settings}
    ordered = {label: sorted(curve, key=lambda point: point[0]) for label, curve in points.items()}
    return Curves(along, ordered, sorted(unstable))


def lack(point: Unanswered) -> str:
    """What stands in place of a point's values."""
    return "unstable" if point.unstable else "no result"


def sweep_table(sweep: Sweep[Any], cells: Sequence[Mapping[str, str]]) -> LongTable:
    """A row for each point, with the `cells` of each result by heading."""
    headings = list(dict.fromkeys(heading for row in cells for heading in row))
    remaining = iter(cells)
    rows = []
    for settings, found in in_order(sweep):
        row = dict.fromkeys(headings[:1], lack(found)) if isinstance(found, Unanswered) else next(remaining)
        rows.append([*(f"{value:.12g}" for value in settings.values()), *(row.get(each, "") for each in headings)])
    parameters = [sweep.parameter, *sweep.others]
    return LongTable([*parameters, *headings], rows, len(parameters))
