"""Saving a run as it goes, so that it can be stopped at any instant and resumed.

Samples go to the journal in order. When all are there, the finished file is written from them under another name,
then the record, and then the file is renamed. At every instant the files on disk describe one unbroken prefix.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from eventkit.errors import InputError, RunError, listing, located
from eventkit.kernel.chain import FullChain
from eventkit.runtime.threads import interruptibly
from eventkit.sampling.storage.files import Files, checksum, draft
from eventkit.sampling.storage.fingerprint import fingerprint, texts
from eventkit.sampling.storage.formats import Part, format_of
from eventkit.sampling.storage.journal import Journal, Syncing, locked
from eventkit.sampling.storage.record import Record, plain
from eventkit.spelling import spelt
from eventkit.structure.truncation import truncation, uncut
from eventkit.support import costs
from eventkit.support.arrays import Ints
from eventkit.version import __version__

if TYPE_CHECKING:
    from eventkit.sampling.sampler import Sampler

_AFRESH = "Choose another --out, or start again with --force in place of --resume"
_REDRAWN = 256
"""The most samples that a resumed run draws again, to see that they come out the same."""
_SHOWN_CHARACTERS = 40
"""How much of a changed parameter's value a message shows."""


@contextmanager
def durable(path: Path, chain: FullChain, resume: bool, force: bool) -> Iterator["Durable"]:
    """The sole right to write `path`. Whatever stops the run is made to say what was kept, and how to go on."""
    files = Files(path)
    with located(str(path)):
        _require_writable(path, chain)
    saved = None
    try:
        with locked(files.journal) as journal:
            with located(str(path)):
                saved = Durable(files, journal, chain, resume, force)
            try:
                yield saved
            except Exception:
                saved.abandon()
                raise
    except KeyboardInterrupt as interrupt:
        advice = saved.advice if saved else ""
        interrupt.add_note(spelt(advice or "Nothing has been changed; --resume goes on from whatever is saved"))
        raise
    except RunError as error:
        error.args = (_advised(str(error), saved) if saved else f"{path}: {error}",)
        raise
    except OSError as error:
        raise RunError(_advised(f"{path}: cannot write it: {error.strerror or error}", saved)) from None


def _require_writable(path: Path, chain: FullChain) -> None:
    format_of(path).check(chain.space)
    if not path.parent.is_dir() or (path.exists() and not path.is_file()):
        raise InputError("cannot write there; it must be a file in a folder that exists")
    source = chain.source
    if source and path.exists() and source.path.exists() and path.samefile(source.path):
        raise InputError("it is the model file; choose another --out")


def _advised(message: str, saved: "Durable | None") -> str:
    if saved and saved.advice:
        return f"{message}. {saved.advice}"
    return message.rstrip(". ")


class Durable:
    """The files of a run that this process holds. Call `resume` if it is `resumed`, and otherwise `begin`."""

    record: Record

    def __init__(self, files: Files, journal: Journal, chain: FullChain, resume: bool, force: bool) -> None:
        self.files = files
        self.done = 0
        """The samples that are saved, in the finished file and the journal together."""
        self.steps = 0
        """The steps of those samples."""
        self._journal = journal
        self._chain = chain
        self._force = force
        self._started = False
        self._fingerprint = fingerprint(chain)
        self.resumed = resume and files.record.exists()
        if self.resumed:
            self.record = files.read_record()
            self._require_same_model()
        elif not force:
            self._require_vacant(resume)

    @property
    def advice(self) -> str:
        """Words on what is kept if the run stops now, and how to go on; empty if no file has been touched."""
        if not self._started:
            return ""
        return f"{self.done:,} of {self.record.wanted:,} samples are safe; add --resume to finish {self.files.path}"

    def begin(self, sampler: "Sampler", n: int, asked: Any) -> None:
        """Put a new run in the place of whatever was there."""
        chain = self._chain
        ceilings, beyond, basis = truncation(sampler.chain).reported()
        record = Record(
            release=__version__,
            name=chain.name,
            space=uncut(sampler.chain).space,
            parameters=plain(chain.parameters),
            fingerprint=self._fingerprint,
            seed=sampler.seed,
            strategy=sampler.strategy,
            samples=0,
            steps=0,
            wanted=n,
            asked=asked if isinstance(asked, str) else "",
            reason=sampler.plan.reason,
            engine=sampler.plan.coupling.name,
            files=texts(chain),
            ceilings=ceilings or None,
            beyond=beyond if ceilings and basis == "proved" else None,
            at=sampler.at if chain.timetable else None,
        )
        self.done = self.steps = 0
        # In this order, the new record never stands beside the samples of an older run.
        self._journal.cut(0)
        self.files.path.unlink(missing_ok=True)
        self._save(record)
        self._started = True
        self._journal.begin()

    def resume(
        self, prepare: Callable[..., "Sampler"], n: int | None, seed: int | None, asked: Any
    ) -> tuple["Sampler", int]:
        """The recorded run's sampler, from `prepare(seed, strategy)`, and the number of samples to reach."""
        recorded = self.record
        strategy = recorded.strategy if asked in ("auto", recorded.asked) else asked
        sampler = prepare(recorded.seed, strategy)
        with located(str(self.files.path)):
            self._require_same_options(sampler, seed)
            end = self._recover()
            n = n or recorded.wanted
            if n < self.done:
                raise InputError(f"the run already has {self.done:,} samples, and -n {n} would lose some. {_AFRESH}")
            self._require_same_samples(sampler)
        self._started = True
        self._save(attrs.evolve(self.record, wanted=n))
        if end:
            self._journal.cut(end)
        else:
            self._journal.begin()
        plan = attrs.evolve(sampler.plan, reason=recorded.reason)
        return attrs.evolve(sampler, plan=plan), n

    def _recover(self) -> int:
        """Count the samples on disk, and give the offset at which the journal's sound frames end; 0 for none."""
        finished = self.files.finished(self.record)
        if finished is None:
            self.record = attrs.evolve(self.record, samples=0, steps=0, sha256="")
        elif finished != self.files.path:
            finished.replace(self.files.path)
        self.done = self.record.samples
        self.steps = self.record.steps
        end = 0
        for frame in self._journal.frames(self.record.samples, len(self.record.space)):
            self._count(frame.steps)
            end = frame.end
        return end

    def parts(self) -> Iterator[Part]:
        """The samples so far."""
        with located(str(self.files.path)):
            yield from self.files.parts(self.record, self.done, held=self._journal)

    def append(self, states: Ints, steps: Ints) -> None:
        """Save the next samples."""
        self._journal.append(self.done, states, steps)
        self._count(steps)

    def _count(self, steps: Ints) -> None:
        self.done += len(steps)
        self.steps += int(steps.sum())

    def finish(self) -> None:
        """Write the finished file, and empty the journal."""
        path = self.files.path
        if self.record.samples < self.done:
            record = attrs.evolve(self.record, samples=self.done, steps=self.steps)
            self._write(record)
            if path.exists() and not (self.record.samples or self._force):
                draft(path).unlink()
                raise RunError(f"{path}: something else has made this file since the run began; move it away")
            self._save(attrs.evolve(record, sha256=checksum(draft(path))))
            _publish(path)
        self._journal.cut(0)

    def abandon(self) -> None:
        """Leave nothing behind a new run that failed before its first sample."""
        if self._started and not (self.resumed or self.done):
            self._started = False
            self._journal.cut(0)
            self.files.record.unlink()

    def _write(self, record: Record) -> None:
        with _drafting(self.files.path) as file:

            def parts() -> Iterator[Part]:
                for part in self.parts():
                    yield part
                    file.sync()

            format_of(self.files.path).write(file.file, record, parts)

    def _save(self, record: Record) -> None:
        with _drafting(self.files.record) as file:
            file.file.write(record.dumps().encode())
        _publish(self.files.record)
        self.record = record

    def _require_vacant(self, resume: bool) -> None:
        files = self.files
        if files.record.exists():  # it may outlive its samples, but is replaced only if it is ours
            files.read_record()
        if not files.path.exists() and self._journal.empty:
            return
        if resume or not files.record.exists():
            name = files.path.name if files.path.exists() else files.journal.name
            raise InputError(f"{name} exists, with no record of a run to resume; add --force to overwrite it")
        if self._journal.empty:
            raise InputError("it exists; add --resume to extend it, or --force to overwrite it")
        raise InputError("its run is unfinished; add --resume to go on, or --force to overwrite it")

    def _require_same_options(self, sampler: "Sampler", seed: int | None) -> None:
        record = self.record
        if seed is not None and seed != record.seed:
            raise InputError(f"the run has seed {record.seed}, not {seed}; leave --seed out to resume it. {_AFRESH}")
        if sampler.at != (record.at or 0):
            raise InputError(f"the run is at the time {record.at:g}, not {sampler.at:g}. {_AFRESH}")
        if sampler.strategy != record.strategy:
            raise InputError(f"the run has strategy {record.strategy}, not {sampler.strategy}. {_AFRESH}")

    def _require_same_model(self) -> None:
        record = self.record
        parameters = plain(self._chain.parameters)
        if record.release != __version__:
            raise InputError(
                f"the run was begun by eventkit {record.release}, and a seed repeats only within a release. "
                f"Resume it with that release; this one, {__version__}, can only load it"
            )
        changed = [
            f"{name} was {str(was)[:_SHOWN_CHARACTERS]} and is now {str(parameters.get(name))[:_SHOWN_CHARACTERS]}"
            for name, was in record.parameters.items()
            if parameters.get(name) != was
        ]
        if changed or record.fingerprint != self._fingerprint:
            what = listing(changed) or "its queues, events or plugins differ"
            raise InputError(f"the model has changed since the run began: {what}. {_AFRESH}")

    def _require_same_samples(self, sampler: "Sampler") -> None:
        """Draw the first few again, which shows changes that no fingerprint can: in a global, or in a library."""
        if not self.done:
            return
        coupling = sampler.plan.coupling
        nanoseconds_each = (1 + self.steps / self.done) * coupling.cost
        affordable = max(1, int(costs.REDRAWING / nanoseconds_each))
        count = min(_REDRAWN, self.done, coupling.batch_size, affordable)
        with closing(self.files.parts(self.record, self.done, held=self._journal)) as parts:
            kept = next(parts)[0][:count]
            while len(kept) < count:
                kept = np.concatenate([kept, next(parts)[0]])[:count]
        patient = attrs.evolve(sampler, max_steps=max(sampler.max_steps, self.steps))
        redrawn, _ = interruptibly(lambda halt: patient.draw(0, count, halt))
        if not np.array_equal(redrawn, kept):
            raise InputError(f"the model has changed since the run began: its seed now gives other samples. {_AFRESH}")


@contextmanager
def _drafting(path: Path) -> Iterator[Syncing]:
    """The draft of `path`, open for writing. It ends on the disk whole, or is removed."""
    try:
        with open(draft(path), "wb") as file:
            syncing = Syncing(file)
            yield syncing
            syncing.sync(now=True)
    except BaseException:
        draft(path).unlink(missing_ok=True)
        raise


def _publish(path: Path) -> None:
    """Rename the draft of `path`, in a way that outlasts a power cut where the system has one."""
    draft(path).replace(path)
    with suppress(OSError):
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
