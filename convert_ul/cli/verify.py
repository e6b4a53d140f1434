"""`verify`: hold the receiving system's balances against ours."""

from datetime import date
from pathlib import Path
from typing import Annotated, Literal

import typer

from convert_ul.cli import options as shared
from convert_ul.errors import InputError

_READING = "Reading the accounts file"


def verify(
    policies: shared.Policies,
    accounts: Annotated[
        Path,
        typer.Argument(
            metavar="ACCOUNTS", help="The receiving system's policy_id and account_value."
        ),
    ],
    products: shared.Products = None,
    model: shared.Model = None,
    charge: shared.Charge = None,
    as_of: Annotated[
        str | None, typer.Option(metavar="DATE", help="The date of the balances, as 2026-06-30.")
    ] = None,
    converted: Annotated[
        str | None,
        typer.Option(
            metavar="DATE",
            help="The conversion date, if before --as-of. --changes and --no-true-up need it.",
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
    changes: shared.Changes = None,
    tolerance: Annotated[
        float, typer.Option(metavar="X", help="The largest difference that passes.")
    ] = 0.005,
    no_true_up: shared.NoTrueUp = False,
    round_entries: shared.RoundEntries = False,
    decimals: shared.Decimals = 6,
    column: shared.Columns = None,
    decimal_mark: shared.DecimalMark = None,
    date_order: shared.DateOrder = None,
    encoding: shared.Encoding = None,
    sheet: shared.Sheet = None,
    accounts_column: Annotated[
        list[str] | None,
        typer.Option(metavar="OURS=THEIRS", help="As --column.", rich_help_panel=_READING),
    ] = None,
    accounts_decimal_mark: Annotated[
        Literal["point", "comma"] | None,
        typer.Option(help="As --decimal-mark.", rich_help_panel=_READING),
    ] = None,
    accounts_encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="As --encoding.", rich_help_panel=_READING)
    ] = None,
    accounts_sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="As --sheet.", rich_help_panel=_READING)
    ] = None,
) -> None:
    """Hold the receiving system's balances against ours, and list all that does not match.

    Example: convert-ul verify policies.csv balances.csv --as-of 2026-06-30 -o findings.csv
    """
    from convert_ul.cli.portfolio import finish, opened, read_options, summary_console
    from convert_ul.conversion.options import Options
    from convert_ul.files.writing.outputs import Outputs
    from convert_ul.handover.balances import our_balances
    from convert_ul.handover.received import read_received, with_own_options
    from convert_ul.handover.verification import MONEY, Verification
    from convert_ul.report.terminal.printing import tell
    from convert_ul.report.terminal.progress import progress
    from convert_ul.report.terminal.verification import print_verification, verified

    if [policies, accounts, changes].count(Path("-")) > 1:
        raise InputError("Only one file can come from standard input.")
    if not converted and (changes or no_true_up):
        raise InputError(
            f"With {'--changes' if changes else '--no-true-up'} a balance depends on when the "
            "policy was converted. Give that date as --converted DATE."
        )
    limit = Options(tolerance=tolerance).limit
    conversion_date, later = _dates(converted, as_of)
    options = Options(
        model, charge, conversion_date, true_up=not no_true_up, round_entries=round_entries
    )
    reading = read_options(column, decimal_mark, date_order, encoding, sheet)
    try:
        own_reading = read_options(
            accounts_column, accounts_decimal_mark, None, accounts_encoding, accounts_sheet
        )
    except InputError as error:
        example = str(error).replace("issue_age=EntryAge", "account_value=Balance")
        raise InputError(with_own_options(example)) from None
    with opened(policies, products, options, reading, changes) as portfolio:
        present = portfolio.records.present
        if not as_of and "issue_date" in present and "elapsed_months" not in present:
            raise InputError(
                f"{portfolio.records.name}: the policies have issue dates, so give the date of "
                "the balances as --as-of DATE."
            )
        verification = Verification(read_received(accounts, own_reading), limit)
        for warning in verification.received.warnings:
            tell("warning", warning)
        with (
            Outputs([*portfolio.files, accounts], decimals) as outputs,
            progress("Verifying", portfolio),
        ):
            table = outputs.table(output, money=MONEY) if output else None
            for findings in verification.findings(our_balances(portfolio, later)):
                if table:
                    table.write(findings)
        for warning in portfolio.unapplied_changes:
            tell("warning", warning)
        print_verification(summary_console(output), portfolio, verification, later)
    finish(verified(portfolio, verification))


def _dates(converted: str | None, as_of: str | None) -> tuple[date | None, date | None]:
    """The conversion date, and the date of the balances where that is given apart from it."""
    from convert_ul.conversion.options import Options, parse_date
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
