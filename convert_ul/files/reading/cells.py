"""Turn raw cells into numbers and dates, and say what is wrong with those that are neither."""

from collections.abc import Mapping, Sequence

import polars as pl

from convert_ul.files.reading.chunks import has_text, joined, quoted, stored
from convert_ul.files.reading.columns import Column
from convert_ul.files.reading.date_forms import date_fault, date_readings, plain_dates
from convert_ul.files.reading.evidence import WORDING, Form
from convert_ul.files.reading.number_forms import number_readings, plain_numbers

_TYPES = {"number": pl.Float64, "date": pl.Date}


def typed(raw: pl.DataFrame, columns: Sequence[Column], forms: Mapping[str, Form]) -> pl.DataFrame:
    """`line`, `problem` and the columns, each in its own type."""
    parsed = [
        column for column in columns if raw[column.name].dtype != _TYPES.get(column.kind, pl.String)
    ]
    plain = raw.select(_plain(column, raw[column.name], forms[column.name]) for column in parsed)
    batch = {"line": raw["line"], "problem": raw["problem"]}
    problems = []
    for column in columns:
        text = raw[column.name]
        values = plain.get_column(column.name, default=text)
        if values.null_count() > text.null_count():
            odd = (values.is_null() & text.is_not_null()).arg_true()
            read = _read_closely(text.gather(odd), column, forms[column.name])
            values = values.scatter(odd, read["value"])
            if read["problem"].count():
                problems.append(pl.lit(text.clear(len(text)).scatter(odd, read["problem"])))
        if stored(column.name) in raw.columns:
            values = values.fill_null(raw[stored(column.name)])
        if column.required and values.has_nulls():
            # In a malformed row, an empty cell is only a symptom.
            empty = values.is_null() & text.is_null() & raw["problem"].is_null()
            problems.append(pl.when(empty).then(pl.lit(f"{column.name} is empty")))
        batch[column.name] = values
    rows = pl.DataFrame(batch)
    return rows.with_columns(problem=joined(pl.col("problem"), *problems)) if problems else rows


def _plain(column: Column, cells: pl.Series, form: Form) -> pl.Expr:
    text = pl.col(column.name)
    if not has_text(cells):
        return text.cast(_TYPES[column.kind])
    if column.kind == "date":
        return plain_dates(text)
    return plain_numbers(text, "comma" if form.style == "comma" else "point")


def _read_closely(cells: pl.Series, column: Column, form: Form) -> pl.DataFrame:
    """The `value` or `problem` of each cell. Dates and sums repeat, so each is read once."""
    distinct = cells.unique().alias("text")
    text, value = pl.col("text"), pl.col(form.style)
    if column.kind == "number":
        readings, fault = number_readings(distinct), pl.lit("is not a number")
    else:
        readings, fault = date_readings(distinct), date_fault(text)
        if form.serials:
            value = value.fill_null(pl.col("serial"))
    other_style = pl.any_horizontal(pl.col(*readings.columns[:2]).is_not_null())
    unlike = pl.lit(f"does not fit its column, which is written {WORDING[form.style]}")
    cause = pl.when(other_style).then(unlike).otherwise(fault)
    problem = pl.when(value.is_null()).then(f"{column.name} " + quoted(text) + " " + cause)
    read = readings.with_columns(distinct).select(text, value=value, problem=problem)
    return cells.to_frame("text").join(read, on="text", how="left", maintain_order="left")
