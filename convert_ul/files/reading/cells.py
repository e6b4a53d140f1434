"""Turn raw cells into numbers and dates, and say what is wrong with those that are neither."""

from collections.abc import Mapping, Sequence
from datetime import date

import polars as pl

from convert_ul.errors import InputError
from convert_ul.files.reading.advice import MARKER, NO_DATE, entry_lines
from convert_ul.files.reading.chunks import NO_TEXT, has_text, joined, quoted, stored
from convert_ul.files.reading.columns import Column, ReadOptions
from convert_ul.files.reading.date_forms import (
    date_fault,
    date_readings,
    formatted_dates,
    plain_dates,
)
from convert_ul.files.reading.evidence import UNSETTLED, WORDING, Form
from convert_ul.files.reading.markers import Markers, marked, noted
from convert_ul.files.reading.number_forms import divided, number_readings, plain_numbers

TYPES: dict[str, type[pl.DataType]] = {"number": pl.Float64, "date": pl.Date}

_OTHER_LAYOUTS = [
    *("%d%m%Y", "%m%d%Y", "%Y-%m-%dT%H:%M:%S"),
    *(
        f"{day} {time}"
        for day in ("%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y")
        for time in ("%H:%M:%S", "%H:%M")
    ),
]


def typed(
    raw: pl.DataFrame, columns: Sequence[Column], forms: Mapping[str, Form], options: ReadOptions
) -> pl.DataFrame:
    """A chunk's `line`, its `problem` and its columns, each in its own type."""
    parsed = [
        column for column in columns if raw[column.name].dtype != TYPES.get(column.kind, pl.String)
    ]
    plain = raw.select(_plain(column, raw[column.name], forms[column.name]) for column in parsed)
    batch = {"line": raw["line"], "problem": raw["problem"]}
    problems, notes = [], []
    for column in columns:
        text, markers = raw[column.name], Markers.of(column, options)
        values = plain.get_column(column.name, default=text)
        if column.lenient and column.kind == "number":
            batch[column.unread] = pl.Series(dtype=pl.String).clear(raw.height)
        if values.null_count() > text.null_count():
            odd = (values.is_null() & text.is_not_null()).arg_true()
            read = _read_closely(text.gather(odd), column, forms[column.name], options)
            values = values.scatter(odd, read["value"])
            if column.lenient:
                batch[column.unread] = text.zip_with(values.is_null(), text.clear(len(text)))
            elif read["problem"].count():
                problems.append(pl.lit(text.clear(len(text)).scatter(odd, read["problem"])))
        if stored(column.name) in raw.columns:
            values = values.fill_null(raw[stored(column.name)])
        if markers.doubtful:
            batch[marked(column.name)] = raw[marked(column.name)]
        if column.kind == "date" and markers.texts:
            is_marker = values.is_in(markers.days)
            if markers.doubtful:
                written = pl.select(pl.when(is_marker).then(values)).to_series().cast(pl.String)
                batch[marked(column.name)] = raw[marked(column.name)].fill_null(written)
            values = pl.select(pl.when(~is_marker).then(values)).to_series()
        if markers.doubtful or markers.own:
            notes.append(markers.note().alias(noted(column.name)))
        if column.required and values.has_nulls():
            # In a malformed row, an empty cell is only a symptom.
            empty = values.is_null() & text.is_null() & raw["problem"].is_null()
            problems.append(pl.when(empty).then(pl.lit(f"{column.name} is empty")))
        scale = _scale(column, options)
        batch[column.name] = _scaled(values, scale) if scale else values
    rows = pl.DataFrame(batch).with_columns(notes) if notes else pl.DataFrame(batch)
    return rows.with_columns(problem=joined(pl.col("problem"), *problems)) if problems else rows


def stated(column: Column, text: str) -> str | float | date | None:
    """The value of a text from a mapping or an option; None if it has none of the column's kind."""
    if column.kind not in TYPES:
        return text
    cell = pl.lit(text, pl.String)
    if column.kind == "date":
        value = plain_dates(cell)
    elif column.percent and text.endswith("%"):
        value = divided(plain_numbers(cell.str.strip_suffix("%"), "point"), 100)
    else:
        value = plain_numbers(cell, "point")
    found: float | date | None = pl.select(value).item()
    return found


def constant_cells(constants: Mapping[Column, str]) -> list[pl.Expr]:
    """The columns that have the same cell in every row."""
    cells = []
    for column, text in constants.items():
        value = stated(column, text) if text else None
        if column.lenient and column.kind == "number":
            unread = pl.lit(text) if text and value is None else NO_TEXT
            cells.append(unread.alias(column.unread))
        elif value is None and (text or column.required):
            raise InputError(f"the value '{text}' for {column.title} should be a {column.kind}.")
        cells.append(pl.lit(value, TYPES.get(column.kind, pl.String)).alias(column.name))
    return cells


def _scale(column: Column, options: ReadOptions) -> float | None:
    rule = options.rule(column)
    return rule.scale if rule and column.kind == "number" else None


def _scaled(values: pl.Series, scale: float) -> pl.Series:
    """The numbers times the scale. Cents are divided by 100, since times 0.01 is a last bit out."""
    divisor = round(1 / scale)
    if divisor and 1 / divisor == scale:
        return pl.select(divided(pl.lit(values), divisor)).to_series()
    return values * scale


def _plain(column: Column, cells: pl.Series, form: Form) -> pl.Expr:
    text = pl.col(column.name)
    if not has_text(cells):
        return text.cast(TYPES[column.kind])
    if column.kind == "date":
        return plain_dates(text)
    if form.style == UNSETTLED:
        return plain_numbers(pl.when(~text.str.contains(".", literal=True)).then(text), "point")
    return plain_numbers(text, "comma" if form.style == "comma" else "point")


def _read_closely(
    cells: pl.Series, column: Column, form: Form, options: ReadOptions
) -> pl.DataFrame:
    """The `value` or `problem` of each cell. Dates and sums repeat, so each is read once."""
    distinct = cells.unique().alias("text")
    text, value = pl.col("text"), pl.col(form.style)
    if column.kind == "number":
        # A percentage in a column with a scale would be scaled twice.
        percent = column.percent and not _scale(column, options)
        readings = number_readings(distinct, percent=percent, age=column.age)
        fault = pl.lit("is not a number")
        point, comma = pl.col("point"), pl.col("comma")
        if form.style == UNSETTLED:
            value = pl.when((point == comma).fill_null(True)).then(pl.coalesce(point, comma))
    else:
        readings, fault = date_readings(distinct), date_fault(text)
        if form.serials:
            value = value.fill_null(pl.col("serial"))
        elif form.from_1904:
            lines = entry_lines(column.title, "day_zero: 1904-01-01", options.section)
            unsure = (
                "is a plain number in a workbook that counts its days from 1904. If this does "
                f"too, say so in a --mapping file: {lines}"
            )
            fault = pl.when(pl.col("serial").is_not_null()).then(pl.lit(unsure)).otherwise(fault)
    other_style = pl.any_horizontal(pl.col(*readings.columns[:2]).is_not_null())
    unlike = pl.lit(f"does not fit its column, which is written {WORDING[form.style]}")
    read = readings.with_columns(distinct).select(text, value=value, fault=fault, other=other_style)
    refused = read.filter(pl.col("value").is_null(), ~pl.col("other"))["text"]
    hints = {} if column.lenient else _hints(refused, column, options)
    hint = text.replace_strict(hints, default="", return_dtype=pl.String) if hints else pl.lit("")
    cause = pl.when("other").then(unlike).otherwise(pl.col("fault") + hint)
    problem = f"{column.name} " + quoted(text) + " " + cause
    read = read.select(text, "value", problem=pl.when(pl.col("value").is_null()).then(problem))
    return cells.to_frame("text").join(read, on="text", how="left", maintain_order="left")


def _hints(refused: pl.Series, column: Column, options: ReadOptions) -> dict[str, str]:
    """By cell, the lines of a mapping that would read it."""
    is_marker = refused.str.contains(NO_DATE if column.kind == "date" else MARKER)
    cells = [] if column.required else refused.filter(is_marker).to_list()
    markers = Markers.of(column, options)
    hints = {cell: f". {markers.hint(cell)}" for cell in cells}
    others = refused.filter(~is_marker)
    if column.kind == "date" and len(others):
        read = {
            each: others.filter(formatted_dates(others, each).is_not_null())
            for each in _OTHER_LAYOUTS
        }
        layout = max(read, key=lambda each: len(read[each]))
        lines = entry_lines(column.title, f'format: "{layout}"', options.section)
        doubt = ", and the time is local and not UTC" * ("%H" in layout)
        hint = f". If this is its form{doubt}, say so in a --mapping file: {lines}"
        hints |= dict.fromkeys(read[layout], hint)
    return hints
