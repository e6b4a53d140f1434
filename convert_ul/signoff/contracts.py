"""Add up the layers of each contract, and hold the old system's totals against the sums.

A contract's rows may lie in any batches. So rows become `parts`, which add up in any grouping,
and only whole contracts are `judged`. A column for one check begins with that check's name.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from convert_ul.arrays import Floats
from convert_ul.conversion import Measures, Options
from convert_ul.intake.findings import Status
from convert_ul.intake.policies import Policies
from convert_ul.signoff import checks, messages
from convert_ul.signoff.checks import CHECK, DEATH, RESERVE, SURRENDER, Check, Compared
from convert_ul.signoff.rows import FAILURE, FIGURES, CheckedRows, Criteria
from convert_ul.signoff.statuses import ACCEPTED, AGREES, OPEN, STATUS, UNCHECKED

FLOORED_ONCE = [SURRENDER, DEATH]
"""A loan on one row comes off the whole contract's value, which only then is kept from below 0."""
_COMPLETE = pl.col("least rejected").is_null() & (pl.col("in_force") > 0)
_TOTAL_ON_ENDED = (pl.col("in_force") > 0) & (pl.col("reserve nonzero in force") == 0)
_TOTAL_FAILURE = pl.Schema(
    {"contract_id": pl.String(), "line": pl.Int64(), "check": CHECK}
    | dict.fromkeys([*FIGURES, "adds"], pl.Float64())
)


def compare_totals(policies: Policies, measures: Measures, options: Options) -> pl.DataFrame:
    """A row for each contract of these policies, which must hold its rows whole.

    Each check has `ours`, `theirs`, `tolerance`, `difference`, `differs` and `by_row`.
    """
    compared = checks.compare(policies, measures, options)
    rows = policies.frame.select("contract_id", **_figures(policies, measures, compared))
    whole = added(rows.drop_nulls("contract_id"), "contract_id")
    return _compared(whole, _among(compared), options)


def parts(checked: CheckedRows, **sums: pl.Series) -> pl.DataFrame:
    """What each row that has a contract adds to it."""
    policies, failures = checked.policies, checked.failures
    columns = _figures(policies, checked.measures, checked.compared)
    failures = failures.filter(policies.findings.standing[failures["row"].to_numpy()])
    columns |= _failing("own", failures.filter(~pl.col("provisional")), policies)
    columns["indebted"] = pl.lit(pl.Series(policies.balances.loan > 0, dtype=pl.UInt32))
    if found := checked.compared.get(RESERVE):
        ended = np.where(policies.findings.standing, 0.0, np.nan_to_num(found.theirs))
        columns["reserve ended"] = _column(ended)
    for check in _among(checked.compared):
        name, found = check.name, checked.compared[check]
        columns |= _failing(name, failures.filter("provisional", check=name), policies)
        columns[f"most {name} size"] = _column(np.abs(found.difference))
        columns[f"{name} given"] = pl.lit(pl.Series(checked.given[check], dtype=pl.UInt32))
        if (doubted := checked.in_failed_total.get(check)) is not None:
            columns[f"{name} failed before"] = pl.lit(pl.Series(doubted, dtype=pl.UInt32))
    return policies.frame.select("contract_id", **columns, **sums).drop_nulls("contract_id")


def unfloored(check: Check, policies: Policies, measures: Measures) -> Floats:
    """Our figure, which is negative where the row's loan is more than it is worth."""
    before_loan = f"{check.ours}_before_loan"
    if before_loan not in measures:
        return measures.amount(check.ours)
    less_loan = measures.amount(before_loan) - policies.balances.loan
    return np.where(np.isnan(less_loan), measures.amount(check.ours), less_loan)


def added(parts: pl.DataFrame, *keys: str) -> pl.DataFrame:
    """The parts summed by these keys, but for columns that ask for the `least` or the `most`."""

    def merged(name: str) -> pl.Expr:
        column = pl.col(name)
        if name.startswith(("least ", "most ")):
            return column.min() if name.startswith("least ") else column.max()
        if parts.schema[name].is_integer():
            return column.sum()
        return pl.when(column.count() > 0).then(column.sum())

    others = [name for name in parts.columns if name not in keys]
    return parts.group_by(keys, maintain_order=True).agg(map(merged, others))


def judged(whole: pl.DataFrame, criteria: Criteria) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The contracts with their `status` and `message`, and the checks that their totals fail."""
    made = made_for(whole)
    whole = _compared(whole, made, criteria.options)
    failures, told = [_TOTAL_FAILURE.to_frame().with_columns(acceptance=_NO_NUMBER)], []
    for check in made:
        whole, failed = _with_outcome(whole, check, criteria)
        failures.append(failed)
        told += [pl.col(f"{check.name} complaint"), _repetition(check)]

    def least(kind: str) -> pl.Expr:
        """The least of that kind over the failures of rows that count."""
        names = (check.name for check in made)
        counted = (pl.when(f"{name} by_row").then(f"least {name} {kind}") for name in names)
        return pl.min_horizontal(f"least own {kind}", *counted)

    rejected, failing = pl.col("least rejected"), pl.coalesce(least("open"), least("failed"))
    worst = pl.max_horizontal(UNCHECKED, *(f"{check.name} outcome" for check in made))
    status = (
        pl.when(rejected.is_not_null())
        .then(pl.lit("rejected", STATUS))
        .when(least("open").is_not_null() | (worst == OPEN))
        .then(pl.lit("differs", STATUS))
        .when(failing.is_not_null() | (worst == ACCEPTED))
        .then(pl.lit("accepted", STATUS))
        .when(_COMPLETE)
        .then(pl.lit("ok", STATUS))
        .otherwise(pl.lit("ended", STATUS))
    )
    rows = [pl.format("its row on line {} is rejected", rejected), row_differs(failing)]
    if RESERVE in made:
        held = (status == "ended") & (pl.col("reserve theirs") != 0)
        left = "all its rows have ended, so its legacy_reserve is not converted"
        told.append(pl.when(held).then(pl.lit(left)))
    contracts = whole.with_columns(
        status=status,
        message=pl.concat_str(*rows, *told, separator="; ", ignore_nulls=True).replace("", None),
        acceptance=pl.min_horizontal(
            least("acceptance"), *(f"{check.name} acceptance" for check in made)
        ),
    )
    return contracts, pl.concat(failures)


def verdicts(contracts: pl.DataFrame) -> pl.DataFrame:
    """What the rows need to know of their contracts."""
    columns = [pl.col("contract_id", "status", "message", "acceptance", "least lead")]
    columns.append(pl.when(pl.col("indebted") > 0).then("rows").alias("rows sharing loans"))
    for check in made_for(contracts):
        name = check.name
        by_row, size = pl.col(f"{name} by_row"), pl.col(f"{name} difference").abs()
        row_fails = by_row & pl.col(f"least {name} failed").is_not_null()
        largest = pl.max_horizontal(size, pl.when(by_row).then(f"most {name} size"))
        columns += [
            pl.col(f"{name} by_row", f"{name} outcome"),
            pl.col(f"{name} given") > 0,
            pl.when(largest > size)
            .then(largest)
            .otherwise(pl.coalesce(f"{name} difference", largest))
            .alias(check.difference),
            (pl.col(f"{name} differs") | row_fails).alias(check.differs),
        ]
        if check is RESERVE:
            ended_hold = pl.col("reserve nonzero") > pl.col("reserve nonzero in force")
            agrees = ~by_row & (pl.col("reserve outcome") == AGREES)
            columns += [
                (by_row | ((pl.col("in_force") == 1) & ~ended_hold)).alias("reserve is own"),
                (agrees | _TOTAL_ON_ENDED).alias("reserve takes in ended"),
                _TOTAL_ON_ENDED.alias("reserve stands on ended"),
            ]
    return contracts.select(columns)


def made_for(contracts: pl.DataFrame) -> list[Check]:
    return [check for check in checks.OF_CONTRACTS if f"{check.name} theirs" in contracts.columns]


def row_differs(line: pl.Expr) -> pl.Expr:
    return pl.format("its row on line {} differs", line)


_NO_NUMBER = pl.lit(None, FAILURE["acceptance"])


def _among(compared: dict[Check, Compared]) -> list[Check]:
    return [check for check in checks.OF_CONTRACTS if check in compared]


def _column(amounts: Floats) -> pl.Expr:
    return pl.lit(pl.Series(np.ascontiguousarray(amounts), nan_to_null=True))


def _figures(
    policies: Policies, measures: Measures, compared: dict[Check, Compared]
) -> dict[str, pl.Expr]:
    in_force, line = pl.lit(pl.Series(policies.findings.standing)), pl.col("line").cast(pl.Int64)
    rejected = pl.Series(policies.findings.statuses == Status.REJECTED)
    rounding = checks.instalment_rounding(policies.keys.frequency)
    columns = {
        "rows": pl.lit(1, pl.UInt32),
        "in_force": in_force.cast(pl.UInt32),
        "most rounding": pl.when(in_force).then(_column(rounding)),
        "least line": line,
        "least lead": pl.when(in_force).then(line),
        "least rejected": pl.when(rejected).then(line),
    }
    for check in _among(compared):
        name, found = check.name, compared[check]
        ours = unfloored(check, policies, measures) if check in FLOORED_ONCE else found.ours
        theirs, own = _column(found.theirs), _column(measures.amount(check.tolerance))
        counts = {
            "stated in force": in_force & theirs.is_not_null(),
            "nonzero": theirs != 0,
            "nonzero in force": in_force & (theirs != 0),
            "default": in_force & own.is_null(),
        }
        columns |= {
            f"{name} ours": _column(ours),
            f"{name} theirs": theirs,
            f"{name} tolerance": own,
            f"least {name} figure": theirs,
            f"most {name} figure": theirs,
            **{
                f"{name} {kind}": on.fill_null(False).cast(pl.UInt32) for kind, on in counts.items()
            },
        }
    return columns


def _failing(name: str, failures: pl.DataFrame, policies: Policies) -> dict[str, pl.Expr]:
    """The lines of the rows with these failures and with open ones, and their acceptances."""
    lines = policies.frame["line"].cast(pl.Int64)
    nothing, accepted = lines.clear(len(lines)), failures.drop_nulls("acceptance")
    failed, still_open = failures["row"], failures.filter(pl.col("acceptance").is_null())["row"]
    numbers = nothing.cast(pl.UInt32).scatter(accepted["row"], accepted["acceptance"])
    return {
        f"least {name} failed": pl.lit(nothing.clone().scatter(failed, lines.gather(failed))),
        f"least {name} open": pl.lit(nothing.clone().scatter(still_open, lines.gather(still_open))),
        f"least {name} acceptance": pl.lit(numbers),
    }


def _compared(whole: pl.DataFrame, made: Sequence[Check], options: Options) -> pl.DataFrame:
    return whole.with_columns(each for check in made for each in _comparison(whole, check, options))


def _comparison(whole: pl.DataFrame, check: Check, options: Options) -> Iterator[pl.Expr]:
    name = check.name
    ours, own = whole[f"{name} ours"], whole[f"{name} tolerance"].to_numpy()
    if check in FLOORED_ONCE:
        ours = ours.clip(lower_bound=0)
    # A row whose product sets no tolerance is allowed the default, once for the contract.
    own = np.maximum(own, checks.DEFAULT_TOLERANCE * (whole[f"{name} default"] > 0).to_numpy())
    limit = _column(checks.allowed(ours.to_numpy(), options, own))
    if check.is_of_premium:
        limit += pl.col("most rounding")
    difference = pl.when(_COMPLETE).then(pl.col(f"{name} theirs") - pl.lit(ours))
    each_states = pl.col(f"{name} stated in force") == pl.col("in_force")
    yield pl.lit(ours)
    yield limit.alias(f"{name} tolerance")
    yield difference.alias(f"{name} difference")
    yield (difference.abs() > limit).fill_null(False).alias(f"{name} differs")
    yield (each_states & (pl.col(f"{name} nonzero in force") > 1)).alias(f"{name} by_row")


def _with_outcome(
    whole: pl.DataFrame, check: Check, criteria: Criteria
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The contracts with one check's `outcome` and `complaint`, and the totals that fail it."""
    name = check.name
    fails = pl.col(f"{name} differs")
    if check in criteria.failed_before:
        differed = pl.col(f"{name} failed before") > 0
        fails |= differed & _COMPLETE & pl.col(f"{name} theirs").is_null()
    # What its rows' own failures add to a check's total, the contract must not add again.
    adds = pl.col(f"{name} difference")
    if check is RESERVE and criteria.is_signed:
        adds -= pl.when(_TOTAL_ON_ENDED).then(0).otherwise("reserve ended")
    rows_fail = pl.col(f"{name} by_row") & pl.col(f"least {name} failed").is_not_null()
    places = whole.select(fails).to_series().arg_true()
    failed = whole.select(
        "contract_id",
        line="least lead",
        check=pl.lit(name, CHECK),
        **{each: f"{name} {each}" for each in FIGURES},
        adds=pl.when(~rows_fail).then(adds),
    )[places]
    numbers = criteria.accepted(failed.with_columns(policy_id=pl.lit(None, pl.String)))

    def spread(values: pl.Series, kind: str) -> pl.Series:
        return values.clear(whole.height).scatter(places, values).alias(f"{name} {kind}")

    acceptance = spread(numbers, "acceptance")
    outcome = (
        pl.when(fails)
        .then(pl.when(acceptance.is_null()).then(OPEN).otherwise(ACCEPTED))
        .when(pl.col(f"{name} difference").is_not_null())
        .then(AGREES)
        .otherwise(UNCHECKED)
    )
    whole = whole.with_columns(
        acceptance,
        spread(messages.complaints(check, failed), "complaint"),
        outcome.cast(pl.UInt8).alias(f"{name} outcome"),
    )
    return whole, failed.with_columns(numbers)


def _repetition(check: Check) -> pl.Expr:
    name = check.name
    figure, count = pl.col(f"most {name} figure"), pl.col(f"{name} nonzero")
    same = (figure == pl.col(f"least {name} figure")) & (count > 1) & (count >= pl.col("in_force"))
    nearer = (figure - pl.col(f"{name} ours")).abs() < pl.col(f"{name} difference").abs()
    text = f"{check.theirs} seems to be the total, repeated on every row: give it on just one"
    return pl.when(pl.col(f"{name} differs") & same & nearer).then(pl.lit(text))
