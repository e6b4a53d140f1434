"""The export in the standard form, and of accounts that open at the reserve."""

from pathlib import Path

import polars as pl
import pytest
from conftest import ROOT
from exports import (
    AWKWARD,
    BALANCES,
    BASE,
    BOOKS,
    assert_pays,
    assert_replays,
    book_on,
    contents,
    manifest,
    printed_by,
    small_batches,
    table,
    with_profits,
    write,
)
from polars.testing import assert_frame_equal

STANDARD, AT_RESERVE, CENTS = ["--form", "standard"], ["--open-at", "reserve"], ["--round-entries"]
PUBLISHED = """basis: {interest: 3.5%, mortality: finnish}
term: 20
benefits:
  death: {paid: immediately, approximation: udd}
  maturity: {}
premiums: {frequency: 12, valued_as: instalments, approximation: woolhouse2}
expenses:
  - {kind: acquisition, rate: 3.5%, per: sum-insured}
  - {kind: collection, rate: 3%, per: premium}
  - {kind: administration, rate: 0.2%, per: sum-insured}
"""
WITH_A_FEE = """basis: {interest: 3%, mortality: sult}
term: 20
benefits: {death: {}, maturity: {}}
premiums: {frequency: 12}
expenses: [{kind: acquisition, rate: 300, per: policy}]
"""


def assert_the_short_replay_agrees(cli, *arguments):
    cli("run", *arguments, "--annual", "annual.parquet")
    annual = pl.read_parquet("annual.parquet")
    script = ROOT / "docs" / "replay_standard.py"
    rolled = printed_by(script, "anniversaries", schema_overrides=annual.schema)
    # Where hardly anyone survives, a year magnifies the last digit.
    usual = annual["q"] < 0.999
    expected = annual.select(rolled.columns).filter(usual)
    assert_frame_equal(rolled.filter(usual), expected, rel_tol=0, abs_tol=2e-6)


@pytest.mark.parametrize(
    ("book", "choices"),
    [
        ("run-off", [*CENTS, *AT_RESERVE]),
        ("lives", []),
        ("awkward", AT_RESERVE),
        ("awkward", CENTS),
    ],
)
def test_both_replays_roll_the_standard_form(cli, book, choices):
    arguments = *(BOOKS.get(book) or [write("book.csv", AWKWARD)]), *STANDARD, *choices
    assert_replays(cli, *arguments)
    assert_the_short_replay_agrees(cli, *arguments)
    assert manifest()["format"] == 2
    assert not contents().keys() & {"schedules.csv", "annual_rates.csv", "monthly_rates.csv"}


@pytest.mark.parametrize(("charge", "rounding"), [("level", CENTS), ("annual-start", [])])
def test_the_replay_runs_the_opening_gap_off(cli, charge, rounding):
    book = write("book.csv", AWKWARD)
    assert_replays(cli, book, *AT_RESERVE, "--charge", charge, *rounding)
    accounts = table("accounts.csv")
    assert (accounts["account_value"] - accounts["conventional_reserve"]).abs().max() <= 0.005
    assert accounts["run_off"].abs().max() > 0.01
    assert (manifest()["format"], manifest()["options"]["open_at"]) == (2, "reserve")


@pytest.mark.parametrize(
    ("use", "at_risk", "choices"),
    [
        ("sum", "{}", []),
        ("additions", "{discounted: false}", CENTS),
        ("deposit", "{after_charges: true}", AT_RESERVE),
        ("sum", "{discounted: false, after_charges: true}", [*CENTS, *AT_RESERVE]),
    ],
)
def test_plans_carry_bonuses_and_the_amount_at_risk(cli, use, at_risk, choices):
    own = f"conversion: {{form: standard, amount_at_risk: {at_risk}}}\n"
    arguments = *book_on(with_profits(use) + own), *choices
    assert_replays(cli, *arguments)
    assert_the_short_replay_agrees(cli, *arguments)
    assert_pays(cli, *arguments)


def test_the_plan_has_the_published_parameters(cli):
    book = write("book.csv", "policy_id,product,sex,issue_age,sum_insured\n1,mine,M,40,100000\n")
    cli("export", book, "--products", write("mine.yaml", PUBLISHED), *STANDARD, "-o", "out")
    policy = table("accounts.csv").row(0, named=True)

    def year(number):
        rows = table("plans.csv").filter(year=number).rows(named=True)
        names = ["premium", "premium_load", "monthly_charge", "closing_reserve"]
        return rows[0] | {
            name: sum(row[name] * policy[row["per"]] for row in rows) for name in names
        }

    eleventh, last = year(11), year(20)
    assert eleventh["coi_rate"] == pytest.approx(0.41067600, abs=5e-9)
    assert eleventh["premium_load"] / eleventh["premium"] == pytest.approx(0.02987605, abs=5e-9)
    assert eleventh["monthly_charge"] == pytest.approx(17.033878, abs=5e-7)
    assert eleventh["closing_reserve"] == pytest.approx(44_606.5159, abs=5e-5)
    assert (last["survivorship_in_rate"], last["coi_rate"]) == (True, 0)
    assert last["credited_rate"] == pytest.approx(0.0498, abs=5e-5)
    assert last["monthly_charge"] == pytest.approx(135.37, abs=0.005)


@pytest.mark.parametrize("batches", ["one", "many"])
def test_policies_that_come_out_alike_share_a_cell(cli, monkeypatch, batches):
    """The fee overdraws a small policy in its first years, and a large one never."""
    if batches == "many":
        small_batches(monkeypatch)
    sizes = [(900_000, 120), (800_000, 30), (1_000, 0), (700_000, 0), (1_001, 0), (1_000, 150)]
    rows = "".join(f"{n},mine,40,{size},{months}\n" for n, (size, months) in enumerate(sizes))
    book = write("book.csv", "policy_id,product,issue_age,sum_insured,elapsed_months\n" + rows)
    assert_replays(cli, book, "--products", write("mine.yaml", WITH_A_FEE), *STANDARD)
    cell = table("accounts.csv")["cell"]
    assert cell[0] == cell[1] == cell[3] != cell[2] == cell[4]
    assert table("cells.csv").height == 2
    first_years = table("plans.csv").filter(year=1, per="sum_insured")
    assert dict(first_years.select("cell", "survivorship_in_rate").rows()) == {
        cell[0]: False,
        cell[2]: True,
    }


def test_forgetting_plans_to_save_memory_changes_no_number(cli, monkeypatch):
    small_batches(monkeypatch)
    monkeypatch.setattr("convert_ul.handover.cells.MOST_REMEMBERED", 0)
    assert_replays(cli, *book_on(BASE + BALANCES), *STANDARD, *CENTS, "--no-true-up")


@pytest.mark.parametrize("rounding", [[], CENTS])
def test_one_book_may_have_both_forms(cli, rounding):
    own = "conversion:\n  form: {by: group, values: {staff: standard, public: entries}}\n"
    arguments = *book_on(BASE + BALANCES + own), *AT_RESERVE, *rounding
    assert_replays(cli, *arguments)
    assert_pays(cli, *arguments)
    planned, scheduled = (set(table(name)["cell"]) for name in ("plans.csv", "schedules.csv"))
    assert planned and scheduled and not planned & scheduled
    assert planned == set(table("cells.csv").filter(charge="standard")["cell"])


def test_an_export_in_one_form_replaces_one_in_the_other(cli):
    book = write("book.csv", "policy_id,product,issue_age,sum_insured\n1,nonesuch,40,1\n")
    cli("export", book, "-o", "out")
    assert cli("export", book, *STANDARD, "-o", "out").status == 1
    assert table("plans.csv").is_empty() and not Path("out/schedules.csv").exists()
