"""A converted batch: what every output table is laid out from."""

from dataclasses import dataclass

import polars as pl

from convert_ul.conversion.block import Block
from convert_ul.conversion.options import Method, Options
from convert_ul.intake.policies import Policies


@dataclass(frozen=True, eq=False)
class Batch:
    policies: Policies
    options: Options
    results: pl.DataFrame
    blocks: list[Block]
    """Kept only when asked for: the ledger and the annual file start from them."""

    @property
    def loadable(self) -> pl.DataFrame:
        """The results as a loader takes them: an accepted policy is `ok`, and keeps its message."""
        return self.results.with_columns(pl.col("status").replace("accepted", "ok"))

    def method_of(self, block: Block) -> Method:
        return self.options.method_for(block.contract.variant.product)
