"""The texts that stand for an empty cell in one column, and the mapping that would change them.

Only the caller knows which values a column takes, and what an empty cell means there. So a batch
tells it which cells a whole section's marker has emptied, in the column `marked(name)`, and
carries the column's markers in `noted(name)`.
"""

import json
import re
from dataclasses import asdict, dataclass
from datetime import date
from typing import Self

import polars as pl

from convert_ul.files.reading.advice import (
    empty_hint,
    empty_lines_hint,
    entry_lines,
    in_quotes,
    is_marker,
    scalar,
)
from convert_ul.files.reading.columns import Column, ReadOptions, Rule, header_key
from convert_ul.files.reading.date_forms import counted_dates

_NUMBER = re.compile(r"[+-]?[0-9]+(?:[.,][0-9]+)?")
_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_LAST_DAY_ZERO = date(1900, 1, 1)  # of any spreadsheet
_REAL_YEARS = range(1901, 2099)
"""The years of days that may be a policy's own. Systems take their markers from outside them."""


def marked(name: str) -> str:
    return f"{name}:marked"


def noted(name: str) -> str:
    return f"{name}:markers"


@dataclass(frozen=True)
class Markers:
    section: str
    title: str
    header: str | None
    """The file's header, where it is not our name."""
    other_keys: str
    texts: list[str]
    own: bool
    """Whether the texts are the column's own, so that the section's list does not reach it."""
    doubtful: dict[str, float]
    """The section's markers that may be values here, with each one's number or day from 1970."""

    @classmethod
    def of(cls, column: Column, options: ReadOptions) -> Self:
        rule, texts = options.rule(column) or Rule(""), options.markers(column)
        headers = {header_key(ours): theirs for ours, theirs in options.columns.items()}
        own = rule.empty is not None
        # A formula fails on an empty cell, and a column of codes has no values but those listed.
        settled = own or column.lenient or rule.codes is not None
        values = {} if settled else {each: _value(each, column, rule) for each in texts}
        doubtful = {text: value for text, value in values.items() if value is not None}
        header = headers.get(header_key(column.title))
        return cls(options.section, column.title, header, _other_keys(rule), texts, own, doubtful)

    @classmethod
    def carried(cls, batch: pl.DataFrame, name: str) -> Self | None:
        if noted(name) not in batch.columns or batch.is_empty():
            return None
        return cls(**json.loads(batch[noted(name)][0]))

    def note(self) -> pl.Expr:
        return pl.lit(json.dumps(asdict(self)))

    @property
    def days(self) -> list[date]:
        """The markers written as 9999-12-31, which match that day however a file writes it."""
        return _days(self.texts)

    def hint(self, cell: str) -> str:
        """How to make a cell empty. A 0 or a -1 could be a value of other columns."""
        if self.own or (_NUMBER.fullmatch(cell) and not is_marker(cell)):
            return empty_lines_hint(self._entry([*self.texts, cell]))
        return empty_hint(cell, self.section)

    def clash(self, marker: str) -> str:
        others = [each for each in self.texts if each != marker]
        return (
            f"{self.title} '{marker}' is listed under `empty`, but is also a value of this column. "
            f"If it is a value, add to the --mapping file: {self._entry(others)}. "
            f"If it stands for an empty cell, add: {self._entry(self.texts)}"
        )

    def _entry(self, texts: list[str]) -> str:
        source = f"column: {scalar(self.header)}, " if self.header else ""
        keys = f"{source}{self.other_keys}empty: [{', '.join(map(in_quotes, texts))}]"
        return entry_lines(self.title, keys, self.section)


def _days(texts: list[str]) -> list[date]:
    if not (days := [*filter(_DAY.fullmatch, texts)]):
        return []
    return pl.Series(days).str.to_date("%Y-%m-%d", strict=False).drop_nulls().to_list()


def _other_keys(rule: Rule) -> str:
    """The rest of a column's entry, since the user may paste a hint over the whole of it."""
    layout = rule.date_format and in_quotes(rule.date_format)
    keys = {"scale": rule.scale, "day_zero": rule.day_zero, "format": layout}
    return "".join(f"{key}: {value}, " for key, value in keys.items() if value)


def _value(marker: str, column: Column, rule: Rule) -> float | None:
    is_number = _NUMBER.fullmatch(marker)
    if column.kind == "label":
        return 0.0 if is_number or not is_marker(marker) else None
    if column.kind == "number" and is_number:
        return float(marker.replace(",", ".")) * (rule.scale or 1)
    if column.kind == "date" and (days := _days([marker])):
        return float((days[0] - date(1970, 1, 1)).days) if days[0].year in _REAL_YEARS else None
    if column.kind == "date" and rule.day_zero:
        day = counted_dates(pl.Series([marker]), rule.day_zero)[0]
        if day and day > _LAST_DAY_ZERO:
            return float((day - date(1970, 1, 1)).days)
    return None
