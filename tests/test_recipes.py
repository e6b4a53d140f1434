"""Every recipe of the manual, read from its page and held against direct sums."""

import re

import pytest
import yaml
from conftest import ROOT
from direct_sums import Sums, endowment
from reference import SUM, assert_close, assert_reconciled

SUMS = Sums.of(40)
PREMIUM = SUM * SUMS.premium(20)


def recipe(title, page="tariff"):
    text = (ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8")
    keys = re.search(rf"^#+ {title}\n.*?^```yaml\n(.*?)^```", text, re.M | re.S)[1]
    return endowment() | yaml.safe_load(keys)


def after(years, **cells):
    return {"issue_age": 40, "elapsed_months": round(12 * years), **cells}


def reserve(t):
    return SUM * SUMS.reserve(t, 20)


def test_classes(convert):
    cells = after(0, issue_date="1995-06-01", smoker="yes")
    results = convert(recipe("Classes: `by`"), cells).results
    assert_close(results["gross_premium"], SUM * Sums.of(40, 0.035, "ilt").premium(20))


@pytest.mark.parametrize("t", [2, 5])
def test_spread_costs(convert, t):
    gross = SUM * SUMS.either(0, 20) / (SUMS.annuity(0, 20) - 0.5)
    still_to_charge = 0.5 * gross * SUMS.annuity(t, 5 - t) / SUMS.annuity(0, 5)
    value = SUM * SUMS.either(t, 20) - gross * SUMS.annuity(t, 20 - t) + still_to_charge
    results = convert(recipe("Spread costs"), after(t)).results
    assert_close(results["surrender_value"], value)
    assert_close(results["paid_up_sum"], value / SUMS.either(t, 20))


def test_a_bounded_deduction(convert):
    sums = [2_000.0, 15_000.0, SUM]
    policies = [*(after(10, sum_insured=each) for each in sums), after(15)]
    results = convert(recipe("A bounded deduction"), *policies).results
    deducted = results["conventional_reserve"] - results["surrender_value"]
    assert_close(deducted, [50, 150 * (1 - SUMS.reserve(10, 20)), 150, 0])


def test_a_table_of_cash_values(convert, tmp_path):
    (tmp_path / "cash-values.csv").write_text("age,3,4,5\n40,80,120,170\n41,1,2,3\n")
    results = convert(recipe("A table of cash values"), after(3), after(4.25)).results
    assert_close(results["surrender_value"], [8_000, 13_250])


def test_a_proportional_paid_up_sum(convert):
    results = convert(recipe("A proportional paid-up sum"), after(6)).results
    assert_close(results["paid_up_sum"], 30_000)


@pytest.mark.parametrize("paying", [10, 30])
def test_crvm(convert, paying):
    whole_life = recipe("CRVM") | {"term": "life", "benefits": {"death": {}}}
    results = convert(whole_life, after(1, premium_term=paying)).results
    # Below the cap this is full preliminary term, whose first reserve is zero.
    later = SUMS.insurance(1, 150)
    allowance = later / SUMS.annuity(1, max(paying - 1, 19)) - SUMS.insurance(0, 1)
    modified = (SUMS.insurance(0, 150) + allowance) / SUMS.annuity(0, paying)
    expected = SUM * (later - modified * SUMS.annuity(1, paying - 1))
    assert (abs(expected) < 1e-6) == (paying == 30)
    assert_close(results["conventional_reserve"], expected)


def test_a_reserve_by_days(convert):
    theirs = reserve(10) + 73 / 365 * (reserve(11) - reserve(10))
    policy = {"issue_age": 40, "issue_date": "2015-01-01", "legacy_reserve": theirs}
    results = convert(recipe("A reserve by days"), policy, as_of="2025-03-14").results
    assert_close(results["legacy_difference"], 0)


def test_a_retrospective_value(convert):
    results = convert(recipe("A retrospective value"), after(10, premium=3_200)).results
    assert results["surrender_value"][0] == pytest.approx(41_534.57, abs=0.005)


@pytest.mark.parametrize(
    ("title", "column", "expected"),
    [
        ("A simple reversionary bonus", "bonus_sum", 4_000),
        ("A compound reversionary bonus", "bonus_sum", 4_040),
        ("Profit shares on deposit", "bonus_deposit", 0.203 * PREMIUM),
    ],
)
def test_two_years_of_bonuses(convert, title, column, expected):
    conversion = convert(recipe(title, "bonuses"), after(10), annual=True)
    assert_reconciled(conversion)
    assert_close(conversion.annual[column][1], expected)


def test_dividends_that_buy_additions(convert):
    annual = convert(
        recipe("Dividends that buy additions", "bonuses"), after(10), annual=True
    ).annual
    assert_close(annual["bonus_sum"][0], 0.01 * reserve(10) / SUMS.either(11, 20))


def test_a_final_bonus(convert):
    results = convert(recipe("A final bonus", "bonuses"), after(10, final_bonus=900)).results
    assert_close(results["surrender_value"], reserve(10) + 900)
    assert_close(results["paid_up_sum"], reserve(10) / SUMS.either(10, 20))


@pytest.mark.parametrize(("title", "owed"), [("Loans", 795), ("Premiums in arrears", 750)])
def test_a_debt_is_deducted(convert, title, owed):
    annual = convert(recipe(title, "bonuses"), after(10, loan=750), annual=True).annual
    assert_close(annual["surrender_value"][0], reserve(11) - owed)


def test_the_bundled_with_profits_endowment(cli, tmp_path):
    (tmp_path / "p.csv").write_text(
        "policy_id,product,issue_age,sum_insured,elapsed_months,bonus_sum,loan\n"
        "1,with-profits-endowment,40,100000,120,16000,20000"
    )
    annual, sums = cli("run", "p.csv", "--annual", "-").frame, Sums.of(40, 0.025)
    income = SUM * (sums.either(0, 20) + 0.03) / sums.annuity(0, 20)
    values = [
        116_000 * 1.015**k * sums.either(10 + k, 20)
        - income * sums.annuity(10 + k, 10 - k)
        - 20_000 * 1.06**k
        for k in range(1, 10)
    ]
    assert_close(annual["surrender_value"][:-1], values)
