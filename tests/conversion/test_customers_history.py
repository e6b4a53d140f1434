"""A customer's values rest on the tariff and on the policy's own past, whatever the account is.

The figures were worked out apart from the product, for an endowment on `sult` at 4%.
"""

import polars as pl
import pytest
from pytest import approx
from reference import (
    ENTRIES,
    assert_chains,
    assert_rows_add_up,
    policy_frame,
    tariff,
    write_products,
)

CENT = {"abs": 0.005}
TEN_YEARS = {"issue_age": 40, "elapsed_months": 120}
COUPLE = {"issue_age": 50, "issue_age2": 48, "elapsed_months": 120, "sum_insured": 10_000.0}
DIVIDEND = {"yearly": "(0.06 - interest) * max(0, at(reserve, t - 1))", "use": "cash"}


def endowment(interest=0.04, **keys):
    return tariff(interest, "sult", death={}, maturity={}, term=20, **keys)


def widows_annuity(**keys):
    return tariff(0.04, "sult", lives="reversionary", annuity={}, premiums={"term": 20}, **keys)


def events(*rows):
    """Each is a policy's number, the event, its month, and any other cells."""
    return pl.DataFrame(
        [
            {"policy_id": str(number), "event": event, "elapsed_months": month} | dict(*more)
            for number, event, month, *more in rows
        ]
    )


@pytest.mark.parametrize("second", [{}, {"reserve": {"basis": {"interest": 0.03999}}}])
def test_a_surrender_after_a_change_is_settled_on_both_bases(convert, second):
    product = endowment(premiums={"frequency": 12}, **second)
    changes = events((1, "sum-insured", 129, {"sum_insured": 2e5}), (1, "surrender", 130))
    policy = TEN_YEARS | {"issue_age": 70}
    ledger = convert(product, policy, changes=changes, charge="annual-end", ledger=True).ledger
    assert ledger["paid"].sum() == approx(-46_286.94, **CENT)


def test_additions_are_bought_at_the_tariffs_price(convert):
    bonus = {"yearly": "1000", "use": "additions"}
    product = endowment(reserve={"basis": {"interest": 0.01}}, bonus=bonus)
    assert convert(product, TEN_YEARS, annual=True).annual["bonus_sum"][0] == approx(
        1419.50, **CENT
    )


@pytest.mark.parametrize(("open_at", "surrender"), [("account", 18.34), ("reserve", 18.15)])
def test_the_standard_form_offers_none_of_the_acquisition_cost(convert, open_at, surrender):
    product = endowment(expenses=[{"kind": "acquisition", "rate": 0.035}])
    policy = {"issue_age": 40, "elapsed_months": 3}
    results = convert(product, policy, form="standard", open_at=open_at).results
    assert results["surrender_value"][0] == approx(surrender, **CENT)
    assert results["paid_up_sum"][0] == approx(39.45, **CENT)


def test_a_change_in_the_standard_form_collects_the_acquisition_cost_once(convert):
    product = endowment(expenses=[{"kind": "acquisition", "rate": 0.035}])
    same = {"sum_insured": 1e5}
    changes = events((1, "sum-insured", 4, same), (1, "sum-insured", 8, same))
    left, changed = (
        convert(product, {"issue_age": 40}, form="standard", changes=each, ledger=True, values=True)
        for each in (None, changes)
    )
    assert changed.reconciled
    values = (each.ledger["surrender_value"][:12].to_list() for each in (changed, left))
    assert next(values) == approx(next(values), abs=1e-6)
    assert changed.ledger["closing"][4] == approx(changed.ledger["surrender_value"][4])


def test_a_change_does_not_rewrite_the_past(convert):
    changes = events(
        (2, "sum-insured", 131, {"sum_insured": 2e5}),
        (3, "sum-insured", 131, {"sum_insured": 5e5}),
        (4, "paid-up", 131),
    )
    annual = convert(
        endowment(bonus=DIVIDEND), *[TEN_YEARS] * 4, changes=changes, annual=True
    ).annual
    assert annual.filter(year=11)["bonus_declared"].to_list() == approx([805.51] * 4, **CENT)
    twelfth = annual.filter(year=12)
    assert twelfth["bonus_declared"].to_list() == approx(list(0.02 * twelfth["opening_reserve"]))


def test_a_widows_bonus_reads_the_reserve_that_the_couple_had(convert):
    changes = events((1, "death", 125, {"life": "first"}))
    annual = convert(widows_annuity(bonus=DIVIDEND), COUPLE, changes=changes, annual=True).annual
    assert annual["bonus_declared"][:2].to_list() == approx(
        list(0.02 * annual["opening_reserve"][:2])
    )


def test_an_earlier_anniversary_has_the_bonus_sum_that_it_had(convert):
    bonus = {"yearly": "1000 + at(bonus_sum, t - 2)", "use": "sum"}
    policy = TEN_YEARS | {"bonus_sum": 500}
    held = convert(endowment(bonus=bonus), policy, annual=True).annual["bonus_sum"]
    assert held[:4].to_list() == approx([2_000, 3_500, 6_500, 11_000])


@pytest.mark.parametrize("options", [{}, {"round_entries": True}, {"form": "standard"}])
def test_a_first_death_in_the_last_month_comes_before_the_bonus(convert, options):
    product = widows_annuity(bonus={"yearly": "500", "use": "additions"})
    changes = events((1, "death", 130, {"life": "first"}), (2, "death", 131, {"life": "first"}))
    tables = {"annual": True, "ledger": True, "values": True}
    conversion = convert(product, COUPLE, COUPLE, changes=changes, **tables, **options)
    earlier, later = conversion.annual.filter(year=11).rows(named=True)
    assert later["bonus_sum"] == approx(29.63, **CENT)
    for name in ("bonus_sum", "bonus", "surrender_value"):
        assert later[name] == approx(earlier[name], abs=0.011)
    assert_rows_add_up(conversion.ledger, ["opening", *ENTRIES, "alteration", "bonus"], "closing")
    assert_chains(conversion.ledger, "opening", "closing")


def test_a_paid_up_price_that_names_the_loan_reads_it(convert):
    product = endowment(0.03, loan={"interest": 0.06}, paid_up={"price": "reserve - loan"})
    results = convert(product, TEN_YEARS | {"loan": 20_000}).results
    assert results["paid_up_sum"][0] == approx(30_314.48, **CENT)


def test_a_paid_up_price_that_names_the_bonus_reads_the_whole_reserve(convert):
    named, plain = (
        convert(endowment(**rules), TEN_YEARS | {"bonus_sum": 9_000}).results["paid_up_sum"][0]
        for rules in ({"paid_up": {"price": "reserve - bonus_value"}}, {})
    )
    assert named == approx(plain)


def layers(loan):
    return [TEN_YEARS | {"contract_id": "C", "loan": each} for each in (loan, 0)]


def test_a_loan_is_held_against_its_whole_contract(convert):
    product = endowment(loan={"interest": 0.15})
    layered = convert(product, *layers(50_000)).results
    whole = convert(product, TEN_YEARS | {"sum_insured": 2e5, "loan": 50_000}).results
    assert whole["loan_exceeds_at"][0] > 130
    assert layered["loan_exceeds_at"].to_list() == [whole["loan_exceeds_at"][0], None]


@pytest.mark.parametrize(("loan", "paid"), [(50_000, 30_551.27), (90_000, 0)])
def test_a_surrender_takes_a_rows_loan_from_the_other_layers(convert, loan, paid):
    changes = events((1, "surrender", 120), (2, "surrender", 120))
    conversion = convert(
        endowment(loan={"interest": 0.05}), *layers(loan), changes=changes, ledger=True
    )
    assert conversion.ledger["paid"].sum() == approx(-paid, **CENT)
    messages = " ".join(conversion.results["message"].drop_nulls())
    assert ("9,448.73 of the loan is not recovered" in messages) == (not paid)
    assert "alteration" not in messages


def test_many_events_in_one_month_are_all_applied(convert):
    sums = [(1, "sum-insured", 126, {"sum_insured": 1e5 + step}) for step in range(1, 341)]
    many, one = (
        convert(endowment(), TEN_YEARS, changes=events(*rows), annual=True).annual
        for rows in (sums, sums[-1:])
    )
    assert many["closing_reserve"].to_list() == approx(one["closing_reserve"].to_list())


def compared(cli, tmp_path, product, policy, *options):
    write_products(tmp_path, {"p": product})
    policy_frame([policy]).write_csv(tmp_path / "p.csv")
    return cli("compare", "p.csv", "--products", "p.yaml", *options, "-o", "-").frame


@pytest.mark.parametrize("name", ["reserve", "account"])
def test_a_system_that_holds_only_the_account_pays_from_it(cli, tmp_path, name):
    product = endowment(0.03, surrender={"value": f"0.98 * {name}"}) | {"term": 25}
    policy = {"issue_age": 40, "elapsed_months": 246, "sum_insured": 1e6}
    table = compared(cli, tmp_path, product, policy, "--form", "standard")
    assert table["largest_shortfall"][0] == approx(97.08, **CENT)


def test_compare_names_the_ages_of_the_life_that_is_left(cli, tmp_path):
    product = tariff(0.04, "sult", lives="last-survivor", annuity={"frequency": 12})
    policy = {"issue_age": 80, "issue_age2": 25, "alive": "second", "elapsed_months": 63}
    choice = ["--model", "linear-discount", "--charge", "level"]
    assert compared(cli, tmp_path, product, policy, *choice)["negative_from_age"][0] == 30
