"""A year's amounts as monthly postings.

Everything here follows from the tariff's terms. Nothing reads a reserve, so that the
reconciliation is free to fail.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from convert_ul.account.charges import Charge
from convert_ul.account.models import Months
from convert_ul.account.years import MONTH, Amounts, Item
from convert_ul.arrays import Floats, sum_of_rows
from convert_ul.caching import cached_property

_ENTRY = {
    Item.PREMIUM: "premium",
    Item.ANNUITY: "annuity",
    Item.PREMIUM_EXPENSE: "expenses",
    Item.ANNUITY_EXPENSE: "expenses",
}
_STEEP = 0.99
_FIRST_MONTH = 1.0 * (MONTH == 0)

Postings = dict[str, Floats]
"""Signed amounts by ledger entry, with a row per month and a column per year."""


@dataclass(frozen=True, eq=False)
class Schedule:
    months: Months
    charge: Charge

    @classmethod
    def of(cls, months: Months, charge: Charge) -> "Schedule":
        """Where 16 digits would not hold cents, the months are taken in extended precision.

        A platform that has none keeps its rounding error, and the reconciliation shows it.
        """
        if charge.magnifies and np.any(months.years.q > _STEEP):
            wide: Any = np.longdouble
            months = replace(months, q=months.q.astype(wide), p=months.p.astype(wide))
        return cls(months, charge)

    @cached_property
    def shares(self) -> Floats:
        return self.charge.shares(self.months)

    @cached_property
    def risk_shares(self) -> Floats:
        return self.charge.risk_shares(self.months) if self.charge.risk_shares else self.shares

    @cached_property
    def _timing_gaps(self) -> list[Floats]:
        """For each stream, the tariff's value of it less the value of the days it is booked on."""
        years, discount = self.months.years, self.months.discount
        return [
            stream.value
            - sum_of_rows(years.instalments(stream) * discount[int(stream.arrears) :][:12])
            for stream in years.streams
        ]

    def year_end_values(self, amounts: Amounts) -> dict[str, Floats]:
        """T for each entry that the charge option spreads."""
        years = self.months.years
        at_start = {
            entry: amounts[item]
            for entry, item in [("expenses", Item.EXPENSES), ("risk_charge", Item.RISK)]
            if item in amounts
        }
        for stream, gap in zip(years.streams, self._timing_gaps, strict=True):
            for item in stream.items:
                if item in amounts:
                    _add(at_start, "correction", amounts[item] * gap)
        return {entry: value / years.endowment for entry, value in at_start.items()}

    def postings(self, amounts: Amounts) -> tuple[Postings, Postings]:
        """What is posted at the start of each month, and at its end."""
        years = self.months.years
        at_start: Postings = {}
        at_end: Postings = {}
        for stream in years.streams:
            side = at_end if stream.arrears else at_start
            for item in stream.items:
                if item in amounts:
                    _add(side, _ENTRY[item], amounts[item] * years.instalments(stream))
        if Item.ACQUISITION in amounts:
            _add(at_start, "expenses", amounts[Item.ACQUISITION] * _FIRST_MONTH)
        for entry, value in self.year_end_values(amounts).items():
            shares = self.risk_shares if entry == "risk_charge" else self.shares
            _add(at_start if self.charge.at_start else at_end, entry, value * shares)
        return at_start, at_end


def _add(postings: Postings, entry: str, amounts: Floats) -> None:
    postings[entry] = np.add(postings[entry], amounts) if entry in postings else amounts
