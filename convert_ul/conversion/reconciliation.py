"""Hold each account against its reserve on every anniversary, by the quickest way that is exact.

Where the roll is linear, and the true-up makes each year start afresh, a cell is rolled once per
unit and scaled to its policies. Every anniversary of every policy is still compared, at the
policy's own size. Any other account is rolled in its own money.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from convert_ul.account.models import Months
from convert_ul.account.monthly import distinct_rows
from convert_ul.account.roll import HALF_A_CENT, Movements, roll
from convert_ul.account.years import MONTH, Item
from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.conversion.accounts import Accounts
from convert_ul.conversion.stretch import ALL, Stretch
from convert_ul.conversion.years_ahead import NEGATIVE, YearsAhead
from convert_ul.product.cells import Leg, PerUnit, scaled

NEGATIVE_RATE = -1e-14
"""A rate below this is negative by more than rounding error."""
_NEGATIVE_CHARGE = NEGATIVE / 12
"""A year of monthly charges below this shows as negative in cents."""
_POLICY_YEARS_AT_ONCE = 20_000
"""With no rows to lay out there is room for many, and long steps let threads share the cores."""


class Reconciliation(NamedTuple):
    """What a stretch's accounts show, by policy. All but the first cover its whole length."""

    account_value: Floats
    max_difference: Floats
    beyond_tolerance: Bools
    negative_account: Bools
    negative_amount_at_risk: Bools
    negative_mortality: Bools
    negative_charge: Bools
    """Whether some year's monthly charge is a credit, in the standard form."""
    survivorship_in_rate: Bools
    """Whether some year's credited rate has to hold its survivorship, in the standard form."""

    @classmethod
    def joined(cls, parts: Iterable["Reconciliation"]) -> "Reconciliation":
        return cls._make(np.concatenate(column) for column in zip(*parts, strict=True))


def reconciled(stretch: Stretch) -> tuple[Stretch, Reconciliation]:
    """The stretch with whatever it was rolled to by cell, and what its accounts show."""
    # A cell's bounds are per unit of sum insured, and a policy may hold only a bonus sum.
    by_cell = stretch.method.is_linear and stretch.terms.weights[Leg.SUM].all()
    if not by_cell or stretch.booked or (stretch.stop < stretch.terms.end).any():
        return stretch, _by_policy(stretch)
    if not stretch.reopens:
        return _by_cell(stretch)
    # A gap is the policy's own, but it is gone by the anniversary.
    anniversary = stretch.clock.month(stretch.year + 1)
    found = _by_policy(stretch.until(anniversary))
    if len(going_on := np.flatnonzero(anniversary < stretch.stop)):
        terms = replace(stretch.terms, weights=stretch.weights_in(ALL, stretch.year + 1))
        later = replace(stretch, terms=terms, start=anniversary, excess=None).take(going_on)
        for own, more in zip(found[1:], _by_cell(later)[1][1:], strict=True):
            own[going_on] = np.maximum(own[going_on], more)
    return stretch, found


def _by_policy(stretch: Stretch) -> Reconciliation:
    return Reconciliation.joined(
        map(of_accounts, Accounts.in_parts(stretch, _POLICY_YEARS_AT_ONCE))
    )


def of_accounts(accounts: Accounts) -> Reconciliation:
    """Return what these accounts show, each rolled in its own money."""
    stretch, options, first = accounts.stretch, accounts.options, accounts.first_years
    size = np.where(accounts.reaches_anniversary, np.abs(accounts.difference), 0.0)
    at_risk = accounts.amounts.get(Item.DEATH_BENEFIT, 0.0) - accounts.reconciled
    # Rounded to cents, a balance that equals the benefit may stand half a cent above it.
    no_risk = NEGATIVE - HALF_A_CENT * options.round_entries
    if stretch.method.rules:  # and a fitted one closes a little above its target
        at_risk = at_risk + accounts.fit.bound

    def ever(monthly: Bools) -> Bools:
        if not monthly.any():
            return np.zeros(len(stretch), dtype=bool)
        return np.logical_or.reduceat((monthly & accounts.shown).any(axis=0), first)

    account_value = accounts.balance_at(stretch.start)
    plan, never = accounts.plan if stretch.method.is_standard else None, np.zeros((), dtype=bool)
    return Reconciliation(
        account_value,
        np.maximum.reduceat(size, first),
        np.logical_or.reduceat(~(size <= accounts.allowed), first),
        ever(accounts.reconciled < NEGATIVE) | (account_value < NEGATIVE),
        ever((at_risk < no_risk) & ~accounts.years.last_of_table),
        ever(distinct_rows(accounts.form.q) < NEGATIVE_RATE),
        ever(plan.monthly_charge < _NEGATIVE_CHARGE if plan else never),
        ever(plan.in_rate if plan else never),
    )


def _by_cell(stretch: Stretch) -> tuple[Stretch, Reconciliation]:
    ahead, weights = YearsAhead.of(stretch), stretch.terms.weights
    schedule = stretch.method.schedule(ahead.at)
    months, years = schedule.months, schedule.months.years
    account, differences, closings, benefits, year_ends = {}, {}, {}, {}, {}
    for leg, amounts in ahead.at.per_unit(weights).items():
        moves = Movements.of(months, *schedule.postings(amounts))
        balances = roll(amounts[Item.OPENING_RESERVE], moves)
        account[leg] = balances.take(stretch.gone * balances.shape[1] + ahead.first)
        differences[leg] = balances[12] - amounts[Item.CLOSING_RESERVE]
        year_ends[leg] = np.zeros(stretch.terms.valuation.periods.q.shape)
        year_ends[leg].put(ahead.at.positions, balances[12])
        closings[leg] = years.closed_at(balances[1:], amounts[Item.CLOSING_RESERVE])
        benefits[leg] = amounts.get(Item.DEATH_BENEFIT, np.zeros(len(years.q)))

    account_value = scaled(account, weights)
    largest = ahead.largest(differences)
    overdrawn, overfunded = _negative_amounts(ahead, closings, benefits, ~years.last_of_table)
    return replace(stretch, unit_closings=year_ends), Reconciliation(
        account_value,
        largest,
        ~(largest <= stretch.method.options.limit),
        overdrawn | (account_value < NEGATIVE),
        overfunded,
        _negative_rates(ahead, months),
        *np.zeros((2, len(stretch)), dtype=bool),
    )


def _negative_amounts(
    ahead: YearsAhead, closings: PerUnit, benefits: PerUnit, insured: Bools
) -> tuple[Bools, Bools]:
    """Whether each policy's account is ever negative, and whether its amount at risk is."""
    closings, benefits = ahead.with_fees_paid(closings), ahead.with_fees_paid(benefits)
    least = {leg: monthly.min(axis=0) for leg, monthly in closings.items()}
    greatest = {leg: monthly.max(axis=0) for leg, monthly in closings.items()}

    def account(years: Ints) -> PerUnit:
        return {leg: monthly[:, years] for leg, monthly in closings.items()}

    def at_risk(balances: PerUnit, years: Ints | slice = slice(None)) -> PerUnit:
        return {
            leg: (benefits[leg][years] - each) * insured[years] for leg, each in balances.items()
        }

    return (
        ahead.ever_negative(least, greatest, account),
        ahead.ever_negative(
            at_risk(greatest), at_risk(least), lambda years: at_risk(account(years), years)
        ),
    )


def _negative_rates(ahead: YearsAhead, months: Months) -> Bools:
    negative = months.q < NEGATIVE_RATE
    if not negative.any():
        return np.zeros(len(ahead.stretch), dtype=bool)
    last_month = np.where(negative, MONTH, -1).max(axis=0)
    this_year: Bools = last_month[ahead.first] >= ahead.stretch.gone
    return this_year | ahead.any_after_this_year(last_month >= 0)
