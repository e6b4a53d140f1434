"""What the Python functions take, checked as the command line would check it."""

from collections.abc import Iterable, Mapping
from datetime import date
from os import PathLike
from pathlib import Path
from types import UnionType
from typing import Any, Protocol, TypeVar, get_args

import numpy as np
import polars as pl

from convert_ul.conversion.options import parse_date
from convert_ul.errors import InputError
from convert_ul.files.reading.columns import DateOrder, DecimalMark, ReadOptions
from convert_ul.files.reading.pandas_frames import from_pandas, is_pandas


class _PandasFrame(Protocol):
    """pandas is no dependency, so its class cannot be named."""

    @property
    def iloc(self) -> Any: ...


File = str | PathLike[str]
Table = File | pl.DataFrame | _PandasFrame
Truth = int | np.bool_
_Choice = TypeVar("_Choice")


def read_options(
    *,
    product: str | None,
    mapping: File | None,
    columns: Mapping[str, str] | None,
    decimal_mark: DecimalMark | None,
    date_order: DateOrder | None,
    encoding: str | None,
    sheet: str | None,
) -> ReadOptions:
    expect(str | None, "text", product=product, encoding=encoding, sheet=sheet)
    expect(str | PathLike | None, "the name of a file", mapping=mapping)
    return ReadOptions(
        columns=_headers(columns),
        decimal=_one_of(DecimalMark, "decimal_mark", decimal_mark),
        date_order=_one_of(DateOrder, "date_order", date_order),
        encoding=encoding,
        sheet=sheet,
        mapping=None if mapping is None else Path(mapping),
        constants={} if product is None else {"product": product},
    )


def conversion_date(as_of: date | str | None) -> date | None:
    expect(date | str | None, "a date, or text such as '2025-12-31'", as_of=as_of)
    return parse_date("as_of", as_of)


def expect(kind: type | UnionType, wording: str, **given: object) -> None:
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
    expect(Mapping | None, wording, columns=columns)
    if columns and not all(isinstance(text, str) for pair in columns.items() for text in pair):
        raise InputError(f"columns={columns!r} should be {wording}.")
    return columns or {}


def product_paths(products: File | Iterable[File]) -> list[Path]:
    wording = "a file or folder, or a list of them"
    expect(PathLike | Iterable, wording, products=products)
    paths = [products] if isinstance(products, str | PathLike) else list(products)
    if isinstance(products, Mapping) or not all(isinstance(each, str | PathLike) for each in paths):
        raise InputError(f"products={products!r} should be {wording}.")
    return [Path(path) for path in paths]


def source_of(given: Table) -> Path | pl.DataFrame:
    if isinstance(given, pl.DataFrame):
        return given
    if isinstance(given, str | PathLike):
        return Path(given)
    if is_pandas(given):
        return from_pandas(given)
    raise InputError(
        f"a {type(given).__name__} is neither a file name nor a polars or pandas DataFrame."
    )
