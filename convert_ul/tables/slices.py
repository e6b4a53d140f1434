"""For the annual file and the ledger: a batch's accounts, a slice at a time, in input order."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

import numpy as np

from convert_ul.arrays import Floats, Ints
from convert_ul.conversion.block import Block
from convert_ul.conversion.by_policy import Accounts
from convert_ul.tables.batch import Batch

_POLICY_YEARS_AT_ONCE = 75_000
"""Each slice pays numpy's overhead once for every block; its ledger takes about 80 MB."""


@dataclass(frozen=True, eq=False)
class Slice:
    """The years of some neighbouring policies. A year with a change stands once for each block."""

    row: Ints
    year: Ints
    column: Ints
    """Where each year's figures stand."""
    from_month: Ints
    to_month: Ints
    _accounts: deque[Accounts]
    _bounds: list[int]

    @classmethod
    def of(cls, accounts: list[Accounts]) -> "Slice":
        row, year, from_month, to_month = np.hstack(
            [
                (each.block.rows[each.policy], each.year, each.from_month, each.to_month)
                for each in accounts
            ]
        )
        # A policy's blocks come in the order of time, and a stable sort keeps them so.
        order = np.argsort(row, kind="stable")
        bounds = [0, *accumulate(len(each.year) for each in accounts)]
        months = from_month[order], to_month[order]
        return cls(row[order], year[order], order, *months, deque(accounts), bounds)

    def figures(
        self, of: Callable[[Accounts], dict[str, Floats]], names: list[str], rows: int = 1
    ) -> dict[str, Floats]:
        """All blocks' figures side by side, zero where `of` gives none. It can be asked once."""
        figures = {name: np.empty((rows, len(self.row))) for name in names}
        for start, end in pairwise(self._bounds):
            # The accounts are let go, since they hold all that they have computed.
            found, columns = of(self._accounts.popleft()), slice(start, end)
            for name, values in figures.items():
                np.add(found.get(name, 0.0), 0.0, out=values[:, columns])  # turns -0.0 into 0.0
        return figures


def slices(batch: Batch, months: int | None = None, size: int = 1) -> Iterator[Slice]:
    """`months` limits how far each policy is followed. A light table may ask a larger `size`."""
    blocks = batch.blocks
    if months is not None:
        horizon = batch.policies.elapsed + months
        within = (each.take(each.start < horizon[each.rows]) for each in blocks)
        blocks = [replace(each, stop=np.minimum(each.stop, horizon[each.rows])) for each in within]
    years = np.zeros(batch.results.height, dtype=np.int64)
    for block in blocks:
        years[block.rows] += block.year_count
    parts = np.cumsum(years) // (size * _POLICY_YEARS_AT_ONCE)
    for part in np.unique(parts[years > 0]):
        chosen = ((block, np.flatnonzero(parts[block.rows] == part)) for block in blocks)
        yield Slice.of(
            [
                # In input order, so that the figures are later read as they lie in memory.
                Accounts.of(block.take(own[np.argsort(block.rows[own])]), batch.method_of(block))
                for block, own in chosen
                if len(own)
            ]
        )


def detail_rows(block: Block, months: int | None) -> tuple[int, int]:
    """How many rows a block adds to the annual file, and to the ledger."""
    left = block.stop - block.start
    shown = left if months is None else np.minimum(left, months)
    return int(block.year_count.sum()), int(shown.sum())
