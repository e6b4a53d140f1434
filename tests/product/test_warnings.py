"""Warnings about a product file: each is told once, with its count, by every way of using it."""

import warnings
from pathlib import Path

import pytest

import convert_ul

BASIS = "basis: {interest: 4%, mortality: sult}\nterm: 20\n"
MONEY_BACK = """\
benefits:
  death: {amount: 1.25}
  maturity: {amount: 0.4}
  annuity: {timing: arrears, amount: 0.2 * (t == 4)}
"""
POLICIES = """\
policy_id,issue_age,sum_insured,elapsed_months,premium_term,bonus_sum
1,30,100000,84,,28000
2,35,100000,84,,0
3,40,100000,84,single,0
4,45,100000,84,15,0
"""


@pytest.fixture
def told(cli):
    def run(keys, *command):
        Path("p.yaml").write_text(BASIS + keys)
        Path("few.csv").write_text(POLICIES)
        finished = cli(*command or ("run", "few.csv", "--products", "p.yaml"))
        assert finished.status == 0, finished.text
        return finished.text

    return run


@pytest.mark.parametrize(
    "command",
    [
        "run few.csv --products p.yaml",
        "check few.csv p.yaml",
        "check p.yaml",
        "explain few.csv 1 --products p.yaml",
        "quote p.yaml --age 40",
        "export few.csv -o out --products p.yaml",
    ],
)
def test_every_command_tells_a_warning_once(told, command):
    text = told(MONEY_BACK + "surrender:\n  value: min(reserve, 50.000)", *command.split())
    assert text.count("write 50000") == text.count("makes the premium a single one") == 1


def test_python_tells_the_warnings(told):
    told(MONEY_BACK + "surrender:\n  value: max(0,reserve*0,95)")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        convert_ul.convert("few.csv", products="p.yaml")
    text = " ".join(str(each.message) for each in caught)
    assert "comma in '0,95'" in text and "a single one for 2 policies" in text


def test_only_the_policies_that_a_surprise_holds_for_are_counted(told):
    text = told(MONEY_BACK)
    assert "a single one for 2 policies" in text
    assert "for 1 policy it is not paid at its face value" in text
    assert "a single one" not in told(MONEY_BACK + "premiums: {term: single}")
    assert "face value" not in told("benefits: {death: {}, maturity: {}}")


def test_money_in_an_amount_is_counted_once_for_a_policy_that_changes(told):
    Path("events.csv").write_text("policy_id,event,elapsed_months,sum_insured\n4,paid-up,96,500\n")
    keys = "benefits: {death: {amount: 1 + extra}}\nformulas: {extra: 20000 / sum_insured}"
    text = told(keys, "run", "few.csv", "--products", "p.yaml", "--changes", "events.csv")
    assert text.count("divides by sum_insured") == 1 and "So for 4 policies" in text
    assert "divides" not in told("benefits: {death: {amount: 1 + sum_insured / 1e7}}")
