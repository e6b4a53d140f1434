"""What must hold for every product, model and charge, and proof that it can fail to."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
import reference
from conftest import CONFIGS
from reference import (
    CHARGES,
    CLAIM_PARTS,
    ENTRIES,
    LEAKING,
    LOADINGS,
    PRESERVING,
    SUM,
    Contract,
    assert_chains,
    assert_close,
    assert_reconciled,
    assert_rows_add_up,
    bundled_policies,
    life,
    policy_frame,
    random_product,
    rows_of,
    survivors,
    tariff,
    write_products,
)

import convert_ul
from convert_ul.account import charges

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

BUNDLED = bundled_policies(CONFIGS)
MODELS = PRESERVING + LEAKING
ENDOWMENT = tariff(term=10, death={}, maturity={}, expenses=LOADINGS, premiums={"frequency": 12})
ANNUAL_ENTRIES = [
    "premium",
    "annuity",
    "expenses",
    "interest",
    "mortality_charge",
    "mortality_credit",
    "correction",
]


def random_bases(seed, count=4):
    """Interest, mortality and some issue ages. Zero and negative interest are always among them."""
    rng = np.random.default_rng(seed)
    rates = [0.0, -0.01, *rng.uniform(0.005, 0.08, count - 2).tolist()]
    return [
        (rate, str(rng.choice([*reference.BUNDLED])), rng.integers(20, 90, 3).tolist())
        for rate in rates
    ]


def aged(ages, **columns):
    return [{"issue_age": age} | columns for age in ages]


def random_book(folder, seed, count, **kind):
    rng = np.random.default_rng(seed)
    products = {f"p{number}": random_product(rng, **kind) for number in range(count)}
    policies = [{"product": name, "issue_age": int(rng.integers(20, 81))} for name in products]
    write_products(folder, products)
    return [Contract(products[each["product"]], each) for each in policies], policies


def assert_adds_up(conversion):
    """Rows add up and chain, in both files, and the files agree with each other and the results."""
    ledger, annual = conversion.ledger, conversion.annual
    assert_rows_add_up(ledger, ["opening", *ENTRIES, *{"bonus"} & {*ledger.columns}], "closing")
    # The mortality entry nets two amounts that each grow as 1/p.
    p = 1 - annual["q"].to_numpy()
    netted = np.abs(annual["opening_reserve"].to_numpy()) / np.where(p > 0, p, 1)
    assert_rows_add_up(annual, ["opening_reserve", *ANNUAL_ENTRIES], "closing_reserve", netted)
    assert_rows_add_up(annual, ["closing_reserve", "difference"], "account")
    assert_chains(ledger, "opening", "closing")
    annual = annual.with_columns(with_bonus=pl.col("closing_reserve") + pl.col("bonus"))
    assert_chains(annual, "opening_reserve", "with_bonus")
    years = ledger.group_by("policy_id", "year").agg(pl.col("closing", "adjustment").last())
    years = annual.join(years, on=["policy_id", "year"])
    assert years.height == annual.height
    assert_close(years["closing"], years["with_bonus"])
    assert_close(years["adjustment"], -years["difference"])
    policies = conversion.results.join(
        ledger.group_by("policy_id").agg(
            pl.col("opening").first(), largest=pl.col("adjustment").abs().max()
        ),
        on="policy_id",
    )
    assert_close(policies["account_value"], policies["opening"])
    # Float noise depends on the order of the sums, so only real differences have to agree.
    real = policies.filter(pl.max_horizontal("max_difference", "largest") >= 0.005)
    assert real.is_empty() or np.allclose(real["max_difference"], real["largest"], rtol=1e-8)


@pytest.mark.parametrize("model", ["modified-udd", "linear-discount", "twelfths"])
def test_the_files_of_every_bundled_product_add_up(model):
    options = {"model": model, "as_of": "2025-12-31", "annual": True, "ledger": True}
    policies = BUNDLED.filter(pl.col("product") != "twelve-month-example")
    conversion = convert_ul.convert(policies, products=CONFIGS, **options)
    assert conversion.ledger["policy_id"].n_unique() == policies.height
    assert_adds_up(conversion)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("charge", CHARGES)
def test_every_bundled_product_under_every_model_and_charge(model, charge):
    results = convert_ul.convert(BUNDLED, products=CONFIGS, model=model, charge=charge).results
    refused = results.filter(pl.col("status") == "rejected")
    converted = results.filter(pl.col("status") != "rejected")
    if model == "continuous":
        assert refused["message"].str.contains("law").all()
        assert set(refused["product"]) == {"funeral", "disability-cover"}
    elif model == "shifted-balducci":
        assert refused["message"].str.contains("12/13").all()
        assert "whole-life" in refused["product"]
        assert "endowment" in converted["product"]
    else:
        assert refused["message"].to_list() == []
    if model in PRESERVING:
        assert converted.filter(pl.col("status") != "ok").select("product", "message").rows() == []
        assert converted["max_difference"].max() < 0.005
    else:
        assert set(converted.filter(pl.col("product") == "endowment")["status"]) == {"differs"}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("charge", CHARGES)
def test_every_entry_of_random_products_is_the_references(tmp_path, model, charge):
    seed = [MODELS.index(model), CHARGES.index(charge)]
    contracts, policies = random_book(tmp_path, seed, 2, plain=True)
    conversion = convert_ul.convert(
        policy_frame(policies), products=tmp_path, model=model, charge=charge, ledger=True
    )
    for number, contract in enumerate(contracts, 1):
        steep = any(0 < year.p <= 1 / 13 for year in contract.years)
        if model == "shifted-balducci" and steep:
            assert conversion.results["status"][number - 1] == "rejected"
            continue
        expected = reference.ledger(contract, model, charge)
        ledger = rows_of(conversion.ledger, number)
        # Where few survive, entries are large and cancel, so noise goes with the year's largest.
        for ours, theirs in zip(ledger.iter_slices(12), expected.iter_slices(12), strict=True):
            scale = max(SUM, np.abs(theirs.to_numpy()).max()) / max(
                contract.years[ours["year"][0] - 1].p or 1, 1e-6
            )
            gap = np.abs(ours.select(expected.columns).to_numpy() - theirs.to_numpy())
            assert gap.max() < 1e-11 * scale, (contract.product, ours["year"][0])
        np.testing.assert_allclose(ledger["q_month"], expected["q_month"], rtol=1e-9, atol=1e-13)


@pytest.mark.parametrize("model", PRESERVING)
@pytest.mark.parametrize("charge", CHARGES)
def test_random_products_reconcile_to_the_end_of_the_table(tmp_path, model, charge):
    seed = [7, MODELS.index(model), CHARGES.index(charge)]
    contracts, policies = random_book(tmp_path, seed, 3)
    policies = [each | {"elapsed_months": 11 * number} for number, each in enumerate(policies)]
    options = {"model": model, "charge": charge, "annual": True, "ledger": True}
    conversion = convert_ul.convert(policy_frame(policies), products=tmp_path, **options)
    assert_reconciled(conversion)
    assert_adds_up(conversion)
    for number, contract in enumerate(contracts, 1):
        annual = rows_of(conversion.annual, number)
        expected = contract.reserves()[annual["year"][0] - 1 : len(contract.years)]
        assert_close(annual["opening_reserve"], expected, contract.product)


@pytest.mark.parametrize("model", LEAKING)
def test_the_other_two_models_lose_real_money_and_fail_the_run(convert, model):
    conversion = convert(ENDOWMENT, {"issue_age": 70}, model=model, ledger=True)
    expected = reference.ledger(Contract(ENDOWMENT, {"issue_age": 70}), model, "level")
    assert_close(conversion.results["max_difference"], expected["adjustment"].abs().max())
    assert conversion.results["max_difference"][0] > 1
    assert conversion.results["status"][0] == "differs"
    assert not conversion.reconciled


@pytest.mark.parametrize("charge", CHARGES)
@pytest.mark.parametrize("options", [{}, {"true_up": False}], ids=["by cell", "by policy"])
def test_a_disturbed_charge_fails_the_run(convert, monkeypatch, charge, options):
    policy, sound = {"issue_age": 70}, charges.CHARGES[charge]
    assert convert(ENDOWMENT, policy, charge=charge, **options).reconciled
    shares = sound.risk_shares or sound.shares
    disturbed = replace(sound, risk_shares=lambda months: 1.0001 * shares(months))
    monkeypatch.setitem(charges.CHARGES, charge, disturbed)
    conversion = convert(ENDOWMENT, policy, charge=charge, annual=True, **options)
    assert not conversion.reconciled
    assert conversion.results["status"][0] == "differs"
    p = life("finnish", 70)[0].p
    assert_close(conversion.annual["difference"][0], -0.0001 * (SUM + 150) * (1 - p) / p)


@pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-18, reason="needs extended precision")
@pytest.mark.parametrize("model", PRESERVING)
def test_the_linear_charge_holds_to_the_end_of_the_longest_table(convert, model):
    product = tariff(0.04, "ilt", death={}, premiums={"term": 20})
    assert_reconciled(convert(product, *aged([30, 40, 50]), model=model, charge="linear"))


def test_a_sum_too_large_for_sixteen_digits_differs_and_an_earlier_last_age_mends_it(convert):
    """At 135 on `ilt`, survival of two in a million magnifies the reserve's last digit."""
    policies = aged([30, 40, 50], sum_insured=1e10)
    assert not convert(tariff(0.04, "ilt", death={}), *policies).reconciled
    closed = {"law": "makeham", "a": 0.0007, "b": 0.00005, "c": 10**0.04, "last_age": 120}
    assert_reconciled(convert(tariff(0.04, closed, death={}), *policies))


@pytest.mark.parametrize("seed", range(8))
def test_a_policy_does_not_depend_on_the_others_in_the_file(convert, seed):
    rng = np.random.default_rng([9, seed])
    product = random_product(rng)
    policies = [
        {
            "issue_age": int(rng.integers(20, 60)),
            "sum_insured": float(rng.uniform(1e3, 1e6)),
            "term": float(rng.integers(132, 300) / 12),
            "elapsed_months": int(rng.integers(0, 100)),
            "q_multiple": float(rng.choice([1, 1.5])),
        }
        for _ in range(12)
    ]
    together = convert(product, *policies)
    assert_reconciled(together)
    columns = ["gross_premium", "conventional_reserve", "account_value", "paid_up_sum"]
    alone = pl.concat(convert(product, policy).results for policy in policies[:4])
    assert_close(together.results.select(columns)[:4], alone.select(columns))


def test_without_the_true_up_a_difference_grows_with_interest_and_survivorship(convert):
    policy, options = {"issue_age": 70}, {"model": "twelfths", "annual": True, "ledger": True}
    drifting = convert(ENDOWMENT, policy, true_up=False, **options)
    leaks = reference.ledger(Contract(ENDOWMENT, policy), "twelfths", "level")["adjustment"][11::12]
    drift, expected = 0.0, []
    for leak, year in zip(leaks, life("finnish", 70), strict=False):
        drift = drift * 1.035 / (1 - (1 - year.p) / 12) ** 12 - leak
        expected.append(drift)
    assert_close(drifting.annual["difference"], expected)
    assert_close(drifting.results["max_difference"], np.abs(expected).max())
    assert_close(drifting.ledger["closing"][-1], SUM + 150 + drift)
    assert (drifting.ledger["adjustment"] == 0).all()


@pytest.mark.parametrize(("interest", "mortality", "ages"), random_bases(1))
def test_linear_discount_with_linear_charges_is_the_straight_line(
    convert, interest, mortality, ages
):
    product = tariff(interest, mortality, term=8, death={}, maturity={}, expenses=LOADINGS)
    policies = [{"issue_age": age, "elapsed_months": k} for age in ages for k in range(96)]
    results = convert(product, *policies, model="linear-discount", charge="linear").results
    assert_close(results["account_value"], results["conventional_reserve"])


@pytest.mark.parametrize(("interest", "mortality", "ages"), random_bases(2))
def test_udd_with_natural_charges_is_the_exact_interim_reserve(convert, interest, mortality, ages):
    product = tariff(interest, mortality, death={})
    ledger = convert(product, *aged(ages), model="udd", charge="natural", ledger=True).ledger
    for number, policy in enumerate(aged(ages), 1):
        contract, s = Contract(product, policy), np.arange(1, 13) / 12
        q = np.array([[1 - year.p] for year in contract.years[:-1]])
        grown = (contract.reserves()[:-1, None] + contract.premium) * (1 + interest) ** s
        interim = (grown - s * q * SUM / (1 + interest) ** (1 - s)) / (1 - s * q)
        # The formula divides by p at month 12, where it only magnifies its own noise.
        ours = rows_of(ledger, number)["closing"].to_numpy().reshape(-1, 12)[:-1]
        assert_close(ours[:, :11], interim[:, :11])


@pytest.mark.parametrize(("interest", "mortality", "ages"), random_bases(3))
@pytest.mark.parametrize("timing", ["advance", "arrears"])
def test_udd_instalments_need_no_correction_under_udd(convert, interest, mortality, ages, timing):
    product = tariff(interest, mortality, term=12, deferral=5, annuity={"timing": timing})
    policies = [
        {"issue_age": age, "frequency": frequency, "annuity_frequency": frequency}
        for age in ages
        for frequency in (1, 2, 4, 12)
    ]
    assert_close(convert(product, *policies, model="udd", ledger=True).ledger["correction"], 0)
    other = convert(product, *policies, model="balducci", ledger=True).ledger
    assert other["correction"].abs().max() > 1e-3


@pytest.mark.parametrize("paid", CLAIM_PARTS)
@pytest.mark.parametrize("approximation", ["udd", "acceleration", "woolhouse3", "exact"])
def test_at_zero_interest_a_whole_life_benefit_is_worth_one(convert, paid, approximation):
    death = {"paid": paid, "approximation": approximation}
    product = tariff(0, death=death, premiums={"term": "single"})
    assert_close(convert(product, *aged([0, 37, 90, 120])).results["net_premium"], SUM)


@pytest.mark.parametrize(("interest", "mortality", "ages"), random_bases(4))
def test_temporary_plus_deferred_is_whole_life(convert, interest, mortality, ages):
    def worth(**keys):
        product = tariff(interest, mortality, premiums={"term": "single"}, **keys)
        return convert(product, *aged(ages)).results["net_premium"]

    for benefit in (
        {"death": {"paid": "immediately", "during": "after-deferral"}},
        {"annuity": {"frequency": 12, "timing": "arrears", "approximation": "woolhouse3"}},
    ):
        assert_close(worth(term=9, **benefit) + worth(deferral=9, **benefit), worth(**benefit))


@pytest.mark.parametrize(("interest", "mortality", "ages"), random_bases(5))
def test_m_is_d_less_discount_times_n(convert, interest, mortality, ages):
    cover, annuity = (
        convert(tariff(interest, mortality, premiums={"term": "single"}, **benefit), *aged(ages))
        for benefit in ({"death": {}}, {"annuity": {}})
    )
    discount = interest / (1 + interest)
    assert_close(cover.results["net_premium"], SUM - discount * annuity.results["net_premium"])


@pytest.mark.parametrize("model", PRESERVING)
def test_twelve_months_of_survival_make_the_year(convert, model):
    product = tariff(mortality="ilt", death={})
    ledger = convert(product, {"issue_age": 13}, model=model, ledger=True).ledger
    rates = ledger["q_month"].to_numpy().reshape(-1, 12)
    alive = np.cumprod((1 - rates[:-1]).prod(axis=1))
    np.testing.assert_allclose(alive, survivors(life("ilt", 13))[1:-1], rtol=1e-8)
    assert not rates[-1].any()


@pytest.mark.parametrize("charge", CHARGES)
def test_the_last_year_of_a_table_has_no_mortality_and_closes_at_the_benefit(convert, charge):
    product = tariff(mortality={"law": "finnish", "last_age": 99}, death={}, expenses=LOADINGS)
    conversion = convert(product, {"issue_age": 95}, charge=charge, annual=True, ledger=True)
    months, year = conversion.ledger.tail(12), conversion.annual.row(-1, named=True)
    assert_close(months.select("q_month", "compensation", "risk_charge", "adjustment"), 0)
    assert_close([months["closing"][-1], year["closing_reserve"]], SUM + 150)
    assert (year["q"], year["mortality_charge"], year["mortality_credit"]) == (1, 0, 0)
    assert_close(
        year["interest"], 0.035 * (year["opening_reserve"] + year["premium"] + year["expenses"])
    )
