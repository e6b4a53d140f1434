"""`explain`: one policy, from its premium to its monthly entries."""

from typing import Annotated

import typer

from convert_ul.cli import options as shared
from convert_ul.cli.policy_options import Converting, Reading
from convert_ul.errors import InputError


def explain(
    policies: shared.Policies,
    policy_id: Annotated[str, typer.Argument(metavar="POLICY_ID", help="The policy to explain.")],
    reading: Reading,
    converting: Converting,
    year: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="N", help="The policy year whose months are shown. Default: the current."
        ),
    ] = None,
    output: shared.Output = None,
    plot: shared.Plot = None,
    changes: shared.Changes = None,
    decimals: shared.Decimals = 6,
) -> None:
    """Follow one policy from its premium through its reserves to the months of one year.

    With -o, those months are written as a ledger.

    Example: convert-ul explain policies.csv 0002 --year 12
    """
    from convert_ul.analysis.single import SinglePolicy
    from convert_ul.cli.portfolio import finish, opened, summary_console
    from convert_ul.files.writing.outputs import Outputs
    from convert_ul.report.cautions import policy_cautions
    from convert_ul.report.charts.plots import plot_file, plot_policy
    from convert_ul.report.terminal.policy import print_explanation
    from convert_ul.report.terminal.printing import say, warn
    from convert_ul.tables.ledger import LEDGER_MONEY

    with opened(policies, reading, converting.options(values_ahead=True), changes) as portfolio:
        policy = SinglePolicy.find(portfolio, policy_id)
    out, status = summary_console(output), policy.result["status"]
    if not policy.batch.blocks:
        say(out, f"Policy {policy_id} is {status}: {policy.result['message']}.")
        finish(status == "ended")
        return
    year = year or int(policy.block.year[0]) + 1
    if year > policy.last_year:
        raise InputError(f"--year {year} is past policy {policy_id}'s last, {policy.last_year}.")
    with Outputs(portfolio.files, decimals) as outputs:
        if output:
            outputs.table(output, money=LEDGER_MONEY).write(policy.from_year(year).ledger(year))
        if plot:
            plot_policy(plot_file(outputs, plot), policy.batch)
    warn(policy_cautions(policy))
    print_explanation(out, policy, year)
    finish(status == "ok")
