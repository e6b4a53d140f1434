"""Two lives, against signed sums of single and joint values and against plain enumeration."""

import numpy as np
import pytest
from reference import (
    LOADINGS,
    PRESERVING,
    SULT,
    SUM,
    Contract,
    assert_close,
    assert_reconciled,
    assert_valued,
    life,
    rows_of,
    survivors,
    tariff,
)

BY_SEX = {"male": "finnish", "female": "finnish-female"}
COUPLE = {"issue_age": 66, "sex": "M", "issue_age2": 61, "sex2": "F"}
RATED = {"issue_age": 50, "sex": "F", "issue_age2": 72, "sex2": "M"} | {
    "extra_force": 0.004,
    "q_multiple2": 1.5,
    "age_shift2": 2,
}
SINGLE = {"term": "single"}
LIVES = ["joint", "last-survivor", "last-survivor-status"]
PENSION_COSTS = [{"kind": "annuity", "rate": 0.02, "per": "annuity"}, *LOADINGS]
CONTRACTS = {
    "whole life": {"death": {"paid": "immediately"}, "premiums": {"frequency": 12}},
    "endowment": {"term": 15, "death": {}, "maturity": {}, "premiums": {"term": 10}},
    "pure endowment": {"term": 15, "maturity": {}},
    "refund": {"term": 15, "death": {"amount": "decreasing", "premium_refund": True}},
    "pension": {"deferral": 4, "annuity": {"frequency": 12, "approximation": "woolhouse2"}},
    "arrears": {"annuity": {"frequency": 4, "timing": "arrears"}},
    "guaranteed": {"deferral": 3, "annuity": {"frequency": 12, "guaranteed": 10}},
}


@pytest.mark.parametrize("lives", LIVES)
@pytest.mark.parametrize("contract", CONTRACTS)
def test_against_a_direct_sum(convert, lives, contract):
    keys = CONTRACTS[contract]
    expenses = PENSION_COSTS if "annuity" in keys else LOADINGS
    product = tariff(mortality=BY_SEX, lives=lives, expenses=expenses, **keys)
    assert_valued(convert, product, COUPLE, RATED | {"elapsed_months": 30})


@pytest.mark.parametrize("lives", LIVES)
@pytest.mark.parametrize("method", ["net", "zillmer", "fpt"])
def test_reserve_methods(convert, lives, method):
    keys = CONTRACTS["endowment"] | {"expenses": LOADINGS, "reserve": {"method": method}}
    conversion = convert(tariff(mortality=BY_SEX, lives=lives, **keys), COUPLE, annual=True)
    assert_reconciled(conversion)
    expected = Contract(tariff(mortality=BY_SEX, lives=lives, **keys), COUPLE).reserves()
    assert_close(conversion.annual["opening_reserve"], expected[:-1])


@pytest.mark.parametrize("lives", ["joint", "last-survivor"])
@pytest.mark.parametrize("approximation", ["woolhouse3", "exact"])
def test_approximations_that_need_the_force(convert, lives, approximation):
    terms = {"approximation": approximation}
    product = tariff(
        mortality=BY_SEX,
        lives=lives,
        term=20,
        death=terms | {"paid": "immediately"},
        premiums=terms | {"frequency": 4},
    )
    assert_valued(convert, product, COUPLE)


@pytest.mark.parametrize("lives", [*LIVES, "reversionary"])
def test_a_short_last_period_reconciles(convert, lives):
    product = tariff(mortality=BY_SEX, lives=lives, term={"months": 43}, annuity={"frequency": 4})
    conversion = convert(product, COUPLE, ledger=True)
    assert_reconciled(conversion)
    assert conversion.ledger.height == 43


def test_premiums_that_stop_at_the_first_death(convert):
    premiums = {"until": "first-death", "frequency": 12}
    product = tariff(
        mortality=BY_SEX, lives="last-survivor", death={}, premiums=premiums, expenses=LOADINGS
    )
    assert_valued(convert, product, COUPLE, RATED)


@pytest.mark.parametrize("share", [0.6, {"first": 1, "second": 0.5}], ids=str)
@pytest.mark.parametrize("guaranteed", [0, 8])
def test_a_pension_that_continues_at_a_share(convert, share, guaranteed):
    annuity = {"frequency": 12, "survivor_share": share, "guaranteed": guaranteed}
    product = tariff(
        mortality=BY_SEX, lives="last-survivor", annuity=annuity, expenses=PENSION_COSTS
    )
    assert_valued(convert, product, COUPLE, RATED)


def test_a_widows_annuity(convert):
    product = tariff(
        mortality=BY_SEX,
        lives="reversionary",
        annuity={"frequency": 12},
        premiums={"term": 10, "frequency": 4},
        expenses=PENSION_COSTS,
    )
    assert_valued(convert, product, COUPLE, RATED)


def test_an_orphans_annuity(convert):
    basis = {"mortality2": {"law": "constant", "mu": 0.001}}
    product = tariff(basis=basis, lives="reversionary", term={"to_age2": 21}, annuity={})
    parent, t = survivors(life("finnish", 45))[:17], np.arange(17)
    conversion = assert_valued(convert, product, {"issue_age": 45, "issue_age2": 4})
    expected = SUM * (1 - parent) @ (np.exp(-0.001 * t) / 1.035**t)
    assert_close(conversion.results["net_premium"], expected)


def test_the_second_death_by_enumerating_both_years_of_death(convert):
    first, second = (-np.diff(survivors(life("sult", age))) for age in (70, 95))
    years = np.maximum.outer(np.arange(len(first)), np.arange(len(second))) + 1
    expected = SUM * first @ 1.035**-years @ second
    for lives in LIVES[1:]:
        product = tariff(mortality="sult", lives=lives, death={}, premiums=SINGLE)
        results = convert(product, {"issue_age": 70, "issue_age2": 95}).results
        assert_close(results["net_premium"], expected)


@pytest.mark.parametrize(
    "benefit", [{"death": {"paid": "immediately"}}, {"annuity": {"frequency": 12}}]
)
@pytest.mark.parametrize("mortality", ["sult", "ilt", "finnish"])
def test_last_survivor_is_x_plus_y_less_joint_past_age_100_too(convert, benefit, mortality):
    rng = np.random.default_rng(11)
    pairs = [(103, 108), (120, 60), (60, 120), (120, 120), *rng.integers(20, 118, (8, 2)).tolist()]

    def worth(lives, policies):
        product = tariff(mortality=mortality, lives=lives, premiums=SINGLE, **benefit)
        conversion = convert(product, *policies)
        assert_reconciled(conversion)
        return conversion.results["net_premium"]

    x, y = (worth("single", [{"issue_age": pair[k]} for pair in pairs]) for k in (0, 1))
    couples = [{"issue_age": first, "issue_age2": second} for first, second in pairs]
    assert_close(worth("last-survivor", couples), x + y - worth("joint", couples))


@pytest.mark.parametrize("alive", ["first", "second"])
@pytest.mark.parametrize("until", ["last-death", "first-death"])
def test_a_widowed_policy_is_a_single_life_on_the_couples_premium(convert, alive, until):
    keys = {"mortality": BY_SEX, "death": {}, "expenses": LOADINGS}
    product = tariff(lives="last-survivor", premiums={"term": 20, "until": until}, **keys)
    premium = Contract(product, COUPLE).gross_premium
    conversion = convert(product, COUPLE | {"alive": alive, "elapsed_months": 96}, annual=True)
    assert_reconciled(conversion)
    survivor = {"issue_age": 66, "sex": "M"} if alive == "first" else {"issue_age": 61, "sex": "F"}
    survivor["premium"] = premium * (until == "last-death")
    expected = Contract(tariff(premiums={"term": 20}, **keys), survivor).reserves()
    assert_close(conversion.results["gross_premium"], premium)
    assert_close(conversion.annual["opening_reserve"], expected[8:])


@pytest.mark.parametrize("method", ["net", "zillmer", "fpt"])
def test_a_widowed_policy_keeps_the_couples_valuation_premium(convert, method):
    keys = CONTRACTS["endowment"] | {"mortality": BY_SEX, "expenses": LOADINGS}
    product = tariff(lives="last-survivor", reserve={"method": method}, **keys)
    couple, widow = (
        Contract(product, COUPLE),
        Contract(tariff(**keys), {"issue_age": 61, "sex": "F"}),
    )
    annual = convert(
        product, COUPLE | {"alive": "second", "elapsed_months": 36}, annual=True
    ).annual
    income = couple.premium_of(method) * widow.premium_annuity
    expected = (widow.outgo(couple.premium, method) - income)[3:15]
    assert_close(annual["opening_reserve"], expected)


@pytest.mark.parametrize(
    ("lives", "terms", "share"),
    [("reversionary", {}, 1), ("last-survivor", {"survivor_share": 0.6}, 0.6)],
)
def test_a_widow_draws_her_share_after_he_would_have_left_the_table(convert, lives, terms, share):
    product = tariff(mortality="sult", lives=lives, annuity=terms | {"frequency": 12})
    policy = {"issue_age": 90, "issue_age2": 50, "alive": "second", "elapsed_months": 480}
    conversion = convert(product, policy, annual=True, ledger=True)
    assert_reconciled(conversion)
    alone = Contract(tariff(mortality="sult", annuity={"frequency": 12}), {"issue_age": 50})
    assert_close(conversion.annual["opening_reserve"], share * alone.reserves()[40:])
    assert_close(conversion.ledger["annuity"], -share * SUM / 12)


def test_a_widow_within_the_guarantee_draws_the_full_pension_until_it_ends(convert):
    terms = {"survivor_share": 0.6, "guaranteed": 10}
    product = tariff(mortality=BY_SEX, lives="last-survivor", annuity=terms)
    annual = convert(
        product, COUPLE | {"alive": "second", "elapsed_months": 48}, annual=True
    ).annual
    alone = tariff(mortality=BY_SEX, annuity={"amount": [1] * 10 + [0.6], "guaranteed": 10})
    expected = Contract(alone, {"issue_age": 61, "sex": "F"}).reserves()
    assert_close(annual["opening_reserve"], expected[4:])


def test_the_blended_status_does_not_ask_who_is_alive(convert):
    product = tariff(mortality=BY_SEX, lives="last-survivor-status", death={})
    policies = [
        COUPLE | {"alive": who, "elapsed_months": 120} for who in ("both", "first", "second")
    ]
    results = convert(product, *policies).results
    assert_close(results["conventional_reserve"], Contract(product, COUPLE).reserves()[10])


@pytest.mark.parametrize(("lives", "alive"), [("joint", "second"), ("reversionary", "first")])
def test_a_death_that_ends_the_contract_leaves_no_account(convert, lives, alive):
    product = tariff(mortality=BY_SEX, lives=lives, annuity={})
    results = convert(product, COUPLE | {"alive": alive, "elapsed_months": 24}).results
    assert results["status"][0] in ("ended", "rejected")
    assert not results["account_value"][0]


def test_two_constant_forces_are_one_life_with_their_sum(convert):
    keys = {"term": 10, "death": {"paid": "immediately"}, "premiums": {"frequency": 12}}
    basis = {"mortality2": {"law": "constant", "mu": 0.03}}
    joint = tariff(mortality=SULT, basis=basis, lives="joint", **keys)
    single = tariff(mortality=SULT | {"extra_force": 0.03}, **keys)
    ours, expected = (
        rows_of(convert(product, policy, model="continuous", ledger=True).ledger, 1)
        for product, policy in [(joint, COUPLE), (single, {"issue_age": 66})]
    )
    assert_close(ours["closing"], expected["closing"])


@pytest.mark.parametrize("model", PRESERVING)
def test_very_old_couples_reconcile(convert, model):
    keys = {"death": {}, "premiums": {"frequency": 12}, "expenses": LOADINGS}
    product = tariff(lives="last-survivor", **keys)
    couples = [{"issue_age": x, "issue_age2": y} for x, y in [(100, 101), (110, 40), (30, 30)]]
    for charge in ("level", "linear"):
        assert_reconciled(convert(product, *couples, model=model, charge=charge))
