"""The report's tables, as text. A figure that nobody supplied never shows as zero."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from convert_ul.analysis.summaries import (
    all_converted,
    all_rows,
    converted_count,
    converted_products,
)
from convert_ul.arrays import Floats
from convert_ul.intake.findings import STATUSES
from convert_ul.report.words import FITNESS_NAMES, NOT_CHECKED
from convert_ul.tables.totals import CHECKS, DIFFERENCES, FEW_ROWS, SUMS, Totals
from convert_ul.wording import number

_NONE = "–"
_CONVERTED = STATUSES[:2]
_MONEY_HEADERS = ["Sum insured", "Premium", "Reserve", "Account", "Old reserve"]
_DIFFERENCE_HEADERS = ["Account", "Old premium", "Old reserve"]
_DECIMALS = dict(zip(DIFFERENCES, (6, 2, 2), strict=True))
_PAGE_WIDTH, _LABEL_WIDTH = 108, 13
"""In digits."""
_MOST_WORST = 100
_RUN_OFF_YEARS = [0, 1, 2, 3, 4, 5, 10, 15, 20, 25, 30, 40, 50, 75, 100]


@dataclass(frozen=True)
class Table:
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    """The first columns hold text, and the rest figures."""
    total: Sequence[str] = ()
    notes: Sequence[str] = ()
    """A line under each row."""

    @property
    def scale(self) -> float:
        """Below 1 where the figures are too long for the page, since they may not fold."""
        columns = zip(*(row[self.labels :] for row in [*self.rows, self.total] if row), strict=True)
        width = _LABEL_WIDTH * self.labels + sum(max(map(len, column)) + 1 for column in columns)
        return round(min(_PAGE_WIDTH / max(width, 1), 1), 2)


def totals_by_status(totals: Totals) -> Table:
    found = {row["status"]: row for row in totals.by("status").rows(named=True)}
    nothing = ["0", *[_NONE] * len(SUMS)]
    return Table(
        ["Status", "Rows", *_MONEY_HEADERS],
        [[name, *(_sums(found[name]) if name in found else nothing)] for name in STATUSES],
        total=["Rows read", *_sums(all_rows(totals), converted_count(totals) > 0)],
    )


def totals_by_product(totals: Totals) -> Table:
    rows = [[row["product"], row["status"], *_sums(row)] for row in totals.groups.rows(named=True)]
    return Table(["Product", "Status", "Rows", *_MONEY_HEADERS], rows, labels=2)


def _sums(row: dict[str, Any], valued: bool = False) -> list[str]:
    valued = valued or row.get("status") in _CONVERTED
    return [
        f"{row['rows']:,}",
        number(row["sum_insured"]) if valued or row["sum_insured"] else _NONE,
        number(row["premium"]) if valued or row["premium"] else _NONE,
        number(row["conventional_reserve"]) if valued else _NONE,
        number(row["account_value"]) if valued else _NONE,
        number(row["legacy_reserve"]) if row["legacy_reserve_count"] else NOT_CHECKED,
    ]


def needs(totals: Totals) -> Table:
    counts, overall = ["rows", *FITNESS_NAMES], all_converted(totals)
    products = converted_products(totals)
    return Table(
        ["Product", "Converted", *(name.capitalize() for name in FITNESS_NAMES.values())],
        [[row["product"], *(f"{row[name]:,}" for name in counts)] for row in products],
        total=["All products", *(f"{overall[name]:,}" for name in counts)],
    )


def differences(totals: Totals) -> Table:
    def cells(row: dict[str, Any]) -> list[str]:
        found = []
        for name, failed in zip(DIFFERENCES, CHECKS, strict=True):
            checked = row[f"{name}_count"]
            found += [_difference(row, name), f"{row[failed]:,} of {checked:,}" if checked else ""]
        return found

    headers = [f"{name}:\n{what}" for name in _DIFFERENCE_HEADERS for what in ("largest", "differ")]
    return Table(
        ["Product", *headers], [[row["product"], *cells(row)] for row in converted_products(totals)]
    )


def worst(totals: Totals) -> Table:
    """Every product that differs has its worst policy listed, however many products there are."""
    each = max(_MOST_WORST // max(totals.worst["product"].n_unique(), 1), 1)
    rows = (
        totals.worst.filter(pl.int_range(pl.len()).over("product") < each)
        .sort("product", maintain_order=True)
        .rows(named=True)
    )
    return Table(
        ["Product", "Policy", "Reserve", *(f"{name}:\ndifference" for name in _DIFFERENCE_HEADERS)],
        [
            [
                row["product"],
                row["policy_id"],
                number(row["conventional_reserve"]),
                *(_difference(row, name) for name in DIFFERENCES),
            ]
            for row in rows
        ],
        labels=2,
        notes=[row["message"] for row in rows],
    )


def _difference(row: dict[str, Any], name: str) -> str:
    return NOT_CHECKED if row[name] is None else number(row[name], _DECIMALS[name])


def rejections(totals: Totals) -> Table:
    causes = totals.rejections.select("cause", "rows", "policy_id", "message").rows()
    return Table(
        ["Cause, and the first such row", "Rows"],
        [[cause.strip(), f"{count:,}"] for cause, count, _, _ in causes],
        total=["Rejected", f"{totals.count('rejected'):,}"],
        notes=[
            f"{'Policy ' + policy_id if policy_id else 'No id'}: {message}"
            for _, _, policy_id, message in causes
        ],
    )


def each_policy(totals: Totals) -> Table | None:
    if totals.sum("rows") > FEW_ROWS:
        return None
    amounts = ["sum_insured", "premium", "conventional_reserve", "account_value"]
    return Table(
        ["Policy", "Product", "Status", *_MONEY_HEADERS[:4]],
        [
            [
                *(row[name] or _NONE for name in ("policy_id", "product", "status")),
                *(_NONE if row[name] is None else number(row[name]) for name in amounts),
            ]
            for row in totals.first_rows.rows(named=True)
        ],
        labels=3,
    )


def run_off(total: Floats) -> Table:
    """Chosen years, in three columns side by side."""
    cells = [[str(year), number(total[year])] for year in _RUN_OFF_YEARS if year < len(total)]
    depth = -(-len(cells) // 3)
    cells += [["", ""]] * (-len(cells) % depth)
    rows = [[text for pair in cells[first::depth] for text in pair] for first in range(depth)]
    return Table(["Year", "Reserves"] * (len(cells) // depth), rows, labels=0)
