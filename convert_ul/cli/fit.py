"""`fit`: a Lee-Carter projection, as a table that products can use."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from convert_ul.cli.options import Output, whole_range
from convert_ul.errors import InputError

if TYPE_CHECKING:
    import polars as pl

    from convert_ul.basis.lee_carter import Experience, LeeCarter
    from convert_ul.basis.tables import YearTable

_SHOWN_AGES = 11
_SHOWN_YEARS_AHEAD = (10, 25, 50)


def fit(
    deaths: Annotated[
        Path,
        typer.Option(
            metavar="FILE",
            help="Deaths by year and age: a Human Mortality Database 1x1 file, or a CSV.",
        ),
    ],
    exposures: Annotated[Path, typer.Option(metavar="FILE", help="Exposures, in the same form.")],
    sex: Annotated[str, typer.Option(metavar="M|F|total", help="The column to fit.")],
    ages: Annotated[
        str | None, typer.Option(metavar="20-90", help="The ages to fit. Default: up to 100.")
    ] = None,
    years: Annotated[
        str | None, typer.Option(metavar="1970-2019", help="The years to fit. Default: all.")
    ] = None,
    method: Annotated[
        Literal["svd", "poisson"],
        typer.Option(case_sensitive=False, help="Only poisson takes cells with no deaths."),
    ] = "svd",
    horizon: Annotated[
        int, typer.Option(min=0, max=500, metavar="N", help="Years to project.")
    ] = 120,
    parameters: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a, b and k.")
    ] = None,
    output: Output = None,
    sheet: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="The workbooks' sheet. Give it twice for that of deaths, then that of exposures.",
        ),
    ] = None,
) -> None:
    """Fit and project Lee-Carter mortality, as a table that a product can name.

    Example: convert-ul fit --deaths Deaths_1x1.txt --exposures Exposures_1x1.txt --sex F -o q.csv
    """
    from convert_ul.basis.lee_carter import METHODS
    from convert_ul.files.mortality.hmd import SEXES, read_experience
    from convert_ul.files.writing.outputs import Outputs

    column = SEXES.get(sex.strip().lower())
    if column is None:
        raise InputError(f"--sex '{sex}' is not M, F or total.")
    if sheet and len(sheet) > 2:
        raise InputError("--sheet can be given once for both files, or once for each.")
    experience = read_experience(
        deaths,
        exposures,
        column,
        None if ages is None else whole_range("--ages", ages),
        None if years is None else whole_range("--years", years),
        (sheet[0], sheet[-1]) if sheet else (None, None),
    )
    model = METHODS[method](experience)
    table = model.table(horizon)
    with Outputs(inputs=[deaths, exposures]) as outputs:
        if output:
            outputs.table(output).write(_rates_frame(model, table))
        if parameters:
            outputs.table(parameters).write(_parameters_frame(model))
    _warn(experience, model, horizon)
    _summarise(
        model,
        table,
        f"{column}, by {method}",
        piped=Path("-") in (output, parameters),
        with_rates=output is None,
    )


def _rates_frame(model: "LeeCarter", table: "YearTable") -> "pl.DataFrame":
    import numpy as np
    import polars as pl

    ages, years = np.indices(table.values.shape).reshape(2, -1)
    return pl.DataFrame(
        {"age": ages + model.ages[0], "year": years + model.years[0], "qx": table.values.ravel()}
    )


def _parameters_frame(model: "LeeCarter") -> "pl.DataFrame":
    import polars as pl

    parts = ("a", model.ages, model.a), ("b", model.ages, model.b), ("k", model.years, model.k)
    return pl.concat(
        pl.DataFrame({"parameter": name, "index": index, "value": values})
        for name, index, values in parts
    )


def _warn(experience: "Experience", model: "LeeCarter", horizon: int) -> None:
    from convert_ul.report.terminal.printing import tell
    from convert_ul.wording import counted

    if left_out := int((~experience.observed).sum()):
        tell("note", f"{counted(left_out, 'cell')} with no exposure or no figure left out.")
    rising = [str(age) for age, b in zip(model.ages, model.b, strict=True) if b * model.drift > 0]
    if rising and horizon:
        tell("warning", f"projected mortality rises every year at these ages: {', '.join(rising)}.")


def _summarise(
    model: "LeeCarter", table: "YearTable", basis: str, *, piped: bool, with_rates: bool
) -> None:
    from convert_ul.report.terminal import printing as terminal
    from convert_ul.wording import number

    out = terminal.console(stderr=piped)
    ages, years = model.ages, model.years
    last_year = years[0] + table.values.shape[1] - 1
    terminal.print_pairs(
        out,
        [
            ("Lee-Carter fit", basis),
            ("Ages", f"{ages[0]}-{ages[-1]}"),
            ("Years", f"{years[0]}-{years[-1]}, projected to {last_year}"),
            ("Drift of k", f"{model.drift:.4f} a year, standard deviation {model.volatility:.4f}"),
        ],
    )
    if not with_rates:
        return
    ahead = (years[-1] + step for step in _SHOWN_YEARS_AHEAD)
    shown_years = [years[0], years[-1], *(year for year in ahead if year <= last_year)]
    shown_rows = [
        row for row, age in enumerate(ages) if len(ages) <= _SHOWN_AGES or row == 0 or age % 10 == 0
    ]
    terminal.say(out)
    terminal.print_table(
        out,
        ["age", "a", "b", *(f"q {year}" for year in shown_years)],
        (
            [
                str(ages[row]),
                number(model.a[row], 4),
                number(model.b[row], 5),
                *(number(table.values[row, year - years[0]], 6) for year in shown_years),
            ]
            for row in shown_rows
        ),
    )
    terminal.say(out)
    terminal.say(out, "Write every age and year with -o FILE.")
