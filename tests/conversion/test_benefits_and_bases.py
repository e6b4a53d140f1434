"""Benefits in money, survival payments and named bases, held against direct sums."""

from functools import partial

import numpy as np
import polars as pl
import pytest
from direct_sums import Sums
from pytest import approx
from reference import SUM, assert_close, assert_reconciled, tariff

from convert_ul import InputError
from convert_ul.conversion.solving import among_all, least_root

TERM = 20
SUMS = Sums.of(40, 0.04)
GREATEST = "max(1.25 * sum_insured, 10 * premium, 2.05 * premiums_paid)"


def product(**keys):
    return tariff(0.04, "sult", term=TERM, **keys)


def after(months, **cells):
    return {"issue_age": 40, "elapsed_months": months, **cells}


def events(*rows):
    return pl.DataFrame([{"policy_id": "1", **row} for row in rows], infer_schema_length=None)


def on_death(t, benefit):
    """The value after t years of what `benefit` gives for each policy year, counted from 0."""
    return SUMS.insurance(t, TERM - t, benefit)


def halved(falling, high):
    """Where a falling function passes zero."""
    low = 0.0
    for _ in range(60):
        low, high = (
            ((low + high) / 2, high) if falling((low + high) / 2) > 0 else (low, (low + high) / 2)
        )
    return high


def greatest(t, premium, insured=SUM, earlier=0.0):
    """The reserve of an endowment whose death benefit is `GREATEST`."""
    cover = on_death(
        t, lambda k: max(1.25 * insured, 10 * premium, 2.05 * (premium * (k + 1) + earlier))
    )
    return cover + insured * SUMS.endowment(t, TERM - t) - premium * SUMS.annuity(t, TERM - t)


PREMIUM = halved(lambda premium: greatest(0, premium), SUM)
IN_MONEY = product(death={"pays": GREATEST}, maturity={})


def test_a_premium_that_its_own_benefit_reads(convert):
    conversion = convert(IN_MONEY, after(0), after(228), after(60, premium=5_000), annual=True)
    assert_reconciled(conversion)
    results = conversion.results
    assert_close(results["gross_premium"], PREMIUM)
    assert_close(results["conventional_reserve"], [0, greatest(19, PREMIUM), greatest(5, 5_000)])
    assert_close(results["death_benefit"], [125_000, 41 * PREMIUM, 125_000])


@pytest.mark.parametrize("share", [0, 0.5])
def test_a_benefit_in_money_that_is_linear_is_the_same_as_an_amount(convert, share):
    refund = {"amount": share, "premium_refund": True}
    money = {"pays": f"{share} * sum_insured + premiums_paid"}
    changes = events(
        {"event": "sum-insured", "elapsed_months": 43, "sum_insured": 1.5e5},
        {"event": "paid-up", "elapsed_months": 100},
    )
    expenses = [{"rate": 0.03}, {"kind": "settlement", "rate": 90, "per": "claim"}]
    one, other = (
        convert(
            product(
                death=death, maturity=maturity, expenses=expenses, reserve={"method": "zillmer"}
            ),
            after(30),
            changes=changes,
            annual=True,
        ).annual
        for death, maturity in [(refund, {}), (money, {"pays": "sum_insured"})]
    )
    for name in ("premium", "closing_reserve", "death_benefit", "alteration"):
        assert_close(other[name], one[name], name)
    assert_close(other["paid_up_sum"][:-1], one["paid_up_sum"][:-1])


def test_a_new_premium_is_solved_against_the_new_benefit(convert):
    changes = events({"event": "sum-insured", "elapsed_months": 60, "sum_insured": 6e4})
    annual = convert(IN_MONEY, after(60), changes=changes, annual=True).annual

    def reserve(t, premium):
        return greatest(t, premium, 6e4, earlier=5 * (PREMIUM - premium))

    premium = halved(lambda each: reserve(5, each) - greatest(5, PREMIUM), SUM)
    assert_close(annual["premium"], premium)
    assert_close(annual["closing_reserve"][9], reserve(15, premium))
    assert_close(annual["alteration"], 0)


def test_a_paid_up_sum_is_the_least_that_is_worth_the_price(convert):
    def worth(reduced):
        cover = on_death(10, lambda _: max(1.25 * reduced, 20.5 * PREMIUM))
        return cover + reduced * SUMS.endowment(10, 10)

    reduced = halved(lambda each: greatest(10, PREMIUM) - worth(each), SUM)
    stop = events({"event": "paid-up", "elapsed_months": 120})
    conversion = convert(IN_MONEY, after(120), after(108), changes=stop, annual=True)
    stopped, paying = (conversion.annual.filter(policy_id=each) for each in "12")
    found = (
        conversion.results["paid_up_sum"][0],
        stopped["closing_reserve"][-1],
        paying["paid_up_sum"][0],
    )
    assert_close(found, reduced)
    assert_close(stopped["death_benefit"], max(1.25 * reduced, 20.5 * PREMIUM))


def test_a_sum_that_buys_nothing_stays_and_the_gap_is_an_alteration(convert):
    fixed = product(death={"pays": "5000"}, maturity={"pays": "5000 * (not paid_up)"})
    stop = events({"event": "paid-up", "elapsed_months": 120})
    conversion = convert(fixed, after(120), changes=stop, annual=True)
    lost = conversion.results["conventional_reserve"][0] - 5000 * SUMS.insurance(10, 10)
    assert conversion.results["paid_up_sum"][0] == SUM
    assert_close(conversion.annual["alteration"][0], -lost)


@pytest.mark.parametrize(
    "pays", ["sum_insured + 3 * premiums_paid", "1e3 if premium > 2000 else 1e5"]
)
def test_a_premium_that_never_balances_is_rejected_and_a_jump_is_no_balance(convert, pays):
    (message,) = convert(product(maturity={"pays": pays}), after(0)).results["message"]
    assert "no premium balances the benefits" in message


def test_a_paid_up_row_needs_what_its_benefit_reads(convert):
    dated = {"issue_date": "2015-01-01", "elapsed_months": None, "paid_up_date": "2021-01-01"}
    rows = [
        after(0, paid_up=True, sum_insured=1e4) | dated | {"premium": each} for each in (3e3, None)
    ]
    undated = rows[0] | {"paid_up_date": None}
    results = convert(IN_MONEY, *rows, undated, as_of="2024-12-31").results
    assert "paid_up_date" in results["message"][2]
    assert_close(results["death_benefit"][0], 2.05 * 18_000)
    assert "premiums_paid needs the premium that used to be paid" in results["message"][1]


@pytest.mark.parametrize("seed", range(5))
def test_the_least_root_of_a_convex_shortfall(seed):
    """It falls to the root and rises again, or never gets there."""
    chance = np.random.default_rng(seed)
    start, kink, rise = chance.uniform([[1], [0], [0]], [[100], [300], [2]], (3, 200))

    def shortfall(amount):
        return start - 0.5 * amount + (0.5 + rise) * np.maximum(amount - kink, 0)

    found, _ = least_root(partial(among_all, shortfall, 200), lambda lacking: lacking, 1e3 + start)
    np.testing.assert_allclose(found, np.where(2 * start <= kink, 2 * start, np.nan), rtol=1e-9)


MONEY_BACK = product(
    death={},
    survival={"at": {5: "20%", 10: "0.02 * t", 20: 1, 25: 1}},
    maturity={"amount": 0.6},
    expenses=[{"kind": "settlement", "rate": 50, "per": "claim"}],
)


def money_back(t):
    paid = sum((20_000 + 50) * SUMS.endowment(t, year - t) for year in (5, 10) if year > t)
    return paid + (SUM + 50) * SUMS.insurance(t, TERM - t) + 60_050 * SUMS.endowment(t, TERM - t)


def test_survival_payments_leave_the_premium_yearly_and_the_reserve_after_them(convert):
    premium = money_back(0) / SUMS.annuity(0, TERM)
    fourth, fifth = (money_back(t) - premium * SUMS.annuity(t, TERM - t) for t in (4, 5))
    conversion = convert(MONEY_BACK, after(54), after(60), ledger=True)
    assert_reconciled(conversion)
    assert_close(conversion.results["gross_premium"], premium)
    halfway = (fourth + premium + fifth + 20_050) / 2
    assert_close(conversion.results["conventional_reserve"], [halfway, fifth])
    paid = conversion.ledger.filter(pl.col("annuity") != 0, policy_id="1")
    assert paid.select("year", "month", "annuity").rows() == [(5, 12, -20_000), (10, 12, -20_000)]


def test_one_amount_serves_every_anniversary_but_the_last_and_goes_on_once_paid_up(convert):
    rules = product(survival={"amount": "0.01 * t"}, maturity={})
    stop = events({"event": "paid-up", "elapsed_months": 204, "sum_insured": 5e4})
    annual = convert(rules, after(192), changes=stop, annual=True).annual
    assert_close(annual["annuity"], [-17_000, -9_000, -9_500, 0])


@pytest.mark.parametrize("paid_on", [None, ["death"], ["maturity"]])
def test_a_bonus_sum_is_paid_at_its_face_value(convert, paid_on):
    rules = MONEY_BACK | ({"bonus": {"paid_on": paid_on}} if paid_on else {})
    results = convert(rules, after(36, bonus_sum=1_000), after(36)).results
    values = {"death": SUMS.insurance(3, 17), "maturity": SUMS.endowment(3, 17)}
    worth = 1_000 * sum(values[each] for each in paid_on or values)
    assert_close(results["conventional_reserve"][0] - results["conventional_reserve"][1], worth)
    assert results["death_benefit"][0] == SUM + 1_000 * (paid_on != ["maturity"])


CASH = Sums.of(40, 0.055, "ilt")
THREE_BASES = product(
    death={},
    maturity={},
    expenses=[{"kind": "collection", "rate": [0.5, 0.1], "per": "premium"}],
    reserve={"method": "net", "basis": {"interest": 0.02}},
    bases={"cash": {"interest": 0.055, "mortality": "ilt"}},
)


def cash_value(t, insured=SUM, moved=1.0):
    premium = SUM * CASH.either(0, TERM) / (0.9 * CASH.annuity(0, TERM) - 0.4)
    return insured * CASH.either(t, TERM) - 0.9 * moved * premium * CASH.annuity(t, TERM - t)


def surrender(convert, formula, *policies, rules=THREE_BASES, **options):
    return convert(rules | {"surrender": {"value": formula}}, *policies, **options)


def test_a_reserve_on_a_named_basis_has_its_own_premium(convert):
    policies = after(120), after(120, premium=9_999), after(120, paid_up=True)
    results = surrender(convert, 'reserve_on("cash")', *policies).results
    assert_close(results["surrender_value"], [cash_value(10)] * 2 + [cash_value(10, moved=0)])


def test_that_premium_moves_with_the_policys(convert):
    changes = events({"event": "sum-insured", "elapsed_months": 120, "sum_insured": 1.3e5})
    conversion = surrender(convert, 'reserve_on("cash")', after(120), changes=changes, annual=True)
    moved = conversion.annual["premium"][0] / conversion.results["premium"][0]
    assert_close(conversion.annual["surrender_value"][1], cash_value(12, 1.3e5, moved))


@pytest.mark.parametrize(("name", "sums"), [("cash", CASH), ("reserve", Sums.of(40, 0.02))])
def test_life_functions_on_a_named_basis(convert, name, sums):
    calls = ["annuity(age, 5", "insurance(age, 7", "pure_endowment(age, 2", "q(age"]
    formula = " + ".join(f'1000 * {call}, basis="{name}")' for call in calls)
    rate = sums.insurance(3, 1) / (sums.insurance(3, 1) + sums.endowment(3, 1))
    expected = sums.annuity(3, 5) + sums.insurance(3, 7) + sums.endowment(3, 2) + rate
    assert_close(surrender(convert, formula, after(36)).results["surrender_value"], 1000 * expected)


def test_with_no_reserve_basis_that_name_is_the_premiums(convert):
    plain = product(death={}, maturity={})
    results = surrender(convert, 'reserve_on("reserve")', after(77), rules=plain).results
    assert_close(results["surrender_value"], results["conventional_reserve"])


@pytest.mark.parametrize(("method", "months"), [("net", 30), ("fpt", 3), ("fpt", 30), ("net", 130)])
def test_the_valuation_premium(convert, method, months):
    rules = product(death={}, maturity={}, premiums={"term": 10}, reserve={"method": method})
    expected = {
        ("net", 30): SUMS.either(0, TERM) / SUMS.annuity(0, 10),
        ("fpt", 3): SUMS.insurance(0, 1),
        ("fpt", 30): SUMS.either(1, TERM) / SUMS.annuity(1, 9),
    }
    results = surrender(convert, "valuation_premium", after(months), rules=rules).results
    assert_close(results["surrender_value"], SUM * expected.get((method, months), 0))


def test_a_stored_files_own_valuation_premium_keeps_its_meaning(convert):
    column = surrender(convert, "valuation_premium", after(30, valuation_premium=7))
    named = THREE_BASES | {"formulas": {"valuation_premium": "8"}}
    formula = surrender(convert, "valuation_premium", after(30), rules=named)
    assert [each.results["surrender_value"][0] for each in (column, formula)] == [7, 8]


@pytest.mark.parametrize("rates", [[0.01, 0.03, 0.05], "min(0.01 + 0.02 * t, cap)"])
def test_a_loans_interest_by_policy_year(convert, rates):
    rules = product(death={}, maturity={}, loan={"interest": rates})
    policies = after(15, loan=1_000, cap=0.05), after(15)
    conversion = convert(rules, *policies, annual=True)
    assert conversion.reconciled
    expected = 1_000 * 1.03**0.75 * 1.05 ** np.arange(3)
    assert conversion.annual["loan"][:3].to_list() == approx(list(expected))


def test_a_borrower_with_no_rate_is_rejected(convert):
    rules = product(death={}, loan={"interest": "rate"})
    (message,) = convert(rules, after(15, loan=1, rate=None)).results["message"]
    assert "loan.interest: rate is empty" in message


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"death": {"pays": "max(sum_insured, reserve)"}}, "reads the value 'reserve'"),
        ({"death": {"pays": 'reserve_on("reserve")'}}, "reads the value 'reserve_on'"),
        ({"death": {"pays": "125%"}}, "this key holds money"),
        ({"death": {"pays": "1", "amount": 2}}, "either amount or pays"),
        ({"death": {"amount": "premium"}}, "reads the value 'premium'"),
        ({"survival": {"at": {5: 1}}, "annuity": {}}, "not offered with benefits.annuity"),
        ({"survival": {"at": {5: 1}}, "death": {"plus_reserve": True}}, "plus_reserve"),
        ({"survival": {}}, "either at or amount"),
        ({"survival": {"at": {0: 1}}}, "benefits.survival.at"),
        ({"death": {}, "bonus": {"paid_on": ["maturity"]}}, "there is no benefits.maturity"),
        ({"death": {}, "bases": {"reserve": {"interest": 0}}}, "is the name of reserve.basis"),
        (
            {"death": {"amount": 'q(age, basis="cahs")'}, "bases": {"cash": {"interest": 0}}},
            "Did you mean 'cash'",
        ),
        ({"death": {}, "bases": {"cash": {"interest": 'q(age, basis="cash")'}}}, "names a basis"),
        ({"death": {}, "loan": {"interest": "0.05 * paid_up"}}, "stays when premiums stop"),
    ],
)
def test_what_has_no_meaning_is_refused(convert, keys, complaint):
    with pytest.raises(InputError, match=complaint):
        convert(product(**keys), after(0))


def test_a_survival_payment_is_whole_after_a_short_first_period(convert):
    rules = product(survival={"at": {1: 0.1}}, maturity={}, anniversary={"month": 1})
    policy = {"issue_age": 40, "issue_date": "2020-08-01"}
    ledger = convert(rules, policy, as_of="2020-08-31", ledger=True).ledger
    assert ledger.filter(pl.col("annuity") != 0).select("month", "annuity").rows() == [
        (5, approx(-10_000))
    ]


@pytest.mark.parametrize("starts", ["immediately", "year-end"])
def test_a_life_that_becomes_disabled_still_gets_the_years_survival_payment(convert, starts):
    """It is the term's last but one, on a paid-up policy with no other benefit."""
    waiver = {"incidence": {"law": "constant", "mu": 0.2}, "waives_premiums": True}
    rules = product(
        survival={"at": {19: 1}},
        disability=waiver | {"starts": starts},
        reserve={"between": "prospective"},
    )
    conversion = convert(rules, after(216, paid_up=True), after(222, paid_up=True))
    assert_reconciled(conversion)
    # With moves at the year's end, a life that has left for disability no longer dies that year.
    force = -np.log(1 - SUMS.q[18])
    dying = (
        (1 - np.exp(-force - 0.2)) * force / (force + 0.2) if starts == "year-end" else SUMS.q[18]
    )
    opening, halfway = conversion.results["conventional_reserve"]
    assert_close(opening, SUM * (1 - dying) / 1.04)
    assert SUM * (1 - dying) < halfway * 1.04**0.5 < SUM


def test_a_survival_payment_of_nothing_leaves_a_prospective_reserve_as_it_was(convert):
    keys = {"maturity": {}, "premiums": {"frequency": 12, "approximation": "exact"}}
    keys["reserve"] = {"between": "prospective"}
    one, other = (
        convert(product(**keys, **more), after(102, issue_age=80)).results["conventional_reserve"]
        for more in ({}, {"survival": {"at": {2: 0}}})
    )
    assert_close(other, one)


def test_a_bonus_sum_that_no_benefit_would_pay_is_rejected(convert):
    rules = product(survival={"at": {5: 1}}, premiums={"term": 5})
    results = convert(rules, after(12, bonus_sum=100), after(12)).results
    assert results["status"].to_list() == ["rejected", "ok"]
