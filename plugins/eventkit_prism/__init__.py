"""Models in the PRISM language, read as variables and events.

In the order in which they are used:

- `grammar` parses a file into the records of `syntax`;
- `scope` gives names their meaning, and makes typed `terms`;
- `modules` copies and checks the modules, and `composition` joins their commands;
- `evaluation` gives terms PRISM's arithmetic, and `faults` finds what is an error where it is reached;
- `starts` reads the initial states, `rewards` gives further terms, and `model` puts all together.

`statements` parts a file of properties, `forms` tells what each asks, and `properties` gives them their meaning.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import eventkit

if TYPE_CHECKING:
    from eventkit.extension import Source

__all__: list[str] = []
_SUFFIXES = (".prism", ".sm", ".pm", ".nm")


def _read(source: "Source") -> Any:
    """A CTMC or a DTMC in the PRISM language."""
    from eventkit_prism.model import read

    return read(source)


@eventkit.hookimpl
def eventkit_readers() -> dict[str, Callable[["Source"], Any]]:
    return dict.fromkeys(_SUFFIXES, _read)


@eventkit.hookimpl
def eventkit_properties() -> dict[str, type]:
    from eventkit_prism.properties import Reader

    return dict.fromkeys(_SUFFIXES, Reader)
