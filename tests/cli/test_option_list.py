"""The manual's list of options follows their declarations. Run this file to write it afresh."""

import re
from pathlib import Path

import typer

from convert_ul.cli.app import app

PAGE = Path(__file__).parents[2] / "docs" / "commands.md"
LIST = re.compile(r"(?<=<!-- options -->\n).*(?=<!-- end of options -->)", re.S)
ON_POLICIES = ["check", "run", "explain", "compare", "illustrate", "export", "verify"]


def option_list():
    commands, takers = typer.main.get_command(app).commands, {}
    for name in ON_POLICIES:
        for option in commands[name].params:
            if option.opts[0].startswith("--"):
                takers.setdefault((usage(option), meaning(option)), []).append(name)
    rows = sorted(takers.items(), key=lambda row: row[0][0].split()[0])
    lines = [f"| `{flag}` | {listed(names)} | {text} |\n" for (flag, text), names in rows]
    return "".join(["| option | commands | meaning |\n|---|---|---|\n", *lines])


def usage(option):
    flag = ", ".join(option.opts)
    return (
        flag
        if option.is_flag or not option.metavar
        else f"{flag} {option.metavar}".replace("|", r"\|")
    )


def meaning(option):
    default = "" if option.is_flag or option.default is None else f" Default: {option.default}."
    return re.sub(r"--[\w-]+", r"`\g<0>`", option.help) + default


def listed(names):
    others = [name for name in ON_POLICIES if name not in names]
    if len(others) > 2:
        return ", ".join(names)
    return f"all but {', '.join(others)}" if others else "all"


def test_the_list_of_options_is_current():
    written = LIST.search(PAGE.read_text(encoding="utf-8"))[0]
    assert written == option_list(), "run: python tests/cli/test_option_list.py"


if __name__ == "__main__":
    page = LIST.sub(lambda _: option_list(), PAGE.read_text(encoding="utf-8"))
    PAGE.write_text(page, encoding="utf-8", newline="\n")
