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
        typer.Argument(metavar="[FILES]...", help="Policy files, product files, product folders."),
    ] = None,
    *,
    reading: Reading,
    converting: Annotated[
        Converting,
        Without("charge", "tolerance", "legacy_tolerance", "no_true_up", "round_entries"),
    ],
) -> None:
    """Validate products and policies, and list every problem in one pass.

    Exit status: 0 no problem, 1 some policy would be rejected, 2 a file cannot be used.

    Example: convert-ul check policies.csv --products configs --as-of 2025-12-31
    """
    from convert_ul.analysis.cut_offs import CutOffs
    from convert_ul.cli.portfolio import finish, tell_rejected
    from convert_ul.conversion.convert import valued_blocks
    from convert_ul.files.products.catalogue import Catalogue, is_product_path
    from convert_ul.portfolio.pipeline import open_portfolio
    from convert_ul.report.cautions import cut_off_warnings, doubts
    from convert_ul.report.terminal.printing import console, say, tell, warn
    from convert_ul.wording import counted

    options, read_options = converting.options(), reading.options()
    product_paths = [*filter(is_product_path, files or []), *(reading.products or [])]
    catalogue = Catalogue(product_paths, strict=False)
    if not (files or catalogue.tariffs or catalogue.problems):
        raise InputError("nothing to check: name a policy file or products, or make ./configs.")
    for tariff in catalogue.tariffs:
        warn(list(dict.fromkeys(text for product in tariff.samples for text in doubts(product))))
    unusable, rows, sound, rejected = list(catalogue.problems), 0, 0, 0
    for problem in unusable:
        tell("error", problem, "red")
    for file in (each for each in files or [] if not is_product_path(each)):
        try:
            with open_portfolio(file, catalogue, options, read_options) as portfolio:
                warn(portfolio.warnings)
                cut_offs = CutOffs()
                for policies in portfolio.policies():
                    for block in valued_blocks(policies, options):
                        sound += len(block)
                        cut_offs.watch(block)
                    rejected += tell_rejected(portfolio, policies)
                warn(cut_off_warnings(cut_offs, portfolio.products))
                rows += portfolio.records.row_count
        except InputError as error:
            unusable += error.problems
            for problem in error.problems:
                tell("error", problem, "red")

    out = console()
    say(
        out,
        f"{counted(len(catalogue.tariffs), 'product')} valid; "
        f"{counted(len(unusable), 'problem')} with whole files.",
    )
    if rows:
        ended = rows - sound - rejected
        say(
            out, f"{counted(rows, 'row')}: {sound:,} sound, {ended:,} ended, {rejected:,} rejected."
        )
    if unusable:
        raise typer.Exit(shared.COULD_NOT_RUN)
    finish(not rejected)
