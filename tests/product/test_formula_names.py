"""Each name and function that a formula can read, against direct sums and the calendar."""

from datetime import date

import numpy as np
import pytest
from direct_sums import Sums, asked, changes, each_of, endowment, values_of
from reference import SULT, SUM, assert_close, life, survivors, tariff

AT_40 = Sums.of(40)
PREMIUM = SUM * AT_40.premium(20)
RATES = [0.06, 0.05, 0.04, 0.01, 0.03]
WHOLE_LIFE = tariff(0.05, "sult", death={})


def test_each_name(convert):
    expected = [
        ("t", 7),
        ("age", 47),
        ("issue_age", 40),
        ("1 if sex == 'f' else 2", 1),
        ("issue_year", 2018),
        ("frequency", 4),
        ("sum_insured", SUM),
        ("term", 20),
        ("premium_term", 12),
        ("deferral", 0),
        ("paid_up", 0),
        ("interest", 0.05),
        ("month", 9),
        ("days", (date(2026, 1, 1) - date(2025, 3, 15)).days),
        ("days_in_year", 365),
        ("bonus_sum + bonus_value + bonus_deposit + loan", 0),
        ("height * 2", 3.5),
        ("at(t + age + month + days, 3)", 46),
        ("at(days_in_year, 1)", 366),
        ("at(at(t, t - 2), 5)", 3),
        ("premiums_paid / premium", 7.75),
        ("at(premiums_paid, 3) / premium", 3),
        ("at(premiums_paid, term) / former_premium", 12),
    ]
    policy = {"issue_age": 40, "sex": "F", "issue_date": "2018-03-15", "Height": 1.75}
    product = endowment(premiums={"term": 12, "frequency": 4})
    formulas, figures = zip(*expected, strict=True)
    assert_close(each_of(convert, formulas, product, policy, as_of="2025-12-31").ravel(), figures)


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("premium", "premium"),
        ("net_premium", "net_premium"),
        ("reserve", "conventional_reserve"),
        ("account", "account_value"),
    ],
)
def test_a_value_is_that_of_the_results(convert, name, column):
    fee = {"kind": "administration", "rate": 50, "per": "policy"}
    product = endowment(premiums={"frequency": 4}, expenses=[fee])
    policies = [{"issue_age": 40, "elapsed_months": months} for months in (0, 24, 31)]
    results = asked(convert, name, product, *policies)
    assert_close(-results["legacy_difference"], results[column])


def test_a_lifelong_term_runs_to_the_end_of_the_table(convert):
    policies = [{"issue_age": 40}, {"issue_age": 40, "premium_term": "single"}]
    assert_close(values_of(convert, "term", WHOLE_LIFE, *policies), 81)
    assert_close(values_of(convert, "premium_term", WHOLE_LIFE, *policies), [81, 1])


def test_the_deferral_is_in_years(convert):
    product = tariff(0.05, "sult", deferral={"to_age": 65}, annuity={})
    assert_close(values_of(convert, "deferral + premium_term", product, {"issue_age": 40}), 50)


def test_a_paid_up_policy_remembers_its_premium(convert):
    dates = {"issue_date": "2015-01-01", "paid_up_date": "2020-07-01"}
    product, policy = endowment(premiums={"frequency": 12}), {"issue_age": 40, "premium": 1200}
    expected = {
        "paid_up": [1],
        "premium + net_premium": [0],
        "former_premium": [1200],
        "premiums_paid": [6600],
        "at(premiums_paid, 2)": [2400],
    }
    found = each_of(convert, expected, product, policy | dates, as_of="2025-12-31")
    assert_close(found, list(expected.values()))


def test_premiums_paid_follow_the_pattern_and_leave_out_billing(convert):
    premiums = {"frequency": 2, "pattern": [1, 2, 3], "tariff": "given", "billing": {"fee": 99}}
    months = [0, 1, 6, 7, 12, 13, 31]
    policies = [{"issue_age": 40, "premium": 100, "elapsed_months": each} for each in months]
    found = values_of(convert, "premiums_paid", endowment(premiums=premiums), *policies)
    assert_close(found, [0, 50, 50, 100, 100, 200, 600])


def test_premiums_paid_count_each_instalment_as_it_was_before_a_change(convert):
    product = endowment(premiums={"frequency": 4}, surrender={"value": "premiums_paid"})
    events = changes((40, "sum-insured", 150_000), (100, "paid-up"))
    conversion = convert(product, {"issue_age": 40}, changes=events, annual=True, ledger=True)
    paid = conversion.ledger["premium"].cum_sum()[11::12]
    assert_close(conversion.annual["surrender_value"][:-1], paid[:-1])


def test_at_gives_the_reserve_of_that_anniversary(convert):
    years = [0, 1, 7, 20]
    policies = [{"issue_age": 40, "elapsed_months": 65, "asked": year} for year in years]
    found = values_of(convert, "at(reserve, asked)", endowment(), *policies)
    assert_close(found, [SUM * AT_40.reserve(year, 20) for year in years])


def test_at_keeps_the_present_bonus_sum(convert):
    policy = {"issue_age": 40, "elapsed_months": 65, "bonus_sum": 3000}
    assert_close(
        values_of(convert, "at(reserve, 2)", endowment(), policy),
        SUM * AT_40.reserve(2, 20) + 3000 * AT_40.either(2, 20),
    )
    assert_close(
        values_of(convert, "bonus_value", endowment(), policy),
        3000 * (7 * AT_40.either(5, 20) + 5 * AT_40.either(6, 20)) / 12,
    )


def test_the_life_functions_give_the_published_table(convert):
    """The Society of Actuaries' Standard Ultimate Life Table at 5%, age 40."""
    printed = {
        "q(40)": "0.000527",
        "annuity(40, 150)": "18.4578",
        "insurance(40, 150)": "0.12106",
        "annuity(40, 10)": "8.0863",
        "pure_endowment(40, 20)": "0.36663",
    }
    found = each_of(convert, printed, endowment(), {"issue_age": 30})
    for (value,), text in zip(found, printed.values(), strict=True):
        assert round(value, len(text.partition(".")[2])) == float(text)


def assert_life_functions(convert, product, policy, sums, spans, first_age=None, extra=""):
    """For each span of years. `sums` starts at `first_age`, or else at the issue age."""
    first_age = first_age or policy["issue_age"]
    policies = [policy | {"x": first_age + t, "n": years} for t, years in spans]
    direct = {
        "annuity": sums.annuity,
        "insurance": sums.insurance,
        "pure_endowment": sums.endowment,
    }
    found = each_of(convert, [f"1e5 * {name}(x, n{extra})" for name in direct], product, *policies)
    assert_close(found, [[1e5 * each(*span) for span in spans] for each in direct.values()])


SPANS = [(0, 1), (0, 20), (3, 0), (3, -4), (2, 7), (15, 30), (5, 150)]


@pytest.mark.parametrize("rating", [{}, {"q_multiple": 2.5}, {"age_shift": 6, "extra_force": 0.01}])
def test_the_life_functions_use_the_insureds_own_rates(convert, rating):
    policy, sums = {"issue_age": 40} | rating, Sums.of(40, RATES, **rating)
    assert_life_functions(convert, endowment(RATES), policy, sums, SPANS)
    assert_close(1e5 * values_of(convert, "q(age + 4)", endowment(), policy), 1e5 * sums.q[4])


def test_the_life_functions_stop_at_the_end_of_the_table(convert):
    law = SULT | {"last_age": 90}
    spans = [(49, 1), (49, 2), (50, 1), (50, 9), (0, 51), (0, 52)]
    assert_life_functions(
        convert, endowment(mortality=law), {"issue_age": 40}, Sums.of(40, 0.05, law), spans
    )


def test_an_age_below_issue_takes_the_first_years_interest(convert):
    sums = Sums.of(35, [RATES[0]] * 5 + RATES)
    assert_life_functions(convert, endowment(RATES), {"issue_age": 40}, sums, SPANS, first_age=35)


@pytest.mark.parametrize("at_once", [3, 1000])
def test_a_life_function_takes_an_interest_of_its_own(convert, monkeypatch, at_once):
    monkeypatch.setattr("convert_ul.valuation.life_functions._RATES_AT_ONCE", at_once)
    product, sums = endowment(RATES), Sums.of(40, 0.02)
    assert_life_functions(convert, product, {"issue_age": 40}, sums, SPANS, extra=", interest=0.02")
    own = [(40, 0.0), (40, 0.07), (50, 0.07), (50, -0.01)]
    policies = [{"issue_age": age, "j": rate} for age, rate in own]
    assert_close(
        values_of(convert, "annuity(age, 30, interest=j)", product, *policies),
        [Sums.of(age, rate).annuity(0, 30) for age, rate in own],
    )


def test_the_life_functions_ignore_the_reserve_basis(convert):
    product = endowment(reserve={"basis": {"interest": 0.02, "mortality": "ilt"}})
    assert_life_functions(convert, product, {"issue_age": 40}, AT_40, SPANS)
    assert_close(values_of(convert, "interest", product, {"issue_age": 40}), 0.05)


def test_the_life_functions_follow_selection(convert, tmp_path):
    def ultimate(age):
        return min(1.0, 0.001 * 1.1 ** (age - 20))

    rows = [f"{x},{0.5 * ultimate(x)},{0.8 * ultimate(x + 1)},{ultimate(x + 2)}" for x in range(95)]
    (tmp_path / "select.csv").write_text("\n".join(["age,q[x],q[x]+1,qx+2", *rows]))
    q = [ultimate(x) * {40: 0.5, 41: 0.8}.get(x, 1) for x in range(37, 94)]
    product = endowment(mortality={"table": "select.csv"})
    assert_life_functions(convert, product, {"issue_age": 40}, Sums(q, 0.05), SPANS, first_age=37)


def test_the_life_functions_follow_the_cohort(convert):
    product = endowment(mortality=SULT | {"improvement": {"rate": 0.02, "base_year": 2000}})
    policy = {"issue_age": 40, "issue_date": "2010-01-01", "elapsed_months": 0}
    q = AT_40.q[:60] * 0.98 ** (10 + np.arange(60))
    assert_life_functions(convert, product, policy, Sums(q, 0.05), SPANS[:-1])


def test_survival_counts_every_cause_and_insurance_pays_on_death_alone(convert):
    product = endowment(basis={"causes": {"lapse": {"rate": 0.1}}})
    alone = 1 - AT_40.q[:60]
    p = alone * 0.9
    sums = Sums(1 - p, 0.05, deaths=(1 - p) * np.log(alone) / np.log(p))
    assert_life_functions(convert, product, {"issue_age": 40}, sums, SPANS[:-1])


def couple(first, second):
    x, y = np.zeros((2, 100))
    for alive, age in [(x, first), (y, second)]:
        own = survivors(life("sult", age))
        alive[: len(own)] = own
    return x, y


def status(alive):
    alive = alive[: np.count_nonzero(alive) + 1]
    return Sums(1 - alive[1:] / alive[:-1], 0.05)


def test_on_two_lives_they_follow_the_status(convert):
    policy, (x, y) = {"issue_age": 50, "issue_age2": 40}, couple(50, 40)
    assert_life_functions(convert, endowment(lives="joint"), policy, status(x * y), SPANS)
    either = status(x + y - x * y)
    assert_life_functions(convert, endowment(lives="last-survivor-status"), policy, either, SPANS)


def test_last_survivor_functions_start_from_both_being_alive(convert):
    policy, (x, y) = {"issue_age": 50, "issue_age2": 40}, couple(55, 45)
    spans = [(0, 1), (0, 20), (0, 150)]
    product = endowment(lives="last-survivor")
    assert_life_functions(convert, product, policy, status(x + y - x * y), spans, first_age=55)


@pytest.mark.parametrize(("alive", "age"), [("first", 50), ("second", 40)])
def test_a_widowed_policy_is_a_single_life(convert, alive, age):
    policy = {"issue_age": 50, "issue_age2": 40, "alive": alive, "elapsed_months": 24}
    assert_life_functions(convert, endowment(lives="last-survivor"), policy, Sums.of(age), SPANS)


def test_a_retrospective_value(convert):
    saved = "3200 * annuity(issue_age, t) - sum_insured * insurance(issue_age, t)"
    formula = f"({saved}) / pure_endowment(issue_age, t)"
    (found,) = values_of(convert, formula, endowment(), {"issue_age": 40, "elapsed_months": 120})
    assert round(found, 2) == 41_534.57


def test_our_names_win_over_formulas_and_those_over_columns(convert):
    product = endowment(formulas={"loading": 7})
    policy = {"issue_age": 40, "loading": 100, "reserve": 55, "t": 9}
    assert_close(values_of(convert, "loading + reserve + t", product, policy), 7)
