"""For the annual file and the ledger: a batch's accounts, a slice at a time, in input order."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from convert_ul.arrays import Ints
from convert_ul.portfolio.batch import Batch
from convert_ul.portfolio.block import Block
from convert_ul.portfolio.by_policy import Accounts
from convert_ul.portfolio.threads import in_parallel

_POLICY_YEARS_AT_ONCE = 50_000


@dataclass(frozen=True, eq=False)
class Slice:
    """The years of some neighbouring policies. A year with a change stands once for each part."""

    row: Ints
    year: Ints
    _accounts: list[Accounts | None]
    _places: list[Ints]

    @classmethod
    def of(cls, accounts: list[Accounts]) -> "Slice":
        row = np.concatenate([each.block.rows[each.policy] for each in accounts])
        year = np.concatenate([each.year for each in accounts])
        # A policy's stretches come in the order of time, and a stable sort keeps them so.
        order = np.argsort(row, kind="stable")
        place = np.empty_like(order)
        place[order] = np.arange(len(order))
        ends = np.cumsum([len(each.year) for each in accounts])
        return cls(row[order], year[order], [*accounts], np.split(place, ends[:-1]))

    def fill(self, put: Callable[[Accounts, Ints], None]) -> None:
        """Hand `put` each block's accounts, once, with the places of their years in the slice."""

        def work(index: int) -> None:
            accounts, self._accounts[index] = self._accounts[index], None
            if accounts:
                put(accounts, self._places[index])

        in_parallel(work, range(len(self._places)), len(self.row))


def slices(batch: Batch, months: int | None = None) -> Iterator[Slice]:
    """`months` limits how far each policy is followed."""
    blocks = batch.blocks
    if months is not None:
        horizon = batch.policies.elapsed + months
        within = (each.take(each.start < horizon[each.rows]) for each in blocks)
        blocks = [replace(each, stop=np.minimum(each.stop, horizon[each.rows])) for each in within]
    years = np.zeros(batch.results.height, dtype=np.int64)
    for block in blocks:
        years[block.rows] += block.year_count
    parts = np.cumsum(years) // _POLICY_YEARS_AT_ONCE
    for part in np.unique(parts[years > 0]):
        chosen = ((block, parts[block.rows] == part) for block in blocks)
        yield Slice.of(
            [
                Accounts.of(block.take(own), batch.method_of(block))
                for block, own in chosen
                if own.any()
            ]
        )


def detail_rows(block: Block, months: int | None) -> tuple[int, int]:
    """How many rows a block adds to the annual file, and to the ledger."""
    left = block.stop - block.start
    shown = left if months is None else np.minimum(left, months)
    return int(block.year_count.sum()), int(shown.sum())
