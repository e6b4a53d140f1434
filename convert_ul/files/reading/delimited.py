"""Read CSV and its relatives: regular lines by polars, the odd ones out one by one."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import IO

import numpy as np
import polars as pl
from polars import selectors

from convert_ul.errors import InputError
from convert_ul.files.formulas import unguarded
from convert_ul.files.reading.chunks import (
    NO_TEXT,
    Shortcuts,
    Source,
    numbered,
    trimmed,
    wanted_cells,
)
from convert_ul.files.reading.headers import MAX_TITLE_LINES, SAMPLE_ROWS, Header, HeaderMatcher
from convert_ul.files.reading.lines import Lines
from convert_ul.files.separators import SEPARATORS, declared_separator, likely_separator
from convert_ul.files.signatures import check_delimited

_SAMPLE_LINES = MAX_TITLE_LINES + SAMPLE_ROWS

_Schema = Mapping[str, type[pl.DataType]]
MAX_ROW_LINES = 100


class Splitter:
    """Splits lines into cells, so that a stray quote costs one row and never hides others.

    CSV libraries let an open quote run on to the next one, taking every row in between with it.
    """

    def __init__(self, separator: str) -> None:
        self.separator = separator
        self._code = code = f"\\x{ord(separator):02x}"
        padding = "".join(blank for blank in " \t\xa0" if blank != separator)
        opening = f'[{padding}]*+"'
        inside = '(?:[^"]++|"")*+'
        self._quoted = re.compile(f'{opening}({inside})"[{padding}]*+(?={code}|\\Z)')
        self._open = re.compile(f"{opening}{inside}\\Z")

    def regular_line(self, width: int) -> str:
        """A pattern for the lines of `width` cells on which all CSV readers agree."""
        cell = f'(?:[^"{self._code}]*|"(?:[^"]|"")*")'
        return f"^{cell}(?:{self._code}{cell}){{{width - 1}}}$"

    def split(self, text: str) -> list[str] | None:
        """The cells of one row, or None if it ends inside quotes."""
        if '"' not in text:
            return text.split(self.separator)
        cells, start = [], 0
        while start <= len(text):
            if quoted := self._quoted.match(text, start):
                end = quoted.end()
                cells.append(quoted[1].replace('""', '"'))
            elif self._open.match(text, start):
                return None
            else:
                end = text.find(self.separator, start)
                end = len(text) if end < 0 else end
                if "\n" in text[start:end]:
                    return []  # the quote that led onto this line closed in the middle of a cell
                cells.append(text[start:end])
            start = end + 1
        return cells

    def row(self, lines: Sequence[str], width: int | None = None) -> tuple[list[str], int] | None:
        """The row that begins these lines and how many it takes, or None for an unclosed quote."""
        if (cells := self.split(lines[0])) is not None:
            return cells, 1
        for count in range(2, min(len(lines), MAX_ROW_LINES) + 1):
            if (
                '"' in lines[count - 1]
                and (cells := self.split("\n".join(lines[:count]))) is not None
            ):
                genuine = width is None or (
                    len(cells) == width and not self._hides_rows(lines[:count], width)
                )
                return (cells, count) if cells and genuine else None
        return None

    def _hides_rows(self, lines: Sequence[str], width: int) -> bool:
        """Whether these lines look like rows, between two stray quotes that pair up."""
        full = [line.count(self.separator) >= width - 1 for line in lines]
        return sum(full) > 1 or any(full[1:-1])


def delimited_source(file: IO[bytes], matcher: HeaderMatcher, encoding: str | None) -> Source:
    lines = Lines(file, matcher.name, encoding)
    sample: list[str] = []
    for block in lines.blocks():
        sample += [line.decode() for line in block.split(b"\n", _SAMPLE_LINES)[:-1]]
        if len(sample) >= _SAMPLE_LINES:
            break
    if not any(line.strip() for line in sample):
        raise InputError(f"{matcher.name}: the file is empty.")
    splitter, start = _find_header(sample, matcher)
    cells, taken = _row_at(splitter, sample, start)
    above = [_row_at(splitter, [line], 0)[0] for line in sample[:start]]
    if matcher.columns and not matcher.is_complete(cells):
        check_delimited(sample, matcher.name)
    skipped = start + taken
    below = [_row_at(splitter, [line], 0)[0] for line in sample[skipped : skipped + SAMPLE_ROWS]]
    header = matcher.match(cells, above, below)
    width = _row_width(splitter, header, sample[skipped:_SAMPLE_LINES])
    warnings = []
    if lines.assumed_code_page:
        warnings.append(
            f"{matcher.name}: not UTF-8, so read as Windows-1252. Use --encoding for another."
        )
    return Source(
        header,
        partial(_Parser(splitter, header, width).chunks, lines, skipped),
        warnings,
        comma_separated=splitter.separator == ",",
        late_warnings=partial(_cut_short, lines, splitter, header),
    )


def _cut_short(lines: Lines, splitter: Splitter, header: Header) -> list[str]:
    """A warning if the file seems cut in its very last cell, which still leaves whole rows."""
    cells = _row_at(splitter, [lines.unended], 0)[0] if lines.unended else []
    last = len(cells) - 1
    if last not in header.places.values() or len(cells) != len(header.cells):
        return []
    others = [row[last] for row in header.below if len(row) == len(cells) and row != cells]
    if not _looks_cut(cells[last], others):
        return []
    usual = max(others, key=len)[:60]
    return [
        f"{lines.name}: the file may be cut short. Its last row has no line end, and its "
        f"{header.cells[last]} '{cells[last][:60]}' is unlike the others, such as '{usual}'."
    ]


def _row_at(splitter: Splitter, lines: list[str], start: int) -> tuple[list[str], int]:
    cells, taken = splitter.row(lines[start : start + MAX_ROW_LINES]) or ([], 1)
    return [cell.strip() for cell in cells], taken


def _find_header(sample: list[str], matcher: HeaderMatcher) -> tuple[Splitter, int]:
    """The first line with the required headers; else the best one for an error message."""
    declared = declared_separator(sample[0])
    separators = declared or dict.fromkeys(likely_separator(sample) + SEPARATORS)
    splitters = [Splitter(separator) for separator in separators]
    best, best_score = (splitters[0], 0), (0, 0)
    for start in range(bool(declared), min(len(sample), MAX_TITLE_LINES + 1)):
        for splitter in splitters:
            cells, _ = _row_at(splitter, sample, start)
            if matcher.is_complete(cells):
                return splitter, start
            filled = sum(map(bool, cells)) if splitter is splitters[0] else 0
            score = matcher.likeness(cells), min(filled, 3)
            if score > best_score:
                best, best_score = (splitter, start), score
    return best


def _row_width(splitter: Splitter, header: Header, sample: list[str]) -> int:
    """The number of cells in a row, since a separator may end only the header or only the rows."""
    counts = Counter(len(splitter.split(line) or ()) for line in sample if line.strip())
    usual = max(counts, key=counts.__getitem__, default=0)
    # One comma more in every row may as well be an unquoted 100,000.
    widest = len(header.cells) + (splitter.separator != ",")
    return usual if header.width <= usual <= widest else len(header.cells)


class _Parser:
    def __init__(self, splitter: Splitter, header: Header, width: int) -> None:
        self.splitter = splitter
        self.header = header
        self.width = width
        self.schema: dict[str, type[pl.DataType]] = {
            str(place): pl.String for place in range(width)
        }

    def chunks(self, lines: Lines, skipped: int, shortcuts: Shortcuts) -> Iterator[pl.DataFrame]:
        line, pending = 1, b""
        for block in chain(lines.blocks(), [b""]):
            if not block and not pending:
                return
            data, pending = pending + block, b""
            while line <= skipped and data:
                data = data[data.index(b"\n") + 1 :]
                line += 1
            types = self._types(shortcuts)
            rows = self._plain_rows(data, line, types)
            if rows is None and types != self.schema:
                rows = self._plain_rows(data, line, self.schema)
            if rows is None:
                rows, taken, pending = self._mixed_rows(data, line, final=not block)
            else:
                taken = rows.height
            line += taken
            yield wanted_cells(self._cleaned(rows, data), self.header)

    def _types(self, shortcuts: Shortcuts) -> _Schema:
        places = self.header.places
        uses = Counter(places.values())
        return self.schema | {
            str(place): shortcuts[column.name]
            for column, place in places.items()
            if column.name in shortcuts and uses[place] == 1
        }

    def _read(self, data: bytes, types: _Schema) -> pl.DataFrame:
        # A header of our own keeps polars from taking the first bytes for a mark or an archive.
        heading = self.splitter.separator.join(self.schema).encode() + b"\n"
        separator, quote = self.splitter.separator, '"' if b'"' in data else None
        return pl.read_csv(heading + data, separator=separator, quote_char=quote, schema=types)

    def _plain_rows(self, data: bytes, line: int, types: _Schema) -> pl.DataFrame | None:
        """All rows at once, unless one has quotes, too few or many cells, or a wrong type."""
        if b'"' in data:
            return None
        try:
            rows = self._read(data, types)
        except pl.exceptions.PolarsError:
            return None
        # polars refuses a long row, so if the separators add up, no row is short.
        characters = np.frombuffer(data, np.uint8)
        separators = np.count_nonzero(characters == ord(self.splitter.separator))
        if separators != rows.height * (self.width - 1):
            return None
        if not all(math.isfinite(column.sum()) for column in rows if column.dtype.is_float()):
            return None
        return numbered(rows, line)

    def _mixed_rows(self, data: bytes, line: int, final: bool) -> tuple[pl.DataFrame, int, bytes]:
        """The rows, the number of lines they took, and the lines left for the next block."""
        lines = data.decode().split("\n")[:-1]
        pattern = self.splitter.regular_line(self.width)
        series = pl.Series(lines, dtype=pl.String)
        regular = series.str.contains(pattern).to_numpy(writable=True)
        odd_rows = []
        end, resume = len(lines), 0
        for start in np.flatnonzero(~regular).tolist():
            if start < resume or not lines[start].strip():
                continue
            cells, taken = self.splitter.split(lines[start]), 1
            if cells is None:
                if not final and start + MAX_ROW_LINES > len(lines):
                    end = start  # the quote may close in the next block
                    break
                following = lines[start : start + MAX_ROW_LINES]
                cells, taken = self.splitter.row(following, self.width) or (None, 1)
                resume = start + taken
                regular[start:resume] = False
            if cells is None or any(map(str.strip, cells)):
                odd_rows.append((*self._fitted(cells, lines[start]), line + start))
        regular[end:] = False
        kept = np.flatnonzero(regular)
        if len(kept) < len(lines):
            data = (series.gather(kept) + "\n").str.join().item().encode()
        rows = self._read(data, self.schema).with_columns(
            problem=NO_TEXT, line=pl.Series(kept + line)
        )
        if odd_rows:
            rows = pl.concat([rows, pl.DataFrame(odd_rows, rows.schema, orient="row")]).sort("line")
        return rows, end, "".join(f"{text}\n" for text in lines[end:]).encode()

    def _fitted(self, cells: list[str] | None, line: str) -> list[str | None]:
        """Exactly `width` cells, and then the row's problem."""
        problem = None
        if cells is None:
            cells = line.replace('"', "").split(self.splitter.separator)
            problem = "a quote is opened and not closed"
        elif len(cells) != self.width:
            amount = "few" if len(cells) < self.width else "many"
            problem = f"too {amount} cells: {len(cells)} where {self.width} are expected"
        return [*cells[: self.width], *[None] * (self.width - len(cells)), problem]

    def _cleaned(self, rows: pl.DataFrame, data: bytes) -> pl.DataFrame:
        """The rows with their text trimmed and unguarded, if the bytes show that any needs it."""
        text = selectors.string() & selectors.by_name(self.schema)
        blanks = set(b' \t\v\f"') - {ord(self.splitter.separator)}
        marked = b"'" in data or (b"=" in data and b'"' in data)
        if (
            marked
            or rows["problem"].count()
            or not data.isascii()
            or any(b in data for b in blanks)
        ):
            rows = rows.with_columns(trimmed(text))
        if marked:
            used = {str(place) for place in self.header.places.values()}
            rows = rows.with_columns(trimmed(unguarded(text & selectors.by_name(used))))
        return rows


def _looks_cut(cell: str, others: Sequence[str]) -> bool:
    """Whether a file's very last cell is shorter than the others of its column ever are."""
    if not others or cell in others:
        return False
    filled = [other for other in others if other]
    if len(cell) < min(map(len, filled), default=0):
        return True
    return bool(filled) and _decimals(cell) < min(map(_decimals, filled))


def _decimals(cell: str) -> int:
    found = re.search(r"\d[.,](\d*)$", cell)
    return len(found[1]) if found else 0
