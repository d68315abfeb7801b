"""`--help` shows every flag in its group, and a flag means the same in each command."""

import re

import pytest
import typer

from eventkit.ui.cli import _application, panels
from harness import ROOT

COMMANDS = typer.main.get_command(_application([])).commands


def test_each_command_and_each_flag_has_one_group():
    flags = {each.opts[0] for command in COMMANDS.values() for each in command.params if each.opts[0].startswith("-")}
    grouped = [flag for group in panels.FLAGS.values() for flag in group]
    assert flags <= set(grouped) and len(grouped) == len(set(grouped))
    assert sorted(name for group in panels.COMMANDS.values() for name in group) == sorted(COMMANDS)


def test_a_flag_has_the_same_other_names_everywhere():
    spellings = {tuple(each.opts) for command in COMMANDS.values() for each in command.params}
    assert len(spellings) == len({names[0] for names in spellings})


@pytest.mark.parametrize("name", ["estimate", "optimize"])
def test_the_panels_come_in_order_and_no_help_is_lost(cli, name):
    shown = cli(name, "--help").out
    titles = [title for title in re.findall(r"^(\w[\w ]*):$", shown, re.MULTILINE) if title in panels.FLAGS]
    assert len(titles) > 4 and titles == [title for title in panels.FLAGS if title in titles]
    assert "\n  -n, --samples" in shown
    assert all("".join(each.help.split()) in "".join(shown.split()) for each in COMMANDS[name].params if each.help)


def test_rare_takes_a_reward_as_the_other_commands_do(cli):
    command = "rare", ROOT / "examples" / "tandem.toml", "--level", "front", "--time", 1, "-n", 4, "--seed", 1, "--json"
    plain, named = (cli(*command, "--reward", text).json["estimates"] for text in ("front >= 3", "long=front >= 3"))
    assert named == {"long": plain["front >= 3"]}
