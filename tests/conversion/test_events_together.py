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


@pytest.mark.parametrize(("event", "share"), [("surrender", 0.95), ("death", None)])
def test_a_loan_that_is_not_recovered_is_told_and_is_no_gain(convert, event, share):
    product = {"basis": BASIS, "benefits": {"death": {}}, "loan": {"interest": 0}}
    product["surrender"] = {"factor": 0.95}
    changes = pl.DataFrame({"policy_id": ["1"], "event": event, "elapsed_months": 120})
    policy = {"issue_age": 40, "elapsed_months": 120, "loan": 130_000}
    (row,) = convert(product, policy, changes=changes).results.rows(named=True)
    worth = share * row["account_value"] if share else 100_000
    assert f"{130_000 - worth:,.2f} of the loan is not recovered" in row["message"]
    if share:
        assert f"books an alteration of {worth - row['account_value']:+,.2f}" in row["message"]


@pytest.mark.parametrize("term", [20, "234 months"])
@pytest.mark.parametrize(("loan", "exceeds"), [(99_999, False), (100_001, True)])
def test_a_loan_is_held_against_the_maturity_sum_too(convert, term, loan, exceeds):
    """The formula keeps the surrender value above the loan in every earlier month."""
    product = {"basis": BASIS, "benefits": {"death": {}, "maturity": {}}}
    product |= {"loan": {"interest": 0}, "surrender": {"value": "200000 - loan"}}
    (row,) = convert(product, {"issue_age": 40, "term": term, "loan": loan}).results.rows(
        named=True
    )
    assert row["loan_exceeds_at"] == (row["term_months"] if exceeds else None)


@pytest.mark.parametrize(
    ("timing", "valued_as", "told"),
    [
        ("arrears", "complete", "last payment, for the days up to the death, is not in the ledger"),
        ("advance", "apportionable", "for the days after the death is not in the ledger"),
    ],
)
def test_a_death_tells_of_the_part_of_an_instalment_that_is_still_owed(
    convert, timing, valued_as, told
):
    annuity = {"frequency": 2, "timing": timing, "valued_as": valued_as}
    product = {"basis": BASIS, "benefits": {"annuity": annuity}, "premiums": {"term": "single"}}
    (message,) = convert(product, {"issue_age": 65}, changes=deaths(131, None)).results["message"]
    assert f"{told}: it is a share of 50,000.00" in message


POLICY = "policy_id,contract_id,product,sex,issue_age,issue_date,term,sum_insured\n"
POLICY += "1,K,endowment,M,40,2006-03-15,20,1000\n"


def run_with(cli, tmp_path, events, *arguments):
    (tmp_path / "in.csv").write_text(POLICY)
    (tmp_path / "events.csv").write_text(
        f"policy_id,event,date,sum_insured,legacy_amount\n{events}"
    )
    return cli(*arguments, "--as-of", "2025-12-31", "--changes", "events.csv")


@pytest.mark.parametrize(
    "arguments", [["run", "in.csv", "--report", "page.html"], ["explain", "in.csv", "1"]]
)
def test_converting_a_policy_again_applies_the_same_events(cli, tmp_path, arguments):
    events = "1,death,2026-01-20,0,\n1,surrender,2026-02-01,0,\n"
    text = run_with(cli, tmp_path, events, *arguments).text
    assert "the policy has ended by then" in text
    assert "line 2" not in text


def test_an_amount_that_repeats_the_events_own_sum_checks_nothing(cli, tmp_path):
    text = run_with(cli, tmp_path, "1,sum-insured,2026-01-10,1500,1500\n", "run", "in.csv").text
    assert "event amounts 1 not checked, as the event itself gives that sum" in text


@pytest.mark.parametrize(
    ("day", "cause"), [("2026-03-14", "in the last month"), ("2026-03-15", "at or after the end")]
)
def test_a_late_surrender_is_refused_for_its_true_cause(cli, tmp_path, day, cause):
    finished = run_with(cli, tmp_path, f"1,surrender,{day},,\n", "run", "in.csv")
    assert finished.status == 1
    assert f"it lies {cause}" in finished.text


@pytest.mark.parametrize("event", ["surrender", "paid-up", "death"])
def test_a_mapping_may_call_an_events_unused_zeros_empty(convert, tmp_path, event):
    (mapping := tmp_path / "mapping.yaml").write_text('changes: {empty: ["0"]}')
    row = {"event": event, "elapsed_months": 70, "sum_insured": 0, "premium": 0}
    product, changes = {"basis": BASIS, "benefits": {"death": {}}}, pl.DataFrame(row)
    changes = changes.with_columns(policy_id=1)
    assert convert(product, {"issue_age": 40}, changes=changes, mapping=mapping).reconciled
