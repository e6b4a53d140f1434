"""The level charge at the month's start, and the charge that follows the straight line."""

import numpy as np
import polars as pl
import pytest
from conftest import CONFIGS
from reference import (
    LEAKING,
    LOADINGS,
    PRESERVING,
    assert_close,
    assert_reconciled,
    bundled_policies,
    policy_frame,
    random_product,
    tariff,
    write_products,
)

import convert_ul

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

NEW = ["level-start", "straight-line"]
LINE = {"model": "linear-discount", "charge": "straight-line"}


def assert_on_the_line(results):
    in_force = results.filter(pl.col("status") == "ok")
    assert in_force.height > 12 and "differs" not in results["status"]
    assert (in_force["account_value"] - in_force["conventional_reserve"]).abs().max() < 1e-6


@pytest.mark.parametrize(("charge", "monthly"), [("level-start", 65.6928), ("level", 65.9697)])
def test_the_two_level_charges_on_the_papers_basis(convert, charge, monthly):
    policy = {"issue_age": 60, "sum_insured": 50_000.0}
    ledger = convert(
        tariff(term=1, death={}), policy, model="udd", charge=charge, ledger=True
    ).ledger
    assert ledger["risk_charge"].to_list() == pytest.approx(12 * [-monthly], abs=5e-5)


@pytest.mark.parametrize("model", PRESERVING)
@pytest.mark.parametrize("charge", NEW)
def test_every_preserving_model_keeps_the_anniversaries(tmp_path, model, charge):
    rng = np.random.default_rng([PRESERVING.index(model), NEW.index(charge)])
    products = {f"p{number}": random_product(rng) for number in range(3)}
    write_products(tmp_path, products)
    policies = [{"product": name, "issue_age": int(rng.integers(20, 81))} for name in products]
    assert_reconciled(
        convert_ul.convert(policy_frame(policies), products=tmp_path, model=model, charge=charge)
    )


@pytest.mark.parametrize("model", LEAKING)
@pytest.mark.parametrize("charge", NEW)
def test_neither_charge_hides_a_model_that_leaks(convert, model, charge):
    product = tariff(term=10, death={}, maturity={}, premiums={"frequency": 12})
    results = convert(product, {"issue_age": 70}, model=model, charge=charge).results
    assert results["status"][0] == "differs" and results["max_difference"][0] > 1


@pytest.mark.parametrize("seed", range(24))
def test_random_products_are_on_the_line_in_every_month(convert, seed):
    rng = np.random.default_rng([12, seed])
    product, age = random_product(rng), int(rng.integers(20, 70))
    term = {} if product["term"] == "life" else {"term": float(rng.integers(121, 150) / 12)}
    months = range(12 * (95 - age) if product["term"] == "life" else 150)
    policies = [{"issue_age": age, "elapsed_months": month} | term for month in months]
    assert_on_the_line(convert(product, *policies, **LINE).results)


@pytest.mark.parametrize("frequency", [1, 2, 4, 12])
@pytest.mark.parametrize("timing", ["advance", "arrears"])
@pytest.mark.parametrize("age", [96, 99])
def test_a_tables_last_year_is_on_the_line(convert, frequency, timing, age):
    product = tariff(
        mortality={"law": "finnish", "last_age": 99},
        death={"paid": "immediately"},
        annuity={"amount": 0.05, "frequency": frequency, "timing": timing, "guaranteed": 5},
        premiums={"frequency": frequency},
        expenses=LOADINGS,
    )
    policies = 2 * [{"issue_age": age, "elapsed_months": k} for k in range(12 * (100 - age))]
    assert_on_the_line(convert(product, *policies, **LINE).results)


def test_every_bundled_product_is_on_the_line():
    policies = bundled_policies(CONFIGS).filter(pl.col("product") != "birthday-pension")
    for month in range(1, 13):
        day = f"2025-{month:02}-15"
        results = convert_ul.convert(policies, products=CONFIGS, as_of=day, **LINE).results
        assert_on_the_line(results)


def test_with_yearly_payments_the_line_needs_no_correction(convert):
    product = tariff(term=10, death={}, maturity={}, expenses=LOADINGS)
    assert_close(convert(product, {"issue_age": 50}, ledger=True, **LINE).ledger["correction"], 0)
