"""Parsing XML that anybody may have written."""

from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from eventkit import InputError

_MOST_BYTES = 64 * 2**20
_MOST_ELEMENTS = 2_000_000
_DEEPEST = 64
"""JMT nests about a dozen elements."""


def parse(content: bytes) -> Element:
    """The root element. Entities and outside references need a DOCTYPE, so none is ever read."""
    if len(content) > _MOST_BYTES:
        raise InputError(f"a JMT file may hold at most {_MOST_BYTES >> 20} MiB")
    builder = _Builder()
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = _refuse_doctype
    parser.StartElementHandler = builder.start
    parser.EndElementHandler = builder.end
    parser.CharacterDataHandler = builder.tree.data
    try:
        parser.Parse(content, True)
    except InputError as error:
        raise InputError(f"line {parser.CurrentLineNumber}: {error}") from None
    except expat.ExpatError as error:
        raise InputError(f"line {error.lineno}: it is not well-formed XML: {expat.ErrorString(error.code)}") from None
    except (LookupError, ValueError) as error:
        raise InputError(f"line 1: cannot read its encoding ({error}); save it as UTF-8") from None
    return builder.tree.close()


def attribute(element: Element, name: str) -> str:
    if name not in element.attrib:
        raise InputError(f"<{element.tag}> has no attribute {name!r}")
    return element.attrib[name]


def _refuse_doctype(*_: object) -> None:
    raise InputError("it has a DOCTYPE, which could declare entities or refer to other files; JMT writes none")


class _Builder:
    def __init__(self) -> None:
        self.tree = TreeBuilder()
        self._depth = self._count = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        self._count += 1
        if self._depth > _DEEPEST:
            raise InputError(f"its elements are nested over {_DEEPEST} deep")
        if self._count > _MOST_ELEMENTS:
            raise InputError(f"it has over {_MOST_ELEMENTS:,} elements")
        self.tree.start(tag, attributes)

    def end(self, tag: str) -> None:
        self._depth -= 1
        self.tree.end(tag)
