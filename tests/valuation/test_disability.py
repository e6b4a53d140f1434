"""Disability: both states' reserves against Thiele's equation, twins and a published basis."""

import math
import random

import numpy as np
import pytest
import yaml
from direct_sums import MODELS_AND_CHARGES, Sums
from numpy.testing import assert_allclose
from reference import CLAIM_PARTS, LOADINGS, SUM, assert_close, assert_reconciled, rows_of, tariff
from thiele import (
    G82_DEATH,
    G82_INCIDENCE,
    IMPAIRED,
    INCIDENCE,
    RATES,
    RECOVERY,
    Thiele,
    cover,
    force_of,
)

from convert_ul import InputError
from convert_ul.basis.states import _Years
from convert_ul.files.products.product_file import read_tariff
from convert_ul.product.cells import Cells, Leg, Life, Variant
from convert_ul.valuation.disability import States
from convert_ul.valuation.valued import valuation_of

ACTIVE, DISABLED = BOTH = [{"issue_age": 50, "disabled": state} for state in (False, True)]
FIGURES = ["gross_premium", "net_premium", "conventional_reserve", "death_benefit"]


def yearly_rate(law, age):
    growth = (law["c"] - 1) / math.log(law["c"])
    return -math.expm1(-law["a"] - law["b"] * law["c"] ** age * growth)


def assert_follows(conversion, expected, premium):
    """`expected` has both reserves on each anniversary, and at the end."""
    assert_reconciled(conversion)
    assert_allclose(conversion.results["gross_premium"], premium, rtol=1e-9)
    for state in (0, 1):
        annual = rows_of(conversion.annual, state + 1)
        found = [*annual["opening_reserve"], annual["closing_reserve"][-1]]
        assert_allclose(found, np.asarray(expected)[:, state], rtol=1e-9, atol=1e-4)


def assert_follows_thiele(conversion, thiele):
    premium = thiele.premium
    reserves = thiele.reserves(premium)
    assert_follows(conversion, [*reserves[:-1:12], reserves[-1]], premium)


def test_the_danish_g82_basis(convert):
    continuous = {"frequency": 12, "valued_as": "continuous"}
    product = {
        "basis": {"interest": 0.045, "mortality": G82_DEATH},
        "term": {"to_age": 65},
        "disability": {"incidence": G82_INCIDENCE, "waives_premiums": True, "annuity": continuous},
        "premiums": continuous,
        "expenses": [{"kind": "collection", "rate": 0.11, "per": "premium"}],
    }
    policies = [each | {"issue_age": 30, "elapsed_months": 120} for each in BOTH]
    results = convert(product, *policies).results
    assert_allclose(results["gross_premium"], 2_864.52, atol=0.005)
    assert_allclose(results["conventional_reserve"], [15_621.39, 1_427_300.94], atol=0.005)
    assert_allclose(results["premium_in_force"], [2_864.52, 0], atol=0.005)


def random_cover(seed):
    pick = random.Random(seed).choice

    def valued_as():
        return pick(["instalments", "instalments", "annual", "continuous"])

    dates = {"frequency": pick([1, 2, 4, 12]), "timing": pick(["advance", "arrears"])}
    own = {key: pick([value, value, None]) for key, value in RATES.items()}
    own["waives_premiums"] = pick([True, False])
    own["annuity"] = dates | {"valued_as": valued_as(), "amount": 0.3, "until": pick([3, 9])}
    return cover(
        own,
        term=4,
        deferral=2,
        death=pick([None, *({"paid": paid, "amount": 2} for paid in CLAIM_PARTS)]),
        annuity=pick([None, dates | {"valued_as": valued_as(), "amount": 0.1}]),
        premiums={"frequency": pick([1, 4, 12]), "valued_as": valued_as(), "term": pick([2, 4])},
        expenses=[{"kind": "collection", "rate": 0.05, "per": "premium"}],
    )


@pytest.mark.parametrize("seed", range(len(MODELS_AND_CHARGES)))
def test_both_reserves_follow_thieles_equation_and_both_accounts_reconcile(convert, seed):
    product, (model, charge) = random_cover(seed), MODELS_AND_CHARGES[seed]
    conversion = convert(product, *BOTH, annual=True, model=model, charge=charge)
    assert_follows_thiele(conversion, Thiele(product, 50))
    assert_reconciled(convert(product, *BOTH, form="standard"))


def test_a_table_has_a_constant_force_and_no_moves_past_its_end(convert, tmp_path):
    rates = {50: 0.02, 51: 0.05, 52: 0.04}
    (tmp_path / "i.csv").write_text("age,q\n" + "".join(f"{x},{q}\n" for x, q in rates.items()))
    product = cover({"incidence": {"table": "i.csv"}}, term=5)
    forces = {"incidence": lambda age, _: -math.log1p(-rates.get(age, 0.0))}
    assert_follows_thiele(convert(product, *BOTH, annual=True), Thiele(product, 50, forces))
    (message,) = convert(product, ACTIVE | {"issue_age": 49}).results["message"]
    assert "i.csv has no rate for age 49" in message


def test_a_last_age_ends_the_moves_and_does_not_make_them_certain(convert):
    product = cover({"incidence": INCIDENCE | {"last_age": 51}}, term=4)
    forces = {"incidence": lambda age, time: force_of(INCIDENCE)(age + time) * (age <= 51)}
    assert_follows_thiele(convert(product, *BOTH, annual=True), Thiele(product, 50, forces))


def test_a_rating_is_for_both_mortalities_and_not_for_the_moves(convert):
    def rated(law):
        def force(age, time):
            q = yearly_rate(law, age + 3)
            return force_of(law)(age + 3 + time) * math.log1p(-2 * q) / math.log1p(-q)

        return force

    product, policies = cover(term=4), [each | {"age_shift": 3, "q_multiple": 2} for each in BOTH]
    forces = {"death": rated(G82_DEATH), "mortality": rated(IMPAIRED)}
    assert_follows_thiele(convert(product, *policies, annual=True), Thiele(product, 50, forces))


def test_a_short_last_period_takes_its_share_of_each_rate(convert):
    def shortened(law):
        def force(age, time):
            hazard = law["a"] * 7 / 12
            hazard += law["b"] * law["c"] ** age * (law["c"] ** (7 / 12) - 1) / math.log(law["c"])
            scale = -math.log1p(-7 / 12 * yearly_rate(law, age)) / hazard if age == 52 else 1
            return scale * force_of(law)(age + time)

        return force

    product = cover({"annuity": {"frequency": 2, "timing": "arrears"}}, term={"months": 31})
    forces = {name: shortened(law) for name, law in (RATES | {"death": G82_DEATH}).items()}
    assert_follows_thiele(convert(product, *BOTH, annual=True), Thiele(product, 50, forces))


@pytest.mark.parametrize("rates", ["single-cause", "dependent"])
def test_at_the_years_end_each_state_is_a_life_with_two_causes(convert, rates):
    own = {"starts": "year-end", "annuity": {"amount": 0.2}}
    product = cover(own, premiums={}, basis={"rates": rates})

    def values(share, premium):
        found = [np.full(2, share * SUM)]
        for age in reversed(range(50, 58)):
            dying, moving = (
                np.array([yearly_rate(law, age) for law in laws])
                for laws in ((G82_DEATH, IMPAIRED), (INCIDENCE, RECOVERY))
            )
            if rates == "single-cause":
                staying = (1 - dying) * (1 - moving)
                dying, moving = (
                    (1 - staying) * np.log1p(-each) / np.log(staying) for each in (dying, moving)
                )
            later = dying * share * SUM + moving * found[0][::-1] + (1 - dying - moving) * found[0]
            found.insert(0, np.array([-premium, 0.2 * share * SUM]) + later / 1.04)
        return found

    premium = values(1, 0)[0][0] / -values(0, 1)[0][0]
    assert_follows(convert(product, *BOTH, annual=True), values(1, premium), premium)


@pytest.mark.parametrize("starts", ["immediately", "year-end"])
@pytest.mark.parametrize("method", ["gross", "net", "zillmer", "fpt"])
@pytest.mark.parametrize("term", [20, {"months": 127}, "life"], ids=str)
def test_with_no_incidence_an_active_life_is_an_ordinary_one(convert, starts, method, term):
    plain = tariff(
        0.04,
        "sult",
        term=term,
        death={"paid": "month-end", "approximation": "exact", "premium_refund": True},
        premiums={"frequency": 4, "approximation": "exact", "term": 10},
        expenses=LOADINGS,
        reserve={"method": method, "basis": {"interest": [0.02, 0.03]}},
    )
    own = {"starts": starts, "waives_premiums": True, "annuity": {}, "recovery": RECOVERY}
    policies = [{"issue_age": 40, "elapsed_months": months} for months in (0, 77)]
    twin, found = convert(plain, *policies), convert(plain | {"disability": own}, *policies)
    assert_reconciled(found)
    for name in [*FIGURES, "account_value", "surrender_value", "paid_up_sum"]:
        assert_allclose(found.results[name], twin.results[name], rtol=1e-9, atol=1e-5)


@pytest.mark.parametrize("death", [{"paid": "immediately"}, {"plus_reserve": True}], ids=str)
def test_with_nothing_that_depends_on_the_state_both_reserves_are_the_ordinary_one(convert, death):
    exact = {"approximation": "exact"}
    plain = tariff(
        0.04,
        G82_DEATH,
        term=20,
        deferral=12,
        death=death | exact,
        maturity={},
        annuity={"amount": 0.1, "frequency": 4, "timing": "arrears", "valued_as": "complete"}
        | exact,
        premiums={"frequency": 12} | exact,
        expenses=LOADINGS,
    )
    policies = [each | {"elapsed_months": 89, "bonus_sum": 500.0} for each in BOTH]
    twin = convert(plain, *policies)
    found = convert(
        plain | {"disability": {"incidence": INCIDENCE, "recovery": RECOVERY}}, *policies
    )
    assert_reconciled(found)
    for name in FIGURES:
        assert_close(found.results[name], twin.results[name], name)


def test_a_running_claim_with_no_moves_is_a_life_annuity(convert):
    own = {"mortality": "ilt", "annuity": {"until": {"to_age": 65}}}
    product = {"basis": {"interest": 0.05, "mortality": "sult"}, "term": 30, "disability": own}
    results = convert(product, *(each | {"elapsed_months": 48} for each in BOTH)).results
    assert_close(
        results["conventional_reserve"], [0, SUM * Sums.of(50, 0.05, "ilt").annuity(4, 11)]
    )


@pytest.mark.parametrize("starts", ["immediately", "year-end"])
def test_the_table_ends_for_both_states_when_almost_nobody_stays_in_one(convert, starts):
    own = {"incidence": G82_INCIDENCE, "starts": starts}
    product = cover(own, term="life", maturity=None, death={"paid": "immediately"})
    policies = [each | {"issue_age": 95, "sum_insured": 1e6} for each in BOTH]
    conversion = convert(product, *policies, annual=True)
    assert_reconciled(conversion)

    def staying(age):
        return (1 - yearly_rate(G82_DEATH, age)) * (1 - yearly_rate(G82_INCIDENCE, age))

    last_age = next(age for age in range(95, 120) if staying(age) < 1e-6)
    last = conversion.annual.filter(attained_age=last_age)
    assert conversion.results["term"].to_list() == [last_age - 94] * 2
    assert_close(last["closing_reserve"], 1e6 * 0.04 / math.log(1.04))


@pytest.mark.parametrize("starts", ["immediately", "year-end"])
@pytest.mark.parametrize("form", ["entries", "standard"])
def test_an_error_in_what_a_move_releases_fails_the_reconciliation(
    convert, monkeypatch, starts, form
):
    product, right = cover({"starts": starts}), States.released_by_a_move
    sound = convert(product, *BOTH, form=form).results
    monkeypatch.setattr(States, "released_by_a_move", lambda *each: 1.0001 * right(*each))
    spoilt = convert(product, *BOTH, form=form).results
    assert sound["status"].to_list() == ["ok"] * 2
    assert spoilt["status"].to_list() == ["differs"] * 2
    assert_close(spoilt["gross_premium"], sound["gross_premium"])


def test_an_error_in_the_chances_of_the_states_fails_the_reconciliation(convert, monkeypatch):
    right = _Years._reached.func
    spoilt = property(lambda years: right(years)._replace(edges=1.0001 * right(years).edges))
    monkeypatch.setattr(_Years, "_reached", spoilt)
    assert convert(cover(), *BOTH).results["status"].to_list() == ["differs"] * 2


@pytest.mark.parametrize("seed", range(4))
def test_a_states_value_within_the_year_is_thieles(tmp_path, seed):
    product = random_cover(seed)
    (tmp_path / "p.yaml").write_text(yaml.dump(product))
    built, one = read_tariff(tmp_path / "p.yaml").first, np.ones(1, dtype=int)
    frequencies = built.definition.premiums.frequency, built.definition.annuity.frequency
    life = Life(50 * one, 0 * one, 0 * one, 0.0 * one, 1.0 * one, 0 * one)
    cells = Cells((life,), 48 * one, product["premiums"]["term"] * one, 2 * one, 12 * one)
    active = valuation_of(Variant(built, (None,), (0,), False, *frequencies), cells)
    weights, expected = {Leg.SUM: SUM, Leg.PREMIUM: 9_000}, Thiele(product, 50).reserves(9_000)
    for state in (0, 1):
        units = active.in_state(bool(state)).prospective(*np.divmod(np.arange(48), 12))
        found = sum(weights[leg] * unit for leg, unit in units.items())
        assert_allclose(found, expected[:-1, state], rtol=1e-9, atol=1e-4)


@pytest.mark.parametrize(
    "amount", ["0.5 if disabled else 1", {"by": "disabled", "values": {"yes": "50%", "no": 1}}]
)
def test_a_benefit_may_read_the_state(convert, amount):
    """Half the cover while disabled is worth the mean of all of it and of none."""
    policies = [each | {"elapsed_months": 24, "premium": 9_000.0} for each in BOTH]
    half, whole, none = (
        convert(cover(death={"amount": each}), *policies)
        for each in (amount, 1, "0 if disabled else 1")
    )
    assert_reconciled(half)
    assert_close(half.results["death_benefit"], [SUM, SUM / 2])
    reserves = [each.results["conventional_reserve"] for each in (half, whole, none)]
    assert_close(reserves[0], (reserves[1] + reserves[2]) / 2)
    assert (reserves[2] < reserves[1]).all()


def test_a_benefit_on_death_while_active_alone_is_that_of_two_causes(convert):
    own = {"starts": "year-end", "recovery": None, "annuity": None}
    in_states = cover(own, death={"amount": "0 if disabled else 1"}, maturity=None)
    causes = {"causes": {"disablement": {"mortality": INCIDENCE}}}
    as_a_cause = tariff(0.04, G82_DEATH, basis=causes, term=8, death={}, premiums={"frequency": 12})
    policy = {"issue_age": 50, "elapsed_months": 41}
    found, twin = (convert(each, policy).results for each in (in_states, as_a_cause))
    for name in [*FIGURES, "account_value"]:
        assert_close(found[name], twin[name], name)


def test_plus_reserve_pays_the_active_reserve_in_both_states(convert):
    conversion = convert(cover(death={"plus_reserve": True}), *BOTH, annual=True)
    assert_reconciled(conversion)
    paid = SUM + rows_of(conversion.annual, 1)["closing_reserve"]
    listed = convert(cover(death={"amount": (paid / SUM).to_list()}), *BOTH, annual=True)
    for name in ("opening_reserve", "death_benefit"):
        assert_close(conversion.annual[name], listed.annual[name])


@pytest.mark.parametrize("method", ["gross", "zillmer", "fpt"])
def test_plus_reserve_pays_the_tariffs_active_reserve_under_two_bases(convert, method):
    policies = [each | {"elapsed_months": 29} for each in BOTH]
    one, two = (
        convert(cover(death={"plus_reserve": True}, expenses=LOADINGS, reserve=reserve), *policies)
        for reserve in ({"method": method}, {"method": method, "basis": {"interest": 0.01}})
    )
    assert_reconciled(two)
    assert_close(two.results["death_benefit"], one.results["death_benefit"][0])


def test_the_disability_annuity_bears_the_annuitys_expenses(convert):
    expense = [{"kind": "annuity", "rate": 0.05, "per": "annuity"}]
    loaded = convert(cover(expenses=expense), *BOTH, annual=True)
    larger = convert(cover({"annuity": {"amount": 0.21, "frequency": 12}}), *BOTH, annual=True)
    assert_close(loaded.annual["closing_reserve"], larger.annual["closing_reserve"])


def test_the_standard_form_charges_for_insurance_at_the_rate_of_death_alone(convert):
    product = cover(
        {"annuity": None}, death={"amount": 5}, maturity=None, premiums={"term": "single"}
    )
    ledger = convert(product, *BOTH, form="standard", ledger=True).ledger.filter(year=1, month=1)
    monthly = [1 - (1 - yearly_rate(law, 50)) ** (1 / 12) for law in (G82_DEATH, IMPAIRED)]
    assert_allclose(ledger["q_month"], monthly, rtol=1e-10)


def test_the_column_is_read_only_for_a_product_with_disability(convert):
    plain = tariff(death={"amount": "2 if disabled == 'partly' else 1"}, term=5)
    results = convert(plain, *({"issue_age": 50, "disabled": each} for each in ("partly", "yes")))
    assert results.results["death_benefit"].to_list() == [2 * SUM, SUM]
    (message,) = convert(cover(), {"issue_age": 50, "disabled": "partly"}).results["message"]
    assert "disabled 'partly' should be true or false" in message


@pytest.mark.parametrize(
    ("product", "keys"),
    [
        (cover(lives="joint"), ["disability", "lives: joint"]),
        (cover(basis={"causes": {"lapse": {"rate": 0.1}}}), ["disability", "basis.causes"]),
        (
            cover(annuity={"guaranteed": 5, "frequency": 12}),
            ["disability", "benefits.annuity.guaranteed"],
        ),
        (cover({"waiting_period": 3}), ["disability", "waiting_period"]),
        (cover({"recovery": {"table": "select.csv"}}), ["disability.recovery", "select"]),
        (cover({"incidence": {"table": "select.csv"}}), ["disability.incidence", "select"]),
        (cover(annuity={"frequency": 4}), ["disability.annuity", "benefits.annuity"]),
        (cover(basis={"rates": "dependent"}), ["basis.rates", "disability.starts"]),
        (cover(basis={"interest": "0.03 if disabled else 0.02"}), ["basis.interest", "disabled"]),
        (cover(surrender={"by": "disabled", "values": {"true": {}}}), ["surrender", "each state"]),
    ],
)
def test_a_combination_that_is_not_offered_is_refused_by_both_its_keys(
    convert, tmp_path, product, keys
):
    rows = "".join(f"{age},0.01,0.02,0.03\n" for age in range(40, 70))
    (tmp_path / "select.csv").write_text("age,q[x],q[x]+1,q(x+2)\n" + rows)
    with pytest.raises(InputError) as refusal:
        convert(product, ACTIVE)
    assert all(key in str(refusal.value) for key in keys), refusal.value
