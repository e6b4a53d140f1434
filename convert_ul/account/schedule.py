"""A year's amounts as monthly postings.

Everything here follows from the tariff's terms. No year's total is taken from a reserve, so that
the reconciliation is free to fail.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from convert_ul.account import line
from convert_ul.account.charges import Charge
from convert_ul.account.models import Months
from convert_ul.account.monthly import monthwise, of_years
from convert_ul.account.roll import Movements, Postings, roll
from convert_ul.account.years import MONTH, Amounts, Item, Years
from convert_ul.arrays import Floats, Ints, sum_of_rows
from convert_ul.caching import cached_property

_ENTRY = {
    Item.PREMIUM: "premium",
    Item.ANNUITY: "annuity",
    Item.PREMIUM_EXPENSE: "expenses",
    Item.ANNUITY_EXPENSE: "expenses",
}
_STEEP = 0.99
_FIRST_MONTH = 1.0 * (MONTH == 0)


@dataclass(frozen=True, eq=False)
class Schedule:
    months: Months
    charge: Charge

    @classmethod
    def of(cls, months: Months, charge: Charge) -> "Schedule":
        """The schedule for these months, in extended precision where 16 digits hold no cents.

        A platform that has none keeps its rounding error, and the reconciliation shows it.
        """
        if charge.magnifies and np.any(months.years.q > _STEEP):
            wide: Any = np.longdouble
            months = replace(months, q=months.q.astype(wide), p=months.p.astype(wide))
        return cls(months, charge)

    def of_years(self, chosen: Ints) -> "Schedule":
        """Some years, each as often as it is chosen, with no rate or share worked out again."""
        schedule = Schedule(self.months.of_years(chosen), self.charge)
        vars(schedule).update(
            shares=of_years(self.shares, chosen),
            _timing_gaps=[gap[chosen] for gap in self._timing_gaps],
        )
        return schedule

    @property
    def years(self) -> Years:
        return self.months.years

    @property
    def q(self) -> Floats:
        return self.months.q

    @property
    def discount(self) -> Floats:
        return self.months.discount

    @cached_property
    def shares(self) -> Floats:
        return self.charge.shares(self.months)

    @cached_property
    def risk_shares(self) -> Floats:
        return self.charge.risk_shares(self.months) if self.charge.risk_shares else self.shares

    @cached_property
    def _timing_gaps(self) -> list[Floats]:
        """The tariff's value of each stream, less the value of the days that it is booked on."""
        years, discount = self.months.years, self.months.discount
        return [
            stream.value
            - sum_of_rows(years.instalments(stream) * discount[int(stream.arrears) :][:12])
            for stream in years.streams
        ]

    @cached_property
    def line_corrections(self) -> list[Floats]:
        """The monthly correction on 1 a year of each stream, which keeps it on the line."""
        return [line.stream_correction(self.months, each) for each in self.months.years.streams]

    def year_end_values(self, amounts: Amounts) -> dict[str, Floats]:
        """T for each entry that the charge option spreads."""
        years = self.months.years
        at_start = {
            entry: amounts[item]
            for entry, item in [("expenses", Item.EXPENSES), ("risk_charge", Item.RISK)]
            if item in amounts
        }
        if not self.charge.follows_line:
            self._correct(at_start, amounts, self._timing_gaps)
        return {entry: value / years.endowment for entry, value in at_start.items()}

    def postings(
        self, amounts: Amounts, from_month: Ints | None = None
    ) -> tuple[Postings, Postings]:
        """What is posted at the start of each month, and at its end.

        `from_month` is where a changed contract takes each year over. A charge that settles then
        collects from that month on what `level` has still to take. Other charges ignore it.
        The caller leaves out the earlier months.
        """
        years = self.months.years
        at_start: Postings = {}
        at_end: Postings = {}
        for stream in years.streams:
            side = at_end if stream.arrears else at_start
            for item in stream.items:
                if item in amounts:
                    paid = monthwise(np.multiply, amounts[item], years.instalments(stream))
                    _add(side, _ENTRY[item], paid)
        if Item.ACQUISITION in amounts:
            _add(at_start, "expenses", amounts[Item.ACQUISITION] * _FIRST_MONTH)
        shares, risk_shares = self.shares, self.risk_shares
        if self.charge.shares_from and from_month is not None and from_month.any():
            shares = risk_shares = self.charge.shares_from(self.months, from_month)
        for entry, value in self.year_end_values(amounts).items():
            spread = monthwise(
                np.multiply, value, risk_shares if entry == "risk_charge" else shares
            )
            _add(at_start if self.charge.at_start else at_end, entry, spread)
        if self.charge.follows_line:
            self._correct(at_end, amounts, self.line_corrections)
            if years.last_of_table.any():
                _add(at_end, "correction", line.last_year_correction(self.months, amounts))
        return at_start, at_end

    def totals(self, amounts: Amounts) -> tuple[Floats, Floats]:
        """The sum of the postings at each month's start, and the sum at its end."""
        moves = Movements.of(self.months, *self.postings(amounts))
        return moves.at_start, moves.at_end

    def path(self, amounts: Amounts) -> Floats:
        """The thirteen balances, from the year's opening reserve."""
        moves = Movements.of(self.months, *self.postings(amounts))
        return roll(amounts[Item.OPENING_RESERVE], moves)

    def _correct(self, postings: Postings, amounts: Amounts, by_stream: list[Floats]) -> None:
        for stream, correction in zip(self.months.years.streams, by_stream, strict=True):
            for item in stream.items:
                if item in amounts:
                    _add(postings, "correction", amounts[item] * correction)


def _add(postings: Postings, entry: str, amounts: Floats) -> None:
    postings[entry] = np.add(postings[entry], amounts) if entry in postings else amounts
