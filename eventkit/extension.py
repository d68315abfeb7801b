"""Public names for plugins that bring a reader, a chain, a coupling, a back end or an estimator of their own.

`jit` is numba's compiler with eventkit's settings. It and others that are slow to import load when used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from eventkit.errors import located, unknown, whole
from eventkit.kernel.chain import Chain, CouplingKind, Described, FullChain
from eventkit.kernel.counting import Counters, Counting, Fate, Following, Quotient, Visits
from eventkit.kernel.coupling import Budget, Coupling, Exhausted, Paths
from eventkit.kernel.event import never
from eventkit.kernel.space import Space
from eventkit.kernel.stepper import Backend, Observer, Pairing, RunState, Stepper
from eventkit.kernel.streams import mix, salt, words
from eventkit.kernel.timetable import Timetable
from eventkit.model.expressions.rewards import tabulated
from eventkit.model.laws.law import Law, PhaseType
from eventkit.model.loading.folder import Folder
from eventkit.model.loading.source import Source
from eventkit.model.names import parse_names
from eventkit.model.parameters import overridden, resolve_number, resolve_parameters
from eventkit.model.reward_functions import parse_rewards
from eventkit.model.rota import Level
from eventkit.model.sections import Section
from eventkit.model.timetabled import timetabled
from eventkit.model.toml import parse as parse_toml
from eventkit.model.view import Count, Customers, Limit, Move, Ratio, Sketch, View
from eventkit.support.arrays import Flags, Floats, Ints, Words
from eventkit.support.doubts import Doubt
from eventkit.support.results import Displayed

if TYPE_CHECKING:
    from eventkit.analysis.checking.witnesses import find_reachable, may_hold
    from eventkit.analysis.estimating.estimator import Estimator
    from eventkit.analysis.estimating.replications import Replications
    from eventkit.analysis.estimating.study import Study, Timing
    from eventkit.model.laws.fitted import Fitted
    from eventkit.model.laws.reading import read_law
    from eventkit.model.laws.residual import residual
    from eventkit.model.laws.scaling import has_same_shape
    from eventkit.model.laws.table import draw_time_in_python, law_table
    from eventkit.model.laws.trace import read_trace
    from eventkit.model.properties import Property, PropertyReader
    from eventkit.model.timetables.reading import read_timetable
    from eventkit.runtime.jit import jit
    from eventkit.runtime.kept_loops import kept_loop
    from eventkit.structure.drawing_times import draw_time
    from eventkit.structure.heavy_tails import heavy_tail

__all__ = [
    "Backend",
    "Budget",
    "Chain",
    "Count",
    "Counters",
    "Counting",
    "Coupling",
    "CouplingKind",
    "Customers",
    "Described",
    "Displayed",
    "Doubt",
    "Estimator",
    "Exhausted",
    "Fate",
    "Fitted",
    "Flags",
    "Floats",
    "Folder",
    "Following",
    "FullChain",
    "Ints",
    "Law",
    "Level",
    "Limit",
    "Move",
    "Observer",
    "Pairing",
    "Paths",
    "PhaseType",
    "Property",
    "PropertyReader",
    "Quotient",
    "Ratio",
    "Replications",
    "RunState",
    "Section",
    "Sketch",
    "Source",
    "Space",
    "Stepper",
    "Study",
    "Timetable",
    "Timing",
    "View",
    "Visits",
    "Words",
    "draw_time",
    "draw_time_in_python",
    "find_reachable",
    "has_same_shape",
    "heavy_tail",
    "jit",
    "kept_loop",
    "law_table",
    "located",
    "may_hold",
    "mix",
    "never",
    "overridden",
    "parse_names",
    "parse_rewards",
    "parse_toml",
    "read_law",
    "read_timetable",
    "read_trace",
    "residual",
    "resolve_number",
    "resolve_parameters",
    "salt",
    "tabulated",
    "timetabled",
    "unknown",
    "whole",
    "words",
]  # fmt: skip
_LAZY = {
    "Estimator": "eventkit.analysis.estimating.estimator",
    "Fitted": "eventkit.model.laws.fitted",
    "Property": "eventkit.model.properties",
    "PropertyReader": "eventkit.model.properties",
    "Replications": "eventkit.analysis.estimating.replications",
    "Study": "eventkit.analysis.estimating.study",
    "Timing": "eventkit.analysis.estimating.study",
    "draw_time": "eventkit.structure.drawing_times",
    "draw_time_in_python": "eventkit.model.laws.table",
    "find_reachable": "eventkit.analysis.checking.witnesses",
    "has_same_shape": "eventkit.model.laws.scaling",
    "heavy_tail": "eventkit.structure.heavy_tails",
    "jit": "eventkit.runtime.jit",
    "kept_loop": "eventkit.runtime.kept_loops",
    "law_table": "eventkit.model.laws.table",
    "may_hold": "eventkit.analysis.checking.witnesses",
    "read_law": "eventkit.model.laws.reading",
    "read_timetable": "eventkit.model.timetables.reading",
    "read_trace": "eventkit.model.laws.trace",
    "residual": "eventkit.model.laws.residual",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_LAZY[name]), name)
