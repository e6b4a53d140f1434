"""Illustrating from Python."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from numbers import Integral, Real
from os import PathLike
from typing import cast
from warnings import warn

import polars as pl

from convert_ul.analysis.illustration.book import BookIllustration
from convert_ul.api.arguments import File, Table, configured, grouped, source_of
from convert_ul.api.options import Converting, Reading
from convert_ul.errors import InputError
from convert_ul.files.products.catalogue import Catalogue
from convert_ul.files.reading.columns import DateOrder, DecimalMark, ReadOptions
from convert_ul.files.reading.pandas_frames import is_pandas
from convert_ul.intake.returns import (
    History,
    Returns,
    read_returns,
    returns_from_rates,
    returns_from_text,
)
from convert_ul.portfolio.pipeline import open_portfolio
from convert_ul.report.cautions import tariff_doubts
from convert_ul.threads import limited_to


@dataclass(frozen=True, eq=False)
class Illustration:
    """The accounts of a book at given returns, and what its guarantees cost."""

    complete: bool
    """True where no policy is rejected, so that the command would exit with 0."""
    guarantee_value: float
    """The expected present value of all that the guarantees pay."""
    years: pl.DataFrame = field(repr=False)
    """The rows that `-o` writes."""
    policies: pl.DataFrame = field(repr=False)
    """Every row of the input, with its status and its guarantees' cost."""
    totals: pl.DataFrame = field(repr=False)
    """By year."""


@configured
def illustrate(
    policies: Table,
    returns: float | Iterable[float] | Table,
    *,
    products: File | Iterable[File] = (),
    product: str | None = None,
    mapping: File | None = None,
    as_of: date | str | None = None,
    open_at: str = "account",
    columns: Mapping[str, str] | None = None,
    decimal_mark: DecimalMark | None = None,
    date_order: DateOrder | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    returns_column: str | None = None,
    returns_from: int | None = None,
    config: File | None = None,
    jobs: int | None = None,
) -> Illustration:
    """Roll the accounts at one yearly return, a list of them by year, or a table of them.

    A bad row comes back as `rejected`. What stops the whole run raises `InputError`.
    """
    chosen = grouped(Reading, locals())
    options, reading = grouped(Converting, locals()).options(form="standard"), chosen.options()
    rates = _returns(returns, reading, _history(returns_column, returns_from))
    catalogue = Catalogue(chosen.products or [])
    with (
        limited_to(chosen.jobs),
        open_portfolio(source_of(policies), catalogue, options, reading) as portfolio,
    ):
        book = BookIllustration(portfolio, rates)
        outcomes: list[pl.DataFrame] = []
        years: list[pl.DataFrame] = []
        for batch in book.batches(with_rows=True):
            _, outcome, frames = book.add(batch, with_rows=True)
            outcomes.append(outcome)
            years += frames
    doubts = tariff_doubts(portfolio.tariffs.values())
    for warning in [*portfolio.warnings, *doubts, *book.cautions]:
        warn(warning, stacklevel=3)
    totals = book.totals()
    cost = float(totals["guarantee_value"].sum())
    return Illustration(book.passed, cost, pl.concat(years), pl.concat(outcomes), totals)


def _history(column: object, first_year: object) -> History:
    if not isinstance(column, str | None):
        raise InputError(f"returns_column={column!r} should be a header.")
    if isinstance(first_year, bool) or not isinstance(first_year, Integral | None):
        raise InputError(f"returns_from={first_year!r} should be a year, such as 2001.")
    return History(column, None if first_year is None else int(first_year))


def _returns(given: object, reading: ReadOptions, history: History) -> Returns:
    if isinstance(given, str):
        return returns_from_text(given, reading, history)
    if isinstance(given, PathLike | pl.DataFrame) or is_pandas(given):
        return read_returns(source_of(cast(Table, given)), reading, history)
    history.refuse_for("rates")
    rates = list(given) if isinstance(given, Iterable) else [given]
    numbers = [float(each) for each in rates if isinstance(each, Real)]
    if isinstance(given, Mapping | set) or len(numbers) < len(rates):
        raise InputError(f"returns={given!r} should be a rate, a list of rates by year, or a file.")
    return returns_from_rates(numbers)
