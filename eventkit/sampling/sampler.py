"""A chain with its plan: draws any range of sample indices."""

import pickle
from collections.abc import Generator
from contextlib import closing
from functools import lru_cache, partial
from typing import Any

import attrs

from eventkit.couplings.engines.selection import ENGINES, Engine
from eventkit.couplings.engines.sets import SetCoupling
from eventkit.couplings.event_chain import EventChain, as_chain, origin
from eventkit.couplings.narrowed import boxes_for
from eventkit.couplings.sets import DEFAULT_STATES
from eventkit.couplings.strategies.auto import able_kinds
from eventkit.couplings.strategies.parsing import resolve, spell
from eventkit.errors import CoalescenceError, InputError, located, unknown
from eventkit.kernel import streams
from eventkit.kernel.chain import Chain, FullChain
from eventkit.kernel.coupling import Budget, Coupling, Halt, step_limit
from eventkit.kernel.pilot import Pilot
from eventkit.kernel.strategy import Batch, Enough, Plan, Strategy, draw
from eventkit.model.loading.source import registry_of
from eventkit.model.model import Model
from eventkit.runtime.parallel import spread
from eventkit.runtime.threads import interruptibly
from eventkit.structure.truncation import require_stable, truncation
from eventkit.support import costs
from eventkit.support.arrays import Ints
from eventkit.support.packing import packed


@attrs.frozen(eq=False)
class Sampler:
    """Draws exact samples. Sample `i` is a function of the model, the plan's coupling, `seed` and `i`.

    Attributes
    ----------
    strategy
        The plan as text, which gives the same plan again without a pilot.
    engine
        As it was asked for, so that another machine makes its own choice.
    at
        Under a timetable, the time of the period at which the samples are.
    """

    chain: FullChain
    plan: Plan
    seed: int
    max_steps: int
    strategy: str
    engine: Engine = "auto"
    at: float = 0

    @classmethod
    def prepare(
        cls,
        model: Model | Chain,
        seed: int | None = None,
        strategy: Any = "auto",
        max_steps: int | None = None,
        engine: Engine = "auto",
        *,
        allowance: float | None = None,
        at: float = 0,
    ) -> "Sampler":
        """Compile `model`, and tune `strategy` to it.

        Raises `CoalescenceError` if its pilots do not meet: within `allowance` nominal nanoseconds in all, if given.
        """
        seed = streams.resolve_seed(seed)
        max_steps = step_limit(max_steps)
        registry = registry_of(model)
        strategy = resolve(strategy, registry)
        chain = _on_engine(as_chain(model), engine)
        chain.coupling()  # a faulty event is the likelier cause of an obstacle, and is reported first
        require_stable(chain)
        kinds = registry.classes("coupling")

        def tune(halt: Halt) -> Plan:
            coupling = _or_listed(chain, boxes, halt) if isinstance(strategy, Strategy) else boxes
            pilot = Pilot(chain, coupling, max_steps, halt, kinds=kinds, obstacle=obstacle, allowance=allowance)
            if not chain.timetable:
                return pilot.plan(strategy)
            from eventkit.couplings.periodic import periodic_plan

            return periodic_plan(pilot, strategy, at)

        with located(origin(chain)):
            kind = boxes_for(chain)
            obstacle = kind.obstacle(chain)
            boxes = kind.build(chain)
            plan = interruptibly(tune)
        return cls(chain, plan, seed, max_steps or plan.coupling.max_steps, spell(plan.spelling, registry), engine, at)

    @classmethod
    def kept(
        cls, chain: FullChain, seed: int, strategy: Any, max_steps: int | None, *, allowance: float | None = None
    ) -> "Sampler":
        """Prepare a sampler, reusing what `auto` found for this model before, which does not depend on the seed."""
        prepare = partial(cls.prepare, chain, seed, strategy, max_steps, allowance=allowance)
        if strategy != "auto" or chain.traced is None:
            return prepare()
        return attrs.evolve(chain.traced.cache.get(("auto", max_steps, allowance), prepare), seed=seed)

    def draw(self, first: int, count: int, halt: Halt, enough: Enough | None = None) -> tuple[Ints, Ints]:
        """The states and the steps of samples `first` to `first + count - 1`. For `enough`, see `Batch`."""
        budget = Budget.of(count, halt, self.max_steps)
        keys = streams.keys(self.seed, first, count)
        with located(origin(self.chain)):
            states = draw(self.plan.strategy, Batch(self.chain.space, self.plan.coupling, keys, budget, enough=enough))
        truncation(self.chain).require_clear(states)
        self._warn(first, states)
        return states, budget.steps

    def stream(
        self, first: int, stop: int, jobs: int | None, cluster: Any = None
    ) -> Generator[tuple[Ints, Ints], None, None]:
        """Draw consecutive ranges from `first` to `stop`, in order."""
        coupling = self.plan.coupling
        parts = spread(
            self.draw, first, stop, most=coupling.batch_size, least=coupling.together, jobs=jobs, cluster=cluster
        )
        with closing(parts):
            for states, steps in parts:
                if cluster is not None:  # nobody reads a worker's warnings
                    self._warn(first, states)
                first += len(steps)
                yield states, steps

    def _warn(self, first: int, states: Ints) -> None:
        if first == 0 and self.chain.traced is not None:  # a deadlock that can be reached takes all the mass
            self.chain.traced.warn_of_deadlock(states[0])

    def __reduce__(self) -> tuple[Any, ...]:
        """The sampler's inputs, and nothing compiled: whoever unpickles it compiles for their own processor."""
        source = self.chain.source
        built = packed((source, None if source and not truncation(self.chain) else self.chain))
        options = self.seed, self.max_steps, self.engine, self.at
        return _rebuilt, (built, packed(self.plan.spelling), *options, _traits(self))


def require_couplable(chain: FullChain) -> None:
    """Refuse at once a chain that no kind of coupling can serve."""
    chain.coupling()
    with located(origin(chain)):
        able_kinds(chain, registry_of(chain).classes("coupling"))


def _or_listed(chain: FullChain, boxes: Coupling, halt: Halt) -> Coupling:
    """A bare schedule's coupling: `boxes`, or the states of a small closed model on which those do not soon meet.

    That is so where buffers block. The samples are the same either way.
    """
    listed = SetCoupling(boxes, chain.space, DEFAULT_STATES)
    if listed.first_states is None:
        return boxes
    try:
        Pilot(chain, boxes, halt=halt, allowance=costs.NARROWED_TRIAL).measure(streams.keys(0, 0, 1, streams.PILOT))
    except CoalescenceError:
        return listed
    return boxes


def _on_engine(chain: FullChain, engine: Engine) -> FullChain:
    if engine not in ENGINES:
        raise unknown("engine", engine, ENGINES)
    if engine == "auto":
        return chain
    if chain.traced is None:
        raise InputError("only a model of events has a choice of engine")
    return EventChain(chain.traced.model, engine)


def _rebuilt(
    built: bytes, strategy: bytes, seed: int, max_steps: int, engine: Engine, at: float, traits: dict[str, str]
) -> Sampler:
    chain = _chain(built)  # first, since it loads the plugins that the strategy may come from
    sampler = Sampler.prepare(chain, seed, pickle.loads(strategy), max_steps, engine, at=at)
    for name, here in _traits(sampler).items():
        there = traits.get(name)
        if here and there and here != there:
            raise InputError(f"{name} is not the same there as here")
    return sampler


@lru_cache(maxsize=4)
def _chain(built: bytes) -> FullChain:
    """A chain keeps what it has compiled, so each is built once in a process."""
    source, chain = pickle.loads(built)
    return as_chain(source.build() if chain is None else chain)


def _traits(sampler: Sampler) -> dict[str, str]:
    """The traits that must come out the same when a sampler is rebuilt, or its samples could silently differ."""
    from eventkit.sampling.storage.fingerprint import classes, code

    coupling = sampler.plan.coupling
    imported = [kind for kind in classes(sampler.chain) if kind.__module__ != "__main__"]
    codes = {f"the code of {kind.__module__}.{kind.__qualname__}": code(kind) for kind in imported}
    return codes | {"the strategy's coupling": f"{coupling.__class__.__name__} {coupling.unit:.6g}"}
