"""Public tariffs, with the figures of those who wrote them."""

import polars as pl
import pytest
from conftest import SHARED
from numpy.testing import assert_allclose
from reference import assert_reconciled, tariff

import convert_ul

REAL = SHARED / "cases" / "real"


@pytest.mark.skipif(not REAL.is_dir(), reason="the real cases are not at hand")
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("name", "prefix", "within"),
    [
        ("german-endowment", "", 1e-5),
        ("austrian", "", 1e-5),
        ("austrian", "bonus-", 1e-5),
        ("us-participating", "bonus-", 0.05),
        ("us-statutory", "", 0.1),
        ("chinese-term", "", 0.001),
        ("indian-money-back", "", 0.001),
        ("us-nonforfeiture", "", 0.01),
    ],
)
def test_a_tariff_gives_its_authors_figures(name, prefix, within):
    folder = REAL / name
    products = folder if name == "austrian" else folder / "product.yaml"
    conversion = convert_ul.convert(
        folder / f"{prefix}policies.csv", products=products, annual=True
    )
    assert_reconciled(conversion)
    theirs = pl.read_csv(
        folder / f"{prefix}expected.csv", schema_overrides={"policy_id": pl.String}
    )
    table, keys = (conversion.annual, ["year"]) if prefix else (conversion.results, [])
    both = theirs.join(table, ["policy_id", *keys], how="left", suffix="_ours")
    for column in set(theirs.columns) - {"policy_id", "year"}:
        given = both.drop_nulls(column)
        assert_allclose(given[f"{column}_ours"], given[column], rtol=0, atol=within, err_msg=column)


@pytest.mark.skipif(not REAL.is_dir(), reason="the real cases are not at hand")
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_book_in_layers_reconciles_and_its_extract_does_not():
    folder = REAL / "german-book"

    def results(file, mapping):
        options = {"products": folder / "product.yaml", "mapping": folder / mapping}
        return convert_ul.convert(folder / file, as_of="2025-12-31", **options).results

    layers = results("layers.csv", "mapping-layers.yaml")
    assert set(layers["status"]) == {"ok"}
    single = layers.filter(pl.len().over("contract_id") == 1)["contract_id"].to_list()
    extract = results("extract.csv", "mapping.yaml")
    assert extract.filter(pl.col("policy_id").is_in(single))["status"].to_list() == ["ok"] * 17
    assert (extract["status"] == "differs").sum() > 6


def test_the_capped_crvm_allowance_and_the_minimum_cash_value(convert):
    """The Actuarial Notes Wiki's examples, whose factors are rounded."""
    renewal = "insurance(issue_age + 1, 150) / annuity(issue_age + 1, max(19, premium_term - 1))"
    product = tariff(
        0.05,
        "sult",
        death={},
        reserve={"method": "zillmer"},
        expenses=[{"kind": "acquisition", "rate": "renewal - first", "per": "sum-insured"}],
        formulas={
            "renewal": renewal,
            "first": "insurance(issue_age, 1)",
            "paying": "annuity(issue_age, premium_term)",
            "net": "insurance(issue_age, term) / paying",
            "adjusted": "net + (0.01 + 1.25 * min(0.04, net)) / paying",
            "unit": "insurance(age, term) - adjusted * annuity(age, premium_term - t)",
        },
        surrender={"value": "sum_insured * unit"},
    )
    ten_pay = {"issue_age": 40, "premium_term": 10, "elapsed_months": 60}
    results = convert(product, ten_pay, {"issue_age": 45, "elapsed_months": 120}).results
    found = [results["conventional_reserve"][0], *results["surrender_value", "paid_up_sum"].row(1)]
    assert_allclose(found, [7830.11, 7997.88, 33_998.22], rtol=0, atol=0.1)
