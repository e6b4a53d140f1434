"""The rows of a policy file that make up one contract."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from convert_ul.portfolio.pipeline import Portfolio
from convert_ul.signoff.statuses import CONVERTED


@dataclass(frozen=True, eq=False)
class Layers:
    results: pl.DataFrame
    contract: dict[str, Any]
    """Its row of the contracts table."""

    @classmethod
    def find(cls, portfolio: Portfolio, contract_id: str | None) -> "Layers | None":
        found = portfolio.convert_contract(contract_id.strip()) if contract_id else None
        return cls(found[0].results, found[1]) if found else None

    @property
    def passed(self) -> bool:
        return self.contract["status"] in ("ok", "accepted", "ended")

    def totals(self) -> dict[str, Any]:
        """Over the rows that were converted. None where none of them has the figure."""
        converted = self.results.filter(pl.col("status").is_in(CONVERTED))
        amounts = pl.col(pl.Float64)
        return converted.select(pl.when(amounts.count() > 0).then(amounts.sum())).row(0, named=True)
