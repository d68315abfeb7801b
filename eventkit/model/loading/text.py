"""The one place where a user's bytes become text, and the list of the files that they came from."""

import codecs
import os
import warnings
from pathlib import Path

from eventkit.errors import InputError, ModelWarning

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
"""Byte-order marks. Those of UTF-32 come first, since one of them begins with a mark of UTF-16."""
_HEAD_BYTES = 400
"""How much of a file without a mark is looked at to tell its encoding."""
_END_PADDING = "\x1a\0"
"""The bytes that old programs leave at the end of a file: the end-of-file character of DOS, and zeros."""

_read: set[str] = set()


def note_read(path: str | os.PathLike[str]) -> None:
    """Note that a file is an input, so that no table or report replaces it."""
    _read.add(os.path.abspath(path))


def files_read() -> list[Path]:
    return list(map(Path, sorted(_read)))


def decode(content: bytes, name: str) -> str:
    """The text of the file `name`, with plain line ends and no byte-order mark.

    Bytes that are not Unicode do not say which code page they are in. They are read as Windows-1252 with a
    warning, since the choice can change how a name is spelt but never a number. Raises `InputError` if the
    content is binary, or is damaged Unicode.
    """
    text = _characters(content, name).lstrip("\ufeff").rstrip(_END_PADDING)
    if "\0" in text:
        line = _last_line(text[: text.index("\0")])
        raise InputError(f"line {line}: this is binary data, not text")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _characters(content: bytes, name: str) -> str:
    """Decode `content` as the form of Unicode that it seems to be, or else as Windows-1252."""
    marked = _marked(content)
    encoding = marked or _unmarked(content[:_HEAD_BYTES])
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = _last_line(content[: error.start].decode(encoding, "replace"))
    text = content.decode("cp1252", "replace")
    partly_utf8 = not content.decode("utf-8", "ignore").isascii()
    meant_as_unicode = marked or partly_utf8 or encoding != "utf-8"
    if meant_as_unicode or "\ufffd" in text or "\0" in text:
        raise InputError(f"line {line}: this is not {encoding.upper()} text; save the file as UTF-8")
    warnings.warn(
        f"{name}: line {line} is not UTF-8, so the file is read as Windows-1252; if names look wrong, save it as UTF-8",
        ModelWarning,
        stacklevel=1,
    )
    return text


def _last_line(text: str) -> int:
    """The number of the line on which `text` ends."""
    return text.count("\n") + 1


def _marked(content: bytes) -> str | None:
    """The encoding that a byte-order mark declares, if there is one."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    return None


def _unmarked(head: bytes) -> str:
    """Guess the encoding of a file without a mark. UTF-16 shows in the zero that goes with each ASCII character."""
    even_zeros = head[::2].count(0)
    odd_zeros = head[1::2].count(0)
    many_on_one_side = max(even_zeros, odd_zeros) > len(head) // 4  # over half of the pairs of bytes
    few_on_the_other = min(even_zeros, odd_zeros) <= len(head) // 40  # at most one pair in twenty
    if many_on_one_side and few_on_the_other:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return "utf-8"
