"""The contracts table: one row for each contract, with its sums and its differences."""

import polars as pl

from convert_ul.signoff.acceptances import Acceptances
from convert_ul.signoff.checks import OF_CONTRACTS
from convert_ul.signoff.contracts import FLOORED_ONCE, made_for, unfloored
from convert_ul.signoff.rows import CheckedRows
from convert_ul.tables.results import BALANCES

CONTRACT_SUMS = [
    *["sum_insured", "net_premium", "gross_premium", "premium", "instalment"],
    *["conventional_reserve", "account_value", "surrender_value", "paid_up_sum"],
    *["premium_in_force", "death_benefit", *BALANCES],
]
CONTRACT_MONEY = [*CONTRACT_SUMS, *(check.difference for check in OF_CONTRACTS)]


def contract_sums(checked: CheckedRows, results: pl.DataFrame) -> dict[str, pl.Series]:
    """What each row adds to the table."""
    return results[CONTRACT_SUMS].to_dict() | {
        check.ours: pl.Series(
            unfloored(check, checked.policies, checked.measures), nan_to_null=True
        )
        for check in FLOORED_ONCE
    }


def contract_table(contracts: pl.DataFrame, acceptances: Acceptances | None) -> pl.DataFrame:
    """The table's columns, and after them each contract's first line, as `least line`."""
    made, message = made_for(contracts), pl.col("message")
    if acceptances:
        approval = pl.format("{}; {}", message, acceptances.texts(contracts["acceptance"]))
        message = pl.when(pl.col("status") == "accepted").then(approval).otherwise(message)
    floored = [check.ours for check in FLOORED_ONCE]
    return contracts.select(
        "contract_id",
        pl.col("rows").cast(pl.Int64),
        "status",
        message.alias("message"),
        *(pl.col(name).clip(0) if name in floored else name for name in CONTRACT_SUMS),
        *(
            (
                pl.col(f"{check.name} difference") if check in made else pl.lit(None, pl.Float64)
            ).alias(check.difference)
            for check in OF_CONTRACTS
        ),
        "least line",
    )
