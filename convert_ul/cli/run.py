"""`run`: convert a policy file and reconcile it."""

from pathlib import Path
from typing import Annotated

import typer

from convert_ul.cli import options as shared
from convert_ul.cli.policy_options import Converting, Differences, Reading, Signing, Summary
from convert_ul.errors import InputError

_FURTHER = "Further outputs"


def run(
    policies: shared.PoliciesArgument,
    reading: Reading,
    converting: Converting,
    signing: Signing,
    output: shared.Output = None,
    annual: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", rich_help_panel=_FURTHER, help="Write a row for each policy year."
        ),
    ] = None,
    ledger: Annotated[
        Path | None,
        typer.Option(metavar="FILE", rich_help_panel=_FURTHER, help="Write a row for each month."),
    ] = None,
    months: Annotated[
        int | None,
        typer.Option(
            min=1,
            metavar="N",
            rich_help_panel=_FURTHER,
            help="The ledger's length. Default: the whole term.",
        ),
    ] = None,
    values: Annotated[
        bool,
        typer.Option(
            "--values",
            rich_help_panel=_FURTHER,
            help="Add the reserve, the death benefit and the surrender value to the ledger.",
        ),
    ] = False,
    totals: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            rich_help_panel=_FURTHER,
            help="Write the control totals by product and status.",
        ),
    ] = None,
    contracts: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            rich_help_panel=_FURTHER,
            help="Write a row for each contract_id, with its check.",
        ),
    ] = None,
    report: shared.ReportOption = None,
    differences: Differences = None,
    summary: Summary = None,
    changes: shared.ChangesOption = None,
    decimals: shared.DecimalsOption = 6,
) -> None:
    """Convert a policy file, and reconcile each account with its reserve.

    Example: convert-ul run policies.csv --as-of 2025-12-31 -o results.csv --ledger ledger.csv
    """
    from convert_ul.cli.portfolio import finish, opened, summary_console
    from convert_ul.files.writing.outputs import Outputs
    from convert_ul.portfolio.run_files import DifferencesFile, RunTables
    from convert_ul.report.cautions import Cautions
    from convert_ul.report.job_summary import SummaryFile
    from convert_ul.report.terminal.printing import warn
    from convert_ul.report.terminal.progress import progress
    from convert_ul.report.terminal.summary import print_summary

    if months and not ledger:
        raise InputError("--months is the length of the ledger, so it needs --ledger FILE.")
    if values and not ledger:
        raise InputError("--values adds columns to the ledger, so it needs --ledger FILE.")
    shared.check_report_name(report)
    with opened(
        policies,
        reading,
        converting.options(signs_off=True, values_ahead=bool(annual or values), values=values),
        changes,
        signing,
    ) as portfolio:
        cautions = Cautions(portfolio)
        with (
            Outputs(portfolio.files, decimals) as outputs,
            progress("Converting", portfolio),
        ):
            tables = RunTables(
                portfolio, outputs, output, annual, ledger, months, totals, contracts
            )
            failed = DifferencesFile(portfolio, outputs, differences)
            for_jobs = SummaryFile(portfolio, outputs, summary)
            page = None
            if report:
                # It loads matplotlib, which a run without a report should not wait for.
                from convert_ul.report.page.report import Report

                page = Report(portfolio, reading.options(), outputs.file(report))
            for batch in portfolio.batches(keep_stretches=bool(annual or ledger)):
                tables.write(batch)
                if page:
                    page.add(batch)
                del batch  # or it would take up memory while the next is converted
            tables.finish()
            failed.finish()
            if page:
                page.write(cautions.texts())
            for_jobs.finish()
        warn([*cautions.texts(), *portfolio.unapplied_changes])
        out = summary_console(output, annual, ledger, totals, contracts, differences)
        print_summary(out, portfolio, differences)
    finish(portfolio.passed)
