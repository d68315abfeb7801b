"""The routine of one shape, and the kind with which it shares its machine code."""

import threading
import warnings
import zlib
from collections.abc import Hashable, Iterable, Sequence
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import attrs
import numpy as np

from eventkit.errors import InputError, ModelWarning
from eventkit.model.draws import Unlisted, scripts
from eventkit.model.groups import Group
from eventkit.model.model import Model
from eventkit.model.signatures import identify, queue_objects
from eventkit.model.tracing.lines import place_in_code
from eventkit.model.tracing.states import probes
from eventkit.runtime.ir import Kernel
from eventkit.structure.routines import calling, on_states
from eventkit.structure.routines.calling import Context
from eventkit.structure.routines.fallback import Fallback, in_python
from eventkit.structure.routines.jobs import Job
from eventkit.structure.routines.on_states import Outcomes
from eventkit.support import costs, limits
from eventkit.support.arrays import Flags, Floats, Ints
from eventkit.support.defaults import declares

if TYPE_CHECKING:  # most models have no routine, and so never import the compiler
    from eventkit.runtime.compiler.datatypes import Image, Types
    from eventkit.runtime.compiler.values import Type
    from eventkit.structure.routines.job_code import Fields

_PROBES = 96
_PROBED_SHAPES = 8
"""The shapes of a kind that share the probes."""
_CHECKED_WORK = 3 * 10**7
"""The most instructions, over all the states, of the firings that Python repeats."""
_CHECKED_OUTCOMES = 400
_GLANCE = 2**22
"""Instructions after which a routine gives up on a state that no run may ever reach."""
_ROUNDING = 1e-9
_FEWEST_TRIALS, _MOST_TRIALS = 32, 2048
_TRIAL_LENGTHS = 2**19
"""The lengths in the states of the trials of one kind, which set their number between those two."""


class ProbedTallies(NamedTuple):
    """The tallies that were `found` in some telling `states`, and the slots where those replaced were ever `unsure`."""

    states: Ints
    found: Outcomes
    unsure: Flags


@attrs.define(eq=False)
class Kind:
    """Shapes of one class, whose `Fields` have one type. Each job is compiled, and checked, when it is first needed.

    Attributes
    ----------
    problem
        What keeps some of its firings in Python, with its line; or "".
    is_untraceable
        Whether even a patient trace of one of its shapes has failed.
    seen
        States that a run has reached, by routine. Its code is checked on those too.
    """

    types: "Types"
    fields: "Type"
    fallback: Fallback
    counts_departures: bool
    routines: list["Routine"] = attrs.Factory(list)
    problem: str = ""
    is_untraceable: bool = False
    cost: float = costs.ROUTINE
    seen: dict["Routine", Ints] = attrs.Factory(dict)
    _kernels: dict[Job, Kernel] = attrs.Factory(dict)
    _in_python: set[Job] = attrs.Factory(set)
    _lock: Any = attrs.Factory(threading.RLock)
    _retired: list[Kernel] = attrs.Factory(list)

    def kernel(self, job: Job) -> Kernel:
        with self._lock:
            if job not in self._kernels:
                self._compile(job)
                self.check(job, self._probes() | self.seen)
            return self._kernels[job]

    def _compile(self, job: Job) -> None:
        from eventkit.structure.routines import emitting

        shape = self.routines[0].group.shape
        unique = cache(lambda: all(each.queues_are_unique() for each in self.routines))
        plan = emitting.Commission(job, shape, self.fields, unique, self.counts_departures)
        self._kernels[job], problems = shape.moment.run(emitting.compiled, plan, self.types)
        if problems and not self.problem:
            what, file, line = problems[0]
            self.problem = f"the compiler cannot follow {what}{place_in_code(file, line) if file else ''}"
        if problems:
            self._in_python.add(job)

    def is_whole(self, job: Job) -> bool:
        """Whether the code of `job` gives up only where the event fails, or on a number or a list that is huge."""
        self.kernel(job)
        return job not in self._in_python

    @property
    def _some(self) -> list["Routine"]:
        return self.routines[:: -(-len(self.routines) // _PROBED_SHAPES)]

    @property
    def most_moved(self) -> Ints:
        """The most customers who are seen to leave their queues in one firing, and to enter; but at least 1."""
        return np.max([each.most_moved for each in self._some], axis=0)

    def _probes(self) -> dict["Routine", Ints]:
        some = self._some
        return {each: probes(each.reachable, max(2, _PROBES // len(some)), seed) for seed, each in enumerate(some)}

    def check(self, job: Job, states: dict["Routine", Ints]) -> bool:
        """Whether the code of `job` agrees with Python on `states`. If not, Python does that job from now on."""
        from eventkit.structure.routines import emitting

        for routine, own in states.items():
            difference = routine.difference(job, own, _CHECKED_WORK // len(states))
            if difference:
                self.problem = f"its compiled code differs from its Python {difference}"
                self._retired.append(self._kernels[job])
                self._kernels[job] = emitting.in_python_only(job)
                self._in_python.add(job)
                return False
        return True

    @property
    def cost_in_python(self) -> float:
        """Nanoseconds for a firing that its code gives up on, if it is known to; and otherwise 0."""
        return 0 if self.is_whole(Job.STEP) else self._python_cost

    @property
    def _python_cost(self) -> float:
        return costs.PYTHON_STEP + costs.PYTHON_SLOT * max(len(each.group.shape.queues) for each in self.routines)

    def has_seen(self, states: dict["Routine", Ints]) -> bool:
        """Check the code on `states` that a run has reached, say whether it agrees, and take the cost from them."""
        with self._lock:
            self.seen = states
            agree = all([self.check(job, states) for job in list(self._kernels)])  # noqa: C419 (each must be checked)
        work = np.concatenate([routine.work(own) for routine, own in states.items()])
        self.cost = float(
            np.where(work < 0, self._python_cost, costs.ROUTINE + costs.ROUTINE_INSTRUCTION * work).mean()
        )
        if (work < 0).any() or not agree or any(each.gives_up(own) for each, own in self._probes().items()):
            why = self.problem or "its numbers outgrow 64 bits, its lists are huge, or its loops are very long"
            label = self.routines[0].group.shape.label
            warnings.warn(f"{label}: {why}, so Python runs it, slowly", ModelWarning, stacklevel=1)
        return agree


@attrs.define(eq=False, slots=False)
class Routine:
    """The events of `group`, which is the model's group `number`, as they are written.

    Unless a method is `strict`, a state in which the event fails is taken to be one that no run reaches: nothing
    happens there.
    """

    kind: Kind
    group: Group
    number: int
    fields: "Fields"

    @property
    def cost(self) -> float:
        """Typical nanoseconds a firing."""
        return self.kind.cost

    @cached_property
    def image(self) -> "Image":
        """Its record, with slots for queues."""
        from eventkit.runtime.compiler.datatypes import Image
        from eventkit.runtime.compiler.values import Scalar

        queues = self.group.shape.queues
        image = Image(self.kind.types, {queue: slot for slot, queue in enumerate(queues)}, [self.number, 0])
        image.add(self.kind.fields, [self.fields])
        image.words[calling.SLOTS] = 8 * image.add(Scalar.QUEUE, list(queues))
        image.addresses.append(calling.SLOTS)
        return image

    @cached_property
    def _record(self) -> Ints:
        return self.image.placed(np.arange(len(self.group.shape.queues))[None])

    @cached_property
    def _limits(self) -> Ints:
        """The capacities that the event sees, and the most that each slot may hold."""
        shape = self.group.shape
        return np.array([[queue.capacity for queue in shape.queues], shape.capacities], np.int64)

    @property
    def reachable(self) -> list[int]:
        return [min(capacity, limits.CAPACITY) for capacity in self.group.shape.capacities]

    def queues_are_unique(self) -> bool:
        objects = queue_objects(self.group.shape.event)
        return not self.group.picks and len(set(map(id, objects))) == len(set(objects))

    def needed(self, job: Job) -> Job:
        """The job that does the same as `job` for these events, so that no more are compiled than differ."""
        if not self.group.shape.draws:
            job = job.drawing
        return Job.STEP if job is Job.APPLY and self.group.thinning is None else job

    @cached_property
    def trial(self) -> ProbedTallies:
        """Its firings on some probes, with draws that favour what is unlikely."""
        slots = len(self.reachable)
        count = int(np.clip(_TRIAL_LENGTHS // (max(slots, 1) * len(self.kind.routines)), _FEWEST_TRIALS, _MOST_TRIALS))
        states = probes(self.reachable, count, self.number)
        if self.group.shape.draws:
            states = np.resize(states, (count, slots))
        unsure = np.zeros(slots, np.int64)
        return ProbedTallies(states, self.run(Job.TALLY, states, unsure=unsure), unsure > 0)

    @cached_property
    def most_moved(self) -> list[int]:
        states, found, _ = self.trial
        moved = (np.maximum(sign * (found.after - states), 0) + found.replaced for sign in (-1, 1))
        return [int(each.sum(axis=1).max(initial=1)) for each in moved]

    def run(
        self, job: Job, states: Ints, strict: bool = False, unsure: Ints | None = None, seed: int | None = None
    ) -> Outcomes:
        """Do `job` in each row of `states`. Draws go by the row and `seed`, or else by all the states together.

        With `unsure`, which has a word for each slot, it is a trial; see `calling.TRIAL`.
        """
        job = self.needed(job)
        if seed is None:
            seed = zlib.crc32(np.ascontiguousarray(states, np.int64).data) if self.group.shape.draws else 0
        self.kind.kernel(job)
        if strict:
            return self.call(job, states, seed, self.kind.fallback.address, calling.PATIENCE)
        found = self.call(job, states, seed, 0, _GLANCE, unsure)
        for at in np.flatnonzero(found.failed) if self._may_only_give_up(job) else ():
            try:
                own = self.call(job, states[[at]], seed + int(at), self.kind.fallback.address, _GLANCE)
            except InputError:
                continue
            for column, value in zip(found[1:], own[1:], strict=True):
                column[at] = value[0]
        return found

    def _may_only_give_up(self, job: Job) -> bool:
        """Whether Python may do the job where its code gives up."""
        return not self.kind.is_whole(job) or (self._limits[0] != self._limits[1]).any()

    def call(
        self, job: Job, states: Ints, seed: int, fallback: int, most_work: int, unsure: Ints | None = None
    ) -> Outcomes:
        context = Context.of(self._limits[0], self._limits[1], states.shape[1], fallback, most_work)
        context.words[calling.TRIAL] = 0 if unsure is None else unsure.ctypes.data
        routine = self.kind.kernel(job).address
        try:
            return on_states.outcomes(routine, self._record.ctypes.data, context, states, seed, job.tallies)
        except on_states.TooMany:
            raise Unlisted(
                f"{self.group.shape.label}: its draws have over {limits.LISTED_OUTCOMES:,} outcomes in one state, too "
                "many to list; use `estimate`"
            ) from None

    def work(self, states: Ints) -> Ints:
        """The instructions of a step in each of `states`, or -1 where Python has to take it."""
        work = self.call(Job.STEP, states, 0, 0, calling.PATIENCE).work
        for at in np.flatnonzero(work < 0):  # at a ceiling it is as it should be
            work[at] *= not (states[at] == self._limits[1])[self._limits[0] != self._limits[1]].any()
        return work

    def gives_up(self, states: Ints) -> bool:
        """Whether it comes, in any of `states`, to something that the compiler could not follow."""
        return not self.kind.is_whole(Job.STEP) and bool(self.call(Job.STEP, states, 0, 0, _GLANCE).failed.any())

    def images(self, states: Ints) -> Ints:
        return self.run(Job.APPLY, states).after

    def shares(self, states: Ints, strict: bool = False) -> Floats:
        return self.run(Job.SHARE, states, strict).results.view(float)

    def difference(self, job: Job, states: Ints, most_work: int) -> str:
        """Where Python gives something else than the code of `job`, in words; or "" if it does so nowhere."""
        try:
            found = self.call(job, states[:1] if job.lists else states, 0, 0, _GLANCE)
        except Unlisted:
            return ""
        listed = scripts()
        defining = Job.STEP if job is Job.HASTY else job
        spent = np.cumsum(found.work.clip(0) + costs.PYTHON_SLOT * states.shape[1])
        for at in range(min(len(spent), _CHECKED_OUTCOMES, 1 + int(np.searchsorted(spent, most_work)))):
            if found.failed[at]:
                if job.lists:
                    break
                continue
            lengths = tuple(states[found.rows[at]].tolist())
            where = f"from {self.group.shape.describe(lengths)}"
            try:
                script = next(listed, []) if job.lists else []
                expected = in_python(self.group, defining, lengths, on_states.word_of(0, at), script)
            except InputError:
                return f"{where}, where Python fails"
            results = np.array([expected.result, found.results[at]], np.int64)
            shares = results.view(float)
            same = np.isclose(shares[0], shares[1], _ROUNDING, 0) if job is Job.SHARE else not np.ptp(results)
            replaced = {slot: int(count) for slot, count in enumerate(found.replaced[at]) if count}
            same &= self.kind.counts_departures or replaced == expected.replaced
            if not same or found.after[at].tolist() != list(expected.after):
                return where
        return ""


def routines_of(model: Model, numbers: Iterable[int]) -> dict[int, Routine]:
    """The routines of these groups, by their numbers. Nothing is compiled yet."""
    from eventkit.runtime.compiler.datatypes import Types
    from eventkit.structure.routines.job_code import Fields

    fallback = Fallback(model, placed=False)
    kinds: dict[Hashable, list[Kind]] = {}
    programs: dict[Any, Any] = {}
    found: dict[int, Routine] = {}
    for number in numbers:
        group = model.groups[number]
        fields = Fields.of(group, programs)
        alike = kinds.setdefault(_key(group, fields), [])
        kind = group.shape.moment.run(_admitting, alike, fields)
        if kind is None:
            types = Types()
            own = group.shape.moment.run(types.of_data, fields)
            alike.append(kind := Kind(types, own, fallback, counts_departures(model, group)))
        kind.routines.append(found.setdefault(number, Routine(kind, group, number, fields)))
    for routine in found.values():
        routine.group.shape.moment.run(getattr, routine, "image")
    return found


def counts_departures(model: Model, group: Group) -> bool:
    """Whether the event is a slot of time in which customers may both come and go, and does not say so itself."""
    of_queues = model.discrete and model.view is None and model.space.offsets is None
    return of_queues and not any(declares(group.shape.event, name) for name in ("replaced", "moves_customer"))


def _key(group: Group, fields: "Fields") -> tuple[Any, ...]:
    """What the shapes of one kind have in common: their classes, their functions and their programs."""
    shape = group.shape
    programs = [each and (id(each.program), len(each.queues)) for each in (fields.when, fields.factor)]
    code = frozenset(map(id, identify(shape.event, shape.rated).opaque)) - {id(tuple), id(list)}
    return type(shape.event), code, *programs, fields.bound is None, tuple(map(type, shape.rated))


def _admitting(kinds: Sequence[Kind], fields: "Fields") -> Kind | None:
    """The first of `kinds` whose type can be widened to hold `fields` too, once that is done."""
    for kind in kinds:
        own = kind.types.of_data(fields)
        wider = kind.types.join(kind.fields, own)
        if _conflicts(wider) <= min(_conflicts(own), _conflicts(kind.fields)):
            kind.fields = wider
            return kind
    return None


def _conflicts(kind: "Type") -> int:
    from eventkit.runtime.compiler.values import CONFLICT, Compound

    return sum(map(_conflicts, kind.items)) if isinstance(kind, Compound) else kind == CONFLICT
