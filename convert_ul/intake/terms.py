"""A policy's term, premium term and deferral: its own cell, or else its product's."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from convert_ul.arrays import Bools, Ints
from convert_ul.basis.clock import Clock
from convert_ul.intake import dates
from convert_ul.intake.inputs import MISSING, Inputs
from convert_ul.intake.insured import InsuredLives, written_ages
from convert_ul.intake.lengths import LIFE, TEXT_READERS, VALUE, LengthRule, coded
from convert_ul.intake.row_products import RowProducts
from convert_ul.product.cells import LIFELONG, months_to_age
from convert_ul.product.names import LIFE_NAMES
from convert_ul.product.product import Product
from convert_ul.product.values import LONGEST_TERM

_EXPECTED = {
    "term": f"up to {LONGEST_TERM} years in whole months, life, or an end such as 'to age 65'",
    "deferral": "whole years or 'to age 65'",
    "premium_term": "whole years from 1, single, life or 'to age 65'",
}


class Durations(NamedTuple):
    months: Ints
    premium_years: Ints
    single_premium: Bools
    deferral: Ints
    first_months: Ints


class _Length(NamedTuple):
    rule: Ints
    months: Ints


def read_terms(
    inputs: Inputs, products: RowProducts, insured: InsuredLives, issue: Ints
) -> Durations:
    def read(name: str, default: Callable[[Product], int], other: Ints | None = None) -> _Length:
        """One length of each row. `other` holds the months that other columns give for it."""
        length = inputs.label(name, TEXT_READERS[name], _EXPECTED[name], coded=False)
        if other is not None:
            length = np.where(length == MISSING, other, length)
        length = np.where(length == MISSING, products.each(default, LIFE), length)
        rule = length & ~VALUE
        return _Length(rule, _in_months(inputs, name, rule, length & VALUE, insured, issue, clock))

    def in_policy_years(name: str, length: _Length) -> Ints:
        """A length that must end with a policy year. Stated in years, it counts those."""
        years = length.months // 12
        to_age = (length.rule >= LengthRule.TO_AGE) & (length.rule <= LengthRule.TO_AGE3)
        if not (to_age := to_age & (length.months < LIFE)).any():
            return years
        inputs.findings.reject(
            inputs.sound & to_age & (clock.split(length.months)[1] > 0) & (length.months < term),
            f"{name} would end in mid-year, {{}} months from issue. "
            "To end it on an anniversary, set anniversary: birthday",
            length.months,
        )
        return np.where(to_age, clock.years_begun(length.months), years)

    first_months = _first_months(inputs, products, insured, issue)
    clock = Clock.of(first_months)
    stated_term = _term_months(inputs, issue)
    term = read("term", lambda each: coded(each.definition.term), stated_term).months
    _check_term(inputs, term, stated_term)
    waiting = read("deferral", lambda each: coded(each.definition.deferral))
    deferral = in_policy_years("deferral", waiting)

    annuity = products.each(lambda each: each.definition.benefits.annuity is not None)
    immediate = annuity & (deferral == 0)
    stated_paying = _premium_months(inputs, issue, term, clock)
    overriding = stated_paying
    if stated_paying is not None:
        # An end within the first year does not turn a single premium into a yearly one.
        own = products.each(_premium_term, LIFE)
        once = (own == LengthRule.SINGLE) | ((own == LengthRule.DEFAULT) & immediate)
        overriding = np.where(once & (stated_paying <= 12), MISSING, stated_paying)
    rule, paying = own_term = read("premium_term", _premium_term, overriding)

    by_default = rule == LengthRule.DEFAULT
    single = (rule == LengthRule.SINGLE) | (by_default & immediate)
    premium_years = np.where(
        by_default,
        np.where(deferral > 0, deferral, LIFELONG),
        in_policy_years("premium_term", own_term),
    )
    terms = Durations(term, np.where(single, 1, premium_years), single, deferral, first_months)
    _check_lengths(inputs, products, terms, clock, has_end=~by_default & (paying < LIFE))
    _check_deferral_is_used(inputs, products, terms.deferral, by_default)
    terms = terms._replace(premium_years=np.minimum(terms.premium_years, clock.years_begun(term)))
    _check_premium_term(inputs, terms.premium_years, single, stated_paying)
    # Nothing has checked the term of a policy that has left, so none is shown.
    return terms._replace(months=np.where(inputs.findings.dismissed, LIFE, term))


def _first_months(
    inputs: Inputs, products: RowProducts, insured: InsuredLives, issue: Ints
) -> Ints:
    """The months from issue to each policy's first anniversary."""
    if all(each.definition.anniversary == "issue" for each in products.distinct):
        return np.broadcast_to(12, inputs.size)
    birthday = products.each(lambda each: each.definition.anniversary == "birthday")
    month = products.each(lambda each: getattr(each.definition.anniversary, "month", 0), 0)
    inputs.require(
        birthday & ~insured.knows_first,
        "anniversary: birthday needs the age of the first life, who has died",
    )
    inputs.require(
        (month > 0) & (issue == MISSING), "an anniversary in a fixed month needs issue_date"
    )
    lead = np.where(month > 0, (dates.month_of_year(issue) - month) % 12 * (issue != MISSING), 0)
    return 12 - np.where(birthday, insured.lives[0].issue_age_months, lead)


def _check_lengths(
    inputs: Inputs, products: RowProducts, terms: Durations, clock: Clock, has_end: Bools
) -> None:
    sound, reject = inputs.sound, inputs.findings.reject
    years, in_payment = clock.years_begun(terms.months), clock.month(terms.deferral) < terms.months
    reject(
        sound & has_end & (terms.premium_years > years),
        "premium_term {} is longer than the term of {} years",
        terms.premium_years,
        years,
    )
    reject(
        sound & ~in_payment,
        "deferral {} leaves nothing of the term of {} years, which includes it",
        terms.deferral,
        years,
    )
    guaranteed = products.each(_guaranteed_years, 0)
    reject(
        sound & in_payment & (terms.deferral + guaranteed > years),
        "the guarantee of {} years outlasts the term of {} years",
        guaranteed,
        years,
    )
    matures = products.each(lambda each: each.definition.benefits.maturity is not None)
    reject(
        sound & matures & (terms.months == LIFE),
        "a maturity benefit needs a term, and this one is life",
    )


def _check_deferral_is_used(
    inputs: Inputs, products: RowProducts, deferral: Ints, ends_premiums: Bools
) -> None:
    """Tell the rows that have a deferral, where the product has nothing that waits for it."""
    if "deferral" in inputs:
        idle = inputs.sound & (deferral > 0) & ~products.each(_has_use_for_deferral)
        findings, cause = inputs.findings, "defers none of the product's benefits"
        findings.tell_idle(idle & ~ends_premiums, f"deferral is not used: it {cause}")
        only_premiums = f"deferral {{}} {cause}, and only ends the premiums"
        findings.tell(idle & ends_premiums, only_premiums, deferral)


def _has_use_for_deferral(product: Product) -> bool:
    definition = product.definition
    periods = [claim.during for claim in definition.claims.values()]
    periods += [expense.years for expense in definition.expenses]
    waits = any("deferral" in period for period in periods)
    return bool(waits or definition.benefits.annuity or definition.deferral)


def _premium_term(product: Product) -> int:
    return coded(product.definition.premiums.term)


def _in_months(
    inputs: Inputs,
    name: str,
    rule: Ints,
    value: Ints,
    insured: InsuredLives,
    issue: Ints,
    clock: Clock,
) -> Ints:
    """Each length in months, which `value` already is unless its rule makes it an age."""
    reject, months = inputs.findings.reject, value
    for life, to_age in enumerate([LengthRule.TO_AGE, LengthRule.TO_AGE2, LengthRule.TO_AGE3]):
        if (chosen := rule == to_age).any():
            absent = insured.life_count <= life
            reject(chosen & absent, f"{name} goes by a {LIFE_NAMES[life]} life, and there is none")
            if life >= len(insured.lives):
                continue
            own, unknown = insured.lives[life], insured.forgotten[life]
            # Premiums that stopped at the first death need no end, but cover and deferral do.
            if name != "premium_term":
                inputs.require(chosen & unknown, f"{name} needs the age of the life who has died")
            months = np.where(chosen & unknown, LIFE, months)
            chosen &= ~unknown
            left = 12 * (value - own.issue_age) - own.issue_age_months
            if (passed := chosen & (left < (name != "deferral"))).any():
                age = written_ages(own.issue_age, own.issue_age_months, passed)
                reject(passed, f"{name} ends at age {{}}, but the issue age is {{}}", value, age)
            months = np.where(chosen, months_to_age(value, own, clock, insured.exact_ages), months)
    if (chosen := rule == LengthRule.TO_BIRTHDAY).any():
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


def _term_months(inputs: Inputs, issue: Ints) -> Ints | None:
    """What `term_months` or `maturity_date` says; None for a file with neither."""
    counted = inputs.whole("term_months", 1, 12 * LONGEST_TERM)
    if "maturity_date" not in inputs:
        return counted if "term_months" in inputs else None
    dated = _months_to(inputs, "maturity_date", issue, least=1, instead=["term", "term_months"])
    inputs.findings.reject(
        (counted != MISSING) & (dated != MISSING) & (counted != dated),
        "term_months {} disagrees with maturity_date, which gives {}",
        counted,
        dated,
    )
    return np.where(counted == MISSING, dated, counted)


def _check_term(inputs: Inputs, term: Ints, stated: Ints | None) -> None:
    if stated is not None and "term" in inputs:
        others = " or ".join(name for name in ("maturity_date", "term_months") if name in inputs)
        inputs.findings.reject(
            inputs.findings.standing & (stated != MISSING) & (stated != term),
            f"term '{{}}' disagrees with {others}, which gives {{}} months",
            inputs.frame["term"],
            stated,
        )


def _premium_months(inputs: Inputs, issue: Ints, term: Ints, clock: Clock) -> Ints | None:
    """What `premium_end_date` says, with a short policy year counted in full."""
    if "premium_end_date" not in inputs:
        return None
    months = _months_to(inputs, "premium_end_date", issue, least=0, instead=["premium_term"])
    given = months != MISSING
    inputs.findings.reject(
        inputs.sound & given & (clock.split(months)[1] > 0) & (months != term),
        "premium_end_date is {} months after issue_date, but premiums run for whole years or to "
        "the end of the term. For a stop in mid-year, use paid_up_date",
        months,
    )
    return np.where(given, 12 * clock.years_begun(months), MISSING)


def _check_premium_term(inputs: Inputs, years: Ints, single: Bools, stated: Ints | None) -> None:
    if stated is None:
        return
    open_to_doubt = inputs.sound & (stated != MISSING) & ~(single & (stated <= 12))
    inputs.findings.reject(
        open_to_doubt & (stated == 0),
        "premium_end_date is the issue_date. For a single premium, premium_term says so",
    )
    if "premium_term" in inputs:
        inputs.findings.reject(
            open_to_doubt & (stated > 0) & (stated != 12 * years),
            "premium_term '{}' disagrees with premium_end_date, which gives {} years",
            inputs.frame["premium_term"],
            stated // 12,
        )


def _months_to(inputs: Inputs, name: str, issue: Ints, least: int, instead: list[str]) -> Ints:
    """The months from issue to a date that is the day after them, or their last day.

    Without an issue date, one of the columns `instead` has to give the length.
    """
    day = inputs.date(name)
    given, dated, written = day != MISSING, issue != MISSING, dates.as_dates(day)
    adrift = given & ~dated
    for other in filter(inputs.__contains__, instead):
        adrift &= inputs.frame[other].is_null().to_numpy()
    inputs.require(adrift, f"{name} needs issue_date")

    months = dates.whole_months(issue, day + 1)
    in_range = (months >= least) & (months <= 12 * LONGEST_TERM)
    whole = dates.add_months(issue, months) >= day
    for wrong, cause in [
        (months < least, "leaves no month after issue_date"),
        (months > 12 * LONGEST_TERM, f"is more than {LONGEST_TERM} years after issue_date"),
        (in_range & ~whole, "is not a whole number of months after issue_date"),
    ]:
        inputs.findings.reject(
            given & dated & wrong, f"{name} {{}} {cause} {{}}", written, dates.as_dates(issue)
        )
    return np.where(given & dated & in_range & whole, months, MISSING)
