"""A block of rate cells under one variant of a product: its flows, and what they are worth."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from convert_ul.arrays import Floats, Ints
from convert_ul.basis.periods import Periods
from convert_ul.caching import cached_property
from convert_ul.product.cells import LIFELONG, Cells, Leg, Money, Variant, months_to_age
from convert_ul.product.conventions import Conventions
from convert_ul.product.decrements import Decrements
from convert_ul.product.flows import LOADING, CashFlows, Due, Flow
from convert_ul.product.timeline import Timeline
from convert_ul.product.value_rules import RESERVE
from convert_ul.product.values import ToAge
from convert_ul.valuation.causes import with_causes
from convert_ul.valuation.disability import Exits
from convert_ul.valuation.lives import Insured, Problems, years_in_table
from convert_ul.valuation.plus_reserve import part_on_death, tariff_reserve_on_death
from convert_ul.valuation.rules import Rules
from convert_ul.valuation.several_lives import on_several_lives
from convert_ul.valuation.survivorship import Reserve, Reserves, Survivorship

AFRESH = "afresh"
"""The method of a gross reserve whose premium is not the policy's, but is found on its basis."""

FlowsOf = Callable[["Valuation"], list[Flow]]


@dataclass(frozen=True, eq=False)
class Valuation:
    """A variant's cells, with their flows and their reserves per unit of each leg."""

    variant: Variant
    cells: Cells
    survivorship: Survivorship
    lacking_rates: Problems
    method: str
    """The reserve that the account follows, or `AFRESH`."""
    tariff: "Valuation | None" = None
    """The valuation on the premium's basis, where this one is on another."""
    basis: str | None = RESERVE
    """The name of the basis that it was asked for on. None for such a `tariff`."""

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
    def rules(self) -> Rules:
        return Rules(self.variant, self.cells, (self.tariff or self).timeline)

    @cached_property
    def cash(self) -> CashFlows:
        as_priced = self.tariff.cash if self.tariff else None
        return CashFlows(self.variant, self.timeline, self.rules, as_priced)

    @property
    def problems(self) -> Problems:
        """Why a cell has no flows or no value."""
        # Formulas report their faults as they are worked out.
        _ = self.benefits, self.expenses, self.unit_premium
        found = self.rules.problems | self.lacking_rates
        if self._differs_by_state:
            found = self._other_state.rules.problems | found
        return found | self.tariff.problems if self.tariff else found

    @cached_property
    def benefits(self) -> list[Flow]:
        if not (tariff := self._paid_on_death):
            return self._stated_benefits
        return [*self._stated_benefits, *tariff_reserve_on_death(tariff, self.timeline)]

    @cached_property
    def _stated_benefits(self) -> list[Flow]:
        return self._in_both_states(lambda each: each._own_benefits)

    @property
    def _paid_on_death(self) -> "Valuation | None":
        """The tariff, if death pays its reserve and that is not the reserve which is held."""
        return self.tariff if self.tariff and self.tariff.conventions.reserve_on_death else None

    @cached_property
    def expenses(self) -> list[Flow]:
        return self._in_both_states(lambda each: each._own_expenses)

    def _in_both_states(self, flows_of: FlowsOf) -> list[Flow]:
        if not self._differs_by_state:
            return flows_of(self)
        pairs = zip(flows_of(self), flows_of(self._other_state), strict=True)
        return [replace(own, in_other_state=other.amounts) for own, other in pairs]

    @property
    def _differs_by_state(self) -> bool:
        """Whether a formula makes a benefit or an expense differ while the life is disabled."""
        return "disabled" in self.variant.product.cell_reads.names

    @cached_property
    def _own_benefits(self) -> list[Flow]:
        return [*self.cash.benefits, *(self.cash.bonus_benefits if self.variant.with_bonus else [])]

    @cached_property
    def _own_expenses(self) -> list[Flow]:
        if not (self.variant.with_bonus and self.conventions.bonus_bears_expenses):
            return self.cash.expenses
        paid_up = self.variant.with_paid_up(True)
        rules = replace(self.rules, variant=paid_up, cells=replace(self.cells, money=None))
        return [*self.cash.expenses, *CashFlows(paid_up, self.timeline, rules).bonus_expenses]

    @property
    def unit_premium(self) -> Flow:
        return self.cash.unit_premium

    @cached_property
    def reserved_expenses(self) -> list[Flow]:
        if self.method == "zillmer":
            return [flow for flow in self.expenses if flow.zillmer]
        if self.method == AFRESH:
            own = Leg.RESERVE_PREMIUM
            return [replace(f, leg=own) if f.leg is Leg.PREMIUM else f for f in self.expenses]
        return self.expenses if self.method == "gross" else []

    @cached_property
    def flows(self) -> list[Flow]:
        """All that the account books and the reserve counts."""
        flows = [*self.benefits, *self.reserved_expenses]
        if self.variant.paid_up:
            return flows
        if self.method == AFRESH:
            return [*flows, replace(self.unit_premium.times(-1.0), leg=Leg.RESERVE_PREMIUM)]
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
        found = self._kept | self.value(flow for flow in self.flows if flow.leg not in self._kept)
        return {leg: found[leg] for leg in Leg if leg in found}

    @cached_property
    def benefit_value(self) -> Reserves:
        """The value of the benefits, which a net, Zillmer or FPT premium pays for."""
        return self.value(self.benefits) if self._paid_on_death else self.net_value

    @cached_property
    def net_value(self) -> Reserves:
        """The value of the benefits, with only the net part of any reserve that death pays."""
        return self.part_value(lambda each: each._stated_benefits)

    def part_value(self, flows_of: FlowsOf) -> Reserves:
        """The value of some of the flows, with their part of any reserve that death pays."""
        tariff = self._paid_on_death
        on_top = part_on_death(tariff, flows_of, self.timeline) if tariff else []
        return self.value([*flows_of(self), *on_top])

    @cached_property
    def annuity_value(self) -> Floats:
        """What 1 a year of the account's annuity is worth at each year's start."""
        return self.survivorship.annuity_value_for(self.cash.benefits)

    @cached_property
    def premium_annuity(self) -> Reserve:
        return self.survivorship.reserve([self.unit_premium])

    @cached_property
    def anniversary_reserves(self) -> dict[Leg, Floats]:
        """The reserve per unit by completed years from 0, up to and with each term's end."""
        clock = self.cells.clock
        ended = clock.month(self.timeline.year + 1) >= self.months
        last, cell = clock.year(np.maximum(self.months - 1, 0)), np.arange(len(self.cells))
        return {
            leg: np.vstack(
                [each.opening[:1], np.where(ended, each.closing[last, cell], each.closing)]
            )
            for leg, each in self.reserves.items()
        }

    @cached_property
    def death_benefits(self) -> dict[Leg, Floats]:
        """What the death that ends the policy pays per unit, in each year's last month."""
        paid = {}
        if self.survivorship.reserve_cover is not None:
            on_top = {leg: each.on_top for leg, each in self.reserves.items()}
            paid = {leg: each for leg, each in on_top.items() if each is not None}
        for flow in self.benefits:
            if flow.due is Due.ON_EXIT and flow.cause == "death":
                paid[flow.leg] = paid.get(flow.leg, 0.0) + flow.amounts
        return paid

    def death_benefits_in(self, cell: Ints, year: Ints, month: Ints) -> dict[Leg, Floats]:
        """What a death pays per unit in one month of a policy year, counted from 0."""
        paid = {leg: unit[year, cell] for leg, unit in self.death_benefits.items()}
        for flow in self.benefits:
            if flow.by_month is not None:
                not_due = flow.amounts[year, cell] * (1 - flow.by_month[month, year, cell])
                paid[flow.leg] = paid[flow.leg] - not_due
        return paid

    def value(self, flows: Iterable[Flow]) -> Reserves:
        flows = list(flows)
        return {
            leg: self.survivorship.reserve(flow for flow in flows if flow.leg is leg)
            for leg in Leg
            if any(flow.leg is leg for flow in flows)
        }

    def prospective(self, positions: Ints, gone: Ints) -> dict[Leg, Floats]:
        """The prospective reserve per unit after `gone` months of the years at `positions`."""
        flows = {leg: [flow for flow in self.flows if flow.leg is leg] for leg in self.reserves}
        values = self.survivorship.values_after(flows, self.reserves, positions, gone)
        ended = gone >= self.periods.months.take(positions)
        return {
            leg: np.select(
                [ended, gone == 0],
                [reserve.closing.take(positions), reserve.opening.take(positions)],
                values[leg],
            )
            for leg, reserve in self.reserves.items()
        }

    @cached_property
    def paid_up(self) -> "Valuation":
        variant, product = self.variant.with_paid_up(True), self.variant.product
        interest = product.reads(product.interest(), product.interest(self.basis))
        if variant.product is not product or "paid_up" in interest.names:
            return valuation_of(variant, self.cells, self.basis)
        return replace(self, variant=variant, tariff=self.tariff and self.tariff.paid_up)

    @cached_property
    def at_whole_ages(self) -> "Valuation":
        """The same lives as if they were insured on a birthday, for a table that goes by age."""
        cells = self.cells
        lives = tuple(each._replace(issue_age_months=0 * each.issue_age) for each in cells.lives)
        term = np.where(
            cells.term_months < 12 * LIFELONG, cells.term_months + 11, cells.term_months
        )
        whole = replace(
            cells,
            lives=lives,
            term_months=term,
            first_months=np.full(len(cells), 12),
            exact_ages=False,
        )
        return valuation_of(self.variant, whole, self.basis)

    @cached_property
    def changed(self) -> "Valuation":
        variant = replace(self.variant, changed=True)
        return replace(self, variant=variant, tariff=self.tariff and self.tariff.changed)

    def with_money(self, money: Money) -> "Valuation":
        """The same cells, for policies with these sums and premiums."""
        tariff = self.tariff and self.tariff.with_money(money)
        own = replace(self, cells=replace(self.cells, money=money), tariff=tariff)
        # Solving for a premium asks for this many times, and only one leg holds the money.
        kept = {leg: each for leg, each in self.reserves.items() if leg is not Leg.POLICY}
        vars(own).update(_kept=kept, cash=self.cash.with_formulas(own.rules))
        return own

    @cached_property
    def _kept(self) -> Reserves:
        """The legs that need not be valued again."""
        return {}

    @property
    def money_alone(self) -> "Valuation":
        """This valuation with only the leg that holds the benefits in money."""
        alone = replace(self, tariff=None)
        vars(alone).update(flows=[flow for flow in self.flows if flow.leg is Leg.POLICY])
        return alone

    def of_cells(self, cells: Cells) -> "Valuation":
        """The same variant, basis and method for other cells."""
        return replace(valuation_of(self.variant, cells, self.basis), method=self.method)

    def afresh_on(self, basis: str) -> "Valuation":
        """The same benefits and expenses on a named basis, against a premium of its own."""
        if basis not in self._afresh:
            own = valuation_of(self.variant, self.cells, basis)
            self._afresh[basis] = replace(own, method=AFRESH)
        return self._afresh[basis]

    @cached_property
    def _afresh(self) -> dict[str, "Valuation"]:
        return {}

    def in_state(self, disabled: bool) -> "Valuation":
        """The same cells, for a life that is active or disabled."""
        return self if disabled == self.variant.disabled else self._other_state

    @property
    def active(self) -> "Valuation":
        return self.in_state(disabled=False)

    @cached_property
    def _other_state(self) -> "Valuation":
        disabled = not self.variant.disabled
        return replace(
            self,
            variant=self.variant.in_state(disabled),
            survivorship=self.survivorship.in_state(disabled),
            tariff=self.tariff and self.tariff.in_state(disabled),
        )

    @property
    def gross(self) -> "Valuation":
        return self if self.method == "gross" else replace(self, method="gross")

    @cached_property
    def last_premium_month(self) -> Ints:
        """When each cell's last instalment falls due, in months from issue; -1 if none does."""
        months = self.periods.months
        due = (self.survivorship.booked(self.unit_premium).amounts > 0) & (months > 0)
        step, lead = 12 // self.variant.frequency, 12 - self.cells.clock.length(self.timeline.year)
        month = np.maximum((months - 1 + lead) // step * step - lead, 0)
        month += self.cells.clock.month(self.timeline.year)
        last: Ints = np.where(due, month, -1).max(axis=0)
        return last


def years_needed(variant: Variant, cells: Cells, basis: str | None = None) -> Ints:
    """How many policy years it takes to value each cell."""
    tables = Decrements.of(variant.product, variant.sexes, basis).lives
    pairs = zip(tables, cells.lives, strict=False)
    lifelong = np.max([years_in_table(*pair, cells.exact_ages) for pair in pairs], axis=0)
    if (conventions := Conventions.of(variant)).annuity:
        lifelong = np.maximum(lifelong, cells.deferral + conventions.guaranteed_years)
    term = cells.term_months
    return np.where(term < 12 * LIFELONG, cells.clock.years_begun(term), lifelong)


def valuation_of(variant: Variant, cells: Cells, basis: str | None = RESERVE) -> Valuation:
    """The cells on a named basis, which is the reserve's by default. None is the premium's."""
    is_other = basis in variant.product.basis_names
    tariff = valuation_of(variant, cells, None) if is_other else None
    conventions = Conventions.of(variant)
    if tariff:
        # Death pays the tariff's reserve, which on this basis is a benefit like any other.
        conventions = replace(conventions, reserve_on_death=None)
    decrements = Decrements.of(variant.product, variant.sexes, basis)
    rows = int(years_needed(variant, cells, basis).max())
    pairs = zip(decrements.lives, cells.lives, strict=True)
    insured = [Insured.of(*pair, rows, cells) for pair in pairs]
    lives = [each.periods(cells.term_months, 0.0) for each in insured]
    problems: Problems = {}
    for each, periods in zip(insured, lives, strict=True):
        problems = each.problems(periods.missing, cells.term_months) | problems
    exits = None
    if decrements.disability:
        exits = Exits.of(decrements, insured[0], lives[0], cells.term_months)
        lives, problems = exits.periods, exits.problems

    timeline = _timeline(conventions, cells, rows, [life.months.sum(axis=0) for life in lives])
    # A formula for the interest may read the term, which the mortality has only now settled.
    rules = Rules(variant, cells, tariff.timeline if tariff else timeline)
    interest = partial(rules.interest, basis=basis)
    rates = interest(rows)
    lives = [replace(life, interest=rates) for life in lives]
    survivorship: Survivorship
    if exits:
        survivorship = exits.in_state(variant.disabled, conventions, timeline, rates)
    elif decrements.causes:
        survivorship, lacking = with_causes(
            conventions, timeline, decrements, insured[0], lives[0], interest
        )
        problems = lacking | problems
    elif len(lives) > 1:
        survivorship = on_several_lives(conventions, timeline, lives, variant.alive)
    else:
        survivorship = Survivorship(conventions, timeline, lives[0])
    return Valuation(
        variant, cells, survivorship, rules.problems | problems, conventions.method, tariff, basis
    )


def _timeline(conventions: Conventions, cells: Cells, rows: int, lifetimes: list[Ints]) -> Timeline:
    clock = cells.clock
    lifelong = (np.min if conventions.lives == "joint" else np.max)(lifetimes, axis=0)
    if conventions.guaranteed_years:
        lifelong = np.maximum(lifelong, clock.month(cells.deferral + conventions.guaranteed_years))
    term_months = np.where(cells.term_months < 12 * LIFELONG, cells.term_months, lifelong)
    until = conventions.claim_until
    if isinstance(until, ToAge):
        end = months_to_age(until.to_age, cells.lives[0], clock, cells.exact_ages)
        claim_years: Ints | int = clock.years_begun(end)
    else:
        claim_years = LIFELONG if until == "term" else until
    return Timeline(
        rows,
        term_months,
        cells.term_months,
        cells.premium_years,
        cells.deferral,
        clock,
        claim_years,
    )
