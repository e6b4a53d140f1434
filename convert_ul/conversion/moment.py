"""Policies at a moment of their lives: their values then, and the scope of a value formula."""

import weakref
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from convert_ul.account.conventional import straight_line
from convert_ul.arrays import Floats, Ints
from convert_ul.caching import cached_property
from convert_ul.conversion.block import ALL, Block, Chosen
from convert_ul.conversion.opening_gap import OpeningGap, reopens
from convert_ul.conversion.options import Method
from convert_ul.conversion.unit_accounts import needed
from convert_ul.formula.evaluation import Evaluation
from convert_ul.formula.syntax import Formula
from convert_ul.formula.value import Kind, Value
from convert_ul.intake import dates
from convert_ul.intake.balances import Balances
from convert_ul.intake.inputs import MISSING
from convert_ul.intake.position import UNDATED
from convert_ul.product.cells import Leg, Weights, scaled
from convert_ul.valuation.contract import Contract
from convert_ul.valuation.rules import Facts
from convert_ul.valuation.yearly import CellYears

ANNIVERSARY = np.zeros((), dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Moment:
    """After `year` whole years and `gone` months, before that day's entries.

    Arrays run over the chosen policies. `gone` may add a first axis, for several months of a year.
    """

    block: Block
    method: Method
    policy: Chosen
    year: Ints
    gone: Ints
    balances: Balances
    rolled: Floats | None = None
    """The account, where it has been rolled. Otherwise it is what the contract needs."""
    at_conversion: bool = False
    """Whether it is the day of conversion, which need not end an insurance month."""
    year_ended: bool = False
    """Whether `interest` is that of the year before, as it is for a bonus."""

    @classmethod
    def of(
        cls,
        block: Block,
        method: Method,
        policy: Chosen,
        year: Ints,
        gone: Ints = ANNIVERSARY,
        rolled: Floats | None = None,
    ) -> Self:
        return cls(block, method, policy, year, gone, block.balances_at(policy, year, gone), rolled)

    @classmethod
    def converted(cls, block: Block, method: Method, rolled: Floats | None = None) -> Self:
        moment = cls.of(block, method, ALL, block.year, block.month, rolled)
        return replace(moment, at_conversion=True)

    @cached_property
    def month(self) -> Ints:
        """From issue."""
        return 12 * self.year + self.gone

    @cached_property
    def cell(self) -> Ints:
        return self.block.cell[self.policy]

    @cached_property
    def weights(self) -> Weights:
        weights = {leg: weight[self.policy] for leg, weight in self.block.weights.items()}
        return weights | {Leg.BONUS: self.balances.bonus_sum} if Leg.BONUS in weights else weights

    @cached_property
    def reserve(self) -> Floats:
        return self._reserve_for(self.weights)

    @cached_property
    def premium_basis_reserve(self) -> Floats:
        if not self.block.contract.tariff:
            return self.reserve
        return replace(self, block=self.block.on_tariff_basis).reserve

    @cached_property
    def account(self) -> Floats:
        return self.account_for(self.weights) if self.rolled is None else self.rolled

    def account_for(self, weights: Weights, *, on_tariff_basis: bool = False) -> Floats:
        """What the contract needs for policies of these sizes, and any gap that runs off."""
        contract = self.block.contract
        if on_tariff_basis and contract.tariff:
            own = {leg: each[self.policy] for leg, each in self.block.tariff_weights.items()}
            contract, weights = contract.tariff, weights | own
        at = np.minimum(self.year, contract.timeline.rows) * len(contract.cells) + self.cell
        units = contract.anniversary_reserves
        reserve = scaled({leg: units[leg].take(at) for leg in units if leg in weights}, weights)
        if not self.gone.any():
            return reserve
        last_month = np.minimum(self.month, contract.months[self.cell] - 1)
        needs = scaled(needed(contract, self.cell, last_month, self.method), weights)
        within = (self.gone > 0) & (12 * self.year < contract.months[self.cell])
        return np.where(within, needs + self._gap_left(contract, weights), reserve)

    @property
    def gap_left(self) -> Floats:
        """What the account still holds of the gap by which it opened at the reserve."""
        return self._gap_left(self.block.contract, self.weights)

    def value_of(self, formula: Formula) -> Value:
        return self._evaluation.of(formula)

    def checked(self, value: Value) -> Floats:
        """Reject the policies for which it fails."""
        month = None if self.at_conversion else self.month
        return self.block.checked(value, self.policy, month)

    @cached_property
    def facts(self) -> Facts:
        return self.block.facts(self.policy, self.year)

    def name(self, name: str, kind: Kind) -> Value:
        match name:
            case "sum_insured":
                return Value(self.weights[Leg.SUM])
            case "premium" | "net_premium" | "former_premium" | "premiums_paid":
                return self._premium(name)
            case "reserve" | "premium_basis_reserve" | "account":
                return Value(getattr(self, name))
            case "bonus_sum" | "bonus_deposit" | "loan":
                return Value(getattr(self.balances, name))
            case "bonus_value":
                only = {Leg.SUM: np.zeros(len(self.cell)), Leg.BONUS: self.balances.bonus_sum}
                return Value(self._reserve_for(only))
            case "month":
                return Value(self.gone)
            case "days" | "days_in_year":
                return self._days(name)
            case "interest":
                return self.facts.interest_in(self.year - self.year_ended)
        return self.facts.name(name, kind)

    def call(self, function: str, args: list[Value], keywords: dict[str, Value]) -> Value:
        return self.facts.call(function, args, keywords)

    def at(self, year: Value) -> tuple["Moment", Value]:
        whole, checked = self.facts.anniversary(year)
        return Moment(
            self.block, self.method, self.policy, whole, ANNIVERSARY, self.balances
        ), checked

    @cached_property
    def _evaluation(self) -> Evaluation:
        # With a plain reference, the two would keep their arrays until the next collection.
        return Evaluation(self.block.contract.variant.product.formulas, weakref.proxy(self))

    def _gap_left(self, contract: Contract, weights: Weights) -> Floats:
        if not reopens(self.block, self.method):
            return np.zeros(())
        start, left = self.block.start[self.policy], np.zeros((13, len(self.cell)))
        if len(first := np.flatnonzero(self.year == start // 12)):
            own = {leg: np.broadcast_to(each, start.shape)[first] for leg, each in weights.items()}
            gap = OpeningGap.of(contract, self.cell[first], start[first], own, self.method)
            left[:12, first] = gap.left
        return left[self.gone, np.arange(len(start))]

    def _reserve_for(self, weights: Weights) -> Floats:
        if not self.gone.any():
            return self.account_for(weights)
        # The end of a term has no year of its own, and closes the one before.
        contract = self.block.contract
        year = np.minimum(self.year, (contract.months[self.cell] - 1) // 12)
        at = CellYears(contract, self.cell, year)
        return straight_line(
            at.years(), at.amounts(weights), np.minimum(self.month - 12 * year, 12)
        )

    def _premium(self, name: str) -> Value:
        block, paid_up = self.block, self.block.contract.variant.paid_up
        if name in ("premium", "net_premium") and paid_up:
            return Value.of(0.0)
        if name == "net_premium":
            return Value(block.net_premium[self.policy])
        premium, unknown = self.weights[Leg.PREMIUM], ~block.premium_known[self.policy]
        value = Value(premium).failing(unknown, f"{name} needs the premium that used to be paid")
        if name != "premiums_paid":
            return value
        stopped = block.paid_up_month[self.policy]
        until = np.where(stopped == MISSING, self.month, np.minimum(self.month, stopped))
        due = block.issued.cash.premiums_due
        total = premium * due(self.cell, until)
        for number, fall in block.premium_falls.items():
            changed = block.premium_fell_at[number][self.policy]
            total = total + fall[self.policy] * due(self.cell, np.minimum(until, changed))
        now, issued = (
            each.last_premium_month[self.cell] for each in (block.contract, block.issued)
        )
        ended_by_death = (now < 0) & (issued > 0) & (stopped == MISSING)
        cause = "premiums_paid is not known, since a death has stopped the premiums"
        paid = Value(total).after(value).failing(ended_by_death, cause)
        undated = paid_up & (stopped == UNDATED)
        return paid.failing(undated, "premiums_paid needs issue_date and paid_up_date")

    def _days(self, name: str) -> Value:
        policies = self.block.policies
        issue = policies.issue_day[self.block.rows[self.policy]]
        if name == "days_in_year":
            end = dates.add_months(issue, 12 * self.year + 12)
        elif self.at_conversion and policies.as_of:
            end = np.full(len(issue), dates.day_number(policies.as_of) + 1)
        else:
            end = dates.add_months(issue, self.month)
        days = Value(end - dates.add_months(issue, 12 * self.year))
        return days.failing(issue == MISSING, f"{name} needs issue_date")
