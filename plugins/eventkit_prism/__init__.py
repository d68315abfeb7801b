"""Models in the PRISM language, read as variables and events.

In the order in which they are used:

- `grammar` parses a file into the records of `syntax`;
- `scope` gives names their meaning, and makes typed `terms`;
- `modules` copies and checks the modules, and `composition` joins their commands;
- `evaluation` gives terms PRISM's arithmetic, and `faults` finds what is an error where it is reached;
- `starts` reads the initial states, `rewards` gives further terms, and `model` puts all together.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import eventkit

if TYPE_CHECKING:
    from eventkit.extension import Source

__all__: list[str] = []


def _read(source: "Source") -> Any:
    """A CTMC, or the long run of a DTMC, in the PRISM language."""
    from eventkit_prism.model import read

    return read(source)


@eventkit.hookimpl
def eventkit_readers() -> dict[str, Callable[["Source"], Any]]:
    return dict.fromkeys((".prism", ".sm", ".pm", ".nm"), _read)
