"""Count what the cells of one column of numbers or dates show about how it is written."""

from collections import Counter
from datetime import date

import polars as pl

from convert_ul.files.reading.columns import Column
from convert_ul.files.reading.date_forms import date_readings, plain_dates
from convert_ul.files.reading.number_forms import number_readings

# So few cells against the rest of a column are slips. More may be a second extract pasted in.
MAX_STRAYS = 3
STYLES = {"number": ("point", "comma"), "date": ("dmy", "mdy")}

_DAY_ZERO = date(1899, 12, 30), date(1900, 1, 1)  # by one spreadsheet or another
_ANCIENT = date(1920, 1, 1)
_RECENT = date(1970, 1, 1)


class Tally:
    """Counts of cells: under a style if only it can read them, and `either` if the two differ."""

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
        """Count them by era."""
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
        """Excel turns 03/01/2005 into a date by its own order, and leaves 31/01/2005 as text."""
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
