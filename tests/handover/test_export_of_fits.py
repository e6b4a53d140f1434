"""A fitted export, loaded into the manual's small system, which never resets an account."""

import random
import runpy
from pathlib import Path

import polars as pl
import pytest
import yaml
from conftest import CONFIGS, ROOT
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
    small_batches,
    table,
    with_profits,
    write,
)
from reference import bundled_policies

SYSTEMS = CONFIGS / "systems"
TYPICAL = "--system", SYSTEMS / "typical.yaml"
THREE_FILES = "accounts.csv", "coi_rates.csv", "policy_years.csv"


def accounts():
    return pl.read_csv("out/accounts.csv", schema_overrides={"policy_id": pl.String})


def loaded(system):
    """Each anniversary as the small system finds it, from a folder with just the three files."""
    Path("three").mkdir(exist_ok=True)
    for name in THREE_FILES:
        Path("three", name).write_bytes(Path("out", name).read_bytes())
    roll = runpy.run_path(str(ROOT / "docs" / "replay_system.py"))["anniversaries"]
    header, *rows = roll(Path("three"), Path(system))
    frame = pl.DataFrame(rows, header, orient="row")
    frame = frame.with_columns(pl.col(header[2:]).cast(float), pl.col("year").cast(int))
    years = table("policy_years.csv").drop("closing_account")
    return frame.join(years, on=["policy_id", "year"], validate="1:1")


def random_system(seed):
    rng = random.Random(seed)
    settings = {
        "amount_at_risk": {key: rng.random() < 0.5 for key in ("discounted", "after_charges")},
        "decimals": {"coi_rate": rng.choice([3, 5]), "premium_load": rng.choice([2, 4])},
        "round_entries": True,
        "max_coi_rate": 83.33333,
        "negative_account": ["lapses", "no-interest", "earns-interest"][seed % 3],
        "negative_charge": seed % 4 != 3,
        "acquisition": ["in-account", "surrender-charge"][seed % 2],
    }
    corridor = {"corridor": str(SYSTEMS / "corridor.csv")} if seed in (1, 3) else {}
    return write("system.yaml", yaml.safe_dump(settings | corridor)), settings


@pytest.mark.parametrize("seed", range(4))
def test_the_small_system_finds_our_cents_and_fails_the_policies_that_we_fail(cli, seed):
    system, settings = random_system(seed)
    policies = bundled_policies(CONFIGS, sum_insured=10_000 + 7_919 * seed)
    policies.gather_every(4, seed).write_csv("book.csv")
    as_of = ["2021-08-31", "2025-12-31"][seed > 1]
    cli("export", "book.csv", "--as-of", as_of, "--system", system, "-o", "out")
    years, found = loaded(system), accounts().filter(pl.col("cell").is_not_null())
    assert found.height > 5 and manifest()["format"] == 3
    assert years["account"].equals(years["closing_account"], check_names=False)

    gap = pl.col("account") - pl.col("closing_reserve") - pl.col("surrender_charge")
    assert years.select(gap.max()).item() < 0.5
    lapsing = years.filter(pl.col("lowest") < -0.005, settings["negative_account"] == "lapses")
    short = years.filter(gap < -0.5)
    for reason, failing in {"would lapse": lapsing, "negative charge": short}.items():
        told = found.filter(pl.col("message").str.contains(reason))
        assert set(told["policy_id"]) == set(failing["policy_id"])
    differing = set(found.filter(status="differs")["policy_id"])
    assert differing == {*lapsing["policy_id"], *short["policy_id"]}
    assert years.filter(pl.col("monthly_charge") < 0).is_empty() != settings["negative_charge"]
    assert years.filter(pl.col("monthly_charge") != 0, gap < -1e-6).is_empty()


def test_unrounded_accounts_keep_their_anniversaries_with_no_reset(cli):
    system = SYSTEMS / "lenient.yaml"
    assert cli("export", write("b.csv", AWKWARD), "--system", system, "-o", "out").status == 0
    years = loaded(system)
    assert (years["account"] - years["closing_reserve"]).abs().max() < 1e-4


@pytest.mark.parametrize(
    ("book", "system"), [("awkward", "strict"), ("bonuses", "typical"), ("two bases", "typical")]
)
def test_the_replays_give_the_ledger_and_the_payments(cli, book, system):
    two_bases = BASE + BALANCES + "reserve: {basis: {interest: 2%}}\n"
    arguments = {
        "awkward": lambda: [write("book.csv", AWKWARD)],
        "bonuses": lambda: book_on(with_profits("sum")),
        "two bases": lambda: book_on(two_bases),
    }[book]()
    arguments = *arguments, "--system", SYSTEMS / f"{system}.yaml"
    assert_replays(cli, *arguments)
    assert_pays(cli, *arguments)
    assert table("bonuses.csv").is_empty()


def test_policies_on_one_mortality_and_rating_share_a_table(cli):
    book = """policy_id,product,sex,issue_age,sum_insured,term,q_multiple,issue_age2,sex2
a,endowment,M,30,1000,10,,,
b,endowment,M,55,1000,127 months,,,
c,mine,M,45,1000,30,,,
rated,endowment,M,30,1000,10,2,,
woman,endowment,F,30,1000,10,,,
two,joint-endowment,M,30,1000,10,,28,F
same gap,joint-endowment,M,50,1000,20,,48,F
other gap,joint-endowment,M,50,1000,20,,45,F
"""
    mine = "basis: {interest: 1%, mortality: finnish}\nbenefits: {death: {}}\n"
    products = [
        each for path in (CONFIGS, write("mine.yaml", mine)) for each in ("--products", path)
    ]
    system = write("s.yaml", "format: 1")
    assert (
        cli("export", write("b.csv", book), *products, "--system", system, "-o", "out").status == 0
    )
    sharing = accounts().group_by("coi_table").agg("policy_id")["policy_id"].to_list()
    alone = [["other gap"], ["rated"], ["two", "same gap"], ["woman"]]
    assert sorted(sharing) == [["a", "b", "c"], *alone]
    rates = table("coi_rates.csv").filter(coi_table=accounts()["coi_table"][0])
    assert rates["attained_age"].to_list() == [*range(30, 40), *range(45, 75)]
    # The Finnish law, integrated over the year from 65, in which b has its short period.
    force = 0.00048 + 10 ** (0.055 * (65 - 94.5)) * (10**0.055 - 1) / (0.055 * 2.302585092994046)
    expected = 1000 * (2.718281828459045 ** (1.15 * force / 12) - 1)
    assert rates.filter(attained_age=65)["coi_rate"].item() == pytest.approx(expected)


def test_small_batches_and_a_short_memory_load_the_same_accounts(cli, monkeypatch):
    book = book_on(BASE + BALANCES)
    cli("export", *book, *TYPICAL, "-o", "out")
    first, whole = contents(), loaded(TYPICAL[1]).sort("policy_id", "year")
    cli("export", *book, *TYPICAL, "-o", "out")
    assert contents() == first
    small_batches(monkeypatch)
    monkeypatch.setattr("convert_ul.handover.cells.MOST_REMEMBERED", 1)
    cli("export", *book, *TYPICAL, "-o", "out")
    assert loaded(TYPICAL[1]).sort("policy_id", "year").equals(whole)


def test_a_book_with_nothing_to_load_still_has_the_three_files(cli):
    book = write("b.csv", "policy_id,product,issue_age,sum_insured\na,unheard-of,40,1000\n")
    assert cli("export", book, *TYPICAL, "-o", "out").status == 1
    assert set(THREE_FILES) < set(contents())
    assert accounts().columns[-6:-1] == [
        *["coi_table", "frequency", "annuity_frequency", "annuity_timing", "surrender_charge"]
    ]


def test_the_manifest_names_the_system_and_verify_agrees_with_its_balances(cli):
    book, day = BOOKS["run-off"], ["--as-of", "2027-03-31", "--converted", "2025-12-31"]
    cli("export", *book, *TYPICAL, "-o", "out")
    assert manifest()["options"]["system"]["decimals"] == {"coi_rate": 5, "premium_load": 4}
    assert "system" in [each["kind"] for each in manifest()["inputs"]]
    header, *rows = runpy.run_path(str(ROOT / "docs" / "replay.py"))["ledger"](Path("out"))
    ledger = pl.DataFrame(rows, header, orient="row")
    begun = ledger.filter(pl.col("date") <= pl.date(2027, 4, 1)).group_by("policy_id").last()
    held = begun.filter(pl.col("date") > pl.date(2027, 3, 1))
    held.select("policy_id", account_value="opening").write_csv("theirs.csv")
    assert cli("verify", book[0], "theirs.csv", *day, *TYPICAL).status == 0
    assert cli("verify", book[0], "theirs.csv", *day, "--form", "standard").status == 1
