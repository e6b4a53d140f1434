"""Hold their balances against ours, so that every row of both files is accounted for."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl

from convert_ul.handover.received import Received
from convert_ul.tables.results import BALANCES

AGREES, CLOSED = "agrees", "closed"
FINDINGS = ["differs", "missing", "unknown", "ended", "rejected", "bad-row"]
MONEY = ["ours", "theirs", "difference"]
FINDINGS_MONEY = [*MONEY, *(f"{name}_difference" for name in BALANCES)]
LISTED = 10

_SCHEMA = {
    **dict.fromkeys(["policy_id", "product", "status", "message"], pl.String),
    "elapsed_months": pl.Int64,
    **dict.fromkeys(MONEY, pl.Float64),
}
_NOISE = 1e-6
"""Lets a difference of exactly the tolerance pass, though binary cannot hold 0.005."""


class Verification:
    def __init__(self, received: Received, tolerance: float) -> None:
        self.received, self.tolerance = received, tolerance
        self._differences = [f"{name}_difference" for name in received.beside]
        self._schema = _SCHEMA | dict.fromkeys(self._differences, pl.Float64)
        self.examples = pl.DataFrame(schema=self._schema)
        """Of each finding, the largest differences, or else the first rows."""
        self.largest: dict[str, float] = defaultdict(float)
        """By column of differences, among all the balances that were compared."""
        self.beyond: Counter[str] = Counter()
        """Likewise, how many are too large."""
        self._groups: list[pl.DataFrame] = []
        usable = pl.col("problem").is_null()
        self._usable = received.rows.filter(usable).drop("problem").with_row_index("place")
        self._bad = received.rows.filter(~usable)
        self._met = np.zeros(self._usable.height, dtype=bool)

    def findings(self, batches: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        """Those of each batch of our balances, and then their rows that no policy has taken."""
        for ours in batches:
            yield self._noted(self._compared(ours))
        yield self._noted(self._left_over())

    @property
    def totals(self) -> pl.DataFrame:
        """By status: `rows`, and the sums of money."""
        return pl.concat(self._groups).group_by("status").sum()

    def count(self, *statuses: str) -> int:
        return int(self.totals.filter(pl.col("status").is_in(statuses))["rows"].sum())

    def _compared(self, ours: pl.DataFrame) -> pl.DataFrame:
        rows = ours.join(self._usable, on="policy_id", how="left", maintain_order="left")
        place = rows["place"].drop_nulls().to_numpy()
        # Rows of the policy file that share an id must not each add the one balance to the totals.
        taken = pl.col("place").is_in(pl.Series(place[self._met[place]]).implode())
        theirs = pl.when(pl.col("place").is_first_distinct() & ~taken).then("theirs")
        self._met[place] = True

        status = pl.col("status")
        self._accept_blanks(ours.filter(status == "ended")["policy_id"])
        pairs = {
            "difference": ("the balance", theirs, pl.col("account_value")),
            **{
                f"{name}_difference": (name, pl.col(f"their_{name}"), pl.col(name))
                for name in self.received.beside
            },
        }
        differences, beyond, holds, faults = {}, {}, [], []
        for column, (title, their, our) in pairs.items():
            limit = self.tolerance + _NOISE + their.abs() * np.finfo(float).eps
            differences[column], beyond[column] = their - our, (their - our).abs() > limit
            holds.append(their.abs() > limit)
            faults.append(pl.when(beyond[column]).then(pl.lit(f"{title} is not ours")))
        self.beyond.update(rows.select(**beyond).sum().row(0, named=True))
        unusable = pl.col("policy_id").is_in(self._bad["policy_id"].drop_nulls().implode())
        name, line = pl.lit(self.received.name), pl.col("line")
        at_line = pl.format("{}, line {}: ", name, line)
        cases = [
            (status == "rejected", "rejected", pl.col("message")),
            ((status == "ended") & pl.any_horizontal(holds), "ended", at_line + pl.col("message")),
            (status == "ended", CLOSED, pl.lit(None)),
            (unusable, "missing", "its row in " + name + " cannot be used"),
            (theirs.is_null(), "missing", name + " has no row for it"),
            (~pl.any_horizontal(beyond.values()), AGREES, pl.lit(None)),
        ]
        return rows.with_columns(
            status=pl.coalesce(
                *(pl.when(where).then(pl.lit(found)) for where, found, _ in cases),
                pl.lit("differs"),
            ),
            message=pl.coalesce(
                *(pl.when(where).then(text) for where, _, text in cases),
                pl.concat_str(
                    at_line + pl.concat_str(faults, separator="; ", ignore_nulls=True),
                    "message",
                    separator="; ",
                    ignore_nulls=True,
                ),
            ),
            ours="account_value",
            theirs=theirs,
            **differences,
        )

    def _accept_blanks(self, ended: pl.Series) -> None:
        """An ended policy has no balance, so its row may be left blank."""
        beside = (pl.col(f"their_{name}") == 0 for name in self.received.beside)
        blank = pl.all_horizontal(pl.col("problem") == "account_value is empty", *beside)
        closed = blank & pl.col("policy_id").is_in(ended.implode())
        self._bad = self._bad.filter(~closed.fill_null(False))

    def _left_over(self) -> pl.DataFrame:
        kind = self.received.key.removesuffix("_id")
        is_account = pl.col("line").ne_missing(self.received.totals_line)
        unknown = self._usable.filter(~self._met, is_account).with_columns(
            status=pl.lit("unknown"), problem=pl.lit(f"the policy file has no such {kind}")
        )
        bad = self._bad.with_columns(status=pl.lit("bad-row"))
        rows = pl.concat([unknown, bad, pl.DataFrame(schema=self._schema)], how="diagonal")
        where = pl.format("{}, line {}: {}", pl.lit(self.received.name), "line", "problem")
        return rows.sort("line").with_columns(message=where)

    def _noted(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Add rows to the totals, and return those that are findings."""
        rows = rows.select(pl.col(name).cast(kind) for name, kind in self._schema.items())
        self._groups.append(
            rows.group_by("status").agg(pl.len().cast(pl.Int64).alias("rows"), pl.col(MONEY).sum())
        )
        sizes = pl.col("difference", *self._differences).abs()
        for column, most in rows.select(sizes.max()).row(0, named=True).items():
            self.largest[column] = max(self.largest[column], most or 0.0)
        found = rows.filter(pl.col("status").is_in(FINDINGS))
        self.examples = (
            pl.concat([self.examples, found])
            .sort(pl.max_horizontal(sizes), descending=True, maintain_order=True)
            .filter(pl.int_range(pl.len()).over("status") < LISTED)
        )
        return found.rename({"policy_id": self.received.key})
