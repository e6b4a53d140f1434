"""Our side of a verification: each policy's balance on the day."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta
from functools import partial

import numpy as np
import polars as pl

from convert_ul.arrays import Floats, Ints
from convert_ul.conversion.block import Block
from convert_ul.conversion.by_policy import accounts_in_parts
from convert_ul.conversion.options import Options
from convert_ul.intake import dates
from convert_ul.intake.findings import Status
from convert_ul.intake.inputs import MISSING
from convert_ul.intake.policies import Policies
from convert_ul.portfolio.pipeline import Portfolio

_COLUMNS = ["policy_id", "product", "status", "message", "elapsed_months", "account_value"]
_BATCH_SIZE = 200_000
"""Smaller than a run's, to leave room for the other system's balances."""
_IN_EVERY_MONTH = 27
"""The last day that stands for no other: on 28 February, months due on the 31st begin too."""


def our_balances(portfolio: Portfolio, later: date | None) -> Iterator[pl.DataFrame]:
    """A row for every policy, at the conversion date or, from the ledger, at a `later` one."""
    if later is None:
        for batch in portfolio.batches(size=_BATCH_SIZE):
            yield batch.results.select(_COLUMNS)
        return
    for policies in portfolio.policies(_BATCH_SIZE):
        month = _months_by(policies, portfolio.options, later)
        closing, end = np.full(len(month), np.nan), np.zeros(len(month), dtype=np.int64)
        portfolio.watch = partial(_look_up, portfolio.options, month, closing, end)
        results = portfolio.convert(policies).results
        portfolio.totals.add(results)

        converted = policies.findings.standing
        ended = converted & (month >= end)
        opening = results["account_value"].to_numpy()
        balance = np.where(ended, np.nan, np.where(month == policies.elapsed, opening, closing))
        has_ended = pl.when(pl.Series(ended))
        cause = pl.format("the account closed after {} months", pl.Series(end))
        yield results.select(_COLUMNS).with_columns(
            status=has_ended.then(pl.lit("ended", results["status"].dtype)).otherwise("status"),
            message=has_ended.then(cause).otherwise("message"),
            elapsed_months=pl.when(pl.Series(converted)).then(pl.Series(month)),
            account_value=pl.Series(balance, nan_to_null=True),
        )


def _months_by(policies: Policies, options: Options, later: date) -> Ints:
    """The months that each policy has completed by the end of the `later` day."""
    assert options.as_of, "a later date needs a conversion date"
    first, after = (day + timedelta(days=1) for day in (options.as_of, later))
    dated = policies.issue_day != MISSING
    # Between like days of two months, all policies complete the same number of months.
    if first != after and not first.day == after.day <= _IN_EVERY_MONTH:
        policies.findings.flag(
            Status.REJECTED,
            policies.findings.standing & ~dated,
            f"needs issue_date, to count its months from {options.as_of} to {later}",
        )
    between = 12 * (after.year - first.year) + after.month - first.month
    counted = dates.whole_months(policies.issue_day, np.array([dates.day_number(after)]))
    return np.where(dated, counted, policies.elapsed + between)


def _look_up(options: Options, month: Ints, closing: Floats, end: Ints, block: Block) -> None:
    """Note the ledger's closing after `month` months, where that month lies in this block."""
    end[block.rows] = np.maximum(end[block.rows], block.stop)
    own = month[block.rows]
    within = (block.start < own) & (own <= block.stop)
    if not within.any():
        return
    method = options.method_for(block.contract.variant.product)
    for accounts in accounts_in_parts(replace(block, stop=own).take(within), method):
        part = accounts.block
        year, last = np.divmod(part.stop - 1, 12)
        closing[part.rows] = accounts.closings[last, accounts.first_years + year - part.year]
