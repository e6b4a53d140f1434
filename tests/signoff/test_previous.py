"""A run against the one before it."""

import json
from datetime import date
from pathlib import Path

import polars as pl
import pytest

import convert_ul
from tests.conftest import SHARED
from tests.signoff.books import book, listed, of, product, run, signed, statuses


def test_policies_are_counted_and_differences_are_new_the_same_or_moved():
    then = [("mended", 440), ("same", 440), ("moved", 440), ("newly", 400), ("C1", 440, of("C"))]
    now = [("mended", 400), ("same", 440.01), ("moved", 450), ("newly", 410), ("new", 400)]
    found = run(book(*now, ("C1", 440, of("C"))), previous=run(book(*then)).results)
    assert listed(found, "since") == [("same",), ("moved",), ("new",), ("same",)]
    counts = found.summary["previous"]
    kinds = ["mended", "still_differ", "newly_differ", "new", "missing"]
    assert [counts[kind] for kind in kinds] == [1, 3, 1, 1, 0]


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
def test_a_policy_that_vanishes_fails_the_run_until_it_is_accepted(cli, suffix):
    rows = [("A", 400), ("007", 400), ("bad", 70, {"issue_age": -1})]
    book(*rows, (None, 0), ("ended", 0, {"elapsed_months": 120})).write_csv("p.csv")
    cli("run", "p.csv", "--products", product(), "-o", f"then.{suffix}")
    found = run(book(rows[0]), previous=f"then.{suffix}")
    assert listed(found, "policy_id", "check", "ours", "theirs") == [
        ("007", "missing", 400, 0),
        ("bad", "missing", 70, 0),
    ]
    assert found.verdict.startswith("NOT RECONCILED: 2 policies are missing.")
    again = run(book(rows[0]), previous=f"then.{suffix}", accepted=signed(found.differences))
    assert "2 missing policies accepted (in all: missing reserve -470.00)" in again.verdict
    assert again.reconciled


def test_a_policy_that_has_reached_its_term_is_not_missing():
    issued = {"A": date(2020, 1, 1), "due": date(2016, 2, 1), "not yet": date(2016, 2, 2)}
    frame = book(*((name, None, {"issue_date": day}) for name, day in issued.items()))
    frame = frame.drop("elapsed_months")
    then = run(frame, as_of="2025-12-31").results
    found = run(frame.head(1), as_of="2026-01-31", previous=then)
    assert listed(found, "policy_id") == [("not yet",)]


def test_with_no_dates_time_has_passed_as_for_the_policies_that_stay():
    then = book(("A", None), *((str(n), None, {"elapsed_months": n}) for n in (118, 119)))
    found = run(book(("A", None, {"elapsed_months": 49})), previous=run(then).results)
    assert listed(found, "policy_id") == [("118",)]


@pytest.mark.parametrize("order", [1, -1])
def test_missing_policies_are_sought_in_every_file(order):
    november = run(book(("A", 400), ("lost", 400), ("left", 400))).results
    december = run(book(("A", 400), ("left", 0, {"in_force": False}))).results
    found = run(book(("A", 400)), previous=[november, december][::order])
    assert listed(found, "policy_id") == [("lost",)]


@pytest.mark.parametrize("dropped", [True, False])
def test_a_figure_that_differed_is_not_mended_by_leaving_it_out(dropped):
    then = book(("A", 440), ("B", 400), ("C1", 440, of("C")))
    now = then.drop("legacy_reserve") if dropped else then.with_columns(legacy_reserve=None)
    found = run(now, previous=run(then).results)
    assert statuses(found) == ["differs", "ok", "differs"]
    assert statuses(run(now, previous=found.results)) == statuses(found)
    assert run(now, previous=found.results, accepted=signed(found.differences)).reconciled


def test_a_reason_is_never_read_as_a_difference():
    frame = book(("A", 440))
    reason = pl.lit("legacy_premium differs from ours by +5.00")
    accepted = signed(run(frame).differences).with_columns(reason=reason)
    assert run(frame, accepted=accepted, previous=run(frame, accepted=accepted).results).reconciled


def test_a_file_that_is_no_runs_results_is_refused():
    with pytest.raises(convert_ul.InputError, match="takes the results of a run"):
        run(book(("A", 400)), previous=book(("A", 400, {"status": "ok"})))


@pytest.mark.skipif(not SHARED.is_dir(), reason="needs the shared cases")
def test_the_worked_migration_gives_its_published_counts(cli):
    case = SHARED / "cases" / "migration"
    options = ["--config", case / "config.yaml", "--summary", "s.json"]

    def counts(month, *more):
        cli("run", case / month / "extract.csv", *options, *more)
        summary = json.loads(Path("s.json").read_text())
        return summary, [count for count in summary["counts"].values() if count]

    summary, found = counts("december", "-o", "december.csv", "--differences", "d.csv")
    assert (found, summary["bridge"][0]["amount"]) == ([2275, 259, 27], 672_212_067)
    summary, found = counts("january", "--as-of", "2026-01-31", "--previous", "december.csv")
    assert found == [2279, 223, 37]
    kinds = ["mended", "still_differ", "newly_differ", "new", "missing"]
    assert [summary["previous"][kind] for kind in kinds] == [46, 213, 10, 21, 41]
    signed(pl.read_csv("d.csv", infer_schema=False)).write_csv("accepted.csv")
    summary, _ = counts("december", "--accepted", "accepted.csv")
    assert (summary["passed"], summary["counts"]["accepted"]) == (True, 259)


@pytest.mark.parametrize("contract", [None, "renamed"])
def test_a_total_that_differed_is_not_mended_by_leaving_out_its_contract_too(contract):
    then = run(book(("C1", 440, of("C")), ("D1", 400, of("D")))).results
    now = book(("C1", None, of(contract)), ("D1", None, of("D")))
    assert statuses(run(now, previous=then)) == ["differs", "ok"]


@pytest.mark.parametrize("message", [None, "looked at, it differs a little"])
def test_results_whose_messages_were_edited_are_refused(message):
    then = run(book(("A", 440))).results.with_columns(message=pl.lit(message, pl.String))
    with pytest.raises(convert_ul.InputError, match="line 1: the status is differs, but the mes"):
        run(book(("A", None)), previous=then)


def test_results_with_no_policy_are_refused():
    with pytest.raises(convert_ul.InputError, match="there is no policy in it"):
        run(book(("A", 400)), previous=run(book(("A", 400))).results.clear())


def test_an_export_remembers_what_was_accepted(cli):
    then = book(("A", 440), ("B", 400))
    then.write_csv("p.csv")
    signed(run(then).differences).write_csv("accepted.csv")
    cli("export", "p.csv", "--products", product(), "--accepted", "accepted.csv", "-o", "out")
    found = run(then.drop("legacy_reserve"), previous="out/accounts.csv")
    assert statuses(found) == ["differs", "ok"]


def test_results_that_are_later_or_have_lost_their_zeros_are_pointed_out(cli):
    book(("007", 400), ("B", 400)).write_csv("p.csv")
    run(book(("7", 400), ("B", 500, {"elapsed_months": 60}))).results.write_csv("then.csv")
    finished = cli("run", "p.csv", "--products", product(), "--previous", "then.csv")
    assert "then.csv: some policies are older there" in finished.err
    assert "The last run's '7' may be today's '007'" in finished.text


def test_unclear_dates_in_the_results_are_not_blamed_on_the_policy_files_options():
    Path("then.csv").write_text(
        "policy_id,status,message,conventional_reserve,value_date\nA,ok,,400,01/02/2026\n"
    )
    with pytest.raises(convert_ul.InputError, match=r"settle it\. --previous takes the results"):
        run(book(("A", 400)), previous="then.csv")


def test_results_of_a_run_that_a_system_could_not_hold_are_read():
    Path("system.yaml").write_text("format: 1\nnegative_account: lapses\n")
    frame, cost = (
        book(("A", None, {"elapsed_months": 1})),
        "expenses: [{kind: acquisition, rate: 30%}]",
    )
    then = run(frame, cost, system="system.yaml").results
    assert then["status"].to_list() == ["differs"]
    assert run(frame, cost, previous=then).summary["previous"]["mended"] == 1
