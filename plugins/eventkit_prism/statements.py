"""The statements of a properties file, as runs of words. Their expressions are left to `grammar`."""

import re
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from eventkit import InputError
from eventkit_prism import limits

DECLARING = ("const", "label", "formula")

_WORD = re.compile(
    r"""
    (?P<space> \s+ | //[^\n]* )
    | (?P<name> [A-Za-z_][A-Za-z0-9_]* )
    | (?P<quoted> "[^"\n]*" )
    | (?P<number> (?: [0-9]*\.[0-9]+ | [0-9]+ ) (?: [eE][-+]?[0-9]+ )? )
    | (?P<sign> <=> | <= | >= | => | != | [-+*/^=<>!&|?:;,(){}\[\]] )
    | (?P<other> . )
    """,
    re.VERBOSE,
)
_CLOSING = {"(": ")", "[": "]", "{": "}"}


class Word(NamedTuple):
    """A name, a quoted name, a number or a sign, by its `kind`. It is `spaced` if it does not touch the one before."""

    text: str
    kind: str
    line: int
    spaced: bool

    @property
    def ends_operand(self) -> bool:
        return self.kind != "sign" or self.text in _CLOSING.values()


Words = Sequence[Word]


def statements(text: str) -> Iterator[Words]:
    """The words of each declaration or property. A property ends at a `;`, or else where a line begins another."""
    words = _words(text)
    first = 0
    for place, (word, depth) in enumerate(zip(words, depths(words), strict=True)):
        if word.text == ";" and not depth:
            yield from filter(None, [words[first:place]])
            first = place + 1
        elif place > first and not depth and words[first].text not in DECLARING and _begins(word, words[place - 1]):
            yield words[first:place]
            first = place
    yield from filter(None, [words[first:]])


def depths(words: Words) -> list[int]:
    """How many brackets stand open around each word. A bracket is outside its own pair."""
    after = accumulate((word.text in _CLOSING) - (word.text in _CLOSING.values()) for word in words)
    return [min(pair) for pair in pairwise([0, *after])]


def closing(words: Words, opening: int) -> int:
    """The place of the bracket that closes the one at `opening`."""
    return opening + depths(words[opening:]).index(0, 1)


def written(words: Words) -> str:
    """The words on one line."""
    return "".join(" " * word.spaced + word.text for word in words).strip()


def _begins(word: Word, before: Word) -> bool:
    return word.line > before.line and before.ends_operand and word.kind != "sign"


def _words(text: str) -> list[Word]:
    """The words of `text`, whose brackets must match."""
    if len(text) > limits.CHARACTERS:
        raise InputError(f"a file of properties may have at most {limits.CHARACTERS:,} characters")
    words: list[Word] = []
    unclosed: list[Word] = []
    line = 1
    spaced = False
    for match in _WORD.finditer(text):
        word = Word(match[0], match.lastgroup or "", line, spaced)
        line += word.text.count("\n")
        spaced = word.kind == "space"
        if word.kind == "other":
            advice = "; a label stands between two plain double quotes" if word.text in "\"'\u201c\u201d" else ""
            raise InputError(f"line {line}: the character {word.text!r} has no meaning here{advice}")
        if word.text in _CLOSING:
            unclosed.append(word)
        elif word.text in _CLOSING.values() and not (unclosed and _CLOSING[unclosed.pop().text] == word.text):
            raise InputError(f"line {line}: this {word.text!r} matches no bracket before it")
        if not spaced:
            words.append(word)
    if unclosed:
        raise InputError(f"line {unclosed[-1].line}: this {unclosed[-1].text!r} is never closed")
    return words
