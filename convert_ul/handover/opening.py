"""The opening accounts, a row for every row of the policy file, and their control totals."""

from typing import Any

import numpy as np
import polars as pl

from convert_ul.arrays import Ints
from convert_ul.conversion import Stretch, first_run_off
from convert_ul.handover import layout
from convert_ul.handover.unit_rows import has_factor
from convert_ul.intake.findings import STATUSES
from convert_ul.intake.inputs import MISSING
from convert_ul.tables.batch import Batch
from convert_ul.tables.results import BALANCES

_SUMS = ["sum_insured", "conventional_reserve", "account_value", *BALANCES]
_OF_EVERY_ROW = ["policy_id", "product", "status", "message", "contract_id"]
_MILLIONTHS = 1_000_000


class OpeningAccounts:
    """Those of one batch, filled in a stretch at a time."""

    def __init__(self, batch: Batch) -> None:
        self._batch, size = batch, batch.results.height
        self._cell = np.zeros(size, dtype=np.int64)
        self._own_surrender_values = np.zeros(size, dtype=bool)
        self._amounts = {name: np.zeros(size) for name in layout.UNITS.values()}
        if batch.options.open_at == "reserve":
            self._amounts["run_off"] = np.zeros(size)

    def add(self, stretch: Stretch, cell: Ints) -> None:
        self._cell[stretch.rows] = cell
        self._own_surrender_values[stretch.rows] = not has_factor(stretch.terms.valuation)
        for leg, weight in stretch.terms.weights.items():
            self._amounts[layout.UNITS[leg]][stretch.rows] = weight
        if stretch.reopens:
            self._amounts["run_off"][stretch.rows] = first_run_off(stretch) + 0.0

    def frame(self) -> pl.DataFrame:
        results = self._batch.loadable
        converted = results["status"].is_in(STATUSES[:2])
        assert np.array_equal(self._cell > 0, converted), "a converted policy needs its cell"
        columns = {
            **results.to_dict(),
            **self._amounts,
            "cell": self._cell,
            "issue_date": pl.Series(self._batch.policies.issue_day).replace(MISSING, None),
        }
        return layout.laid_out(layout.ACCOUNTS, columns).with_columns(
            pl.when(converted).then(pl.exclude(*_OF_EVERY_ROW, "surrender_value")),
            pl.when(pl.Series(self._own_surrender_values)).then("surrender_value"),
        )


class ControlTotals:
    """Added in whole millionths, because a sum of floats depends on the order of adding."""

    def __init__(self) -> None:
        self._groups: list[pl.DataFrame] = []

    def add(self, accounts: pl.DataFrame) -> None:
        # A rejected row's product may be any text at all.
        product = pl.when(pl.col("cell").is_not_null()).then("product")
        self._groups.append(
            accounts.group_by(product, "status").agg(
                pl.len().cast(pl.Int64).alias("rows"),
                (pl.col(_SUMS) * _MILLIONTHS).round().cast(pl.Int128, strict=False).sum(),
            )
        )

    def section(self) -> dict[str, Any]:
        groups = pl.concat(self._groups)
        products = groups["product"].drop_nulls().unique().sort()
        return {
            **_added(groups),
            "by_status": {name: _added(groups.filter(status=name)) for name in STATUSES},
            "by_product": {name: _added(groups.filter(product=name)) for name in products},
        }


def _added(groups: pl.DataFrame) -> dict[str, float]:
    sums = {name: round(sum(groups[name].to_list()) / _MILLIONTHS, 2) for name in _SUMS}
    return {"rows": sum(groups["rows"].to_list()), **sums}
