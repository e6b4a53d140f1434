"""The keywords of the Python functions, checked and grouped as their options are declared."""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from datetime import date
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from types import UnionType
from typing import Any, Literal, ParamSpec, Protocol, TypeVar, get_args, get_origin

import numpy as np
import polars as pl

from convert_ul.api.config import read_config
from convert_ul.api.options import (
    KINDS,
    LEGACY_TOLERANCE,
    WRITTEN,
    Converting,
    Reading,
    Signing,
    plain_kind,
    renames,
)
from convert_ul.conversion import parse_date
from convert_ul.errors import InputError
from convert_ul.files.reading.pandas_frames import from_pandas, is_pandas


class _PandasFrame(Protocol):
    """pandas is no dependency, so its class cannot be named."""

    @property
    def iloc(self) -> Any: ...


File = str | PathLike[str]
Table = File | pl.DataFrame | _PandasFrame
Truth = int | np.bool_

_Keywords = ParamSpec("_Keywords")
_Result = TypeVar("_Result")
_Group = TypeVar("_Group", Reading, Converting, Signing)
_TABLES = ("accepted", "previous")
"""The options whose files may be dataframes."""
_TAKEN_AS: dict[Any, tuple[type | UnionType, str]] = {
    str: (str, "text"),
    float: (Real, "a number"),
    int: (Integral, "a whole number"),
    bool: (Truth, "True or False"),
    Path: (str | PathLike, "the name of a file"),
}


def keyword_of(option: str) -> str:
    """Python's name for an option: `true_up=False` is `--no-true-up`."""
    return "columns" if option == "column" else option.removeprefix("no_")


def configured(function: Callable[_Keywords, _Result]) -> Callable[_Keywords, _Result]:
    """The function, with the keywords that a call leaves out taken from its `config` file."""
    parameters = inspect.signature(function).parameters.values()
    keywords = {each.name for each in parameters if each.kind is each.KEYWORD_ONLY}

    @functools.wraps(function)
    def with_config(*args: _Keywords.args, **given: _Keywords.kwargs) -> _Result:
        if (file := given.get("config")) is not None:
            settings = read_config(_checked("config", Path, file)).settings
            unused = WRITTEN if given.get("ledger") else (*WRITTEN, "months", "values")
            for option, value in settings.items():
                if keyword_of(option) in keywords and option not in unused:
                    given.setdefault(keyword_of(option), _as_keyword(option, value))
        return function(*args, **given)

    return with_config


def _as_keyword(option: str, value: Any) -> Any:
    if option == "column":
        return renames(value, "column", "issue_age=EntryAge")
    return not value if option.startswith("no_") else value


def grouped(group: type[_Group], keywords: Mapping[str, Any]) -> _Group:
    """A group of options from a function's `locals()`. Those that it lacks keep their defaults."""
    return group(
        **{
            each.name: _as_option(each.name, keywords[keyword_of(each.name)])
            for each in fields(group)
            if keyword_of(each.name) in keywords
        }
    )


def _as_option(option: str, value: Any) -> Any:
    keyword, kind = keyword_of(option), plain_kind(KINDS[option])
    # The released signatures spell out two defaults, which the command line leaves unset.
    if value is LEGACY_TOLERANCE or (option == "open_at" and value == "account"):
        return None
    if value is None and kind is not bool and option != "legacy_tolerance":
        return None
    if option == "as_of":
        expect(date | str, "a date, or text such as '2025-12-31'", as_of=value)
        return str(parse_date("as_of", value))
    if option == "column":
        return _headers(value)
    checked = _checked(keyword, kind, value)
    return not checked if option.startswith("no_") else checked


def _checked(keyword: str, kind: Any, value: Any) -> Any:
    """A keyword's value as the command line would give it."""
    is_frame = isinstance(value, pl.DataFrame) or is_pandas(value)
    if get_origin(kind) is list:
        alone = is_frame or isinstance(value, str | Mapping) or not isinstance(value, Iterable)
        return [
            _checked(keyword, get_args(kind)[0], each) for each in ([value] if alone else value)
        ]
    if get_origin(kind) is Literal:
        if value not in get_args(kind):
            raise InputError(f"{keyword} '{value}' should be {' or '.join(get_args(kind))}.")
        return value
    if is_frame and keyword in _TABLES:
        return source_of(value)
    expect(*_TAKEN_AS[kind], **{keyword: value})
    return kind(value)


def expect(kind: type | UnionType, wording: str, **given: object) -> None:
    """Refuse a keyword of another type, since the text "False" would count as true."""
    for name, value in given.items():
        if not isinstance(value, kind):
            raise InputError(f"{name}={value!r} should be {wording}.")


def _headers(columns: object) -> dict[str, str]:
    if not isinstance(columns, Mapping) or not all(
        isinstance(text, str) for pair in columns.items() for text in pair
    ):
        raise InputError(
            f"columns={columns!r} should be a dict from our names to the file's headers."
        )
    return dict(columns)


def source_of(given: Table) -> Path | pl.DataFrame:
    """A table as the readers take it."""
    if isinstance(given, pl.DataFrame):
        return given
    if isinstance(given, str | PathLike):
        return Path(given)
    if is_pandas(given):
        return from_pandas(given)
    raise InputError(
        f"a {type(given).__name__} is neither a file name nor a polars or pandas DataFrame."
    )
