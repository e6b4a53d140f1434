"""Every product as yearly cash flows. From here on, nothing knows one product from another."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Protocol

import numpy as np

from convert_ul.arrays import Floats, Ints, sum_of_rows
from convert_ul.basis.clock import months_covered
from convert_ul.basis.periods import Interest
from convert_ul.basis.timing import certain_value
from convert_ul.caching import cached_property
from convert_ul.formula.syntax import Formula
from convert_ul.product.cells import Leg, Variant
from convert_ul.product.definition import (
    CauseBenefit,
    Claim,
    Death,
    Definition,
    Expense,
    SurvivalBenefit,
)
from convert_ul.product.timeline import Timeline, Window, by_year
from convert_ul.product.values import Amount

BENEFITS = "benefits"
PREMIUMS = "premiums"
LOADING = "loading"
"""The part of the gross premium that a net, Zillmer or FPT reserve does not count on."""


class Due(Enum):
    WITH_PREMIUM = auto()
    WITH_ANNUITY = auto()
    WHILE_DISABLED = auto()
    """Due with the disability annuity."""
    AT_ONCE = auto()
    """Due at the year's start, and booked there."""
    YEARLY = auto()
    """Due at the year's start, but spread over its months."""
    ON_EXIT = auto()
    AT_MATURITY = auto()


@dataclass(frozen=True, eq=False)
class Flow:
    """Money that the insurer pays; premiums are negative."""

    part: str
    """Benefits, premiums, the loading, or a kind of expense."""
    due: Due
    leg: Leg
    amounts: Floats
    """The amount per unit of the leg, by policy year and cell. A stream's is for a whole year."""
    cause: str = "death"
    zillmer: bool = False
    needs_premiums: bool = False
    """Whether it stops when a death stops the premiums."""
    by_month: Floats | None = None
    """The share that an exit in each month is paid, if not all. The months are a first axis."""
    in_other_state: Floats | None = None
    """The amounts after a disablement or a recovery, where a formula makes them differ."""

    def times(self, factor: Floats | float) -> "Flow":
        other = None if self.in_other_state is None else self.in_other_state * factor
        return replace(self, amounts=self.amounts * factor, in_other_state=other)


class YearlyFormulas(Protocol):
    """A variant's tariff formulas, by policy year and cell."""

    def by_year(self, formula: Formula, covered: Floats) -> Floats:
        """Zero outside the `covered` years, where it cannot fail."""

    def in_money(self, formula: Formula, covered: Floats) -> Floats:
        """A benefit in money by year and cell, which is 1 until the policies are priced."""

    def interest(self, rows: int) -> Interest: ...


@dataclass(frozen=True, eq=False)
class CashFlows:
    """All that a variant pays and receives, for a block of cells."""

    variant: Variant
    timeline: Timeline
    formulas: YearlyFormulas
    as_priced: "CashFlows | None" = None
    """The flows on the premium's basis, if these are on another. A lifelong term may differ."""

    @cached_property
    def pattern(self) -> Floats:
        """The yearly rate of premium while it is paid, per unit of the base premium."""
        timeline = self.timeline
        if self.variant.single_premium:
            # A single premium is paid in full even where the first period is shorter than a year.
            whole: Floats = 12 / np.maximum(timeline.months[0], 1)
            return timeline.covers("first-year") * whole
        return self._amounts(self._definition.premiums.pattern, "premium-term")

    @cached_property
    def unit_premium(self) -> Flow:
        """A base premium of 1, as if it were outgo."""
        amounts = self.pattern * (not self.variant.paid_up)
        return Flow(PREMIUMS, Due.WITH_PREMIUM, Leg.PREMIUM, amounts)

    @cached_property
    def benefits(self) -> list[Flow]:
        flows = list(self._benefits())
        if all(flow.leg is not Leg.SUM for flow in flows):
            # Accounts are bounded per unit of sum insured, so that leg must exist.
            flows.append(Flow(BENEFITS, Due.AT_MATURITY, Leg.SUM, 0 * self._last_year))
        return flows

    @cached_property
    def bonus_benefits(self) -> list[Flow]:
        """What a unit of bonus sum pays: its face value where the product says, or as the sum."""
        definition = self._definition
        if (paid_on := definition.bonus_paid_on) is None:
            return [replace(flow, leg=Leg.BONUS) for flow in self.benefits if flow.leg is Leg.SUM]
        flows = []
        if "death" in paid_on and (death := definition.benefits.death):
            flows.append(Flow(BENEFITS, Due.ON_EXIT, Leg.BONUS, self.timeline.covers(death.during)))
        at_maturity = self._last_year * ("maturity" in paid_on)
        return [*flows, Flow(BENEFITS, Due.AT_MATURITY, Leg.BONUS, at_maturity)]

    @property
    def bonus_expenses(self) -> list[Flow]:
        """These expenses, as far as a unit of bonus sum would bear them."""
        follows_sum = self._definition.bonus_paid_on is None
        return [
            replace(flow, leg=Leg.BONUS)
            for flow in self.expenses
            if flow.leg is Leg.SUM and (follows_sum or flow.due in (Due.AT_ONCE, Due.YEARLY))
        ]

    @cached_property
    def expenses(self) -> list[Flow]:
        flows = []
        for expense in self._definition.expenses:
            covered = self.timeline.covers(expense.years, self.variant.paid_up)
            rate = self._rate(expense.rate, covered)
            flows += [
                replace(
                    base.times(rate),
                    part=expense.kind,
                    zillmer=expense.zillmerised,
                    needs_premiums=expense.years in ("premium-term", "renewal"),
                )
                for base in self._bases(expense)
            ]
        return flows

    def with_formulas(self, formulas: YearlyFormulas) -> "CashFlows":
        """The same flows, with the benefits in money as these formulas work them out."""
        flows = replace(self, formulas=formulas)
        vars(flows).update(pattern=self.pattern, unit_premium=self.unit_premium)
        if all(expense.per != "claim" for expense in self._definition.expenses):
            vars(flows).update(expenses=self.expenses)
        return flows

    def premiums_due(self, cell: Ints, month: Ints) -> Floats:
        """The instalments that fall due before `month`, per unit of the base premium."""
        return self._due_before(cell, month, lambda months: self.pattern * (months / 12))

    def refundable_due(self, cell: Ints, month: Ints) -> Floats:
        """The instalments due before `month`, discounted to issue at a refund's interest."""
        return self._due_before(cell, month, self._refundable)

    @property
    def _definition(self) -> Definition:
        return self.variant.product.definition

    def _amounts(self, amount: Amount, during: Window) -> Floats:
        if isinstance(amount, Formula):
            return self.formulas.by_year(amount, self.timeline.covers(during))
        return self.timeline.amounts(amount, during)

    def _rate(self, rate: float | list[float] | Formula, covered: Floats) -> Floats:
        if isinstance(rate, Formula):
            return self.formulas.by_year(rate, covered)
        return by_year(rate, self.timeline.year) * covered

    def _due_before(self, cell: Ints, month: Ints, in_first: Callable[[Ints], Floats]) -> Floats:
        timeline, clock = self.timeline, self.timeline.clock.take(cell)
        year = np.minimum(clock.year(month), timeline.rows - 1)
        gone, length = month - clock.month(year), timeline.months[year, cell]
        paid_for = months_covered(gone, self.variant.frequency, length, clock.lead(year))
        whole_years = in_first(timeline.months)
        due: Floats = (np.cumsum(whole_years, axis=0) - whole_years)[year, cell]
        for months in np.flatnonzero(np.bincount(paid_for.ravel())):
            due += np.where(paid_for == months, in_first(np.full((1, 1), months))[year, cell], 0.0)
        return due

    def _benefits(self) -> Iterator[Flow]:
        benefits, timeline = self._definition.benefits, self.timeline
        for cause, claim in self._definition.claims.items():
            annuity = claim.annuity if isinstance(claim, CauseBenefit) else None
            if isinstance(claim, Death) and claim.pays:
                amounts = self.formulas.in_money(claim.pays, timeline.covers(claim.during))
                yield Flow(BENEFITS, Due.ON_EXIT, Leg.POLICY, amounts)
            else:
                amounts = self._amounts(annuity.amount if annuity else claim.amount, claim.during)
                yield Flow(BENEFITS, Due.ON_EXIT, Leg.SUM, amounts, cause)
            if claim.premium_refund:
                yield from self._refund(cause, claim)
        if benefits.maturity and benefits.maturity.pays:
            amounts = self.formulas.in_money(benefits.maturity.pays, self._last_year)
            yield Flow(BENEFITS, Due.AT_MATURITY, Leg.POLICY, amounts)
        elif benefits.maturity:
            amounts = self._rate(benefits.maturity.amount, self._last_year)
            yield Flow(BENEFITS, Due.AT_MATURITY, Leg.SUM, amounts)
        if benefits.survival:
            yield self._on_survival(self._survival_payments(benefits.survival), Leg.SUM)
        if benefits.annuity:
            amounts = self._amounts(benefits.annuity.amount, "after-deferral")
            yield Flow(BENEFITS, Due.WITH_ANNUITY, Leg.SUM, amounts)
        if (disability := self._definition.disability) and disability.annuity:
            amounts = self._amounts(disability.annuity.amount, "claim")
            yield Flow(BENEFITS, Due.WHILE_DISABLED, Leg.SUM, amounts)

    @property
    def _last_year(self) -> Floats:
        timeline = self.timeline
        last: Floats = timeline.covers("term") * (timeline.year == timeline.term_years - 1)
        return last

    def _survival_payments(self, rules: SurvivalBenefit) -> Floats:
        """What is paid at the end of each year. A formula counts the years completed by then."""
        timeline = self.timeline
        completed = np.arange(timeline.rows + 1)[:, None]
        in_term = np.where((completed > 0) & (completed < timeline.term_years), 1.0, 0.0)
        due = [(amount, in_term * (completed == year)) for year, amount in rules.at.items()]
        paid = np.zeros(in_term.shape)
        for amount, days in due if rules.amount is None else [(rules.amount, in_term)]:
            paid += (
                self.formulas.by_year(amount, days)
                if isinstance(amount, Formula)
                else amount * days
            )
        return paid[1:]

    def _on_survival(self, paid: Floats, leg: Leg) -> Flow:
        """A lump sum is paid whole after a short period too, where a stream would shrink."""
        return Flow(BENEFITS, Due.WITH_ANNUITY, leg, paid * (12 / self.timeline.months.clip(1)))

    @cached_property
    def _refund_interest(self) -> Interest:
        claims = self._definition.claims.values()
        earns = any(claim.premium_refund == "with-interest" for claim in claims)
        return self.formulas.interest(self.timeline.rows) if earns else 0.0

    @cached_property
    def _refund_growth(self) -> Floats:
        """What 1 paid at issue has grown to by each year's start."""
        growth, year, clock = 1 + self._refund_interest, self.timeline.year, self.timeline.clock
        if not isinstance(growth, np.ndarray):
            return np.asarray(growth ** (clock.month(year) / 12))
        growth = growth ** (clock.length(year) / 12)
        return np.cumprod(growth, axis=0) / growth

    def _refundable(self, months: Ints) -> Floats:
        """The premiums of each year's first `months`, discounted to issue."""
        interest, valued_as = self._refund_interest, self._definition.premiums.valued_as
        frequency = self.variant.frequency if valued_as == "instalments" else 1
        in_year = certain_value(interest, months, frequency, False, self.timeline.lead)
        return self.pattern * in_year / self._refund_growth

    def _refund(self, cause: str, claim: Claim) -> Iterator[Flow]:
        timeline = self.timeline
        to_year_end = (1 + self._refund_interest) ** (timeline.months / 12)
        accumulated = self._refund_growth * to_year_end * timeline.covers(claim.during)
        yield Flow(BENEFITS, Due.ON_EXIT, Leg.REFUND, accumulated, cause)
        if not self.variant.paid_up:
            paid = np.cumsum(self._refundable(timeline.months), axis=0)
            refund = Flow(BENEFITS, Due.ON_EXIT, Leg.PREMIUM, paid * accumulated, cause)
            if isinstance(claim, Death) and claim.refund_of == "instalments":
                refund = replace(refund, by_month=self._share_due(paid))
            yield refund

    def _share_due(self, by_year_end: Floats) -> Floats | None:
        """The share of the premiums up to each year's end that is due by each month's start."""
        months, lead, frequency = self.timeline.months, self.timeline.lead, self.variant.frequency
        if frequency == 1:
            return None
        paid_for = months_covered(np.arange(1, 13)[:, None, None], frequency, months, lead)
        to_come = self._refundable(months) - np.stack([*map(self._refundable, paid_for)])
        share: Floats = 1 - to_come / np.where(by_year_end > 0, by_year_end, np.inf)
        return share

    def _bases(self, expense: Expense) -> Iterator[Flow]:
        """The flows that an expense would be at a rate of 1."""
        if expense.per == "annuity":
            yield from filter(self._is_annuity, self.benefits)
        elif expense.per == "claim":
            yield from self._claims()
        elif expense.per == "premium":
            if not self.variant.paid_up:
                yield self.unit_premium
        else:
            share = self.timeline.months / 12
            due = Due.AT_ONCE if expense.kind == "acquisition" else Due.YEARLY
            if due is Due.AT_ONCE:
                share[0] = 1.0
            if expense.per == "premium-sum":
                priced = self.as_priced or self
                total = sum_of_rows(priced.pattern * priced.timeline.months / 12)
                yield Flow("", due, Leg.PREMIUM, share * total)
                if self.variant.changed:
                    yield Flow("", due, Leg.EARLIER_PREMIUMS, share)
            else:
                yield Flow("", due, Leg.SUM if expense.per == "sum-insured" else Leg.POLICY, share)

    def _is_annuity(self, flow: Flow) -> bool:
        if flow.due is Due.WITH_ANNUITY and self._definition.benefits.survival:
            return False
        cause = self._definition.benefits.causes.get(flow.cause)
        return flow.due in (Due.WITH_ANNUITY, Due.WHILE_DISABLED) or bool(cause and cause.annuity)

    def _claims(self) -> Iterator[Flow]:
        """1 for each lump sum that is paid."""
        death = self._definition.benefits.death
        lump_sums = [flow for flow in self.benefits if not self._is_annuity(flow)]
        for due, cause in dict.fromkeys((flow.due, flow.cause) for flow in lump_sums):
            paid = [flow.amounts for flow in lump_sums if (flow.due, flow.cause) == (due, cause)]
            if death and death.plus_reserve and (due, cause) == (Due.ON_EXIT, "death"):
                paid.append(self.timeline.covers(death.during))
            count = 1.0 * np.any(paid, axis=0)
            if due is Due.WITH_ANNUITY:
                yield self._on_survival(count, Leg.POLICY)
            else:
                yield Flow("", due, Leg.POLICY, count, cause)
