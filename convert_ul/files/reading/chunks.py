"""What every kind of source hands over: a header, and its rows in chunks of raw cells.

A chunk has `line`, `problem`, and for each wanted column its cells as trimmed text, null where
empty, or as numbers if all of them were read as such. Where real numbers or dates are mixed with
text, they go in a second column, named by `stored`, and their text is null. Values that are not
text are never parsed and never count as evidence.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from convert_ul.files.reading.headers import Header

CHUNK_ROWS = 100_000
NO_TEXT = pl.lit(None, pl.String)

# Number columns that a source may try to parse directly, which is quicker than by way of text.
# The survey adds to them while it reads.
Shortcuts = Mapping[str, type[pl.DataType]]


@dataclass(frozen=True)
class Source:
    header: Header
    chunks: Callable[[Shortcuts], Iterator[pl.DataFrame]]  # at least one chunk, in file order
    warnings: list[str] = field(default_factory=list)
    comma_separated: bool = False
    serial_dates: bool = True  # whether a day number counts from 1900
    late_warnings: Callable[[], list[str]] = list  # known once the chunks have been read


def stored(name: str) -> str:
    return f"{name} (stored)"


def has_text(cells: pl.Series) -> bool:
    return cells.dtype == pl.String and cells.count() > 0


def numbered(rows: pl.DataFrame, first_line: int) -> pl.DataFrame:
    """The rows with their `line`, counted from `first_line`, and with no `problem`."""
    lines = pl.Series("line", np.arange(first_line, first_line + rows.height, dtype=np.int64))
    return rows.hstack([lines, pl.Series("problem", dtype=pl.String).clear(rows.height)])


def trimmed(text: pl.Expr) -> pl.Expr:
    return text.str.strip_chars().replace("", None)


def quoted(text: pl.Expr) -> pl.Expr:
    """A cell as a message shows it."""
    short = pl.when(text.str.len_chars() > 60).then(text.str.head(57) + "...").otherwise(text)
    return "'" + short + "'"


def joined(*problems: pl.Expr) -> pl.Expr:
    return pl.concat_str(problems, separator="; ", ignore_nulls=True).replace("", None)


def wanted_cells(rows: pl.DataFrame, header: Header) -> pl.DataFrame:
    """A chunk, from `line`, `problem` and trimmed cells in columns named "0", "1" and so on."""
    cells = [str(place) for place in range(rows.width - 2)]
    if all(rows[cell].has_nulls() for cell in cells):
        rows = rows.filter(pl.any_horizontal(pl.col("problem", *cells).is_not_null()))
    if beyond := [cell for cell in cells[header.width :] if rows[cell].count()]:
        # Cells that have slipped to the right look just like this.
        overflow = quoted(pl.coalesce(beyond)) + " stands beyond the last header"
        rows = rows.with_columns(problem=pl.coalesce("problem", overflow))
    wanted = {column.name: rows[str(place)] for column, place in header.places.items()}
    chunk = pl.DataFrame({"line": rows["line"], "problem": rows["problem"], **wanted})
    if not chunk["problem"].count():
        return chunk
    # The cells of a malformed row may be out of place; text is kept to identify the row.
    doubtful = [column.name for column in header.places if column.kind in ("number", "date")]
    return chunk.with_columns(pl.when(pl.col("problem").is_null()).then(name) for name in doubtful)
