"""The rows of a policy file that make up one contract."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from convert_ul.intake.findings import STATUSES
from convert_ul.portfolio.pipeline import BATCH_SIZE, Portfolio


@dataclass(frozen=True, eq=False)
class Layers:
    contract_id: str
    results: pl.DataFrame

    @classmethod
    def find(cls, portfolio: Portfolio, contract_id: str | None) -> "Layers | None":
        """The rows are converted together, since a contract is checked as a whole."""
        if not contract_id or "contract_id" not in portfolio.records.present:
            return None
        wanted = contract_id.strip()
        batches = portfolio.records.batches(BATCH_SIZE)
        rows = pl.concat(frame.filter(contract_id=wanted) for frame in batches)
        if not rows.height:
            return None
        return cls(wanted, portfolio.convert(portfolio.read(rows)).results)

    @property
    def passed(self) -> bool:
        return bool(self.results["status"].is_in(["ok", "ended"]).all())

    def result_of(self, policy_id: str) -> dict[str, Any]:
        return self.results.filter(policy_id=policy_id).row(0, named=True)

    def totals(self) -> dict[str, Any]:
        """Over the rows that were converted. None where none of them has the figure."""
        converted = self.results.filter(pl.col("status").is_in(STATUSES[:2]))
        amounts = pl.col(pl.Float64)
        return converted.select(pl.when(amounts.count() > 0).then(amounts.sum())).row(0, named=True)
