"""What each of a product's formulas comes to for one policy, be it converted or rejected."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from convert_ul.analysis.single import SinglePolicy
from convert_ul.conversion import (
    ALL,
    Group,
    Moment,
    Stretch,
    as_offered,
    before_bonus,
    groups,
    openings,
)
from convert_ul.formula.evaluation import Evaluation, Scope
from convert_ul.formula.syntax import Formula
from convert_ul.formula.value import Kind, Text, Value
from convert_ul.intake.policies import Policies
from convert_ul.portfolio.pipeline import Portfolio
from convert_ul.product.facts import FactName
from convert_ul.product.names import OFFER_KEYS, VALUE_KEYS, VALUES
from convert_ul.product.product import Product
from convert_ul.product.values import Place
from convert_ul.valuation.rules import Facts
from convert_ul.valuation.valued import valuation_of

_BONUS, _PREMIUM = ("bonus", "yearly"), ("premiums", "tariff")


class Working(NamedTuple):
    name: str
    formula: str
    """Empty for a name or a column."""
    value: float | bool | str | None
    fault: str = ""


class WorkedFormulas(NamedTuple):
    when: str
    read: list[Working]
    """The names and columns that the formulas read."""
    formulas: list[Working]
    """Each comes after those that it uses."""


class Workings(NamedTuple):
    product: Product | None
    """None for a row that was rejected before its terms were known."""
    sheets: list[WorkedFormulas]


def workings(portfolio: Portfolio, policy: SinglePolicy, year: int | None) -> Workings:
    """The formulas at conversion, and at the end of `year` or where they have failed."""
    if stretches := policy.batch.stretches:
        product = policy.product
        sheets = _of_values(stretches, year, policy.result["account_value"])
    else:
        # The first reading has the rejection in it, and nothing is computed for such a row.
        policies = portfolio.read(policy.batch.policies.frame)
        if (group := next(groups(policies), None)) is None:
            return Workings(None, [])
        product, cause = group.variant.product, policy.result["message"]
        if stretch := next(openings(policies, portfolio.options)[1], None):
            failed = re.search(r"(\d+) months from issue", cause)
            if failed and not year:
                year = int(stretch.clock.years_begun(np.array([int(failed[1])]))[0])
            sheets = _of_values([stretch], year, None)
        else:
            failed = re.search(r"in policy year (\d+)", cause)
            sheets = _of_the_tariff(group, policies, year or (int(failed[1]) if failed else 1))
    return Workings(product, [sheet for sheet in sheets if sheet.formulas])


def _of_values(
    stretches: list[Stretch], year: int | None, account: float | None
) -> Iterator[WorkedFormulas]:
    first = stretches[0]
    product, current = first.product, int(first.year[0]) + 1
    if _PREMIUM in product.keyed_formulas:
        at_issue = first.facts(ALL, np.zeros_like(first.year))
        yield _sheet("at issue", product, at_issue, [product.keyed_formulas[_PREMIUM]])
    if in_money := [each for place, each in product.keyed_formulas.items() if place[-1] == "pays"]:
        scope = replace(first.facts(ALL, first.year), in_money=True)
        yield _sheet(f"for the benefits of policy year {current}", product, scope, in_money)
    now = Moment.converted(first, None if account is None else np.array([account]))
    yield from _sheets("at conversion", now)

    ending = max(year or current, current)
    then = np.array([ending])
    day = first.clock.month(then)[0]
    if (stretch := next((each for each in stretches if each.stop[0] >= day), None)) is None:
        return
    if stretch.successor and stretch.stop[0] == day:
        stretch = stretch.successor
    product = stretch.product
    if stretch.bonuses and _BONUS in product.keyed_formulas:
        now = before_bonus(stretch, ALL, then)
        when = f"for the bonus at the end of policy year {ending}"
        yield _sheet(when, product, now, [product.keyed_formulas[_BONUS]])
    if year == ending and day < stretch.terms.end[0]:
        now = Moment.of(stretch, ALL, then)
        yield from _sheets(f"at the end of policy year {ending}", now)


def _sheets(when: str, now: Moment) -> Iterator[WorkedFormulas]:
    """The formulas at one moment. A disabled life's offers may be those of an active one."""
    product, wanted = now.stretch.product, _wanted(now)
    offers = [each for each in wanted if each.path in OFFER_KEYS]
    as_active = [each for each in offers if as_offered(now, each) is not now]
    own = [each for each in wanted if each not in as_active]
    yield _sheet(when, product, now, own)
    yield _sheet(f"{when}, as for an active life", product, now.in_state(False), as_active)


def _has_its_own_time(place: Place) -> bool:
    """Whether a key's formula is read at another time than the policy's values are."""
    return (
        place in (_BONUS, _PREMIUM) or place[-1] == "pays" or place[:2] == ("benefits", "survival")
    )


def _wanted(now: Moment) -> list[Formula]:
    """The formulas that have a meaning at this moment, with the named ones that nothing uses."""
    product = now.stretch.product
    # The paid-up rules read the policy without its balances, and with its year settled.
    as_it_is = not (any(each.any() for each in now.balances) or now.settlement)
    keyed = [
        formula
        for place, formula in product.keyed_formulas.items()
        if not _has_its_own_time(place) and (as_it_is or place[0] != "paid_up")
    ]
    elsewhere = product.reads(
        [each for key, each in product.keyed_formulas.items() if _has_its_own_time(key)]
    ).formulas
    named = product.formulas.named
    return [*(formula for name, formula in named.items() if name not in elsewhere), *keyed]


def _of_the_tariff(group: Group, policies: Policies, year: int) -> Iterator[WorkedFormulas]:
    """A policy that cannot be priced has no values, but its tariff formulas can be followed."""
    product, rules = group.variant.product, valuation_of(group.variant, group.cells).rules

    def from_file(name: FactName) -> Value:
        return policies.facts[name].take(group.rows).value(name[0])

    keyed = [each for place, each in product.keyed_formulas.items() if place not in VALUE_KEYS]
    possible = [
        formula
        for formula in [*product.formulas.named.values(), *keyed]
        if VALUES.keys().isdisjoint((reads := product.reads(formula)).names)
        and "reserve_on" not in reads.functions
    ]
    scope = Facts(rules, group.cell, np.array([year - 1]), from_file)
    yield _sheet(f"in policy year {year}", product, scope, possible)


def _sheet(when: str, product: Product, scope: Scope, wanted: Iterable[Formula]) -> WorkedFormulas:
    named, evaluation = product.formulas.named, Evaluation(product.formulas, scope)
    in_order: dict[Formula, None] = {}
    for formula in wanted:
        used = map(named.__getitem__, product.reads(formula).formulas)
        in_order |= dict.fromkeys([*used, formula])
    reads = product.reads(*in_order)
    inputs: list[tuple[str, Kind]] = [
        *(
            (name, kind)
            for name, kind in product.formulas.vocabulary.names.items()
            if name in reads.names
        ),
        *reads.columns,
    ]
    return WorkedFormulas(
        when,
        [_working(name, "", scope.name(name, kind), kind) for name, kind in inputs],
        [
            _working(
                formula.place.removeprefix("formulas."),
                formula.text,
                evaluation.of(formula),
                product.formulas.compiled(formula).kind,
            )
            for formula in in_order
        ],
    )


def _working(name: str, formula: str, value: Value, kind: Kind) -> Working:
    if value.faults and np.any(value.failed):
        return Working(name, formula, None, value.messages()[0].removeprefix("formulas."))
    if isinstance(value.data, Text):
        return Working(name, formula, value.data.words[value.data.codes.item()])
    return Working(name, formula, (bool if kind == "truth" else float)(value.array.item()))
