"""Trajectories as a CSV file, which appears whole or not at all, and replaces another only on request."""

import os
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

from eventkit.analysis.transient.trajectories import Trajectory
from eventkit.errors import InputError, ModelWarning, RunError
from eventkit.kernel.chain import Chain
from eventkit.kernel.space import Space
from eventkit.model.model import Model
from eventkit.sampling.storage.files import Files, draft
from eventkit.sampling.storage.formats.csv import cell


def require_free(path: Path, model: Model | Chain, force: bool) -> None:
    """Refuse, before the work, a file that must not be written."""
    if path.suffix.lower() != ".csv":
        raise InputError(f"{path}: trajectories are saved as .csv")
    source = getattr(model, "source", None)
    if source and path.exists() and source.path.exists() and path.samefile(source.path):
        raise InputError(f"{path}: it is the model file; choose another --out")
    if not force and (path.exists() or Files(path).journal.exists()):
        what = "it exists" if path.exists() else "an unfinished run of `sample` has that name"
        raise InputError(f"{path}: {what}; choose another --out, or add --force to overwrite it")


def save(path: Path, space: Space, trajectories: Sequence[Trajectory], force: bool) -> list[str]:
    """Write a row for each move. Gives the names of the first two columns, which give way to those of queues."""
    own_columns = [_unused("run", space), _unused("time", space)]
    unfinished = draft(Path(f"{path}.{os.getpid()}"))
    try:
        with unfinished.open("wb") as file:
            file.write(b",".join(map(cell, (*own_columns, *space.names))) + b"\n")
            file.writelines(_rows(space, trajectories))
            file.flush()
            os.fsync(file.fileno())
        if path.exists() and not force:
            raise RunError(f"{path}: something else has made this file since the runs began, so it was left alone")
        unfinished.replace(path)
    except OSError as error:
        raise RunError(f"{path}: cannot write it: {error.strerror or error}") from None
    finally:
        unfinished.unlink(missing_ok=True)
    if not all(run.complete for run in trajectories):
        message = f"{path} does not hold every move, since there were too many; shorten --time"
        warnings.warn(message, ModelWarning, stacklevel=1)
    return own_columns


def _unused(name: str, space: Space) -> str:
    """`name`, with underscores added until no queue has it."""
    while space.get(name) is not None:
        name += "_"
    return name


def _rows(space: Space, trajectories: Sequence[Trajectory]) -> Iterator[bytes]:
    def spelt(value: int) -> bytes:
        return cell(space.labels[value - space.lowest]) if space.labels else b"%d" % value

    for number, run in enumerate(trajectories):
        for time, state in zip(run.times.tolist(), run.states, strict=True):
            yield b"%d,%r,%b\n" % (number, time, b",".join(map(spelt, state.tolist())))
