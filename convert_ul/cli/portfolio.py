"""What the commands that read a policy file have in common."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

import typer
from rich.console import Console

from convert_ul.errors import InputError
from convert_ul.files.catalogue import Catalogue
from convert_ul.files.columns import ReadOptions
from convert_ul.portfolio.options import Options
from convert_ul.portfolio.pipeline import Portfolio, open_portfolio
from convert_ul.report.terminal import console, tell

NOT_RECONCILED = 1


def read_options(
    columns: list[str] | None,
    decimal_mark: Literal["point", "comma"] | None,
    date_order: Literal["dmy", "mdy"] | None,
    encoding: str | None,
    sheet: str | None,
) -> ReadOptions:
    renames: dict[str, str] = {}
    for pair in columns or []:
        ours, _, theirs = (part.strip() for part in pair.partition("="))
        if not (ours and theirs):
            raise InputError(f"--column '{pair}' should be OURS=THEIRS, as in issue_age=EntryAge.")
        if renames.setdefault(ours, theirs) != theirs:
            raise InputError(f"--column gives {ours} twice: '{renames[ours]}' and '{theirs}'.")
    return ReadOptions(renames, decimal_mark, date_order, encoding, sheet)


@contextmanager
def opened(
    policies: Path,
    products: list[Path] | None,
    options: Options,
    reading: ReadOptions,
    changes: Path | None = None,
) -> Iterator[Portfolio]:
    with open_portfolio(
        policies, Catalogue(products or []), options, reading, changes
    ) as portfolio:
        for warning in portfolio.warnings:
            tell("warning", warning)
        yield portfolio


def summary_console(*outputs: Path | None) -> Console:
    """Standard output, unless a table has taken it."""
    return console(stderr=Path("-") in outputs)


def finish(passed: bool) -> None:
    if not passed:
        raise typer.Exit(NOT_RECONCILED)
