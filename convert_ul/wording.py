"""Numbers and counts as sentences and tables show them."""

import math


def number(value: float | None, decimals: int = 2) -> str:
    if value is None or math.isnan(value):
        return "-"
    return f"{value:z,.{decimals}f}"


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
