"""Files that an earlier release converted still convert, whatever their own columns hold."""

from datetime import date
from pathlib import Path

import polars as pl
import pytest

POLICY = {
    "product": "endowment",
    "sex": "M",
    "issue_age": 40,
    "issue_date": date(2015, 1, 1),
    "sum_insured": 100_000,
}
WRITERS = {
    "csv": pl.DataFrame.write_csv,
    "xlsx": pl.DataFrame.write_excel,
    "parquet": pl.DataFrame.write_parquet,
}


@pytest.fixture
def run(cli):
    def run(header, cells, *options, kind="csv"):
        rows = pl.DataFrame([{"policy_id": f"P{n}"} | POLICY for n in range(len(cells))])
        WRITERS[kind](rows.with_columns(pl.Series(header, cells)), Path(f"in.{kind}"))
        return cli("run", f"in.{kind}", "--as-of", "2025-12-31", "-o", "-", *options)

    return run


@pytest.mark.parametrize(
    ("header", "cells", "kind"),
    [
        ("Loan", ["N", "Y"], "csv"),
        ("Loan", [False, True], "parquet"),
        ("Loan", ["L-2231", "L-7"], "xlsx"),
        ("Bonus Sum", ["none", "#N/A"], "csv"),
        ("In Force", ["IF", "2015"], "xlsx"),
        ("Paid Up", ["12500.00", "2020-01-01"], "csv"),
        ("Maturity Date", ["31.12.9999", "00000000"], "csv"),
        ("Exit Date", [date(9999, 12, 31), date(2999, 12, 31)], "csv"),
        ("Exit Date", [date(9999, 12, 31), date(1753, 1, 1)], "parquet"),
        ("Premium End Date", [date(9999, 12, 31)] * 2, "xlsx"),
        ("Term Months", [0, 9999], "xlsx"),
        ("Elapsed Years", ["10-15", "-1"], "csv"),
    ],
)
def test_a_cell_that_cannot_be_what_its_column_means_is_ignored(run, header, cells, kind):
    finished = run(header, cells, kind=kind)
    assert (finished.status, finished.out) == (0, run("remark", cells, kind=kind).out)
    name = header.lower().replace(" ", "_")
    assert f"line {1 + (kind != 'parquet')}: {name} '" in finished.text
    assert "ignored as if it were empty (2 rows of this kind)" in finished.text


def test_among_real_values_a_slip_rejects_its_row_and_a_marker_does_not(run):
    results = run("bonus_sum", ["1,200.50", "12O0", "N"]).frame
    assert results["status"].to_list() == ["ok", "rejected", "ok"]
    assert results["bonus_sum"].to_list() == [1200.5, None, 0]
    results = run("exit_date", ["2020-01-31", "2020-02-31", "9999-12-31"]).frame
    assert results["status"].to_list() == ["ended", "rejected", "ok"]


def test_a_column_that_the_user_has_named_is_read_strictly(run):
    Path("m.yaml").write_text("policies: {columns: {in_force: In Force}}")
    for options in (["--column", "in_force=In Force"], ["--mapping", "m.yaml"]):
        assert run("In Force", ["IF"], *options).frame["status"].to_list() == ["rejected"]


@pytest.mark.parametrize(
    ("header", "cell"),
    [("Paid Up", "Y"), ("Maturity Date", "2040-01-01"), ("In Force", "N"), ("Bonus Sum", 12000)],
)
def test_ignore_gives_the_result_of_a_release_that_did_not_read_the_column(run, header, cell):
    Path("m.yaml").write_text(f"policies: {{ignore: [{header}]}}")
    unread = run("remark", [cell]).out
    assert run(header, [cell]).out != unread
    assert run(header, [cell], "--mapping", "m.yaml").out == unread


def test_a_changes_file_names_the_columns_and_cells_that_it_ignores(run):
    start = "policy_id,date,event"
    Path("plain.csv").write_text(f"{start}\nP0,2026-07-01,paid-up\n")
    Path("c.csv").write_text(f"{start},life,new_premium,clerk\nP0,2026-07-01,paid-up,holder,9,x\n")
    finished = run("remark", ["x"], "--changes", "c.csv", "--annual", "a.csv")
    run("remark", ["x"], "--changes", "plain.csv", "--annual", "b.csv")
    assert finished.status == 0
    assert Path("a.csv").read_text() == Path("b.csv").read_text()
    assert "c.csv, line 2: life 'holder' is not first, second or third" in finished.text
    assert "c.csv: columns ignored: new_premium, clerk." in finished.text
    assert "'new_premium' is ignored but looks like premium" in finished.text
