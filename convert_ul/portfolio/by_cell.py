"""Reconcile a block by rolling each cell once per unit, and scaling to its policies.

This holds because the roll is linear, and because the true-up makes each year start afresh.
Every anniversary of every policy is still compared, at the policy's own size.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from convert_ul.account.roll import Movements, roll
from convert_ul.account.years import MONTH, Item
from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.portfolio.block import Block
from convert_ul.portfolio.grouping import spans
from convert_ul.portfolio.options import Method
from convert_ul.portfolio.outcome import NEGATIVE, NEGATIVE_RATE, Outcome
from convert_ul.product.cells import Leg, scaled
from convert_ul.valuation.yearly import CellYears


@dataclass(frozen=True, eq=False)
class _Layout:
    """The cell years that some policy has ahead of it, and each policy's run among them."""

    block: Block
    at: CellYears
    cell_starts: Ints
    """The first policy of each cell that has any."""
    year_counts: Ints
    first: Ints
    after: Ints

    @classmethod
    def of(cls, block: Block) -> "_Layout":
        starts = np.flatnonzero(np.diff(block.cell, prepend=-1))
        earliest = np.minimum.reduceat(block.year, starts)
        counts = -(-block.stop[starts] // 12) - earliest
        owner, year = spans(earliest, counts)
        at = CellYears(block.contract, block.cell[starts][owner], year)
        policy_counts = np.diff(starts, append=len(block))
        after = np.repeat(np.cumsum(counts), policy_counts)
        first = after - np.repeat(counts + earliest, policy_counts) + block.year
        return cls(block, at, starts, counts, first, after)

    def range_in_cell(self, by_policy: Floats) -> tuple[Floats, Floats]:
        """For each cell year, the least and the greatest among the cell's policies."""
        low, high = (
            each.reduceat(by_policy, self.cell_starts) for each in (np.minimum, np.maximum)
        )
        return np.repeat(low, self.year_counts), np.repeat(high, self.year_counts)

    @cached_property
    def ranges(self) -> dict[Leg, tuple[Floats, Floats]]:
        """The range of the sum insured, and of each other weight per unit of it."""
        weights = self.block.weights
        return {
            leg: self.range_in_cell(weight if leg is Leg.SUM else weight / weights[Leg.SUM])
            for leg, weight in weights.items()
            if leg in self.block.contract.reserves
        }

    def any_after_this_year(self, marked: Bools) -> Bools:
        seen = np.cumsum(marked)
        return seen[self.after - 1] > seen[self.first]


def years_ahead(block: Block) -> CellYears:
    return _Layout.of(block).at


def reconcile_by_cell(block: Block, method: Method) -> Outcome:
    layout = _Layout.of(block)
    schedule = method.schedule(layout.at)
    months, years = schedule.months, schedule.months.years
    account, differences, closings, at_risk = {}, {}, {}, {}
    for leg, amounts in layout.at.per_unit(block.weights).items():
        moves = Movements.of(months, *schedule.postings(amounts))
        balances = roll(amounts[Item.OPENING_RESERVE], moves)
        account[leg] = balances.take(block.month * balances.shape[1] + layout.first)
        differences[leg] = balances[12] - amounts[Item.CLOSING_RESERVE]
        closings[leg] = years.closed_at(balances[1:], amounts[Item.CLOSING_RESERVE])
        at_risk[leg] = amounts.get(Item.DEATH_BENEFIT, 0.0) - closings[leg]
        at_risk[leg][:, years.last_of_table] = 0.0

    account_value = scaled(account, block.weights)
    largest = _largest(layout, differences)
    negative_rates = months.q < NEGATIVE_RATE
    last_negative = (
        np.where(negative_rates, MONTH, -1).max(axis=0) if negative_rates.any() else None
    )
    return Outcome(
        account_value,
        largest,
        ~(largest <= method.options.limit),
        _ever_negative(layout, closings) | (account_value < NEGATIVE),
        _ever_negative(layout, at_risk),
        np.zeros(len(block), dtype=bool)
        if last_negative is None
        else layout.any_after_this_year(last_negative >= 0)
        | (last_negative[layout.first] >= block.month),
    )


def _largest(layout: _Layout, differences: dict[Leg, Floats]) -> Floats:
    """Each policy's largest absolute difference, taking one anniversary of them all at a time."""
    left = layout.after - layout.first
    order = np.argsort((-left).astype(np.int16), kind="stable")
    position = layout.first[order]
    weights = {leg: layout.block.weights[leg][order] for leg in differences}
    largest = np.zeros(len(order))
    still_running = len(order) - np.cumsum(np.bincount(left))[:-1]
    for ahead, count in enumerate(still_running.tolist()):
        difference = np.zeros(count)
        for leg, per_unit in differences.items():
            difference += per_unit[ahead:].take(position[:count]) * weights[leg][:count]
        np.maximum(largest[:count], np.abs(difference), out=largest[:count])
    largest[order] = largest.copy()
    return largest


def _ever_negative(layout: _Layout, monthly: dict[Leg, Floats]) -> Bools:
    """Whether each policy's value falls below zero in any month to come.

    Bounds over a whole cell settle most years. The rest are worked out policy by policy.
    """
    block = layout.block
    low = high = monthly[Leg.SUM]
    for leg in monthly.keys() - {Leg.SUM}:
        one, other = (monthly[leg] * bound for bound in layout.ranges[leg])
        low, high = low + np.minimum(one, other), high + np.maximum(one, other)
    least_sum, greatest_sum = layout.ranges[Leg.SUM]
    negative = layout.any_after_this_year(high.min(axis=0) * least_sum < 2 * NEGATIVE)
    possible = low.min(axis=0) * greatest_sum < NEGATIVE / 2

    seen = np.concatenate([[0], np.cumsum(possible)])
    first = seen[layout.first]
    policy, index = spans(first, (seen[layout.after] - first) * ~negative)
    position = np.flatnonzero(possible)[index]
    from_month = np.where(position == layout.first[policy], block.month[policy], 0)
    weights = {leg: block.weights[leg][policy] for leg in monthly}
    below = np.zeros(len(policy), dtype=bool)
    for month in range(12 if len(policy) else 0):
        value = scaled({leg: each[month].take(position) for leg, each in monthly.items()}, weights)
        below |= (value < NEGATIVE) & (month >= from_month)
    negative[policy[below]] = True
    return negative
