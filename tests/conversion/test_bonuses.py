"""Bonus sums, bonuses to come, deposits and loans, against direct sums."""

import numpy as np
import polars as pl
import pytest
from direct_sums import MODELS_AND_CHARGES, Sums, assert_ledger_holds, changes, endowment
from reference import SUM, assert_close, assert_reconciled, rows_of, tariff

AT_40 = Sums.of(40)
POLICY = {"issue_age": 40, "elapsed_months": 60}
COMPOUND = {"yearly": "0.02 * (sum_insured + bonus_sum)", "use": "sum"}
TABLES = {"annual": True, "ledger": True}
YEARS = np.arange(6, 21)
UNIT = np.array([AT_40.either(t, 20) for t in YEARS])
BASIC = np.array([SUM * AT_40.reserve(t, 20) for t in YEARS])
COUPLE = {"issue_age2": 35}
PIECES = {
    "endowment": (endowment(death={"paid": "immediately", "amount": [1, 2]}), {}),
    "whole life": (tariff(death={}, premiums={"term": 20}), {}),
    "annuity": (tariff(deferral=8, annuity={"frequency": 12, "guaranteed": 5}), {}),
    "joint": (endowment(lives="joint"), COUPLE),
    "last survivor": (endowment(lives="last-survivor"), COUPLE),
    "widowed": (endowment(lives="last-survivor"), COUPLE | {"alive": "second"}),
    "reversionary": (tariff(lives="reversionary", annuity={}, premiums={"term": 20}), COUPLE),
    "paid-up": (endowment(), {"paid_up": True}),
    "short period": (endowment(term={"months": 127}), {}),
    "two bases": (endowment(reserve={"method": "fpt", "basis": {"interest": 0.02}}), {}),
    "causes": (endowment(basis={"causes": {"ill": {"rate": 0.01}}}, causes={"ill": {}}), {}),
}


@pytest.mark.parametrize("name", PIECES)
def test_a_bonus_sum_is_a_paid_up_piece_of_the_same_policy(convert, name):
    product, own = PIECES[name]
    plain = POLICY | own | {"elapsed_months": 65}
    piece = plain | {"paid_up": True, "sum_insured": 7000.0}
    conversion = convert(product, plain | {"bonus_sum": 7000}, plain, piece, **TABLES)
    assert_reconciled(conversion)
    for table, columns in [
        (conversion.results, ["conventional_reserve", "account_value", "death_benefit", "premium"]),
        (conversion.annual, ["closing_reserve", "death_benefit", "annuity"]),
        (conversion.ledger, ["closing", "risk_charge", "annuity"]),
    ]:
        whole, first, second = (rows_of(table, n).select(columns).to_numpy() for n in (1, 2, 3))
        assert_close(whole, first + second, columns)
    assert_close(conversion.results["paid_up_sum"][0], conversion.results["paid_up_sum"][1])


@pytest.mark.parametrize("name", ["whole life", "annuity", "last survivor", "paid-up", "two bases"])
def test_bonuses_to_come_reconcile_on_any_contract(convert, name):
    product, own = PIECES[name]
    conversion = convert(product | {"bonus": COMPOUND}, POLICY | own, **TABLES)
    assert_reconciled(conversion)
    assert_ledger_holds(conversion.ledger)
    assert_close(conversion.annual["bonus_sum"][:5], SUM * (1.02 ** np.arange(1, 6) - 1))


@pytest.mark.parametrize("bears", [False, True])
def test_a_bonus_sum_bears_a_paid_up_policys_expenses_only_if_told(convert, bears):
    expenses = [
        {"kind": "administration", "rate": "0.003 if paid_up else 0.001", "per": "sum-insured"},
        {"kind": "collection", "rate": 0.005, "per": "sum-insured"},
        {"kind": "administration", "rate": 40, "per": "policy"},
        {"kind": "annuity", "rate": 0.02, "per": "annuity"},
    ]
    product = tariff(0.05, "sult", term=20, deferral=10, annuity={}, expenses=expenses)
    product["bonus"] = {"expenses": bears}
    accounts = convert(product, POLICY | {"bonus_sum": 1000}, POLICY).results["account_value"]
    unit = AT_40.annuity(5, 15, lambda k: (k >= 10) * (1 + 0.02 * bears) + 0.003 * bears)
    assert_close(accounts[0] - accounts[1], 1000 * unit)


@pytest.mark.parametrize(("model", "charge"), MODELS_AND_CHARGES)
def test_a_compound_bonus_reconciles_with_no_true_up(convert, model, charge):
    held = 104_000 * 1.02 ** (YEARS - 5) - SUM
    product, policy = endowment(bonus=COMPOUND), POLICY | {"bonus_sum": 4000}
    conversion = convert(product, policy, model=model, charge=charge, ledger=True, true_up=False)
    assert_reconciled(conversion)
    assert_close(conversion.ledger["closing"][11::12], BASIC + held * UNIT)


def test_a_compound_bonus_with_a_loan(convert):
    product = endowment(bonus=COMPOUND, loan={"interest": "8%"}, surrender={"factor": 0.9})
    policy = POLICY | {"elapsed_months": 63, "bonus_sum": 4000, "loan": 9000}
    conversion = convert(product, policy, **TABLES)
    annual, result = conversion.annual, conversion.results.row(0, named=True)
    before, after = (104_000 * 1.02 ** (YEARS - first) - SUM for first in (6, 5))
    loan = 9000 * 1.08 ** (YEARS - 5.25)
    for column, expected in {
        "bonus_declared": after - before,
        "bonus": (after - before) * UNIT,
        "bonus_sum": after,
        "loan": loan,
        "closing_reserve": BASIC + before * UNIT,
        "account": BASIC + before * UNIT,
        "death_benefit": SUM + before - loan,
    }.items():
        assert_close(annual[column], expected, column)
    assert_close(annual["opening_reserve"][1:], (BASIC + after * UNIT)[:-1])
    assert_close(annual["surrender_value"][:-1], (0.9 * (BASIC + after * UNIT) - loan)[:-1])
    assert_close(annual["paid_up_sum"][:-1], (0.9 * BASIC / UNIT)[:-1])
    assert annual.select("surrender_value", "paid_up_sum").row(-1) == (None, None)
    assert_close([result["bonus_sum"], result["loan"]], [4000, 9000])
    assert_close(result["death_benefit"], 95_000)
    assert_close(result["surrender_value"], 0.9 * result["account_value"] - 9000)
    assert result["loan_exceeds_at"] is None
    assert_ledger_holds(conversion.ledger)


def test_additions_buy_bonus_sum_at_its_reserve(convert):
    product = endowment(bonus={"yearly": 300, "use": "additions"})
    annual = convert(product, POLICY, annual=True).annual
    assert_close(annual.select("bonus_declared", "bonus"), 300)
    assert_close(annual["bonus_sum"], np.cumsum(300 / UNIT))


def test_additions_buy_nothing_where_a_unit_has_no_reserve(convert):
    product = tariff(term=7, death={}, bonus={"yearly": 30, "use": "additions"})
    annual = convert(product, POLICY, annual=True).annual
    assert_close(annual["bonus"], [30, 0])
    assert annual["bonus_sum"][0] == annual["bonus_sum"][1]


@pytest.mark.parametrize("use", ["deposit", "cash"])
def test_money_bonuses_stand_beside_the_account(convert, use):
    product = endowment(bonus={"yearly": "10 * t", "use": use, "deposit_interest": 0.03})
    policy = POLICY | {"elapsed_months": 66, "bonus_deposit": 500}
    conversion = convert(product, policy, **TABLES)
    added = 10 * YEARS * (use == "deposit")
    deposit = 1.03**YEARS * (500 / 1.03**5.5 + np.cumsum(added / 1.03**YEARS))
    annual = conversion.annual
    assert_close(annual["bonus_declared"], 10 * YEARS)
    assert_close(annual["bonus_deposit"], deposit)
    assert_close(annual["death_benefit"], SUM + deposit - added)
    assert_close(annual["surrender_value"][:-1], (BASIC + deposit)[:-1])
    assert_close(conversion.ledger["closing"][5::12], BASIC)
    assert_close(conversion.results.select("bonus_deposit", "death_benefit"), [[500, 100_500]])


def test_a_bonus_reads_the_values_just_before_it_and_the_ended_years_interest(convert):
    rates = [0.05] * 5 + [0.04, 0.03, 0.02]
    sums, formula = Sums.of(40, rates), "(0.06 - interest) * reserve + age + 0.5 * bonus_deposit"
    bonus = {"yearly": formula, "use": "deposit", "deposit_interest": 0.1}
    annual = convert(endowment(rates, bonus=bonus), POLICY, annual=True).annual
    first = 0.02 * SUM * sums.reserve(6, 20) + 46
    second = 0.03 * SUM * sums.reserve(7, 20) + 47 + 0.55 * first
    assert_close(annual["bonus_declared"][:2], [first, second])


def test_a_short_period_earns_no_bonus(convert):
    product = endowment(
        term={"months": 90}, bonus={"yearly": 100, "use": "sum"}, loan={"interest": 0.1}
    )
    conversion = convert(product, POLICY | {"loan": 100}, **TABLES)
    assert_close(conversion.annual["bonus_sum"], [100, 200, 200])
    assert_close(conversion.annual["loan"][-1], 100 * 1.1**2.5)
    assert_close(conversion.ledger["closing"][-1], SUM + 200)


def test_future_bonuses_can_be_left_out(convert):
    policy = POLICY | {"bonus_sum": 4000}
    conversion = convert(endowment(bonus=COMPOUND), policy, future_bonus=False, **TABLES)
    assert "bonus" not in conversion.ledger.columns
    assert_close(conversion.annual["bonus_sum"], 4000)
    assert_close(conversion.ledger["closing"][11::12], BASIC + 4000 * UNIT)


def test_a_negative_bonus_may_not_take_more_than_is_held(convert):
    product = endowment(bonus={"yearly": "-100", "use": "sum"})
    results = convert(product, *(POLICY | {"bonus_sum": held} for held in (1500, 1400))).results
    assert results["status"].to_list() == ["ok", "rejected"]


@pytest.mark.parametrize("true_up", [True, False])
@pytest.mark.parametrize(("use", "round_entries"), [("sum", False), ("additions", True)])
def test_rows_add_up_and_chain_through_bonuses_and_changes(convert, use, round_entries, true_up):
    product = endowment(bonus=COMPOUND | {"use": use}, premiums={"frequency": 12})
    events = changes((72, "sum-insured", 120_000), (89, "sum-insured", 90_000), (120, "paid-up"))
    policy = POLICY | {"elapsed_months": 65, "bonus_sum": 1234.56}
    options = {"round_entries": round_entries, "true_up": true_up, "changes": events}
    conversion = convert(product, policy, policy, **options, **TABLES)
    assert conversion.results["status"].to_list() == ["ok", "ok"]
    ledger, annual = conversion.ledger, conversion.annual
    assert_ledger_holds(ledger)
    assert_close(ledger.filter(month=12)["bonus"], annual["bonus"])
    assert_close(ledger.filter(pl.col("month") < 12)["bonus"], 0)
    if round_entries:
        cents = 100 * ledger.select("bonus", "closing").to_numpy()
        assert_close(cents, cents.round())


@pytest.mark.parametrize(("month", "charge"), [(60, "level"), (96, "level"), (101, "annual-end")])
def test_the_bonus_sum_stays_whole_when_premiums_stop(convert, month, charge):
    options = {"changes": changes((month, "paid-up")), "annual": True, "charge": charge}
    product = endowment(surrender={"factor": 0.9}, premiums={"frequency": 12})
    reduced = convert(product, POLICY, **options).annual["closing_reserve"][-1]
    conversion = convert(product | {"bonus": COMPOUND}, POLICY | {"bonus_sum": 4000}, **options)
    assert_reconciled(conversion)
    held, expected = 4000, []
    for year in YEARS:
        held += 0.02 * (held + (SUM if 12 * year <= month else reduced))
        expected.append(held)
    assert_close(conversion.annual["bonus_sum"], expected)
    assert_close(conversion.annual["closing_reserve"][-1], reduced + expected[-2])


@pytest.mark.parametrize(("method", "basis"), [("gross", {}), ("fpt", {"basis": {"interest": 0}})])
def test_a_bonus_sum_does_not_move_the_price_of_a_new_sum(convert, method, basis):
    options = {"changes": changes((89, "sum-insured", 150_000)), "ledger": True}
    product = endowment(premiums={"frequency": 4}, reserve={"method": method} | basis)
    plain = convert(product, POLICY, **options).ledger
    ledger = convert(product | {"bonus": COMPOUND}, POLICY | {"bonus_sum": 4000}, **options).ledger
    assert_close(ledger.select("premium", "alteration"), plain.select("premium", "alteration"))


def test_a_deposit_and_a_loan_run_on_through_a_change(convert):
    bonus = {"yearly": "0 if paid_up else 100", "use": "deposit", "deposit_interest": 0.03}
    product, policy = endowment(bonus=bonus, loan={"interest": 0.06}), POLICY | {"loan": 1000}
    annual = convert(product, policy, changes=changes((89, "paid-up")), annual=True).annual
    assert_close(annual["bonus_deposit"][1:], 203 * 1.03 ** np.arange(14))
    assert_close(annual["loan"], 1000 * 1.06 ** (YEARS - 5))


@pytest.mark.parametrize(
    ("charge", "events"), [("level", []), ("annual-start", [(100, "paid-up")])]
)
def test_the_first_month_in_which_a_loan_overtakes_the_value(convert, charge, events):
    product = endowment(
        bonus=COMPOUND,
        loan={"interest": 0.25},
        surrender={"factor": 0.9},
        premiums={"frequency": 4},
    )
    loans = [9000, 0, 1000, 7000, 12_000, 16_000, 50_000]
    policies = [POLICY | {"elapsed_months": 65, "loan": loan} for loan in loans]
    options = {"changes": changes(*events)} if events else {}
    conversion = convert(product, *policies, ledger=True, charge=charge, **options)
    expected = []
    for number, loan in enumerate(loans, 1):
        value = 0.9 * rows_of(conversion.ledger, number)["opening"].to_numpy()
        over = np.flatnonzero(loan * 1.25 ** (np.arange(len(value)) / 12) > value)
        expected.append(65 + over[0] if len(over) else None)
    assert conversion.results["loan_exceeds_at"].to_list() == expected
    assert len(set(expected)) > 4
    assert set(conversion.results["status"]) == {"ok"}


def test_no_payment_is_negative(convert):
    conversion = convert(endowment(loan={"interest": 0}), POLICY | {"loan": 2e5}, annual=True)
    for table in (conversion.results, conversion.annual[:-1]):
        assert_close(table.select("surrender_value", "death_benefit"), 0)


@pytest.mark.parametrize(("use", "death"), [("sum", 1), ("additions", [1] * 6 + [0.9, 1.2])])
def test_the_flags_say_what_the_ledger_shows(convert, use, death):
    costs = [{"kind": "acquisition", "rate": 0.3, "per": "sum-insured"}]
    bonus = {"yearly": "share * sum_insured", "use": use}
    product = endowment(term=8, death={"amount": death}, bonus=bonus, expenses=costs)
    policies = [
        {"issue_age": 40, "elapsed_months": month, "share": share, "bonus_sum": held}
        for month in (0, 12, 17, 90)
        for share in (0, 0.01, 0.5)
        for held in (0, 40_000)
    ]
    conversion = convert(product, *policies, **TABLES)
    benefits = conversion.annual.select("policy_id", "year", "death_benefit")
    shown = (
        conversion.ledger.join(benefits, ["policy_id", "year"], maintain_order="left")
        .with_columns(held=pl.col("closing") - pl.col("bonus"))
        .group_by("policy_id", maintain_order=True)
        .agg(
            negative_account=pl.min_horizontal("opening", "held").min() < -0.005,
            negative_amount_at_risk=(pl.col("death_benefit") - pl.col("held")).min() < -0.005,
        )
    )
    assert conversion.results.select(shown.columns).rows() == shown.rows()
    assert shown["negative_account"].n_unique() == 2


@pytest.mark.parametrize("form", ["entries", "standard"])
def test_a_paid_up_policy_may_hold_nothing_but_its_bonus_sum(convert, form):
    """A bonus sum is worth what the same paid-up sum is."""
    product = {"basis": {"interest": 0.03, "mortality": "sult"}, "term": 20}
    product["benefits"] = {"death": {}, "maturity": {}}
    policy = {"issue_age": 40, "elapsed_months": 65, "paid_up": True, "sum_insured": 0.0}
    results = convert(
        product,
        policy | {"bonus_sum": 2000},
        policy | {"sum_insured": 2000.0},
        policy,
        policy | {"bonus_sum": 2000, "paid_up": False},
        form=form,
    ).results
    assert results["status"].to_list() == ["ok", "ok", "rejected", "rejected"]
    for name in ("conventional_reserve", "account_value", "surrender_value", "death_benefit"):
        assert results[name][0] == pytest.approx(results[name][1], abs=1e-6)
