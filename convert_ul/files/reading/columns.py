"""What a caller wants from a file of records, and what the user said about that file."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

DecimalMark = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy"]


@dataclass(frozen=True)
class Column:
    """A `label` is text with few distinct values, which the caller interprets."""

    name: str
    kind: Literal["text", "label", "number", "date"]
    required: bool = False
    header: str | None = None
    """What it is matched and renamed by, if not by its name. Columns may share one."""
    lenient: bool = False
    """A cell that cannot be read is null and no problem; a number's text goes to `unread`."""

    @property
    def title(self) -> str:
        """What the user calls it."""
        return self.header or self.name

    @property
    def unread(self) -> str:
        return f"{self.name}:unread"


@dataclass(frozen=True)
class ReadOptions:
    columns: Mapping[str, str] = field(default_factory=dict)  # our name -> the file's header
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None
    encoding: str | None = None
    sheet: str | None = None
    constants: Mapping[str, str] = field(default_factory=dict)
    """By our name, every row's cell in a column that the file lacks. Numbers have a decimal
    point, and dates are YYYY-MM-DD."""
