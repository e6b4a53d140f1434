"""`verify`: hold the receiving system's balances against ours."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from convert_ul.cli import options as shared
from convert_ul.cli.groups import Without
from convert_ul.cli.policy_options import AccountsReading, Converting, Reading, Signing, Summary
from convert_ul.errors import InputError, suggestion

if TYPE_CHECKING:
    from convert_ul.portfolio.pipeline import Portfolio


def verify(
    context: typer.Context,
    policies: shared.PoliciesArgument,
    accounts: Annotated[
        Path,
        typer.Argument(
            metavar="ACCOUNTS",
            help="The receiving system's account_value, by policy_id or by contract_id.",
        ),
    ],
    reading: Reading,
    accounts_reading: AccountsReading,
    converting: Annotated[Converting, Without("as_of", "tolerance")],
    signing: Signing,
    as_of: Annotated[
        str | None, typer.Option(metavar="DATE", help="The date of the balances, as 2026-06-30.")
    ] = None,
    converted: Annotated[
        str | None,
        typer.Option(
            metavar="DATE",
            help="The conversion date, where a balance depends on it.",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Write every finding as .csv, .parquet or .xlsx; - writes CSV to stdout.",
        ),
    ] = None,
    changes: shared.ChangesOption = None,
    check: Annotated[
        list[str] | None,
        typer.Option(
            metavar="COLUMN",
            help="Check their sum_insured, premium (the yearly one now due), surrender_value or "
            "surrender_charge too; repeatable.",
        ),
    ] = None,
    tolerance: Annotated[
        float, typer.Option(metavar="X", help="The largest difference that passes.")
    ] = 0.005,
    report: shared.ReportOption = None,
    summary: Summary = None,
    decimals: shared.DecimalsOption = 6,
) -> None:
    """Check the receiving system's balances against ours, and list all that do not match.

    Example: convert-ul verify policies.csv balances.csv --as-of 2026-06-30 -o findings.csv
    """
    from convert_ul.cli.portfolio import finish, opened, summary_console
    from convert_ul.conversion import Options
    from convert_ul.files.writing.outputs import Outputs
    from convert_ul.handover.balances import depends_on_conversion_date, has_states
    from convert_ul.handover.received import TERMS, read_received
    from convert_ul.handover.verification import FINDINGS_MONEY, Verification
    from convert_ul.report.cautions import Cautions
    from convert_ul.report.job_summary import SummaryFile
    from convert_ul.report.terminal.printing import warn
    from convert_ul.report.terminal.progress import progress
    from convert_ul.report.terminal.verification import print_verification
    from convert_ul.report.verification import for_batch_jobs

    if [policies, accounts, changes].count(Path("-")) > 1:
        raise InputError("Only one file can come from standard input.")
    configured = context.default_map or {}
    if not converted and as_of == configured.get("as_of"):
        converted = as_of  # a config's date is the one that run and export convert at
    for option, given in [
        ("--changes", changes),
        ("--no-true-up", converting.no_true_up),
        ("--open-at reserve", converting.open_at == "reserve"),
    ]:
        if given and not converted:
            raise _needs_converted(option)
    shared.check_report_name(report)
    for name in check or []:
        if name not in TERMS:
            raise InputError(f"--check '{name}' is unknown. {suggestion(name, TERMS)}")
    limit = Options(tolerance=tolerance).limit
    conversion_date, later = _dates(converted, as_of)
    # The conversion is judged as run judges it, whatever --tolerance allows the balances here.
    options = converting.options(
        signs_off=True, as_of=conversion_date, tolerance=configured.get("tolerance")
    )
    own_reading = accounts_reading.options()
    with opened(policies, reading, options, changes, signing) as portfolio:
        if not as_of:
            _check_undated(portfolio)
        received = read_received(
            accounts,
            portfolio.delivery.reading("accounts", own_reading),
            check or [],
            has_contracts=bool(portfolio.contracts),
            has_states=has_states(portfolio),
        )
        if not converted and (cause := depends_on_conversion_date(portfolio, received.held)):
            raise _needs_converted(cause)
        warn(received.warnings)
        verification = Verification(portfolio, received, limit, later)
        cautions = Cautions(portfolio)
        with (
            Outputs([*portfolio.files, accounts], decimals) as outputs,
            progress("Verifying", portfolio),
        ):
            table = outputs.table(output, money=FINDINGS_MONEY) if output else None
            for_jobs, page = SummaryFile(portfolio, outputs, summary), None
            if report:
                # It loads matplotlib, which a verification without a report should not wait for.
                from convert_ul.report.page.balances import balances_section
                from convert_ul.report.page.report import Report

                page = Report(portfolio, reading.options(), outputs.file(report))
            for findings in verification.findings(page.add if page else None):
                if table:
                    table.write(findings)
            if page:
                page.write([*cautions.texts(), *received.warnings], balances_section(verification))
            for_jobs.finish(**for_batch_jobs(verification))
        warn([*cautions.texts(), *portfolio.unapplied_changes])
        print_verification(summary_console(output), verification)
    finish(verification.passed)


def _check_undated(portfolio: "Portfolio") -> None:
    """Refuse policies that only a date could place, which would all be taken at their issue."""
    present = set(portfolio.records.present)
    if "issue_date" in present and not present & {"elapsed_months", "elapsed_years"}:
        raise InputError(
            f"{portfolio.records.name}: the policies have issue dates, so give the date of "
            "the balances as --as-of DATE."
        )


def _needs_converted(cause: str) -> InputError:
    return InputError(
        f"With {cause} a balance depends on when the policy was converted. Give that date as "
        "--converted DATE. It may be the same as --as-of."
    )


def _dates(converted: str | None, as_of: str | None) -> tuple[date | None, date | None]:
    """The conversion date, and the date of the balances where that is given apart from it."""
    from convert_ul.conversion import Options, parse_date
    from convert_ul.intake.dates import FIRST_YEAR

    first = parse_date("--converted", converted)
    last = Options(as_of=parse_date("--as-of", as_of)).as_of
    if first is None:
        return last, None
    if last is None:
        raise InputError("--converted needs --as-of DATE, the date of the balances.")
    if first > last or first.year < FIRST_YEAR:
        raise InputError(f"--converted {first} is not between {FIRST_YEAR} and --as-of {last}.")
    return first, last
