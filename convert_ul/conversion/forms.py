"""Policy years in their own money, ready to roll: as monthly entries, or as a standard plan."""

from dataclasses import dataclass

import numpy as np

from convert_ul.account.models import Months
from convert_ul.account.monthly import monthwise
from convert_ul.account.plan import Plan, roll_plan, rounding_bound
from convert_ul.account.roll import (
    Booking,
    Movements,
    Postings,
    Reopening,
    earnings,
    roll,
    worst_rounding,
)
from convert_ul.arrays import Floats, Ints
from convert_ul.caching import cached_property

Columns = Ints | slice
"""The policy years that are rolled together."""


@dataclass(frozen=True, eq=False)
class AsEntries:
    months: Months
    at_start: Postings
    at_end: Postings
    book: Booking
    reopening: Reopening | None

    def balances(self, opening: Floats, years: Columns) -> Floats:
        reopening = self.reopening and self.reopening.of_years(years)
        return roll(opening, self._moves.of_years(years), self.book, reopening)

    def entries(self, balances: Floats) -> Postings:
        at_start, at_end = self._booked
        entries = at_start | at_end
        for entry in at_start.keys() & at_end.keys():
            entries[entry] = self.book(at_start[entry] + at_end[entry])
        return entries | earnings(balances, self._moves, self.book)

    def rounding_bound(self, at_opening: Floats, years: Columns) -> Floats:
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
class AsPlan:
    plan: Plan
    at_end: Postings
    book: Booking
    reopening: Reopening | None

    def balances(self, opening: Floats, years: Columns) -> Floats:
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

    def rounding_bound(self, at_opening: Floats, years: Columns) -> Floats:
        further = sum(np.sign(np.abs(amounts[:, years])) for amounts in self.at_end.values())
        return rounding_bound(self.plan.of_years(years), at_opening, further)
