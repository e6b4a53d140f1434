"""The life functions that formulas call, for a block of cells on the premium's basis."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple

import numpy as np

from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.basis.periods import LEAST_SURVIVAL, Interest, rolled_back
from convert_ul.formula.value import Value
from convert_ul.product.cells import LIFELONG, Alive, Cells
from convert_ul.product.decrements import Decrements
from convert_ul.product.limits import own_interest, whole_age, whole_years
from convert_ul.valuation.causes import exits
from convert_ul.valuation.lives import Insured, years_in_table
from convert_ul.valuation.several_lives import anyone, both, subsets

_RATES_AT_ONCE = 2_000
"""Sums run to the table's end, so those of each rate of interest take some 10 kB."""


class _Rates(NamedTuple):
    """The rates of one joint status, by year and cell."""

    sign: int
    q: Floats
    deaths: Floats
    beyond: Bools
    """Past the table's end."""


class _Sums(NamedTuple):
    """Sums from each year to the table's end, with one row more for the end itself."""

    sign: int
    annuity: Floats
    insurance: Floats
    log_endowment: Floats
    ends: Ints
    """The years that nobody survives."""
    gaps: Ints
    """The years that lack a rate."""


@dataclass(frozen=True, eq=False)
class LifeFunctions:
    decrements: Decrements
    cells: Cells
    lives: str
    alive: Alive
    interest: Callable[[int], Interest]
    """The basis's, for so many years from issue. NaN where it has none."""
    _rates: dict[int, list[_Rates]] = field(default_factory=dict)
    _sums: dict[tuple[int, float | None], list[_Sums]] = field(default_factory=dict)

    def q(self, cell: Ints, age: Floats) -> Value:
        year, first, checked = self._years(cell, age)
        statuses = self._rates_from(first)
        row = np.minimum(year - first, len(statuses[0].q) - 1)
        q = sum(each.sign * each.deaths[row, cell] for each in statuses)
        beyond = reduce(np.logical_and, (each.beyond[row, cell] for each in statuses))
        lacking = np.isnan(q) | beyond
        value = Value(np.where(lacking, 0.0, q)).after(checked)
        return value.failing(lacking, "the mortality has no rate for age", age)

    def value(
        self, function: str, cell: Ints, age: Floats, years: Floats, interest: Floats | None
    ) -> Value:
        year, first, checked = self._years(cell, age)
        checked = whole_years(Value(years)).after(checked)
        if interest is not None:
            rate = own_interest(Value(interest))
            checked, interest = rate.after(checked), np.where(rate.failed, 0.0, interest)
        if interest is not None and interest.min() != interest.max():
            total, lacking = self._at_own_rates(function, first, cell, year, years, interest)
        else:
            sums = self._sums_at(first, None if interest is None else float(interest.min()))
            total, lacking = _read(function, sums, cell, year - first, years)
        cause = f"{function}() lacks a rate of mortality or interest in the years from age"
        return Value(total).after(checked).failing(lacking, cause, age)

    def _years(self, cell: Ints, age: Floats) -> tuple[Ints, int, Value]:
        """The policy year of each age, and the first year that the tables must hold."""
        whole, checked = whole_age(Value(age))
        year = whole - self.cells.lives[0].issue_age[cell]
        earliest = -int(self.cells.lives[0].issue_age.max())
        return year, earliest if np.any(year < 0) else 0, checked

    def _rates_from(self, first: int) -> list[_Rates]:
        if first not in self._rates:
            self._rates[first] = self._statuses(first)
        return self._rates[first]

    def _statuses(self, first: int) -> list[_Rates]:
        pairs = list(zip(self.decrements.lives, self.cells.lives, strict=True))
        rows = 1 + max(int(years_in_table(*pair).max()) for pair in pairs) - first
        insured = [Insured(*pair, rows, first) for pair in pairs]
        beyond = [each.exposure.age > each.mortality.last_age for each in insured]
        if self.decrements.causes:
            (life,) = insured
            at = life.exposure.older(-life.life.age_shift)
            combined, shares, faults = exits(
                self.decrements, life.survival, at, life.survival.q < 1
            )
            q = np.where(np.any(list(faults.values()), axis=0), np.nan, combined.q)
            other = [
                name for name, own in self.decrements.causes.items() if not own.part_of_mortality
            ]
            return [_ended(1, q, q * (1 - sum(shares[name] for name in other)), beyond[0])]
        if self.lives == "last-survivor-status":
            lifelong = np.full(len(self.cells), 12 * LIFELONG)
            lives = [Insured(*pair, rows + first).periods(lifelong, 0.0) for pair in pairs]
            q = np.pad(anyone(lives).q, ((-first, 0), (0, 0)), constant_values=np.nan)
            return [_ended(1, q, q, reduce(np.logical_and, beyond))]
        statuses = []
        for chosen in subsets(self.alive) if self.lives == "last-survivor" else [self.alive]:
            q = reduce(both, (insured[life].survival for life in chosen)).q
            past = reduce(np.logical_or, (beyond[life] for life in chosen))
            sign = -((-1) ** len(chosen)) if self.lives == "last-survivor" else 1
            statuses.append(_ended(sign, q, q, past))
        return statuses

    def _at_own_rates(
        self, function: str, first: int, cell: Ints, year: Ints, years: Floats, interest: Floats
    ) -> tuple[Floats, Bools]:
        """As `_read`, where rates differ. A cell has sums for each rate, made a few at a time."""
        keys = cell + 1j * interest
        pairs, inverse = np.unique(keys, return_inverse=True)
        spread = np.broadcast_arrays(inverse.reshape(keys.shape), year - first, years)
        column, row, span = (each.ravel() for each in spread)
        total, lacking = np.zeros(len(column)), np.zeros(len(column), dtype=bool)
        order, starts = np.argsort(column, kind="stable"), range(0, len(pairs), _RATES_AT_ONCE)
        parts = np.split(order, np.searchsorted(column[order], starts[1:]))
        for start, own in zip(starts, parts, strict=True):
            some = pairs[start : start + _RATES_AT_ONCE]
            cells = some.real.astype(np.int64)
            sums = [_summed(each, some.imag, cells) for each in self._rates_from(first)]
            total[own], lacking[own] = _read(
                function, sums, column[own] - start, row[own], span[own]
            )
        return total.reshape(spread[0].shape), lacking.reshape(spread[0].shape)

    def _sums_at(self, first: int, interest: float | None) -> list[_Sums]:
        """The cells' sums at one rate, or at the basis's."""
        statuses, key = self._rates_from(first), (first, interest)
        if key not in self._sums:
            rates = self.interest(len(statuses[0].q) + first) if interest is None else interest
            if isinstance(rates, np.ndarray):
                rates = np.pad(rates, ((-first, 0), (0, 0)), mode="edge")
            self._sums[key] = [_summed(each, rates, slice(None)) for each in statuses]
        return self._sums[key]


def _read(
    function: str, statuses: list[_Sums], column: Ints, row: Ints, years: Floats
) -> tuple[Floats, Bools]:
    """A function's value over so many years from a row of the sums, and where it lacks a rate."""
    last, width = len(statuses[0].annuity) - 1, statuses[0].annuity.shape[1]
    row = np.minimum(row, last)
    span = np.clip(years, 0, last + 1).astype(np.int64)
    start, end = row * width + column, np.minimum(row + span, last) * width + column
    total, lacking = np.zeros(end.shape), np.zeros(end.shape, dtype=bool)
    for each in statuses:
        endowment = np.exp(each.log_endowment.take(start) - each.log_endowment.take(end))
        endowment *= (each.ends.take(start) == each.ends.take(end)) & (row + span <= last)
        if function == "pure_endowment":
            total += each.sign * endowment
        else:
            lifelong = each.annuity if function == "annuity" else each.insurance
            total += each.sign * (lifelong.take(start) - endowment * lifelong.take(end))
        lacking |= each.gaps.take(start) != each.gaps.take(end)
    return total, lacking


def _ended(sign: int, q: Floats, deaths: Floats, beyond: Bools) -> _Rates:
    """The rates up to the table's last year, which is one that almost nobody survives."""
    last = q > 1 - LEAST_SURVIVAL
    deaths = np.where(last, deaths / np.where(last, q, 1.0), deaths)
    return _Rates(sign, np.where(beyond | last, 1.0, q), np.where(beyond, 0.0, deaths), beyond)


def _summed(rates: _Rates, interest: Interest, columns: Ints | slice) -> _Sums:
    q, deaths, beyond = rates.q[:, columns], rates.deaths[:, columns], rates.beyond[:, columns]
    discount = np.broadcast_to(1 / (1 + interest), q.shape)
    gaps = np.isnan(q * discount) & ~beyond
    # Across a gap nothing may be read, but the years on each side of it must stay finite.
    q, deaths, discount = np.nan_to_num(q), np.nan_to_num(deaths), np.nan_to_num(discount, nan=1.0)
    endowment = discount * (1 - q)

    def from_the_end(values: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(np.cumsum(np.pad(values, ((0, 1), (0, 0)))[::-1], axis=0)[::-1])

    return _Sums(
        rates.sign,
        rolled_back(np.where(beyond, 0.0, 1.0), endowment),
        rolled_back(discount * deaths, endowment),
        from_the_end(np.log(np.where(endowment > 0, endowment, 1.0))),
        from_the_end(endowment <= 0),
        from_the_end(gaps),
    )
