"""The files of a saved run, and the unbroken prefix of samples that they hold."""

import hashlib
import zipfile
import zlib
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path

import attrs

from eventkit.errors import InputError, located
from eventkit.sampling.storage.formats import Part, format_of
from eventkit.sampling.storage.journal import Journal, frames
from eventkit.sampling.storage.record import Record


@attrs.frozen
class Files:
    """A finished file at `path`, which only ever appears whole, and its companions."""

    path: Path

    @property
    def record(self) -> Path:
        """The record of what was sampled, how, and how far the run got."""
        return Path(f"{self.path}.run.json")

    @property
    def journal(self) -> Path:
        """The samples after those of the finished file, while the run is unfinished."""
        return Path(f"{self.path}.partial")

    def read_record(self) -> Record:
        with located(self.record.name), _reading():
            return Record.loads(self.record.read_bytes())

    def finished(self, record: Record) -> Path | None:
        """Where the finished file that `record` describes is, or None if there is none.

        The record is replaced just before the file, so a run that was killed between the two left it as a draft.
        """
        for path in (self.path, draft(self.path)):
            if path.is_file() and checksum(path) == record.sha256:
                return path
        if self.path.exists():
            raise InputError(f"it is not the file that {self.record.name} describes: it was changed or replaced")
        return None

    def journalled(self, record: Record) -> int:
        """How many samples the journal holds, beyond those of the finished file."""
        with _reading():
            try:
                return sum(len(frame.steps) for frame in frames(self.journal, record.samples, len(record.space)))
            except PermissionError:
                raise InputError(
                    f"cannot read {self.journal.name}: permission is denied, or a run is writing it on a file "
                    "system whose locks keep readers out, such as SMB"
                ) from None

    def parts(
        self, record: Record, stop: int, finished: Path | None = None, held: Journal | None = None
    ) -> Generator[Part, None, None]:
        """Samples 0 to `stop - 1`, from the finished file and then from the journal.

        `finished` is where the first is, if not at `path`. `held` is the second, if this process has locked it.
        """
        done = 0
        if record.samples:
            with _reading():
                for states, steps in format_of(self.path).read(finished or self.path, record):
                    done += len(states)
                    yield states, steps
        if done == record.samples < stop:
            columns = len(record.space)
            for frame in held.frames(done, columns) if held else frames(self.journal, done, columns):
                count = min(len(frame.steps), stop - done)
                yield frame.states[:count], frame.steps[:count]
                done += count
                if done == stop:
                    break
        if done != stop:
            raise InputError(f"it should hold {stop:,} samples, but {done:,} were found")

    def inside(self) -> Record:
        """The record within a file that has been copied without its companions."""
        with _reading():
            text = format_of(self.path).inside(self.path)
        if text is None:
            raise InputError(f"its record, {self.record.name}, is missing; keep the two together")
        return Record.loads(text)


def draft(path: Path) -> Path:
    """The name under which a file is written, until it is whole."""
    return Path(f"{path}.writing")


def checksum(path: Path) -> str:
    """The SHA-256 of a file, in hexadecimal."""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def _reading() -> Iterator[None]:
    """A context that turns whatever a damaged file makes a library raise into an `InputError`."""
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError, LookupError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        cause = getattr(error, "strerror", None) or f"it is damaged, or is not a run that eventkit saved ({error})"
        raise InputError(f"cannot read it: {cause}") from None
