"""How long a lifelong term is, for a `by` that must know before any policy is valued."""

import numpy as np

from convert_ul.arrays import Bools, Floats, Ints
from convert_ul.basis.clock import Clock
from convert_ul.basis.mortality import Mortality
from convert_ul.intake.insured import SEXES, InsuredLives
from convert_ul.intake.lengths import LIFE
from convert_ul.intake.row_products import RowProducts
from convert_ul.intake.terms import Durations
from convert_ul.product.cells import Life
from convert_ul.valuation.lives import Insured, years_in_table


def lifelong_years(
    products: RowProducts, insured: InsuredLives, terms: Durations, wanted: Bools
) -> Floats:
    """Each policy's years to the table's end, as valuing counts them; NaN where not `wanted`."""
    years = np.full(len(wanted), np.nan)
    for place, product in enumerate(products.distinct):
        own, definition = wanted & (products.place == place), product.definition
        exact = definition.exact_ages
        outlasting = np.fmin if definition.lives == "joint" else np.fmax
        for index, life in enumerate(insured.lives):
            lives = own & (insured.life_count > index)
            for sex in np.unique(insured.sex_of(index)[lives]):
                rows = np.flatnonzero(lives & (insured.sex_of(index) == sex))
                mortality = product.mortality(product.place_of(index), SEXES[sex])
                alive = _years_alive(mortality, life, terms.first_months, rows, exact)
                years[rows] = outlasting(years[rows], alive)
        if annuity := definition.benefits.annuity:
            certain = Clock.of(terms.first_months).month(terms.deferral + annuity.guaranteed)
            years[own] = np.maximum(years[own], certain[own] / 12)
    return years


def _years_alive(
    mortality: Mortality, life: Life, first_months: Ints, rows: Ints, exact: bool
) -> Floats:
    alike = np.column_stack([column[rows] for column in (*life, first_months)])
    _, first, place = np.unique(alike, axis=0, return_index=True, return_inverse=True)
    distinct = Life._make(column[rows[first]] for column in life)
    years, term = int(years_in_table(mortality, distinct, exact).max()), np.full(len(first), LIFE)
    clock = Clock.of(first_months[rows[first]])
    insured = Insured(mortality, distinct, years, clock=clock, exact_term=term if exact else None)
    months: Ints = insured.periods(term, 0.0).months.sum(axis=0)
    return months[place.ravel()] / 12
