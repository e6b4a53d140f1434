"""Where classes, two bases, bonuses and changes meet."""

import numpy as np
import pytest
from direct_sums import Sums, changes, endowment, values_of
from reference import SULT, SUM, assert_close, assert_reconciled, tariff

from convert_ul import InputError

POLICY = {"issue_age": 40, "elapsed_months": 60}


def once_paid_up(before, after):
    return {"by": "paid_up", "values": {False: before, True: after}}


def test_a_paid_up_policy_may_have_a_reserve_basis_of_its_own(convert):
    product = endowment(reserve=once_paid_up({}, {"basis": {"interest": 0.02}}))
    results = convert(product, POLICY | {"paid_up": True}).results
    assert_close(results["account_value"], SUM * Sums.of(40, 0.02).either(5, 20))


def test_bonuses_end_where_a_paid_up_policy_has_none(convert):
    rules = {"use": "deposit", "deposit_interest": 0.03}
    product = endowment(bonus=once_paid_up(rules | {"yearly": 100}, rules))
    annual = convert(product, POLICY, changes=changes((89, "paid-up")), annual=True).annual
    assert_close(annual["bonus_deposit"][1:], 203 * 1.03 ** np.arange(14))


def test_bonuses_may_begin_once_a_policy_is_paid_up(convert):
    product = endowment(bonus=once_paid_up({"use": "sum"}, {"use": "sum", "yearly": 100}))
    conversion = convert(
        product, POLICY, changes=changes((77, "paid-up")), annual=True, ledger=True
    )
    assert_reconciled(conversion)
    assert_close(conversion.annual["bonus_sum"], 100 * np.arange(15))
    assert_close(conversion.ledger["bonus"][-1], 100)


@pytest.mark.parametrize(
    "keys",
    [
        {"term": once_paid_up(20, 10)},
        {"deferral": once_paid_up(0, 10)},
        {"loan": {"interest": once_paid_up(0, 0.1)}},
        {"bonus": {"deposit_interest": once_paid_up(0, 0.1)}},
        {"bonus": {"yearly": 9, "deposit_interest": 0, "use": once_paid_up("deposit", "cash")}},
    ],
)
def test_paid_up_cannot_pick_what_a_change_carries_over(convert, keys):
    with pytest.raises(InputError, match="paid_up"):
        convert(endowment(**keys), POLICY)


def test_an_anniversarys_values_do_not_depend_on_a_neighbour_within_its_year(convert):
    product = endowment(term=8, reserve={"basis": {"interest": 0.02}})
    policies = [{"issue_age": 70, "elapsed_months": month} for month in (24, 29)]
    alone, beside = (convert(product, *policies[:n], model="twelfths").results for n in (1, 2))
    assert_close(beside["surrender_value"][0], SUM * Sums.of(70).reserve(2, 8))
    assert_close(beside["paid_up_sum"][0], alone["paid_up_sum"])


def test_a_fair_paid_up_sum_books_no_alteration_under_a_model_that_leaks(convert):
    options = {"model": "twelfths", "changes": changes((36, "paid-up")), "ledger": True}
    ledger = convert(endowment(term=8), {"issue_age": 70}, **options).ledger
    assert_close(ledger["alteration"], 0)


def test_past_the_end_of_the_tariffs_table_a_policy_is_worth_its_sum(convert):
    reserve = {"basis": {"mortality": "sult"}}
    product = tariff(0.05, SULT | {"last_age": 99}, death={}, reserve=reserve)
    results = convert(product, *(POLICY | {"elapsed_months": m} for m in (720, 725, 744))).results
    assert_close(results.select("surrender_value", "paid_up_sum"), SUM)


def test_premiums_paid_before_a_change_stay_what_they_were(convert):
    product = endowment(surrender={"value": "1e5 + at(premiums_paid, 1)"})
    annual = convert(product, POLICY, changes=changes((72, "sum-insured", 2e5)), annual=True).annual
    assert_close(annual["surrender_value"][:-1], 1e5 + SUM * Sums.of(40).premium(20))


def test_a_widowed_policy_keeps_the_premium_that_its_formula_gave_at_issue(convert):
    product = endowment(lives="last-survivor", premiums={"tariff": "1000 * annuity(age, 20)"})
    couple = POLICY | {"issue_age2": 80}
    premiums = convert(product, couple, couple | {"alive": "second"}).results["premium"]
    assert_close(premiums[1], premiums[0])


def test_premiums_paid_are_not_known_once_a_death_has_stopped_them(convert):
    product = endowment(
        lives="last-survivor",
        premiums={"until": "first-death"},
        surrender={"value": "premiums_paid"},
    )
    results = convert(product, POLICY | {"issue_age2": 40, "alive": "second"}).results
    assert results["status"][0] == "rejected"


def test_a_surrender_factor_is_not_ignored_beside_a_value(convert):
    with pytest.raises(InputError, match="factor"):
        convert(endowment(surrender={"factor": 0.5, "value": "reserve"}), POLICY)


def test_a_rejected_policy_is_not_told_of_its_loan(convert):
    product = endowment(loan={"interest": 0.1}, surrender={"value": "1e4 / (8 - t)"})
    assert "exceeds" not in convert(product, POLICY | {"loan": 1}).results["message"][0]


@pytest.mark.parametrize(
    ("mortality", "keys", "own"),
    [
        ({"male": "finnish", "female": "finnish-female"}, {}, {"sex": "M"}),
        ("sult", {"lives": "last-survivor"}, {"issue_age2": 20}),
        ("sult", {}, {"q_multiple": 5}),
    ],
)
def test_by_and_formulas_see_the_same_lifelong_term(convert, mortality, keys, own):
    picked = {"by": "term", "from": {years: years for years in range(50, 110)}}
    product = tariff(0.05, mortality, death={}, formulas={"picked": picked}, **keys)
    assert_close(values_of(convert, "picked - term", product, POLICY | own), 0)
