"""What an export says of each policy: its opening account, its later values, and the totals."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from convert_ul.arrays import Ints
from convert_ul.conversion import Accounts, Stretch, Yearly, first_run_off, surrender_factor
from convert_ul.handover import layout
from convert_ul.handover.cells import annuity_columns
from convert_ul.handover.layout import Columns
from convert_ul.intake.findings import STATUSES
from convert_ul.intake.inputs import MISSING
from convert_ul.tables.batch import Batch
from convert_ul.tables.results import BALANCES, with_kept

_SUMS = ["sum_insured", "conventional_reserve", "account_value", *BALANCES]
_OF_EVERY_ROW = ["policy_id", "product", "status", "message", "contract_id"]
_SURRENDER = {"surrender_value": "surrender_value", "surrender_charge": "surrender_deduction"}
_MILLIONTHS = 1_000_000


class OpeningAccounts:
    """The opening accounts of one batch, a row for each of its rows, filled a stretch at a time."""

    def __init__(self, batch: Batch) -> None:
        self._batch, size = batch, batch.results.height
        self._cell = np.zeros(size, dtype=np.int64)
        self._other_cell, self._other_account, self._other_table = np.full((3, size), np.nan)
        self._own_surrender_values = np.zeros(size, dtype=bool)
        self._amounts = {name: np.zeros(size) for name in layout.UNITS.values()}
        if batch.options.open_at == "reserve":
            self._amounts["run_off"] = np.zeros(size)
        self._fitted: list[pl.DataFrame] = []

    def add(self, stretch: Stretch, cell: Ints, coi_table: Ints | None = None) -> None:
        self._cell[stretch.rows] = cell
        self._own_surrender_values[stretch.rows] = surrender_factor(stretch.terms.valuation) is None
        for leg, weight in stretch.terms.weights.items():
            self._amounts[layout.UNITS[leg]][stretch.rows] = weight
        if stretch.reopens:
            self._amounts["run_off"][stretch.rows] = first_run_off(stretch) + 0.0
        if coi_table is not None:
            own = {"coi_table": coi_table, "frequency": stretch.variant.frequency}
            own |= annuity_columns(stretch.terms.valuation)
            frame = layout.in_schema(layout.FITTED_ACCOUNTS, own)
            self._fitted.append(frame.with_columns(row=stretch.rows))

    def add_other_state(self, stretch: Stretch, cell: Ints, coi_table: Ints | None) -> None:
        """Note the accounts that a disablement or a recovery would move these policies to."""
        self._other_cell[stretch.rows] = cell
        self._other_table[stretch.rows] = np.nan if coi_table is None else coi_table
        for accounts in Accounts.in_parts(stretch.until(stretch.start + 1)):
            part = accounts.stretch
            self._other_account[part.rows] = accounts.balance_at(part.start)

    def frame(self) -> pl.DataFrame:
        results = self._batch.loadable
        converted = results["status"].is_in(STATUSES[:2])
        assert np.array_equal(self._cell > 0, converted), "a converted policy needs its cell"
        columns = {
            **results.to_dict(),
            **self._amounts,
            "cell": self._cell,
            "other_cell": pl.Series(self._other_cell, nan_to_null=True),
            "other_account_value": pl.Series(self._other_account, nan_to_null=True),
            "issue_date": pl.Series(self._batch.policies.issue_day).replace(MISSING, None),
        }
        frame = layout.laid_out(layout.ACCOUNTS, columns).with_columns(
            pl.when(converted).then(pl.exclude(*_OF_EVERY_ROW, "surrender_value")),
            pl.when(pl.Series(self._own_surrender_values)).then("surrender_value"),
        )
        if self._batch.options.system:
            frame = frame.with_columns(self._fitted_columns())
        return with_kept(frame.with_columns(results.select(pl.col("^kept:.*$"))), frame.columns)

    def _fitted_columns(self) -> pl.DataFrame:
        rows = pl.DataFrame({"row": np.arange(len(self._cell))})
        none = pl.DataFrame(schema=layout.FITTED_ACCOUNTS | {"row": pl.Int64})
        own = rows.join(pl.concat([none, *self._fitted]), "row", "left", maintain_order="left")
        charge = self._batch.course.now.amount("surrender_charge")
        return own.drop("row").with_columns(
            pl.Series("surrender_charge", charge + 0.0, nan_to_null=True),
            pl.Series("other_coi_table", self._other_table, nan_to_null=True).cast(pl.Int64),
        )


class ControlTotals:
    """The accounts' totals, in whole millionths, since a sum of floats depends on its order."""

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


def surrender_rows(stretch: Stretch) -> Iterator[Columns]:
    """The guaranteed values, which are those with no bonus after the conversion."""
    if surrender_factor(stretch.terms.valuation) is None:
        columns = {"account_value": "carried_forward", **_SURRENDER}
        for accounts in Accounts.in_parts(replace(stretch, bonuses=None)):
            yield _rows(Yearly(accounts), columns, "goes_on")


def bonus_rows(stretch: Stretch) -> Iterator[Columns]:
    """The bonuses to come, with the surrender values that they would give."""
    if stretch.bonuses:
        columns = {name: name for name in ("bonus_declared", "bonus", "bonus_sum", "bonus_deposit")}
        for accounts in Accounts.in_parts(stretch):
            yield _rows(Yearly(accounts), columns | _SURRENDER, "ends_on_anniversary")


def loan_rows(stretch: Stretch) -> Iterator[Columns]:
    """The borrowers' rates, where their cell has no single one."""
    owing = stretch.policies.balances.loan[stretch.rows] > 0
    if stretch.definition.loan.varies and owing.any():
        for accounts in Accounts.in_parts(stretch.take(owing)):
            yield _rows(Yearly(accounts), {"loan_interest": "loan_interest"})


def _rows(years: Yearly, figures: dict[str, str], where: str | None = None) -> Columns:
    """The figures under their columns' names, for the years in which the figure `where` holds."""
    accounts = years.accounts
    kept = np.asarray(years[where]) if where else np.ones(len(accounts.year), dtype=bool)
    ids = accounts.stretch.policies.frame["policy_id"].gather(accounts.stretch.rows)
    values = {name: np.broadcast_to(years[each], kept.shape) for name, each in figures.items()}
    return {
        "policy_id": ids.gather(accounts.policy[kept]),
        "year": accounts.year[kept] + 1,
        **{
            name: pl.Series(each[kept].astype(float) + 0.0, nan_to_null=True)
            for name, each in values.items()
        },
    }


def _added(groups: pl.DataFrame) -> dict[str, float]:
    sums = {name: round(sum(groups[name].to_list()) / _MILLIONTHS, 2) for name in _SUMS}
    return {"rows": sum(groups["rows"].to_list()), **sums}
