"""`illustrate`: what the old guarantees cost once the account earns given returns."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from convert_ul.cli import options as shared
from convert_ul.cli.groups import Without
from convert_ul.cli.policy_options import Converting, Reading
from convert_ul.errors import InputError

if TYPE_CHECKING:
    import polars as pl

    from convert_ul.analysis.illustration.book import BookIllustration
    from convert_ul.portfolio.pipeline import Portfolio

_ONLY_FOR_RECONCILING = Without(
    *("model", "charge", "form", "system", "tolerance", "legacy_tolerance"),
    *("no_true_up", "round_entries", "no_future_bonus"),
)


def illustrate(
    policies: shared.PoliciesArgument,
    returns: Annotated[
        str,
        typer.Option(
            metavar="FILE|RATE",
            help="A yearly return such as 4%, or a file with the columns year and return.",
        ),
    ],
    reading: Reading,
    converting: Annotated[Converting, _ONLY_FOR_RECONCILING],
    returns_column: Annotated[
        str | None,
        typer.Option(metavar="HEADER", help="The file's column of returns. Default: return."),
    ] = None,
    returns_from: Annotated[
        int | None,
        typer.Option(metavar="YEAR", help="The file's year that serves as year 1, such as 2001."),
    ] = None,
    policy: Annotated[
        str | None, typer.Option(metavar="ID", help="Illustrate this policy alone.")
    ] = None,
    output: shared.Output = None,
    plot: shared.Plot = None,
    decimals: shared.DecimalsOption = 6,
) -> None:
    """Roll the accounts at given returns, and show what the old guarantees then cost.

    Example: convert-ul illustrate policies.csv --as-of 2025-12-31 --returns 2% -o years.csv
    """
    from convert_ul.analysis.illustration.book import ILLUSTRATION_MONEY, BookIllustration
    from convert_ul.cli.portfolio import finish, opened, summary_console, tell_rejected
    from convert_ul.files.writing.outputs import Outputs
    from convert_ul.intake.returns import History, returns_from_text
    from convert_ul.report.cautions import tariff_doubts
    from convert_ul.report.charts.plots import plot_file
    from convert_ul.report.terminal.illustration import print_book, print_policy
    from convert_ul.report.terminal.printing import say, warn
    from convert_ul.report.terminal.progress import progress

    rates = returns_from_text(returns, reading.options(), History(returns_column, returns_from))
    alone = policy is not None
    with (
        opened(policies, reading, converting.options(form="standard")) as portfolio,
        Outputs([*portfolio.files, *filter(None, [rates.file])], decimals) as outputs,
        progress("Illustrating", portfolio),
    ):
        book, sink = BookIllustration(portfolio, rates), None
        if output:
            rows = book.count_rows() if output.suffix.lower() == ".xlsx" and not alone else 0
            sink = outputs.table(output, money=ILLUSTRATION_MONEY, rows=rows)
        chart, with_rows = plot_file(outputs, plot) if plot else None, alone or bool(output)
        batches = book.batches(with_rows=with_rows)
        if policy is not None:
            # Read afresh, since what a reconciliation says of it has no bearing here.
            batches = map(portfolio.read, [_row_of(portfolio, policy)])
        for batch in batches:
            told, outcomes, frames = book.add(batch, with_rows=with_rows)
            tell_rejected(portfolio, told)
            for years in frames:
                if sink:
                    sink.write(years)
        if chart:
            _plot(chart, book, f"Policy {policy}" if alone else portfolio.records.name)
    warn([*tariff_doubts(portfolio.tariffs.values()), *book.cautions])
    out = summary_console(output)
    if not alone:
        print_book(out, book)
    elif years.height:
        print_policy(out, book, outcomes, years)
    else:
        say(out, f"Policy {policy} is {outcomes['status'][0]}: {outcomes['message'][0]}.")
    finish(book.passed)


def _row_of(portfolio: "Portfolio", policy_id: str) -> "pl.DataFrame":
    from convert_ul.analysis.layers import Layers
    from convert_ul.analysis.single import NoSuchPolicyError, SinglePolicy

    try:
        return SinglePolicy.find(portfolio, policy_id).batch.policies.frame
    except NoSuchPolicyError:
        if not (layers := Layers.find(portfolio, policy_id)):
            raise
        raise InputError(
            f"{portfolio.records.name}: '{policy_id}' is a contract, and --policy takes one of "
            f"its policies, such as '{layers.results['policy_id'][0]}'."
        ) from None


def _plot(path: Path, book: "BookIllustration", title: str) -> None:
    from convert_ul.report.charts.canvas import save
    from convert_ul.report.charts.illustration import draw_illustration

    save(path, lambda figure: draw_illustration(figure, book, title))
