"""Surrender values, paid-up sums, what is in force, and the checks of the old system's figures."""

import pytest
from direct_sums import Sums, changes, endowment
from reference import SUM, assert_close, assert_reconciled, tariff

AT_40 = Sums.of(40)
POLICY = {"issue_age": 40, "elapsed_months": 72}
PREMIUM, RESERVE, UNIT = SUM * AT_40.premium(20), SUM * AT_40.reserve(6, 20), AT_40.either(6, 20)


def test_the_two_indian_rules(convert):
    product = endowment(
        premiums={"tariff": "given", "term": 15},
        paid_up={"sum": "sum_insured * premiums_paid / (premium * premium_term)"},
        surrender={
            "value": "0.3 * (premiums_paid - premium) if premiums_paid >= 3 * premium else 0"
        },
    )
    policies = [POLICY | {"premium": 20_000, "elapsed_months": m} for m in (24, 25, 61, 72)]
    conversion = convert(product, *policies, changes=changes((72, "paid-up")), annual=True)
    assert_reconciled(conversion)
    assert_close(conversion.results["surrender_value"], [0, 12_000, 30_000, 30_000])
    assert_close(conversion.results["paid_up_sum"], [SUM * paid / 15 for paid in (2, 3, 6, 6)])
    assert_close(conversion.annual.filter(policy_id="1")["closing_reserve"][-1], 40_000)


@pytest.mark.parametrize(
    ("rules", "surrender", "reduced"),
    [
        ({}, RESERVE + 300 - 2000, RESERVE / UNIT),
        ({"surrender": {"value": "reserve - 500 - loan"}}, RESERVE - 2500, (RESERVE - 500) / UNIT),
        ({"surrender": {"value": "-reserve"}}, 0, 0),
        (
            {"paid_up": {"price": "0.5 * reserve - loan"}},
            RESERVE - 1700,
            (0.5 * RESERVE - 2000) / UNIT,
        ),
        ({"paid_up": {"sum": "777 + bonus_deposit + paid_up"}}, RESERVE - 1700, 1077),
    ],
)
def test_the_paid_up_sum_reads_a_deposit_or_a_loan_only_by_name(convert, rules, surrender, reduced):
    product = endowment(bonus={"deposit_interest": 0}, loan={"interest": 0}, **rules)
    policy = POLICY | {"bonus_deposit": 300, "loan": 2000}
    conversion = convert(product, policy, changes=changes((72, "paid-up")), annual=True)
    assert_close(
        conversion.results.select("surrender_value", "paid_up_sum"), [[surrender, reduced]]
    )
    assert_close(conversion.annual["closing_reserve"][-1], reduced)
    assert_close(conversion.annual["alteration"][0], reduced * UNIT - RESERVE)


@pytest.mark.parametrize("month", [72, 77])
def test_the_annual_file_gives_what_a_later_conversion_would(convert, month):
    product = endowment(
        premiums={"frequency": 12, "term": 10},
        death={"premium_refund": True},
        surrender={"value": "0.5 * account + 0.2 * premiums_paid + 100 * interest + month"},
        paid_up={"price": "reserve - age"},
    )
    annual = convert(product, POLICY | {"elapsed_months": month}, annual=True).annual[:-1]
    later = convert(product, *(POLICY | {"elapsed_months": 12 * t} for t in range(7, 20))).results
    for column in ("surrender_value", "paid_up_sum"):
        assert_close(annual[column], later[column], column)
    assert_close(annual["death_benefit"][1:], later["death_benefit"][:-1])


def test_the_premium_in_force_is_the_current_years(convert):
    product = endowment(premiums={"tariff": "given", "term": 10, "pattern": [0.5, 1, 2]})
    policies = [POLICY | {"premium": 100, "elapsed_months": m} for m in (0, 11, 12, 119, 120)]
    policies.append(policies[2] | {"paid_up": True})
    results = convert(product, *policies).results
    assert_close(results["premium_in_force"], [50, 50, 100, 200, 0, 0])
    assert_close(results["premium"], [100] * 5 + [0])


def test_the_death_benefit_is_what_a_claimant_gets(convert):
    product = endowment(
        death={"amount": [1, 2], "premium_refund": True},
        premiums={"tariff": "given"},
        expenses=[{"kind": "settlement", "rate": 150, "per": "claim"}],
        bonus={"deposit_interest": 0.03},
        loan={"interest": 0.05},
    )
    policy = POLICY | {"premium": 1000, "bonus_sum": 500, "bonus_deposit": 30, "loan": 7}
    assert_close(convert(product, policy).results["death_benefit"], 2 * 100_500 + 7000 + 23)
    assert_close(convert(tariff(annuity={}), POLICY).results["death_benefit"], 0)
    on_top = convert(endowment(death={"plus_reserve": True}), POLICY, annual=True).annual
    assert_close(on_top["death_benefit"], SUM + on_top["closing_reserve"])


@pytest.mark.parametrize(
    ("theirs", "difference", "ours"),
    [
        ("legacy_reserve", "legacy_difference", RESERVE),
        ("legacy_premium", "legacy_premium_difference", PREMIUM),
        ("legacy_surrender_value", "legacy_surrender_difference", RESERVE - 100),
        ("legacy_paid_up_sum", "legacy_paid_up_difference", (RESERVE - 100) / UNIT),
    ],
)
def test_each_figure_of_the_old_system_is_checked(convert, theirs, difference, ours):
    product = endowment(
        legacy={"reserve": "at(reserve, t)"}, surrender={"value": "at(reserve, t) - 100"}
    )
    month = 72 if theirs == "legacy_paid_up_sum" else 77
    figures = [ours + 0.01, ours + 1, ours - 1, 0.0, None]
    policies = [POLICY | {"elapsed_months": month, theirs: figure} for figure in figures]
    results = convert(product, *policies).results
    assert results["status"].to_list() == ["ok", "differs", "differs", "differs", "ok"]
    assert_close(results[difference][:4], [0.01, 1, -1, -ours])
    assert results[difference][4] is None
    assert theirs in results["message"][1]
    assert_close(results["premium"], PREMIUM)


def test_a_reserve_by_days(convert):
    by_days = "at(reserve, t) + days / days_in_year * (at(reserve, t + 1) - at(reserve, t))"
    expected = RESERVE + 306 / 366 * (SUM * AT_40.reserve(7, 20) - RESERVE)
    policy = {"issue_age": 40, "issue_date": "2017-03-01", "legacy_reserve": expected}
    results = convert(endowment(legacy={"reserve": by_days}), policy, as_of="2023-12-31").results
    assert_close(results["legacy_difference"], 0)
