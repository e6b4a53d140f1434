"""The standard form's parameters, its floors and its month."""

from dataclasses import replace
from itertools import product as every

import numpy as np
import pytest
from reference import SUM, Contract, assert_close, life, random_product

from convert_ul.account.plan import AtRisk, roll_plan, rounding_bound
from convert_ul.account.roll import Reopening, in_cents
from convert_ul.account.standard import Standard
from convert_ul.account.years import Item, Stream, Years
from convert_ul.valuation.yearly import CellYears

RULES = [AtRisk(*choice) for choice in every([True, False], repeat=2)]
PREMIUMS = Item.PREMIUM, Item.PREMIUM_EXPENSE
ANNUITIES = Item.ANNUITY, Item.ANNUITY_EXPENSE


@pytest.fixture(scope="module")
def endowment():
    """The manual's example, valued by direct sums."""
    p = np.array([year.p for year in life("finnish", 40)[:20]])
    carry = p / 1.035
    annuity = 1 - 11 / 24 * (1 - carry)
    risk = SUM * (1 - p) / 1.035 * 0.035 / np.log(1.035)
    acquisition = 0.035 * SUM * (np.arange(20) == 0)
    worth = np.cumprod([1, *carry])
    outgo = risk + acquisition + 0.002 * SUM
    premium = (worth[:20] @ outgo + worth[20] * SUM) / (0.97 * worth[:20] @ annuity)
    values = np.append(outgo - 0.97 * premium * annuity, SUM) * worth
    reserve = np.cumsum(values[::-1])[::-1] / worth
    streams = (Stream(12, False, annuity, PREMIUMS),)
    years = Years(0.035, np.full(20, 12), 1 - p, np.zeros(20, bool), streams)
    amounts = {
        Item.PREMIUM: np.full(20, premium),
        Item.PREMIUM_EXPENSE: np.full(20, -0.03 * premium),
        Item.ACQUISITION: -acquisition,
        Item.EXPENSES: np.full(20, -0.002 * SUM),
        Item.RISK: -risk,
        Item.DEATH_BENEFIT: np.full(20, SUM),
        Item.OPENING_RESERVE: reserve[:-1],
        Item.CLOSING_RESERVE: reserve[1:],
    }
    return years, amounts


def random_years(seed, count=400):
    """Years of every kind, each with the closing reserve that the tariff's recursion gives."""
    rng = np.random.default_rng(seed)
    last = rng.random(count) < 0.05
    months = np.where(last, 12, rng.choice([12, 12, 12, 7, 1], count))
    q = rng.choice([0, 0.001, 0.02, 0.4], count) * ~last * months / 12
    interest = rng.choice([0.035, 0, -0.01], count)
    paid, drawn = (rng.uniform(0.8, 1, count) * months / 12 for _ in range(2))
    streams = (
        Stream(int(rng.choice([1, 2, 4, 12])), False, paid, PREMIUMS),
        Stream(int(rng.choice([1, 2, 4, 12])), bool(seed % 2), drawn, ANNUITIES),
    )
    benefit = rng.choice([0, SUM, SUM], count)
    premium, annuity = rng.choice([0, 4000.0], count), rng.choice([0, -9000.0], count)
    amounts = {
        Item.PREMIUM: premium,
        Item.PREMIUM_EXPENSE: -0.03 * premium,
        Item.ANNUITY: annuity,
        Item.ANNUITY_EXPENSE: 0.02 * annuity,
        Item.ACQUISITION: rng.choice([0, -3000.0], count),
        Item.EXPENSES: -rng.uniform(0, 200, count),
        Item.RISK: -0.98 * benefit * q,
        Item.DEATH_BENEFIT: benefit,
        Item.OPENING_RESERVE: rng.uniform(-0.1, 1.1, count) * SUM,
    }
    at_start = [Item.OPENING_RESERVE, Item.ACQUISITION, Item.EXPENSES, Item.RISK]
    value = sum(amounts[item] for item in at_start) + 0.97 * premium * paid + 1.02 * annuity * drawn
    amounts[Item.CLOSING_RESERVE] = value * (1 + interest) ** (months / 12) / (1 - q)
    return Years(interest, months, q, last, streams), amounts


def test_the_manuals_endowment(endowment):
    years, amounts = endowment
    form = Standard(years)
    plan = form.plan(amounts, form.floor_binds(amounts))
    closings = roll_plan(plan, amounts[Item.OPENING_RESERVE]).balances[12]
    assert plan.premium[0] == pytest.approx(4274.0073, abs=5e-5)
    assert 1000 * plan.coi_rate[10] == pytest.approx(0.41067600, abs=5e-9)
    assert plan.premium_load[10] / plan.premium[10] == pytest.approx(0.02987605, abs=5e-9)
    assert plan.monthly_charge[10] == pytest.approx(17.033878, abs=5e-7)
    assert closings[10] == pytest.approx(44_606.5159, abs=5e-5)
    assert (plan.in_rate[10], plan.in_rate[19], plan.coi_rate[19]) == (False, True, 0)
    assert plan.credited_rate[[10, 19]] == pytest.approx([0.035, 0.0498], abs=5e-5)
    assert plan.monthly_charge[19] == pytest.approx(135.37, abs=0.005)
    assert_close(closings, amounts[Item.CLOSING_RESERVE])


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("seed", range(4))
def test_anniversaries_are_kept_and_only_years_that_need_it_change_their_rate(rule, seed):
    years, amounts = random_years(seed)
    form, opening = Standard(years, rule), amounts[Item.OPENING_RESERVE]
    binds = form.floor_binds(amounts)
    balances, entries = roll_plan(form.plan(amounts, binds), opening)
    assert_close(balances[12], amounts[Item.CLOSING_RESERVE])
    assert_close(balances, form.path(amounts))
    assert_close(np.diff(balances, axis=0), sum(entries.values()))
    floored = roll_plan(form.plan(amounts), opening).balances[12]
    assert 0 < binds.sum() < len(binds)
    assert np.array_equal(np.abs(floored - amounts[Item.CLOSING_RESERVE]) > 1e-7, binds)


@pytest.mark.parametrize("rule", RULES)
def test_the_month_is_the_three_steps_of_the_manual(endowment, rule):
    years, amounts = endowment
    plan = Standard(years, rule).plan(amounts)
    account, r = amounts[Item.OPENING_RESERVE], 1.035 ** (1 / 12)
    for ours in roll_plan(plan, account).balances[1:]:
        account = account + (plan.premium - plan.premium_load) / 12
        counted = np.maximum(0, account - plan.monthly_charge * rule.after_charges)
        at_risk = np.maximum(0, SUM / (r if rule.discounted else 1) - counted)
        account = (account - plan.monthly_charge - plan.coi_rate * at_risk) * r
        assert_close(ours, account)


def test_parameters_add_up_over_units_and_read_no_reserve():
    years, amounts = random_years(5)
    form = Standard(years)
    binds = form.floor_binds(amounts)
    whole = form.plan(amounts, binds)
    parts = [
        form.plan({item: values}, binds)
        for item, values in amounts.items()
        if "reserve" not in item
    ]
    for name in ["premium", "premium_load", "annuity", "monthly_charge", "death_benefit"]:
        assert_close(sum(getattr(part, name) for part in parts), getattr(whole, name))


def test_with_several_causes_the_mean_benefit_is_at_risk(endowment):
    years, amounts = endowment
    plan = Standard(years).plan(amounts | {Item.EXIT_BENEFIT: np.full(20, 0.6 * SUM)})
    assert_close(plan.death_benefit, 0.6 * SUM)
    rolled = roll_plan(plan.of_years(np.array([10])), amounts[Item.OPENING_RESERVE][10:11])
    assert rolled.balances[12] == pytest.approx(44_606.5159, abs=5e-5)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("seed", range(2))
def test_a_reopened_account_runs_its_gap_off_and_may_meet_a_floor_by_it(rule, seed):
    years, amounts = random_years(seed)
    form, rng = Standard(years, rule), np.random.default_rng(seed)
    month, column = rng.integers(-1, years.months), np.arange(len(years.q))
    balance = form.path(amounts)[month, column] + rng.uniform(-20_000, 20_000, len(column))
    reopening = Reopening(month, balance)
    binds = form.floor_binds(amounts, reopening)
    assert (binds != form.floor_binds(amounts)).any()
    balances, entries = roll_plan(
        form.plan(amounts, binds),
        amounts[Item.OPENING_RESERVE],
        reopening=reopening,
        at_end={"run_off": form.run_off(amounts, reopening)},
    )
    assert_close(balances[month, column][month >= 0], balance[month >= 0])
    assert_close(balances[12], amounts[Item.CLOSING_RESERVE])
    assert not entries["run_off"][:, month < 0].any()


@pytest.mark.parametrize("rule", RULES)
def test_whole_cents_stay_within_their_bound(rule):
    years, amounts = random_years(7, 3000)
    form = Standard(years, rule)
    plan = form.plan(amounts, form.floor_binds(amounts))
    balances, entries = roll_plan(plan, in_cents(amounts[Item.OPENING_RESERVE]), in_cents)
    assert all(np.array_equal(each, in_cents(each)) for each in [balances, *entries.values()])
    assert_close(np.diff(balances, axis=0), sum(entries.values()))
    used = np.abs(balances[12] - amounts[Item.CLOSING_RESERVE]) / rounding_bound(plan, 0.005)
    assert 0.5 < used.max() <= 1


def test_a_guarantee_keeps_up_the_withdrawals():
    one = np.ones(1)
    years = Years(0.0, np.full(1, 12), 0 * one, one == 0, (Stream(1, True, one, ANNUITIES),))
    form, account, closings, paid = Standard(years), SUM * one, [], []
    for year, earned in enumerate([0.1, 0.1, -0.25, -0.4, -0.6, -0.5, *[0.2] * 14]):
        amounts = {Item.ANNUITY: -5000 * one, Item.OPENING_RESERVE: (SUM - 5000 * year) * one}
        balances, entries = roll_plan(
            form.plan(amounts),
            account,
            returns=(1 + earned * one) ** (1 / 12) - 1,
            tariff_path=form.path(amounts),
        )
        account = balances[12]
        closings.append(account[0])
        paid.append(entries["guarantee"].sum())
    assert_close(closings[:7], [105_000, 110_500, 77_875, 41_725, 11_690, 845, 0])
    assert_close([paid[6], sum(paid)], [3986, 68_986])


def test_the_tariffs_own_deficit_is_carried_and_not_made_up(endowment):
    years, amounts = endowment
    amounts = amounts | {Item.OPENING_RESERVE: amounts[Item.OPENING_RESERVE] - 9000}
    form = Standard(years)
    plan, path = form.plan(amounts).of_years(np.arange(3)), form.path(amounts)[:, :3]
    balances, entries = roll_plan(plan, path[0], tariff_path=path)
    assert balances.max() < 0
    assert_close(entries["guarantee"], 0)
    deeper = roll_plan(
        replace(plan, monthly_charge=plan.monthly_charge + 50), path[0], tariff_path=path
    )
    assert_close(deeper.balances, path)
    assert deeper.entries["guarantee"].min() > 40


@pytest.mark.parametrize("seed", range(12))
def test_random_products_keep_every_anniversary(convert, monkeypatch, seed):
    rng = np.random.default_rng([13, seed])
    product, policy = random_product(rng), {"issue_age": int(rng.integers(20, 81))}
    seen, amounts_of = [], CellYears.amounts

    def watched(at, weights):
        seen.append((at.years(), amounts_of(at, weights)))
        return seen[-1][1]

    monkeypatch.setattr(CellYears, "amounts", watched)
    convert(product, policy, ledger=True)
    years, amounts = max(seen, key=lambda each: len(each[0].q))
    form = Standard(years, RULES[seed % 4])
    plan = form.plan(amounts, form.floor_binds(amounts))
    closings = roll_plan(plan, amounts[Item.OPENING_RESERVE]).balances[12]
    expected = Contract(product, policy).reserves()[1 : len(closings)]
    np.testing.assert_allclose(closings[:-1], expected, rtol=0, atol=0.005)
    np.testing.assert_allclose(closings, amounts[Item.CLOSING_RESERVE], rtol=0, atol=0.005)
