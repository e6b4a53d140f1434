"""Read one sheet of an xlsx workbook, with every digit and with its error cells."""

import io
import re
import zipfile
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import fastexcel
import polars as pl
from defusedxml import ElementTree

from convert_ul.errors import InputError
from convert_ul.files.reading.headers import MAX_TITLE_LINES
from convert_ul.files.sheet_xml import check_extent, error_cells, merged_ranges, pieces
from convert_ul.files.signatures import check_workbook

MAX_UNPACKED_BYTES = 2_000_000_000


@dataclass
class Sheet:
    """Frames whose row 0 and column 0 are cell A1."""

    reader: fastexcel.ExcelReader
    title: str
    errors: dict[int, dict[int, str]]  # by column, then row
    counts_from_1904: bool
    passed_over: list[str]  # other filled sheets, where the user named none
    hidden: list[str]  # likewise
    merged: list[tuple[int, int, int, int]]  # first and last row, first and last column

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
            if errors := self.errors.get(index):
                column = column.scatter(list(errors), list(errors.values()))
            columns.append(column)
        return pl.DataFrame(columns)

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
        height = max([frame.height, *(max(rows) + 1 for rows in self.errors.values())])
        empty = pl.Series(dtype={"string": pl.String, "float": pl.Float64}.get(kind, pl.Boolean))
        columns = (found.get(i, empty) for i in range(max([-1, *found, *self.errors]) + 1))
        return pl.DataFrame(
            {str(i): c.extend_constant(None, height - len(c)) for i, c in enumerate(columns)}
        )


def open_sheet(
    data: bytes,
    name: str,
    wanted: str | None,
    is_header: Callable[[Sequence[str]], bool] | None = None,
) -> Sheet:
    """The sheet asked for; else the only visible one that holds anything, or has a header."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{name}: the workbook unpacks to more than {MAX_UNPACKED_BYTES:,} bytes. "
                    "Save it as CSV."
                )
            check_workbook(archive.namelist(), name)
            parts, out_of_sight = _sheet_parts(archive)
            titles = _candidates(archive, parts, name, wanted)
            hidden = [title for title in titles if title in out_of_sight and wanted is None]
            titles = [title for title in titles if title not in hidden]
            if not titles:
                raise InputError(
                    f"{name}: only hidden sheets hold anything. To read one, name it "
                    f"(--sheet, or `sheet` in a product file): {', '.join(hidden)}."
                )
            reader = fastexcel.read_excel(data)
            suitable = []
            for title in titles if is_header or len(titles) == 1 else []:
                check_extent(archive, parts[title], f"{name}, sheet '{title}'")
                if len(titles) == 1 or (is_header and any(map(is_header, _top(reader, title)))):
                    suitable.append(title)
            if len(suitable) != 1:
                raise InputError(
                    f"{name}: the workbook has several sheets, so name the one to read "
                    f"(--sheet, or `sheet` in a product file): {', '.join(titles)}."
                )
            title = titles.pop(titles.index(suitable[0]))
            settings = archive.read("xl/workbook.xml")
            calculated = not re.search(rb"fullCalcOnLoad=.(?:1|true)", settings)
            from_1904 = bool(re.search(rb"date1904=.(?:1|true)", settings))
            errors = error_cells(archive, parts[title], calculated)
            merged = merged_ranges(archive, parts[title])
        sheet = Sheet(reader, title, errors, from_1904, titles, hidden, merged)
        sheet.text  # noqa: B018 - a damaged sheet should fail here, where it can be named
    except (
        fastexcel.FastExcelError,
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        KeyError,
        RuntimeError,
        SyntaxError,
        ValueError,
    ) as error:
        cause = str(error).partition("\n")[0].strip("\"'")
        raise InputError(f"{name}: this is not a readable xlsx workbook ({cause}).") from None
    return sheet


def _sheet_parts(archive: zipfile.ZipFile) -> tuple[dict[str, str], set[str]]:
    """Where in the archive each sheet lies, by title; and the titles of the hidden ones."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.attrib["Id"]: link.attrib["Target"] for link in links}
    parts, hidden = {}, set()
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        if sheet.get("state", "visible") != "visible":
            hidden.add(sheet.attrib["name"])
        for key, value in sheet.attrib.items():
            if key.endswith("}id") and value:
                target = targets[value]
                parts[sheet.attrib["name"]] = target[1:] if target[0] == "/" else f"xl/{target}"
    return parts, hidden


def _candidates(
    archive: zipfile.ZipFile, parts: dict[str, str], name: str, wanted: str | None
) -> list[str]:
    if wanted is not None:
        for title in parts:
            if title.strip().casefold() == wanted.strip().casefold():
                return [title]
        raise InputError(f"{name}: there is no sheet '{wanted}'. It has: {', '.join(parts)}.")
    filled = [
        title
        for title, part in parts.items()
        if any(re.search(rb"<(?:\w+:)?(?:v|is)[ >]", xml) for xml in pieces(archive, part))
    ]
    if not filled:
        raise InputError(f"{name}: the workbook is empty.")
    return filled


def _top(reader: fastexcel.ExcelReader, title: str) -> list[list[str]]:
    sheet = reader.load_sheet(title, header_row=None, dtypes="string")
    rows = sheet.to_polars().head(MAX_TITLE_LINES + 1).iter_rows()
    return [[cell or "" for cell in row] for row in rows]
