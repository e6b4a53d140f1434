"""The ledger: a row for each month of each policy."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from convert_ul.account.roll import earnings
from convert_ul.arrays import Floats, Ints
from convert_ul.portfolio import dates
from convert_ul.portfolio.batch import Batch
from convert_ul.portfolio.by_policy import Accounts
from convert_ul.portfolio.details import Slice, slices
from convert_ul.portfolio.intake.inputs import MISSING

ENTRIES = [
    *["premium", "annuity", "expenses", "interest"],
    *["compensation", "risk_charge", "correction", "adjustment"],
]
LEDGER_MONEY = ["opening", *ENTRIES, "closing", "alteration"]


def ledger_frames(batch: Batch, months: int | None, *, alterations: bool) -> Iterator[pl.DataFrame]:
    for part in slices(batch, months):
        yield _frame(batch, part, _figures(alterations))


def empty_ledger(*, alterations: bool) -> pl.DataFrame:
    labels = {"policy_id": pl.String, "year": pl.Int32, "month": pl.Int32, "date": pl.Date}
    return pl.DataFrame(schema=labels | dict.fromkeys(_figures(alterations), pl.Float64))


def monthly_figures(accounts: Accounts) -> dict[str, Floats]:
    """The ledger's figures by month and year. An entry that is zero throughout is left out."""
    block, book = accounts.block, accounts.method.options.book
    balances, (at_start, at_end) = accounts.balances, accounts.postings
    figures = {entry: amounts for entry, amounts in (at_start | at_end).items() if entry in ENTRIES}
    for entry in at_start.keys() & at_end.keys():
        figures[entry] = book(at_start[entry] + at_end[entry])
    figures |= earnings(balances, accounts.moves, book)
    figures |= {
        "q_month": accounts.schedule.months.q,
        "opening": balances[:-1],
        "adjustment": book(accounts.closings - balances[1:]),
        "closing": accounts.closings,
    }
    if block.opening is not None and block.brought_forward is not None:
        first = block.month, accounts.first_years
        figures["opening"], figures["alteration"] = (
            balances[:-1].copy(),
            np.zeros_like(balances[1:]),
        )
        figures["opening"][first] = block.brought_forward
        figures["alteration"][first] = book(block.opening - block.brought_forward)
    return figures


def _figures(alterations: bool) -> list[str]:
    return ["q_month", *(name for name in LEDGER_MONEY if alterations or name != "alteration")]


def _frame(batch: Batch, part: Slice, names: list[str]) -> pl.DataFrame:
    """Lay out twelve months for every year, and then drop those that the ledger does not show."""
    shape = len(part.row), 12
    figures = {name: np.zeros(shape) for name in names}
    shown, days = np.empty(shape, dtype=bool), np.empty(shape, dtype=np.int32)
    issue = batch.policies.issue_day[part.row]

    def put(accounts: Accounts, places: Ints) -> None:
        shown[places] = accounts.shown.T
        days[places] = dates.add_months(
            issue[places, None], 12 * accounts.year[:, None] + np.arange(12)
        )
        for name, values in monthly_figures(accounts).items():
            figures[name][places] = (values + 0.0).T  # adding zero turns -0.0 into 0.0

    part.fill(put)
    frame = pl.DataFrame(
        {
            "row": part.row.astype(np.uint32).repeat(12),
            "year": (part.year + 1).astype(np.int32).repeat(12),
            "month": np.tile(np.arange(1, 13, dtype=np.int32), len(part.row)),
            "date": days.ravel(),
            **{name: values.ravel() for name, values in figures.items()},
        }
    ).filter(shown.ravel())
    dated = pl.Series(batch.policies.issue_day != MISSING).gather(frame["row"])
    return frame.select(
        batch.results["policy_id"].gather(frame["row"]),
        "year",
        "month",
        pl.when(dated).then(pl.col("date").cast(pl.Date)),
        *names,
    )
