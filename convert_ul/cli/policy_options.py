"""The shared options as the commands take them, which is with `--config`."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from convert_ul.api import options
from convert_ul.api.options import AccountsReading, Converting, Differences, Signing, Summary
from convert_ul.cli.options import COULD_NOT_RUN
from convert_ul.errors import InputError

if TYPE_CHECKING:
    from convert_ul.api.config import Config

__all__ = ["AccountsReading", "Converting", "Differences", "Reading", "Signing", "Summary"]


def _take_defaults(context: typer.Context, path: Path | None) -> Path | None:
    """Make the file's settings the command's defaults, before any other option is read."""
    if path is None:
        return None
    from convert_ul.api.config import read_config
    from convert_ul.report.terminal.printing import tell

    try:
        defaults = _defaults(read_config(Path(path)), context)
    except InputError as error:
        for problem in error.problems:
            tell("error", problem, "red")
        raise typer.Exit(COULD_NOT_RUN) from None
    context.default_map = defaults
    return path


def _defaults(config: "Config", context: typer.Context) -> dict[str, Any]:
    """The settings that a command has options for, by the names of its parameters."""
    defaults = {}
    for parameter in context.command.params:
        key = parameter.opts[0].removeprefix("--").replace("-", "_")
        if parameter.opts[0].startswith("--") and key in config.settings:
            defaults[str(parameter.name)] = value = config.settings[key]
            try:
                # The bounds of a whole number are the command's own.
                if isinstance(value, int):
                    parameter.process_value(context, value)
            except typer.BadParameter as error:
                raise InputError(
                    config.problem(key, f"cannot be {value}: {error.message}")
                ) from None
    return defaults


@dataclass(frozen=True)
class Reading(options.Reading):
    """Where the settings and the products are, and how the policy file is written."""

    config: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A YAML file of options, such as as_of: 2025-12-31. The command line wins.",
            is_eager=True,
            callback=_take_defaults,
        ),
    ] = None
