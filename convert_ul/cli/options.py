"""Options that mean the same wherever they appear. `api.options` has those that come in groups.

Nothing heavy is imported here or at the top of a command's module, so that help is quick.
"""

import re
from pathlib import Path
from typing import Annotated

import typer

from convert_ul.api.options import ModelOption as ModelOption
from convert_ul.api.options import Products as Products
from convert_ul.errors import InputError

NOT_RECONCILED = 1
COULD_NOT_RUN = 2

PoliciesArgument = Annotated[
    Path,
    typer.Argument(
        metavar="POLICIES", help="The policy file: CSV, TSV, xlsx, Parquet, or - for stdin."
    ),
]
ProductName = Annotated[
    str | None, typer.Argument(metavar="PRODUCT", help="A product's name or its file.")
]
Output = Annotated[
    Path | None,
    typer.Option(
        "--output",
        "-o",
        metavar="FILE",
        help="Write the result as .csv, .parquet or .xlsx; - writes CSV to stdout.",
    ),
]
DecimalsOption = Annotated[
    int, typer.Option(min=0, max=12, metavar="N", help="Decimals of money in CSV.")
]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw a chart, as .png or .svg.")]
ReportOption = Annotated[
    Path | None, typer.Option(metavar="FILE.html", help="Write a report for the auditor.")
]
ChangesOption = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        help="Events after the conversion: new sums, going paid-up, surrenders and deaths.",
    ),
]
Sex = Annotated[
    str | None, typer.Option(metavar="M|F", help="Needed where the basis depends on it.")
]
Sex2 = Annotated[str | None, typer.Option(metavar="M|F", help="The second life's sex.")]
BirthYear = Annotated[
    int | None,
    typer.Option(min=1800, max=2200, metavar="YEAR", help="Needed where mortality improves."),
]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="NAME=VALUE",
        help="A column or a fact that the product reads, as smoker=no or issue_year=1995; "
        "repeatable.",
    ),
]


def check_report_name(report: Path | None) -> None:
    if report and report.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{report}: the name of a report must end in .html or .htm.")


def whole_range(option: str, text: str) -> range:
    """The whole numbers that `60` or `20-65` stands for."""
    match = re.fullmatch(r"\s*(\d{1,4})\s*(?:-\s*(\d{1,4})\s*)?", text)
    if not match or int(match[2] or match[1]) < int(match[1]):
        raise InputError(f"{option} '{text}' is not a number or a rising range such as 20-65.")
    return range(int(match[1]), int(match[2] or match[1]) + 1)
