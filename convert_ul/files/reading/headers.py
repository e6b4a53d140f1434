"""Match a file's headers to the columns that the caller wants."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from convert_ul.errors import InputError, suggestion
from convert_ul.files.reading import hints
from convert_ul.files.reading.columns import Column, ReadOptions, header_key

MAX_COLUMNS = 2_000
MAX_TITLE_LINES = 200
SAMPLE_ROWS = 300

Rows = Sequence[Sequence[str]]


@dataclass(frozen=True)
class Header:
    cells: Sequence[str]
    places: dict[Column, int]
    warnings: list[str]
    constants: dict[Column, str]
    below: Rows
    """The first rows, on which hints are tried."""

    @property
    def unused(self) -> dict[int, str]:
        used = {place for column, place in self.places.items() if not column.copied}
        return {place: cell for place, cell in enumerate(self.cells) if cell and place not in used}

    @property
    def ignored(self) -> list[str]:
        return list(self.unused.values())

    @property
    def width(self) -> int:
        """The number of cells up to the last one that has a name."""
        return max((place + 1 for place, cell in enumerate(self.cells) if cell), default=0)

    def sample(self, place: int) -> list[str]:
        return [row[place] for row in self.below if place < len(row) and row[place]]


class HeaderMatcher:
    def __init__(self, name: str, columns: Sequence[Column], options: ReadOptions) -> None:
        self.name = name
        self.columns = [part for each in columns for part in options.parts(each) or [each]]
        self.options = options
        self._idle_entries = list(self._check_names())
        renames = {header_key(ours): theirs for ours, theirs in options.columns.items()}
        constants = {header_key(ours): text for ours, text in options.constants.items()}
        self.renames: dict[Column, str] = {}
        self.constants: dict[Column, str] = {}
        self.keys: dict[Column, str] = {}
        # A header that the user gave to one of our own columns no longer stands for another.
        own = {header_key(column.name) for column in columns if not column.header}
        taken = own & {header_key(theirs) for ours, theirs in renames.items() if ours in own}
        self._unwanted = {header_key(header): header for header in options.ignore}
        for column in columns:
            key, rule = header_key(column.title), options.rule(column)
            if rule and rule.value is not None:
                self.constants[column] = rule.value
            elif parts := options.parts(column):
                self.renames |= parts
                self.keys |= {part: header_key(theirs) for part, theirs in parts.items()}
            elif key in renames:
                self.renames[column] = renames[key]
                self.keys[column] = header_key(renames[key])
            else:
                if key in constants:
                    self.constants[column] = constants[key]
                unwanted = key in self._unwanted and not (rule or column.header)
                if key not in taken and not unwanted:
                    self.keys[column] = key

    def _check_names(self) -> Iterator[str]:
        """Warnings for a mapping's idle entries, which the formulas of another run may read."""
        names = {header_key(column.title): column.title for column in self.columns}
        for ours in {**self.options.columns, **self.options.rules}:
            if header_key(ours) in names:
                continue
            rule, cause = (
                self.options.rules.get(ours),
                f"is not a column that is read from {self.name}",
            )
            if rule is None:
                raise InputError(
                    f"--column {ours}={self.options.columns[ours]}: '{ours}' {cause}. "
                    f"{suggestion(ours, names.values())}"
                )
            if close := get_close_matches(header_key(ours), names, n=1, cutoff=0.85):
                raise InputError(f"{rule.origin} {cause}. Did you mean '{names[close[0]]}'?")
            yield f"{rule.origin} {cause}, so the entry has no effect."

    def _is_needed(self, column: Column) -> bool:
        return column.required and column not in self.constants

    def likeness(self, cells: Sequence[str]) -> int:
        """How many of the wanted headers are among these cells."""
        return len(set(self.keys.values()).intersection(map(header_key, cells)))

    def is_complete(self, cells: Sequence[str]) -> bool:
        required = {key for column, key in self.keys.items() if self._is_needed(column)}
        keys = set(map(header_key, cells))
        return required <= keys and not keys.isdisjoint(self.keys.values())

    def match(self, cells: Sequence[str], above: Rows = (), below: Rows = ()) -> Header:
        """The wanted columns' places in a header, given the rows `above` it and some `below`."""
        if len(cells) > MAX_COLUMNS:
            raise InputError(f"{self.name}: there are more than {MAX_COLUMNS:,} columns.")
        keys = [header_key(cell) for cell in cells]
        places, problems = {}, []
        for column, key in self.keys.items():
            found = [place for place, other in enumerate(keys) if other == key]
            if len(found) > 1:
                both = " and ".join(f"'{cells[place]}' (column {place + 1})" for place in found)
                problems.append(f"{self.name}: {both} both stand for {column.title}. Rename one.")
            if found:
                places[column] = found[0]
        constants = {each: text for each, text in self.constants.items() if each not in places}
        header = Header(cells, places, [], constants, below)
        problems += [
            self._missing(column, header)
            for column in self.columns
            if column not in places
            and (self._is_needed(column) or column in self.renames or self._has_rule(column))
        ]
        if problems:
            raise InputError(*dict.fromkeys(problems))
        header.warnings.extend(self._idle_entries)
        header.warnings.extend(f"{self.name}: {each}" for each in self._warnings(header, above))
        return header

    def _has_rule(self, column: Column) -> bool:
        rule = self.options.rule(column)
        return rule is not None and rule.value is None

    def _missing(self, column: Column, header: Header) -> str:
        listed = "The headers are: " + ", ".join(cell[:40] for cell in header.cells[:40] if cell)
        theirs = self.renames.get(column)
        if rule := self.options.rule(column):
            wanted = theirs or column.title
            return f"{rule.origin}: {self.name} has no column '{wanted}'. {listed}."
        if theirs:
            return (
                f"{self.name}: there is no column '{theirs}' for --column "
                f"{column.title}={theirs}. {listed}."
            )
        if unwanted := self._unwanted.get(header_key(column.title)):
            return (
                f"{self.name}: the required column {column.title} is missing, since the mapping "
                f"lists '{unwanted}' under `ignore`."
            )
        similar = (
            cell
            for place, cell in header.unused.items()
            if hints.resembled(cell, header.sample(place), [column])
        )
        for_all = " If all rows have the same, use --product NAME." * (column.name == "product")
        return (
            f"{self.name}: the required column {column.title} is missing. If it has another name, "
            f"use {_option(column.title, next(similar, 'HEADER'))}.{for_all} {listed}."
        )

    def _warnings(self, header: Header, above: Rows) -> Iterator[str]:
        read = {*header.places, *header.constants}
        # A value that stands in for a column is no reason to overlook that column.
        settled = {each for each in read if each in header.places or self.options.rule(each)}
        absent = [each for each in self.columns if not each.header and each not in settled]
        lacks_status = {"in_force", "exit_date"} <= {column.name for column in absent}
        replaced = {header_key(column.title): column for column in read}
        for key in sorted(self._unwanted.keys() - map(header_key, header.cells)):
            yield f"there is no column '{self._unwanted[key]}', which the mapping says to ignore."
        for place, cell in header.unused.items():
            if header_key(cell) in self._unwanted:
                continue
            sample = header.sample(place)
            if column := replaced.get(header_key(cell)):
                who = "the mapping" if self.options.rule(column) else "--column"
                rule = self.options.rule(column)
                joined = rule.join.join(rule.parts) if rule else ""
                theirs = joined or self.renames.get(column) or header.constants[column]
                yield f"column '{cell}' is ignored: {who} puts '{theirs}' for it."
            elif column := hints.resembled(cell, sample, absent):
                yield (
                    f"column '{cell}' is ignored but looks like {column.name}. "
                    f"To read it, use {_option(column.name, cell)}."
                )
            elif lacks_status and hints.looks_like_status(cell, sample):
                yield hints.status_warning(cell, sample, self.options.section)
        least = max(2, len({place for each, place in header.places.items() if not each.copied}))
        if full := [str(n) for n, row in enumerate(above, 1) if sum(map(bool, row)) >= least]:
            yield f"lines above the header are not read as rows: {', '.join(full)}."


def _option(ours: str, theirs: str) -> str:
    plain = re.fullmatch(r"[\w.-]+", theirs)
    return f"--column {ours}={theirs}" if plain else f'--column "{ours}={theirs}"'
