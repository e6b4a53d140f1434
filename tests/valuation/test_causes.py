"""Several causes of exit, against sums over the year and the cause."""

import numpy as np
import pytest
import reference
from reference import (
    CHARGES,
    PRESERVING,
    SULT,
    SUM,
    Contract,
    Year,
    assert_close,
    assert_reconciled,
    claim,
    life,
    stream,
    tariff,
)

from convert_ul import InputError

POLICY, TERM = {"issue_age": 50}, 12
DISABILITY = {"law": "makeham", "a": 0.004, "b": 3.5e-5, "c": 1.1}
CAUSES = {"disability": {"mortality": DISABILITY}, "withdrawal": {"rate": [0.1, 0.05, 0.03]}}
SINGLE_CAUSE = np.array(
    [
        [1 - year.p for year in life("finnish", 50)[:TERM]],
        [1 - year.p for year in life(DISABILITY, 50)[:TERM]],
        [0.1, 0.05] + [0.03] * (TERM - 2),
    ]
)


def dependent(rates):
    p = (1 - rates).prod(axis=0)
    return (1 - p) * np.log1p(-rates) / np.log(p)


def values(exits, claims, maturity=0.0, frequency=1):
    """The premium and reserves, where `claims` values each year's exits at that year's start."""
    p = 1 - exits.sum(axis=0)
    due = np.array([stream(Year(each), 0.035, frequency) for each in p])
    reaching = [np.cumprod([1, *p[t:] / 1.035]) for t in range(len(p))]
    outgo = np.array([each @ [*claims[t:], maturity] for t, each in enumerate(reaching)])
    income = np.array([each[:-1] @ due[t:] for t, each in enumerate(reaching)])
    return outgo[0] / income[0], outgo - outgo[0] / income[0] * income


def assert_values(conversion, premium, reserves):
    assert_reconciled(conversion)
    assert_close(conversion.results["gross_premium"], premium)
    assert_close(conversion.annual["opening_reserve"], reserves)


@pytest.mark.parametrize("rates", ["single-cause", "dependent"])
def test_each_cause_has_its_own_benefit_and_timing(convert, rates):
    product = tariff(
        basis={"causes": CAUSES, "rates": rates},
        term=TERM,
        death={"paid": "immediately"},
        maturity={},
        causes={
            "disability": {"amount": "decreasing", "paid": "month-end"},
            "withdrawal": {"amount": {"start": 0, "step": 0.05}},
        },
        premiums={"frequency": 12},
    )
    exits, t = dependent(SINGLE_CAUSE) if rates == "single-cause" else SINGLE_CAUSE, np.arange(TERM)
    sums = [np.ones(TERM), 1 - t / TERM, 0.05 * t]
    timing = [claim(Year(0.0), 0.035, paid) for paid in ("immediately", "month-end", "year-end")]
    claims = SUM * (timing @ (exits * sums))
    conversion = convert(product, POLICY, annual=True, ledger=True, charge="annual-end")
    assert_values(conversion, *values(exits, claims, SUM, 12))
    p = 1 - exits.sum(axis=0)
    assert_close(conversion.annual["q"], 1 - p)
    assert_close(conversion.ledger["risk_charge"][11::12], -claims * 1.035 / p)


def test_a_claim_expense_falls_on_the_causes_that_pay(convert):
    product = tariff(
        basis={"causes": CAUSES},
        term=TERM,
        death={},
        causes={"disability": {"amount": 0.5}},
        expenses=[{"kind": "settlement", "rate": 300, "per": "claim"}],
    )
    exits = dependent(SINGLE_CAUSE)
    claims = np.array([SUM + 300, SUM / 2 + 300, 0]) @ exits / 1.035
    assert_values(convert(product, POLICY, annual=True), *values(exits, claims))


def test_a_rating_applies_to_death_alone(convert):
    product = tariff(basis={"causes": CAUSES}, term=TERM, death={}, causes={"disability": {}})
    exits = dependent(SINGLE_CAUSE * [[2], [1], [1]])
    conversion = convert(product, POLICY | {"q_multiple": 2.0}, annual=True)
    assert_values(conversion, *values(exits, SUM * exits[:2].sum(axis=0) / 1.035))


@pytest.mark.parametrize("until", ["term", "life"])
@pytest.mark.parametrize("timing", ["advance", "arrears"])
def test_an_annuity_starts_at_the_end_of_the_year_of_exit(convert, until, timing):
    disabled, terms = SULT | {"extra_force": 0.02}, {"frequency": 12, "timing": timing}
    product = tariff(
        basis={"causes": CAUSES},
        term=TERM,
        causes={
            "disability": {
                "annuity": terms | {"amount": 0.1, "until": until, "mortality": disabled}
            }
        },
        expenses=[{"kind": "annuity", "rate": 0.02, "per": "annuity"}],
    )
    pension = tariff(mortality=disabled, term=TERM if until == "term" else "life", annuity=terms)
    bought = 0.1 * 1.02 * Contract(pension, POLICY).reserves()[1 : TERM + 1]
    exits = dependent(SINGLE_CAUSE)
    assert_values(convert(product, POLICY, annual=True), *values(exits, exits[1] * bought / 1.035))


@pytest.mark.parametrize("rates", ["single-cause", "dependent"])
def test_double_indemnity_adds_only_the_accidents(convert, rates):
    """A part of the mortality is a part of q, whatever kind of rates the other causes have."""
    basis = {"causes": {"accident": {"rate": 0.001, "part_of_mortality": True}}, "rates": rates}
    product = tariff(
        basis=basis, term=TERM, death={}, maturity={}, causes={"accident": {"amount": 2}}
    )
    q = SINGLE_CAUSE[:1]
    claims = SUM * (q[0] + 0.001) / 1.035
    assert_values(convert(product, POLICY, annual=True), *values(q, claims, SUM))


@pytest.mark.parametrize(
    "approximation", ["udd", "acceleration", "woolhouse2", "woolhouse3", "exact"]
)
def test_the_same_benefit_on_every_cause_is_one_life_with_an_extra_force(convert, approximation):
    benefit = {"paid": "immediately", "approximation": approximation}
    basis = {"causes": {"other": {"mortality": {"law": "constant", "mu": 0.02}}}}
    keys = {"term": TERM, "death": benefit, "premiums": {"frequency": 4}}
    product = tariff(basis=basis, causes={"other": benefit}, **keys)
    ledger = convert(product, POLICY, model="continuous", charge="natural", ledger=True).ledger
    single = Contract(tariff(**keys), POLICY | {"extra_force": 0.02})
    expected = reference.ledger(single, "continuous", "natural")
    assert_close(ledger.select(expected.columns), expected)


def test_at_zero_interest_the_causes_of_a_lifelong_policy_add_up_to_one(convert):
    every = {name: {} for name in CAUSES}
    product = tariff(
        0, basis={"causes": CAUSES}, death={}, causes=every, premiums={"term": "single"}
    )
    conversion = convert(product, POLICY, {"issue_age": 120})
    assert_reconciled(conversion)
    assert_close(conversion.results["net_premium"], SUM)


def test_impossible_rates_are_refused(convert):
    too_many = {"causes": {"withdrawal": {"rate": 0.999}}, "rates": "dependent"}
    too_large_a_part = {"causes": {"accident": {"rate": 0.05, "part_of_mortality": True}}}
    for basis in (too_many, too_large_a_part):
        results = convert(tariff(basis=basis, term=TERM, death={}), POLICY).results
        assert results["status"][0] == "rejected"


@pytest.mark.parametrize("model", [model for model in PRESERVING if model != "continuous"])
def test_causes_reconcile_in_a_short_last_period(convert, model):
    product = tariff(
        basis={"causes": CAUSES},
        term={"months": 29},
        death={},
        causes={
            "disability": {"annuity": {"until": "life"}},
            "withdrawal": {"premium_refund": True},
        },
    )
    for charge in CHARGES:
        assert_reconciled(convert(product, POLICY, model=model, charge=charge))


def test_refunds_with_and_without_interest_are_not_mixed(convert):
    product = tariff(
        basis={"causes": CAUSES},
        term=TERM,
        death={"amount": 0, "premium_refund": "with-interest"},
        maturity={},
        causes={"withdrawal": {"amount": 0, "premium_refund": True}},
    )
    with pytest.raises(InputError, match="must refund premiums alike"):
        convert(product, POLICY)


def test_a_premium_does_not_depend_on_the_other_policies_in_the_file(convert):
    premiums = {"frequency": 12, "approximation": "woolhouse3"}
    product = tariff(basis={"causes": CAUSES}, term=TERM, maturity={}, premiums=premiums)
    alone = convert(product, POLICY).results["gross_premium"][0]
    assert_close(convert(product, POLICY, POLICY | {"term": 13}).results["gross_premium"][0], alone)


def test_select_rates_after_an_exit_are_refused(convert, tmp_path):
    rows = "".join(f"{age},0.5,0\n" for age in range(40, 70))
    (tmp_path / "disabled.csv").write_text("issue age,q[x],qx+1\n" + rows, encoding="utf-8")
    product = tariff(
        0,
        {"law": "constant", "mu": 0},
        basis={"causes": {"disability": {"rate": [0.1, 0]}}},
        term=3,
        causes={"disability": {"annuity": {"mortality": {"table": "disabled.csv"}}}},
        premiums={"term": "single"},
    )
    with pytest.raises(InputError, match="select: false"):
        convert(product, POLICY)
