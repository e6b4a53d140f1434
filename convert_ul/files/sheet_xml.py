"""What a sheet's XML says and the library that reads its cells does not."""

import re
import zipfile
from collections.abc import Iterator

from convert_ul.errors import InputError

MAX_SHEET_CELLS = 50_000_000
# A larger rectangle has to be filled to a tenth at least.
MAX_SPARSE_CELLS = 4_000_000
UNCALCULATED = "#FORMULA!"

_ERROR_CELL = re.compile(
    rb"""<(?:\w+:)?c\b([^>]*\bt=["']e["'][^>]*)(?<!/)>(.*?)</(?:\w+:)?c>""", re.S
)
_FORMULA_CELL = re.compile(
    rb"<(?:\w+:)?c\b([^>]*)><(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</(?:\w+:)?f>)"
    rb"(?:<(?:\w+:)?v ?/>|<(?:\w+:)?v></(?:\w+:)?v>|(<(?:\w+:)?v>0</(?:\w+:)?v>))?</(?:\w+:)?c>"
)
_FILLED_CELL = re.compile(rb"""r=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>\s*<(?!/)""")
_MERGE = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3})(\d{1,7}):([A-Z]{1,3})(\d{1,7})""")
_REFERENCE = re.compile(rb"""\br=["']([A-Z]+)(\d+)""")
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)")
_ROW_END = re.compile(rb".*</(?:\w+:)?row>", re.S)


def pieces(archive: zipfile.ZipFile, part: str) -> Iterator[bytes]:
    """A sheet's XML in pieces that end where a row does, and then what follows the rows."""
    with archive.open(part) as file:
        pending = b""
        while piece := file.read(1 << 22):
            pending += piece
            if whole := _ROW_END.match(pending):
                yield whole[0]
                pending = pending[whole.end() :]
        yield pending


def check_extent(archive: zipfile.ZipFile, part: str, place: str) -> None:
    """The library holds the whole rectangle, so one far-off cell could exhaust the memory."""
    width = height = filled = 0
    for xml in pieces(archive, part):  # the extent that a sheet declares may be out of date
        if cells := _FILLED_CELL.findall(xml):
            letters, rows = zip(*cells, strict=True)
            width = max(width, *map(_column_number, set(letters)))
            height = max(height, *map(int, set(rows)))
            filled += len(cells)
    limit = min(MAX_SHEET_CELLS, max(MAX_SPARSE_CELLS, 10 * filled))
    if width * height > limit:
        raise InputError(
            f"{place}: its {filled:,} filled cells span {height:,} rows and {width:,} columns, "
            f"more than the limit of {limit:,} cells. Delete stray cells or save it as CSV."
        )


def merged_ranges(archive: zipfile.ZipFile, part: str) -> list[tuple[int, int, int, int]]:
    """The first and last row and the first and last column of each, counted from 0."""
    return [
        (int(top) - 1, int(bottom) - 1, _column_number(left) - 1, _column_number(right) - 1)
        for xml in pieces(archive, part)
        for left, top, right, bottom in _MERGE.findall(xml)
    ]


def error_cells(archive: zipfile.ZipFile, part: str, calculated: bool) -> dict[int, dict[int, str]]:
    """Error cells and formulas without a result, both of which the library reads as empty.

    A program that cannot calculate may write 0 for every result, and mark the workbook so.
    """
    errors: dict[int, dict[int, str]] = {}
    for xml in pieces(archive, part):
        found = []
        if b"<f" in xml or b":f" in xml:
            # A formula whose result is text may rightly have an empty one.
            found += [
                (tag, UNCALCULATED)
                for tag, zero in _FORMULA_CELL.findall(xml)
                if (not calculated if zero else b"str" not in tag)
            ]
        if b'"e"' in xml or b"'e'" in xml:
            for tag, content in _ERROR_CELL.findall(xml):
                value = _VALUE.search(content)
                found.append((tag, value[1].decode() if value else "#N/A"))
        for tag, shown in found:
            reference = _REFERENCE.search(tag)
            if not reference:
                raise ValueError(f"it holds the error {shown} in a cell without an address")
            errors.setdefault(_column_number(reference[1]) - 1, {})[int(reference[2]) - 1] = shown
    return errors


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
