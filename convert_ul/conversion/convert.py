"""Convert one batch of policies: value them, roll their accounts and reconcile the two."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from convert_ul.account.roll import HALF_A_CENT
from convert_ul.conversion.block import Block
from convert_ul.conversion.bonuses import with_bonuses
from convert_ul.conversion.by_policy import accounts_in_parts, reconcile_by_policy
from convert_ul.conversion.events import with_events
from convert_ul.conversion.grouping import Group, groups
from convert_ul.conversion.measures import Measures
from convert_ul.conversion.moment import Moment
from convert_ul.conversion.month_ends import check_month_ends
from convert_ul.conversion.options import Method, Options
from convert_ul.conversion.policy_values import policy_values
from convert_ul.conversion.pricing import priced
from convert_ul.conversion.reconciliation import NEGATIVE, refusal
from convert_ul.conversion.steady import reconcile_steady
from convert_ul.conversion.threads import in_parallel
from convert_ul.conversion.values_ahead import check_anniversaries, loan_exceeds_at
from convert_ul.intake.changes import Changes, Events
from convert_ul.intake.findings import Status
from convert_ul.intake.policies import Policies
from convert_ul.product.cells import Leg
from convert_ul.product.values import formulas_in
from convert_ul.valuation.premiums import lowest_loading

Watcher = Callable[[Block], None]
"""Sees each block once it is reconciled, on whichever thread did that."""


def convert_batch(
    policies: Policies,
    options: Options,
    changes: Changes | None = None,
    *,
    keep_blocks: bool = False,
    watch: Watcher | None = None,
    advance: Callable[[int], None] = lambda rows: None,
) -> tuple[Measures, list[Block]]:
    measures = Measures(policies.frame.height)
    events = changes.of(policies) if changes else None

    def convert(group: Group) -> list[Block]:
        method = options.method_for(group.variant.product)
        blocks = []
        if block := with_bonuses(_convertible(group, policies, method), method).standing():
            blocks = _reconcile(block, method, measures, events, changes)
            _record(block, method, measures)
        for each in blocks:
            _look_ahead(each, method, measures)
        blocks = list(filter(len, (each.standing() for each in blocks)))
        for each in blocks:
            _record_change(each, measures)
            if watch:
                watch(each)
        advance(len(group.rows))
        return blocks if keep_blocks else []

    advance(int((~policies.findings.standing).sum()))
    converted = in_parallel(convert, groups(policies), policies.frame.height)
    measures.clear(~policies.findings.standing)
    if changes and events:
        lost = ~policies.findings.standing[events.row]
        changes.refuse(events.number[lost].tolist(), "the policy is rejected or has ended")
        changes.note_omissions(policies)
    return measures, [block for blocks in converted for block in blocks]


def priced_blocks(policies: Policies, options: Options) -> Iterator[Block]:
    """The policies that stand and can be priced, with no formula for their values tried."""
    for group in groups(policies):
        if block := _convertible(group, policies, options.method_for(group.variant.product)):
            yield block


def valued_blocks(policies: Policies, options: Options) -> Iterator[Block]:
    """The policies that can be converted, with no account rolled."""
    for block in priced_blocks(policies, options):
        product = block.contract.variant.product
        if product.keyed_formulas:
            method = options.method_for(product)
            policy_values(Moment.converted(block, method))
            if block := with_bonuses(block.standing(), method).standing():
                _look_ahead(block, method, Measures(policies.frame.height))
        if block := block.standing():
            yield block


def _convertible(group: Group, policies: Policies, method: Method) -> Block:
    block = priced(group, policies)
    policies.findings.flag(Status.REJECTED, *refusal(block, method), rows=block.rows)
    return block.standing()


def _reconcile(
    block: Block, method: Method, measures: Measures, events: Events | None, changes: Changes | None
) -> list[Block]:
    """Record what the accounts show, and return the blocks that they were rolled in."""
    steady, blocks = block, []
    if events and changes and (changing := np.isin(block.rows, events.row)).any():
        steady = block.take(~changing)
        blocks = list(with_events(block.take(changing), method, events, changes))
    if steady:
        found = reconcile_steady(steady, method)
        measures.put(steady.rows, **found._asdict())
    for each in (each for each in blocks if not each.is_ending):
        found = reconcile_by_policy(each, method)
        if each.opening is not None:
            found = found.after(measures, each.rows)
        measures.put(each.rows, **found._asdict())
    return [*filter(len, [steady]), *blocks]


def _look_ahead(block: Block, method: Method, measures: Measures) -> None:
    if block.is_ending:
        return
    if method.options.values_ahead:
        check_anniversaries(block, method)
    if method.options.values and any(formulas_in([block.definition.surrender])):
        for accounts in accounts_in_parts(block, method):
            check_month_ends(accounts)
    if "loan" in block.policies.frame.columns:
        earlier = measures.amount("loan_exceeds_at")[block.rows]
        month = loan_exceeds_at(block, method)
        measures.put(block.rows, loan_exceeds_at=np.fmin(earlier, month))
        block.policies.findings.flag(
            Status.OK,
            block.stands & np.isnan(earlier) & ~np.isnan(month),
            "the loan exceeds the surrender value {:.0f} months from issue",
            month,
            rows=block.rows,
        )


def _record_change(block: Block, measures: Measures) -> None:
    if block.alteration is None:
        return
    rows, gap = block.rows, np.where(np.abs(block.alteration) < HALF_A_CENT, 0.0, block.alteration)
    measures.add(rows, alteration_gains=np.maximum(gap, 0), alteration_losses=np.minimum(gap, 0))
    flag = partial(block.policies.findings.flag, Status.OK, rows=rows)
    lapsed = (block.weights[Leg.SUM] == 0) & (block.paid_up_month == block.start)
    flag(lapsed, "paid-up after {} months, its value buys no sum", block.start)
    flag(gap != 0, "the change after {} months books an alteration of {:+,.2f}", block.start, gap)


def _record(block: Block, method: Method, measures: Measures) -> None:
    variant, rows, flag = block.contract.variant, block.rows, block.policies.findings.flag
    ours = policy_values(Moment.converted(block, method, measures.amount("account_value")[rows]))
    measures.put(rows, term_months=block.contract.timeline.term_months[block.cell], **ours)
    flag(
        Status.DIFFERS,
        measures.flag("beyond_tolerance")[rows],
        "the account misses the reserve by {:,.6f} on an anniversary",
        measures.amount("max_difference")[rows],
        rows=rows,
    )
    if block.contract.method != "gross":
        loading = lowest_loading(block.contract, block.cell, block.weights, block.year)
        # Rounded instalments leave a premium a few cents short of the tariff's without harm.
        negative = block.paying & (loading < NEGATIVE * (1 + variant.frequency))
        measures.put(rows, negative_loading=negative)
        warning = f"negative expense charge: the {block.contract.method} premium exceeds the gross"
        flag(Status.OK, negative, warning, rows=rows)
