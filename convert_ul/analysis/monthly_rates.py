"""Monthly mortality beside a twelfth of the yearly rate, for one model or for all."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import polars as pl

from convert_ul.account.models import MODELS, monthly_rates, undefined
from convert_ul.analysis.specimens import Specimen
from convert_ul.arrays import Floats, Ints
from convert_ul.basis.periods import LEAST_SURVIVAL
from convert_ul.conversion import NEGATIVE_RATE
from convert_ul.valuation.yearly import CellYears

_TELLING_AGE = 70
"""Old enough for the models to differ visibly, and young enough to matter to most books."""


class RatesByMonth(NamedTuple):
    """One model's rates. They are NaN where there is nothing to show."""

    start: Floats
    """The age at each month's start."""
    twelfth: Floats
    twelfth_to_load: Floats | None
    """None where the rate to load is the yearly q itself."""
    monthly: Floats
    negative: Floats
    ages_left_out: Ints

    @classmethod
    def of(cls, rates: pl.DataFrame) -> "RatesByMonth":
        """The monthly rates that a table with the columns of the `rates` command shows."""
        age, month, q, q_load, q_month = (
            rates[name].cast(pl.Float64).to_numpy()
            for name in ("age", "month", "qx", "q_load", "q_month")
        )
        # A table's last year has rates of zero by convention, which would flatten all the others.
        last_year = (q > 1 - LEAST_SURVIVAL) & (q_month == 0)
        hidden = last_year & ~last_year.all()
        q, q_load, q_month = (np.where(hidden, np.nan, each) for each in (q, q_load, q_month))
        return cls(
            start=age + (month - 1) / 12,
            twelfth=q / 12,
            twelfth_to_load=q_load / 12 if (np.abs(q_load - q) > 1e-9 * q).any() else None,
            monthly=q_month,
            negative=np.where(q_month < NEGATIVE_RATE, q_month, np.nan),
            ages_left_out=age[hidden].astype(int),
        )


class ModelRates(NamedTuple):
    """Every model's rates over a year or two of one policy's own mortality."""

    specimen: Specimen
    ages: Ints
    q: Floats
    monthly: dict[str, Floats | None]
    """Each model's rates for those ages, end to end. None where the model does not apply."""

    @property
    def start(self) -> Floats:
        """The age at each month's start."""
        start: Floats = self.ages[0] + np.arange(12 * len(self.ages)) / 12
        return start

    @property
    def twelfth(self) -> Floats:
        return self.q.repeat(12) / 12

    @property
    def several_exits(self) -> bool:
        product = self.specimen.product
        return product.life_count > 1 or bool(product.definition.basis.causes)


def model_rates(specimen: Specimen) -> ModelRates | None:
    """Two whole years; one, or None, where the policy has no more."""
    contract, cell = specimen.stretch.terms.valuation, specimen.stretch.terms.cell
    periods = contract.periods
    whole = np.flatnonzero(((periods.months == 12) & ~periods.last_of_table)[:, cell[0]])
    if not len(whole):
        return None
    ages = CellYears(contract, cell.repeat(len(whole)), whole).age()
    first = max(min(_TELLING_AGE - ages[0], len(whole) - 2), 0)
    chosen = whole[first : first + 2]
    has_law = specimen.product.follows_law
    years = CellYears(contract, cell.repeat(len(chosen)), chosen).years(with_law=has_law)
    monthly = {
        name: monthly_rates(model, years).q.T.ravel()
        if (has_law or model.formula) and not undefined(model, years.q).any()
        else None
        for name, model in MODELS.items()
    }
    return ModelRates(specimen, ages[first : first + 2], years.q, monthly)


def most_telling(specimens: Iterable[Specimen]) -> ModelRates | None:
    """Two years of deaths of one life near the telling age, or the closest to that."""

    def awkwardness(rates: ModelRates) -> tuple[int, bool, int]:
        return -len(rates.ages), rates.several_exits, abs(int(rates.ages[0]) - _TELLING_AGE)

    return min(filter(None, map(model_rates, specimens)), key=awkwardness, default=None)
