"""Rate cells: the terms that policies must share in order to share their unit values."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.basis.clock import Clock
from convert_ul.caching import cached_property
from convert_ul.product.facts import Fact, FactName
from convert_ul.product.product import Product
from convert_ul.product.values import LONGEST_TERM

LIFELONG = 1000
"""A number of years that stands for "as long as the life lasts"."""

Alive = tuple[int, ...]
"""Some of a policy's lives, by their places from 0."""


class Leg(StrEnum):
    """Every amount is linear in these. A cell holds each per unit, and a policy scales it."""

    SUM = "sum_insured"
    PREMIUM = "premium"
    POLICY = "policy"
    RESERVE_PREMIUM = "reserve_premium"
    """The premium that a net, Zillmer or FPT reserve counts on."""
    FIRST_YEAR_PREMIUM = "first_year_premium"
    """What an FPT reserve counts on in year 1 instead."""
    REFUND = "refund"
    """Refundable premiums paid under earlier terms, after a change or going paid-up."""
    BONUS = "bonus_sum"
    EARLIER_PREMIUMS = "earlier_premiums"
    """What the premiums that were due before a change came to beyond the new rate."""
    TARIFF_RESERVE_PREMIUM = "tariff_reserve_premium"
    TARIFF_FIRST_YEAR_PREMIUM = "tariff_first_year_premium"
    """The premiums of a reserve on another basis that death pays, once the policy is changed."""


PerUnit = dict[Leg, Floats]
"""A figure for one unit of each leg."""
Weights = dict[Leg, Floats]
"""Each policy's own size in each leg."""


@dataclass(frozen=True)
class Variant:
    """What the cells that are valued together have in common."""

    product: Product
    sexes: tuple[str | None, ...]
    """One for each life that the policy was issued on."""
    alive: Alive
    single_premium: bool
    frequency: int
    annuity_frequency: int
    paid_up: bool = False
    with_bonus: bool = False
    """Whether its policies hold a bonus sum, or will come to."""
    counterpart: Product | None = None
    """The product that `by: paid_up` picks in the other state, if it picks one."""
    changed: bool = False
    """Whether the premium has been changed since the conversion."""
    disabled: bool = False

    def in_state(self, disabled: bool) -> "Variant":
        return replace(self, disabled=disabled)

    def with_paid_up(self, paid_up: bool) -> "Variant":
        if paid_up == self.paid_up or self.counterpart is None:
            return replace(self, paid_up=paid_up)
        return replace(self, paid_up=paid_up, product=self.counterpart, counterpart=self.product)

    def after_death_of(self, life: int) -> "Variant | None":
        """What is left of the policy, or None if that death ends it."""
        lives, left = self.product.definition.lives, [each for each in self.alive if each != life]
        annuitant_left = lives == "reversionary" and len(self.sexes) - 1 in left
        goes_on = annuitant_left or (lives == "last-survivor" and left)
        return replace(self, alive=tuple(left)) if goes_on else None

    @property
    def as_issued(self) -> "Variant":
        """The variant with every life alive and active, and premiums due."""
        everyone = tuple(range(len(self.sexes)))
        return replace(self.with_paid_up(False), alive=everyone, disabled=False)

    @property
    def products(self) -> list[Product]:
        """Its product, and any other that it picks once it is paid-up, or before."""
        return [self.product, *filter(None, [self.counterpart])]

    @property
    def bereaved(self) -> bool:
        """Whether one of its lives has died."""
        return len(self.alive) < len(self.sexes)

    @property
    def first_alive(self) -> int:
        return self.alive[0]


class Life(NamedTuple):
    issue_age: Ints
    birth_year: Ints
    age_shift: Ints
    extra_force: Floats
    q_multiple: Floats
    issue_age_months: Ints
    """The completed months beyond `issue_age` where ages are exact, and otherwise 0."""


class Money(NamedTuple):
    """What a benefit in money reads, for cells that each hold one policy. NaN is not known."""

    sum_insured: Floats
    premium: Floats
    paid: Floats
    """What has been paid beyond the premiums at that rate; once paid-up, all that was paid."""
    since: Floats
    """The policy year from which these hold. A formula may fail on them in earlier ones."""


@dataclass(frozen=True, eq=False)
class Cells:
    lives: tuple[Life, ...]
    term_months: Ints
    premium_years: Ints
    deferral: Ints
    """Like `premium_years`, in policy years."""
    first_months: Ints
    """The months from issue to the first anniversary."""
    exact_ages: bool = False
    facts: dict[FactName, Fact] = field(default_factory=dict)
    """All else that the tariff's formulas read."""
    money: Money | None = None
    """None until the policies are priced, and for a product with no benefit in money."""

    def __len__(self) -> int:
        return len(self.term_months)

    @cached_property
    def clock(self) -> Clock:
        return Clock.of(self.first_months)

    def age(self, life: int, cell: Ints, year: Ints) -> Ints:
        """A life's age in whole years at the start of a policy year."""
        own = self.lives[life]
        if not self.exact_ages:
            return own.issue_age[cell] + year
        months = own.issue_age_months[cell] + self.clock.take(cell).month(year)
        return own.issue_age[cell] + months // 12

    def columns(self) -> list[Ints | Floats]:
        terms = [self.term_months, self.premium_years, self.deferral, self.first_months]
        facts = [key for _, fact in sorted(self.facts.items()) for key in fact.sort_keys()]
        money = [np.nan_to_num(column, nan=-1) for column in self.money or ()]
        return [*terms, *(column for life in self.lives for column in life), *facts, *money]

    def take(self, positions: Ints) -> "Cells":
        return Cells(
            tuple(Life._make(column[positions] for column in life) for life in self.lives),
            self.term_months[positions],
            self.premium_years[positions],
            self.deferral[positions],
            self.first_months[positions],
            self.exact_ages,
            {name: fact.take(positions) for name, fact in self.facts.items()},
            money=self.money and Money._make(column[positions] for column in self.money),
        )


def months_to_age(age: Ints | int, life: Life, clock: Clock, exact: Bools | bool) -> Ints:
    """The months from issue to an exact age, or else to the anniversary that brings that age."""
    years = np.clip(age - life.issue_age, 0, LONGEST_TERM)
    return np.where(exact, np.maximum(12 * years - life.issue_age_months, 0), clock.month(years))


def scaled(per_unit: Mapping[Leg, Floats], weights: Weights) -> Floats:
    """Policies' own values, from their values per unit of each leg."""
    values = [unit * weights[leg] for leg, unit in per_unit.items() if leg in weights]
    return sum(values[1:], start=values[0]) if values else np.zeros_like(weights[Leg.SUM])
