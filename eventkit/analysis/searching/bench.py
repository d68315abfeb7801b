"""The designs that have been tried on one seed, and what was read of each."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import attrs

from eventkit.analysis.decisions.aligned import aligned
from eventkit.analysis.decisions.designs import with_settings, written
from eventkit.analysis.decisions.trials import DesignTrial, advance
from eventkit.analysis.decisions.versus import own_goal
from eventkit.analysis.searching.answering import Runner, Solver
from eventkit.analysis.searching.brief import Appraisal, Brief, Fault
from eventkit.analysis.searching.coordinates import Point
from eventkit.analysis.searching.quantities import UNDEFINED, parameters_of
from eventkit.couplings.event_chain import origin
from eventkit.errors import InputError, ModelWarning, Overloaded, RunError, Unstable, located
from eventkit.statistics.grouped import GROUPS

_GROWTH = 4
"""Each look at a design has this many times the observations of the last."""
_LONGEST_NAME = 60


@attrs.define
class _Design:
    """One design: its `model` if it is valid, and either its `final` appraisal or its `trial`.

    That was `planned` beside the designs at `corners`, and made under what they `shared`.
    """

    model: Any
    final: Appraisal | None = None
    is_unsolved: bool = False
    planned: Any = None
    corners: Sequence[Point] | None = None
    trial: DesignTrial | None = None
    shared: Any = None
    appraisals: dict[tuple[int, float], Appraisal] = attrs.Factory(dict)


@attrs.define
class Bench:
    """Reads the designs of a `brief`, by the `solver` or else by the `runner`.

    Attributes
    ----------
    allowance, most
        The nanoseconds for one contest, or else the most observations of a design.
    announce
        Hears what is being done.
    """

    brief: Brief
    runner: Runner
    solver: Solver | None
    allowance: float
    most: int | None
    announce: Callable[[str], None]
    _designs: dict[Point, _Design] = attrs.Factory(dict)
    _unmeasured: dict[Point, Appraisal] = attrs.Factory(dict)
    _shared: Any = None
    _corners: Sequence[Point] = ()

    def afresh(self, seed: int, allowance: float) -> "Bench":
        """A bench on another `seed`, which keeps only what no chance had a part in."""
        kept = {point: _Design(each.model, each.final, each.is_unsolved) for point, each in self._designs.items()}
        runner = self.runner.afresh(seed)
        return attrs.evolve(self, runner=runner, allowance=allowance, designs=kept, shared=None, corners=())

    @property
    def confidence(self) -> float:
        return self.runner.goal.confidence

    @property
    def first(self) -> int:
        """The observations in a first look."""
        return min(GROUPS, self.most or GROUPS)

    def name(self, point: Point) -> str:
        """The settings of a design, cut short if they are long."""
        text = ", ".join(written(self.brief.space.settings(point)))
        return text if len(text) <= _LONGEST_NAME else f"{text[: _LONGEST_NAME - 3]}..."

    def unmeasured(self, point: Point) -> Appraisal:
        """What follows from a design's parameters alone. Its model is built only if others may follow from those."""
        if point not in self._unmeasured:
            settings = self.brief.space.settings(point)
            if self.brief.parameters <= settings.keys():
                numbers = {name: _floats(value) for name, value in settings.items()}
                self._unmeasured[point] = self.brief.unmeasured(point, numbers)
            elif (design := self._design(point)).model is None and design.final:
                self._unmeasured[point] = design.final
            else:
                self._unmeasured[point] = self.brief.unmeasured(point, parameters_of(design.model))
        return self._unmeasured[point]

    def focus(self, centre: Point, corners: Sequence[Point] = ()) -> None:
        """Keep the designs that follow in step with that at `centre`. Their rates lie between those at `corners`."""
        self._corners = tuple(corners)
        design = self._planned(centre)
        if design.final is None:
            self._shared = self.runner.shared(design.planned, self._shared)

    def read(self, points: Sequence[Point], n: int, confidence: float | None = None) -> list[Appraisal]:
        """The appraisal of each design from `n` observations, unless it is solved or has a fault."""
        asked = n, confidence or self.confidence
        designs = [self._tried(point) for point in points]
        unread = [each for each in designs if each.final is None and asked not in each.appraisals]
        if unread:
            self.announce(f"{self.name(points[-1])}{f' and {len(points) - 1} more' * (len(points) > 1)}, n = {n:,}")
            advance([each.trial for each in unread if each.trial], n, self.runner.workers)
        for point, design in zip(points, designs, strict=True):
            if design.final is None and asked not in design.appraisals:
                with self._faults(point):
                    design.appraisals[asked] = self._appraisal(point, design, *asked)
        return [each.final or each.appraisals[asked] for each in designs]

    def following(self, n: int, points: Sequence[Point]) -> int:
        """The observations in the look at these designs after one with `n`; or 0 if no more are allowed."""
        limit = self.limit(points)
        is_worth = n < limit if self.most else 2 * n <= limit
        return min(_GROWTH * n, limit) if is_worth else 0

    def limit(self, points: Sequence[Point]) -> int:
        """The most observations of each of these designs in one contest; 0 if none of them needs any."""
        designs = [self._tried(point) for point in points]
        cost = sum(each.trial.cost for each in designs if each.trial and each.final is None)
        return int(cost and (self.most or max(1, self.allowance // cost // GROUPS) * GROUPS))

    def latest(self, point: Point) -> Appraisal | None:
        """The appraisal of a design from the most observations so far, if it has been read."""
        design = self._designs.get(point)
        if design is None:
            return None
        own = [each for (_, confidence), each in design.appraisals.items() if confidence == self.confidence]
        return design.final or max(own or design.appraisals.values(), key=lambda each: each.n, default=None)

    @property
    def tried(self) -> list[Appraisal]:
        return [appraisal for appraisal in map(self.latest, sorted(self._designs)) if appraisal]

    def _design(self, point: Point) -> _Design:
        if point not in self._designs:
            design = self._designs[point] = _Design(None)
            try:
                with warnings.catch_warnings(action="ignore", category=ModelWarning):
                    design.model = with_settings(self.brief.model, self.brief.space.settings(point))
            except InputError as error:
                design.final = self._faulty(point, "invalid", error)
        return self._designs[point]

    def _planned(self, point: Point) -> _Design:
        """The design, solved or else with its pilots run."""
        design = self._design(point)
        if design.final is None and not design.is_unsolved:
            with self._faults(point):
                solution = self.solver.solution(design.model, self.brief.asked) if self.solver else None
                design.is_unsolved = solution is None
                if solution is not None:
                    design.final = self.brief.appraisal(point, parameters_of(design.model), solution, 0, 1)
        if design.final is None and (design.planned is None or design.corners not in (None, self._corners)):
            with self._faults(point):
                others = [each for each in (self._design(corner).model for corner in self._corners) if each]
                model = aligned([*others, design.model])[-1] if others else design.model
                design.corners = None if others and model is design.model else self._corners
                design.planned, design.trial = self.runner.planned(model), None
        return design

    def _tried(self, point: Point) -> _Design:
        design = self._planned(point)
        if design.final is None and (design.trial is None or design.shared != self._shared):
            with self._faults(point):
                design.trial = self.runner.trial(design.planned, self._shared)
                design.shared, design.appraisals = self._shared, {}
        return design

    def _appraisal(self, point: Point, design: _Design, n: int, confidence: float) -> Appraisal:
        assert design.trial is not None
        result = design.trial.result(n, attrs.evolve(own_goal(self.runner.goal), confidence=confidence))
        drift = next((each.message for each in result.doubts if each.code == "still_drifting"), None)
        if drift:
            raise RunError(drift)
        return self.brief.appraisal(point, parameters_of(design.model), result, max(n, design.trial.done), confidence)

    @contextmanager
    def _faults(self, point: Point) -> Iterator[None]:
        """A context in which an error that is the design's own ends its trial, and not the search."""
        self.announce(self.name(point))
        try:
            with warnings.catch_warnings(action="ignore", category=ModelWarning), located(origin(self.brief.model)):
                yield
        except (Unstable, Overloaded) as error:
            self._designs[point].final = self._faulty(point, "unstable", error)
        except RunError as error:
            self._designs[point].final = self._faulty(point, "unknown", error)

    def _faulty(self, point: Point, fault: Fault, error: Exception) -> Appraisal:
        reason = str(error).removeprefix(f"{origin(self.brief.model)}: ")
        return Appraisal(point, {}, UNDEFINED, [], self.confidence, fault=fault, reason=reason)


def _floats(value: Any) -> Any:
    return tuple(map(float, value)) if isinstance(value, list) else float(value)
