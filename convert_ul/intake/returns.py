"""The yearly returns that an illustration assumes: one rate, a list, or a file of them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from convert_ul.arrays import Floats, Ints
from convert_ul.errors import InputError
from convert_ul.files.reading.columns import Column, ReadOptions, header_key
from convert_ul.files.reading.records import open_records

HIGHEST_RETURN = 10.0
_MOST_YEARS = 1_000
_RATE = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+))\s*(%?)\s*")
_FIRST_CALENDAR_YEAR = 1500


@dataclass(frozen=True)
class History:
    """The column and the first year of a table of returns, if not `return` and year 1."""

    column: str | None = None
    first_year: int | None = None

    def refuse_for(self, rates: str) -> None:
        """Raise if anything is said of a table, where the returns are given as `rates`."""
        if self != History():
            option = "--returns-from" if self.column is None else "--returns-column"
            raise InputError(f"{option} goes with a file of returns, and not with {rates}.")


@dataclass(frozen=True, eq=False)
class Returns:
    """The return of each year from the conversion."""

    yearly: Floats
    """The returns from year 1, of which the last holds on."""
    file: Path | None = None
    warnings: Sequence[str] = ()
    history: History = History()

    @property
    def origin(self) -> str:
        """The returns' file, column and first year, as a summary shows them."""
        column, first_year = self.history.column, self.history.first_year
        return (
            f"{self.file or 'given'}"
            + f" ({column})" * (column is not None)
            + f" from {first_year}" * (first_year is not None)
        )

    def of(self, year: Ints) -> Floats:
        """The returns of these years, which count from 0."""
        return self.yearly.take(year, mode="clip")


def returns_from_text(given: str, reading: ReadOptions, history: History) -> Returns:
    """The returns that a text gives, as one rate or else as the name of a file."""
    if match := _RATE.fullmatch(given):
        history.refuse_for("one rate")
        rate = float(match[1]) / (100 if match[2] else 1)
        if fault := _fault(rate, bool(match[2])):
            raise InputError(f"--returns '{given}' {fault}.")
        return Returns(np.array([rate]))
    if given != "-" and not Path(given).exists():
        raise InputError(f"--returns '{given}' is neither a rate, such as 4% or 0.04, nor a file.")
    return read_returns(Path(given), reading, history)


def returns_from_rates(rates: Sequence[float]) -> Returns:
    if not len(rates):
        raise InputError("returns is empty. It needs a rate for year 1 at least.")
    for year, rate in enumerate(rates, 1):
        if fault := _fault(rate, in_percent=False):
            raise InputError(f"returns, year {year}: {rate} {fault}.")
    return Returns(np.array(rates, dtype=float))


def read_returns(source: Path | pl.DataFrame, reading: ReadOptions, history: History) -> Returns:
    """The returns in a table. Of `reading`, only the decimal mark and the encoding carry over."""
    header = "return" if history.column is None else history.column
    if header_key(header) in ("", "year"):
        raise InputError(f"--returns-column '{header}' should be the header of the returns.")
    columns = [
        Column("year", "number", required=True),
        Column("return", "number", required=True, header=header, percent=True),
        Column("written", "label", header=header),
    ]
    own = ReadOptions(decimal=reading.decimal, encoding=reading.encoding)
    try:
        with open_records(source, columns, own) as records:
            if not 0 < records.row_count <= _MOST_YEARS:
                raise InputError(
                    f"{records.name}: it should hold the returns of 1 to {_MOST_YEARS:,} years, "
                    f"and has {records.row_count:,} rows."
                )
            frame = pl.concat(records.batches(_MOST_YEARS))
    except InputError as error:
        advice = " Name the column of returns with --returns-column."
        raise InputError(
            *(
                _without_remedies(problem) + advice * ("column return is missing" in problem)
                for problem in error.problems
            )
        ) from None
    first = 1 if history.first_year is None else history.first_year
    if history.first_year is not None:
        frame = _from_year(frame, first, records.name)
    frame = _in_unit_of(header, frame, records.name)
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
    years = range(first, first + len(by_year))
    if gap := next((year for year in years if year not in by_year), None):
        rule = f"The years count from {first} at the conversion, and must have no gap."
        if gap == 1 and (earliest := min(by_year)) >= _FIRST_CALENDAR_YEAR:
            rule = f"For calendar years, say where to start, as in --returns-from {earliest}."
        raise InputError(f"{records.name}: year {gap} is missing. {rule}")
    file = source if isinstance(source, Path) else None
    warnings = [*map(_without_remedies, records.warnings)]
    return Returns(np.array([by_year[year] for year in years]), file, warnings, history)


def _from_year(frame: pl.DataFrame, first: int, name: str) -> pl.DataFrame:
    """The rows from this year on. Those before it may be empty, as a history's early years are."""
    years = frame["year"].drop_nulls().to_list()
    if years and first not in years:
        raise InputError(
            f"{name}: --returns-from {first} is none of its years, which run from "
            f"{min(years):g} to {max(years):g}."
        )
    return frame.filter(pl.col("year").is_null() | (pl.col("year") >= first))


def _in_unit_of(header: str, frame: pl.DataFrame, name: str) -> pl.DataFrame:
    """The rows, with bare figures read as percentages where the header says that they are."""
    if not re.search(r"%|per ?cent|(?<![a-z])pct(?![a-z])", header, re.IGNORECASE):
        return frame
    rate, written = pl.col("return"), pl.col("written")
    is_bare = ~written.str.contains("%", literal=True)
    bare = frame.filter(is_bare)["return"].drop_nulls().abs().to_list()
    # A workbook stores a cell that shows 5% as 0.05, under the very same header.
    if 0 < max(bare, default=0) < 1:
        raise InputError(
            f"{name}: the header '{header}' says percent, but no figure reaches 1, so they may be "
            "shares. If so, take the unit out of the header; if not, give each figure the sign %."
        )
    return frame.with_columns(
        pl.when(is_bare).then(rate / 100).otherwise(rate).alias("return"),
        pl.when(is_bare).then(written + "%").otherwise(written).alias("written"),
    )


def _fault(rate: float, in_percent: bool) -> str:
    """What is wrong with a return; empty if nothing."""
    if rate <= -1:
        return "should be above -100%" + ". A percentage needs its sign, %" * (not in_percent)
    if rate >= 1 and not in_percent:
        return f"would be {rate:.0%}. Write it with the sign %, or as a share such as 0.04"
    return "" if rate <= HIGHEST_RETURN else f"should be a rate of at most {HIGHEST_RETURN:.0%}"


def _without_remedies(message: str) -> str:
    """The message less its advice to map a header or a cell, which serves policy files alone."""
    sentences = re.split(r"(?<=[.?]) (?=[A-Z])", message)
    return " ".join([sentences[0], *(s for s in sentences[1:] if not re.search("--(col|map)", s))])
