"""Other ways to give the terms and the position, and policies that have left."""

import random
from datetime import date, timedelta

import pytest
from polars.testing import assert_frame_equal
from reference import months_later

BASIS = {"interest": 0.03, "mortality": {"male": "finnish", "female": "finnish-female"}}
ENDOWMENT = {"basis": BASIS, "term": 20, "benefits": {"death": {}, "maturity": {}}}
SINGLE = ENDOWMENT | {"premiums": {"term": "single", "frequency": 12}}
MAN = {"sex": "M", "issue_age": 40}
DATED = MAN | {"issue_date": "2015-03-01"}
AS_OF = "2025-12-31"


def assert_same(convert, product, written, meant, **options):
    first, second = (convert(product, *rows, **options).results for rows in (written, meant))
    assert set(first["status"]) == {"ok"}
    assert_frame_equal(first, second)


def test_end_dates_and_months_give_the_terms_that_they_stand_for(convert):
    seeded, dated, counted, meant = random.Random(3), [], [], []
    issues = [date(2020, 1, 31), date(2020, 2, 29), date(2019, 3, 1), date(2019, 8, 30)]
    for issue in [*issues * 10, *(date(2019, 1, 1) + timedelta(n) for n in range(0, 900, 9))]:
        months, years = seeded.randrange(120, 400), seeded.randrange(1, 11)
        policy, early = MAN | {"issue_date": issue}, timedelta(seeded.randrange(2))
        ends = {
            "maturity_date": months_later(issue, months) - early,
            "premium_end_date": months_later(issue, 12 * years) - early,
        }
        dated.append(policy | ends)
        meant.append(policy | {"term": f"{months} months", "premium_term": years})
        counted.append(policy | {"term_months": months, "premium_term": years})
    every_way = [a | b | c for a, b, c in zip(dated, counted, meant, strict=True)]
    for written in (dated, counted, every_way):
        assert_same(convert, ENDOWMENT, written, meant, as_of=AS_OF)


@pytest.mark.parametrize(
    ("product", "written", "meant"),
    [
        (ENDOWMENT, {"elapsed_years": 7}, {"elapsed_months": 84}),
        (ENDOWMENT, {"elapsed_years": 10.58}, {"elapsed_months": 127}),
        (ENDOWMENT, DATED | {"elapsed_years": 10}, DATED),
        (ENDOWMENT, DATED | {"elapsed_years": 10.83}, DATED),
        (ENDOWMENT, DATED | {"paid_up": True}, DATED | {"paid_up_date": "2020-03-01"}),
        (ENDOWMENT, DATED | {"paid_up": "no", "in_force": "Y"}, DATED),
        (
            ENDOWMENT,
            DATED | {"maturity_date": "2030-09-01", "premium_end_date": "2030-08-31"},
            DATED | {"term": 15.5},
        ),
        (ENDOWMENT | {"term": {"to_age": 30}}, DATED | {"term_months": 240}, DATED | {"term": 20}),
        (SINGLE, DATED | {"premium_end_date": "2015-03-01"}, DATED),
        (SINGLE, DATED | {"premium_end_date": "2016-03-01"}, DATED),
        (SINGLE, DATED | {"premium_end_date": "2030-03-01"}, DATED | {"premium_term": 15}),
    ],
)
def test_two_ways_to_say_it_give_one_result(convert, product, written, meant):
    assert_same(convert, product, [MAN | written], [MAN | meant], as_of=AS_OF)


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ({"maturity_date": "2035-03-01", "term": 21}, "term '21' disagrees with maturity_date"),
        ({"maturity_date": "2035-03-01", "term_months": 239}, "239 disagrees with maturity_date"),
        ({"term_months": 239, "term": 20}, "term '20' disagrees with term_months"),
        ({"maturity_date": "2035-03-02"}, "not a whole number of months"),
        ({"maturity_date": "2035-02-27"}, "not a whole number of months"),
        ({"maturity_date": "2015-03-01"}, "leaves no month"),
        ({"maturity_date": "2199-03-01"}, "more than 150 years"),
        ({"maturity_date": "2035-03-01", "issue_date": None}, "maturity_date needs issue_date"),
        ({"premium_end_date": "2030-03-01", "premium_term": 14}, "which gives 15 years"),
        ({"premium_end_date": "2030-03-01", "premium_term": "single"}, "which gives 15 years"),
        ({"premium_end_date": "2030-06-01"}, "premiums run for whole years"),
        ({"premium_end_date": "2036-03-01"}, "longer than the term"),
        ({"premium_end_date": "2015-03-01"}, "premium_end_date is the issue_date"),
        ({"elapsed_years": 11}, "elapsed_years 11 disagrees with the 130 months"),
        ({"elapsed_years": 10.3, "issue_date": None}, "not a whole number of months"),
        ({"paid_up": "false", "paid_up_date": "2020-03-01"}, "paid_up is false"),
        ({"paid_up": "oui"}, "paid_up 'oui' should be true or false"),
        ({"in_force": "lapsed"}, "in_force 'lapsed' should be true or false"),
        ({"exit_date": "2014-01-01"}, "is before issue_date"),
        ({"in_force": "yes", "sum_insured": None}, "sum_insured is empty"),
        ({"in_force": "yes", "sum_insured": 0.0}, "sum_insured 0 is not between"),
        ({"in_force": "no", "policy_id": None}, "policy_id is empty"),
    ],
)
def test_a_row_that_contradicts_itself_is_rejected(convert, cells, cause):
    results = convert(ENDOWMENT, DATED, DATED | cells, as_of=AS_OF).results
    assert results["status"].to_list() == ["ok", "rejected"]
    assert cause in results["message"][1]
    assert ";" not in results["message"][1]


def test_a_refund_needs_the_date_that_premiums_stopped(convert):
    product = ENDOWMENT | {"benefits": {"death": {"premium_refund": True}, "maturity": {}}}
    policy = DATED | {"paid_up": True, "premium": 4000.0}
    results = convert(product, policy, policy | {"paid_up_date": "2020-03-01"}, as_of=AS_OF).results
    assert results["status"].to_list() == ["rejected", "ok"]


@pytest.mark.parametrize(
    "ending",
    [{"in_force": False}, {"exit_date": AS_OF}, {"maturity_date": "2025-03-01"}, {"term": 10}],
)
def test_an_ended_policy_needs_nothing_to_value_it(convert, ending):
    gaps = [{}, {"sum_insured": None}, {"sum_insured": 0.0}, {"sex": None, "issue_age": None}]
    ended = [DATED | ending | gap for gap in [*gaps, {"product": None}]]
    converted = convert(ENDOWMENT, DATED, *ended, as_of=AS_OF, ledger=True, annual=True)
    assert converted.results["status"].to_list() == ["ok", *["ended"] * len(ended)]
    assert converted.results["account_value"].count() == 1
    assert set(converted.ledger["policy_id"]) == {"1"}
    assert converted.reconciled


def test_an_exit_counts_from_its_day_and_needs_a_conversion_date(convert):
    policies = [DATED | {"exit_date": day} for day in (AS_OF, "2026-01-01", None)]
    results = convert(ENDOWMENT, *policies, as_of=AS_OF).results
    assert results["status"].to_list() == ["ended", "ok", "ok"]
    assert "2026-01-01 is still to come" in results["message"][1]
    assert "needs --as-of" in convert(ENDOWMENT, *policies).results["message"][0]


def test_a_reserve_on_an_ended_policy_is_told(convert):
    policies = [MAN | {"in_force": 0, "legacy_reserve": held} for held in (1234.5, 0.0)]
    first, second = convert(ENDOWMENT, *policies).results["message"]
    assert first == f"{second}; legacy_reserve 1,234.50 is not converted"
