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
from convert_ul.causes import CauseGroup
from convert_ul.report import overview
from convert_ul.report.signing import group_total
from convert_ul.report.total_columns import balances, made, old_figures
from convert_ul.report.words import NOT_CHECKED
from convert_ul.signoff.acceptances import Acceptances
from convert_ul.signoff.statuses import CONVERTED, IN_READING_ORDER
from convert_ul.tables.totals import FEW_ROWS, Totals
from convert_ul.wording import number

_NONE = "–"
_OURS = {
    "sum_insured": "Sum insured",
    "premium_in_force": "Premium\nin force",
    "conventional_reserve": "Reserve",
    "account_value": "Account",
}
_PAGE_WIDTH, _LABEL_WIDTH = 108, 13
"""In digits."""
MOST_LISTED = 100
_RUN_OFF_YEARS = [0, 1, 2, 3, 4, 5, 10, 15, 20, 25, 30, 40, 50, 75, 100]


@dataclass(frozen=True)
class PageTable:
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


def totals_by_status(totals: Totals, columns: dict[str, str] | None = None) -> PageTable:
    columns = columns or _OURS
    found = {row["status"]: row for row in totals.by("status").rows(named=True)}
    nothing = ["0", *[_NONE] * len(columns)]
    return PageTable(
        ["Status", "Rows", *columns.values()],
        [
            [name, *(_sums(found[name], columns) if name in found else nothing)]
            for name in IN_READING_ORDER
            if name in found or name != "accepted"
        ],
        total=["Rows read", *_sums(all_rows(totals), columns, converted_count(totals) > 0)],
    )


def totals_by_product(totals: Totals, columns: dict[str, str] | None = None) -> PageTable:
    columns = columns or _OURS
    rows = [
        [row["product"], row["status"], *_sums(row, columns)]
        for row in totals.groups.rows(named=True)
    ]
    return PageTable(["Product", "Status", "Rows", *columns.values()], rows, labels=2)


def further_totals(totals: Totals) -> dict[str, list[PageTable]]:
    """By heading, the totals of what only some books have."""
    parts = {
        "The old system's figures": old_figures(totals),
        "Bonuses already earned, and loans": balances(totals),
    }
    found = {}
    for title, headers in parts.items():
        if columns := {name: header.capitalize() for name, header in headers.items()}:
            found[title] = [totals_by_status(totals, columns), totals_by_product(totals, columns)]
    return found


def _sums(row: dict[str, Any], columns: dict[str, str], valued: bool = False) -> list[str]:
    valued = valued or row.get("status") in CONVERTED

    def cell(name: str) -> str:
        if f"{name}_count" in row:
            return number(row[name]) if row[f"{name}_count"] else NOT_CHECKED
        return number(row[name]) if valued or row[name] else _NONE

    return [f"{row['rows']:,}", *map(cell, columns)]


def needs(totals: Totals) -> PageTable:
    names = overview.needs(totals)
    counts, overall = ["rows", *names], all_converted(totals)
    products = converted_products(totals)
    return PageTable(
        ["Product", "Converted", *(name.capitalize() for name in names.values())],
        [[row["product"], *(f"{row[name]:,}" for name in counts)] for row in products],
        total=["All products", *(f"{overall[name]:,}" for name in counts)],
    )


def differences(totals: Totals) -> PageTable:
    rows = []
    for row in converted_products(totals):
        for each in made(totals):
            checked = row[f"{each.column}_count"]
            failed = f"{row[each.failed]:,} of {checked:,}" if checked else ""
            rows.append([row["product"], each.title, each.text(row[each.column]), failed])
    return PageTable(
        ["Product", "Check", "Largest difference", "Beyond the tolerance"], rows, labels=2
    )


def openings(totals: Totals) -> PageTable:
    return PageTable(
        ["Product", "Converted", "Open above", "Open below", "Largest gap", "Total gap"],
        [
            [
                row["product"],
                *(f"{row[name]:,}" for name in ("rows", "opens_above", "opens_below")),
                *(number(row[name]) for name in ("opening_gap", "gap")),
            ]
            for row in converted_products(totals)
        ],
    )


def worst(totals: Totals) -> PageTable:
    """Every product that differs has its worst policy listed, however many products there are."""
    each = max(MOST_LISTED // max(totals.worst["product"].n_unique(), 1), 1)
    rows = (
        totals.worst.filter(pl.int_range(pl.len()).over("product") < each)
        .sort("product", maintain_order=True)
        .rows(named=True)
    )
    checks = made(totals)
    headers = [f"{check.header.capitalize()}:\ndifference" for check in checks]
    return PageTable(
        ["Product", "Policy", "Reserve", *headers],
        [
            [
                row["product"],
                row["policy_id"],
                number(row["conventional_reserve"]),
                *(check.text(row[check.column]) for check in checks),
            ]
            for row in rows
        ],
        labels=2,
        notes=[row["message"] for row in rows],
    )


def groups(found: Sequence[CauseGroup]) -> PageTable:
    rows = [
        [
            f"{each.number}. {each.cause}",
            "yes" if each.proved else "no",
            f"{each.policies:,}",
            group_total(each),
        ]
        for each in found[:MOST_LISTED]
    ]
    total = ["All groups", "", f"{sum(each.policies for each in found):,}", ""]
    return PageTable(
        ["Group and cause", "Proved", "Policies", "Differences in all"], rows, total=total
    )


def acceptances(given: Acceptances) -> PageTable:
    found = given.by_reason().head(MOST_LISTED).rows()
    return PageTable(
        ["Reason", "Approved by", "Check", "Accepted", "In all"],
        [[*texts, f"{count:,}", f"{total:+z,.2f}"] for *texts, count, total in found],
        labels=3,
        total=["All acceptances that hold", "", "", f"{given.held:,}", ""],
    )


def rejections(totals: Totals) -> PageTable:
    causes = totals.rejections.select("cause", "rows", "policy_id", "message").rows()
    return PageTable(
        ["Cause, and the first such row", "Rows"],
        [[cause.strip(), f"{count:,}"] for cause, count, _, _ in causes],
        total=["Rejected", f"{totals.count('rejected'):,}"],
        notes=[
            f"{'Policy ' + policy_id if policy_id else 'No id'}: {message}"
            for _, _, policy_id, message in causes
        ],
    )


def each_policy(totals: Totals) -> PageTable | None:
    if totals.sum("rows") > FEW_ROWS:
        return None
    return PageTable(
        ["Policy", "Product", "Status", *_OURS.values()],
        [
            [
                *(row[name] or _NONE for name in ("policy_id", "product", "status")),
                *(_NONE if row[name] is None else number(row[name]) for name in _OURS),
            ]
            for row in totals.first_rows.rows(named=True)
        ],
        labels=3,
    )


def run_off(total: Floats) -> PageTable:
    """Chosen years, in three columns side by side."""
    cells = [[str(year), number(total[year])] for year in _RUN_OFF_YEARS if year < len(total)]
    depth = -(-len(cells) // 3)
    cells += [["", ""]] * (-len(cells) % depth)
    rows = [[text for pair in cells[first::depth] for text in pair] for first in range(depth)]
    return PageTable(["Year", "Reserves"] * (len(cells) // depth), rows, labels=0)
