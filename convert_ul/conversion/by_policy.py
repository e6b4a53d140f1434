"""Roll each policy's own account, in its own money.

The ledger needs this, and so does whatever is not linear or does not start each year afresh:
rounded entries, drift without a true-up, and changes after conversion.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from convert_ul.account.monthly import distinct_rows
from convert_ul.account.plan import Plan
from convert_ul.account.roll import HALF_A_CENT, Postings, Reopening
from convert_ul.account.schedule import Schedule
from convert_ul.account.standard import Standard
from convert_ul.account.years import MONTH, Amounts, Item, Years
from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.caching import cached_property
from convert_ul.conversion.block import ALL, Block
from convert_ul.conversion.forms import AsEntries, AsPlan, Columns
from convert_ul.conversion.grouping import spans
from convert_ul.conversion.opening_gap import opening_gap, reopens
from convert_ul.conversion.options import Method
from convert_ul.conversion.reconciliation import (
    NEGATIVE,
    NEGATIVE_CHARGE,
    NEGATIVE_RATE,
    Reconciliation,
)
from convert_ul.product.cells import Leg, Weights
from convert_ul.valuation.yearly import CellYears

_POLICY_YEARS_AT_ONCE = 15_000
_RECONCILED_AT_ONCE = 20_000
"""With no rows to lay out there is room for more, and longer steps let threads share the cores."""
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
    def form(self) -> Schedule | Standard:
        shared, place = self.at.distinct()
        return self.method.form(shared).of_years(place)

    @property
    def years(self) -> Years:
        return self.form.years

    @property
    def schedule(self) -> Schedule:
        assert isinstance(self.form, Schedule), "the standard form has a plan, and no schedule"
        return self.form

    @property
    def plan(self) -> Plan:
        """The standard form's parameters, in the policies' own money."""
        assert isinstance(self._rolling, AsPlan), "only the standard form has a plan"
        return self._rolling.plan

    @cached_property
    def first_years(self) -> Ints:
        """Where each policy's first year stands."""
        return np.flatnonzero(np.diff(self.policy, prepend=-1) != 0)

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
        reaches: Bools = self.to_month == self.years.months
        return reaches

    @cached_property
    def shown(self) -> Bools:
        """The months that belong to the block."""
        # Bytes compare eight times as fast.
        month, first, after = (
            each.astype(np.int8) for each in (MONTH, self.from_month, self.to_month)
        )
        return (first <= month) & (after > month)

    @cached_property
    def balances(self) -> Floats:
        """In thirteen rows, before any true-up."""
        book, roll = self.method.options.book, self._rolling.balances

        def carried(opening: Floats, years: Columns) -> Floats:
            closing: Floats = roll(opening, years)[12]
            return closing if self.bonus is None else book(closing + self.bonus[years])

        return roll(self._openings(book(self.amounts[Item.OPENING_RESERVE]), carried), ALL)

    @property
    def entries(self) -> Postings:
        """What the roll booked, by the ledger's names. One that is left out is zero."""
        return self._rolling.entries(self.balances)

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
        return self.years.closed_at(self.balances[1:].copy(), reserve)

    def balance_at(self, month: Ints) -> Floats:
        """Each policy's account after `month` months from issue, before that day's entries."""
        return self.balances[month % 12, self.first_years + month // 12 - self.block.year]

    def reconciliation(self) -> Reconciliation:
        options = self.method.options
        size = np.where(self.reaches_anniversary, np.abs(self.difference), 0.0)
        allowed = options.limit + (self._rounding_bound() if options.allows_for_rounding else 0.0)
        at_risk = self.amounts.get(Item.DEATH_BENEFIT, 0.0) - self.reconciled
        # Rounded to cents, a balance that equals the benefit may stand half a cent above it.
        no_risk = NEGATIVE - HALF_A_CENT * options.round_entries

        def ever(monthly: Bools) -> Bools:
            if not monthly.any():
                return np.zeros(len(self.block), dtype=bool)
            return np.logical_or.reduceat((monthly & self.shown).any(axis=0), self.first_years)

        account_value = self.balance_at(self.block.start)
        if self.method.is_standard:
            credited = self.plan.monthly_charge < NEGATIVE_CHARGE
            needs = ever(credited), ever(self.plan.in_rate)
        else:
            needs = np.zeros(len(self.block), dtype=bool), np.zeros(len(self.block), dtype=bool)
        return Reconciliation(
            account_value,
            np.maximum.reduceat(size, self.first_years),
            np.logical_or.reduceat(~(size <= allowed), self.first_years),
            ever(self.reconciled < NEGATIVE) | (account_value < NEGATIVE),
            ever((at_risk < no_risk) & ~self.years.last_of_table),
            ever(distinct_rows(self.form.q) < NEGATIVE_RATE),
            *needs,
        )

    @cached_property
    def _rolling(self) -> AsEntries | AsPlan:
        block, form, book = self.block, self.form, self.method.options.book
        exact, further = None, {}
        if reopens(block, self.method):
            gap, further["run_off"] = opening_gap(block, self.method), np.zeros(self.shown.shape)
            further["run_off"][:, self.first_years] = gap.entries
            exact = self._reopening(gap.reserve)
        booked = exact and exact._replace(balance=book(exact.balance))
        if block.opening is not None:
            booked = self._reopening(block.opening)
        if isinstance(form, Standard):
            plan = form.plan(self.amounts, form.floor_binds(self.amounts, exact))
            return AsPlan(plan, further, book, booked)
        changed_from = None if block.opening is None else self.from_month
        at_start, at_end = form.postings(self.amounts, changed_from)
        return AsEntries(form.months, at_start, at_end | further, book, booked)

    def _reopening(self, balance: Floats) -> Reopening:
        """Each account is set to `balance` where the block starts."""
        month = np.full(len(self.year), -1)
        month[self.first_years] = self.block.month
        return Reopening(month, balance[self.policy])

    def _rounding_bound(self) -> Floats:
        """The most by which rounding can move each anniversary's account."""
        grown = self._rolling.rounding_bound
        bound = grown(self._openings(np.full(len(self.year), HALF_A_CENT), grown), ALL)
        return bound if self.method.options.true_up else np.minimum(bound, _MOST_DRIFT)

    def _openings(self, afresh: Floats, closing: Callable[[Floats, Columns], Floats]) -> Floats:
        """Without a true-up, each year after a policy's first opens where the last one closed."""
        if self.method.options.true_up:
            return afresh
        openings, ahead = afresh.copy(), self.year - self.block.year[self.policy]
        for step in range(1, ahead.max() + 1):
            before = np.flatnonzero(ahead == step) - 1
            openings[before + 1] = closing(openings[before], before)
        return openings


def accounts_in_parts(
    block: Block, method: Method, years: int = _POLICY_YEARS_AT_ONCE
) -> Iterator[Accounts]:
    """The block's accounts, a few policies at a time so that memory stays small."""
    part = np.cumsum(block.year_count) // years
    for chosen in np.split(np.arange(len(block)), np.flatnonzero(np.diff(part)) + 1):
        yield Accounts.of(block.take(chosen), method)


def reconcile_by_policy(block: Block, method: Method) -> Reconciliation:
    parts = accounts_in_parts(block, method, _RECONCILED_AT_ONCE)
    return Reconciliation.joined(accounts.reconciliation() for accounts in parts)
