"""Word the lines of a mapping file that would settle a refusal.

Each hint is a clause to put after the cause. Its YAML is on one line, to fit a row's message.
"""

import json
import re
from collections.abc import Iterable

MARKER = (
    r"(?i)^(?:null|\(null\)|<null>|\\N|none|nil|na[nt]?|<na>|#?n/a|n\.a\.|[.?]|-+"
    r"|(?:0000-00-00|0001-01-01|9999-[0-9-]{5}|2999-12-31)(?:[ T]00:00:00)?"
    r"|00[./]00[./]0000|(?:31[./]12|12/31)[./][29]999|0{8}|9{8}|99991231)$"
)
"""What systems write for want of a value."""
NO_DATE = (
    MARKER + r"|^(?:0+(?:[.,]0+)?|-1|2958465|(?:0?1[-./]0?1[-./]|0?101)(?:0001|1753)"
    r"|(?:0001|1753|1800|3000)[-./]?01[-./]?01|0{2,4}[-./]00[-./]0{2,4}|4712-12-31"
    r"|(?:[0-9]{1,2}[-./][0-9]{1,2}[-./]|3112|1231)9999|9999[-./][0-9]{2}[-./][0-9]{2})"
    r"(?:[ T][0-9:.]+)?$"
)
"""What systems write for want of a date."""


def is_marker(cell: str) -> bool:
    return re.match(MARKER, cell) is not None


def is_no_date(cell: str) -> bool:
    return re.match(NO_DATE, cell) is not None


def empty_hint(cell: str, section: str = "policies") -> str:
    return empty_lines_hint(f"{section}: {{empty: [{in_quotes(cell)}]}}")


def empty_lines_hint(lines: str) -> str:
    return f"If it stands for an empty cell, say so in a --mapping file: {lines}"


def codes_hint(name: str, codes: Iterable[str], section: str = "policies") -> str:
    entry = entry_lines(name, blank_values(codes, "..."), section)
    return f"If it is a code, give its meaning in a --mapping file: {entry}"


def entry_lines(name: str, keys: str, section: str) -> str:
    return f"{section}: {{columns: {{{scalar(name)}: {{{keys}}}}}}}"


def blank_values(codes: Iterable[str], blank: str) -> str:
    return "values: {" + ", ".join(f"{scalar(code)}: {blank}" for code in codes) + "}"


def scalar(text: str) -> str:
    """The YAML that reads back as this text."""
    plain = re.fullmatch(r"\w+(?:[ .-]\w+)*", text) and text.lower() not in (
        "true",
        "false",
        "null",
    )
    return text if plain else in_quotes(text)


def in_quotes(text: str) -> str:
    return json.dumps(text, ensure_ascii=not text.isprintable())
