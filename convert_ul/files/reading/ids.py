"""Find the ids that several rows share, and those that some program has probably spoilt."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import polars as pl

from convert_ul.files.reading.chunks import has_text, joined, quoted
from convert_ul.files.reading.columns import Column, ReadOptions
from convert_ul.files.reading.markers import Markers
from convert_ul.wording import counted

_NO_IDS = [
    *("NULL", "null", "Null", "\\N", "None", "NaN", "nan", "NA", "N/A", "n/a", "<NA>", ".", "-"),
    *("#N/A", "#NV", "#REF!", "#VALUE!", "#NAME?", "#NUM!", "#DIV/0!", "#NULL!"),
]
_NO_GROUPS = [
    *("0" * count for count in range(1, 21)),
    *("9" * count for count in range(4, 21)),
    *(
        "0.0",
        "0,0",
        "0.00",
        "0,00",
        "-1",
        "?",
        "--",
        "none",
        "NONE",
        "nil",
        "N",
        "no",
        "No",
        "n.a.",
    ),
]
"""Texts that may be one row's own id, but stand for belonging to nothing where several share one.
"""
_ROUNDED = r"^[0-9](?:[.,][0-9]+)?[eE]\+[0-9]+$"
_LINES_NAMED = 3
_SORTED_IN_A_COPY = 2_000_000  # polars sorts faster, numpy in place


class Duplicates:
    """The rows that share an id, found at a cost of eight bytes a row while none does."""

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


class SpoiltIds:
    """The ids that a spreadsheet has rounded, or that stand for the lack of one."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self._columns = {column.name: column for column in columns if column.kind == "text"}
        self._found: dict[tuple[str, bool], tuple[int, str, int]] = {}

    def add(self, chunk: pl.DataFrame) -> None:
        for name, column in self._columns.items():
            if not has_text(chunk[name]):
                continue
            cell = pl.col(name)
            lacking = cell.is_in(_NO_IDS if column.required else _NO_IDS + _NO_GROUPS)
            odd = chunk[["line", name]].filter(lacking | cell.str.contains("+", literal=True))
            for rounded, test in ((True, cell.str.contains(_ROUNDED)), (False, lacking)):
                if odd.height and (rows := odd.filter(test)).height:
                    line, text, count = self._found.get(
                        (name, rounded), (rows["line"][0], rows[name][0], 0)
                    )
                    self._found[name, rounded] = line, text, count + rows.height

    def warnings(self, file: str, options: ReadOptions) -> Iterator[str]:
        for (name, rounded), (line, text, count) in self._found.items():
            start = f"{file}, line {line}: {name} '{text}'"
            rows = f"({counted(count, 'row')} of this kind)"
            if rounded:
                yield (
                    f"{start} looks like a long number that a spreadsheet has rounded {rows}. "
                    "Take the ids from the original extract."
                )
            elif count > 1 or text in _NO_IDS:
                yield (
                    f"{start} is taken as an id, but looks like the lack of one {rows}. "
                    f"{Markers.of(self._columns[name], options).hint(text)}"
                )
