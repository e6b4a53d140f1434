"""Options that mean the same wherever they appear. `policy_options` has those that come in groups.

Nothing heavy is imported here or at the top of a command's module, so that help is quick.
"""

import re
from pathlib import Path
from typing import Annotated, Literal

import typer

from convert_ul.errors import InputError

NOT_RECONCILED = 1
COULD_NOT_RUN = 2

_BASIS = "Mortality and interest"

Policies = Annotated[
    Path,
    typer.Argument(
        metavar="POLICIES", help="The policy file: CSV, TSV, xlsx, Parquet, or - for stdin."
    ),
]
ProductName = Annotated[
    str | None, typer.Argument(metavar="[PRODUCT]", help="A product's name or its file.")
]
Products = Annotated[
    list[Path] | None,
    typer.Option(
        metavar="PATH",
        help="A product file or folder; repeatable. Default: ./configs, then the bundled ones.",
    ),
]
Model = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="Monthly mortality, in place of the product's: modified-udd (the default), udd, "
        "constant-force, balducci, modified-balducci, modified-twelfths, continuous, linear-dx, "
        "linear-discount, shifted-balducci or twelfths.",
    ),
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
Decimals = Annotated[
    int, typer.Option(min=0, max=12, metavar="N", help="Decimals of money in CSV.")
]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw a chart, as .png or .svg.")]
Changes = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Dated changes after conversion: new sums, going paid-up."),
]


Mortality = Annotated[
    str | None,
    typer.Option(
        metavar="NAME|FILE",
        help="sult, ilt, finnish, finnish-female or a table file.",
        rich_help_panel=_BASIS,
    ),
]
Interest = Annotated[
    str | None,
    typer.Option(metavar="I", help="Yearly interest, as 0.035 or 3.5%.", rich_help_panel=_BASIS),
]
Sex = Annotated[
    str | None, typer.Option(metavar="M|F", help="Needed where the basis depends on it.")
]
Sex2 = Annotated[str | None, typer.Option(metavar="M|F", help="The second life's sex.")]
AgeDifference = Annotated[
    int | None,
    typer.Option(
        min=-100, max=100, metavar="N", help="Joint lives: the second's age less the first's."
    ),
]
BirthYear = Annotated[
    int | None,
    typer.Option(min=1800, max=2200, metavar="YEAR", help="Needed where mortality improves."),
]
Ages = Annotated[str | None, typer.Option(metavar="20-65", help="One age or a range of them.")]
SelectAge = Annotated[
    int | None,
    typer.Option(
        min=0,
        max=150,
        metavar="X",
        help="The age at selection. Default: ultimate rates.",
        rich_help_panel=_BASIS,
    ),
]
LastAge = Annotated[
    int | None, typer.Option(metavar="X", help="The age where q is 1.", rich_help_panel=_BASIS)
]
TableColumn = Annotated[
    str | None,
    typer.Option(
        "--column",
        metavar="NAME",
        help="The table file's column: a header or a letter.",
        rich_help_panel=_BASIS,
    ),
]
TableSheet = Annotated[
    str | None,
    typer.Option("--sheet", metavar="NAME", help="The table file's sheet.", rich_help_panel=_BASIS),
]
TableBlock = Annotated[
    int | None,
    typer.Option(
        "--block", metavar="N", help="Which of the file's tables.", rich_help_panel=_BASIS
    ),
]
Holds = Annotated[
    Literal["q", "l", "mu"] | None,
    typer.Option(help="What the table file holds.", rich_help_panel=_BASIS),
]
SelectBy = Annotated[
    Literal["issue-age", "attained-age"] | None,
    typer.Option(help="What indexes the file's select rates.", rich_help_panel=_BASIS),
]


def whole_range(option: str, text: str) -> range:
    """The whole numbers that `60` or `20-65` stands for."""
    match = re.fullmatch(r"\s*(\d{1,4})\s*(?:-\s*(\d{1,4})\s*)?", text)
    if not match or int(match[2] or match[1]) < int(match[1]):
        raise InputError(f"{option} '{text}' is not a number or a rising range such as 20-65.")
    return range(int(match[1]), int(match[2] or match[1]) + 1)
