"""The designs near a point: a step away in one coordinate, or with a step moved from one to another."""

from collections.abc import Mapping
from itertools import permutations

from eventkit.analysis.searching.bench import Bench
from eventkit.analysis.searching.contests import allows
from eventkit.analysis.searching.coordinates import Coordinate, DesignSpace, Point

Steps = Mapping[int, float]
"""The length of a step in each coordinate that may move, by its place."""

FEW = 6
"""Up to so many coordinates, a step may be moved between any two; or twice as many if parameters give the objective."""


def singles(space: DesignSpace, point: Point, steps: Steps) -> list[Point]:
    moved = (space.moved(point, {place: side * step}) for place, step in steps.items() for side in (-1, 1))
    return [each for each in moved if each != point]


def corners(space: DesignSpace, point: Point, steps: Steps) -> list[Point]:
    """The points a step lower in every coordinate, and a step higher."""
    return [space.moved(point, {place: side * step for place, step in steps.items()}) for side in (-1, 1)]


def exchanges(bench: Bench, point: Point, steps: Steps) -> list[Point]:
    """The points with one coordinate lower and another higher. Between entries of a list, their sum stays.

    Among many coordinates, that is only where a budget forbids a single step, or in rows of the timetable that touch.
    """
    space = bench.brief.space

    def is_tied(place: int) -> bool:
        return not all(allows(bench.unmeasured(each)) for each in singles(space, point, {place: steps[place]}))

    free = set(steps if are_few(bench, len(steps)) else filter(is_tied, steps))
    found = []
    for giver, taker in permutations(steps, 2):
        giving, taking = space.coordinates[giver], space.coordinates[taker]
        if not ({giver, taker} <= free or (_are_close(giving, taking) and not bench.brief.is_noisy)):
            continue
        given, taken = min(steps[giver], point[giver] - giving.low), min(steps[taker], taking.high - point[taker])
        if giving.name == taking.name:
            given = taken = min(given, taken)
        if given and taken:
            found.append(space.moved(point, {giver: -given, taker: taken}))
    return found


def are_few(bench: Bench, coordinates: int) -> bool:
    """Whether so many can be tried two at a time. Moves that cost more need no runs, if parameters alone tell that."""
    return coordinates <= (FEW if bench.brief.is_noisy else 2 * FEW)


def _are_close(one: Coordinate, other: Coordinate) -> bool:
    return one.is_row and other.is_row and abs((one.entry or 0) - (other.entry or 0)) <= 1
