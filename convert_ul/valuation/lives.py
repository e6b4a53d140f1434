"""An insured life from year to year, on its product's basis and with its own rating."""

from dataclasses import dataclass, field

import numpy as np

from convert_ul.arrays import Bools, Ints
from convert_ul.basis.clock import Clock
from convert_ul.basis.mortality import Exposure, Mortality
from convert_ul.basis.periods import Interest, Periods, Survival, survival_of
from convert_ul.caching import cached_property
from convert_ul.product.cells import LIFELONG, Cells, Life

Problems = dict[int, str]
"""Why a cell cannot be valued, by its position."""


def years_in_table(mortality: Mortality, life: Life, exact_ages: bool = False) -> Ints:
    """Years from issue to the table's end; one more if it stops short of q = 1, to show the gap."""
    last_age = mortality.last_age + (not mortality.closed)
    # With exact ages, a short first period may end before the next birthday.
    years: Ints = np.clip(last_age + 1 + exact_ages - life.issue_age - life.age_shift, 1, None)
    return years


@dataclass(frozen=True, eq=False)
class Insured:
    mortality: Mortality
    life: Life
    rows: int
    first_year: int = 0
    """Below zero, the rows begin before the issue, at ultimate rates."""
    clock: Clock = field(default_factory=Clock)
    exact_term: Ints | None = None
    """The term in months where ages are exact, since a short last period has its own rate."""

    @classmethod
    def of(cls, mortality: Mortality, life: Life, rows: int, cells: Cells) -> "Insured":
        """One of the cells' lives, on their clock."""
        term = cells.term_months if cells.exact_ages else None
        return cls(mortality, life, rows, clock=cells.clock, exact_term=term)

    @cached_property
    def exposure(self) -> Exposure:
        year, life = self.first_year + np.arange(self.rows)[:, None], self.life
        if self.exact_term is not None:
            years, months = np.divmod(life.issue_age_months + self.clock.month(year), 12)
            span = self.clock.months_by_year(self.exact_term, self.rows)
            return Exposure(life.issue_age + life.age_shift + years, year, None, months, span)
        age = life.issue_age + life.age_shift + year
        calendar_year = life.birth_year + life.issue_age + year if self._dated else None
        return Exposure(
            age, np.broadcast_to(np.where(year < 0, LIFELONG, year), age.shape), calendar_year
        )

    @cached_property
    def survival(self) -> Survival:
        life = self.life
        return survival_of(self.mortality, self.exposure, life.extra_force, life.q_multiple)

    def periods(self, term_months: Ints, interest: Interest) -> Periods:
        months = self.clock.months_by_year(term_months, self.rows)
        lead = self.clock.lead(np.arange(self.rows)[:, None])
        return Periods.of(self.survival, months, interest, lead)

    def problems(self, missing: Bools, term_months: Ints) -> Problems:
        """A message for each cell that needs a rate which this life's table lacks."""
        missing = missing & np.isnan(self.survival.q)
        return {
            int(cell): self._no_rate(
                int(missing[:, cell].argmax()), cell, term_months[cell] >= 12 * LIFELONG
            )
            for cell in np.flatnonzero(missing.any(axis=0))
        }

    @property
    def _dated(self) -> bool:
        return self.mortality.generational

    def _no_rate(self, year: int, cell: np.intp, lifelong: bool) -> str:
        table, age = self.mortality, self.exposure.age[year, cell]
        if self.exact_term is not None:
            age += ~np.isnan(table.q(Exposure(np.array(age))))  # it lacks the birthday's rate
        if year and age > table.last_age and not table.closed:
            needs = "a lifelong policy" if lifelong else f"a term that reaches age {age}"
            return (
                f"{table.source} stops at age {table.last_age} short of q = 1, "
                f"so {needs} needs last_age"
            )
        where = f"age {age}"
        if shift := self.life.age_shift[cell]:
            where += f" (after an age_shift of {shift})"
        if table.select:
            where += f" in policy year {year + 1}"
        if self.exposure.calendar_year is not None:
            where += f" in {self.exposure.calendar_year[year, cell]}"
        if table.select and (not year or table.first_age <= age <= table.last_age):
            return (
                f"{table.source} has no select rate for {where}. "
                "With select: false, the product uses the ultimate rates alone"
            )
        return (
            f"{table.source} has no rate for {where}; "
            f"its ages run from {table.first_age} to {table.last_age}"
        )
