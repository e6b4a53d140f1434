"""Account less conventional reserve, under many choices at once.

The gap is linear in a year's amounts, and otherwise hangs only on the year's rates. Policy years
with the same rates are of one kind, and a book has few kinds. So each choice rolls 1 of each amount
once for each kind, and every policy's own gaps are sums of those.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from convert_ul.account.charges import CHARGES
from convert_ul.account.conventional import straight_line
from convert_ul.account.models import Months, monthly_rates
from convert_ul.account.run_off import left_of_gap
from convert_ul.account.schedule import Schedule
from convert_ul.account.standard import Standard
from convert_ul.account.years import MONTH, Amounts, Item
from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.basis.clock import MONTHS_GONE
from convert_ul.conversion.accounts import Accounts
from convert_ul.conversion.grouping import combined_key
from convert_ul.conversion.method import Method
from convert_ul.conversion.reconciliation import NEGATIVE_RATE
from convert_ul.conversion.stretch import Stretch
from convert_ul.conversion.years_ahead import YearsAhead
from convert_ul.valuation.yearly import CellYears

_KINDS_AT_ONCE = 800
"""Their gaps under every choice take about 50 MB."""
_SUMS_AT_ONCE = 256
"""Few enough for the processor's cache."""
_NOT_BOOKED = (Item.DEATH_BENEFIT, Item.EXIT_BENEFIT)


@dataclass(frozen=True, eq=False)
class Gaps:
    """A stretch's gaps. The last axis of each array runs over the choices."""

    stretch: Stretch
    items: list[Item]
    kind: Ints
    """The kind of each year, by `CellYears.positions`."""
    per_unit: Floats
    """The gap on 1 of each amount, by kind, months gone and item."""
    annuity: Floats | None
    """The value of 1 at each later month's end, by kind and months gone. It runs a gap off."""
    last_negative_month: Ints
    """Each kind's last month with a negative rate, or -1."""

    def after(self, accounts: Accounts, years: Ints, gone: Ints) -> Floats:
        """The gaps after `gone` months of some of the accounts' years, with no reopening."""
        amounts = np.stack([accounts.amounts[item] for item in self.items], axis=1)[years, None]
        place = 13 * self.kind[accounts.at.positions[years]] + gone
        per_unit = self.per_unit.reshape(-1, *self.per_unit.shape[2:])
        gaps = np.empty((len(years), 1, per_unit.shape[-1]))
        for first in range(0, len(years), _SUMS_AT_ONCE):
            some = slice(first, first + _SUMS_AT_ONCE)
            np.matmul(amounts[some], per_unit.take(place[some], axis=0), out=gaps[some])
        if accounts.at.valuation.conventions.prospective and (gone < 12).any():
            gaps[:, 0] -= _above_the_line(accounts, years, gone)[:, None]
        return gaps[:, 0]

    def from_conversion(self, accounts: Accounts, month: Ints) -> Floats:
        """The gaps at these months from issue. Each policy's column begins at its start."""
        stretch = accounts.stretch
        year = np.maximum(stretch.clock.year(month - 1), stretch.year)
        years, gone = accounts.first_years + year - stretch.year, month - stretch.clock.month(year)
        gaps = self.after(accounts, years.ravel(), gone.ravel()).reshape(*month.shape, -1)
        if self.annuity is not None:
            kind = self.kind[accounts.at.positions[accounts.first_years]]
            to_come = self.annuity[kind, np.where(year == stretch.year, gone, 12)]
            gaps -= gaps[0] * (to_come / to_come[0])
        return gaps


def _above_the_line(accounts: Accounts, years: Ints, gone: Ints) -> Floats:
    """A prospective reserve less the straight line, against which the kinds are rolled."""
    at = accounts.stretch.cell_years(accounts.policy[years], accounts.year[years])
    weights = {leg: weight[years] for leg, weight in accounts.weights.items()}
    return at.reserve(weights, gone) - straight_line(at.years(), at.amounts(weights), gone)


def gaps_in_parts(stretch: Stretch, methods: list[Method]) -> Iterator[Gaps]:
    """The stretch's policies in their order, in as few parts as memory allows."""
    at = YearsAhead.of(stretch).at
    years = at.years(with_law=any(method.model.formula is None for method in methods))
    rates: list[Floats | Ints | Bools] = [years.q, years.shape, years.last_of_table]
    rates += [each.value for each in years.streams]
    rates += [years.interest] if isinstance(years.interest, np.ndarray) else []
    rates += [] if years.law_survival is None else list(np.nan_to_num(years.law_survival[1:]))
    _, example, kinds = np.unique(combined_key(rates), return_index=True, return_inverse=True)
    if len(example) > _KINDS_AT_ONCE and stretch.terms.cell[0] != stretch.terms.cell[-1]:
        count = min(len(example) // _KINDS_AT_ONCE + 1, len(stretch))
        for chosen in np.array_split(np.arange(len(stretch)), count):
            yield from gaps_in_parts(stretch.take(chosen), methods)
        return
    kind = np.zeros(at.positions.max() + 1, dtype=np.int64)
    kind[at.positions] = kinds
    yield _rolled(
        stretch, kind, CellYears(at.valuation, at.cell[example], at.year[example]), methods
    )


def _rolled(stretch: Stretch, kind: Ints, at: CellYears, methods: list[Method]) -> Gaps:
    units = at.per_unit(stretch.terms.weights).values()
    items = [each for each in Item if each not in _NOT_BOOKED and any(each in own for own in units)]
    nothing = np.zeros(len(at.cell))
    empty = {Item.OPENING_RESERVE: nothing, Item.CLOSING_RESERVE: nothing}
    ones = [empty | {item: nothing + 1} for item in items]
    reserves = np.stack([straight_line(at.years(), amounts, MONTHS_GONE) for amounts in ones])
    forms = list(_forms(at, methods))
    gaps = np.empty((len(forms), *reserves.shape))
    for form, own in zip(forms, gaps, strict=True):
        np.subtract(_accounts(form, ones), reserves, out=own)
    annuity = None
    if methods[0].options.open_at == "reserve":
        annuity = np.zeros((len(nothing), 13, len(forms)))
        for choice, form in enumerate(forms):
            entries = form.years.within(np.full(form.q.shape, -1.0))
            annuity[:, :12, choice] = left_of_gap(entries, form.discount, MONTH[0]).T
    negative = [np.where(form.q < NEGATIVE_RATE, MONTH, -1).max(axis=0) for form in forms]
    by_kind = np.ascontiguousarray(gaps.T)
    return Gaps(stretch, items, kind, by_kind, annuity, np.stack(negative, axis=1))


def _forms(at: CellYears, methods: list[Method]) -> Iterator[Schedule | Standard]:
    """Each method's form for these years, with each model's rates found once."""
    years = at.years(with_law=any(method.model.formula is None for method in methods))
    rates: dict[str, Months] = {}
    for method in methods:
        if method.is_standard:
            yield method.standard(at)
            continue
        if method.model_name not in rates:
            rates[method.model_name] = monthly_rates(method.model, years)
        yield Schedule.of(rates[method.model_name], CHARGES[method.charge_name])


def _accounts(form: Schedule | Standard, each_amounts: list[Amounts]) -> Floats:
    """The thirteen balances for each: all that is posted so far, grown to that day."""
    discount = form.discount
    worth = np.empty((len(each_amounts), *discount.shape), discount.dtype)
    for own, amounts in zip(worth, each_amounts, strict=True):
        at_start, at_end = form.totals(amounts)
        own[0], own[1:] = amounts[Item.OPENING_RESERVE], at_start * discount[:12]
        own[1:] += at_end * discount[1:]
    for month in range(12):
        worth[:, month + 1] += worth[:, month]
    worth /= discount
    return worth
