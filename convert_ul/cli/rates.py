"""`rates`: monthly mortality under a model."""

from convert_ul.cli import options as shared
from convert_ul.cli.basis_options import BasisOptions, MortalityKeys
from convert_ul.errors import InputError


def rates(
    basis: BasisOptions,
    keys: MortalityKeys,
    output: shared.Output = None,
    decimals: shared.DecimalsOption = 6,
    plot: shared.Plot = None,
) -> None:
    """Print monthly mortality rates under a model, and the annual rate to load for them.

    Example: convert-ul rates endowment --sex M --model modified-twelfths --ages 60-61
    """
    from convert_ul.analysis.basis_tables import monthly_rates
    from convert_ul.cli.basis import chosen_basis
    from convert_ul.files.writing.outputs import Outputs
    from convert_ul.report.charts.plots import plot_file, plot_rates
    from convert_ul.report.terminal.basis_tables import age_span, by_age, print_rates
    from convert_ul.report.terminal.printing import console, tell

    chosen = chosen_basis(basis, keys)
    found = monthly_rates(chosen.lives, chosen.shown, chosen.model)
    if not found.ages.size:
        raise InputError(f"{chosen.lives.source} has no rate for age {basis.ages}.")
    if found.undefined_at.size:
        ages = age_span(found.undefined_at)
        where = f"the model {chosen.model} is undefined for q >= 12/13, at {ages}"
        if basis.ages:
            raise InputError(f"{where}.")
        tell("warning", f"{where}. Those rates are left empty.")
    if found.negative_at.size:
        tell(
            "warning",
            f"monthly rates are negative at {age_span(found.negative_at)}, "
            "where mortality is low against interest. They are not clipped.",
        )

    frame = by_age(found.ages, found.columns)
    heading = f"{chosen.title}, model {chosen.model}"
    with Outputs(chosen.files, decimals) as outputs:
        if output:
            outputs.table(output).write(frame)
        if plot:
            plot_rates(plot_file(outputs, plot), frame, heading)
    if not output:
        print_rates(console(), heading, frame)
