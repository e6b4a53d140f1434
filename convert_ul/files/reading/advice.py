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


def is_marker(cell: str) -> bool:
    return re.match(MARKER, cell) is not None


def cell_hint(name: str, cell: str, section: str = "policies") -> str:
    """For a refused cell of a column of codes, which may also be a marker."""
    return empty_hint(cell, section) if is_marker(cell) else codes_hint(name, [cell], section)


def empty_hint(cell: str, section: str = "policies") -> str:
    lines = f"{section}: {{empty: [{in_quotes(cell)}]}}"
    return f"If it stands for an empty cell, say so in a --mapping file: {lines}"


def codes_hint(name: str, codes: Iterable[str], section: str = "policies") -> str:
    entry = entry_lines(name, blank_values(codes, "..."), section)
    return f"If it is a code, give its meaning in a --mapping file: {entry}"


def entry_lines(name: str, keys: str, section: str) -> str:
    return f"{section}: {{columns: {{{scalar(name)}: {{{keys}}}}}}}"


def blank_values(codes: Iterable[str], blank: str) -> str:
    return "values: {" + ", ".join(f"{scalar(code)}: {blank}" for code in codes) + "}"


def scalar(text: str) -> str:
    """As YAML that reads back as this text."""
    plain = re.fullmatch(r"\w+(?:[ .-]\w+)*", text) and text.lower() not in (
        "true",
        "false",
        "null",
    )
    return text if plain else in_quotes(text)


def in_quotes(text: str) -> str:
    return json.dumps(text, ensure_ascii=not text.isprintable())
