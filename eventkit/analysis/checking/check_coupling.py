"""The contract check for couplings."""

import traceback
from collections.abc import Callable
from pathlib import Path

from eventkit.analysis.checking.coupling_laws import LAWS, Broken
from eventkit.analysis.checking.coupling_trial import LONGEST, CouplingTrial
from eventkit.analysis.checking.report import Report
from eventkit.analysis.exact.recurrent import law_of
from eventkit.couplings.event_chain import as_chain, origin
from eventkit.errors import InputError, RunError, located, whole
from eventkit.kernel import streams
from eventkit.kernel.chain import Chain, CouplingKind, full_kind
from eventkit.kernel.coupling import full_coupling
from eventkit.model.loading.source import registry_of
from eventkit.model.model import Model
from eventkit.model.timed import construct
from eventkit.model.timetables.refusing import require_unchanging
from eventkit.structure.envelopes.contract.faults import Failure
from eventkit.structure.reachable import reachable

_MOST_STATES = 5000
"""The most states to check. Each is followed by itself, with many keys."""


def check_coupling(
    kind: CouplingKind | str, model: Model | Chain, *, n: int = 20_000, seed: int | None = None
) -> Report:
    """Check that a kind of coupling keeps its laws on a small model, by following each state by itself.

    Only states that are reachable from the initial one are placed, so the model may be a closed network. A set is
    seen only through its box, and runs last at most 4,096 steps. The laws are these:

    - `restart`: the restarted set holds every recurrent state.
    - `single`, `flags`: a single state stays single, and `advance` says that a set is single just when it is.
    - `batch`, `order`: a sample depends neither on the rest of its batch nor on the order of the rows.
    - `cuts`: a state's path depends neither on how the past is cut nor on what was run before.
    - `enclosure`: a set holds the image of each of its states.
    - `budget`, `halt`: steps are charged, the limit is kept, and Ctrl-C is felt.
    - `rebuild`, `shares_steps`: building it twice gives the same, and the claim is true if it is made.
    - `stationary`: states drawn from the solved law keep that law. A correct coupling fails this less than once in
      10^9 checks, and 20,000 runs see a probability that is off by about 0.025.

    Parameters
    ----------
    kind
        A `CouplingKind`, or the name of one that the model's plugins offer.
    model
        A model or a chain that it can serve, with at most 5,000 reachable states. Some dozens are best.
    n
        The runs in the test of the stationary law. Four times as many find a bias of half the size.
    seed
        It fixes the keys. By default it is fresh, and the report gives it.

    Returns
    -------
    Report
        The first broken law, if any, with the state and the key that show it. An exception in the coupling is a
        failure too. There is a warning if the sets were not seen to meet.

    Raises
    ------
    InputError
        If `kind` is not a kind of coupling, or says that it cannot serve the model.
    RunError
        If the model has too many states, or no single stationary law from its initial state.
    """
    require_unchanging(model, "the check of a coupling")
    seed = streams.resolve_seed(seed)
    n = whole("n", n, 1)
    chain = as_chain(model)
    if isinstance(kind, str):
        kind = construct(registry_of(chain).find("coupling", kind), {})
    if isinstance(kind, type):
        raise InputError(f"expected a kind of coupling such as {kind.__name__}(), not its class")
    name = type(kind).__name__
    kind = full_kind(kind)
    with located(origin(chain)):
        if (obstacle := kind.obstacle(chain)) is not None:
            raise InputError(f"{name} cannot serve this model: {obstacle}")
        try:
            found = reachable(chain, _MOST_STATES)
        except RunError:
            raise RunError(f"a coupling is checked on a small model, of at most {_MOST_STATES:,} states") from None
        law = law_of(chain, found)
    coupling = full_coupling(kind.build(chain))
    recurrent = law.errors > 0  # a probability may underflow to 0, but its error does not
    trial = CouplingTrial(kind, chain, coupling, found.states, law.probabilities, recurrent, seed, n)
    for each in LAWS:
        if failure := _judge(each, trial, name):
            return Report(name, seed, (), (failure,), (), len(found.states))
    warnings = []
    if trial.meeting is None:
        warnings.append(f"most sets had not met after {LONGEST:,} steps, so what happens as they meet was not checked")
    return Report(name, seed, (), (), tuple(warnings), len(found.states))


def _judge(law: Callable[[CouplingTrial], None], trial: CouplingTrial, name: str) -> Failure | None:
    """How the coupling called `name` breaks `law`, if it does."""
    try:
        law(trial)
    except Broken as broken:
        return _failure(broken, law.__name__, trial, name)
    except Exception as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        what = f"{error!r} was raised at {Path(frame.filename).name}, line {frame.lineno}"
        return _failure(Broken(what), law.__name__, trial, name)
    return None


def _failure(broken: Broken, law: str, trial: CouplingTrial, name: str) -> Failure:
    space = trial.chain.space
    case = ""
    example = {}
    if broken.key is not None:
        start, increment = broken.key.tolist()
        subject = "the restarted set" if broken.state is None else f"the state {space.describe(broken.state)}"
        case = f" for {subject} with the key ({start:#x}, {increment:#x})"
        example["key"] = {"start": start, "increment": increment}
    if broken.state is not None:
        example["state"] = dict(zip(space.names, broken.state.tolist(), strict=True))
    return Failure(name, law, f"the law {law!r} fails{case}: {broken.what}", example)
