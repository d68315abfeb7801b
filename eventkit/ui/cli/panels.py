"""The groups in which `--help` shows commands and flags. A flag is in the same group for every command."""

from typing import Any

COMMANDS = {
    "Ask a question": ("estimate", "solve", "simulate", "optimize", "rare", "sample"),
    "Look at a model": ("check", "draw", "convert"),
    "Study and extend the methods": ("compare", "list", "new"),
}
FLAGS = {
    "The model": ("--set", "--plugin"),
    "The question": (
        "--only", "--reward", "--percentile", "--within", "--time", "--every", "--at", "--until", "--before", "--start",
        "--property", "--properties", "--accumulate", "--mixing", "--backward", "--loads",
    ),
    "Other designs": (
        "--vary", "--cost", "--maximise", "--require", "--require-each", "--versus", "--sweep", "--gradient",
        "--reweight",
    ),
    "Accuracy": ("--precision", "-n", "--confidence", "--guarantee"),
    "Output": ("--report", "--table", "--plot", "--json", "--explain", "--out", "--keep", "--resume", "--force"),
    "The method": (
        "--method", "--backend", "--strategy", "--engine", "--controls", "--length", "--warmup", "--level", "--rounds",
    ),
    "The run": ("--seed", "--jobs", "--cluster", "--max-steps", "--patience"),
}  # fmt: skip


def arrange(command: Any) -> None:
    """Give each flag of `command` its panel, and put them in the order of those. Each of a group's commands too."""
    panels = {flag: title for title, flags in FLAGS.items() for flag in flags}
    places = {flag: place for place, flag in enumerate(panels)}
    for parameter in command.params:
        parameter.rich_help_panel = panels.get(parameter.opts[0])
        if getattr(parameter, "is_flag", False):
            parameter.metavar = " "  # or some releases of typer show a type, as if it took a value
    command.params.sort(key=lambda parameter: places.get(parameter.opts[0], -1))
    command.rich_markup_mode = "rich"
    if hasattr(command, "commands"):
        titles = {name: title for title, names in COMMANDS.items() for name in names}
        command.commands = {name: command.commands[name] for name in titles} | command.commands
        for name, each in command.commands.items():
            each.rich_help_panel = titles.get(name)
