"""Files that appear whole or not at all, and replace neither an input nor each other."""

import os
from collections.abc import Iterable, Mapping
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

from eventkit.errors import InputError, RunError
from eventkit.model.loading.text import files_read


class FileKind(NamedTuple):
    noun: str
    suffixes: tuple[str, ...]


TABLE = FileKind("table", (".csv",))
REPORT = FileKind("report", (".html", ".htm"))


def checked(name: str | os.PathLike[str], kind: FileKind) -> Path:
    """The path of a file of this `kind`. Raises `InputError` if it must not be written."""
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"a {kind.noun} needs the name of a file, not {name!r}")
    path = Path(name)
    require_no_input(path)
    if path.suffix.lower() not in kind.suffixes:
        raise InputError(f"{path}: a {kind.noun}'s name must end in {kind.suffixes[0]}")
    target = _target(path)
    is_free = os.path.isfile(target) or not os.path.lexists(target)
    if not (is_free and os.path.isdir(target.parent) and os.access(target.parent, os.W_OK)):
        raise InputError(f"{path}: cannot write there; it must be a file in a folder that exists and can be written")
    return path


def require_no_input(path: Path) -> None:
    for read in files_read():
        if _are_same(path, read):
            raise InputError(f"{path}: it would replace {read.name}, which was read as input; choose another name")


def require_distinct(paths: Mapping[str, Path]) -> None:
    """Refuse `paths`, which are by flag, if two are the same file."""
    for (flag, path), (other_flag, other) in combinations(paths.items(), 2):
        if _are_same(path, other):
            raise InputError(f"{path}: {flag} and {other_flag} name the same file; give each its own")


def write(path: Path, content: Iterable[bytes]) -> None:
    """Put `content` in a new file, which then takes the place of `path`, or of what that is a link to."""
    target = _target(path)
    draft = target.with_name(f".eventkit-{os.urandom(8).hex()}.writing")
    try:
        with open(draft, "xb") as file:
            if target.exists():
                draft.chmod(target.stat().st_mode)
            file.writelines(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise RunError(f"{path}: cannot write it: {error.strerror or error}") from None
    finally:
        draft.unlink(missing_ok=True)


def _target(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _are_same(path: Path, other: Path) -> bool:
    try:
        return path.samefile(other)
    except OSError:  # one does not exist yet
        return os.path.normcase(_target(path)) == os.path.normcase(_target(other))
