"""What each choice does to a block: on its anniversaries, and in the months between."""

from dataclasses import replace
from typing import Any

import numpy as np

from convert_ul.account.roll import HALF_A_CENT
from convert_ul.analysis.gaps import Gaps, gaps_in_parts
from convert_ul.arrays import Floats, Ints
from convert_ul.conversion.block import Block
from convert_ul.conversion.by_policy import Accounts, accounts_in_parts
from convert_ul.conversion.customer_values import surrender_value
from convert_ul.conversion.moment import Moment
from convert_ul.conversion.options import Method
from convert_ul.conversion.steady import reconcile_steady

Row = dict[str, Any]

_MONTHS_AT_ONCE = 6_000
_NO_AGE = 10_000


def measured(block: Block, methods: list[Method], months: int) -> list[Row]:
    """A row for each method. `months` is how far past the conversion the gaps are measured."""
    anniversaries, between = [], []
    for gaps in gaps_in_parts(block, methods):
        parts = accounts_in_parts(gaps.block, methods[0])
        anniversaries += [_anniversaries(gaps, accounts) for accounts in parts]
        between.append(_between(gaps, methods[0], months))
    beyond, largest, negative, youngest, oldest = np.stack(anniversaries, axis=1)
    at_conversion, gap, total_gap, *shortfalls = np.concatenate(between, axis=1)
    if block.contract.tariff and not block.definition.surrender.value:
        shortfalls = list(_on_tariff_basis(block, methods, months)[3:])
    worse_off, shortfall, total_shortfall = shortfalls
    columns = {
        "beyond_tolerance": beyond.sum(axis=0).astype(int),
        "max_difference": largest.max(axis=0),
        "gap_at_conversion": at_conversion.sum(axis=0),
        "largest_gap": gap.max(axis=0),
        "total_gap": total_gap.sum(axis=0),
        "worse_off": worse_off.sum(axis=0).astype(int),
        "largest_shortfall": shortfall.max(axis=0),
        "total_shortfall": total_shortfall.sum(axis=0),
        "negative_mortality": negative.sum(axis=0).astype(int),
    }
    rows = []
    for choice, method in enumerate(methods):
        row = {name: column[choice].item() for name, column in columns.items()}
        if row["negative_mortality"]:
            row["negative_from_age"] = int(youngest[:, choice].min())
            row["negative_to_age"] = int(oldest[:, choice].max())
        rows.append(row | _with_floors(block, method) if method.is_standard else row)
    return rows


def _anniversaries(gaps: Gaps, accounts: Accounts) -> Floats:
    """The policies that differ, the largest difference, and the negative rates with their ages."""
    at, first = accounts.at, accounts.first_years
    size = np.abs(gaps.after(accounts, np.arange(len(at.year)), np.full(len(at.year), 12)))
    largest, limit = size.max(axis=0), accounts.method.options.limit
    beyond, negative = np.zeros((2, len(largest)))
    missing = np.flatnonzero(~(largest <= limit))
    beyond[missing] = np.logical_or.reduceat(~(size[:, missing] <= limit), first).sum(axis=0)

    youngest, oldest = np.full(len(largest), _NO_AGE), np.full(len(largest), -_NO_AGE)
    if len(some := np.flatnonzero(gaps.last_negative_month.max(axis=0) >= 0)):
        last_month = gaps.last_negative_month[:, some][gaps.kind[at.positions]]
        ahead = last_month >= accounts.from_month[:, None]
        negative[some] = np.logical_or.reduceat(ahead, first).sum(axis=0)
        age = (at.contract.cells.lives[0].issue_age[at.cell] + at.year)[:, None]
        youngest[some] = np.where(ahead, age, _NO_AGE).min(axis=0)
        oldest[some] = np.where(ahead, age, -_NO_AGE).max(axis=0)
    return np.stack([beyond, largest, negative, youngest, oldest])


def _between(gaps: Gaps, method: Method, months: int) -> Floats:
    """The sums and maxima of gaps and shortfalls, by few policies at a time and by choice."""
    window = replace(gaps.block, stop=np.minimum(gaps.block.stop, gaps.block.start + months))
    ahead = np.arange((window.stop - window.start).max() + 1)[:, None]
    parts, at_once = [], _MONTHS_AT_ONCE // len(ahead)
    for first in range(0, len(window), at_once):
        block = window.take(np.arange(first, min(first + at_once, len(window))))
        month = np.minimum(block.start + ahead, block.stop)
        gap = gaps.from_conversion(Accounts.of(block, method), month)
        lost = _lost_on_surrender(block, method, month, gap)
        lost = np.where(lost > HALF_A_CENT, lost, 0.0)
        size = np.maximum(gap.max(axis=0), -gap.min(axis=0))
        gap_figures = [gap[0].sum(axis=0), size.max(axis=0), size.sum(axis=0)]
        parts.append([*gap_figures, (lost > 0).sum(axis=0), lost.max(axis=0), lost.sum(axis=0)])
    return np.stack(parts, axis=1)


def _lost_on_surrender(block: Block, method: Method, month: Ints, gap: Floats) -> Floats:
    """By policy: the most that a surrender pays less on the account than on the reserve."""
    policy = np.tile(np.arange(len(block)), len(month))
    now = Moment.of(block, method, policy, *np.divmod(month.ravel(), 12))
    accounts = (gap.reshape(len(policy), -1) + now.reserve[:, None]).T
    old, new = (surrender_value(replace(now, rolled=each)) for each in (now.reserve, accounts))
    lost = old.array - new.array
    if old.faults or new.faults:
        lost = np.where(old.failed | new.failed, 0.0, lost)
    worst: Floats = np.broadcast_to(lost, accounts.shape).T.reshape(gap.shape).max(axis=0)
    return worst


def _on_tariff_basis(block: Block, methods: list[Method], months: int) -> Floats:
    """A surrender factor applies to the policy's value on the premium's basis."""
    block = block.on_tariff_basis
    block = replace(block, stop=np.minimum(block.stop, block.contract.months[block.cell]))
    if not (block := block.take(block.start < block.stop)):
        return np.zeros((6, 1, len(methods)))
    parts = [_between(gaps, methods[0], months) for gaps in gaps_in_parts(block, methods)]
    return np.concatenate(parts, axis=1)


def _with_floors(block: Block, method: Method) -> Row:
    """The standard form is not linear, so its anniversaries are rolled as `run` rolls them."""
    found = reconcile_steady(block, method)
    counts = ["beyond_tolerance", "negative_charge", "survivorship_in_rate"]
    row: Row = {name: int(getattr(found, name).sum()) for name in counts}
    return row | {"max_difference": float(found.max_difference.max())}
