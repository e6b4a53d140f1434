"""Price policies that share a variant, and reject those that cannot be valued."""

from dataclasses import replace

import numpy as np

from convert_ul.arrays import Bools, Floats
from convert_ul.conversion.block import Block
from convert_ul.conversion.grouping import Group
from convert_ul.formula.syntax import Formula
from convert_ul.intake.findings import Status
from convert_ul.intake.policies import Policies
from convert_ul.intake.position import UNDATED
from convert_ul.product.cells import LIFELONG, Leg
from convert_ul.product.definition import Definition
from convert_ul.valuation.contract import contract_for
from convert_ul.valuation.premiums import (
    equivalence_premium,
    net_premium,
    reserve_premiums,
    unpriceable,
)


def priced(group: Group, policies: Policies) -> Block:
    variant, cells, rows, cell = group
    issued = contract_for(variant.as_issued, cells)
    contract = issued
    if variant.bereaved:
        contract = contract_for(variant, cells)
    elif variant.paid_up:
        contract = issued.paid_up
    unknown = np.broadcast_to(np.nan, len(rows))
    block = Block(
        policies,
        rows,
        issued,
        contract,
        cell,
        start=policies.elapsed[rows],
        stop=contract.months[cell],
        paid_up_month=policies.paid_up_month[rows],
        weights={Leg.SUM: policies.sum_insured[rows], Leg.POLICY: np.ones(len(rows))},
        net_premium=unknown,
        gross_premium=unknown,
        premium_known=np.broadcast_to(False, len(rows)),
    )
    _judge_cells(block)
    block = _with_premiums(block.standing())
    if not block.premium_known.all() or variant.bereaved or variant.paid_up:
        _reject_unpriced(block)
    return block.standing()


def _with_premiums(block: Block) -> Block:
    issued, cell, paid_up = block.issued, block.cell, block.contract.variant.paid_up
    contractual = _contractual_premium(block)
    # The tariff cannot price a reduced sum, or a couple of whom only one is known.
    priceable = block.policies.priceable[block.rows] & (not paid_up)
    gross = np.where(priceable, _tariff_premium(block, contractual), np.nan)
    premium = np.where(np.isnan(contractual), gross, contractual)
    known = ~np.isnan(premium)
    weights = block.weights | {Leg.PREMIUM: np.where(known, premium, 0.0)}
    own, net = reserve_premiums(issued, cell, weights), net_premium(issued, cell, weights)
    on_tariff_basis = reserve_premiums(issued.tariff, cell, weights) if issued.tariff else {}
    if paid_up and Leg.REFUND in block.contract.reserves:
        paid = issued.cash.refundable_due(cell, block.paid_up_month)
        weights[Leg.REFUND] = weights[Leg.PREMIUM] * paid
    if block.contract.variant.with_bonus:
        weights[Leg.BONUS] = block.policies.balances.bonus_sum[block.rows]
    unpriced = 0.0 if paid_up else np.nan
    return replace(
        block,
        weights=weights | own,
        tariff_weights=on_tariff_basis,
        net_premium=np.where(priceable, net, unpriced),
        gross_premium=np.where(priceable, gross, unpriced),
        premium_known=known,
    )


def _tariff_premium(block: Block, contractual: Floats) -> Floats:
    rule = block.issued.variant.product.definition.premiums.tariff
    if rule == "given" or block.contract.variant.paid_up:
        return contractual
    if isinstance(rule, Formula):
        as_issued = replace(block, contract=block.issued)
        exact = as_issued.tariff_figure(rule, np.zeros_like(block.year))
    else:
        exact = equivalence_premium(block.issued.tariff or block.issued, block.cell, block.weights)
    return as_rounded(block.issued.variant.product.definition, exact, block.weights[Leg.SUM])


def as_rounded(definition: Definition, premium: Floats, sum_insured: Floats) -> Floats:
    """A yearly gross premium as the tariff rounds it."""
    if not (rule := definition.premiums.rounding):
        return premium
    units = np.ones(()) if rule.per == "policy" else sum_insured / rule.per
    step = units * 10.0**-rule.decimals
    steps = np.abs(premium) / np.where(step > 0, step, np.inf)
    # The nudge catches halves, like 8.355, that binary falls short of.
    return np.copysign(np.floor(steps * (1 + 1e-12) + 0.5), premium) * step


def _contractual_premium(block: Block) -> Floats:
    policies, rows = block.policies, block.rows
    premium, instalment = policies.premium[rows], policies.instalment[rows]
    # Old systems write 0 where nothing is billed any more; that is not what the premium was.
    premium = np.where((premium == 0) & ~block.paying, np.nan, premium)
    from_bill = block.bill.premium(np.where((instalment == 0) & ~block.paying, np.nan, instalment))
    policies.findings.flag(
        Status.REJECTED,
        np.isnan(premium) & (from_bill < 0),
        "instalment {:,.2f} does not cover the billing fee",
        instalment,
        rows=rows,
    )
    return np.where(np.isnan(premium), from_bill, premium)


def _judge_cells(block: Block) -> None:
    findings, contract = block.policies.findings, block.contract
    problems = unpriceable(block.issued) | contract.problems | block.issued.problems
    if contract.variant.product.all_reads.names.get("paid_up") or contract.variant.counterpart:
        problems = contract.paid_up.problems | problems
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
    term = contract.cells.term_months
    if (cut := (contract.months < term) & (term < 12 * LIFELONG)).any():
        findings.flag(
            Status.OK,
            ~bad & (block.start < block.stop) & cut[block.cell],
            "the term outlasts the mortality table, so the account ends after {} months",
            block.stop,
            rows=block.rows,
        )


def _reject_unpriced(block: Block) -> None:
    """Reject the policies whose value hangs on a premium that nothing gives."""
    contract, findings, no_premium = block.contract, block.policies.findings, ~block.premium_known

    def matters(leg: Leg) -> Bools:
        if leg not in contract.reserves:
            return np.zeros(len(block), dtype=bool)
        nonzero: Bools = contract.reserves[leg].opening[block.year, block.cell] != 0
        return nonzero

    def reject(where: Bools, message: str) -> None:
        findings.flag(Status.REJECTED, where & block.stands, message, rows=block.rows)

    if contract.variant.paid_up:
        reject(
            no_premium & (matters(Leg.PREMIUM) | matters(Leg.REFUND)),
            "this paid-up policy needs the premium that it used to pay: "
            "its refund or its expenses depend on that",
        )
        reject(
            (block.paid_up_month == UNDATED) & matters(Leg.REFUND),
            "a paid-up policy with a refund needs issue_date and paid_up_date",
        )
        return
    needs_premium = no_premium & (block.paying | matters(Leg.PREMIUM))
    lives, dead = "both lives", "the one"
    if len(contract.variant.sexes) > 2:
        lives, dead = "all three lives", "each one"
    reject(
        ~block.policies.priceable[block.rows] & (needs_premium | matters(Leg.RESERVE_PREMIUM)),
        f"the premium was set on {lives}: give the age and sex of {dead} who died",
    )
    reject(needs_premium, "needs its premium or instalment, since premiums.tariff is given")
