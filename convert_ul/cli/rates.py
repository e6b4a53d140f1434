"""`rates`: monthly mortality under a model."""

from convert_ul.cli import options as shared
from convert_ul.errors import InputError


def rates(
    product: shared.ProductName = None,
    products: shared.Products = None,
    model: shared.Model = None,
    sex: shared.Sex = None,
    ages: shared.Ages = None,
    output: shared.Output = None,
    decimals: shared.Decimals = 6,
    plot: shared.Plot = None,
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
    """Print monthly mortality rates under a model, and the annual rate to load for them.

    Example: convert-ul rates endowment --sex M --model modified-twelfths --ages 60-61
    """
    import numpy as np

    from convert_ul.cli.basis import choice_of, chosen_ages, chosen_product, title
    from convert_ul.conversion.options import Options
    from convert_ul.conversion.reconciliation import NEGATIVE_RATE
    from convert_ul.files.writing.outputs import Outputs
    from convert_ul.report.charts.plots import plot_file, plot_rates
    from convert_ul.report.terminal.basis_tables import age_span, by_age, print_rates
    from convert_ul.report.terminal.printing import console, tell
    from convert_ul.valuation.life_table import life_table

    keys = {"column": column, "sheet": sheet, "block": block, "holds": holds}
    chosen = chosen_product(
        product, products, mortality, interest, last_age=last_age, select_by=select_by, **keys
    )
    model = Options(model).method_for(chosen).model_name
    choice = choice_of(chosen, (sex, sex2), select_age, birth_year, age_difference)
    lives = life_table(chosen, choice)
    shown = chosen_ages(lives, ages) & ~np.isnan(lives.q)
    q_load, q_month = lives.monthly_rates(model)
    if (undefined := shown & np.isnan(q_load)).any():
        where = (
            f"the model {model} is undefined for q >= 12/13, at {age_span(lives.ages[undefined])}"
        )
        if ages:
            raise InputError(f"{where}.")
        tell("warning", f"{where}. Those rates are left empty.")
    if (negative := shown & (q_month < NEGATIVE_RATE).any(axis=1)).any():
        tell(
            "warning",
            f"monthly rates are negative at {age_span(lives.ages[negative])}, "
            "where mortality is low against interest. They are not clipped.",
        )

    columns = {"qx": lives.q.repeat(12), "q_load": q_load.repeat(12), "q_month": q_month.ravel()}
    frame = by_age(lives.ages, columns).filter(shown.repeat(12))
    heading = f"{title(chosen, lives, choice)}, model {model}"
    with Outputs(chosen.files, decimals) as outputs:
        if output:
            outputs.table(output).write(frame)
        if plot:
            plot_rates(plot_file(outputs, plot), frame, heading)
    if not output:
        print_rates(console(), heading, frame)
