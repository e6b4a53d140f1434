"""The export, and the documentation's replay of it."""

import hashlib
import re
import runpy
import shutil
import subprocess
import sys
from itertools import cycle
from pathlib import Path

import polars as pl
import pytest
from conftest import ROOT
from exports import (
    AWKWARD,
    BOOKS,
    REPLAY,
    SAMPLES,
    assert_replays,
    contents,
    manifest,
    small_batches,
    table,
    write,
)

from convert_ul.account.charges import CHARGES
from convert_ul.account.models import MODELS
from convert_ul.handover.layout import OF_A_SYSTEM, SCHEMAS

OF_ENTRIES = [name for name in SCHEMAS if name not in ("plans.csv", "loan_rates.csv", *OF_A_SYSTEM)]
EXAMPLE = SAMPLES / "twelve-month-example.csv"
PLAIN = """basis: {interest: 0, mortality: {law: constant, mu: 0.02}}
term: 1
benefits: {maturity: {}}
premiums: {frequency: 1}
"""


@pytest.mark.parametrize("rounding", [[], ["--round-entries"]])
@pytest.mark.parametrize("book", BOOKS)
def test_the_replay_reproduces_the_ledger_of_each_sample(cli, book, rounding):
    assert_replays(cli, *BOOKS[book], *rounding)


@pytest.mark.parametrize("charge", [name for name in CHARGES if name != "level"])
@pytest.mark.parametrize("book", BOOKS)
def test_the_replay_gives_every_cent_under_each_charge(cli, book, charge):
    assert_replays(cli, *BOOKS[book], "--charge", charge, "--round-entries")


@pytest.mark.parametrize("rounding", [[], ["--round-entries"]])
@pytest.mark.parametrize(("model", "charge"), list(zip(MODELS, cycle(CHARGES))))
def test_the_replay_follows_short_periods_and_last_years(cli, model, charge, rounding):
    book = write("book.csv", AWKWARD)
    assert_replays(cli, book, "--model", model, "--charge", charge, *rounding)
    assert set(table("annual_rates.csv")["months"]) == {5, 7, 12}


def test_the_replay_drifts_as_the_ledger_does(cli):
    book = write("book.csv", AWKWARD)
    assert_replays(cli, book, "--model", "twelfths", "--no-true-up", "--round-entries")
    assert table("annual_rates.csv")["last_of_table"].any()


def test_the_replay_runs_with_nothing_but_the_standard_library(cli):
    write("plain.yaml", PLAIN)
    book = write("book.csv", "policy_id,product,issue_age,sum_insured\nÅ1,plain,40,1000\n")
    cli("export", book, "--products", "plain.yaml", "--model", "constant-force", "-o", "out")
    printed = subprocess.check_output([sys.executable, "-I", "-S", REPLAY, "out"])
    ledger = pl.read_csv(printed)
    # The premium is 1000·exp(-0.02), and survivorship alone brings it to 1000.
    assert ledger["premium"].to_list() == [980.198673] + 11 * [0]
    assert ledger["closing"].gather([5, 11]).to_list() == [990.049834, 1000]
    assert ledger["policy_id"][0] == "Å1"


def test_the_rate_to_load_is_that_of_the_models_formula(cli):
    write("plain.yaml", PLAIN)
    book = write("book.csv", "policy_id,product,issue_age,sum_insured\n1,plain,40,1000\n")
    cli("export", book, "--products", "plain.yaml", "--model", "modified-twelfths", "-o", "out")
    (year,) = table("annual_rates.csv").rows(named=True)
    # 1 - exp(-0.02), and 12·(1 - exp(-0.02/12)).
    assert (year["age"], year["q"]) == (40, pytest.approx(0.01980132669324470, rel=1e-12))
    assert year["q_load"] == pytest.approx(0.01998334258873585, rel=1e-12)
    assert table("monthly_rates.csv")["q_month"].to_list() == pytest.approx(
        12 * [year["q_load"] / 12]
    )


def test_cells_and_rates_are_written_once_across_batches(cli, monkeypatch):
    rows = [f"{n},endowment,M,{40 + n % 3},{1000 * n},{200 - 9 * n}" for n in range(1, 13)]
    header = "policy_id,product,sex,issue_age,sum_insured,elapsed_months"
    small_batches(monkeypatch)
    assert_replays(cli, write("book.csv", "\n".join([header, *rows])))
    assert sorted(table("cells.csv")["issue_age"]) == [40, 41, 42]
    assert sorted(table("annual_rates.csv")["age"]) == list(range(40, 62))
    assert table("monthly_rates.csv").height == 12 * 22
    assert not table("schedules.csv").select("cell", "year", "per").is_duplicated().any()


def test_forgetting_cells_to_save_memory_changes_no_number(cli, monkeypatch):
    small_batches(monkeypatch)
    monkeypatch.setattr("convert_ul.handover.cells.MOST_REMEMBERED", 1)
    assert_replays(cli, write("book.csv", AWKWARD), "--round-entries")


def test_every_row_is_accounted_for(cli):
    book = write(
        "book.csv",
        "policy_id,product,sex,issue_age,sum_insured,elapsed_months,legacy_reserve\n"
        "007,endowment,M,40,1000,0,\n2,endowment,M,40,2000,0,55\n"
        "3,endowment,M,40,4000,240,\n4,nonesuch,M,40,8000,0,\n",
    )
    finished = cli("export", book, "-o", "out")
    assert finished.status == 1 and "NOT RECONCILED" in finished.text
    accounts = table("accounts.csv")
    assert accounts.select("policy_id", "status", "cell", "sum_insured").rows() == [
        ("007", "ok", 1, 1000),
        ("2", "differs", 1, 2000),
        ("3", "ended", None, None),
        ("4", "rejected", None, None),
    ]
    assert "line 5: product 'nonesuch' is unknown" in accounts["message"][3]
    totals = manifest()["control_totals"]
    assert (totals["rows"], totals["sum_insured"], manifest()["reconciled"]) == (4, 3000, False)
    assert [each["rows"] for each in totals["by_status"].values()] == [1, 1, 1, 1]
    assert list(totals["by_product"]) == ["endowment"]


def test_a_book_with_nothing_to_load_still_has_every_file(cli):
    book = write("book.csv", "policy_id,product,issue_age,sum_insured\n1,nonesuch,40,1\n")
    assert cli("export", book, "-o", "out").status == 1
    assert [table(name).height for name in OF_ENTRIES] == [1, 0, 0, 0, 0, 0, 0]


def test_the_manifest_hashes_what_was_used_and_what_was_written(cli):
    Path("mine").mkdir()
    write("mine/rates.csv", "age,qx\n40,0.01\n41,0.02\n")
    write("mine/plain.yaml", PLAIN.replace("law: constant, mu: 0.02", "table: rates.csv"))
    write("mine/unused.yaml", PLAIN)
    book = write("book.csv", "policy_id,product,issue_age,sum_insured\n1,plain,40,1000\n")
    assert cli("export", book, "--products", "mine", "--round-entries", "-o", "out").status == 0

    def digest(name):
        return hashlib.sha256(Path(name).read_bytes()).hexdigest()

    found = manifest()
    assert (found["format"], found["options"]["round_entries"]) == (1, True)
    assert [(each["kind"], each["file"], each["sha256"]) for each in found["inputs"]] == [
        (kind, name, digest(name))
        for kind, name in [
            ("policies", "book.csv"),
            ("product", "mine/plain.yaml"),
            ("table", "mine/rates.csv"),
        ]
    ]
    assert found["files"] == {
        name: {"rows": table(name).height, "sha256": digest(f"out/{name}")} for name in OF_ENTRIES
    }


def test_the_same_inputs_give_the_same_bytes_and_name_no_machine(cli, tmp_path):
    shutil.copy(SAMPLES / "lives-and-causes.csv", "book.csv")
    cli("export", "book.csv", "-o", "out")
    cli("export", "book.csv", "-o", "again")
    assert contents() == contents("again")
    text = Path("out/manifest.json").read_text()
    assert str(ROOT) not in text and str(tmp_path) not in text
    total = manifest()["control_totals"]["account_value"]
    assert total == pytest.approx(table("accounts.csv")["account_value"].sum(), abs=0.005)


def test_the_manual_lists_each_files_columns_in_their_order():
    manual = (ROOT / "docs" / "export-format.md").read_text(encoding="utf-8")
    for name, schema in SCHEMAS.items():
        section = (
            manual.split(f"### `{name.removeprefix('other_')}`")[1]
            .split("| column |")[1]
            .split("\n\n")[0]
        )
        first_cells = "".join(re.findall(r"^\|([^|]*)\|", section, flags=re.MULTILINE))
        assert re.findall(r"`(\w+)`", first_cells) == list(schema)


def test_an_earlier_export_or_an_empty_folder_is_replaced(cli):
    Path("out").mkdir()
    assert cli("export", EXAMPLE, "-o", "out").status == 0
    assert cli("export", EXAMPLE, "--charge", "linear", "-o", "out").status == 0
    assert manifest()["options"]["charge"] == "linear"
    assert [each.name for each in Path().iterdir()] == ["out"]


@pytest.mark.parametrize("step", ["writing", "renaming"])
def test_an_earlier_export_survives_a_failure(cli, monkeypatch, step):
    cli("export", EXAMPLE, "-o", "out")
    earlier, rename = contents(), Path.rename

    def full_disk(*_, **__):
        raise OSError(28, "No space left on device")

    def rename_only_the_earlier(path, target):
        return (rename if "earlier" in f"{path.name}{target.name}" else full_disk)(path, target)

    if step == "writing":
        monkeypatch.setattr("convert_ul.handover.folder.write_csv", full_disk)
    else:
        monkeypatch.setattr(Path, "rename", rename_only_the_earlier)
    finished = cli("export", EXAMPLE, "--charge", "linear", "-o", "out")
    assert finished.status == 2 and "cannot be written: No space left" in finished.text
    assert contents() == earlier and [each.name for each in Path().iterdir()] == ["out"]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("notes.txt", "it holds notes.txt, which is no part of an export"),
        ("accounts.csv", "accounts.csv has been edited"),
        ("manifest.json", "no part of an export"),
    ],
)
def test_a_file_that_no_export_wrote_is_never_lost(cli, name, cause):
    cli("export", EXAMPLE, "-o", "out")
    write(f"out/{name}", "[1]")
    earlier = contents()
    finished = cli("export", EXAMPLE, "-o", "out")
    assert finished.status == 2 and cause in finished.text and contents() == earlier


@pytest.mark.parametrize(
    ("folder", "cause"),
    [
        ("in", "the input in/book.csv is in it"),
        ("in/book.csv", "this is a file"),
        (".", "this one is in use"),
        ("no/such", "the folder no does not exist"),
        ("-", "cannot go to standard output"),
    ],
)
def test_unusable_folders_are_refused(cli, folder, cause):
    Path("in").mkdir()
    shutil.copy(EXAMPLE, "in/book.csv")
    finished = cli("export", "in/book.csv", "-o", folder)
    assert finished.status == 2 and cause in finished.text
    assert contents("in") == {"book.csv": EXAMPLE.read_bytes()}


@pytest.mark.parametrize(("charge", "number"), [("level-start", 1), ("straight-line", 2)])
def test_the_format_says_whether_an_older_reader_can_roll_it(cli, charge, number):
    assert_replays(
        cli, write("book.csv", AWKWARD), "--model", "linear-discount", "--charge", charge
    )
    assert manifest()["format"] == number


def test_the_replay_reads_a_format_1_export_that_lacks_the_newer_columns(cli):
    cli("export", write("book.csv", AWKWARD), "-o", "out")
    ledger = runpy.run_path(str(REPLAY))["ledger"]
    whole = list(ledger(Path("out")))
    for name, last in [
        ("schedules.csv", "closing_reserve"),
        ("annual_rates.csv", "last_of_table"),
        ("monthly_rates.csv", "risk_share"),
    ]:
        rows = table(name)
        rows[:, : rows.columns.index(last) + 1].write_csv(Path("out", name))
    assert list(ledger(Path("out"))) == whole


def test_the_schedules_give_each_years_death_benefit(cli):
    death = "benefits: {death: {amount: [1, 2, 3], premium_refund: true}}"
    product = PLAIN.replace("term: 1", "term: 3").replace("benefits: {maturity: {}}", death)
    write("plain.yaml", product + "expenses: [{kind: settlement, rate: 150, per: claim}]\n")
    book = write("book.csv", "policy_id,product,issue_age,sum_insured\n1,plain,40,1000\n")
    assert cli("export", book, "--products", "plain.yaml", "-o", "out").status == 0
    (policy,) = table("accounts.csv").rows(named=True)
    for year in (1, 2, 3):
        rows = table("schedules.csv").filter(year=year).rows(named=True)
        benefit = sum(row["death_benefit"] * policy[row["per"]] for row in rows)
        paid = sum(row["paid_on_death"] * policy[row["per"]] for row in rows)
        assert paid == pytest.approx(year * (1000 + policy["base_premium"]))
        assert benefit == pytest.approx(paid + 150)


def with_interest(interest):
    product = PLAIN.replace("interest: 0", f"interest: {interest}").replace("term: 1", "term: 5")
    rows = "policy_id,product,issue_age,sum_insured\n1,plain,40,9000\n2,plain,42,9000\n"
    return write("book.csv", rows), "--products", write("plain.yaml", product)


@pytest.mark.parametrize("choices", [[], ["--charge", "straight-line", "--round-entries"]])
def test_interest_by_year_is_in_the_rate_sets(cli, choices):
    assert_replays(cli, *with_interest("[5%, 5%, 2%]"), *choices)
    assert (manifest()["format"], manifest()["reconciled"]) == (2, True)
    assert table("cells.csv").select("interest", "monthly_interest").rows() == 2 * [(None, None)]
    assert sorted(table("annual_rates.csv").filter(age=42)["interest"]) == [0.02, 0.05]


def test_interest_that_differs_only_between_cells_stays_format_1(cli):
    assert_replays(cli, *with_interest("0.05 if issue_age < 41 else 0.02"))
    assert (manifest()["format"], manifest()["reconciled"]) == (1, True)
    assert sorted(table("cells.csv")["interest"]) == [0.02, 0.05]
