"""Mortality that changes with the calendar year is read along each cohort."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose
from reference import SULT, SUM, assert_close, assert_reconciled, life, rows_of, tariff

TERM = 15
AGES = 60 + np.arange(TERM)
BASE = np.array([1 - year.p for year in life("sult", 60)[:TERM]])
COHORTS = [1940, 1955, 1970]
POLICIES = [{"issue_age": 60, "birth_year": year} for year in COHORTS]


def assert_rates(convert, mortality, rates_by_cohort, policies=POLICIES):
    conversion = convert(tariff(mortality=mortality, term=TERM, annuity={}), *policies, annual=True)
    assert_reconciled(conversion)
    for number, q in enumerate(rates_by_cohort, 1):
        assert_allclose(rows_of(conversion.annual, number)["q"], q, rtol=1e-10)
        annuity = np.cumprod([1, *(1 - q[:-1]) / 1.035]).sum()
        assert_close(conversion.results["net_premium"][number - 1], SUM * annuity)


def write(folder, name, column, rule, years=None):
    cells = [(age, year) for age in range(50, 91) for year in years or [None]]
    frame = pl.DataFrame([{"age": x, "year": t, column: rule(x, t)} for x, t in cells])
    (frame if years else frame.drop("year")).write_csv(folder / name)


def test_one_rate_of_improvement_from_the_base_year_in_both_directions(convert):
    mortality = SULT | {"improvement": {"rate": 0.02, "base_year": 2010}}
    assert_rates(convert, mortality, [BASE * 0.98 ** (born + AGES - 2010) for born in COHORTS])


def test_the_cohort_comes_from_the_birth_date(convert):
    mortality = SULT | {"improvement": {"rate": 0.02, "base_year": 2010}}
    policy = {"birth_date": "1955-03-01", "issue_date": "2015-06-01"}
    assert_rates(convert, mortality, [BASE * 0.98 ** (1955 + AGES - 2010)], [policy])


def test_without_a_cohort_the_policy_is_rejected(convert):
    mortality = SULT | {"improvement": {"rate": 0.02, "base_year": 2010}}
    results = convert(tariff(mortality=mortality, annuity={}), {"issue_age": 60}).results
    assert results["status"][0] == "rejected"


def test_a_rating_comes_after_the_improvement_and_leaves_the_calendar_alone(convert):
    mortality = SULT | {"improvement": {"rate": 0.02, "base_year": 2010}}
    older = np.array([1 - year.p for year in life("sult", 65)[:TERM]])
    policy = POLICIES[1] | {"age_shift": 5, "q_multiple": 1.5}
    assert_rates(convert, mortality, [1.5 * older * 0.98 ** (1955 + AGES - 2010)], [policy])


def test_a_scale_by_age(convert, tmp_path):
    write(tmp_path, "scale.csv", "improvement", lambda age, _: (100 - age) / 2000)
    mortality = SULT | {"improvement": {"table": "scale.csv", "base_year": 2000}}
    expected = [BASE * (1 - (100 - AGES) / 2000) ** (born + AGES - 2000) for born in COHORTS]
    assert_rates(convert, mortality, expected)


def test_a_scale_by_age_and_year_whose_last_year_holds_on(convert, tmp_path):
    def scale(age, year):
        return (100 - age) / 4000 + (min(year, 2025) - 2005) / 2000

    def factor(age, year):
        later = np.prod([1 - scale(age, each) for each in range(2011, year + 1)])
        return later / np.prod([1 - scale(age, each) for each in range(year + 1, 2011)])

    write(tmp_path, "scale.csv", "improvement", scale, range(1995, 2026))
    mortality = SULT | {"improvement": {"table": "scale.csv", "base_year": 2010}}
    expected = [BASE * [factor(age, born + age) for age in AGES] for born in COHORTS]
    assert_rates(convert, mortality, expected)


def test_a_linear_trend_on_the_force(convert):
    mortality = SULT | {"trend": {"rate": -0.00005, "base_year": 2010}}
    expected = [1 - (1 - BASE) * np.exp(0.00005 * (born + AGES - 2010)) for born in COHORTS]
    assert_rates(convert, mortality, expected)


def test_a_trend_that_turns_the_force_negative_gives_no_negative_rate(convert):
    mortality = SULT | {"trend": {"rate": -0.001, "base_year": 2000}}
    conversion = convert(tariff(mortality=mortality, term=TERM, death={}), POLICIES[2], annual=True)
    assert conversion.results["status"][0] == "rejected" or conversion.annual["q"].min() == 0


def test_a_table_by_age_and_year_is_read_on_its_diagonal(convert, tmp_path):
    def rate(age, year):
        return (age - 40) / 1000 - (year - 2000) / 10_000

    write(tmp_path, "rates.csv", "qx", rate, range(2000, 2046))
    assert_rates(convert, {"table": "rates.csv"}, [rate(AGES, born + AGES) for born in COHORTS])


def test_each_of_two_lives_has_its_own_cohort(convert):
    mortality = SULT | {"improvement": {"rate": 0.02, "base_year": 2010}}
    product = tariff(mortality=mortality, lives="joint", term=TERM, annuity={})
    policy = {"birth_date": "1955-03-01", "birth_date2": "1960-03-01", "issue_date": "2015-06-01"}
    younger = np.array([1 - year.p for year in life("sult", 55)[:TERM]])
    factor = 0.98 ** (5 + np.arange(TERM))
    q = convert(product, policy, annual=True).annual["q"]
    assert_allclose(q, 1 - (1 - BASE * factor) * (1 - younger * factor), rtol=1e-10)


@pytest.mark.parametrize("rate", [0.03, -0.01])
def test_the_table_still_ends(convert, rate):
    mortality = SULT | {"improvement": {"rate": rate, "base_year": 2010}}
    product = tariff(0, mortality, death={}, premiums={"term": "single"})
    conversion = convert(product, *POLICIES)
    assert_reconciled(conversion)
    assert_close(conversion.results["net_premium"], SUM)
