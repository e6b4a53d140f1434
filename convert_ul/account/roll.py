"""The monthly roll: last month's balance plus this month's entries."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from convert_ul.account.models import Months
from convert_ul.account.monthly import added, distinct_rows, of_years
from convert_ul.arrays import Floats, Ints

HALF_A_CENT = 0.005

Booking = Callable[[Floats], Floats]
Postings = dict[str, Floats]
"""Signed amounts by ledger entry, with a row per month and a column per year."""


def unrounded(amounts: Floats) -> Floats:
    return amounts


def in_cents(amounts: Floats) -> Floats:
    """Half away from zero. The nudge catches halves, like 8.355, that binary falls short of."""
    rounded = np.asarray(amounts * 100.0)  # the rest is done in place
    rounded += np.copysign(0.5000001, rounded)
    np.trunc(rounded, out=rounded)
    rounded /= 100
    return rounded


class Movements(NamedTuple):
    """All that moves an account, with a row per month and a column per year."""

    at_start: Floats
    interest: Floats
    compensation: Floats
    at_end: Floats

    @classmethod
    def of(cls, months: Months, at_start: Postings, at_end: Postings) -> "Movements":
        def total(postings: Postings) -> Floats:
            return added(*postings.values()) if postings else np.broadcast_to(0.0, months.q.shape)

        return cls(total(at_start), months.interest, months.compensation, total(at_end))

    def of_years(self, years: Ints | slice) -> "Movements":
        return Movements(*(of_years(monthly, years) for monthly in self))


class Reopening(NamedTuple):
    """Accounts that are set to `balance` after `month` months of their year; -1 leaves one be."""

    month: Ints
    balance: Floats

    def of_years(self, years: Ints | slice) -> "Reopening":
        return Reopening(self.month[years], self.balance[years])

    def apply(self, balances: Floats, month: int) -> None:
        np.copyto(balances[month], self.balance, where=self.month == month)


def roll(
    opening: Floats, moves: Movements, book: Booking = unrounded, reopening: Reopening | None = None
) -> Floats:
    """Balances in thirteen rows: at the year's start, and after each month."""
    balances = np.empty((13, len(opening)), moves.interest.dtype)
    balances[0] = opening
    for month in range(12):
        if reopening is not None:
            reopening.apply(balances, month)
        invested = balances[month] + moves.at_start[month]
        closing = np.add(invested, book(invested * moves.interest[month]), out=balances[month + 1])
        closing += book(invested * moves.compensation[month])
        closing += moves.at_end[month]
        balances[month + 1] = book(closing)
    return balances


def earnings(balances: Floats, moves: Movements, book: Booking) -> Postings:
    """The interest and compensation that `roll` credited."""
    invested = balances[:-1] + moves.at_start
    return {
        "interest": book(invested * moves.interest),
        "compensation": book(invested * moves.compensation),
    }


def worst_rounding(months: Months, at_start: Postings, at_end: Postings) -> Movements:
    """Every posting wrong by half a cent, all the same way: rolled, they bound the rounding."""

    def halves(postings: Postings) -> Floats:
        count = np.zeros(months.q.shape, np.int8)
        for amounts in postings.values():
            count += distinct_rows(amounts) != 0
        return np.multiply(count, HALF_A_CENT, dtype=np.float64)

    earned = {"interest": months.interest, "compensation": months.compensation}
    return Movements(
        halves(at_start), months.interest, months.compensation, halves(at_end | earned)
    )
