"""Fit a stretch's policy years to the receiving system: their targets, rates and charges."""

from typing import NamedTuple

import numpy as np

from convert_ul.account.fit import Fit, SystemRules, fit_charges
from convert_ul.account.roll import Reopening
from convert_ul.account.standard import Standard
from convert_ul.account.years import Amounts, Item
from convert_ul.arrays import Floats, Ints
from convert_ul.basis.mortality import Exposure, Mortality
from convert_ul.basis.periods import LEAST_SURVIVAL
from convert_ul.conversion.stretch import Chosen, Stretch
from convert_ul.product.decrements import Decrements
from convert_ul.product.values import OLDEST_AGE
from convert_ul.valuation.parts import split
from convert_ul.valuation.valued import Valuation
from convert_ul.valuation.yearly import CellYears

_ANY_CALENDAR_YEAR = 2025


class SurrenderCharges(NamedTuple):
    """The acquisition cost that premiums have yet to recover, for some years of some policies.

    A system that does not hold it as a surrender charge has zeros here.
    """

    stretch: Stretch
    policy: Chosen
    year: Ints

    @property
    def closing(self) -> Floats:
        """The charge at each year's end."""
        if not has_surrender_charge(self.stretch):
            return np.zeros(len(self.year))
        stretch, policy, year = self
        at, weights = stretch.cell_years(policy, year), stretch.weights_in(policy, year)
        reserve = split(at, weights, stretch.terms.issued)["acquisition_expense_reserve"]
        return np.maximum(-reserve, 0.0)

    @property
    def opening(self) -> Floats:
        """Where each year's straight line starts. The first starts at the cost due at issue."""
        stretch, policy, year = self
        opening = self._replace(year=np.maximum(year - 1, 0)).closing
        if has_surrender_charge(stretch) and len(first := np.flatnonzero(year == 0)):
            own = np.arange(len(stretch))[policy][first]
            at, weights = stretch.cell_years(own, year[first]), stretch.weights_in(own, year[first])
            opening[first] = -at.amounts(weights).get(Item.ACQUISITION, 0.0)
        return opening

    def after(self, gone: Ints) -> Floats:
        """Return the charge after so many months of each year. At issue itself there is none."""
        if not has_surrender_charge(self.stretch):
            return np.zeros(np.broadcast_shapes(gone.shape, self.year.shape))
        at = self.stretch.cell_years(self.policy, self.year)
        part = np.minimum(gone / np.maximum(at.valuation.periods.months.take(at.positions), 1), 1)
        line = (1 - part) * self.opening + part * self.closing
        return np.where((self.year == 0) & (gone == 0), 0.0, line)


def has_surrender_charge(stretch: Stretch) -> bool:
    """Return whether the system holds some acquisition cost of these policies as such a charge."""
    rules, expenses = stretch.method.rules, stretch.terms.issued.reserved_expenses
    is_held = rules is not None and rules.acquisition == "surrender-charge"
    return is_held and any(flow.part == "acquisition" for flow in expenses)


def fitted(
    stretch: Stretch,
    at: CellYears,
    standard: Standard,
    amounts: Amounts,
    targets: Floats,
    opening: Floats,
) -> Fit:
    """Return the plan of all the stretch's years, for accounts that start it at `opening`."""
    rules = _rules(stretch)
    plan = rules.plan(standard.plan(amounts), _yearly_q(at), at.age())
    first_years = np.cumsum(stretch.year_count) - stretch.year_count
    return fit_charges(rules, plan, targets, first_years, Reopening(stretch.gone, opening))


def coi_rates(stretch: Stretch, at: CellYears) -> Floats:
    """Return each year's monthly cost of insurance for 1,000 at risk, as the system holds it."""
    return _rules(stretch).coi_per_thousand(_yearly_q(at))


def mortality_keys(valuation: Valuation) -> tuple[bytes, Floats]:
    """Return what cells have in common if one table by attained age should serve them.

    The first is for the variant, whatever its product is called, and the second has a row by cell.
    """
    variant, cells = valuation.variant, valuation.cells
    decrements = Decrements.of(variant.product, variant.sexes, valuation.basis)
    tables = [decrements.lives[life] for life in variant.alive]
    if variant.disabled and decrements.disability:
        tables = [decrements.disability.mortality]
    causes = [cause.rates for cause in decrements.causes.values()]
    tables += [each for each in causes if isinstance(each, Mortality)]
    flat = [each for each in causes if not isinstance(each, Mortality)]
    by_duration = valuation.conventions.lives == "last-survivor-status"
    by_duration |= any(each.select for each in tables) or list in map(type, flat)
    dated = any(each.generational for each in tables)

    first_age = cells.lives[variant.first_alive].issue_age
    columns: list[Ints | Floats] = [first_age * by_duration]
    for life in (cells.lives[each] for each in variant.alive):
        columns += [life.issue_age - first_age, life.birth_year * dated]
        columns += [life.age_shift, life.extra_force, life.q_multiple]
    ages = np.arange(OLDEST_AGE + 1)
    everywhere = Exposure(ages, np.zeros_like(ages), np.full_like(ages, _ANY_CALENDAR_YEAR))
    rates = b"".join(np.nan_to_num(each.q(everywhere)).tobytes() for each in tables)
    return rates + repr(flat).encode(), np.column_stack(columns).astype(float)


def _yearly_q(at: CellYears) -> Floats:
    """Return the rate for the whole year of age, even in a short period; 0 where a table ends."""
    if at.valuation.cells.exact_ages:
        cells = at.valuation.cells
        years = at.age() - cells.lives[at.valuation.variant.first_alive].issue_age[at.cell]
        at = CellYears(at.valuation.at_whole_ages, at.cell, years)
    deaths = at.valuation.survivorship.deaths
    q = at.pick(np.broadcast_to(deaths.survival.q, deaths.q.shape))
    ends = at.valuation.periods.last_of_table.take(at.positions) | ~(q <= 1 - LEAST_SURVIVAL)
    return np.where(ends, 0.0, q)


def _rules(stretch: Stretch) -> SystemRules:
    assert stretch.method.rules, "only a receiving system is fitted to"
    return stretch.method.rules
