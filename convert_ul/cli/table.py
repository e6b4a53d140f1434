"""`table`: commutation columns."""

from typing import Annotated

import typer

from convert_ul.cli import options as shared
from convert_ul.errors import InputError


def table(
    product: shared.ProductName = None,
    products: shared.Products = None,
    sex: shared.Sex = None,
    ages: shared.Ages = None,
    continuous: Annotated[
        bool, typer.Option("--continuous", help="Add Nbar and Mbar, in Euler's form.")
    ] = False,
    short_form: Annotated[
        bool, typer.Option("--short-form", help="Add them with Nbar = N - D/2 instead.")
    ] = False,
    monthly: Annotated[
        bool, typer.Option("--monthly", help="Give a row per month, under --model.")
    ] = False,
    model: shared.Model = None,
    values: Annotated[
        bool,
        typer.Option("--values", help="Add annuity and insurance values and life expectancy."),
    ] = False,
    output: shared.Output = None,
    decimals: shared.Decimals = 6,
    age_difference: shared.AgeDifference = None,
    sex2: shared.Sex2 = None,
    birth_year: shared.BirthYear = None,
    mortality: shared.Mortality = None,
    interest: shared.Interest = None,
    select_age: shared.SelectAge = None,
    last_age: shared.LastAge = None,
    column: shared.TableColumn = None,
    sheet: shared.TableSheet = None,
    block: shared.TableBlock = None,
    holds: shared.Holds = None,
    select_by: shared.SelectBy = None,
) -> None:
    """Print commutation columns: a product's, or else those of sult at 5%.

    Example: convert-ul table --mortality ilt --interest 6% --ages 55-65 --values
    """
    import numpy as np

    from convert_ul.basis import commutation
    from convert_ul.basis.periods import Periods
    from convert_ul.cli.basis import choice_of, chosen_ages, chosen_product, title
    from convert_ul.conversion.options import Options
    from convert_ul.files.writing.outputs import Outputs
    from convert_ul.report.terminal.basis_tables import by_age, print_commutation
    from convert_ul.report.terminal.printing import console, tell
    from convert_ul.valuation.life_table import life_table

    if monthly and (values or continuous or short_form):
        raise InputError("--values and --continuous are by age, and do not go with --monthly.")
    keys = {"column": column, "sheet": sheet, "block": block, "holds": holds}
    chosen = chosen_product(
        product, products, mortality, interest, last_age=last_age, select_by=select_by, **keys
    )
    model = Options(model).method_for(chosen).model_name
    choice = choice_of(chosen, (sex, sex2), select_age, birth_year, age_difference)
    lives = life_table(chosen, choice)
    shown = chosen_ages(lives, ages)
    if not lives.closed:
        short = f"{lives.source} stops at age {lives.ages[-1]} short of q = 1"
        if values:
            raise InputError(f"{short}, so whole-life values need last_age (--last-age).")
        tell("warning", f"{short}. N, S, M and R stop there too: only their differences hold.")

    columns = lives.monthly(model) if monthly else lives.yearly | lives.cause_rates
    if continuous or short_form:
        force = None if short_form else lives.survival.forces()[0][:, 0]
        columns |= commutation.continuous(columns, force, lives.interest)
    if values:
        columns |= commutation.whole_life_values(Periods.by_age(lives.survival, lives.interest))
    frame = by_age(lives.ages, columns).filter(np.repeat(shown, 12 if monthly else 1))
    if output:
        with Outputs(chosen.files, decimals) as outputs:
            outputs.table(output).write(frame)
    else:
        heading = title(chosen, lives, choice) + (f", model {model}" if monthly else "")
        print_commutation(console(), heading, frame)
