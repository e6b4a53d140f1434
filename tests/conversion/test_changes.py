"""Changes after conversion: a new sum insured, or going paid-up, in any month."""

import numpy as np
import polars as pl
import pytest
import reference
from reference import (
    CHARGES,
    ENTRIES,
    LOADINGS,
    PRESERVING,
    SUM,
    Contract,
    assert_chains,
    assert_close,
    assert_reconciled,
    assert_rows_add_up,
    rows_of,
    tariff,
)

METHODS = ["gross", "net", "zillmer", "fpt"]
POLICY = {"issue_age": 55, "issue_date": "2020-01-01"}
EXPENSES = [
    *LOADINGS,
    {"kind": "administration", "rate": 0.001, "per": "sum-insured", "during": "premium-term"},
    {"kind": "administration", "rate": 0.0005, "per": "sum-insured", "during": "after-premiums"},
]


def endowment(method="gross", **keys):
    usual = {"term": 8, "death": {}, "maturity": {}, "expenses": EXPENSES}
    premiums = {"term": 6, "frequency": 4}
    return tariff(reserve={"method": method}, **usual | {"premiums": premiums} | keys)


def event(month, sum_insured=None, premium=None, *, paid_up=False):
    return {
        "date": f"{2020 + month // 12}-{month % 12 + 1:02}-01",
        "event": "paid-up" if paid_up or sum_insured is None else "sum-insured",
        "sum_insured": sum_insured,
        "premium": premium,
    }


def changed(convert, product, *histories, policy=POLICY, **options):
    """One policy for each list of events, from issue. Every row must add up and chain."""
    rows = [
        {"policy_id": str(number)} | each
        for number, history in enumerate(histories, 1)
        for each in history
    ]
    changes = pl.DataFrame(rows, schema_overrides={"sum_insured": float, "premium": float})
    options = {"as_of": "2020-01-01", "annual": True, "ledger": True} | options
    conversion = convert(product, *[policy] * len(histories), changes=changes, **options)
    assert_reconciled(conversion)
    assert not conversion.results["message"].str.contains("not applied").any()
    assert_rows_add_up(conversion.ledger, ["opening", *ENTRIES, "alteration"], "closing")
    assert_chains(conversion.ledger, "opening", "closing")
    return conversion


def new_premium(ledger, month, frequency=4):
    return frequency * ledger["premium"][month:].max()


def assert_continues_as(ledger, month, contract, model="udd", charge="level"):
    """From the month of the change, the entries are those of a contract that always was so.

    An annual charge first settles the year, so there they are so from the next anniversary.
    """
    if charge.startswith("annual"):
        month = -(-month // 12) * 12
    expected = reference.ledger(contract, model, charge)[month:]
    assert_close(ledger[month:].select(expected.columns), expected, f"after month {month}")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("refund", "premium"), [(False, None), (True, 21_000.0), ("with-interest", None)]
)
def test_a_change_to_the_same_sum_changes_nothing(convert, method, refund, premium):
    expenses = [*EXPENSES, {"kind": "collection", "rate": 0.001, "per": "premium-sum"}]
    product = endowment(method, death={"premium_refund": refund}, expenses=expenses)
    policy, months = POLICY | {"premium": premium}, [1, 5, 12, 13, 27, 69, 70, 72, 95]
    histories = [[event(month, SUM)] for month in months] + [[event(k, SUM) for k in months]]
    ours = changed(convert, product, *histories, policy=policy).ledger
    expected = convert(product, policy, ledger=True).ledger.select(*ENTRIES, "closing")
    assert_close(ours["alteration"], 0)
    for number, history in enumerate(histories, 1):
        assert_close(rows_of(ours, number).select(expected.columns), expected, history)


@pytest.mark.parametrize("charge", CHARGES)
@pytest.mark.parametrize("model", ["udd", "linear-discount"])
def test_a_new_sum_in_any_month_takes_the_premium_that_the_account_needs(convert, model, charge):
    product = endowment(premiums={"term": 6, "frequency": 4, "valued_as": "continuous"})
    months = range(24, 36)
    histories = [[event(month, 140_000.0)] for month in months]
    conversion = changed(convert, product, *histories, model=model, charge=charge)
    assert_close(conversion.ledger["alteration"], 0)
    before = reference.ledger(Contract(product, POLICY), model, charge)
    for number, month in enumerate(months, 1):
        ledger = rows_of(conversion.ledger, number)
        assert_close(ledger[:month].select(before.columns), before[:month])
        terms = {"sum_insured": 140_000.0, "premium": new_premium(ledger, month)}
        assert_continues_as(ledger, month, Contract(product, POLICY | terms), model, charge)


@pytest.mark.parametrize("method", METHODS)
def test_an_increase_on_an_anniversary_costs_a_new_policy_at_the_attained_age(convert, method):
    product = endowment(method, expenses=LOADINGS[:3])
    ledger = changed(convert, product, [event(36, 150_000.0)]).ledger
    old = Contract(product, POLICY)
    extra = Contract(
        endowment(expenses=LOADINGS[1:3]),
        {"issue_age": 58, "term": 5, "premium_term": 3, "sum_insured": 50_000.0},
    )
    assert_close(new_premium(ledger, 36), old.premium + extra.premium)
    added = extra.reserves("gross" if method == "gross" else "net")
    assert_close(ledger["closing"][35::12], old.reserves()[3:] + added)


@pytest.mark.parametrize("month", [24, 29])
def test_a_fixed_premium_books_the_gap_as_an_alteration(convert, month):
    conversion = changed(convert, endowment(), [event(month, 120_000.0, 19_000.0)])
    after = Contract(endowment(), POLICY | {"sum_insured": 120_000.0, "premium": 19_000.0})
    old, new = (
        reference.ledger(each, "udd", "level")["closing"][month - 1]
        for each in (Contract(endowment(), POLICY), after)
    )
    assert_close(conversion.ledger["alteration"], (new - old) * (np.arange(96) == month))
    assert_continues_as(conversion.ledger, month, after)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("factor", [1, 0.9])
def test_going_paid_up_on_an_anniversary(convert, method, factor):
    product = endowment(method, surrender={"factor": factor})
    conversion = changed(convert, product, [event(36)])
    reserve, ledger = Contract(product, POLICY).reserves()[3], conversion.ledger
    assert_close(ledger["alteration"], (factor - 1) * reserve * (np.arange(96) == 36))
    assert_close(ledger["premium"][36:], 0)
    reduced = ledger["closing"][-1] - 150 * (method == "gross")
    after = Contract(product, POLICY | {"premium_term": 3, "sum_insured": reduced})
    assert_close(after.outgo(0, method)[3], factor * reserve)
    expected = after.outgo(0, method)[4:]
    assert_close(conversion.annual["closing_reserve"][3:], expected)


@pytest.mark.parametrize("charge", CHARGES)
def test_going_paid_up_in_any_month_gives_the_quoted_sum(convert, charge):
    product, months = endowment(surrender={"factor": 0.9}, expenses=LOADINGS), range(36, 48)
    conversion = changed(convert, product, *([event(k)] for k in months), charge=charge)
    standing = [{"issue_age": 55, "elapsed_months": month} for month in months]
    quoted = convert(product, *standing, charge=charge).results
    earned = convert(product, *standing, charge="level" if "annual" in charge else charge).results
    for number, month in enumerate(months, 1):
        ledger, row = rows_of(conversion.ledger, number), quoted.row(number - 1, named=True)
        assert_close(ledger["alteration"][month], -0.1 * earned["account_value"][number - 1])
        after = Contract(product, POLICY | {"premium_term": 3, "sum_insured": row["paid_up_sum"]})
        assert_continues_as(ledger, month, after, charge=charge)


def test_a_refund_after_a_change_returns_the_premiums_really_paid(convert):
    product = endowment(death={"amount": 0, "premium_refund": True}, expenses=[])
    histories = [[event(29, 160_000.0)], [event(29)], [event(14, 60_000.0), event(41)]]
    conversion = changed(convert, product, *histories, charge="annual-end")
    p = np.array([year.p for year in Contract(product, POLICY).years])
    for number, changed_years in enumerate([[2], [2], [1, 3]], 1):
        ledger = rows_of(conversion.ledger, number)
        paid = ledger["premium"].cum_sum()[11::12].to_numpy()
        charged, expected = ledger["risk_charge"][11::12].to_numpy(), -paid * (1 - p) / p
        assert_close(np.delete(charged, changed_years), np.delete(expected, changed_years))


def test_several_events_follow_one_another_whatever_their_order_in_the_file(convert):
    history = [event(14, 130_000.0), event(19, 80_000.0), event(43)]
    product = endowment(expenses=LOADINGS)
    conversion = changed(convert, product, history[:2], history, history[::-1])
    two, three, shuffled = (rows_of(conversion.ledger, number) for number in (1, 2, 3))
    terms = {"sum_insured": 80_000.0, "premium": new_premium(two, 19)}
    assert_continues_as(two, 19, Contract(product, POLICY | terms))
    assert_close(three["closing"][:43], two["closing"][:43])
    terms = {"sum_insured": three["closing"][-1] - 150, "premium_term": 3}
    assert_continues_as(three, 43, Contract(product, POLICY | terms))
    assert_close(shuffled["closing"], three["closing"])
    assert_close(conversion.ledger["alteration"], 0)


def test_with_no_premium_left_a_new_sum_is_an_alteration(convert):
    ledger = changed(convert, endowment(), [event(84, 110_000.0)]).ledger
    old, new = (Contract(endowment(), POLICY | {"sum_insured": each}) for each in (SUM, 110e3))
    assert_close(ledger["alteration"].sum(), new.reserves()[7] - old.reserves()[7])


@pytest.mark.parametrize("model", PRESERVING)
def test_changes_in_a_short_last_period(convert, model):
    product = endowment(term={"months": 43}, premiums={"frequency": 4})
    histories = [[event(37, 101_000.0)], [event(40)], [event(42, SUM)]]
    ledger = changed(convert, product, *histories, model=model).ledger
    assert_close(ledger["alteration"], 0)
    ends = [rows_of(ledger, number)["closing"][42] for number in (1, 2, 3)]
    assert_close(ends[::2], [101_150, SUM + 150])
    assert ends[1] < SUM


def test_a_change_leaves_the_values_at_the_conversion_date_alone(convert):
    options = {"as_of": "2022-04-30"}
    ours = changed(convert, endowment(), [event(28, 150e3)], [event(31)], **options).results
    plain = convert(endowment(), POLICY, POLICY, **options).results
    columns = ["sum_insured", "premium", "conventional_reserve", "account_value", "paid_up_sum"]
    assert_close(ours.select(columns), plain.select(columns))


def test_a_change_does_not_hide_a_models_leak(convert):
    changes = pl.DataFrame([{"policy_id": "1"} | event(1, 120_000.0)])
    conversion = convert(endowment(), POLICY, changes=changes, as_of="2020-01-01", model="twelfths")
    assert conversion.results["status"][0] == "differs"


@pytest.mark.parametrize(("policy_id", "month"), [("unknown", 30), ("1", 96), ("1", 5)])
def test_an_event_that_cannot_be_applied_fails_the_run(convert, policy_id, month):
    changes = pl.DataFrame([{"policy_id": policy_id} | event(month, 150_000.0, 20_000.0)])
    assert not convert(endowment(), POLICY, changes=changes, as_of="2020-12-31").reconciled


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("sum_insured", [SUM, 150_000.0])
def test_a_change_on_the_day_of_issue_is_a_policy_issued_so(convert, method, sum_insured):
    ours = changed(convert, endowment(method), [event(0, sum_insured)]).ledger
    issued = convert(endowment(method), POLICY | {"sum_insured": sum_insured}, ledger=True).ledger
    assert_close(ours.select(*ENTRIES, "closing"), issued.select(*ENTRIES, "closing"))


@pytest.mark.parametrize("charge", CHARGES)
@pytest.mark.parametrize("frequency", [1, 12])
def test_a_new_sum_in_the_first_year_under_fpt_leaves_next_to_no_reserve(
    convert, charge, frequency
):
    """At most the year's cover of the increase is left to be paid for from later premiums."""
    product = endowment("fpt", premiums={"term": 6, "frequency": frequency})
    histories = [[event(month, 150_000.0)] for month in range(1, 12)]
    ledger = changed(convert, product, *histories, charge=charge).ledger
    cover = Contract(tariff(term=1, death={}), POLICY | {"sum_insured": 50_000.0}).premium
    assert ledger.filter(year=1, month=12)["closing"].abs().max() < 1.1 * cover


def test_two_events_in_one_month_share_its_row(convert):
    product = endowment(surrender={"factor": 0.9}, expenses=LOADINGS)
    ledger = changed(convert, product, [event(29, 120_000.0), event(29)], [event(29)]).ledger
    assert_close(*(rows_of(ledger, n).select(*ENTRIES, "alteration", "closing") for n in (1, 2)))


@pytest.mark.parametrize("lives", ["joint", "last-survivor", "reversionary"])
def test_changes_on_two_lives(convert, lives):
    product = tariff(lives=lives, deferral=6, annuity={}, premiums={"frequency": 4})
    couple = POLICY | {"issue_age2": 52}
    conversion = changed(convert, product, [event(36, 130_000.0)], [event(36)], policy=couple)
    contract = Contract(product, couple)
    unit, annuity = contract.outgo(0, "gross") / SUM, contract.premium_annuity
    premium = contract.premium + 30_000 * unit[3] / annuity[3]
    expected = [130_000 * unit - premium * annuity, contract.reserves()[3] / unit[3] * unit]
    for number, reserves in enumerate(expected, 1):
        assert_close(rows_of(conversion.annual, number)["closing_reserve"][3:30], reserves[4:31])


@pytest.mark.parametrize(
    "change",
    [event(29, 160_000.0), event(29), event(36)],
    ids=["new sum", "paid-up", "on an anniversary"],
)
def test_the_annual_file_agrees_with_the_ledger_in_the_year_of_a_change(convert, change):
    conversion = changed(convert, endowment(surrender={"factor": 0.9}), [change])
    received = conversion.ledger["premium"].to_numpy().reshape(-1, 12).sum(axis=1)
    assert_close(conversion.annual["premium"], received, "premium")
    assert_chains(conversion.annual, "opening_reserve", "closing_reserve")
