"""The ways to state a length of time, in a product or in a policy's cell, as one number each."""

import re
from enum import IntEnum

from convert_ul.product.cells import LIFELONG
from convert_ul.product.values import LONGEST_TERM, OLDEST_AGE, End, ToAge


class LengthRule(IntEnum):
    """The kind of a length, which is coded as one number: its rule plus its months or its age."""

    MONTHS = 0
    TO_AGE = 1 << 16
    TO_AGE2 = 2 << 16
    TO_AGE3 = 3 << 16
    TO_BIRTHDAY = 4 << 16
    SINGLE = 5 << 16
    DEFAULT = 6 << 16


VALUE = (1 << 16) - 1
LIFE = 12 * LIFELONG
MONTH_ROUNDING = 0.061
"""How far from whole months a length may be, so that 10.58 years is 127 months."""
_TO = re.compile(r"\{? ?to ?(age[23](?=[ :])|age|birthday)?:? ?(\d{1,3}) ?\}?")
_LENGTH = re.compile(r"(\d{1,4}(?:[.,]\d+)?) ?(years?|y|months?|m)?")


def coded(length: int | str | End | ToAge | None) -> int:
    if isinstance(length, End | ToAge):
        ((key, value),) = length.model_dump(exclude_unset=True).items()
        return int(LengthRule[key.upper()] + value)
    if isinstance(length, int):
        return 12 * length
    return {"life": LIFE, "single": LengthRule.SINGLE, None: LengthRule.DEFAULT}[length]


def _term(text: str) -> int | None:
    if text in ("life", "whole life", "lifelong"):
        return LIFE
    if match := _TO.fullmatch(text):
        rule = LengthRule[f"TO_{(match[1] or 'age').upper()}"]
        return rule + int(match[2]) if int(match[2]) <= OLDEST_AGE else None
    if match := _LENGTH.fullmatch(text):
        months = float(match[1].replace(",", ".")) * (1 if (match[2] or "y")[0] == "m" else 12)
        if (
            abs(months - round(months)) <= MONTH_ROUNDING
            and 1 <= round(months) <= 12 * LONGEST_TERM
        ):
            return round(months)
    return None


def _whole_years(text: str) -> int | None:
    length = _term(text)
    if (
        length is None
        or length >= LengthRule.TO_AGE2
        or (length < LengthRule.TO_AGE and length % 12)
    ):
        return None
    return length


def _deferral(text: str) -> int | None:
    length = 0 if re.fullmatch(r"0+([.,]0*)?", text) else _whole_years(text)
    return None if length == LIFE else length


TEXT_READERS = {
    "term": _term,
    "deferral": _deferral,
    "premium_term": lambda text: LengthRule.SINGLE if text == "single" else _whole_years(text),
}
