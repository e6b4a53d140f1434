"""The charges that fit a policy to a receiving system, held against a month in plain Python."""

from dataclasses import replace
from decimal import ROUND_HALF_UP, Decimal

import numpy as np
import pytest
from reference import SUM, life

from convert_ul.account.fit import Corridor, SystemRules, fit_charges
from convert_ul.account.plan import AtRisk, roll_plan
from convert_ul.account.roll import Reopening
from convert_ul.account.standard import Standard
from convert_ul.account.years import Item, Stream, Years

PREMIUMS = Item.PREMIUM, Item.PREMIUM_EXPENSE
ANNUITIES = Item.ANNUITY, Item.ANNUITY_EXPENSE


def test_the_manuals_endowment_comes_out_to_the_cent():
    p = np.array([year.p for year in life("sult", 50)[:20]])
    worth, annuity = np.cumprod([1, *(p / 1.04)]), 1 - 11 / 24 * (1 - p / 1.04)
    risk, acquisition = SUM * (1 - p) / 1.04, 0.03 * SUM * (np.arange(20) == 0)
    to_come = np.append(np.cumsum((annuity * worth[:20])[::-1])[::-1], 0) / worth
    premium = (worth[:20] @ (risk + acquisition) + worth[20] * SUM) / (0.95 * to_come[0])
    values = np.append(risk + acquisition - 0.95 * premium * annuity, SUM) * worth
    targets = (np.cumsum(values[::-1])[::-1] / worth + 3000 * to_come / to_come[0])[1:]
    streams = (Stream(12, False, annuity, PREMIUMS),)
    years = Years(0.04, np.full(20, 12), 1 - p, np.zeros(20, bool), streams)
    amounts = {Item.PREMIUM: np.full(20, premium), Item.DEATH_BENEFIT: np.full(20, SUM)}
    amounts[Item.PREMIUM_EXPENSE] = -0.05 * amounts[Item.PREMIUM]
    rules = SystemRules(coi_decimals=5, load_decimals=4, round_entries=True, max_coi_rate=83.33333)
    plan = rules.plan(Standard(years).plan(amounts), years.q, 50 + np.arange(20))

    opening = Reopening(np.array([5]), np.array([1413.01]))
    fit = fit_charges(rules, plan, targets, np.array([0]), opening)
    assert premium == pytest.approx(3848.5739, abs=5e-5)
    assert 1000 * fit.plan.coi_rate[:2] == pytest.approx([0.10078, 0.11100], abs=1e-12)
    assert fit.plan.load_share[:2].tolist() == [0.0499, 0.0499]
    assert fit.plan.monthly_charge[:2].tolist() == [20.60, 18.19]
    assert fit.openings[1:3].tolist() == [3391.28, 6910.79]


def cents(amount):
    return float(Decimal(f"{amount:.8f}").quantize(Decimal("0.01"), ROUND_HALF_UP))


def closing(rules, plan, k, balance, gone, charge):
    book, r = cents if rules.round_entries else float, (1 + plan.credited_rate[k]) ** (1 / 12)
    months = plan.months[k]

    def due(yearly, frequency, month, arrears=False):
        first = month - month % (12 // frequency)
        after = min(first + 12 // frequency, months)
        return book(yearly * (after - first) / 12) * (month == (after - 1 if arrears else first))

    for month in range(gone, months):
        premium = due(plan.premium[k], plan.frequency, month)
        drawn = due(plan.annuity[k], plan.annuity_frequency, month, plan.arrears)
        balance += premium - book(premium * plan.load_share[k]) - drawn * (not plan.arrears)
        counted = max(0, balance - charge * rules.at_risk.after_charges)
        benefit = plan.death_benefit[k]
        if rules.corridor and benefit > 0:
            benefit = max(benefit, plan.corridor[k] * counted)
        at_risk = max(0, benefit / (r if rules.at_risk.discounted else 1) - counted)
        balance -= charge + book(plan.coi_rate[k] * at_risk)
        if balance > 0 or rules.negative_account == "earns-interest":
            balance += book(balance * (r - 1))
        balance = book(balance - drawn * plan.arrears)
    return balance


@pytest.mark.parametrize("seed", range(24))
def test_each_charge_is_the_largest_that_reaches_its_target(seed):
    """Targets are drawn at random, so the accounts cross every floor and the corridor."""
    rng, count = np.random.default_rng(seed), 90
    rules = SystemRules(
        AtRisk(*(rng.random(2) < 0.5).tolist()),
        coi_decimals=rng.choice([None, 2, 5]),
        load_decimals=rng.choice([None, 3]),
        round_entries=seed % 3 > 0,
        max_coi_rate=rng.choice([None, 83.33333]),
        corridor=Corridor(41, (1.3, 1.05)) if seed % 2 else None,
        negative_account=rng.choice(["earns-interest", "no-interest", "lapses"]),
        negative_charge=seed % 4 > 0,
    )
    months, q = rng.choice([12, 12, 12, 7, 1], count), rng.choice([0, 0.001, 0.4, 0.999], count)
    streams = (
        Stream(int(rng.choice([1, 4, 12])), False, 0.9 * months / 12, PREMIUMS),
        Stream(int(rng.choice([1, 2, 12])), seed % 5 < 2, 0.9 * months / 12, ANNUITIES),
    )
    interest = rng.choice([0.035, 0, -0.01], count)
    years = Years(interest, months, q * months / 12, np.zeros(count, bool), streams)
    amounts = {
        Item.PREMIUM: rng.choice([0, 4000.123], count),
        Item.ANNUITY: rng.choice([0, -9000.456], count),
        Item.DEATH_BENEFIT: rng.choice([0, SUM, SUM], count),
    }
    standard = Standard(years, rules.at_risk).plan(amounts)
    plan = rules.plan(standard, q, rng.integers(39, 44, count))
    targets, first = rng.uniform(-0.2, 1.2, count) * SUM, np.array([0, 1, 4, *range(10, count, 4)])
    opening = Reopening(rng.integers(0, months[first]), targets[first - 1].round(2))
    fit = fit_charges(rules, plan, targets, first, opening)

    for k, charge in enumerate(fit.plan.monthly_charge):
        gone = 0
        if k in first:
            gone, balance = (each[first.tolist().index(k)] for each in opening)
        assert fit.openings[k] == pytest.approx(balance, abs=1e-5)
        balance = fit.openings[k]  # or a year that few survive would magnify the last digit
        more = closing(rules, plan, k, balance, gone, charge + 0.01)
        balance = closing(rules, plan, k, balance, gone, charge)
        assert charge >= 0 or rules.negative_charge
        if charge == 0 and not rules.negative_charge:
            assert more < targets[k]
        elif rules.round_entries:
            assert charge == cents(charge) and more < targets[k] <= balance + 1e-6
            assert fit.bound[k] == pytest.approx(max(0.5, balance - more))
        else:
            assert balance == pytest.approx(targets[k], abs=1e-5)


def test_a_rate_is_rounded_before_it_is_capped():
    rules = SystemRules(coi_decimals=2, max_coi_rate=83.33333)
    q = 1 - (1 + np.array([0.000125, 0.000124999, 0.083331, 0.5])) ** -12
    assert rules.coi_per_thousand(q).tolist() == [0.13, 0.12, 83.33, 83.33333]


def test_a_corridor_leaves_a_policy_with_no_death_benefit_alone():
    years = Years(0.0, np.full(2, 12), np.full(2, 0.1), np.zeros(2, bool))
    plan = Standard(years).plan({Item.DEATH_BENEFIT: np.array([0.0, 1.0])})
    plan = replace(plan, corridor=np.full(2, 2.5), monthly_charge=np.zeros(2))
    cost = roll_plan(plan, np.full(2, 1000.0)).entries["risk_charge"][0]
    assert cost == pytest.approx([0, -1500 * (0.9 ** (-1 / 12) - 1)])
