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


def write_groups(command: Any, context: Any, formatter: Any) -> None:
    """Write the arguments and the flags of `command` under their groups' titles; and then any commands that it has."""
    records = {each.opts[0]: each.get_help_record(context) for each in command.get_params(context)}
    groups = {"Arguments": [records.pop(name) for name in list(records) if not name.startswith("-")]}
    groups |= {title: [records.pop(flag) for flag in flags if flag in records] for title, flags in FLAGS.items()}
    for title, names in COMMANDS.items() if hasattr(command, "commands") else ():
        groups[title] = [(name, _summary(command.commands[name])) for name in names if name in command.commands]
    groups["Options"] = list(records.values())
    for title, rows in groups.items():
        if any(rows):
            with formatter.section(title):
                formatter.write_dl(list(filter(None, rows)))


def _summary(command: Any) -> str:
    return str(command.help).partition("\n\n")[0]
