"""What the account needs to know of a policy year. Arrays have an element per year."""

from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cache
from itertools import pairwise

import numpy as np

from convert_ul.account.monthly import every_month
from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.basis.clock import SHAPES, instalment_edges, shape_of
from convert_ul.basis.periods import Interest
from convert_ul.caching import cached_property

MONTH = np.arange(12)[:, None]
"""The months of a year, as the first axis of a monthly array."""


class Item(StrEnum):
    """A year's amounts. Payments are signed as the account books them: credits are positive."""

    PREMIUM = "premium"
    PREMIUM_EXPENSE = "premium_expense"
    ANNUITY = "annuity"
    ANNUITY_EXPENSE = "annuity_expense"
    ACQUISITION = "acquisition"
    EXPENSES = "expenses"
    """Other expenses due at the year's start."""
    RISK = "risk"
    """The value at the year's start of what an exit pays or releases."""
    DEATH_BENEFIT = "death_benefit"
    EXIT_BENEFIT = "exit_benefit"
    """What an exit pays or releases, as a mean over several causes by their chances."""
    OPENING_RESERVE = "opening_reserve"
    CLOSING_RESERVE = "closing_reserve"


Amounts = dict[Item, Floats]
"""An item that is left out is zero."""


@dataclass(frozen=True, eq=False)
class Stream:
    """Payments of 1 a year in instalments."""

    frequency: int
    arrears: bool
    value: Floats
    """What the tariff takes them to be worth at the year's start."""
    items: tuple[Item, Item]
    """The payment and the expense that goes with it."""


@dataclass(frozen=True, eq=False)
class Years:
    interest: Interest
    """One rate for all the years, or one for each."""
    months: Ints
    q: Floats
    """The tariff's chance of exit, but 0 in a table's last year, where nobody is left to pay."""
    last_of_table: Bools
    streams: tuple[Stream, ...] = ()
    law_survival: Floats | None = None
    """Survival to the end of each month under the law, for the model that asks for it."""
    q_death: Floats | None = None
    """The chance of death alone, where an exit may also be a disablement or a recovery."""
    lead: Ints | None = None
    """The months that a short first period lacks. Its instalments count back from its end."""

    def of_years(self, chosen: Ints) -> "Years":
        interest, survival = self.interest, self.law_survival
        return Years(
            interest[chosen] if isinstance(interest, np.ndarray) else interest,
            self.months[chosen],
            self.q[chosen],
            self.last_of_table[chosen],
            tuple(replace(stream, value=stream.value[chosen]) for stream in self.streams),
            None if survival is None else survival.take(chosen, axis=1),
            None if self.q_death is None else self.q_death[chosen],
            None if self.lead is None else self.lead[chosen],
        )

    @property
    def q_insured(self) -> Floats:
        """The rate that a cost of insurance is charged on."""
        return self.q if self.q_death is None else self.q_death

    @cached_property
    def whole(self) -> bool:
        return bool(np.all(self.months == 12))

    @cached_property
    def endowment(self) -> Floats:
        return self.discount_over(self.months) * (1 - self.q)

    def discount_over(self, months: Ints) -> Floats:
        """The value of 1 that is certain to come after so many months, at each year's interest."""
        if isinstance(self.interest, np.ndarray):
            return (1 + self.interest) ** (-months / 12)
        discounts: Floats = (1 + self.interest) ** (-np.arange(13) / 12)
        return discounts[months]

    def within(self, monthly: Floats) -> Floats:
        """Monthly figures with zero in the months that a short period does not have."""
        return monthly if self.whole else np.where(self.months > MONTH, monthly, 0.0)

    def closed_at(self, closings: Floats, reserve: Floats) -> Floats:
        """Monthly closing balances, changed in place to end each period on `reserve`."""
        if self.whole:
            closings[11] = reserve
        else:
            np.copyto(closings, reserve, where=self.months - 1 <= MONTH)
        return closings

    @cached_property
    def shape(self) -> Ints:
        return shape_of(self.months, self.lead)

    def instalments(self, stream: Stream) -> Floats:
        """The share of a yearly amount that is paid in each month."""
        return shares_in(stream.frequency, stream.arrears, None if self.whole else self.shape)


def shares_in(frequency: int, arrears: bool, shapes: Ints | None) -> Floats:
    """The instalments' shares in periods of these shapes; a single column for whole years."""
    shares = instalment_shares(frequency, arrears)
    if shapes is not None:
        return shares[:, shapes]
    return every_month(shares[0, 12:13]) if frequency == 12 else shares[:, 12:13]


@cache
def instalment_shares(frequency: int, arrears: bool) -> Floats:
    """Shares by month and shape of period. An instalment shrinks to the months that it covers."""
    shares = np.zeros((12, SHAPES))
    for shape, edges in enumerate(instalment_edges(frequency).tolist()):
        for first, after in pairwise(sorted(set(edges))):
            shares[after - 1 if arrears else first, shape] = (after - first) / 12
    return shares


@cache
def paid_after(frequency: int, arrears: bool) -> Floats:
    """The share paid after 0 to 12 months, by shape of period."""
    return np.pad(np.cumsum(instalment_shares(frequency, arrears), axis=0), ((1, 0), (0, 0)))
