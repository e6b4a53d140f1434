"""Loans against what a policy is worth. Where policies share a contract, they share its loans."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from convert_ul.account.roll import HALF_A_CENT
from convert_ul.account.years import MONTH
from convert_ul.arrays import Bools, Floats, Ints, spans
from convert_ul.conversion.accounts import Accounts
from convert_ul.conversion.customer_values import surrender_value, without_loan
from convert_ul.conversion.events import Payout
from convert_ul.conversion.moment import Moment
from convert_ul.conversion.record import Record
from convert_ul.conversion.stretch import ALL, Stretch
from convert_ul.conversion.years_ahead import YearsAhead
from convert_ul.intake.policies import Policies
from convert_ul.product.cells import scaled

_POLICY_YEARS_AT_ONCE = 8_000
"""Twelve months of so many stay in the processor's cache."""
_CONTRACTS_AT_ONCE = 4_000


def indebted_contracts(policies: Policies) -> Ints | None:
    """A number for each row of a contract that has a loan and several rows, and otherwise -1."""
    if not {"loan", "contract_id"} <= set(policies.frame.columns):
        return None
    contract = pl.when(pl.lit(pl.Series(policies.findings.standing))).then("contract_id")
    rows = policies.frame.select("loan", contract=contract).with_row_index()
    shared = (pl.col("contract").count() > 1) & (pl.col("loan").sum() > 0)
    number = pl.when(shared).then(pl.col("index").min()).over("contract")
    found = rows.select(number.cast(pl.Int64).fill_null(-1)).to_series().to_numpy()
    return found if found.max(initial=-1) >= 0 else None


def note_overtaking(stretch: Stretch, record: Record) -> None:
    """Record the first month in which each loan passes its policy's surrender value."""
    if "loan" not in stretch.policies.frame.columns:
        return
    earlier = record.now.amount("loan_exceeds_at")[stretch.rows]
    found = np.where(np.isnan(earlier), np.inf, earlier)
    borrowers = np.flatnonzero(stretch.policies.balances.loan[stretch.rows] > 0)
    for policy, month, uncovered in _uncovered(stretch.take(borrowers), record):
        exceeds = uncovered > HALF_A_CENT
        hit = np.flatnonzero(exceeds.any(axis=0))
        np.minimum.at(found, borrowers[policy[hit]], month[exceeds[:, hit].argmax(axis=0), hit])
    record.now.put(stretch.rows, loan_exceeds_at=np.where(found < np.inf, found, np.nan))


def judge_by_contract(stretches: list[Stretch], contract: Ints, record: Record) -> None:
    """Hold the loans of a contract against all its rows, where one row alone cannot bear them."""
    if not stretches:
        return
    elapsed, loan = stretches[0].policies.elapsed, stretches[0].policies.balances.loan
    alone = ~np.isnan(record.now.amount("loan_exceeds_at")) & (contract >= 0)
    doubtful = np.unique(contract[alone])
    longest = max(int((each.stop - elapsed[each.rows]).max()) for each in stretches)
    for some in np.split(doubtful, range(_CONTRACTS_AT_ONCE, len(doubtful), _CONTRACTS_AT_ONCE)):
        total = np.zeros((len(some), longest + 1))
        for whole in stretches:
            stretch = whole.take(np.isin(contract[whole.rows], some))
            for policy, month, uncovered in _uncovered(stretch, record):
                rows, known = stretch.rows[policy], ~np.isnan(uncovered)
                place = np.broadcast_to(np.searchsorted(some, contract[rows]), known.shape)
                np.add.at(total, (place[known], (month - elapsed[rows])[known]), uncovered[known])
        rows = np.flatnonzero(np.isin(contract, some) & (loan > 0))
        exceeds, own = total > HALF_A_CENT, np.searchsorted(some, contract[rows])
        ahead = np.where(exceeds.any(axis=1), exceeds.argmax(axis=1), np.nan)
        record.now.put(rows, loan_exceeds_at=elapsed[rows] + ahead[own])


def repaid_by_contract(payouts: list[Payout], contract: Ints) -> list[Payout]:
    """The payouts, once a loan that its own row cannot repay is taken from those paid with it.

    Rows are paid together if they end within a month of each other, since their insurance
    months may begin on different days.
    """
    if not payouts:
        return payouts
    rows = np.concatenate([each.now.stretch.rows for each in payouts])
    month = np.concatenate([each.now.elapsed for each in payouts])
    paid = np.concatenate([each.paid for each in payouts])
    left = np.concatenate([each.unrecovered for each in payouts])
    own, ahead = contract[rows], month - payouts[0].now.stretch.policies.elapsed[rows]
    order, together = np.lexsort((ahead, own)), np.empty(len(rows), dtype=np.int64)
    apart = (np.diff(own[order]) != 0) | (np.diff(ahead[order]) > 1) | (own[order][1:] < 0)
    together[order] = np.concatenate([[0], np.cumsum(apart)])
    all_paid, all_left = (np.bincount(together, each)[together] for each in (paid, left))
    repaid = np.minimum(all_paid, all_left)
    taken = payouts[0].now.method.options.book(paid * repaid / np.where(repaid, all_paid, 1))
    recovered = left * repaid / np.where(repaid, all_left, 1)
    bounds = np.cumsum([len(each.paid) for each in payouts])[:-1]
    parts = (np.split(each, bounds) for each in (paid - taken, left - recovered, recovered - taken))
    return [
        replace(each, paid=paid, unrecovered=left, passed_on=moved)
        for each, paid, left, moved in zip(payouts, *parts, strict=True)
    ]


def _uncovered(stretch: Stretch, record: Record) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Policies, months from issue, and the loan less the surrender value that there would be.

    That figure has a row for each month of a year, and is NaN outside the stretch. A borrower
    who has no surrender value in some month is rejected.
    """
    if not len(stretch):
        return
    for now in _every_month(stretch):
        policy, year, free = np.arange(len(stretch))[now.policy], now.year, without_loan(now)
        within: Bools = (now.elapsed >= stretch.start[policy]) & (
            now.elapsed < stretch.stop[policy]
        )
        within &= now.clock.length(year) > MONTH
        value = record.checked(surrender_value(free).only(within), stretch, policy, now.elapsed)
        uncovered = now.balances.loan - value
        yield policy, now.elapsed, np.where(within, uncovered, np.nan)
    # The term's end has no surrender value, so there the loan is held against what is paid.
    end = stretch.terms.end
    then = Moment.of(stretch, ALL, *stretch.clock.split(end))
    uncovered = then.balances.loan - then.reserve - then.balances.bonus_deposit
    yield np.arange(len(end)), end[None], np.where(stretch.stop == end, uncovered, np.nan)[None]


def _every_month(stretch: Stretch) -> Iterator[Moment]:
    """The policies at the start of each month, for a few of their years at a time."""
    if stretch.method.rules:
        done = 0
        for each in Accounts.in_parts(stretch):
            yield Moment.of(stretch, done + each.policy, each.year, MONTH, each.balances[:12])
            done += len(each.stretch)
        return
    ahead = YearsAhead.of(stretch)
    monthly = None if stretch.booked else stretch.method.needed_monthly(ahead.at)
    policies, years = spans(stretch.year, stretch.year_count)
    for first in range(0, len(years), _POLICY_YEARS_AT_ONCE):
        policy, year = (each[first : first + _POLICY_YEARS_AT_ONCE] for each in (policies, years))
        now = Moment.of(stretch, policy, year, MONTH)
        if monthly:
            at = ahead.first[policy] + year - stretch.year[policy]
            needs = scaled({leg: unit[:, at] for leg, unit in monthly.items()}, now.weights)
            now = replace(now, rolled=needs + now.gap_left)
        yield now
