"""Loading a model from its file."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from eventkit.errors import InputError
from eventkit.kernel.chain import Chain
from eventkit.model.loading.registry import Registry
from eventkit.model.loading.source import Source
from eventkit.model.loading.text import note_read
from eventkit.model.model import Model
from eventkit.support import limits


def load(
    path: str | os.PathLike[str], parameters: Mapping[str, Any] | None = None, plugins: Iterable[object] = ()
) -> Model | Chain:
    """Read a model file.

    Parameters
    ----------
    path
        The file. Its suffix chooses the reader.
    parameters
        Values by name, which override those in the file.
    plugins
        Python files, module names, modules or objects with hooks, beside the installed ones.

    Returns
    -------
    Model or Chain
        A `Model`, or another `Chain` if a plugin's reader makes one, as for a matrix.

    Raises
    ------
    InputError
        If the file cannot be read, or it, a parameter or a plugin is wrong.
    """
    return load_with(path, parameters or {}, Registry(plugins))


def load_with(path: str | os.PathLike[str], parameters: Mapping[str, Any], registry: Registry) -> Model | Chain:
    """The same with plugins that are loaded already."""
    try:
        with open(path, "rb") as file:
            content = file.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    note_read(path)
    if len(content) > limits.FILE_BYTES:
        raise InputError(f"{path}: a model file may hold at most {limits.FILE_BYTES >> 20} MiB")
    return Source(Path(path), content, parameters, registry).build()
