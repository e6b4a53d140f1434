"""`table`: commutation columns."""

from typing import Annotated

import typer

from convert_ul.cli import options as shared
from convert_ul.cli.basis_options import BasisOptions, MortalityKeys
from convert_ul.errors import InputError


def table(
    basis: BasisOptions,
    keys: MortalityKeys,
    continuous: Annotated[
        bool, typer.Option("--continuous", help="Add Nbar and Mbar, in Euler's form.")
    ] = False,
    short_form: Annotated[
        bool, typer.Option("--short-form", help="Add them with Nbar = N - D/2 instead.")
    ] = False,
    monthly: Annotated[
        bool, typer.Option("--monthly", help="Give a row per month, under --model.")
    ] = False,
    values: Annotated[
        bool,
        typer.Option("--values", help="Add annuity and insurance values and life expectancy."),
    ] = False,
    output: shared.Output = None,
    decimals: shared.DecimalsOption = 6,
) -> None:
    """Print commutation columns: a product's, or else those of sult at 5%.

    Example: convert-ul table --mortality ilt --interest 6% --ages 55-65 --values
    """
    from convert_ul.analysis.basis_tables import monthly_columns, yearly_columns
    from convert_ul.cli.basis import chosen_basis
    from convert_ul.files.writing.outputs import Outputs
    from convert_ul.report.terminal.basis_tables import by_age, print_commutation
    from convert_ul.report.terminal.printing import console, tell

    if monthly and (values or continuous or short_form):
        raise InputError("--values and --continuous are by age, and do not go with --monthly.")
    chosen = chosen_basis(basis, keys)
    lives, shown = chosen.lives, chosen.shown
    if not lives.closed:
        short = f"{lives.source} stops at age {lives.ages[-1]} short of q = 1"
        if values:
            raise InputError(f"{short}, so whole-life values need last_age (--last-age).")
        tell("warning", f"{short}. N, S, M and R stop there too: only their differences hold.")

    if monthly:
        columns = monthly_columns(lives, shown, chosen.model)
    else:
        columns = yearly_columns(
            lives, shown, continuous=continuous, short_form=short_form, values=values
        )
    frame = by_age(lives.ages[shown], columns)
    if output:
        with Outputs(chosen.files, decimals) as outputs:
            outputs.table(output).write(frame)
    else:
        heading = chosen.title + (f", model {chosen.model}" if monthly else "")
        print_commutation(console(), heading, frame)
