"""Write batches as one Parquet file, without holding them all."""

from collections.abc import Iterator
from itertools import chain
from typing import IO

import polars as pl
from polars.io.plugins import register_io_source

ROW_GROUP_ROWS = 262_144
"""The rows in a group: many, since the writer holds some 50 kB about each until the footer."""


def write_parquet(frames: Iterator[pl.DataFrame], file: IO[bytes]) -> None:
    first = next(frames, pl.DataFrame())
    remaining = chain([first], frames)
    # polars cannot append to a Parquet file, but it can pull batches from a source.
    source = register_io_source(lambda *_: remaining, schema=first.schema)
    try:
        # Money hardly compresses, so a light codec saves much time at little cost in size.
        source.sink_parquet(file, compression="snappy", row_group_size=ROW_GROUP_ROWS)
    except pl.exceptions.PolarsError as error:
        raise OSError(str(error).partition("\n")[0]) from error
