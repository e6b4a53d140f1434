"""Twins that must agree, whatever else their product has. No twin needs an oracle."""

from dataclasses import replace

import polars as pl
import pytest
from combinations import SECOND_BASIS, drawn
from polars.testing import assert_frame_equal
from reference import ENTRIES, assert_chains, assert_rows_add_up

each_seed = pytest.mark.parametrize("seed", range(12))
TABLES = {"annual": True, "ledger": True, "values": True}
OFFERED = ["surrender_value", "paid_up_sum", "death_benefit", "bonus_sum", "bonus_deposit"]
RESERVES = ["closing_reserve", "account"]


def assert_agree(one, other, columns=None, within=1e-5):
    columns = columns or [name for name, kind in one.schema.items() if kind == pl.Float64]
    assert one.height
    assert_frame_equal(one[columns], other[columns], rel_tol=1e-9, abs_tol=within)


@each_seed
def test_every_account_reconciles_and_every_ledger_adds_up(convert, seed):
    conversion = drawn(seed).converted(convert, **TABLES)
    ledger = conversion.ledger
    extras = {"alteration", "bonus", "run_off", "paid"} & set(ledger.columns)
    assert conversion.results["max_difference"].max() < 1e-6
    assert_rows_add_up(ledger, ["opening", *ENTRIES, *extras], "closing")
    assert_chains(ledger, "opening", "closing")


@each_seed
def test_what_is_asked_for_changes_no_result(convert, seed):
    case = drawn(100 + seed)
    assert case.converted(convert).results.equals(case.converted(convert, **TABLES).results)


@each_seed
def test_a_reserve_basis_that_equals_the_basis_changes_nothing(convert, seed):
    case = drawn(200 + seed, without=["two-bases"])
    same = {key: case.product["basis"][key] for key in ("interest", "mortality")}
    one, two = (
        each.converted(convert, **TABLES)
        for each in (case, case.with_product(reserve={"basis": same}))
    )
    for table in ("results", "annual", "ledger"):
        assert_agree(getattr(one, table), getattr(two, table))


@each_seed
def test_another_reserve_basis_changes_no_customers_value(convert, seed):
    case = drawn(300 + seed, without=["two-bases"])
    one, two = (
        each.converted(convert, **TABLES)
        for each in (case, case.with_product(reserve={"basis": SECOND_BASIS}))
    )
    assert_agree(one.results, two.results, [*OFFERED, "premium"])
    assert_agree(one.annual, two.annual, [*OFFERED, "premium"])
    paid = {"paid"} & set(one.ledger.columns)
    assert_agree(one.ledger, two.ledger, ["premium", "surrender_value", "death_benefit", *paid])


@each_seed
def test_the_two_forms_agree_on_every_anniversary_and_on_the_day(convert, seed):
    case = drawn(400 + seed, without=["annual-end", "level-start"])
    on_anniversaries = [
        each for each in case.events if (each["elapsed_months"] + case.lead) % 12 == 0
    ]
    case = replace(case, events=[each for each in on_anniversaries if each["event"] != "death"])
    entries, standard = (
        case.converted(convert, annual=True, form=form, open_at="reserve")
        for form in ("entries", "standard")
    )
    assert_agree(entries.annual, standard.annual, [*OFFERED, *RESERVES])
    assert_agree(entries.results, standard.results, ["account_value", "surrender_value"])


@each_seed
def test_in_mid_year_the_forms_differ_by_no_acquisition_cost(convert, seed):
    """Their months differ by a few units, where the cost that is not yet collected is thousands."""
    # Each form spreads the cost of becoming disabled in its own way, which is not a few units.
    unlike = ["annual-end", "level-start", "straight-line", "term", "disability", "on-claim"]
    case = drawn(500 + seed, without=unlike)
    case = case.with_product(expenses=[{"kind": "acquisition", "rate": 0.03}])
    entries, standard = (
        case.converted(convert, ledger=True, values=True, months=24, form=form)
        for form in ("entries", "standard")
    )
    assert_agree(entries.results, standard.results, ["surrender_value"], within=30)
    assert_agree(entries.ledger, standard.ledger, ["surrender_value"], within=30)


@each_seed
def test_a_change_that_changes_nothing(convert, seed):
    case = drawn(600 + seed, events=False)
    same = [
        {"policy_id": each["policy_id"], "event": "sum-insured", "sum_insured": each["sum_insured"]}
        | {"elapsed_months": each["elapsed_months"] + later}
        for each in case.policies
        for later in (seed % 5, 9, 21)
    ]
    left, changed = (
        each.converted(convert, annual=True) for each in (case, replace(case, events=same))
    )
    assert_agree(left.annual, changed.annual, [*OFFERED, *RESERVES, "premium"])
    assert changed.annual["alteration"].abs().max() < 1e-6


@each_seed
def test_one_policy_and_the_same_in_two_layers(convert, seed):
    case = drawn(700 + seed, without=["fees"])
    policies = [each | {"contract_id": each["policy_id"]} for each in case.policies]

    def part(row, layer, share):
        own = {key: share * row[key] for key in ("sum_insured", "bonus_sum") if key in row}
        # The first layer, which is the smaller, holds the whole of a loan and a deposit.
        beside = {key: row[key] * (layer == "a") for key in ("loan", "bonus_deposit") if key in row}
        return row | own | beside | {"policy_id": row["policy_id"] + layer}

    def in_layers(rows):
        return [part(row, *layer) for row in rows for layer in [("a", 0.1), ("b", 0.9)]]

    whole, layered = (
        each.converted(convert, contracts=True, annual=True)
        for each in (
            replace(case, policies=policies),
            replace(case, policies=in_layers(policies), events=in_layers(case.events)),
        )
    )
    columns = ["premium", "conventional_reserve", "account_value", "paid_up_sum", "death_benefit"]
    assert_agree(whole.contracts, layered.contracts, columns)
    assert_agree(whole.contracts, layered.contracts, ["surrender_value"])
    added = (
        layered.annual.group_by(pl.col("policy_id").str.head(1), "year", maintain_order=True)
        .sum()
        .sort("policy_id", "year")
    )
    paid = {"paid"} & set(added.columns)
    assert_agree(whole.annual, added, [*RESERVES, "premium", "bonus_sum", *paid])


@each_seed
def test_the_same_policy_converted_a_year_later(convert, seed):
    case = drawn(800 + seed, events=False)
    now = case.converted(convert, annual=True).annual
    reached = now.group_by("policy_id", maintain_order=True).first().rows(named=True)
    policies = [
        policy
        | {"elapsed_months": 12 * row["year"] - case.lead}
        | {name: row[name] for name in ("bonus_sum", "bonus_deposit", "loan") if row[name]}
        for policy, row in zip(case.policies, reached, strict=True)
    ]
    later = replace(case, policies=policies).converted(convert, annual=True)
    assert_agree(now.filter(pl.col("year") > pl.min("year").over("policy_id")), later.annual)
    assert_agree(pl.DataFrame(reached), later.results, ["surrender_value", "paid_up_sum"])
