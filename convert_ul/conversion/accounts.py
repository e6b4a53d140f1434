"""Roll each policy's own account, in its own money.

The ledger needs this, and so does whatever is not linear or does not start each year afresh:
rounded entries, drift without a true-up, the standard form's floors, and events.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from convert_ul.account.fit import Fit
from convert_ul.account.models import Months
from convert_ul.account.monthly import monthwise
from convert_ul.account.plan import Plan, roll_plan, rounding_bound
from convert_ul.account.roll import (
    HALF_A_CENT,
    Booking,
    Movements,
    Postings,
    Reopening,
    earnings,
    roll,
    worst_rounding,
)
from convert_ul.account.schedule import Schedule
from convert_ul.account.standard import Standard
from convert_ul.account.years import MONTH, Amounts, Item, Years
from convert_ul.arrays import Bools, Floats, Ints, spans
from convert_ul.caching import cached_property
from convert_ul.conversion.fitting import SurrenderCharges, fitted
from convert_ul.conversion.moment import ANNIVERSARY, Moment, OpeningGap
from convert_ul.conversion.options import Options
from convert_ul.conversion.stretch import ALL, Stretch
from convert_ul.product.cells import Leg, Weights
from convert_ul.valuation.yearly import CellYears

_Columns = Ints | slice
"""The policy years that are rolled together."""

_POLICY_YEARS_AT_ONCE = 15_000
_FITTED_YEARS_AT_ONCE = 100_000
"""A fit goes a year at a time, so it needs more policies to pay for numpy's overhead."""
_MOST_DRIFT = 100.0
"""With no true-up the rounding bound compounds without end, and would let anything pass."""


@dataclass(frozen=True, eq=False)
class Accounts:
    """A stretch's accounts. Arrays have an element, or a column, for each year of each policy."""

    stretch: Stretch
    policy: Ints
    year: Ints

    @classmethod
    def of(cls, stretch: Stretch) -> "Accounts":
        return cls(stretch, *spans(stretch.year, stretch.year_count))

    @classmethod
    def in_parts(cls, stretch: Stretch, years: int = _POLICY_YEARS_AT_ONCE) -> Iterator["Accounts"]:
        """The accounts of a few policies at a time, so that memory stays small."""
        size = _FITTED_YEARS_AT_ONCE if stretch.method.rules else years
        part = np.cumsum(stretch.year_count) // size
        for chosen in np.split(np.arange(len(stretch)), np.flatnonzero(np.diff(part)) + 1):
            yield cls.of(stretch.take(chosen))

    @property
    def options(self) -> Options:
        return self.stretch.method.options

    # The years and months that the accounts cover.

    @cached_property
    def first_years(self) -> Ints:
        """Where each policy's first year stands."""
        return np.flatnonzero(np.diff(self.policy, prepend=-1) != 0)

    @cached_property
    def year_start(self) -> Ints:
        """The months from issue to the start of each year."""
        return self.stretch.clock.take(self.policy).month(self.year)

    @cached_property
    def from_month(self) -> Ints:
        month: Ints = np.maximum(self.stretch.start[self.policy] - self.year_start, 0)
        return month

    @cached_property
    def to_month(self) -> Ints:
        length = self.stretch.clock.take(self.policy).length(self.year)
        month: Ints = np.minimum(self.stretch.stop[self.policy] - self.year_start, length)
        return month

    @cached_property
    def reaches_anniversary(self) -> Bools:
        reaches: Bools = self.to_month == self.at.valuation.periods.months.take(self.at.positions)
        return reaches

    @cached_property
    def shown(self) -> Bools:
        """The months that belong to the stretch."""
        # Bytes compare eight times as fast.
        month, first, after = (
            each.astype(np.int8) for each in (MONTH, self.from_month, self.to_month)
        )
        return (first <= month) & (after > month)

    # The terms of those years.

    @cached_property
    def at(self) -> CellYears:
        return self.stretch.cell_years(self.policy, self.year)

    @cached_property
    def weights(self) -> Weights:
        return self.stretch.weights_in(self.policy, self.year)

    @cached_property
    def amounts(self) -> Amounts:
        return self.at.amounts(self.weights)

    @cached_property
    def form(self) -> Schedule | Standard:
        shared, place = self.at.distinct()
        return self.stretch.method.form(shared).of_years(place)

    @property
    def years(self) -> Years:
        return self.form.years

    @property
    def plan(self) -> Plan:
        """The standard form's parameters, in the policies' own money."""
        assert isinstance(self._rolling, _AsPlan), "only the standard form has a plan"
        return self._rolling.plan

    @property
    def surrender_charges(self) -> SurrenderCharges:
        return SurrenderCharges(self.stretch, self.policy, self.year)

    @cached_property
    def targets(self) -> Floats:
        """What each year should close at: the reserve, with any system's surrender charge."""
        reserve = self.amounts[Item.CLOSING_RESERVE]
        return reserve + self.surrender_charges.closing if self.stretch.method.rules else reserve

    @cached_property
    def fit(self) -> Fit:
        """The receiving system's plan, with the charges that meet the targets."""
        stretch, form = self.stretch, self.form
        assert isinstance(form, Standard), "a receiving system has the standard form"
        if stretch.booked:
            opening = stretch.booked.after
        else:
            opening = self.options.book(Moment.converted(stretch).balance)
        return fitted(stretch, self.at, form, self.amounts, self.targets, opening)

    # The roll.

    @cached_property
    def balances(self) -> Floats:
        """The account at each year's start and after each month, before any true-up."""
        book, rolled = self.options.book, self._rolling.balances
        if self.stretch.method.rules:
            # The months before a stretch are only for show, and start from their own target.
            first, openings = self.first_years, self.fit.openings.copy()
            charge = SurrenderCharges(self.stretch, ALL, self.stretch.year).after(ANNIVERSARY)
            openings[first] = book(self.amounts[Item.OPENING_RESERVE][first] + charge)
            return rolled(openings, ALL)

        def carried(opening: Floats, years: _Columns) -> Floats:
            closing: Floats = rolled(opening, years)[12]
            return closing if self.bonus is None else book(closing + self.bonus[years])

        return rolled(self._openings(book(self.amounts[Item.OPENING_RESERVE]), carried), ALL)

    @property
    def entries(self) -> Postings:
        """What the roll booked, by the ledger's names. One that is left out is zero."""
        return self._rolling.entries(self.balances)

    @cached_property
    def difference(self) -> Floats:
        """The account at each year's end less its target."""
        difference: Floats = self.balances[12] - self.targets
        return difference

    @property
    def allowed(self) -> Floats | float:
        """The largest difference that passes."""
        options = self.options
        if self.stretch.method.rules:
            return self.fit.bound if options.tolerance is None else options.tolerance
        return options.limit + (self._rounding_bound() if options.allows_for_rounding else 0.0)

    @cached_property
    def reconciled(self) -> Floats:
        """The balance after each month and any true-up, but before a bonus."""
        if not self.options.true_up:
            return self.balances[1:]
        reserve = self.options.book(self.amounts[Item.CLOSING_RESERVE])
        return self.years.closed_at(self.balances[1:].copy(), reserve)

    @cached_property
    def bonus(self) -> Floats | None:
        """The reserve that each year's new bonus sum brings into the account at its end."""
        stretch, bonuses, book = self.stretch, self.stretch.bonuses, self.options.book
        if not (bonuses and bonuses.adds_to_sum):
            return None
        added = bonuses.held_in(self.policy, self.year + 1) - self.weights[Leg.BONUS]
        own = self.at.pick(stretch.terms.valuation.reserves[Leg.BONUS].closing)
        unit = self.once_succeeded(own, lambda then: then.needed_for({Leg.BONUS: np.ones(())}))
        reserve = self.amounts[Item.CLOSING_RESERVE]
        # In cents, it leaves the account where the next year opens.
        return book(book(reserve + added * unit) - book(reserve)) * self.reaches_anniversary

    @cached_property
    def closings(self) -> Floats:
        """The balance after each month, with all that its anniversary books."""
        if self.bonus is None:
            return self.reconciled
        closings = self.reconciled.copy()
        closings[11] = self.options.book(closings[11] + self.bonus)
        return closings

    def balance_at(self, month: Ints) -> Floats:
        """Each policy's account after `month` months from issue, before that day's entries."""
        year, gone = self.stretch.clock.split(month)
        return self.balances[gone, self.first_years + year - self.stretch.year]

    @cached_property
    def anniversaries(self) -> Moment:
        """The policies at the end of each year, once its bonus is declared."""
        # Otherwise the account is the reserve, and there is no need to roll it.
        drifts = self.options.round_entries or not self.options.true_up
        rolled = self.closings[11] if drifts else None
        return Moment.of(self.stretch, self.policy, self.year + 1, rolled=rolled)

    def once_succeeded(self, at_year_end: Floats, figure: Callable[[Moment], Floats]) -> Floats:
        """A figure at each year's end, with the successor's where that anniversary is its own."""
        if not (successor := self.stretch.successor):
            return at_year_end
        then = figure(Moment.of(successor, self.policy, self.year + 1))
        return np.where(self.year + 1 == successor.year[self.policy], then, at_year_end)

    def _rounding_bound(self) -> Floats:
        """The most by which booking in cents can move each anniversary's account."""
        grown = self._rolling.rounding_bound
        bound = grown(self._openings(np.full(len(self.year), HALF_A_CENT), grown), ALL)
        return bound if self.options.true_up else np.minimum(bound, _MOST_DRIFT)

    @cached_property
    def _rolling(self) -> "_AsEntries | _AsPlan":
        stretch, form, book = self.stretch, self.form, self.options.book
        if stretch.method.rules:
            return _AsPlan(
                self.fit.plan, {}, book, self._reopening(self.fit.openings[self.first_years])
            )
        exact, further = None, {}
        if stretch.reopens:
            gap, further["run_off"] = OpeningGap.of(stretch), np.zeros(self.shown.shape)
            further["run_off"][:, self.first_years] = gap.entries
            exact = self._reopening(gap.balance)
        booked = exact and exact._replace(balance=book(exact.balance))
        if stretch.booked:
            booked = self._reopening(stretch.booked.after)
        if isinstance(form, Standard):
            amounts = self._still_to_collect()
            plan = form.plan(amounts, form.floor_binds(amounts, exact))
            return _AsPlan(plan, further, book, booked)
        at_start, at_end = form.postings(self.amounts, self.from_month if stretch.booked else None)
        return _AsEntries(form.months, at_start, at_end | further, book, booked)

    def _still_to_collect(self) -> Amounts:
        """The amounts of a plan. An event in mid-year has collected that year's acquisition."""
        if not self.stretch.booked or Item.ACQUISITION not in self.amounts:
            return self.amounts
        collected = self.amounts[Item.ACQUISITION] * (self.from_month > 0)
        return self.amounts | {
            Item.ACQUISITION: self.amounts[Item.ACQUISITION] - collected,
            Item.OPENING_RESERVE: self.amounts[Item.OPENING_RESERVE] + collected,
        }

    def _reopening(self, balance: Floats) -> Reopening:
        """Sets each account to `balance` where the stretch starts."""
        month = np.full(len(self.year), -1)
        month[self.first_years] = self.stretch.gone
        return Reopening(month, balance[self.policy])

    def _openings(self, afresh: Floats, closing: Callable[[Floats, _Columns], Floats]) -> Floats:
        """Each year's opening. Without a true-up, that is where the year before closed."""
        if self.options.true_up:
            return afresh
        openings, ahead = afresh.copy(), self.year - self.stretch.year[self.policy]
        for step in range(1, ahead.max() + 1):
            before = np.flatnonzero(ahead == step) - 1
            openings[before + 1] = closing(openings[before], before)
        return openings


@dataclass(frozen=True, eq=False)
class _AsEntries:
    """Policy years that are ready to roll as monthly entries."""

    months: Months
    at_start: Postings
    at_end: Postings
    book: Booking
    reopening: Reopening | None

    def balances(self, opening: Floats, years: _Columns) -> Floats:
        reopening = self.reopening and self.reopening.of_years(years)
        return roll(opening, self._moves.of_years(years), self.book, reopening)

    def entries(self, balances: Floats) -> Postings:
        at_start, at_end = self._booked
        entries = at_start | at_end
        for entry in at_start.keys() & at_end.keys():
            entries[entry] = self.book(at_start[entry] + at_end[entry])
        return entries | earnings(balances, self._moves, self.book)

    def rounding_bound(self, at_opening: Floats, years: _Columns) -> Floats:
        bound: Floats = roll(at_opening, self._worst.of_years(years))[12]
        return bound

    @cached_property
    def _booked(self) -> list[Postings]:
        return [
            {entry: monthwise(self.book, amounts) for entry, amounts in side.items()}
            for side in (self.at_start, self.at_end)
        ]

    @cached_property
    def _moves(self) -> Movements:
        return Movements.of(self.months, *self._booked)

    @cached_property
    def _worst(self) -> Movements:
        return worst_rounding(self.months, self.at_start, self.at_end)


@dataclass(frozen=True, eq=False)
class _AsPlan:
    """Policy years that are ready to roll as a standard plan."""

    plan: Plan
    at_end: Postings
    book: Booking
    reopening: Reopening | None

    def balances(self, opening: Floats, years: _Columns) -> Floats:
        return roll_plan(
            self.plan.of_years(years),
            opening,
            self.book,
            reopening=self.reopening and self.reopening.of_years(years),
            at_end={entry: amounts[:, years] for entry, amounts in self.at_end.items()},
        ).balances

    def entries(self, balances: Floats) -> Postings:
        return roll_plan(
            self.plan, balances[0], self.book, reopening=self.reopening, at_end=self.at_end
        ).entries

    def rounding_bound(self, at_opening: Floats, years: _Columns) -> Floats:
        further = sum(np.sign(np.abs(amounts[:, years])) for amounts in self.at_end.values())
        return rounding_bound(self.plan.of_years(years), at_opening, further)
