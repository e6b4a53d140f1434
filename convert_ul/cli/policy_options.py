"""The two groups of options that the commands on a policy file share.

To give them all another option, add a field here.
"""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Option

from convert_ul.cli import options as shared
from convert_ul.errors import InputError

if TYPE_CHECKING:
    from convert_ul.conversion.options import Options
    from convert_ul.files.reading.columns import ReadOptions

_READING = "Reading the policy file"


@dataclass(frozen=True)
class Converting:
    """How policies are converted. A field goes to the field of `Options` with the same name."""

    model: shared.Model = None
    charge: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="How charges are spread, in place of the product's: level (the default), linear, "
            "natural, annual-start, annual-end, level-start or straight-line.",
        ),
    ] = None
    form: Annotated[
        Literal["entries", "standard"] | None,
        Option(
            metavar="FORM",
            help="The form of the account, in place of the product's. With entries (the default), "
            "each month's entries are loaded. With standard, an off-the-shelf universal life "
            "system works them out from its usual parameters.",
        ),
    ] = None
    open_at: Annotated[
        Literal["account", "reserve"],
        Option(
            metavar="VALUE",
            help="What each account opens at: account, or reserve. With reserve, the gap between "
            "the two is run off by the next anniversary.",
        ),
    ] = "account"
    as_of: Annotated[
        str | None, Option(metavar="DATE", help="The conversion date, as 2025-12-31.")
    ] = None
    tolerance: Annotated[
        float | None,
        Option(
            metavar="X",
            help="The largest difference between account and reserve that passes. Default: 0.005, "
            "plus what --round-entries can cause.",
        ),
    ] = None
    legacy_tolerance: Annotated[
        float,
        Option(
            metavar="X",
            help="The largest difference from the old system's figures that passes; one part in "
            "a million always does.",
        ),
    ] = 0.02
    no_true_up: Annotated[
        bool, Option("--no-true-up", help="Book no anniversary adjustment, so that drift shows.")
    ] = False
    round_entries: Annotated[
        bool, Option("--round-entries", help="Book every entry in whole cents.")
    ] = False
    no_future_bonus: Annotated[
        bool, Option("--no-future-bonus", help="Declare no bonus after the conversion date.")
    ] = False

    def options(self, **own: Any) -> "Options":
        """`own` holds what a command declares in its own words, or works out."""
        from convert_ul.conversion.options import Options, parse_date

        chosen = asdict(self) | own
        chosen["as_of"] = parse_date("--as-of", chosen["as_of"])
        chosen["true_up"] = not chosen.pop("no_true_up")
        chosen["future_bonus"] = not chosen.pop("no_future_bonus")
        return Options(**chosen)


@dataclass(frozen=True)
class Reading:
    """Where the products are, and how the policy file is written."""

    products: shared.Products = None
    product: Annotated[
        str | None,
        Option(metavar="NAME", help="Every row's product, for a file with no product column."),
    ] = None
    mapping: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="A file that says how the extract's headers, codes and dates are read. Draft one "
            "with init --from.",
            rich_help_panel=_READING,
        ),
    ] = None
    column: Annotated[
        list[str] | None,
        Option(
            metavar="OURS=THEIRS",
            help="Map one of the file's headers; repeatable.",
            rich_help_panel=_READING,
        ),
    ] = None
    decimal_mark: Annotated[
        Literal["point", "comma"] | None,
        Option(help="Settles numbers such as 1,250.", rich_help_panel=_READING),
    ] = None
    date_order: Annotated[
        Literal["dmy", "mdy"] | None,
        Option(help="Settles dates such as 01/02/2005.", rich_help_panel=_READING),
    ] = None
    encoding: Annotated[
        str | None,
        Option(
            metavar="NAME", help="A code page other than Windows-1252.", rich_help_panel=_READING
        ),
    ] = None
    sheet: Annotated[
        str | None, Option(metavar="NAME", help="The workbook's sheet.", rich_help_panel=_READING)
    ] = None

    def options(self) -> "ReadOptions":
        from convert_ul.files.reading.columns import ReadOptions

        return ReadOptions(
            columns=renames(self.column, "--column", "issue_age=EntryAge"),
            decimal=self.decimal_mark,
            date_order=self.date_order,
            encoding=self.encoding,
            sheet=self.sheet,
            mapping=self.mapping,
            constants={} if self.product is None else {"product": self.product},
        )


def renames(pairs: list[str] | None, option: str, example: str) -> dict[str, str]:
    """The file's headers by our names."""
    headers: dict[str, str] = {}
    for pair in pairs or []:
        ours, _, theirs = map(str.strip, pair.partition("="))
        if not (ours and theirs):
            raise InputError(f"{option} '{pair}' should be OURS=THEIRS, as in {example}.")
        if headers.setdefault(ours, theirs) != theirs:
            raise InputError(f"{option} gives {ours} twice: '{headers[ours]}' and '{theirs}'.")
    return headers
