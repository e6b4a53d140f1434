"""`explain`, `quote`, `table`, `rates` and `check` on tariffs with formulas and classes."""

from pathlib import Path

import pytest
import yaml

# With no interest and no deaths, the reserve is the premiums paid: a tenth of the sum each year.
SAVINGS = {
    "basis": {"interest": 0, "mortality": {"law": "constant", "mu": 0}},
    "term": 10,
    "benefits": {"death": {}, "maturity": {}},
}
CLASSES = {
    "basis": {
        "interest": {"by": "issue_year", "from": {1950: "6%", 2000: "5%"}},
        "mortality": {"by": "smoker", "values": {"no": "sult", "yes": "ilt"}},
    },
    "benefits": {"death": {}},
    "expenses": [{"rate": {"by": "channel", "values": {"direct": 0, "agent": "3%"}}}],
}
COMPOUND = {"bonus": {"yearly": "0.1 * (sum_insured + bonus_sum)", "use": "sum"}}


@pytest.fixture
def files(cli):
    def written(product, *rows, columns=""):
        Path("configs").mkdir(exist_ok=True)
        Path("configs/t.yaml").write_text(yaml.safe_dump(product))
        header = f"product,issue_age,policy_id,sum_insured,elapsed_months{columns}"
        Path("p.csv").write_text("\n".join([header, *(f"t,40,{row}" for row in rows)]))

    return written


def test_explain_shows_each_formula_and_the_branch_that_was_picked(cli, files):
    formulas = {
        "share": {"by": "grade", "values": {"a": 0.5, "b": 0.25}},
        "deduction": "share * reserve",
        "late": "t > 2",
    }
    rules = {"formulas": formulas, "surrender": {"value": "reserve - deduction"}}
    files(SAVINGS | rules, "A,1000,48,b", columns=",grade")
    text = cli("explain", "p.csv", "A", "--year", 6).text
    now, later = text.split("Formulas at the end of policy year 6")
    assert "formulas.share the branch for grade b" in now
    assert "reserve=400 share 0.25 deduction 100 = share * reserve late true = t > 2" in now
    assert "surrender.value 300 = reserve - deduction" in now
    assert "deduction 150 =" in later


@pytest.mark.parametrize(
    ("rules", "sheet"),
    [
        (
            {"bonus": {"yearly": "1 / left", "use": "cash"}},
            "for the bonus at the end of policy year 7",
        ),
        (
            {"expenses": [{"rate": "abs(1 / left)", "per": "policy", "during": "term"}]},
            "in policy year 8",
        ),
    ],
)
def test_explain_follows_a_formula_to_where_it_fails(cli, files, rules, sheet):
    files(SAVINGS | rules | {"formulas": {"left": "7 - t"}}, "A,1000,24")
    finished = cli("explain", "p.csv", "A")
    assert finished.status == 1
    assert "Policy A is rejected" in finished.text
    shown = finished.text.split(f"Formulas {sheet}")[1]
    assert "left 0 = 7 - t" in shown
    assert "no value (" in shown


def test_explain_warns_of_a_later_value_that_fails_and_shows_it_on_request(cli, files):
    rules = {"surrender": {"value": "reserve / left"}, "formulas": {"left": "7 - t"}}
    files(SAVINGS | rules, "A,1000,24")
    finished = cli("explain", "p.csv", "A", "--year", "7")
    assert finished.status == 0
    assert "division by zero, 84 months from issue" in finished.text
    assert "no value (" in finished.text.split("Formulas at the end of policy year 7")[1]


def test_explain_keeps_bonuses_to_come_apart_and_shows_the_loan(cli, files):
    rules = COMPOUND | {"loan": {"interest": "10%"}}
    files(SAVINGS | rules, "A,1000,96,200,100", columns=",bonus_sum,loan")
    text = cli("explain", "p.csv", "A").text
    assert "death benefit 1,100.00 bonus sum 200.00 loan 100.00" in text
    assert "bonus.yearly 120 =" in text
    assert "9 120.00 120.00 320.00 10 132.00 132.00 452.00" in text.split("not guaranteed")[1]
    assert "not guaranteed" not in cli("explain", "p.csv", "A", "--no-future-bonus").text


def test_explain_adds_up_a_contract(cli, files):
    rows = "A,1000,48,K", "B,500,24,K", "C,7000,12,L"
    files(SAVINGS, *rows, columns=",contract_id")
    finished = cli("explain", "p.csv", "K")
    assert finished.status == 0
    assert "Contract K, 2 rows" in finished.text
    assert "total ok 1,500.00 150.00 500.00 500.00" in finished.text
    assert "Contract K" in cli("explain", "p.csv", "B").text
    assert "such as 'A'" in cli("explain", "p.csv", "K", "--year", 5).text
    assert "no policy or contract 'M'" in cli("explain", "p.csv", "M").text


def test_a_quote_takes_its_class_from_set(cli, files):
    files(CLASSES)
    given = ["--set", "Smoker=no", "--set", "channel=direct", "--set", "issue_year=2010"]
    quoted = cli("quote", "t", "--age", 40, *given, "-o", "-").frame
    # Dickson, Hardy and Waters: A(40) = 0.12106 and ä(40) = 18.4578.
    assert quoted["gross_premium"][0] == pytest.approx(100_000 * 0.12106 / 18.4578, abs=0.03)
    assert "Give --set issue_year=YEAR." in cli("quote", "t", "--age", 40, *given[:4]).text
    assert "Give --set smoker=VALUE." in cli("quote", "t", "--age", 40, *given[2:]).text


@pytest.mark.parametrize(
    ("setting", "complaint"),
    [
        ("smoker", "--set 'smoker' should be NAME=VALUE"),
        ("smokes=no", "the product reads no 'smokes'. Did you mean 'smoker'?"),
        ("issue_age=41", "another option gives issue_age already"),
        ("issue_year=95", "should be a year"),
    ],
)
def test_a_bad_setting_is_refused(cli, files, setting, complaint):
    files(CLASSES)
    finished = cli("quote", "t", "--age", 40, "--set", setting)
    assert finished.status == 2
    assert complaint in finished.text


def test_a_quote_needs_a_date_only_for_the_formulas_that_it_shows(cli, files):
    files(SAVINGS | {"legacy": {"reserve": "reserve * days / other"}})
    assert cli("quote", "t", "--age", 40).status == 0
    files(SAVINGS | {"surrender": {"value": "reserve - days_in_year"}})
    assert "Give --set issue_date=YYYY-MM-DD." in cli("quote", "t", "--age", 40).text
    quoted = cli("quote", "t", "--age", 40, "--set", "issue_date=2023-01-01", "-o", "-").frame
    assert quoted["surrender_value"][:2].to_list() == [10_000 - 366, 20_000 - 365]


def test_a_quote_keeps_bonuses_out_of_what_is_guaranteed(cli, files):
    files(SAVINGS | COMPOUND)
    second = cli("quote", "t", "--age", 40, "-o", "-").frame.row(1, named=True)
    assert (second["surrender_value"], second["death_benefit"]) == (20_000, 100_000)
    assert second["bonus_sum"] == 21_000
    assert second["surrender_value_with_bonus"] == 41_000
    assert second["death_benefit_with_bonus"] == 110_000
    assert "bonus_sum" not in cli("quote", "t", "--age", 40, "--no-future-bonus", "-o", "-").frame


def test_the_loss_is_on_the_premiums_basis(cli, files):
    plain = {"basis": {"interest": "5%", "mortality": "sult"}, "benefits": {"death": {}}}
    losses = []
    for reserve in ({}, {"method": "net", "basis": {"interest": "2%", "mortality": "ilt"}}):
        files(plain | {"reserve": reserve})
        losses.append(cli("quote", "t", "--age", 40, "-o", "-").frame["loss_variance"][0])
    assert losses[0] == pytest.approx(losses[1])


def test_a_table_needs_only_the_facts_that_pick_its_basis(cli, files):
    files(CLASSES)
    given = ["--set", "smoker=yes", "--set", "issue_year=1990", "--ages", 40, "-o", "-"]
    expected = cli("table", "--mortality", "ilt", "--interest", "6%", *given[4:]).out
    assert cli("table", "t", *given).out == expected
    assert cli("table", "t", "--interest", "6%", *given[:2], *given[4:]).out == expected
    assert "Give --set issue_year=VALUE." in cli("table", "t", *given[:2]).text
    assert (
        "no branch for issue_year" in cli("table", "t", *given[:2], "--set", "issue_year=1900").text
    )


@pytest.mark.parametrize("interest", [["5%", "3%"], "0.05 if t < 1 else 0.03"])
def test_rates_follow_interest_by_year(cli, files, interest):
    files({"basis": {"interest": interest, "mortality": "sult"}, "benefits": {"death": {}}})

    def rates(*options, model="linear-discount"):
        return cli("rates", *options, "--model", model, "--decimals", 12, "-o", "-")

    for age, rate in [(60, "5%"), (61, "3%")]:
        own = rates("t", "--select-age", 60, "--ages", age)
        assert own.out == rates("--interest", rate, "--ages", age).out
    assert "Give the age at issue as --select-age" in rates("t").text
    assert rates("t", model="udd").out == rates(model="udd").out
    assert "Give it as --interest" in cli("table", "t").text


def test_check_lists_the_columns_that_a_product_needs(cli, files):
    files(CLASSES | {"surrender": {"value": "resreve"}})
    text = cli("check").text
    assert "issue_date a date, for issue_year channel text" in text
    assert "resreve a number. Did you mean 'reserve'? smoker text" in text


@pytest.mark.parametrize(
    ("value", "ignored"),
    [
        ("premiums_paid", {"bonus_sum", "loan"}),
        ("account", {"loan"}),
        ("bonus_value - loan", set()),
    ],
)
@pytest.mark.parametrize("command", ["run", "check"])
def test_a_surrender_formula_that_ignores_a_balance(cli, files, command, value, ignored):
    rules = {"surrender": {"value": value}, "loan": {"interest": 0}}
    files(
        SAVINGS | rules,
        "A,1000,48,50,20,0",
        "B,1000,48,0,0,0",
        columns=",bonus_sum,loan,bonus_deposit",
    )
    text = cli(command, "p.csv").text
    balances = ["bonus_sum", "bonus_deposit", "loan"]
    assert {each for each in balances if f"not read {each}, so for 1 policy" in text} == ignored
