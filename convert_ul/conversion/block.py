"""A block: policies of one variant, valued cell by cell and ready for their accounts."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.caching import cached_property
from convert_ul.conversion.future_bonuses import FutureBonuses
from convert_ul.formula.syntax import Formula
from convert_ul.formula.value import Value
from convert_ul.intake.balances import Balances
from convert_ul.intake.findings import Status
from convert_ul.intake.policies import Policies
from convert_ul.product.billing import Bill
from convert_ul.product.cells import Leg, Weights
from convert_ul.product.definition import Definition
from convert_ul.product.facts import FactName
from convert_ul.valuation.contract import Contract
from convert_ul.valuation.rules import Facts

Chosen = Ints | slice
"""Some of a block's policies, each as often as it is needed."""
ALL = slice(None)


@dataclass(frozen=True, eq=False)
class Block:
    """Arrays have an element for each policy, in the order of their cells."""

    policies: Policies
    rows: Ints
    """The policies' places in their batch."""
    issued: Contract
    """As it was priced."""
    contract: Contract
    """As it stands, which differs once premiums have stopped or one of the lives has died."""
    cell: Ints
    start: Ints
    """The months from issue to where the account begins under this contract."""
    stop: Ints
    paid_up_month: Ints
    weights: Weights
    """With the bonus sum as it stands at `start`."""
    net_premium: Floats
    gross_premium: Floats
    premium_known: Bools
    """False where a premium is no longer due, and neither the file nor the tariff gives it."""
    tariff_weights: Weights = field(default_factory=dict)
    """With a reserve basis: the premiums that the reserve counts on under the premium's basis."""
    premium_falls: dict[int, Floats] = field(default_factory=dict)
    premium_fell_at: dict[int, Ints] = field(default_factory=dict)
    """For each change of sum so far: by how much the premium fell, and in which month."""
    bonuses: FutureBonuses | None = None
    opening: Floats | None = None
    """After a change: what the changed contract needs at `start`."""
    brought_forward: Floats | None = None
    """After a change: the account as the month of the change found it."""
    settlement: dict[str, Floats] = field(default_factory=dict)
    """After an event, by ledger entry: what settled the year so far, and any payment."""
    alteration: Floats | None = None
    """After a change: what it gave the account, or took from it."""
    ended_on: Ints | None = None
    """After a surrender or a death: its date, which is `MISSING` if only its month is given."""

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, chosen: Ints | Bools) -> "Block":
        taken: dict[str, Any] = {}
        for name in (each.name for each in fields(self)):
            if isinstance(value := getattr(self, name), np.ndarray):
                taken[name] = value[chosen]
            elif isinstance(value, dict):
                taken[name] = {key: column[chosen] for key, column in value.items()}
        return replace(self, bonuses=self.bonuses and self.bonuses.take(chosen), **taken)

    @property
    def stands(self) -> Bools:
        """Whether each policy is still unrejected. A later check may change that."""
        return self.policies.findings.statuses[self.rows] < Status.ENDED

    def standing(self) -> "Block":
        """Without the policies that have been rejected."""
        standing = self.stands
        return self if standing.all() else self.take(standing)

    @property
    def is_ending(self) -> bool:
        """Whether it is just the month of a surrender or a death, in which nothing is rolled."""
        return self.ended_on is not None

    @property
    def definition(self) -> Definition:
        return self.contract.variant.product.definition

    @cached_property
    def year(self) -> Ints:
        return self.start // 12

    @cached_property
    def month(self) -> Ints:
        return self.start - 12 * self.year

    @cached_property
    def year_count(self) -> Ints:
        """The policy years that the block touches; one even if a change ends it at once."""
        count: Ints = np.maximum(-(-self.stop // 12) - self.year, 1)
        return count

    @cached_property
    def paying(self) -> Bools:
        """Whether an instalment is still to come."""
        return self.contract.last_premium_month[self.cell] >= self.start

    @cached_property
    def bill(self) -> Bill:
        """In the current policy year."""
        return Bill.of(self.contract.variant, self.tariff_figure)

    @property
    def on_tariff_basis(self) -> "Block":
        """The same policies as the premium's basis values them."""
        if not (self.contract.tariff and self.issued.tariff):
            return self
        weights = self.weights | self.tariff_weights
        return replace(
            self, issued=self.issued.tariff, contract=self.contract.tariff, weights=weights
        )

    def weights_in(self, policy: Chosen, year: Ints) -> Weights:
        """With the bonus sum that each holds in that policy year."""
        weights = {leg: weight[policy] for leg, weight in self.weights.items()}
        if self.bonuses and self.bonuses.adds_to_sum:
            weights[Leg.BONUS] = self.bonuses.held_in(policy, year)
        return weights

    def balances_at(self, policy: Chosen, year: Ints, gone: Ints | int = 0) -> Balances:
        """After `gone` months of a policy year. A year begins with the last bonus declared."""
        given, definition, nothing = self.policies.balances, self.definition, np.zeros(())

        def grown(balance: Floats, rate: float | None) -> Floats:
            if rate is None or not balance.strides[0]:  # the file has no such column
                return nothing
            rows = self.rows[policy]
            since = balance[rows] * (1 + rate) ** (year - self.policies.elapsed[rows] / 12)
            return since * (1 + rate) ** (gone / 12)

        bonus_sum = self.weights[Leg.BONUS][policy] if Leg.BONUS in self.weights else nothing
        rate = definition.bonus.deposit_interest
        if self.bonuses and self.bonuses.adds_to_sum:
            bonus_sum = self.bonuses.held_in(policy, year)
        if self.bonuses and self.bonuses.use == "deposit":
            deposit = self.bonuses.held_in(policy, year) * (1 + (rate or 0.0)) ** (gone / 12)
        else:
            deposit = grown(given.bonus_deposit, rate)
        return Balances(bonus_sum, deposit, grown(given.loan, definition.loan.interest))

    def facts(self, policy: Chosen, year: Ints) -> Facts:
        """What tariff formulas read, for these policies in these years."""

        def from_file(name: FactName) -> Value:
            return self.policies.facts[name].take(self.rows[policy]).value(name[0])

        return Facts(self.contract.rules, self.cell[policy], year, from_file)

    def tariff_figure(self, formula: Formula, year: Ints | None = None) -> Floats:
        """A tariff formula for each policy, in its current year unless another is given."""
        return self.checked(self.facts(ALL, self.year if year is None else year).of(formula))

    def checked(self, value: Value, policy: Chosen = ALL, month: Ints | None = None) -> Floats:
        """The numbers of a value, which are NaN where it fails. Those policies are rejected.

        The value's last axis runs over the chosen policies. `month` says when it is for.
        """
        rows = self.rows[policy]
        shape = np.broadcast_shapes(
            value.array.shape, rows.shape, () if month is None else month.shape
        )
        if not value.faults:
            return np.broadcast_to(value.array, shape).astype(float, copy=False)
        failed = np.broadcast_to(value.failed, shape)
        findings, rows = self.policies.findings, np.broadcast_to(rows, shape)
        # Each policy is told of its first fault alone.
        fresh = np.flatnonzero((failed & (findings.statuses[rows] < Status.ENDED)).T)
        first = np.zeros(shape[::-1], dtype=bool)
        first.flat[fresh[np.unique(rows.T.flat[fresh], return_index=True)[1]]] = True
        messages = value.messages(first.T)
        if month is not None:
            months = np.broadcast_to(month, shape)[first.T].tolist()
            messages = [
                f"{text}, {when} months from issue"
                for text, when in zip(messages, months, strict=True)
            ]
        findings.add(Status.REJECTED, rows[first.T], messages)
        return np.where(failed, np.nan, value.array)
