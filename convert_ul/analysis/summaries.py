"""The sums that the terminal and the report show beside what a run has tabulated."""

import math
from typing import Any

import polars as pl

from convert_ul.analysis.quotation import Quotation
from convert_ul.signoff.statuses import CONVERTED
from convert_ul.tables.results import ALTERATIONS, FITNESS
from convert_ul.tables.totals import LARGEST, STANDARD_FORM, Totals

Row = dict[str, Any]


def added_up(table: pl.DataFrame) -> Row:
    """The sum of each column of numbers."""
    return table.select(pl.selectors.numeric().sum()).row(0, named=True)


def converted_count(totals: Totals) -> int:
    return sum(map(totals.count, CONVERTED))


def all_rows(totals: Totals) -> Row:
    """The totals of every row that was read, whatever its status."""
    return added_up(totals.groups.drop(LARGEST))


def converted_products(totals: Totals) -> list[Row]:
    """Each product's totals, with the `gap` of its accounts over its reserves."""
    return totals.converted_by_product().rows(named=True)


def all_converted(totals: Totals) -> Row:
    counted = ["rows", *FITNESS, *STANDARD_FORM, *ALTERATIONS]
    return added_up(totals.converted_by_product().select(counted))


def by_model(comparison: pl.DataFrame) -> pl.DataFrame:
    """What each model that applies does on the anniversaries, under any charge."""
    return (
        comparison.filter("applies")
        .group_by("model", maintain_order=True)
        .agg(
            pl.col("preserves").all(),
            pl.max("max_difference"),
            pl.first("negative_mortality", "negative_from_age", "negative_to_age"),
        )
    )


def loss_deviation(quote: Quotation) -> float:
    return math.sqrt(quote.years["loss_variance"][0])
