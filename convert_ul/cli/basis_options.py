"""The two groups of options that `table` and `rates` share.

To give them both another option, add a field here.
"""

from dataclasses import asdict, dataclass
from typing import Annotated, Any, Literal

from typer import Option

from convert_ul.cli import options as shared
from convert_ul.errors import InputError

_BASIS = "Mortality and interest"
_FILE = "Reading the table file"


def _option(panel: str, metavar: str | None, text: str, **limits: Any) -> Any:
    return Option(metavar=metavar, help=text, rich_help_panel=panel, **limits)


@dataclass(frozen=True)
class BasisOptions:
    """The options that say whose rates are shown, and at which ages."""

    product: shared.ProductName = None
    products: shared.Products = None
    model: shared.ModelOption = None
    sex: shared.Sex = None
    sex2: shared.Sex2 = None
    age_difference: Annotated[
        int | None,
        Option(
            min=-100, max=100, metavar="N", help="Joint lives: the second's age less the first's."
        ),
    ] = None
    birth_year: shared.BirthYear = None
    settings: shared.Settings = None
    ages: Annotated[str | None, Option(metavar="20-65", help="One age or a range of them.")] = None
    mortality: Annotated[
        str | None,
        _option(_BASIS, "NAME|FILE", "sult, ilt, finnish, finnish-female or a table file."),
    ] = None
    interest: Annotated[str | None, _option(_BASIS, "I", "Yearly interest, as 0.035 or 3.5%.")] = (
        None
    )
    select_age: Annotated[
        int | None,
        _option(_BASIS, "X", "The age at selection. Default: ultimate rates.", min=0, max=150),
    ] = None


@dataclass(frozen=True)
class MortalityKeys:
    """The options that go with `--mortality`, which stand for a product file's keys."""

    last_age: Annotated[int | None, _option(_BASIS, "X", "The age where q is 1.")] = None
    column: Annotated[
        str | None, _option(_FILE, "NAME", "The column of rates: a header or a letter.")
    ] = None
    age_column: Annotated[
        str | None, _option(_FILE, "NAME", "The column of ages: a header or a letter.")
    ] = None
    rows: Annotated[
        list[str] | None,
        _option(_FILE, "COLUMN=TEXT", "Take only these rows, as sex=Male; repeatable."),
    ] = None
    sheet: Annotated[str | None, _option(_FILE, "NAME", "The workbook's sheet.")] = None
    block: Annotated[int | None, _option(_FILE, "N", "Which of the file's tables.")] = None
    holds: Annotated[
        Literal["q", "l", "mu"] | None, _option(_FILE, None, "What the file holds.")
    ] = None
    select_by: Annotated[
        Literal["issue-age", "attained-age"] | None,
        _option(_FILE, None, "What indexes the select rates."),
    ] = None
    ultimate: Annotated[
        str | None,
        _option(_FILE, "FILE|last-duration", "The ultimate rates, if the select table has none."),
    ] = None
    ultimate_sheet: Annotated[
        str | None, _option(_FILE, "NAME", "The sheet that holds the ultimate rates.")
    ] = None
    per: Annotated[
        int | None, _option(_FILE, "1000", "The scale of the rates, if no header gives it.")
    ] = None
    years: Annotated[
        Literal["calendar", "birth"] | None, _option(_FILE, None, "What the table's years are.")
    ] = None

    def given(self) -> dict[str, object]:
        """The options that are given, as a product file would have them."""
        keys = asdict(self) | {"rows": _pairs(self.rows) if self.rows else None}
        sheet = keys.pop("ultimate_sheet")
        if self.ultimate == "last-duration":
            if sheet:
                raise InputError("--ultimate-sheet does not go with --ultimate last-duration.")
        elif self.ultimate or sheet:
            keys["ultimate"] = {"table": self.ultimate, "sheet": sheet}
        return {key: value for key, value in keys.items() if value is not None}


def _pairs(rows: list[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for pair in rows:
        column, equals, text = map(str.strip, pair.partition("="))
        if not (column and equals):
            raise InputError(f"--rows '{pair}' should be COLUMN=TEXT, as in sex=Male.")
        if column in pairs:
            raise InputError(f"--rows names the column '{column}' twice.")
        pairs[column] = text
    return pairs
