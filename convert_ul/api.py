"""Converting from Python, as in a notebook."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from types import UnionType
from typing import Any, Protocol, TypeVar, get_args
from warnings import warn

import numpy as np
import polars as pl

from convert_ul.conversion.options import Options, parse_date
from convert_ul.errors import InputError
from convert_ul.files.products.catalogue import Catalogue
from convert_ul.files.reading.columns import DateOrder, DecimalMark, ReadOptions
from convert_ul.files.reading.pandas_frames import from_pandas, is_pandas
from convert_ul.portfolio.pipeline import open_portfolio
from convert_ul.report.cautions import Cautions
from convert_ul.report.verdict import verdict
from convert_ul.tables.annual import annual_frames, empty_annual
from convert_ul.tables.ledger import empty_ledger, ledger_frames
from convert_ul.tables.results import RESULT_COLUMNS


class _PandasFrame(Protocol):
    """pandas is no dependency, so its class cannot be named."""

    @property
    def iloc(self) -> Any: ...


File = str | PathLike[str]
Table = File | pl.DataFrame | _PandasFrame
_Truth = int | np.bool_
_Choice = TypeVar("_Choice")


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
    contracts: pl.DataFrame | None = field(default=None, repr=False)


def convert(
    policies: Table,
    *,
    products: File | Iterable[File] = (),
    product: str | None = None,
    mapping: File | None = None,
    model: str | None = None,
    charge: str | None = None,
    as_of: date | str | None = None,
    annual: bool = False,
    ledger: bool = False,
    contracts: bool = False,
    months: int | None = None,
    changes: Table | None = None,
    tolerance: float | None = None,
    legacy_tolerance: float = 0.02,
    true_up: bool = True,
    round_entries: bool = False,
    future_bonus: bool = True,
    form: str | None = None,
    open_at: str = "account",
    values: bool = False,
    columns: Mapping[str, str] | None = None,
    decimal_mark: DecimalMark | None = None,
    date_order: DateOrder | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Conversion:
    """Convert a policy file or a polars or pandas dataframe. The keywords are `run`'s options.

    A bad row comes back as `rejected`. What stops the whole run raises `InputError`.
    """
    _expect(str | None, "text", model=model, charge=charge, encoding=encoding, sheet=sheet)
    _expect(str | None, "text", product=product, form=form)
    _expect(str, "text", open_at=open_at)
    _expect(str | PathLike | None, "the name of a file", mapping=mapping)
    _expect(date | str | None, "a date, or text such as '2025-12-31'", as_of=as_of)
    _expect(Real | None, "a number", tolerance=tolerance)
    _expect(Real, "a number", legacy_tolerance=legacy_tolerance)
    _expect(Integral | None, "a whole number", months=months)
    _expect(
        _Truth | None,
        "True or False",
        annual=annual,
        ledger=ledger,
        values=values,
        contracts=contracts,
    )
    _expect(
        _Truth,
        "True or False",
        true_up=true_up,
        round_entries=round_entries,
        future_bonus=future_bonus,
    )
    if months is not None and not (ledger and months >= 1):
        raise InputError(f"months={months} needs ledger=True, and must be 1 or more.")
    if values and not ledger:
        raise InputError("values=True adds columns to the ledger, so it needs ledger=True.")
    options = Options(
        model=model,
        charge=charge,
        as_of=parse_date("as_of", as_of),
        tolerance=tolerance,
        legacy_tolerance=legacy_tolerance,
        true_up=true_up,
        round_entries=round_entries,
        future_bonus=future_bonus,
        form=form,
        open_at=open_at,
        values=bool(values),
        values_ahead=bool(annual or values),
    )
    reading = ReadOptions(
        columns=_headers(columns),
        decimal=_one_of(DecimalMark, "decimal_mark", decimal_mark),
        date_order=_one_of(DateOrder, "date_order", date_order),
        encoding=encoding,
        sheet=sheet,
        mapping=None if mapping is None else Path(mapping),
        constants={} if product is None else {"product": product},
    )
    with open_portfolio(
        _source(policies),
        Catalogue(_paths(products)),
        options,
        reading,
        None if changes is None else _source(changes),
    ) as portfolio:
        cautions = Cautions(portfolio)
        by_contract = portfolio.tabled_contracts("contracts=True") if contracts else None
        extras = portfolio.extra_entries if annual or ledger else []
        results, years, entries = [], [empty_annual(extras)], [empty_ledger(extras)]
        for batch in portfolio.batches(keep_blocks=annual or ledger):
            results.append(batch.results.select(RESULT_COLUMNS))
            if annual:
                years += annual_frames(batch, extras)
            if ledger:
                entries += ledger_frames(batch, months, extras)
    for warning in [*portfolio.warnings, *cautions.texts(), *portfolio.unapplied_changes]:
        warn(warning, stacklevel=2)
    return Conversion(
        portfolio.passed,
        verdict(portfolio),
        pl.concat(results),
        portfolio.totals.control_totals(),
        pl.concat(years) if annual else None,
        pl.concat(entries) if ledger else None,
        pl.concat(by_contract.table()) if by_contract else None,
    )


def _expect(kind: type | UnionType, wording: str, **given: object) -> None:
    """Python checks no annotation, and the text "False" would count as true."""
    for name, value in given.items():
        if not isinstance(value, kind):
            raise InputError(f"{name}={value!r} should be {wording}.")


def _one_of(choices: object, name: str, given: _Choice) -> _Choice:
    if given not in (None, *get_args(choices)):
        raise InputError(f"{name} '{given}' should be {' or '.join(get_args(choices))}.")
    return given


def _headers(columns: Mapping[str, str] | None) -> Mapping[str, str]:
    wording = "a dict from our names to the file's headers"
    _expect(Mapping | None, wording, columns=columns)
    if columns and not all(isinstance(text, str) for pair in columns.items() for text in pair):
        raise InputError(f"columns={columns!r} should be {wording}.")
    return columns or {}


def _paths(products: File | Iterable[File]) -> list[Path]:
    wording = "a file or folder, or a list of them"
    _expect(PathLike | Iterable, wording, products=products)
    paths = [products] if isinstance(products, str | PathLike) else list(products)
    if isinstance(products, Mapping) or not all(isinstance(each, str | PathLike) for each in paths):
        raise InputError(f"products={products!r} should be {wording}.")
    return [Path(path) for path in paths]


def _source(given: Table) -> Path | pl.DataFrame:
    if isinstance(given, pl.DataFrame):
        return given
    if isinstance(given, str | PathLike):
        return Path(given)
    if is_pandas(given):
        return from_pandas(given)
    raise InputError(
        f"a {type(given).__name__} is neither a file name nor a polars or pandas DataFrame."
    )
