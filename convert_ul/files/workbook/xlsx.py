"""The outline of an xlsx workbook, from its XML."""

import io
import re
import zipfile
from bisect import bisect_left
from collections.abc import Iterator

from defusedxml import ElementTree

from convert_ul.files.reading.headers import MAX_COLUMNS
from convert_ul.files.workbook.outline import UNCALCULATED, Outline, check_extent

_KNOWN_ERRORS = {"#N/A", "#DIV/0!", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!", UNCALCULATED}
"""The errors that need no rewriting. At another, such as #SPILL!, the library gives up the sheet.
"""
_SPARSE_CELLS = 1_000_000
"""The size from which a sheet of mostly empty rows is closed up, so that they take no memory."""
_TOP_ROWS = 1_000

_ERROR_CELL = re.compile(
    rb"""<(?:\w+:)?c\b([^>]*\bt=["']e["'][^>]*)(?<!/)>(.*?)</(?:\w+:)?c>""", re.S
)
_FORMULA_CELL = re.compile(
    rb"<(?:\w+:)?c\b([^>]*)>\s*<(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</(?:\w+:)?f>)\s*"
    rb"(<(?:\w+:)?v ?/>|<(?:\w+:)?v>(0?)</(?:\w+:)?v>)?\s*</(?:\w+:)?c>"
)
_FILLED_CELL = re.compile(rb"""r=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>\s*<(?!/)""")
_MERGE = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3})(\d{1,7}):([A-Z]{1,3})(\d{1,7})""")
_REFERENCE = re.compile(rb"""\br=["']([A-Z]+)(\d+)""")
_ADDRESS = re.compile(rb"""(<(?:\w+:)?(?:row|c)\b[^>]*?\br=["'][A-Z]*)(\d+)""")
_DIMENSION = re.compile(rb"<(?:\w+:)?dimension\b[^>]*/>")
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)")
_ROW_END = re.compile(rb".*</(?:\w+:)?row>", re.S)


class XlsxBook:
    def __init__(self, data: bytes, archive: zipfile.ZipFile, name: str) -> None:
        self._data, self._archive, self._name = data, archive, name
        settings = archive.read("xl/workbook.xml")
        # A program that cannot calculate may write 0 for every result, and mark the workbook so.
        self._calculated = not re.search(rb"fullCalcOnLoad=.(?:1|true)", settings)
        self.counts_from_1904 = bool(re.search(rb"date1904=.(?:1|true)", settings))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.attrib["Id"]: link.attrib["Target"] for link in links}
        self._parts: dict[str, str] = {}
        self._outlines: dict[str, Outline] = {}
        self.hidden: set[str] = set()
        for sheet in ElementTree.fromstring(settings).iterfind(".//{*}sheet"):
            title = sheet.attrib["name"]
            if sheet.get("state", "visible") != "visible":
                self.hidden.add(title)
            for key, value in sheet.attrib.items():
                if key.endswith("}id") and value:
                    target = targets[value]
                    self._parts[title] = target[1:] if target[0] == "/" else f"xl/{target}"
        self.titles = list(self._parts)

    def is_filled(self, title: str) -> bool:
        return any(re.search(rb"<(?:\w+:)?(?:v|is)[ >]", xml) for xml in self._pieces(title))

    def outline(self, title: str) -> Outline:
        if title in self._outlines:
            return self._outlines[title]
        outline, width = Outline(), 0
        filled: set[int] = set()
        for xml in self._pieces(title):
            # The extent that a sheet declares may be out of date.
            if cells := _FILLED_CELL.findall(xml):
                letters, rows = zip(*cells, strict=True)
                width = max(width, 1 + max(map(_column, set(letters))))
                filled.update(int(row) - 1 for row in set(rows))
            for tag, shown in self._errors(xml):
                reference = _REFERENCE.search(tag)
                if not reference:
                    raise ValueError(f"it holds the error {shown} in a cell without an address")
                outline.errors[_column(reference[1])][int(reference[2]) - 1] = shown
            outline.merged += (
                (int(top) - 1, int(bottom) - 1, _column(left), _column(right))
                for left, top, right, bottom in _MERGE.findall(xml)
            )
        height = max(filled, default=-1) + 1
        # No reader takes a wider sheet, and loading one just to say so takes many seconds.
        if height * width > _SPARSE_CELLS and height > 2 * len(filled) and width <= MAX_COLUMNS:
            outline.close_up(kept := sorted(filled.union(range(_TOP_ROWS))))
            height = len(kept)
        check_extent(height, width, f"{self._name}, sheet '{title}'")
        return self._outlines.setdefault(title, outline)

    def readable(self, title: str) -> bytes:
        errors, kept = self.outline(title).errors.values(), self.outline(title).kept_rows
        if not kept and all(_KNOWN_ERRORS.issuperset(column.values()) for column in errors):
            return self._data

        def renumbered(address: re.Match[bytes]) -> bytes:
            assert kept
            # The cells of a row that is left out are empty, and the library passes over them.
            return b"%s%d" % (address[1], bisect_left(kept, int(address[2]) - 1) + 1)

        copy = io.BytesIO()
        with zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for part in dict.fromkeys(self._archive.namelist()):
                if part != self._parts[title]:
                    archive.writestr(part, self._archive.read(part))
            with archive.open(self._parts[title], "w") as sheet:
                for xml in self._pieces(title):
                    xml = _ERROR_CELL.sub(rb"<c\1><v>#N/A</v></c>", _DIMENSION.sub(b"", xml))
                    sheet.write(_ADDRESS.sub(renumbered, xml) if kept else xml)
        return copy.getvalue()

    def _errors(self, xml: bytes) -> Iterator[tuple[bytes, str]]:
        """The attributes of each error cell or formula with no result, and what it shows."""
        if b"<f" in xml or b":f" in xml:
            for tag, result, zero in _FORMULA_CELL.findall(xml):
                # A formula whose result is text may rightly have saved an empty one.
                is_saved = self._calculated if zero else result and b"str" in tag
                if not is_saved:
                    yield tag, UNCALCULATED
        if b'"e"' in xml or b"'e'" in xml:
            for tag, content in _ERROR_CELL.findall(xml):
                value = _VALUE.search(content)
                yield tag, value[1].decode() if value else "#N/A"

    def _pieces(self, title: str) -> Iterator[bytes]:
        """A sheet's XML in pieces that end where a row does, and then what follows the rows."""
        with self._archive.open(self._parts[title]) as file:
            pending = b""
            while piece := file.read(1 << 22):
                pending += piece
                if whole := _ROW_END.match(pending):
                    yield whole[0]
                    pending = pending[whole.end() :]
            yield pending


def _column(letters: bytes) -> int:
    """The number of a column, counted from 0."""
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters))) - 1
