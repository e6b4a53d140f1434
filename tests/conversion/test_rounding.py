"""Entries in whole cents, as an administration system books them."""

from decimal import ROUND_HALF_UP, Decimal

import numpy as np
import polars as pl
import pytest
import reference
from conftest import CONFIGS
from reference import (
    CHARGES,
    ENTRIES,
    LOADINGS,
    Contract,
    assert_chains,
    assert_close,
    bundled_policies,
    tariff,
)

import convert_ul

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ENDOWMENT = tariff(term=10, death={}, maturity={}, expenses=LOADINGS, premiums={"frequency": 12})


def cents(frame, columns):
    scaled = frame.select(columns).to_numpy() * 100
    whole = np.rint(scaled)
    assert (np.abs(scaled - whole) <= 1e-15 * np.abs(whole)).all()
    return whole.astype(np.int64)


def assert_adds_up_in_cents(ledger, entries=ENTRIES):
    total = cents(ledger, ["opening", *entries, *{"bonus"} & {*ledger.columns}]).sum(axis=1)
    np.testing.assert_array_equal(total, cents(ledger, ["closing"])[:, 0])
    assert_chains(ledger, "opening", "closing")


def rounded(amount):
    return float(Decimal(f"{amount:.9f}").quantize(Decimal("0.01"), ROUND_HALF_UP))


@pytest.mark.parametrize("options", [{}, {"true_up": False}, {"charge": "annual-start"}], ids=str)
def test_every_row_of_every_bundled_product_adds_up_exactly(options):
    policies = bundled_policies(CONFIGS, sum_insured=73_456.78)
    if "true_up" in options:
        policies = policies.filter(pl.col("product").str.contains("endowment|term"))
    options |= {"round_entries": True, "ledger": True, "as_of": "2021-09-30"}
    conversion = convert_ul.convert(policies, products=CONFIGS, **options)
    assert conversion.reconciled
    assert_adds_up_in_cents(conversion.ledger)
    first = conversion.ledger.group_by("policy_id", maintain_order=True).first()
    assert_close(conversion.results["account_value"], first["opening"])


def test_rows_with_alterations_add_up_exactly(convert):
    changes = pl.DataFrame(
        {
            "policy_id": ["1", "1", "2"],
            "event": ["sum-insured", "paid-up", "paid-up"],
            "elapsed_months": [17, 55, 36],
            "sum_insured": [123_456.78, None, None],
        }
    )
    product, policies = ENDOWMENT | {"surrender": {"factor": 0.93}}, [{"issue_age": 50}] * 2
    conversion = convert(product, *policies, changes=changes, round_entries=True, ledger=True)
    assert conversion.reconciled
    assert_adds_up_in_cents(conversion.ledger, [*ENTRIES, "alteration"])
    assert (conversion.ledger["alteration"] != 0).sum() == 2


def test_a_replay_in_cents_gives_every_entry(convert):
    product, policy = tariff(term=5, death={}, maturity={}), {"issue_age": 60, "frequency": 4}
    contract, rows = Contract(product, policy), []
    balance, monthly_interest = 0.0, 1.035 ** (1 / 12) - 1
    for month, exact in enumerate(reference.ledger(contract, "udd", "level").rows(named=True), 1):
        premium, risk, q = (
            rounded(exact["premium"]),
            rounded(exact["risk_charge"]),
            exact["q_month"],
        )
        interest = rounded((balance + premium) * monthly_interest / (1 - q))
        compensation = rounded((balance + premium) * q / (1 - q))
        balance = rounded(balance + premium + interest + compensation + risk)
        adjustment = 0 if month % 12 else rounded(exact["closing"]) - balance
        balance += adjustment
        rows.append([premium, interest, compensation, risk, adjustment, balance])
    ledger = convert(product, policy, round_entries=True, ledger=True).ledger
    columns = ["premium", "interest", "compensation", "risk_charge", "adjustment", "closing"]
    assert_close(ledger.select(columns), rows)
    assert ledger["adjustment"].abs().max() >= 0.01


def test_half_a_cent_goes_away_from_zero(convert):
    product = tariff(term=1, annuity={"frequency": 12}, premiums={"term": 1, "frequency": 12})
    policy = {"issue_age": 60, "sum_insured": 100.26, "premium": 100.26}
    ledger = convert(product, policy, round_entries=True, ledger=True).ledger
    assert set(ledger.select("premium", "annuity").rows()) == {(8.36, -8.36)}


@pytest.mark.parametrize("charge", CHARGES)
@pytest.mark.parametrize("true_up", [True, False])
def test_rounding_alone_fails_no_policy_unless_it_drifts_far(convert, charge, true_up):
    rng = np.random.default_rng(6)
    policies = [
        {"issue_age": int(age), "sum_insured": float(size)}
        for age, size in zip(rng.integers(20, 95, 400), 10 ** rng.uniform(0, 7, 400), strict=True)
    ]
    options = {"charge": charge, "true_up": true_up, "round_entries": True}
    conversion = convert(ENDOWMENT, *policies, **options)
    sizes = conversion.results["max_difference"]
    # Without a true-up, drift that has grown past 100 is no longer excused as rounding.
    drifted = (sizes > 100.005) & (not true_up)
    assert (conversion.results["status"] != "ok").to_list() == drifted.to_list()
    assert sizes.max() > 0.05


def test_the_bound_counts_entries_that_round_to_nothing(convert):
    """Risk, expenses and correction are each just under half a cent a month, and all debits."""
    product = tariff(
        0,
        {"law": "constant", "mu": 0.02},
        term=1,
        death={},
        premiums={"valued_as": "continuous"},
        expenses=[{"kind": "administration", "rate": 0.058, "per": "policy"}],
    )
    policy = {"issue_age": 40, "sum_insured": 2.9, "premium": 5.8}
    exact = convert(product, policy, ledger=True)
    assert exact.results["max_difference"][0] < 1e-9
    debits = exact.ledger.select("risk_charge", "expenses", "correction").to_numpy()
    assert ((debits > -0.005) & (debits < -0.0045)).all()
    message = convert(product, policy, round_entries=True).results["message"][0]
    assert "misses the reserve" not in message


def test_the_difference_stays_within_half_a_cent_an_entry_with_its_growth(convert):
    rng = np.random.default_rng(8)
    policies = [{"issue_age": 60, "sum_insured": float(s)} for s in rng.uniform(1e3, 1e6, 300)]
    results = convert(ENDOWMENT, *policies, round_entries=True).results
    growth = 1.035 / Contract(ENDOWMENT, policies[0]).years[-1].p
    assert results["max_difference"].max() <= 0.005 * (1 + 12 * 7) * growth


def test_a_real_error_still_fails(convert):
    policy = {"issue_age": 50}
    leak = reference.ledger(Contract(ENDOWMENT, policy), "twelfths", "level")["adjustment"]
    assert 1 < leak.abs().max() < 10
    assert not convert(ENDOWMENT, policy, model="twelfths", round_entries=True).reconciled


def test_a_stated_tolerance_is_not_widened(convert):
    assert not convert(ENDOWMENT, {"issue_age": 50}, round_entries=True, tolerance=0.005).reconciled
