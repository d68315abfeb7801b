"""The text of an expression, read into Python's syntax tree. It is never passed to `eval`."""

import ast
import keyword
import re
import warnings
from functools import lru_cache

from eventkit.errors import InputError
from eventkit.model.time_units import is_time
from eventkit.support import limits

_USED_KEYWORDS = {"and", "or", "not", "if", "else", "in", "for", "True", "False"}
_OTHER_KEYWORD = re.compile(rf"\b(?:{'|'.join(sorted(set(keyword.kwlist) - _USED_KEYWORDS))})\b")
"""Python's keywords that are ordinary names here, such as `lambda`."""
_IN_QUOTES = re.compile(r"""("(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')""")
_TO_FULL_WIDTH = 0xFEE0
"""From an ASCII letter to its full-width form in Unicode."""
_LONGEST_SHOWN = 80


@lru_cache(maxsize=1024)
def parse(text: str) -> ast.expr:
    """The syntax tree of `text`, which may span lines and may use most of Python's keywords as names."""
    if len(text) > limits.EXPRESSION_LENGTH:
        raise InputError(f"an expression may have at most {limits.EXPRESSION_LENGTH:,} characters")
    pieces = _IN_QUOTES.split(text.strip())
    for place in range(0, len(pieces), 2):  # the others are in quotes, and stay as they are
        one_line = re.sub(r"\s+", " ", pieces[place])
        pieces[place] = _OTHER_KEYWORD.sub(_disguised, one_line)
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse("".join(pieces), mode="eval").body
    except (RecursionError, MemoryError):
        raise InputError(f"{quoted(text)} is nested too deeply") from None
    except (SyntaxError, ValueError) as error:
        cause = _about_times(text) or str(getattr(error, "msg", error))
        raise InputError(f"cannot read the expression {quoted(text)}: {cause}") from None


def _about_times(text: str) -> str | None:
    """Why `text` is no expression, if it holds a time such as "20s"."""
    if is_time(text):
        return "it is a time, and this takes none"
    times = [piece.strip() for piece in re.split(r"[-+*/()<>=,]", text) if is_time(piece)]
    return f"{times[0]!r} is a time, which must stand alone; make it a parameter" if times else None


def quoted(text: str) -> str:
    """`text` for a message: in quotes, and cut short if it is long."""
    if len(text) > _LONGEST_SHOWN:
        text = text[: _LONGEST_SHOWN - 3] + "..."
    return repr(text)


def _disguised(word: re.Match[str]) -> str:
    """A keyword with a full-width first letter, which Python reads back as that plain name."""
    return chr(ord(word[0][0]) + _TO_FULL_WIDTH) + word[0][1:]
