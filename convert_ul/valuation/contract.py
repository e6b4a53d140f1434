"""A block of rate cells under one variant of a product: its flows, and what they are worth."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from convert_ul.arrays import Ints
from convert_ul.basis.periods import Periods
from convert_ul.caching import cached_property
from convert_ul.product.cells import LIFELONG, Cells, Leg, Variant
from convert_ul.product.conventions import Conventions
from convert_ul.product.decrements import Decrements
from convert_ul.product.flows import LOADING, CashFlows, Flow
from convert_ul.product.timeline import Timeline
from convert_ul.valuation.causes import with_causes
from convert_ul.valuation.lives import Insured, Problems, years_in_table
from convert_ul.valuation.several_lives import on_several_lives
from convert_ul.valuation.survivorship import Reserve, Survivorship

Reserves = dict[Leg, Reserve]


@dataclass(frozen=True, eq=False)
class Contract:
    variant: Variant
    cells: Cells
    survivorship: Survivorship
    problems: Problems
    method: str
    """The reserve that the account follows."""

    @property
    def periods(self) -> Periods:
        return self.survivorship.periods

    @property
    def conventions(self) -> Conventions:
        return self.survivorship.conventions

    @property
    def timeline(self) -> Timeline:
        return self.survivorship.timeline

    @cached_property
    def months(self) -> Ints:
        """How long each cell's account runs: its term, or up to the end of its table."""
        months: Ints = self.periods.months.sum(axis=0)
        return months

    @cached_property
    def cash(self) -> CashFlows:
        return CashFlows(self.variant, self.timeline)

    @property
    def benefits(self) -> list[Flow]:
        return self.cash.benefits

    @property
    def expenses(self) -> list[Flow]:
        return self.cash.expenses

    @property
    def unit_premium(self) -> Flow:
        return self.cash.unit_premium

    @cached_property
    def reserved_expenses(self) -> list[Flow]:
        if self.method == "zillmer":
            return [flow for flow in self.expenses if flow.zillmer]
        return self.expenses if self.method == "gross" else []

    @cached_property
    def flows(self) -> list[Flow]:
        """All that the account books and the reserve counts."""
        flows = [*self.benefits, *self.reserved_expenses]
        if self.variant.paid_up:
            return flows
        flows.append(self.unit_premium.times(-1.0))
        if self.method == "gross":
            return flows
        # The gross premium comes in, and all of it but the method's own premium goes out again.
        loading = replace(self.unit_premium, part=LOADING)
        own_premium = replace(loading.times(-1.0), leg=Leg.RESERVE_PREMIUM)
        if self.method != "fpt":
            return [*flows, loading, own_premium]
        first_year = self.timeline.covers("first-year")
        first_premium = replace(own_premium, leg=Leg.FIRST_YEAR_PREMIUM, amounts=-first_year)
        return [*flows, loading, own_premium.times(1 - first_year), first_premium]

    @cached_property
    def reserves(self) -> Reserves:
        return self.value(self.flows)

    @cached_property
    def net_value(self) -> Reserves:
        return self.value(self.benefits)

    @cached_property
    def premium_annuity(self) -> Reserve:
        return self.survivorship.reserve([self.unit_premium])

    def value(self, flows: Iterable[Flow]) -> Reserves:
        flows = list(flows)
        return {
            leg: self.survivorship.reserve(flow for flow in flows if flow.leg is leg)
            for leg in Leg
            if any(flow.leg is leg for flow in flows)
        }

    @cached_property
    def paid_up(self) -> "Contract":
        return replace(self, variant=replace(self.variant, paid_up=True))

    @cached_property
    def changed(self) -> "Contract":
        return replace(self, variant=replace(self.variant, changed=True))

    @property
    def gross(self) -> "Contract":
        return self if self.method == "gross" else replace(self, method="gross")

    @cached_property
    def last_premium_month(self) -> Ints:
        """When each cell's last instalment falls due, in months from issue; -1 if none does."""
        months = self.periods.months
        due = (self.survivorship.booked(self.unit_premium).amounts > 0) & (months > 0)
        step = 12 // self.variant.frequency
        month = 12 * self.timeline.year + (months - 1) // step * step
        last: Ints = np.where(due, month, -1).max(axis=0)
        return last


def years_needed(variant: Variant, cells: Cells) -> Ints:
    """How many policy years it takes to value each cell."""
    tables = Decrements.of(variant.product, variant.sexes).lives
    lifelong = np.max([*map(years_in_table, tables, cells.lives)], axis=0)
    if (conventions := Conventions.of(variant)).annuity:
        lifelong = np.maximum(lifelong, cells.deferral + conventions.guaranteed_years)
    return np.where(cells.term_months < 12 * LIFELONG, -(-cells.term_months // 12), lifelong)


def contract_for(variant: Variant, cells: Cells) -> Contract:
    conventions = Conventions.of(variant)
    decrements = Decrements.of(variant.product, variant.sexes)
    rows = int(years_needed(variant, cells).max())
    insured = [Insured(*each, rows) for each in zip(decrements.lives, cells.lives, strict=True)]
    interest = variant.product.definition.basis.interest
    lives = [each.periods(cells.term_months, interest) for each in insured]
    problems: Problems = {}
    for each, periods in zip(insured, lives, strict=True):
        problems = each.problems(periods.missing, cells.term_months) | problems

    timeline = _timeline(conventions, cells, rows, [life.months.sum(axis=0) for life in lives])
    if decrements.causes:
        survivorship, lacking = with_causes(conventions, timeline, decrements, insured[0], lives[0])
        problems = lacking | problems
    elif len(lives) > 1:
        survivorship = on_several_lives(conventions, timeline, lives, variant.alive)
    else:
        survivorship = Survivorship(conventions, timeline, lives[0])
    return Contract(variant, cells, survivorship, problems, conventions.method)


def _timeline(conventions: Conventions, cells: Cells, rows: int, lifetimes: list[Ints]) -> Timeline:
    lifelong = (np.min if conventions.lives == "joint" else np.max)(lifetimes, axis=0)
    if conventions.guaranteed_years:
        lifelong = np.maximum(lifelong, 12 * (cells.deferral + conventions.guaranteed_years))
    term_months = np.where(cells.term_months < 12 * LIFELONG, cells.term_months, lifelong)
    return Timeline(rows, term_months, cells.term_months, cells.premium_years, cells.deferral)
