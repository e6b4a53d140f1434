"""One policy in detail, and the models side by side."""

from pathlib import Path

import polars as pl
import pytest
from conftest import ROOT

import convert_ul

SAMPLES = ROOT / "sample_policies"
BOOK = (
    "policy_id,product,issue_age,sum_insured,elapsed_months\n"
    "young,plain,25,100000,30\nold,plain,60,50000,65\n"
)
PLAIN = (
    "basis: {interest: 0.035, mortality: sult}\nterm: 10\n"
    "benefits: {death: {}, maturity: {}}\nsurrender: {factor: 0.9}\n"
)


def test_explain_shows_the_published_months(cli):
    """Niittuinperä (2009), table 6.1: the first and the last month."""
    finished = cli("explain", SAMPLES / "twelve-month-example.csv", "example")
    assert finished.status == 0
    assert "25.88 12.95 -68.69" in finished.text
    assert "24.93 10.79 -65.58" in finished.text
    assert "8,641.65" in finished.text


@pytest.mark.parametrize(
    ("file", "options"),
    [
        ("policies.csv", []),
        ("lives-and-causes.csv", []),
        ("run-off.csv", ["--as-of", "2025-12-31", "--changes", SAMPLES / "changes.csv"]),
    ],
)
def test_explain_agrees_with_run_on_every_sample(cli, file, options):
    cli("run", SAMPLES / file, *options, "-o", "results.parquet")
    for policy_id, account in pl.read_parquet("results.parquet")[
        "policy_id", "account_value"
    ].rows():
        finished = cli("explain", SAMPLES / file, policy_id, *options)
        assert finished.status == 0
        assert f"account value {account:z,.2f}" in finished.text
        assert max(map(len, finished.out.splitlines())) <= 80


def test_explain_shows_a_past_year_as_it_was(cli):
    past = cli("explain", SAMPLES / "policies.csv", "0002", "--year", 3, "-o", "-").frame
    policy = pl.read_csv(SAMPLES / "policies.csv")[1].drop("elapsed_months")
    from_issue = convert_ul.convert(policy, ledger=True).ledger.filter(year=3)
    assert past["closing"].to_list() == pytest.approx(from_issue["closing"].to_list(), abs=1e-6)


def test_each_causes_risk_charge_adds_up_to_the_ledgers(cli):
    arguments = "explain", SAMPLES / "lives-and-causes.csv", "L08"
    month, death, accident = map(float, cli(*arguments).out.splitlines()[-1].split())
    assert month == 12
    assert death + accident == pytest.approx(
        cli(*arguments, "-o", "-").frame["risk_charge"][-1], abs=0.01
    )
    # Twice 50,000 at a rate of 0.0004, spread over twelve months with a little interest.
    assert accident == pytest.approx(-2 * 50_000 * 0.0004 / 12, rel=0.02)


def test_explain_refuses_what_it_cannot_show(cli):
    assert "Did you mean '0002'?" in cli("explain", SAMPLES / "policies.csv", "2").err
    assert (
        "past policy 0002's last, 25"
        in cli("explain", SAMPLES / "policies.csv", "0002", "--year", 26).err
    )
    rejected = cli("explain", SAMPLES / "run-off.csv", "R05")
    assert (rejected.status, "paid_up_date" in rejected.out) == (1, True)


@pytest.fixture
def compare(cli):
    Path("plain.yaml").write_text(PLAIN)
    Path("book.csv").write_text(BOOK)
    return lambda *arguments: cli("compare", "book.csv", "--products", "plain.yaml", *arguments)


def test_the_straight_line_is_the_best_match_for_yearly_premiums(compare):
    finished = compare("-o", "-")
    table = finished.frame
    best = table.filter("best").row(0, named=True)
    assert (table.height, best["model"], best["charge"]) == (78, "linear-discount", "linear")
    assert (best["total_gap"], best["worse_off"], best["negative_mortality"]) == (0, 0, 1)
    assert best["negative_from_age"] == 27
    assert set(table.filter(~pl.col("preserves"))["model"]) == {"twelfths", "shifted-balducci"}
    assert "Best match to the old values: --model linear-discount --charge linear" in finished.text


def test_gaps_are_those_that_run_shows_month_by_month(compare):
    row = compare("--model", "udd", "--charge", "annual-start", "-o", "-").frame.row(0, named=True)
    book = pl.read_csv("book.csv")
    later = pl.concat(
        book.with_columns(pl.col("policy_id") + f" {month}", pl.col("elapsed_months") + month)
        for month in range(13)
    )
    results = convert_ul.convert(
        later, products="plain.yaml", model="udd", charge="annual-start"
    ).results
    gap = pl.col("account_value") - pl.col("conventional_reserve")
    by_policy = results.group_by("sum_insured").agg(size=gap.abs().max(), short=-0.9 * gap.min())
    assert row["largest_gap"] == pytest.approx(by_policy["size"].max(), abs=1e-6)
    assert row["total_gap"] == pytest.approx(by_policy["size"].sum(), abs=1e-6)
    assert row["total_shortfall"] == pytest.approx(by_policy["short"].sum(), abs=1e-6)
    assert row["worse_off"] == 2


def test_a_model_that_does_not_apply_is_listed_with_its_reason(cli):
    finished = cli("compare", SAMPLES / "policies.csv", "--charge", "level")
    assert finished.status == 0
    assert (
        "continuous refuses 1 policy: the model continuous needs a mortality law" in finished.text
    )
    assert "undefined for q >= 12/13" in finished.text
    assert max(map(len, finished.out.splitlines())) <= 80


def test_compare_reports_rejected_rows(compare):
    Path("book.csv").write_text(BOOK.replace("plain", "none"))
    finished = compare()
    assert (finished.status, finished.err.count("rejected: book.csv, line")) == (1, 2)
