"""`verify` with contracts, bonuses, loans and events, on a product that needs no calculator."""

from pathlib import Path

import polars as pl
import pytest

from convert_ul.files import spill
from convert_ul.handover import balances

# With no interest and no deaths, the account is a 120th of the sum a month, plus the bonus sum.
SAVINGS = """basis: {interest: 0, mortality: {table: none.csv}}
term: 10
benefits: {death: {}, maturity: {}}
premiums: {frequency: 12}
loan: {interest: 6%}
"""
COMPOUND = "bonus: {yearly: 0.02 * (sum_insured + bonus_sum), use: sum, deposit_interest: 3%}"
LAYERS = [
    "policy_id,contract_id,sum_insured,elapsed_months",
    *["A0,A,12000,30", "B0,B,1200,120", "C0,,2400,10", "A1,A,6000,6", "D0,D,1200,120"],
    "B1,B,1200,60",
]
WITH_PROFITS = [
    "policy_id,sum_insured,issue_date,bonus_sum,bonus_deposit,loan",
    "A,12000,2023-07-01,500,200,1000",
]
LATER = "--converted", "2025-12-31", "--as-of", "2027-09-30"


@pytest.fixture
def verify(cli):
    Path("none.csv").write_text("age,qx\n" + "".join(f"{age},0\n" for age in range(40, 60)))

    def verified(policies, theirs, *options, keys=""):
        Path("savings.yaml").write_text(SAVINGS + keys)
        header, *rows = policies
        Path("book.csv").write_text(f"{header},issue_age\n" + "".join(f"{x},40\n" for x in rows))
        Path("theirs.csv").write_text("\n".join(theirs) + "\n")
        return cli("verify", "book.csv", "theirs.csv", "--products", "savings.yaml", *options)

    return verified


@pytest.mark.parametrize("size", [2, 100])
def test_balances_by_contract(verify, monkeypatch, size):
    monkeypatch.setattr(balances, "_BATCH_SIZE", size)
    monkeypatch.setattr(spill, "ROWS_IN_A_BUCKET", size)
    good = verify(LAYERS, ["contract_id,account_value", "B,600", "A,3300", "C0,200"])
    assert good.status == 0
    assert "3 balances agree, and no contract is missing or unknown. 1 contract had" in good.text
    theirs = ["contract_id,account_value", "A,3000", "D,5", "E,1", "C0,200", ",7"]
    found = verify([*LAYERS, "F0,F,1200,1", "F1,F,-1,1"], theirs, "-o", "-").frame
    assert dict(found.select("contract_id", "status").rows()) == {
        **{"A": "differs", "B": "missing", "D": "ended", "E": "unknown"},
        **{"F": "rejected", None: "bad-row"},
    }
    assert found.filter(contract_id="A")["difference"].item() == pytest.approx(-300)


def test_a_file_with_both_ids_is_taken_by_policy(verify):
    rows = ["A0,A,3000", "A1,A,300", "B1,B,600", "C0,,200"]
    assert verify(LAYERS, ["policy_id,contract_id,account_value", *rows]).status == 0
    twice = verify(LAYERS, ["contract_id,account_value", *(row[3:] for row in rows)])
    assert "contract_id 'A' is a duplicate" in twice.text
    assert "--accounts-column contract_id=" in verify(LAYERS, ["no,account_value", "A,1"]).text


@pytest.mark.parametrize("wrong", [None, "account_value", "bonus_sum", "bonus_deposit", "loan"])
def test_bonuses_and_loans_21_months_on(verify, wrong):
    bonus = 12500 * 1.02**2 - 12000
    theirs = {
        "account_value": 5100 + bonus,
        "bonus_sum": bonus,
        "bonus_deposit": 200 * 1.03**1.75,
        "loan": 1000 * 1.06**1.75,
    }
    cells = (f"{value + (name == wrong):.2f}" for name, value in theirs.items())
    lines = [",".join(["policy_id", *theirs]), ",".join(["A", *cells])]
    finished = verify(WITH_PROFITS, lines, *LATER, "-o", "found.csv", keys=COMPOUND)
    assert finished.status == (wrong is not None)
    assert "Checked with the account: bonus_sum, bonus_deposit, loan." in finished.text
    if wrong in ("bonus_sum", "bonus_deposit", "loan"):
        (found,) = pl.read_csv("found.csv").rows(named=True)
        assert found[f"{wrong}_difference"] == pytest.approx(1, abs=0.005)
        assert f"{wrong} is not ours" in found["message"]
        assert "Theirs against ours 1 of 1 agree" in finished.text
        assert f"Their {wrong} 0 of 1 agree" in finished.text


def test_the_verdict_names_what_their_file_lacks(verify):
    theirs = ["policy_id,account_value", "A,5600"]
    finished = verify(WITH_PROFITS, theirs, *LATER[2:], "--no-future-bonus", keys=COMPOUND)
    assert finished.status == 0
    assert "Not checked: bonus_sum, bonus_deposit, loan." in finished.text


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ([], "bonuses to come"),
        (["--no-future-bonus"], "interest on loan"),
        (["--open-at", "reserve"], "--open-at reserve"),
    ],
)
def test_what_depends_on_the_conversion_date_needs_it(verify, options, cause):
    theirs = ["policy_id,account_value,loan", "A,5600,1000"]
    finished = verify(WITH_PROFITS, theirs, *LATER[2:], *options, keys=COMPOUND)
    assert finished.status == 2
    assert f"With {cause} a balance depends" in finished.text


def test_a_loan_on_an_ended_policy_is_a_finding(verify):
    finished = verify(LAYERS[:1] + LAYERS[2:3], ["policy_id,account_value,loan", "B0,0,50"])
    assert "1 ended policy has a balance" in finished.text


@pytest.mark.parametrize(
    ("event", "day", "balance"),
    [
        ("surrender,2026-03-01", "2026-02-28", 3200),
        ("surrender,2026-03-01", "2026-03-01", None),
        ("surrender,2026-03-01", "2026-09-30", None),
        ("death,2026-03-10", "2026-02-28", 3200),
        ("death,2026-03-10", "2026-03-20", None),
    ],
)
def test_an_event_closes_the_account(verify, event, day, balance):
    Path("events.csv").write_text(f"policy_id,event,date\nA,{event}\n")
    book = ["policy_id,sum_insured,issue_date", "A,12000,2023-07-01"]
    options = "--converted", "2025-12-31", "--as-of", day, "--changes", "events.csv"
    finished = verify(book, ["policy_id,account_value", "A,3200"], *options)
    assert ("VERIFIED: 1 balance agrees" if balance else "1 ended policy has a") in finished.text
    assert finished.status == (balance is None)


@pytest.mark.parametrize("months", [0, 1, 14])
@pytest.mark.parametrize(
    "options",
    [
        ["--form", "standard"],
        ["--form", "standard", "--open-at", "reserve", "--round-entries"],
        ["--open-at", "reserve"],
    ],
    ids=" ".join,
)
def test_a_later_balance_is_the_ledgers(cli, options, months):
    book = "book.csv", *options
    Path(book[0]).write_text(
        "policy_id,product,sex,issue_age,sum_insured,elapsed_months\n"
        "A,endowment,M,45,900000,103\nB,with-profits-endowment,F,35,500000,59\n"
    )
    ledger = cli("run", *book, "--ledger", "-", "--months", "14").frame
    balance = pl.col("closing").get(months - 1) if months else pl.col("opening").first()
    ledger.group_by("policy_id").agg(account_value=balance).write_csv("theirs.csv")
    day = {0: "2025-12-31", 1: "2026-01-31", 14: "2027-02-28"}[months]
    dates = "--converted", "2025-12-31", "--as-of", day
    assert cli("verify", book[0], "theirs.csv", *dates, *options).status == 0
    if months < 12:
        assert cli("verify", book[0], "theirs.csv", *dates).status == 1
