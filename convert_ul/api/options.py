"""The options that the commands on a policy file share, each declared once.

A field's name, type, default and help make the commands' flag, the key of a `--config` file, and
the keyword of the Python functions with its check. Nothing heavy is imported here, so that help is
quick.
"""

from dataclasses import asdict, dataclass
from pathlib import Path
from types import UnionType
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    Literal,
    Union,
    get_args,
    get_origin,
    get_type_hints,
)

from typer import Option

from convert_ul.errors import InputError

if TYPE_CHECKING:
    from convert_ul.conversion import Options
    from convert_ul.files.reading.columns import ReadOptions

_READING, _ACCOUNTS = "Reading the policy file", "Reading the accounts file"
_SIGNING = "Signing off"

Products = Annotated[
    list[Path] | None,
    Option(
        metavar="PATH",
        help="A product file or folder; repeatable. Default: ./configs, then the bundled ones.",
    ),
]
ModelOption = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="Monthly mortality, in place of the product's: modified-udd (the default), udd, "
        "constant-force, balducci, modified-balducci, modified-twelfths, continuous, linear-dx, "
        "linear-discount, shifted-balducci or twelfths.",
    ),
]


class _Default(float):
    """A number that `is` tells apart from the same number given by the user."""


LEGACY_TOLERANCE: float = _Default(0.02)


@dataclass(frozen=True)
class Converting:
    """How policies are converted. A field goes to the field of `Options` with the same name."""

    model: ModelOption = None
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
            help="The account's form, in place of the product's: entries (the default), or "
            "standard, for an off-the-shelf universal life system.",
        ),
    ] = None
    system: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Fit each policy to the receiving system that this file describes.",
        ),
    ] = None
    open_at: Annotated[
        Literal["account", "reserve", "legacy"] | None,
        Option(
            metavar="VALUE",
            help="What each account opens at: account (the default), reserve, or legacy for the "
            "old system's reserve. The gap is run off by the next anniversary.",
        ),
    ] = None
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
        float | None,
        Option(
            metavar="X",
            help="The largest difference from the old system's figures that passes; one part in "
            "a million always does. Default: the product's legacy.tolerance, or 0.02.",
        ),
    ] = None
    no_true_up: Annotated[
        bool, Option("--no-true-up", help="Book no anniversary adjustment, so that drift shows.")
    ] = False
    round_entries: Annotated[
        bool, Option("--round-entries", help="Book every entry in whole cents.")
    ] = False
    no_future_bonus: Annotated[
        bool, Option("--no-future-bonus", help="Declare no bonus after the conversion date.")
    ] = False

    def options(self, *, signs_off: bool = False, **own: Any) -> "Options":
        """The engine's options, with those that a command words or works out itself as `own`.

        Only a command that `signs_off` checks the old reserves, and so can open at them.
        """
        from convert_ul.conversion import Options, parse_date
        from convert_ul.receiving import read_system

        chosen = asdict(self) | own
        chosen["as_of"] = parse_date("--as-of", chosen["as_of"])
        chosen["true_up"] = not chosen.pop("no_true_up")
        chosen["future_bonus"] = not chosen.pop("no_future_bonus")
        chosen["legacy_tolerance_given"] = self.legacy_tolerance is not None
        if self.system:
            self._refuse_beside_system()
            chosen |= {
                "form": "standard",
                "system": read_system(self.system),
                "future_bonus": False,
            }
        if self.open_at == "legacy":
            if not signs_off:
                raise InputError(
                    "--open-at legacy needs the old reserves to be checked, which this command "
                    "does not do. Use --open-at reserve."
                )
            chosen |= {"open_at": "reserve", "opens_at_legacy": True}
        return Options(**{name: value for name, value in chosen.items() if value is not None})

    def _refuse_beside_system(self) -> None:
        other_form = None if self.form == "standard" else self.form
        for option, given in [
            ("model", self.model),
            ("charge", self.charge),
            ("open-at", self.open_at),
            ("form", other_form),
        ]:
            if given is not None:
                raise InputError(
                    f"--{option} {given} does not go with --system {self.system}: the receiving "
                    "system has the standard form, with its own rates, charges and opening "
                    "accounts. Leave one of the two out."
                )
        if self.round_entries:
            raise InputError(
                f"--round-entries does not go with --system. Set round_entries in {self.system}."
            )


@dataclass(frozen=True)
class Reading:
    """Where the products are, how the policy file is written, and how many cores it may take."""

    config: Path | None = None
    """The file that gave the other options. `cli.policy_options` makes it a flag."""
    products: Products = None
    product: Annotated[
        str | None,
        Option(metavar="NAME", help="Every row's product, for a file with no product column."),
    ] = None
    mapping: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="How the extract's headers, codes and dates are read.",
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
        Option(
            metavar="point|comma", help="Settles numbers such as 1,250.", rich_help_panel=_READING
        ),
    ] = None
    date_order: Annotated[
        Literal["dmy", "mdy"] | None,
        Option(
            metavar="dmy|mdy", help="Settles dates such as 01/02/2005.", rich_help_panel=_READING
        ),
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
    jobs: Annotated[
        int | None,
        Option(min=1, metavar="N", help="Cores to work on. Default: all that the process may use."),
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


@dataclass(frozen=True)
class Signing:
    """What a run is held against besides the old system's figures, and what it carries along."""

    accepted: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="A file of differences, in which reason and approved_by are filled in.",
            rich_help_panel=_SIGNING,
        ),
    ] = None
    previous: Annotated[
        list[Path] | None,
        Option(
            metavar="FILE",
            help="An earlier run's results, to find what is mended, new or missing; repeatable.",
            rich_help_panel=_SIGNING,
        ),
    ] = None
    keep: Annotated[
        list[str] | None,
        Option(
            metavar="COLUMN",
            help="Copy a column of the policy file to the outputs; repeatable.",
            rich_help_panel=_SIGNING,
        ),
    ] = None


Differences = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="Write a row for each failed check, with its group and cause, to fill in and give "
        "back as --accepted.",
        rich_help_panel=_SIGNING,
    ),
]
Summary = Annotated[
    Path | None,
    Option(
        metavar="FILE.json",
        help="Write the verdict, the counts and the files' hashes, for a batch job.",
        rich_help_panel=_SIGNING,
    ),
]


@dataclass(frozen=True)
class AccountsReading:
    """How the receiving system's file of balances is written."""

    accounts_column: Annotated[
        list[str] | None,
        Option(
            metavar="OURS=THEIRS",
            help="As --column.",
            rich_help_panel=_ACCOUNTS,
        ),
    ] = None
    accounts_decimal_mark: Annotated[
        Literal["point", "comma"] | None,
        Option(metavar="point|comma", help="As --decimal-mark.", rich_help_panel=_ACCOUNTS),
    ] = None
    accounts_encoding: Annotated[
        str | None,
        Option(metavar="NAME", help="As --encoding.", rich_help_panel=_ACCOUNTS),
    ] = None
    accounts_sheet: Annotated[
        str | None, Option(metavar="NAME", help="As --sheet.", rich_help_panel=_ACCOUNTS)
    ] = None

    def options(self) -> "ReadOptions":
        from convert_ul.files.reading.columns import ReadOptions

        return ReadOptions(
            columns=renames(self.accounts_column, "--accounts-column", "account_value=Balance"),
            decimal=self.accounts_decimal_mark,
            encoding=self.accounts_encoding,
            sheet=self.accounts_sheet,
        )


GROUPS = (Reading, Converting, Signing, AccountsReading)
WRITTEN = (
    *("output", "plot", "annual", "ledger", "totals", "contracts"),
    *("report", "differences", "summary", "workbook"),
)
"""The options that name a file to write. Python returns its tables, and takes none of these."""
KINDS: dict[str, Any] = {
    **{name: kind for group in GROUPS for name, kind in get_type_hints(group).items()},
    # The rest are parameters of single commands, and a test holds this list to them.
    **dict.fromkeys([*WRITTEN, "changes"], Path),
    **dict.fromkeys(["months", "decimals", "year", "returns_from"], int),
    **dict.fromkeys(["converted", "policy", "returns", "returns_column"], str),
    **dict.fromkeys(["values", "all"], bool),
    "check": list[str],
}
"""The type of each option of the commands on a policy file, by its name."""


def plain_kind(kind: Any) -> Any:
    """An option's type without its None."""
    return get_args(kind)[0] if get_origin(kind) in (Union, UnionType) else kind


def renames(pairs: list[str] | dict[str, str] | None, option: str, example: str) -> dict[str, str]:
    """The file's headers by our names, which is how Python gives them to begin with."""
    if isinstance(pairs, dict):
        return pairs
    headers: dict[str, str] = {}
    for pair in pairs or []:
        ours, _, theirs = map(str.strip, pair.partition("="))
        if not (ours and theirs):
            raise InputError(f"{option} '{pair}' should be OURS=THEIRS, as in {example}.")
        if headers.setdefault(ours, theirs) != theirs:
            raise InputError(f"{option} gives {ours} twice: '{headers[ours]}' and '{theirs}'.")
    return headers
