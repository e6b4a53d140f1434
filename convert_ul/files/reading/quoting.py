"""Split lines into cells, so that a stray quote costs one row and never hides others.

CSV libraries let an open quote run on to the next one, taking every row in between with it.
"""

import re
from collections.abc import Sequence

MAX_ROW_LINES = 100


class Splitter:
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
        """Two stray quotes can pair up, but the lines between them still look like rows."""
        full = [line.count(self.separator) >= width - 1 for line in lines]
        return sum(full) > 1 or any(full[1:-1])
