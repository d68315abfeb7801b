"""Forward runs of several designs, on the same randomness and to the same time."""

from collections.abc import Callable, Iterator
from typing import Any

import attrs

from eventkit.analysis.decisions.aligned import aligned
from eventkit.analysis.decisions.designs import Designs
from eventkit.analysis.decisions.trials import DesignTrial
from eventkit.analysis.decisions.versus import Lockstep
from eventkit.analysis.forms import first_that_serves, forms_of
from eventkit.analysis.transient.call import SimulationCall, endless
from eventkit.analysis.transient.outcome import Outcome
from eventkit.analysis.transient.simulation import Simulation
from eventkit.analysis.transient.trajectories import Blocks, Made
from eventkit.analysis.workers import Workers
from eventkit.errors import located
from eventkit.kernel.chain import FullChain
from eventkit.kernel.coupling import Exhausted
from eventkit.statistics.sequential import Goal
from eventkit.structure.measuring.added_rewards import with_rewards


@attrs.frozen(eq=False)
class RunsPart:
    """The runs of an `outcome`, as the one part of a trial."""

    outcome: Outcome

    @property
    def replicator(self) -> Blocks:
        return self.outcome.blocks

    def staged(self, goal: Goal) -> Goal:
        return goal if goal.n or goal.precision else attrs.evolve(goal, n=self.outcome.goal.n)

    def shortfalls(self, seen: Made, goal: Goal) -> list[float]:
        return attrs.evolve(self.outcome, goal=goal).shortfalls(seen)

    def result(self, seen: Made, goal: Goal, earlier: None) -> Simulation:
        return attrs.evolve(self.outcome, goal=goal).result(seen)


def trial_of_runs(call: SimulationCall, model: Any, backend: Any, needs_chain: bool, workers: Workers) -> DesignTrial:
    """The trial of `model`, on the back end that keeps designs best in step."""
    first, backend = first_that_serves(forms_of(model, backend, needs_chain).paired(), follows=call.until is None)

    def parts(chain: FullChain) -> Iterator[RunsPart]:
        yield RunsPart(attrs.evolve(call, grouped=True, keep=0).prepared(with_rewards(chain, call.rewards), backend))

    return DesignTrial(first, parts, workers)


def simulate_versus(
    call: SimulationCall,
    designs: Designs,
    backend: Any,
    needs_chain: bool,
    workers: Workers,
    report: Callable[..., None] | None,
) -> Simulation:
    """The runs of the first of `designs`, with those of the others under `versus`."""
    trials: list[DesignTrial] = []

    def progress(share: float) -> None:
        done = max(1, sum(trial.done for trial in trials))
        if report:
            report(done, round(done / share))

    with attrs.evolve(workers, progress=progress).connected() as workers:
        for name, model in zip(designs.names, aligned(designs.models), strict=True):
            with located(f"with {name}" if trials else ""):
                trials.append(trial_of_runs(call, model, backend, needs_chain, workers))
            blocks: Any = trials[0].series[0].replicator
            if call.until is None:  # the first design's usual time and snapshots are for all
                call = attrs.evolve(call, time=blocks.end, looks=blocks.course.looks)
        try:
            found: Simulation = Lockstep(designs, trials, call.goal, workers).run()
        except Exhausted:
            raise endless(blocks) from None
        return found
