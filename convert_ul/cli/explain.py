"""`explain`: one policy, from its premium to its monthly entries."""

from pathlib import Path
from typing import Annotated

import typer

from convert_ul.cli import options as shared
from convert_ul.cli.groups import Without
from convert_ul.cli.policy_options import Converting, Reading, Signing
from convert_ul.errors import InputError


def explain(
    policies: shared.PoliciesArgument,
    policy_id: Annotated[
        str, typer.Argument(metavar="POLICY_ID", help="The policy to explain, or a contract_id.")
    ],
    reading: Reading,
    converting: Converting,
    signing: Annotated[Signing, Without("keep")],
    year: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="N", help="The policy year whose months are shown. Default: the current."
        ),
    ] = None,
    output: shared.Output = None,
    plot: shared.Plot = None,
    changes: shared.ChangesOption = None,
    decimals: shared.DecimalsOption = 6,
    workbook: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Re-perform the policy in live spreadsheet formulas, as .xlsx.",
        ),
    ] = None,
) -> None:
    """Follow one policy from its premium through its reserves to the months of one year.

    With -o, those months are written as a ledger. For a contract, its rows are added up.

    Example: convert-ul explain policies.csv 0002 --year 12
    """
    from convert_ul.analysis.layers import Layers
    from convert_ul.analysis.single import NoSuchPolicyError, SinglePolicy
    from convert_ul.analysis.workings import workings
    from convert_ul.cli.portfolio import finish, opened, summary_console
    from convert_ul.files.writing.outputs import Outputs
    from convert_ul.report.cautions import policy_cautions
    from convert_ul.report.charts.plots import plot_file, plot_policy
    from convert_ul.report.terminal.policy import print_explanation
    from convert_ul.report.terminal.printing import say, warn
    from convert_ul.report.terminal.workings import print_layers, print_workings
    from convert_ul.signoff.messages import passes
    from convert_ul.tables.ledger import LEDGER_MONEY

    if workbook and workbook.suffix.lower() != ".xlsx":
        raise InputError(f"{workbook}: the name of a workbook must end in .xlsx.")
    out = summary_console(output)
    options = converting.options(signs_off=True, values_ahead=True)
    with opened(policies, reading, options, changes, signing) as portfolio:
        try:
            policy = SinglePolicy.find(portfolio, policy_id)
        except NoSuchPolicyError:
            if not (layers := Layers.find(portfolio, policy_id)):
                raise
            if year or output or plot or workbook:
                raise InputError(
                    f"'{policy_id}' is a contract, and --year, -o, --plot and --workbook are for "
                    f"one policy, such as '{layers.results['policy_id'][0]}'."
                ) from None
            print_layers(out, layers)
            finish(layers.passed and all(map(passes, layers.results.rows(named=True))))
            return
        layers = Layers.find(portfolio, policy.result["contract_id"])
    if not policy.batch.stretches:
        say(out, f"Policy {policy_id} is {policy.result['status']}: {policy.result['message']}.")
        print_workings(out, workings(portfolio, policy, year))
        if workbook:
            raise InputError(f"{workbook} is not written: policy {policy_id} has no account.")
        finish(passes(policy.result))
        return
    if year and year > policy.last_year:
        raise InputError(f"--year {year} is past policy {policy_id}'s last, {policy.last_year}.")
    worked, year = workings(portfolio, policy, year), year or int(policy.stretch.year[0]) + 1
    shown = policy.from_year(year)  # it may refuse the year, so it comes before any output
    with Outputs(portfolio.files, decimals) as outputs:
        if output:
            outputs.table(output, money=LEDGER_MONEY).write(shown.ledger(year))
        if plot:
            plot_policy(plot_file(outputs, plot), policy.batch)
        if workbook:
            from convert_ul.workbook.model import PolicyModel
            from convert_ul.workbook.writing import write_workbook

            write_workbook(PolicyModel.of(policy), outputs.file(workbook))
    warn(policy_cautions(policy))
    print_explanation(out, policy, year, worked)
    if layers and layers.results.height > 1:
        print_layers(out, layers)
    finish(passes(policy.result))
