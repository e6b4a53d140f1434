"""Differences go out, are approved, and come back."""

import hashlib
import json
import random
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import convert_ul
from convert_ul.portfolio import pipeline
from tests.signoff.books import book, bridge, listed, of, product, run, signed, statuses

OFF = book(("A", 440), ("B", 400), ("C1", 830, of("C")), ("C2", None, of("C")))


def test_accepted_differences_pass_and_are_counted():
    found = run(OFF, accepted=signed(run(OFF).differences), contracts=True)
    assert statuses(found) == ["accepted", "ok", "accepted", "accepted"]
    assert found.reconciled
    assert "3 policies accepted (in all: reserve +70.00)" in found.verdict
    assert found.results["message"][3].endswith("accepted by the actuary: known")
    assert found.contracts["status"].to_list() == ["accepted"]
    assert listed(found, "reason", "approved_by") == [("known", "the actuary")] * 2
    assert bridge(found) == {"old_reserve": 1670, "accepted_differences": -70, "accounts": 1600}


def test_a_policy_passes_only_once_all_that_touches_it_is_accepted():
    frame = book(("A1", 450, of("A")), ("A2", 400, of("A")))
    both = signed(run(frame).differences)
    assert both.height == 2
    for one in both.iter_slices(1):
        assert statuses(run(frame, accepted=one)) == ["differs"] * 2
    found = run(frame, accepted=both)
    assert statuses(found) == ["accepted"] * 2
    assert "reserve +50.00" in found.verdict


@pytest.mark.parametrize(
    ("now", "up_to", "holds"),
    [(440.02, None, True), (440.03, None, False), (430, None, False), (360, None, False),
     (350, 50, True), (450.01, 50, False), (440, 39, False)],
)  # fmt: skip
def test_an_acceptance_holds_near_its_difference_or_up_to_its_limit(now, up_to, holds):
    accepted = signed(run(book(("A", 440))).differences, up_to=pl.lit(up_to, pl.Float64))
    found = run(book(("A", now)), accepted=accepted)
    assert found.reconciled == holds
    assert len(found.summary["acceptances"]["lapsed"]) == (not holds)


def test_acceptances_that_do_nothing_are_named(cli):
    signed(run(book(("A", 440), ("B", 450), ("gone", 460))).differences).write_csv("a.csv")
    book(("A", 400), ("B", 455)).write_csv("p.csv")
    text = cli("run", "p.csv", "--products", product(), "--accepted", "a.csv").text
    assert "line 3, reserve of policy 'B': accepted 50.00, now 55.00" in text
    assert "no such difference line 2, reserve of policy 'A'" in text
    assert "no such policy or contract line 4, reserve of policy 'gone'" in text


@pytest.mark.parametrize(
    ("row", "told"),
    [("A,reserve,why,,", "approved_by is empty"), ("A,reserve,,me,", "there is no reason"),
     ("A,reserv,why,me,", "'reserv' is unknown"), (",reserve,why,me,", "needs a policy_id"),
     ("A,reserve,why,me,-1", "cannot be negative"), ("A,reserve,why,me,lots", "lots")],
)  # fmt: skip
def test_a_faulty_acceptance_is_an_error(row, told):
    Path("a.csv").write_text(f"policy_id,check,reason,approved_by,up_to\nB,reserve,,,\n{row}\n")
    with pytest.raises(convert_ul.InputError, match=f"a.csv, line 3: .*{told}"):
        run(OFF, accepted="a.csv")


def test_an_account_difference_cannot_be_accepted():
    frame = pl.DataFrame({"policy_id": ["A"], "product": "endowment", "sex": "M"})
    frame = frame.with_columns(issue_age=60, sum_insured=1e6)
    first = convert_ul.convert(frame, model="twelfths")
    assert first.differences["check"].to_list() == ["account"]
    with pytest.warns(UserWarning, match="cannot be accepted"):
        found = convert_ul.convert(frame, model="twelfths", accepted=signed(first.differences))
    assert statuses(found) == ["differs"]


def test_a_payment_and_an_instalment_can_be_accepted():
    frame = book(("A", 400), ("B", 400, {"premium": 100.0, "instalment": 107.0}))
    changes = pl.DataFrame({"policy_id": ["A"], "event": "surrender", "elapsed_months": 60})
    changes = changes.with_columns(legacy_amount=510.0)
    first = run(frame, changes=changes)
    assert listed(first) == [("A", None, "payment", 10), ("B", None, "instalment", 7)]
    found = run(frame, changes=changes, accepted=signed(first.differences), previous=first.results)
    assert statuses(found) == ["accepted"] * 2
    assert listed(found, "since") == [("same",)] * 2


def test_differences_come_back_from_a_workbook_with_the_users_text_as_it_was(cli):
    book(("007", 440, {"Agent": "=1+1"})).write_csv("p.csv")
    options = ["p.csv", "--products", product(), "--keep", "Agent"]
    assert cli("run", *options, "--differences", "d.xlsx").status == 1
    sheet = pl.read_excel("d.xlsx", drop_empty_cols=False)
    assert sheet.select("policy_id", "Agent").row(0) == ("007", "=1+1")
    signed(sheet).with_columns(reason=pl.lit("'=A1").str.slice(1) + " <b>").write_parquet(
        "a.parquet"
    )
    again = ["--accepted", "a.parquet", "--differences", "e.xlsx", "--report", "r.html"]
    assert cli("run", *options, *again).status == 0
    assert pl.read_excel("e.xlsx")["reason"].item() == "=A1 <b>"
    assert "=A1 &lt;b&gt;" in Path("r.html").read_text(encoding="utf-8")
    assert cli("run", *options, "--accepted", "e.xlsx").status == 0


def test_a_file_that_excel_saved_is_read_and_lost_zeros_are_never_guessed():
    Path("a.csv").write_bytes(
        "policy_id;contract_id;check;difference;reason;approved_by;up_to\r\n"
        "7;;reserve;1.040,50;Rückkauf;Aktuariat;\r\n8;;reserve;40,00;x;y;\r\n"
        ";12;reserve;40,00;x;y;\r\n9;;reserve;40,00;x;y;\r\n".encode("cp1252")
    )
    rows = [("007", 1440.5), ("08", 440), ("008", 440), ("x", 440, of("0012"))]
    found = run(book(*rows, ("9", 400), ("09", 440)), accepted="a.csv")
    assert statuses(found) == ["accepted", "differs", "differs", "accepted", "ok", "differs"]
    assert found.summary["acceptances"]["unmatched"] == ["line 3, reserve of policy '8'"]
    assert "Rückkauf" in found.results["message"][0]


def test_a_signed_run_fails_on_a_reserve_left_behind():
    ended = {"elapsed_months": 120}
    rows = [("A", 400), ("E", 900, ended), ("C1", 400, of("C")), ("C2", 50, of("C", **ended))]
    rows += [("T1", None, of("T")), ("T2", 400, of("T", **ended))]
    assert run(book(*rows[:2])).reconciled
    found = run(book(*rows), open_at="legacy")
    assert listed(found, "policy_id", "ours", "theirs") == [
        ("E", 0, 900), (None, 400, 450), ("C2", 0, 50)
    ]  # fmt: skip
    assert "2 ended policies have old reserves" in found.verdict
    again = run(book(*rows), accepted=signed(found.differences))
    assert again.reconciled
    assert bridge(again) == {"old_reserve": 2150, "ended": -950, "accounts": 1200}


def test_a_signed_run_fails_on_a_totals_row_that_does_not_tie(cli):
    Path("p.csv").write_text(book(("A", 400), ("B", 400)).write_csv() + "TOTAL,1200,,,\n")
    assert cli("run", "p.csv", "--products", product()).status == 0
    strict = cli("run", "p.csv", "--products", product(), "--open-at", "legacy")
    assert (strict.status, "the totals row does not tie" in strict.out) == (1, True)


def test_a_kept_column_never_passes_for_one_of_ours():
    frame = book(("A", 440, {"STATUS": "x", "Branch": "007"}))
    found = run(frame, keep=["Branch", "STATUS"])
    assert found.results.columns[-2:] == ["Branch", "extract_STATUS"]
    assert listed(found, "Branch", "STATUS") == [("007", "x")]
    assert run(frame, previous=found.results).summary["previous"]["still_differ"] == 1


def test_the_summary_has_the_hashes_of_what_was_read_and_written(cli):
    OFF.write_csv("p.csv")
    outputs = ["-o", "r.parquet", "--differences", "d.csv", "--summary", "s.json"]
    assert cli("run", "p.csv", "--products", product(), *outputs).status == 1
    summary = json.loads(Path("s.json").read_text())
    assert (summary["verdict"], summary["passed"]) == ("NOT RECONCILED", False)
    assert (summary["counts"]["ok"], summary["counts"]["differs"]) == (1, 3)
    hashes = {each["file"]: each["sha256"] for each in summary["inputs"] + summary["outputs"]}
    assert hashes == {
        name: hashlib.sha256(Path(name).read_bytes()).hexdigest()
        for name in ["p.csv", "savings.yaml", "r.parquet", "d.csv"]
    }


@pytest.mark.parametrize("seed", range(3))
def test_any_book_is_signed_by_accepting_all_and_batches_change_nothing(seed, monkeypatch):
    chance = random.Random(seed)

    def rows():
        for number in chance.sample(range(30), 26):
            cells = of(chance.choice([None, *"ABCDEFGHIJ"]), sum_insured=1000.0)
            cells["elapsed_months"] = chance.choice([48, 48, 48, 48, 120])
            yield str(number), chance.choice([400, 400, 400, 400.01, 440, 800, 0, None]), cells

    earlier, frame = run(book(*rows())).results, book(*rows())
    options = {"previous": earlier, "open_at": "legacy", "contracts": True}
    listing = signed(run(frame, **options).differences)
    assert run(frame, accepted=listing, **options).reconciled
    whole = run(frame, accepted=listing.gather_every(2), **options)
    assert not whole.reconciled
    *steps, last = (each["amount"] for each in whole.summary["bridge"])
    assert steps[0] == pytest.approx(frame["legacy_reserve"].sum())
    assert sum(steps) == pytest.approx(last) == whole.results["account_value"].sum()

    monkeypatch.setattr(pipeline, "CONTRACT_BATCH_SIZE", 9)
    monkeypatch.setattr("convert_ul.files.spill.ROWS_IN_A_BUCKET", 7)
    split = run(frame, accepted=listing.gather_every(2), **options)
    assert_frame_equal(split.results.drop("message"), whole.results.drop("message"))
    assert_frame_equal(split.differences, whole.differences)
    assert_frame_equal(split.contracts, whole.contracts)
    assert split.verdict.split() == whole.verdict.split()
    assert bridge(split) == bridge(whole)


def test_the_sample_migration_is_signed_with_its_evidence_in_the_report(cli, monkeypatch):
    cli("init")
    monkeypatch.chdir("migration")
    first = cli("run", "december.csv", "--config", "config.yaml", "-o", "results.csv")
    assert first.out.startswith("Differences by cause")
    assert "What to do next" in first.out
    options = ["--config", "config.yaml", "--as-of", "2026-01-31", "--previous", "results.csv"]
    last = cli("run", "january.csv", *options, "--accepted", "accepted.csv", "--report", "r.html")
    assert (last.status, "What to do next" in last.out) == (0, False)
    page = Path("r.html").read_text(encoding="utf-8")
    total = Path("january.csv").read_text().splitlines()[-1].split(";")[-2].replace(".", ",")
    for text in ["the reserve is 25.00 higher", "Chief actuary", "Still differ", f">{total}.00<"]:
        assert text in page


@pytest.mark.parametrize("cell", ["#N/A", "#I/T", "#NV", "#DIV/0!", "#VÆRDI!", "0", "0,00"])
def test_what_a_failed_look_up_leaves_approves_nothing(cell):
    frame = book(("A", 440))
    carried = run(frame).differences.with_columns(reason=pl.lit(cell), approved_by=pl.lit(cell))
    with pytest.raises(convert_ul.InputError, match="line 1: reason holds 0 or a spreadsheet's"):
        run(frame, accepted=carried)


def test_a_reason_may_be_a_tickets_number():
    frame = book(("A", 440))
    accepted = run(frame).differences.with_columns(reason=pl.lit("#40"), approved_by=pl.lit("107"))
    assert run(frame, accepted=accepted).reconciled


def test_an_ended_layers_reserve_cannot_make_up_a_total_in_a_signed_run():
    frame = book(("A", 0, of("C")), ("B", 400, of("C")), ("E", 400, of("C", in_force=False)))
    found = run(frame, open_at="legacy")
    assert listed(found) == [("E", "C", "reserve", 400)] and not found.reconciled
    assert run(frame, accepted=signed(found.differences)).reconciled


def test_the_verdict_gives_accepted_totals_to_those_that_they_belong_to():
    then = run(book(("A", 400), ("gone", 400))).results
    frame = book(("A", 440, {"legacy_surrender_value": 450}))
    listed_then = signed(run(frame, previous=then).differences)
    partly = run(
        frame, previous=then, accepted=listed_then.filter(pl.col("check") != "surrender_value")
    )
    assert "2 differences accepted (in all: reserve +40.00, missing reserve -400" in partly.verdict
    wholly = run(frame, previous=then, accepted=listed_then)
    assert "1 policy and 1 missing policy accepted" in wholly.verdict
