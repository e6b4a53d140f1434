"""What a whole run adds up to, kept small however many policies pass through."""

from collections import Counter

import numpy as np
import polars as pl

from convert_ul.account.roll import HALF_A_CENT
from convert_ul.intake.policies import LEGACY_COLUMNS, OLD_FIGURES
from convert_ul.signoff import checks
from convert_ul.signoff.statuses import CONVERTED
from convert_ul.tables.results import ALTERATIONS, BALANCES, FITNESS, LEGACY_DIFFERENCES, SURPRISES

UNKNOWN_PRODUCT = "(unknown)"
_FIRST_SUMS = ["sum_insured", "premium", "conventional_reserve", "account_value", "legacy_reserve"]
_LATER_SUMS = ["premium_in_force", "death_benefit", *BALANCES]
_FIRST_DIFFERENCES = ["max_difference", "premium_difference", "legacy_difference"]
SUMS = [*_FIRST_SUMS, *_LATER_SUMS, *OLD_FIGURES[1:]]
DIFFERENCES = [*_FIRST_DIFFERENCES, *LEGACY_DIFFERENCES, checks.DEATH.difference]
CHECKS = ["beyond_tolerance", *(check.differs for check in checks.CHECKS)]
"""Whether each of `DIFFERENCES` is too large."""
CONTROL_TOTALS = [
    *["product", "status", "rows", *_FIRST_SUMS, *_FIRST_DIFFERENCES],
    *[*_LATER_SUMS, *LEGACY_DIFFERENCES, *LEGACY_COLUMNS[1:], "loans_exceeding"],
    *[checks.DEATH.theirs, checks.DEATH.difference],
]
LARGEST = [*DIFFERENCES, "opening_gap"]
"""Of these the totals keep the largest size, and of all else the sum."""
STANDARD_FORM = ["negative_charge", "survivorship_in_rate"]
FEW_ROWS = 20
"""A file of up to this many rows is shown row by row."""

LARGE_ALTERATION = 0.1
"""As a share of the sum insured, or of the reserve if that is more."""

_WORST_PER_PRODUCT = 10
_MOST_CAUSES = 200
_SEVERITY = pl.max_horizontal(pl.col(DIFFERENCES).abs())
_COUNTS = [*CHECKS, *FITNESS, "negative_loading", "unplaced", "ended_in_force", *STANDARD_FORM]
_COUNTS += ["premium_settled"]
# A contract's total may stand on any of its rows, even on one that has ended.
_LEFT_BEHIND = (
    (pl.col("status") == "ended") & (pl.col("legacy_reserve") != 0) & ~pl.col("contract_goes_on")
)
# A receiving system's surrender charge is in the account, but is no part of the customer's value.
_OPENING_GAP = (
    pl.col("account_value")
    - pl.col("surrender_charge").fill_null(0)
    - pl.col("conventional_reserve")
)
_CONVERTED = pl.col("account_value").is_not_null()
_MODEL, _CHARGE = pl.col("model").cast(pl.String), pl.col("charge").cast(pl.String)
_DERIVED_COUNTS = {
    "opens_above": _OPENING_GAP > HALF_A_CENT,
    "opens_below": _OPENING_GAP < -HALF_A_CENT,
    "standard_form": _CONVERTED & (_CHARGE == "standard"),
    "on_the_line": _CONVERTED & (_MODEL == "linear-discount") & (_CHARGE == "straight-line"),
    "ended_with_reserve": _LEFT_BEHIND,
    **{f"{name}_held": pl.col(name) > 0 for name in BALANCES},
}
_DERIVED_SUMS = {
    "gap": _OPENING_GAP,
    "reserve_left_behind": pl.when(_LEFT_BEHIND).then("legacy_reserve"),
}
# Names that match no product are as many as the file makes them, so they share a group.
_PRODUCT = pl.when(pl.col("model").is_not_null()).then("product").otherwise(pl.lit(UNKNOWN_PRODUCT))
_OF_A_GROUP = [
    pl.len().cast(pl.Int64).alias("rows"),
    pl.col(*SUMS, *ALTERATIONS, *_DERIVED_SUMS).sum(),
    pl.col(*_COUNTS, *_DERIVED_COUNTS).sum().cast(pl.Int64),
    pl.col(LARGEST).abs().max(),
    pl.col("loan_exceeds_at").count().cast(pl.Int64).alias("loans_exceeding"),
    pl.col([*DIFFERENCES, *OLD_FIGURES]).count().cast(pl.Int64).name.suffix("_count"),
]
_WORTH_STREAMING = 10_000


class Totals:
    """The sums and counts of a run's results, with the few rows that its summary shows."""

    def __init__(self) -> None:
        self.groups = pl.DataFrame()
        """By product and status: `rows`, sums, counts, and each difference's maximum and count."""
        self.first_rows = pl.DataFrame()
        self.worst = pl.DataFrame()
        """Each product's policies that differ most, the worst first. No columns if none does."""
        self.rejections = pl.DataFrame()
        """By cause: `rows`, and the `policy_id` and `message` of the first; empty if none."""
        self.surprises: Counter[str] = Counter()
        """The policies with each of `SURPRISES`, and those with a `large_alteration`."""
        self.largest_alteration: tuple[str, float] | None = None
        """The policy whose changes book the largest gain or loss, and that amount."""
        self._converted: pl.DataFrame | None = None

    def add(self, results: pl.DataFrame) -> None:
        absent = {*_COUNTS, "contract_goes_on"} - {*results.columns}
        groups = (
            results.lazy()
            .with_columns(pl.lit(False).alias(name) for name in absent)
            .with_columns(
                pl.coalesce("premium", "given_premium"),
                opening_gap=_OPENING_GAP,
                **_DERIVED_SUMS,
                **_DERIVED_COUNTS,
            )
            .group_by(_PRODUCT, "status")
            .agg(_OF_A_GROUP)
            .collect(engine="streaming" if results.height >= _WORTH_STREAMING else "in-memory")
        )
        self._converted = None
        keys = "product", "status"
        earlier = self.groups
        self.groups = (
            _merged(_stacked(earlier, groups), *keys) if earlier.width else groups.sort(keys)
        )
        if (room := FEW_ROWS - self.first_rows.height) > 0:
            self.first_rows = _stacked(self.first_rows, _detached(results.head(room)))
        self.surprises.update({name: int(results[name].sum()) for name in SURPRISES})
        if results[ALTERATIONS[0]].count():
            self._add_alterations(results.drop_nulls(ALTERATIONS[0]))
        statuses = groups["status"].to_list()
        if "differs" in statuses:
            self._add_worst(results)
        if "rejected" in statuses:
            self._add_rejections(results.filter(status="rejected"))

    def by(self, *keys: str) -> pl.DataFrame:
        return _merged(self.groups, *keys)

    def converted_by_product(self) -> pl.DataFrame:
        if self._converted is None:
            converted = self.groups.filter(pl.col("status").is_in(CONVERTED))
            self._converted = _merged(converted, "product")
        return self._converted

    def sum(self, column: str) -> int:
        return int(self.groups[column].sum())

    def amount(self, column: str) -> float:
        return float(self.groups[column].sum())

    def count(self, status: str) -> int:
        counts = zip(self.groups["status"], self.groups["rows"], strict=True)
        return sum(rows for found, rows in counts if found == status)

    def largest(self, difference: str) -> float | None:
        """The largest size of a difference, or None where no policy was checked."""
        largest: float | None = self.groups.select(pl.col(difference).max()).item()
        return largest

    @property
    def passed(self) -> bool:
        return not (self.count("differs") or self.count("rejected"))

    def control_totals(self) -> pl.DataFrame:
        """A table that can be added up over the parts of a split book."""
        return self.groups[CONTROL_TOTALS]

    def _add_alterations(self, altered: pl.DataFrame) -> None:
        gain, loss = map(pl.col, ALTERATIONS)
        amount = pl.when(gain > -loss).then(gain).otherwise(loss)
        worth = pl.max_horizontal("sum_insured", pl.col("conventional_reserve").abs())
        large = altered.filter(amount.abs() > LARGE_ALTERATION * worth)
        self.surprises["large_alteration"] += large.height
        policy_id, most = altered.select("policy_id", amount).top_k(1, by=pl.nth(1).abs()).row(0)
        if abs(most) > abs(self.largest_alteration[1] if self.largest_alteration else 0):
            self.largest_alteration = policy_id, most

    def _add_worst(self, results: pl.DataFrame) -> None:
        # Sorting whole rows would be slow, and would take much memory if all differ.
        sizes = results.select("product", "status", size=_SEVERITY.fill_null(0))
        rows = pl.col("row").top_k_by(["size", "row"], _WORST_PER_PRODUCT, reverse=[False, True])
        chosen = sizes.with_row_index("row").filter(status="differs").group_by("product").agg(rows)
        self.worst = (
            _stacked(self.worst, _detached(results[chosen["row"].explode()]))
            .sort(_SEVERITY, "policy_id", descending=[True, False])
            .filter(pl.int_range(pl.len()).over("product") < _WORST_PER_PRODUCT)
        )

    def _add_rejections(self, rejected: pl.DataFrame) -> None:
        cause = (
            pl.col("message")
            .str.replace(r"^.*?, line \d+: ", "")
            .str.replace_all(r"\B'[^']*'\B", "'…'")
            .str.replace_all(r"(^|\s)-?\d[\d,.\-]*", " …")
        )
        found = rejected.select(
            cause.alias("cause"), pl.lit(1, pl.Int64).alias("rows"), "policy_id", "message"
        )
        causes = _by_cause(_stacked(self.rejections, found))
        rare = pl.int_range(pl.len()) >= _MOST_CAUSES
        self.rejections = _by_cause(
            causes.with_columns(cause=pl.when(rare).then(pl.lit("other causes")).otherwise("cause"))
        )


def _by_cause(rejections: pl.DataFrame) -> pl.DataFrame:
    return (
        rejections.group_by("cause", maintain_order=True)
        .agg(pl.col("rows").sum(), pl.col("policy_id", "message").first())
        .sort("rows", descending=True, maintain_order=True)
    )


def _detached(few: pl.DataFrame) -> pl.DataFrame:
    """A copy of a few rows. As they come, they would keep their whole batch's text in memory."""
    texts = few.select(pl.col(pl.String))
    return few[np.arange(few.height)].with_columns(
        pl.Series(each.name, each.to_list(), pl.String) for each in texts
    )


def _stacked(earlier: pl.DataFrame, later: pl.DataFrame) -> pl.DataFrame:
    return pl.concat([earlier, later], rechunk=True) if earlier.width else later


def _merged(groups: pl.DataFrame, *keys: str) -> pl.DataFrame:
    added = pl.exclude("product", "status", *LARGEST).sum()
    merged = groups.group_by(keys).agg(added, pl.col(LARGEST).max()).sort(keys)
    return merged[sorted(merged.columns, key=groups.columns.index)]
