"""Interest that varies by year and cell gives, in each year, what that year's one rate gives."""

from dataclasses import replace

import numpy as np
import pytest

from convert_ul.account import conventional
from convert_ul.account.charges import CHARGES
from convert_ul.account.models import MODELS, monthly_rates
from convert_ul.account.roll import Movements, roll
from convert_ul.account.schedule import Schedule
from convert_ul.account.years import Item, Stream, Years
from convert_ul.basis import timing
from convert_ul.basis.periods import Periods, Survival

RATES = [0.035, 0.0, -0.01, 0.07]
MONTHS = np.array([[12, 12, 12], [12, 12, 12], [12, 7, 12], [12, 0, 1]])
FORCE = np.array([[0.01, 0.02, 0.3], [0.012, 0.03, 0.4], [0.02, 0.05, 0.5], [30.0, 0.06, 0.6]])
SURVIVAL = Survival(-np.expm1(-FORCE), lambda: (FORCE, FORCE * 1.1), lambda span: FORCE * span)
SHAPES = {
    "by year": np.array(RATES)[:, None],
    "by cell": np.array(RATES[:3]),
    "by both": np.random.default_rng(1).choice(RATES, MONTHS.shape),
}


def assert_as_with_one_rate(figures, interest, atol=1e-14):
    expected = sum(np.where(interest == rate, figures(rate), 0.0) for rate in RATES)
    np.testing.assert_allclose(figures(interest), expected, rtol=1e-11, atol=atol)


@pytest.mark.parametrize("interest", SHAPES.values(), ids=SHAPES)
@pytest.mark.parametrize("frequency", [1, 4, 12, timing.CONTINUOUS])
def test_the_tariffs_values(interest, frequency):
    def figures(rate):
        periods = Periods.of(SURVIVAL, MONTHS, rate)
        ways = ["udd", "woolhouse2", "woolhouse3", "exact"]
        values = [timing.claim_value(periods, frequency, way) for way in [*ways, "acceleration"]]
        for arrears in (False, True):
            values += [timing.stream_value(periods, frequency, arrears, way) for way in ways]
            values.append(timing.certain_value(rate, MONTHS, frequency, arrears))
            values.append(periods.endowment * timing.apportioned(rate, 4, arrears))
        return np.stack(values)

    assert_as_with_one_rate(figures, interest)


def test_chosen_periods_keep_their_own_rates():
    positions = np.array([0, 2, 4, 11])
    by_year, by_cell = (Periods.of(SURVIVAL, MONTHS, SHAPES[key]) for key in ("by year", "by cell"))
    assert by_year.interest_at(positions).tolist() == [0.035, 0.035, 0.0, 0.07]
    assert by_cell.interest_at(positions).tolist() == [0.035, -0.01, 0.0, -0.01]


def random_years(count=60):
    rng = np.random.default_rng(2)
    last = np.arange(count) < 6
    months = np.where(last, 12, rng.choice([12, 12, 5, 1], count))
    q = rng.choice([0.0, 0.002, 0.1], count) * ~last * months / 12
    streams = (
        Stream(4, False, 0.97 * months / 12, (Item.PREMIUM, Item.PREMIUM_EXPENSE)),
        Stream(2, True, 0.95 * months / 12, (Item.ANNUITY, Item.ANNUITY_EXPENSE)),
    )
    law = (1 - q) ** (np.arange(13)[:, None] / months)
    years = Years(rng.choice(RATES, count), months, q, last, streams, law)
    return years, {item: rng.uniform(-1, 1, count) for item in Item}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("charge", CHARGES)
def test_the_account(model, charge):
    years, amounts = random_years()

    def balances(rate):
        months = monthly_rates(MODELS[model], replace(years, interest=rate))
        postings = Schedule.of(months, CHARGES[charge]).postings(amounts)
        return roll(amounts[Item.OPENING_RESERVE], Movements.of(months, *postings))

    assert_as_with_one_rate(balances, years.interest, atol=1e-12)


def test_the_conventional_movement():
    years, amounts = random_years()

    def entries(rate):
        return np.stack([*conventional.movement(replace(years, interest=rate), amounts).values()])

    assert_as_with_one_rate(entries, years.interest)


@pytest.mark.parametrize("charge", [name for name in CHARGES if CHARGES[name].settles])
def test_a_settled_year_collects_what_level_has_still_to_take(charge):
    years, amounts = random_years()
    months = monthly_rates(MODELS["balducci"], years)
    first = np.random.default_rng(3).integers(0, years.months)
    month = np.arange(12)[:, None]

    def worth(name):
        sides = Schedule.of(months, CHARGES[name]).postings(amounts, first)
        return [
            sum(
                (side[entry] * (month >= first) * months.discount[late:][:12]).sum(axis=0)
                for late, side in enumerate(sides)
                if entry in side
            )
            for entry in ("risk_charge", "expenses", "correction")
        ]

    np.testing.assert_allclose(worth(charge), worth("level"), atol=1e-13)
    schedule = Schedule.of(months, CHARGES[charge])
    taken, ordinary = (
        schedule.postings(amounts, *since)[charge == "annual-end"]["risk_charge"]
        for since in ([first], [])
    )
    due = {
        "annual-start": month == first,
        "annual-end": month == years.months - 1,
        "level-start": (month >= first) & (month < years.months),
    }[charge]
    np.testing.assert_allclose(taken, due * taken.sum(axis=0) / due.sum(axis=0), atol=1e-15)
    assert (taken == ordinary)[:, first == 0].all()
