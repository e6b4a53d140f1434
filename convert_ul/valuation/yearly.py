"""The hand-over from valuation to the account: chosen years of chosen cells, in a flat run."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from convert_ul.account.conventional import straight_line
from convert_ul.account.years import Amounts, Item, Stream, Years
from convert_ul.arrays import Floats, Ints
from convert_ul.basis.periods import Periods
from convert_ul.caching import cached_property
from convert_ul.product.cells import Leg, Weights, scaled
from convert_ul.product.flows import BENEFITS, PREMIUMS, Due, Flow
from convert_ul.valuation.survivorship import total
from convert_ul.valuation.valued import Valuation

_ITEMS = {
    (Due.WITH_PREMIUM, True): Item.PREMIUM,
    (Due.WITH_PREMIUM, False): Item.PREMIUM_EXPENSE,
    (Due.WITH_ANNUITY, True): Item.ANNUITY,
    (Due.WITH_ANNUITY, False): Item.ANNUITY_EXPENSE,
    (Due.WHILE_DISABLED, True): Item.ANNUITY,
    (Due.WHILE_DISABLED, False): Item.ANNUITY_EXPENSE,
    (Due.AT_ONCE, False): Item.ACQUISITION,
    (Due.YEARLY, False): Item.EXPENSES,
}


def account_years(
    periods: Periods, positions: Ints, streams: tuple[Stream, ...] = (), *, with_law: bool = False
) -> Years:
    """The periods at `positions`, which count along the cells of year 0, then of year 1."""
    last_of_table = periods.last_of_table.take(positions)
    q = np.where(last_of_table, 0.0, periods.q.take(positions))
    law_survival = None
    if with_law:
        surviving = periods.law_survival()
        law_survival = np.stack([surviving(month / 12).take(positions) for month in range(13)])
    interest, months = periods.interest_at(positions), periods.months.take(positions)
    lead = None if periods.lead is None else periods.lead.take(positions)
    return Years(interest, months, q, last_of_table, streams, law_survival, lead=lead)


@dataclass(frozen=True, eq=False)
class CellYears:
    valuation: Valuation
    cell: Ints
    year: Ints

    @cached_property
    def positions(self) -> Ints:
        return self.year * len(self.valuation.cells) + self.cell

    def distinct(self) -> tuple["CellYears", Ints]:
        """Each of these years once, and where each of them stands among those."""
        used = np.bincount(self.positions.ravel()) > 0
        year, cell = np.divmod(np.flatnonzero(used), len(self.valuation.cells))
        return CellYears(self.valuation, cell, year), (np.cumsum(used) - 1)[self.positions]

    def pick(self, by_year_and_cell: Floats) -> Floats:
        return by_year_and_cell.take(self.positions)

    def years(self, *, with_law: bool = False) -> Years:
        survivorship = self.valuation.survivorship
        premium, annuity = survivorship.conventions.premium, survivorship.conventions.annuity
        items = Item.PREMIUM, Item.PREMIUM_EXPENSE
        streams = [Stream(premium.frequency, False, self.pick(survivorship.premium_value), items)]
        if annuity:
            value = self.pick(self.valuation.annuity_value)
            items = Item.ANNUITY, Item.ANNUITY_EXPENSE
            streams.append(Stream(annuity.frequency, annuity.arrears, value, items))
        periods = survivorship.periods
        years = account_years(periods, self.positions, tuple(streams), with_law=with_law)
        if survivorship.deaths is periods:
            return years
        return replace(years, q_death=self.pick(survivorship.deaths.q) * ~years.last_of_table)

    def age(self, life: int | None = None) -> Ints:
        """A life's age in whole years at each year's start. Default: the first that is alive."""
        life = self.valuation.variant.first_alive if life is None else life
        return self.valuation.cells.age(life, self.cell, self.year)

    def reserve(self, weights: Weights, gone: Ints) -> Floats:
        """The conventional reserve after `gone` months, by the product's rule for those."""
        if not self.valuation.conventions.prospective:
            return straight_line(self.years(), self.amounts(weights), gone)
        return scaled(self.valuation.prospective(self.positions, gone), weights)

    def per_unit(self, legs: Iterable[Leg]) -> dict[Leg, Amounts]:
        """The amounts per unit of each of `legs` that the valuation has."""
        return {leg: self._amounts(leg) for leg in self.valuation.reserves if leg in legs}

    def amounts(self, weights: Weights) -> Amounts:
        """The amounts of policies with these weights, one for each year."""
        units = self.per_unit(weights)
        return {
            item: scaled({leg: unit[item] for leg, unit in units.items() if item in unit}, weights)
            for item in Item
            if any(item in unit for unit in units.values())
        }

    def _amounts(self, leg: Leg) -> Amounts:
        survivorship, reserve = self.valuation.survivorship, self.valuation.reserves[leg]
        flows = [flow for flow in self.valuation.flows if flow.leg is leg]
        amounts = {
            Item.OPENING_RESERVE: self.pick(reserve.opening),
            Item.CLOSING_RESERVE: self.pick(reserve.closing),
        }
        for flow in flows:
            if item := _item_of(flow):
                amounts[item] = amounts.get(item, 0.0) - self.pick(
                    survivorship.booked(flow).amounts
                )
        if reserve.risk is not None:
            # A table's last year has no risk charge: the account itself becomes the benefit.
            charged = ~survivorship.periods.last_of_table.take(self.positions)
            amounts[Item.RISK] = -self.pick(reserve.risk) * charged
            cover = survivorship.reserve_cover
            on_top = reserve.on_top
            if cover is not None and on_top is not None:
                on_top = np.where(
                    survivorship.periods.last_of_table, cover * reserve.closing, on_top
                )
            benefit = total([on_top, *(survivorship.benefit_on_death(flow) for flow in flows)])
            if benefit is not None:
                amounts[Item.DEATH_BENEFIT] = self.pick(benefit)
            if survivorship.exit_shares:
                mean = total(survivorship.benefit_on_exit(flow) for flow in flows)
                extra = None if on_top is None else on_top * survivorship.exit_shares["death"]
                if (mean := total([mean, extra])) is not None:
                    amounts[Item.EXIT_BENEFIT] = self.pick(mean)
        return amounts


def _item_of(flow: Flow) -> Item | None:
    return _ITEMS.get((flow.due, flow.part in (PREMIUMS, BENEFITS)))
