"""The run command as a batch job and a reader meet it."""

import random
import re
import subprocess
import sys
from pathlib import Path

import openpyxl
import polars as pl
import pytest
from conftest import ROOT
from polars.testing import assert_frame_equal

import convert_ul
from convert_ul.conversion import grouping
from convert_ul.portfolio import pipeline

SAMPLES = ROOT / "sample_policies"
POLICIES = SAMPLES / "policies.csv"
HEADER = "policy_id,product,sex,issue_age,sum_insured\n"
LEGACY = [
    SAMPLES / "legacy-extract.csv",
    "--column",
    "policy_id=Policy No",
    "--as-of",
    "2025-12-31",
]


def random_book(size):
    seeded = random.Random(7)
    products = ["endowment", "term", "whole-life", "deferred-annuity", "savings-with-refund"]
    return pl.DataFrame(
        {
            "policy_id": f"P{number}",
            "product": seeded.choice(products),
            "sex": seeded.choice("MMMMFFFF?"),
            "issue_age": seeded.randint(30, 34),
            "sum_insured": seeded.randint(1, 900) * 1000,
            "elapsed_months": seeded.randint(0, 260),
            "q_multiple": seeded.choice([None, None, 1.5]),
            "premium": seeded.choice([None, None, None, 2000]),
        }
        for number in range(size)
    )


def test_exit_statuses(cli):
    Path("bad.csv").write_text(HEADER + "1,term,M,40,1000\n2,term,M,400,1000\n")
    assert cli("run", POLICIES).status == 0
    assert cli("run", POLICIES, "--model", "twelfths").status == 1
    assert cli("run", POLICIES, "--model", "twelfths", "--tolerance", "1e30").status == 0
    assert cli("run", "bad.csv").status == 1
    assert cli("run", "absent.csv").status == 2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--model", "ud"], "Did you mean 'udd'?"),
        (["--as-of", "31.12.2025"], "is not a date written as 2025-12-31"),
        (["--tolerance", "nan"], "zero or more"),
        (["--months", "3"], "needs --ledger"),
        (["--column", "sex"], "OURS=THEIRS"),
        (["-o", "results.txt"], ".csv, .parquet or .xlsx"),
        (["-o", "p.csv"], "may not overwrite"),
        (["-o", "a.csv", "--ledger", "a.csv"], "two outputs"),
    ],
)
def test_a_wrong_option_stops_the_run(cli, arguments, cause):
    Path("p.csv").write_bytes(POLICIES.read_bytes())
    finished = cli("run", "p.csv", *arguments)
    assert (finished.status, finished.out) == (2, "")
    assert cause in finished.err
    assert [file.name for file in Path().iterdir()] == ["p.csv"]


def test_a_column_called_age_must_be_mapped(cli):
    Path("p.csv").write_text(HEADER.replace("issue_age", "Age") + "1,term,M,40,1000\n")
    assert "--column issue_age=Age" in cli("run", "p.csv").err
    assert cli("run", "p.csv", "--column", "issue_age=Age").status == 0


def test_a_file_with_no_policies_does_not_pass(cli):
    Path("p.csv").write_text(HEADER)
    assert cli("run", "p.csv").status == 2


def test_standard_input_to_standard_output(cli):
    finished = cli("run", "-", "-o", "-", "--decimals", "2", stdin=HEADER + "007,term,M,40,1000\n")
    header, row = finished.out.splitlines()
    assert header.startswith(
        "policy_id,product,status,message,model,charge,issue_age,term,elapsed_months,value_date,"
        "sum_insured,net_premium,gross_premium,premium,instalment,conventional_reserve,"
        "account_value,surrender_value,paid_up_sum,max_difference,premium_difference,"
        "legacy_difference,"
    )
    assert row.startswith("007,term,ok,,modified-udd,level,40,20,0,,1000.00,")
    assert "RECONCILED" in finished.err


def test_the_summary_of_a_legacy_extract(cli):
    finished = cli("run", *LEGACY, "--totals", "totals.csv")
    assert finished.status == 1
    assert "NOT RECONCILED: of 11 policies, 3 differ and 1 is rejected." in finished.out
    assert "Columns ignored Reserve, Branch" in finished.text
    assert "--column legacy_reserve=Reserve" in finished.err
    # The file's sums insured, added by hand.
    assert re.search(r"rows read +11 +889,600\.00", finished.out)
    totals = pl.read_csv("totals.csv")
    assert (totals["rows"].sum(), totals["sum_insured"].sum()) == (11, 889_600)


def test_what_was_not_supplied_is_not_passed(cli):
    text = cli("run", SAMPLES / "run-off.csv").text
    assert "Old system's reserve not checked" in text
    assert "the file has dates, but there is no --as-of" in text


def test_a_large_summary_is_short_and_narrow_and_cuts_no_number(cli):
    book = random_book(3000).with_columns(pl.col("sum_insured") * 1_000_000)
    book.write_csv("book.csv")
    lines = cli("run", "book.csv").out.splitlines()
    assert len(lines) < 140
    assert max(map(len, lines)) <= 80
    assert any(f"{book['sum_insured'].sum():,}.00" in line for line in lines)


def test_users_text_stays_text(cli):
    Path("p.csv").write_text(
        HEADER + "=1+1,term,M,40,1000\n[/red],[bold]x,M,40,1000\n\x1b[31m,term,M,40,1\n"
    )
    finished = cli("run", "p.csv", "-o", "results.xlsx", "--ledger", "ledger.csv", "--months", "1")
    assert "[/red]" in finished.out
    assert "[bold]x" in finished.out
    assert "\x1b" not in finished.out
    cell = openpyxl.load_workbook("results.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    assert Path("ledger.csv").read_text().splitlines()[1].startswith("'=1+1,")


def test_too_long_a_workbook_is_refused_before_any_account_is_rolled(cli, monkeypatch):
    Path("p.csv").write_text(HEADER + "".join(f"{n},whole-life,M,20,1000\n" for n in range(900)))
    monkeypatch.setattr(pipeline, "convert", None)
    finished = cli("run", "p.csv", "--ledger", "ledger.xlsx")
    assert finished.status == 2
    assert "1,048,57" in finished.err


def test_an_interrupt_leaves_the_earlier_file(cli, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    Path("results.csv").write_text("earlier")
    monkeypatch.setattr("convert_ul.portfolio.run_files.ledger_frames", interrupt)
    assert cli("run", POLICIES, "-o", "results.csv", "--ledger", "ledger.csv").status == 130
    assert {file.name: file.read_text() for file in Path().iterdir()} == {"results.csv": "earlier"}


def test_files_have_their_headers_even_if_nothing_converts(cli):
    Path("p.csv").write_text(HEADER + "1,none,M,40,1000\n")
    assert cli("run", "p.csv", "--annual", "annual.parquet", "--ledger", "ledger.csv").status == 1
    assert pl.read_parquet("annual.parquet").shape[0] == 0
    assert Path("ledger.csv").read_text().startswith("policy_id,year,month,date,q_month,opening,")


@pytest.mark.parametrize("extra", [[], ["--ledger", "-"]])
def test_a_closed_pipe_is_silent(extra):
    command = [sys.executable, "-m", "convert_ul", "run", POLICIES, *extra]
    with subprocess.Popen(
        command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 141


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("options", [{}, {"round_entries": True}])
def test_results_depend_on_neither_batch_size_nor_row_order(monkeypatch, options):
    def converted(book):
        found = convert_ul.convert(book, annual=True, ledger=True, months=30, **options)
        # A message gives the row's line, which moves with it.
        results = found.results.with_columns(pl.col("message").str.replace(r"line \d+", ""))
        for table in (found.annual, found.ledger):
            kept = results.filter(pl.col("account_value").is_not_null())["policy_id"]
            assert table["policy_id"].unique(maintain_order=True).equals(kept)
        tables = results, found.annual, found.ledger
        return [table.sort("policy_id", maintain_order=True) for table in tables], found.totals

    book = random_book(150)
    expected, expected_totals = converted(book)
    assert set(expected[0]["status"]) == {"ok", "differs", "ended", "rejected"}
    monkeypatch.setattr(pipeline, "DETAILED_BATCH_SIZE", 37)
    monkeypatch.setattr(pipeline, "DETAILED_CELL_YEARS", 600)
    monkeypatch.setattr(grouping, "CELL_YEARS_AT_ONCE", 150)
    monkeypatch.setattr("convert_ul.tables.slices._POLICY_YEARS_AT_ONCE", 200)
    monkeypatch.setattr("convert_ul.threads._WORTH_THREADS", 0)
    tables, totals = converted(book.sample(fraction=1, shuffle=True, seed=3))
    for table, same in zip(tables, expected, strict=True):
        assert_frame_equal(table, same, check_exact=True)
    assert_frame_equal(totals, expected_totals, rel_tol=1e-13, abs_tol=0)


def test_the_python_interface_reads_a_file_or_a_dataframe():
    from_file = convert_ul.convert(POLICIES)
    frame = pl.read_csv(POLICIES, schema_overrides={"policy_id": pl.String})
    assert from_file.reconciled
    assert_frame_equal(convert_ul.convert(frame).results, from_file.results)
    with pytest.raises(convert_ul.InputError, match="neither a file name nor"):
        convert_ul.convert([1])


@pytest.mark.parametrize(
    ("options", "count"), [([], "2 policies"), (["--as-of", "2025-12-31"], "1 policy")]
)
def test_policies_that_nothing_places_are_counted(cli, options, count):
    cells = ["2015-01-31,", ",", ",12"]
    rows = "".join(f"{number},term,M,40,1000,{each}\n" for number, each in enumerate(cells))
    Path("p.csv").write_text(HEADER.strip() + ",issue_date,elapsed_months\n" + rows)
    finished = cli("run", "p.csv", *options)
    assert f"warning: {count} converted from issue" in finished.err
    assert ("there is no --as-of" in finished.text) == (not options)


def test_a_changes_file_is_not_sent_to_the_column_option(cli):
    Path("c.csv").write_text("policy_id,Event type,elapsed_months\n0001,paid-up,2\n")
    assert "rename it to event." in cli("run", POLICIES, "--changes", "c.csv").err
    Path("c.csv").write_text("policy_id,event,elapsed_months\n0001,paid-up,2\n")
    results = cli("run", POLICIES, "--changes", "c.csv", "-o", "-").frame
    assert "buys no sum" in results["message"][0]
