"""The rows that are searched for a cause, gathered from the policy file and kept on disk.

A *case* is what a cause is sought for: a row that fails a check of its own, or the first row in
force of a contract that fails only on its totals. A *unit* is a contract, or a row outside any.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import polars as pl

from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.files.reading.records import Records
from convert_ul.files.spill import Spill
from convert_ul.intake.inputs import MISSING
from convert_ul.intake.policies import Policies
from convert_ul.product.cells import LIFELONG
from convert_ul.product.product import Product
from convert_ul.signoff import checks

ROWS_AT_ONCE = 200_000
_BACKGROUND_ROWS = 20_000
_UPSTREAM_FIRST = ["tariff_premium", "premium", "reserve"]
"""An error in one of these carries into those after it, and into the customer's values."""

LINE, UNIT, IN_FORCE = pl.col("line"), pl.col("unit"), pl.col("is in force")
IS_CASE, FAILS_ITSELF = pl.col("is a case"), pl.col("fails itself")
_CONTRACT = pl.col("contract_id")
CONTRACT_KEY = (
    pl.when(_CONTRACT.is_not_null()).then(_CONTRACT.cast(pl.String).hash()).alias("contract")
)
"""Stands for a contract's id, in far less room and time."""


def fact(name: str) -> str:
    """The column that holds a fact which reading the row has settled."""
    return f"fact:{name}"


def by_row(check: checks.Check) -> str:
    """The column that says whether the row is checked by itself, and not only in a total."""
    return f"by row:{check.name}"


def with_facts(
    policies: Policies, rates: Mapping[str, Callable[[Product], float | None]]
) -> pl.DataFrame:
    """The rows, each with whether it is in force, its facts, and these rates of its product."""

    def whole(values: Ints, known: Bools) -> pl.Series:
        return pl.Series(np.where(known, values, -1).astype(np.int16)).replace(-1, None)

    def of_product(read: Callable[[Product], float | None]) -> pl.Series:
        figures = pl.Series([*map(read, policies.products), None], dtype=pl.Float64)
        return figures.gather(keys.product)

    keys, age, months = policies.keys, policies.cells.lives[0].issue_age, policies.cells.term_months
    may_be_disabled = np.array([*(each.has_disability for each in policies.products), False])
    facts = {
        "issue_age": whole(age, age != MISSING),
        "term": whole(-(-months // 12), (months > 0) & (months < 12 * LIFELONG)),
        "elapsed_months": whole(policies.elapsed, policies.elapsed >= 0),
        "frequency": pl.Series(keys.frequency),
        "paid_up": pl.Series(keys.paid_up),
        "sex": pl.Series(keys.sex),
        "disabled": whole(keys.disabled.astype(np.int64), may_be_disabled[keys.product]),
    }
    cell = pl.DataFrame(facts).drop("elapsed_months").with_columns(policies.frame["product"])
    facts |= {key: of_product(read) for key, read in rates.items()}
    facts["one premium"] = pl.Series(np.isnan(policies.premium) | np.isnan(policies.instalment))
    cells, dated = policies.cells, policies.issue_day != MISSING
    born = "birth_date" in policies.frame.columns and policies.frame["birth_date"].is_not_null()
    facts["has issue date"], facts["has birth date"] = pl.Series(dated), pl.Series(dated) & born
    facts["has age in months"] = pl.Series(cells.lives[0].issue_age_months > 0)
    facts["has short first period"] = pl.Series(cells.first_months < 12)
    facts["is in mid-year"] = pl.Series(cells.clock.split(policies.elapsed)[1] > 0)
    facts["is prospective"] = of_product(
        lambda each: each.definition.reserve.between == "prospective"
    )
    facts["cell"] = cell.hash_rows().reinterpret(signed=True)
    named = (column.alias(fact(name)) for name, column in facts.items())
    return policies.frame.with_columns(*named, pl.Series("is in force", policies.findings.standing))


class Failures(NamedTuple):
    """The cases that fail one check, in rising order, with their figures."""

    case: Ints
    ours: Floats
    difference: Floats
    """NaN where the old figure is gone."""
    tolerance: Floats
    sum_insured: Floats
    """The row's, or its contract's where it is the total that fails."""

    def take(self, chosen: Ints | Bools) -> "Failures":
        return Failures._make(column[chosen] for column in self)


class Suspects:
    """The cases, numbered in the order of their lines, with every other row of their contracts."""

    def __init__(
        self, failed: pl.DataFrame, records: Records, read: Callable[[pl.DataFrame], pl.DataFrame]
    ) -> None:
        """`failed` has the failed checks, by `CONTRACT_KEY`. `read` gives rows `with_facts`."""
        self._pieces = Spill(pl.col("piece"))
        self._has_contracts = "contract_id" in records.present
        premiums = failed.filter(check=checks.TARIFF_PREMIUM.name).select(
            "line", pl.col("difference").alias(fact("premium difference"))
        )
        gathered = self._gather(failed, records, read)
        cases = pl.concat(self._keep(each, premiums) for each in gathered).sort("line")
        self.lines: Ints = cases["line"].cast(pl.Int64).to_numpy()
        self.in_force: Bools = cases["is in force"].to_numpy()
        self.contracts = pl.DataFrame(schema={"contract": pl.UInt64, "line": pl.Int64})
        """The line of each case that is in a contract, in rising order."""
        if self._has_contracts:
            self.contracts = cases.select("contract", line=self.lines).drop_nulls()
        self.failures = self._failures(failed, cases.select("sum_insured", "unit sum"))
        """By the name of the check, with the upstream ones first."""
        self.lead = np.zeros(len(self), dtype=np.int8)
        """The place among them of each case's first failed check."""
        self.difference, self.miss = np.zeros(len(self)), np.zeros(len(self))
        """Of that check: in money, and in tolerances."""
        for place, each in reversed(list(enumerate(self.failures.values()))):
            self.lead[each.case], self.difference[each.case] = place, each.difference
            self.miss[each.case] = in_tolerances(each.difference, each.tolerance)
        of_premium = np.array([name.endswith("premium") for name in self.failures])[self.lead]
        elapsed = cases[fact("elapsed_months")].fill_null(0).to_numpy()
        self.kin: Ints = cases[fact("cell")].to_numpy() + np.where(of_premium, 0, elapsed)
        """The same for cases whose first failed figure is worked out alike but for their size."""

    def __len__(self) -> int:
        return len(self.lines)

    def case_on(self, lines: pl.DataFrame) -> Ints:
        """The numbers of the cases on the lines that the first column holds."""
        return np.searchsorted(self.lines, lines[:, 0].to_numpy())

    def pieces(self) -> Iterator[pl.DataFrame]:
        """All the rows, with no unit split."""
        return self._pieces.buckets()

    def units_of(self, cases: Ints) -> Iterator[pl.DataFrame]:
        """The rows of these cases' units, of which they are `wanted`, in batches to be valued."""
        waiting = pl.DataFrame()
        for rows in self.pieces():
            rows = self.wanting(cases, rows)
            if waiting.height + rows.height > ROWS_AT_ONCE and waiting.height:
                yield waiting
                waiting = pl.DataFrame()
            if rows.height > 2 * ROWS_AT_ONCE:
                part = UNIT.hash() % (rows.height // ROWS_AT_ONCE)
                yield from rows.with_columns(piece=part).partition_by("piece")
            elif rows.height:
                waiting = pl.concat([waiting, rows])
        if waiting.height:
            yield waiting

    def wanting(self, cases: Ints, rows: pl.DataFrame) -> pl.DataFrame:
        """Those of the rows that are in these cases' units."""
        wanted = pl.col("wanted")
        rows = rows.with_columns(wanted=_is_among(rows["line"], self.lines[cases]))
        rows = rows.filter(wanted.any().over(UNIT) if self._has_contracts else wanted)
        return rows.with_columns(case=np.minimum(self.case_on(rows.select(LINE)), len(self) - 1))

    def _gather(
        self, failed: pl.DataFrame, records: Records, read: Callable[[pl.DataFrame], pl.DataFrame]
    ) -> Iterator[pl.DataFrame]:
        """The suspects' rows, with no unit split. On the way it takes the `background`."""
        lines = failed["line"].drop_nulls().unique().to_numpy()
        wanted, size = FAILS_ITSELF, len(lines)
        # Rows that share their age and term share their valuation, so they stay together.
        place = pl.struct(fact("issue_age"), fact("term")).hash()
        if self._has_contracts:
            keys = failed["contract"].drop_nulls().unique().sort()
            wanted |= pl.col("contract fails")
            place = pl.when(_CONTRACT.is_null()).then(place).otherwise(_CONTRACT.hash())
            size += len(keys)
        drawn = LINE.hash() % (records.row_count // _BACKGROUND_ROWS + 1) == 0
        by_contract, background = Spill(pl.col("piece")), []
        for frame in records.batches(ROWS_AT_ONCE // 4):
            frame = frame.with_columns(_is_among(frame["line"], lines).alias("fails itself"))
            if self._has_contracts:
                own = frame.select(CONTRACT_KEY).to_series()
                frame = frame.with_columns(_is_in_sorted(own, keys).alias("contract fails"))
            if (frame := frame.filter(wanted | drawn)).height:
                rows = read(frame)
                background.append(rows.filter(drawn & IN_FORCE))
                rows = rows.filter(wanted).with_columns(piece=place % (size // ROWS_AT_ONCE + 1))
                if self._has_contracts:
                    by_contract.add(rows)
                else:
                    yield rows
        self.background = pl.concat(background)
        """A sample of all the policies in force, whether they differ or not."""
        yield from by_contract.buckets()

    def _keep(self, rows: pl.DataFrame, premiums: pl.DataFrame) -> pl.DataFrame:
        """Store whole units with what a trial needs, and return the cases among them."""
        rows = rows.join(premiums, on="line", how="left", maintain_order="left")
        rows = _in_contracts(rows) if self._has_contracts else _alone(rows)
        self._pieces.add(rows)
        held = pl.when(IN_FORCE).then("sum_insured").fill_null(0.0)
        rows = rows.with_columns(
            held, (held.sum().over(UNIT) if self._has_contracts else held).alias("unit sum")
        )
        columns = ["line", "is in force", fact("cell"), fact("elapsed_months")]
        columns += ["sum_insured", "unit sum"]
        return rows.filter(IS_CASE).select(*columns, *[CONTRACT_KEY] * self._has_contracts)

    def _failures(self, failed: pl.DataFrame, sums: pl.DataFrame) -> dict[str, Failures]:
        """A contract's total goes to its first case, unless its rows show that difference."""
        found, firsts = {}, self.contracts.unique("contract", keep="first")
        names = failed["check"].unique().cast(pl.String).sort().to_list()
        for name in dict.fromkeys([*filter(names.__contains__, _UPSTREAM_FIRST), *names]):
            failing = failed.filter(check=name).with_columns(of_total=LINE.is_null())
            if failing["line"].null_count():
                own = failing.drop_nulls("line")
                totals = failing.filter(LINE.is_null()).join(own, on="contract", how="anti")
                totals = totals.drop("line").join(firsts, on="contract")
                failing = own.vstack(totals.select(own.columns))
            both = failing.drop("contract", "check").sort("line")
            ours, difference, tolerance = (
                both[each].to_numpy() for each in ("ours", "difference", "tolerance")
            )
            case = self.case_on(both.select(LINE))
            of_row, of_unit = (each.to_numpy()[case] for each in sums.get_columns())
            held = np.where(both["of_total"].to_numpy(), of_unit, of_row)
            found[name] = Failures(case, ours, difference, tolerance, held)
        return found


def in_tolerances(difference: Floats, tolerance: Floats) -> Floats:
    return np.abs(difference) / np.maximum(tolerance, 1e-100)


def _is_among(lines: pl.Series, chosen: Ints) -> pl.Series:
    return pl.Series(np.isin(lines.to_numpy(), chosen, kind="table"))


def _is_in_sorted(values: pl.Series, chosen: pl.Series) -> pl.Series:
    """Unlike `is_in`, this builds no table of the chosen ones for each batch."""
    places = np.searchsorted(chosen.to_numpy(), values.fill_null(0).to_numpy())
    return (chosen.extend_constant(None, 1).gather(places) == values).fill_null(False)


def _alone(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(pl.lit(True).alias("is a case"), unit=LINE, lead=LINE)


def _in_contracts(rows: pl.DataFrame) -> pl.DataFrame:
    unit = pl.when(_CONTRACT.is_null()).then(LINE).otherwise(LINE.min().over(_CONTRACT))
    rows = rows.with_columns(unit=unit)
    firsts = (pl.when(each).then(LINE).min().over(UNIT) for each in (FAILS_ITSELF, IN_FORCE))
    rows = rows.with_columns(lead=pl.coalesce(*firsts, UNIT))
    flags = {"is a case": FAILS_ITSELF | (pl.col("lead") == LINE)}
    flags["a row fails"] = FAILS_ITSELF.any().over(UNIT)
    for check in checks.OF_CONTRACTS:
        if check.theirs in rows.columns:
            theirs = pl.col(check.theirs)
            lacking = (IN_FORCE & theirs.is_null()).any().over(UNIT)
            several = (IN_FORCE & (theirs != 0)).sum().over(UNIT) >= 2
            flags[by_row(check)] = _CONTRACT.is_null() | (several & ~lacking)
    return rows.with_columns(**flags)
