"""Settle each column's decimal mark or date order from what all of its cells show."""

from collections.abc import Iterable
from dataclasses import dataclass

import polars as pl

from convert_ul.errors import InputError
from convert_ul.files.reading.chunks import Source, has_text, stored
from convert_ul.files.reading.columns import Column, ReadOptions
from convert_ul.files.reading.doubts import implausible_dates
from convert_ul.files.reading.markers import Markers
from convert_ul.files.reading.number_forms import SIMPLE_NUMBER
from convert_ul.files.reading.tally import MAX_STRAYS, STYLES, Tally

# The style of a lenient column that shows none. Its cells with two readings stay unread.
UNSETTLED = "unsettled"
WORDING = {
    UNSETTLED: "with either mark",
    "point": "with a decimal point",
    "comma": "with a decimal comma",
    "dmy": "day first",
    "mdy": "month first",
}
_OPTIONS = {"number": "--decimal-mark", "date": "--date-order"}


@dataclass(frozen=True)
class Form:
    style: str  # a key of WORDING
    serials: bool = False
    from_1904: bool = False


class Evidence:
    """Unless `cautious`, it offers `shortcuts` for columns whose form is no longer in doubt.

    Cells read by a shortcut go uncounted. If a later cell raises the doubt again, the evidence is
    `misled` and has to be gathered anew.
    """

    def __init__(
        self, name: str, columns: Iterable[Column], options: ReadOptions, *, cautious: bool
    ) -> None:
        self._cautious = cautious
        self.shortcuts: dict[str, type[pl.DataType]] = {}
        self.misled = False
        self.name = name
        self.tallies = [
            Tally(column, Markers.of(column, options).days)
            for column in columns
            if column.kind in STYLES
        ]
        self.warnings: list[str] = []

    def add(self, chunk: pl.DataFrame) -> None:
        for tally in self.tallies:
            tally.counts["filled"] += chunk[tally.column.name].count()
            for name in (tally.column.name, stored(tally.column.name)):
                if name in chunk and chunk[name].dtype == pl.Date:
                    tally.add_dates(chunk["line"], chunk[name])
        tallies = [tally for tally in self.tallies if has_text(chunk[tally.column.name])]
        simple = chunk.select(_is_simple(tally.column) for tally in tallies)
        for tally in tallies:
            tally.add(chunk, simple[tally.column.name])
            if self._cautious or tally.column.kind != "number":
                continue
            name, counts = tally.column.name, tally.counts
            if counts["comma"] and self.shortcuts.get(name) == pl.Float64:
                self.misled = True
            if counts["point"] > MAX_STRAYS and not counts["comma"]:
                self.shortcuts[name] = pl.Float64
            elif counts["point"] or counts["comma"] or counts["odd"]:
                self.shortcuts.pop(name, None)
            else:
                self.shortcuts[name] = pl.Int64  # which reads the same under either mark

    def settle(self, options: ReadOptions, source: Source) -> dict[str, Form]:
        forms = {}
        problems: list[str] = []
        for tally in self.tallies:
            chosen = options.decimal if tally.column.kind == "number" else options.date_order
            try:
                style = chosen or self._style(tally, source.comma_separated)
            except InputError as error:
                if not tally.column.lenient:
                    problems += error.problems
                    continue
                style = UNSETTLED
                if tally.counts["either"]:
                    self.warnings += error.problems
            if tally.looks_half_converted:
                self.warnings.append(
                    f"{self.name}: a spreadsheet may have swapped day and month in some of "
                    f"{tally.column.name}, such as {tally.example('swappable')}: only the days "
                    "up to the 12th were turned into dates. Check against the original extract."
                )
            # A number among dates is a day number only where that is the column's habit.
            serials = source.serial_dates and 2 * tally.counts["serial"] > tally.counts["filled"]
            forms[tally.column.name] = Form(style, serials, from_1904=not source.serial_dates)
        if problems:
            raise InputError(*problems)
        counted = [tally for tally in self.tallies if forms[tally.column.name].serials]
        doubts = implausible_dates(self.tallies, counted, options)
        self.warnings += (f"{self.name}: {doubt}" for doubt in doubts)
        return forms

    def _style(self, tally: Tally, comma_separated: bool) -> str:
        column, counts = tally.column, tally.counts
        leading, trailing = tally.ranking
        option = " or ".join(f"{_OPTIONS[column.kind]} {style}" for style in tally.styles)
        place = f"{self.name}: {column.title}"
        if counts[leading] and not tally.shown_style:
            raise InputError(
                f"{place} is written both {WORDING[leading]} ({tally.example(leading)}) and "
                f"{WORDING[trailing]} ({tally.example(trailing)}). Correct the file, or use "
                f"{option} to reject the rows that show the other form."
            )
        if not counts["either"]:
            return leading
        clues = {
            other.shown_style
            for other in self.tallies
            if other is not tally
            and other.column.kind == column.kind
            and other.counts[other.ranking[0]]
        }
        thin = counts[leading] <= MAX_STRAYS
        if counts[leading] and not (thin and clues == {trailing}):
            alone = thin and leading not in clues and counts["either"] > 5 * counts[leading]
            if alone or counts[trailing]:
                self.warnings.append(
                    f"{place} is read {WORDING[leading]} because of {tally.example(leading)}, "
                    f"and that decides {tally.example('either')}. To be sure, use {option}."
                )
            return leading
        if not counts[leading] and len(clues) == 1 and (clue := next(iter(clues))):
            return clue
        dots_only = column.kind == "number" and not counts["either, with a comma"]
        if comma_separated and dots_only and not clues:
            # As a rate 1.250 is ordinary, but 100.000 may well be a hundred thousand.
            shown = "either, from 10" if counts["either, from 10"] else "either"
            if column.usual.money or counts["either, from 10"]:
                self.warnings.append(
                    f"{place} is read with a decimal point, as in {tally.example(shown)}. "
                    "If points separate thousands, use --decimal-mark comma."
                )
            return "point"
        first, second = (WORDING[style] for style in tally.styles)
        raise InputError(
            f"{place} {tally.example('either')} could be written {first} or {second}, "
            f"and the rest of the file does not settle it. Use {option}."
        )


def _is_simple(column: Column) -> pl.Expr:
    return pl.col(column.name).str.contains(SIMPLE_NUMBER if column.kind == "number" else "^....-")
