"""For the annual file and the ledger: a batch's accounts, a slice at a time, in input order."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from convert_ul.arrays import Floats, Ints
from convert_ul.conversion import Accounts, Monthly, Stretch, Yearly
from convert_ul.tables.batch import Batch

_POLICY_YEARS_AT_ONCE = 75_000
"""Each slice pays numpy's overhead once for every stretch; its ledger takes about 80 MB."""


@dataclass(frozen=True, eq=False)
class Slice:
    """The years of some neighbouring policies. A changed year stands once for each stretch."""

    row: Ints
    year: Ints
    column: Ints
    """Where each year's figures stand."""
    from_month: Ints
    to_month: Ints
    year_start: Ints
    """The months from issue to each year's start."""
    _accounts: deque[Accounts]
    _bounds: list[int]

    @classmethod
    def of(cls, accounts: list[Accounts]) -> "Slice":
        row, year, *months = np.hstack(
            [
                (
                    each.stretch.rows[each.policy],
                    each.year,
                    each.from_month,
                    each.to_month,
                    each.year_start,
                )
                for each in accounts
            ]
        )
        # A policy's stretches come in the order of time, and a stable sort keeps them so.
        order = np.argsort(row, kind="stable")
        bounds = [0, *accumulate(len(each.year) for each in accounts)]
        from_month, to_month, start = (each[order] for each in months)
        return cls(
            row[order], year[order], order, from_month, to_month, start, deque(accounts), bounds
        )

    def figures(
        self, of: type[Yearly | Monthly], names: list[str], rows: int = 1
    ) -> dict[str, Floats]:
        """All stretches' figures side by side. It can be asked once."""
        figures = {name: np.empty((rows, len(self.row))) for name in names}
        for start, end in pairwise(self._bounds):
            # The accounts are let go, since they hold all that they have computed.
            found, columns = of(self._accounts.popleft()), slice(start, end)
            for name, values in figures.items():
                np.add(found[name], 0.0, out=values[:, columns])  # turns -0.0 into 0.0
        return figures


def slices(batch: Batch, months: int | None = None, size: int = 1) -> Iterator[Slice]:
    """`months` limits how far each policy is followed. A light table may ask a larger `size`."""
    stretches = batch.stretches
    if months is not None:
        horizon = batch.policies.elapsed + months
        within = (each.take(each.start < horizon[each.rows]) for each in stretches)
        stretches = [each.until(horizon[each.rows]) for each in within]
    years = np.zeros(batch.results.height, dtype=np.int64)
    for stretch in stretches:
        years[stretch.rows] += stretch.year_count
    parts = np.cumsum(years) // (size * _POLICY_YEARS_AT_ONCE)
    for part in np.unique(parts[years > 0]):
        chosen = ((stretch, np.flatnonzero(parts[stretch.rows] == part)) for stretch in stretches)
        yield Slice.of(
            [
                # In input order, so that the figures are later read as they lie in memory.
                Accounts.of(stretch.take(own[np.argsort(stretch.rows[own])]))
                for stretch, own in chosen
                if len(own)
            ]
        )


def detail_rows(stretch: Stretch, months: int | None) -> tuple[int, int]:
    """How many rows a stretch adds to the annual file, and to the ledger."""
    left = stretch.stop - stretch.start
    shown = left if months is None else np.minimum(left, months)
    return int(stretch.year_count.sum()), int(shown.sum())
