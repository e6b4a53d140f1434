"""Holding the receiving system's balances against ours."""

from datetime import date
from pathlib import Path

import polars as pl
import pytest
from conftest import ROOT

from convert_ul.files.reading.records import Records

SAMPLES = ROOT / "sample_policies"
RUN_OFF, CHANGES = SAMPLES / "run-off.csv", SAMPLES / "changes.csv"
# With no interest and no deaths, the account is the premiums paid: a 120th of the sum a month.
SAVINGS = """basis: {interest: 0, mortality: {table: none.csv}}
term: 10
benefits: {maturity: {}}
premiums: {frequency: 12}
"""


def write(name, *lines):
    Path(name).write_text("\n".join(lines) + "\n", encoding="utf-8")
    return name


@pytest.fixture
def verify(cli):
    """Policies are `id,sum insured,place`, and balances `id,value`."""
    write("none.csv", "age,qx", *(f"{age},0" for age in range(40, 60)))
    write("savings.yaml", SAVINGS)

    def verified(policies, balances, *options, place="elapsed_months", header=None):
        write(
            "book.csv",
            f"policy_id,sum_insured,{place},product,issue_age",
            *(f"{each},savings,40" for each in policies),
        )
        write("theirs.csv", header or "policy_id,account_value", *balances)
        return cli("verify", "book.csv", "theirs.csv", "--products", "savings.yaml", *options)

    return verified


def test_balances_that_agree_are_verified(verify):
    finished = verify(["A,12000,7", "B,24000,30"], ["B,6000", "A,700.00"], "-o", "found.csv")
    assert finished.status == 0
    assert finished.out.splitlines()[-1].startswith("VERIFIED: 2 balances agree")
    assert "all 2 6,700.00 6,700.00" in finished.text
    assert Path("found.csv").read_text() == (
        "policy_id,product,status,message,elapsed_months,ours,theirs,difference\n"
    )


@pytest.mark.parametrize(
    ("sum_insured", "theirs", "options", "status"),
    [
        ("1002.6", "8.36", [], 0),  # ours is 8.355
        ("1002.6", "8.35", [], 0),
        ("1200", "10.01", [], 1),
        ("1200", "9.994", [], 1),
        ("1200000000000", "10000000000.01", [], 1),
        ("1200", "10.01", ["--tolerance", "0.01"], 0),
        ("1002.6", "8.36", ["--round-entries"], 0),
        ("1002.6", "8.35", ["--round-entries"], 1),
    ],
)
def test_half_a_cent_passes_and_a_whole_one_does_not(verify, sum_insured, theirs, options, status):
    assert verify([f"A,{sum_insured},1"], [f"A,{theirs}"], *options).status == status


@pytest.mark.parametrize("batch_size", [1, 100])
def test_every_row_of_both_files_is_accounted_for(verify, monkeypatch, batch_size):
    batches = Records.batches
    monkeypatch.setattr(Records, "batches", lambda self, size: batches(self, batch_size))
    policies = ["good", "off", "absent", "twice", "garbled", "huge", "double", "double"]
    finished = verify(
        [*(f"{each},12000,7" for each in policies), "held,1,120", "zero,1,120", "gone,1,120"],
        [
            *["good,700", "off,690", "twice,700", "twice,700", "garbled,n/a", "huge,1e300"],
            *["double,700", "held,-5", "zero,0", "stranger,40", ",3"],
        ],
        "-o",
        "-",
    )
    assert finished.status == 1
    assert finished.frame.select("policy_id", "status", "ours", "theirs", "difference").rows() == [
        ("off", "differs", 700, 690, -10),
        *((each, "missing", 700, None, None) for each in policies[2:6]),
        ("double", "rejected", None, 700, None),
        ("double", "rejected", None, None, None),
        ("held", "ended", None, -5, None),
        *2 * [("twice", "bad-row", None, 700, None)],
        ("garbled", "bad-row", None, None, None),
        ("huge", "bad-row", None, None, None),
        ("stranger", "unknown", None, 40, None),
        (None, "bad-row", None, 3, None),
    ]
    assert "theirs.csv, line 6: account_value 'n/a' is not a number" in finished.frame["message"]
    assert "closed 2" in finished.text and "all 17 4,200.00 3,528.00" in finished.text
    assert max(map(len, finished.err.splitlines()[:-1])) <= 80
    assert finished.err.splitlines()[-1].startswith("NOT VERIFIED: 1 balance differs; 4 policies")


def test_the_worst_differences_come_first(verify):
    numbers = range(1, 15)
    finished = verify([f"P{n},12000,7" for n in numbers], [f"P{n},{700 - n}" for n in numbers])
    listed = [line.split()[0] for line in finished.out.splitlines() if " savings " in line]
    assert listed == [f"P{n}" for n in range(14, 4, -1)]
    assert finished.out.endswith("NOT VERIFIED: 14 balances differ.\n")


def test_no_balances_at_all_is_no_success(verify):
    finished = verify(["A,12000,7"], [])
    assert finished.status == 1 and "1 policy is missing" in finished.text


@pytest.mark.parametrize(
    ("ours", "theirs", "how"),
    [
        ("007", "7", "leading zeros"),
        ("1", "1.0", "a .0 at the end"),
        ("010", "10.0", "leading zeros and a .0"),
        ("ab1", "AB1", "capital letters"),
    ],
)
def test_a_spoilt_id_is_pointed_out_but_not_forgiven(verify, ours, theirs, how):
    absent = [f"X{number},12000,7" for number in range(12)]
    finished = verify([*absent, f"{ours},12000,7"], [f"{theirs},700"])
    assert finished.status == 1 and finished.text.count("ids differ only") == 1
    assert f"differ only in {how}, as our '{ours}' and their '{theirs}' do" in finished.text


def test_a_messy_file_is_read_with_options_of_its_own(verify):
    def verified(*options):
        return verify(["A,12000,70"], ["A;7,000"], *options, header="Policy ID;Saldo")

    assert "use --accounts-column account_value=HEADER" in verified().text
    mapped = ["--accounts-column", "account_value=Saldo"]
    assert "--accounts-decimal-mark" in verified(*mapped).text
    assert verified(*mapped, "--accounts-decimal-mark", "point").status == 0
    assert verified(*mapped, "--accounts-decimal-mark", "comma").status == 1


@pytest.mark.parametrize("converted", [[], ["--converted", "2024-02-10"]])
def test_balances_stand_at_the_last_completed_month(verify, converted):
    finished = verify(
        ["A,12000,2020-01-01", "B,12000,2020-01-02", "C,12000,2016-01-01", "D,12000,2016-01-02"],
        ["A,7200", "B,7100", "C,12000", "D,11900"],
        *["--as-of", "2025-12-31", *converted, "-o", "-"],
        place="issue_date",
    )
    assert finished.frame.select("policy_id", "status").rows() == [("C", "ended")]


def test_undated_policies_move_on_only_by_whole_months(verify):
    dates = ["--converted", "2025-12-31", "--as-of"]
    assert verify(["A,12000,7"], ["A,900"], *dates, "2026-02-28").status == 0
    assert verify(["A,12000,7"], ["A,700"], *dates, "2025-12-31").status == 0
    finished = verify(["A,12000,7"], ["A,900"], *dates, "2026-03-15")
    assert finished.status == 1 and "needs issue_date, to count its months" in finished.text


@pytest.mark.parametrize(("as_of", "balance"), [("2026-06-30", 1200), ("2026-08-31", 1600)])
def test_a_change_counts_from_its_month(verify, as_of, balance):
    # The 21,600 still to be saved over 108 months makes the premium 200 in place of 100.
    write("changes.csv", "policy_id,date,event,sum_insured", "A,2026-07-01,sum-insured,22800")
    options = ["--converted", "2025-12-31", "--as-of", as_of, "--changes", "changes.csv"]
    assert (
        verify(["A,12000,2025-07-01"], [f"A,{balance}"], *options, place="issue_date").status == 0
    )


def test_a_change_that_is_not_applied_fails_the_verification(verify):
    write("changes.csv", "policy_id,date,event", "B,2026-07-01,paid-up")
    options = ["--converted", "2025-12-31", "--as-of", "2025-12-31", "--changes", "changes.csv"]
    finished = verify(["A,12000,7"], ["A,700"], *options)
    assert finished.status == 1 and "NOT VERIFIED: 1 change not applied." in finished.text


@pytest.mark.parametrize(
    "options",
    [
        ["--changes", CHANGES],
        ["--changes", CHANGES, "--round-entries"],
        ["--no-true-up", "--model", "twelfths"],
    ],
)
@pytest.mark.parametrize("day", [date(2026, 1, 15), date(2027, 6, 30), date(2030, 11, 30)])
def test_a_later_balance_is_the_ledgers(cli, options, day):
    cli("run", RUN_OFF, "--as-of", "2025-12-31", *options, "--ledger", "ledger.parquet")
    under_way = (
        pl.read_parquet("ledger.parquet")
        .filter(pl.col("date").dt.offset_by("-1d") <= day)
        .group_by("policy_id")
        .last()
        .filter(pl.col("date").dt.offset_by("1mo") > day)
    )
    under_way.select("policy_id", account_value="opening").write_parquet("theirs.parquet")
    arguments = ["verify", RUN_OFF, "theirs.parquet", "--as-of", day, "--tolerance", 0]
    finished = cli(*arguments, "--converted", "2025-12-31", *options)
    assert finished.status == 0 and f"{max(under_way.height, 10)} balances agree" in finished.text


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ([], "give the date of the balances as --as-of"),
        (["--as-of", "2026-01-01", "--no-true-up"], "Give that date as --converted"),
        (["--as-of", "2026-01-01", "--changes", CHANGES], "Give that date as --converted"),
        (["--converted", "2026-01-01"], "--converted needs --as-of"),
        (["--converted", "2026-01-02", "--as-of", "2026-01-01"], "--converted 2026-01-02 is not"),
        (["--as-of", "2026-01-01", "--tolerance", "nan"], "--tolerance nan"),
        (["--as-of", "2026-01-01", "--accounts-column", "x"], "--accounts-column 'x' should be"),
        (["--as-of", "2026-01-01", "-o", "theirs.csv"], "this is an input"),
    ],
)
def test_what_cannot_be_verified_is_refused(verify, options, cause):
    finished = verify(["A,12000,2020-01-01"], ["A,7200"], *options, place="issue_date")
    assert finished.status == 2 and cause in finished.text


@pytest.mark.parametrize(
    ("policies", "last", "status", "said"),
    [
        ([], "Total,300", 0, "It ties with the 2 rows above: account_value 300.00"),
        ([], "Total,301", 1, "301.00 there and 300.00 in the rows"),
        ([], "c,300", 1, "no such policy"),
        (["SUM,1200,30"], "SUM,300", 0, "unless the policy file has that id"),
        (["SUM,1200,31"], "SUM,300", 1, "the balance is not ours"),
    ],
)
def test_a_totals_row_is_passed_over_if_it_can_be_no_account(verify, policies, last, status, said):
    finished = verify(["a,1200,10", "b,1200,20", *policies], ["a,100", "b,200", last], "-o", "-")
    assert (finished.status, said in finished.text) == (status, True)


@pytest.mark.parametrize(("balances", "status"), [(["B,1700"], 0), (["A,1700", "B,1700"], 1)])
def test_an_exit_after_the_conversion_closes_the_account(verify, balances, status):
    policies = ["A,12000,2025-01-01,2026-05-31", "B,12000,2025-01-01,2026-06-01"]
    dates = "--converted", "2025-12-31", "--as-of", "2026-05-31"
    finished = verify(policies, balances, *dates, place="issue_date,exit_date")
    assert finished.status == status
    assert ("the policy left on 2026-05-31" in finished.text) == bool(status)


@pytest.mark.parametrize(("months", "status"), [(120, 0), (119, 1)])
def test_only_an_ended_policy_may_have_a_blank_balance(verify, months, status):
    assert verify(["A,12000,7", f"B,12000,{months}"], ["A,700", "B,"]).status == status
