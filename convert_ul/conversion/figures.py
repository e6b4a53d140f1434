"""How a figure is declared, and the figures of the day of conversion."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any, Generic, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

from convert_ul.account.roll import HALF_A_CENT
from convert_ul.arrays import Bools, Floats
from convert_ul.caching import cached_property
from convert_ul.conversion import customer_values
from convert_ul.conversion.moment import Moment
from convert_ul.conversion.record import numbers
from convert_ul.conversion.stretch import Stretch
from convert_ul.conversion.years_ahead import NEGATIVE
from convert_ul.formula.value import Value
from convert_ul.product.cells import Leg, scaled
from convert_ul.product.value_rules import Tolerances
from convert_ul.valuation.parts import PARTS, split
from convert_ul.valuation.premiums import lowest_loading
from convert_ul.valuation.yearly import CellYears

Origin = TypeVar("Origin")
Numbers = NDArray[Any] | float


@dataclass(frozen=True)
class Figure(Generic[Origin]):
    """A figure's name, its meaning and how it is worked out. The tables and the manual follow."""

    name: str
    meaning: str
    of: Callable[[Origin], Any]
    """Gives its numbers; a `Value` if a formula can fail, or None where it does not apply."""
    kind: Literal["money", "rate", "count", "flag"] = "money"
    column: Literal["always", "optional", "never"] = "always"
    """When its table shows it. An optional one is there if the run can book it, or asks for it."""
    over_a_year: Literal["first", "sum", "last"] = "last"
    """What the annual file makes of its parts, in a year that events cut up."""
    may_be_empty: bool = False

    def is_shown(self, extras: Collection[str]) -> bool:
        """Whether its table has it, in a run with these optional columns."""
        return self.column == "always" or (self.column == "optional" and self.name in extras)


def by_name(*figures: Figure[Origin]) -> dict[str, Figure[Origin]]:
    return {each.name: each for each in figures}


class Today:
    """A stretch's policies on the day of conversion, with what several figures share."""

    def __init__(self, now: Moment) -> None:
        self.now, self.stretch, self.terms = now, now.stretch, now.stretch.terms

    @cached_property
    def premium(self) -> Floats:
        paid_up = self.stretch.variant.paid_up
        return np.zeros(len(self.stretch)) if paid_up else self.terms.weights[Leg.PREMIUM]

    @property
    def instalment(self) -> Floats:
        return np.where(self.premium > 0, self.stretch.bill.instalment(self.premium), 0.0)

    @property
    def premium_behind_instalment(self) -> Floats | None:
        policies = self.stretch.policies
        if "instalment" not in policies.frame.columns:
            return None
        return self.stretch.bill.premium(policies.instalment[self.stretch.rows])

    @cached_property
    def surrender_value(self) -> Value:
        return customer_values.surrender_value(self.now)

    @cached_property
    def death_benefit(self) -> Floats:
        return customer_values.death_benefit(self.now)

    @property
    def surrender_charge(self) -> Floats | None:
        is_fitted = self.stretch.method.rules is not None
        return self.now.surrender_charge + np.zeros(len(self.stretch)) if is_fitted else None

    def before_loan(self, paid: Floats, payment: Callable[[Moment], Floats]) -> Floats | None:
        """A payment with the loan added back, as far as it was deducted."""
        if "loan" not in self.stretch.policies.frame.columns:
            return None
        paid = np.broadcast_to(paid, len(self.stretch))
        left = customer_values.unrecovered_loan(self.now, paid, payment)
        return paid + self.now.balances.loan - left

    @property
    def comparable_reserve(self) -> Floats | Value | None:
        policies, rows = self.stretch.policies, self.stretch.rows
        if (theirs := policies.legacy.get("legacy_reserve")) is None:
            return None
        if not (formula := self.stretch.definition.legacy.reserve):
            return self.now.reserve
        needed = ~np.isnan(theirs[rows])
        if "contract_id" in policies.frame.columns:
            needed |= policies.frame["contract_id"].is_not_null().gather(rows).to_numpy()
        return self.now.value_of(formula).only(needed)

    def tolerance(self, name: str) -> Value | None:
        """A premium that is no longer due and is not known allows for no rounding."""
        if not (formula := getattr(self.stretch.definition.legacy.tolerance, name)):
            return None
        if self.terms.premium_known.all():
            return self.now.value_of(formula)
        terms = replace(self.terms, premium_known=np.ones(len(self.stretch), dtype=bool))
        now = replace(self.now, stretch=replace(self.stretch, terms=terms))
        return now.value_of(formula)

    @property
    def issue_age_months(self) -> Floats:
        months = self.terms.valuation.cells.lives[0].issue_age_months[self.terms.cell]
        return np.where(self.stretch.policies.knows_first_life[self.stretch.rows], months, np.nan)

    @property
    def negative_loading(self) -> Bools | None:
        stretch, terms = self.stretch, self.terms
        if terms.valuation.method == "gross":
            return None
        loading = lowest_loading(terms.valuation, terms.cell, terms.weights, stretch.year)
        # Rounded instalments leave a premium a few cents short of the tariff's without harm.
        return stretch.paying & (loading < NEGATIVE * (1 + stretch.variant.frequency))

    @property
    def surrender_above_account(self) -> Bools | None:
        now = self.now
        if not (self.stretch.definition.surrender.value or now.valuation.tariff):
            return None
        held = np.maximum(np.maximum(now.balance, now.reserve), 0.0) + now.balances.bonus_deposit
        above: Bools = self.surrender_value.array > held + HALF_A_CENT
        return above


def premium_in_force(now: Moment) -> Floats:
    """The yearly premium that is due in this policy year."""
    valuation = now.valuation
    due = valuation.survivorship.booked(valuation.unit_premium).amounts[now.year, now.cell]
    in_force: Floats = now.weights[Leg.PREMIUM] * (
        due > 0 if valuation.variant.single_premium else due
    )
    return in_force


def _tolerance(name: str) -> Figure[Today]:
    meaning = f"the product's legacy.tolerance.{name}"
    return Figure(f"tolerance_{name}", meaning, lambda day: day.tolerance(name), column="never")


TODAY: dict[str, Figure[Today]] = by_name(
    Figure(
        "net_premium",
        "the tariff's yearly premium for the benefits alone",
        lambda day: day.terms.net_premium,
    ),
    Figure(
        "gross_premium",
        "the tariff's yearly premium for benefits and expenses",
        lambda day: day.terms.gross_premium,
    ),
    Figure(
        "premium",
        "the yearly premium in use: the file's, or else the tariff's",
        lambda day: day.premium,
    ),
    Figure("instalment", "one instalment, as it is billed", lambda day: day.instalment),
    Figure("conventional_reserve", "the tariff's reserve on that day", lambda day: day.now.reserve),
    Figure("surrender_value", "what a surrender pays", lambda day: day.surrender_value),
    Figure(
        "paid_up_sum",
        "the reduced sum if premiums stop now, without the bonus sum",
        lambda day: customer_values.paid_up_sum(day.now),
    ),
    Figure(
        "term_months",
        "the term in months, from issue",
        lambda day: day.terms.valuation.timeline.term_months[day.terms.cell],
        "count",
    ),
    Figure(
        "premium_in_force",
        "the yearly premium that is due in the current policy year",
        lambda day: premium_in_force(day.now),
    ),
    Figure(
        "death_benefit",
        "the lump sum for a death in the coming month, after any deposit and loan",
        lambda day: day.death_benefit,
    ),
    Figure(
        "surrender_charge",
        "the part of the account that a receiving system keeps back on a surrender",
        lambda day: day.surrender_charge,
        column="optional",
    ),
    Figure(
        "comparable_reserve",
        "our figure for what the old system calls its reserve",
        lambda day: day.comparable_reserve,
        column="never",
    ),
    Figure(
        "paying",
        "whether an instalment is still to come",
        lambda day: day.stretch.paying,
        "flag",
        "never",
    ),
    Figure(
        "premium_behind_instalment",
        "the yearly premium that is billed as the file's instalment",
        lambda day: day.premium_behind_instalment,
        column="never",
    ),
    *map(_tolerance, Tolerances.model_fields),
    Figure(
        "surrender_value_before_loan",
        "the surrender value before the loan is deducted",
        lambda day: day.before_loan(
            numbers(day.surrender_value), lambda free: customer_values.surrender_value(free).array
        ),
        column="never",
    ),
    Figure(
        "death_benefit_before_loan",
        "the death benefit before the loan is deducted",
        lambda day: day.before_loan(day.death_benefit, customer_values.death_benefit),
        column="never",
    ),
    Figure(
        "negative_loading",
        "whether the reserve's own premium exceeds the gross",
        lambda day: day.negative_loading,
        "flag",
        "never",
    ),
    Figure(
        "surrender_above_account",
        "whether a surrender pays more than the account holds",
        lambda day: day.surrender_above_account,
        "flag",
        "never",
    ),
    Figure(
        "bonus_eaten",
        "whether a surrender sets a negative reserve against the bonus",
        lambda day: customer_values.bonus_is_eaten(day.now),
        "flag",
        "never",
    ),
    Figure(
        "issue_age_months",
        "the completed months of the age at issue, beyond `issue_age`",
        lambda day: day.issue_age_months,
        "count",
    ),
    Figure(
        "first_period_months",
        "the months from issue to the first anniversary",
        lambda day: day.terms.valuation.cells.first_months[day.terms.cell],
        "count",
    ),
)
"""The figures of the day of conversion. The reconciliation and the events add theirs."""


def at_issue(stretch: Stretch) -> dict[str, Floats]:
    """The value at issue of the benefits and of premiums of 1 a year, and the premium's parts."""
    terms, issued = stretch.terms, stretch.terms.issued
    unit = {leg: each.opening[0, terms.cell] for leg, each in issued.net_value.items()}
    unit.pop(Leg.BONUS, None)
    parts = split(CellYears(issued, terms.cell, np.zeros_like(terms.cell)), terms.weights, issued)
    return {
        "benefits": scaled(unit, terms.weights),
        "premium_annuity": issued.premium_annuity.opening[0, terms.cell],
        **{f"{part}_premium": parts[f"{part}_premium"] for part in PARTS},
    }
