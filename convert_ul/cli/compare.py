"""`compare`: models and charges side by side."""

from typing import Annotated

import typer

from convert_ul.cli import options as shared
from convert_ul.cli.groups import Without
from convert_ul.cli.policy_options import Converting, Reading


def compare(
    policies: shared.PoliciesArgument,
    reading: Reading,
    converting: Annotated[
        Converting,
        Without("model", "charge", "system", "legacy_tolerance", "no_true_up", "round_entries"),
    ],
    model: Annotated[str | None, typer.Option(metavar="NAME", help="Try this model alone.")] = None,
    charge: Annotated[
        str | None, typer.Option(metavar="NAME", help="Try this charge alone.")
    ] = None,
    months: Annotated[
        int, typer.Option(min=1, max=3000, metavar="N", help="How far ahead gaps are measured.")
    ] = 12,
    everything: Annotated[
        bool, typer.Option("--all", help="Show every choice, and not just those worth weighing.")
    ] = False,
    output: shared.Output = None,
    plot: shared.Plot = None,
    decimals: shared.DecimalsOption = 6,
) -> None:
    """Run a portfolio under each model, charge and form, and name the closest to the old values.

    Example: convert-ul compare policies.csv --as-of 2025-12-31 --plot choices.svg
    """
    from convert_ul.analysis.comparison import COMPARISON_MONEY, Comparison
    from convert_ul.cli.portfolio import finish, opened, summary_console, tell_rejected
    from convert_ul.files.writing.outputs import Outputs
    from convert_ul.intake.findings import Status
    from convert_ul.report.cautions import reading_cautions
    from convert_ul.report.charts.plots import plot_comparison, plot_file
    from convert_ul.report.overview import settings
    from convert_ul.report.terminal.comparison import print_answer, print_comparison
    from convert_ul.report.terminal.printing import print_pairs, warn
    from convert_ul.report.terminal.progress import progress

    # Trying a model or a charge on a product of the standard form is no mistake here.
    form = converting.form or ("entries" if model or charge else None)
    options = converting.options(model=model, charge=charge, form=form)
    comparison, rejected, ended = Comparison(options, months), 0, 0
    with (
        opened(policies, reading, options) as portfolio,
        Outputs(portfolio.files, decimals) as outputs,
        progress("Comparing", portfolio),
    ):
        sink = outputs.table(output, money=COMPARISON_MONEY) if output else None
        chart = plot_file(outputs, plot) if plot else None
        for batch in portfolio.policies():
            told = comparison.add(batch, portfolio.advance)
            rejected += tell_rejected(portfolio, told)
            ended += int((told.findings.statuses == Status.ENDED).sum())
        table = comparison.table()
        if sink:
            sink.write(table)
        if chart:
            plot_comparison(chart, table)
    warn(reading_cautions(portfolio))
    out = summary_console(output)
    compared = portfolio.records.row_count - rejected - ended
    counts = f"{compared:,}; {ended:,} ended, {rejected:,} rejected"
    print_answer(out, table, comparison.defaults)
    print_pairs(out, [*settings(portfolio), ("Compared", counts)])
    print_comparison(out, table, comparison.defaults, months, everything=everything)
    finish(not rejected)
