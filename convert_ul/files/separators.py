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

    def agreeing_lines(separator: str) -> int:
        counts = Counter(line.count(separator) for line in unquoted if separator in line)
        return max(counts.values(), default=0)

    scores = {separator: agreeing_lines(separator) for separator in SEPARATORS}
    best = max(scores.values())
    return next((separator for separator, score in scores.items() if 2 * score > best), ",")
