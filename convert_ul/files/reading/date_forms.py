"""The ways in which dates are written, read day-first and month-first."""

import re
from collections.abc import Sequence
from datetime import date, time

import polars as pl

from convert_ul.files.reading.columns import DateOrder

FIRST_DATE = date(1800, 1, 1)

# Day numbers from 1906 to 2099. A smaller number could be a year and a larger one a YYMMDD.
_SERIALS = 2200, 73050
_SERIAL_ORIGIN = date(1899, 12, 30)
_MIDNIGHT = (
    r"(?i)(?:T|,?\s+|[:-])(?:0?0[:.]00(?:[:.]00(?:[.,]0+)?)?(?:\s*AM)?|12:00(?::00)?\s*AM)"
    r"\s*(?:Z|UTC|[+-][0-9]{2}:?[0-9]{2})?$"
)
_AT_MIDNIGHT = r"(?i)(?:(?:[T\s]|[0-9]{4}:)0?0:00(?::00)?(?:[^:]|$)|12:00(?::00)?\s*AM)"
_TWO_DIGIT_YEAR = r"^(?:[0-9]{1,2}[-./ ]+[0-9A-Za-z]{1,9}[-./ ]+[0-9]{2}(?:\s|$)|[0-9]{6}$)"


def with_plain_dates(
    chunk: pl.DataFrame, names: Sequence[str], order: DateOrder | None
) -> pl.DataFrame:
    """Of the named text columns, those in one form that is beyond doubt become dates."""
    parsed = chunk.select(
        pl.col(name).str.to_date(_layout(chunk[name], order), strict=False, cache=False)
        for name in names
    )
    return chunk.with_columns(
        dates
        for dates in parsed
        if dates.null_count() == chunk[dates.name].null_count()
        and dates.is_between(FIRST_DATE, date.max).all()
    )


def _layout(text: pl.Series, order: DateOrder | None) -> str:
    first = re.fullmatch(r"\d\d?([-./])\d\d?\1\d{4}", text[text.is_not_null().arg_max() or 0])
    if not (order and first):
        return "%Y-%m-%d"
    return first[1].join(["%d", "%m", "%Y"] if order == "dmy" else ["%m", "%d", "%Y"])


def formatted_dates(text: pl.Series, layout: str) -> pl.Series:
    """Dates as a strftime format reads them, without their time; null where a cell does not fit."""
    if re.fullmatch("(%[dmY]){3}", layout):
        # Stored as a number, 01062011 loses its zero. Any other length would shift the parts.
        if not (text.str.len_bytes() == 8).all():
            digits = pl.lit(text.str.strip_suffix(".0"))
            whole = pl.when(digits.str.len_bytes().is_between(7, 8)).then(digits.str.zfill(8))
            text = pl.select(whole).to_series()
    elif layout.endswith("%S"):
        layout += "%.f"
    return pl.select(_possible(text.str.to_date(layout, strict=False, cache=False))).to_series()


def has_time_of_day(text: pl.Series, layout: str) -> pl.Series:
    """Whether each cell has a time other than midnight, which `formatted_dates` would drop."""
    if "%M" not in layout:
        return pl.Series(dtype=pl.Boolean).clear(len(text))
    layout += "%.f" * layout.endswith("%S")
    return text.str.to_datetime(layout, strict=False, cache=False).dt.time() != time()


def counted_dates(text: pl.Series, day_zero: date) -> pl.Series:
    """Dates from counts of whole days since `day_zero`; null where a cell is anything else."""
    days = text.cast(pl.Int64, strict=False)
    if days.null_count() > text.null_count():
        days = text.str.replace("[.,]00?$", "").cast(pl.Int64, strict=False)
    possible = days.is_between((FIRST_DATE - day_zero).days, (date.max - day_zero).days)
    since_1970 = pl.when(possible).then(days + (day_zero - date(1970, 1, 1)).days)
    return pl.select(since_1970.cast(pl.Int32).cast(pl.Date)).to_series()


def plain_dates(text: pl.Expr) -> pl.Expr:
    """The quick reading, which is null wherever `date_readings` has to decide."""
    return _parsed(text, "%Y-%m-%d")


def date_readings(text: pl.Series) -> pl.DataFrame:
    """Each cell's date as `dmy`, as `mdy` and as a spreadsheet's `serial`; null if it has none."""
    day = pl.col("text").str.replace(_MIDNIGHT, "")
    # Every form becomes three parts with dashes between them.
    parts = (
        day.str.replace(r"^([0-9]{4})([0-9]{2})([0-9]{2})(?:\.0+)?$", "${1}-${2}-${3}")
        .str.replace(r"^([0-9]{1,2})([A-Za-z]{3})([0-9]{4})$", "${1}-${2}-${3}")
        .str.replace_all(r"[-./,\s]+", "-")
    )
    serial = pl.col("text").str.extract(r"^([1-9][0-9]{3,4})(?:[.,]0+)?$").cast(pl.Int32)
    cells = text.to_frame("text").select(parts=parts, serial=serial)

    def form(shape: str, layout: str) -> pl.Expr:
        return _parsed(pl.when(pl.col("parts").str.contains(f"^{shape}$")).then("parts"), layout)

    number, year, name = "[0-9]{1,2}", "[0-9]{4}", "[A-Za-z]{3,9}"
    evident = pl.coalesce(
        form(f"{year}-{number}-{number}", "%Y-%m-%d"),
        form(f"{number}-{name}-{year}", "%d-%B-%Y"),
        form(f"{name}-{number}-{year}", "%B-%d-%Y"),
    )
    return cells.select(
        dmy=evident.fill_null(form(f"{number}-{number}-{year}", "%d-%m-%Y")),
        mdy=evident.fill_null(form(f"{number}-{number}-{year}", "%m-%d-%Y")),
        serial=pl.when(pl.col("serial").is_between(*_SERIALS)).then(
            pl.lit(_SERIAL_ORIGIN) + pl.duration(days="serial")
        ),
    )


def date_fault(text: pl.Expr) -> pl.Expr:
    """Why a cell with no reading at all is not a date."""
    return (
        pl.when(text.str.contains(_TWO_DIGIT_YEAR))
        .then(pl.lit("is not a date with a four-digit year"))
        .when(text.str.contains("[0-9]:[0-9][0-9]") & ~text.str.contains(_AT_MIDNIGHT))
        .then(pl.lit("is not a date alone: it has a time of day"))
        .otherwise(pl.lit("is not a valid date"))
    )


def _parsed(text: pl.Expr, layout: str) -> pl.Expr:
    return _possible(text.str.to_date(layout, strict=False, cache=False))


def _possible(value: pl.Expr | pl.Series) -> pl.Expr:
    return pl.when(value.is_between(FIRST_DATE, date.max)).then(value)
