"""Match a file's headers to the columns that the caller wants."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from convert_ul.errors import InputError, suggestion
from convert_ul.files.reading.columns import Column, ReadOptions

MAX_COLUMNS = 2_000
MAX_TITLE_LINES = 200


@dataclass(frozen=True)
class Header:
    cells: Sequence[str]
    places: dict[Column, int]
    warnings: list[str]
    constants: dict[Column, str]

    @property
    def ignored(self) -> list[str]:
        used = set(self.places.values())
        return [cell for place, cell in enumerate(self.cells) if cell and place not in used]

    @property
    def width(self) -> int:
        """The number of cells up to the last one that has a name."""
        return max((place + 1 for place, cell in enumerate(self.cells) if cell), default=0)


class HeaderMatcher:
    def __init__(self, name: str, columns: Sequence[Column], options: ReadOptions) -> None:
        self.name = name
        self.columns = columns
        self.renames: dict[str, str] = {}
        names = {_key(column.title): column.title for column in reversed(columns)}
        for ours, theirs in options.columns.items():
            if _key(ours) not in names:
                raise InputError(
                    f"--column {ours}={theirs}: '{ours}' is not a column that is read from "
                    f"{name}. {suggestion(ours, names.values())}"
                )
            self.renames |= {c.name: theirs for c in columns if _key(c.title) == _key(ours)}
        constants = {_key(ours): text for ours, text in options.constants.items()}
        self.constants = {
            column: constants[_key(column.title)]
            for column in columns
            if _key(column.title) in constants
        }
        # A header that the user gave to one of our own columns no longer stands for another.
        own = {column.name for column in columns if not column.header}
        taken = {_key(theirs) for ours, theirs in self.renames.items() if ours in own}
        taken &= set(map(_key, own))
        self.keys = {
            column: _key(self.renames.get(column.name, column.title))
            for column in columns
            if column.name in self.renames or _key(column.title) not in taken
        }

    def _is_needed(self, column: Column) -> bool:
        return column.required and column not in self.constants

    def likeness(self, cells: Sequence[str]) -> int:
        """How many of the wanted headers are among these cells."""
        return len(set(self.keys.values()).intersection(map(_key, cells)))

    def is_complete(self, cells: Sequence[str]) -> bool:
        required = {key for column, key in self.keys.items() if self._is_needed(column)}
        keys = set(map(_key, cells))
        return required <= keys and not keys.isdisjoint(self.keys.values())

    def match(self, cells: Sequence[str], above: Sequence[Sequence[str]] = ()) -> Header:
        """`above` holds the rows that come before the header."""
        if len(cells) > MAX_COLUMNS:
            raise InputError(f"{self.name}: there are more than {MAX_COLUMNS:,} columns.")
        keys = [_key(cell) for cell in cells]
        places, problems = {}, []
        for column, key in self.keys.items():
            found = [place for place, other in enumerate(keys) if other == key]
            if len(found) > 1:
                both = " and ".join(f"'{cells[place]}' (column {place + 1})" for place in found)
                problems.append(f"{self.name}: {both} both stand for {column.title}. Rename one.")
            if found:
                places[column] = found[0]
        constants = {each: text for each, text in self.constants.items() if each not in places}
        header = Header(cells, places, [], constants)
        problems += [
            self._missing(column, header)
            for column in self.columns
            if column not in places and (self._is_needed(column) or column.name in self.renames)
        ]
        if problems:
            raise InputError(*dict.fromkeys(problems))
        header.warnings.extend(self._warnings(header, above))
        return header

    def _missing(self, column: Column, header: Header) -> str:
        listed = ", ".join(cell[:40] for cell in header.cells[:40] if cell)
        if theirs := self.renames.get(column.name):
            return (
                f"{self.name}: there is no column '{theirs}' for --column "
                f"{column.title}={theirs}. The headers are: {listed}."
            )
        similar = (cell for cell in header.ignored if _resembled(cell, [column.name]))
        return (
            f"{self.name}: the required column {column.name} is missing. If it has another name, "
            f"use {_option(column.name, next(similar, 'HEADER'))}. The headers are: {listed}."
        )

    def _warnings(self, header: Header, above: Sequence[Sequence[str]]) -> list[str]:
        absent = [
            column.name
            for column in self.columns
            if not (column.header or column in header.places or column in header.constants)
        ]
        replaced = {_key(ours): theirs for ours, theirs in self.renames.items()}
        warnings = []
        for cell in header.ignored:
            if theirs := replaced.get(_key(cell)):
                warnings.append(f"column '{cell}' is ignored: --column puts '{theirs}' for it.")
            elif ours := _resembled(cell, absent):
                warnings.append(
                    f"column '{cell}' is ignored but looks like {ours}. "
                    f"To read it, use {_option(ours, cell)}."
                )
        least = max(2, len(set(header.places.values())))
        if full := [str(n) for n, row in enumerate(above, 1) if sum(map(bool, row)) >= least]:
            warnings.append(f"lines above the header are not read as rows: {', '.join(full)}.")
        return [f"{self.name}: {warning}" for warning in warnings]


def _key(header: str) -> str:
    return re.sub(r"[\s_\-\u200b\ufeff]+", "", header).casefold()


def _resembled(header: str, names: Sequence[str]) -> str | None:
    """The name of which this header is a misspelling, an abbreviation or a longer form."""
    key = _key(header)
    keys = {_key(name): name for name in names}
    if close := get_close_matches(key, keys, n=1, cutoff=0.8):
        return keys[close[0]]
    words = set(re.findall(r"[^\W_]+", header.casefold()))
    for other, name in keys.items():
        shortened = other.startswith(key) or (key != "date" and name.endswith(f"_{key}"))
        if words >= set(name.split("_")) or (len(key) >= 4 and shortened):
            return name
    return None


def _option(ours: str, theirs: str) -> str:
    plain = re.fullmatch(r"[\w.-]+", theirs)
    return f"--column {ours}={theirs}" if plain else f'--column "{ours}={theirs}"'
