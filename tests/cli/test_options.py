"""Options that commands share."""

import re
from dataclasses import dataclass
from typing import Annotated

import pytest
import typer
from typer.testing import CliRunner

from convert_ul.cli.app import app
from convert_ul.cli.groups import Without, with_groups

COMMANDS = typer.main.get_command(app).commands
READING = "--products --column --decimal-mark --date-order --encoding --sheet --model --as-of"
BOOKING = "--charge --tolerance --no-true-up --round-entries"
WRITING = "--output --decimals"


@pytest.mark.parametrize(
    ("name", "has", "lacks"),
    [
        ("run", f"{BOOKING} {WRITING} --legacy-tolerance --changes", ""),
        ("explain", f"{BOOKING} {WRITING} --legacy-tolerance --changes", ""),
        ("export", f"{BOOKING} --output --legacy-tolerance", "--changes --decimals"),
        ("verify", f"{BOOKING} {WRITING} --changes --accounts-sheet --legacy-tolerance", ""),
        ("compare", f"--charge --tolerance {WRITING}", "--no-true-up --round-entries"),
        ("check", "", f"{BOOKING} --legacy-tolerance"),
    ],
)
def test_a_command_takes_the_options_that_it_acts_on(name, has, lacks):
    flags = {flag for parameter in COMMANDS[name].params for flag in parameter.opts}
    assert flags >= {*READING.split(), *has.split()}
    assert flags.isdisjoint(lacks.split())


def test_a_group_arrives_as_one_object_with_defaults_for_what_is_hidden():
    @dataclass
    class Sizes:
        width: int = 1
        depth: int = 2

    def command(name: str, sizes: Annotated[Sizes, Without("depth")]):
        print(name, sizes.width, sizes.depth)

    small = typer.Typer()
    small.command()(with_groups(command))
    assert CliRunner().invoke(small, ["box", "--width", "5"]).stdout == "box 5 2\n"
    assert CliRunner().invoke(small, ["box", "--depth", "5"]).exit_code == 2


@pytest.mark.parametrize("command", [[], *([name] for name in COMMANDS)])
def test_flags_show_no_type(cli, command):
    shown = cli(*command, "--help").text
    assert "--help" in shown
    assert not re.search("<bool>|BOOLEAN", shown)


@pytest.mark.parametrize("option", ["--age", "--age2", "--age-shift"])
def test_a_quote_needs_whole_years(cli, option):
    finished = cli("quote", "endowment", "--sex", "F", "--age", 40, option, 23.75)
    assert finished.status == 2
    assert finished.err.startswith(f"error: {option} 23.75 is not a whole number of years.")


def test_a_quote_says_that_a_second_life_has_no_place(cli):
    alone = cli("quote", "term", "--age", 40, "--sex", "F")
    paired = cli("quote", "term", "--age", 40, "--sex", "F", "--age2", 38)
    assert (paired.status, paired.out, alone.err) == (0, alone.out, "")
    assert "term has one life" in paired.err
