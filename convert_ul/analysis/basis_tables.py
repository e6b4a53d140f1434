"""The columns that `table` and `rates` show, for the ages that are asked for."""

from dataclasses import dataclass

import numpy as np

from convert_ul.analysis.life_table import LifeTable, RatesChoice
from convert_ul.arrays import Bools, Ints
from convert_ul.basis import commutation
from convert_ul.basis.commutation import CommutationColumns
from convert_ul.basis.periods import Periods
from convert_ul.conversion import NEGATIVE_RATE
from convert_ul.product.product import Product


@dataclass(frozen=True)
class MonthlyRates:
    ages: Ints
    columns: CommutationColumns
    """The table's columns, with a row for each month of each age."""
    undefined_at: Ints
    """The ages at which the model gives no rates."""
    negative_at: Ints


def yearly_columns(
    lives: LifeTable, shown: Bools, *, continuous: bool, short_form: bool, values: bool
) -> CommutationColumns:
    columns = lives.yearly | lives.cause_rates
    if continuous or short_form:
        force = None if short_form else lives.survival.forces()[0][:, 0]
        columns |= commutation.continuous(columns, force, lives.interest)
    if values:
        columns |= commutation.whole_life_values(Periods.by_age(lives.survival, lives.interest))
    return _rows(columns, shown)


def monthly_columns(lives: LifeTable, shown: Bools, model: str) -> CommutationColumns:
    return _rows(lives.monthly(model), shown.repeat(12))


def monthly_rates(lives: LifeTable, shown: Bools, model: str) -> MonthlyRates:
    shown = shown & ~np.isnan(lives.q)
    q_load, q_month = lives.monthly_rates(model)
    columns = {"qx": lives.q.repeat(12), "q_load": q_load.repeat(12), "q_month": q_month.ravel()}
    return MonthlyRates(
        lives.ages[shown],
        _rows(columns, shown.repeat(12)),
        undefined_at=lives.ages[shown & np.isnan(q_load)],
        negative_at=lives.ages[shown & (q_month < NEGATIVE_RATE).any(axis=1)],
    )


def has_select_rates(product: Product, choice: RatesChoice) -> bool:
    """Whether the age at selection bears on any rate in the life table."""
    lives = range(1 if choice.age_difference is None else 2)
    read = [(product.place_of(life), choice.sexes[life]) for life in lives]
    read += [(at, choice.sexes[0]) for at in product.bases if at[:2] == ("basis", "causes")]
    return any(product.mortality(place, sex).select for place, sex in read)


def _rows(columns: CommutationColumns, shown: Bools) -> CommutationColumns:
    return {name: column[shown] for name, column in columns.items()}
