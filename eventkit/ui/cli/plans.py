"""The plan of a result, as `--explain` prints it."""

from collections.abc import Mapping
from typing import Any

from eventkit.ui.cli import output


def show_plan(title: str, plan: Any) -> None:
    """Print a line for each choice in `plan`, which is plain data. What is empty is left out."""
    from eventkit.support.results import plain

    choices = plain(plan)
    passed_over = choices.pop("passed_over", ())
    choices |= choices.pop("settings", {})
    rows = [(name.replace("_", " "), _text(value)) for name, value in choices.items() if value or name == "warmup"]
    output.say(f"\n{title}")
    output.table(("choice", "value"), rows, text_columns=2)
    for each in passed_over:
        output.say(f"Passed over {each['method']}: {each['reason']}.")


def _text(value: Any) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{name} = {_text(each)}" for name, each in value.items())
    if isinstance(value, list):
        return ", ".join(map(_text, value))
    if value is True:
        return "yes"
    return f"{value:,.4g}" if isinstance(value, float) else str(value)
