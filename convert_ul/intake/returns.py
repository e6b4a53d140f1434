"""The yearly returns that an illustration assumes: one rate, a list, or a file of them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from convert_ul.arrays import Floats, Ints
from convert_ul.errors import InputError
from convert_ul.files.reading.columns import Column, ReadOptions
from convert_ul.files.reading.records import open_records

HIGHEST_RETURN = 10.0
_MOST_YEARS = 1_000
_RATE = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+))\s*(%?)\s*")
_COLUMNS = [
    Column("year", "number", required=True),
    Column("return", "number", required=True, percent=True),
    Column("written", "label", header="return"),
]


@dataclass(frozen=True, eq=False)
class Returns:
    yearly: Floats
    """From year 1. The last holds on."""
    file: Path | None = None
    warnings: Sequence[str] = ()

    def of(self, year: Ints) -> Floats:
        """Years count from 0 here."""
        return self.yearly.take(year, mode="clip")


def returns_from_text(given: str, reading: ReadOptions) -> Returns:
    """A rate, or else the name of a file."""
    if match := _RATE.fullmatch(given):
        rate = float(match[1]) / (100 if match[2] else 1)
        if fault := _fault(rate, bool(match[2])):
            raise InputError(f"--returns '{given}' {fault}.")
        return Returns(np.array([rate]))
    if given != "-" and not Path(given).exists():
        raise InputError(f"--returns '{given}' is neither a rate, such as 4% or 0.04, nor a file.")
    return read_returns(Path(given), reading)


def returns_from_rates(rates: Sequence[float]) -> Returns:
    if not len(rates):
        raise InputError("returns is empty. It needs a rate for year 1 at least.")
    for year, rate in enumerate(rates, 1):
        if fault := _fault(rate, in_percent=False):
            raise InputError(f"returns, year {year}: {rate} {fault}.")
    return Returns(np.array(rates, dtype=float))


def read_returns(source: Path | pl.DataFrame, reading: ReadOptions) -> Returns:
    """Of how the policy file is read, only the decimal mark and the encoding carry over."""
    own = ReadOptions(decimal=reading.decimal, encoding=reading.encoding)
    try:
        with open_records(source, _COLUMNS, own) as records:
            if not 0 < records.row_count <= _MOST_YEARS:
                raise InputError(
                    f"{records.name}: it should hold the returns of 1 to {_MOST_YEARS:,} years, "
                    f"and has {records.row_count:,} rows."
                )
            frame = pl.concat(records.batches(_MOST_YEARS))
    except InputError as error:
        raise InputError(*map(_without_remedies, error.problems)) from None
    by_year: dict[int, float] = {}
    problems = []
    for line, problem, year, rate, written in frame.select(
        "line", "problem", "year", "return", "written"
    ).rows():
        if problem:
            problem = _without_remedies(problem).rstrip(".")
        elif year < 1 or year % 1:
            problem = f"year {year:g} should be a whole number from 1"
        elif year in by_year:
            problem = f"year {year:g} is given twice"
        elif fault := _fault(rate, "%" in written):
            problem = f"return '{written}' {fault}"
        else:
            by_year[int(year)] = rate
        if problem:
            problems.append(f"{records.name}, line {line}: {problem}.")
    if problems:
        raise InputError(*problems)
    years = range(1, len(by_year) + 1)
    if gap := next((year for year in years if year not in by_year), None):
        raise InputError(
            f"{records.name}: year {gap} is missing. The years count from 1 at the conversion, "
            "and must have no gap."
        )
    file = source if isinstance(source, Path) else None
    warnings = [*map(_without_remedies, records.warnings)]
    return Returns(np.array([by_year[year] for year in years]), file, warnings)


def _fault(rate: float, in_percent: bool) -> str:
    if rate <= -1:
        return "should be above -100%" + ". A percentage needs its sign, %" * (not in_percent)
    if rate >= 1 and not in_percent:
        return f"would be {rate:.0%}. Write it with the sign %, or as a share such as 0.04"
    return "" if rate <= HIGHEST_RETURN else f"should be a rate of at most {HIGHEST_RETURN:.0%}"


def _without_remedies(message: str) -> str:
    """The reader's advice to map a header or a cell serves policy files alone."""
    sentences = re.split(r"(?<=[.?]) (?=[A-Z])", message)
    return " ".join([sentences[0], *(s for s in sentences[1:] if not re.search("--(col|map)", s))])
