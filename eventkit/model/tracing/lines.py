"""The line of an author's code that a message names."""

import os
import re
from collections.abc import Iterable
from pathlib import Path
from types import FrameType

OWN_FOLDER = f"{Path(__file__).parent.parent.parent}{os.sep}"


def place_in_code(file: str, line: int | None) -> str:
    return f" ({Path(file).name}, line {line})"


def place_named(message: str) -> str | None:
    """The first place in code that `message` names, such as "events.py, line 12"; or None."""
    found = re.search(r"\(([^()]+, line \d+)\)", message)
    return found[1] if found else None


def authors_place(calls: Iterable[tuple[FrameType, int]]) -> str:
    """The last line of `calls`, outermost first, in the first file that is not eventkit's; or "" if there is none."""
    places = [(frame.f_code.co_filename, line) for frame, line in calls]
    authors = [place for place in places if not place[0].startswith(OWN_FOLDER)]
    own_file = [place for place in authors if place[0] == authors[0][0]]
    return place_in_code(*own_file[-1]) if own_file else ""
