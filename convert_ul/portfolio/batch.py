"""Convert one batch of policies: value, roll, reconcile, and set out a result for every row."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from convert_ul.arrays import Floats
from convert_ul.files.products.catalogue import Catalogue
from convert_ul.portfolio import legacy
from convert_ul.portfolio.alterations import altered
from convert_ul.portfolio.block import Block, value_group
from convert_ul.portfolio.by_cell import reconcile_by_cell
from convert_ul.portfolio.by_policy import reconcile_by_policy
from convert_ul.portfolio.changes import Changes, Events
from convert_ul.portfolio.customer_values import paid_up_sum, surrender_value
from convert_ul.portfolio.findings import Verdict
from convert_ul.portfolio.grouping import Group, groups
from convert_ul.portfolio.intake.policies import Policies
from convert_ul.portfolio.options import Method, Options
from convert_ul.portfolio.outcome import NEGATIVE, Outcome, refusal
from convert_ul.portfolio.results import Figures, results_frame
from convert_ul.portfolio.threads import in_parallel
from convert_ul.product.cells import Leg
from convert_ul.valuation.premiums import billed, lowest_loading

Watcher = Callable[[Block], None]
"""Sees each block once it is reconciled, on whichever thread did that."""


@dataclass(eq=False)
class Batch:
    policies: Policies
    options: Options
    results: pl.DataFrame
    blocks: list[Block] = field(default_factory=list)
    """Kept only when asked for: the ledger, the annual file and the export start from them."""

    def method_of(self, block: Block) -> Method:
        return self.options.method_for(block.contract.variant.product)


def convert_batch(
    policies: Policies,
    source: str,
    catalogue: Catalogue,
    options: Options,
    changes: Changes | None = None,
    *,
    keep_blocks: bool = False,
    watch: Watcher | None = None,
    advance: Callable[[int], None] = lambda rows: None,
) -> Batch:
    figures = Figures(policies.frame.height)
    events = changes.of(policies) if changes else None

    def convert(group: Group) -> list[Block]:
        method = options.method_for(group.variant.product)
        stretches = []
        if block := _convertible(group, policies, method):
            stretches = _reconcile(block, method, figures, events, changes)
            _record(block, method, figures, policies)
        for stretch in (each for each in stretches if each.opening is not None):
            lapsed, note = (
                stretch.weights[Leg.SUM] == 0,
                "paid-up after {} months, its value buys no sum",
            )
            policies.findings.flag(Verdict.OK, lapsed, note, stretch.start, rows=stretch.rows)
        if watch:
            for stretch in stretches:
                watch(stretch)
        advance(len(group.rows))
        return stretches if keep_blocks else []

    advance(int((~policies.findings.standing).sum()))
    converted = in_parallel(convert, groups(policies), policies.frame.height)
    blocks = [block for stretches in converted for block in stretches]

    differing = figures["premium_differs"], figures["reserve_differs"]
    legacy.explain_differences(policies, *differing, catalogue, options)
    if changes and events:
        lost = ~policies.findings.standing[events.row]
        changes.refuse(events.number[lost].tolist(), "the policy is rejected or has ended")
        changes.note_refusals(policies)
    return Batch(policies, options, results_frame(policies, figures, options, source), blocks)


def valued_blocks(policies: Policies, options: Options) -> Iterator[Block]:
    """The policies that can be converted, with no account rolled."""
    for group in groups(policies):
        if block := _convertible(group, policies, options.method_for(group.variant.product)):
            yield block


def _convertible(group: Group, policies: Policies, method: Method) -> Block:
    block = value_group(group, policies)
    policies.findings.flag(Verdict.REJECTED, *refusal(block, method), rows=block.rows)
    return block.standing(policies.findings)


def _reconcile(
    block: Block, method: Method, figures: Figures, events: Events | None, changes: Changes | None
) -> list[Block]:
    """Record what the accounts show, and return the stretches that they were rolled in."""
    steady, stretches = block, []
    if events and changes and (changing := np.isin(block.rows, events.row)).any():
        steady = block.take(~changing)
        stretches = list(altered(block.take(changing), method, events, changes))
    linear = method.options.true_up and not method.options.round_entries
    if steady:
        outcome = (reconcile_by_cell if linear else reconcile_by_policy)(steady, method)
        figures.put(steady.rows, **outcome._asdict())
    for stretch in stretches:
        outcome = reconcile_by_policy(stretch, method)
        if stretch.opening is not None:
            so_far = [figures[name][stretch.rows] for name in Outcome._fields]
            outcome = Outcome(so_far[0], *map(np.maximum, so_far[1:], outcome[1:]))
        figures.put(stretch.rows, **outcome._asdict())
    return [*filter(len, [steady]), *stretches]


def _record(block: Block, method: Method, figures: Figures, policies: Policies) -> None:
    variant, rows, flag = block.contract.variant, block.rows, policies.findings.flag
    reserve = block.conventional_reserve()
    surrender = surrender_value(variant.product, figures["account_value"][rows], block.start)
    found = legacy.compare(block, policies, reserve, method.options)
    premium: Floats = np.zeros(len(block)) if variant.paid_up else block.weights[Leg.PREMIUM]
    figures.put(
        rows,
        term_months=block.contract.status.timeline.term_months[block.cell],
        net_premium=block.net_premium,
        gross_premium=block.gross_premium,
        premium=premium,
        instalment=np.where(premium > 0, billed(variant, premium), 0.0),
        conventional_reserve=reserve,
        surrender_value=surrender,
        paid_up_sum=paid_up_sum(block, surrender, method),
        premium_difference=found.premium,
        legacy_difference=found.reserve,
        premium_differs=found.premium_differs,
        reserve_differs=found.reserve_differs,
    )
    flag(
        Verdict.DIFFERS,
        figures["beyond_tolerance"][rows],
        "the account misses the reserve by {:,.6f} on an anniversary",
        figures["max_difference"][rows],
        rows=rows,
    )
    legacy.report(block, policies, found, method.options)
    if block.contract.method != "gross":
        loading = lowest_loading(block.contract, block.cell, block.weights, block.year)
        # Rounded instalments leave a premium a few cents short of the tariff's without harm.
        negative = block.paying & (loading < NEGATIVE * (1 + variant.frequency))
        figures.put(rows, negative_loading=negative)
        warning = f"negative expense charge: the {block.contract.method} premium exceeds the gross"
        flag(Verdict.OK, negative, warning, rows=rows)
