"""`export`: write what the receiving system must load."""

from pathlib import Path
from typing import Annotated

import typer

from convert_ul.cli import options as shared


def export(
    policies: shared.Policies,
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            metavar="FOLDER",
            help="A new or empty folder, or an earlier export to replace.",
        ),
    ],
    products: shared.Products = None,
    model: shared.Model = None,
    charge: shared.Charge = None,
    as_of: shared.AsOf = None,
    tolerance: shared.Tolerance = None,
    legacy_tolerance: shared.LegacyTolerance = 0.02,
    no_true_up: shared.NoTrueUp = False,
    round_entries: shared.RoundEntries = False,
    column: shared.Columns = None,
    decimal_mark: shared.DecimalMark = None,
    date_order: shared.DateOrder = None,
    encoding: shared.Encoding = None,
    sheet: shared.Sheet = None,
) -> None:
    """Write the opening accounts, rates and schedules that the receiving system loads.

    Example: convert-ul export policies.csv --as-of 2025-12-31 -o handover
    """
    from convert_ul.cli.portfolio import finish, opened, read_options, summary_console
    from convert_ul.conversion.options import Options, parse_date
    from convert_ul.handover.export import write_export
    from convert_ul.report.terminal.printing import heading, print_pairs, say, tell
    from convert_ul.report.terminal.progress import progress
    from convert_ul.report.terminal.summary import print_summary
    from convert_ul.report.verdict import cautions
    from convert_ul.wording import counted

    options = Options(
        model,
        charge,
        parse_date("--as-of", as_of),
        tolerance,
        legacy_tolerance,
        not no_true_up,
        round_entries,
    )
    reading = read_options(column, decimal_mark, date_order, encoding, sheet)
    with opened(policies, products, options, reading) as portfolio:
        with progress("Exporting", portfolio):
            rows = write_export(portfolio, reading, output)
        for warning in cautions(portfolio):
            tell("warning", warning)
        out = summary_console()
        say(out, f"Exported to {output}, with manifest.json", "bold")
        print_pairs(out, [(name, counted(count, "row")) for name, count in rows.items()])
        heading(out, "Conversion")
        print_summary(out, portfolio)
    finish(portfolio.passed)
