"""Read one sheet of an xlsx, xls or ods workbook, with every digit and with its error cells."""

import io
import struct
import zipfile
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import fastexcel
import polars as pl

from convert_ul.errors import InputError
from convert_ul.files.reading.headers import MAX_TITLE_LINES
from convert_ul.files.signatures import COMPOUND_FILE, OPEN_DOCUMENT_PART, check_workbook
from convert_ul.files.workbook.ods import OdsBook
from convert_ul.files.workbook.outline import Book, Outline
from convert_ul.files.workbook.xls import XlsBook
from convert_ul.files.workbook.xlsx import XlsxBook

MAX_UNPACKED_BYTES = 2_000_000_000

_DAMAGE = (
    *(fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, struct.error),
    *(EOFError, LookupError, RuntimeError, SyntaxError, ValueError),
)

IsHeader = Callable[[Sequence[str]], bool]


@dataclass
class Sheet:
    """One sheet's cells, as frames whose row 0 and column 0 are cell A1."""

    reader: fastexcel.ExcelReader
    title: str
    outline: Outline
    counts_from_1904: bool
    warnings: list[str]
    """Warnings about the choice of this sheet, where the user named none."""

    @cached_property
    def text(self) -> pl.DataFrame:
        """Every cell as text: numbers in full, dates in ISO form, errors as Excel shows them."""
        shown = self._load("string")
        columns = []
        for index, text in enumerate(shown):
            # The library prints nine decimals at most, which is too few for a rate.
            exact = self._floats.to_series(index)
            rounded = (text.cast(pl.Float64, strict=False) != exact).fill_null(False)
            column = exact.cast(pl.String).zip_with(rounded, text)
            for cells in (self.outline.dates, self.outline.errors):
                if texts := cells.get(index):
                    column = column.scatter(list(texts), list(texts.values()))
            columns.append(column)
        return pl.DataFrame(columns)

    @cached_property
    def lines(self) -> pl.Series:
        """The number that the spreadsheet shows beside each row of the frames."""
        rows = self.outline.kept_rows or range(self.text.height)
        return pl.Series(rows[: self.text.height], dtype=pl.Int64) + 1

    def numbers(self, column: int) -> pl.Series:
        """The cells stored as numbers. Text that merely looks like a number is null."""
        floats = self._floats.to_series(column)
        # Only numbers and truth values have a truth value.
        stored = self._truths.to_series(column).is_not_null()
        return floats.set(~stored | self.text.to_series(column).is_in(["true", "false"]), None)

    @cached_property
    def _floats(self) -> pl.DataFrame:
        return self._load("float")

    @cached_property
    def _truths(self) -> pl.DataFrame:
        return self._load("boolean")

    def _load(self, kind: Literal["string", "float", "boolean"]) -> pl.DataFrame:
        sheet = self.reader.load_sheet(self.title, header_row=None, skip_rows=0, dtypes=kind)
        frame = sheet.to_polars()
        places = [column.absolute_index for column in sheet.selected_columns]
        found = dict(zip(places, frame, strict=True))
        errors = self.outline.errors
        height = max([frame.height, *(max(rows) + 1 for rows in errors.values())])
        empty = pl.Series(dtype={"string": pl.String, "float": pl.Float64}.get(kind, pl.Boolean))
        columns = (found.get(i, empty) for i in range(max([-1, *found, *errors]) + 1))
        return pl.DataFrame(
            {str(i): c.extend_constant(None, height - len(c)) for i, c in enumerate(columns)}
        )


def open_sheet(
    data: bytes, name: str, wanted: str | None, is_header: IsHeader | None = None
) -> Sheet:
    """The sheet that is asked for, or else the only one that holds anything or has a header."""
    try:
        book = _book(data, name)
        if wanted is None:
            title, warnings = _chosen(book, name, is_header)
        else:
            title, warnings = _named(book, name, wanted), []
        outline = book.outline(title)
        reader = fastexcel.read_excel(book.readable(title))
        sheet = Sheet(reader, title, outline, book.counts_from_1904, warnings)
        sheet.text  # noqa: B018 - a damaged sheet should fail here, where it can be named
    except BaseException as error:
        # The library may also panic, with an exception that cannot be imported.
        if not isinstance(error, _DAMAGE) and type(error).__name__ != "PanicException":
            raise
        cause = str(error).partition("\n")[0].strip("\"'")
        raise InputError(f"{name}: this is not a readable workbook ({cause}).") from None
    return sheet


def _book(data: bytes, name: str) -> Book:
    if data.startswith(COMPOUND_FILE):
        return XlsBook(data, name)
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{name}: the workbook unpacks to more than {MAX_UNPACKED_BYTES:,} bytes. "
            "Save it as CSV."
        )
    check_workbook(archive.namelist(), name)
    if "xl/workbook.xml" not in archive.namelist() and OPEN_DOCUMENT_PART in archive.namelist():
        return OdsBook(data, archive, name)
    return XlsxBook(data, archive, name)


def _named(book: Book, name: str, wanted: str) -> str:
    for title in book.titles:
        if title.strip().casefold() == wanted.strip().casefold():
            return title
    raise InputError(f"{name}: there is no sheet '{wanted}'. It has: {', '.join(book.titles)}.")


def _chosen(book: Book, name: str, is_header: IsHeader | None) -> tuple[str, list[str]]:
    """The title of the sheet to read, and warnings. A hidden one is the last resort."""
    filled = list(filter(book.is_filled, book.titles))
    if not filled:
        raise InputError(f"{name}: the workbook is empty.")
    hidden = [title for title in filled if title in book.hidden]
    visible = [title for title in filled if title not in hidden]
    suitable = visible or hidden
    if is_header and len(filled) > 1:
        for titles in (visible, hidden):
            if found := [title for title in titles if any(map(is_header, _top(book, title)))]:
                suitable = found
                break
    if len(suitable) > 1:
        listed = ", ".join(dict.fromkeys(visible + suitable))
        raise InputError(
            f"{name}: the workbook has several sheets, so name the one to read "
            f"(--sheet, or `sheet` in a product file): {listed}."
        )
    (title,) = suitable
    warnings = [
        f"{name}: the hidden sheet '{other}' is not read."
        if other in hidden
        else f"{name}: sheet '{other}' is not read; only '{title}' has the headers."
        for other in visible + hidden
        if other != title
    ]
    if title in hidden:
        warnings.insert(0, f"{name}: sheet '{title}' is read, though it is hidden.")
    return title, warnings


def _top(book: Book, title: str) -> list[list[str]]:
    reader = fastexcel.read_excel(book.readable(title))
    sheet = reader.load_sheet(title, header_row=None, dtypes="string")
    rows = sheet.to_polars().head(MAX_TITLE_LINES + 1).iter_rows()
    return [[cell or "" for cell in row] for row in rows]
