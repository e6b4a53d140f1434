"""Reserve methods, the year's movement, values between anniversaries and what the customer sees."""

import math

import numpy as np
import polars as pl
import pytest
import reference
from reference import (
    CHARGES,
    LOADINGS,
    SULT,
    SUM,
    Contract,
    assert_close,
    assert_reconciled,
    assert_rows_add_up,
    assert_valued,
    force_of,
    tariff,
)

METHODS = ["gross", "net", "zillmer", "fpt"]
POLICY = {"issue_age": 55}
EXPENSES = [
    *LOADINGS,
    {"kind": "acquisition", "rate": 0.01, "per": "premium-sum", "zillmer": False},
    {"kind": "acquisition", "rate": [0.2, 0.05], "per": "premium", "during": "premium-term"},
    {"kind": "administration", "rate": 0.001, "per": "sum-insured", "during": "premium-term"},
    {"kind": "administration", "rate": 0.0005, "per": "sum-insured", "during": "after-premiums"},
    {"kind": "administration", "rate": 6, "per": "policy", "zillmer": True},
]


def endowment(method="gross", **keys):
    usual = {"term": 12, "death": {}, "maturity": {}, "premiums": {"term": 8}, "expenses": EXPENSES}
    return tariff(reserve={"method": method}, **usual | keys)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("charge", ["annual-start", "natural"])
def test_each_method_against_a_direct_sum(convert, method, charge):
    policies = [POLICY, POLICY | {"frequency": 12}, POLICY | {"frequency": 2, "premium": 15e3}]
    conversion = assert_valued(convert, endowment(method), *policies, charge=charge, ledger=True)
    received = conversion.ledger.group_by("policy_id", maintain_order=True).agg(pl.sum("premium"))
    assert_close(
        received["premium"], [8 * Contract(endowment(method), each).premium for each in policies]
    )
    net = [Contract(endowment(), each).reserves("net")[1:] for each in policies]
    assert_close(conversion.annual["net_reserve"], np.concatenate(net))


@pytest.mark.parametrize("method", ["net", "fpt"])
def test_the_loading_is_charged_once_with_each_instalment(convert, method):
    product = endowment(method, premiums={"term": 8, "frequency": 4})
    contract = Contract(product, POLICY)
    own = np.repeat(contract.premium_of(method), 8)
    if method == "fpt":
        first_year = tariff(term=1, death={}, premiums={"frequency": 4})
        own[0] = Contract(first_year, POLICY).premium
    expected = np.zeros((12, 12))
    expected[:8, ::3] = (own[:, None] - contract.premium) / 4
    assert_close(convert(product, POLICY, ledger=True).ledger["expenses"], expected.ravel())


@pytest.mark.parametrize("frequency", [1, 12])
def test_the_fpt_reserve_is_the_net_reserve_of_a_policy_issued_a_year_later(convert, frequency):
    policy = POLICY | {"frequency": frequency}
    later = policy | {"issue_age": 56, "term": 11, "premium_term": 7}
    fpt = convert(endowment("fpt"), policy, ledger=True).ledger["closing"]
    assert_close(fpt[11:], [0, *convert(endowment("net"), later, ledger=True).ledger["closing"]])


def test_fpt_needs_two_years_of_premiums(convert):
    results = convert(endowment("fpt"), POLICY | {"premium_term": 1}, POLICY).results
    assert results["status"].to_list() == ["rejected", "ok"]


def test_a_negative_loading_is_reported(convert):
    policies = POLICY | {"premium_term": 2}, POLICY | {"premium_term": 12}
    product = tariff(death={}, expenses=LOADINGS, reserve={"method": "fpt"})
    contracts = [Contract(product, policy) for policy in policies]
    assert [each.premium_of("fpt") > each.premium for each in contracts] == [True, False]
    messages = convert(product, *policies).results["message"]
    assert [bool(message) for message in messages] == [True, False]


def test_the_zillmer_reserve_is_the_net_one_less_unamortised_acquisition(convert):
    product = endowment("zillmer", expenses=LOADINGS)
    contract, annual = Contract(product, POLICY), convert(product, POLICY, annual=True).annual
    left = contract.premium_annuity
    assert_close(annual["closing_reserve"], annual["net_reserve"] - 3000 * left[1:] / left[0])


def test_the_years_movement(convert):
    product = endowment(annuity={"amount": 0.02}, death={"amount": 0.5}, expenses=LOADINGS[:4])
    contract, annual = Contract(product, POLICY), convert(product, POLICY, annual=True).annual
    p = np.array([year.p for year in contract.years])
    premium = contract.premium * contract.pattern
    expenses = 0.04 * premium + 224 + 3000 * (np.arange(12) == 0)
    invested = contract.reserves()[:-1] + premium - 2000 - expenses
    mortality = -(1 - p) / p * (SUM / 2 - invested)
    assert mortality.min() < 0 < mortality.max()
    expected = {
        "attained_age": 55 + np.arange(12),
        "q": 1 - p,
        "premium": premium,
        "annuity": -2000,
        "expenses": -expenses,
        "interest": invested * 0.035 / p,
        "mortality_charge": np.minimum(mortality, 0),
        "mortality_credit": np.maximum(mortality, 0),
        "correction": 0,
    }
    for column, values in expected.items():
        assert_close(annual[column], values, column)


@pytest.mark.parametrize("method", METHODS)
def test_the_net_premium_splits_into_savings_and_risk(convert, method):
    contract = Contract(endowment(method), POLICY)
    annual = convert(endowment(method), POLICY, annual=True).annual
    reserves, q = contract.reserves("net"), np.array([1 - year.p for year in contract.years])
    assert_close(annual["savings_premium"], reserves[1:] / 1.035 - reserves[:-1])
    assert_close(annual["risk_premium"], q * (SUM - reserves[1:]) / 1.035)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("contractual", [{}, {"premium": 15e3}])
def test_the_parts_of_the_premium_and_of_the_reserve(convert, method, contractual):
    policy = POLICY | {"frequency": 4} | contractual
    contract = Contract(endowment(method), policy)
    annual = convert(endowment(method), policy, annual=True).annual
    kinds = ["acquisition", "collection", "administration", "annuity", "settlement"]
    annuity = contract.premium_annuity
    for kind in kinds:
        priced, reserved = (
            contract.expenses_worth(contract.premium, [e for e in expenses if e["kind"] == kind])
            for expenses in (EXPENSES, contract.reserved(method))
        )
        assert_close(annual[f"{kind}_expense_premium"], priced[0] / annuity[0] * contract.pattern)
        expected = reserved - reserved[0] / annuity[0] * annuity
        assert_close(annual[f"{kind}_expense_reserve"], expected[1:], kind)
    parts = ["net", *(f"{kind}_expense" for kind in kinds), "margin"]
    assert_rows_add_up(annual, [f"{part}_premium" for part in parts], "premium")
    assert_rows_add_up(annual, [f"{part}_reserve" for part in parts], "closing_reserve")
    assert_close(annual["net_premium"], contract.premium_of("net") * contract.pattern)


def straight_line(contract, elapsed):
    t, month = divmod(elapsed, 12)
    reserves, expenses = contract.reserves(), contract.reserved(contract.method)
    if not month:
        return reserves[t]
    acquisition = [each for each in expenses if each["kind"] == "acquisition"]
    alpha, s = contract.due_at_start(contract.premium, acquisition)[t], month / 12
    beta, kappa = (contract.rates(per, expenses)[t] for per in ("premium", "annuity"))
    premium = (contract.premium_of(contract.method) - beta * contract.premium) * contract.pattern[t]
    unearned = premium * (-month % (12 // contract.premiums["frequency"])) / 12
    terms = contract.benefits.get("annuity", {})
    step = 12 // terms.get("frequency", 1)
    owed = month % step if terms.get("timing") == "arrears" else -(-month % step)
    line = (1 - s) * (reserves[t] - alpha) + s * reserves[t + 1]
    return line + unearned + contract.annuity[t] * (1 + kappa) * owed / 12


@pytest.mark.parametrize("method", ["gross", "net", "zillmer"])
@pytest.mark.parametrize(
    "premiums", [{"term": "single"}, {}, {"frequency": 4}, {"frequency": 12}], ids=str
)
@pytest.mark.parametrize(
    "annuity", [{"frequency": 2}, {"frequency": 4, "timing": "arrears"}], ids=str
)
def test_the_straight_line_between_anniversaries(convert, method, premiums, annuity):
    expenses = [*EXPENSES, {"kind": "annuity", "rate": 0.02, "per": "annuity"}]
    product = endowment(
        method, term=4, deferral=2, annuity=annuity, premiums=premiums, expenses=expenses
    )
    results = convert(product, *(POLICY | {"elapsed_months": k} for k in range(48))).results
    contract = Contract(product, POLICY)
    assert_close(results["conventional_reserve"], [straight_line(contract, k) for k in range(48)])


def test_the_first_year_under_fpt_holds_only_the_unearned_cost_of_cover(convert):
    results = convert(endowment("fpt"), *(POLICY | {"elapsed_months": k} for k in range(1, 13)))
    cover = Contract(tariff(term=1, death={}), POLICY).premium
    assert_close(results.results["conventional_reserve"], cover * np.arange(11, -1, -1) / 12)


def test_the_straight_line_in_a_short_last_period(convert):
    product = tariff(term={"months": 31}, death={}, maturity={}, premiums={"frequency": 4})
    contract = Contract(product, POLICY)
    results = convert(product, *(POLICY | {"elapsed_months": 24 + k} for k in range(7))).results
    line = np.linspace(contract.reserves()[2], SUM, 8)[:7]
    unearned = contract.premium / 12 * np.array([0, 2, 1, 0, 2, 1, 0])
    assert_close(results["conventional_reserve"], line + unearned)


def test_the_straight_line_in_the_last_year_of_a_table_runs_to_the_benefit(convert):
    product = tariff(mortality={"law": "finnish", "last_age": 99}, death={}, premiums={"term": 2})
    results = convert(product, *({"issue_age": 95, "elapsed_months": 48 + k} for k in range(12)))
    assert_close(results.results["conventional_reserve"], np.linspace(SUM / 1.035, SUM, 13)[:12])


@pytest.mark.parametrize("model", ["udd", "linear-dx", "twelfths"])
@pytest.mark.parametrize("charge", CHARGES)
def test_the_account_in_any_month_is_rolled_from_the_last_anniversary(convert, model, charge):
    product = endowment(term=3, premiums={"term": 2, "frequency": 4, "valued_as": "continuous"})
    policies = [POLICY | {"elapsed_months": k} for k in range(36)]
    results = convert(product, *policies, model=model, charge=charge).results
    closing = reference.ledger(Contract(product, POLICY), model, charge)["closing"]
    assert_close(results["account_value"], [0, *closing[:-1]])


def test_the_surrender_value_is_a_share_of_the_account_and_never_negative(convert):
    product = endowment(premiums={"frequency": 12}, surrender={"factor": [0.5, 0.8, 0.9]})
    months = np.arange(60)
    results = convert(product, *(POLICY | {"elapsed_months": int(k)} for k in months)).results
    closing = reference.ledger(Contract(product, POLICY), "udd", "level")["closing"]
    account = np.array([0, *closing[:59]])
    assert account.min() < 0
    factor = np.array([0.5, 0.8, 0.9, 0.9, 0.9])[months // 12]
    assert_close(results["surrender_value"], factor * np.maximum(account, 0))


def paid_up(product, years, sum_insured):
    return Contract(product, POLICY | {"premium_term": years, "sum_insured": sum_insured})


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("years", [2, 5, 7])
def test_the_surrender_value_buys_the_paid_up_sum_with_its_expenses(convert, method, years):
    product = endowment(method, surrender={"factor": 0.9})
    result = convert(product, POLICY | {"elapsed_months": 12 * years}).results.row(0, named=True)
    cost = paid_up(product, years, result["paid_up_sum"]).outgo(0, method)[years]
    assert_close(cost, 0.9 * Contract(product, POLICY).reserves()[years])


def test_the_paid_up_sum_within_a_year(convert):
    product = endowment(expenses=[], surrender={"factor": 0.9})
    policies = [POLICY | {"elapsed_months": k} for k in range(37, 48)]
    results = convert(product, *policies, model="udd", charge="natural").results
    unit = reference.ledger(paid_up(product, 1, 1.0), "udd", "natural")["closing"][36:47]
    account = reference.ledger(Contract(product, POLICY), "udd", "natural")["closing"][36:47]
    assert_close(results["paid_up_sum"], 0.9 * account / unit)


def test_the_paid_up_sum_at_both_ends_of_the_premium_term(convert):
    policies = [POLICY | {"elapsed_months": k} for k in (0, 85, 96, 120)]
    results = convert(endowment(surrender={"factor": 0.9}), *policies).results
    assert_close(results["paid_up_sum"], [0, SUM, SUM, SUM])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("refund", [False, True, "with-interest"])
def test_a_policy_that_is_already_paid_up(convert, method, refund):
    product = endowment(method, death={"premium_refund": refund})
    policy = POLICY | {"issue_date": "2020-03-01", "paid_up_date": "2023-03-01", "premium": 9e3}
    conversion = convert(product, policy, as_of="2025-02-28", annual=True, ledger=True)
    assert_reconciled(conversion)
    expected = paid_up(product, 3, SUM).outgo(9e3, method)[5:12]
    assert_close(conversion.annual["opening_reserve"], expected)
    assert_close(conversion.ledger["premium"], 0)
    assert_close(conversion.results["paid_up_sum"], SUM)


def test_a_policy_made_paid_up_within_a_year_refunds_only_the_instalments_it_paid(convert):
    keys = {"term": 12, "maturity": {}, "premiums": {"frequency": 12}}
    policy = POLICY | {"issue_date": "2020-03-01", "paid_up_date": "2023-08-01", "premium": 6e3}
    product = tariff(death={"amount": 0, "premium_refund": True}, **keys)
    annual = convert(product, policy, as_of="2025-02-28", annual=True).annual
    fixed = paid_up(tariff(death={"amount": 41 * 500 / SUM}, **keys), 1, SUM)
    assert_close(annual["opening_reserve"], fixed.reserves()[5:-1])


@pytest.mark.parametrize("interest", [0.05, 0, -0.01])
def test_a_continuous_tariff_solves_thieles_equation(convert, interest):
    terms = {"valued_as": "continuous", "approximation": "exact", "frequency": 12}
    death = {"paid": "immediately", "approximation": "exact"}
    product = tariff(interest, "sult", term=20, death=death, maturity={}, premiums=terms)
    conversion = convert(product, POLICY, model="continuous", ledger=True, true_up=False)
    premium, delta = conversion.results["gross_premium"][0], math.log1p(interest)

    def slope(t, reserve):
        return delta * reserve + premium - force_of(SULT, 55 + t) * (SUM - reserve)

    step, reserves = 1 / 120, [0.0]
    for t in np.arange(2400) * step:
        now = reserves[-1]
        k1 = slope(t, now)
        k2 = slope(t + step / 2, now + step / 2 * k1)
        k3 = slope(t + step / 2, now + step / 2 * k2)
        k4 = slope(t + step, now + step * k3)
        reserves.append(now + step / 6 * (k1 + 2 * k2 + 2 * k3 + k4))
    assert_close(reserves[-1], SUM)
    assert_close(conversion.ledger.filter(pl.col("month") == 12)["closing"], reserves[120::120])
