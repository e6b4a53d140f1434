"""Ages in months, short first periods and the prospective reserve, against direct sums."""

import math
import random
from dataclasses import dataclass
from datetime import date
from functools import cache
from itertools import pairwise

import numpy as np
import polars as pl
import pytest
from combinations import drawn, merged
from polars.testing import assert_frame_equal
from thiele import RATES

from convert_ul.errors import InputError

A, B, C = 0.0005, 10**-4.12, 10**0.038
G82 = {"law": "makeham", "a": A, "b": B, "c": C}
EXACT = {"interest": 0.045, "mortality": G82, "age_rule": "completed-months"}
PROSPECTIVE = {"between": "prospective"}
CONTINUOUS = {"frequency": 12, "valued_as": "continuous", "approximation": "exact"}
PAID = {1: "year-end", 2: "half-year-end", 4: "quarter-end", 12: "month-end", 0: "immediately"}
NODES, WEIGHTS = np.polynomial.legendre.leggauss(5)
ENDOWMENT = {"basis": EXACT, "term": {"to_age": 65}, "benefits": {"death": {}, "maturity": {}}}


def by_law(age):
    return math.exp(-A * age - B * (C**age - 1) / math.log(C))


@cache
def on_the_line(months, multiple):
    """l, with q rated, on a straight line between whole ages."""
    years, rest = divmod(months, 12)
    q = multiple * (1 - by_law(years + 1) / by_law(years))
    if rest:
        return on_the_line(12 * years, multiple) * (1 - rest / 12 * q)
    before = multiple * (1 - by_law(years) / by_law(years - 1))
    return on_the_line(months - 12, multiple) * (1 - before) if years else 1.0


@dataclass
class Life:
    """One life's survival from issue. Times and ages are in months."""

    age: int
    first: int
    term: int
    approximation: str = "exact"
    exact: bool = True
    multiple: float = 1

    @property
    def periods(self):
        return list(pairwise([0, *range(self.first, self.term, 12), self.term]))

    def alive(self, time):
        chance = 1.0
        for year, (start, end) in enumerate(self.periods):
            age = self.age + (start if self.exact else 12 * year)
            p, part = self._p(age, end - start), min((time - start) / (end - start), 1)
            if part < 1 and self.approximation == "udd":
                return chance * (1 - part * (1 - p))
            if part < 1 and self.approximation == "exact":
                so_far, whole = (by_law((age + each - start) / 12) for each in (time, end))
                part = math.log(so_far / by_law(age / 12)) / math.log(whole / by_law(age / 12))
            chance *= p**part
            if time <= end:
                break
        return chance

    def _p(self, age, months):
        if not self.exact:
            return 1 - months / 12 * self.multiple * (1 - by_law(age / 12 + 1) / by_law(age / 12))
        if self.multiple == 1:
            return by_law((age + months) / 12) / by_law(age / 12)
        return on_the_line(age + months, self.multiple) / on_the_line(age, self.multiple)

    def instalments(self, frequency):
        """What each covers. They fall on the anniversaries, and at even steps between them."""
        step = 12 // frequency
        days = [day for day in range(1, self.term) if (day - self.first) % step == 0]
        return list(pairwise([0, *days, self.term]))


def worth(time):
    return 1.045 ** (-time / 12)


def stream(life, alive, since, frequency, arrears=False, until=math.inf):
    if frequency == 0:
        times = np.arange(since, min(life.term, until))[:, None] + (NODES + 1) / 2
        return sum(WEIGHTS @ [worth(each) * alive(each) for each in month] for month in times) / 24
    days = [(end if arrears else start, end - start) for start, end in life.instalments(frequency)]
    due = [(day, months) for day, months in days if since + arrears <= day < until + arrears]
    return sum(months / 12 * worth(day) * alive(day) for day, months in due)


def claims(life, alive, since, parts):
    if parts == 0:
        ends = worth(since) * alive(since) - worth(life.term) * alive(life.term)
        return ends - math.log(1.045) * stream(life, alive, since, 0)
    later = [(max(start, since), end) for start, end in life.instalments(parts) if end > since]
    return sum((alive(start) - alive(end)) * worth(end) for start, end in later)


def paid_as(frequency, approximation):
    valued_as = "instalments" if frequency else "continuous"
    return {"frequency": frequency or 12, "valued_as": valued_as, "approximation": approximation}


def issued(first):
    """A date whose insurance month begins in January after so many months."""
    return date(2000, 13 - first, 15)


def only_result(conversion):
    (result,) = conversion.results.rows(named=True)
    assert result["status"] == "ok", result["message"]
    return result


def test_the_danish_pension_of_the_method(convert):
    product = {
        "basis": EXACT,
        "anniversary": "birthday",
        "deferral": {"to_age": 65},
        "benefits": {"annuity": CONTINUOUS},
        "premiums": CONTINUOUS,
        "expenses": [{"kind": "collection", "rate": 0.11, "per": "premium"}],
        "reserve": PROSPECTIVE,
    }
    result = only_result(convert(product, {"issue_age": "30y5m", "elapsed_months": 120}))
    assert result["gross_premium"] == pytest.approx(11_434.50, abs=0.005)
    assert result["conventional_reserve"] == pytest.approx(129_552.64, abs=0.005)
    assert [result[name] for name in ("issue_age", "issue_age_months")] == [30, 5]
    assert result["first_period_months"] == 7


@pytest.mark.parametrize("seed", range(24))
def test_the_premium_and_every_months_reserve_are_the_direct_sums(convert, seed):
    chance = random.Random(seed)
    exact, approximation = seed % 4 > 0, ["udd", "constant-force", "exact"][seed % 3]
    age = 12 * chance.randint(60, 85) + chance.randrange(12) * exact
    first, term = chance.randint(1, 12), chance.choice([3, 24, 29, 38])
    multiple = 1 if approximation == "exact" else chance.choice([1, 1.5])
    frequency, drawn_in, parts = (chance.choice(list(PAID)) for _ in range(3))
    arrears = chance.random() < 0.5
    annuity = {"amount": 0.1, "timing": "arrears" if arrears else "advance"}
    product = {
        "basis": EXACT | {"age_rule": "completed-months" if exact else "last-birthday"},
        "anniversary": {"month": 1},
        "term": {"months": term},
        "benefits": {
            "death": {"amount": 2, "paid": PAID[parts], "approximation": approximation},
            "maturity": {},
            "annuity": annuity | paid_as(drawn_in, approximation),
        },
        "premiums": {"term": "life"} | paid_as(frequency, approximation),
        "expenses": [
            {"kind": "acquisition", "rate": 0.03},
            {"kind": "administration", "rate": 0.01},
            {"kind": "collection", "rate": 0.1, "per": "premium"},
        ],
        "reserve": PROSPECTIVE,
    }
    policy = {"issue_age": age / 12, "issue_date": issued(first), "q_multiple": multiple}
    conversion = convert(product, policy, ledger=True, values=True)
    life = Life(age, first, term, approximation, exact, multiple)
    alive = cache(life.alive)

    def outgo(since):
        yearly = [each for each in life.periods if each[0] >= since]
        return 1e5 * (
            2 * claims(life, alive, since, parts)
            + worth(term) * alive(term)
            + 0.1 * stream(life, alive, since, drawn_in, arrears)
            + 0.01 * sum((end - start) / 12 * worth(start) * alive(start) for start, end in yearly)
        )

    premium = (outgo(0) + 3000) / (0.9 * stream(life, alive, 0, frequency))
    assert only_result(conversion)["gross_premium"] == pytest.approx(premium, rel=1e-10)
    reserves = [
        (outgo(month) - 0.9 * premium * stream(life, alive, month, frequency))
        / (worth(month) * alive(month))
        for month in range(1, term + 1)
    ]
    ledger = conversion.ledger
    assert ledger["conventional_reserve"].to_list() == pytest.approx(reserves, abs=1e-5)
    due = {start: premium * (end - start) / 12 for start, end in life.instalments(frequency or 12)}
    assert ledger["premium"].to_list() == pytest.approx([due.get(m, 0) for m in range(term)])
    years = [year for year, (start, end) in enumerate(life.periods, 1) for _ in range(start, end)]
    assert ledger["year"].to_list() == years
    assert ledger.filter(year=2, month=1)["date"].to_list() == [date(2001, 1, 15)] * (term > first)


@pytest.mark.parametrize("lives", ["joint", "last-survivor", "last-survivor-status"])
def test_two_lives_at_exact_ages(convert, lives):
    product = {
        "basis": EXACT,
        "lives": lives,
        "anniversary": "birthday",
        "term": 3,
        "benefits": {"death": {"paid": "immediately", "approximation": "exact"}},
        "premiums": paid_as(4, "exact"),
        "reserve": PROSPECTIVE,
    }
    policy = {"issue_age": "80y5m", "issue_age2": "77y10m", "elapsed_months": 17}
    result = only_result(convert(product, policy))
    one, other = Life(965, 7, 36), Life(934, 7, 36)

    def value(since, both_alive_at):
        def alive(time):
            x, y = (each.alive(time) / each.alive(both_alive_at) for each in (one, other))
            return x * y if lives == "joint" else x + y - x * y

        values = [claims(one, alive, since, 0), stream(one, alive, since, 4)]
        return np.array(values) / (worth(since) * alive(since))

    premium = 1e5 * np.divide(*value(0, 0))
    assert result["gross_premium"] == pytest.approx(premium, rel=1e-9)
    reserve = value(17, 0 if lives == "last-survivor-status" else 17) @ [1e5, -premium]
    assert result["conventional_reserve"] == pytest.approx(reserve, abs=1e-5)


def test_a_guarantee_is_certain_for_the_rest_of_its_policy_years(convert):
    product = {
        "basis": EXACT,
        "anniversary": "birthday",
        "term": 4,
        "benefits": {"annuity": paid_as(4, "exact") | {"guaranteed": 2}},
        "reserve": PROSPECTIVE,
    }
    conversion = convert(product, {"issue_age": "85y5m"}, ledger=True, values=True)
    life = Life(1025, 7, 48)

    def value(since):
        later = stream(life, life.alive, max(since, 19), 4) / life.alive(since)
        return 1e5 * (stream(life, lambda _: 1, since, 4, until=19) + later) / worth(since)

    assert conversion.ledger["premium"].to_list() == pytest.approx([value(0)] + [0] * 47)
    reserves = conversion.ledger["conventional_reserve"].to_list()
    assert reserves == pytest.approx([*map(value, range(1, 49))], abs=1e-5)


def test_a_refund_of_instalments_counts_them_back_from_the_anniversary(convert):
    death = {"amount": 0, "premium_refund": "with-interest", "refund_of": "instalments"}
    product = ENDOWMENT | {"anniversary": "birthday", "term": 2, "reserve": PROSPECTIVE}
    product |= {"benefits": {"death": death, "maturity": {}}, "premiums": {"frequency": 4}}
    result = only_result(convert(product, {"issue_age": "85y5m", "elapsed_months": 3}))
    life = Life(1025, 7, 24, "udd")

    def income(since):
        refunds = sum(
            (life.alive(month) - life.alive(month + 1))
            * stream(life, lambda _: 1, 0, 4, until=month + 1)
            for month in range(since, 24)
        )
        return stream(life, life.alive, since, 4) - refunds

    matures = 1e5 * worth(24) * life.alive(24)
    assert result["gross_premium"] == pytest.approx(matures / income(0), rel=1e-10)
    reserve = (matures - matures / income(0) * income(3)) / (worth(3) * life.alive(3))
    assert result["conventional_reserve"] == pytest.approx(reserve, abs=1e-5)


CLAIM = RATES | {"starts": "year-end", "waives_premiums": True, "annuity": {"frequency": 4}}
OTHER_CAUSES = {
    "basis": {"causes": {"accident": {"rate": [0.01, 0.02]}, "illness": {"mortality": "sult"}}},
    "benefits": {"causes": {"accident": {"amount": 3}, "illness": {"annuity": {"until": "life"}}}},
}


@pytest.mark.parametrize(
    ("keys", "cells"),
    [
        (OTHER_CAUSES, {}),
        ({"benefits": {"death": {"plus_reserve": True}}}, {}),
        ({"disability": CLAIM}, {"disabled": "no"}),
        ({"disability": CLAIM, "benefits": {"death": {"plus_reserve": True}}}, {"disabled": "yes"}),
        ({"reserve": {"method": "fpt", "basis": {"interest": [0.01, 0.03]}}}, {"bonus_sum": 5e3}),
    ],
)
def test_under_uniform_deaths_the_natural_charge_rolls_to_the_prospective_reserve(
    convert, keys, cells
):
    """The account looks back, and shares no arithmetic within the year with the reserve."""
    product = ENDOWMENT | {"anniversary": "birthday", "term": 3, "reserve": PROSPECTIVE}
    product |= {"premiums": {"frequency": 4}, "expenses": [{"kind": "acquisition", "rate": 0.03}]}
    options = {"model": "udd", "charge": "natural", "ledger": True, "values": True}
    ledger = convert(merged(product, keys), {"issue_age": "70y5m"} | cells, **options).ledger
    assert ledger.height == 36
    reserves = ledger["conventional_reserve"].to_list()
    assert ledger["closing"].to_list() == pytest.approx(reserves, abs=1e-6)


@pytest.mark.parametrize("age_rule", ["completed-months", "last-birthday"])
def test_with_no_incidence_thieles_reserve_is_that_of_a_single_life(convert, age_rule):
    product = {
        "basis": EXACT | {"age_rule": age_rule},
        "anniversary": {"month": 1},
        "term": 2,
        "benefits": {
            "death": {"paid": "quarter-end", "approximation": "exact"},
            "annuity": paid_as(2, "exact") | {"timing": "arrears"},
        },
        "premiums": paid_as(4, "exact") | {"term": "life"},
        "reserve": PROSPECTIVE,
    }
    policy = {"birth_date": date(1920, 1, 1), "issue_date": issued(8)}
    single, by_state = (
        convert(each, policy, ledger=True, values=True).ledger
        for each in (product, product | {"disability": {"waives_premiums": True}})
    )
    assert single.height == 24
    assert_frame_equal(single, by_state, abs_tol=1e-6)


def test_a_table_has_l_on_a_straight_line_between_birthdays(convert):
    table = {"blend": [{"weight": 0.5, "mortality": G82}] * 2, "q_multiple": 1.5}
    product = ENDOWMENT | {"basis": EXACT | {"mortality": table}}
    annual = convert(product, {"issue_age": "62y5m"}, annual=True).annual
    lives = np.array([on_the_line(age, 1.5) for age in (749, 761, 773, 780)])
    assert annual["q"].to_list() == pytest.approx(1 - lives[1:] / lives[:-1], rel=1e-10)


def test_the_straight_line_of_a_short_first_period(convert):
    product = ENDOWMENT | {"anniversary": "birthday", "premiums": {"frequency": 4}}
    product |= {"expenses": [{"kind": "acquisition", "rate": 0.03}]}
    conversion = convert(product, {"issue_age": "60y5m", "elapsed_months": 2}, annual=True)
    result, closing = only_result(conversion), conversion.annual["closing_reserve"][0]
    # The second instalment fell due after one month, and has two of its three months to run.
    expected = 5 / 7 * -3000 + 2 / 7 * closing + result["gross_premium"] * 2 / 12
    assert result["conventional_reserve"] == pytest.approx(expected)


@pytest.mark.parametrize("approximation", ["woolhouse2", "woolhouse3"])
def test_at_exact_ages_a_short_period_has_uniform_deaths_for_woolhouse(convert, approximation):
    def premium(approximation):
        death = {"paid": "immediately", "approximation": approximation}
        product = ENDOWMENT | {"anniversary": "birthday", "term": {"months": 11}}
        product |= {"benefits": {"death": death}, "premiums": paid_as(12, approximation)}
        return only_result(convert(product, {"issue_age": "90y5m"}))["gross_premium"]

    assert premium(approximation) == pytest.approx(premium("udd"), rel=1e-13)


def test_woolhouse_reads_the_force_at_the_exact_age(convert):
    def premium(approximation):
        product = ENDOWMENT | {"term": 5, "premiums": paid_as(0, approximation)}
        return only_result(convert(product, {"issue_age": "80y7m"}))["gross_premium"]

    assert premium("woolhouse3") == pytest.approx(premium("exact"), rel=1e-5)
    assert premium("woolhouse2") != pytest.approx(premium("exact"), rel=1e-3)


@pytest.mark.parametrize("term", ["life", {"to_age": 91}])
@pytest.mark.parametrize("anniversary", ["issue", "birthday", {"month": 1}])
@pytest.mark.parametrize("approximation", ["udd", "constant-force", "exact"])
def test_everybody_dies_by_the_end_of_the_table(convert, term, anniversary, approximation):
    """With no interest, a benefit on death is worth its sum in every month."""
    product = {
        "basis": EXACT | {"interest": 0, "mortality": G82 | {"last_age": 90}},
        "anniversary": anniversary,
        "term": term,
        "benefits": {"death": {"paid": "immediately", "approximation": approximation}},
        "premiums": {"term": "single"},
        "reserve": PROSPECTIVE,
    }
    policy = {"issue_age": "88y5m", "issue_date": issued(3)}
    conversion = convert(product, policy, ledger=True, values=True)
    assert only_result(conversion)["gross_premium"] == pytest.approx(1e5)
    assert conversion.ledger.height >= 31
    assert conversion.ledger["conventional_reserve"].to_numpy() == pytest.approx(1e5)


@pytest.mark.parametrize("anniversary", ["issue", "birthday"])
def test_the_straight_line_charge_holds_where_the_table_ends_in_a_short_period(
    convert, anniversary
):
    product = ENDOWMENT | {"basis": EXACT | {"mortality": G82 | {"last_age": 90}}}
    product |= {"anniversary": anniversary, "term": {"to_age": 91}, "premiums": {"frequency": 4}}
    options = {"model": "linear-discount", "charge": "straight-line", "values": True}
    ledger = convert(product, {"issue_age": "88y5m"}, ledger=True, **options).ledger
    assert ledger["adjustment"].abs().max() < 1e-6
    assert ledger["closing"].to_list() == pytest.approx(ledger["conventional_reserve"].to_list())
    assert ledger["closing"][-1] == pytest.approx(1e5)


@pytest.mark.parametrize("seed", range(8))
def test_whole_ages_and_a_first_period_of_twelve_months_change_nothing(convert, seed):
    case = drawn(900 + seed, without=["short-last", "birthday", "exact-ages", "january"])
    twins = [
        case.with_product(basis={"age_rule": "completed-months"}, anniversary="birthday"),
        case.with_product(anniversary={"month": 1}),
    ]
    for policy in case.policies:
        policy["issue_date"] = issued(12)
    plain = case.converted(convert, annual=True, ledger=True, values=True)
    for twin in twins:
        twin = twin.converted(convert, annual=True, ledger=True, values=True)
        for table in ("results", "annual", "ledger"):
            assert_frame_equal(getattr(twin, table), getattr(plain, table), abs_tol=1e-7)


def test_lists_and_formulas_go_by_policy_years(convert):
    product = ENDOWMENT | {"anniversary": {"month": 1}, "term": 3}
    product |= {"benefits": {"death": {"amount": "t + age / 100"}, "maturity": {}}}
    product |= {"premiums": {"pattern": [1, 2, 3], "term": 3}}
    product |= {"bonus": {"yearly": "100 * t", "use": "cash"}}
    conversion = convert(product, {"issue_age": "40y5m", "issue_date": issued(3)}, annual=True)
    annual, premium = conversion.annual, only_result(conversion)["gross_premium"]
    assert annual["attained_age"].to_list() == [40, 40, 41, 42]
    assert annual["death_benefit"].to_list() == pytest.approx([40e3, 140e3, 241e3, 342e3])
    assert (annual["premium"] / premium).to_list() == pytest.approx([3 / 12, 2, 3, 0])
    assert annual["bonus_declared"].to_list() == [0, 200, 300, 0]


def test_at_whole_ages_the_age_rises_on_the_first_anniversary(convert):
    product = ENDOWMENT | {"basis": EXACT | {"age_rule": "calendar-year"}}
    policy = {"birth_date": date(1938, 12, 1), "issue_date": issued(3)}
    conversion = convert(product | {"anniversary": {"month": 1}}, policy, annual=True)
    assert conversion.annual["attained_age"].to_list() == [62, 63, 64]
    assert only_result(conversion)["term_months"] == 27


@pytest.mark.parametrize(
    "cells",
    [
        {"issue_age": "30y5m"},
        {"issue_age": "30Y 05M"},
        {"issue_age": 30.4167},
        {"issue_age": 30.42},
        {"birth_date": date(1970, 1, 31), "issue_date": date(2000, 7, 30)},
        {"birth_date": date(1970, 1, 31), "issue_date": date(2000, 6, 30), "issue_age": 30},
    ],
)
def test_ways_to_give_an_age_in_months(convert, cells):
    result = only_result(convert(ENDOWMENT, cells))
    assert (result["issue_age"], result["issue_age_months"], result["term_months"]) == (30, 5, 415)


DATED = {"birth_date": date(1970, 1, 1), "issue_date": date(2000, 7, 1)}
ANNUAL = {"premiums": {"valued_as": "annual"}, "reserve": PROSPECTIVE}


@pytest.mark.parametrize(
    ("keys", "cells", "cause"),
    [
        ({}, {"issue_age": 30.43}, "30.43 is not a whole number of months"),
        ({}, {"issue_age": "30y12m"}, "'30y12m' is not a number"),
        ({}, DATED, "30y5m disagrees with the dates, which give 30y6m"),
        ({}, {"issue_age": "65y1m"}, "term ends at age 65, but the issue age is 65y1m"),
        ({"basis": {"age_rule": "last-birthday"}}, {}, "needs basis.age_rule: completed-months"),
        ({"premiums": {"term": {"to_age": 60}}}, {}, "set anniversary: birthday"),
        ({"benefits": {"annuity": {}}}, {"deferral": "to age 60"}, "set anniversary: birthday"),
        ({"anniversary": {"month": 1}}, {}, "needs issue_date"),
        ({"disability": {"annuity": {"until": {"to_age": 60}}}}, {}, "set anniversary: birthday"),
        (ANNUAL, {"frequency": 12}, "no meaning for instalments valued as annual"),
    ],
)
def test_policies_that_are_rejected(convert, keys, cells, cause):
    results = convert(merged(ENDOWMENT, keys), {"issue_age": "30y5m"} | cells).results
    assert results["status"][0] == "rejected"
    assert cause in results["message"][0]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"anniversary": "birthday", "basis": {"age_rule": "last-birthday"}}, "completed-months"),
        ({"anniversary": {"month": 13}}, "anniversary.month"),
        ({"basis": {"mortality": {"improvement": {"rate": 0.01, "base_year": 2000}}}}, "improves"),
        ({"premiums": {"approximation": "woolhouse2"}, "reserve": PROSPECTIVE}, "no meaning"),
        (merged(ANNUAL, {"premiums": {"frequency": 12}}), "premiums.valued_as is annual"),
    ],
)
def test_products_that_are_refused(convert, keys, cause):
    with pytest.raises(InputError, match=cause):
        convert(merged(ENDOWMENT, keys), {"issue_age": 30})


def test_premiums_may_end_on_a_date_that_is_an_anniversary(convert):
    policies = [
        {"issue_age": "30y5m", "issue_date": issued(7), "premium_end_date": date(2003, month, 15)}
        for month in (1, 6)
    ]
    conversion = convert(ENDOWMENT | {"anniversary": "birthday"}, *policies, annual=True)
    assert conversion.results["status"].to_list() == ["ok", "rejected"]
    assert conversion.annual.filter(pl.col("premium") > 0)["year"].to_list() == [1, 2, 3]
