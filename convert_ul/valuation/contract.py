"""A block of rate cells under one variant of a product: its flows, and what they are worth."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from convert_ul.arrays import Ints
from convert_ul.basis.periods import Periods
from convert_ul.caching import cached_property
from convert_ul.product.cells import LIFELONG, Cells, Leg, Variant
from convert_ul.product.flows import (
    LOADING,
    PREMIUMS,
    Due,
    Flow,
    benefit_flows,
    expense_flows,
    premium_pattern,
)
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
    def timeline(self) -> Timeline:
        return self.survivorship.timeline

    @cached_property
    def months(self) -> Ints:
        """How long each cell's account runs: its term, or up to the end of its table."""
        months: Ints = self.periods.months.sum(axis=0)
        return months

    @cached_property
    def benefits(self) -> list[Flow]:
        return list(benefit_flows(self.variant, self.timeline))

    @cached_property
    def expenses(self) -> list[Flow]:
        return list(expense_flows(self.variant, self.timeline, self.benefits))

    @cached_property
    def unit_premium(self) -> Flow:
        """A base premium of 1, as if it were outgo."""
        pattern = premium_pattern(self.variant, self.timeline)
        return Flow(PREMIUMS, Due.WITH_PREMIUM, Leg.PREMIUM, pattern * (not self.variant.paid_up))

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
    product, annuity = variant.product, variant.product.definition.benefits.annuity
    in_tables = [
        years_in_table(product.mortality(product.place_of(index), variant.sexes[index]), life)
        for index, life in enumerate(cells.lives)
    ]
    lifelong = np.max(in_tables, axis=0)
    if annuity:
        lifelong = np.maximum(lifelong, cells.deferral + annuity.guaranteed)
    return np.where(cells.term_months < 12 * LIFELONG, -(-cells.term_months // 12), lifelong)


def contract_for(variant: Variant, cells: Cells) -> Contract:
    product, definition = variant.product, variant.product.definition
    rows = int(years_needed(variant, cells).max())
    insured = [
        Insured(product.mortality(product.place_of(index), variant.sexes[index]), life, rows)
        for index, life in enumerate(cells.lives)
    ]
    lives = [each.periods(cells.term_months, definition.basis.interest) for each in insured]
    problems: Problems = {}
    for each, periods in zip(insured, lives, strict=True):
        problems = each.problems(periods.missing, cells.term_months) | problems

    timeline = _timeline(variant, cells, rows, [life.months.sum(axis=0) for life in lives])
    if definition.basis.causes:
        survivorship, lacking = with_causes(variant, timeline, insured[0], cells.term_months)
        problems = lacking | problems
    elif len(lives) > 1:
        survivorship = on_several_lives(variant, timeline, lives)
    else:
        survivorship = Survivorship(variant, timeline, lives[0])
    return Contract(variant, cells, survivorship, problems, definition.reserve.method)


def _timeline(variant: Variant, cells: Cells, rows: int, lifetimes: list[Ints]) -> Timeline:
    definition = variant.product.definition
    lifelong = (np.min if definition.lives == "joint" else np.max)(lifetimes, axis=0)
    if (annuity := definition.benefits.annuity) and annuity.guaranteed:
        lifelong = np.maximum(lifelong, 12 * (cells.deferral + annuity.guaranteed))
    term_months = np.where(cells.term_months < 12 * LIFELONG, cells.term_months, lifelong)
    return Timeline(rows, term_months, cells.premium_years, cells.deferral)
