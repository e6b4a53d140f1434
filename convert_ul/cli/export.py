"""`export`: write what the receiving system must load."""

from pathlib import Path
from typing import Annotated

import typer

from convert_ul.cli import options as shared
from convert_ul.cli.policy_options import Converting, Reading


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
    reading: Reading,
    converting: Converting,
) -> None:
    """Write the opening accounts, rates and schedules that the receiving system loads.

    Example: convert-ul export policies.csv --as-of 2025-12-31 -o handover
    """
    from convert_ul.cli.portfolio import finish, opened, summary_console
    from convert_ul.handover.export import write_export
    from convert_ul.report.cautions import Cautions
    from convert_ul.report.terminal.printing import heading, print_pairs, say, warn
    from convert_ul.report.terminal.progress import progress
    from convert_ul.report.terminal.summary import print_summary
    from convert_ul.wording import counted

    with opened(policies, reading, converting.options(values_ahead=True)) as portfolio:
        cautions = Cautions(portfolio)
        with progress("Exporting", portfolio):
            rows = write_export(portfolio, reading.options(), output)
        warn(cautions.texts())
        out = summary_console()
        say(out, f"Exported to {output}, with manifest.json", "bold")
        print_pairs(out, [(name, counted(count, "row")) for name, count in rows.items()])
        heading(out, "Conversion")
        print_summary(out, portfolio)
    finish(portfolio.passed)
