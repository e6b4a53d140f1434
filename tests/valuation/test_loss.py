"""The loss in `quote`, against a sum over every month of death."""

import numpy as np
import pytest
from reference import assert_close, life, tariff, write_products

PARTS = {"year-end": 1, "quarter-end": 4, "month-end": 12}


def quoted(cli, tmp_path, product, age, sum_insured):
    file = write_products(tmp_path, {"tariff": product}) / "tariff.yaml"
    options = ["--age", age, "--sum-insured", sum_insured, "--decimals", 9, "-o", "-"]
    return cli("quote", file, *options).frame.row(0, named=True)


def deaths(age, years=200):
    """The chance of dying in each month, and of outliving them all."""
    alive = np.cumprod([1, *(year.p for year in life("sult", age))])[: years + 1]
    return np.append(np.repeat(-np.diff(alive) / 12, 12), alive[-1])


def variance(chances, losses):
    return chances @ (losses - chances @ losses) ** 2


def test_an_annuity_in_arrears_has_the_variance_of_the_annuity_due(cli, tmp_path):
    arrears, due = (
        quoted(cli, tmp_path, tariff(0.05, "sult", annuity={"timing": timing}), 65, 1000)
        for timing in ("arrears", "advance")
    )
    assert_close(arrears["loss_variance"], due["loss_variance"])
    assert round(arrears["loss_variance"]) == 12_497_316
    assert round(arrears["probability_of_loss"], 4) == 0.6096
    assert round(arrears["percentile_premium"], 2) == 12_733.67


@pytest.mark.parametrize("arrears", [False, True])
@pytest.mark.parametrize("frequency", [2, 12])
def test_an_annuitys_instalments_stop_in_the_month_of_death(cli, tmp_path, arrears, frequency):
    terms = {"timing": "arrears" if arrears else "advance", "frequency": frequency}
    quote = quoted(cli, tmp_path, tariff(0.05, "sult", annuity=terms), 65, 1000)
    chances = deaths(65)
    month = np.arange(len(chances))
    due = (month % (12 // frequency) == 0) & (month >= arrears)
    losses = np.cumsum(due * 1000 / frequency * 1.05 ** (-month / 12)) - quote["gross_premium"]
    assert_close(quote["loss_variance"], variance(chances, losses))
    assert_close(quote["probability_of_loss"], chances[losses > 0].sum())


@pytest.mark.parametrize("paid", PARTS)
def test_monthly_premiums_and_the_day_of_the_claim(cli, tmp_path, paid):
    product = tariff(0.05, "sult", term=10, death={"paid": paid}, maturity={})
    quote = quoted(cli, tmp_path, product | {"premiums": {"frequency": 12}}, 60, 1000)
    month, step = np.arange(121), 12 // PARTS[paid]
    income = np.cumsum((month < 120) * quote["instalment"] * 1.05 ** (-month / 12))
    losses = 1000 * 1.05 ** (-np.minimum((month // step + 1) * step, 120) / 12) - income
    assert abs(deaths(60, 10) @ losses) < 1e-6
    assert quote["loss_variance"] == pytest.approx(variance(deaths(60, 10), losses), abs=1e-4)
