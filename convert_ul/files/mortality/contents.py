"""What the user asks of a table file, and what a reader finds in it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from convert_ul.errors import InputError

Holds = Literal["q", "l", "mu"]
SelectBy = Literal["issue-age", "attained-age"]
YearKind = Literal["calendar", "birth"]
Purpose = Literal["rates", "scale"]

AGES = range(201)
YEARS = range(1500, 3001)

_MAX_LISTED = 30
_HOW_TO_LAY_OUT = (
    "Set `select_by` to issue-age if row x holds q[x], q[x]+1, ..., or to attained-age if it "
    "holds q[x], q[x-1]+1, ..."
)


@dataclass(frozen=True)
class TableOptions:
    """The keys beside `table:` in a product file."""

    column: str | None = None
    sheet: str | None = None
    holds: Holds | None = None
    select: bool | None = None
    """Whether to take select rates. None takes them if the file has any."""
    select_by: SelectBy | None = None
    block: int | None = None
    """Which table, from 1, of a file that holds several."""
    age_column: str | None = None
    rows: Mapping[str, str] | None = None
    """Take only the rows that have these texts in these columns."""
    ultimate: Literal["last-duration", "apart"] | None = None
    """What serves for the ultimate rates of a select table that has none."""
    per: int | None = None
    """A power of ten that the rates are multiplied by."""
    years: YearKind | None = None

    @property
    def power(self) -> int | None:
        """The zeros of `per`: 3 for 1000."""
        return None if self.per is None else len(str(self.per)) - 1


class TableValue(NamedTuple):
    """A number of a table file, with its place."""

    value: float
    place: str
    """Where the user will find it, such as `line 12` or `age 40, duration 2`."""


@dataclass(frozen=True)
class TableContents:
    """The filled cells of one table, not yet checked."""

    source: str
    holds: Holds | None
    """What the figures are. Where nobody says, they are q if they can be."""
    by_age: dict[int, TableValue] = field(default_factory=dict)
    select: dict[tuple[int, int], TableValue] = field(default_factory=dict)
    """The select figures, by issue age and completed years."""
    by_year: dict[tuple[int, int], TableValue] = field(default_factory=dict)
    """The figures by age and year."""
    years: YearKind = "calendar"
    open_age: int | None = None
    """The age of a row that is labelled as an open group, such as `85 and over`."""
    doubts: tuple[str, ...] = ()


def listed(choices: Iterable[object]) -> str:
    """The choices for a message, cut short where there are many."""
    texts = [str(choice) or "an empty cell" for choice in choices]
    return ", ".join(texts[:_MAX_LISTED]) + (", ..." if texts[_MAX_LISTED:] else "")


def choose_block(source: str, block: int | None, descriptions: Sequence[str]) -> int:
    """The index of the table that is meant, among those described."""
    if block is None and len(descriptions) == 1:
        return 0
    if block is not None and 1 <= block <= len(descriptions):
        return block - 1
    cause = "the file holds several tables" if block is None else f"there is no block {block}"
    blocks = "; ".join(f"{number}: {text}" for number, text in enumerate(descriptions, 1))
    raise InputError(f"{source}: {cause}. Choose with `block`: {blocks}.")


def select_period(source: str, durations: set[int]) -> range:
    """The durations as the file numbers them, which may be from 0 or from 1."""
    period = range(min(durations), max(durations) + 1)
    if period.start not in (0, 1) or len(period) != len(durations):
        raise InputError(
            f"{source}: the select rates are for durations {listed(sorted(durations))}. "
            "They must run from 0 or from 1, with none left out."
        )
    return period


def select_contents(
    source: str,
    holds: Holds | None,
    ultimate: dict[int, TableValue],
    cells: dict[tuple[int, int], TableValue],
    period: range,
    layout: SelectBy | None,
    options: TableOptions,
) -> TableContents:
    """The contents of a select table, whose `cells` are keyed by the file's row and duration."""
    if options.select is False and (ultimate or options.ultimate == "apart"):
        return TableContents(source, holds, ultimate)
    # With one select year the two layouts are the same.
    if layout is None and len(period) > 1:
        raise unknown_layout(source)
    if not cells and options.ultimate == "apart":
        raise InputError(f"{source}: there are no values.")
    first_age = min((age for age, _ in cells), default=0)
    moved = {}
    for (age, duration), cell in cells.items():
        years = duration - period.start
        issue_age = age - years if layout == "attained-age" else age
        if issue_age >= first_age:
            moved[issue_age, years] = cell
    return TableContents(source, holds, ultimate, moved)


def unknown_layout(source: str) -> InputError:
    return InputError(
        f"{source}: the file does not say how its select rates are laid out. {_HOW_TO_LAY_OUT}"
    )


def no_ultimate(source: str, *, layout_known: bool) -> InputError:
    return InputError(
        f"{source}: the file has select rates, but no ultimate rates to follow. If they are in "
        "another file, name it with `ultimate: {table: FILE}`. If the last "
        "duration holds on, say so with `ultimate: last-duration`."
        + ("" if layout_known else f" The layout is needed too. {_HOW_TO_LAY_OUT}")
    )


def needless_ultimate(source: str) -> InputError:
    return InputError(
        f"{source}: `ultimate` is for a select table that has durations and no ultimate "
        "rates, and this is not one. Leave it out."
    )
