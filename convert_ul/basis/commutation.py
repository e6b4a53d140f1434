"""Commutation columns, and the values that follow from them. Arrays run over consecutive ages."""

import math

import numpy as np

from convert_ul.arrays import Floats
from convert_ul.basis.periods import Periods, rolled_back
from convert_ul.basis.timing import CONTINUOUS, claim_value, stream_value

CommutationColumns = dict[str, Floats]


def commutation(
    ages: Floats, q: Floats, lives: Floats, interest: float, steps: int = 1
) -> CommutationColumns:
    """The columns for `steps` rows a year. N, S and R are sums divided by `steps`."""

    def from_here_on(column: Floats) -> Floats:
        return np.nancumsum(column[::-1])[::-1]

    deaths = lives * q
    discounted_lives = lives * (1 + interest) ** -ages
    discounted_deaths = deaths * (1 + interest) ** -(ages + 1 / steps)
    summed_lives = from_here_on(discounted_lives) / steps
    summed_deaths = from_here_on(discounted_deaths)
    return {
        "qx": q,
        "lx": lives,
        "dx": deaths,
        "Dx": discounted_lives,
        "Nx": summed_lives,
        "Sx": from_here_on(summed_lives) / steps,
        "Cx": discounted_deaths,
        "Mx": summed_deaths,
        "Rx": from_here_on(summed_deaths) / steps,
    }


def continuous(
    columns: CommutationColumns, force: Floats | None, interest: float
) -> CommutationColumns:
    """Euler's N̄ and M̄. With no force, the short form."""
    delta = math.log1p(interest)
    slope = 0.0 if force is None else (delta + force) / 12
    summed = columns["Nx"] - columns["Dx"] * (0.5 + slope)
    return {"Nbar": summed, "Mbar": columns["Dx"] - delta * summed}


def whole_life_values(periods: Periods) -> CommutationColumns:
    """Values at each age. Within a year they follow the law, or uniform deaths if there is none."""
    within = "exact" if periods.survival.hazard else "udd"
    free_of_interest = Periods.by_age(periods.survival, 0.0)
    v, q, p = periods.discount, periods.q, 1 - periods.q
    ones = np.ones_like(q)

    def for_life(yearly: Floats, carry: Floats = periods.endowment) -> Floats:
        return rolled_back(yearly, carry)[:-1]

    annuity = rolled_back(ones, periods.endowment)
    values = {
        "annuity_due": annuity[:-1],
        "annuity_immediate": annuity[:-1] - 1,
        "annuity_continuous": for_life(stream_value(periods, CONTINUOUS, False, within)),
        "insurance": for_life(v * q),
        "insurance_continuous": for_life(claim_value(periods, CONTINUOUS, within)),
        "insurance_second_moment": for_life(v * v * q, v * v * p),
        "annuity_due_second_moment": for_life(1 + 2 * v * p * annuity[1:], v * v * p),
        "curtate_expectancy": for_life(p, p),
        "complete_expectancy": for_life(
            stream_value(free_of_interest, CONTINUOUS, False, within), p
        ),
    }
    return {name: column[:, 0] for name, column in values.items()}
