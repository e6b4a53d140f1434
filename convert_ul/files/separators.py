"""Find the character that separates the cells of a text file."""

import re
from collections import Counter
from collections.abc import Sequence

# Rarest in ordinary text first: a comma may also be a decimal mark or part of a title.
SEPARATORS = "\t;|,"

_DECLARATION = re.compile(r'\s*"?sep=([^\w"])"?[\s,;]*', re.IGNORECASE | re.ASCII)
_QUOTED = re.compile(r'"[^"]*"')


def declared_separator(first_line: str) -> str | None:
    """The separator named by Excel's `sep=;` line."""
    match = _DECLARATION.fullmatch(first_line)
    return match[1] if match and match[1].isascii() else None


def likely_separator(lines: Sequence[str]) -> str:
    """The separator that cuts many of the lines into the same number of cells."""
    unquoted = [_QUOTED.sub("", line) for line in lines]

    def agreeing_lines(separator: str) -> set[int]:
        counts = [line.count(separator) for line in unquoted]
        usual = Counter(filter(None, counts)).most_common(1)
        return {place for place, count in enumerate(counts) if usual and count == usual[0][0]}

    agreeing = {separator: agreeing_lines(separator) for separator in SEPARATORS}
    best = max(SEPARATORS, key=lambda separator: len(agreeing[separator]))

    def is_within_cells(separator: str) -> bool:
        """Whether it stands only in rows of a table whose header does without it."""
        header = unquoted[min(agreeing[best])]
        in_rows = agreeing[separator] < agreeing[best]
        return in_rows and separator not in header and header.count(best) > 1

    likely = (each for each in SEPARATORS if 2 * len(agreeing[each]) > len(agreeing[best]))
    return next((each for each in likely if not is_within_cells(each)), ",")
