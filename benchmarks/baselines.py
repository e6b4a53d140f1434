"""What convert-ul is measured against. Each runs as a process of its own.

The rows to write come from an Arrow file. Loading it is no part of the baseline, so each prints
the seconds that took, and the caller subtracts them.
"""

import sys
import time

import polars as pl

_BLOCK = 32_000
_MONTHLY_GROWTH = 1.035 ** (1 / 12)


def write(rows_file: str, target: str) -> None:
    """In the quickest way that polars has: money is cast to Decimal for CSV."""
    started = time.perf_counter()
    rows = pl.read_ipc(rows_file)
    print(time.perf_counter() - started)
    if target.endswith(".parquet"):
        rows.write_parquet(target)
    else:
        money = pl.selectors.float() - pl.selectors.starts_with("q_")
        rows.with_columns(money.cast(pl.Decimal(38, 6))).write_csv(target)


def read_and_write(book: str, rows_file: str, target: str) -> None:
    _read(book)
    write(rows_file, target)


def heavylight_roll(book: str, rows_file: str, target: str) -> None:
    """Only the monthly roll of endowments, with the reserve and the premium taken as given."""
    import heavylight
    import numpy as np

    ages = np.arange(12 * 130) / 12
    q_by_month = -np.expm1(-1.15 * (0.00048 + 10 ** (0.055 * (ages - 94.5))) / 12)

    class Roll(heavylight.Model):
        def q(self, t):
            return q_by_month[self.age_in_months + t]

        def account(self, t):
            if t == 0:
                return self.reserve
            grown = (self.account(t - 1) + self.instalment) * _MONTHLY_GROWTH
            return (grown - self.q(t - 1) * self.sum_insured) / (1 - self.q(t - 1))

    def months_since(column: str) -> pl.Expr:
        return 12 * (2025 - pl.col(column).dt.year()) + 12 - pl.col(column).dt.month()

    # Sorted by the months left, a block rolls hardly any month that its policies do not have.
    policies = (
        _read(book)
        .with_columns(
            left=12 * pl.col("term") - months_since("issue_date"), age=months_since("birth_date")
        )
        .sort("left")
    )
    for block in policies.iter_slices(_BLOCK):
        Roll(
            proj_len=block["left"].max() + 1,
            age_in_months=block["age"].to_numpy(),
            reserve=block["legacy_reserve"].to_numpy(),
            instalment=block["premium"].to_numpy() / 12,
            sum_insured=block["sum_insured"].to_numpy(),
        )
    write(rows_file, target)


def _read(book: str) -> pl.DataFrame:
    dates = dict.fromkeys(["birth_date", "issue_date"], pl.Date)
    return pl.read_csv(book, schema_overrides=dates | {"q_multiple": pl.Float64})


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
