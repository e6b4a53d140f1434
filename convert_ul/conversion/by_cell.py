"""Reconcile a block by rolling each cell once per unit, and scaling to its policies.

This holds because the roll is linear, and because the true-up makes each year start afresh.
Every anniversary of every policy is still compared, at the policy's own size.
"""

import numpy as np

from convert_ul.account.models import Months
from convert_ul.account.roll import Movements, roll
from convert_ul.account.years import MONTH, Item
from convert_ul.arrays import Bools, Ints
from convert_ul.conversion.block import Block
from convert_ul.conversion.options import Method
from convert_ul.conversion.reconciliation import NEGATIVE, NEGATIVE_RATE, Reconciliation
from convert_ul.conversion.years_ahead import PerUnit, YearsAhead
from convert_ul.product.cells import scaled


def reconcile_by_cell(block: Block, method: Method) -> Reconciliation:
    ahead = YearsAhead.of(block)
    schedule = method.schedule(ahead.at)
    months, years = schedule.months, schedule.months.years
    account, differences, closings, benefits = {}, {}, {}, {}
    for leg, amounts in ahead.at.per_unit(block.weights).items():
        moves = Movements.of(months, *schedule.postings(amounts))
        balances = roll(amounts[Item.OPENING_RESERVE], moves)
        account[leg] = balances.take(block.month * balances.shape[1] + ahead.first)
        differences[leg] = balances[12] - amounts[Item.CLOSING_RESERVE]
        closings[leg] = years.closed_at(balances[1:], amounts[Item.CLOSING_RESERVE])
        benefits[leg] = amounts.get(Item.DEATH_BENEFIT, np.zeros(len(years.q)))

    account_value = scaled(account, block.weights)
    largest = ahead.largest(differences)
    overdrawn, overfunded = _negative_amounts(ahead, closings, benefits, ~years.last_of_table)
    return Reconciliation(
        account_value,
        largest,
        ~(largest <= method.options.limit),
        overdrawn | (account_value < NEGATIVE),
        overfunded,
        _negative_rates(ahead, months),
        *np.zeros((2, len(block)), dtype=bool),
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
        return np.zeros(len(ahead.block), dtype=bool)
    last_month = np.where(negative, MONTH, -1).max(axis=0)
    this_year: Bools = last_month[ahead.first] >= ahead.block.month
    return this_year | ahead.any_after_this_year(last_month >= 0)
