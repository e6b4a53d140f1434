"""A life that becomes disabled and recovers: its ledger, its values, its export and its pages."""

import random
import runpy
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import yaml
from direct_sums import EVERY_CHARGE, changes, each_of
from exports import REPLAY, assert_pays, assert_replays, table, write
from reference import (
    ENTRIES,
    LOADINGS,
    assert_chains,
    assert_close,
    assert_reconciled,
    assert_rows_add_up,
    rows_of,
)
from thiele import G82_DEATH, IMPAIRED, Thiele, cover

ACTIVE, DISABLED = BOTH = [{"issue_age": 50, "disabled": state} for state in (False, True)]
BOOK = """policy_id,product,issue_age,sum_insured,elapsed_months,disabled,term,paid_up
a,mine,50,100000,5,no,,
b,mine,50,80000,29,yes,,
c,mine,41,50000,0,,67 months,
d,mine,41,50000,40,yes,,yes
"""
MOVES = "policy_id,event,elapsed_months\na,disabled,17\na,recovered,47\nb,recovered,30\n"


def book_on(product):
    return write("book.csv", BOOK), "--products", write("mine.yaml", yaml.dump(product))


def replayed_with_moves():
    header, *rows = runpy.run_path(str(REPLAY))["ledger"](Path("out"), Path("moves.csv"))
    frame = pl.DataFrame(rows, header, orient="row")
    return frame.cast(dict.fromkeys(header[5:], pl.Float64))


def assert_adds_up(ledger):
    extras = [name for name in ("alteration", "bonus", "run_off", "paid") if name in ledger.columns]
    assert_rows_add_up(ledger, ["opening", *ENTRIES, *extras], "closing")
    assert_chains(ledger, "opening", "closing")


@pytest.mark.parametrize("starts", ["immediately", "year-end"])
@pytest.mark.parametrize("options", [{}, {"charge": "natural"}, {"form": "standard"}], ids=str)
def test_a_claim_moves_the_policy_to_the_other_account_and_back(convert, starts, options):
    product, events = cover({"starts": starts}), changes((17, "disabled"), (47, "recovered"))
    moved = convert(product, ACTIVE, changes=events, ledger=True, **options)
    staying = convert(product, *BOTH, ledger=True, **options).ledger
    assert_reconciled(moved)
    assert_adds_up(moved.ledger)
    on_claim = (np.arange(96) > 17) & (np.arange(96) <= 47)
    for name in ("closing", "premium", "annuity"):
        active, disabled = (rows_of(staying, each)[name] for each in (1, 2))
        assert_close(moved.ledger[name], np.where(on_claim, disabled, active), name)
    assert_close(moved.ledger["annuity"].sum(), -30 * 20_000 / 12)
    assert moved.ledger["risk_charge"][18] > 0 > moved.ledger["risk_charge"][48]
    assert (moved.ledger["alteration"] == 0).all()


@pytest.mark.parametrize("seed", range(16))
def test_the_ledger_adds_up_whatever_else_happens(convert, seed):
    chance = random.Random(seed)
    pick = chance.choice
    product = cover(
        {"starts": pick(["immediately", "year-end"]), "waives_premiums": pick([True, False])},
        death=pick([{}, {"plus_reserve": True}, {"premium_refund": True, "paid": "immediately"}]),
        expenses=LOADINGS,
        reserve={"method": pick(["gross", "net", "zillmer", "fpt"])}
        | pick([{}, {"basis": {"interest": 0.02}}]),
        bonus=pick([{}, {"yearly": "0.01 * reserve + 100", "use": pick(["sum", "additions"])}]),
        surrender=pick([{}, {"value": "0.9 * at(reserve, t) + 0.01 * premiums_paid"}]),
    )
    kinds = ["disabled", "recovered", "disabled"]
    kinds.insert(chance.randrange(4), "sum-insured")
    kinds += [pick(["paid-up", "surrender", "death"])]
    months = sorted(chance.sample([9, 11, 14, 23, 24, 30, 35, 41, 50, 59, 66], len(kinds)))
    events = [
        (m, kind, 120_000.0 if kind == "sum-insured" else None)
        for m, kind in zip(months, kinds, strict=True)
    ]
    options = pick([{"charge": pick(EVERY_CHARGE)}, {"form": "standard"}])
    options |= pick([{}, {"open_at": "reserve"}, {"round_entries": True}])
    policy = ACTIVE | {"elapsed_months": 7}
    conversion = convert(
        product, policy, changes=changes(*events), ledger=True, values=True, **options
    )
    assert conversion.reconciled, conversion.results["message"][0]
    assert_adds_up(conversion.ledger)


@pytest.mark.parametrize(
    "options",
    [{}, {"charge": "annual-start"}, {"form": "standard"}, {"open_at": "reserve"}],
    ids=str,
)
@pytest.mark.parametrize(
    "rules",
    [
        {"surrender": {"factor": 0.9}},
        {"surrender": {"value": "0.5 * (reserve + account)"}, "paid_up": {"price": "reserve"}},
        {"reserve": {"method": "zillmer", "basis": {"interest": 0.02}}},
    ],
    ids=["factor", "formulas", "two bases"],
)
def test_a_disabled_life_is_offered_what_an_active_one_is(convert, rules, options):
    policies = [each | {"elapsed_months": 7, "bonus_sum": 900.0, "loan": 5e3} for each in BOTH]
    product = cover(expenses=LOADINGS, loan={"interest": 0.09}, **rules)
    found = convert(product, *policies, annual=True, ledger=True, values=True, **options)
    assert_reconciled(found)
    for frame, names in [
        (found.results, ["surrender_value", "paid_up_sum"]),
        (found.annual, ["surrender_value", "paid_up_sum"]),
        (found.ledger, ["surrender_value"]),
    ]:
        for name in names:
            assert_close(*(rows_of(frame, each)[name].drop_nulls() for each in (1, 2)), name)
    assert found.results["loan_exceeds_at"].n_unique() == 1


def test_a_formula_that_reads_the_state_finds_the_claims_own_reserve(convert):
    product = cover(surrender={"value": "0.5 * reserve if disabled else reserve"})
    results = convert(product, *(each | {"elapsed_months": 36} for each in BOTH)).results
    expected = Thiele(product, 50).reserves()[36] * [1, 0.5]
    assert results["surrender_value"].to_list() == pytest.approx(expected, rel=1e-9)


def test_a_waived_premium_counts_as_paid_and_is_not_in_force(convert):
    product = cover(death={"amount": 0, "premium_refund": True})
    policies = [each | {"elapsed_months": 30, "premium": 12_000.0} for each in BOTH]
    results = convert(product, *policies).results
    assert_close(results["death_benefit"], 36_000)
    assert_close(results["premium_in_force"], [12_000, 0])
    assert_close(each_of(convert, ["premiums_paid"], product, *policies), 30_000)


def test_a_waived_premium_that_the_extract_writes_as_0_is_the_tariffs(convert):
    policies = [DISABLED | {"elapsed_months": 30, "premium": each} for each in (0.0, None)]
    conversion = convert(cover(), *policies)
    assert conversion.reconciled
    assert_close(*conversion.results["conventional_reserve"])
    given = cover({"recovery": None}, premiums={"tariff": "given"})
    assert "needs its premium" in convert(given, policies[0]).results["message"][0]


@pytest.mark.parametrize("event", [("sum-insured", 130_000), ("paid-up",)], ids=lambda e: e[0])
def test_a_change_during_a_claim_is_priced_as_for_an_active_life(convert, event):
    product = cover(expenses=LOADINGS)
    events = changes((17, "disabled"), (29, *event), (47, "recovered"))
    claimed = convert(product, ACTIVE, changes=events, ledger=True)
    twin = convert(product, ACTIVE, changes=changes((29, *event)), ledger=True)
    assert_reconciled(claimed)
    assert_close(claimed.ledger["closing"][48:], twin.ledger["closing"][48:])
    assert claimed.ledger["alteration"][29] != 0


def test_a_move_that_cannot_happen_is_not_applied(convert):
    plain = {key: value for key, value in cover().items() if key != "disability"}
    for product, policy, event, cause in [
        (cover(), ACTIVE, ("recovered",), "the life is not disabled"),
        (cover(), DISABLED, ("disabled",), "the life is disabled already"),
        (cover(), ACTIVE, ("disabled", 5_000.0), "has no new sum or premium"),
        (plain, ACTIVE, ("disabled",), "the product has no disability"),
    ]:
        conversion = convert(product, policy, changes=changes((9, *event)))
        assert not conversion.reconciled
        assert cause in conversion.results["message"][0]


def test_a_move_belongs_to_the_month_that_contains_its_date(convert):
    events = pl.DataFrame({"policy_id": "1", "event": "disabled", "date": "2020-03-20"})
    policy = ACTIVE | {"issue_date": "2020-01-10", "elapsed_months": 0}
    ledger = convert(cover(), policy, changes=events, ledger=True).ledger
    assert (ledger["annuity"][:5] != 0).to_list() == [False, False, False, True, True]


@pytest.mark.parametrize(
    "options",
    [[], ["--form", "standard"], ["--charge", "straight-line"], ["--round-entries"]],
    ids=str,
)
def test_the_export_lets_the_receiving_system_take_a_claim(cli, options):
    product = cover(
        {"annuity": {"amount": 0.2, "frequency": 4, "timing": "arrears"}}, expenses=LOADINGS
    )
    arguments = *book_on(product), *options
    assert_replays(cli, *arguments)
    assert_pays(cli, *arguments)
    accounts = table("accounts.csv")
    states = dict(table("cells.csv")["cell", "disabled"].rows())
    assert accounts["disabled"].to_list() == [False, True, False, True]
    assert [states[each] for each in accounts["other_cell"]] == [True, False, True, False]

    cli("run", *arguments, "--changes", write("moves.csv", MOVES), "--ledger", "moved.parquet")
    replayed, ours = replayed_with_moves(), pl.read_parquet("moved.parquet")
    # A replayed account has rounded each month of its year, and ours begins afresh.
    limit = 0.1 if "--round-entries" in options else 2e-6
    for name in ("opening", "premium", "annuity", "risk_charge", "closing"):
        assert replayed[name].to_list() == pytest.approx(ours[name].to_list(), abs=limit)


def test_a_fitted_export_holds_both_states_too(cli):
    system = "decimals: {coi_rate: 5, premium_load: 4}\nacquisition: surrender-charge\n"
    arguments = *book_on(cover(expenses=LOADINGS)), "--system", write("system.yaml", system)
    assert cli("export", *arguments, "-o", "out").status == 0
    rates = table("coi_rates.csv").filter(attained_age=51)
    first = pl.read_csv("out/accounts.csv").row(0, named=True)
    for column, law in [("coi_table", G82_DEATH), ("other_coi_table", IMPAIRED)]:
        hazard = law["a"] + law["b"] * law["c"] ** 51 * (law["c"] - 1) / np.log(law["c"])
        (found,) = rates.filter(coi_table=first[column])["coi_rate"]
        assert found == pytest.approx(1000 * np.expm1(hazard / 12), abs=5e-6)

    moved = cli("run", *arguments, "--changes", write("moves.csv", MOVES), "--ledger", "l.parquet")
    assert moved.status == 0
    replayed = replayed_with_moves().with_columns(ours=pl.read_parquet("l.parquet")["closing"])
    anniversaries = replayed.filter(month=12)
    assert anniversaries["closing"].to_list() == pytest.approx(
        anniversaries["ours"].to_list(), abs=0.005
    )


def test_verify_follows_the_state(cli):
    arguments = *book_on(cover()), "--changes", write("moves.csv", MOVES)
    cli("run", *arguments, "--ledger", "ledger.parquet")
    month = 12 * (pl.col("year") - 1) + pl.col("month")
    later = pl.read_parquet("ledger.parquet").filter(month == month.min().over("policy_id") + 23)
    later.select("policy_id", account_value="closing").write_csv("theirs.csv")
    dates = "--converted", "2025-12-31", "--as-of", "2027-12-31"
    assert cli("verify", *arguments, "theirs.csv", *dates).status == 0
    assert cli("verify", *arguments[:-2], "theirs.csv", *dates).status == 1


def test_explain_and_quote_show_both_reserves(cli):
    book, *product = book_on(cover(surrender={"value": "0.9 * reserve"}))
    active, disabled = Thiele(cover(), 50).reserves()[36]
    line = f"3 52 {active:,.2f} {disabled:,.2f}"
    assert line in cli("explain", book, "a", *product).text
    assert line in cli("quote", "mine.yaml", "--age", 50).text
    refused = cli("explain", book, "a", *product, "--workbook", "a.xlsx")
    assert refused.status == 2 and "cannot hold: disability" in refused.text
    on_claim = cli("explain", book, "b", *product).text
    assert "the life is disabled" in on_claim and "as for an active life" in on_claim


def test_the_report_describes_the_cover_and_illustrate_refuses_it(cli, blank_charts):
    assert cli("run", *book_on(cover()), "--report", "report.html").status == 0
    page = Path("report.html").read_text(encoding="utf-8")
    assert "Premiums are waived during a claim" in page and "Recovery: Makeham" in page
    refused = cli("illustrate", *book_on(cover()), "--returns", "3%")
    assert refused.status == 1 and "does not take a product with disability" in refused.text
