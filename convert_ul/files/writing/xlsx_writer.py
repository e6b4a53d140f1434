"""Write batches as a workbook of one sheet, a row at a time."""

import io
import math
import tempfile
import traceback
from collections.abc import Callable, Collection, Iterable
from datetime import date
from typing import IO, Any

import polars as pl
import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from convert_ul.errors import InputError
from convert_ul.files.writing.sink import AbandonedError

MAX_ROWS = 1_048_575  # below the header
MAX_CELL_CHARACTERS = 32_767
_FIRST_EXCEL_DATE = date(1900, 3, 1)  # Excel miscounts the days before it
_DATE_FORMAT = "yyyy-mm-dd"
_FILTER_BUTTON, _EMPTY_TEXT_WIDTH, _WIDEST = 2, 20, 60  # in characters


def check_row_limit(name: str, rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(
            f"{name}: {rows:,} rows are more than the {MAX_ROWS:,} that fit on an Excel sheet. "
            "Write .csv or .parquet instead."
        )


class _Detachable:
    """A file that can be cut off from the library, which writes to it again after a failure."""

    def __init__(self, file: IO[bytes], check_wanted: Callable[[], None]) -> None:
        self._file = file
        self._check_wanted = check_wanted

    def __getattr__(self, name: str) -> Any:
        return getattr(self._file, name)

    def write(self, data: bytes) -> int:
        # Packing a large sheet takes many seconds, and this is our only say in it.
        self._check_wanted()
        return self._file.write(data)

    def detach(self) -> None:
        self._file, self._check_wanted = io.BytesIO(), lambda: None


def write_xlsx(
    frames: Iterable[pl.DataFrame],
    file: IO[bytes],
    name: str,
    check_wanted: Callable[[], None],
    money: Collection[str] = (),
) -> None:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        options = {"constant_memory": True, "tmpdir": scratch, "use_zip64": True}
        target = _Detachable(file, check_wanted)
        book = xlsxwriter.Workbook(target, options | {"default_date_format": _DATE_FORMAT})
        sheet = book.add_worksheet()
        row = width = 0
        try:
            for index, frame in enumerate(frames):
                check_row_limit(name, row + frame.height)
                if not index:
                    _write_header(book, sheet, frame, money)
                    width = frame.width
                for values in frame.iter_rows():
                    check_wanted()
                    row += 1
                    for column, value in enumerate(values):
                        if value is not None:
                            _write_cell(sheet, row, column, value, name)
            if width:
                sheet.autofilter(0, 0, row, width - 1)
            book.close()
        except AbandonedError as error:
            target.detach()
            traceback.clear_frames(error.__traceback__)
            raise
        except FileCreateError as error:
            target.detach()
            cause = error.args[0]
            traceback.clear_frames(cause.__traceback__)
            raise cause from None
        finally:
            sheet.row_data_fh.close()


def _write_header(book: Any, sheet: Any, first: pl.DataFrame, money: Collection[str]) -> None:
    """Write the headers, and give each column a width and a format to suit its first rows."""
    heading = book.add_format({"bold": True, "bottom": 1, "bg_color": "#EEF1F5"})
    for place, column in enumerate(first):
        shown, width = _appearance(column, column.name in money)
        width = min(max(width, len(column.name) + _FILTER_BUTTON) + 2, _WIDEST)
        sheet.set_column(place, place, width, book.add_format({"num_format": shown}))
        sheet.write_string(0, place, column.name, heading)
    sheet.freeze_panes(1, 1)
    # Else Excel marks each id that is all digits, and offers to turn it into a number.
    sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})


def _appearance(column: pl.Series, is_money: bool) -> tuple[str, int]:
    """A column's number format, and the characters that its cells need."""
    if column.dtype.is_numeric():
        sizes = column.cast(pl.Float64).abs()
        digits = f"{sizes.filter(sizes.is_finite()).to_numpy().max(initial=0):,.0f}"
        # A number that is too wide shows as ####, so there is room for later and larger ones.
        if is_money:
            return "#,##0.00", max(len(digits) + 7, 12)
        return ("0", len(digits) + 3) if column.dtype.is_integer() else ("General", 12)
    if column.dtype == pl.Date:
        return _DATE_FORMAT, len(_DATE_FORMAT)
    if column.dtype == pl.Boolean:
        return "General", len("FALSE")
    longest = column.cast(pl.String).str.len_chars().max()
    # In the text format, what a user types later stays text too: 007, or a reason such as =1+1.
    return "@", longest if isinstance(longest, int) else _EMPTY_TEXT_WIDTH


def _write_cell(sheet: Any, row: int, column: int, value: object, name: str) -> None:
    """Write a cell by its type, since the library's `write` makes formulas and links of text."""
    if isinstance(value, float) and math.isfinite(value):
        sheet.write_number(row, column, value)
    elif isinstance(value, bool):
        sheet.write_boolean(row, column, value)
    elif isinstance(value, int) and abs(value) < 10**15:
        sheet.write_number(row, column, value)
    elif isinstance(value, date) and value >= _FIRST_EXCEL_DATE:
        sheet.write_datetime(row, column, value)
    elif len(text := str(value)) > MAX_CELL_CHARACTERS:
        raise InputError(f"{name}, row {row + 1}: '{text[:40]}...' is too long for an Excel cell.")
    else:
        sheet.write_string(row, column, text)
