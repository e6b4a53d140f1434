"""A block: policies of one variant, valued cell by cell and ready for their accounts."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from convert_ul.account.conventional import straight_line
from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.caching import cached_property
from convert_ul.conversion.grouping import Group
from convert_ul.intake.findings import Findings, Status
from convert_ul.intake.policies import Policies
from convert_ul.product.billing import Bill
from convert_ul.product.cells import LIFELONG, Leg, Weights
from convert_ul.valuation.contract import Contract, contract_for
from convert_ul.valuation.premiums import price, unpriceable
from convert_ul.valuation.yearly import CellYears


@dataclass(frozen=True, eq=False)
class Block:
    """Arrays have an element for each policy, in the order of their cells."""

    issued: Contract
    """As it was priced."""
    contract: Contract
    """As it stands, which differs once premiums have stopped or one of two lives has died."""
    weights: Weights
    rows: Ints
    """The policies' places in the batch."""
    cell: Ints
    start: Ints
    """The months from issue to where the account begins under this contract."""
    stop: Ints
    net_premium: Floats
    gross_premium: Floats
    opening: Floats | None = None
    """After a change: what the changed contract needs at `start`."""
    brought_forward: Floats | None = None
    """After a change: the account as the month of the change found it."""
    settlement: dict[str, Floats] = field(default_factory=dict)
    """After a change, by ledger entry: what settled the part of the year that was gone."""
    alteration: Floats | None = None
    """After a change: what it gave the account, or took from it."""

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, chosen: Ints | Bools) -> "Block":
        taken: dict[str, Any] = {}
        for name in (each.name for each in fields(self)):
            if isinstance(value := getattr(self, name), np.ndarray):
                taken[name] = value[chosen]
            elif isinstance(value, dict):
                taken[name] = {key: column[chosen] for key, column in value.items()}
        return replace(self, **taken)

    def standing(self, findings: Findings) -> "Block":
        """Without the policies that have been rejected."""
        standing = findings.statuses[self.rows] < Status.ENDED
        return self if standing.all() else self.take(standing)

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

    def conventional_reserve(self) -> Floats:
        current = CellYears(self.contract, self.cell, self.year)
        return straight_line(current.years(), current.amounts(self.weights), self.month)


def value_group(group: Group, policies: Policies) -> Block:
    """Price a group's policies, and reject those that cannot be valued."""
    variant, cells, rows, cell = group
    issued = contract_for(replace(variant, paid_up=False, survivor=None), cells)
    contract = issued
    if variant.survivor is not None:
        contract = contract_for(variant, cells)
    elif variant.paid_up:
        contract = issued.paid_up

    start = policies.elapsed[rows]
    paying = contract.last_premium_month[cell] >= start
    contractual = _contractual_premium(group, policies, paying)
    # The tariff cannot price a reduced sum, or a couple of whom only one is known.
    priceable = policies.priceable[rows] & (not variant.paid_up)
    stated = np.where(priceable, contractual, np.nan_to_num(contractual))
    premiums = price(issued, cell, policies.sum_insured[rows], stated)
    weights = premiums.weights
    if variant.paid_up and Leg.REFUND in contract.reserves:
        paid = issued.cash.refundable_due(cell, policies.paid_up_month[rows])
        weights[Leg.REFUND] = weights[Leg.PREMIUM] * paid
    unpriced = 0.0 if variant.paid_up else np.nan
    block = Block(
        issued,
        contract,
        weights,
        rows,
        cell,
        start,
        contract.months[cell],
        np.where(priceable, premiums.net, unpriced),
        np.where(priceable, premiums.gross, unpriced),
    )
    _judge_cells(block, policies.findings)
    if not priceable.all():
        _reject_unpriced(block, policies, ~priceable, np.isnan(contractual))
    return block.standing(policies.findings)


def _contractual_premium(group: Group, policies: Policies, paying: Bools) -> Floats:
    premium, instalment = policies.premium[group.rows], policies.instalment[group.rows]
    # Old systems write 0 where nothing is billed any more; that is not what the premium was.
    premium = np.where((premium == 0) & ~paying, np.nan, premium)
    from_bill = Bill.of(group.variant).premium(
        np.where((instalment == 0) & ~paying, np.nan, instalment)
    )
    policies.findings.flag(
        Status.REJECTED,
        np.isnan(premium) & (from_bill < 0),
        "instalment {:,.2f} does not cover the billing fee",
        instalment,
        rows=group.rows,
    )
    return np.where(np.isnan(premium), from_bill, premium)


def _judge_cells(block: Block, findings: Findings) -> None:
    problems = unpriceable(block.issued) | block.issued.problems
    bad = np.isin(block.cell, list(problems)) if problems else np.zeros(len(block), dtype=bool)
    findings.add(Status.REJECTED, block.rows[bad], [problems[each] for each in block.cell[bad]])
    findings.flag(
        Status.REJECTED,
        ~bad & (block.start >= block.stop),
        "the policy has run {} months, but its mortality, with any rating, leaves nobody alive "
        "after {}: the insured would be past the last age",
        block.start,
        block.stop,
        rows=block.rows,
    )
    term = block.contract.cells.term_months
    if (cut := (block.contract.months < term) & (term < 12 * LIFELONG)).any():
        findings.flag(
            Status.OK,
            ~bad & (block.start < block.stop) & cut[block.cell],
            "the term outlasts the mortality table, so the account ends after {} months",
            block.stop,
            rows=block.rows,
        )


def _reject_unpriced(block: Block, policies: Policies, unpriced: Bools, no_premium: Bools) -> None:
    """Reject the policies whose value hangs on a premium that nothing gives."""
    contract = block.contract
    year = np.minimum(block.year, contract.timeline.rows - 1)

    def matters(leg: Leg) -> Bools:
        if leg not in contract.reserves:
            return np.zeros(len(block), dtype=bool)
        nonzero: Bools = contract.reserves[leg].opening[year, block.cell] != 0
        return nonzero

    def reject(where: Bools, message: str) -> None:
        policies.findings.flag(Status.REJECTED, unpriced & where, message, rows=block.rows)

    if contract.variant.paid_up:
        reject(
            no_premium & (matters(Leg.PREMIUM) | matters(Leg.REFUND)),
            "this paid-up policy needs the premium that it used to pay: "
            "its refund or its expenses depend on that",
        )
        undated = policies.paid_up_month[block.rows] == 12 * LIFELONG
        reject(undated & matters(Leg.REFUND), "a paid-up policy with a refund needs issue_date")
    else:
        reject(
            (no_premium & (block.paying | matters(Leg.PREMIUM))) | matters(Leg.RESERVE_PREMIUM),
            "the premium was set on both lives: give the age and sex of the one who died",
        )
