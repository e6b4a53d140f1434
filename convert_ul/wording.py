"""Numbers and counts as sentences and tables show them."""

import math


def number(value: float | None, decimals: int = 2) -> str:
    if value is None or math.isnan(value):
        return "-"
    return f"{value:z,.{decimals}f}"


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


YEARS_AND_MONTHS = r"(?i)^([0-9]{1,3}) ?y ?(0?[0-9]|1[01]) ?m$"
"""The pattern of an age such as 30y5m."""


def age_text(years: int, months: int) -> str:
    return f"{years}y{months}m" if months else str(years)
