"""Loading a saved run."""

import os
from pathlib import Path

import attrs

from eventkit.analysis.exact_samples.samples import Samples, gathered
from eventkit.errors import InputError, located
from eventkit.sampling.storage.files import Files
from eventkit.sampling.storage.formats import format_of
from eventkit.support.results import truncated


def load_samples(path: str | os.PathLike[str], *, partial: bool = False) -> Samples:
    """Read the samples that a run saved, under this release or an earlier one. It needs no model, and no pickle.

    Parameters
    ----------
    path
        The .csv, .npz or .parquet file that was the run's `out`. A CSV file needs its record beside it.
    partial
        Accept an unfinished run, and give its samples so far. They are an unbroken prefix, but the clock chose
        how many there are, which biases a short one: see docs/long-runs.md.

    Returns
    -------
    Samples
        All in memory. Their `steps` are empty if they come from a CSV or a Parquet file.

    Raises
    ------
    InputError
        If the file is missing, unreadable, damaged or of a later format; or the run is unfinished, and
        `partial` is false.
    RunError
        If the samples do not fit in memory.
    """
    files = Files(Path(path))
    with located(str(path)):
        format_of(files.path)  # refuses a name of no known format
        finished: Path | None = files.path
        if files.record.exists():
            record = files.read_record()
            finished = files.finished(record)
            if finished is None:
                record = attrs.evolve(record, samples=0)
        elif files.path.exists():
            record = files.inside()
        else:
            raise InputError("there is no such file")
        n = record.samples + files.journalled(record)
        if finished is None and not files.journal.exists():
            raise InputError(f"there is no such file; only its record, {files.record.name}, is left")
        if n < record.wanted and not partial:
            raise InputError(
                f"the run is unfinished, with {n:,} of {record.wanted:,} samples; "
                "finish it with --resume, or load those with partial=True"
            )
        held = gathered(files.parts(record, n, finished), n, record.space)
    samples = Samples(record.space, n, held, record.seed, record.strategy, record.reason, record.engine, at=record.at)
    if record.ceilings is None:
        return samples
    return truncated(samples, record.ceilings, record.beyond, None if record.beyond is None else "proved")
