"""Settle each column's decimal mark or date order from what all of its cells show."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from convert_ul.errors import InputError
from convert_ul.files.reading.chunks import Source, has_text, stored
from convert_ul.files.reading.columns import Column, ReadOptions
from convert_ul.files.reading.date_forms import date_readings, plain_dates
from convert_ul.files.reading.markers import Markers
from convert_ul.files.reading.number_forms import SIMPLE_NUMBER, number_readings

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
# So few cells against the rest of a column are slips. More may be a second extract pasted in.
MAX_STRAYS = 3
STYLES = {"number": ("point", "comma"), "date": ("dmy", "mdy")}

_DAY_ZERO = date(1899, 12, 30), date(1900, 1, 1)  # by one spreadsheet or another
_ANCIENT = date(1920, 1, 1)
_RECENT = date(1970, 1, 1)


class Tally:
    """Counts of what one column's cells show about how it is written.

    A cell counts under a style if only that can read it, and as `either` if the two differ.
    """

    def __init__(self, column: Column, empty_days: list[date]) -> None:
        self.column, self._empty_days = column, empty_days
        self.styles = STYLES[column.kind]
        self.counts: Counter[str] = Counter()
        self.examples: dict[str, tuple[int, str]] = {}

    def add(self, chunk: pl.DataFrame, simple: pl.Series) -> None:
        name = self.column.name
        if self.column.kind == "number":
            for style, mark in (("point", "."), ("comma", ",")):
                self.note(style, chunk, simple & chunk[name].str.contains(mark, literal=True))
        if not simple.all():
            odd = chunk.select("line", name).filter(~simple)
            self.counts["odd"] += odd.height
            self.look_closely(odd)
        if self.column.kind == "date" and simple.any():
            iso = chunk.select(plain_dates(pl.col(name).str.head(10))).to_series()
            self.note("swappable", chunk, (iso.dt.day() <= 12) & (iso.dt.day() != iso.dt.month()))
            self.note("unswappable", chunk, iso.dt.day() > 12)
            self.add_dates(chunk["line"], iso)

    def add_dates(self, lines: pl.Series, dates: pl.Series) -> None:
        """Count these dates by their era."""
        if self._empty_days:
            dates = pl.select(pl.when(~dates.is_in(self._empty_days)).then(dates)).to_series()
        earliest = dates.min()
        if not isinstance(earliest, date):
            return
        if earliest >= (_RECENT if self.column.usual.recent else _ANCIENT):
            self.counts["recent"] += 1
            return
        cells = pl.DataFrame({"line": lines, self.column.name: dates})
        zero = dates.is_between(*_DAY_ZERO)
        self.note("day zero", cells, zero)
        self.note("ancient", cells, (dates < _ANCIENT) & ~zero)
        self.note("old", cells, (dates < _RECENT) & ~zero)
        self.note("recent", cells, dates >= _RECENT)

    def note(self, finding: str, chunk: pl.DataFrame, found: pl.Series) -> None:
        if count := int(found.sum()):
            self.counts[finding] += count
            if finding not in self.examples:
                first = found.arg_true()[0]
                self.examples[finding] = chunk["line"][first], str(chunk[self.column.name][first])

    def look_closely(self, cells: pl.DataFrame) -> None:
        name = self.column.name
        text = pl.col(name)
        distinct = cells[name].unique()
        first, second = map(pl.col, self.styles)
        findings = {
            self.styles[0]: first.is_not_null() & second.is_null(),
            self.styles[1]: second.is_not_null() & first.is_null(),
            "either": first != second,
        }
        if self.column.kind == "number":
            readings = number_readings(distinct, percent=self.column.percent)
            findings["either, with a comma"] = (first != second) & text.str.contains(",")
            findings["either, from 10"] = (first != second) & text.str.contains(r"\d\d\.")
        else:
            readings = date_readings(distinct)
            findings["serial"] = pl.col("serial").is_not_null()
            findings["recent serial"] = pl.col("serial") >= _RECENT
        found = readings.with_columns(distinct).select(
            text, pl.coalesce(first, second).alias("either reading"), **findings
        )
        found = cells.select(text).join(found, on=name, how="left", maintain_order="left")
        for finding in findings:
            self.note(finding, cells, found[finding])
        if self.column.kind == "date":
            self.add_dates(cells["line"], found["either reading"])

    def example(self, finding: str) -> str:
        line, text = self.examples[finding]
        return f"'{text[:60]}' on line {line}"

    @property
    def looks_half_converted(self) -> bool:
        """Whether it seems that Excel made a date of 03/01/2005, and left 31/01/2005 as text."""
        counts = self.counts
        left_as_text = counts[self.ranking[0]] and not counts["either"]
        return bool(left_as_text and counts["swappable"] and not counts["unswappable"])

    @property
    def ranking(self) -> list[str]:
        return sorted(self.styles, key=lambda style: -self.counts[style])

    @property
    def shown_style(self) -> str | None:
        """The style that the column's own cells show, if they show just one."""
        most, least = (self.counts[style] for style in self.ranking)
        slips = least <= MAX_STRAYS and most >= 3 * least
        clear = most > least and (slips or not self.counts["either"])
        return self.ranking[0] if clear else None


@dataclass(frozen=True)
class Form:
    style: str  # a key of WORDING
    serials: bool = False
    from_1904: bool = False


class Evidence:
    """What a file's cells show about the decimal mark or the date order of each column.

    Unless `cautious`, it offers `shortcuts` for columns whose form is no longer in doubt.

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
        doubts = _implausible_dates(self.tallies, counted, options)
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


def _implausible_dates(
    tallies: Sequence[Tally], counted: Sequence[Tally], options: ReadOptions
) -> Iterator[str]:
    """Warnings of dates that seem too early. `counted` are the columns of day numbers."""
    for tally in tallies:
        counts, name = tally.counts, tally.column.title
        if counts["day zero"]:
            yield (
                f"{name} {tally.example('day zero')} is where a spreadsheet's days begin, so it "
                "may be a 0 that was shown as a date. "
                + Markers.of(tally.column, options).hint(tally.examples["day zero"][1])
            )
        all_old = counts["old"] >= 3 and not counts["recent"]
        if tally.column.usual.recent and tally not in counted and (counts["ancient"] or all_old):
            yield (
                f"{name} {tally.example('ancient' if counts['ancient'] else 'old')} is "
                "implausibly early. Check the dates against the original extract."
            )
    early = [
        each for each in counted if each.column.usual.recent and not each.counts["recent serial"]
    ]
    stated = [rule.day_zero for rule in options.rules.values() if rule.day_zero]
    if early or (counted and stated):
        first = (early or counted)[0]
        doubt = "they all fall before 1970" if early else "the mapping counts others its own way"
        start = f"{{day_zero: {stated[0] if stated else '1960-01-01'}}}"
        entries = ", ".join(f"{each.column.title}: {start}" for each in counted)
        yield (
            f"{first.column.title} is read as a spreadsheet's day numbers, such as "
            f"{first.example('serial')}, but {doubt}. If they count from another day, as from 1960 "
            f"in SAS, say so in a --mapping file: {options.section}: {{columns: {{{entries}}}}}"
        )
