"""One table of a sheet: its columns, and their cells by age."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from convert_ul.errors import InputError
from convert_ul.files.mortality import headers
from convert_ul.files.mortality.ages import age_of, is_interval, is_open_above, letter_of
from convert_ul.files.mortality.contents import AGES, Holds, TableOptions, TableValue, listed
from convert_ul.files.mortality.numbers import Key, has_sign, is_number, read_numbers, whole_number

_TOTAL = re.compile(r"(?:grand )?totals?:?|sum|summe|insgesamt", re.I)


@dataclass(frozen=True)
class PlainColumn:
    """A column of a plain table, with what stands over it."""

    index: int
    parts: tuple[str, ...]
    """Its headers from the top down, those that span several columns included."""
    title: str
    """The titles above it."""
    is_age: bool

    @property
    def name(self) -> str:
        return " ".join(self.parts)

    @property
    def header(self) -> str:
        return self.parts[-1] if self.parts else ""

    @property
    def letter(self) -> str:
        return letter_of(self.index)

    @property
    def is_key(self) -> bool:
        return headers.is_year(self.header) or headers.is_duration(self.header)

    def __str__(self) -> str:
        return f"{self.letter} '{self.name}'"


@dataclass(frozen=True)
class PlainTable:
    """The titles, columns and rows of one table on a sheet."""

    source: str
    titles: list[str]
    columns: list[PlainColumn]
    rows: dict[int, list[str]]
    """The rows by line number, each with a cell for every column."""
    workbook: bool
    open_below: bool
    """Whether `≤ 20` is age 20. A scale's first age holds on downward, but a rate could be for
    all those years together."""

    def texts(self, column: PlainColumn) -> Iterator[str]:
        return (row[column.index] for row in self.rows.values())

    def age_column(self, column: PlainColumn) -> PlainColumn:
        """The ages of a column: the nearest to its left, as tables side by side have their own."""
        ages = [other for other in self.columns if other.is_age]
        return next((age for age in reversed(ages) if age.index < column.index), ages[0])

    def aged_rows(
        self, column: PlainColumn, ages: PlainColumn
    ) -> Iterator[tuple[int, int, list[str]]]:
        """Line, age and cells of each row, passing over notes and totals."""
        doubtful = self._unchained(ages)
        for line, row in self.rows.items():
            label = row[ages.index]
            age = None if label in doubtful else age_of(label, open_below=self.open_below)
            if age is not None:
                yield line, age, row
            elif is_number(row[column.index]) and not any(map(_TOTAL.fullmatch, row)):
                raise InputError(
                    f"{self.source}, line {line}: the age '{label}' is not a whole number from 0 "
                    f"to {AGES[-1]}. The table needs a row for every single age."
                )

    def by_age(self, column: PlainColumn) -> dict[int, tuple[str, str]]:
        texts: dict[int, tuple[str, str]] = {}
        for line, age, row in self.aged_rows(column, self.age_column(column)):
            self.add(texts, age, f"age {age}", line, row, column)
        if column in self.continuations:
            texts |= self.by_age(self.continuations[column])
        return texts

    @cached_property
    def continuations(self) -> dict[PlainColumn, PlainColumn]:
        """The column that continues each further right, under its headers and from the next age."""
        found = {}
        starts = [place for place, column in enumerate(self.columns) if column.is_age]
        panels = [self.columns[start:end] for start, end in pairwise([*starts, None])]
        for left, right in pairwise(panels):
            labels = [*self.texts(left[0]), *self.texts(right[0])]
            ages = [age for age in map(age_of, labels) if age is not None]
            if all(after == age + 1 for age, after in pairwise(ages)):
                for column, other in zip(left[1:], right[1:], strict=False):
                    if column.parts and (column.parts, column.title) == (other.parts, other.title):
                        found[column] = other
        return {} if any(column.is_key for column in self.columns) else found

    def titles_over(self, column: PlainColumn) -> str:
        """The titles, less the headers of other groups where this column is in a group too."""
        others = {part for other in self.columns for part in other.parts} - set(column.parts)
        grouped = any(part in self.titles for part in column.parts)
        return " ".join(title for title in self.titles if not (grouped and title in others))

    def labels(self, column: PlainColumn) -> list[str]:
        """The column's different texts, in the rows that have an age."""
        ages = self.age_column(column).index
        rows = (row for row in self.rows.values() if age_of(row[ages]) is not None)
        return list(dict.fromkeys(row[column.index] for row in rows))

    def open_age(self) -> int | None:
        """The highest age that is labelled as an open group, such as `85 and over`."""
        labels = {label for ages in self.columns if ages.is_age for label in self.texts(ages)}
        return max((age_of(label) or 0 for label in labels if is_open_above(label)), default=None)

    def how_to_choose_rows(self, column: PlainColumn) -> str:
        labels, name = self.labels(column), column.header or column.letter
        # An example gets copied, so among the measures of a life table it is q or none.
        measures = any(headers.is_other_rate(label) or headers.role(label) for label in labels)
        fallback = "TEXT" if measures else next(filter(None, labels), "")
        example = next(filter(headers.is_probability, labels), fallback)
        return (
            f"Column {column} has {listed(labels)}. "
            f"Say which rows to take, as with `rows: {{{name}: {example}}}`."
        )

    def add(
        self,
        texts: dict[Key, tuple[str, str]],
        key: Key,
        label: str,
        line: int,
        row: list[str],
        column: PlainColumn,
    ) -> None:
        """Note a cell's text and place under its key, which must be new."""
        if key in texts:
            raise InputError(
                f"{self.source}, line {line}: {label} appears twice; it is also on "
                f"{texts[key][1]}. {self._how_to_part(line, column)}"
            )
        texts[key] = row[column.index], f"line {line}, column {column.letter}"

    def _unchained(self, ages: PlainColumn) -> set[str]:
        """The labels such as `60-61` that no neighbour shows to be a single year of age."""
        labels = set(self.texts(ages))
        spans = {
            each: age for each in labels if is_interval(each) and (age := age_of(each)) is not None
        }
        starts = set(map(age_of, labels)) if spans else set()
        ends = {age + 1 for age in spans.values()}
        return {each for each, age in spans.items() if age + 1 not in starts and age not in ends}

    def _how_to_part(self, line: int, column: PlainColumn) -> str:
        """Advice that names a column which tells this row from the others of its age."""
        row, ages = self.rows[line], self.age_column(column)
        alike = [ages.index, *(other.index for other in self.columns if other.is_key)]
        twin = next(other for other in self.rows.values() if all(other[i] == row[i] for i in alike))
        for other in self.columns:
            if other != column and twin[other.index] != row[other.index]:
                labels = self.labels(other)
                figures = any(is_number(text) and whole_number(text) is None for text in labels)
                if not figures and 2 * len(labels) <= len(self.rows):
                    return self.how_to_choose_rows(other)
        return "Give each table its own column, or its own header row."

    def numbers(
        self,
        texts: Mapping[Key, tuple[str, str]],
        column: PlainColumn,
        options: TableOptions,
        holds: Holds | None,
    ) -> dict[Key, TableValue]:
        """The values, in the unit that `per`, the header or a title gives. Survivors have none."""
        near = (text for row in self.rows.values() for text in row)
        if holds == "l":
            return read_numbers(texts, self.source, near=near)
        in_header = headers.power(*column.parts)
        if options.power is not None:
            if options.power and in_header not in (0, options.power):
                raise InputError(
                    f"{self.source}, column {column}: the header says per {10**in_header}, but "
                    f"`per` is {options.per}."
                )
            return read_numbers(texts, self.source, power=options.power, near=near)
        power = in_header or headers.power(*self.titles)
        cells = read_numbers(texts, self.source, power=power, near=near)
        # A title may be about another column, and a workbook stores a cell that shows 1% as 0.01.
        doubtful = power and (not in_header or (self.workbook and power == 2))
        if (
            doubtful
            and not any(has_sign(text) for text, _ in texts.values())
            and all(abs(cell.value) <= 10.0**-power for cell in cells.values())
        ):
            raise InputError(
                f"{self.source}, column {column}: the {'header' if in_header else 'title'} says "
                f"per {10**power}, but no value is above 1, so they may be plain rates. If so, "
                f"say so with `per: 1`; if not, with `per: {10**power}`."
            )
        return cells
