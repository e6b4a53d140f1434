"""Draft a mapping file from an extract, with whatever is not certain left for the user to say."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import polars as pl

from convert_ul.files.reading import hints
from convert_ul.files.reading.advice import blank_values, in_quotes, is_marker, scalar
from convert_ul.files.reading.chunks import CHUNK_ROWS
from convert_ul.files.reading.columns import Column, ReadOptions, header_key
from convert_ul.files.reading.date_forms import date_readings
from convert_ul.files.reading.headers import HeaderMatcher
from convert_ul.files.reading.opening import opened
from convert_ul.files.reading.records import Records

MOST_CODES = 300
# With more than these, a column that is not known is unlikely to be one of codes.
_FEW_CODES = 12
_NUMBER, _DATE = Column("numbers", "number"), Column("dates", "date")


@dataclass
class _Found:
    """A column of the extract."""

    header: str
    cells: list[str] = field(default_factory=list)
    """The distinct cells, up to one more than `MOST_CODES`."""
    filled: int = 0

    @property
    def codes(self) -> list[str]:
        return sorted(self.cells, key=lambda cell: (len(cell) if cell.isdigit() else 99, cell))


def draft_mapping(
    source: Path | pl.DataFrame, columns: Sequence[Column], options: ReadOptions | None = None
) -> str:
    """The text of a mapping whose `policies` section would read `columns` from this extract."""
    options = options or ReadOptions()
    found = _survey(source, columns, options)
    known = _recognised(found, columns, options)
    lines = [
        "# Fill in each blank, and look through the comments: a column that is left out",
        "# is not read, and the product's default takes its place. Then delete `draft`.",
        "draft: true",
        "policies:",
        *(f"  {line}" for line in _reading_options(found, options)),
        "  columns:",
    ]
    for column in columns:
        if column in known:
            lines += (f"    {line}" for line in _entry(column, known[column]))
        elif column.required:
            otherwise = ", or {value: ...} for all rows" * (column.kind == "label")
            lines.append(f"    {column.name}:  # required: its header{otherwise}")
    others = [each for each in found if each not in known.values()]
    if others:
        lines.append("    # To read one of these, put our name for it before the colon.")
    absent = [column for column in columns if column not in known]
    lines += (f"    # {_suggestion(each, absent)}" for each in others)
    return "\n".join(lines) + "\n"


def _survey(
    source: Path | pl.DataFrame, columns: Sequence[Column], options: ReadOptions
) -> list[_Found]:
    optional = [replace(column, required=False) for column in columns]
    with opened(source) as table:
        cells = table.source(HeaderMatcher(table.name, optional, options)).header.cells
        keys = [header_key(cell) for cell in cells]
        # Headers that stand twice cannot be mapped.
        found = [
            _Found(cell)
            for cell, key in zip(cells, keys, strict=True)
            if key and keys.count(key) == 1
        ]
        labels = [
            Column(str(place), "label", required=True, header=each.header, lenient=True)
            for place, each in enumerate(found)
        ]
        plain = replace(options, columns={}, rules={}, constants={})
        for batch in Records(table, labels, plain).batches(CHUNK_ROWS):
            for label, each in zip(labels, found, strict=True):
                texts = batch[label.name].drop_nulls()
                each.filled += len(texts)
                more = texts.unique(maintain_order=True).head(MOST_CODES + 1)
                each.cells = list(dict.fromkeys([*each.cells, *more]))[: MOST_CODES + 1]
    return found


def _recognised(
    found: Sequence[_Found], columns: Sequence[Column], options: ReadOptions
) -> dict[Column, _Found]:
    """The extract's columns that bear our name, the user's, or a common one with cells that fit."""
    given = {header_key(ours): theirs for ours, theirs in options.columns.items()}
    by_key = {header_key(each.header): each for each in found}
    known = {
        column: by_key[key]
        for column in columns
        if (key := header_key(given.get(header_key(column.name), column.name))) in by_key
    }
    for column in columns:
        alike = [
            each
            for each in found
            if column not in known
            and each not in known.values()
            and hints.is_known_as(each.header, column)
            and (column.kind == "label" or hints.fits(each.cells, column))
        ]
        if len(alike) == 1:
            known[column] = alike[0]
    return known


def _reading_options(found: Sequence[_Found], options: ReadOptions) -> Iterator[str]:
    given = {
        "decimal_mark": options.decimal,
        "date_order": options.date_order,
        "encoding": options.encoding,
        "sheet": options.sheet,
    }
    yield from (f"{key}: {scalar(value)}" for key, value in given.items() if value)
    cells = pl.Series([cell for each in found for cell in each.cells], dtype=pl.String)
    readings = date_readings(cells)
    if not options.date_order and (readings["dmy"] != readings["mdy"]).any():
        lead = readings["dmy"].count() - readings["mdy"].count()
        yield f"# date_order: {'dmy' if lead > 0 else 'mdy' if lead else 'dmy or mdy'}"
    if markers := sorted(set(filter(is_marker, cells))):
        yield f"# empty: [{', '.join(map(in_quotes, markers))}]  # if these stand for an empty cell"


def _entry(column: Column, found: _Found) -> Iterator[str]:
    header = scalar(found.header)
    codes = [code for code in found.codes if not is_marker(code)]
    understood = all(re.fullmatch(column.usual.pattern, code, re.IGNORECASE) for code in codes)
    is_named = column.usual.pattern == ".*"  # a product, say, whose codes may be its names
    if column.kind != "label" or len(found.cells) > MOST_CODES or not codes:
        yield f"{column.name}: {header}"
    elif understood and is_named:
        yield f"{column.name}: {header}"
        values = blank_values(found.codes, "")
        yield f"# or, if these are codes and not names: {{column: {header}, {values}}}"
    elif understood:
        held = ", ".join(map(scalar, codes[:_FEW_CODES])) + ", ..." * (len(codes) > _FEW_CODES)
        yield f"{column.name}: {header}  # holds {held}"
    else:
        # Even a code that we could read may mean something else here: 4 in 1, 2, 3, 4.
        yield from (f"{column.name}:", f"  column: {header}", "  values:")
        yield from (f"    {scalar(code)}:" for code in found.codes)


def _suggestion(found: _Found, absent: Sequence[Column]) -> str:
    """A draft's line for an unknown column. Only codes are quoted, lest it be personal data."""
    header, cells = scalar(found.header), found.cells
    guess = hints.resembled(found.header, cells, absent)
    is_status = not guess and hints.looks_like_status(found.header, cells)
    # A status may tell who has left or who has stopped paying, and only the user knows which.
    start = f"{guess.name if guess else 'in_force or paid_up' if is_status else '?'}: "
    if not cells:
        return f"{start}{header}  # empty"
    kind = next((each.name for each in (_DATE, _NUMBER) if hints.fits(cells, each)), "text")
    if kind == "dates" and all(re.fullmatch(r"\d{4,5}([.,]0+)?", cell) for cell in cells):
        kind = "numbers"
    short = all(len(cell) <= 2 for cell in cells)
    repeats = found.filled > len(cells) or is_status or short
    if len(cells) <= _FEW_CODES and repeats and (kind == "text" or short):
        return f"{start}{{column: {header}, {blank_values(found.codes, '')}}}"
    return f"{start}{header}  # {kind}"
