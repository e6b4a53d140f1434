"""One policy to stand for each product, with its account and its reserve through time."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from convert_ul.analysis.single import SinglePolicy
from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.basis.clock import MONTHS_GONE
from convert_ul.conversion import Accounts, Monthly, Stretch
from convert_ul.portfolio.pipeline import Portfolio
from convert_ul.signoff.statuses import CONVERTED
from convert_ul.tables.batch import Batch


class Trace(NamedTuple):
    """A policy's account and reserve month by month, before each day's entries.

    An anniversary stands twice, before its true-up and after; so does the day of a change.
    """

    month: Ints
    account: Floats
    reserve: Floats
    compared: Bools
    """The anniversaries, before the true-up."""

    @property
    def gap(self) -> Floats:
        return self.account - self.reserve

    @property
    def length(self) -> int:
        """The months that it spans."""
        return int(self.month[-1] - self.month[0])

    def first(self, months: int) -> "Trace":
        return Trace._make(column[self.month <= self.month[0] + months] for column in self)


@dataclass(frozen=True, eq=False)
class Specimen(SinglePolicy):
    """A single policy as the charts draw it."""

    @property
    def rated(self) -> bool:
        return any(
            life.age_shift[0] or life.extra_force[0] or life.q_multiple[0] != 1
            for life in self.stretch.terms.valuation.cells.lives
        )

    @property
    def changes(self) -> list[int]:
        """The months from issue at which the contract changes."""
        return [int(stretch.start[0]) for stretch in self.batch.stretches[1:]]

    @cached_property
    def trace(self) -> Trace:
        traces = [self._trace_of(stretch) for stretch in self.batch.stretches]
        return Trace._make(np.concatenate(column) for column in zip(*traces, strict=True))

    def _trace_of(self, stretch: Stretch) -> Trace:
        accounts = Accounts.of(stretch)
        years = accounts.years
        last = np.minimum(accounts.to_month, years.months)
        within = (accounts.from_month <= MONTHS_GONE) & (last >= MONTHS_GONE)
        columns = [
            accounts.year_start + MONTHS_GONE,
            accounts.balances,
            Monthly(accounts).reserves,
            years.months == MONTHS_GONE,
        ]
        trace = Trace._make(column.T[within.T] for column in columns)
        # A changed contract receives its opening balance as an entry of its first month.
        trace.account[0] = accounts.balance_at(stretch.start)[0]
        return trace


class Specimens:
    """Keeps the row of each product's policy with the longest to run: the first, among equals."""

    def __init__(self, portfolio: Portfolio) -> None:
        self._portfolio = portfolio
        self._chosen: dict[str, tuple[int, pl.DataFrame]] = {}

    def add(self, batch: Batch) -> None:
        left = pl.col("term_months") - pl.col("elapsed_months")
        longest = (
            batch.results.lazy()
            .with_row_index("row")
            .filter(pl.col("status").is_in(CONVERTED))
            .group_by("product")
            .agg(left.max().alias("left"), pl.col("row").filter(left == left.max()).min())
            .collect()
        )
        for product, months, row in longest.rows():
            if product not in self._chosen or months > self._chosen[product][0]:
                # A slice would keep the whole batch in memory.
                rows = batch.policies.frame
                self._chosen[product] = (
                    months,
                    pl.DataFrame([rows.row(row)], rows.schema, orient="row"),
                )

    def of(self, product: str) -> Specimen:
        """Converted once more, unwatched, so that it is not counted twice."""
        unwatched = replace(self._portfolio, watch=None, advance=lambda rows: None)
        policies = unwatched.read(self._chosen[product][1])
        return Specimen(unwatched.convert(policies, keep_stretches=True))
