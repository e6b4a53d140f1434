"""What is checked against the old system, and what a verdict then claims."""

import random

import polars as pl
import pytest

from convert_ul.signoff import checks, messages
from tests.signoff.books import book, bridge, listed, of, product, run, statuses


def test_errors_in_two_layers_do_not_cancel():
    found = run(book(("A1", 450, of("A")), ("A2", 350, of("A"))))
    assert listed(found) == [("A1", "A", "reserve", 50), ("A2", "A", "reserve", -50)]
    assert statuses(found) == ["differs"] * 2
    assert found.results["legacy_difference"].to_list() == pytest.approx([50, -50])


@pytest.mark.parametrize("other", [None, 0])
def test_a_total_on_one_layer_is_not_taken_for_that_layers_own(other):
    assert run(book(("A1", 800, of("A")), ("A2", other, of("A")))).reconciled
    found = run(book(("A1", 830, of("A")), ("A2", other, of("A"))))
    assert listed(found) == [(None, "A", "reserve", 30)]


def test_the_death_benefit_is_checked():
    found = run(book(("A", 400, {"legacy_death_benefit": 1100.0})))
    assert listed(found, "check", "ours", "theirs") == [("death_benefit", 1000, 1100)]
    assert found.results.select("legacy_death_benefit", "legacy_death_difference").row(0) == (
        pytest.approx((1100, 100))
    )


def test_a_products_tolerance_adds_up_over_a_contract_and_the_option_wins():
    rule = "legacy: {tolerance: {reserve: 0.001 * sum_insured}}"
    rows = [("A", 400.9), ("B", 401.1), ("C1", 801.9, of("C")), ("C2", None, of("C"))]
    rows += [("D1", 802.1, of("D")), ("D2", None, of("D"))]
    found = run(book(*rows), rule)
    assert statuses(found) == ["ok", "differs", "ok", "ok", "differs", "differs"]
    assert "tolerances of up to 1.00 against the old system, set by the products" in found.verdict
    assert set(statuses(run(book(*rows), rule, legacy_tolerance=0.02))) == {"differs"}


def test_a_loan_comes_off_the_whole_contract():
    old = {"legacy_surrender_value": 200.0, "loan": 600.0}
    found = run(book(("A1", None, of("A", **old)), ("A2", None, of("A"))), "loan: {interest: 0%}",
                contracts=True)  # fmt: skip
    assert found.reconciled
    assert found.contracts.select("surrender_value", "death_benefit").row(0) == pytest.approx(
        (800 - 600, 2000 - 600)
    )


def test_neighbours_share_a_loan_whatever_the_batches_and_strays_are_warned_of(monkeypatch, cli):
    monkeypatch.setattr("convert_ul.portfolio.pipeline.CONTRACT_BATCH_SIZE", 2)
    first, second, other = ("A1", None, of("A", loan=600.0)), ("A2", None, of("A")), ("B", None)
    found = run(book(other, first, second), "loan: {interest: 0%}")
    assert found.results["loan_exceeds_at"].count() == 0
    book(first, other, second).write_csv("p.csv")
    assert (
        "1 contract with a loan lie far" in cli("run", "p.csv", "--products", "savings.yaml").text
    )


@pytest.mark.parametrize("column", ["legacy_reserve", "old"])
def test_a_figure_copied_from_the_extract_is_taken_as_given(column):
    frame = book(("A", 123, {"old": 123.0, "premium": 99.0, "legacy_premium": 99.0}))
    found = run(frame, f"premiums: {{tariff: given}}\nlegacy: {{reserve: {column}}}")
    assert "premium, reserve taken as given" in found.verdict.replace(
        "reserve, premium", "premium, reserve"
    )
    assert "Agreed" not in found.verdict


@pytest.mark.parametrize("command", [["run"], ["export", "-o", "out"]])
def test_the_last_line_is_the_verdict_and_names_a_wide_tolerance(cli, command):
    book(("A", 900)).write_csv("p.csv")
    failed = cli(*command, "p.csv", "--products", product())
    assert failed.out.splitlines()[-1].startswith("NOT RECONCILED: ")
    passed = cli(*command, "p.csv", "--products", product(), "--legacy-tolerance", 5000)
    assert "largest difference 500.00; tolerance 5,000" in passed.text
    assert passed.out.splitlines()[-1] == (
        "RECONCILED: 1 policy converted; tolerance 5,000 against the old system."
    )


def test_an_account_that_opens_away_from_an_old_reserve_that_agrees_is_told():
    found = run(book(("A", 300)), "legacy: {reserve: reserve - 100}", open_at="reserve")
    assert "1 account does not open at the old system's reserve" in found.verdict
    assert bridge(found) == {"old_reserve": 300, "legacy_formula": 100, "accounts": 400}


def test_a_true_up_is_named_with_its_size(cli):
    frame = pl.DataFrame({"policy_id": ["A"], "product": "whole-life", "sex": "M"})
    frame.with_columns(issue_age=40, sum_insured=100_000).write_csv("p.csv")
    finished = cli("run", "p.csv", "--round-entries", "-o", "r.csv")
    largest = pl.read_csv("r.csv")["max_difference"].item()
    assert f"true-ups of up to {largest:.2f}" in finished.out.splitlines()[-1]
    assert "agree on every anniversary" not in finished.text


def test_accounts_open_at_an_old_reserve_only_if_it_is_the_rows_own_and_passes():
    rows = [("agrees", 400.5), ("differs", 450), ("none", None), ("sole", 400.25, of("S"))]
    rows += [("A1", 400.1, of("A")), ("A2", 399.8, of("A"))]
    rows += [("T1", 800.5, of("T")), ("T2", 0, of("T"))]
    found = run(book(*rows), open_at="legacy", legacy_tolerance=1, annual=True)
    assert found.results["account_value"].to_list() == pytest.approx(
        [400.5, 400, 400, 400.25, 400.1, 399.8, 400, 400]
    )
    assert "4 accounts open at our reserve" in found.verdict
    assert found.results["max_difference"].max() < 1e-6


def test_the_bridge_gives_each_row_to_one_step():
    rows = [("fine", 400.01), ("open", 430), ("none", None), ("bad", 70, {"issue_age": -1})]
    rows += [("ended", 900, {"elapsed_months": 120}), ("A1", 805, of("A")), ("A2", None, of("A"))]
    assert bridge(run(book(*rows))) == {
        **{"old_reserve": 2605.01, "ended": -900, "rejected": -70, "no_old_figure": 400},
        **{"open_differences": -35, "tolerated_differences": -0.01, "accounts": 2000},
    }


def test_messages_are_written_as_python_writes_amounts_and_read_back():
    chance = random.Random(1)
    amounts = [chance.choice([-1, 1]) * 10 ** chance.uniform(-2, 12) for _ in range(500)]
    amounts += [999.995001, 1000.0, -1_000_000.0, 0.5]
    texts = messages.complaints(checks.RESERVE, pl.DataFrame({"difference": amounts}))
    assert texts.to_list() == [f"legacy_reserve differs from ours by {x:+,.2f}" for x in amounts]
    results = texts.to_frame("message").with_columns(
        policy_id=pl.int_range(pl.len()).cast(pl.String), contract_id=pl.lit(None, pl.String)
    )
    assert messages.failures_in(results)["difference"].to_list() == [round(x, 2) for x in amounts]
