"""A policy's term, premium term and deferral: its own cell, or else its product's."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from convert_ul.arrays import Bools, Ints
from convert_ul.intake import dates
from convert_ul.intake.inputs import MISSING, Inputs
from convert_ul.intake.insured import InsuredLives
from convert_ul.intake.lengths import LIFE, TEXT_READERS, VALUE, Rule, coded
from convert_ul.intake.row_products import RowProducts
from convert_ul.product.product import Product
from convert_ul.product.values import LONGEST_TERM

_EXPECTED = {
    "term": f"up to {LONGEST_TERM} years in whole months, life, or an end such as 'to age 65'",
    "deferral": "whole years or 'to age 65'",
    "premium_term": "whole years from 1, single, life or 'to age 65'",
}


class Terms(NamedTuple):
    months: Ints
    premium_years: Ints
    single_premium: Bools
    deferral: Ints


def read_terms(inputs: Inputs, products: RowProducts, insured: InsuredLives, issue: Ints) -> Terms:
    def read(name: str, default: Callable[[Product], int]) -> tuple[Ints, Ints]:
        given = inputs.label(name, TEXT_READERS[name], _EXPECTED[name])
        length = np.where(given == MISSING, products.each(default, LIFE), given)
        rule = length & ~VALUE
        return rule, _in_months(inputs, name, rule, length & VALUE, insured, issue)

    _, term = read("term", lambda each: coded(each.definition.term))
    _, deferral = read("deferral", lambda each: coded(each.definition.deferral))
    rule, paying = read("premium_term", lambda each: coded(each.definition.premiums.term))

    by_default = rule == Rule.DEFAULT
    annuity = products.each(lambda each: each.definition.benefits.annuity is not None)
    single = (rule == Rule.SINGLE) | (by_default & annuity & (deferral == 0))
    premium_years = np.where(by_default, np.where(deferral > 0, deferral, LIFE), paying) // 12
    years, deferral_years = -(-term // 12), deferral // 12

    sound, reject = inputs.findings.standing, inputs.findings.reject
    reject(
        sound & ~by_default & (paying < LIFE) & (premium_years > years),
        "premium_term {} is longer than the term of {} years",
        premium_years,
        years,
    )
    reject(
        sound & (deferral >= term),
        "deferral {} leaves nothing of the term of {} years, which includes it",
        deferral_years,
        years,
    )
    guaranteed = products.each(_guaranteed_years, 0)
    reject(
        sound & (deferral < term) & (deferral_years + guaranteed > years),
        "the guarantee of {} years outlasts the term of {} years",
        guaranteed,
        years,
    )
    matures = products.each(lambda each: each.definition.benefits.maturity is not None)
    reject(
        sound & matures & (term == LIFE), "a maturity benefit needs a term, and this one is life"
    )
    return Terms(
        term, np.where(single, 1, np.minimum(premium_years, years)), single, deferral_years
    )


def _in_months(
    inputs: Inputs, name: str, rule: Ints, value: Ints, insured: InsuredLives, issue: Ints
) -> Ints:
    """`value` is in months already, unless its rule makes it an age."""
    reject, months = inputs.findings.reject, value
    if (by_second := rule == Rule.TO_AGE2).any():
        reject(by_second & ~insured.has_second, f"{name} goes by a second life, and there is none")
    for life, to_age in zip(insured.lives, [Rule.TO_AGE, Rule.TO_AGE2], strict=False):
        if (chosen := rule == to_age).any():
            age = life.issue_age
            unknown = ~insured.described & (insured.survivor == (2 if to_age == Rule.TO_AGE else 1))
            # Premiums that stopped at the first death need no end, but cover and deferral do.
            if name != "premium_term":
                inputs.require(chosen & unknown, f"{name} needs the age of the life who has died")
            months = np.where(chosen & unknown, LIFE, months)
            chosen &= ~unknown
            passed = chosen & (age + (name != "deferral") > value)
            reject(passed, f"{name} ends at age {{}}, but the issue age is {{}}", value, age)
            months = np.where(chosen, 12 * np.clip(value - age, 0, LONGEST_TERM), months)
    if (chosen := rule == Rule.TO_BIRTHDAY).any():
        dated = (insured.birth != MISSING) & (issue != MISSING)
        inputs.require(chosen & ~dated, "a term to a birthday needs birth_date and issue_date")
        left = dates.whole_months(issue, dates.add_months(insured.birth, 12 * value))
        reject(
            chosen & dated & (left < 1), "the term ends at age {}, before its first month", value
        )
        months = np.where(chosen, left, months)
    return months


def _guaranteed_years(product: Product) -> int:
    annuity = product.definition.benefits.annuity
    return annuity.guaranteed if annuity else 0
