"""Where a policy stands, which rows are rejected, and the old system's figures."""

import random
from datetime import date, timedelta

import pytest
from reference import months_later

ENDOWMENT = {
    "basis": {"interest": 0.03, "mortality": {"male": "finnish", "female": "finnish-female"}},
    "term": 20,
    "benefits": {"death": {}, "maturity": {}},
    "premiums": {"frequency": 12, "billing": {"fee": 10, "frequency_loading": {12: 0.04}}},
}
MAN = {"sex": "M", "issue_age": 40}


def with_rule(rule):
    return ENDOWMENT | {"basis": ENDOWMENT["basis"] | {"age_rule": rule}}


@pytest.mark.parametrize(
    ("birth", "issue", "last", "nearest", "following", "calendar_year"),
    [
        ("1970-06-15", "2010-06-14", 39, 40, 40, 40),
        ("1970-06-15", "2010-06-15", 40, 40, 41, 40),
        ("1970-06-15", "2010-12-14", 40, 40, 41, 40),
        ("1970-06-15", "2010-12-15", 40, 41, 41, 40),
        ("1970-12-31", "2010-01-01", 39, 39, 40, 40),
        ("1972-02-29", "2011-02-27", 38, 39, 39, 39),
        ("1972-02-29", "2011-02-28", 39, 39, 40, 39),
        ("1972-02-29", "2012-02-28", 39, 40, 40, 40),
    ],
)
def test_age_rules(convert, birth, issue, last, nearest, following, calendar_year):
    policy = {"sex": "M", "birth_date": birth, "issue_date": issue}
    rules = ["last-birthday", "nearest-birthday", "next-birthday", "calendar-year"]
    ages = [convert(with_rule(rule), policy).results["issue_age"][0] for rule in rules]
    assert ages == [last, nearest, following, calendar_year]


@pytest.mark.parametrize("as_of", [date(2024, 2, 28), date(2024, 2, 29), date(2025, 4, 29)])
def test_months_are_counted_from_the_issue_date(convert, as_of):
    seeded = random.Random(1)
    issues = [as_of - timedelta(days) for days in [*range(70), *seeded.sample(range(7000), 300)]]
    results = convert(
        ENDOWMENT, *(MAN | {"issue_date": day} for day in issues), as_of=as_of
    ).results
    for issue, months, value_date in zip(
        issues, results["elapsed_months"], results["value_date"], strict=True
    ):
        assert value_date == months_later(issue, months) <= as_of + timedelta(1)
        assert months_later(issue, months + 1) > as_of + timedelta(1)


def test_the_ledger_keeps_the_month_end(convert):
    ledger = convert(ENDOWMENT, MAN | {"issue_date": "2005-01-31"}, ledger=True, months=3).ledger
    assert ledger["date"].to_list() == [date(2005, 1, 31), date(2005, 2, 28), date(2005, 3, 31)]


def test_matured_and_unissued(convert):
    issues = ["2006-01-02", "2006-01-01", "1990-01-01", "2025-12-31", "2026-01-01"]
    policies = [MAN | {"issue_date": day} for day in issues]
    results = convert(ENDOWMENT, *policies, as_of="2025-12-31").results
    assert results["status"].to_list() == ["ok", "ended", "ended", "ok", "rejected"]
    assert "not yet issued" in results["message"][4]


@pytest.mark.parametrize(
    ("written", "months"),
    [
        ("25", 300),
        ("25.0", 300),
        ("to age 65", 300),
        ("{to_age: 65}", 300),
        ("10,5", 126),
        ("127 months", 127),
    ],
)
def test_ways_to_write_a_term(convert, written, months):
    assert convert(ENDOWMENT, MAN | {"term": written}).results["term_months"][0] == months


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ({"sex": None}, "sex is missing"),
        ({"sex": "X"}, "sex 'X' should be M or F"),
        ({"issue_age": None}, "needs issue_age"),
        ({"issue_age": 40.5}, "issue_age 40.5 is not a whole number"),
        ({"issue_age": 121}, "finnish has no rate for age 121"),
        ({"age_shift": -41}, "no rate for age -1"),
        ({"issue_age": 115, "elapsed_months": 72}, "past the last age"),
        ({"sum_insured": -5.0}, "sum_insured -5 is not between"),
        ({"sum_insured": float("nan")}, "sum_insured"),
        ({"q_multiple": 150}, "q_multiple 150 is not between"),
        ({"product": "tarif"}, "Did you mean 'tariff'?"),
        ({"term": "0"}, "term '0' should be"),
        ({"term": "151"}, "term '151' should be"),
        ({"term": "10.3"}, "term '10.3' should be"),
        ({"term": "life"}, "a maturity benefit needs a term"),
        ({"term": "to age 40"}, "term ends at age 40, but the issue age is 40"),
        ({"term": "to birthday 65"}, "needs birth_date and issue_date"),
        ({"premium_term": "21"}, "premium_term 21 is longer than the term of 20"),
        ({"deferral": "20"}, "leaves nothing of the term"),
        ({"frequency": "3"}, "frequency '3' should be 1, 2, 4 or 12"),
        ({"elapsed_months": -1}, "elapsed_months -1 is not between"),
        ({"instalment": 0.5}, "does not cover the billing fee"),
        ({"birth_date": "1960-01-01", "issue_date": "2010-01-01"}, "40 disagrees with the dates"),
        ({"birth_date": "2011-01-01", "issue_date": "2010-01-01"}, "is after issue_date"),
        ({"issue_date": "9999-12-31"}, "issue_date"),
        ({"issue_date": "2010-01-01", "paid_up_date": "2009-01-01"}, "is before issue_date"),
        ({"issue_date": "2010-01-01", "elapsed_months": 5}, "disagrees with issue_date"),
    ],
)
def test_a_bad_row_is_rejected_and_its_neighbours_convert(convert, cells, cause):
    good = MAN | {"elapsed_months": 0}
    converted = convert(ENDOWMENT, good, MAN | cells, good, as_of="2025-12-31", ledger=True)
    results = converted.results
    assert results["status"].to_list() == ["ok", "rejected", "ok"]
    assert "line 2: " in results["message"][1]
    assert cause in results["message"][1]
    assert results["account_value"][1] is None
    assert converted.ledger["policy_id"].unique().sort().to_list() == ["1", "3"]


def test_a_table_that_stops_short_serves_policies_that_end_inside_it(convert, tmp_path):
    (tmp_path / "q.csv").write_text("age,qx\n60,0.1\n61,0.2\n")
    product = {"basis": {"interest": 0, "mortality": {"table": "q.csv"}}, "benefits": {"death": {}}}
    terms = [
        {"issue_age": 60, "term": term, "premium_term": "single"} for term in ("2", "3", "life")
    ]
    results = convert(product, *terms).results
    assert results["premium"][0] == pytest.approx(100_000 * (1 - 0.9 * 0.8), abs=1e-8)
    assert ["needs last_age" in message for message in results["message"][1:]] == [True, True]
    assert (
        "needs a mortality law"
        in convert(product, terms[0], model="continuous").results["message"][0]
    )


def test_a_single_premium_annuity_does_not_guess_what_frequency_1_means(convert):
    product = {
        "basis": {"interest": 0.05, "mortality": "sult"},
        "benefits": {"annuity": {"frequency": 12, "approximation": "exact"}},
    }
    cells = [{"frequency": 1}, {"frequency": 4}, {"frequency": 1, "annuity_frequency": 1}]
    results = convert(
        product, *({"issue_age": 20, "sum_insured": 1.0} | each for each in cells)
    ).results
    assert "annuity_frequency" in results["message"][0]
    # Dickson, Hardy and Waters: the quarterly and the yearly annuity-due at 20.
    assert results["premium"][1:].round(3).to_list() == [19.588, 19.966]


def figures(convert, **cells):
    row = convert(ENDOWMENT, MAN | {"elapsed_months": 100} | cells).results.row(0, named=True)
    return row["gross_premium"], row["conventional_reserve"]


def test_the_limits_of_the_legacy_tolerance(convert):
    premium, reserve = figures(convert, sum_insured=10_000.0)
    large_reserve = 1000 * reserve
    cases = [
        ({"legacy_reserve": reserve + 0.019}, "ok"),
        ({"legacy_reserve": reserve - 0.021}, "differs"),
        ({"legacy_reserve": large_reserve * (1 + 0.9e-6), "sum_insured": 1e7}, "ok"),
        ({"legacy_reserve": large_reserve * (1 + 1.1e-6), "sum_insured": 1e7}, "differs"),
        ({"premium": premium + 0.06}, "ok"),
        ({"premium": premium + 0.09}, "differs"),
        ({"instalment": round((premium + 10) * 1.04 / 12, 2)}, "ok"),
        ({"instalment": round((premium + 10) * 1.04 / 12, 2) + 0.02}, "differs"),
        ({"premium": premium, "instalment": 1.0}, "differs"),
    ]
    base = MAN | {"elapsed_months": 100, "sum_insured": 10_000.0}
    results = convert(ENDOWMENT, *(base | cells for cells, _ in cases)).results
    assert results["status"].to_list() == [status for _, status in cases]
    assert results["legacy_difference"][1] == pytest.approx(-0.021, abs=1e-9)
    assert results["premium_difference"][5] == pytest.approx(0.09, abs=1e-9)
    assert (results["premium_difference"][0], results["legacy_difference"][4]) == (None, None)
    assert convert(ENDOWMENT, base | cases[1][0], legacy_tolerance=0.03).reconciled


@pytest.mark.parametrize(
    ("truth", "cause"),
    [
        ({"issue_age": 41}, "one year higher"),
        ({"issue_age": 39}, "one year lower"),
        ({"sex": "F"}, "the other sex"),
        ({"issue_age": 45}, None),
    ],
)
def test_a_simple_cause_is_named_only_where_it_fits(convert, truth, cause):
    premium, reserve = figures(convert, **truth)
    stated = [
        {"premium": premium},
        {"legacy_reserve": reserve},
        {"premium": premium, "legacy_reserve": reserve},
    ]
    results = convert(ENDOWMENT, *(MAN | {"elapsed_months": 100} | each for each in stated)).results
    assert set(results["status"]) == {"differs"}
    for message in results["message"]:
        assert message.count("the figures fit") == bool(cause)
        assert (cause or "") in message


def test_an_instalment_given_as_the_yearly_premium_is_recognised(convert):
    premium, _ = figures(convert)
    given = [round(premium / 12, 2), round((premium + 10) * 1.04 / 12, 2)]
    results = convert(ENDOWMENT, *(MAN | {"premium": each} for each in given)).results
    assert all("the premium is an instalment" in message for message in results["message"])


def test_a_term_that_outlasts_the_table_says_so(convert):
    converted = convert(ENDOWMENT, MAN | {"term": 100}, ledger=True)
    assert converted.ledger.height == 12 * (121 - 40)
    assert "ends after 972 months" in converted.results["message"][0]


def test_a_policy_that_pays_nothing_is_rejected(convert):
    product = ENDOWMENT | {"benefits": {"death": {"during": "after-premiums"}}}
    results = convert(product, MAN, MAN | {"premium_term": 10}).results
    assert results["status"].to_list() == ["rejected", "ok"]
    assert "no benefit" in results["message"][0]
