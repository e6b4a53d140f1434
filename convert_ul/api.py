"""Converting from Python, as in a notebook."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Literal
from warnings import warn

import polars as pl

from convert_ul.conversion.options import Options, parse_date
from convert_ul.errors import InputError
from convert_ul.files.products.catalogue import Catalogue
from convert_ul.files.reading.columns import ReadOptions
from convert_ul.portfolio.pipeline import open_portfolio
from convert_ul.report.verdict import cautions, verdict
from convert_ul.tables.annual import annual_frames, empty_annual
from convert_ul.tables.ledger import empty_ledger, ledger_frames
from convert_ul.tables.results import RESULT_COLUMNS

File = str | PathLike[str]


@dataclass(frozen=True, eq=False)
class Conversion:
    """What `convert` returns. The tables have the columns of the files that `run` writes."""

    reconciled: bool
    """True where `run` would exit with 0."""
    verdict: str
    results: pl.DataFrame = field(repr=False)
    totals: pl.DataFrame = field(repr=False)
    annual: pl.DataFrame | None = field(repr=False)
    ledger: pl.DataFrame | None = field(repr=False)


def convert(
    policies: File | pl.DataFrame,
    *,
    products: File | Iterable[File] = (),
    model: str | None = None,
    charge: str | None = None,
    as_of: date | str | None = None,
    annual: bool = False,
    ledger: bool = False,
    months: int | None = None,
    changes: File | pl.DataFrame | None = None,
    tolerance: float | None = None,
    legacy_tolerance: float = 0.02,
    true_up: bool = True,
    round_entries: bool = False,
    columns: Mapping[str, str] | None = None,
    decimal_mark: Literal["point", "comma"] | None = None,
    date_order: Literal["dmy", "mdy"] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Conversion:
    """Convert a policy file or a polars dataframe. The keywords are the options of `run`.

    A bad row comes back as `rejected`. What stops the whole run raises `InputError`.
    """
    if months is not None and not (ledger and months >= 1):
        raise InputError(f"months={months} needs ledger=True, and must be 1 or more.")
    for name, given, valid in [
        ("decimal_mark", decimal_mark, ("point", "comma")),
        ("date_order", date_order, ("dmy", "mdy")),
    ]:
        if given not in (None, *valid):
            raise InputError(f"{name} '{given}' should be {' or '.join(valid)}.")
    paths = [products] if isinstance(products, str | PathLike) else products
    options = Options(
        model,
        charge,
        parse_date("as_of", as_of),
        tolerance,
        legacy_tolerance,
        true_up,
        round_entries,
    )
    alterations = changes is not None
    results, years = [], [empty_annual(alterations=alterations)]
    entries = [empty_ledger(alterations=alterations)]
    with open_portfolio(
        _source(policies),
        Catalogue([Path(path) for path in paths]),
        options,
        ReadOptions(columns or {}, decimal_mark, date_order, encoding, sheet),
        None if changes is None else _source(changes),
    ) as portfolio:
        for batch in portfolio.batches(keep_blocks=annual or ledger):
            results.append(batch.results.select(RESULT_COLUMNS))
            if annual:
                years += annual_frames(batch, alterations=alterations)
            if ledger:
                entries += ledger_frames(batch, months, alterations=alterations)
    for warning in [*portfolio.warnings, *cautions(portfolio), *portfolio.unapplied_changes]:
        warn(warning, stacklevel=2)
    return Conversion(
        portfolio.passed,
        verdict(portfolio),
        pl.concat(results),
        portfolio.totals.control_totals(),
        pl.concat(years) if annual else None,
        pl.concat(entries) if ledger else None,
    )


def _source(given: File | pl.DataFrame) -> Path | pl.DataFrame:
    if isinstance(given, pl.DataFrame):
        return given
    if isinstance(given, str | PathLike):
        return Path(given)
    raise InputError(
        f"a {type(given).__name__} is neither a file name nor a polars DataFrame. "
        "polars.from_pandas converts a pandas one."
    )
