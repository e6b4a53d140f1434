"""Several deaths in one month, and events beside loans, contracts and single premiums."""

import polars as pl
import pytest

BASIS = {"interest": 0.03, "mortality": "sult"}
COVER = {
    "basis": BASIS,
    "lives": "last-survivor",
    "term": 20,
    "benefits": {"death": {"amount": "decreasing"}},
}
COUPLE = {"issue_age": 40, "issue_age2": 38, "elapsed_months": 60}
THREE = COUPLE | {"issue_age3": 30}


def deaths(month, *lives):
    return pl.DataFrame(
        {"policy_id": "1", "event": "death", "elapsed_months": month, "life": list(lives)}
    )


@pytest.mark.parametrize(
    ("policy", "lives"),
    [(COUPLE, ["first", "second"]), (COUPLE, ["second", None]), (THREE, ["third", "first", None])],
)
def test_deaths_in_one_month_end_the_policy_in_that_month(convert, policy, lives):
    """It is the last month of year 6, so the next would take a premium and pay a lower sum."""
    conversion = convert(COVER, policy, changes=deaths(71, *lives), ledger=True)
    last = conversion.ledger.row(-1, named=True)
    assert conversion.reconciled
    assert (last["year"], last["month"], last["premium"]) == (6, 12, 0)
    assert last["paid"] == pytest.approx(-100_000 * (1 - 5 / 20))


def test_an_orphans_account_begins_in_the_month_after_both_parents_die(convert):
    product = {
        "basis": BASIS,
        "lives": "reversionary",
        "term": 20,
        "benefits": {"annuity": {"frequency": 12}},
        "premiums": {"term": 10},
    }
    ledger = convert(product, THREE, changes=deaths(65, "first", "second"), ledger=True).ledger
    orphan = convert(product, THREE | {"alive": "third", "elapsed_months": 66}, ledger=True).ledger
    for column in ("annuity", "closing"):
        assert ledger[column][6:].to_list() == pytest.approx(orphan[column].to_list(), abs=1e-6)


def test_a_new_premium_is_told_of_where_none_is_still_due(convert):
    product = {"basis": BASIS, "benefits": {"death": {}}, "premiums": {"term": "single"}}
    change = {"event": "sum-insured", "elapsed_months": 70, "sum_insured": 2e5, "premium": 500}
    changes = pl.DataFrame([change | {"policy_id": "1"}])
    (message,) = convert(product, {"issue_age": 40}, changes=changes).results["message"]
    assert "the premium 500.00 of the change after 70 months is not used" in message


def test_a_loan_that_a_surrender_repays_is_no_loss_to_the_customer(convert):
    product = {"basis": BASIS, "benefits": {"death": {}}, "loan": {"interest": 0}}
    changes = pl.DataFrame({"policy_id": ["1"], "event": "surrender", "elapsed_months": 120})
    conversion = convert(product, {"issue_age": 40, "loan": 2000}, changes=changes, ledger=True)
    (message,) = conversion.results["message"]
    assert conversion.ledger["alteration"][-1] == pytest.approx(-2000)
    assert "-2,000.00 for the deposit less the loan" in message
    assert "books an alteration" not in message


def test_an_event_that_names_a_contract_is_told_to_name_its_policies(cli, tmp_path):
    policies = "policy_id,contract_id,product,sex,issue_age,sum_insured\n1,K,term,M,40,1000\n"
    (tmp_path / "events.csv").write_text("policy_id,event,elapsed_months\nK,death,5\n")
    finished = cli("run", "-", "--changes", "events.csv", stdin=policies)
    assert finished.status == 1
    assert "that is a contract_id" in finished.text


def test_the_premiums_paid_are_known_after_a_listed_death_has_stopped_them(convert):
    product = COVER | {
        "premiums": {"until": "first-death", "frequency": 12},
        "surrender": {"value": "premiums_paid"},
    }
    conversion = convert(product, COUPLE, changes=deaths(65, "first"), annual=True)
    paid = conversion.results["premium"][0] * 66 / 12
    assert conversion.annual["surrender_value"][:-1].to_list() == pytest.approx([paid] * 14)
