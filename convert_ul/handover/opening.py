"""The opening accounts, a row for every row of the policy file, and their control totals."""

from typing import Any

import numpy as np
import polars as pl

from convert_ul.conversion.convert import priced_blocks
from convert_ul.handover import layout
from convert_ul.handover.schedules import Schedules
from convert_ul.intake.findings import STATUSES
from convert_ul.intake.inputs import MISSING
from convert_ul.tables.batch import Batch

_SUMS = ["sum_insured", "conventional_reserve", "account_value"]
_MILLIONTHS = 1_000_000


def opening_accounts(batch: Batch, schedules: Schedules) -> pl.DataFrame:
    size = batch.results.height
    cell = np.zeros(size, dtype=np.int64)
    units = {name: np.zeros(size) for name in layout.UNITS.values()}
    # Valuing again, a block at a time, takes less memory than keeping the blocks, and numbers the
    # cells in an order that no race between threads can change.
    for block in priced_blocks(batch.policies, batch.options):
        cell[block.rows] = schedules.cells_of(block, batch.method_of(block))
        for leg, weight in block.weights.items():
            units[layout.UNITS[leg]][block.rows] = weight
    converted = batch.results["status"].is_in(STATUSES[:2])
    assert np.array_equal(cell > 0, converted.to_numpy()), "a converted policy needs its cell"

    issue_date = pl.Series(batch.policies.issue_day).replace(MISSING, None)
    columns = {**batch.results.to_dict(), "cell": cell, "issue_date": issue_date, **units}
    return layout.laid_out(layout.ACCOUNTS, columns).with_columns(
        pl.when(converted).then(pl.exclude("policy_id", "product", "status", "message"))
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
