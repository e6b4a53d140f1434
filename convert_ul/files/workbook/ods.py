"""The outline of an OpenDocument workbook (.ods), from its XML."""

import re
import zipfile
from dataclasses import dataclass, field
from functools import cache
from xml.etree.ElementTree import Element

from defusedxml import ElementTree

from convert_ul.errors import InputError
from convert_ul.files.signatures import OPEN_DOCUMENT_PART
from convert_ul.files.workbook.outline import UNCALCULATED, Outline, check_extent, protected

_ERROR = re.compile(r"#[A-Z/0]+[!?]?|Err:\d+")


@dataclass
class _Table:
    place: str
    outline: Outline = field(default_factory=Outline)
    rows: int = 0
    """The number of rows read so far, the empty ones too."""
    width: int = 0

    def add(self, row: Element) -> None:
        """Take in a row. A row or a cell may stand for any number of equal ones."""
        top, right = self.rows, 0
        self.rows += int(_attributes(row).get("number-rows-repeated", 1))
        for cell in row:
            said = _attributes(cell)
            left, right = right, right + int(said.get("number-columns-repeated", 1))
            down, across = (
                int(said.get(f"number-{way}-spanned", 1)) for way in ("rows", "columns")
            )
            if down * across > 1:
                self.outline.merged.append((top, top + down - 1, left, left + across - 1))
            if "value-type" not in said and "formula" not in said:
                continue
            self.width = max(self.width, right)
            check_extent(self.rows, self.width, self.place)
            error = _error(cell, said)
            day, _, time = said.get("date-value", "").partition("T")
            if text := error or (day and f"{day} {time or '00:00:00'}"):
                cells = self.outline.errors if error else self.outline.dates
                for column in range(left, right):
                    cells[column] |= dict.fromkeys(range(top, self.rows), text)


class OdsBook:
    def __init__(self, data: bytes, archive: zipfile.ZipFile, name: str) -> None:
        if b"encryption-data" in archive.read(OPEN_DOCUMENT_PART):
            raise protected(name)
        if b"spreadsheet" not in archive.read("mimetype"):
            raise InputError(f"{name}: this file is an OpenDocument file, but not a workbook.")
        self._data = data
        self._tables: dict[str, _Table] = {}
        self.hidden: set[str] = set()
        self.counts_from_1904 = False
        unseen_styles, style, table = set(), "", _Table(name)
        with archive.open("content.xml") as file:
            for event, element in ElementTree.iterparse(file, ("start", "end")):
                tag = _local(element.tag)
                if event == "end":
                    if tag == "table-row":
                        table.add(element)
                        element.clear()
                elif tag == "style":
                    style = _attributes(element).get("name", "")
                elif tag == "table-properties" and _attributes(element).get("display") == "false":
                    unseen_styles.add(style)
                elif tag == "null-date":
                    self.counts_from_1904 = _attributes(element).get("date-value", "")[:4] == "1904"
                elif tag == "table":
                    table = _Table(name)
                    # A table with no name is the cache of a link, and no sheet.
                    if title := _attributes(element).get("name"):
                        table = self._tables[title] = _Table(f"{name}, sheet '{title}'")
                        if _attributes(element).get("style-name") in unseen_styles:
                            self.hidden.add(title)
        self.titles = list(self._tables)

    def is_filled(self, title: str) -> bool:
        return self._tables[title].width > 0

    def outline(self, title: str) -> Outline:
        return self._tables[title].outline

    def readable(self, title: str) -> bytes:
        return self._data


def _error(cell: Element, said: dict[str, str]) -> str | None:
    """What an error cell shows. Some programs save 0 as its value, and only the text tells."""
    is_marked = any(_local(key) == "value-type" and kind == "error" for key, kind in cell.items())
    if not is_marked and "formula" not in said:
        return None
    paragraphs = ["".join(each.itertext()) for each in cell if _local(each.tag) == "p"]
    shown = "".join(paragraphs).strip()
    if is_marked or _ERROR.fullmatch(shown):
        return shown or "#N/A"
    return None if paragraphs or "value-type" in said else UNCALCULATED


def _attributes(element: Element) -> dict[str, str]:
    return {_local(key): value for key, value in element.items()}


@cache
def _local(name: str) -> str:
    """A name without its namespace."""
    return name.rpartition("}")[2]
