"""Turn raw cells into numbers and dates, and say what is wrong with those that are neither."""

from collections.abc import Mapping, Sequence

import polars as pl

from convert_ul.errors import InputError
from convert_ul.files.reading.chunks import has_text, joined, quoted, stored
from convert_ul.files.reading.columns import Column
from convert_ul.files.reading.date_forms import date_fault, date_readings, plain_dates
from convert_ul.files.reading.evidence import UNSETTLED, WORDING, Form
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
        if column.lenient and column.kind == "number":
            batch[column.unread] = pl.Series(dtype=pl.String).clear(raw.height)
        if values.null_count() > text.null_count():
            odd = (values.is_null() & text.is_not_null()).arg_true()
            read = _read_closely(text.gather(odd), column, forms[column.name])
            values = values.scatter(odd, read["value"])
            if column.lenient:
                batch[column.unread] = text.zip_with(values.is_null(), text.clear(len(text)))
            elif read["problem"].count():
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


def constant(column: Column, text: str) -> pl.Expr:
    """The same cell in every row."""
    cell = pl.lit(text, pl.String)
    if column.kind not in _TYPES:
        return cell.alias(column.name)
    value = plain_dates(cell) if column.kind == "date" else plain_numbers(cell, "point")
    if pl.select(value).item() is None and not column.lenient:
        example = "2005-01-31" if column.kind == "date" else "1234.5"
        raise InputError(
            f"the value '{text}' for {column.title} should be a {column.kind}, such as {example}."
        )
    return value.alias(column.name)


def with_constants(rows: pl.DataFrame, constants: Mapping[Column, str]) -> pl.DataFrame:
    values = [constant(column, text) for column, text in constants.items()]
    unread = [
        pl.when(value.is_null()).then(pl.lit(text)).alias(column.unread)
        for value, (column, text) in zip(values, constants.items(), strict=True)
        if column.lenient and column.kind == "number"
    ]
    return rows.with_columns(*values, *unread)


def _plain(column: Column, cells: pl.Series, form: Form) -> pl.Expr:
    text = pl.col(column.name)
    if not has_text(cells):
        return text.cast(_TYPES[column.kind])
    if column.kind == "date":
        return plain_dates(text)
    if form.style == UNSETTLED:
        return plain_numbers(pl.when(~text.str.contains(".", literal=True)).then(text), "point")
    return plain_numbers(text, "comma" if form.style == "comma" else "point")


def _read_closely(cells: pl.Series, column: Column, form: Form) -> pl.DataFrame:
    """The `value` or `problem` of each cell. Dates and sums repeat, so each is read once."""
    distinct = cells.unique().alias("text")
    text, value = pl.col("text"), pl.col(form.style)
    if column.kind == "number":
        readings, fault = number_readings(distinct), pl.lit("is not a number")
        point, comma = pl.col("point"), pl.col("comma")
        if form.style == UNSETTLED:
            value = pl.when((point == comma).fill_null(True)).then(pl.coalesce(point, comma))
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
