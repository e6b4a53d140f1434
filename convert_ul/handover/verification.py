"""Hold their balances against ours, so that every row of both files is accounted for."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from datetime import date

import numpy as np
import polars as pl

from convert_ul.handover.balances import by_contract, our_balances
from convert_ul.handover.received import STATE, TERMS, Received
from convert_ul.portfolio.pipeline import Portfolio
from convert_ul.tables.batch import Batch
from convert_ul.tables.results import BALANCES, with_kept

AGREES, CLOSED = "agrees", "closed"
FINDINGS = ["differs", "missing", "unknown", "ended", "rejected", "bad-row"]
MONEY = ["ours", "theirs", "difference"]
FINDINGS_MONEY = [*MONEY, *(f"{name}_difference" for name in [*BALANCES, *TERMS])]
LISTED = 10

_SCHEMA = {
    **dict.fromkeys(["policy_id", "product", "status", "message"], pl.String),
    "elapsed_months": pl.Int64,
    **dict.fromkeys(MONEY, pl.Float64),
}
_NOISE = 1e-6
"""Lets a difference of exactly the tolerance pass, though binary cannot hold 0.005."""
_SPOILT_IDS = {
    "leading zeros": pl.col("policy_id").str.strip_chars_start("0"),
    "a .0 at the end": pl.col("policy_id").str.replace(r"[.,]0+$", ""),
    "leading zeros and a .0": pl.col("policy_id").str.replace_all(r"^0+|[.,]0+$", ""),
    "capital letters": pl.col("policy_id").str.to_lowercase(),
}
"""What another program may do to an id, and the id with that undone."""


class Verification:
    """Their balances against the portfolio's, on a `later` day if not that of the conversion.

    Its counts are complete once `findings` has been read to its end.
    """

    def __init__(
        self, portfolio: Portfolio, received: Received, tolerance: float, later: date | None
    ) -> None:
        self.portfolio, self.received = portfolio, received
        self.tolerance, self.later = tolerance, later
        self._differences = {
            "account_value": "difference",
            **{name: f"{name}_difference" for name in received.beside},
        }
        self._schema = _SCHEMA | dict.fromkeys(self._differences.values(), pl.Float64)
        self._columns = [received.key, *list(self._schema)[1:]]
        self._schema |= dict.fromkeys(portfolio.review.kept, pl.String)
        self.examples = pl.DataFrame(schema=self._schema)
        """Of each finding, the largest differences, or else the first rows."""
        self.largest: dict[str, float] = defaultdict(float)
        """The largest difference in each figure that was compared."""
        self.beyond: Counter[str] = Counter()
        """How many differences in each figure are too large."""
        self._unmatched: list[pl.DataFrame] = []
        self._groups: list[pl.DataFrame] = []
        usable = pl.col("problem").is_null()
        self._usable = received.rows.filter(usable).drop("problem").with_row_index("place")
        self._bad = received.rows.filter(~usable)
        self._met = np.zeros(self._usable.height, dtype=bool)

    def findings(self, see: Callable[[Batch], None] | None = None) -> Iterator[pl.DataFrame]:
        """The findings on each batch of policies, and then their rows that no policy has taken."""
        batches = our_balances(self.portfolio, self.later, see)
        if self.received.is_by_contract:
            batches = by_contract(batches, self.portfolio.records.row_count)
        for ours in batches:
            yield self._noted(self._compared(ours))
        yield self._noted(self._left_over())

    @property
    def totals(self) -> pl.DataFrame:
        """The number of `rows` and the sums of money, by status."""
        return pl.concat(self._groups).group_by("status").sum()

    def count(self, *statuses: str) -> int:
        return int(self.totals.filter(pl.col("status").is_in(statuses))["rows"].sum())

    @property
    def compared(self) -> int:
        """How many accounts had a balance on both sides."""
        return self.count(AGREES, "differs")

    @property
    def fails_sign_off(self) -> bool:
        """Whether the conversion is one to be signed, and does not reconcile."""
        return self.portfolio.review.criteria.is_signed and not self.portfolio.passed

    @property
    def passed(self) -> bool:
        faults = self.count(*FINDINGS), self.portfolio.unapplied_changes, self.fails_sign_off
        return not any(faults)

    def near_ids(self) -> dict[str, tuple[str, str]]:
        """A missing and an unknown id that are nearly the same, by the way in which they differ."""
        unmatched, found = pl.concat(self._unmatched), {}
        for how, undone in _SPOILT_IDS.items():
            ids = unmatched.with_columns(undone=undone)
            missing, unknown = (ids.filter(status=status) for status in ("missing", "unknown"))
            pairs = missing.join(
                unknown.unique("undone", keep="first"), on="undone", maintain_order="left"
            )
            if pairs.height:
                found[how] = pairs["policy_id"][0], pairs["policy_id_right"][0]
                unmatched = ids.filter(~pl.col("undone").is_in(pairs["undone"].implode()))
        return found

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
            "account_value": (theirs, pl.col("account_value")),
            **{
                name: (pl.col(f"their_{name}"), pl.col(TERMS.get(name, name)))
                for name in self.received.beside
            },
        }
        differences, beyond, holds, faults = {}, {}, [], []
        in_force = theirs.is_not_null() & ~status.is_in(["ended", "rejected"])
        for figure, (their, our) in pairs.items():
            limit = self.tolerance * (figure != STATE) + _NOISE + their.abs() * np.finfo(float).eps
            differences[self._differences[figure]] = their - our
            # A figure that we could not work out agrees with nothing.
            beyond[figure] = in_force & ((their - our).abs() > limit).fill_null(True)
            if figure in ["account_value", *BALANCES]:
                holds.append(their.abs() > limit)
            title = "the balance" if figure == "account_value" else figure
            faults.append(pl.when(beyond[figure]).then(pl.lit(f"{title} is not ours")))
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
        """Let the rows of ended policies be blank, since they have no balance."""
        beside = (pl.col(f"their_{name}") == 0 for name in self.received.balances)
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
        sizes = pl.col(*self._differences.values()).abs()
        for figure, most in zip(self._differences, rows.select(sizes.max()).row(0), strict=True):
            self.largest[figure] = max(self.largest[figure], most or 0.0)
        unmatched = pl.col("status").is_in(["missing", "unknown"])
        self._unmatched.append(rows.select("policy_id", "status").filter(unmatched))
        found = rows.filter(pl.col("status").is_in(FINDINGS))
        self.examples = (
            pl.concat([self.examples, found])
            .sort(pl.max_horizontal(sizes), descending=True, maintain_order=True)
            .filter(pl.int_range(pl.len()).over("status") < LISTED)
        )
        return with_kept(found.rename({"policy_id": self.received.key}), self._columns)
