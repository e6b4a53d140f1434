"""Formulas that cannot be right: percentages as money, results beyond limits, wrong constants."""

from pathlib import Path

import pytest
import yaml
from direct_sums import Sums, endowment
from reference import SUM, assert_close

POLICY = {"issue_age": 40, "elapsed_months": 24}


@pytest.fixture
def checked(cli):
    def check(**keys):
        Path("rates.csv").write_text("plan,year,rate\na,1,0.5\n")
        Path("e.yaml").write_text(yaml.safe_dump(endowment() | keys))
        return cli("check", "e.yaml")

    return check


@pytest.mark.parametrize(
    ("section", "key", "base"),
    [
        ("surrender", "value", "reserve"),
        ("paid_up", "price", "reserve"),
        ("paid_up", "sum", "sum_insured"),
        ("legacy", "reserve", "reserve"),
        ("bonus", "yearly", "sum_insured"),
        ("premiums", "tariff", "sum_insured"),
    ],
)
def test_a_percentage_is_not_money(checked, section, key, base):
    named = {"a": "b", "b": {"by": "plan", "values": {"x": 500, "y": "2%"}}}
    for written, share in [
        ("2%", "0.02"),
        ({"by": "plan", "values": {"x": 500, "y": "35‰"}}, "0.035"),
        ("a", "b"),
        ("0 if t < 2 else a", "b"),
    ]:
        keys = {key: written} | ({"use": "sum"} if section == "bonus" else {})
        finished = checked(formulas=named, **{section: keys})
        assert finished.status == 2
        assert f"{section}.{key}" in finished.text and f"as in {share} * {base}." in finished.text


def test_a_fixed_charge_in_per_cent_is_doubted_and_the_name_of_one_is_refused(checked):
    finished = checked(
        premiums={"billing": {"fee": "2%"}},
        expenses=[{"rate": "1%"}, {"kind": "settlement", "rate": ["3%"], "per": "claim"}],
    )
    assert (finished.status, finished.text.count("is money")) == (0, 2)
    assert "expenses[1].rate is money, so '3%' is an amount of 0.03" in finished.text
    assert checked(premiums={"billing": {"fee": "a"}}, formulas={"a": "2%"}).status == 2


KEYS = {
    "interest": lambda x: {"basis": {"interest": x, "mortality": "sult"}},
    "reserve interest": lambda x: {"reserve": {"basis": {"interest": x}}},
    "amount": lambda x: {"benefits": {"death": {"amount": x}, "maturity": {}}},
    "pattern": lambda x: {"premiums": {"pattern": x}},
    "fee": lambda x: {"premiums": {"billing": {"fee": x}}},
    "tax": lambda x: {"premiums": {"billing": {"tax": x}}},
    "loading": lambda x: {"premiums": {"billing": {"frequency_loading": {1: x}}}},
    "factor": lambda x: {"surrender": {"factor": x}},
    "per sum": lambda x: {"expenses": [{"rate": x, "per": "sum-insured"}]},
    "per premium sum": lambda x: {"expenses": [{"rate": x, "per": "premium-sum"}]},
    "per policy": lambda x: {"expenses": [{"rate": x, "per": "policy"}]},
    "annuity": lambda x: {"benefits": {"annuity": {}}, "expenses": [{"rate": x}]},
}


@pytest.mark.parametrize("keys", KEYS.values(), ids=KEYS)
def test_a_formula_has_the_limits_of_a_plain_number(checked, convert, keys):
    numbers = [-0.5, 0.02, 1, 3.5]
    refused = [checked(**keys(x)).status == 2 for x in numbers]
    assert [checked(**keys("a"), formulas={"a": x}).status == 2 for x in numbers] == refused
    results = convert(endowment() | keys("a"), *(POLICY | {"a": x} for x in numbers)).results
    assert (results["status"] == "rejected").to_list() == refused


def test_later_years_of_an_acquisition_formula_are_doubted(checked):
    expense = {"rate": "0.03 if t == 0 else 0.01"}
    assert "first-year by default" in checked(expenses=[expense]).text
    assert not checked(expenses=[expense | {"during": "term"}]).err


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("annuity(age, 5, interest=4)", "interest must be a rate, not 4"),
        ("annuity(age, 2.5)", "years must be whole, not 2.5"),
        ("reserve * insurance(age, half * 5)", "years must be whole, not 2.5"),
        ("q(-1)", "an age must be whole and from 0, not -1"),
        ("at(reserve, -1)", "at() needs a whole year from 0 to the term, and is given -1"),
        ("at(reserve / (1 - 2 * half), t)", "division by zero"),
        ("round(reserve, half)", "round needs whole decimals"),
        ("table('rates.csv', 'b', t)", "rates.csv has no figure for 'b'"),
        ("q(half) if half < 1 else 0", "an age must be whole"),
        ("q(half) if t else at(reserve, half)", "an age must be whole"),
        ("1 if q(half) > t else 0", "an age must be whole"),
    ],
)
def test_check_finds_a_constant_that_is_wrong_for_every_policy(checked, formula, cause):
    finished = checked(surrender={"value": "a"}, formulas={"a": formula, "half": 0.5})
    assert finished.status == 2
    assert f"formulas.a fails whatever the policy: {cause}" in finished.text


@pytest.mark.parametrize(
    "formula",
    [
        "reserve / zero if zero else reserve",
        "reserve if zero == 0 or q(-1) > 0 else q(-1)",
        "reserve / years if plan == 'long' else reserve",
        "at(reserve, 30) + annuity(age, -3, interest=-0.01) + 0 ** t + table('rates.csv', 'A', t)",
    ],
)
def test_what_need_not_fail_passes_check(checked, formula):
    years = {"by": "plan", "values": {"short": 0, "long": 5}}
    named = {"zero": 0, "years": years, "unused": "q(-1)"}
    finished = checked(surrender={"value": formula}, formulas=named)
    assert (finished.status, finished.err) == (0, "")


def test_a_wrong_branch_is_doubted_and_rejects_only_those_who_take_it(checked, convert):
    keys = {"surrender": {"value": "annuity(age, 2.5) if staff else reserve"}}
    finished = checked(**keys)
    assert finished.status == 0 and "has a branch that fails" in finished.text
    results = convert(endowment(**keys), POLICY | {"staff": 0}, POLICY | {"staff": 1}).results
    assert results["status"].to_list() == ["ok", "rejected"]
    assert_close(results["surrender_value"][0], SUM * Sums.of(40).reserve(2, 20))
    assert checked(expenses=[{"rate": "25 if staff else 35"}]).status == 2


def test_a_constant_that_is_wrong_for_one_class_rejects_only_that_class(checked, convert):
    keys = {"formulas": {"years": {"by": "plan", "values": {"a": 10, "c": 0}}}}
    keys["surrender"] = {"value": "reserve * min(1, t / years)"}
    finished = checked(**keys)
    assert finished.status == 0
    assert "surrender.value fails for any policy of the class plan c" in finished.text
    results = convert(endowment() | keys, POLICY | {"plan": "a"}, POLICY | {"plan": "c"}).results
    assert results["status"].to_list() == ["ok", "rejected"]


def test_rounding_noise_does_not_take_a_share_past_one(convert):
    product = endowment() | {"surrender": {"factor": "0.09 + 0.07 * min(t, 13)"}}
    (row,) = convert(product, POLICY | {"elapsed_months": 168}).results.rows(named=True)
    assert_close(row["surrender_value"], row["account_value"])


@pytest.mark.parametrize(
    ("rule", "cell", "source"),
    [
        ("share", "2%", "the column share"),
        ("table('shares.csv', issue_age)", "", "shares.csv"),
        ("share", "2000", None),
        ("share * sum_insured", "2%", None),
    ],
)
def test_rates_that_are_taken_as_money_draw_a_warning(cli, checked, rule, cell, source):
    Path("shares.csv").write_text("age,share\n40,2%\n41,3%\n")
    checked(bonus={"yearly": rule, "use": "sum"})
    policies = f"policy_id,issue_age,sum_insured,share\n1,40,1000,{cell}\n"
    finished = cli("run", "-", "--products", "e.yaml", stdin=policies)
    assert finished.status == 0
    assert (
        f"from {source} is below 1" in finished.text if source else "below 1" not in finished.text
    )
