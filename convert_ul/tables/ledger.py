"""The ledger: a row for each month of each policy."""

from collections.abc import Collection, Iterator

import numpy as np
import polars as pl

from convert_ul.arrays import spans
from convert_ul.conversion import MONTHLY, Monthly, Options
from convert_ul.intake import dates
from convert_ul.intake.changes import Changes
from convert_ul.intake.inputs import MISSING
from convert_ul.product.tariff import Tariff
from convert_ul.tables.batch import Batch
from convert_ul.tables.results import only
from convert_ul.tables.slices import Slice, slices

LEDGER_MONEY = [name for name, figure in MONTHLY.items() if figure.kind == "money"]
ENTRIES = LEDGER_MONEY[LEDGER_MONEY.index("opening") + 1 : LEDGER_MONEY.index("closing")]
"""The entries that every ledger has."""
_VALUES = [name for name, figure in MONTHLY.items() if figure.may_be_empty]

_YEARS_IN_A_FRAME = 10_000


def optional_columns(options: Options, tariffs: list[Tariff], changes: Changes | None) -> list[str]:
    """The optional columns of the ledger and the annual file that a run on these tariffs has."""
    products = [product for tariff in tariffs for product in tariff.samples]
    bonus = any(product.definition.bonus.adds_to_sum for product in products)
    has = {
        "alteration": changes is not None,
        "bonus": bonus and options.future_bonus,
        "run_off": options.open_at == "reserve",
        "paid": changes is not None and changes.pays,
        "surrender_charge": options.system is not None,
        **dict.fromkeys(_VALUES, options.values),
    }
    return [name for name, wanted in has.items() if wanted]


def ledger_frames(
    batch: Batch, months: int | None, extras: Collection[str]
) -> Iterator[pl.DataFrame]:
    for part in slices(batch, months):
        yield from _frames(batch, part, _columns(extras))


def empty_ledger(extras: Collection[str]) -> pl.DataFrame:
    labels = {"policy_id": pl.String, "year": pl.Int32, "month": pl.Int32, "date": pl.Date}
    return pl.DataFrame(schema=labels | dict.fromkeys(_columns(extras), pl.Float64))


def _columns(extras: Collection[str]) -> list[str]:
    return [name for name, figure in MONTHLY.items() if figure.is_shown(extras)]


def _frames(batch: Batch, part: Slice, names: list[str]) -> Iterator[pl.DataFrame]:
    figures = part.figures(Monthly, names, 12)
    ids = batch.results["policy_id"].rechunk()
    for first in range(0, len(part.row), _YEARS_IN_A_FRAME):
        years = slice(first, first + _YEARS_IN_A_FRAME)
        owner, month = spans(part.from_month[years], part.to_month[years] - part.from_month[years])
        row, year, column = (each[years][owner] for each in (part.row, part.year, part.column))
        issue, element = batch.policies.issue_day[row], month * len(part.row) + column
        day = dates.add_months(issue, part.year_start[years][owner] + month).astype(np.int32)
        yield pl.DataFrame(
            [
                ids[row],
                pl.Series("year", (year + 1).astype(np.int32)),
                pl.Series("month", (month + 1).astype(np.int32)),
                only("date", day, issue != MISSING).cast(pl.Date),
                *(
                    pl.Series(name, values.take(element), nan_to_null=name in _VALUES)
                    for name, values in figures.items()
                ),
            ]
        )
