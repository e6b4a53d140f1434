"""Six small products, with figures from a separate implementation of the method."""

import polars as pl
import pytest
import reference
from conftest import SHARED
from numpy.testing import assert_allclose
from reference import ENTRIES, tariff

WORKED = SHARED / "cases" / "worked"

PRODUCTS = {
    "plain": tariff(term=5, death={}, maturity={}),
    "loaded": tariff(
        term=5,
        death={"paid": "immediately"},
        maturity={},
        premiums={"term": 3, "frequency": 12, "approximation": "woolhouse2"},
        expenses=[
            {"kind": "acquisition", "rate": 0.035, "per": "sum-insured"},
            {"kind": "collection", "rate": 0.03, "per": "premium"},
            {"kind": "administration", "rate": 0.002, "per": "sum-insured"},
        ],
    ),
    "euler": tariff(
        term=5,
        death={"paid": "immediately", "approximation": "woolhouse3"},
        premiums={"valued_as": "continuous", "approximation": "woolhouse3"},
    ),
    "pension": tariff(
        0.05,
        "sult",
        term=6,
        deferral=3,
        annuity={"frequency": 4, "timing": "arrears", "approximation": "woolhouse2"},
        expenses=[
            {"kind": "annuity", "rate": 0.015, "per": "annuity"},
            {"kind": "administration", "rate": 24, "per": "policy"},
        ],
    ),
    "old-age": tariff(
        mortality={"law": "finnish", "last_age": 99},
        death={},
        expenses=[{"kind": "settlement", "rate": 150, "per": "claim"}],
    ),
    "leaky": tariff(term=5, maturity={}),
}
# Issue age, sum insured, model and charge.
POLICIES = {
    "plain": (60, 50_000.0, "modified-udd", "level"),
    "loaded": (45, 80_000.0, "constant-force", "natural"),
    "euler": (70, 100_000.0, "continuous", "annual-start"),
    "pension": (62, 12_000.0, "linear-discount", "linear"),
    "old-age": (96, 10_000.0, "modified-balducci", "annual-end"),
    "leaky": (75, 100_000.0, "twelfths", "level"),
}
# Net premium, gross premium and largest difference.
RESULTS = {
    "plain": (9388.965123, 9388.965123, 0),
    "loaded": (23732.873843, 25751.953193, 0),
    "euler": (6784.537665, 6784.537665, 0),
    "pension": (9857.888706, 10050.160459, 0),
    "old-age": (4357.122996, 4422.479841, 0),
    "leaky": (12716.419584, 12716.419584, 661.572888),
}
# By year and month. An entry that is not listed is zero.
MONTHS = {
    ("plain", 2, 7): {
        "interest": 53.169436,
        "compensation": 28.043769,
        "risk_charge": -74.576110,
        "closing": 18498.729880,
    },
    ("loaded", 1, 1): {
        "premium": 2145.996099,
        "expenses": -2877.984387,
        "interest": -2.062901,
        "compensation": -0.172114,
        "risk_charge": -18.894937,
        "correction": 0.239728,
        "closing": -752.878511,
    },
    ("loaded", 2, 7): {
        "premium": 2145.996099,
        "expenses": -77.986685,
        "interest": 106.562233,
        "compensation": 9.860525,
        "risk_charge": -21.319962,
        "correction": 0.243781,
        "closing": 37189.954041,
    },
    ("euler", 1, 1): {
        "premium": 6784.537665,
        "interest": 3.384414,
        "compensation": 5.145383,
        "risk_charge": -5318.131572,
        "correction": -292.682147,
        "closing": 1182.253744,
    },
    ("euler", 2, 7): {"interest": 5.285440, "compensation": 9.694558, "closing": 1846.325712},
    ("pension", 2, 7): {
        "expenses": -2.053519,
        "interest": 86.309821,
        "compensation": 8.136287,
        "closing": 21269.135640,
    },
    ("pension", 6, 12): {
        "annuity": -3000,
        "expenses": -47.009154,
        "interest": 12.365509,
        "compensation": 1.519740,
        "correction": -0.489713,
    },
    ("old-age", 2, 7): {"interest": 22.728734, "compensation": 322.083252, "closing": 7939.668985},
    ("old-age", 4, 12): {"interest": 29.056205, "closing": 10150},
    ("leaky", 5, 12): {
        "interest": 284.374154,
        "compensation": 950.959063,
        "adjustment": 661.572888,
        "closing": 100_000,
    },
}


def worked(convert, name):
    age, sum_insured, model, charge = POLICIES[name]
    product = PRODUCTS[name] | {"conversion": {"model": model, "charge": charge}}
    return convert(product, {"issue_age": age, "sum_insured": sum_insured}, ledger=True)


def assert_matches(actual, expected):
    assert_allclose(actual, expected, rtol=0, atol=1e-5)


@pytest.mark.parametrize("name", PRODUCTS)
def test_premiums_and_difference(convert, name):
    results = worked(convert, name).results
    assert_matches(
        results.select("net_premium", "gross_premium", "max_difference").row(0), RESULTS[name]
    )
    assert results["status"][0] == ("differs" if name == "leaky" else "ok")


@pytest.mark.parametrize(("name", "year", "month"), MONTHS)
def test_selected_months_of_the_engine_and_of_the_reference(convert, name, year, month):
    age, sum_insured, model, charge = POLICIES[name]
    contract = reference.Contract(PRODUCTS[name], {"issue_age": age, "sum_insured": sum_insured})
    columns = [*ENTRIES, "closing"]
    expected = [MONTHS[name, year, month].get(column, 0) for column in columns]
    for ledger in (worked(convert, name).ledger, reference.ledger(contract, model, charge)):
        assert_matches(ledger.select(columns).row(12 * (year - 1) + month - 1), expected)


@pytest.mark.skipif(not WORKED.is_dir(), reason="the worked cases are absent")
def test_every_entry(cli):
    options = ["--products", WORKED / "products", "--ledger", "ledger.csv", "--decimals", 8]
    assert cli("run", WORKED / "policies.csv", *options).status == 1
    expected = pl.read_csv(WORKED / "expected-ledger.csv", infer_schema_length=None)
    ledger = pl.read_csv("ledger.csv", infer_schema_length=None)
    assert ledger["policy_id"].to_list() == expected["policy_id"].to_list()
    assert_matches(ledger.select(expected.columns[1:]), expected.drop("policy_id"))
    assert_allclose(ledger["q_month"], expected["q_month"], rtol=0, atol=1e-12)
