"""Which policy years a term covers, and what an amount comes to in each of them."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from convert_ul.arrays import Floats, Ints
from convert_ul.basis.clock import Clock
from convert_ul.caching import cached_property
from convert_ul.product.definition import During
from convert_ul.product.values import Progression

Window = During | Literal["claim"]
"""Some policy years. `claim` is those in which a disability annuity can be paid."""


def by_year(values: float | list[float], year: Ints) -> Floats:
    """A number, or a list by year whose last value holds on."""
    return np.take(np.array(values, dtype=float, ndmin=1), year, mode="clip")


@dataclass(frozen=True, eq=False)
class Timeline:
    """A block of cells' terms. Arrays by year have a row per policy year and a column per cell."""

    rows: int
    term_months: Ints
    """The term in months. A lifelong one runs to the end of the table."""
    stated_months: Ints
    """The term as the policy states it, which may be lifelong."""
    premium_years: Ints
    deferral: Ints
    clock: Clock
    claim_years: Ints | int = 0
    _covered: dict[tuple[Window, bool], Floats] = field(default_factory=dict)

    @cached_property
    def year(self) -> Ints:
        return np.arange(self.rows)[:, None]

    @cached_property
    def term_years(self) -> Ints:
        return self.clock.years_begun(self.term_months)

    @cached_property
    def months(self) -> Ints:
        return self.clock.months_by_year(self.term_months, self.rows)

    @cached_property
    def lead(self) -> Ints | None:
        return self.clock.lead(self.year)

    def window(self, during: Window, paid_up: bool = False) -> tuple[Ints | int, Ints]:
        """The first year that `during` covers, and the one after its last."""
        premium_years = self.premium_years * (not paid_up)
        windows: dict[Window, tuple[Ints | int, Ints | int]] = {
            "term": (0, self.term_years),
            "first-year": (0, 1),
            "renewal": (1, premium_years),
            "premium-term": (0, premium_years),
            "after-premiums": (premium_years, self.term_years),
            "deferral": (0, self.deferral),
            "after-deferral": (self.deferral, self.term_years),
            "claim": (0, self.claim_years),
        }
        first, after = windows[during]
        return first, np.minimum(after, self.term_years)

    def covers(self, during: Window, paid_up: bool = False) -> Floats:
        """1 in the years that `during` covers, else 0."""
        if (during, paid_up) not in self._covered:
            first, after = self.window(during, paid_up)
            self._covered[during, paid_up] = np.where(
                (self.year >= first) & (self.year < after), 1.0, 0.0
            )
        return self._covered[during, paid_up]

    def amounts(self, amount: float | list[float] | Progression | str, during: Window) -> Floats:
        """An amount by policy year. It counts its own years from the first that it covers."""
        if isinstance(amount, float | int):
            return amount * self.covers(during)
        first, after = self.window(during)
        own_year = np.maximum(self.year - first, 0)
        if isinstance(amount, Progression):
            steps = np.arange(self.rows)
            grown = (amount.start + (amount.step or 0) * steps) * (
                1 + (amount.growth or 0)
            ) ** steps
            values: Floats = grown[own_year]
        elif isinstance(amount, str):
            values = 1 - own_year / np.maximum(after - first, 1)
        else:
            values = by_year(amount, own_year)
        return values * self.covers(during)
