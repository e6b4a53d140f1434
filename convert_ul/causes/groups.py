"""The groups of a run's differences, and the rows and contracts that belong to each."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import polars as pl

from convert_ul.causes.suspects import CONTRACT_KEY


class CauseGroup(NamedTuple):
    number: int
    cause: str
    policies: int
    """With those that differ only through their contract."""
    total: float
    """Theirs less ours."""
    proved: bool
    total_of: str = "reserve"
    """The check whose differences the total adds up: the reserve, wherever one differs."""


def _empty(**columns: type[pl.DataType]) -> pl.DataFrame:
    return pl.DataFrame(schema=columns)


@dataclass(frozen=True, eq=False)
class Groups:
    all: list[CauseGroup] = field(default_factory=list)
    """The largest first, and last those for which nothing was found."""
    proofs: pl.DataFrame = field(default_factory=lambda: _empty(line=pl.Int64, proof=pl.String))
    """By line, the way of valuing that a row fits, in words for its message."""
    of_lines: pl.DataFrame = field(default_factory=lambda: _empty(line=pl.Int64, group=pl.Int64))
    """In the order of the lines."""
    of_contracts: pl.DataFrame = field(
        default_factory=lambda: _empty(contract=pl.UInt64, group=pl.Int64)
    )
    of_missing: int | None = None

    def labelled(self, differences: pl.DataFrame) -> pl.DataFrame:
        """With `group` and `cause`. The frame has `line`, `contract_id` and `check`."""
        missing = pl.when(pl.col("check") == "missing").then(pl.lit(self.of_missing, pl.Int64))
        known: list[pl.Expr] = [missing]
        lines = differences["line"].cast(pl.Int64)
        if self.of_lines.height:
            places = np.searchsorted(
                self.of_lines["line"].to_numpy(), lines.fill_null(0).to_numpy()
            )
            found = self.of_lines[np.minimum(places, self.of_lines.height - 1)]
            known.append(pl.when(found["line"] == lines).then(found["group"]))
        if self.of_contracts.height and lines.null_count():
            ids = differences.select(CONTRACT_KEY)
            found = ids.join(self.of_contracts, on="contract", how="left", maintain_order="left")
            known.append(pl.lit(found["group"]))
        marked = differences.with_columns(group=pl.coalesce(known))
        causes = pl.Series([None, *(each.cause for each in self.all)], dtype=pl.String)
        return marked.with_columns(cause=causes.gather(marked["group"].fill_null(0)))
