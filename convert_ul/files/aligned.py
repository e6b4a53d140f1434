"""Split a text table whose columns are set apart by spaces alone."""

import re
from collections import Counter

from convert_ul.errors import InputError

_FIGURE = re.compile(r"[-+−<≤]?[.\d][-+.,\deE%‰]*")
# A comma between digits may be a decimal mark. Any other separator shows a delimited line.
_SEPARATOR = re.compile(r'[;|"\t]|(?<!\d),|,(?!\d)')


def aligned_width(sample: list[str]) -> int | None:
    """The number of columns, if most lines with digits are the same number of figures and words."""
    lines = [line.strip() for line in sample if line.strip()]
    rows = [line for line in lines if not _SEPARATOR.search(line) and _is_figures(line.split())]
    if not rows:
        return None
    width, count = Counter(len(row.split()) for row in rows).most_common(1)[0]
    # `60,99 500` is two cells of a CSV file if its header, just above, has a comma too.
    if "," in rows[0] and "," in lines[max(lines.index(rows[0]) - 1, 0)]:
        return None
    return width if 2 * count > sum(any(map(str.isdigit, line)) for line in lines) else None


def split_aligned(lines: list[str], width: int, source: str) -> list[list[str]]:
    """Titles and notes stay whole, as the first cell of their row."""
    split = [line.split(maxsplit=width) for line in lines]
    first = next((i for i, row in enumerate(split) if len(row) == width and _is_figures(row)), None)
    if first is None:
        raise InputError(f"{source}: the lines are too long for a table.")
    header = first
    # The header may be figures too, such as years or durations, and is then already found.
    if _FIGURE.fullmatch(split[first][0]) or not all(word.isdigit() for word in split[first][1:]):
        above = (index for index in range(first - 1, -1, -1) if len(split[index]) == width)
        header = next(above, first)
    for index, words in enumerate(split):
        if index < header or len(words) != width:
            if index > header and _is_row(words):
                count = len(words) if len(words) < width else "more"
                raise InputError(
                    f"{source}, line {index + 1}: there are {count} cells, and other lines have "
                    f"{width}. Where spaces set the columns apart, write an empty cell as '.', "
                    "and put no spaces within numbers."
                )
            split[index] = [lines[index].strip()] if words else []
    return split


def _is_figures(words: list[str]) -> bool:
    return sum(bool(_FIGURE.fullmatch(word)) for word in words) >= 2


def _is_row(words: list[str]) -> bool:
    """Mostly figures, unlike a title or a note that has some."""
    return _is_figures(words) and 2 * sum(bool(_FIGURE.match(word)) for word in words) > len(words)
