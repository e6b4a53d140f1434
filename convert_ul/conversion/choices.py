"""What each choice does to a stretch: on its anniversaries, and in the months between."""

from dataclasses import replace
from typing import Any

import numpy as np

from convert_ul.account.roll import HALF_A_CENT
from convert_ul.arrays import Floats, Ints
from convert_ul.conversion.accounts import Accounts
from convert_ul.conversion.customer_values import surrender_value
from convert_ul.conversion.gaps import Gaps, gaps_in_parts
from convert_ul.conversion.method import Method
from convert_ul.conversion.moment import Moment
from convert_ul.conversion.reconciliation import reconciled
from convert_ul.conversion.stretch import Stretch
from convert_ul.formula.value import Kind, Value

MethodFigures = dict[str, Any]

_MONTHS_AT_ONCE = 6_000
_NO_AGE = 10_000


def under_each_method(stretch: Stretch, methods: list[Method], months: int) -> list[MethodFigures]:
    """What each method does to these policies, up to so many `months` past the conversion."""
    # What the standard form pays on surrender leaves out the acquisition that it has not collected.
    paying = [len(methods) if each.is_standard else place for place, each in enumerate(methods)]
    asked, methods = methods, [*methods, *(each.as_earned for each in methods if each.is_standard)]
    anniversaries, between = [], []
    for gaps in gaps_in_parts(stretch, methods):
        parts = Accounts.in_parts(gaps.stretch)
        anniversaries += [_anniversaries(gaps, accounts) for accounts in parts]
        between.append(_between(gaps, months))
    beyond, largest, negative, youngest, oldest = np.stack(anniversaries, axis=1)
    at_conversion, gap, total_gap, *shortfalls = np.concatenate(between, axis=1)
    if stretch.terms.valuation.tariff and not stretch.definition.surrender.value:
        shortfalls = list(_on_tariff_basis(stretch, methods, months)[3:])
    worse_off, shortfall, total_shortfall = (each[:, paying] for each in shortfalls)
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
    for choice, method in enumerate(asked):
        row = {name: column[choice].item() for name, column in columns.items()}
        if row["negative_mortality"]:
            row["negative_from_age"] = int(youngest[:, choice].min())
            row["negative_to_age"] = int(oldest[:, choice].max())
        rows.append(row | _with_floors(stretch, method) if method.is_standard else row)
    return rows


def _anniversaries(gaps: Gaps, accounts: Accounts) -> Floats:
    """The policies that differ, the largest difference, and the negative rates with their ages."""
    at, first = accounts.at, accounts.first_years
    size = np.abs(gaps.after(accounts, np.arange(len(at.year)), np.full(len(at.year), 12)))
    largest, limit = size.max(axis=0), accounts.options.limit
    beyond, negative = np.zeros((2, len(largest)))
    missing = np.flatnonzero(~(largest <= limit))
    beyond[missing] = np.logical_or.reduceat(~(size[:, missing] <= limit), first).sum(axis=0)

    youngest, oldest = np.full(len(largest), _NO_AGE), np.full(len(largest), -_NO_AGE)
    if len(some := np.flatnonzero(gaps.last_negative_month.max(axis=0) >= 0)):
        last_month = gaps.last_negative_month[:, some][gaps.kind[at.positions]]
        ahead = last_month >= accounts.from_month[:, None]
        negative[some] = np.logical_or.reduceat(ahead, first).sum(axis=0)
        age = at.age()[:, None]
        youngest[some] = np.where(ahead, age, _NO_AGE).min(axis=0)
        oldest[some] = np.where(ahead, age, -_NO_AGE).max(axis=0)
    return np.stack([beyond, largest, negative, youngest, oldest])


def _between(gaps: Gaps, months: int) -> Floats:
    """The sums and maxima of gaps and shortfalls, by few policies at a time and by choice."""
    window = gaps.stretch.until(gaps.stretch.start + months)
    ahead = np.arange((window.stop - window.start).max() + 1)[:, None]
    parts, at_once = [], _MONTHS_AT_ONCE // len(ahead)
    for first in range(0, len(window), at_once):
        stretch = window.take(np.arange(first, min(first + at_once, len(window))))
        month = np.minimum(stretch.start + ahead, stretch.stop)
        gap = gaps.from_conversion(Accounts.of(stretch), month)
        lost = _lost_on_surrender(stretch, month, gap)
        lost = np.where(lost > HALF_A_CENT, lost, 0.0)
        size = np.maximum(gap.max(axis=0), -gap.min(axis=0))
        gap_figures = [gap[0].sum(axis=0), size.max(axis=0), size.sum(axis=0)]
        parts.append([*gap_figures, (lost > 0).sum(axis=0), lost.max(axis=0), lost.sum(axis=0)])
    return np.stack(parts, axis=1)


def _lost_on_surrender(stretch: Stretch, month: Ints, gap: Floats) -> Floats:
    """The most that a surrender of each policy pays less on the account than on the reserve."""
    policy = np.tile(np.arange(len(stretch)), len(month))
    now = Moment.of(stretch, policy, *stretch.clock.take(policy).split(month.ravel()))
    accounts = (gap.reshape(len(policy), -1) + now.reserve[:, None]).T
    terms = now.stretch, policy, now.year, now.gone, now.balances
    old = surrender_value(Moment(*terms, now.reserve, settled=True))
    new = surrender_value(_OnAccountAlone(*terms, accounts, settled=True))
    lost = old.array - new.array
    if old.faults or new.faults:
        lost = np.where(old.failed | new.failed, 0.0, lost)
    worst: Floats = np.broadcast_to(lost, accounts.shape).T.reshape(gap.shape).max(axis=0)
    return worst


class _OnAccountAlone(Moment):
    """Policies in a system that holds no reserve, so that a formula finds the account for it."""

    def name(self, name: str, kind: Kind) -> Value:
        value = super().name(name, kind)
        if name not in ("reserve", "premium_basis_reserve"):
            return value
        return Value(value.array + self.balance - self.reserve)


def _on_tariff_basis(stretch: Stretch, methods: list[Method], months: int) -> Floats:
    """A surrender factor applies to the policy's value on the premium's basis."""
    stretch = stretch.on_tariff_basis
    stretch = stretch.until(stretch.terms.end)
    if not (stretch := stretch.take(stretch.start < stretch.stop)):
        return np.zeros((6, 1, len(methods)))
    parts = [_between(gaps, months) for gaps in gaps_in_parts(stretch, methods)]
    return np.concatenate(parts, axis=1)


def _with_floors(stretch: Stretch, method: Method) -> MethodFigures:
    """The standard form is not linear, so its anniversaries are rolled as `run` rolls them."""
    _, found = reconciled(replace(stretch, method=method))
    counts = ["beyond_tolerance", "negative_charge", "survivorship_in_rate"]
    row: MethodFigures = {name: int(getattr(found, name).sum()) for name in counts}
    return row | {"max_difference": float(found.max_difference.max())}
