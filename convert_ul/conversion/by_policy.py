"""Roll each policy's own account, in its own money.

The ledger needs this, and so does whatever is not linear or does not start each year afresh:
rounded entries, drift without a true-up, and changes after conversion.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from convert_ul.account.roll import HALF_A_CENT, Booking, Movements, roll, unrounded, worst_rounding
from convert_ul.account.schedule import Postings, Schedule
from convert_ul.account.years import MONTH, Amounts, Item
from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.caching import cached_property
from convert_ul.conversion.block import Block
from convert_ul.conversion.grouping import spans
from convert_ul.conversion.options import Method
from convert_ul.conversion.reconciliation import NEGATIVE, NEGATIVE_RATE, Reconciliation
from convert_ul.product.cells import Leg, Weights
from convert_ul.valuation.yearly import CellYears

_POLICY_YEARS_AT_ONCE = 15_000
_MOST_DRIFT = 100.0
"""With no true-up the rounding bound compounds without end, and would let anything pass."""


@dataclass(frozen=True, eq=False)
class Accounts:
    """A block's accounts. Arrays have an element, or a column, for each year of each policy."""

    block: Block
    method: Method
    policy: Ints
    year: Ints

    @classmethod
    def of(cls, block: Block, method: Method) -> "Accounts":
        return cls(block, method, *spans(block.year, block.year_count))

    @cached_property
    def at(self) -> CellYears:
        return CellYears(self.block.contract, self.block.cell[self.policy], self.year)

    @cached_property
    def weights(self) -> Weights:
        return self.block.weights_in(self.policy, self.year)

    @cached_property
    def amounts(self) -> Amounts:
        return self.at.amounts(self.weights)

    @cached_property
    def schedule(self) -> Schedule:
        return self.method.schedule(self.at)

    @cached_property
    def first_years(self) -> Ints:
        """Where each policy's first year stands."""
        return np.flatnonzero(np.diff(self.policy, prepend=-1))

    @cached_property
    def from_month(self) -> Ints:
        month: Ints = np.maximum(self.block.start[self.policy] - 12 * self.year, 0)
        return month

    @cached_property
    def to_month(self) -> Ints:
        month: Ints = np.minimum(self.block.stop[self.policy] - 12 * self.year, 12)
        return month

    @cached_property
    def reaches_anniversary(self) -> Bools:
        reaches: Bools = self.to_month == self.schedule.months.years.months
        return reaches

    @cached_property
    def shown(self) -> Bools:
        """The months that belong to the block."""
        return (self.from_month <= MONTH) & (self.to_month > MONTH)

    @cached_property
    def postings(self) -> tuple[Postings, Postings]:
        """What is posted at the start of each month, and at its end."""
        book = self.method.options.book
        at_start, at_end = (
            {entry: book(amounts) for entry, amounts in side.items()} for side in self._scheduled()
        )
        if self.block.opening is not None:
            # A changed contract starts from nothing, and receives its opening in its first month.
            at_start, at_end = (
                {entry: amounts * (self.from_month <= MONTH) for entry, amounts in side.items()}
                for side in (at_start, at_end)
            )
            at_start["opening"] = np.zeros(self.shown.shape)
            at_start["opening"][self.block.month, self.first_years] = self.block.opening
        return at_start, at_end

    @cached_property
    def moves(self) -> Movements:
        return Movements.of(self.schedule.months, *self.postings)

    @cached_property
    def balances(self) -> Floats:
        """In thirteen rows, before any true-up."""
        book = self.method.options.book
        return self._rolled(book(self.amounts[Item.OPENING_RESERVE]), self.moves, book, self.bonus)

    @cached_property
    def difference(self) -> Floats:
        difference: Floats = self.balances[12] - self.amounts[Item.CLOSING_RESERVE]
        return difference

    @cached_property
    def bonus(self) -> Floats | None:
        """The reserve that each year's new bonus sum brings into the account at its end."""
        bonuses, book = self.block.bonuses, self.method.options.book
        if not (bonuses and bonuses.adds_to_sum):
            return None
        added = bonuses.held_in(self.policy, self.year + 1) - self.weights[Leg.BONUS]
        unit = self.at.pick(self.block.contract.reserves[Leg.BONUS].closing)
        reserve = self.amounts[Item.CLOSING_RESERVE]
        # In cents, it leaves the account where the next year opens.
        return book(book(reserve + added * unit) - book(reserve)) * self.reaches_anniversary

    @cached_property
    def closings(self) -> Floats:
        """The balance after each month, with all that its anniversary books."""
        if self.bonus is None:
            return self.reconciled
        closings = self.reconciled.copy()
        closings[11] = self.method.options.book(closings[11] + self.bonus)
        return closings

    @cached_property
    def reconciled(self) -> Floats:
        """The balance after each month and any true-up, but before a bonus."""
        options = self.method.options
        if not options.true_up:
            return self.balances[1:]
        reserve = options.book(self.amounts[Item.CLOSING_RESERVE])
        return self.schedule.months.years.closed_at(self.balances[1:].copy(), reserve)

    def balance_at(self, month: Ints) -> Floats:
        """Each policy's account after `month` months from issue, before that day's entries."""
        block = self.block
        balance = self.balances[month % 12, self.first_years + month // 12 - block.year]
        return (
            balance
            if block.opening is None
            else np.where(month == block.start, block.opening, balance)
        )

    def reconciliation(self) -> Reconciliation:
        options, months = self.method.options, self.schedule.months
        size = np.where(self.reaches_anniversary, np.abs(self.difference), 0.0)
        allowed = options.limit + (self._rounding_bound() if options.allows_for_rounding else 0.0)
        at_risk = self.amounts.get(Item.DEATH_BENEFIT, 0.0) - self.reconciled
        # Rounded to cents, a balance that equals the benefit may stand half a cent above it.
        no_risk = NEGATIVE - HALF_A_CENT * options.round_entries

        def ever(monthly: Bools) -> Bools:
            return np.logical_or.reduceat((monthly & self.shown).any(axis=0), self.first_years)

        account_value = self.balance_at(self.block.start)
        return Reconciliation(
            account_value,
            np.maximum.reduceat(size, self.first_years),
            np.logical_or.reduceat(~(size <= allowed), self.first_years),
            ever(self.reconciled < NEGATIVE) | (account_value < NEGATIVE),
            ever((at_risk < no_risk) & ~months.years.last_of_table),
            ever(months.q < NEGATIVE_RATE),
        )

    def _scheduled(self) -> tuple[Postings, Postings]:
        changed = self.block.opening is not None
        return self.schedule.postings(self.amounts, self.from_month if changed else None)

    def _rounding_bound(self) -> Floats:
        """The most by which rounding can move each anniversary's account."""
        moves = worst_rounding(self.schedule.months, *self._scheduled())
        bound: Floats = self._rolled(np.full(len(self.year), HALF_A_CENT), moves, unrounded)[12]
        return bound if self.method.options.true_up else np.minimum(bound, _MOST_DRIFT)

    def _rolled(
        self, opening: Floats, moves: Movements, book: Booking, bonus: Floats | None = None
    ) -> Floats:
        if self.block.opening is not None:
            opening = opening.copy()
            opening[self.first_years] = 0.0
        if self.method.options.true_up:
            return roll(opening, moves, book)
        balances = np.empty((13, len(opening)), moves.interest.dtype)
        ahead = self.year - self.block.year[self.policy]
        for step in range(ahead.max() + 1):
            now = np.flatnonzero(ahead == step)
            carried = balances[12, now - 1] if step else opening[now]
            if step and bonus is not None:
                carried = book(carried + bonus[now - 1])
            balances[:, now] = roll(carried, moves.of_years(now), book)
        return balances


def accounts_in_parts(block: Block, method: Method) -> Iterator[Accounts]:
    """The block's accounts, a few policies at a time so that memory stays small."""
    part = np.cumsum(block.year_count) // _POLICY_YEARS_AT_ONCE
    for chosen in np.split(np.arange(len(block)), np.flatnonzero(np.diff(part)) + 1):
        yield Accounts.of(block.take(chosen), method)


def reconcile_by_policy(block: Block, method: Method) -> Reconciliation:
    parts = [accounts.reconciliation() for accounts in accounts_in_parts(block, method)]
    return Reconciliation._make(np.concatenate(column) for column in zip(*parts, strict=True))
