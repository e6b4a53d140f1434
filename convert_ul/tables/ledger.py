"""The ledger: a row for each month of each policy."""

from collections.abc import Collection, Iterator

import numpy as np
import polars as pl

from convert_ul.account.years import MONTH
from convert_ul.arrays import Floats
from convert_ul.conversion.by_policy import Accounts
from convert_ul.conversion.grouping import spans
from convert_ul.conversion.month_ends import VALUES, month_end_values
from convert_ul.conversion.options import Options
from convert_ul.intake import dates
from convert_ul.intake.changes import Changes
from convert_ul.intake.inputs import MISSING
from convert_ul.product.tariff import Tariff
from convert_ul.tables.batch import Batch
from convert_ul.tables.results import only
from convert_ul.tables.slices import Slice, slices

ENTRIES = [
    *["premium", "annuity", "expenses", "interest"],
    *["compensation", "risk_charge", "correction", "adjustment"],
]
EXTRAS = ["alteration", "bonus", "run_off", "paid", *VALUES]
"""The columns that a ledger has only where its run can book them, or asks for them."""
LEDGER_MONEY = ["opening", *ENTRIES, "closing", *EXTRAS]

_YEARS_IN_A_FRAME = 10_000


def optional_columns(options: Options, tariffs: list[Tariff], changes: Changes | None) -> list[str]:
    """Those of `EXTRAS` that a run on these tariffs has."""
    products = [product for tariff in tariffs for product in tariff.samples]
    bonus = any(product.definition.bonus.adds_to_sum for product in products)
    has = {
        "alteration": changes is not None,
        "bonus": bonus and options.future_bonus,
        "run_off": options.open_at == "reserve",
        "paid": changes is not None and changes.pays,
        **dict.fromkeys(VALUES, options.values),
    }
    return [name for name in EXTRAS if has[name]]


def ledger_frames(
    batch: Batch, months: int | None, extras: Collection[str]
) -> Iterator[pl.DataFrame]:
    for part in slices(batch, months):
        yield from _frames(batch, part, _columns(extras))


def empty_ledger(extras: Collection[str]) -> pl.DataFrame:
    labels = {"policy_id": pl.String, "year": pl.Int32, "month": pl.Int32, "date": pl.Date}
    return pl.DataFrame(schema=labels | dict.fromkeys(_columns(extras), pl.Float64))


def monthly_figures(accounts: Accounts) -> dict[str, Floats]:
    """The ledger's figures by month and year. An entry that is zero throughout is left out."""
    block, book = accounts.block, accounts.method.options.book
    if block.is_ending:
        return _with_event(accounts, {"q_month": accounts.form.q})
    balances, figures = accounts.balances, accounts.entries
    figures |= {
        "q_month": accounts.form.q,
        "opening": balances[:-1],
        "adjustment": book(accounts.reconciled - balances[1:]),
        "closing": accounts.closings,
    }
    if accounts.bonus is not None:
        figures["bonus"] = accounts.bonus * (MONTH == 11)
    return figures if block.opening is None else _with_event(accounts, figures)


def _with_event(accounts: Accounts, figures: dict[str, Floats]) -> dict[str, Floats]:
    """The first month of a block that follows an event holds that event's entries too."""
    block, book = accounts.block, accounts.method.options.book
    assert block.opening is not None and block.brought_forward is not None
    first, nothing = (block.month, accounts.first_years), np.zeros((12, len(accounts.year)))
    gap = block.opening - block.brought_forward - sum(block.settlement.values())
    for entry, amount in (block.settlement | {"alteration": gap}).items():
        figures[entry] = figures.get(entry, 0.0) + nothing
        figures[entry][first] = book(figures[entry][first] + amount)
    figures["opening"] = figures.get("opening", 0.0) + nothing
    figures["opening"][first] = block.brought_forward
    return figures


def _with_values(accounts: Accounts) -> dict[str, Floats]:
    return monthly_figures(accounts) | month_end_values(accounts)


def _columns(extras: Collection[str]) -> list[str]:
    return ["q_month", *(name for name in LEDGER_MONEY if name in extras or name not in EXTRAS)]


def _frames(batch: Batch, part: Slice, names: list[str]) -> Iterator[pl.DataFrame]:
    figures = part.figures(_with_values if batch.options.values else monthly_figures, names, 12)
    ids = batch.results["policy_id"].rechunk()
    for first in range(0, len(part.row), _YEARS_IN_A_FRAME):
        years = slice(first, first + _YEARS_IN_A_FRAME)
        owner, month = spans(part.from_month[years], part.to_month[years] - part.from_month[years])
        row, year, column = (each[years][owner] for each in (part.row, part.year, part.column))
        issue, element = batch.policies.issue_day[row], month * len(part.row) + column
        day = dates.add_months(issue, 12 * year + month).astype(np.int32)
        yield pl.DataFrame(
            [
                ids[row],
                pl.Series("year", (year + 1).astype(np.int32)),
                pl.Series("month", (month + 1).astype(np.int32)),
                only("date", day, issue != MISSING).cast(pl.Date),
                *(
                    pl.Series(name, values.take(element), nan_to_null=name in VALUES)
                    for name, values in figures.items()
                ),
            ]
        )
