"""cloudpickle, with the text of the code that it sends by value. An event is compiled from its text."""

import io
import linecache
from types import CodeType
from typing import Any

import cloudpickle


def dumps(value: Any) -> bytes:
    file = io.BytesIO()
    _Pickler(file).dump(value)
    return file.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        if type(value) is not CodeType:
            return super().reducer_override(value)
        _, fields = self.dispatch_table[CodeType](value)
        return _code, (fields, value.co_filename, linecache.getlines(value.co_filename))


def _code(fields: tuple[Any, ...], file: str, lines: list[str]) -> CodeType:
    """The code with its `file`, which cloudpickle drops. The `lines` stand for that file in this process."""
    if lines and linecache.getlines(file) != lines:
        linecache.cache[file] = sum(map(len, lines)), None, lines, file  # with no time, so it is never found stale
    return CodeType(*fields).replace(co_filename=file)
