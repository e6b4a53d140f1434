"""The standard form, from the policy file to the ledger."""

from dataclasses import replace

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
    policy_frame,
    random_product,
    tariff,
    write_products,
)

import convert_ul
from convert_ul.account.standard import Standard

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

BUNDLED = bundled_policies(CONFIGS).filter(pl.col("product") != "twelve-month-example")
EXAMPLE = policy_frame([{"product": "endowment", "sex": "M", "issue_age": 40}])
ENDOWMENT = tariff(term=10, death={}, maturity={}, expenses=LOADINGS, premiums={"frequency": 4})


def standard(policies, **options):
    return convert_ul.convert(policies, form="standard", **options)


def test_the_worked_example_of_the_manual():
    conversion = standard(EXAMPLE, ledger=True, true_up=False)
    assert conversion.results.select("model", "charge").row(0) == ("constant-force", "standard")
    ledger = conversion.ledger
    year, last = ledger.filter(year=11), ledger.filter(year=20)
    load = 0.02987605 * 4_274.0073 / 12
    assert year["expenses"].to_list() == pytest.approx([-load - 17.033878] * 12, abs=5e-6)
    assert year["closing"][-1] == pytest.approx(44_606.5159, abs=5e-5)
    at_risk = 100_000 / 1.035 ** (1 / 12) - (year["opening"] + year["premium"] - load)
    assert year["risk_charge"].to_list() == pytest.approx(list(-0.410676e-3 * at_risk), abs=1e-6)
    invested = last["opening"] + last["premium"] + last["expenses"]
    assert list((1 + last["interest"] / invested) ** 12) == pytest.approx([1.0498] * 12, abs=5e-5)
    assert not last["risk_charge"].to_numpy().any()
    assert not ledger.select("compensation", "correction", "adjustment").to_numpy().any()
    assert_close(ledger["closing"][-1], 100_000)


@pytest.mark.parametrize("rounded", [False, True])
@pytest.mark.parametrize("open_at", ["account", "reserve"])
def test_every_bundled_product_keeps_its_anniversaries(rounded, open_at):
    options = {"products": CONFIGS, "as_of": "2025-12-31", "annual": True}
    conversion = standard(BUNDLED, ledger=True, round_entries=rounded, open_at=open_at, **options)
    assert conversion.results["status"].unique().to_list() == ["ok"]
    assert (conversion.results["max_difference"].max() > 0.005) == rounded
    ledger = conversion.ledger
    assert_rows_add_up(
        ledger, ["opening", *ENTRIES, *{"bonus", "run_off"} & {*ledger.columns}], "closing"
    )
    assert_chains(ledger, "opening", "closing")
    entries = convert_ul.convert(BUNDLED, **options).annual
    assert_close(conversion.annual["closing_reserve"], entries["closing_reserve"])
    if rounded:
        cents = 100 * ledger.select(ENTRIES).to_numpy()
        assert np.abs(cents - cents.round()).max() < 1e-5


@pytest.mark.parametrize("discounted", [True, False])
@pytest.mark.parametrize("after_charges", [True, False])
def test_any_product_keeps_twenty_anniversaries_with_no_true_up(
    tmp_path, discounted, after_charges
):
    rng = np.random.default_rng(15)
    at_risk = {"discounted": discounted, "after_charges": after_charges}
    own = {"conversion": {"form": "standard", "amount_at_risk": at_risk}}
    products = {f"p{number}": random_product(rng) | own for number in range(12)}
    policies = policy_frame({"product": name, "issue_age": 45} for name in products)
    conversion = convert_ul.convert(
        policies, products=write_products(tmp_path, products), true_up=False, annual=True
    )
    assert conversion.results["charge"].to_list() == ["standard"] * 12
    assert_close(conversion.annual.filter(pl.col("year") <= 20)["difference"], 0)


def test_the_amount_at_risk_is_the_products_own(convert):
    own = {"form": "standard", "amount_at_risk": {"discounted": False}}
    term = tariff(term=5, death={}, conversion=own, premiums={"frequency": 1})
    month = convert(term, {"issue_age": 60}, ledger=True).ledger.row(1, named=True)
    rate = month["q_month"] / (1 - month["q_month"])
    assert_close(month["risk_charge"], -rate * (100_000 - month["opening"]))


@pytest.mark.parametrize("options", [{}, {"round_entries": True}, {"true_up": False}])
@pytest.mark.parametrize("parameter", ["monthly_charge", "premium_load", "coi_rate"])
def test_a_wrong_parameter_is_found(monkeypatch, parameter, options):
    right = Standard.plan

    def wrong(self, *arguments):
        plan = right(self, *arguments)
        return replace(plan, **{parameter: 1.02 * getattr(plan, parameter)})

    monkeypatch.setattr(Standard, "plan", wrong)
    assert standard(EXAMPLE, **options).results["status"].to_list() == ["differs"]


def test_a_floor_that_is_overlooked_is_found(monkeypatch):
    policies = policy_frame([{"product": "pure-endowment", "issue_age": 60, "term": 10}])
    policies = policies.with_columns(sex=pl.lit("M"))
    assert standard(policies).reconciled
    monkeypatch.setattr(Standard, "floor_binds", lambda self, *_: np.zeros(len(self.years.q), bool))
    assert standard(policies).results["max_difference"][0] > 1_000


@pytest.mark.parametrize("options", [{}, {"round_entries": True}, {"open_at": "reserve"}])
@pytest.mark.parametrize("method", ["gross", "net", "zillmer", "fpt"])
def test_changes_are_priced_on_the_account_and_keep_the_anniversaries(convert, method, options):
    changes = pl.DataFrame(
        {
            "policy_id": ["1", "1", "2"],
            "date": ["2023-09-01", "2025-02-01", "2024-01-01"],
            "event": ["sum-insured", "paid-up", "paid-up"],
            "sum_insured": [150_000.0, None, None],
        }
    )
    conversion = convert(
        ENDOWMENT | {"reserve": {"method": method}},
        *[{"issue_age": 50, "issue_date": "2020-01-01"}] * 2,
        **{"as_of": "2023-04-30", "form": "standard", "changes": changes, "ledger": True} | options,
    )
    assert conversion.results["status"].to_list() == ["ok", "ok"]
    ledger = conversion.ledger
    extras = {"alteration", "run_off"} & {*ledger.columns}
    assert_rows_add_up(ledger, ["opening", *ENTRIES, *extras], "closing")
    assert_chains(ledger, "opening", "closing")
    assert ledger["alteration"].abs().max() < 0.02
    assert not ledger.filter(pl.col("year") > 6)["premium"].to_numpy().any()


@pytest.mark.parametrize("true_up", [True, False])
def test_bonuses_and_loans(convert, true_up):
    product = ENDOWMENT | {"bonus": {"yearly": "0.02 * sum_insured", "use": "sum"}}
    policy = {"issue_age": 50, "elapsed_months": 41, "bonus_sum": 6_000, "loan": 5_000}
    conversion = convert(
        product | {"loan": {"interest": 0.05}},
        policy,
        form="standard",
        ledger=True,
        true_up=true_up,
    )
    assert_reconciled(conversion)
    assert_rows_add_up(conversion.ledger, ["opening", *ENTRIES, "bonus"], "closing")
    assert_close(
        conversion.ledger["closing"][-1], 100_000 + 10 * 2_000 + 150
    )  # with the claim expense


@pytest.mark.parametrize("choice", [{"model": "udd"}, {"charge": "level"}])
def test_a_model_or_a_charge_is_refused_by_name(convert, choice):
    ((option, name),) = choice.items()
    with pytest.raises(convert_ul.InputError, match=f"--{option} {name} .* --form standard"):
        standard(EXAMPLE, **choice)
    product = ENDOWMENT | {"conversion": {"form": "standard"}}
    with pytest.raises(convert_ul.InputError, match=f"--{option} {name} .* product tariff"):
        convert(product, {"issue_age": 50}, **choice)
    assert convert(product, {"issue_age": 50}, form="entries", **choice).results[option][0] == name
