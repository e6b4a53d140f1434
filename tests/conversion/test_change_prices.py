"""What a change costs does not depend on when charges are taken, or on premiums never paid."""

import numpy as np
import pytest
from direct_sums import changes
from reference import ENTRIES, assert_chains, assert_close, assert_rows_add_up, life, tariff

SETTLING = ["annual-start", "annual-end", "level-start"]
PER_PREMIUM_SUM = {"kind": "administration", "rate": 0.002, "per": "premium-sum"}


def endowment(**keys):
    premiums = {"term": 20, "frequency": 12}
    return tariff(0.03, "sult", term=30, death={}, maturity={}, premiums=premiums, **keys)


@pytest.mark.parametrize(("new_sum", "about"), [(99_000, 58), (101_000, 437)])
def test_the_premium_sum_is_what_was_due_and_what_is_to_come(convert, new_sum, about):
    product, events = endowment(expenses=[PER_PREMIUM_SUM]), changes((236, "sum-insured", new_sum))
    conversion = convert(product, {"issue_age": 40}, changes=events, ledger=True, annual=True)
    premiums = conversion.ledger["premium"]
    assert round(premiums[235], 2) == 247.67
    assert round(premiums[236]) == about
    assert_close(conversion.annual["expenses"][25], -0.002 * premiums.sum())


def test_going_paid_up_leaves_the_premium_sum_alone(convert):
    events = changes((100, "sum-insured", 120_000), (150, "paid-up", None))
    conversion = convert(
        endowment(expenses=[PER_PREMIUM_SUM]),
        {"issue_age": 40},
        changes=events,
        ledger=True,
        annual=True,
    )
    premiums = conversion.ledger["premium"]
    assert_close(
        conversion.annual["expenses"][25], -0.002 * (100 * premiums[0] + 140 * premiums[100])
    )


@pytest.mark.parametrize("charge", SETTLING)
@pytest.mark.parametrize("method", ["gross", "net", "zillmer"])
def test_changes_are_priced_as_under_level(convert, charge, method):
    expenses = [{"rate": 0.01}, {"kind": "administration", "rate": 30, "per": "policy"}]
    product = endowment(expenses=expenses, reserve={"method": method})
    product["premiums"]["approximation"] = "woolhouse2"
    events = changes(
        *[(63, "sum-insured", 150_000), (63, "sum-insured", 160_000)],
        *[(68, "sum-insured", 140_000), (113, "paid-up", None)],
    )
    policy = {"issue_age": 50, "elapsed_months": 61}
    level, other = (
        convert(product, policy, changes=events, charge=each, ledger=True, annual=True)
        for each in ("level", charge)
    )
    assert other.reconciled
    assert_close(other.results["paid_up_sum"], level.results["paid_up_sum"])
    assert_close(other.ledger["premium"], level.ledger["premium"])
    assert_close(other.ledger["alteration"], level.ledger["alteration"])
    assert_close(other.annual["closing_reserve"], level.annual["closing_reserve"])
    assert_rows_add_up(other.ledger, ["opening", *ENTRIES, "alteration"], "closing")
    assert_chains(other.ledger, "opening", "closing")


@pytest.mark.parametrize("charge", SETTLING)
def test_a_term_policys_paid_up_sum_is_that_of_level(convert, charge):
    product = tariff(0.03, "sult", term=10, death={}, premiums={"frequency": 12})
    policies = [{"issue_age": 60, "elapsed_months": month} for month in range(100, 119)]
    level, other = (convert(product, *policies, charge=each).results for each in ("level", charge))
    assert_close(other["paid_up_sum"], level["paid_up_sum"])
    assert (other["surrender_value"] != level["surrender_value"]).any()


def test_a_gift_is_told(convert):
    product = tariff(0.03, "sult", term=10, death={}, maturity={}, premiums={"term": "single"})
    events = changes((24, "sum-insured", 130_000))
    conversion = convert(product, {"issue_age": 40}, changes=events, annual=True)
    gift = 0.3 * conversion.annual["closing_reserve"][1]
    assert (
        f"after 24 months books an alteration of +{gift:,.2f}" in conversion.results["message"][0]
    )


@pytest.mark.parametrize("lives", ["reversionary", "last-survivor"])
@pytest.mark.parametrize("during", ["premium-term", "renewal"])
def test_a_death_that_stops_the_premiums_stops_their_expenses(convert, lives, during):
    collection = {"kind": "collection", "rate": 50, "per": "policy", "during": during}
    premiums = {"term": 25, "until": "first-death"}
    product = tariff(
        0.03, "sult", lives=lives, annuity={}, premiums=premiums, expenses=[collection]
    )
    couple = {"issue_age": 40, "issue_age2": 40, "sum_insured": 1000.0}
    results = convert(product, couple | {"elapsed_months": 60, "alive": "second"}, couple).results

    def annuity(age, lives=1, years=200):
        alive = np.cumprod([1, *(year.p for year in life("sult", age))])[:years]
        return alive**lives @ 1.03 ** -np.arange(len(alive))

    assert_close(results["conventional_reserve"][0], 1000 * annuity(45))
    assert round(results["conventional_reserve"][0], 2) == 23_827.50
    benefit = (1 + (lives == "last-survivor")) * annuity(40) - annuity(40, 2)
    paying = annuity(40, 2, 25)
    expenses = 50 * (paying - (during == "renewal"))
    assert_close(results["gross_premium"][1], (1000 * benefit + expenses) / paying)


@pytest.mark.parametrize("method", ["gross", "net", "zillmer", "fpt"])
@pytest.mark.parametrize("rule", ["given", "0.0386 * sum_insured"])
def test_more_cover_for_the_same_premium_is_a_gift_under_any_tariff_and_reserve(
    convert, rule, method
):
    product = tariff(
        0.03,
        "sult",
        term=20,
        death={},
        maturity={},
        premiums={"tariff": rule},
        reserve={"method": method},
    )
    events = changes((132, "sum-insured", 200_000)).with_columns(premium=3860.0)
    policy = {"issue_age": 40, "elapsed_months": 120, "premium": 3860}
    conversion = convert(product, policy, changes=events, annual=True)
    # The gift is a paid-up endowment of 100,000 at 51 for nine years, under Makeham's law.
    years = np.arange(10)
    alive = np.exp(-0.00022 * years - 2.7e-6 * 1.124**51 * (1.124**years - 1) / np.log(1.124))
    gift = 100_000 * (-np.diff(alive) @ 1.03 ** -years[1:] + alive[-1] * 1.03**-9)
    assert conversion.annual["alteration"].sum() == pytest.approx(gift, abs=0.005)
    assert f"books an alteration of {gift:+,.2f}" in conversion.results["message"][0]
