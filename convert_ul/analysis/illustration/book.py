"""A policy file's illustration: its rows, its totals, and what became of each policy."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
import polars as pl

from convert_ul.analysis.illustration.pool import pooled
from convert_ul.analysis.illustration.unit_linked import FIGURES, Illustrated, illustrated
from convert_ul.arrays import Floats, spans
from convert_ul.conversion import Stretch, groups, openings
from convert_ul.intake.findings import STATUSES, Status
from convert_ul.intake.policies import Policies
from convert_ul.intake.returns import Returns
from convert_ul.portfolio.pipeline import BATCH_SIZE, Portfolio
from convert_ul.valuation.valued import years_needed
from convert_ul.wording import counted

ILLUSTRATION_MONEY = [name for name in FIGURES if name != "survival"]
ILLUSTRATION_SCHEMA = pl.Schema(
    {"policy_id": pl.String(), "year": pl.Int64()}
    | dict.fromkeys(["return", *FIGURES], pl.Float64())
)
_BY_POLICY = ["opening", "guarantee", "guarantee_value"]
_KEPT_POLICIES, _KEPT_YEARS = 100_000, 3_000_000
"""The limits of a batch whose rows are kept until they can be put in the file's order."""
_ROWS_AT_ONCE = 100_000
_MOST_YEARS = 400


@dataclass(eq=False)
class BookIllustration:
    portfolio: Portfolio
    returns: Returns
    counts: dict[Status, int] = field(default_factory=lambda: dict.fromkeys(Status, 0))
    opening_reserve: float = 0.0
    _by_year: dict[str, Floats] = field(
        default_factory=lambda: {
            name: np.zeros(_MOST_YEARS) for name in ["policies", *ILLUSTRATION_MONEY]
        }
    )
    _by_product: list[pl.DataFrame] = field(default_factory=list)
    _with_balances: int = 0
    _with_bonus: set[str] = field(default_factory=set)
    _with_survivors: set[str] = field(default_factory=set)
    _with_causes: set[str] = field(default_factory=set)

    def batches(self, *, with_rows: bool) -> Iterator[Policies]:
        for policies in self.portfolio.policies(_KEPT_POLICIES if with_rows else BATCH_SIZE):
            if with_rows and (years := _years_to_run(policies)) > _KEPT_YEARS:
                size = policies.frame.height * _KEPT_YEARS // years
                yield from map(self.portfolio.read, policies.frame.iter_slices(size))
            else:
                yield policies

    def add(
        self, policies: Policies, *, with_rows: bool
    ) -> tuple[Policies, pl.DataFrame, Iterator[pl.DataFrame]]:
        """The batch with its findings, a row for each policy, and the rows of their years."""
        size, kept = policies.frame.height, []
        own = {name: np.zeros(size) for name in _BY_POLICY}
        at_reserve = self.portfolio.options.open_at == "reserve"
        policies, stretches = self._opened(policies)
        for pool in pooled(map(self._noted, stretches)):
            part = illustrated(pool, self.returns, at_reserve=at_reserve)
            self._total(part)
            firsts = np.flatnonzero(part.year == 0)
            own["opening"][part.row[firsts]] = part.figures["opening"][firsts]
            for name in _BY_POLICY[1:]:
                own[name][part.row[firsts]] = np.add.reduceat(part.figures[name], firsts)
            if with_rows:
                kept.append(part)
            self.portfolio.advance(len(firsts))
        findings = policies.findings
        self.portfolio.advance(int((~findings.standing).sum()))
        for status in Status:
            self.counts[status] += int((findings.statuses == status).sum())
        outcomes = _outcomes(policies, own)
        self._by_product.append(
            outcomes.filter(status="ok")
            .group_by("product")
            .agg(pl.len().cast(pl.Int64).alias("policies"), pl.col(_BY_POLICY).sum())
        )
        return policies, outcomes, self._rows(policies, kept)

    def totals(self) -> pl.DataFrame:
        """The book's sums by year, with no exits. Only `guarantee_value` allows for them."""
        year = np.flatnonzero(self._by_year["policies"])
        sums = {name: each[year] for name, each in self._by_year.items()}
        frame = pl.DataFrame({"year": year + 1, "return": self.returns.of(year), **sums})
        return frame.cast({"policies": pl.Int64})

    def by_product(self) -> pl.DataFrame:
        return pl.concat(self._by_product).group_by("product").sum().sort("product")

    def count_rows(self) -> int:
        """The length of the illustration, without rolling any account."""
        return sum(
            int((-(-(stretch.stop - stretch.start) // 12)).sum())
            for policies in self.portfolio.policies()
            for stretch in self._opened(policies)[1]
        )

    @property
    def passed(self) -> bool:
        return not self.counts[Status.REJECTED]

    @property
    def cautions(self) -> list[str]:
        texts = list(self.returns.warnings)
        if self._with_bonus:
            texts.append(
                f"the returns take the place of future bonuses, so none is declared for "
                f"{', '.join(sorted(self._with_bonus))}."
            )
        if self._with_survivors:
            texts.append(
                f"for {', '.join(sorted(self._with_survivors))}, the guarantees' cost covers only "
                "the time until the next death. What they cost for a survivor is left out."
            )
        if self._with_causes:
            texts.append(
                f"for {', '.join(sorted(self._with_causes))}, the cost of insurance is charged on "
                "the mean benefit over all causes of exit, and not on the death benefit alone."
            )
        if self._with_balances:
            texts.append(
                "deposits and loans stand beside the account, and are left out for "
                f"{counted(self._with_balances, 'policy', 'policies')}."
            )
        return texts

    def _opened(self, policies: Policies) -> tuple[Policies, Iterator[Stretch]]:
        """The returns take the place of the bonuses to come."""
        has_states = np.array([*(each.has_disability for each in policies.products), False])
        if has_states.any():
            policies = replace(policies, findings=policies.findings.copy())
            refused = has_states[policies.keys.product] & policies.findings.standing
            policies.findings.reject(refused, "illustrate does not take a product with disability")
        return openings(policies, replace(self.portfolio.options, future_bonus=False))

    def _noted(self, stretch: Stretch) -> Stretch:
        balances = stretch.policies.balances
        beside = (balances.bonus_deposit[stretch.rows] > 0) | (balances.loan[stretch.rows] > 0)
        self._with_balances += int(beside.sum())
        variant = stretch.variant
        if stretch.definition.bonus.yearly:
            self._with_bonus.add(variant.product.name)
        if any(map(variant.after_death_of, variant.alive)):
            self._with_survivors.add(variant.product.name)
        if stretch.definition.basis.causes:
            self._with_causes.add(variant.product.name)
        return stretch

    def _total(self, part: Illustrated) -> None:
        self.opening_reserve += part.opening_reserve
        for name, total in self._by_year.items():
            total += np.bincount(part.year, part.figures.get(name), _MOST_YEARS)

    def _rows(self, policies: Policies, parts: list[Illustrated]) -> Iterator[pl.DataFrame]:
        """The rows of the years, in the file's order. There is always one frame, if empty."""
        counts = np.zeros(policies.frame.height, dtype=np.int64)
        for part in parts:
            counts += np.bincount(part.row, minlength=len(counts))
        first = np.cumsum(counts) - counts
        cuts = np.flatnonzero(np.diff(first // _ROWS_AT_ONCE)) + 1
        for low, high in pairwise([0, *cuts, len(counts)]):
            policy, year = spans(np.zeros(high - low, dtype=np.int64), counts[low:high])
            figures = {name: np.empty(len(year)) for name in FIGURES}
            for part in parts:
                own = slice(*np.searchsorted(part.row, [low, high]))
                places = first[part.row[own]] - first[low] + part.year[own]
                for name, values in figures.items():
                    values[places] = part.figures[name][own] + 0.0  # turns -0.0 into 0.0
            ids = policies.frame["policy_id"].gather(low + policy)
            columns = {"policy_id": ids, "year": year + 1, "return": self.returns.of(year)}
            yield pl.DataFrame(columns | figures, ILLUSTRATION_SCHEMA)


def _years_to_run(policies: Policies) -> int:
    """Roughly, since it prices nothing."""
    return sum(
        int((years_needed(variant, cells)[cell] - policies.elapsed[rows] // 12).clip(0).sum())
        for variant, cells, rows, cell in groups(policies)
    )


def _outcomes(policies: Policies, figures: dict[str, Floats]) -> pl.DataFrame:
    findings = policies.findings
    names = pl.Series([*(each.name for each in policies.products), None], dtype=pl.String)
    return pl.DataFrame(
        {
            "policy_id": policies.frame["policy_id"],
            "product": names.gather(policies.keys.product),
            "status": pl.Series(STATUSES).gather(findings.statuses),
            "message": findings.messages(),
            **{name: np.where(findings.standing, each, np.nan) for name, each in figures.items()},
        },
        nan_to_null=True,
    )
