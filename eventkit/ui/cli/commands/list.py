"""`eventkit list`."""

import inspect
from typing import Any

from eventkit.ui.cli import options, output

_SECTIONS = {
    "events": "kind",
    "laws": "law",
    "couplings": "coupling",
    "strategies": "strategy",
    "readers": "file type",
    "backends": "back end",
    "estimators": "method",
}
"""The title of each table, and the registry's word for what it lists."""


def command(plugins: options.Plugin = None, as_json: options.Json = False) -> None:
    """List the events, laws, couplings, strategies, file types, back ends and methods that plugins offer."""
    from eventkit.model.loading.registry import Registry

    offers = Registry(plugins or ()).offers
    report = {}
    for title, what in _SECTIONS.items():
        report[title] = {
            name: _describe(offer.value, offer.plugin, what) for name, offer in sorted(offers(what).items())
        }
    if as_json:
        output.print_json(report)
        return
    for title, entries in report.items():
        rows = [_row(name, entry) for name, entry in entries.items()]
        output.table((title, "fields (? if optional)", "what it does", "plugin"), rows, text_columns=4)
        output.say()


def _row(name: str, entry: dict[str, Any]) -> tuple[str, ...]:
    fields = [field if field in entry["required"] else f"{field}?" for field in entry["fields"]]
    return name, ", ".join(fields), entry["summary"], entry["plugin"]


def _describe(offered: Any, plugin: str, what: str) -> dict[str, Any]:
    """The entry for a class or a function that `plugin` offers."""
    from eventkit.model.fields import fields_of
    from eventkit.model.laws.reading import keys_of

    fields = fields_of(offered) if isinstance(offered, type) else {}
    required = {name: field.required for name, field in fields.items()}
    if what == "law":
        required = {name: key.default is key.empty for name, key in keys_of(offered).items()}
    docstring = inspect.getdoc(offered) or ""
    first_paragraph = docstring.split("\n\n")[0]
    return {
        "fields": list(required),
        "required": [name for name in required if required[name]],
        "summary": first_paragraph.replace("\n", " "),
        "plugin": plugin,
    }
