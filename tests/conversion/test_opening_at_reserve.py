"""`--open-at reserve`, and the old values beside each month of the ledger."""

import numpy as np
import polars as pl
import pytest
from conftest import CONFIGS
from reference import (
    ENTRIES,
    LOADINGS,
    assert_chains,
    assert_close,
    assert_reconciled,
    assert_rows_add_up,
    bundled_policies,
    tariff,
)

import convert_ul

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

BUNDLED = bundled_policies(CONFIGS).filter(pl.col("product") != "twelve-month-example")
ENDOWMENT = tariff(
    term=10,
    death={},
    maturity={},
    expenses=LOADINGS,
    premiums={"frequency": 4},
    surrender={"factor": 0.9},
)
CLAIM_EXPENSE = 150
POLICY = {"issue_age": 60, "issue_date": "2020-01-01"}
CHOICES = [{}, {"charge": "annual-start"}, {"charge": "natural"}, {"form": "standard"}]
ANNUAL_ENTRIES = [
    *["premium", "annuity", "expenses", "interest"],
    *["mortality_charge", "mortality_credit", "correction", "alteration"],
]


@pytest.mark.parametrize("choice", CHOICES)
def test_every_account_opens_at_its_reserve_and_is_back_by_the_anniversary(choice):
    options = {"products": CONFIGS, "as_of": "2025-12-31", "ledger": True, "months": 24} | choice
    plain = convert_ul.convert(BUNDLED, **options)
    opened = convert_ul.convert(BUNDLED, open_at="reserve", **options)
    assert_reconciled(opened)
    results, ledger = opened.results, opened.ledger
    assert_close(results["account_value"], plain.results["conventional_reserve"])
    assert_close(results["paid_up_sum"], plain.results["paid_up_sum"])
    assert "run_off" not in plain.ledger.columns
    assert_rows_add_up(ledger, ["opening", *ENTRIES, "bonus", "run_off"], "closing")
    assert_chains(ledger, "opening", "closing")
    later = pl.col("year") > pl.min("year").over("policy_id")
    assert_close(ledger.filter(later)["closing"], plain.ledger.filter(later)["closing"])
    assert not ledger.filter(later)["run_off"].to_numpy().any()
    level = ledger.filter(~later).group_by("policy_id").agg(pl.col("run_off").n_unique())
    assert level["run_off"].max() == 1


def test_the_run_off_is_the_annuity_that_the_gap_buys(convert):
    policy = {"issue_age": 60, "elapsed_months": 40}
    plain = convert(ENDOWMENT, policy, charge="annual-start").results.row(0, named=True)
    gap = plain["conventional_reserve"] - plain["account_value"]
    opened = convert(ENDOWMENT, policy, charge="annual-start", open_at="reserve", ledger=True)
    year = opened.ledger.filter(year=4)
    annuity = ((1 - year["q_month"]) / 1.035 ** (1 / 12)).cum_prod().sum()
    assert gap > 1_000
    assert_close(year["run_off"], [-gap / annuity] * 8)
    assert_close(opened.results["surrender_value"], 0.9 * plain["conventional_reserve"])


def test_the_run_off_hides_no_difference(convert):
    policy = {"issue_age": 80, "elapsed_months": 115}
    plain, opened = (
        convert(ENDOWMENT, policy, model="twelfths", open_at=at).results
        for at in ("account", "reserve")
    )
    assert opened["status"][0] == "differs"
    assert_close(opened["max_difference"], plain["max_difference"])


@pytest.mark.parametrize("choice", CHOICES)
@pytest.mark.parametrize("day", ["2023-05-01", "2023-09-01", "2024-03-01"])
@pytest.mark.parametrize(
    "event", [{"event": "paid-up"}, {"event": "sum-insured", "sum_insured": 2e5}]
)
def test_a_change_first_books_what_is_left_of_the_gap(convert, choice, day, event):
    changes = pl.DataFrame([{"policy_id": "1", "date": day} | event])
    options = {"as_of": "2023-04-30", "changes": changes, "ledger": True, "annual": True} | choice
    plain = convert(ENDOWMENT, POLICY, **options).ledger
    opened = convert(ENDOWMENT, POLICY, open_at="reserve", **options)
    assert_reconciled(opened)
    ledger, since = opened.ledger, pl.col("date").cast(pl.String) >= day
    assert_rows_add_up(ledger, ["opening", *ENTRIES, "alteration", "run_off"], "closing")
    assert_chains(ledger, "opening", "closing")
    assert_rows_add_up(opened.annual, ["opening_reserve", *ANNUAL_ENTRIES], "closing_reserve")
    same = ["premium", "alteration", "closing"]
    assert_close(ledger.filter(since).select(same), plain.filter(since).select(same))


@pytest.mark.parametrize("choice", CHOICES)
def test_on_two_bases_a_surrender_pays_on_the_tariffs_old_value(convert, choice):
    policy = {"issue_age": 60, "elapsed_months": 40}
    reserve = convert(ENDOWMENT, policy).results["conventional_reserve"]
    product = ENDOWMENT | {"reserve": {"basis": {"interest": 0.01}}}
    opened = convert(product, policy, open_at="reserve", **choice).results
    assert_close(opened["surrender_value"], 0.9 * reserve)


def test_a_loan_is_held_against_the_reopened_account(convert):
    product, options = ENDOWMENT | {"loan": {"interest": 0}}, {"charge": "annual-start"}
    policy = {"issue_age": 60, "elapsed_months": 40}
    plain = convert(product, policy, **options).results
    between = 0.9 * (plain["account_value"][0] + plain["conventional_reserve"][0]) / 2
    found = [
        convert(product, policy | {"loan": between}, open_at=at, **options).results
        for at in ("account", "reserve")
    ]
    assert [each["loan_exceeds_at"][0] for each in found] == [40, None]


@pytest.mark.parametrize("choice", CHOICES)
def test_each_months_values_are_those_of_converting_at_its_end(convert, choice):
    product = ENDOWMENT | {"term": 3, "surrender": {"value": "min(account, reserve) - 10 * month"}}
    ledger = convert(product, {"issue_age": 60}, ledger=True, values=True, **choice).ledger
    assert ledger.columns[-3:] == ["conventional_reserve", "death_benefit", "surrender_value"]
    later = [{"issue_age": 60, "elapsed_months": month} for month in range(1, 36)]
    results = convert(product, *later, **choice).results
    for name in ledger.columns[-3:]:
        assert_close(ledger[name][:-1], results[name], name)
    assert ledger.row(-1)[-3:] == (pytest.approx(100_000 + CLAIM_EXPENSE), 100_000, None)


def test_the_straight_line_equals_the_old_reserve_in_every_month_of_every_product():
    line = {"model": "linear-discount", "charge": "straight-line", "as_of": "2025-12-31"}
    ledger = convert_ul.convert(BUNDLED, products=CONFIGS, ledger=True, values=True, **line).ledger
    on_a_line = BUNDLED.filter(pl.col("product") != "birthday-pension")["policy_id"]
    ledger = ledger.filter(pl.col("year") <= 55, pl.col("policy_id").is_in(on_a_line.implode()))
    assert_close(ledger["closing"], ledger["conventional_reserve"])


def test_values_follow_the_bonus_and_the_loan(convert):
    rules = {"bonus": {"yearly": "1000", "use": "sum"}, "loan": {"interest": 0.05}}
    policy = {"issue_age": 60, "elapsed_months": 46, "loan": 2_000}
    ledger = convert(ENDOWMENT | rules, policy, ledger=True, values=True, months=3).ledger
    loan = 2_000 * 1.05 ** (np.arange(1, 4) / 12)
    assert_close(ledger["death_benefit"], np.array([100_000, 100_000, 101_000]) - loan)
    assert_close(ledger["surrender_value"], 0.9 * ledger["closing"].to_numpy() - loan)
    assert_close(ledger["conventional_reserve"][1], ledger["closing"][1])


def test_a_month_with_no_surrender_value_is_empty_and_changes_no_status(convert):
    product = ENDOWMENT | {"surrender": {"value": "reserve / (month - 7)"}}
    conversion = convert(product, {"issue_age": 60}, ledger=True, values=True, months=12)
    assert conversion.results.equals(convert(product, {"issue_age": 60}).results)
    assert conversion.ledger["surrender_value"].is_null().arg_true().to_list() == [6]


def test_a_refund_of_instalments_grows_with_each_that_falls_due(convert):
    death = {"amount": 0, "premium_refund": True, "refund_of": "instalments"}
    product = tariff(term=5, death=death, maturity={}, premiums={"frequency": 4})
    conversion = convert(product, {"issue_age": 40, "elapsed_months": 4}, ledger=True, values=True)
    instalment, ledger = conversion.results["premium"][0] / 4, conversion.ledger
    assert_close(ledger["death_benefit"], 2 * instalment + ledger["premium"].cum_sum())
    assert_close(conversion.results["death_benefit"], 2 * instalment)


@pytest.mark.parametrize("choice", CHOICES)
@pytest.mark.parametrize("event", ["surrender", "death"])
def test_an_ending_pays_from_the_reopened_account(convert, choice, event):
    options = {"as_of": "2023-04-30", "open_at": "reserve", "ledger": True, "values": True} | choice
    going_on = convert(ENDOWMENT, POLICY, **options).ledger
    changes = pl.DataFrame([{"policy_id": "1", "date": "2023-08-01", "event": event}])
    ended = convert(ENDOWMENT, POLICY, changes=changes, annual=True, **options)
    ledger = ended.ledger
    assert_close(
        -ledger["paid"][3], 100_000 if event == "death" else going_on["surrender_value"][2]
    )
    assert_rows_add_up(ledger, ["opening", *ENTRIES, "alteration", "run_off", "paid"], "closing")
    assert_rows_add_up(
        ended.annual, ["opening_reserve", *ANNUAL_ENTRIES, "paid"], "closing_reserve"
    )
    assert ledger.row(-1)[-3:] == (0, None, None)
