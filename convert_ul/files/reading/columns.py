"""What a caller wants from a file of records, and what the user said about that file."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import Literal

DecimalMark = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy"]
FIRST_YEAR, LAST_YEAR = 1850, 2200
"""The years between which every date of a policy has to lie."""


@dataclass(frozen=True)
class Usual:
    """What a column is usually like. This shapes hints and warnings, and rejects no row."""

    headers: tuple[str, ...] = ()
    """The column's common names in other systems."""
    pattern: str = ".*"
    """The pattern of a label's cells, in any case."""
    foreign: str = ""
    """The pattern of cells that say what a label means, in words that only a mapping can read."""
    span: tuple[float, float] = (-1e15, 1e15)
    """The lowest and the highest that a number usually is."""
    money: bool = False
    """Whether a totals row may add it up."""
    recent: bool = False
    """Whether a book in force has dates of the last decades here."""


@dataclass(frozen=True)
class Column:
    """A column that a caller wants. A `label` is text with few values, which the caller reads."""

    name: str
    kind: Literal["text", "label", "number", "date"]
    required: bool = False
    header: str | None = None
    """What it is matched and renamed by, if not by its name. Columns may share one."""
    lenient: bool = False
    """Whether a cell that cannot be read is null and no problem. A number's text is in `unread`."""
    percent: bool = False
    """Whether a number may be written as 300%."""
    usual: Usual = Usual()
    tentative: str = ""
    """What a cell has to be, as in "an amount", where the header may also mean something else.
    A cell that is not as `usual` says is then ignored with a warning, and rejects no row."""
    copied: bool = False
    """Whether it is only handed on as text, so that its header still counts as unused."""
    age: bool = False
    """Whether a number of years may be written as 30y5m."""

    @property
    def title(self) -> str:
        """What the user calls it."""
        return self.header or self.name

    @property
    def unread(self) -> str:
        return f"{self.name}:unread"


@dataclass(frozen=True)
class Rule:
    """What a mapping file says about the cells of one column."""

    origin: str
    """The file, line and key, as a message begins."""
    value: str | None = None
    codes: Mapping[str, str] | None = None
    empty: tuple[str, ...] | None = None
    date_format: str | None = None
    day_zero: date | None = None
    scale: float | None = None
    parts: tuple[str, ...] = ()
    """The headers of the columns that are joined to make this one."""
    join: str = "-"


@dataclass(frozen=True)
class ReadOptions:
    columns: Mapping[str, str] = field(default_factory=dict)  # our name -> the file's header
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None
    encoding: str | None = None
    sheet: str | None = None
    mapping: Path | None = None
    """A mapping file that is still to be applied, by `Mapping.reading`."""
    constants: Mapping[str, str] = field(default_factory=dict)
    """By our name, every row's cell in a column that the file lacks. Numbers have a decimal
    point, and dates are YYYY-MM-DD."""
    rules: Mapping[str, Rule] = field(default_factory=dict)
    empty: tuple[str, ...] = ()
    """Texts that stand for an empty cell."""
    ignore: tuple[str, ...] = ()
    """Headers that do not stand for our column of the same name."""
    keep: tuple[str, ...] = ()
    """Headers whose cells each batch also has as they are written, in the column `kept(header)`."""
    section: str = "policies"
    """The part of a mapping file that hints name."""
    warnings: tuple[str, ...] = ()
    """Warnings about these options themselves."""

    def rule(self, column: Column) -> Rule | None:
        key = header_key(column.title)
        return next((rule for ours, rule in self.rules.items() if header_key(ours) == key), None)

    def parts(self, column: Column) -> dict[Column, str]:
        """The columns that a source hands over in place of a joined one, with their headers."""
        rule = self.rule(column)
        return {
            Column(f"{column.name}:{place}", "text", required=True, header=column.title): theirs
            for place, theirs in enumerate(rule.parts if rule else ())
        }

    def markers(self, column: Column) -> list[str]:
        """The texts that stand for an empty cell in a column, of which none is a listed code."""
        rule = self.rule(column) or Rule("")
        given = self.empty if rule.empty is None else rule.empty
        if rule.empty is None and rule.codes is not None:
            # A 0 that the file has for want of a date may here be a code that is not yet listed.
            given = tuple(each for each in given if not each.lstrip("+-").isdigit())
        codes = {code.casefold() for code in rule.codes or {}}
        return [each for each in given if each and each.casefold() not in codes]


def kept(header: str) -> str:
    """The name of the batch's column that holds the text under one of `ReadOptions.keep`."""
    return f"kept:{header}"


def with_kept(columns: Sequence[Column], options: ReadOptions) -> tuple[list[Column], ReadOptions]:
    """The columns and options that also read `options.keep`, beyond the reach of any mapping."""
    headers = {kept(header): header for header in options.keep}
    copies = [Column(name, "label", header=name, lenient=True, copied=True) for name in headers]
    rules = {name: Rule(f"--keep {header}", empty=()) for name, header in headers.items()}
    return [*columns, *copies], replace(
        options, columns={**options.columns, **headers}, rules={**options.rules, **rules}, keep=()
    )


@lru_cache(maxsize=1024)
def header_key(header: str) -> str:
    """What is left to compare of a header."""
    return re.sub(r"[\s_\-\u200b\ufeff]+", "", header).casefold()
