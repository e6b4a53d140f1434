"""An earlier run's results, and how the book has changed since."""

import re
from collections import Counter
from collections.abc import Sequence
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from convert_ul.account.roll import HALF_A_CENT
from convert_ul.arrays import Bools
from convert_ul.errors import InputError
from convert_ul.files.reading.columns import Column, ReadOptions
from convert_ul.files.reading.records import open_records
from convert_ul.signoff.acceptances import without_leading_zeros
from convert_ul.signoff.checks import CHECKS, Check
from convert_ul.signoff.messages import ACCEPTED_BY, failures_in, tells_of_a_failure
from convert_ul.signoff.statuses import CONVERTED, RESULT_STATUSES, STATUS

_COLUMNS = [
    Column("policy_id", "text"),
    Column("status", "text"),
    Column("message", "text"),
    Column("conventional_reserve", "number"),
    Column("contract_id", "text"),
    Column("product", "text"),
    Column("value_date", "date"),
    *(
        Column(name, "number")
        for name in ("elapsed_months", "term_months", "term", "legacy_reserve", "legacy_difference")
    ),
]
_TYPES = {"text": pl.String, "number": pl.Float64, "date": pl.Date}
_WHAT_IT_TAKES = "--previous takes the results of a run, as -o writes them."
_READING_ADVICE = re.compile(r"Use --(decimal-mark|date-order|encoding|sheet)\b.*")
"""Those options speak of the policy file alone."""
_BATCH_SIZE = 200_000
_STATUS = pl.col("status")
_DIFFERING = ["differs", "accepted"]
_WHOSE = [
    pl.col("policy_id"),
    # A policy is the same policy, even if it has moved to another contract.
    pl.when(pl.col("policy_id").is_null()).then("contract_id"),
    pl.col("check"),
]


class Previous:
    """The results of earlier runs. Of a policy that is in several, the latest count."""

    def __init__(self, sources: Sequence[Path | pl.DataFrame]) -> None:
        self.files: list[tuple[str, str | None]] = []
        """Each one's name and hash."""
        rows = pl.concat(map(self._read, sources)).drop_nulls("policy_id")
        if len(sources) > 1:
            rows = rows.sort("elapsed_months", _STATUS == "ended", maintain_order=True)
        rows = rows.filter(pl.col("policy_id").is_last_distinct())
        self._failures = failures_in(rows.drop_nulls("message"))
        self._rows = rows.drop("message").with_row_index("place")
        self._seen = np.zeros(rows.height, dtype=bool)
        self._months_passed = np.inf
        self.counts: Counter[str] = Counter()
        """The policies so far that are `mended`, `still_differ`, `newly_differ` and `new`."""
        self.spoilt_id: tuple[str, str] | None = None
        """An id of then and a new one, if some differ only in their leading zeros."""

    @property
    def is_later(self) -> bool:
        """Whether some policy was older then than it is now."""
        return self._months_passed < 0

    @property
    def ids(self) -> pl.DataFrame:
        return self._rows.select("policy_id", "contract_id")

    @property
    def failed_checks(self) -> list[Check]:
        names = self._failures["check"].unique().to_list()
        return [check for check in CHECKS if check.name in names]

    def differed(self, check: Check, ids: pl.Series) -> Bools:
        """Whether each policy failed that check by itself."""
        return _among(ids, self._failures.filter(check=check.name)["policy_id"])

    def total_differed(self, check: Check, ids: pl.Series) -> Bools:
        """Whether each policy was in a contract whose total failed, whatever it is in now."""
        totals = self._failures.filter(pl.col("policy_id").is_null(), check=check.name)
        rows = self._rows.join(totals, on="contract_id", how="semi").filter(_STATUS != "ended")
        return _among(ids, rows["policy_id"])

    def since(self, differences: pl.DataFrame) -> pl.Series:
        """Whether each difference is `new`, is the `same`, or has `moved`."""
        then = self._failures.select(*_WHOSE, then="difference", failed=True)
        pairs = differences.select(*_WHOSE, "difference", "tolerance").join(
            then, on=then.columns[:3], how="left", nulls_equal=True, maintain_order="left"
        )
        # A message keeps only cents.
        limit = pl.max_horizontal("tolerance", HALF_A_CENT + 1e-9)
        near = (pl.col("difference") - pl.col("then")).abs() <= limit
        since = (
            pl.when(pl.col("failed").is_null())
            .then(pl.lit("new"))
            .when(near.fill_null(pl.col("difference").is_null()))
            .then(pl.lit("same"))
            .otherwise(pl.lit("moved"))
        )
        return pairs.select(since=since).to_series()

    def note(self, results: pl.DataFrame) -> None:
        """Count a batch of this run's results."""
        then = self._rows.select("policy_id", "place", was="status", months="elapsed_months")
        pairs = results.select("policy_id", "status", "elapsed_months").join(
            then, on="policy_id", how="left"
        )
        self._seen[pairs["place"].drop_nulls().to_numpy()] = True
        was, differs = pl.col("was"), _STATUS.is_in(_DIFFERING)
        was_faulty = was.is_in([*_DIFFERING, "rejected"])
        kinds = {
            "mended": was_faulty & (_STATUS == "ok"),
            "still_differ": was_faulty & differs,
            "newly_differ": ~was_faulty & differs,
            "new": was.is_null(),
            "new_and_differ": was.is_null() & differs,
            "newly_rejected": (was != "rejected") & (_STATUS == "rejected"),
            "ended": (was != "ended") & (_STATUS == "ended"),
        }
        self.counts.update(pairs.select(**kinds).sum().row(0, named=True))
        self.spoilt_id = self.spoilt_id or self._near(pairs.filter(was.is_null())["policy_id"])
        passed = (pl.col("elapsed_months") - pl.col("months")).filter(_STATUS.is_in(CONVERTED))
        if (least := pairs.select(passed.min()).item()) is not None:
            self._months_passed = min(self._months_passed, least)

    def missing(self, as_of: date | None) -> pl.DataFrame:
        """The policies that have left with no cause, and their `reserve`. Ask after the last batch.

        With no dates to go by, as many months have passed as for the policy that has aged least.
        """
        left = (pl.col("term_months") - pl.col("elapsed_months")).cast(pl.Int64)
        matured = left <= (self._months_passed if np.isfinite(self._months_passed) else 0)
        if as_of:
            end = pl.col("value_date").dt.offset_by(pl.format("{}mo", left))
            matured = (end <= as_of + timedelta(days=1)).fill_null(matured)
        gone = self._rows.filter(~self._seen, _STATUS != "ended")
        missing = gone.filter(~matured.fill_null(False))
        self.counts.update(missing=missing.height, matured=gone.height - missing.height)
        return missing.select("policy_id", "contract_id", "product", "reserve")

    def _near(self, new: pl.Series) -> tuple[str, str] | None:
        if not (padded := new.filter(new.str.contains(r"^0\d+$"))).len():
            return None
        bare = without_leading_zeros(padded)
        found = np.flatnonzero(_among(bare, self._rows["policy_id"]))
        return (bare[int(found[0])], padded[int(found[0])]) if len(found) else None

    def _read(self, source: Path | pl.DataFrame) -> pl.DataFrame:
        try:
            return self._results_in(source)
        except InputError as error:
            problems = (_READING_ADVICE.sub(_WHAT_IT_TAKES, each) for each in error.problems)
            raise InputError(*problems) from None

    def _results_in(self, source: Path | pl.DataFrame) -> pl.DataFrame:
        with open_records(source, _COLUMNS, ReadOptions()) as records:
            if absent := [each.name for each in _COLUMNS[:4] if each.name not in records.present]:
                raise InputError(
                    f"{records.name}: there is no column {absent[0]}. {_WHAT_IT_TAKES}"
                )
            if not records.row_count:
                raise InputError(f"{records.name}: there is no policy in it. {_WHAT_IT_TAKES}")
            self.files.append((records.name, records.sha256()))
            return pl.concat(_slim(rows, records.name) for rows in records.batches(_BATCH_SIZE))


def _among(ids: pl.Series, others: pl.Series) -> Bools:
    return ids.is_in(others.drop_nulls().implode()).fill_null(False).to_numpy()


def _slim(rows: pl.DataFrame, name: str) -> pl.DataFrame:
    message = pl.col("message")
    # An export calls an accepted policy ok, for its loaders.
    is_accepted = (_STATUS == "ok") & message.str.contains(f"; {ACCEPTED_BY}", literal=True)
    rows = rows.with_columns(
        status=pl.when(is_accepted).then(pl.lit("accepted")).otherwise(_STATUS)
    )
    silent = pl.format("the status is {}, but the message no longer says why", _STATUS)
    unknown = pl.format("status '{}' is none that a run gives", _STATUS.fill_null(""))
    fault = pl.coalesce(
        "problem",
        pl.when(~_STATUS.is_in(RESULT_STATUSES).fill_null(False)).then(unknown),
        pl.when(_STATUS.is_in(_DIFFERING) & ~tells_of_a_failure(message)).then(silent),
    )
    if faulty := rows.select("line", fault).drop_nulls().head(1).rows():
        line, cause = faulty[0]
        raise InputError(f"{name}, line {line}: {cause}. {_WHAT_IT_TAKES}")
    return rows.with_columns(
        pl.lit(None, _TYPES[each.kind]).alias(each.name)
        for each in _COLUMNS
        if each.name not in rows.columns
    ).select(
        "policy_id",
        "contract_id",
        "product",
        "value_date",
        "elapsed_months",
        _STATUS.cast(STATUS),
        pl.when(_STATUS != "ok").then("message"),
        pl.coalesce("term_months", 12 * pl.col("term")),
        reserve=pl.coalesce("conventional_reserve", "legacy_reserve", 0.0),
    )
