"""Value cases another way, and measure how far their checks then are from passing."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
import polars as pl

from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.causes.suspects import (
    FAILS_ITSELF,
    IN_FORCE,
    UNIT,
    Suspects,
    by_row,
    in_tolerances,
)
from convert_ul.causes.ways import MONTHS_EARLIER, Change, Way
from convert_ul.conversion import Measures, Options, appraise
from convert_ul.files.products.catalogue import Catalogue
from convert_ul.formula.value import Value
from convert_ul.intake import dates
from convert_ul.intake.findings import Status
from convert_ul.intake.inputs import MISSING
from convert_ul.intake.policies import Policies, read_policies
from convert_ul.product.product import Product
from convert_ul.product.tariff import Tariff
from convert_ul.signoff import checks
from convert_ul.signoff.contracts import compare_totals

_MARK = " changed \x1f "


class Outcome(NamedTuple):
    """What one way does for some cases, which are in rising order."""

    case: Ints
    miss: Floats
    """The worst of all the case's checks, in tolerances. Infinite if the way has no bearing."""
    difference: Floats
    """What is left of the difference in its first failed check."""

    @property
    def fitting(self) -> Ints:
        return self.case[self.miss <= 1]

    @classmethod
    def joined(cls, parts: Iterable["Outcome"]) -> "Outcome":
        nothing = cls(np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros(0))
        whole = cls._make(map(np.concatenate, zip(nothing, *parts, strict=True)))
        return whole.take(np.argsort(whole.case))

    def take(self, chosen: Ints | Bools) -> "Outcome":
        return Outcome._make(column[chosen] for column in self)


@dataclass(frozen=True, eq=False)
class Trials:
    suspects: Suspects
    catalogue: Catalogue
    options: Options

    def on_all(self, way: Way, cases: Ints) -> Outcome:
        return Outcome.joined(self.of([way], rows)[0] for rows in self.suspects.units_of(cases))

    def of(self, ways: Sequence[Way], rows: pl.DataFrame) -> list[Outcome]:
        """Each way's outcome for the `wanted` cases among these rows, which make whole units.

        They are valued as one batch, which is far quicker than one by one.
        """
        catalogue = _WithChanges(self.catalogue)
        edited = (
            _edited(rows, way, catalogue).with_columns(way=number)
            for number, way in enumerate(ways)
        )
        stack = pl.concat(edited, how="diagonal_relaxed", rechunk=True)
        if stack.is_empty():
            return [Outcome.joined([])] * len(ways)
        if "contract_id" in stack.columns:
            stack = stack.with_columns(contract_id=pl.format("{} {}", "way", "contract_id"))
        policies = read_policies(stack, catalogue, self.options.as_of)
        if MONTHS_EARLIER in stack.columns:
            policies = _moved_back(policies, stack[MONTHS_EARLIER].fill_null(0).to_numpy())
        outcome, number = self._judged(policies), stack["way"].to_numpy()
        wanted = (stack["wanted"] & stack["altered"]).to_numpy()
        return [
            Outcome.joined([outcome.take(wanted & (number == each))]) for each in range(len(ways))
        ]

    def _judged(self, policies: Policies) -> Outcome:
        """An element for each row. It means something only for the cases."""
        course = appraise(policies, self.options)
        suspects, policies, rows, now = self.suspects, course.policies, policies.frame, course.now
        case, in_force = rows["case"].to_numpy(), rows["is in force"].to_numpy()
        lead, before = suspects.lead[case], suspects.difference[case]
        places = {name: place for place, name in enumerate(suspects.failures)}
        lost = in_force & ~policies.findings.standing
        miss, of_totals = np.where(lost, np.inf, 0.0), np.zeros(rows.height)
        left = np.full(rows.height, np.nan)
        totals = _totals_by_row(policies, now, self.options)
        for check, found in checks.compare(policies, now, self.options).items():
            own, difference = in_tolerances(found.difference, found.tolerance), found.difference
            if f"{check.name} difference" in totals.columns:
                total, limit = (
                    totals[f"{check.name} {each}"].to_numpy()
                    for each in ("difference", "tolerance")
                )
                alone = rows[by_row(check)].to_numpy()
                # Where no row fails by itself, it is the totals that must come right.
                summed = ~alone | ~rows["a row fails"].to_numpy()
                of_total = np.where(lost, np.inf, in_tolerances(total, limit))
                of_totals = np.fmax(of_totals, np.where(summed, of_total, 0.0))
                own, difference = np.where(alone, own, 0.0), np.where(summed, total, difference)
            miss = np.fmax(miss, np.where(in_force, own, 0.0))
            left = np.where(lead == places.get(check.name), difference, left)
        if billed := checks.compare_instalment(policies, now, self.options):
            own = in_tolerances(billed.difference, billed.tolerance)
            miss = np.fmax(miss, np.where(billed.differs, np.maximum(own, 2.0), 0.0))
            left = np.where(lead == places.get("instalment"), billed.difference, left)
        if totals.width:
            # A row that is no case shares its contract's group, so it must pass too.
            shared = np.maximum(of_totals, np.where(rows["is a case"].to_numpy(), 0.0, miss))
            worst = rows.with_columns(shared=shared).select(pl.max("shared").over("way", UNIT))
            miss = np.maximum(miss, worst.to_series().to_numpy())
        moved = np.abs(left - before) > 1e-6 * np.abs(before)
        return Outcome(case, np.where(moved, miss, np.inf), left)


def _totals_by_row(policies: Policies, now: Measures, options: Options) -> pl.DataFrame:
    """Beside each row, the comparisons of its contract's totals. No columns without contracts."""
    if "contract_id" not in policies.frame.columns:
        return pl.DataFrame()
    totals = compare_totals(policies, now, options)
    ids = policies.frame.select("contract_id")
    return ids.join(totals, on="contract_id", how="left", maintain_order="left")


def _edited(rows: pl.DataFrame, way: Way, catalogue: "_WithChanges") -> pl.DataFrame:
    """The units on which the way bears, with the rows that it alters marked `altered`."""
    edits = way.edits(rows.columns)
    if way.change:
        edits["product"] = catalogue.mark(way.change) + pl.col("product")
    if not edits:
        return rows.clear().with_columns(altered=pl.lit(False))
    altered, concerned = way.among.fill_null(False) & IN_FORCE, pl.col("altered") & pl.col("wanted")
    if "contract_id" in rows.columns:
        concerned = concerned.any().over(UNIT)
        if (reserve := by_row(checks.RESERVE)) in rows.columns:
            # A row whose own reserve agrees is not why another row of its contract differs.
            altered &= FAILS_ITSELF | ~pl.col(reserve) | ~pl.col("a row fails")
    rows = rows.with_columns(altered=altered).filter(concerned)
    return rows.with_columns(
        pl.when("altered").then(cell).otherwise(name if name in rows.columns else None).alias(name)
        for name, cell in edits.items()
    )


def _moved_back(policies: Policies, months: Ints) -> Policies:
    elapsed = policies.elapsed - months
    policies.findings.statuses[elapsed < 0] = Status.REJECTED
    # Formulas that count days then count those of the earlier date.
    dated = policies.issue_day != MISSING
    issue_day = np.where(dated, dates.add_months(policies.issue_day, months), MISSING)
    return replace(policies, elapsed=np.maximum(elapsed, 0), issue_day=issue_day)


class _ChangedTariff(Tariff):
    """A tariff, each of whose products is changed as it is picked."""

    def __init__(self, tariff: Tariff, change: Change) -> None:
        vars(self).update(vars(tariff))
        self._changed: Callable[[Product], Product] = cache(change)
        self.first = self._changed(tariff.first)

    def pick(
        self,
        facts: Mapping[str, Value],
        size: int,
        pending: Collection[str] = (),
        *,
        merge: bool = False,
    ) -> tuple[list[Product], Ints, Value]:
        products, place, faults = super().pick(facts, size, pending, merge=merge)
        changed = [each if each is self.first else self._changed(each) for each in products]
        return changed, place, faults


class _WithChanges(Catalogue):
    """A catalogue in which a mark before a product's name asks for that product changed."""

    def __init__(self, catalogue: Catalogue) -> None:
        vars(self).update(vars(catalogue))
        self._changes: list[Change] = []

    def mark(self, change: Change) -> str:
        if change not in self._changes:
            self._changes.append(change)
        return f"{self._changes.index(change)}{_MARK}"

    def find(self, name: str) -> Tariff | None:
        place, marked, own = name.partition(_MARK)
        if not marked:
            return super().find(name)
        tariff = super().find(own)
        return tariff and _ChangedTariff(tariff, self._changes[int(place)])
