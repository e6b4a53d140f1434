"""Months that share a row, and years that share a form, give what they would give alone."""

import numpy as np
import pytest

from convert_ul.account.charges import CHARGES
from convert_ul.account.models import MODELS, monthly_rates
from convert_ul.account.monthly import added, every_month, monthwise, of_years
from convert_ul.account.schedule import Schedule
from convert_ul.account.standard import Standard
from convert_ul.account.years import Item, Stream, Years


@pytest.mark.parametrize("count", [1, 5, 12])
def test_a_shared_row_acts_as_twelve(count):
    row, full = np.arange(1.0, count + 1), np.random.default_rng(count).random((12, count))
    shared, tiled, chosen = every_month(row), np.tile(row, (12, 1)), np.array([count - 1, 0, 0])
    assert np.array_equal(monthwise(np.multiply, row, shared), tiled**2)
    assert np.array_equal(added(shared, full, shared), tiled + full + tiled)
    assert np.array_equal(of_years(shared, chosen), tiled[:, chosen])
    assert np.array_equal(of_years(full, chosen), full[:, chosen])


def form_of(name, years):
    if name == "standard":
        return Standard(years)
    return Schedule.of(monthly_rates(MODELS["modified-balducci"], years), CHARGES[name])


@pytest.mark.parametrize("name", [*CHARGES, "standard"])
@pytest.mark.parametrize("frequency", [1, 12])
@pytest.mark.parametrize("last_months", [12, 7])
def test_years_taken_from_a_form_roll_as_a_form_of_their_own(name, frequency, last_months):
    rng = np.random.default_rng(frequency)
    months = np.array([12, 12, 12, last_months])
    interest, q, value = rng.uniform(0, 0.05, 4), rng.uniform(0, 0.2, 4), rng.uniform(0.5, 1, 4)

    def years(chosen):
        streams = (
            Stream(frequency, False, value[chosen], (Item.PREMIUM, Item.PREMIUM_EXPENSE)),
            Stream(frequency, True, value[chosen] / 2, (Item.ANNUITY, Item.ANNUITY_EXPENSE)),
        )
        return Years(interest[chosen], months[chosen], q[chosen], q[chosen] > 1, streams)

    for chosen in (rng.integers(0, 4, 12), np.array([2, 0, 2])):
        amounts = {item: rng.uniform(-1000, 1000, len(chosen)) for item in Item}
        taken = form_of(name, years(np.arange(4))).of_years(chosen)
        assert np.array_equal(taken.path(amounts), form_of(name, years(chosen)).path(amounts))
