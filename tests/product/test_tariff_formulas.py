"""Formulas in each place of a tariff, premiums from elsewhere, and interest by year."""

import numpy as np
import pytest
from direct_sums import (
    MODELS_AND_CHARGES,
    Sums,
    assert_ledger_holds,
    changes,
    endowment,
    values_of,
)
from reference import SUM, assert_close, assert_reconciled, rows_of, tariff

AT_40 = Sums.of(40)
RATES = [0.06, 0.05, 0.0, -0.01, 0.03]
POLICY = {"issue_age": 40}


def test_benefits_premiums_and_expenses_may_all_be_formulas(convert):
    product = endowment(
        "0.04 if age < 50 else floor_rate",
        death={"amount": "1 + t / term"},
        maturity={"amount": "1 + t / 100"},
        premiums={"pattern": "0.5 if t < 3 else 1"},
        expenses=[
            {"kind": "collection", "rate": "0.001 * (age - 30)", "per": "premium"},
            {"kind": "administration", "rate": "20 + t", "per": "policy"},
            {"kind": "acquisition", "rate": "1000 / sum_insured", "per": "sum-insured"},
        ],
    )
    own = [(40, 0.02, 1e5), (45, 0.02, 1e5), (45, 0.01, 1e5), (45, 0.01, 3e4)]
    policies = [{"issue_age": x, "floor_rate": j, "sum_insured": size} for x, j, size in own]
    conversion = convert(product, *policies, annual=True)
    assert_reconciled(conversion)
    for number, (x, j, size) in enumerate(own, 1):
        sums = Sums.of(x, [0.04] * (50 - x) + [j])

        def outgo(t, sums=sums, size=size):
            benefits = sums.insurance(t, 20 - t, lambda k: 1 + k / 20)
            benefits += 1.19 * sums.endowment(t, 20 - t)
            return size * benefits + sums.annuity(t, 20 - t, lambda k: 20 + k + 1000 * (k == 0))

        def income(t, sums=sums, x=x):
            return sums.annuity(t, 20 - t, lambda k: (0.5 if k < 3 else 1) * (1.03 - (x + k) / 1e3))

        premium = outgo(0) / income(0)
        assert_close(conversion.results["gross_premium"][number - 1], premium)
        assert_close(
            rows_of(conversion.annual, number)["closing_reserve"],
            [outgo(t) - premium * income(t) for t in range(1, 21)],
        )


def test_an_annuitys_formula_counts_its_years_from_issue(convert):
    product = tariff(0.05, "sult", deferral=10, annuity={"amount": "1.02 ** t"})
    value = AT_40.annuity(0, 150, lambda k: 1.02**k * (k >= 10))
    assert_close(convert(product, POLICY).results["premium"], SUM * value / AT_40.annuity(0, 10))


def test_a_formula_is_not_read_outside_the_years_that_it_covers(convert):
    fee = {"kind": "administration", "rate": "90 / (10 - t)", "per": "policy"}
    product = endowment(premiums={"term": 10}, expenses=[fee | {"during": "premium-term"}])
    outgo = SUM * AT_40.either(0, 20) + AT_40.annuity(0, 10, lambda k: 90 / (10 - k))
    assert_close(convert(product, POLICY).results["premium"], outgo / AT_40.annuity(0, 10))


def test_billing_and_the_surrender_factor_may_be_formulas(convert):
    billing = {"fee": "10 + t", "tax": "0.04 if t < 3 else 0", "frequency_loading": {12: "extra"}}
    product = endowment(
        premiums={"frequency": 12, "valued_as": "annual", "billing": billing},
        surrender={"factor": "min(1, 0.8 + t / 50)"},
    )
    policies = [POLICY | {"elapsed_months": 12 * t, "extra": 0.05} for t in (2, 15)]
    results, premium = convert(product, *policies).results, SUM * AT_40.premium(20)
    assert_close(12 * results["instalment"] / 1.05, [(premium + 12) * 1.04, premium + 25])
    expected = [0.84 * AT_40.reserve(2, 20), AT_40.reserve(15, 20)]
    assert_close(results["surrender_value"] / SUM, expected)


def test_a_given_premium_is_the_gross_premium(convert):
    product = endowment(premiums={"tariff": "given", "term": 10, "billing": {"fee": 30}})
    policies = [
        POLICY | {"elapsed_months": 36, "premium": 5000},
        POLICY | {"elapsed_months": 36, "instalment": 5030},
        POLICY | {"elapsed_months": 144},
        POLICY | {"elapsed_months": 36},
    ]
    results = convert(product, *policies).results
    assert results["status"].to_list() == ["ok", "ok", "ok", "rejected"]
    assert "premium" in results["message"][3]
    assert_close(results["gross_premium"][:2], 5000)
    paying = SUM * AT_40.either(3, 20) - 5000 * AT_40.annuity(3, 7)
    assert_close(results["account_value"][:3], [paying, paying, SUM * AT_40.either(12, 20)])


def test_a_premium_may_come_from_a_rate_book(convert, tmp_path):
    (tmp_path / "book.csv").write_text("age,10,20\n40,80,31.5\n41,81,32\n")
    rule = "sum_insured / 1000 * table('book.csv', age, term) + 20"
    policies = [POLICY | {"elapsed_months": 36}, POLICY | {"premium": 3200}, {"issue_age": 42}]
    results = convert(endowment(premiums={"tariff": rule}), *policies).results
    assert results["status"].to_list() == ["ok", "differs", "rejected"]
    assert_close(results["gross_premium"][:2], 3170)
    assert_close(results["premium_difference"][1], 30)
    assert_close(
        results["account_value"][0], SUM * AT_40.either(3, 20) - 3170 * AT_40.annuity(3, 17)
    )
    assert "premiums.tariff" in results["message"][2]


@pytest.mark.parametrize("rule", ["given", "0.03 * sum_insured"])
def test_a_new_sum_then_needs_its_premium(convert, rule):
    product, policy = endowment(premiums={"tariff": rule}), POLICY | {"premium": 3000}
    refused = convert(product, policy, changes=changes((60, "sum-insured", 2e5)), annual=True)
    assert "needs its premium" in refused.results["message"][0]
    assert_close(refused.annual["closing_reserve"][-1], SUM)
    annual = convert(
        product, policy, changes=changes((60, "sum-insured", 2e5, 8000)), annual=True
    ).annual
    assert_close(annual["alteration"][5], SUM * AT_40.either(5, 20) - 5000 * AT_40.annuity(5, 15))


@pytest.mark.parametrize(("model", "charge"), MODELS_AND_CHARGES)
def test_interest_by_year_reconciles_with_no_true_up(convert, model, charge):
    sums = Sums.of(40, RATES)
    product = endowment(RATES, term=8, premiums={"frequency": 4, "valued_as": "annual"})
    ledger = convert(product, POLICY, model=model, charge=charge, ledger=True, true_up=False).ledger
    assert_ledger_holds(ledger)
    assert_close(ledger["closing"][11::12], [SUM * sums.reserve(t, 8) for t in range(1, 9)])


def test_interest_is_that_of_the_policy_year(convert):
    policies = [POLICY | {"elapsed_months": months} for months in (0, 11, 12, 40, 200)]
    found = values_of(convert, "interest", endowment(RATES), *policies)
    assert_close(100 * found, [6, 6, 5, -1, 3])
    assert_close(values_of(convert, "at(interest, 1)", endowment(RATES), *policies), 0.05)


@pytest.mark.parametrize("interest", [RATES, "0.06 - 0.01 * min(t, 4)"])
def test_a_refund_earns_each_years_interest(convert, interest):
    product = endowment(interest, term=8, death={"amount": 0, "premium_refund": "with-interest"})
    growth = 1 + np.array([*(RATES[:4] if interest is RATES else [0.06, 0.05, 0.04, 0.03])])
    growth = np.append(growth, [1.03 if interest is RATES else 1.02] * 4)
    saved = [sum(growth[paid : k + 1].prod() for paid in range(k + 1)) for k in range(8)]
    conversion = convert(product, POLICY, annual=True)
    assert_reconciled(conversion)
    # Death takes just what was saved, so mortality drops out.
    premium = SUM / saved[-1]
    assert_close(conversion.results["premium"], premium)
    assert_close(conversion.annual["death_benefit"], premium * np.array(saved))


@pytest.mark.parametrize("charge", ["natural", "straight-line"])
def test_a_guarantee_is_discounted_at_each_years_interest(convert, charge):
    sums = Sums.of(70, RATES)
    product = tariff(RATES, "sult", term=15, deferral=2, annuity={"guaranteed": 5})
    conversion = convert(product, {"issue_age": 70}, charge=charge)
    assert_reconciled(conversion)
    certain = sum(sums.v[2:k].prod() for k in range(2, 7))
    value = sums.endowment(0, 2) * certain + sums.endowment(0, 7) * sums.annuity(7, 8)
    assert_close(conversion.results["premium"], SUM * value / sums.annuity(0, 2))


def test_a_claim_paid_at_once_takes_its_years_interest(convert):
    sums, product = Sums.of(40, RATES), tariff(RATES, "sult", term=5, death={"paid": "immediately"})
    cover = sums.insurance(0, 5, lambda k: RATES[k] / np.log1p(RATES[k]) if RATES[k] else 1)
    assert_close(convert(product, POLICY).results["premium"], SUM * cover / sums.annuity(0, 5))


def test_a_change_of_sum_moves_no_policy_to_another_band(convert):
    fee = {"kind": "administration", "rate": "10 if sum_insured > 150000 else 90", "per": "policy"}
    events = changes((24, "sum-insured", 2e5))
    annual = convert(endowment(expenses=[fee]), POLICY, changes=events, annual=True).annual
    assert_close(annual["expenses"][3:], -90)
