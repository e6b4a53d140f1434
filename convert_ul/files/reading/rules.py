"""Apply a mapping's markers, codes and date forms to chunks of raw cells."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import polars as pl

from convert_ul.errors import InputError
from convert_ul.files.reading.advice import is_marker, is_no_date, scalar
from convert_ul.files.reading.cells import TYPES, stated
from convert_ul.files.reading.chunks import NO_TEXT, has_text, joined, quoted, stored
from convert_ul.files.reading.columns import Column, ReadOptions, Rule, header_key
from convert_ul.files.reading.date_forms import (
    counted_dates,
    formatted_dates,
    has_time_of_day,
    plain_dates,
)
from convert_ul.files.reading.markers import Markers, marked
from convert_ul.files.reading.number_forms import plain_numbers

_NO_RULE = Rule("")
_WHOLE = re.compile(r"-?[0-9]+")
_MIDNIGHT = " 00:00:00"  # as a workbook's dates end


def as_delivered(column: Column, options: ReadOptions) -> Column:
    """The column as a source has to hand it over: codes are text, whatever they stand for."""
    rule = options.rule(column) or _NO_RULE
    return replace(column, kind="label") if rule.codes is not None else column


def check_rules(columns: Sequence[Column], options: ReadOptions) -> None:
    problems = [
        f"{rule.origin} {complaint}."
        for column in columns
        if (rule := options.rule(column)) and not column.header
        for complaint in _complaints(column, rule)
    ]
    if problems:
        raise InputError(*problems)


def _complaints(column: Column, rule: Rule) -> Iterator[str]:
    for key, given, kind in [
        ("format", rule.date_format, "date"),
        ("day_zero", rule.day_zero, "date"),
        ("scale", rule.scale, "number"),
    ]:
        if given is not None and column.kind != kind:
            yield f"has `{key}`, which is only for a column of {kind}s"
    if rule.parts and column.kind in TYPES and rule.codes is None:
        yield "has `columns`, which is only for an id or a code"
    if rule.value is not None and column.required and column.kind == "text":
        yield "cannot be the same in every row"
    for text in filter(None, [rule.value, *(rule.codes or {}).values()]):
        if stated(column, text) is None:
            example = "2005-01-31" if column.kind == "date" else "1234.5"
            yield f"has the value '{text}', which should be a {column.kind} such as {example}"


def with_parts_joined(
    chunk: pl.DataFrame, columns: Sequence[Column], options: ReadOptions
) -> pl.DataFrame:
    """The chunk with each column that a mapping makes of several, in place of its parts."""
    for column in columns:
        if (rule := options.rule(column)) and rule.parts:
            names = [part.name for part in options.parts(column)]
            # A 0 that the file has for want of a date may here be the number of a cover.
            own = rule.empty is not None
            markers = [each for each in options.markers(column) if own or not each.isdigit()]
            parts = [pl.when(~pl.col(name).is_in(markers)).then(name) for name in names]
            whole = pl.concat_str(parts, separator=rule.join, ignore_nulls=True).replace("", None)
            chunk = chunk.with_columns(whole.alias(column.name)).drop(names)
    return chunk


class MappedCells:
    def __init__(self, columns: Sequence[Column], options: ReadOptions) -> None:
        self._rules = {column: options.rule(column) or _NO_RULE for column in columns}
        self._markers = {column: Markers.of(column, options) for column in columns}
        self.textual = {
            column.name
            for column, rule in self._rules.items()
            if rule.codes is not None or _values(column, self._markers[column].texts).count()
        }
        """Number columns that have to be read as text. It grows as markers are met."""
        self._timed: dict[str, tuple[int, str]] = {}

    def warnings(self, file: str) -> list[str]:
        return [
            f"{file}, line {line}: {title} '{cell}' is read as the day that it shows, and its time "
            "is dropped. Check the time zone: in UTC, a local midnight may be 23:00 of the day "
            "before. If so, have the dates delivered in local time."
            for title, (line, cell) in self._timed.items()
        ]

    def applied(self, chunk: pl.DataFrame) -> pl.DataFrame:
        changed: dict[str, pl.Series] = {}
        problems: dict[str, pl.Series] = {}
        for column, rule in self._rules.items():
            cells = self._without_markers(chunk, column)
            text, problem = cells[column.name], None
            if rule.codes is not None:
                text, problem = self._decoded(text, column, rule, rule.codes)
                cells |= _with_values(text, column)
            elif column.kind == "date" and (rule.date_format or rule.day_zero):
                cells[column.name], problem = self._dates(text, column, rule)
                if rule.date_format and column.title not in self._timed:
                    for row in has_time_of_day(text, rule.date_format).arg_true().head(1):
                        self._timed[column.title] = chunk["line"][row], text[row]
            changed |= cells
            if problem is not None:
                problems[header_key(column.title)] = problem
        chunk = pl.DataFrame(chunk.to_dict() | changed)
        if not problems:
            return chunk
        # In a malformed row the cells are out of place, and their faults only symptoms.
        earlier = pl.col("problem")
        found = joined(*map(pl.lit, problems.values()))
        return chunk.with_columns(problem=earlier.fill_null(found))

    def _without_markers(self, chunk: pl.DataFrame, column: Column) -> dict[str, pl.Series]:
        cells = {name: chunk[name] for name in (column.name, stored(column.name)) if name in chunk}
        markers, doubted = self._markers[column], NO_TEXT
        for name, values in cells.items() if markers.texts else ():
            if not (has_text(values) or name == stored(column.name)):
                continue
            matches = _matches(values, column, markers.texts)
            found = chunk.select(pl.any_horizontal(matches.values())).to_series()
            if found.any():
                self.textual.add(column.name)
                cells[name] = pl.select(pl.when(~found).then(values)).to_series()
                for each in markers.doubtful:
                    doubted = pl.when(matches[each]).then(pl.lit(each)).otherwise(doubted)
        if markers.doubtful:
            cells[marked(column.name)] = chunk.with_columns(doubted=doubted)["doubted"]
        return cells

    def _decoded(
        self, text: pl.Series, column: Column, rule: Rule, codes: Mapping[str, str]
    ) -> tuple[pl.Series, pl.Series | None]:
        """Each row's meaning, and the problems if there are any."""
        found = pl.Series(list(filter(None, codes)), dtype=pl.String)
        places = text.cast(pl.Enum(found), strict=False)
        if places.null_count() > text.null_count():
            found = text.unique().drop_nulls()
            places = text.cast(pl.Enum(found))
        rows = places.to_physical().cast(pl.UInt32).fill_null(len(found))
        meanings = [_meaning(code, codes) for code in found]
        decoded = pl.Series([each or None for each in (*meanings, codes.get(""))], dtype=pl.String)
        if None not in meanings:
            return decoded.gather(rows), None
        problems = [
            self._unlisted(code, column, rule) if meaning is None else None
            for code, meaning in zip(found, meanings, strict=True)
        ]
        return decoded.gather(rows), pl.Series([*problems, None], dtype=pl.String).gather(rows)

    def _unlisted(self, code: str, column: Column, rule: Rule) -> str:
        meaning = '""' if is_marker(code) else "..."
        return (
            f"{column.title} '{code[:60]}' is not a listed code. Add {scalar(code[:60])}: "
            f"{meaning} to the values in {rule.origin.rpartition(': ')[0]}"
        )

    def _dates(
        self, text: pl.Series, column: Column, rule: Rule
    ) -> tuple[pl.Series, pl.Series | None]:
        if rule.day_zero:
            dates, fault = (
                counted_dates(text, rule.day_zero),
                f"a count of days from {rule.day_zero}",
            )
        else:
            assert rule.date_format
            dates, fault = formatted_dates(text, rule.date_format), f"a date as {rule.date_format}"
        if dates.null_count() == text.null_count():
            return dates, None
        cell = pl.lit(text)
        # What a workbook stores as a date needs no form.
        real = pl.when(cell.str.ends_with(_MIDNIGHT)).then(cell.str.strip_suffix(_MIDNIGHT))
        dates = dates.fill_null(pl.select(plain_dates(real)).to_series())
        hints = {
            marker: f". {self._markers[column].hint(marker)}"
            for marker in text.filter(dates.is_null()).unique().drop_nulls()
            if is_no_date(marker)
        }
        hint = cell.replace_strict(hints, default="", return_dtype=pl.String)
        problem = f"{column.title} " + quoted(cell) + f" is not {fault}" + hint
        return dates, pl.select(pl.when(dates.is_null()).then(problem)).to_series()


def _matches(cells: pl.Series, column: Column, markers: Sequence[str]) -> dict[str, pl.Expr]:
    """By marker, whether each cell is that one."""
    cell = pl.col(cells.name)
    if cells.dtype != pl.String:
        values = zip(markers, _values(column, markers), strict=True)
        return {each: cell.is_in([] if value is None else [value]) for each, value in values}
    if column.kind == "date":
        return {each: cell.is_in([each, each + _MIDNIGHT]) for each in markers}
    if column.kind == "number" and any(map(_WHOLE.fullmatch, markers)):
        # The marker 0 is also 0.00, as it would be in a workbook.
        whole = cell.str.replace(r"[.,](?:00?|0{4,})$", "")
        cell = pl.when(cell.is_in(markers)).then(cell).otherwise(whole)
    return {each: cell == each for each in markers}


def _values(column: Column, markers: Sequence[str]) -> pl.Series:
    """The markers as a typed file would store them."""
    text = pl.lit(pl.Series(markers, dtype=pl.String))
    value = plain_dates(text) if column.kind == "date" else plain_numbers(text, "point")
    return pl.select(value).to_series() if markers else pl.Series()


def _meaning(code: str, codes: Mapping[str, str]) -> str | None:
    """What a code means, matched in any case unless the case is what tells two codes apart."""
    alike = {meaning for other, meaning in codes.items() if other.casefold() == code.casefold()}
    return codes.get(code, alike.pop() if len(alike) == 1 else None)


def _with_values(text: pl.Series, column: Column) -> dict[str, pl.Series]:
    """A column's meanings as stored values, so that they are no evidence of the file's forms."""
    if column.kind not in TYPES:
        return {column.name: text}
    values = {each: stated(column, each) for each in text.unique().drop_nulls()}
    read = text.replace_strict(values, default=None, return_dtype=TYPES[column.kind])
    unread = text.zip_with(read.is_null(), text.clear(len(text)))
    return {column.name: unread, stored(column.name): read}
