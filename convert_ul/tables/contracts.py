"""Add up the layers of each contract, and hold the old system's totals against the sums.

A contract's rows may lie in any batches. So rows become `parts`, which add up in any grouping,
and only whole contracts are `judged`.
"""

from collections.abc import Sequence

import polars as pl

from convert_ul.conversion.options import Options
from convert_ul.intake.findings import STATUSES
from convert_ul.signoff import checks as legacy
from convert_ul.signoff.checks import Check
from convert_ul.tables.results import BALANCES

CONTRACT_SUMS = [
    *["sum_insured", "net_premium", "gross_premium", "premium", "instalment"],
    *["conventional_reserve", "account_value", "surrender_value", "paid_up_sum"],
    *["premium_in_force", "death_benefit", *BALANCES],
]
CONTRACT_MONEY = [*CONTRACT_SUMS, *(check.difference for check in legacy.OF_CONTRACTS)]
CONTRACT_COLUMNS = ["contract_id", "rows", "status", "message", *CONTRACT_MONEY]

_STATUS, _LINE = pl.col("status"), pl.col("line")
_IN_FORCE = _STATUS.is_in(STATUSES[:2])
_FIRST_LINES = {
    "line": pl.lit(True),
    "lead_line": _IN_FORCE,
    "differing_line": _STATUS == "differs",
    "rejected_line": _STATUS == "rejected",
}


def parts(results: pl.DataFrame, checks: Sequence[Check], *, with_sums: bool) -> pl.DataFrame:
    """`results` also has each row's `line`, and the `rounding` that its premium may show."""
    columns = {
        "rows": pl.lit(1, pl.Int64),
        "in_force": _IN_FORCE.cast(pl.Int64),
        "most rounding": pl.when(_IN_FORCE).then("rounding"),
        **{f"least {name}": pl.when(where).then(_LINE) for name, where in _FIRST_LINES.items()},
    }
    for check in checks:
        theirs = pl.col(check.theirs)
        columns |= {
            check.theirs: theirs,
            check.ours: pl.col(check.ours),
            f"{check.theirs} count": theirs.is_not_null().cast(pl.Int64),
            f"least {check.theirs}": theirs,
            f"most {check.theirs}": theirs,
        }
    columns |= {name: pl.col(name) for name in CONTRACT_SUMS if with_sums}
    return results.filter(pl.col("contract_id").is_not_null()).select("contract_id", **columns)


def added(parts: pl.DataFrame, *keys: str) -> pl.DataFrame:
    def merged(name: str) -> pl.Expr:
        column = pl.col(name)
        if name.startswith(("least ", "most ")):
            return column.min() if name.startswith("least ") else column.max()
        return pl.when(column.count() > 0).then(column.sum())

    others = [name for name in parts.columns if name not in keys]
    return parts.group_by(keys, maintain_order=True).agg(map(merged, others))


def judged(whole: pl.DataFrame, checks: Sequence[Check], options: Options) -> pl.DataFrame:
    """With each contract's status, message and differences, and whether each is too large."""
    whole = whole.rename({f"least {name}": name for name in _FIRST_LINES})
    rejected, differing = pl.col("rejected_line"), pl.col("differing_line")
    complete = rejected.is_null() & (pl.col("in_force") > 0)
    causes = [
        pl.format("its row on line {} is rejected", rejected),
        pl.format("its row on line {} differs", differing),
    ]
    for check in checks:
        limit = pl.Series(legacy.allowed(whole[check.ours].to_numpy(), options))
        if check is legacy.PREMIUM:
            limit += whole["most rounding"]
        difference = pl.when(complete).then(pl.col(check.theirs) - pl.col(check.ours))
        whole = whole.with_columns(
            difference.alias(check.difference),
            (difference.abs() > limit).fill_null(False).alias(check.differs),
        )
        causes += [pl.lit(_difference_in_words(whole, check)), _repetition(check)]
    message = pl.concat_str(causes, separator="; ", ignore_nulls=True).replace("", None)
    status = (
        pl.when(rejected.is_not_null())
        .then(pl.lit("rejected"))
        .when(pl.col("message").is_not_null())
        .then(pl.lit("differs"))
        .when(complete)
        .then(pl.lit("ok"))
        .otherwise(pl.lit("ended"))
    )
    whole = whole.with_columns(message=message).with_columns(status=status.cast(pl.Enum(STATUSES)))
    if legacy.RESERVE not in checks:
        return whole
    held = (_STATUS == "ended") & (pl.col(legacy.RESERVE.theirs) != 0)
    told = pl.lit("all its rows have ended, so its legacy_reserve is not converted")
    return whole.with_columns(message=pl.when(held).then(told).otherwise("message"))


def _difference_in_words(whole: pl.DataFrame, check: Check) -> pl.Series:
    places = whole[check.differs].arg_true()
    texts = list(map(check.complaint.format, whole[check.difference].gather(places)))
    empty = pl.repeat(None, whole.height, dtype=pl.String, eager=True)
    return empty.scatter(places, texts) if texts else empty


def _repetition(check: Check) -> pl.Expr:
    figure, count = pl.col(f"most {check.theirs}"), pl.col(f"{check.theirs} count")
    same = (figure == pl.col(f"least {check.theirs}")) & (count > 1) & (count >= pl.col("in_force"))
    nearer = (figure - pl.col(check.ours)).abs() < pl.col(check.difference).abs()
    text = f"{check.theirs} seems to be the total, repeated on every row: give it on just one"
    return pl.when(pl.col(check.differs) & same & nearer).then(pl.lit(text))


def contract_table(contracts: pl.DataFrame) -> pl.DataFrame:
    absent = [name for name in CONTRACT_MONEY if name not in contracts.columns]
    empty = (pl.lit(None, pl.Float64).alias(name) for name in absent)
    return contracts.sort("line").with_columns(empty).select(CONTRACT_COLUMNS)


def verdicts(contracts: pl.DataFrame, checks: Sequence[Check]) -> pl.DataFrame:
    """What the rows need to know of their contracts."""
    found = [name for check in checks for name in (check.difference, check.differs)]
    own = pl.col("message", "lead_line", *found).name.prefix("contract_")
    return contracts.select("contract_id", own)


def marked(results: pl.DataFrame, lines: pl.Series, verdicts: pl.DataFrame) -> pl.DataFrame:
    """The results, with the sound rows of a faulty contract as `differs`.

    The contract's own figures go beside its first row in force, for `as_counted`.
    """
    found = results.select("contract_id", line=lines).join(
        verdicts, on="contract_id", how="left", maintain_order="left"
    )
    cause = pl.col("contract_message")
    # A row that is the only fault of its contract has said so already.
    told = cause == pl.format("its row on line {} differs", _LINE)
    note = pl.when(~told).then(pl.format("contract '{}': {}", "contract_id", cause))
    figures = pl.exclude("contract_id", "line", "contract_message", "contract_lead_line")
    premium = f"contract_{legacy.PREMIUM.difference}"
    has_premium = pl.col(premium).is_not_null() if premium in found.columns else pl.lit(False)
    beside = found.select(
        pl.when(pl.col("contract_lead_line") == _LINE).then(figures),
        contract_note=note,
        contract_goes_on=pl.col("contract_lead_line").is_not_null(),
        premium_by_contract=has_premium & pl.lit(results.select(_IN_FORCE).to_series()),
    )
    faulty = pl.when(_IN_FORCE & pl.col("contract_note").is_not_null())
    both = pl.concat_str("message", "contract_note", separator="; ", ignore_nulls=True)
    return results.hstack(beside).with_columns(
        status=faulty.then(pl.lit("differs", results["status"].dtype)).otherwise(_STATUS),
        message=faulty.then(both).otherwise("message"),
    )


def as_counted(results: pl.DataFrame) -> pl.DataFrame:
    """For the control totals: each contract's comparisons count once, on its first row in force."""
    names = [name for check in legacy.OF_CONTRACTS for name in (check.difference, check.differs)]
    return results.with_columns(
        pl.coalesce(f"contract_{name}", name).alias(name)
        for name in names
        if f"contract_{name}" in results.columns
    )
