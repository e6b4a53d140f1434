"""What every kind of source hands over: a header, and its rows in chunks of raw cells.

A chunk has `line`, `problem`, and for each wanted column its cells as trimmed text, null where
empty. A source that stores real numbers or dates puts those in a second column, named by
`stored`, and leaves their text null, so that they are never parsed and never count as evidence.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import polars as pl

from convert_ul.files.headers import Header

CHUNK_ROWS = 100_000
NO_TEXT = pl.lit(None, pl.String)


@dataclass(frozen=True)
class Source:
    header: Header
    chunks: Callable[[], Iterator[pl.DataFrame]]  # yields at least one chunk, in file order
    warnings: list[str] = field(default_factory=list)
    comma_separated: bool = False
    serial_dates: bool = True  # whether a day number counts from 1900


def stored(name: str) -> str:
    return f"{name} (stored)"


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
    malformed = rows["problem"].count() > 0
    wanted = {}
    for column, place in header.places.items():
        cell = pl.col(str(place))
        # The cells of a malformed row may be out of place; text is kept to identify the row.
        doubtful = malformed and column.kind in ("number", "date")
        wanted[column.name] = pl.when(pl.col("problem").is_null()).then(cell) if doubtful else cell
    return rows.select("line", "problem", **wanted)
