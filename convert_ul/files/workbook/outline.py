"""What a workbook says about its sheets, and the library that reads their cells does not."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import partial
from typing import Protocol

from convert_ul.errors import InputError

MAX_SHEET_CELLS = 50_000_000
UNCALCULATED = "#FORMULA!"
"""The text that stands in a cell whose formula has no saved result."""

CellsByRow = dict[int, dict[int, str]]
"""Texts by column and then by row, both counted from 0."""


@dataclass
class Outline:
    """What has to be added to the library's reading of one sheet."""

    errors: CellsByRow = field(default_factory=lambda: defaultdict(dict))
    """Error cells and formulas with no result, which the library reads as empty or as 0."""
    dates: CellsByRow = field(default_factory=lambda: defaultdict(dict))
    """Dates that the library does not write as it does those of an xlsx workbook."""
    merged: list[tuple[int, int, int, int]] = field(default_factory=list)
    """The first and last row, and the first and last column, of each merged range."""
    kept_rows: list[int] | None = None
    """The rows of a sparse sheet that are read. All else counts rows by their place among these."""

    def close_up(self, kept_rows: list[int]) -> None:
        """Count rows from now on by their place among these, and leave out the rest."""
        self.kept_rows, place = kept_rows, partial(bisect_left, kept_rows)
        for column, cells in self.errors.items():
            self.errors[column] = {place(row): text for row, text in cells.items()}
        self.merged = [
            (place(top), place(bottom + 1) - 1, left, right)
            for top, bottom, left, right in self.merged
            if top in kept_rows[place(top) : place(top) + 1]
        ]


class Book(Protocol):
    """A workbook of one format."""

    counts_from_1904: bool

    @property
    def titles(self) -> Collection[str]: ...

    @property
    def hidden(self) -> Collection[str]: ...

    def is_filled(self, title: str) -> bool: ...

    def outline(self, title: str) -> Outline: ...

    def readable(self, title: str) -> bytes:
        """The workbook, in a form in which the library can read this sheet."""


def check_extent(height: int, width: int, place: str) -> None:
    """Refuse too large a sheet, since the library holds its whole rectangle in memory."""
    if height * width > MAX_SHEET_CELLS:
        raise InputError(
            f"{place}: its filled cells span {height:,} rows and {width:,} columns, more than "
            f"the limit of {MAX_SHEET_CELLS:,} cells. Delete stray cells or save it as CSV."
        )


def protected(name: str) -> InputError:
    return InputError(f"{name}: the workbook has a password. Save it without one, or as CSV.")
