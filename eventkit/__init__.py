"""Perfect sampling of event-driven Markov chains, above all finite queueing networks.

These are all the public names, with those of `eventkit.extension`. Each is imported when first used, so that
the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from eventkit.support import birth, pages  # noqa: F401 (`birth` notes the time)
from eventkit.version import __version__ as __version__

if TYPE_CHECKING:
    from eventkit.analysis.checking.check import check as check
    from eventkit.analysis.checking.check_coupling import check_coupling as check_coupling
    from eventkit.analysis.checking.report import Report as Report
    from eventkit.analysis.compare import Comparison as Comparison
    from eventkit.analysis.compare import compare as compare
    from eventkit.analysis.converting import convert as convert
    from eventkit.analysis.decisions.rivals import Difference as Difference
    from eventkit.analysis.decisions.rivals import Rival as Rival
    from eventkit.analysis.drawing import Drawing as Drawing
    from eventkit.analysis.drawing import draw as draw
    from eventkit.analysis.estimating.estimate import estimate as estimate
    from eventkit.analysis.estimating.estimates import Estimates as Estimates
    from eventkit.analysis.estimating.plans import EstimationPlan as EstimationPlan
    from eventkit.analysis.exact.mixing import Mixing as Mixing
    from eventkit.analysis.exact.mixing import mixing as mixing
    from eventkit.analysis.exact.solution import Solution as Solution
    from eventkit.analysis.exact.solve import solve as solve
    from eventkit.analysis.exact.transient_solution import TransientSolution as TransientSolution
    from eventkit.analysis.exact_samples.samples import Samples as Samples
    from eventkit.analysis.exact_samples.samples import sample as sample
    from eventkit.analysis.exact_samples.saved import load_samples as load_samples
    from eventkit.analysis.optimum import Optimum as Optimum
    from eventkit.analysis.optimum import Requirement as Requirement
    from eventkit.analysis.properties import Properties as Properties
    from eventkit.analysis.rare_events.rare import RareEvent as RareEvent
    from eventkit.analysis.rare_events.rare import rare as rare
    from eventkit.analysis.searching.optimize import optimize as optimize
    from eventkit.analysis.sensitivity.gradient import Gradient as Gradient
    from eventkit.analysis.sensitivity.gradient import gradient as gradient
    from eventkit.analysis.sensitivity.reweighting import Reweighted as Reweighted
    from eventkit.analysis.sensitivity.reweighting import reweight as reweight
    from eventkit.analysis.sweep import Sweep as Sweep
    from eventkit.analysis.sweep import sweep as sweep
    from eventkit.analysis.transient.backward import BackwardRun as BackwardRun
    from eventkit.analysis.transient.backward import backward_run as backward_run
    from eventkit.analysis.transient.forward_runs import ForwardRuns as ForwardRuns
    from eventkit.analysis.transient.forward_runs import runs as runs
    from eventkit.analysis.transient.simulate import simulate as simulate
    from eventkit.analysis.transient.simulation import Simulation as Simulation
    from eventkit.couplings.strategies.restart import Restarts as Restarts
    from eventkit.couplings.strategies.restart import restart as restart
    from eventkit.errors import CoalescenceError as CoalescenceError
    from eventkit.errors import InputError as InputError
    from eventkit.errors import ModelWarning as ModelWarning
    from eventkit.errors import RunError as RunError
    from eventkit.kernel.event import Counted as Counted
    from eventkit.kernel.event import Declared as Declared
    from eventkit.kernel.event import Draw as Draw
    from eventkit.kernel.event import Enveloped as Enveloped
    from eventkit.kernel.event import Event as Event
    from eventkit.kernel.event import Mixture as Mixture
    from eventkit.kernel.event import Rated as Rated
    from eventkit.kernel.event import State as State
    from eventkit.kernel.event import maximum as maximum
    from eventkit.kernel.event import minimum as minimum
    from eventkit.kernel.event import where as where
    from eventkit.kernel.hooks import hookimpl as hookimpl
    from eventkit.kernel.pilot import Pilot as Pilot
    from eventkit.kernel.space import Family as Family
    from eventkit.kernel.space import Queue as Queue
    from eventkit.kernel.strategy import Batch as Batch
    from eventkit.kernel.strategy import Plan as Plan
    from eventkit.kernel.strategy import Strategy as Strategy
    from eventkit.model.expressions.expression import Expression as Expression
    from eventkit.model.load import load as load
    from eventkit.model.model import Model as Model
    from eventkit.model.picks import pick as pick
    from eventkit.model.timed import Timed as Timed
    from eventkit.statistics.intervals import Estimate as Estimate
    from eventkit.statistics.results import Marginal as Marginal
    from eventkit.statistics.tails import Tail as Tail
    from eventkit.support.doubts import Doubt as Doubt
    from eventkit.support.results import Guaranteed as Guaranteed
    from eventkit.support.results import Result as Result

_HOMES = {
    "analysis.checking.check": ["check"],
    "analysis.checking.check_coupling": ["check_coupling"],
    "analysis.checking.report": ["Report"],
    "analysis.compare": ["Comparison", "compare"],
    "analysis.converting": ["convert"],
    "analysis.decisions.rivals": ["Difference", "Rival"],
    "analysis.drawing": ["Drawing", "draw"],
    "analysis.estimating.estimate": ["estimate"],
    "analysis.estimating.estimates": ["Estimates"],
    "analysis.estimating.plans": ["EstimationPlan"],
    "analysis.exact.mixing": ["Mixing", "mixing"],
    "analysis.exact.solution": ["Solution"],
    "analysis.exact.solve": ["solve"],
    "analysis.exact.transient_solution": ["TransientSolution"],
    "analysis.optimum": ["Optimum", "Requirement"],
    "analysis.searching.optimize": ["optimize"],
    "analysis.properties": ["Properties"],
    "analysis.rare_events.rare": ["RareEvent", "rare"],
    "analysis.sensitivity.gradient": ["Gradient", "gradient"],
    "analysis.sensitivity.reweighting": ["Reweighted", "reweight"],
    "analysis.sweep": ["Sweep", "sweep"],
    "analysis.transient.backward": ["BackwardRun", "backward_run"],
    "analysis.transient.forward_runs": ["ForwardRuns", "runs"],
    "analysis.transient.simulate": ["simulate"],
    "analysis.transient.simulation": ["Simulation"],
    "errors": ["CoalescenceError", "InputError", "ModelWarning", "RunError"],
    "model.expressions.expression": ["Expression"],
    "kernel.event": [
        "Counted",
        "Declared",
        "Enveloped",
        "Event",
        "Mixture",
        "Rated",
        "Draw",
        "State",
        "maximum",
        "minimum",
        "where",
    ],
    "kernel.hooks": ["hookimpl"],
    "kernel.pilot": ["Pilot"],
    "kernel.space": ["Family", "Queue"],
    "kernel.strategy": ["Batch", "Plan", "Strategy"],
    "model.load": ["load"],
    "model.model": ["Model"],
    "model.picks": ["pick"],
    "model.timed": ["Timed"],
    "analysis.exact_samples.samples": ["Samples", "sample"],
    "analysis.exact_samples.saved": ["load_samples"],
    "statistics.intervals": ["Estimate"],
    "statistics.results": ["Marginal"],
    "statistics.tails": ["Tail"],
    "couplings.strategies.restart": ["Restarts", "restart"],
    "support.doubts": ["Doubt"],
    "support.results": ["Guaranteed", "Result"],
}
__all__ = sorted(name for names in _HOMES.values() for name in names)


pages.register(lambda name: import_module(f"eventkit.ui.{name}"))


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return globals().setdefault(name, getattr(import_module(f"eventkit.{home}"), name))
    raise AttributeError(f"module 'eventkit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
