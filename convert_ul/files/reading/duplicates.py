"""Find all rows that share an id, at a cost of eight bytes a row while none does."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from convert_ul.files.reading.chunks import joined, quoted

_LINES_NAMED = 3
_SORTED_IN_A_COPY = 2_000_000  # polars sorts faster, numpy in place


class Duplicates:
    def __init__(self, column: str) -> None:
        self.column = column
        self._hashes = bytearray()
        self._rows = pl.DataFrame()

    def add(self, chunk: pl.DataFrame) -> None:
        self._hashes += _hashed(chunk[self.column].drop_nulls()).to_numpy().tobytes()

    def confirm(self, chunks: Iterable[pl.DataFrame]) -> None:
        """Compare the ids themselves wherever hashes repeat. Only then are the chunks read."""
        hashes = np.frombuffer(self._hashes, np.uint64)
        self._hashes = bytearray()
        if len(hashes) <= _SORTED_IN_A_COPY:
            hashes = pl.Series(hashes).sort().to_numpy()
        else:
            hashes.sort()
        repeated = hashes[1:][hashes[1:] == hashes[:-1]]
        del hashes
        if not len(repeated):
            return
        suspects = []
        for chunk in chunks:
            ids = chunk.select("line", id=self.column).drop_nulls()
            found = _hashed(ids["id"]).to_numpy()
            nearest = np.searchsorted(repeated, found).clip(max=len(repeated) - 1)
            suspects.append(ids.filter(repeated[nearest] == found))
        line = pl.col("line")
        # One line more than is named, since a row does not name its own.
        firsts = {
            f"line {rank}": line.get(rank, null_on_oob=True).over("id")
            for rank in range(_LINES_NAMED + 1)
        }
        rows = pl.concat(suspects).select(line, others=pl.len().over("id") - 1, **firsts)
        self._rows = rows.filter(pl.col("others") > 0)

    def marked(self, batch: pl.DataFrame) -> pl.DataFrame:
        if self._rows.is_empty() or batch.is_empty():
            return batch
        lines = self._rows["line"]
        start = lines.search_sorted(batch["line"][0], "left")
        end = lines.search_sorted(batch["line"][-1], "right")
        others = pl.col("others")
        firsts = pl.col("^line .$")
        named = pl.concat_list(pl.when(firsts != pl.col("line")).then(firsts).cast(pl.String))
        places = pl.concat_str(
            pl.when(others > 1).then(pl.lit("lines ")).otherwise(pl.lit("line ")),
            named.list.drop_nulls().list.head(_LINES_NAMED).list.join(", "),
            pl.when(others > _LINES_NAMED).then(pl.format(" and {} more", others - _LINES_NAMED)),
            ignore_nulls=True,
        )
        found = self._rows[start:end].select("line", places=places)
        where = batch.select("line").join(found, on="line", how="left", maintain_order="left")
        repeated = (
            f"{self.column} " + quoted(pl.col(self.column)) + " is a duplicate: it is also on "
        ) + pl.lit(where["places"])
        return batch.with_columns(problem=joined(pl.col("problem"), repeated))


def _hashed(ids: pl.Series) -> pl.Series:
    return ids.hash()
