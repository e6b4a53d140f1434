"""Figures computed elsewhere, each held to half a unit of its last printed digit."""

import math

import polars as pl
import pytest
from conftest import ROOT, SHARED
from reference import assert_reconciled, tariff

TABLES = SHARED / "tables"
SINGLE = {"term": "single"}
WHOLE_LIFE = {"death": {}, "premiums": SINGLE}
ENDOWMENT = WHOLE_LIFE | {"maturity": {}}
ANNUITY_DUE = {"annuity": {}}


def printed(figure):
    return pytest.approx(float(figure), abs=0.5 * 10 ** -len(figure.partition(".")[2]), rel=0)


def published_table(name, **keys):
    if not TABLES.is_dir():
        pytest.skip("the published tables are absent")
    return {"table": str(TABLES / name)} | keys


def priced(convert, product, age, sum_insured=1.0, **policy):
    conversion = convert(product, {"issue_age": age, "sum_insured": sum_insured} | policy)
    assert_reconciled(conversion)
    return conversion.results.row(0, named=True)


TABLE_6_1 = """
    -68.69 12.95 25.88 8970.14
    -68.40 12.74 25.79 8940.28
    -68.10 12.54 25.70 8910.41
    -67.81 12.33 25.62 8880.55
    -67.53 12.13 25.53 8850.69
    -67.24 11.93 25.44 8820.83
    -66.96 11.74 25.36 8790.97
    -66.68 11.54 25.27 8761.10
    -66.40 11.35 25.18 8731.24
    -66.12 11.16 25.10 8701.38
    -65.85 10.98 25.01 8671.52
    -65.58 10.79 24.93 8641.65
"""


def test_niittuinpera_2009_table_6_1(cli):
    finished = cli(
        "run", ROOT / "sample_policies" / "twelve-month-example.csv", "--ledger", "l.csv"
    )
    assert finished.status == 0
    ledger = pl.read_csv("l.csv").select("risk_charge", "compensation", "interest", "closing")
    cells = [cell for row in ledger.rows() for cell in row]
    assert cells == [printed(figure) for figure in TABLE_6_1.split()]


def test_niittuinpera_2009_risk_charge_at_the_years_end(cli):
    policies = ROOT / "sample_policies" / "twelve-month-example.csv"
    cli("run", policies, "--charge", "annual-end", "--ledger", "l.csv")
    ledger = pl.read_csv("l.csv", infer_schema_length=None)
    assert ledger["risk_charge"].to_list() == [0] * 11 + [printed("-824.29")]


def test_niittuinpera_2009_continuity_correction_on_death_benefits(convert):
    policies = [{"issue_age": age} for age in range(90)]
    euler, plain = (
        convert(tariff(term=1, death=death), *policies).results["net_premium"]
        for death in ({"paid": "immediately", "approximation": "woolhouse3"}, {})
    )
    per_cent = 100 * (euler / plain - 1)
    assert per_cent.min() == printed("1.71")
    assert per_cent.max() == printed("1.80")


def test_niittuinpera_2009_continuity_correction_on_payments(convert):
    premiums = {"valued_as": "continuous", "approximation": "woolhouse3"}
    product = tariff(term=1, death={}, premiums=premiums)
    ledger = convert(product, {"issue_age": 89}, charge="annual-start", ledger=True).ledger
    assert -100 * ledger["correction"][0] / ledger["premium"][0] == printed("13.8")


DE_MOIVRE = {"law": "de-moivre", "omega": 120}
PURE_ENDOWMENT = {"maturity": {}, "premiums": SINGLE, "term": 10}
QUARTERLY = {"annuity": {"frequency": 4, "approximation": "exact"}}
MONTHLY_PREMIUMS = {"death": {}, "premiums": {"frequency": 12, "approximation": "woolhouse2"}}


@pytest.mark.parametrize(
    ("source", "mortality", "interest", "contract", "age", "figure"),
    [
        ("SOA Standard Ultimate Life Table", "sult", 0.05, WHOLE_LIFE, 20, "0.04922"),
        ("SOA Standard Ultimate Life Table", "sult", 0.05, ENDOWMENT | {"term": 20}, 57, "0.40118"),
        ("Dickson, Hardy and Waters", "sult", 0.05, ANNUITY_DUE, 20, "19.966"),
        ("Dickson, Hardy and Waters", "sult", 0.05, QUARTERLY, 20, "19.588"),
        ("Bowers et al.", "ilt", 0.06, ANNUITY_DUE, 55, "12.27581"),
        ("Bowers et al.", "ilt", 0.06, WHOLE_LIFE, 55, "0.3051431"),
        ("Harryvan and Rahman", "ilt", 0.06, ANNUITY_DUE, 70, "8.5693"),
        ("Harryvan and Rahman", "ilt", 0.06, ANNUITY_DUE | {"term": 5}, 70, "4.1708"),
        ("Harryvan and Rahman", "ilt", 0.06, WHOLE_LIFE, 70, "0.5149"),
        ("Harryvan and Rahman", "ilt", 0.06, ENDOWMENT | {"term": 5}, 70, "0.7639"),
        ("Harryvan and Rahman", "ilt", 0.06, MONTHLY_PREMIUMS, 70, "0.0635"),
        ("Harryvan and Rahman", DE_MOIVRE, 0.06, PURE_ENDOWMENT, 50, "0.4786"),
        ("Harryvan and Rahman", DE_MOIVRE, 0.03, PURE_ENDOWMENT, 50, "0.6378"),
    ],
)
def test_single_lives(convert, source, mortality, interest, contract, age, figure):
    result = priced(convert, tariff(interest, mortality, **contract), age)
    assert result["net_premium"] == printed(figure), source


def test_soa_fam_l_sample_question_6_49(convert):
    product = tariff(
        0.05,
        "sult",
        death={"paid": "immediately"},
        premiums={"term": 20, "frequency": 12},
        expenses=[
            {"kind": "acquisition", "rate": 200, "per": "policy"},
            {"kind": "collection", "rate": 0.04, "per": "premium"},
        ],
    )
    assert priced(convert, product, 40, 100_000.0)["instalment"] == printed("86")


@pytest.mark.parametrize(
    ("source", "table", "select", "interest", "contract", "age", "figure"),
    [
        ("UK Formulae and Tables", 2360, False, 0.04, WHOLE_LIFE, 71, "0.61548"),
        ("UK Formulae and Tables", 2360, True, 0.04, WHOLE_LIFE, 71, "0.61093"),
        ("UK Formulae and Tables", 2360, True, 0.04, ENDOWMENT | {"term": 17}, 43, "0.52061"),
        ("UK exam tables", 258, True, 0.04, ANNUITY_DUE | {"term": 10}, 45, "8.317"),
        ("LifeContingencies.jl", 1118, True, 0.05, WHOLE_LIFE, 30, "0.110784493431997"),
    ],
)
def test_tables_from_files(convert, source, table, select, interest, contract, age, figure):
    mortality = published_table(f"xtbml/t{table}.xml", select=select)
    result = priced(convert, tariff(interest, mortality, **contract), age)
    assert result["net_premium"] == printed(figure), source


@pytest.mark.parametrize(
    ("death", "figures"),
    [
        ({}, ["4267.91", "4400.85", "4821.70", "435.50"]),
        (
            {"death": {"amount": 0, "premium_refund": True}},
            ["4786.7874", "4935.5223", "5394.4876", "487.1245"],
        ),
    ],
)
def test_the_loaded_tariff_in_lifeinsurers_manual(convert, death, figures):
    product = tariff(
        0.005,
        published_table("national/Austria_Census_Unisex.csv", column="2010/12"),
        term=20,
        maturity={},
        premiums={
            "frequency": 12,
            "valued_as": "annual",
            "billing": {"fee": 10, "frequency_loading": {12: 0.04}, "tax": 0.04},
        },
        expenses=[
            {"kind": "acquisition", "rate": 0.025, "per": "premium-sum"},
            {"kind": "acquisition", "rate": 0.015, "per": "premium-sum", "zillmer": False},
            {"kind": "collection", "rate": 0.05, "per": "premium"},
            {"kind": "administration", "rate": 0.001, "per": "sum-insured"},
        ],
        reserve={"method": "zillmer"},
        **death,
    )
    conversion = convert(product, {"issue_age": 50}, annual=True)
    assert_reconciled(conversion)
    result, second_year = (
        conversion.results.row(0, named=True),
        conversion.annual.row(1, named=True),
    )
    zillmer = second_year["premium"] + second_year["expenses"]
    ours = [result["net_premium"], zillmer, result["gross_premium"], result["instalment"]]
    assert ours == [printed(figure) for figure in figures]


def test_bowers_joint_life_annuity(convert):
    product = tariff(0.06, "ilt", lives="joint", annuity={})
    assert priced(convert, product, 40, issue_age2=40)["net_premium"] == printed("13.60357")


@pytest.mark.parametrize(
    ("rates", "total", "split"),
    [
        ((0.020, 0.030, 0.200), "0.240", ["0.018", "0.027", "0.195"]),
        ((0.028, 0.040, 0.120), "0.179", ["0.026", "0.037", "0.116"]),
    ],
)
def test_charles_university_nmfp432_example_11_4(convert, rates, total, split):
    """At zero interest, one year's cover of 1 costs the probability of the claim."""
    mortality = {"law": "constant", "mu": -math.log(1 - rates[0])}
    basis = {"causes": {"second": {"rate": rates[1]}, "third": {"rate": rates[2]}}}
    covers = [{"death": {}}, {"causes": {"second": {}}}, {"causes": {"third": {}}}]
    products = [tariff(0, mortality, basis=basis, term=1, **cover) for cover in covers]
    assert [priced(convert, each, 40)["net_premium"] for each in products] == [*map(printed, split)]
    annual = convert(products[0], {"issue_age": 40}, annual=True).annual
    assert annual["q"][0] == printed(total)


def test_charles_university_nmfp432_example_8_2(convert, tmp_path):
    """The example rolls from zero, which a maturity sum of the third year's reserve reproduces."""
    (tmp_path / "rates.csv").write_text("age,qx\n0,0.20\n1,0.25\n2,0.50\n", encoding="utf-8")
    left = 0.0
    for q, benefit in [(0.20, 2), (0.25, 3), (0.50, 4)]:
        left = ((left + 1) * 10 / 9 - q * benefit) / (1 - q)
    product = tariff(
        1 / 9,
        {"table": "rates.csv"},
        term=3,
        death={"amount": [2, 3, 4]},
        maturity={"amount": left},
    )
    policy = {"issue_age": 0, "sum_insured": 1.0, "premium": 1.0}
    annual = convert(product, policy, annual=True, true_up=False).annual
    assert annual["account"].to_list()[:2] == [printed("0.8889"), printed("1.7984")]


@pytest.mark.parametrize(
    ("terms", "figure"), [({"frequency": 12}, "131588"), ({"timing": "arrears"}, "127047")]
)
def test_the_methods_check_figure_for_a_guaranteed_annuity(convert, terms, figure):
    product = tariff(annuity=terms | {"guaranteed": 10})
    assert priced(convert, product, 65, 12_000.0)["net_premium"] == printed(figure)


@pytest.mark.parametrize(
    ("lives", "figure"), [("last-survivor", "8.70"), ("last-survivor-status", "7.71")]
)
def test_the_methods_check_figure_for_the_two_last_survivor_reserves(convert, lives, figure):
    product = tariff(0.05, "sult", lives=lives, annuity={})
    result = priced(convert, product, 65, issue_age2=65, elapsed_months=240)
    assert result["conventional_reserve"] == printed(figure)
