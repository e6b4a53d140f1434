"""Benefits in money, survival payments and named bases, through every command and form."""

import pytest
from conftest import CONFIGS
from exports import assert_pays, assert_replays, book_on, manifest, table

COMMON = """basis: {interest: 3%, mortality: sult}
premiums: {frequency: 4}
expenses: [{kind: acquisition, rate: 1%}, {kind: settlement, rate: 150, per: claim}]
bonus: {yearly: 0.01 * sum_insured, use: sum, deposit_interest: 2%}
bases: {cash: {interest: 5%}}
loan: {interest: [2%, 4%, 6%]}
"""
PRODUCTS = {
    "in money": """benefits:
  death: {pays: "max(0.5 * sum_insured, 5 * premium)"}
  maturity: {pays: sum_insured + 500}
surrender: {value: 'reserve_on("cash") + bonus_deposit - loan'}
""",
    "money back": """benefits:
  death: {}
  survival: {at: {2: 20%, 4: 20%}}
  maturity: {amount: 0.6}
""",
}
each_product = pytest.mark.parametrize("name", PRODUCTS)


@each_product
@pytest.mark.parametrize("form", [[], ["--form", "standard", "--open-at", "reserve"]])
def test_the_export_replays_and_pays(cli, name, form):
    arguments = *book_on(COMMON + PRODUCTS[name]), *form
    assert_replays(cli, *arguments)
    assert_pays(cli, *arguments)
    assert (manifest()["format"], manifest()["reconciled"]) == (4, True)
    assert table("loan_rates.csv").filter(policy_id="c")["loan_interest"][:2].to_list() == [
        0.04,
        0.06,
    ]
    day = "--as-of", "2025-12-31", "--converted", "2025-12-31"
    verified = cli("verify", arguments[0], "out/accounts.csv", *arguments[1:], *day)
    assert verified.status == 0


def test_a_fitted_account_pays_the_survival_benefit_and_does_not_charge_it(cli):
    system = "--system", CONFIGS / "systems" / "typical.yaml"
    arguments = *book_on(COMMON + PRODUCTS["money back"]), *system, "--no-future-bonus"
    assert_replays(cli, *arguments)
    years = table("policy_years.csv").filter(policy_id="a")
    assert years["annuity"].to_list() == [0, 2_000, 0, 2_000, 0, 0]
    assert years["monthly_charge"].abs().max() < 20


def test_a_fitted_account_has_the_death_benefit_in_money(cli):
    system = "--system", CONFIGS / "systems" / "typical.yaml"
    assert_replays(cli, *book_on(COMMON + PRODUCTS["in money"]), *system, "--no-future-bonus")
    first = table("policy_years.csv").filter(policy_id="a").row(0, named=True)
    assert first["paid_on_death"] == pytest.approx(5 * first["premium"])


@each_product
def test_the_other_commands_take_them(cli, blank_charts, tmp_path, name):
    book, *products = book_on(COMMON + PRODUCTS[name])
    assert cli("run", book, *products, "--report", "report.html").status == 0
    described = "5 * premium" if name == "in money" else "On surviving 4 years"
    assert described in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert cli("check", book, *products).status == 0
    assert cli("compare", book, *products, "-o", "-").frame["preserves"].any()
    assert cli("illustrate", book, *products, "--returns", "3%").status == 0
    quoted = cli("quote", "mine.yaml", "--age", 40, "--term", 6, "--sum-insured", 10_000, "-o", "-")
    ours = cli("run", book, *products, "-o", "-").frame["gross_premium"][0]
    assert quoted.frame["gross_premium"][0] == pytest.approx(ours)
    explained = cli("explain", book, "b", *products)
    assert ("benefits.death.pays" in explained.text) == (name == "in money")
    refused = cli("explain", book, "a", *products, "--workbook", "a.xlsx")
    assert ("pays" if name == "in money" else "survival") in refused.err
