"""Every product as yearly cash flows. From here on, nothing knows one product from another."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from convert_ul.arrays import Floats, Ints, sum_of_rows
from convert_ul.basis.timing import certain_value
from convert_ul.product.cells import Leg, Variant
from convert_ul.product.definition import CauseBenefit, Claim, Expense
from convert_ul.product.timeline import Timeline, by_year

BENEFITS = "benefits"
PREMIUMS = "premiums"
LOADING = "loading"
"""The part of the gross premium that a net, Zillmer or FPT reserve does not count on."""


class Due(Enum):
    WITH_PREMIUM = auto()
    WITH_ANNUITY = auto()
    AT_ONCE = auto()
    """At the year's start, and booked there."""
    YEARLY = auto()
    """At the year's start, but spread over its months."""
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
    """By policy year and cell, per unit of the leg. A stream's is its rate for a whole year."""
    cause: str = "death"
    zillmer: bool = False

    def times(self, factor: Floats | float) -> "Flow":
        return replace(self, amounts=self.amounts * factor)


def premium_pattern(variant: Variant, timeline: Timeline) -> Floats:
    """The yearly rate of premium, per unit of the base premium."""
    if variant.single_premium:
        # A single premium is paid in full even where the whole term is shorter than a year.
        return timeline.covers("first-year") * (12 / np.clip(timeline.term_months, 1, 12))
    return timeline.amounts(variant.product.definition.premiums.pattern, "premium-term")


def benefit_flows(variant: Variant, timeline: Timeline) -> Iterator[Flow]:
    definition = variant.product.definition
    for cause, claim in definition.claims.items():
        annuity = claim.annuity if isinstance(claim, CauseBenefit) else None
        amounts = timeline.amounts(annuity.amount if annuity else claim.amount, claim.during)
        yield Flow(BENEFITS, Due.ON_EXIT, Leg.SUM, amounts, cause)
        if claim.premium_refund:
            yield from _refund(variant, timeline, cause, claim)
    if maturity := definition.benefits.maturity:
        amounts = maturity.amount * timeline.covers("term")
        yield Flow(BENEFITS, Due.AT_MATURITY, Leg.SUM, amounts)
    if pension := definition.benefits.annuity:
        amounts = timeline.amounts(pension.amount, "after-deferral")
        yield Flow(BENEFITS, Due.WITH_ANNUITY, Leg.SUM, amounts)


def refund_interest(variant: Variant) -> float:
    """The rate that refunded premiums earn."""
    definition = variant.product.definition
    earns = any(claim.premium_refund == "with-interest" for claim in definition.claims.values())
    return definition.basis.interest if earns else 0.0


def refundable(variant: Variant, timeline: Timeline, months: Ints) -> Floats:
    """The premiums of each year's first `months`, discounted to issue at the refund's interest."""
    interest = refund_interest(variant)
    valued_as = variant.product.definition.premiums.valued_as
    frequency = variant.frequency if valued_as == "instalments" else 1
    discount = (1 + interest) ** -timeline.year
    in_year = certain_value(interest, months, frequency, arrears=False)
    return premium_pattern(variant, timeline) * in_year * discount


def _refund(variant: Variant, timeline: Timeline, cause: str, claim: Claim) -> Iterator[Flow]:
    years_gone = np.minimum(timeline.year + 1, timeline.term_months / 12)
    accumulated = (1 + refund_interest(variant)) ** years_gone * timeline.covers(claim.during)
    yield Flow(BENEFITS, Due.ON_EXIT, Leg.REFUND, accumulated, cause)
    if not variant.paid_up:
        paid = np.cumsum(refundable(variant, timeline, timeline.months), axis=0)
        yield Flow(BENEFITS, Due.ON_EXIT, Leg.PREMIUM, paid * accumulated, cause)


def expense_flows(variant: Variant, timeline: Timeline, benefits: list[Flow]) -> Iterator[Flow]:
    for expense in variant.product.definition.expenses:
        rate = by_year(expense.rate, timeline.year) * timeline.covers(
            expense.years, variant.paid_up
        )
        for base in _bases(variant, timeline, benefits, expense):
            yield replace(base.times(rate), part=expense.kind, zillmer=expense.zillmerised)


def _bases(
    variant: Variant, timeline: Timeline, benefits: list[Flow], expense: Expense
) -> Iterator[Flow]:
    """The flows that an expense would be at a rate of 1."""
    death = variant.product.definition.benefits.death
    causes = variant.product.definition.benefits.causes

    def is_annuity(flow: Flow) -> bool:
        on_exit = flow.cause in causes and causes[flow.cause].annuity is not None
        return on_exit or flow.due is Due.WITH_ANNUITY

    if expense.per == "annuity":
        yield from filter(is_annuity, benefits)
    elif expense.per == "claim":
        lump_sums = [flow for flow in benefits if not is_annuity(flow)]
        for due, cause in dict.fromkeys((flow.due, flow.cause) for flow in lump_sums):
            paid = [flow.amounts for flow in lump_sums if (flow.due, flow.cause) == (due, cause)]
            if death and death.plus_reserve and (due, cause) == (Due.ON_EXIT, "death"):
                paid.append(timeline.covers(death.during))
            yield Flow("", due, Leg.POLICY, 1.0 * np.any(paid, axis=0), cause)
    elif expense.per == "premium":
        if not variant.paid_up:
            yield Flow("", Due.WITH_PREMIUM, Leg.PREMIUM, premium_pattern(variant, timeline))
    else:
        share = timeline.months / 12
        due = Due.AT_ONCE if expense.kind == "acquisition" else Due.YEARLY
        if due is Due.AT_ONCE:
            share[0] = 1.0
        if expense.per == "premium-sum":
            total = sum_of_rows(premium_pattern(variant, timeline) * timeline.months / 12)
            yield Flow("", due, Leg.PREMIUM, share * total)
        else:
            yield Flow("", due, Leg.SUM if expense.per == "sum-insured" else Leg.POLICY, share)
