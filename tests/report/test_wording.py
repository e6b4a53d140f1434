"""The summary, the report and `explain` show what the book has, and claim no more."""

from pathlib import Path

import pytest
from conftest import ROOT

SAMPLES = ROOT / "sample_policies"
SAVINGS = ["--products", SAMPLES / "savings.yaml", "--as-of", "2025-12-31"]


def test_only_a_figure_that_agrees_for_every_policy_is_said_to_agree(cli):
    header, first, *others = (SAMPLES / "savings.csv").read_text().splitlines()
    Path("p.csv").write_text("\n".join([header, first.rpartition(",")[0] + ",", *others]))
    text = cli("run", "p.csv", *SAVINGS).text
    assert "Agreed with the old system: premium, reserve. " in text
    assert "old system: surrender value (1 policy), paid-up sum, death benefit." in text
    Path("p.csv").write_text("\n".join([header, first.rpartition(",")[0] + ",1", *others]))
    text = cli("run", "p.csv", *SAVINGS).text
    assert "NOT RECONCILED" in text
    assert "Agreed with" not in text and "agree on every anniversary" not in text


@pytest.mark.usefixtures("blank_charts")
def test_a_plain_book_is_not_told_of_what_it_lacks(cli):
    text = cli("run", SAMPLES / "savings.csv", *SAVINGS, "--report", "r.html").text
    assert [word for word in ("negative", "rejected", "loan", "bonus") if word in text] == []
    assert "Changes not applied" not in Path("r.html").read_text(encoding="utf-8")


def test_explain_shows_the_parameters_of_the_standard_form(cli):
    """The figures are those of the worked example in the manual's page on the method."""
    Path("p.csv").write_text(
        "policy_id,product,sex,issue_age,sum_insured,elapsed_months\nA,endowment,M,40,100000,120"
    )
    text = cli("explain", "p.csv", "A", "--form", "standard").text
    assert f"11 0.035000 0.410676 {4274.0073 * 0.02987605:.2f} 17.03 " in text
    assert "standard form" not in cli("explain", "p.csv", "A").text


def test_an_illustration_announces_no_bonus(cli):
    Path("p.csv").write_text(
        "policy_id,product,issue_age,sum_insured\nA,with-profits-endowment,40,1000"
    )
    assert "Bonuses to come" not in cli("illustrate", "p.csv", "--returns", "1%").text


def test_totals_of_two_kinds_of_reserve_are_explained(cli):
    tariff = (SAMPLES / "savings.yaml").read_text()
    for addition in ("", "legacy: {reserve: reserve + 0}"):
        Path("t.yaml").write_text(tariff + addition)
        text = cli("run", SAMPLES / "savings.csv", "--products", "t.yaml", *SAVINGS[2:]).text
        assert ("checked against the formula legacy.reserve" in text) == bool(addition)


def test_check_says_when_it_has_no_date_to_value_at(cli):
    text = cli("check", SAMPLES / "savings.csv", *SAVINGS[:2]).text
    assert "checked from issue: the file has dates, but there is no --as-of" in text
