"""The export of classes, formulas, two bases, bonuses and loans, and what it lets a system pay."""

import hashlib
from itertools import cycle
from pathlib import Path

import polars as pl
import pytest
from exports import (
    BALANCES,
    BASE,
    BOOKS,
    REPLAY,
    assert_pays,
    assert_replays,
    book_on,
    manifest,
    printed_by,
    small_batches,
    table,
    with_profits,
    write,
)
from polars.testing import assert_frame_equal

RELEASED = Path(__file__).parent / "released"
GUARANTEED = {
    "balances": BASE + BALANCES + "surrender: {factor: [0, 50%, 90%]}\n",
    "classes": BASE.replace("3%, m", "{by: group, values: {staff: 4%, public: 1%}}, m") + BALANCES,
    "facts": BASE.replace("rate: 3%", "rate: \"0 if group == 'staff' else 0.03\"") + BALANCES,
    "value": BASE + BALANCES + "surrender:\n  value: reserve - 100 + bonus_deposit - loan\n",
    "factor": BASE + BALANCES + "surrender:\n  factor: 1 if group == 'staff' else t / term\n",
    "two bases": BASE + BALANCES + "reserve: {method: net, basis: {interest: 1%}}\n",
}
CENTS = ["--round-entries"]


@pytest.mark.parametrize(("name", "rounding"), list(zip(GUARANTEED, cycle([CENTS, []]))))
def test_a_reader_of_format_1_rolls_all_that_is_guaranteed(cli, monkeypatch, name, rounding):
    if name in ("classes", "facts"):
        small_batches(monkeypatch)
    arguments = *book_on(GUARANTEED[name]), *rounding
    assert_replays(cli, *arguments, replay=RELEASED / "replay.py")
    assert (manifest()["format"], manifest()["reconciled"]) == (1, True)
    assert_frame_equal(
        printed_by(REPLAY, "ledger"), printed_by(RELEASED / "replay.py", "ledger"), abs_tol=2e-6
    )
    assert_pays(cli, *arguments)
    by_policy = name in ("value", "factor", "two bases")
    assert table("surrender_values.csv").is_empty() != by_policy
    assert table("schedules.csv")["surrender_factor"].is_null().to_list().count(not by_policy) == 0


@pytest.mark.parametrize(
    ("use", "choices"),
    [
        ("sum", []),
        ("sum", [*CENTS, "--no-true-up", "--model", "twelfths"]),
        ("additions", CENTS),
        ("deposit", CENTS),
        ("cash", []),
    ],
)
def test_the_replay_declares_the_bonuses_to_come(cli, use, choices):
    arguments = *book_on(with_profits(use)), *choices
    assert_replays(cli, *arguments)
    assert manifest()["format"] == 2
    if "--no-true-up" not in choices:
        assert_pays(cli, *arguments)


def test_a_compound_bonus_is_in_a_file_of_its_own(cli):
    cli("export", *book_on(with_profits("sum")), "-o", "out")
    bonuses = table("bonuses.csv")
    assert bonuses.filter(policy_id="a")["bonus_sum"].to_list() == pytest.approx(
        [10_000 * (1.02**year - 1) for year in range(1, 7)]
    )
    # A short last period earns none.
    assert bonuses.filter(policy_id="c")["year"].to_list() == [2, 3, 4, 5]
    assert table("accounts.csv")["bonus_sum"].to_list() == [0, 1500, 0, 0, 800, 0]


@pytest.mark.parametrize("use", ["additions", "deposit"])
def test_what_is_guaranteed_is_the_same_without_future_bonuses(cli, use):
    rule = "surrender:\n  value: 0.9 * reserve + bonus_deposit - loan\n"
    arguments = book_on(with_profits(use, BASE + rule))
    cli("export", *arguments, "-o", "with")
    assert_replays(cli, *arguments, "--no-future-bonus", replay=RELEASED / "replay.py")
    assert (manifest()["format"], manifest()["options"]["future_bonus"]) == (1, False)
    assert table("bonuses.csv").is_empty()
    assert_frame_equal(
        table("surrender_values.csv"), table("surrender_values.csv", "with"), check_row_order=False
    )


def test_a_reader_can_tell_the_classes_apart(cli, monkeypatch):
    small_batches(monkeypatch)
    cli("export", *book_on(GUARANTEED["classes"]), "-o", "out")
    accounts = table("accounts.csv").join(table("cells.csv"), on="cell", maintain_order="left")
    staff, public = ("group: staff", 0.04), ("group: public", 0.01)
    assert accounts.select("class", "interest").rows() == [staff, public] * 2 + [staff] * 2
    assert accounts["cell"][0] == accounts["cell"][5]
    assert set(table("annual_rates.csv").select("class", "interest").rows()) == {staff, public}


def test_cells_show_what_their_formulas_read(cli, monkeypatch):
    small_batches(monkeypatch)
    cli("export", *book_on(GUARANTEED["facts"]), "-o", "out")
    accounts = table("accounts.csv").join(table("cells.csv"), on="cell", maintain_order="left")
    assert accounts["facts"].str.to_lowercase()[:2].to_list() == ["group: staff", "group: public"]
    assert accounts["cell"][0] == accounts["cell"][5] != accounts["cell"][3]
    assert not table("cells.csv").drop("cell").is_duplicated().any()


def test_balances_come_with_their_rates_their_totals_and_the_contract(cli):
    cli("export", *book_on(GUARANTEED["balances"]), "-o", "out")
    assert table("accounts.csv")["contract_id"].to_list() == ["C1", "C1", *[None] * 4]
    assert set(table("cells.csv").select("deposit_interest", "loan_interest").rows()) == {
        (0.02, 0.06)
    }
    totals = manifest()["control_totals"]
    for each in totals, totals["by_status"]["ok"], totals["by_product"]["mine"]:
        assert [each[name] for name in ("bonus_sum", "bonus_deposit", "loan")] == [
            2300,
            550.5,
            32000,
        ]


def test_the_surrender_charge_is_what_the_formula_keeps_back(cli):
    cli("export", *book_on(GUARANTEED["value"]), "-o", "out")
    values = table("surrender_values.csv").filter(policy_id="b")
    assert values["year"].to_list() == [3, 4, 5]
    assert values["surrender_charge"].to_list() == pytest.approx([100] * 3)
    policy = table("accounts.csv").row(1, named=True)
    assert policy["surrender_value"] == pytest.approx(policy["conventional_reserve"] + 200)


def test_a_policy_with_a_later_value_missing_is_rejected(cli):
    write("cash.csv", "t,value\n" + "".join(f"{t},{t / 10}\n" for t in (0, 1, 2, 4, 5)))
    rule = "surrender:\n  value: sum_insured * table('cash.csv', t)\n"
    assert cli("export", *book_on(BASE + BALANCES + rule), "-o", "out").status == 1
    accounts = table("accounts.csv")
    assert accounts.filter(status="ok")["policy_id"].to_list() == ["e"]
    assert "36 months from issue" in accounts["message"][0]
    assert accounts["contract_id"][0] == "C1"
    assert table("surrender_values.csv").select("policy_id", "year", "surrender_value").rows() == [
        ("e", 5, 25_000)
    ]
    digest = hashlib.sha256(Path("cash.csv").read_bytes()).hexdigest()
    assert ("cash.csv", digest) in [(each["file"], each["sha256"]) for each in manifest()["inputs"]]


def test_the_maturity_sum_is_paid_without_its_claim_expense(cli):
    cli("export", *book_on(GUARANTEED["balances"]), "-o", "out")
    policy = table("accounts.csv").row(1, named=True)
    rows = table("schedules.csv").filter(cell=policy["cell"]).rows(named=True)
    paid, closing = (
        [sum(row[name] * policy[row["per"]] for row in rows if row["year"] == n) for n in (5, 6)]
        for name in ("paid_at_maturity", "closing_reserve")
    )
    assert (paid, closing[1]) == ([0, 21_500], pytest.approx(21_650))


@pytest.mark.parametrize("book", ["run-off", "lives"])
def test_the_export_of_a_sample_pays_what_the_annual_file_shows(cli, book):
    cli("export", *BOOKS[book], "-o", "out")
    assert_pays(cli, *BOOKS[book])


def test_the_replay_opens_an_export_that_the_first_release_stored():
    stored = pl.read_csv(RELEASED / "ledger.csv")
    replayed = printed_by(REPLAY, "ledger", RELEASED / "export", schema=stored.schema)
    assert_frame_equal(replayed, stored, rel_tol=0, abs_tol=1e-12)


def test_the_manifest_hashes_the_mapping(cli):
    book = write("book.csv", "NR,issue_age,sum_insured,term\n1,40,1000,2\n")
    mapping = write("map.yaml", "policies:\n  columns: {policy_id: NR, product: {value: mine}}\n")
    cli("export", book, "--mapping", mapping, "--products", write("mine.yaml", BASE), "-o", "out")
    hashes = {each["kind"]: each["sha256"] for each in manifest()["inputs"]}
    assert hashes["mapping"] == hashlib.sha256(Path(mapping).read_bytes()).hexdigest()
