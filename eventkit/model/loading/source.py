"""Loading a model file, by whichever reader a plugin offers for it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import attrs

from eventkit.errors import InputError, located
from eventkit.model.loading.folder import Folder
from eventkit.model.loading.registry import Registry
from eventkit.model.loading.text import decode, note_read


@attrs.frozen(eq=False)
class Source:
    """The source of a model: a file's content, the parameters set from outside, and the plugins.

    A reader takes one and returns a chain. It raises `InputError` with the place and the cause; the file's
    name is added for it.
    """

    path: Path
    content: bytes = attrs.field(repr=False)
    parameters: Mapping[str, Any]
    registry: Registry
    companions: dict[str, bytes | None] = attrs.field(factory=dict, repr=False)
    """The files that `beside` has read, by suffix. They travel with the source, so a worker never looks for them."""
    files: dict[str, bytes] = attrs.field(factory=dict, repr=False)
    """The data files that the model names, as its `folder` has read them. They travel in the same way."""

    @property
    def folder(self) -> Folder:
        """Where the model's data files are. It is the current folder while the model is built."""
        return Folder(self.path.parent.as_posix(), self.registry, self.files)

    @property
    def text(self) -> str:
        return decode(self.content, str(self.path))

    def beside(self, suffix: str) -> str | None:
        """The text of the file that has the model's name and this `suffix`, or None if there is none."""
        path = self.path.with_suffix(suffix)
        if self.path.suffix.isupper() and not path.exists():
            path = self.path.with_suffix(suffix.upper())
        if suffix not in self.companions:
            try:
                with open(path, "rb") as file:
                    self.companions[suffix] = file.read()
                note_read(path)
            except FileNotFoundError:
                self.companions[suffix] = None
            except OSError as error:
                raise InputError(f"cannot read {path.name} beside it: {error.strerror}") from None
        content = self.companions[suffix]
        return None if content is None else decode(content, str(path))

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the path as text, since only Windows can load a `WindowsPath`, and it cannot load a `PosixPath`."""
        fields = attrs.asdict(self, recurse=False)
        return _unpickled, (fields | {"path": self.path.as_posix()},)

    def build(self, changes: Mapping[str, Any] | None = None) -> Any:
        """The chain, with `changes` to its parameters. It remembers this source as its attribute `source`."""
        source = attrs.evolve(self, parameters={**self.parameters, **(changes or {})})
        with located(str(self.path)), self.folder.entered():
            chain = self.registry.find("file type", self.path.suffix or ".toml")(source)
        object.__setattr__(chain, "source", source)
        return chain


def _unpickled(fields: dict[str, Any]) -> Source:
    fields["path"] = Path(fields["path"])
    return Source(**fields)


def registry_of(model: object) -> Registry:
    """The plugins that `model` was loaded with, or the installed ones."""
    source = getattr(model, "source", None)
    return source.registry if source else Registry()
