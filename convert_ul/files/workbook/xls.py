"""The outline of an .xls workbook, from its binary records.

The layouts are those of Microsoft's open specifications MS-CFB and MS-XLS.
"""

import struct
from collections.abc import Iterator

import fastexcel

from convert_ul.errors import InputError
from convert_ul.files.workbook.outline import UNCALCULATED, Outline, protected

_BEGIN, _END, _SHEET, _PASSWORD, _FROM_1904 = 0x809, 0x0A, 0x85, 0x2F, 0x22
_FORMULA, _FLAG_OR_ERROR, _MERGED = 0x06, 0x205, 0xE5
_CELLS = {_FORMULA, _FLAG_OR_ERROR, 0xBD, 0xD6, 0xFD, 0x203, 0x204, 0x27E}
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
_ERROR_RESULT, _EMPTY_RESULT = 2, 3
_LAST_SECTOR = 0xFFFFFFFA
_SMALL_STREAM_BYTES, _SMALL_SECTOR_BYTES = 4096, 64


class XlsBook:
    def __init__(self, data: bytes, name: str) -> None:
        self._data, self._stream = data, _workbook_stream(data, name)
        self.counts_from_1904 = False
        sheets = []
        for kind, body in self._records(0):
            if kind == _PASSWORD:
                raise protected(name)
            if kind == _FROM_1904:
                self.counts_from_1904 = bool(body[0])
            if kind == _SHEET:
                sheets.append(struct.unpack_from("<IB", body))
        # The library knows the code page that the titles are in.
        self.titles = fastexcel.read_excel(data).sheet_names
        self._sheets = dict(zip(self.titles, sheets, strict=True))
        self.hidden = {title for title, (_, state) in self._sheets.items() if state & 3}

    def is_filled(self, title: str) -> bool:
        return any(kind in _CELLS for kind, _ in self._records(self._sheets[title][0]))

    def outline(self, title: str) -> Outline:
        outline, formulas = Outline(), []
        for kind, body in self._records(self._sheets[title][0]):
            if kind == _MERGED:
                outline.merged += struct.iter_unpack("<4H", body[2:])
            elif error := _error(kind, body):
                row, column = struct.unpack_from("<HH", body)
                outline.errors[column][row] = error
            if kind == _FORMULA:
                formulas.append(body)
        # A program that cannot calculate saves an empty text as the result of every formula.
        if all(_has_result(each, _EMPTY_RESULT) for each in formulas):
            for row, column in (struct.unpack_from("<HH", each) for each in formulas):
                outline.errors[column][row] = UNCALCULATED
        return outline

    def readable(self, title: str) -> bytes:
        return self._data

    def _records(self, start: int) -> Iterator[tuple[int, bytes]]:
        """The kind and body of each record of one sheet, but not those of a chart within it."""
        depth = 0
        while True:
            kind, size = struct.unpack_from("<HH", self._stream, start)
            start += 4 + size
            depth += (kind == _BEGIN) - (kind == _END)
            if depth < 1:
                return
            if depth == 1:
                yield kind, self._stream[start - size : start]


def _error(kind: int, body: bytes) -> str | None:
    if kind == _FLAG_OR_ERROR and body[7]:
        return _ERRORS.get(body[6], "#N/A")
    if kind == _FORMULA and _has_result(body, _ERROR_RESULT):
        return _ERRORS.get(body[8], "#N/A")
    return None


def _has_result(formula: bytes, kind: int) -> bool:
    return formula[12:14] == b"\xff\xff" and formula[6] == kind


def _workbook_stream(data: bytes, name: str) -> bytes:
    """The workbook's records, from the chains of sectors in which a compound file keeps them."""
    size = 1 << min(struct.unpack_from("<H", data, 30)[0], 12)
    directory, small_table, more = struct.unpack_from("<I8xI4xI", data, 48)
    sectors = data[size:]
    listed = _numbers(data[76:512])
    while more < _LAST_SECTOR and len(listed) < len(data):
        *further, more = _numbers(sectors[more * size : (more + 1) * size])
        listed += further
    table = _numbers(b"".join(sectors[each * size : (each + 1) * size] for each in listed))

    def chain(
        first: int, table: list[int] = table, area: bytes = sectors, size: int = size
    ) -> bytes:
        pieces: list[bytes] = []
        while first < _LAST_SECTOR:
            if len(pieces) * size > len(area):
                raise ValueError("its sectors run in a circle")
            pieces.append(area[first * size : (first + 1) * size])
            first = table[first]
        return b"".join(pieces)

    entries = list(struct.iter_unpack("<64sH50xII4x", chain(directory)))
    streams = {
        title[: max(length - 2, 0)].decode("utf-16-le", "replace").lower(): (first, count)
        for title, length, first, count in reversed(entries)
    }
    if "encryptedpackage" in streams:
        raise protected(name)
    if not (found := streams.get("workbook") or streams.get("book")):
        raise InputError(f"{name}: this file is an Office document, but not a workbook.")
    first, count = found
    if count >= _SMALL_STREAM_BYTES:
        return chain(first)
    return chain(first, _numbers(chain(small_table)), chain(entries[0][2]), _SMALL_SECTOR_BYTES)


def _numbers(data: bytes) -> list[int]:
    return list(struct.unpack_from(f"<{len(data) // 4}I", data))
