"""Every recipe of the manual, read from its page and held against direct sums."""

import re

import pytest
import yaml
from conftest import ROOT
from direct_sums import Sums, endowment
from reference import SUM, assert_close, assert_reconciled, rows_of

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


def paid_up_after(years):
    return after(years, paid_up=True, sum_insured=60_000.0)


def on_the_line(t, opening, closing):
    """From just after an anniversary's premium to the next anniversary."""
    return opening + t % 1 * (closing - opening)


def test_classes(convert):
    cells = after(0, issue_date="1995-06-01", smoker="yes")
    results = convert(recipe("Classes: `by`"), cells).results
    assert_close(results["gross_premium"], SUM * Sums.of(40, 0.04, "ilt").premium(20))


@pytest.mark.parametrize("t", [2, 5])
def test_spread_costs(convert, t):
    gross = SUM * SUMS.either(0, 20) / (SUMS.annuity(0, 20) - 0.5)
    still_to_charge = 0.5 * gross * SUMS.annuity(t, 5 - t) / SUMS.annuity(0, 5)
    value = SUM * SUMS.either(t, 20) - gross * SUMS.annuity(t, 20 - t) + still_to_charge
    results = convert(recipe("Spread costs"), after(t)).results
    assert_close(results["surrender_value"], value)
    assert_close(results["paid_up_sum"], value / SUMS.either(t, 20))


@pytest.mark.parametrize(("paying", "growth"), [(1, 0), (3, 0), (10, 0), (20, 0.05)])
def test_spread_costs_on_any_premium_term_and_in_any_month(convert, paying, growth):
    premiums = {"term": "single" if paying == 1 else paying}
    premiums |= {"pattern": {"growth": growth}} if growth else {}
    times, years = [0, 0.5, 2, 2.25, 12], min(5, paying)
    policies = [*map(after, times), *[paid_up_after(2)] * (paying > 1)]
    policies[-1] |= {"premium": 3_000} if paying > 1 else {}
    results = convert(recipe("Spread costs") | {"premiums": premiums}, *policies).results
    total = sum((1 + growth) ** k for k in range(paying))
    income = SUMS.annuity(0, paying, lambda k: (1 + growth) ** k)
    cost = 0.025 * total * SUM * SUMS.either(0, 20) / (income - 0.025 * total)

    def left(t):
        return cost * SUMS.annuity(t, years - t) / SUMS.annuity(0, years) * (paying > 1)

    added = [on_the_line(t, left(int(t)), left(int(t) + 1)) * (t > 0) for t in times]
    expected = results["conventional_reserve"].to_numpy() + [*added, 0][: len(policies)]
    assert_close(results["surrender_value"], expected)


def test_the_bundled_spread_costs_add_nothing_back_that_was_not_charged(cli, tmp_path):
    (tmp_path / "p.csv").write_text(
        "policy_id,product,issue_age,sex,sum_insured,elapsed_months,premium_term\n"
        "1,classed-endowment,40,M,100000,0,\n2,classed-endowment,40,M,100000,6,single"
    )
    results = cli("run", "p.csv", "-o", "-").frame
    assert_close(results["surrender_value"], [0, results["conventional_reserve"][1] - 200])


def test_a_bounded_deduction_on_other_policies(convert):
    policies = [after(10, premium_term="single"), after(12, premium_term="10"), paid_up_after(12)]
    results = convert(recipe("A bounded deduction"), *policies, after(14.5)).results
    whole = [SUM * SUMS.either(10, 20), SUM * SUMS.either(12, 20), 60_000 * SUMS.either(12, 20)]
    whole.append(on_the_line(14.5, reserve(14) + PREMIUM, reserve(15)))
    assert_close(results["surrender_value"], [each - 150 for each in whole])


def test_a_bounded_deduction(convert):
    sums = [2_000.0, 15_000.0, SUM]
    policies = [*(after(10, sum_insured=each) for each in sums), after(15)]
    results = convert(recipe("A bounded deduction"), *policies).results
    deducted = results["conventional_reserve"] - results["surrender_value"]
    assert_close(deducted, [50, 150 * (1 - SUMS.reserve(10, 20)), 150, 0])


def test_a_table_of_cash_values(convert, tmp_path):
    (tmp_path / "cash-values.csv").write_text("age,3,4,5\n40,80,120,170\n41,1,2,3\n")
    policies = [after(3), after(4.25), paid_up_after(4)]
    results = convert(recipe("A table of cash values"), *policies).results
    assert_close(results["surrender_value"], [8_000, 13_250, 60_000 * SUMS.either(4, 20)])


def test_a_proportional_paid_up_sum(convert):
    product = recipe("A proportional paid-up sum")
    policies = [after(6), after(6.5), after(6.5, frequency=12), paid_up_after(6)]
    policies += [after(6, premium_term=term) for term in ("10", "5", "single")]
    results = convert(product, *policies).results
    assert_close(results["paid_up_sum"], [30_000, 35_000, 32_500, 60_000, 60_000, SUM, SUM])
    growing = convert(product | {"premiums": {"pattern": {"growth": 0.05}}}, after(18)).results
    assert_close(growing["paid_up_sum"], SUM * (1.05**18 - 1) / (1.05**20 - 1))


@pytest.mark.parametrize("paying", [10, 30])
@pytest.mark.parametrize("reserving", [None, 0.035])
def test_crvm(convert, paying, reserving):
    whole_life = recipe("CRVM") | {"term": "life", "benefits": {"death": {}}}
    whole_life["reserve"] |= {"basis": {"interest": reserving}} if reserving else {}
    results = convert(whole_life, after(1, premium_term=paying)).results
    # Below the cap this is full preliminary term, whose first reserve is zero.
    sums = Sums.of(40, reserving or 0.05)
    later = sums.insurance(1, 150)
    allowance = later / sums.annuity(1, max(paying - 1, 19)) - sums.insurance(0, 1)
    modified = (sums.insurance(0, 150) + allowance) / sums.annuity(0, paying)
    expected = SUM * (later - modified * sums.annuity(1, paying - 1))
    assert (abs(expected) < 1e-6) == (paying == 30)
    assert_close(results["conventional_reserve"], expected)


def test_a_return_of_premiums(convert):
    results = convert(recipe("A return of premiums"), after(12, premium=9_000)).results
    cover = SUMS.insurance(12, 8, lambda year: max(125_000, 9_450 * (year + 1)))
    expected = cover + SUM * SUMS.endowment(12, 8) - 9_000 * SUMS.annuity(12, 8)
    assert_close(results.select("conventional_reserve", "death_benefit"), [[expected, 125_000]])


def test_a_money_back_plan(convert):
    results = convert(recipe("A money-back plan"), after(0, bonus_sum=1_000)).results
    back = 0.2 * sum(SUMS.endowment(0, years) for years in (5, 10, 15, 20, 20))
    assert_close(results["premium"], SUM * (SUMS.insurance(0, 20) + back) / SUMS.annuity(0, 20))
    assert_close(results["conventional_reserve"], 1_000 * SUMS.either(0, 20))


def test_statutory_cash_values(convert):
    results = convert(recipe("Statutory cash values"), after(7)).results
    assert_close(results["surrender_value"], SUM * Sums.of(40, 0.055).reserve(7, 20))


def test_a_mean_reserve(convert):
    theirs = (reserve(7) + PREMIUM + reserve(8)) / 2
    results = convert(recipe("A mean reserve"), after(7.25, legacy_reserve=theirs)).results
    assert_close(results["legacy_difference"], 0)


def test_crvm_with_no_premium_to_come_is_the_net_reserve(convert):
    whole_life = recipe("CRVM") | {"term": "life", "benefits": {"death": {}}}
    policies = [after(0.5, premium_term="single"), after(12, premium_term="10"), paid_up_after(12)]
    first, later = (SUMS.insurance(0, 150) + SUMS.insurance(1, 150)) / 2, SUMS.insurance(12, 150)
    results = convert(whole_life, *policies).results
    assert_close(results["conventional_reserve"], [SUM * first, SUM * later, 60_000 * later])


def test_a_reserve_by_days_with_no_premium_to_come(convert):
    unit = 0.8 * SUMS.either(10, 20) + 0.2 * SUMS.either(11, 20)
    policy = {"issue_age": 40, "issue_date": "2015-01-01", "legacy_reserve": SUM * unit}
    first_year = {"issue_date": "2025-01-01", "legacy_reserve": 0.2 * SUM * SUMS.either(1, 20)}
    single = {"premium_term": "single"}
    policies = [single, {"premium_term": "5"}, {"paid_up": True}, single | first_year]
    product = recipe("A reserve by days")
    results = convert(product, *(policy | each for each in policies), as_of="2025-03-14").results
    assert_close(results["legacy_difference"], 0)


def test_a_reserve_by_days_from_just_after_the_premium(convert):
    product = recipe("A reserve by days")
    product["legacy"]["reserve"] += " + (1 - share) * net_premium * (t < premium_term)"
    theirs = 0.8 * (reserve(10) + PREMIUM) + 0.2 * reserve(11)
    policy = {"issue_age": 40, "issue_date": "2015-01-01", "legacy_reserve": theirs}
    assert_close(convert(product, policy, as_of="2025-03-14").results["legacy_difference"], 0)


def test_a_reserve_by_days(convert):
    theirs = reserve(10) + 73 / 365 * (reserve(11) - reserve(10))
    policy = {"issue_age": 40, "issue_date": "2015-01-01", "legacy_reserve": theirs}
    results = convert(recipe("A reserve by days"), policy, as_of="2025-03-14").results
    assert_close(results["legacy_difference"], 0)


def test_a_retrospective_value(convert):
    results = convert(recipe("A retrospective value"), after(10, premium=3_200)).results
    assert results["surrender_value"][0] == pytest.approx(41_534.57, abs=0.005)


def accumulated(premium, paying, years):
    fund = 0.0
    for year, q in enumerate(SUMS.q[:years]):
        fund = ((fund + premium * (year < paying)) * 1.05 - q * SUM) / (1 - q)
    return fund


def test_a_retrospective_value_is_the_fund_accumulated_year_by_year(convert):
    cases = [(39_000, 1, 10), (39_000, 1, 0.5), (5_000, 10, 15), (5_000, 10, 10.5)]
    cases += [(3_200, 20, 10.5), (3_200, 20, 19.75)]
    policies, expected = [paid_up_after(12)], [60_000 * SUMS.either(12, 20)]
    for premium, paying, t in cases:
        policies.append(
            after(t, premium=premium, premium_term=str(paying if paying > 1 else "single"))
        )
        opening, closing = (accumulated(premium, paying, int(t) + ahead) for ahead in (0, 1))
        expected.append(on_the_line(t, opening + premium * (t < paying), closing))
    conversion = convert(recipe("A retrospective value"), *policies, annual=True)
    assert_reconciled(conversion)
    assert_close(conversion.results["surrender_value"], expected)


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


def test_profit_shares_stop_with_the_premiums(convert):
    policies = [after(0, premium_term="single"), after(9.5, premium_term="10"), paid_up_after(9)]
    annual = convert(recipe("Profit shares on deposit", "bonuses"), *policies, annual=True).annual
    premiums = [SUM * SUMS.either(0, 20) / SUMS.annuity(0, years) for years in (1, 10)]
    for number, premium in enumerate([*premiums, 0], 1):
        assert_close(rows_of(annual, number)["bonus_deposit"][:2], [0.1 * premium, 0.103 * premium])


@pytest.mark.parametrize(("kind", "share"), [("simple", 0.04), ("compound", 0.0404)])
def test_reversionary_bonuses_go_on_without_premiums(convert, kind, share):
    policies = [after(10.5, premium_term="single"), paid_up_after(10)]
    product = recipe(f"A {kind} reversionary bonus", "bonuses")
    annual = convert(product, *policies, annual=True).annual
    assert_close([rows_of(annual, n)["bonus_sum"][1] for n in (1, 2)], [SUM * share, 6e4 * share])


def test_dividends_need_a_positive_reserve_a_year_before(convert):
    product = recipe("Dividends that buy additions", "bonuses") | {"expenses": [{"rate": 0.05}]}
    conversion = convert(product, after(0), after(0.5, premium_term="single"), annual=True)
    assert_reconciled(conversion)
    yearly, single = (rows_of(conversion.annual, number)["bonus_sum"][:2] for number in (1, 2))
    assert_close(yearly, 0)
    assert_close(single, [0, 0.01 * SUM * SUMS.either(1, 20) / SUMS.either(2, 20)])


def test_dividends_that_buy_additions(convert):
    annual = convert(
        recipe("Dividends that buy additions", "bonuses"), after(10), annual=True
    ).annual
    assert_close(annual["bonus_sum"][0], 0.01 * reserve(10) / SUMS.either(11, 20))


def test_a_final_bonus(convert):
    results = convert(recipe("A final bonus", "bonuses"), after(10, final_bonus=900)).results
    assert_close(results["surrender_value"], reserve(10) + 900)
    assert_close(results["paid_up_sum"], reserve(10) / SUMS.either(10, 20))
    others = [after(10, premium_term="single"), paid_up_after(10)]
    product = recipe("A final bonus", "bonuses")
    results = convert(product, *(each | {"final_bonus": 900} for each in others)).results
    assert_close(results["surrender_value"] - 900, [s * SUMS.either(10, 20) for s in (SUM, 6e4)])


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
