"""A network's tables as the text of a model file, with a line for each class at each place."""

import json
import re
from collections.abc import Iterable, Mapping
from typing import Any


def toml_of(name: str, sections: Mapping[str, Mapping[str, Mapping[str, Any]]], comments: Iterable[str]) -> str:
    lines = [f"# {_escaped(comment)}".rstrip() for comment in comments]
    lines += ['model = "network"', f"name = {_value(name)}"]
    for section, tables in sections.items():
        for own, table in tables.items():
            lines += ["", f"[{section}.{_key(own)}]"]
            for key, value in table.items():
                if section == "classes":
                    lines += [f"{key}.{_key(place)} = {_value(each)}" for place, each in value.items()]
                else:
                    lines.append(f"{key} = {_value(value)}")
    return "\n".join(lines) + "\n"


def _escaped(text: str) -> str:
    """`text` with the code of each character that cannot be shown, so that none can end a line."""
    text = text.encode(errors="replace").decode()  # the name of a file need not be Unicode
    return "".join(each if each.isprintable() else f"\\U{ord(each):08x}" for each in text)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: Any) -> str:
    if isinstance(value, str):
        return _escaped(json.dumps(value, ensure_ascii=False))
    if isinstance(value, bool):
        return json.dumps(value)
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_key(key)} = {_value(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    return '"inf"' if value == float("inf") else repr(value).removesuffix(".0")
