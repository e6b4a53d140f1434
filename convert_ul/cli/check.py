"""`check`: validate files without converting."""

from pathlib import Path
from typing import Annotated

import typer

from convert_ul.cli import options as shared
from convert_ul.cli.groups import Without
from convert_ul.cli.policy_options import Converting, Reading
from convert_ul.errors import InputError


def check(
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILES", help="Policy files, product files, product folders."),
    ] = None,
    *,
    reading: Reading,
    converting: Annotated[
        Converting,
        Without(
            "charge", "open_at", "tolerance", "legacy_tolerance", "no_true_up", "round_entries"
        ),
    ],
) -> None:
    """Validate products and policies, and list every problem in one pass.

    With no policy file, it lists the columns that the products' formulas and classes read.

    Exit status: 0 no problem, 1 some policy would be rejected, 2 a file cannot be used.

    Example: convert-ul check policies.csv --products configs --as-of 2025-12-31
    """
    from convert_ul.cli.portfolio import finish, tell_rejected
    from convert_ul.conversion import rehearse
    from convert_ul.files.products.catalogue import Catalogue, is_product_path
    from convert_ul.intake.surprises import uncounted_surprises
    from convert_ul.portfolio.pipeline import open_portfolio
    from convert_ul.report.cautions import PolicyCautions, tariff_doubts
    from convert_ul.report.terminal.needed_columns import print_needed_columns
    from convert_ul.report.terminal.printing import console, say, tell, warn
    from convert_ul.wording import counted

    options, read_options = converting.options(), reading.options()
    product_paths = [*filter(is_product_path, files or []), *(reading.products or [])]
    catalogue = Catalogue(product_paths, strict=False)
    if not (files or catalogue.tariffs or catalogue.problems):
        raise InputError("nothing to check: name a policy file or products, or make ./configs.")
    warn(tariff_doubts(catalogue.tariffs))
    unusable, rows, sound, rejected = list(catalogue.problems), 0, 0, 0
    for problem in unusable:
        tell("error", problem, "red")
    policy_files = [each for each in files or [] if not is_product_path(each)]
    positions = []
    for file in policy_files:
        try:
            with open_portfolio(file, catalogue, options, read_options) as portfolio:
                warn(portfolio.warnings)
                cautions = PolicyCautions()
                for policies in portfolio.policies():
                    course = rehearse(policies, options, cautions.watch)
                    sound += int(course.findings.standing.sum())
                    rejected += tell_rejected(portfolio, course.policies)
                warn(cautions.texts(portfolio.tariffs))
                warn(portfolio.idle.warnings(portfolio.records.name))
                rows += portfolio.records.row_count
                positions.append(f"{portfolio.records.name} is checked {portfolio.position}.")
        except InputError as error:
            unusable += error.problems
            for problem in error.problems:
                tell("error", problem, "red")

    out = console()
    if not policy_files:
        warn(uncounted_surprises(catalogue.tariffs))
        print_needed_columns(out, catalogue.tariffs)
    if valid := len(catalogue.tariffs):
        say(out, f"{counted(valid, 'product is', 'products are')} valid.")
    if unusable:
        say(out, f"{counted(len(unusable), 'problem')} would stop a run.")
    for position in positions:
        say(out, position)
    if rows:
        ended = rows - sound - rejected
        say(
            out, f"{counted(rows, 'row')}: {sound:,} sound, {ended:,} ended, {rejected:,} rejected."
        )
    if unusable:
        raise typer.Exit(shared.COULD_NOT_RUN)
    finish(not rejected)
