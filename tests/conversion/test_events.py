"""Surrenders and deaths after conversion, and the old system's amounts for events."""

import polars as pl
import pytest
from reference import ENTRIES, LOADINGS, assert_chains, assert_close, assert_rows_add_up, tariff

POLICY = {"issue_age": 50, "issue_date": "2020-01-01"}
COUPLE = POLICY | {"issue_age2": 47, "sum_insured": 1000.0}
MOVEMENT = [
    *["opening_reserve", "premium", "annuity", "expenses", "interest"],
    *["mortality_charge", "mortality_credit", "correction", "alteration", "paid"],
]


def endowment(**keys):
    usual = {"term": 10, "death": {}, "maturity": {}, "premiums": {"frequency": 12}}
    return tariff(**usual | {"expenses": LOADINGS, "surrender": {"factor": 0.9}} | keys)


def happened(convert, product, *events, policy=POLICY, **options):
    changes = pl.DataFrame([{"policy_id": "1"} | event for event in events])
    options = {"as_of": "2021-12-31", "ledger": True, "annual": True} | options
    conversion = convert(product, policy, changes=changes, **options)
    assert_rows_add_up(conversion.ledger, ["opening", *ENTRIES, "alteration", "paid"], "closing")
    assert_close(conversion.ledger["opening"][0], conversion.results["account_value"][0])
    if conversion.ledger.height > 1:
        assert_chains(conversion.ledger, "opening", "closing")
    return conversion


@pytest.mark.parametrize("round_entries", [False, True])
@pytest.mark.parametrize("charge", ["level", "annual-start", "annual-end"])
@pytest.mark.parametrize(
    ("day", "month"), [("2022-01-01", 24), ("2023-05-10", 41), ("2023-12-01", 47)]
)
def test_a_surrender_pays_that_days_value_and_ends_the_ledger(
    convert, day, month, charge, round_entries
):
    options = {"charge": charge, "round_entries": round_entries}
    conversion = happened(convert, endowment(), {"event": "surrender", "date": day}, **options)
    then = convert(endowment(), {"issue_age": 50, "elapsed_months": month}, **options).results
    last = conversion.ledger.row(-1, named=True)
    assert conversion.reconciled
    assert conversion.ledger.height == month - 24 + 1
    assert last["paid"] == pytest.approx(
        -0.9 * then["account_value"][0], abs=0.005 * round_entries + 1e-6
    )
    assert (last["premium"], last["closing"]) == (0, 0)
    if not round_entries:
        assert_rows_add_up(conversion.annual, MOVEMENT, "closing_reserve")


def test_a_death_belongs_to_the_month_that_contains_it(convert):
    product = endowment(loan={"interest": 0.06})
    event = {"event": "death", "date": "2023-05-10"}
    conversion = happened(convert, product, event, policy=POLICY | {"loan": 1000.0})
    last = conversion.ledger.row(-1, named=True)
    assert (last["year"], last["month"], last["closing"]) == (4, 5, 0)
    assert_close(last["premium"], conversion.results["instalment"][0])
    assert_close(last["paid"], -(100_000 - 1000 * 1.06 ** (16 / 12)))
    assert_close(conversion.ledger["alteration"], 0)
    assert_rows_add_up(conversion.annual, MOVEMENT, "closing_reserve")


def test_a_change_and_a_surrender_in_one_month_share_a_row_and_nothing_follows(convert):
    events = [
        {"event": "paid-up", "date": "2023-04-20"},
        {"event": "surrender", "date": "2023-04-25"},
        {"event": "death", "date": "2024-01-01"},
    ]
    conversion = happened(convert, endowment(), *events)
    last = conversion.ledger.row(-1, named=True)
    assert_close(last["paid"], -0.9 * 0.9 * last["opening"])
    assert not conversion.reconciled
    assert "is not applied: the policy has ended" in conversion.results["message"][0]


@pytest.mark.parametrize("lives", ["reversionary", "last-survivor"])
def test_a_first_death_leaves_the_survivors_policy(convert, lives):
    product = tariff(lives=lives, annuity={}, premiums={"term": 10, "until": "first-death"})
    event = {"event": "death", "date": "2023-05-10", "life": "first"}
    conversion = happened(convert, product, event, policy=COUPLE)
    widow = convert(product, COUPLE | {"alive": "second"}, as_of="2023-05-31", ledger=True)
    assert conversion.reconciled
    assert_close(conversion.ledger["closing"][17:], widow.ledger["closing"])
    assert_close(conversion.ledger.select("alteration", "paid"), 0)


@pytest.mark.parametrize(
    ("life", "cause"), [(None, "needs life"), ("third", "not insured"), ("both", "needs life")]
)
def test_a_death_must_say_who_died_where_that_matters(convert, life, cause):
    product = tariff(lives="last-survivor", death={})
    event = {"event": "death", "date": "2023-05-10"} | ({"life": life} if life else {})
    assert cause in happened(convert, product, event, policy=COUPLE).results["message"][0]


def test_the_last_of_two_deaths_pays(convert):
    deaths = [
        {"event": "death", "date": "2023-05-10", "life": life} for life in ("second", "first")
    ]
    ledger = happened(
        convert, tariff(lives="last-survivor", death={}), *deaths, policy=COUPLE
    ).ledger
    assert_close(ledger["paid"].sum(), -1000)


@pytest.mark.parametrize("event", ["death", "surrender", "paid-up"])
def test_the_old_systems_amount_is_checked(convert, event):
    then = convert(endowment(), {"issue_age": 50, "elapsed_months": 36}).results
    name = {"death": "death_benefit", "surrender": "surrender_value", "paid-up": "paid_up_sum"}
    for error, agrees in [(0.01, True), (5.0, False)]:
        row = {"event": event, "elapsed_months": 36, "legacy_amount": then[name[event]][0] + error}
        changes = pl.DataFrame([row | {"policy_id": "1"}])
        conversion = convert(endowment(), POLICY, changes=changes, as_of="2021-12-31")
        assert conversion.reconciled is agrees
        assert ("differs from ours by +5.00" in conversion.results["message"][0]) is not agrees
