"""A policy's term, premium term and deferral: its own cell, or else its product's."""

import re
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from convert_ul.arrays import Bools, Ints
from convert_ul.portfolio import dates
from convert_ul.portfolio.inputs import MISSING, Inputs
from convert_ul.product.cells import LIFELONG
from convert_ul.product.definition import Definition
from convert_ul.product.values import LONGEST_TERM, OLDEST_AGE, End, ToAge


class _Rule(IntEnum):
    """A length is coded as one number: its rule plus its months or its age."""

    MONTHS = 0
    TO_AGE = 1 << 16
    TO_AGE2 = 2 << 16
    TO_BIRTHDAY = 3 << 16
    SINGLE = 4 << 16
    DEFAULT = 5 << 16


_VALUE = (1 << 16) - 1
_LIFE = 12 * LIFELONG
_TO = re.compile(r"\{? ?to ?(age2(?=[ :])|age|birthday)?:? ?(\d{1,3}) ?\}?")
_LENGTH = re.compile(r"(\d{1,4}(?:[.,]\d+)?) ?(years?|y|months?|m)?")
_RULES = {"age": _Rule.TO_AGE, "age2": _Rule.TO_AGE2, "birthday": _Rule.TO_BIRTHDAY}


class Terms(NamedTuple):
    months: Ints
    premium_years: Ints
    single_premium: Bools
    deferral: Ints


def read_terms(
    inputs: Inputs,
    definitions: Sequence[Definition],
    product: Ints,
    issue_ages: Sequence[Ints],
    birth: Ints,
    issue: Ints,
) -> Terms:
    reject = inputs.findings.reject

    def lengths(name: str, defaults: list[int], expected: str) -> tuple[Ints, Bools]:
        """In months, and whether the cell says single."""
        given = inputs.label(name, _TEXT_READERS[name], expected)
        coded = np.where(given == MISSING, np.array([*defaults, _LIFE])[product], given)
        rule, months = coded & ~_VALUE, coded & _VALUE
        for life, by_age in enumerate([_Rule.TO_AGE, _Rule.TO_AGE2]):
            if (chosen := rule == by_age).any():
                age = issue_ages[life] if life < len(issue_ages) else np.full_like(months, MISSING)
                inputs.require(
                    chosen & (age == MISSING) & inputs.findings.standing,
                    f"{name} needs the life's issue age",
                )
                passed = chosen & (age + (name != "deferral") > months)
                reject(passed, f"{name} ends at age {{}}, but the issue age is {{}}", months, age)
                months = np.where(chosen, 12 * np.clip(months - age, 0, LONGEST_TERM), months)
        if (chosen := rule == _Rule.TO_BIRTHDAY).any():
            dated = (birth != MISSING) & (issue != MISSING)
            inputs.require(chosen & ~dated, "a term to a birthday needs birth_date and issue_date")
            left = dates.whole_months(issue, dates.add_months(birth, 12 * months))
            reject(
                chosen & dated & (left < 1),
                "the term ends at age {}, before its first month",
                months,
            )
            months = np.where(chosen, left, months)
        return np.where(rule == _Rule.DEFAULT, MISSING, months), rule == _Rule.SINGLE

    term, _ = lengths(
        "term",
        [_coded(each.term) for each in definitions],
        f"up to {LONGEST_TERM} years in whole months, life, or an end such as 'to age 65'",
    )
    deferral, _ = lengths(
        "deferral", [_coded(each.deferral) for each in definitions], "whole years or 'to age 65'"
    )
    paying, single = lengths(
        "premium_term",
        [_coded(each.premiums.term) for each in definitions],
        "whole years from 1, single, life or 'to age 65'",
    )
    annuity = np.array([bool(each.benefits.annuity) for each in definitions] + [False])[product]
    single |= (paying == MISSING) & annuity & (deferral == 0)
    paying = np.where(paying == MISSING, np.where(deferral > 0, deferral, _LIFE), paying)
    term_years = -(-term // 12)
    terms = Terms(
        term, np.where(single, 1, np.minimum(paying // 12, term_years)), single, deferral // 12
    )

    sound = inputs.findings.standing
    too_long = sound & (paying < _LIFE) & (paying // 12 > term_years) & (paying != deferral)
    reject(
        too_long, "premium_term {} is longer than the term of {} years", paying // 12, term_years
    )
    reject(
        sound & (deferral >= term),
        "deferral {} leaves nothing of the term of {} years, which includes it",
        terms.deferral,
        term_years,
    )
    guarantees = [
        each.benefits.annuity.guaranteed if each.benefits.annuity else 0 for each in definitions
    ]
    guaranteed = np.array([*guarantees, 0])[product]
    reject(
        sound & (deferral < term) & (terms.deferral + guaranteed > term_years),
        "the guarantee of {} years outlasts the term of {} years",
        guaranteed,
        term_years,
    )
    matures = np.array([bool(each.benefits.maturity) for each in definitions] + [False])[product]
    reject(
        sound & matures & (term == _LIFE),
        "a maturity benefit needs a term, and this policy's is life",
    )
    return terms


def _coded(length: int | str | End | ToAge | None) -> int:
    if isinstance(length, End | ToAge):
        ((key, value),) = length.model_dump(exclude_unset=True).items()
        return int(_Rule[key.upper()] + value)
    if isinstance(length, int):
        return 12 * length
    return {"life": _LIFE, "single": _Rule.SINGLE, None: _Rule.DEFAULT}[length]


def _term(text: str) -> int | None:
    if text in ("life", "whole life", "lifelong"):
        return _LIFE
    if match := _TO.fullmatch(text):
        return _RULES[match[1] or "age"] + int(match[2]) if int(match[2]) <= OLDEST_AGE else None
    if match := _LENGTH.fullmatch(text):
        months = float(match[1].replace(",", ".")) * (1 if (match[2] or "y")[0] == "m" else 12)
        # Two decimals are enough to tell a twelfth: 10.58 years is 127 months.
        if abs(months - round(months)) <= 0.061 and 1 <= round(months) <= 12 * LONGEST_TERM:
            return round(months)
    return None


def _whole_years(text: str) -> int | None:
    coded = _term(text)
    if coded is None or coded >= _Rule.TO_AGE2 or (coded < _Rule.TO_AGE and coded % 12):
        return None
    return coded


def _deferral(text: str) -> int | None:
    coded = 0 if re.fullmatch(r"0+([.,]0*)?", text) else _whole_years(text)
    return None if coded == _LIFE else coded


_TEXT_READERS = {
    "term": _term,
    "deferral": _deferral,
    "premium_term": lambda text: _Rule.SINGLE if text == "single" else _whole_years(text),
}
