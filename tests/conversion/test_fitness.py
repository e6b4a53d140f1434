"""The flags for what a receiving system must be able to hold, against the ledger itself."""

import numpy as np
import pytest
from reference import (
    CHARGES,
    LOADINGS,
    Contract,
    assert_reconciled,
    policy_frame,
    rows_of,
    tariff,
)

FLAGS = ["negative_account", "negative_amount_at_risk", "negative_mortality"]
PRODUCTS = {
    "endowment": tariff(term=10, death={}, maturity={}, expenses=LOADINGS),
    "small death benefit": tariff(term=10, death={"amount": [2] * 5 + [0.9, 2]}, maturity={}),
    "decreasing": tariff(term=10, death={"amount": "decreasing"}, expenses=LOADINGS[3:]),
    "refund": tariff(term=10, death={"amount": 0.2, "premium_refund": True}, maturity={}),
    "annuity": tariff(term=10, annuity={"frequency": 4}),
    "whole life": tariff(mortality={"law": "finnish", "last_age": 90}, death={}),
}


def shown_by(ledger, contract):
    """The flags, from the months to come. A table's last year has nothing at risk."""
    year = ledger["year"].to_numpy() - 1
    claim_cost = contract.rates("claim", contract.reserved("gross")) * contract.death_cover()
    at_risk = (contract.death_benefit(contract.premium) + claim_cost)[year] - ledger[
        "closing"
    ].to_numpy()
    survivable = np.array([each.p > 0 for each in contract.years])[year]
    return (
        min(ledger["closing"].min(), ledger["opening"][0]) < -0.005,
        bool((at_risk[survivable] < -0.005).any()),
        ledger["q_month"].min() < 0,
    )


@pytest.mark.parametrize("name", PRODUCTS)
@pytest.mark.parametrize("charge", ["annual-end", "annual-start", "level"])
def test_the_flags_say_what_the_ledger_shows(convert, name, charge):
    rng = np.random.default_rng([len(name), CHARGES.index(charge)])
    model = str(rng.choice(["udd", "linear-discount", "linear-dx"]))
    policies = [
        {
            "issue_age": int(rng.choice([5, 60])),
            "frequency": int(rng.choice([2, 12])),
            "sum_insured": size,
            "elapsed_months": int(rng.integers(0, 120)),
        }
        | ({"premium": size * rng.uniform(0.001, 0.15)} if rng.random() < 0.3 else {})
        for size in (10 ** rng.uniform(2, 6, 24)).tolist()
    ]
    options = {"model": model, "charge": charge}
    conversion = convert(PRODUCTS[name], *policies, ledger=True, **options)
    assert_reconciled(conversion)
    expected = [
        shown_by(rows_of(conversion.ledger, number), Contract(PRODUCTS[name], policy))
        for number, policy in enumerate(policies, 1)
    ]
    assert conversion.results.select(FLAGS).rows() == expected
    if name != "whole life":
        drifting = convert(PRODUCTS[name], *policies, true_up=False, **options)
        assert drifting.results.select(FLAGS).rows() == expected


@pytest.mark.parametrize(
    ("flag", "product", "model"),
    [
        ("negative_account", PRODUCTS["endowment"], "udd"),
        (
            "negative_amount_at_risk",
            tariff(term=10, death={"amount": [2, 2, 0.1, 2]}, maturity={}),
            "udd",
        ),
        ("negative_mortality", tariff(0.035, "sult", term=10, death={}), "linear-discount"),
    ],
    ids=FLAGS,
)
def test_a_flag_falls_in_the_month_when_its_cause_is_past(convert, flag, product, model):
    policies = [{"issue_age": 36, "frequency": 12, "elapsed_months": k} for k in range(120)]
    conversion = convert(product, *policies, model=model, ledger=True)
    contract = Contract(product, policies[0])
    expected = [
        shown_by(rows_of(conversion.ledger, number), contract)[FLAGS.index(flag)]
        for number in range(1, 121)
    ]
    assert expected[0]
    assert not expected[-1]
    assert conversion.results[flag].to_list() == expected


def test_the_flags_cover_the_months_after_a_change(convert):
    changes = policy_frame([{"event": "paid-up", "elapsed_months": 60}]).drop("sum_insured")
    product = tariff(term=10, death={"amount": [1] * 5 + [0.7, 1]}, maturity={})
    results = convert(product, {"issue_age": 40}, {"issue_age": 40}, changes=changes).results
    assert results["negative_amount_at_risk"].to_list() == [True, False]


def test_rounding_alone_raises_no_flag(convert):
    sums = np.random.default_rng(4).uniform(1e3, 1e6, 200).tolist()
    policies = [{"issue_age": 40, "sum_insured": size} for size in sums]
    for product in (tariff(term=10, death={}, maturity={}), tariff(term=10, death={})):
        results = convert(product, *policies, round_entries=True).results
        assert not results.select(FLAGS).to_numpy().any()


def test_a_policy_that_is_not_converted_has_no_flags(convert):
    policies = {"issue_age": 40, "elapsed_months": 120}, {"issue_age": 130}
    assert (
        convert(PRODUCTS["endowment"], *policies).results.select(FLAGS).rows() == [(None,) * 3] * 2
    )
