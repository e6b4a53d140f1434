"""`by` on each fact, and the faults of a formula, which reject just their own policy."""

from functools import partialmethod

import numpy as np
import polars as pl
import pytest
from direct_sums import Sums, asked, changes, endowment
from polars.testing import assert_frame_equal
from reference import SUM, assert_close, assert_reconciled, tariff

from convert_ul import InputError
from convert_ul.portfolio.pipeline import Portfolio

POLICY = {"issue_age": 40, "sex": "M", "issue_date": "1990-06-01", "elapsed_months": 0}


def test_bands_run_from_their_key_on(convert):
    product = endowment({"by": "issue_year", "from": {1942: "3%", 1987: "3.5%", 1994: "4%"}})
    years = [1942, 1986, 1987, 1993, 1994, 2020, 1941]
    results = convert(product, *(POLICY | {"issue_date": f"{y}-12-31"} for y in years)).results
    expected = [SUM * Sums.of(40, i).premium(20) for i in (0.03, 0.03, 0.035, 0.035, 0.04, 0.04)]
    assert_close(results["premium"][:-1], expected)
    assert results["status"][-1] == "rejected"
    assert "basis.interest" in results["message"][-1]
    assert "1941" in results["message"][-1].replace(",", "")


@pytest.mark.parametrize(
    ("name", "keys", "other"),
    [
        ("issue_age", (40, 41), {"issue_age": 41}),
        ("sex", ("M", "F"), {"sex": "female"}),
        ("issue_year", (1990, 1991), {"issue_date": "1991-01-01"}),
        ("frequency", (1, 12), {"frequency": 12}),
        ("sum_insured", (100_000, 5000), {"sum_insured": 5000}),
        ("term", (20, 15), {"term": 15}),
        ("premium_term", (20, 1), {"premium_term": "single"}),
        ("deferral", (0, 5), {"deferral": 5}),
        ("paid_up", (False, True), {"paid_up": True}),
        ("smoker", (False, True), {"smoker": "Yes"}),
        ("group", ("single", "staff"), {"group": "STAFF"}),
    ],
)
def test_by_picks_what_a_product_of_that_class_alone_gives(convert, name, keys, other):
    first = POLICY | {"smoker": "no", "group": "single", "elapsed_months": 30}
    policies, bases = [first, first | other], [([0.02, 0.03], "ilt"), (0.04, "finnish")]
    rates, tables = (
        {"by": name, "values": {keys[0]: a, keys[1]: b}} for a, b in zip(*bases, strict=True)
    )
    together = convert(endowment(rates, tables), *policies)
    assert_reconciled(together)
    for number, (policy, basis) in enumerate(zip(policies, bases, strict=True)):
        alone = convert(endowment(*basis), policy).results
        for column in ("premium", "account_value", "surrender_value"):
            assert_close(together.results[column][number], alone[column], column)


def test_choices_nest_and_may_settle_the_terms(convert):
    product = endowment(
        {"by": "term", "from": {0: 0.02, 20: {"by": "premium_term", "from": {0: 0.03, 20: 0.04}}}},
        term={"by": "issue_age", "from": {0: 25, 45: {"to_age": 60}}},
        premiums={"term": {"by": "plan", "values": {"short": 10, "full": "life"}}},
    )
    own = [(40, "short", 0.03, 25, 10), (40, "full", 0.04, 25, 25), (45, "full", 0.02, 15, 15)]
    results = convert(product, *({"issue_age": x, "plan": plan} for x, plan, *_ in own)).results
    expected = [Sums.of(x, i).either(0, n) / Sums.of(x, i).annuity(0, m) for x, _, i, n, m in own]
    assert_close(results["premium"], SUM * np.array(expected))


@pytest.mark.parametrize(
    "rate", ["0.03 if paid_up else 0.05", {"by": "paid_up", "values": {True: 0.03, False: 0.05}}]
)
def test_a_reduced_sum_is_priced_as_paid_up(convert, rate):
    policy, events = POLICY | {"elapsed_months": 72}, changes((72, "paid-up"))
    conversion = convert(endowment(rate), policy, changes=events, annual=True)
    assert_reconciled(conversion)
    after = Sums.of(40, 0.03)
    reduced = SUM * Sums.of(40).reserve(6, 20) / after.either(6, 20)
    assert_close(conversion.results["paid_up_sum"], reduced)
    expected = [reduced * after.either(t, 20) for t in range(7, 21)]
    assert_close(conversion.annual["closing_reserve"], expected)


MIXED = endowment(
    {"by": "group", "values": {"a": [0.03, 0.02], "b": "0.01 + issue_age / 2000"}},
    {"by": "sex", "values": {"M": "finnish", "F": "sult"}},
    death={"amount": "multiple"},
    term=8,
    premiums={"frequency": 4},
    expenses=[{"kind": "administration", "rate": "30 if paid_up else 20", "per": "policy"}],
    surrender={"value": "account - 100 / multiple * annuity(age, 3) + bonus_deposit - loan"},
    bonus={
        "yearly": "0.01 * max(0, reserve) + 1000 * q(issue_age - 1)",
        "use": {"by": "group", "values": {"a": "additions", "b": "deposit"}},
        "deposit_interest": 0.02,
    },
    loan={"interest": 0.3},
)


def mixed_policies(count):
    rng = np.random.default_rng(12)
    return [
        {
            "policy_id": f"{number:02}",
            "issue_age": int(rng.choice([30, 55])),
            "sex": str(rng.choice(["M", "F"])),
            "group": "c" if number == 3 else str(rng.choice(["a", "b"])),
            "multiple": 0 if number == 5 else int(rng.choice([1, 2])),
            "elapsed_months": int(rng.choice([0, 24, 29])),
            "bonus_sum": float(rng.choice([0, 500])),
            "loan": float(rng.choice([0, 20_000])),
        }
        for number in range(count)
    ]


def test_no_policy_depends_on_its_neighbours_their_order_or_its_batch(convert, monkeypatch):
    def tables(policies):
        conversion = convert(MIXED, *policies, annual=True)
        results = conversion.results.with_columns(pl.col("message").str.replace(r"line \d+", ""))
        return results.sort("policy_id"), conversion.annual.sort("policy_id", "year")

    policies = mixed_policies(10)
    together, backwards = tables(policies), tables(policies[::-1])
    assert together[0].filter(status="rejected")["policy_id"].to_list() == ["03", "05"]
    monkeypatch.setattr(Portfolio, "batches", partialmethod(Portfolio.batches, size=1))
    for others in (backwards, tables(policies)):
        for ours, theirs in zip(together, others, strict=True):
            assert_frame_equal(ours, theirs, rel_tol=1e-10, abs_tol=1e-6)


FAULTY = "0.01 / divisor"
PLACES = {
    "basis.interest": endowment(FAULTY),
    "reserve.basis.interest": endowment(reserve={"basis": {"interest": FAULTY}}),
    "benefits.death.amount": endowment(death={"amount": FAULTY}),
    "benefits.maturity.amount": endowment(maturity={"amount": FAULTY}),
    "benefits.annuity.amount": tariff(annuity={"amount": FAULTY}),
    "premiums.pattern": endowment(premiums={"pattern": FAULTY}),
    "premiums.tariff": endowment(premiums={"tariff": FAULTY}),
    "premiums.billing.fee": endowment(premiums={"billing": {"fee": FAULTY}}),
    "rate": endowment(expenses=[{"kind": "collection", "rate": FAULTY, "per": "premium"}]),
    "surrender.factor": endowment(surrender={"factor": FAULTY}),
    "surrender.value": endowment(surrender={"value": FAULTY}),
    "paid_up.price": endowment(paid_up={"price": FAULTY}),
    "paid_up.sum": endowment(paid_up={"sum": FAULTY}),
    "bonus.yearly": endowment(bonus={"yearly": FAULTY, "use": "additions"}),
    "inner": endowment(formulas={"inner": FAULTY}, surrender={"value": "1 + inner"}),
}


@pytest.mark.parametrize("place", PLACES)
def test_a_fault_rejects_just_its_policy_and_names_the_formula(convert, place):
    product, tables = PLACES[place], {"annual": True, "ledger": True}
    policies = [POLICY | {"elapsed_months": 30, "divisor": each} for each in ("0", "1", None, "x")]
    conversion = convert(product, *policies, **tables)
    results = conversion.results
    assert results["status"].to_list() == ["rejected", "ok", "rejected", "rejected"]
    assert all(place in results["message"][row] for row in (0, 2, 3)), results["message"].to_list()
    assert results["account_value"].null_count() == 3
    assert {*conversion.annual["policy_id"], *conversion.ledger["policy_id"]} == {"2"}


@pytest.mark.parametrize(
    "place", ["basis.interest", "premiums.tariff", "paid_up.sum", "bonus.yearly"]
)
def test_a_fault_may_leave_no_policy_at_all(convert, place):
    options = {"changes": changes((40, "paid-up")), "annual": True, "ledger": True}
    nobody = convert(PLACES[place], POLICY | {"divisor": 0}, **options)
    assert nobody.results["status"].to_list() == ["rejected"]
    assert nobody.annual.is_empty()
    assert nobody.ledger.is_empty()


def test_what_has_no_value_is_not_guessed(convert):
    faults = [
        ("annuity(40.5, 3)", "whole"),
        ("annuity(40, 2.5)", "whole"),
        ("q(-1)", "age"),
        ("q(121)", "no rate"),
        ("at(reserve, 21)", "at()"),
        ("at(reserve, t - 1)", "at()"),
        ("at(reserve, 1.5)", "at()"),
        ("annuity(40, 3, interest=5)", "interest"),
        ("days", "issue_date"),
        ("days_in_year", "issue_date"),
        ("issue_year", "issue_date"),
        ("sex == 'M'", "sex"),
    ]
    formula = " else ".join(f"({each}) if asked == {n}" for n, (each, _) in enumerate(faults))
    policies = [{"issue_age": 40, "asked": n} for n in range(len(faults))]
    results = asked(convert, f"{formula} else 0", endowment(), *policies)
    assert set(results["status"]) == {"rejected"}
    for message, (_, cause) in zip(results["message"], faults, strict=True):
        assert cause in message


def test_a_branch_that_is_not_taken_cannot_fail(convert):
    product = endowment(surrender={"value": "7 if t == 0 else at(reserve, t - 1) / divisor"})
    results = convert(product, POLICY | {"divisor": None}, POLICY | {"divisor": 0}).results
    assert_close(results["surrender_value"], 7)


def test_premiums_paid_need_the_date_on_which_they_stopped(convert):
    policy = POLICY | {"elapsed_months": 60, "paid_up": True, "premium": 100}
    results = asked(convert, "premiums_paid", endowment(), policy)
    assert results["status"][0] == "rejected"
    assert "paid_up_date" in results["message"][0]


@pytest.mark.parametrize(
    ("product", "words"),
    [
        (endowment(surrender={"value": "resrve"}), "reserve"),
        (endowment(formulas={"a": "b", "b": "a"}, surrender={"value": "a"}), "formulas"),
        (endowment(death={"amount": "reserve"}), "tariff formula"),
        (endowment("interest"), "what it decides"),
        (endowment("insurance(age, 1)"), "what it decides"),
        (endowment(term={"by": "term", "values": {10: 10, 20: 20}}), "cannot pick term"),
        (endowment({"by": "age", "from": {0: 0.03}}), "age"),
        (endowment(surrender={"value": "at(loan, 1)"}), "inside at"),
        (endowment(paid_up={"price": "reserve", "sum": "reserve"}), "not both"),
    ],
)
def test_what_is_wrong_for_every_policy_stops_the_run(convert, product, words):
    with pytest.raises(InputError, match=words) as raised:
        convert(product, POLICY)
    assert "tariff.yaml" in str(raised.value)


@pytest.mark.parametrize(
    ("column", "key"), [("loan", "loan.interest"), ("bonus_deposit", "bonus.deposit_interest")]
)
def test_a_balance_needs_its_rate(convert, column, key):
    results = convert(endowment(), *(POLICY | {column: held} for held in (0, None, 10, -1))).results
    assert results["status"].to_list() == ["ok", "ok", "rejected", "rejected"]
    assert key in results["message"][2]
