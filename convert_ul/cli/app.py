"""The command line: its commands, and what becomes of their errors."""

import functools
import os
import re
import sys
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, ParamSpec, cast, get_args

import typer
from typer.core import TyperCommand, TyperGroup

from convert_ul import __version__
from convert_ul.cli import process
from convert_ul.cli.check import check
from convert_ul.cli.compare import compare
from convert_ul.cli.explain import explain
from convert_ul.cli.export import export
from convert_ul.cli.fit import fit
from convert_ul.cli.groups import with_groups
from convert_ul.cli.illustrate import illustrate
from convert_ul.cli.init import init
from convert_ul.cli.options import COULD_NOT_RUN
from convert_ul.cli.quote import quote
from convert_ul.cli.rates import rates
from convert_ul.cli.run import run
from convert_ul.cli.table import table
from convert_ul.cli.verify import verify
from convert_ul.errors import InputError

_CLOSED_PIPE = 141
"""What a shell reports for a program that SIGPIPE has ended."""

Arguments = ParamSpec("Arguments")


def _with_bare_flags(parameters: list[Any]) -> list[Any]:
    """Typer's help writes <bool> after a flag, as if it took a value."""
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return parameters


class _Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_flags(super().get_params(ctx))

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Refuse a second file for an option that takes one, where typer would drop the first."""
        given = self.make_parser(ctx).parse_args(list(args))[2]
        for option, count in Counter(given).items():
            if count > 1 and _names_one_file(option):
                name = max(option.opts, key=len)
                ctx.fail(f"{name} is given {count} times, but takes only one file.")
        return super().parse_args(ctx, args)


def _names_one_file(option: Any) -> bool:
    """Whether an option is declared as a `Path` or shown as a FILE, and is not repeatable."""
    hint = option.type_descriptor.annotation
    is_file = Path in (hint, *get_args(hint)) or re.search("FILE|PATH", option.metavar or "")
    return bool(is_file) and not option.multiple


class _Commands(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_flags(super().get_params(ctx))


app = typer.Typer(
    name="convert-ul",
    cls=_Commands,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"convert-ul {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Convert conventional life policies to universal life accounts, and prove that they agree.

    Exit status: 0 all reconciled, 1 some policy is rejected or differs, 2 it could not run.

    Example: convert-ul init my-book, then convert-ul run policies.csv in that folder
    """


def _guarded(command: Callable[Arguments, None]) -> Callable[Arguments, None]:
    @functools.wraps(command)
    def guarded(*args: Arguments.args, **kwargs: Arguments.kwargs) -> None:
        try:
            with process.on_cores(cast(int | None, kwargs.get("jobs"))):
                command(*args, **kwargs)
            sys.stdout.flush()
        except InputError as error:
            _fail(*error.problems)
        except OSError as error:
            if not process.is_closed_pipe(error):
                _fail(f"{error.filename or 'standard output'}: {error.strerror or error}.")
            # Python flushes standard output once more on its way out, and would complain.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise typer.Exit(_CLOSED_PIPE) from None

    return guarded


def _fail(*problems: str) -> None:
    from convert_ul.report.terminal.printing import tell

    for problem in problems:
        tell("error", problem, "red")
    raise typer.Exit(COULD_NOT_RUN)


_COMMANDS: list[Callable[..., None]] = [
    run,
    explain,
    compare,
    export,
    verify,
    illustrate,
    table,
    rates,
    quote,
    fit,
    check,
    init,
]
for _command in _COMMANDS:
    app.command(cls=_Command)(_guarded(with_groups(_command)))


def main() -> None:
    process.prepare()
    try:
        app()
    except Exception:
        # A fault of ours keeps its traceback, but must not exit with 1: that means a finished run.
        import traceback

        traceback.print_exc()
        sys.exit(COULD_NOT_RUN)
    finally:
        process.wind_up()
