"""Policies' values in the years to come: whether they exist, and when a loan overtakes them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from convert_ul.account.roll import HALF_A_CENT
from convert_ul.account.years import MONTH
from convert_ul.arrays import Floats, Ints
from convert_ul.conversion.block import ALL, Block
from convert_ul.conversion.customer_values import paid_up_sum, surrender_value
from convert_ul.conversion.grouping import spans
from convert_ul.conversion.moment import Moment
from convert_ul.conversion.options import Method
from convert_ul.conversion.unit_accounts import needed_monthly
from convert_ul.conversion.years_ahead import YearsAhead
from convert_ul.product.cells import scaled
from convert_ul.product.values import formulas_in

_POLICY_YEARS_AT_ONCE = 8_000
"""Twelve months of so many stay in the processor's cache."""


def check_anniversaries(block: Block, method: Method) -> None:
    """Reject the policies that have no surrender value or paid-up sum on some anniversary."""
    rules = block.definition
    if not any(formulas_in([rules.surrender, rules.paid_up])):
        return
    last = np.minimum(block.stop, block.contract.months[block.cell] - 1) // 12
    for policy, year in _years(block.year + 1, last - block.year, 12):
        now = Moment.of(block, method, policy, year)
        now.checked(surrender_value(now))
        now.checked(paid_up_sum(now))


def loan_exceeds_at(block: Block, method: Method) -> Floats:
    """The months from issue at which each loan first passes the surrender value, or NaN."""
    found = np.full(len(block), np.inf)
    borrowers = np.flatnonzero(block.policies.balances.loan[block.rows] > 0)
    if not len(borrowers):
        return np.full(len(block), np.nan)
    block = block.take(borrowers)
    ahead = YearsAhead.of(block)
    monthly = needed_monthly(ahead.at, method)
    for policy, year in _years(block.year, block.year_count):
        now = Moment.of(block, method, policy, year, MONTH)
        at = ahead.first[policy] + year - block.year[policy]
        account = scaled({leg: unit[:, at] for leg, unit in monthly.items()}, now.weights)
        account += now.gap_left
        unencumbered = replace(
            now, balances=now.balances._replace(loan=np.zeros(())), rolled=account
        )
        within = (now.month >= block.start[policy]) & (now.month < block.stop[policy])
        value = now.checked(surrender_value(unencumbered).only(within))
        exceeds = within & (now.balances.loan > value + HALF_A_CENT)
        hit = np.flatnonzero(exceeds.any(axis=0))
        np.minimum.at(
            found, borrowers[policy[hit]], 12.0 * year[hit] + exceeds[:, hit].argmax(axis=0)
        )
    found[borrowers] = np.minimum(found[borrowers], _exceeds_at_maturity(block, method))
    return np.where(found < np.inf, found, np.nan)


def _exceeds_at_maturity(block: Block, method: Method) -> Floats:
    """The term's end has no surrender value, so there the loan is held against what is paid."""
    end = block.contract.months[block.cell]
    then = Moment.of(block, method, ALL, end // 12, end % 12)
    exceeds = then.balances.loan > then.reserve + then.balances.bonus_deposit + HALF_A_CENT
    return np.where(exceeds & (block.stop == end), end, np.inf)


def _years(first: Ints, count: Ints, times: int = 1) -> Iterator[tuple[Ints, Ints]]:
    policy, year = spans(first, np.maximum(count, 0))
    for start in range(0, len(policy), size := times * _POLICY_YEARS_AT_ONCE):
        yield policy[start : start + size], year[start : start + size]
