"""The annual file and the ledger: a row for each year, or each month, of each policy."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from convert_ul.account.conventional import movement
from convert_ul.account.roll import earnings
from convert_ul.account.years import MONTH, Item
from convert_ul.arrays import Floats, Ints
from convert_ul.portfolio import dates
from convert_ul.portfolio.batch import Batch, in_parallel
from convert_ul.portfolio.block import Block
from convert_ul.portfolio.by_policy import Accounts
from convert_ul.portfolio.inputs import MISSING
from convert_ul.valuation.parts import PARTS, split
from convert_ul.valuation.yearly import CellYears

ANNUAL_MONEY = [
    *["opening_reserve", "premium", "annuity", "expenses", "interest"],
    *["mortality_charge", "mortality_credit", "correction", "closing_reserve"],
    *["net_reserve", "savings_premium", "risk_premium", "account", "difference"],
    *(f"{part}_premium" for part in PARTS),
    *(f"{part}_reserve" for part in PARTS[1:]),
]
ENTRIES = [
    *["premium", "annuity", "expenses", "interest"],
    *["compensation", "risk_charge", "correction", "adjustment"],
]
LEDGER_MONEY = ["opening", *ENTRIES, "closing", "alteration"]

_MONTHS_AT_ONCE = 600_000

Columns = dict[str, NDArray[Any]]


def annual_frames(batch: Batch) -> Iterator[pl.DataFrame]:
    for columns in _in_input_order(batch, None, _annual_columns, 4 * _MONTHS_AT_ONCE):
        order = np.lexsort((columns["year"], columns["row"]))
        order = order[columns["complete"][order]]
        yield pl.DataFrame(
            [
                batch.results["policy_id"].gather(columns["row"][order]),
                *(pl.Series(name, columns[name][order]) for name in ["year", "attained_age", "q"]),
                *(pl.Series(name, columns[name][order] + 0.0) for name in ANNUAL_MONEY),
            ]
        )


def ledger_frames(batch: Batch, months: int | None, *, alterations: bool) -> Iterator[pl.DataFrame]:
    """`months` limits each policy's ledger."""
    for columns in _in_input_order(batch, months, _ledger_columns, _MONTHS_AT_ONCE):
        order = np.lexsort((columns["from_month"], columns["year"], columns["row"]))
        shown = (columns["from_month"][order] <= MONTH) & (columns["to_month"][order] > MONTH)
        place, month = np.nonzero(shown.T)
        column = order[place]
        element = month * len(order) + column
        row, year = columns["row"][column], columns["year"][column]
        yield pl.DataFrame(
            [
                batch.results["policy_id"].gather(row),
                pl.Series("year", year + 1),
                pl.Series("month", month + 1),
                _month_starts(batch.policies.issue_day[row], 12 * year + month),
                *(
                    pl.Series(name, columns[name].take(element))
                    for name in ["q_month", *LEDGER_MONEY[: None if alterations else -1]]
                ),
            ]
        )


def empty_annual() -> pl.DataFrame:
    whole = dict.fromkeys(["year", "attained_age"], pl.Int64)
    return pl.DataFrame(
        schema={"policy_id": pl.String, **whole, **dict.fromkeys(["q", *ANNUAL_MONEY], pl.Float64)}
    )


def empty_ledger(*, alterations: bool) -> pl.DataFrame:
    figures = dict.fromkeys(["q_month", *LEDGER_MONEY[: None if alterations else -1]], pl.Float64)
    return pl.DataFrame(
        schema={
            "policy_id": pl.String,
            "year": pl.Int64,
            "month": pl.Int64,
            "date": pl.Date,
            **figures,
        }
    )


def detail_rows(block: Block, months: int | None) -> tuple[int, int]:
    """How many rows a block adds to the annual file, and to the ledger."""
    left = block.stop - block.start
    return int((-(-block.stop // 12) - block.year).sum()), int(
        np.minimum(left, months or left).sum()
    )


def _in_input_order(
    batch: Batch, months: int | None, columns_of: Callable[[Accounts], Columns], size: int
) -> Iterator[Columns]:
    """The columns of all blocks side by side, for a few neighbouring policies at a time."""
    blocks = batch.blocks
    if months is not None:
        horizon = batch.policies.elapsed + months
        blocks = [replace(each, stop=np.minimum(each.stop, horizon[each.rows])) for each in blocks]
    lengths = np.zeros(batch.results.height, dtype=np.int64)
    for block in blocks:
        lengths[block.rows] += 12 * np.maximum(-(-block.stop // 12) - block.year, 0)
    parts = np.cumsum(lengths) // size
    for part in np.unique(parts[lengths > 0]):
        wanted = [(each, (parts[each.rows] == part) & (each.stop > each.start)) for each in blocks]
        pieces = in_parallel(
            lambda block: columns_of(Accounts.of(block, batch.method_of(block))),
            (block.take(chosen) for block, chosen in wanted if chosen.any()),
            int(lengths.sum()) // 12,
        )
        if pieces:
            yield {
                name: np.concatenate([each[name] for each in pieces], axis=-1) for name in pieces[0]
            }


def _annual_columns(accounts: Accounts) -> Columns:
    block, at, amounts = accounts.block, accounts.at, accounts.amounts
    life = block.contract.cells.lives[block.contract.variant.survivor or 0]
    return {
        "row": block.rows[accounts.policy],
        "complete": accounts.reaches_anniversary,
        "year": accounts.year + 1,
        "attained_age": life.issue_age[at.cell] + accounts.year,
        "q": at.pick(block.contract.status.periods.q),
        "opening_reserve": amounts[Item.OPENING_RESERVE],
        **movement(accounts.schedule.months.years, amounts),
        "closing_reserve": amounts[Item.CLOSING_RESERVE],
        "account": accounts.balances[12],
        "difference": accounts.difference,
        **split(at, accounts.weights, CellYears(block.issued, at.cell, at.year)),
    }


def _ledger_columns(accounts: Accounts) -> Columns:
    block, book = accounts.block, accounts.method.options.book
    balances, (at_start, at_end) = accounts.balances, accounts.postings
    nothing = np.broadcast_to(0.0, (12, len(accounts.year)))
    at_end = at_end | earnings(balances, accounts.moves, book)
    entries = {
        entry: book(at_start.get(entry, 0.0) + at_end.get(entry, nothing)) + 0.0
        for entry in ENTRIES
    }
    entries["adjustment"] = book(accounts.closings - balances[1:]) + 0.0
    opening: Floats = balances[:-1]
    alteration = nothing
    if block.opening is not None and block.brought_forward is not None:
        first = block.month, accounts.first_years
        opening, alteration = opening.copy(), nothing.copy()
        opening[first] = block.brought_forward
        alteration[first] = book(block.opening - block.brought_forward)
    return {
        "row": block.rows[accounts.policy],
        "year": accounts.year,
        "from_month": accounts.from_month,
        "to_month": accounts.to_month,
        "q_month": accounts.schedule.months.q,
        "opening": opening,
        **entries,
        "closing": accounts.closings,
        "alteration": alteration,
    }


def _month_starts(issue: Ints, months: Ints) -> pl.Series:
    days = pl.Series("date", dates.add_months(issue, months)).cast(pl.Date)
    return pl.select(pl.when(pl.Series(issue != MISSING)).then(days)).to_series()
